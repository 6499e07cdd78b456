"""What the writers of other people's netCDF layouts share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from obs.data.block import differences
from obs.data.spool import Series
from obs.errors import ObsError
from obs.formats.base import WriteOptions
from obs.formats.netcdf.access import create

if TYPE_CHECKING:
    import netCDF4


@contextmanager
def new_dataset(path: Path, form: str, options: WriteOptions) -> Iterator["netCDF4.Dataset"]:
    """A new file. A failure of the library becomes an error that names it."""
    try:
        with create(path, form) as dataset:
            yield dataset
    except RuntimeError as error:
        raise ObsError(f"{options.name}: cannot be written; is the disk full? ({error})") from None


def one_series(series: Sequence[Series], product: str, options: WriteOptions, *beside: str) -> Series:
    """The one series that a file can hold, apart from the products allowed `beside` it."""
    held = [each for each in series if each.first.product not in beside]
    if others := sorted({each.first.product for each in held or series} - {product}):
        raise ObsError(
            f"{options.name}: this format holds {product}, not {', '.join(others)}; choose with -p"
        )
    if len(held) > 1:
        raise ObsError(
            f"{options.name}: one file cannot hold {product} that differ in "
            f"{differences(held[0].first, held[1].first)}; write to a directory, or to netCDF"
        )
    return held[0]
