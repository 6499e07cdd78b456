"""A synthetic atmosphere: a daily cycle, a night inversion, wind shear, turbulence, cloud and rain.

It is made to be plausible and exactly known, not to be a forecast model. Profiles are `(time, height)`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from obs.data.block import Block
from obs.data.times import from_seconds
from obs.physics import climatology, thermo
from obs.physics.arrays import Array
from obs.physics.climatology import MODEL_HEIGHTS
from obs.physics.doppler.von_karman import VARIANCE_FACTOR
from obs.physics.microwave.forward import Atmosphere
from obs.physics.solar import sun_position
from obs.simulate.noise import smooth_noise

HOUR, DAY = 3600.0, 86400.0
BOWEN_RATIO = 1.0  # by day
_TRUTH_HEIGHTS = MODEL_HEIGHTS <= 10_000
# `w_variance` is that of the eddies which half an hour of 30 m gates resolves: this share of that at a point.
RESOLVED_SHARE = 0.84
EDDY_SECONDS = 40.0  # the time in which the outer scale of the turbulence passes by


def _step(x: Array) -> Array:
    """From 0 to 1 between -1 and 1, smoothly."""
    return np.asarray((1 + np.sin(np.pi / 2 * np.clip(x, -1, 1))) / 2)


@dataclass(frozen=True)
class Weather:
    """The atmosphere of a seed and a place, at some times (seconds since 1970)."""

    seed: int
    place: tuple[float, float, float]
    seconds: Array

    def _noise(self, name: str, scale: float) -> Array:
        return smooth_noise(self.seed, name, self.seconds / scale)

    def _sun(self, hours_ago: float) -> Array:
        elevation = sun_position(from_seconds(self.seconds - hours_ago * HOUR), *self.place[:2])[0]
        return np.asarray(np.sin(np.radians(elevation)).clip(0))

    def _daily(self, peak_hour: float) -> Array:
        return np.asarray(np.cos(2 * np.pi * (self.seconds / DAY + self.place[1] / 360 - peak_hour / 24)))

    @cached_property
    def _cloudiness(self) -> Array:
        """An index that means cloud above 0 and rain above 1. Both are likeliest in the afternoon."""
        return np.asarray(0.55 * self._noise("cloud", 4 * HOUR) + 0.9 * self._daily(16) - 0.35)

    @cached_property
    def cover(self) -> Array:
        """Cloud cover, from 0 to 1."""
        return _step(5 * self._cloudiness - 1)

    @cached_property
    def lwp(self) -> Array:
        """Liquid water path (kg m-2)."""
        return np.asarray(0.3 * self._cloudiness.clip(0, 1.5) * np.exp(0.25 * self._noise("billows", 150)))

    @cached_property
    def rainfall_rate(self) -> Array:
        """Rainfall rate (m s-1)."""
        return np.asarray((self._cloudiness - 1).clip(0) * 10e-3 / HOUR)

    @cached_property
    def sensible_heat_flux(self) -> Array:
        """Sensible heat flux (W m-2)."""
        return np.asarray(
            330 * self._sun(0) * (1 - 0.6 * self.cover) * (1 + 0.05 * self._noise("flux", 900)) - 20
        )

    @cached_property
    def latent_heat_flux(self) -> Array:
        """Latent heat flux (W m-2)."""
        return np.asarray(np.hypot(self.sensible_heat_flux.clip(0) / BOWEN_RATIO, 3))

    @cached_property
    def friction_velocity(self) -> Array:
        """Friction velocity (m s-1)."""
        return np.asarray((0.3 + 0.12 * self._sun(0)) * np.exp(0.12 * self._noise("gusts", 2 * HOUR)))

    @cached_property
    def mixing_height(self) -> Array:
        """Height of the mixed layer (m)."""
        return np.asarray(200 + 1500 * self._sun(2))

    @cached_property
    def cloud_base(self) -> Array:
        """Cloud base height (m). It has a value even when there is no cloud."""
        return np.asarray(1500 + 300 * np.tanh(self._noise("base", 5 * HOUR)))

    @cached_property
    def pressure(self) -> Array:
        """Air pressure at the ground (Pa)."""
        return np.asarray(
            climatology.standard_pressure(self.place[2]) + 700 * self._noise("pressure", 2 * DAY)
        )

    def _mean_temperature(self, height: Array) -> Array:
        """Air temperature (K) without the daily cycle."""
        season = np.cos(2 * np.pi * (self.seconds / DAY - 200) / 365.2425) * 9 * np.tanh(self.place[0] / 30)
        surface = -5 + season + 2.5 * self._noise("air mass", 3 * DAY)
        aloft = 2 * self._noise("aloft", DAY)[:, None] * np.sin(np.pi * (height / 9000).clip(0, 1))
        standard = climatology.standard_temperature(height + self.place[2])
        return np.asarray(standard + surface[:, None] * (1 - height / 14_000).clip(0) + aloft)

    def temperature(self, height: Array) -> Array:
        """Air temperature (K). Daytime heating reaches through a deep layer; night-time cooling stays shallow."""
        swing = (5 * self._daily(14.5) * (1 - 0.4 * self.cover))[:, None]
        return np.asarray(
            self._mean_temperature(height) + swing * np.exp(-height / np.where(swing > 0, 1200, 180))
        )

    def _in_cloud(self, height: Array) -> Array:
        depth = 150 + 400 * self._cloudiness.clip(0, 1.5)[:, None]
        above = height - self.cloud_base[:, None]
        return _step(above / 100 - 1) * _step((depth - above) / 100 + 2)

    def vapour(self, height: Array) -> Array:
        """Water vapour density (kg m-3)."""
        low, high = (np.tanh(self._noise(name, DAY))[:, None] for name in ("moisture", "moisture aloft"))
        humidity = (
            (0.58 + 0.1 * low)
            * np.exp(-height / (7000 + 3000 * high))
            * (1 - 0.995 * _step(height / 2000 - 6))
        )
        clear = thermo.absolute_humidity(humidity, self._mean_temperature(height))
        saturated = thermo.absolute_humidity(np.asarray(0.99), self.temperature(height))
        return np.asarray(
            np.minimum(clear + (saturated - clear) * self.cover[:, None] * self._in_cloud(height), saturated)
        )

    @cached_property
    def column(self) -> Atmosphere:
        """The atmospheric column in the form that the radiative transfer model takes."""
        height, temperature, vapour = (
            MODEL_HEIGHTS,
            self.temperature(MODEL_HEIGHTS),
            self.vapour(MODEL_HEIGHTS),
        )
        shape = self._in_cloud((height[1:] + height[:-1]) / 2)
        liquid = shape * (self.lwp / (shape * np.diff(height)).sum(axis=1))[:, None]
        return Atmosphere(
            height,
            thermo.moist_pressure(self.pressure, height, temperature, vapour),
            temperature,
            vapour,
            liquid,
        )

    def wind(self, height: Array) -> tuple[Array, Array]:
        """Speed, and the direction that it comes from: logarithmic, then sheared and veering."""
        speed = self.friction_velocity[:, None] / 0.4 * np.log(1 + height.clip(0, 300) / 0.1) + 0.003 * height
        return speed, (240 + 35 * self._noise("direction", DAY)[:, None] + 0.015 * height) % 360

    def w_variance(self, height: Array) -> Array:
        """Variance of the vertical wind (m2 s-2): Lenschow, Wyngaard and Pennell (1980) in the mixed layer,
        small above.
        """
        depth = self.mixing_height[:, None]
        convective = (9.81 / 290 * self.sensible_heat_flux.clip(0)[:, None] / 1200 * depth) ** (2 / 3)
        level = height / depth
        mixed = (
            1.8 * convective * level ** (2 / 3) * (1 - 0.8 * level) ** 2
            + 1.4 * self.friction_velocity[:, None] ** 2
        )
        return np.asarray(0.01 + mixed * _step(10 * (1 - level)))

    def dissipation_rate(self, height: Array) -> Array:
        """Dissipation rate (m2 s-3) of von Karman turbulence with `w_variance`, whose eddies pass in `EDDY_SECONDS`."""
        outer_scale = EDDY_SECONDS * self.wind(height)[0].clip(0.1)
        return np.asarray((self.w_variance(height) / RESOLVED_SHARE / VARIANCE_FACTOR) ** 1.5 / outer_scale)

    def mean_wind(self, height: Array) -> Array:
        """The wind vector (m s-1) without its eddies, with dimensions `(time, height, [u, v, w])`."""
        speed, direction = self.wind(height)
        towards = np.radians(direction + 180)
        return np.stack([speed * np.sin(towards), speed * np.cos(towards), np.zeros_like(speed)], -1)

    @cached_property
    def surface(self) -> dict[str, Array]:
        """What a weather station reads."""
        ground = np.zeros(1)
        temperature, (speed, direction) = self.temperature(ground)[:, 0], self.wind(np.array([10.0]))
        return {
            "air_pressure": self.pressure,
            "air_temperature": temperature,
            "relative_humidity": thermo.relative_humidity(self.vapour(ground)[:, 0], temperature),
            "wind_speed": speed[:, 0],
            "wind_direction": direction[:, 0],
            "rainfall_rate": self.rainfall_rate,
        }

    def truth(self) -> Block:
        """The product `truth`."""
        air, height = self.column, MODEL_HEIGHTS[_TRUTH_HEIGHTS].astype(float)
        speed, direction = self.wind(height)
        values = {
            **{name: self.surface[name] for name in ("air_pressure", "air_temperature", "rainfall_rate")},
            "iwv": air.iwv,
            "lwp": air.lwp,
            "temperature": air.temperature[:, _TRUTH_HEIGHTS],
            "absolute_humidity": air.vapour[:, _TRUTH_HEIGHTS],
            "wind_speed": speed,
            "wind_direction": direction,
            "w_variance": self.w_variance(height),
            "dissipation_rate": self.dissipation_rate(height),
            "boundary_layer_height": self.mixing_height,
            "cloud_base_height": np.where(self.lwp > 0, self.cloud_base, np.nan),
            **{
                name: getattr(self, name)
                for name in ("sensible_heat_flux", "latent_heat_flux", "friction_velocity")
            },
        }
        singles = {name: data.astype(np.float32) for name, data in values.items()}
        return Block.new("truth", from_seconds(self.seconds), {"height": height}, **singles)
