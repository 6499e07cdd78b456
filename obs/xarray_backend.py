"""`xarray.open_dataset(path, engine="obs")`, for any input that obs reads."""

import os
from collections.abc import Iterable
from typing import Any

import xarray
from xarray.backends import BackendEntrypoint

import obs
from obs.data.block import differences
from obs.errors import UsageError


class ObsBackend(BackendEntrypoint):
    """Reads the whole input into memory. The keywords are those of `obs.read`, and `product`."""

    description = "Open the files of ground-based atmospheric instruments with obs"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        product: str | None = None,
        config: str | os.PathLike[str] | None = None,
        instrument: str | None = None,
        overrides: dict[str, object] | None = None,
        start: str | None = None,
        end: str | None = None,
        strict: bool = False,
    ) -> xarray.Dataset:
        """One product of a file or directory. `product` picks it where there are several."""
        if not isinstance(filename_or_obj, str | os.PathLike):
            raise UsageError("the obs engine opens paths, not open files or bytes")
        blocks = list(
            obs.read(
                filename_or_obj,
                config=config,
                instrument=instrument,
                overrides=overrides or {},
                products=[product] if product else [],
                start=start,
                end=end,
                strict=strict,
            )
        )
        if len(products := sorted({block.product for block in blocks})) > 1:
            raise UsageError(f"{filename_or_obj} holds {', '.join(products)}; choose one with product=")
        if len({block.layout for block in blocks}) > 1:
            other = next(block for block in blocks if block.layout != blocks[0].layout)
            raise UsageError(
                f"{filename_or_obj} holds {other.product} that differ in {differences(blocks[0], other)}; "
                "open fewer files, narrow the period with start= and end=, or take the parts from obs.read"
            )
        return obs.join(blocks).to_xarray().drop_vars(drop_variables or [], errors="ignore")
