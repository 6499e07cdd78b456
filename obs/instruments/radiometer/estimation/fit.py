"""One fit: the state is temperature and ln humidity at every level of the prior, and the liquid water path."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from obs.formats.coefficients.prior import Prior
from obs.instruments.radiometer.channels import channels_at, noise_at
from obs.instruments.radiometer.predictors import SENSOR_NOISE
from obs.instruments.radiometer.settings import Radiometer
from obs.physics import thermo
from obs.physics.arrays import Array
from obs.physics.constants import GAS_CONSTANT_DRY_AIR, GRAVITY
from obs.physics.estimation import Linearisation, Posterior, estimate
from obs.physics.microwave.forward import Atmosphere, ForwardModel

_SUPERSATURATION = 0.1  # the excess relative humidity that costs as much as a one-sigma misfit


class Observations(NamedTuple):
    """Brightness temperatures, each with its channel and angle, and the weather sensors (NaN if unused)."""

    frequency: Array
    elevation: Array
    tb: Array
    air_pressure: float
    air_temperature: float = np.nan
    relative_humidity: float = np.nan


class Fit(NamedTuple):
    """The solution of one fit.

    `kernels` holds the averaging kernels of temperature and ln humidity; `freedom` holds the degrees of
    freedom of those two and of the liquid water path.
    """

    temperature: Array
    temperature_error: Array
    absolute_humidity: Array
    absolute_humidity_error: Array
    lwp: float
    lwp_error: float
    iwv: float
    iwv_error: float
    kernels: tuple[Array, Array]
    freedom: tuple[float, float, float]
    chi_square: float
    observation_count: int
    converged: bool


@dataclass
class Estimator:
    """Fits observations of one instrument."""

    prior: Prior
    settings: Radiometer
    max_iterations: int = 15
    _models: dict[tuple[tuple[float, ...], ...], ForwardModel] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.levels = len(self.prior.height)
        half = np.diff(self.prior.height) / 2
        # Trapezoidal weights of the levels in the integral from the ground to each level.
        below = np.tri(self.levels, self.levels - 1, -1) * half
        self._integral = np.pad(below, ((0, 0), (0, 1))) + np.pad(below, ((0, 0), (1, 0)))

    def __call__(self, seen: Observations) -> Fit:
        ground = np.array([seen.air_temperature, seen.relative_humidity])
        has = np.isfinite(ground)
        ground_noise = np.array([SENSOR_NOISE["air_temperature"], SENSOR_NOISE["relative_humidity"]])
        errors = np.r_[noise_at(seen.frequency, self.settings), ground_noise[has]]
        noise = np.diag(np.r_[errors, np.full(self.levels, _SUPERSATURATION)] ** 2)

        def model(state: Array) -> Linearisation:
            tb, jacobian, cloud_noise = self._sky(state, seen)
            humidity, slopes = self._relative_humidity(state)
            readings, by_state = (
                np.array([state[0], humidity[0]]),
                np.vstack([np.eye(1, len(state)), slopes[0]]),
            )
            # Supersaturation is "observed" to be zero, which keeps noise from piling vapour up aloft.
            return Linearisation(
                np.r_[tb, readings[has], np.maximum(humidity - 1, 0)],
                np.vstack([jacobian, by_state[has], slopes * (humidity > 1)[:, None]]),
                noise + np.pad(cloud_noise, (0, len(noise) - len(tb))),
            )

        observed = np.r_[seen.tb, ground[has], np.zeros(self.levels)]
        with np.errstate(all="ignore"):  # a trial step may leave the physical range; its cost is then NaN
            posterior = estimate(
                model, observed, len(errors), self.prior.mean, self.prior.covariance, self.max_iterations
            )
            return self._solution(posterior, seen, len(errors))

    def _relative_humidity(self, state: Array) -> tuple[Array, Array]:
        """Relative humidity (as a fraction) at each level, and its Jacobian with respect to the state."""
        temperature, vapour = state[: self.levels], np.exp(state[self.levels : -1])
        humidity, warmer = (thermo.relative_humidity(vapour, temperature + step) for step in (0, 0.01))
        return humidity, np.column_stack(
            [np.diag((warmer - humidity) / 0.01), np.diag(humidity), np.zeros(self.levels)]
        )

    def _air(self, state: Array, surface_pressure: float) -> Atmosphere:
        temperature, vapour = state[None, : self.levels], np.exp(state[None, self.levels : -1])
        pressure = thermo.moist_pressure(np.array([surface_pressure]), self.prior.height, temperature, vapour)
        return Atmosphere(
            self.prior.height, pressure, temperature, vapour, state[-1] * self.prior.cloud_shape[None]
        )

    def _sky(self, state: Array, seen: Observations) -> tuple[Array, Array, Array]:
        """Brightness temperatures, their Jacobian, and their covariance from not knowing the cloud's height."""
        air = self._air(state, seen.air_pressure)
        tb = np.empty(len(seen.tb))
        parts = [np.empty((len(tb), size)) for size in (self.levels,) * 3 + (self.levels - 1,)]
        is_zenith = seen.elevation == 90
        for group in filter(np.any, (is_zenith, ~is_zenith)):
            frequencies, channel = np.unique(seen.frequency[group], return_inverse=True)
            elevations, angle = np.unique(seen.elevation[group], return_inverse=True)
            values, jacobian = self._model(tuple(frequencies), tuple(elevations)).linearised(air)
            for whole, part in zip([tb, *parts], [values, *jacobian], strict=True):
                whole[group] = part[0, angle, channel]
        by_temperature, by_vapour, by_pressure, by_liquid = parts
        # Warmer air is thicker, which raises the pressure at every height above it.
        by_temperature += by_pressure @ self._integral * GRAVITY / (GAS_CONSTANT_DRY_AIR * air.temperature**2)
        cloud_noise = state[-1] ** 2 * by_liquid @ self.prior.cloud_covariance @ by_liquid.T
        return (
            tb,
            np.column_stack([by_temperature, by_vapour, by_liquid @ self.prior.cloud_shape]),
            cloud_noise,
        )

    def _model(self, frequencies: tuple[float, ...], elevations: tuple[float, ...]) -> ForwardModel:
        if (key := (frequencies, elevations)) not in self._models:
            self._models[key] = ForwardModel(
                channels_at(frequencies, self.settings), elevations, self.settings.absorption
            )
        return self._models[key]

    def _solution(self, posterior: Posterior, seen: Observations, count: int) -> Fit:
        air, kernel = self._air(posterior.state, seen.air_pressure), posterior.averaging_kernel
        errors = np.sqrt(np.diag(posterior.covariance))
        heat, moisture = slice(self.levels), slice(self.levels, -1)
        column = self._integral[-1] * air.vapour[0]
        return Fit(
            air.temperature[0],
            errors[heat],
            air.vapour[0],
            errors[moisture] * air.vapour[0],
            posterior.state[-1],
            errors[-1],
            air.iwv[0],
            np.sqrt(column @ posterior.covariance[moisture, moisture] @ column),
            (kernel[heat, heat], kernel[moisture, moisture]),
            (np.trace(kernel[heat, heat]), np.trace(kernel[moisture, moisture]), kernel[-1, -1]),
            posterior.cost / count,
            count,
            posterior.converged,
        )
