"""Models and formats of the microwave radiometers."""

from obs.formats.catalogue.entry import Format

MODELS = ("rpg-hatpro", "rpg-tempro", "rpg-humpro", "rpg-lhatpro", "rpg-lwp")
_RPG = "brt blb bls irt met hkd lwp iwv dly atn tpc tpb hpc cbh blh sta spc"

FORMATS = (
    Format("rpg", "rpg.binary", tuple(f".{name}" for name in _RPG.split()), MODELS),
    Format("rpg-abscal", "rpg.abscal", (".his",), MODELS),
    Format("rpg-netcdf", "rpg.vendor_netcdf", (".nc",), MODELS),
)
