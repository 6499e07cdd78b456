"""The format in which each instrument's own software stores a product: `--to native`."""

from obs.data.block import Block
from obs.formats.catalogue import lidar, radiometer, scintillometer

NATIVE = "native"
_HALO = {"rays": "hpl", "background": "halo-background", "acf": "aet", "acf_background": "aet"}


def native_format(block: Block) -> tuple[str, str]:
    """The format, and the template of its file names unless it has its own. What has none goes to netCDF."""
    if block.product != "truth":
        if block.model in radiometer.MODELS:
            return "rpg", ""
        if block.model in lidar.MODELS and block.product in _HALO:
            return _HALO[block.product], ""
        if block.model in scintillometer.MWSC:
            return "mwsc", ""
        if block.model in scintillometer.KIPP:
            return "kipp-log", "{time:%Y%m%d}.log"
        if block.model in scintillometer.SLS:
            return (
                ("sls-raw", "{time:%y%m%d%H}.raw")
                if block.product == "signal"
                else ("sls-res", "{time:%Y%m%d}.res")
            )
    return "netcdf", "{product}_{time:%Y%m%d}.nc"
