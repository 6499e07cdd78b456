"""What `obs init` writes for a radiometer."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from obs import registry
from obs.data.block import Block
from obs.errors import ObsError
from obs.formats.locations import walk
from obs.instruments.radiometer.coefficients.loading import load_coefficients
from obs.instruments.radiometer.matching import channel_index
from obs.instruments.radiometer.models import is_partial_spectrum

_RETRIEVED = ("lwp", "iwv", "temperature", "temperature_scan", "humidity")
_VENDOR_PREFIXES = {"tpt": "temperature", "tpb": "temperature_scan", "hpt": "humidity"}


def models_fitting(block: Block, models: Sequence[str]) -> list[str]:
    """The models that have all of the block's channels and, if there are such, no others."""
    if "tb" not in block and "voltage" not in block:
        return list(models)
    channels = {name: np.array(registry.models()[name].constants.frequencies) for name in models}
    fitting = [name for name in models if (channel_index(channels[name], block["frequency"]) >= 0).all()]
    exact = [name for name in fitting if len(channels[name]) == len(block["frequency"])]
    return exact if exact and not is_partial_spectrum(block) else fitting


def initial_lines(sources: list[Path], data: set[Path], written: Callable[[Path], str]) -> Iterator[str]:
    """The `retrieve` section, with the coefficients that lie beside the `data` files."""
    if not (coefficients := _coefficients(sources, data)):
        yield from (
            "    # retrieve:  # obs train makes coefficients from soundings",
            "    #   iwv: {coefficients: iwv.ret}",
        )
        return
    yield "    retrieve:  # these coefficients lie beside the data; make sure that they are for this site"
    yield from (
        f"      {product}: {{coefficients: {written(path)}}}" for product, path in coefficients.items()
    )


def _coefficients(sources: list[Path], data: set[Path]) -> dict[str, Path]:
    """The coefficient file of each product for which exactly one lies among the sources."""
    fitting: dict[str, list[Path]] = {}
    directories = dict.fromkeys(path if path.is_dir() else path.parent / "coefficients" for path in sources)
    for path in (path for directory in directories if directory.is_dir() for path in walk(directory)):
        if re.search(r"\.(ret|nc)$", path.name.lower()) and path.resolve() not in data:
            with suppress(ObsError):
                products = load_coefficients(path).products
                named = _VENDOR_PREFIXES.get(path.name[:3].lower(), path.stem)
                fitting.setdefault(products[0] if len(products) == 1 else named, []).append(path)
    return {product: fitting[product][0] for product in _RETRIEVED if len(fitting.get(product, ())) == 1}
