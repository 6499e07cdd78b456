"""`--derive ln2`, `noise` and `gain`: calibrations on loads (HATPRO manual, sections 4.1 to 4.3)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.errors import ObsError, UsageError
from obs.instruments.radiometer.calibration import entries
from obs.instruments.radiometer.channels import receiver_numbers
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.rpg.calibration.records import (
    Calibrator,
    diode_is_on,
    gathered_voltages,
    is_dicke,
    on_target,
    recorded_receiver,
)
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.physics.microwave import receiver as physics
from obs.physics.microwave.receiver import Receiver
from obs.steps.engine import Blocks
from obs.steps.results import Derived
from obs.steps.weather import CREDIBLE

_COLD = 78.0  # K
_LOAD_TOLERANCE = 20.0  # K: how far from its temperature the old calibration may put a load
_LOAD_CONTRAST = 15.0  # K between channels; the sky has far more
_CYCLE = np.timedelta64(10, "m")
_SESSION = np.timedelta64(30, "m")
_MIN_DIODE = 20.0  # K
_MAX_SCATTER = 2.0  # K, of single records on a load
_ALPHA_LIMITS = (0.9, 1.03)
_CHECKED_AT = 20.0  # K: the clear-sky brightness at which the effect of a calibration is reported
_REPORTED = {
    Flag.RECEIVER_FAULT: "a receiver that is not thermally stable, or a faulty channel,",
    Flag.NOISE_DIODE_FAULT: "a noise diode that does not work",
    Flag.TARGET_SENSOR_FAULT: "that the sensors of the ambient target disagree",
}


class _View(NamedTuple):
    voltage: Array
    error: Array  # of the mean


class _Solution(NamedTuple):
    frequency: Array
    receiver: Receiver
    change: Array
    error: Array


class _Loads:
    """Records of voltages, sorted by what they look at."""

    def __init__(
        self,
        block: Block,
        scope: Scope[Radiometer],
        channels: Array | slice = slice(None),
        typed: float | None = None,
    ) -> None:
        """Only the `channels` are calibrated. `typed` is the target's temperature (K), if not the recorded one."""
        self.whole, self.scope, self.calibrator = block, scope, Calibrator(scope)
        self.block = block.take(channels, "frequency")
        self.frequency, self.faults = self.block["frequency"], self.calibrator.faults(block)[:, channels]
        self.is_hot = on_target(block)
        if typed and not self.is_hot.any():  # an external target stands in front of the antenna
            self.is_hot = _on_load(self.block, typed)
        if not self.is_hot.any():
            raise ObsError("calibration refused: no record looks at the ambient target")
        stated = self.calibrator.stated_receiver(block, entries.entry_in_force(block, scope))
        self.before, self.recorded = (
            Receiver(*(each[-1, channels] for each in r)) for r in (stated, recorded_receiver(block))
        )
        recorded = self.calibrator.target(self.block)[self.is_hot].mean(axis=0)
        self.hot_load = self.calibrator.power(self.block, np.asarray(typed)) if typed else recorded
        self.ignored = Flag.TARGET_SENSOR_FAULT if typed else Flag(0)

    def view(self, records: Array, diode: bool, name: str) -> _View:
        voltage = self.block["voltage"][records & (diode_is_on(self.block) == diode)].astype(np.float64)
        if not len(voltage):
            raise ObsError(
                f"calibration refused: no record of {name} with the noise diode {'on' if diode else 'off'}"
            )
        faults = np.bitwise_or.reduce(self.faults[records]) & ~int(self.ignored)
        for flag, reason in _REPORTED.items():
            if diode or flag != Flag.NOISE_DIODE_FAULT:
                entries.refuse_where(faults & flag != 0, self.frequency, f"the instrument reports {reason}")
        mean = voltage.mean(axis=0)
        scatter = voltage.std(axis=0, ddof=1) if len(voltage) > 1 else np.zeros_like(mean)
        in_kelvin = self.recorded.scene(mean + scatter) - self.recorded.scene(mean)
        entries.refuse_where(
            ~(in_kelvin < _MAX_SCATTER), self.frequency, f"{name} is unsteady, or gives no signal,"
        )
        return _View(mean, scatter / np.sqrt(len(voltage)))

    def with_diode(self, records: Array, name: str) -> list[_View]:
        off, on = self.view(records, False, name), self.view(records, True, name)
        rise = self.recorded.scene(on.voltage) - self.recorded.scene(off.voltage)
        entries.refuse_where(~(rise > _MIN_DIODE), self.frequency, "the noise diode gives no response")
        return [off, on]

    def derived(
        self, method: str, solve: Callable[..., Receiver], views: list[_View], notes: list[str]
    ) -> Derived:
        """The entry for these channels alone."""
        return _entry(method, [self.solved(solve, views)], notes, self.whole, self.scope)

    def solved(self, solve: Callable[..., Receiver], views: list[_View]) -> _Solution:
        """Solve for the receiver, with the change (K) it causes in a clear sky and its error."""
        voltages = [view.voltage for view in views]
        receiver = solve(*voltages)
        is_sound = (receiver.gain > 0) & (receiver.system_temperature > 0) & np.isfinite(receiver).all(axis=0)
        entries.refuse_where(~is_sound, self.frequency, "there is no physical solution")
        sky = receiver.voltage(np.asarray(_CHECKED_AT))
        shifts = [
            solve(*(v + view.error * (n == index) for n, v in enumerate(voltages))).scene(sky) - _CHECKED_AT
            for index, view in enumerate(views)
        ]
        return _Solution(
            self.frequency, receiver, _CHECKED_AT - self.recorded.scene(sky), np.linalg.norm(shifts, axis=0)
        )


