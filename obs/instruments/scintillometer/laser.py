"""Laser scintillometers: statistics of each diagnosis period, variances of each main period, and crosswind."""

from dataclasses import replace
from functools import partial

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flag_variable, flagged
from obs.data.need import Need
from obs.data.times import TICK, duration, floor_time
from obs.instruments.scintillometer.constants import BEAM_SEPARATION
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.geometry import by_path, is_usable
from obs.instruments.scintillometer.scintec.diagnosis import CHANNELS, SHARED, Code, channel_flags
from obs.instruments.scintillometer.settings import Scintillometer, SignalTests, SuppressedErrors
from obs.instruments.scintillometer.variances import OWN_VARIANCE
from obs.physics.arrays import Array
from obs.physics.scintillation.displaced_beam import log_amplitude
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform
from obs.steps.gate import with_own_meanings

_WARNINGS = Code.CLIPPED | Code.SATURATED
_BAD_CROSSWIND, _VIBRATION = 1 | 2, 4  # in erW
# A temporary product: what the diagnosis file says of each of the vendor's main periods.
_PERIOD_CODES = "period_codes"
# For each cause of lost data, its codes, and the flag of a main period that it spoils.
_CAUSES = {
    "lost_to_calm": (Code.NOISY, Flag.WEAK_TURBULENCE),
    "lost_to_low_signal": (Code.SIGNAL_LOW, Flag.LOW_SIGNAL),
    "lost_to_correlation": (Code.CORRELATION_LOW | Code.CORRELATION_HIGH, Flag.CORRELATION),
    "lost_to_particles": (Code.HISTOGRAM_1 | Code.HISTOGRAM_2 | Code.VARIANCES_DIFFER, Flag.INTERFERENCE),
    "lost_to_drift": (Code.DRIFT, Flag.INTERFERENCE),
}


