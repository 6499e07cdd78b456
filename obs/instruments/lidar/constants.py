"""What differs from one model of lidar to another. Each maker's declarations give these for its models."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from obs import registry
from obs.physics.arrays import Array


@dataclass(frozen=True)
class Constants:
    """The constants of a model, and the defaults that follow from them."""

    maker_and_series: str  # as Cloudnet's `source` has it
    wavelength: float  # m
    pulse_rate: float  # Hz
    pulse_length: float  # m along the beam, at half maximum
    signal_width: float  # m/s: the width of the Doppler spectrum in still air
    min_range: float  # m
    snr_threshold: float  # below it, a velocity is taken for noise
    strong_snr: float  # above it, a velocity is trusted whatever its neighbours say
    max_snr: float  # above it, the signal is from cloud or fog
    # The velocities fold at so many steps of `velocity_resolution`, or else in a band of so many m/s.
    velocity_band: float
    velocity_steps: int = 1024
    # Attenuated backscatter (m-1 sr-1) per unit of SNR at each range (m), as the instrument computes it.
    backscatter_curve: Callable[[Array], Array] | None = None
    # Whether the SNR is a ratio to a measured background, and so has a floor that `process.background` corrects.
    has_noise_floor: bool = False
    is_pulse_known: bool = True  # false if `pulse_length` is a guess
    # Offsets (m/s) that the firmware adds to the velocities of raw data, by serial number.
    velocity_offsets: Mapping[str, float] = field(default_factory=dict)


def constants_of(model: str) -> Constants:
    """The constants of a model of lidar."""
    constants: Constants = registry.models()[model].constants
    return constants
