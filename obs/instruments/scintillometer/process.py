"""The processing stage: signals to `variance`, and that to `structure`."""

from dataclasses import replace
from functools import partial

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flag_variable, flagged
from obs.data.need import Need
from obs.data.times import TICK, duration, floor_time
from obs.instruments.scintillometer import structure
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.laser import from_laser
from obs.instruments.scintillometer.needs import SPIKE_SECONDS
from obs.instruments.scintillometer.records import with_intervals, with_position
from obs.instruments.scintillometer.sensors import with_housekeeping, without_odd_plates
from obs.instruments.scintillometer.settings import Scintillometer
from obs.instruments.scintillometer.variances import OWN_VARIANCE, from_signals
from obs.instruments.scintillometer.weather import with_weather, without_impossible_weather
from obs.physics.scintillation.signals import spikes
from obs.steps.average import average
from obs.steps.context import Context
from obs.steps.coverage import record_seconds
from obs.steps.engine import Blocks, Wanted, transform
from obs.steps.gate import with_own_meanings

_SPIKE_NEIGHBOURS = 7
_VARIANCES = ("cn2", "optical_variance", "microwave_variance", *structure.LOG_AMPLITUDES[:2])
# Leaving such samples out of an average would bias it, so they are kept and the average takes their flag.
_KEPT = int(Flag.SATURATION | Flag.CLIPPED | Flag.WEATHER_SUBSTITUTED)
_NOT_AVERAGED = (
    "record_number",
    "next_record_number",
    "line_checksum",
    "cn2_min",
    "cn2_max",
    "log_intensity_deviation",
)
_SIGNALS = ("cn2", "ct2", *structure.CN2_OF, *structure.LOG_AMPLITUDES)