def _entry(
    method: str, parts: list[_Solution], notes: list[str], block: Block, scope: Scope[Radiometer]
) -> Derived:
    frequency, receivers, change, error = zip(*parts, strict=True)
    channels, receiver = (
        np.concatenate(frequency),
        Receiver(*map(np.concatenate, zip(*receivers, strict=True))),
    )
    figures = {f"change at {_CHECKED_AT:g} K": np.concatenate(change), "its error": np.concatenate(error)}
    keys = {**entries.receiver_keys(channels, receiver), "cycles": "gain"}
    return Derived(entries.new_entry(block, method, keys, scope), [*notes, *entries.table(channels, figures)])


def _last_cycle(block: Block, last_of: Array) -> Block:
    """The unbroken run of target views around the last record marked in `last_of`; the whole block if none is."""
    if not last_of.any():
        return block
    last, runs = np.flatnonzero(last_of)[-1], np.cumsum(np.r_[0, np.diff(on_target(block))])
    return block.take((runs == runs[last]) & (np.abs(block.time - block.time[last]) <= _CYCLE))


@np.errstate(all="ignore")
def gain(blocks: Blocks, scope: Scope[Radiometer]) -> Derived:
    """The gain, from the last view of the ambient target."""
    block = gathered_voltages(blocks, scope)
    loads = _Loads(_last_cycle(block, on_target(block) & ~diode_is_on(block)), scope)
    views = [loads.view(loads.is_hot, False, "the ambient target")]
    notes = [f"Gain calibration on the target at {loads.hot_load[0]:.2f} K"]
    return loads.derived(
        "gain", lambda off: loads.before.after_gain_calibration(off, loads.hot_load), views, notes
    )


@np.errstate(all="ignore")
def noise(blocks: Blocks, scope: Scope[Radiometer]) -> Derived:
    """Gain and system temperature, from the last view of the ambient target with the diode off and on."""
    block = gathered_voltages(blocks, scope)
    loads = _Loads(_last_cycle(block, on_target(block) & diode_is_on(block)), scope)
    views = loads.with_diode(loads.is_hot, "the ambient target")
    notes = [f"Noise calibration on the target at {loads.hot_load[0]:.2f} K"]
    return loads.derived(
        "noise", lambda off, on: loads.before.after_noise_calibration(off, on, loads.hot_load), views, notes
    )


