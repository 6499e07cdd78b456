"""Statistics of fixed beams: `w_stats`, `precision`, `mixing_layer`, `beam_stats` and `availability`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.instruments.lidar.beam_series import BeamSeries
from obs.instruments.lidar.dissipation import MeanWind, mean_wind, noise_and_rate, wind_needs
from obs.instruments.lidar.flags import HYDROMETEORS, UNUSABLE, Flag, with_reasons
from obs.instruments.lidar.gates import co_rays
from obs.instruments.lidar.needs import VERTICAL
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.sweeps import Mode, by_direction
from obs.instruments.lidar.windows import UPRIGHT, Window, chosen_rays, is_vertical, windowed
from obs.physics.arrays import Array
from obs.physics.doppler import turbulence
from obs.physics.doppler.pointing import beam_vector
from obs.steps.engine import Blocks, transform

_SNR_EDGES = 10 ** np.linspace(-3.5, 1, 28)
_FIXED = "fixed_slant_rays"


def vertical_statistics(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add `w_stats`, and `precision` and `mixing_layer`, which follow from it."""
    settings = scope.settings.retrieve.w_stats

    def records(window: Window) -> Iterator[Block]:
        if statistics := _w_stats(window, scope):
            made = statistics, _precision(window, statistics), _mixing_layer(window, statistics, scope)
            yield from map(scope.made, made)

    return windowed(
        blocks, scope.pending(VERTICAL), settings, scope.settings.min_coverage, records, wind_needs(scope)
    )


def _leaning(rays: Block, wind: MeanWind) -> tuple[Array | float, Array, bool]:
    """What the horizontal wind (m/s) adds to rays that are not quite vertical, and the gates where it is unknown.

    The last is whether the beam wanders, so that an unknown wind would add to the variance too.
    """
    sideways, limit = (
        beam_vector(rays["azimuth"], rays["elevation"])[:, :2],
        np.sin(np.radians(UPRIGHT + 1e-6)),
    )
    sideways = np.nan_to_num(sideways)
    if np.sqrt((sideways**2).sum(axis=1).mean()) <= limit:
        return 0.0, np.zeros(len(wind.u), bool), False
    flow = sideways @ np.nan_to_num([wind.u, wind.v])
    return flow.astype(np.float32), np.isnan(wind.u), bool(np.sqrt(sideways.var(axis=0).sum()) > limit)


def _w_stats(window: Window, scope: Scope[Lidar]) -> Block | None:
    settings = scope.settings.retrieve.w_stats
    rays = window.records.take(
        slice(np.searchsorted(window.records["range"], settings.max_height, "right")), "range"
    )
    if not len(height := rays["range"]):
        return None
    wind = mean_wind(window, height, scope)
    flow, has_unknown_flow, wanders = _leaning(rays, wind)
    series = BeamSeries(rays, scope.settings, settings, settings.min_rays, flow)
    if not series.step > 0:
        return None
    noise, rate, reasons = noise_and_rate(series, settings, wind.speed)
    lidar = scope.settings
    if not (lidar.pulse_length or lidar.constants.is_pulse_known) and np.isfinite(rate.value).any():
        scope.assume(
            f"the dissipation rate takes the pulse to be {series.probe.pulse:g} m long", "pulse_length"
        )
    skewness, kurtosis = turbulence.skewness_and_kurtosis(series.anomaly)
    mean, low, middle, high = np.where(has_unknown_flow, np.nan, [series.mean, *series.quartiles])
    record = window.record(
        "w_stats",
        {"height": height},
        w=mean,
        w_median=middle,
        w_lower_quartile=low,
        w_upper_quartile=high,
        w_variance=series.variance - noise,
        w_skewness=skewness,
        w_kurtosis=kurtosis,
        noise=np.sqrt(noise),
        snr=series.snr,
        dissipation_rate=rate.value,
        dissipation_rate_error=rate.error,
    ).annotate("dissipation_rate", method=settings.dissipation_method)
    tests = series.tests(noise) | {Flag.NO_POINTING: has_unknown_flow & wanders}
    return window.flagged(with_reasons(record, "dissipation_rate", reasons), tests, like="w")


