"""The depolarisation ratio from the co and cross channels, and the bleed-through between them."""

from collections.abc import Iterator

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flagged
from obs.data.times import duration, floor_time
from obs.errors import NoDataError
from obs.instruments.lidar.background import correct_background
from obs.instruments.lidar.calibrate import entry_at
from obs.instruments.lidar.derive import new_entry
from obs.instruments.lidar.flags import UNUSABLE, Flag
from obs.instruments.lidar.gates import gate_spacing, is_cross
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.sweeps import Mode, by_direction
from obs.physics.arrays import Array
from obs.physics.doppler import polarisation
from obs.physics.doppler.pointing import beam_vector
from obs.physics.doppler.targets import cloud_base_gate
from obs.physics.doppler.turbulence import mean_of
from obs.steps.context import Context, nearest_index
from obs.steps.engine import Blocks, transform
from obs.steps.results import Derived

_SAME_DIRECTION = np.cos(np.radians(1))
_MIN_NOISE_GATES = 20
_PAIRING = 30.0  # s; a cloud base changes too much between rays that are further apart
_CLOUD_DEPTH = 240.0  # m within which a liquid cloud rises to its peak and puts the beam out
_SATURATED_SNR = 6.0
_MOST_BLEED_THROUGH = 0.1  # a base that depolarises more than this holds ice
_MIN_BASES = 10


def has_same_gates(co: Block, cross: Block) -> bool:
    """Whether the ranges of two channels agree to a metre."""
    return co["range"].shape == cross["range"].shape and bool(np.allclose(co["range"], cross["range"], 0, 1))


def _cross_rays(scope: Scope[Lidar], block: Block) -> bool:
    return scope.pending("rays")(block) and is_cross(block)