@np.errstate(all="ignore")
def ln2(blocks: Blocks, scope: Scope[Radiometer]) -> Derived:
    """Gain, system temperature, noise diode temperature and alpha, from the last liquid nitrogen calibration.

    Each receiver is calibrated by itself, so that a fault in one does not cost the other.
    """
    block, settings = gathered_voltages(blocks, scope), scope.settings.calibrate.ln2
    numbers = receiver_numbers(block["frequency"])
    if settings.receiver and settings.receiver not in numbers:
        raise scope.error("calibrate.ln2.receiver", f"the data have {numbers.max()} receivers")
    chosen = [settings.receiver] if settings.receiver else np.unique(numbers).tolist()
    if not (is_cold := _on_load(block.take(np.isin(numbers, chosen), "frequency"), _COLD)).any():
        raise ObsError("calibration refused: no cold load; no record is near 77 K in every channel")
    cold_times = block.time[is_cold & (block.time >= block.time[is_cold][-1] - _SESSION)]
    is_in_session = (block.time >= cold_times[0] - _CYCLE) & (block.time <= cold_times[-1] + _CYCLE)
    block, is_cold = block.take(is_in_session), is_cold[is_in_session]
    solutions, refusals, notes = [], {}, list[str]()
    for number in chosen:
        try:
            solution, notes = _on_nitrogen(
                _Loads(block, scope, numbers == number, settings.target_temperature), is_cold
            )
            solutions.append(solution)
        except UsageError:
            raise
        except ObsError as error:
            refusals[number] = str(error)
    if not solutions:
        raise ObsError("\n".join(dict.fromkeys(refusals.values())))
    for number, reason in refusals.items():
        notes.append(
            f"Receiver {number} keeps its calibration: {reason.removeprefix('calibration refused: ')}"
        )
        scope.warn(notes[-1])
    return _entry("ln2", solutions, notes, block, scope)


def _on_nitrogen(loads: _Loads, is_cold: Array) -> tuple[_Solution, list[str]]:
    """The four-point calibration of one receiver, and lines that describe the loads."""
    block, scope, settings = loads.block, loads.scope, loads.scope.settings.calibrate.ln2
    views = loads.with_diode(loads.is_hot, "the ambient target") + loads.with_diode(is_cold, "the cold load")
    pressure = settings.pressure or float(np.median(block["air_pressure"][is_cold]))
    if not CREDIBLE["air_pressure"][0] <= pressure <= CREDIBLE["air_pressure"][1]:
        raise scope.error(
            "calibrate.ln2.pressure", f"{pressure:g} Pa cannot be the air pressure; give it here"
        )
    boiling = physics.nitrogen_boiling_point(pressure)
    mirrored = (
        physics.nitrogen_reflection(boiling, loads.hot_load[0])
        if settings.reflection is None
        else settings.reflection
    )
    temperatures = loads.hot_load, loads.calibrator.power(block, boiling + mirrored)

    def solve(hot: Array, hot_on: Array, cold: Array, cold_on: Array) -> Receiver:
        alpha = np.where(is_dicke(block)[-1], 1, physics.non_linearity(hot, hot_on, cold, cold_on))
        return physics.from_two_loads(hot, hot_on, cold, temperatures, alpha)

    alpha = solve(*(view.voltage for view in views)).alpha
    reason = f"alpha is not within {_ALPHA_LIMITS[0]} to {_ALPHA_LIMITS[1]}"
    entries.refuse_where(
        ~((alpha >= _ALPHA_LIMITS[0]) & (alpha <= _ALPHA_LIMITS[1])), loads.frequency, reason
    )
    notes = [
        f"Four-point calibration from {loads.is_hot.sum()} records on the target at {loads.hot_load[0]:.2f} K",
        f"and {is_cold.sum()} on nitrogen at {boiling:.2f} K ({pressure / 100:.1f} hPa) + {mirrored:.2f} K reflected",
    ]
    return loads.solved(solve, views), notes


def _on_load(block: Block, temperature: float) -> Array:
    """The records on an external load at `temperature` (K).

    Nothing marks them, but no sky is near that and equally bright in every channel.
    With the diode on, a record counts if the nearest without it does and looks the same way.
    """
    tb, is_on = recorded_receiver(block).scene(block["voltage"]), diode_is_on(block)
    is_load = (np.abs(tb - temperature) < _LOAD_TOLERANCE).all(axis=1) & (np.ptp(tb, axis=1) < _LOAD_CONTRAST)
    is_load &= ~is_on & ~on_target(block)
    on_load, others = np.flatnonzero(is_load), np.flatnonzero(~is_on)
    if not len(on_load):
        return np.asarray(is_load)
    after = np.searchsorted(others, np.arange(len(block)))
    for neighbour in (others[np.maximum(after - 1, 0)], others[np.minimum(after, len(others) - 1)]):
        is_load |= (
            is_on
            & np.isin(neighbour, on_load)
            & (np.abs(block["elevation"] - block["elevation"][neighbour]) < 0.5)
        )
    return np.asarray(is_load)
