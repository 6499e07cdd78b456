"""The dissipation rate of a vertical stare, and the horizontal wind that it needs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flags_on
from obs.data.need import Need
from obs.data.times import duration
from obs.instruments.lidar.beam_series import USUAL_WIND, BeamSeries
from obs.instruments.lidar.flags import NoRate
from obs.instruments.lidar.needs import INPUT_WIND, WIND_AGE, borrowed_wind
from obs.instruments.lidar.product_settings import VerticalStatistics
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.windows import Window
from obs.physics.arrays import Array
from obs.physics.doppler import structure, turbulence
from obs.physics.doppler.structure import Estimate
from obs.physics.doppler.turbulence import mean_of

_WIND_REACH = 100.0  # m beyond its last good level for which a wind profile still holds
# In m/s. In less wind, or in less than the turbulence itself, eddies change before they have passed.
_LEAST_WIND = 1.0
_STRETCH = 0.6  # of the inertial range; the rate reads lower the nearer a stretch comes to its end
_SIGNIFICANCE, _POOLED_GATES = 4, 6  # standard errors, in the median of so many gates on each side
_PASSES = 2  # of the outer scale, each from the rate of the one before
_LEAST_OUTER_SCALE = 60.0  # m; smaller eddies than this leave no inertial range that a lidar resolves
_LAGS = np.unique(np.r_[1:6, np.rint(5 * 1.4 ** np.arange(16))]).astype(int)


class MeanWind(NamedTuple):
    """The wind (m/s) at each height in a window. Only the scans give u and v; other sources give the speed."""

    speed: Array
    u: Array
    v: Array


def wind_needs(scope: Scope[Lidar]) -> list[Need]:
    """The lidar's own wind and the one that it borrows, in that order. Scans come before ready-made profiles."""
    before, borrowed = scope.settings.retrieve.w_stats.window + WIND_AGE, borrowed_wind(scope)
    needs = [scope.need(product, before, 0) for product in ("wind", INPUT_WIND)]
    if borrowed:
        products = ("wind", INPUT_WIND) if borrowed.product == "wind" else (borrowed.product,)
        needs += [scope.need(product, before, 0, borrowed.instrument) for product in products]
    return needs


def mean_wind(window: Window, height: Array, scope: Scope[Lidar]) -> MeanWind:
    """The mean of the unflagged winds in and just before the window, from the first source that has any."""
    wind = np.full((3, len(height)), np.nan)
    for need in wind_needs(scope):
        records = sorted(_winds(window, need, height), key=lambda each: each[0])
        if records and (is_open := np.isnan(wind[0])).any():
            wind[:, is_open] = mean_of(np.array([values for _, values in records]))[:, is_open]
            if need.product == "weather":
                scope.warn(f"the dissipation rate takes the wind of {need.instrument} to hold at all heights")
    if constant := scope.settings.retrieve.w_stats.wind_speed:
        wind[0, np.isnan(wind[0])] = constant
    elif np.isnan(wind[0]).all() and window.coverage >= window.min_coverage:
        scope.warn(
            "some windows have no wind, and so no dissipation rate; see retrieve.w_stats.wind_from and wind_speed"
        )
    return MeanWind(*wind)


def _good(block: Block, name: str) -> Array:
    flags = flags_on(block, name)
    return block[name] if flags is None else np.where(flags == 0, block[name], np.nan)


def _winds(window: Window, need: Need, height: Array) -> Iterator[tuple[np.datetime64, Array]]:
    """The time of each record, and its speed, u and v on `height`."""
    for winds in window.context.series(need):
        age = 0 if need.product == "weather" else WIND_AGE
        winds = winds.take((winds.moments >= window.start - duration(age)) & (winds.moments < window.end))
        if "wind_speed" not in winds or not len(winds):
            continue
        if need.product == "weather":
            yield (
                winds.start,
                np.outer([mean_of(_good(winds, "wind_speed")), np.nan, np.nan], np.ones(len(height))),
            )
            continue
        profiles = np.stack([_good(winds, name) for name in ("wind_speed", "u", "v")], axis=1)
        if need.product == INPUT_WIND:  # its directions may not count from north
            profiles[:, 1:] = np.nan
        for time, profile in zip(winds.time, profiles, strict=True):
            if (is_good := np.isfinite(profile[0])).any():
                levels = winds["height"][is_good]
                nearest = np.interp(height, levels, np.arange(len(levels))).round().astype(int)
                values = [np.interp(height, levels, each[is_good]) for each in profile]
                yield time, np.where(np.abs(levels[nearest] - height) <= _WIND_REACH, values, np.nan)


