"""Vaisala's scanning WindCube, and its netCDF files."""

from obs.declarations import Format, Model
from obs.instruments.lidar.constants import Constants
from obs.instruments.lidar.declarations import FAMILY

MODEL = "vaisala-windcube"
# The files state neither the pulse nor the band, and both change with the resolution. These are round guesses;
# the band is that over which the noise of real files is spread.
_WINDCUBE = Constants(
    "Vaisala WindCube",
    wavelength=1540e-9,
    pulse_rate=20e3,
    pulse_length=25,
    signal_width=1.0,
    min_range=0,
    snr_threshold=0,  # the instrument's own status tells signal from noise
    strong_snr=0.05,
    max_snr=1,
    velocity_band=65,
    is_pulse_known=False,
)

DECLARATIONS = (
    Model(MODEL, FAMILY, _WINDCUBE, short_name="lidar"),
    Format(
        "windcube",
        "obs.instruments.lidar.vaisala.windcube",
        (),
        (MODEL,),
        has_met_real_files=True,
        signature=b"sweep_group_name",
    ),
)