def from_laser(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Compute variances and the crosswind from a laser scintillometer's data.

    Raw data always give variances. A diagnosis file gives them only if `suppress_errors` is set; otherwise
    its codes flag the vendor's.
    """
    steps = scope.settings.process
    codes = Need(scope.name, _PERIOD_CODES, 0, 0, nearest=True)

    def is_source(block: Block) -> bool:
        return scope.pending("diagnosis")(block) and "period_bounds" in block

    def main_periods(block: Block, context: Context) -> Block:
        made = _main_periods(block, steps.suppress_errors or SuppressedErrors(), steps.min_valid_fraction)
        is_used = "signal_noise" in block or steps.suppress_errors
        return made if is_used else replace(made, product=_PERIOD_CODES)

    def whole(block: Block, horizon: np.datetime64) -> int:
        return int(np.searchsorted(block["period_bounds"][:, 1], horizon))

    blocks = transform(blocks, scope.pending("signal"), partial(_diagnosed, scope))
    blocks = transform(blocks, scope.pending("covariance"), partial(_from_covariances, scope), keep=True)
    blocks = transform(blocks, is_source, main_periods, whole=whole, keep=True)
    blocks = transform(blocks, scope.pending("variance"), partial(_with_codes, codes), needs=[codes])
    return (block for block in blocks if not codes.is_met_by(block))


def _with_codes(need: Need, block: Block, context: Context) -> Block:
    """The vendor's variances, with the flags and the losses that its diagnosis file tells of."""
    block = with_own_meanings(block)
    bits = context.nearest(need, "quality_flag", fill=0).astype(np.int32)
    bits |= block["quality_flag"] & np.where(bits & Flag.WEAK_TURBULENCE, ~int(Flag.MISSING_SIGNAL), -1)
    if "crosswind" in block:
        has_failed = np.isnan(context.nearest(need, "crosswind", fill=0))
        block = block.assign(crosswind=np.where(has_failed, np.nan, block["crosswind"]))
    return block.assign(
        quality_flag=flag_variable(Flag, ("time",), bits),
        **{name: context.nearest(need, name) for name in _CAUSES},
    )


def _diagnosed(scope: Scope[Scintillometer], block: Block, context: Context) -> Blocks:
    settings, samples = scope.settings, block["laser_signal"].astype(np.float64)
    mean, noise = samples.mean(axis=2), block["signal_noise"]
    fluctuation = samples - mean[:, :, None]
    variance = np.square(fluctuation).mean(axis=2) - noise**2
    deviation = np.sqrt(np.where(variance > 0, variance, np.nan))
    (x, y), scale = fluctuation.transpose(1, 0, 2), deviation.prod(axis=1)
    start = floor_time(block.time - TICK, settings.period)
    diagnosis = replace(block.drop("laser_signal"), product="diagnosis").assign(
        sample_count=np.full(len(block), samples.shape[2], np.int32),
        period_bounds=(("time", "bounds"), np.stack([start, start + duration(settings.period)], axis=1)),
        signal_mean=(CHANNELS, mean),
        signal_deviation=(CHANNELS, deviation),
        signal_correlation=(x * y).mean(axis=1) / scale,
        signal_minimum=(CHANNELS, samples.min(axis=2)),
        signal_maximum=(CHANNELS, samples.max(axis=2)),
    )
    codes = _codes(diagnosis, samples, settings.process.tests)
    yield diagnosis.assign(channel_flags=channel_flags(codes))
    if lag := settings.process.conversion_time:
        forward, backward = ((a[:, :-1] * b[:, 1:]).mean(axis=1) / scale for a, b in ((x, y), (y, x)))
        is_bad = (codes >= Code.BACKGROUND).any(axis=1)
        yield from _crosswind(
            block.derive("crosswind", block.time), np.where(is_bad, np.nan, forward), backward, lag, scope
        )


def _log_amplitudes(block: Block) -> tuple[Array, Array]:
    """The variances and the covariance of each diagnosis period."""
    mean, deviation = (
        np.where(block["signal_mean"] > 0, block["signal_mean"], np.nan),
        block["signal_deviation"],
    )
    with np.errstate(all="ignore"):
        covariance = block["signal_correlation"] * deviation.prod(axis=1)
        return log_amplitude(deviation**2, mean**2), log_amplitude(covariance, mean.prod(axis=1))


def _codes(block: Block, samples: Array, limits: SignalTests) -> Array:
    """The tests of the SLS manual's appendix E. Turbulence alone makes the intensity log-normal."""
    deviation, correlation = block["signal_deviation"], block["signal_correlation"][:, None]
    variance, half = _log_amplitudes(block)[0], samples.shape[2] // 2
    logs = np.log(np.maximum(samples, 0.5))
    logs -= logs.mean(axis=2, keepdims=True)
    logs /= np.maximum(logs.std(axis=2, keepdims=True), 1e-12)
    drift = samples[:, :, :half].mean(axis=2) - samples[:, :, half:].mean(axis=2)
    tests = {
        Code.CLIPPED: block["clipped_fraction"] > limits.max_clipped,
        Code.SATURATED: variance > limits.max_variance,
        Code.CORRELATION_LOW: correlation < limits.min_correlation,
        Code.CORRELATION_HIGH: correlation > limits.max_correlation,
        Code.HISTOGRAM_1: np.abs((logs * logs * logs).mean(axis=2)) > limits.max_skewness,
        Code.HISTOGRAM_2: np.square(np.square(logs)).mean(axis=2) - 3 > limits.max_kurtosis,
        Code.NOISY: ~(deviation >= limits.min_signal_to_noise * np.maximum(block["signal_noise"], 1)),
        Code.DRIFT: np.abs(drift) > limits.max_drift * deviation,
        Code.VARIANCES_DIFFER: (variance.max(axis=1) > limits.max_variance_ratio * variance.min(axis=1))[
            :, None
        ],
        Code.SIGNAL_LOW: block["signal_mean"] < limits.min_level,
    }
    codes = np.zeros(deviation.shape, np.int32)
    for code, failed in tests.items():
        codes |= failed * np.int32(code)
    return np.where(block["subperiod_number"][:, None] == 0, Code.BACKGROUND, codes)


def _main_periods(block: Block, suppressed: SuppressedErrors, min_valid_fraction: float) -> Block:
    """The mean of the (co)variances of the diagnosis periods that have no error."""
    bounds, codes = block["period_bounds"], block["channel_flags"]
    firsts = np.flatnonzero(np.r_[True, bounds[1:, 1] != bounds[:-1, 1]])
    variance, covariance = _log_amplitudes(block)
    ignored = (np.array([suppressed.x, suppressed.y]) | int(_WARNINGS)) & ~np.int64(Code.BACKGROUND)
    is_used = (codes & ~ignored == 0).all(axis=1) & np.isfinite(covariance) & (variance > 0).all(axis=1)

    def total(values: Array) -> Array:
        return np.asarray(np.add.reduceat(np.where(is_used, values, 0), firsts))

    count, measured = (
        total(is_used),
        np.add.reduceat((codes != Code.BACKGROUND).all(axis=1).astype(int), firsts),
    )
    divisor = np.where(count > 0, count, np.nan)
    made = block.derive(
        OWN_VARIANCE,
        bounds[firsts, 1],
        time_bounds=bounds[firsts],
        **{name: block[name][firsts] for name in SHARED if name in block},
        valid_fraction=count / np.maximum(measured, 1),
        log_amplitude_variance_x=total(variance[:, 0]) / divisor,
        log_amplitude_variance_y=total(variance[:, 1]) / divisor,
        log_amplitude_covariance=total(covariance) / divisor,
    )
    status = block["status_flags"] if "status_flags" in block else np.zeros(len(block), np.int32)
    if "crosswind" in made:
        has_failed = 2 * total(status & _BAD_CROSSWIND != 0) > count
        made = made.assign(crosswind=np.where(has_failed, np.nan, made["crosswind"]))
    tests = {
        Flag.CLIPPED: total((codes & Code.CLIPPED).sum(axis=1)) > 0,
        Flag.SATURATION: total((codes & Code.SATURATED).sum(axis=1)) > 0,
        Flag.INTERFERENCE: total(status & _VIBRATION) > 0,
    }
    errors = np.bitwise_or.reduce(codes & ~ignored, axis=1)
    # With no turbulence the other tests fail too, and with no signal they all do.
    errors = np.where(errors & Code.NOISY, errors & (Code.NOISY | Code.SIGNAL_LOW), errors)
    errors = np.where(errors & Code.SIGNAL_LOW, Code.SIGNAL_LOW, errors)
    lost = {
        name: np.add.reduceat(errors & mask != 0, firsts, dtype=int) / np.maximum(measured, 1)
        for name, (mask, _) in _CAUSES.items()
    }
    largest = np.max(list(lost.values()), axis=0)
    is_spoilt = (made["valid_fraction"] < min_valid_fraction) & (largest > 0)
    for name, (_, flag) in _CAUSES.items():
        tests[flag] = tests.get(flag, False) | (is_spoilt & (lost[name] == largest))
    made = made.assign(**lost)
    return flagged(made, tests)


def _from_covariances(scope: Scope[Scintillometer], block: Block, context: Context) -> Blocks:
    if not (step := scope.settings.process.conversion_time):
        scope.warn(
            "the crosswind is not computed from the covariances, since process.conversion_time is not set"
        )
        return
    product = block["signal_variance"].prod(axis=1)
    forward, backward = block["lagged_covariance"][:, 0].T / np.sqrt(np.where(product > 0, product, np.nan))
    made = block.derive("crosswind", block.time, vendor_crosswind=block["vendor_crosswind"])
    yield from _crosswind(made, forward, backward, step * block["signal_lag"][0] or np.nan, scope)


def _crosswind(
    block: Block, forward: Array, backward: Array, lag: float, scope: Scope[Scintillometer]
) -> Blocks:
    for part, path in by_path(block, scope.settings):
        if is_usable(path, part, scope):
            wind = path.response(scope.settings.process.inner_scale_model).crosswind(forward, backward, lag)
            # The slope is that at zero lag only while the air moves a small part of the way between the beams.
            tests = {
                Flag.NO_SOLUTION: np.isnan(wind),
                Flag.OUT_OF_RANGE: np.abs(wind) * lag > BEAM_SEPARATION / 4,
            }
            yield flagged(part.assign(crosswind=wind), tests)
