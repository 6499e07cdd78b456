"""Attex's MTP-5 and its format."""

from obs.declarations import Format, Model
from obs.instruments.radiometer.declarations import FAMILY, Band, Constants

# Frequency and angles differ a little from one instrument to the next, and the files state them.
_MTP5 = Constants(
    (56.7,),
    "Attex",
    "MTP-5",
    bands=(Band(70, 0.4, 3.0),),
    trained_products=("temperature_scan",),
    scan_elevations=(90, 60, 45, 33, 24, 15, 6, 3),
)

DECLARATIONS = (
    Model("attex-mtp5", FAMILY, _MTP5, short_name="mtp5"),
    Format(
        "attex-tbr",
        "obs.instruments.radiometer.attex.tbr",
        (".tbr",),
        ("attex-mtp5",),
        has_met_real_files=True,
        drops_cut_records=True,
    ),
)
