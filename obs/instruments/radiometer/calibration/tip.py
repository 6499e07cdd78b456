"""`--derive tip`: a calibration from the mean of the good tip curves."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from obs.config.history import by_entry
from obs.config.scope import Scope
from obs.data.block import Block, by_layout, join
from obs.data.times import stamp
from obs.errors import NoDataError, ObsError
from obs.instruments.radiometer.calibration import entries
from obs.instruments.radiometer.calibration.pointing import with_true_pointing
from obs.instruments.radiometer.calibration.tip_curve import (
    TRANSPARENT_BELOW,
    Outcome,
    Verdict,
    is_tipped,
    tip_of_brightness,
)
from obs.instruments.radiometer.matching import comma_separated
from obs.instruments.radiometer.predictors import Sensors
from obs.instruments.radiometer.quality import flag_records
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.sweeps import sweeps
from obs.physics.arrays import Array
from obs.physics.microwave.receiver import Receiver
from obs.steps.engine import Blocks, transform
from obs.steps.results import Derived

_ONE_SIDED = "The tips are one-sided, so a tilt of the instrument passes for an offset; check its level"


class Tip(NamedTuple):
    """The views of one tip, and what came of them."""

    views: Block
    outcome: Outcome
    receiver: Receiver | None = None  # if it is of voltages


class VoltageTips(NamedTuple):
    """A maker's way to find the tips among its voltages, and to make the keys of an entry of the good ones."""

    find: Callable[[list[Block], Scope[Radiometer]], Iterator[Tip]]
    entry_keys: Callable[[list[Tip], Array, Scope[Radiometer]], dict[str, object]]


@np.errstate(all="ignore")
def tip(blocks: Blocks, scope: Scope[Radiometer], voltage_tips: VoltageTips | None = None) -> Derived:
    """Calibrate from the mean of the good tip curves.

    Voltages give new receiver parameters, and scans or sweeps of brightness temperature give offsets.
    """
    recorded = list(filter(scope.pending("voltage", "tb", "tb_scan", "weather", "housekeeping"), blocks))
    if not (measured := [block for block in recorded if "frequency" in block]):
        raise NoDataError(
            "this method needs voltage, tb or tb_scan that has not been calibrated, and there is none"
        )
    if not any((is_tipped(block["frequency"], scope)).any() for block in measured):
        among = " and among calibrate.tip.frequencies" * bool(scope.settings.calibrate.tip.frequencies)
        raise ObsError(f"calibration refused: no channel is below {TRANSPARENT_BELOW:g} GHz{among}")
    voltages = voltage_tips if any(block.product == "voltage" for block in measured) else None
    tips = list((voltages.find if voltages else _of_brightness)(recorded, scope))
    good = sorted(
        (each for each in tips if each.outcome.verdict == Verdict.GOOD), key=lambda each: each.views.end
    )
    refused = Counter(each.outcome.verdict.value for each in tips if each.outcome.verdict != Verdict.GOOD)
    reasons = "; ".join(f"{count} for {reason}" for reason, count in refused.most_common())
    if not good:
        none = "no record is marked as a tip" if voltages else "there is no scan in elevation"
        raise ObsError(f"calibration refused: {f'every tip failed, {reasons}' if refused else none}")
    channels = {tuple(each.views["frequency"][is_tipped(each.views["frequency"], scope)]) for each in good}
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
    offsets: dict[str, object] = {"tb_offset": entries.listed(frequency, mean.round(3))}
    keys = voltages.entry_keys(good, frequency, scope) if voltages else offsets
    last = tips[-1].views
    span = last.derive("tip", np.array([min(b.start for b in measured), max(b.end for b in measured)]))
    return Derived(entries.new_entry(span, "tip", keys, scope), notes)


def _doubts(frequency: Array, mean: Array, scatter: Array) -> Iterator[str]:
    if np.isnan(scatter).all():
        yield "One tip has no scatter, so nothing tells whether the correction is real"
    elif (is_small := np.abs(mean) < scatter).any():
        yield f"The correction is smaller than its scatter at {comma_separated(frequency[is_small])} GHz"


def _of_brightness(recorded: list[Block], scope: Scope[Radiometer]) -> Iterator[Tip]:
    """The samples get the flags that `process` would give them, but no offset, since that is to be found anew."""
    parts = (each for block in recorded for each in by_entry(block, scope.settings.calibrations))
    pointed = sorted((with_true_pointing(part, entry, scope) for part, entry in parts), key=lambda b: b.start)
    as_processed = replace(scope, stage="process")
    sensors, is_brightness = Sensors(["air_temperature"], as_processed), scope.pending("tb", "tb_scan")
    blocks = transform(
        flag_records(iter(pointed), as_processed), is_brightness, sensors.attach, needs=sensors.needs
    )
    for series in (join(each).sorted() for each in by_layout(filter(is_brightness, blocks))):
        if (is_tipped(series["frequency"], scope)).any():
            is_scan = series.product == "tb_scan"
            for each in series.runs(np.arange(len(series))) if is_scan else sweeps(series):
                yield Tip(each, tip_of_brightness(each, scope))
