"""The wind from radial velocities."""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array

_MAX_CONDITION = 1e4
_OUTLIER_SPREADS = 8
_CALM = 1e-6  # m/s; a direction below it would be that of the rounding
_SEARCHED_WINDS = np.arange(-70, 71, 2.0)  # m/s, of each component
_SEARCHED_RAYS = 37
_GOOD_SCORE = 0.93  # a misfit of 6 % of the band
_SCORE_TOLERANCE = 0.03  # what the coarseness of the grid can cost
_RIVAL_RATIO = 1.5
_SURE_RAYS = 5
_ALIAS_MISFIT = 3.0  # m/s
_LONGEST_STEP = 300.0  # m


class WindFit(NamedTuple):
    """The fitted wind of each gate; NaN where there is no solution.

    `wind` and its standard `error` are `(gate, component)`, in m/s. `residual` is the RMS misfit (m/s), and
    `correlation` is that of the fitted with the measured radial velocities.
    """

    wind: Array
    error: Array
    residual: Array
    correlation: Array
    used: Array  # (ray, gate)


def fit_wind(beams: Array, velocity: Array, min_rays: int, outlier: float | None = None) -> WindFit:
    """The wind (m/s) that best fits radial `velocity(ray, gate)` (m/s), as in Newsom et al. (2017).

    `beams(ray, component)` are unit vectors, and unusable velocities are NaN. A gate needs `min_rays` rays.
    The errors follow from the least-squares residual, so an exact solution has none. The worst ray is left
    out if it misses the wind of the others by `outlier` (m/s) and by 8 times their scatter.
    """
    used = np.isfinite(velocity)
    measured = np.where(used, velocity, 0).astype(float)
    wind, covariance = _solved(beams, measured, used, min_rays)
    with np.errstate(all="ignore"):
        if outlier and (outliers := _outliers(beams, measured, used, wind, covariance, outlier)).any():
            used = used & ~outliers
            wind, covariance = _solved(beams, measured, used, min_rays)
        count, fitted = used.sum(axis=0), beams @ wind.T
        squares = (used * (fitted - measured) ** 2).sum(axis=0)
        freedom = np.where(count > beams.shape[1], count - beams.shape[1], np.nan)
        error = np.sqrt(np.einsum("gii->gi", covariance) * (squares / freedom)[:, None])
        a, b = (used * (each - (used * each).sum(axis=0) / count) for each in (fitted, measured))
        correlation = (a * b).sum(axis=0) / np.sqrt((a * a).sum(axis=0) * (b * b).sum(axis=0))
        return WindFit(wind, error, np.sqrt(squares / count), correlation, used)


def _outer_products(beams: Array) -> Array:
    """Each beam's outer product with itself, as a row."""
    return np.asarray((beams[:, :, None] * beams[:, None, :]).reshape(len(beams), -1))


def _solved(beams: Array, measured: Array, used: Array, min_rays: int) -> tuple[Array, Array]:
    size = beams.shape[1]
    normal = (used.T @ _outer_products(beams)).reshape(-1, size, size)
    is_solvable = (used.sum(axis=0) >= min_rays) & (np.abs(np.linalg.det(normal)) > 1e-12)
    covariance = np.full(normal.shape, np.nan)
    covariance[is_solvable] = np.linalg.inv(normal[is_solvable])
    condition = np.linalg.norm(normal, axis=(1, 2)) * np.linalg.norm(covariance, axis=(1, 2))
    covariance[condition >= _MAX_CONDITION] = np.nan
    return np.einsum("gij,gj->gi", covariance, (used * measured).T @ beams), covariance


def _outliers(
    beams: Array, measured: Array, used: Array, wind: Array, covariance: Array, limit: float
) -> Array:
    """Mask of the outlying rays, at most one for each gate.

    Leaving a ray out needs no new fit: its leverage tells how the residuals would change.
    """
    residual = used * (measured - beams @ wind.T)
    leverage = _outer_products(beams) @ covariance.reshape(len(covariance), -1).T
    miss = residual / (1 - leverage)
    gain = np.nan_to_num(residual * miss, posinf=0, neginf=0)
    freedom = used.sum(axis=0) - beams.shape[1] - 1
    scatter = np.sqrt(np.maximum((residual**2).sum(axis=0) - gain, 0) / freedom)
    is_worst = np.arange(len(beams))[:, None] == gain.argmax(axis=0)
    return np.asarray(
        is_worst & (freedom >= 2) & (np.abs(miss) > np.maximum(limit, _OUTLIER_SPREADS * scatter))
    )


