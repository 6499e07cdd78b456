"""Ground-based atmospheric instruments, from raw bytes to published products.

>>> import obs
>>> for block in obs.read("230406.BRT"):  # doctest: +SKIP
...     dataset = block.to_xarray()
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from obs.errors import InputError, ObsError, UsageError
from obs.version import VERSION

if TYPE_CHECKING:
    from obs.api import calibrate, process, read, retrieve, write
    from obs.data.block import Block, join

__version__ = VERSION
__all__ = [
    "Block",
    "InputError",
    "ObsError",
    "UsageError",
    "calibrate",
    "join",
    "process",
    "read",
    "retrieve",
    "write",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `obs --help` does not pay for NumPy.
    if name not in __all__:
        raise AttributeError(f"module 'obs' has no attribute {name!r}")
    return getattr(import_module("obs.data.block" if name in ("Block", "join") else "obs.api"), name)
