"""The keys of a Doppler lidar in a site definition."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from obs.config.health import Health
from obs.config.history import Dated, History
from obs.config.settings import (
    Angle,
    Duration,
    Fraction,
    Hertz,
    Latitude,
    Length,
    Longitude,
    Name,
    PositiveLength,
    Seconds,
    Settings,
    Speed,
    Temperature,
    mistake,
)
from obs.instruments.lidar.constants import Constants, constants_of
from obs.instruments.lidar.file_settings import LidarFiles
from obs.instruments.lidar.product_settings import LidarRetrieve


class LidarCalibration(Dated):
    """Corrections that hold from a date until the next entry."""

    heading: Angle | None = None
    """The true azimuth of the scanner's zero; on a ship, its angle from the bow. It replaces one in the file."""
    azimuth_offset: Angle = 0
    """Added to the scanner's azimuth; taken off it when the scanner is flipped beyond zenith."""
    elevation_offset: Angle = 0
    """Added to the scanner's elevation."""
    pitch: Angle = 0
    """Angle (degrees) by which the instrument's front (azimuth 0) is raised."""
    roll: Angle = 0
    """Angle (degrees) by which the instrument's right side (azimuth 90) is lowered."""
    tilt_sensor: bool = False
    """Add the pitch and roll that the instrument recorded with each ray. Not for ships."""
    velocity_bias: Speed = 0
    """Velocity (m/s) that the lidar measures on a target at rest; it is subtracted from every radial velocity."""
    backscatter_curve: dict[PositiveLength, Annotated[float, Field(gt=0)]] | None = Field(None, min_length=2)
    """C by range, where backscatter = C · range² · SNR, in m-3 sr-1. It replaces the firmware's curve."""
    amplifier_response: list[Annotated[float, Field(gt=-0.5, lt=0.5)]] = Field([], max_length=10000)
    """Fixed pattern in the noise power of each gate, as a fraction of it; from `--derive amplifier`."""
    bleed_through: float | None = Field(None, ge=0, lt=0.5)
    """The share of the co-polar signal that gets into the cross channel; from `--derive bleed-through`."""
    bleed_through_error: float = Field(0, ge=0, lt=0.5)
    """Its standard deviation, which goes into the error of the depolarisation."""


class Platform(Settings):
    """A ship or another moving platform."""

    navigation: Name
    """The instrument whose table gives `heading`, `pitch`, `roll` and the platform's velocity."""
    lever_arm: tuple[Length, Length, Length] = (0, 0, 0)
    """Position (m) of the lidar relative to the navigation sensor: forward, to starboard, up."""
    time_offset: Seconds = Field(0, ge=-3600, le=3600)
    """Added to the time of a ray, to give the middle of the ray on the navigation's clock."""
    max_gap: Duration = 2
    """Longest gap (s) in the navigation data that is bridged by interpolation."""


class Target(Settings):
    """A mast or pole that the lidar scans to find its heading."""

    latitude: Latitude
    """Latitude of the target, in degrees north."""
    longitude: Longitude
    """Longitude of the target, in degrees east."""


class Raw(Settings):
    """How raw autocovariances are turned into rays."""

    gate_length: PositiveLength = 30
    """Length (m) of a range gate. It must be a whole number of samples, which are 3 m apart at 50 MHz."""
    gate_spacing: PositiveLength | None = None
    """Distance (m) from one gate to the next; less than `gate_length` makes them overlap."""
    integration: Duration | None = None
    """Average the autocovariances of a fixed beam over intervals of this length before the transform."""
    fft_points: int = Field(1024, ge=16, le=16384)
    """The number of velocities in a spectrum."""
    velocity_offset: Speed | None = None
    """Offset (m/s) added to the velocity, as the firmware does. By default ARM's value for the
    `serial_number`, or else 0.
    """
    wavelength: PositiveLength | None = None
    """Laser wavelength: by default what the file states, or else 1548 nm. The firmware's velocities imply
    1565.5 nm.
    """
    spectra: bool = False
    """Also put out `spectra`, which are large."""
    second_peak_ratio: float = Field(0.25, ge=0.15, le=1)
    """Smallest height of a second spectral peak that is reported, as a fraction of the main peak's."""


class Background(Settings):
    """Correction of the noise floor of the intensity, and so of the backscatter."""

    method: Literal["files", "signal", "auto", "none"] = "files"
    """`files` corrects the rays that have a background file, `signal` needs none, `auto` uses either."""
    max_age: Duration = 3660
    """Greatest age (s) of a background that is applied to a ray; an older one is not the one the firmware used."""


