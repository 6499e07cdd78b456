"""Statistics of vertical rays: `w_stats`, `precision`, `mixing_layer` and `availability`."""

from collections.abc import Iterator

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flagged
from obs.data.need import Need
from obs.data.times import duration, to_seconds
from obs.instruments.lidar.flags import UNUSABLE, Flag
from obs.instruments.lidar.needs import VERTICAL, WIND_AGE
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.wind import usable_velocity
from obs.instruments.lidar.windows import Window, windowed
from obs.physics.arrays import Array
from obs.physics.doppler import turbulence
from obs.physics.doppler.turbulence import mean_of
from obs.steps.engine import Blocks

_EXPONENTS = {"linear": 1.0, "two-thirds": 2 / 3}
_SNR_EDGES = 10 ** np.linspace(-3.5, 1, 28)


def vertical_statistics(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add `w_stats`, and `precision` and `mixing_layer`, which follow from it."""
    settings = scope.settings.retrieve.w_stats
    wind = scope.need("wind", settings.window + WIND_AGE, 0)

    def records(window: Window) -> Iterator[Block]:
        if statistics := _w_stats(window, wind, scope):
            made = statistics, _precision(window, statistics), _mixing_layer(window, statistics, scope)
            yield from map(scope.made, made)

    return windowed(blocks, scope.pending(VERTICAL), settings, records, [wind])


def _w_stats(window: Window, wind: Need, scope: Scope[Lidar]) -> Block | None:
    settings = scope.settings.retrieve.w_stats
    rays = window.records.take(
        slice(np.searchsorted(window.records["range"], settings.max_height, "right")), "range"
    )
    height, seconds = rays["range"], to_seconds(rays.time, window.start)
    if not len(height) or not (step := float(np.median(np.diff(seconds)))) > 0:
        return None
    threshold = scope.settings.snr_threshold(settings.snr_threshold)
    # The noise is measured, not screened out: screening by SNR would favour some of the motions.
    every, strong = usable_velocity(rays, -np.inf), usable_velocity(rays, threshold)
    slots = turbulence.even_slots(seconds, step)
    covariance = turbulence.autocovariance(every, slots, settings.lags)
    variance = turbulence.noise_free_variance(covariance, _EXPONENTS[settings.extrapolation])
    variance = np.clip(variance, 0, covariance[0])
    noise = np.sqrt(covariance[0] - variance)
    strong[:, np.isfinite(strong).sum(axis=0) < settings.min_rays] = np.nan
    skewness, kurtosis = turbulence.skewness_and_kurtosis(strong)
    low, middle, high = turbulence.quantiles_of(strong, (0.25, 0.5, 0.75))
    snr = mean_of(rays["intensity"]) - 1

    # The dissipation rate assumes the inertial range, so its noise is found with the two-thirds law too.
    inertial_noise = np.maximum(covariance[0] - turbulence.noise_free_variance(covariance, 2 / 3), 0)
    count = max(3, round(settings.dissipation_window / step))
    observed, stretches = turbulence.short_term_variance(every, slots, count)
    speed = np.nan_to_num(_wind_speed(window, wind, height), nan=settings.wind_speed or np.nan)
    rate = turbulence.dissipation_rate(observed - inertial_noise, speed, height, step, count)
    with np.errstate(all="ignore"):
        rate_error = (
            1.5 * rate * observed / (observed - inertial_noise) * np.sqrt(2 / (stretches * (count - 1)))
        )

    record = window.record(
        "w_stats",
        {"height": height},
        w=mean_of(strong),
        w_median=middle,
        w_lower_quartile=low,
        w_upper_quartile=high,
        w_variance=variance,
        w_skewness=skewness,
        w_kurtosis=kurtosis,
        noise=noise,
        snr=snr,
        dissipation_rate=rate,
        dissipation_rate_error=rate_error,
    )
    tests = {
        Flag.NO_SOLUTION: np.isnan(variance),
        Flag.NOISE: (snr < threshold) | (noise > settings.max_noise) | np.isnan(middle),
        Flag.NEAR_RANGE: height < scope.settings.min_range,
    }
    return flagged(record, {flag: test[None] for flag, test in tests.items()}, like="w")


def _wind_speed(window: Window, need: Need, height: Array) -> Array:
    """Mean wind speed (m/s) at each height, from the unflagged profiles in and just before the window."""
    profiles = [(window.start, np.full(len(height), np.nan))]
    for winds in window.context.series(need):
        if "retrieve" in winds.stages:  # the vendor's are not screened
            winds = winds.take((winds.time >= window.start - duration(WIND_AGE)) & (winds.time < window.end))
            speeds = np.where(winds["quality_flag"] == 0, winds["wind_speed"], np.nan)
            columns = (np.interp(height, winds["height"], speed, np.nan, np.nan) for speed in speeds)
            profiles += zip(winds.time, columns, strict=True)
    return mean_of(np.array([speed for _, speed in sorted(profiles, key=lambda each: each[0])]))


def _precision(window: Window, statistics: Block) -> Block:
    """The noise of the velocity against the SNR (section 5.4 of the ARM handbook)."""
    is_air = statistics["quality_flag"][0] & Flag.NEAR_RANGE == 0
    bins = np.digitize(statistics["snr"][0], _SNR_EDGES) - 1
    in_bin = is_air[:, None] & (bins[:, None] == np.arange(len(_SNR_EDGES) - 1))
    (noise,) = turbulence.quantiles_of(np.where(in_bin, statistics["noise"].T, np.nan), (0.5,))
    record = window.record("precision", {"snr": np.sqrt(_SNR_EDGES[1:] * _SNR_EDGES[:-1])}, noise=noise)
    return flagged(record, {Flag.NO_SOLUTION: np.isnan(noise)[None]}, like="noise")


def _mixing_layer(window: Window, statistics: Block, scope: Scope[Lidar]) -> Block:
    flags, threshold = statistics["quality_flag"][0], scope.settings.retrieve.mixing_layer.variance_threshold
    is_air = flags & Flag.NEAR_RANGE == 0
    variance = np.where(flags == 0, statistics["w_variance"][0], np.nan)
    top = np.array([turbulence.mixing_layer_top(statistics["height"][is_air], variance[is_air], threshold)])
    record = window.record("mixing_layer", mixing_layer_height=top[0] if np.isfinite(top[0]) else np.nan)
    tests = {
        Flag.NO_SOLUTION: np.isnan(top),
        Flag.BELOW_RANGE: top == -np.inf,
        Flag.ABOVE_RANGE: top == np.inf,
    }
    return flagged(record, tests)


def availability(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add `availability`: the fraction of rays with enough signal at each height, and its mean below that
    height.

    The second is defined as in Table 24 of the ARM handbook.
    """
    settings = scope.settings.retrieve.availability

    def records(window: Window) -> Iterator[Block]:
        rays, threshold = window.records, scope.settings.snr_threshold(settings.snr_threshold)
        is_good = (rays["intensity"] - 1 >= threshold) & (rays["quality_flag"] & UNUSABLE == 0)
        share, is_air = is_good.mean(axis=0), rays["range"] >= scope.settings.min_range
        below = np.cumsum(share * is_air) / np.where(is_air, np.cumsum(is_air), np.nan)
        record = window.record(
            "availability", {"height": rays["range"]}, availability=share, availability_below=below
        )
        yield scope.made(flagged(record, {Flag.NEAR_RANGE: ~is_air[None]}, like="availability"))

    return windowed(blocks, scope.pending(VERTICAL), settings, records)
