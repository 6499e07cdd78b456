"""Following a receiver's drift between absolute calibrations (HATPRO manual, sections 4.2, 4.3 and 4.5)."""

from typing import NamedTuple

import numpy as np

from obs.data.block import Block
from obs.data.times import to_seconds
from obs.instruments.radiometer.rpg.calibration.records import (
    Calibrator,
    diode_is_on,
    diodes_agree,
    on_target,
    recorded_receiver,
)
from obs.instruments.radiometer.settings.calibration import RadiometerCalibration
from obs.physics.arrays import Array
from obs.physics.microwave.receiver import Receiver

VIEW_SECONDS = 120  # views of the target are averaged within clock-aligned intervals of this length
_MIN_DIODE_RISE = 1.02


class Views(NamedTuple):
    """Views of the ambient target: the time (s) of each, and its mean voltage and load (K) by channel."""

    seconds: Array
    voltage: Array
    load: Array


def views(block: Block, diode: bool, calibrator: Calibrator) -> Views:
    """Average the records that look at the ambient target, with the noise diode on or off."""
    part = block.take(on_target(block) & (diode_is_on(block) == diode) & diodes_agree(block))
    columns = to_seconds(part.time), part["voltage"].astype(np.float64), calibrator.target(part)
    is_sound = (columns[1] > 0).all(axis=1) & np.isfinite(columns[1] + columns[2]).all(axis=1)
    seconds, voltage, load = (each[is_sound] for each in columns)
    _, firsts, counts = np.unique(seconds // VIEW_SECONDS, return_index=True, return_counts=True)
    return Views(
        np.add.reduceat(seconds, firsts) / counts,
        *(np.add.reduceat(each, firsts) / counts[:, None] for each in (voltage, load)),
    )


def between(times: Array, values: Array, wanted: Array, max_age: float) -> Array:
    """`values(time, channel)` at the `wanted` times: interpolated, held on one side, or NaN beyond `max_age`."""
    times, values = np.r_[-np.inf, times, np.inf], np.pad(values, ((1, 1), (0, 0)), constant_values=np.nan)
    after = np.searchsorted(times, wanted)
    behind, ahead = wanted - times[after - 1], times[after] - wanted
    earlier = np.where((behind <= max_age)[:, None], values[after - 1], np.nan)
    later = np.where((ahead <= max_age)[:, None], values[after], np.nan)
    line = earlier + (later - earlier) * (behind / (behind + ahead))[:, None]
    return np.where(np.isnan(line), np.fmax(earlier, later), line)


def diode_ratios(off: Views, on: Views) -> tuple[Array, Array]:
    """For each view with the noise diode on, the ratio of its voltage to that with the diode off, and the
    load (K).

    The ratio is NaN where the diode added almost nothing.
    """
    ratio = on.voltage / between(off.seconds, off.voltage, on.seconds, VIEW_SECONDS)
    return np.where(ratio > _MIN_DIODE_RISE, ratio, np.nan), on.load


def receiver_for(
    block: Block, around: Block, entry: RadiometerCalibration | None, calibrator: Calibrator
) -> tuple[Receiver, Array]:
    """Receiver parameters by record and channel, and a mask of where `around` lacks the calibration cycle
    they need.
    """
    receiver, is_stale = calibrator.stated_receiver(block, entry), np.zeros(block["voltage"].shape, bool)
    if entry is None:
        return receiver, is_stale
    cycles = entry.cycles or ("none" if entry.gain or entry.system_temperature else "recorded")
    if cycles == "recorded" and (entry.abscal or entry.alpha or entry.noise_diode_temperature):
        # The file's parameters say what the instrument measured on its target in its last cycles.
        recorded, load = recorded_receiver(block), calibrator.target(block)
        return receiver.after_noise_calibration(
            recorded.voltage(load), recorded.voltage(load, True), load
        ), is_stale
    if cycles in ("none", "recorded"):
        return receiver, is_stale

    seconds, max_age = to_seconds(block.time), calibrator.scope.settings.calibrate.max_age
    off = views(around, False, calibrator)
    if cycles == "noise":
        on = views(around, True, calibrator)
        ratio, load = (between(on.seconds, each, seconds, max_age) for each in diode_ratios(off, on))
        system = receiver.after_noise_calibration(np.ones(1), ratio, load).system_temperature
        is_stale = np.isnan(system)
        receiver = receiver._replace(
            system_temperature=np.where(is_stale, receiver.system_temperature, system)
        )
    gain = receiver.after_gain_calibration(
        *(between(off.seconds, each, seconds, max_age) for each in off[1:])
    ).gain
    return receiver._replace(gain=np.where(np.isnan(gain), receiver.gain, gain)), is_stale | np.isnan(gain)