def process(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Turn signals into variances, and variances into structure parameters with their weather.

    Only quantities that are linear in the signal's variance are averaged; the rest is computed from the
    means.
    """
    settings, measured = scope.settings, scope.pending("variance", "structure")
    if not scope.position:
        located = scope.pending("signal", "variance", "structure")
        blocks = (with_position(block) if located(block) else block for block in blocks)
    blocks = transform(
        blocks, lambda b: scope.pending()(b) and "plate_heat_flux" in b, partial(without_odd_plates, scope)
    )
    if settings.constants.kind != "aperture":
        blocks = (from_laser if settings.constants.kind == "laser" else from_signals)(blocks, scope)
        blocks = _preferring_own(blocks, scope)
    blocks = with_intervals(blocks, scope)
    if settings.constants.kind == "two-wavelength":
        blocks = with_housekeeping(blocks, scope)
    blocks = transform(blocks, measured, partial(_checked, scope))
    if ratio := settings.process.spike_ratio:
        margin = (SPIKE_SECONDS, SPIKE_SECONDS)
        blocks = transform(
            blocks, lambda b: measured(b) and b.live is None, partial(_despiked, ratio), margin=margin
        )
    if period := settings.process.average:
        wanted = scope.pending("variance", "structure", "crosswind")
        blocks = transform(blocks, wanted, _before_averaging)
        blocks = _averaging(blocks, wanted, period, settings)
    blocks = transform(
        blocks, scope.pending("variance"), lambda b, _: structure.from_variances(b, scope), keep=True
    )
    blocks = with_weather(blocks, scope)
    return transform(
        blocks, scope.pending("structure"), lambda block, _: structure.with_scalars(block, scope)
    )


def _preferring_own(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Drop the vendor's variances wherever obs has computed its own from raw data, so that none counts twice."""
    own = Need(scope.name, OWN_VARIANCE, 0, scope.settings.period - 1e-6, nearest=True)

    def uncovered(block: Block, context: Context) -> Block:
        return block.take(np.isnan(context.nearest(own, "valid_fraction")))

    for block in transform(blocks, scope.pending("variance"), uncovered, needs=[own]):
        yield replace(block, product="variance") if own.is_met_by(block) else block


def _checked(scope: Scope[Scintillometer], block: Block, context: Context) -> Blocks:
    steps = scope.settings.process
    if not (present := [name for name in _SIGNALS if name in block]):
        raise scope.error("table", "the data have no cn2, scaled_cn2, cn2_voltage or variances")
    tests = {
        Flag.MISSING_SIGNAL: np.any(
            [~np.isfinite(block[name]) for name in present[: 1 if "cn2" in block else None]], axis=0
        )
    }
    if (
        "lost_to_calm" in block and "quality_flag" in block
    ):  # the signal was there, but it did not scintillate
        tests[Flag.MISSING_SIGNAL] &= block["quality_flag"] & Flag.WEAK_TURBULENCE == 0
    if "carrier_signal" in block:
        tests[Flag.LOW_SIGNAL] = np.abs(block["carrier_signal"]) < steps.min_carrier
    if "valid_fraction" in block:
        tests[Flag.INCOMPLETE] = block["valid_fraction"] < steps.min_valid_fraction
    if "rain_flag" in block:
        tests[Flag.RAIN] = block["rain_flag"] > 0
    block = flagged(with_own_meanings(block), tests)
    if block.product == "variance":
        yield structure.with_path(block, scope)
    elif "cn2" in block and scope.settings.constants.kind != "laser":
        yield from structure.with_saturation(block, scope)
    else:
        yield structure.in_range(block, scope.settings) if "cn2" in block else block


def _despiked(ratio: float, block: Block, context: Context) -> Block:
    """Flag records far above their neighbours, as when rain, birds or passing masts add to the variance."""
    whole, inner = context.surrounded()
    seconds, is_spike = whole.time.view(np.int64) / 1e6, np.zeros(len(whole), bool)
    for name in (name for name in _VARIANCES if name in whole):
        is_spike |= spikes(seconds, whole[name], ratio, _SPIKE_NEIGHBOURS, SPIKE_SECONDS)
    return flagged(block, {Flag.SPIKE: is_spike[inner]})


def _before_averaging(block: Block, context: Context) -> Block:
    block = block.drop(*_NOT_AVERAGED, *(name for name in block.variables if name.startswith("vendor_")))
    if "time_bounds" not in block:  # every instrument stamps the end of an interval, even of unknown length
        block = block.assign(time_bounds=np.stack([block.time - TICK, block.time], axis=1))
    flags = block["quality_flag"]
    return without_impossible_weather(block).assign(quality_flag=flags & ~_KEPT, kept_flags=flags & _KEPT)


def _averaging(blocks: Blocks, wanted: Wanted, period: float, settings: Scintillometer) -> Blocks:
    if not (shift := duration(settings.process.average_start % period)):
        return transform(blocks, wanted, lambda block, _: _averaged(block, period, settings), period=period)

    def moved(block: Block, by: np.timedelta64) -> Block:
        return block.assign(time=block.time + by, time_bounds=block["time_bounds"] + by)

    def whole(block: Block, horizon: np.datetime64) -> int:
        return int(
            np.searchsorted(floor_time(block.moments - shift, period) + duration(period) + shift, horizon)
        )

    return transform(
        blocks,
        wanted,
        lambda block, _: moved(_averaged(moved(block, -shift), period, settings), shift),
        whole=whole,
    )


def _averaged(block: Block, period: float, settings: Scintillometer) -> Block:
    """Each record counts by the share of it that was valid, unless its `sample_count` already tells that."""
    seconds, weights = record_seconds(block, period), None
    if "valid_fraction" in block:
        share = np.clip(np.nan_to_num(block["valid_fraction"], nan=1), 1e-6, 1)
        seconds, weights = seconds * share, None if "sample_count" in block else share
    means = average(block, period, min_coverage=settings.min_coverage, seconds=seconds, weights=weights)
    if shares := [name for name in block.variables if name.startswith(("valid_fraction", "lost_to_"))]:
        kept = {name: block.variables[name] for name in ("time", "time_bounds", *shares)}
        plain = average(replace(block, variables=kept), period)  # of all records, whatever their flags
        means = means.assign(**{name: plain[name] for name in shares})
    flags = flag_variable(Flag, ("time",), means["quality_flag"] | means["kept_flags"])
    # Rainy samples have been left out, unless all were.
    rain = {"rain_flag": (flags.data & Flag.RAIN != 0).astype(np.int8)} if "rain_flag" in means else {}
    return means.drop("kept_flags").assign(quality_flag=flags, **rain)