def beam_statistics(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add `beam_stats`: a record for each window and each fixed direction other than the zenith."""
    lidar, settings, is_ray = scope.settings, scope.settings.retrieve.beam_stats, co_rays(scope)

    def is_slant_stare(block: Block) -> Array:
        return np.asarray((block["sweep_mode"] == Mode.FIXED) & ~is_vertical(block, lidar))

    def records(window: Window) -> Iterator[Block]:
        for rays in by_direction(window.records, settings.min_rays):
            series = BeamSeries(rays, lidar, settings, settings.min_rays)
            if not series.step > 0:
                continue
            noise = series.noise(settings, np.full(len(rays["range"]), np.nan)).value
            skewness, kurtosis = turbulence.skewness_and_kurtosis(series.anomaly)
            own = replace(window, records=rays)
            record = own.record(
                "beam_stats",
                {"range": rays["range"]},
                azimuth=rays["azimuth"][0],
                elevation=np.median(rays["elevation"]),
                radial_velocity=series.mean,
                radial_velocity_variance=series.variance - noise,
                radial_velocity_skewness=skewness,
                radial_velocity_kurtosis=kurtosis,
                noise=np.sqrt(noise),
                snr=series.snr,
            )
            yield scope.made(own.flagged(record, series.tests(noise), like="noise"))

    blocks = transform(
        blocks,
        lambda block: is_ray(block) and bool(is_slant_stare(block).any()),
        lambda block, _: chosen_rays(block, _FIXED, is_slant_stare(block)),
        keep=True,
    )
    blocks = windowed(blocks, scope.pending(_FIXED), settings, lidar.min_coverage, records)
    return (block for block in blocks if block.product != _FIXED)


def _precision(window: Window, statistics: Block) -> Block:
    """The noise of the velocity against the SNR (section 5.4 of the ARM handbook)."""
    is_air = statistics["quality_flag"][0] & (Flag.NEAR_RANGE | HYDROMETEORS) == 0
    bins = np.digitize(statistics["snr"][0], _SNR_EDGES) - 1
    in_bin = is_air[:, None] & (bins[:, None] == np.arange(len(_SNR_EDGES) - 1))
    (noise,) = turbulence.quantiles_of(np.where(in_bin, statistics["noise"].T, np.nan), (0.5,))
    record = window.record("precision", {"snr": np.sqrt(_SNR_EDGES[1:] * _SNR_EDGES[:-1])}, noise=noise)
    return window.flagged(record, {Flag.NO_SOLUTION: np.isnan(noise)}, like="noise")


def _mixing_layer(window: Window, statistics: Block, scope: Scope[Lidar]) -> Block:
    flags, threshold = statistics["quality_flag"][0], scope.settings.retrieve.mixing_layer.variance_threshold
    is_air = flags & Flag.NEAR_RANGE == 0
    flags, height = flags[is_air] & ~int(Flag.INCOMPLETE), statistics["height"][is_air]
    top = turbulence.mixing_layer_top(
        height, np.where(flags == 0, statistics["w_variance"][0, is_air], np.nan), threshold
    )
    record = window.record("mixing_layer", mixing_layer_height=top if np.isfinite(top) else np.nan)
    # If the profile ends before the turbulence does, the gate at which it ends says why.
    ending = int(flags[flags != 0][:1].sum()) if not top < np.inf else 0
    tests = {
        Flag.NO_SOLUTION: bool(np.isnan(top)),
        Flag.BELOW_RANGE: top == -np.inf,
        Flag.ABOVE_RANGE: top == np.inf,
        **{flag: bool(ending & flag) for flag in HYDROMETEORS},
    }
    return window.flagged(record, tests)


def availability(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add `availability`: the fraction of rays with enough signal at each height, and its mean below that
    height.

    The second is defined as in Table 24 of the ARM handbook.
    """
    settings = scope.settings.retrieve.availability

    def records(window: Window) -> Iterator[Block]:
        rays, threshold = window.records, scope.settings.snr_threshold(settings.snr_threshold)
        is_good = (rays["intensity"] - 1 >= threshold) & (
            rays["quality_flag"] & int(UNUSABLE | Flag.OUTLIER) == 0
        )
        share, is_air = is_good.mean(axis=0), rays["range"] >= scope.settings.min_range
        below = np.cumsum(share * is_air) / np.where(is_air, np.cumsum(is_air), np.nan)
        record = window.record(
            "availability", {"height": rays["range"]}, availability=share, availability_below=below
        )
        yield scope.made(window.flagged(record, {Flag.NEAR_RANGE: ~is_air}, like="availability"))

    return windowed(blocks, scope.pending(VERTICAL), settings, scope.settings.min_coverage, records)
