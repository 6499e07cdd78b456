"""`--derive tip`: a calibration from the mean of the good tip curves."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from obs.config.history import by_entry
from obs.config.scope import Scope
from obs.data.block import Block, by_layout, join
from obs.data.times import stamp, to_seconds
from obs.errors import NoDataError, ObsError
from obs.instruments.radiometer.calibration import entries
from obs.instruments.radiometer.calibration.cycles import between, diode_ratios, views
from obs.instruments.radiometer.calibration.records import Calibrator, diode_is_on, on_target
from obs.instruments.radiometer.calibration.stage import with_true_pointing
from obs.instruments.radiometer.calibration.tip_curve import (
    TRANSPARENT_BELOW,
    Outcome,
    Verdict,
    solve_tip,
    tip_of_brightness,
)
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.matching import comma_separated
from obs.instruments.radiometer.predictors import Sensors
from obs.instruments.radiometer.quality import flag_records
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.sweeps import sweeps
from obs.physics.arrays import Array
from obs.physics.microwave.receiver import Receiver
from obs.steps.engine import Blocks, transform
from obs.steps.results import Derived

_TIP_BIT = 19
_TIP_SECONDS = 900  # the longest that a tip takes, and how far from it the target may be seen
_ONE_SIDED = "The tips are one-sided, so a tilt of the instrument passes for an offset; check its level"


class _Tip(NamedTuple):
    views: Block
    outcome: Outcome
    receiver: Receiver | None = None  # if it is of voltages


@np.errstate(all="ignore")
def tip(blocks: Blocks, scope: Scope[Radiometer]) -> Derived:
    """Calibrate from the mean of the good tip curves.

    Voltages give new receiver parameters, and scans or sweeps of brightness temperature give offsets.
    """
    recorded = list(filter(scope.pending("voltage", "tb", "tb_scan", "weather", "housekeeping"), blocks))
    if not (measured := [block for block in recorded if "frequency" in block]):
        raise NoDataError(
            "this method needs voltage, tb or tb_scan that has not been calibrated, and there is none"
        )
    if not any((block["frequency"] < TRANSPARENT_BELOW).any() for block in measured):
        raise ObsError(f"calibration refused: no channel is below {TRANSPARENT_BELOW:g} GHz")
    has_voltages = any(block.product == "voltage" for block in measured)
    tips = list((_of_voltages if has_voltages else _of_brightness)(recorded, scope))
    good = sorted(
        (each for each in tips if each.outcome.verdict == Verdict.GOOD), key=lambda each: each.views.end
    )
    refused = Counter(each.outcome.verdict.value for each in tips if each.outcome.verdict != Verdict.GOOD)
    reasons = "; ".join(f"{count} for {reason}" for reason, count in refused.most_common())
    if not good:
        none = "no record is marked as a tip" if has_voltages else "there is no scan in elevation"
        raise ObsError(f"calibration refused: {f'every tip failed, {reasons}' if refused else none}")
    channels = {tuple(f for f in each.views["frequency"] if f < TRANSPARENT_BELOW) for each in good}
    if len(channels) > 1 or any(each.views.is_of_another(good[0].views) for each in good):
        raise ObsError("the tips differ in their channels or instrument; part them with --from and --until")
    frequency = np.array(channels.pop())
    corrections, correlations, chi_squares = np.array([each.outcome[1:4] for each in good]).transpose(1, 0, 2)
    mean = corrections.mean(axis=0)
    scatter = corrections.std(axis=0, ddof=1) if len(good) > 1 else mean * np.nan
    figures = {"mean correction": mean, "its scatter": scatter}
    figures |= {"correlation": correlations.mean(axis=0), "χ²": chi_squares.mean(axis=0)}
    notes = [
        f"{len(good)} good tips from {stamp(good[0].views.start)} to {stamp(good[-1].views.end)}",
        *([f"{refused.total()} refused: {reasons}"] if refused else []),
        *([] if any((each.views["elevation"] > 91).any() for each in good) else [_ONE_SIDED]),
        *_doubts(frequency, mean, scatter),
        *entries.table(frequency, figures),
    ]
    keys = _receiver_keys(good, frequency, scope) or {"tb_offset": entries.listed(frequency, mean.round(3))}
    last = tips[-1].views
    span = last.derive("tip", np.array([min(b.start for b in measured), max(b.end for b in measured)]))
    return Derived(entries.new_entry(span, "tip", keys, scope), notes)


def _doubts(frequency: Array, mean: Array, scatter: Array) -> Iterator[str]:
    if np.isnan(scatter).all():
        yield "One tip has no scatter, so nothing tells whether the correction is real"
    elif (is_small := np.abs(mean) < scatter).any():
        yield f"The correction is smaller than its scatter at {comma_separated(frequency[is_small])} GHz"


def _receiver_keys(good: list[_Tip], frequency: Array, scope: Scope[Radiometer]) -> dict[str, object]:
    """Gain drifts from tip to tip. What lasts, and so is averaged, are the system's and the diode's temperatures."""
    if (last := good[-1].receiver) is None:
        return {}
    mean = Receiver(*np.mean([each.receiver for each in good if each.receiver], axis=0))
    load = Calibrator(scope).target(good[-1].views)[0, good[-1].views["frequency"] < TRANSPARENT_BELOW]
    return {
        **entries.receiver_keys(frequency, mean.after_gain_calibration(last.voltage(load), load)),
        "cycles": "gain",
    }


def _of_brightness(recorded: list[Block], scope: Scope[Radiometer]) -> Iterator[_Tip]:
    """The samples get the flags that `process` would give them, but no offset, since that is to be found anew."""
    parts = (each for block in recorded for each in by_entry(block, scope.settings.calibrations))
    pointed = sorted((with_true_pointing(part, entry, scope) for part, entry in parts), key=lambda b: b.start)
    as_processed = replace(scope, stage="process")
    sensors, is_brightness = Sensors(["air_temperature"], as_processed), scope.pending("tb", "tb_scan")
    blocks = transform(
        flag_records(iter(pointed), as_processed), is_brightness, sensors.attach, needs=sensors.needs
    )
    for series in (join(each).sorted() for each in by_layout(filter(is_brightness, blocks))):
        if (series["frequency"] < TRANSPARENT_BELOW).any():
            is_scan = series.product == "tb_scan"
            for each in series.runs(np.arange(len(series))) if is_scan else sweeps(series):
                yield _Tip(each, tip_of_brightness(each, scope))


def _of_voltages(recorded: list[Block], scope: Scope[Radiometer]) -> Iterator[_Tip]:
    block = entries.gathered(recorded, scope, "voltage")
    marked = block.take((block["status_word"] >> _TIP_BIT & 1 == 1) & ~on_target(block) & ~diode_is_on(block))
    gaps = np.r_[0, np.diff(to_seconds(marked.time)) > _TIP_SECONDS / 10]
    for run in marked.runs(np.cumsum(gaps)) if len(marked) else ():
        yield _Tip(run, *_tip_from_voltages(run, block, block["frequency"] < TRANSPARENT_BELOW, scope))


def _tip_from_voltages(
    run: Block, block: Block, channels: Array, scope: Scope[Radiometer]
) -> tuple[Outcome, Receiver | None]:
    """Solve one tip of voltages for the system temperature; the ambient target then fixes the gain."""
    calibrator, middle = Calibrator(scope), to_seconds(run.time).mean(keepdims=True)
    near = block.take(np.abs(to_seconds(block.time) - middle) <= 2 * _TIP_SECONDS)
    off, on = views(near, False, calibrator), views(near, True, calibrator)
    hot, load = (
        between(off.seconds, each, to_seconds(run.time), _TIP_SECONDS)[:, channels] for each in off[1:]
    )
    if np.isnan(hot).any():
        return Outcome.without_fit(Verdict.NO_TARGET_VIEW, channels.sum()), None
    stated = Receiver(
        *(each[0, channels] for each in calibrator.stated_receiver(run, entries.entry_in_force(run, scope)))
    )
    rain = to_seconds(block.time[block["rain_flag"] != 0]) - to_seconds(run.time[-1])
    is_wet = ((rain <= 0) & (rain >= -scope.settings.process.drying_time)).any() or run["rain_flag"].any()
    flags = calibrator.faults(run)[:, channels] | Flag.RAIN * bool(is_wet)
    run = run.take(channels, "frequency")

    def receiver(correction: Array) -> Receiver:
        # A kelvin more at a cold sky takes this much off the system temperature.
        system = stated.system_temperature - correction * (1 + stated.system_temperature / load[0])
        return stated._replace(system_temperature=system).after_gain_calibration(hot, load)

    def brightness(correction: Array) -> Array:
        return calibrator.temperature(run, receiver(correction).scene(run["voltage"]))

    surface = float(np.median(run["air_temperature"]))
    result = solve_tip(run["frequency"], run["elevation"], surface, flags, brightness, scope)
    found = receiver(result.correction)
    ratio, load_then = (
        between(on.seconds, each, middle, _TIP_SECONDS)[0, channels] for each in diode_ratios(off, on)
    )
    diode = (ratio ** (1 / found.alpha) - 1) * (found.system_temperature + load_then)
    return result, found._replace(
        gain=found.gain[0],
        noise_diode_temperature=np.where(np.isnan(diode), stated.noise_diode_temperature, diode),
    )