class Turbulence(NamedTuple):
    """For each gate: the noise variance (m2 s-2), the dissipation rate (m2 s-3), and why that is NaN if it is."""

    noise: Array
    rate: Estimate
    reasons: dict[NoRate, Array]


def noise_and_rate(series: BeamSeries, settings: VerticalStatistics, wind_speed: Array) -> Turbulence:
    """The two are found together, since both depend on where the inertial range ends."""
    noise, speed = (
        series.noise(settings, wind_speed),
        np.maximum(np.nan_to_num(wind_speed, nan=USUAL_WIND), 1e-3),
    )
    is_unknown, is_dense = np.isnan(wind_speed + noise.value), series.is_dense(settings, wind_speed)
    if settings.dissipation_method == "oconnor":
        rate, is_outside = _by_oconnor(series, settings, speed, noise.value), np.zeros(len(speed), bool)
    else:
        (strength, error), is_outside = _strength(series, settings, speed, noise, is_dense)
        for _ in range(0 if is_unknown.all() else _PASSES):
            usable = np.where(is_unknown | is_outside | ~(strength > error), np.nan, strength)
            scale = structure.outer_scale(series.variance - noise.value, usable, speed, series.probe)
            scale = np.nan_to_num(turbulence.running_median(scale, 2), nan=np.inf)
            series.outer_scale = np.maximum(scale, _LEAST_OUTER_SCALE)
            noise = series.noise(settings, wind_speed)
            (strength, error), is_outside = _strength(series, settings, speed, noise, is_dense)
            is_outside |= scale < _LEAST_OUTER_SCALE
        is_outside |= speed < np.fmax(_LEAST_WIND, np.sqrt(series.variance - noise.value))
        # Judged by its neighbours too, or only the gates that read high by chance would be kept.
        with np.errstate(all="ignore"):
            significance = np.fmin(
                turbulence.running_median(strength / error, _POOLED_GATES), 2 * strength / error
            )
        strength = np.where((significance >= _SIGNIFICANCE) & ~is_outside, strength, np.nan)
        rate = Estimate(strength**1.5, 1.5 * np.sqrt(strength) * error)
    reasons = {
        NoRate.NO_WIND_OR_NO_SIGNAL: is_unknown,
        NoRate.OUTSIDE_INERTIAL_RANGE: is_outside,
        NoRate.LOST_IN_NOISE: ~is_unknown,
    }
    return Turbulence(noise.value, Estimate(*np.where(is_unknown, np.nan, rate)), reasons)


def _strength(
    series: BeamSeries, settings: VerticalStatistics, speed: Array, noise: Estimate, is_dense: Array
) -> tuple[Estimate, Array]:
    """ε^(2/3) from the time series of a dense stare, or else from neighbouring gates.

    With it comes where the distances that this needs leave the inertial range.
    """
    limit, passed = np.minimum(settings.inertial_range, series.rays["range"]), speed * series.step
    rays = np.rint(np.minimum(_STRETCH * limit / passed, settings.dissipation_window / series.step)).clip(2)
    lags = _LAGS[: np.searchsorted(_LAGS, rays.max())]
    shape = series.growth(lags[:, None] * passed, 0.0, speed)
    strength = structure.from_series(
        *series.differences(lags), shape, structure.stretch_weights(lags, rays), noise
    )
    if not is_dense.all():
        strength = Estimate(*np.where(is_dense, strength, series.from_gates(speed)[1]))
    in_time = np.maximum(passed / _STRETCH, series.probe.gate)
    in_height = np.maximum(speed * series.probe.dwell / _STRETCH, 3 * series.gate_step)
    return strength, np.where(is_dense, in_time, in_height) > limit


def _by_oconnor(series: BeamSeries, settings: VerticalStatistics, speed: Array, noise: Array) -> Estimate:
    count = max(3, round(settings.dissipation_window / series.step))
    observed, stretches = turbulence.short_term_variance(series.velocity, series.slots, count)
    rate = turbulence.dissipation_rate(observed - noise, speed, series.rays["range"], series.step, count)
    with np.errstate(all="ignore"):
        return Estimate(
            rate, 1.5 * rate * observed / (observed - noise) * np.sqrt(2 / (stretches * (count - 1)))
        )