def unfolded(beams: Array, velocity: Array, band: float, seems_folded: Array) -> tuple[Array, Array]:
    """Radial `velocity(ray, gate)` (m/s) with folds taken out, and the gates where that is ambiguous.

    Velocities are known only up to whole multiples of the `band` (m/s). Horizontal winds on a grid are scored by
    the mean of cos(2π misfit / band), which no fold changes, and the slowest of the best is taken. With few beams
    another wind fits as well. A gate is ambiguous if that one is less than half as fast again, or if a ray that
    `seems_folded` by its neighbours has stayed as it was.
    """
    is_ambiguous = np.zeros(velocity.shape[1], bool)
    gates = np.flatnonzero(((np.abs(velocity) > band / 4) | seems_folded).any(axis=0))
    if not len(gates):
        return velocity, is_ambiguous
    grid = (_SEARCHED_WINDS[:, None] + 1j * _SEARCHED_WINDS).ravel()
    pointing, some = beams[:, 0] - 1j * beams[:, 1], slice(None, None, -(-len(beams) // _SEARCHED_RAYS))
    measured = np.exp(2j * np.pi / band * velocity[some, gates].T)
    trial = np.exp(-2j * np.pi / band * (pointing[some, None] * grid).real)
    count = np.isfinite(measured).sum(axis=1, keepdims=True)
    score = (np.nan_to_num(measured).astype(np.complex64) @ trial.astype(np.complex64)).real / count.clip(1)
    best = score.max(axis=1, keepdims=True)
    speed = np.where(score >= best - _SCORE_TOLERANCE, np.abs(grid), np.inf)
    wind, is_fitted = grid[speed.argmin(axis=1)], (best[:, 0] >= _GOOD_SCORE) & (count[:, 0] >= 3)
    folds = is_fitted * np.rint(((pointing[:, None] * wind).real - velocity[:, gates]) / band)
    rival = np.where(np.abs(grid - wind[:, None]) > band / 2, speed, np.inf).min(axis=1)
    stayed = (seems_folded[:, gates] & (folds == 0)).any(axis=0)
    is_ambiguous[gates] = is_fitted & (rival < np.where(stayed, np.inf, _RIVAL_RATIO * np.abs(wind)))
    # Some wind fits any few rays of noise, so only a nearly complete scan of enough beams is unfolded.
    is_sure = np.isfinite(velocity[:, gates]).sum(axis=0) >= max(_SURE_RAYS, 0.8 * len(beams))
    is_ambiguous[gates] |= ~is_sure & (np.abs(folds) > 0).any(axis=0)
    velocity = velocity.copy()
    velocity[:, gates] += is_sure * folds * band
    return velocity, is_ambiguous


def folded_throughout(beams: Array, velocity: Array, fit: WindFit, band: float) -> Array:
    """For each gate, the speed (m/s) of a wind that is folded in every ray and fits better than `fit`; else infinite.

    In a narrow sector all rays fold together, and then look much like a slower wind from the other side.
    """
    speed, used = np.full(velocity.shape[1], np.inf), np.where(fit.used, velocity, np.nan)
    for shift in (-band, band):
        other = fit_wind(beams, used + shift, beams.shape[1] + 1)
        speed = np.where(other.residual < fit.residual, np.hypot(*other.wind.T[:2]), speed)
    return speed


def slowest_alias(beams: Array, wind: Array, band: float) -> Array:
    """For each `wind(gate, component)` (m/s), the speed of the slowest other wind that the beams read the same.

    Its radial velocities differ by whole multiples of the `band` (m/s), and its w is nearly the same. The speed is
    infinite where there is none, as with five or more slanted directions.
    """
    shifts = _alias_shifts(tuple(sorted(set(map(tuple, np.round(beams, 2).tolist())))), band)
    speeds = np.abs(wind[:, :1] + 1j * wind[:, 1:2] + shifts)
    return np.asarray(np.fmin.reduce(speeds, axis=1, initial=np.inf))


@lru_cache(maxsize=16)
def _alias_shifts(directions: tuple[tuple[float, ...], ...], band: float) -> Array:
    """The changes of u + iv (m/s) that fold away in every direction."""
    if len(directions) > _SURE_RAYS:
        return np.zeros(0, complex)
    beams = np.array(directions)
    folds = band * np.array([each for each in product((-1, 0, 1), repeat=len(beams)) if any(each)])
    shifts = folds @ np.linalg.pinv(beams).T
    misfit = np.abs(np.hstack([shifts @ beams.T - folds, shifts[:, 2:]])).max(axis=1)
    return np.asarray((shifts[:, 0] + 1j * shifts[:, 1])[misfit < _ALIAS_MISFIT])


def continues_from_below(wind: Array, height: Array, is_sure: Array, band: float) -> Array:
    """Which levels of `wind(gate, component)` (m/s) are sure, or joined by small steps to a sure one below.

    A fold changes the wind by more than half the `band` (m/s). A step spans at most 300 m of `height`.
    """
    is_joined, last = np.zeros(len(height), bool), None
    for gate in np.flatnonzero(np.isfinite(wind[:, 0])):
        is_near = last is not None and height[gate] - height[last] <= _LONGEST_STEP
        if is_sure[gate] or (is_near and np.hypot(*(wind[gate] - wind[last])[:2]) < band / 4):
            is_joined[gate], last = True, gate
    return is_joined


def speed_and_direction(
    u: Array, v: Array, u_error: Array, v_error: Array
) -> tuple[Array, Array, Array, Array]:
    """Wind speed (m/s), direction (degrees) and the standard error of each, from u, v and theirs (m/s).

    The speed is √(u² + v²). The direction atan2(u, v) + 180° is where the wind comes from, clockwise from
    north, and is NaN in a calm. The errors of u and v are taken as independent and propagated to first order.
    """
    speed = np.hypot(u, v)
    direction = np.where(speed > _CALM, (np.degrees(np.arctan2(u, v)) + 180) % 360, np.nan)
    with np.errstate(all="ignore"):
        speed_error = np.hypot(u * u_error, v * v_error) / speed
        direction_error = np.degrees(np.hypot(u * v_error, v * u_error) / speed**2)
    return speed, direction, speed_error, np.where(speed > _CALM, direction_error, np.nan)


def dual_doppler(beams: Array, velocity: Array, error: Array) -> tuple[Array, Array]:
    """Horizontal wind (u, v) (m/s) and its covariance (m2 s-2), from two lidars whose beams cross.

    `beams(lidar, component)` are unit vectors; the radial `velocity` and its `error` are in m/s. The vertical
    wind is neglected (ARM handbook, equations 16 to 20).
    """
    inverse = np.linalg.inv(beams[:, :2])
    return inverse @ velocity, (inverse * error**2) @ inverse.T
