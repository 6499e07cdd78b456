"""The keys under a Doppler lidar's `retrieve`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from obs.config.averaging import Averaged
from obs.config.settings import Angle, Duration, Name, PositiveLength, Settings, Speed, mistake, quantity


class Screened(Settings):
    """A product that leaves out weak signal."""

    snr_threshold: float | None = None
    """The lowest signal-to-noise ratio to use; by default that of `process`."""


class Wind(Screened, Averaged):
    """The wind profile of each PPI, VAD, DBS or sector scan."""

    min_rays: int = Field(4, ge=3)
    """The fewest good rays in a gate. A scan of three beams needs all three."""
    min_sector: Angle = Field(60, gt=0, le=360)
    """Narrowest span of azimuth (degrees) that a scan must cover to give a wind."""
    outlier: Speed | None = Field(3, gt=0)
    """Leave out a ray that differs by this much (m/s) from the wind on which all others agree. Null keeps all."""
    max_residual: Speed = Field(2, gt=0)
    """Largest residual of the wind fit (m/s); above it the wind is flagged as a poor fit."""
    max_error: Speed = Field(2, gt=0)
    """Largest error of `u` or `v` (m/s); above it the wind is flagged as a poor fit."""
    max_surface_speed: Speed = Field(30, gt=0)
    """The fastest wind (m/s) to expect near the ground; 10 m/s more is expected for each km of height. A wind from
    three or four beams is flagged if one as slow as that would fold into the same velocities.
    """
    max_height: PositiveLength | None = None
    """Greatest height (m) of the wind profile; by default that of the last gate."""


class Windowed(Averaged):
    """A product of vertical rays, in windows that are stamped at their end."""

    window: Duration = 1800
    """Length (s) of the time window that each record covers."""
    every: Duration = 600
    """Time (s) from the end of one window to the end of the next."""
    min_rays: int = Field(30, ge=10)
    """A window with fewer vertical rays gives no record."""

    @model_validator(mode="after")
    def _no_data_left_out(self) -> Self:
        if self.every > self.window:
            raise mistake(
                f"windows every {self.every:g} s must be at least as long; shorten `every`", "window"
            )
        return self


class Variances(Windowed, Screened):
    """A product that tells the variance of the velocity from its noise."""

    max_noise: Speed = Field(1, gt=0)
    """Largest standard deviation of the velocity noise (m/s); noisier gates are flagged."""


class BeamStatistics(Variances):
    """Moments of the velocity along a fixed beam, and its noise."""

    noise_method: Literal["auto", "time", "gates"] = "auto"
    """Whether the noise comes from lags in time or from neighbouring gates. `auto` takes lags for rays that are
    up to 3.5 s apart, or up to 12 s in a light wind.
    """
    extrapolation: Literal["averaged", "linear", "two-thirds"] = "averaged"
    """Law by which the lags in time are extrapolated to lag 0. `averaged` is the two-thirds law as the dwell, the
    gate and the pulse smooth it.
    """
    lags: int = Field(5, ge=2, le=100)
    """Highest lag that the extrapolation uses."""


class VerticalStatistics(BeamStatistics):
    """Moments of the vertical velocity, its noise and the dissipation rate."""

    max_height: PositiveLength = 4000
    """Greatest height (m) for which the statistics are computed."""
    dissipation_method: Literal["structure-function", "oconnor"] = "structure-function"
    """`oconnor` is the formula of O'Connor et al. (2010), which reads about three times too high."""
    dissipation_window: Duration = 30
    """The dissipation rate comes from the variance within at most this time."""
    inertial_range: PositiveLength = 100
    """The largest distance (m) that is taken to lie in the inertial range. Near the ground it is the height."""
    wind_from: Name | None = None
    """Another lidar, or a mast, whose wind is used for the dissipation rate where this lidar's scans give none."""
    wind_speed: Speed | None = Field(None, gt=0)
    """Horizontal wind speed (m/s) to assume for the dissipation rate where no instrument gives one."""


class KineticEnergy(Variances):
    """Turbulent kinetic energy and momentum fluxes, from scans that are repeated many times in a window."""

    min_scans: int = Field(10, ge=6)
    """The fewest good rays in each direction."""
    max_height: PositiveLength = 4000
    """Greatest height (m) of the profile."""


class Depolarisation(Screened, Averaged):
    """The depolarisation ratio of fixed beams, from a co-polar and a cross-polar channel."""

    window: Duration = 300
    """Length (s) of the intervals over which each channel's signal is averaged before the two are divided."""
    max_error: float = Field(0.1, gt=0)
    """Ratios with a larger error are flagged as noise."""


class MixingLayer(Averaged):
    """The height at which turbulence ends, from `w_stats`."""

    variance_threshold: Annotated[float, quantity("m2 s-2")] = Field(0.1, gt=0)
    """The mixing layer ends where the variance of the vertical velocity (m2 s-2) falls below this."""


class Clouds(Windowed):
    """The cloud base of each vertical ray (`cloud_base`), and its statistics (`clouds`)."""

    backscatter_threshold: float = Field(5e-5, gt=0)
    """How far the backscatter rises to a cloud's peak and falls behind it, in m-1 sr-1."""
    max_height: PositiveLength = 10000
    """Greatest height (m) at which a cloud base is reported."""
    max_jump: PositiveLength = 1000
    """A base that is further than this from those of both neighbouring rays is dropped."""


class Availability(Windowed, Screened):
    """How often the signal of vertical rays is strong enough, by height."""

    window: Duration = 3600
    """Length (s) of the time window that each record covers."""
    every: Duration = 3600
    """Time (s) from the end of one window to the end of the next."""


class DualDoppler(Screened):
    """The horizontal wind where a fixed beam crosses that of another lidar."""

    partner: Name
    """Name of the other lidar. Both need their own `latitude`, `longitude` and `altitude`."""
    average: Duration = 60
    """The interval over which each radial velocity is averaged."""
    max_separation: PositiveLength = 30
    """Largest vertical distance (m) between two beams that still count as crossing."""
    min_angle: Angle = Field(30, gt=0, le=90)
    """Smallest angle (degrees) between the beams; the wind from more nearly parallel beams is flagged."""


class LidarRetrieve(Settings):
    """Every product that the rays allow is made, unless `-p` chooses."""

    zenith_tolerance: Angle = Field(1.5, gt=0, le=10)
    """Rays within this angle of the zenith are vertical. Beyond 0.2°, `w_stats` takes the wind out of them."""
    cloud_base: Averaged = Averaged()
    """The base that each vertical ray meets. It is found as `clouds` says."""
    wind: Wind = Wind()
    """Wind profiles from scans."""
    w_stats: VerticalStatistics = VerticalStatistics()
    """Statistics of the vertical velocity, from vertical rays. These settings also apply to `precision`."""
    beam_stats: BeamStatistics = BeamStatistics()
    """Statistics of the velocity along each fixed beam that is not vertical."""
    tke: KineticEnergy = KineticEnergy()
    """Turbulent kinetic energy and momentum fluxes from six beams, DBS or VAD."""
    depolarisation: Depolarisation = Depolarisation()
    """The depolarisation ratio, if there are files of a cross channel."""
    mixing_layer: MixingLayer = MixingLayer()
    """Height of the mixing layer, from the variance in `w_stats`."""
    clouds: Clouds = Clouds()
    """Cloud statistics from vertical rays. These settings also apply to `cloud_base`."""
    availability: Availability = Availability()
    """Fraction of vertical rays with enough signal, by height."""
    dual_doppler: DualDoppler | None = None
    """Horizontal wind where the beams of two lidars cross."""
