"""The prior of optimal estimation, and its test on the held-out ascents."""

import numpy as np

from obs.formats.coefficients.prior import Prior
from obs.instruments.radiometer.channels import is_opaque, noise_at, scan_elevations_of
from obs.instruments.radiometer.estimation.fit import Estimator, Observations
from obs.instruments.radiometer.predictors import SENSOR_NOISE
from obs.instruments.radiometer.training.retrievals import PROFILE_TOP, Score, Trainer, scores
from obs.instruments.radiometer.training.simulation import surface_readings
from obs.physics import thermo
from obs.physics.arrays import Array, interpolate_columns
from obs.physics.microwave.forward import Atmosphere

# Spread added to temperature (K) and ln humidity, because a finite set of ascents lacks some profile shapes.
_EXTRA_SPREAD = (0.5, 0.05)
_EXTRA_SPREAD_SCALE = 1000.0  # m
_MIN_LWP_SPREAD = 0.2  # kg m-2; most ascents are clear, and thick cloud must not be ruled out for that
_USUAL_CLOUD = (500, 3000)  # m, for ascents that have none
# A relative humidity. Drier layers hold next to no water, but would swamp the spread of its logarithm.
_DRIEST = 0.15
_TESTED = 200


def make_prior(air: Atmosphere) -> Prior:
    """The mean and covariance of some ascents."""
    floor = np.where(
        air.height <= PROFILE_TOP, thermo.absolute_humidity(np.asarray(_DRIEST), air.temperature), 0
    )
    states = np.column_stack([air.temperature, np.log(np.maximum(air.vapour, floor)), air.lwp])
    covariance, count = np.cov(states.T), len(air.height)
    near = np.exp(-np.abs(air.height[:, None] - air.height) / _EXTRA_SPREAD_SCALE)
    covariance[:-1, :-1] += np.kron(np.diag(np.square(_EXTRA_SPREAD)), near)
    # The water path is far from Gaussian, so it is not allowed to say anything about the profiles.
    covariance[-1, :-1] = covariance[:-1, -1] = 0
    covariance[-1, -1] = max(covariance[-1, -1], _MIN_LWP_SPREAD**2)
    if not (is_cloudy := air.lwp > 0).any():
        usual = (air.height[:-1] >= _USUAL_CLOUD[0]) & (air.height[1:] <= _USUAL_CLOUD[1])
        return Prior(
            air.height,
            states.mean(axis=0),
            covariance,
            usual / np.ptp(_USUAL_CLOUD),
            np.zeros((count - 1,) * 2),
        )
    shapes, weights = air.liquid[is_cloudy] / air.lwp[is_cloudy, None], air.lwp[is_cloudy]
    variety = np.cov(shapes.T, aweights=weights, bias=True)
    return Prior(air.height, states.mean(axis=0), covariance, np.average(shapes, 0, weights), variety)


def score_prior(prior: Prior, trainer: Trainer) -> tuple[list[Score], float]:
    """How optimal estimation does with noisy zenith, scan and surface observations; and how often it converges."""
    settings, frequency = trainer.scope.settings, trainer.frequency
    slanted = [angle for angle in scan_elevations_of(settings) if angle != 90]
    scanned = np.flatnonzero(is_opaque(frequency))
    channels = np.r_[np.arange(len(frequency)), np.tile(scanned, len(slanted))]
    elevations = np.r_[np.full(len(frequency), 90.0), np.repeat(slanted, len(scanned))]
    tested = np.flatnonzero(trainer.is_test)
    tested = tested[:: -(-len(tested) // _TESTED)]
    air, random = trainer.air.take(tested), np.random.default_rng(0)
    tb = random.normal(trainer.sky(channels, elevations).tb[tested], noise_at(frequency[channels], settings))
    surface = {
        name: random.normal(values, SENSOR_NOISE[name]) for name, values in surface_readings(air).items()
    }
    estimator = Estimator(prior, settings)
    fits = [
        estimator(
            Observations(frequency[channels], elevations, tb[n], **{k: v[n] for k, v in surface.items()})
        )
        for n in range(len(tested))
    ]

    def gathered(name: str, scale: float) -> Array:
        values = np.array([getattr(fit, name) for fit in fits]) * scale
        return (
            values[:, None] if values.ndim == 1 else interpolate_columns(values, air.height, trainer.heights)
        )

    truths = {
        ("lwp", "lwp", 1): air.lwp[:, None],
        ("iwv", "iwv", 1): air.iwv[:, None],
        ("temperature", "temperature", 1): interpolate_columns(air.temperature, air.height, trainer.heights),
        ("humidity", "absolute_humidity", 1000): interpolate_columns(air.vapour, air.height, trainer.heights),
    }
    found = []
    for (product, name, scale), truth in truths.items():
        levels = trainer.heights if truth.shape[1] > 1 else np.full(1, np.nan)
        stated = np.sqrt(np.mean(gathered(f"{name}_error", scale) ** 2, axis=0))
        found += scores(
            product, "optimal-estimation", 90.0, levels, gathered(name, scale), truth * scale, stated
        )
    return found, float(np.mean([fit.converged for fit in fits]))
