"""`--derive tip` on the records that an LV0 file marks as a tip."""

from collections.abc import Iterator

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import to_seconds
from obs.instruments.radiometer.calibration import entries
from obs.instruments.radiometer.calibration import tip as tips
from obs.instruments.radiometer.calibration.tip import Tip
from obs.instruments.radiometer.calibration.tip_curve import (
    Outcome,
    Verdict,
    is_tipped,
    solve_tip,
)
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.rpg.calibration.cycles import between, diode_ratios, views
from obs.instruments.radiometer.rpg.calibration.records import (
    Calibrator,
    diode_is_on,
    gathered_voltages,
    on_target,
)
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.physics.microwave.receiver import Receiver
from obs.steps.engine import Blocks
from obs.steps.results import Derived

_TIP_BIT = 19
_TIP_SECONDS = 900  # the longest that a tip takes, and how far from it the target may be seen


def tip(blocks: Blocks, scope: Scope[Radiometer]) -> Derived:
    """New receiver parameters from voltages, or else offsets from brightness temperatures."""
    return tips.tip(blocks, scope, tips.VoltageTips(_of_voltages, _receiver_keys))


def _receiver_keys(good: list[Tip], frequency: Array, scope: Scope[Radiometer]) -> dict[str, object]:
    """Gain drifts from tip to tip. What lasts, and so is averaged, are the system's and the diode's temperatures."""
    last = good[-1].receiver
    assert last
    mean = Receiver(*np.mean([each.receiver for each in good if each.receiver], axis=0))
    load = Calibrator(scope).target(good[-1].views)[0, is_tipped(good[-1].views["frequency"], scope)]
    return {
        **entries.receiver_keys(frequency, mean.after_gain_calibration(last.voltage(load), load)),
        "cycles": "gain",
    }


def _of_voltages(recorded: list[Block], scope: Scope[Radiometer]) -> Iterator[Tip]:
    block = gathered_voltages(recorded, scope)
    marked = block.take((block["status_word"] >> _TIP_BIT & 1 == 1) & ~on_target(block) & ~diode_is_on(block))
    gaps = np.r_[0, np.diff(to_seconds(marked.time)) > _TIP_SECONDS / 10]
    for run in marked.runs(np.cumsum(gaps)) if len(marked) else ():
        yield Tip(run, *_tip_from_voltages(run, block, is_tipped(block["frequency"], scope), scope))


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
