"""The keys under a Doppler lidar's `retrieve`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from obs.config.settings import Angle, Duration, Name, PositiveLength, Settings, Speed, mistake, quantity


class Screened(Settings):
    """A product that leaves out weak signal."""

    snr_threshold: float | None = None
    """The lowest signal-to-noise ratio to use; by default that of `process`."""


class Wind(Screened):
    """The wind profile of each PPI, VAD, DBS or sector scan."""

    min_rays: int = Field(4, ge=3)
    """The fewest good rays in a gate. A scan of three beams needs all three."""
    min_sector: Angle = Field(60, gt=0, le=360)
    """Narrower scans give no wind."""
    outlier: Speed | None = Field(3, gt=0)
    """Leave out a ray that misses the wind of all others by this much, if they agree; null never does."""
    max_residual: Speed = Field(2, gt=0)
    """A larger residual is flagged."""
    max_error: Speed = Field(2, gt=0)
    """A larger error of `u` or `v` is flagged."""
    max_height: PositiveLength | None = None
    """Where the profile ends."""


class Windowed(Settings):
    """A product of vertical rays, in windows that are stamped at their end."""

    window: Duration = 1800
    """The length of a window."""
    every: Duration = 600
    """From one window to the next."""
    min_rays: int = Field(30, ge=10)
    """A window with fewer vertical rays gives no record."""

    @model_validator(mode="after")
    def _no_data_left_out(self) -> Self:
        if self.every > self.window:
            raise mistake(
                f"windows every {self.every:g} s must be at least as long; shorten `every`", "window"
            )
        return self


class VerticalStatistics(Windowed, Screened):
    """Moments of the vertical velocity, its noise and the dissipation rate."""

    max_height: PositiveLength = 4000
    """Where the profile ends."""
    extrapolation: Literal["linear", "two-thirds"] = "linear"
    """How the autocovariance is taken to lag 0, to part the variance from the noise."""
    lags: int = Field(5, ge=2, le=100)
    """The last lag of that fit."""
    max_noise: Speed = Field(1, gt=0)
    """More noise is flagged."""
    dissipation_window: Duration = 30
    """The dissipation rate comes from the variance over this time, which must lie in the inertial range."""
    wind_speed: Speed | None = Field(None, gt=0)
    """For the dissipation rate, where the lidar's own scans give none."""


class MixingLayer(Settings):
    """The height at which turbulence ends, from `w_stats`."""

    variance_threshold: Annotated[float, quantity("m2 s-2")] = Field(0.1, gt=0)
    """The variance of the vertical velocity at that height."""


class Clouds(Windowed):
    """The cloud base of each vertical ray (`cloud_base`), and its statistics (`clouds`)."""

    backscatter_threshold: float = Field(5e-5, gt=0)
    """How far the backscatter rises to a cloud's peak and falls behind it, in m-1 sr-1."""
    max_height: PositiveLength = 10000
    """Higher clouds are not looked for."""
    max_jump: PositiveLength = 1000
    """A base that is further than this from those of both neighbouring rays is dropped."""


class Availability(Windowed, Screened):
    """How often the signal of vertical rays is strong enough, by height."""

    window: Duration = 3600
    """The length of a window."""
    every: Duration = 3600
    """From one window to the next."""


class DualDoppler(Screened):
    """The horizontal wind where a fixed beam crosses that of another lidar."""

    partner: Name
    """The other lidar. Both need their own `latitude`, `longitude` and `altitude`."""
    average: Duration = 60
    """The interval over which each radial velocity is averaged."""
    max_separation: PositiveLength = 30
    """How far one beam may pass above the other."""
    min_angle: Angle = Field(30, gt=0, le=90)
    """Beams that are more nearly parallel are flagged."""


class LidarRetrieve(Settings):
    """Every product that the rays allow is made, unless `-p` chooses."""

    zenith_tolerance: Angle = Field(0.2, gt=0, le=10)
    """Rays within this angle of the zenith are vertical."""
    wind: Wind = Wind()
    """From scans."""
    w_stats: VerticalStatistics = VerticalStatistics()
    """From vertical rays; also for `precision`."""
    mixing_layer: MixingLayer = MixingLayer()
    """From `w_stats`."""
    clouds: Clouds = Clouds()
    """From vertical rays; also for `cloud_base`."""
    availability: Availability = Availability()
    """From vertical rays."""
    dual_doppler: DualDoppler | None = None
    """From two lidars."""