def depolarisation(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add `depolarisation`: a record for each interval and fixed direction that both channels have measured."""
    period, others = scope.settings.retrieve.depolarisation.window, scope.need("rays", 0, 0)

    def records(block: Block, context: Context) -> Iterator[Block]:
        candidates = [
            each for each in context.series(others) if not is_cross(each) and has_same_gates(each, block)
        ]
        block = block.take(block["sweep_mode"] == Mode.FIXED)
        for part in block.runs(floor_time(block.moments, period)) if len(block) else ():
            bounds = floor_time(part.moments[:1], period)[0] + np.array([0, 1]) * duration(period)
            for cross in by_direction(part):
                co = max((_beside(each, cross, bounds) for each in candidates), key=len, default=None)
                if co:
                    yield scope.made(_record(co, cross, bounds, scope))
                else:
                    scope.warn(
                        "some cross rays have no co rays of their time, direction and gates, and give no depolarisation"
                    )

    return transform(
        blocks, lambda block: _cross_rays(scope, block), records, needs=[others], period=period, keep=True
    )


def _beside(co: Block, cross: Block, bounds: Array) -> Block:
    """The fixed rays of the interval that look the same way as the cross rays."""
    co = co.take(slice(*np.searchsorted(co.moments, bounds)))
    alike = beam_vector(co["azimuth"], co["elevation"]) @ beam_vector(
        cross["azimuth"][0], cross["elevation"][0]
    )
    return co.take((alike >= _SAME_DIRECTION) & (co["sweep_mode"] == Mode.FIXED))


def _mean_snr(rays: Block) -> Array:
    """Of all samples, also the negative ones: leaving out the weak would raise the mean."""
    return np.asarray(
        mean_of(np.where(rays["quality_flag"] & int(UNUSABLE) == 0, rays["intensity"], np.nan)) - 1
    )


def _scatter(rays: Block, snr: Array, is_noise: Array) -> float:
    """The error of a mean SNR: how far it is from 0 in gates with no signal, or else what the samples allow."""
    if is_noise.sum() >= _MIN_NOISE_GATES:
        return float(1.483 * np.median(np.abs(snr[is_noise])))
    count = rays["sample_count"].sum() if "sample_count" in rays else len(rays)
    samples = (
        count * max(rays.settings.get("pulses_per_ray", 1), 1) * rays.settings.get("samples_per_gate", 1)
    )
    return float(samples**-0.5)


def _record(co: Block, cross: Block, bounds: Array, scope: Scope[Lidar]) -> Block:
    lidar, settings, entry = (
        scope.settings,
        scope.settings.retrieve.depolarisation,
        entry_at(co, scope.settings),
    )
    if entry.bleed_through is None:
        scope.assume(
            "the polariser is taken to let no co signal into the cross channel", "calibrations.bleed_through"
        )
    threshold, is_near = lidar.snr_threshold(settings.snr_threshold), co["range"] < lidar.min_range
    snr, cross_snr = _mean_snr(co), _mean_snr(cross)
    is_noise = (snr < threshold) & ~is_near & np.isfinite(cross_snr)
    scatters = _scatter(co, snr, is_noise), _scatter(cross, cross_snr, is_noise)
    signal = np.where(snr >= threshold, snr, np.nan)
    ratio = polarisation.depolarisation(signal, cross_snr, entry.bleed_through or 0)
    error = polarisation.depolarisation_error(signal, cross_snr, *scatters, entry.bleed_through_error)
    profiles = {"depolarisation": ratio, "depolarisation_error": error, "snr": snr, "cross_snr": cross_snr}
    record = co.derive(
        "depolarisation",
        bounds[1:],
        {"range": co["range"]},
        time_bounds=bounds[None],
        azimuth=co["azimuth"][:1],
        elevation=co["elevation"][:1],
        sample_count=np.array([min(len(co), len(cross))], np.int32),
        bleed_through=np.array([entry.bleed_through or 0.0]),
        **{name: values[None].astype(np.float32) for name, values in profiles.items()},
    ).citing(cross.sources)
    tests = {
        Flag.NOISE: (snr < threshold) | (error > settings.max_error),
        Flag.NEAR_RANGE: is_near,
        Flag.IMPOSSIBLE: (ratio < -0.01 - 4 * error) | (ratio > 1 + 4 * error),
    }
    return flagged(record, {flag: test[None] for flag, test in tests.items()}, like="snr")


def bleed_through(blocks: Blocks, scope: Scope[Lidar]) -> Derived:
    """The usual ratio of cross to co signal at the base of liquid clouds, whose droplets do not depolarise."""
    others, ratios, firsts = scope.need("rays", _PAIRING, _PAIRING), list[Array](), list[Block]()

    def collect(cross: Block, context: Context) -> list[Block]:
        for co in context.series(others):
            if (
                not is_cross(co)
                and has_same_gates(co, cross)
                and len(found := _base_ratios(co, cross, scope.settings))
            ):
                ratios.append(found)
                firsts[:] = firsts or [cross]
        return []

    for _ in transform(
        correct_background(blocks, scope), lambda block: _cross_rays(scope, block), collect, needs=[others]
    ):
        pass
    if len(values := np.concatenate([[], *ratios])) < _MIN_BASES:
        raise NoDataError(
            f"no {_MIN_BASES} pairs of vertical co and cross rays show the base of a liquid cloud"
        )
    middle = float(np.median(values))
    error = float(1.483 * np.median(np.abs(values - middle)))
    new = {"bleed_through": round(max(middle, 0), 4), "bleed_through_error": round(error, 4)}
    return Derived(
        new_entry(firsts[0].start, scope.settings, new), [f"bleed_through from {len(values)} cloud bases"]
    )


def _base_ratios(co: Block, cross: Block, lidar: Lidar) -> Array:
    """Cross over co SNR in the lowest gate of each cloud, below where multiple scattering depolarises."""
    index = nearest_index(co.time, cross.time, _PAIRING, _PAIRING)
    is_paired = (
        (index >= 0) & (np.abs(cross["elevation"] - 90) <= 5) & (np.abs(co["elevation"][index] - 90) <= 5)
    )
    snr, backscatter = co["intensity"][index[is_paired]] - 1, co["attenuated_backscatter"][index[is_paired]]
    first, reach = (
        int(np.searchsorted(co["range"], lidar.min_range)),
        max(2, round(_CLOUD_DEPTH / gate_spacing(co))),
    )
    threshold = lidar.retrieve.clouds.backscatter_threshold
    peak, gates = cloud_base_gate(backscatter, snr, first, reach, threshold)[:, None], np.arange(snr.shape[1])
    in_cloud = (backscatter >= threshold) & (gates <= peak) & (gates >= np.maximum(peak - reach, first))
    rays = np.flatnonzero(in_cloud.any(axis=1))
    base = in_cloud[rays].argmax(axis=1)
    ratio = (cross["intensity"][is_paired][rays, base] - 1) / snr[rays, base]
    return np.asarray(ratio[(snr[rays, base] < _SATURATED_SNR) & (np.abs(ratio) < _MOST_BLEED_THROUGH)])
