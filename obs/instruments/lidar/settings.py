"""The keys of a Doppler lidar in a site definition."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from obs.config.history import Dated, History
from obs.config.settings import (
    Angle,
    Duration,
    Hertz,
    Latitude,
    Length,
    Longitude,
    Name,
    PositiveLength,
    Seconds,
    Settings,
    Speed,
    mistake,
)
from obs.instruments.lidar.file_settings import LidarFiles
from obs.instruments.lidar.product_settings import LidarRetrieve

# Table 22 of the ARM handbook, in m/s. It lists 0 for the other instruments.
_FACTORY_OFFSETS = {
    "0910-07": 0.45,
    "0910-08": 0.45,
    "0514-82": 0.25,
    "0514-83": 0.34,
    "0116-108": 0.058,
    "0116-109": 0.5,
}


class LidarCalibration(Dated):
    """Corrections that hold from a date until the next entry."""

    heading: Angle | None = None
    """The true azimuth of the scanner's zero; on a ship, its angle from the bow. It replaces one in the file."""
    azimuth_offset: Angle = 0
    """Added to the scanner's azimuth; taken off it when the scanner is flipped beyond zenith."""
    elevation_offset: Angle = 0
    """Added to the scanner's elevation."""
    pitch: Angle = 0
    """How far the instrument's front (azimuth 0) is raised."""
    roll: Angle = 0
    """How far its right side (azimuth 90) is lowered."""
    tilt_sensor: bool = False
    """Add the pitch and roll that the instrument recorded with each ray. Not for ships."""
    velocity_bias: Speed = 0
    """What the lidar measures on a target at rest; it is taken off every radial velocity."""
    backscatter_curve: dict[PositiveLength, Annotated[float, Field(gt=0)]] | None = Field(None, min_length=2)
    """C by range, where backscatter = C · range² · SNR, in m-3 sr-1. It replaces the firmware's curve."""
    amplifier_response: list[Annotated[float, Field(gt=-0.5, lt=0.5)]] = Field([], max_length=10000)
    """The lasting pattern in the noise of each gate, as a fraction; from `--derive amplifier`."""


class Platform(Settings):
    """A ship or another moving platform."""

    navigation: Name
    """The instrument whose table gives `heading`, `pitch`, `roll` and the platform's velocity."""
    lever_arm: tuple[Length, Length, Length] = (0, 0, 0)
    """From the navigation sensor to the lidar: forward, to starboard, up."""
    time_offset: Seconds = Field(0, ge=-3600, le=3600)
    """Added to the time of a ray, to give the middle of the ray on the navigation's clock."""
    max_gap: Duration = 2
    """The navigation is not interpolated across a longer gap."""


class Target(Settings):
    """A mast or pole that the lidar scans to find its heading."""

    latitude: Latitude
    """Degrees north."""
    longitude: Longitude
    """Degrees east."""


class Raw(Settings):
    """From autocovariances to rays."""

    gate_length: PositiveLength = 30
    """A whole number of samples, which are 3 m apart at 50 MHz."""
    gate_spacing: PositiveLength | None = None
    """From one gate to the next; less than `gate_length` makes them overlap."""
    integration: Duration | None = None
    """Average the autocovariances of a fixed beam over intervals of this length before the transform."""
    fft_points: int = Field(1024, ge=16, le=16384)
    """The number of velocities in a spectrum."""
    velocity_offset: Speed | None = None
    """Added to the velocity, as the firmware does. By default ARM's for the `serial_number`, or else 0."""
    wavelength: PositiveLength | None = None
    """By default what the file states, or else 1548 nm. The firmware's velocities imply 1565.5 nm."""
    spectra: bool = False
    """Also put out `spectra`, which are large."""
    second_peak_ratio: float = Field(0.25, ge=0.15, le=1)
    """The least height of a second peak, as a part of the first's."""


class Background(Settings):
    """Correction of the noise floor of the intensity, and so of the backscatter."""

    method: Literal["files", "signal", "auto", "none"] = "files"
    """`files` corrects the rays that have a background file, `signal` needs none, `auto` uses either."""
    max_age: Duration = 3660
    """An older background is not the one that the firmware used."""


class HardTarget(Settings):
    """What counts as a return from a building, a mast or the ground."""

    min_snr: float = Field(0.5, gt=0)
    """The weakest."""
    max_speed: Speed = Field(0.5, gt=0)
    """The fastest."""
    max_elevation: Angle = 10
    """Steeper beams meet clouds, not hard targets."""


class LidarProcess(Settings):
    """Raw data, the noise floor, sweeps and flags, then averaging."""

    raw: Raw = Raw()
    """For autocovariances."""
    background: Background = Background()
    """For the intensity."""
    snr_threshold: float = 0.008
    """Gates with a lower signal-to-noise ratio are flagged as noise."""
    min_range: Length | None = None
    """Nearer gates are flagged; 90 m by default, and 50 m for the Pro."""
    hard_target: HardTarget = HardTarget()
    """For the flag."""
    sweep_gap: Duration = 60
    """A longer pause, or a longer stay in one direction, ends a sweep."""
    average: Duration | None = None
    """Average the rays of a fixed beam over intervals of this length. Sweeps are left as they are."""

    @model_validator(mode="after")
    def _spectra_not_averaged(self) -> Self:
        if self.average and self.raw.spectra:
            raise mistake("spectra are averaged by raw.integration; use that instead", "average")
        return self


class Lidar(LidarFiles):
    """A Halo Photonics StreamLine Doppler lidar."""

    pulse_rate: Hertz | None = None
    """10 kHz by default for the XR and XR+, and 15 kHz for the others."""
    target: Target | None = None
    """For `--derive heading`."""
    platform: Platform | None = None
    """Set if the lidar moves."""
    calibrations: History[LidarCalibration] = Field([])
    """Pointing, velocity and backscatter, by date."""
    process: LidarProcess = LidarProcess()
    """Settings of `obs process`."""
    retrieve: LidarRetrieve = LidarRetrieve()
    """Settings of `obs retrieve`."""

    @property
    def pulses_per_second(self) -> float:
        """The pulse repetition frequency."""
        return self.pulse_rate or (10e3 if "-xr" in self.model else 15e3)

    @property
    def min_range(self) -> float:
        """Where the gates begin to hold the atmosphere."""
        default = 50.0 if self.model.endswith("-pro") else 90.0
        return default if self.process.min_range is None else self.process.min_range

    @property
    def velocity_offset(self) -> float:
        """What is added to velocities from raw data."""
        given = self.process.raw.velocity_offset
        return _FACTORY_OFFSETS.get(self.serial_number or "", 0.0) if given is None else given

    def snr_threshold(self, own: float | None) -> float:
        """A product's `own` threshold, or else that of the noise flag."""
        return self.process.snr_threshold if own is None else own