class HardTarget(Settings):
    """What counts as a return from a building, a mast or the ground."""

    min_snr: float = Field(0.5, gt=0)
    """Lowest signal-to-noise ratio that counts as a hard target."""
    max_speed: Speed = Field(0.5, gt=0)
    """Highest radial speed (m/s) that counts as a hard target."""
    max_elevation: Angle = 10
    """Highest elevation (degrees) at which hard targets are looked for; steeper beams meet clouds instead."""


class LidarProcess(Settings):
    """Raw data, the noise floor, sweeps and flags, then averaging."""

    raw: Raw = Raw()
    """How raw autocovariances are turned into rays."""
    background: Background = Background()
    """How the noise floor of the intensity is corrected."""
    snr_threshold: float | None = None
    """Gates with a lower signal-to-noise ratio are flagged as noise; 0.008 by default for a StreamLine."""
    outlier: Speed | None = Field(2, gt=0)
    """A weak gate is flagged unless half of its neighbours in the ray agree within this (m/s). Null flags none."""
    max_snr: float | None = Field(None, gt=0)
    """Gates with a higher signal-to-noise ratio are flagged as cloud or fog; 1 by default for a StreamLine."""
    cloud_backscatter: float = Field(5e-5, gt=0)
    """Gates with a higher attenuated backscatter (m-1 sr-1) are flagged as cloud or fog."""
    precipitation: bool = True
    """Flag the gates of vertical stares in which everything falls for minutes."""
    min_range: Length | None = None
    """Gates nearer than this range are flagged; 90 m by default, and 50 m for the Pro."""
    hard_target: HardTarget = HardTarget()
    """Which returns are flagged as coming from a hard target."""
    sweep_gap: Duration = 60
    """A sweep ends when the lidar pauses, or stays in one direction, for longer than this (s)."""
    average: Duration | None = None
    """Average the rays of a fixed beam over intervals of this length. Sweeps are left as they are."""

    @model_validator(mode="after")
    def _spectra_not_averaged(self) -> Self:
        if self.average and self.raw.spectra:
            raise mistake("spectra are averaged by raw.integration; use that instead", "average")
        return self


class LidarHealth(Health):
    """The limits beyond which `obs check` reports a warning or a critical state."""

    max_tilt: Angle = Field(1, gt=0)
    """Warn if the tilt sensor shows more than this (degrees). It is not checked on a `platform`."""
    max_heading_drift: Angle = Field(0.5, gt=0)
    """Warn if the last scan of the `target` found it further than this (degrees) from its true bearing."""
    min_enclosure_temperature: Temperature = 278.15
    """Warn if it is colder than this inside the instrument."""
    max_enclosure_temperature: Temperature = 313.15
    """Warn if it is warmer than this inside the instrument."""
    max_enclosure_humidity: Fraction = 0.7
    """Warn if the relative humidity inside the instrument is higher than this."""


class Lidar(LidarFiles):
    """A Doppler lidar."""

    pulse_rate: Hertz | None = None
    """Pulse repetition frequency: 10 kHz by default for the XR and XR+, and 15 kHz for the others."""
    pulse_length: PositiveLength | None = None
    """Length (m) of the pulse along the beam at half maximum, for the dissipation rate; 25 m for a StreamLine."""
    nyquist_velocity: Speed | None = Field(None, gt=0)
    """The radial speed (m/s) at which velocities fold. By default it follows from the files' velocity resolution."""
    health: LidarHealth | None = None
    """With this, `obs check` also looks at the instrument's recent data; `{}` takes the defaults."""
    target: Target | None = None
    """Position of the mast or pole that `--derive heading` looks for."""
    platform: Platform | None = None
    """The ship or other moving platform that carries the lidar; leave it out for a lidar on the ground."""
    calibrations: History[LidarCalibration] = Field([])
    """Corrections of pointing, velocity and backscatter, by date."""
    process: LidarProcess = LidarProcess()
    """Settings of `obs process`."""
    retrieve: LidarRetrieve = LidarRetrieve()
    """Settings of `obs retrieve`."""

    @property
    def constants(self) -> Constants:
        """Those of its model."""
        return constants_of(self.model)

    @property
    def pulses_per_second(self) -> float:
        """Pulse repetition frequency (Hz), from the definition or else the model."""
        return self.pulse_rate or self.constants.pulse_rate

    @property
    def min_range(self) -> float:
        """Nearest range (m) at which the gates measure the atmosphere."""
        return self.constants.min_range if self.process.min_range is None else self.process.min_range

    @property
    def velocity_offset(self) -> float:
        """Offset (m/s) added to velocities computed from raw data."""
        given = self.process.raw.velocity_offset
        return self.constants.velocity_offsets.get(self.serial_number or "", 0.0) if given is None else given

    def snr_threshold(self, own: float | None = None) -> float:
        """A product's `own` threshold, or else that of the noise flag."""
        return next(
            each
            for each in (own, self.process.snr_threshold, self.constants.snr_threshold)
            if each is not None
        )
