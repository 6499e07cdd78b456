"""Models and formats of the microwave radiometers."""

from obs.formats.catalogue.entry import Format

MODELS = (
    "rpg-hatpro",
    "rpg-tempro",
    "rpg-humpro",
    "rpg-lhatpro",
    "rpg-lwp",
    "rpg-lwp-u90",
    "rpg-15-90",
    "rpg-36-90",
    "rpg-150-90",
)
_SONDES = ("radiosonde",)
_RPG = "brt blb bls irt met hkd lwp iwv dly atn tpc tpb hpc cbh blh sta spc olc wvl lpr lv0 ats"

# Nothing in such a file marks it: only the column map of a radiosonde calls for it.
SOUNDING_TABLE = Format("sounding-table", "soundings.table", (), _SONDES)
FORMATS = (
    Format("rpg", "rpg.binary", tuple(f".{name}" for name in _RPG.split()), MODELS),
    Format("rpg-abscal", "rpg.abscal", (".his",), MODELS),
    Format("rpg-callog", "rpg.callog", ("cal.log",), MODELS),
    Format("rpg-vlt", "rpg.vlt", (".vlt",), MODELS),
    Format("rpg-ascii", "rpg.text", (".asc",), MODELS),
    Format("rpg-netcdf", "rpg.vendor_netcdf", (".nc",), MODELS),
    Format("bufr", "bufr", (".bufr", ".buf")),
    Format("igra", "soundings.igra", (), _SONDES),
    Format("wyoming", "soundings.wyoming", (), _SONDES),
    Format("spc-sounding", "soundings.spc", (), _SONDES),
    Format("arm-sonde", "soundings.arm", (), _SONDES),
)
