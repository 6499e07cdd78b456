"""The formats that lidars of any make share, and a model for a make that obs does not know."""

from obs.declarations import Format, Model
from obs.instruments.lidar.constants import Constants
from obs.instruments.lidar.declarations import FAMILY
from obs.instruments.lidar.halo.declarations import MODELS as HALO_MODELS
from obs.instruments.lidar.vaisala.declarations import MODEL as WINDCUBE

# Values that are usual for a pulsed fibre lidar.
_ANY_LIDAR = Constants(
    "Doppler lidar",
    wavelength=1550e-9,
    pulse_rate=15e3,
    pulse_length=25,
    signal_width=1.0,
    min_range=90,
    snr_threshold=0.008,
    strong_snr=0.05,
    max_snr=1,
    velocity_band=65,
    is_pulse_known=False,
)
_MODELS = (*HALO_MODELS, WINDCUBE, "doppler-lidar")
_EXCHANGE = "obs.instruments.lidar.exchange"

DECLARATIONS = (
    Model("doppler-lidar", FAMILY, _ANY_LIDAR, short_name="lidar"),
    Format("cloudnet-lidar", f"{_EXCHANGE}.cloudnet", (), _MODELS, has_met_real_files=True),
    Format("cfradial", f"{_EXCHANGE}.cfradial", (), _MODELS, has_met_real_files=True, holds_one_series=True),
)
