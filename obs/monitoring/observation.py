"""The little that health checks need to know of an instrument's data, gathered in one pass."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import to_seconds
from obs.declarations import Reading
from obs.physics.arrays import Array
from obs.registry import product_of

MINUTE = 60
# Flags are told by their names, which each family chooses.
_LOW_SIGNAL = re.compile(r"^(low|missing)_signal|^signal_low$")
_ALARM = re.compile(r"^(receiver|instrument)_fault|_fault$|^sensor_offline|^(flash_disk|hardware)_error")


@dataclass
class Observation:
    """What the health checks need from the data.

    Times are seconds since 1970; counts are keyed by minutes since 1970.
    """

    newest: float = -np.inf
    records: dict[str, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))  # by product
    covered: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))  # by product
    # By kind of trouble, product and flag.
    flagged: dict[tuple[str, str, str], Counter[int]] = field(default_factory=lambda: defaultdict(Counter))
    calibrated: dict[str, float] = field(default_factory=dict)  # when last, by kind that the data can show
    expected_calibrations: set[str] = field(default_factory=set)
    events: dict[str, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))  # alarms, by name
    # By variable and hour: the sum of the signal's strength, and the number of records.
    levels: dict[str, dict[int, Array]] = field(default_factory=lambda: defaultdict(dict))
    readings: dict[str, Reading] = field(default_factory=dict)  # the latest of each name

    # From the site file, by subject, if the instrument shows its settings.
    differences: dict[str, str] | None = None
    clock_offset: float | None = None
    # Rows of a minute, an elevation up to 90° and an azimuth, which is infinite for a stored profile scan.
    looks: list[Array] = field(default_factory=list)
    calibrating: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))  # minutes, by kind
    newest_block: Block | None = None

    def usual_interval(self, product: str | None = None) -> float:
        """The usual seconds between records, to the minute; without a product, of the most frequent one."""
        steps = [
            np.median(np.diff(sorted(minutes))) * MINUTE
            for name, minutes in self.records.items()
            if len(minutes) > 2 and product in (None, name)
        ]
        return float(min(steps, default=0))

    def take_readings(self, block: Block, scope: Scope[Any]) -> None:
        """Note the values of a processed block that have limits."""
        if readings := product_of(block).health.readings:
            self.readings |= {each.name: each for each in readings(block, scope) if np.isfinite(each.value)}
        if differences := product_of(block).health.differences:
            self.differences = dict(differences(block, scope))
        if "clock_offset" in block and np.isfinite(offset := block["clock_offset"][-1]):
            self.clock_offset = float(offset)

    def add(self, block: Block) -> None:
        """Take in a processed block."""
        seconds = to_seconds(block.time)
        minutes = (to_seconds(block.moments) // MINUTE).astype(int)
        signs = product_of(block).health
        if signs.is_calibration:
            self._note_calibration(signs.is_calibration, seconds)
            return
        if signs.is_event_log:
            for trouble, name, records in _troubles(block):
                if trouble == "alarm":
                    self.events[name].update(_counted(minutes[records]))
            return
        for name in signs.signal_levels:
            if name in block:
                self._note_levels(
                    name, minutes // 60, np.abs(block[name]).reshape(len(block), -1).min(axis=1)
                )
        if seconds.max() >= self.newest:
            self.newest_block = block
        self._note_looks(block, minutes)
        self.newest = max(self.newest, seconds.max())
        self.records[block.product].update(_counted(minutes))
        self.covered[block.product].update(minutes.tolist())
        if "time_bounds" in block:
            for first, last in zip(to_seconds(block["time_bounds"][:, 0]) // MINUTE, minutes, strict=True):
                self.covered[block.product].update(range(max(int(first), last - 1440), last))
        for kind, records in (signs.calibrations(block) if signs.calibrations else {}).items():
            self._note_calibration(kind, seconds[records])
        self.expected_calibrations.update(signs.expects_calibrations)
        for trouble, name, records in _troubles(block):
            self.flagged[trouble, block.product, name].update(_counted(minutes[records]))

    def _note_looks(self, block: Block, minutes: Array) -> None:
        elevation = block.get("scanner_elevation" if "scanner_elevation" in block else "elevation")
        if elevation is None or not elevation.ndim:
            return
        if "elevation" in block.axes:
            columns = np.repeat(minutes, len(elevation)), np.tile(elevation, len(block)), np.array(np.inf)
        elif elevation.shape == minutes.shape:
            azimuth = block["azimuth"] if "azimuth" in block else np.zeros(1)
            columns = minutes, elevation, np.nan_to_num(azimuth).round() % 360
        else:
            return
        rows = np.column_stack(np.broadcast_arrays(columns[0], folded(columns[1]).round(1), columns[2]))
        self.looks.append(np.unique(rows[np.isfinite(rows[:, 1])], axis=0))

    def _note_levels(self, name: str, hours: Array, levels: Array) -> None:
        known = np.isfinite(levels)
        distinct, index = np.unique(hours[known], return_inverse=True)
        totals = np.stack([np.bincount(index, levels[known]), np.bincount(index)], axis=1)
        for hour, total in zip(distinct.tolist(), totals, strict=True):
            self.levels[name][hour] = self.levels[name].get(hour, 0) + total

    def _note_calibration(self, kind: str, seconds: Array) -> None:
        self.calibrated[kind] = seconds.max(initial=self.calibrated.get(kind, -np.inf))
        self.calibrating[kind].update((seconds // MINUTE).astype(int).tolist())


def folded(elevation: Array) -> Array:
    """Elevations above the nearer horizon, since instruments differ in how they count beyond the zenith."""
    return np.asarray(90 - np.abs(90 - elevation))


def _counted(minutes: Array) -> dict[int, int]:
    return dict(zip(*(each.tolist() for each in np.unique(minutes, return_counts=True)), strict=True))


def _troubles(block: Block) -> list[tuple[str, str, Array]]:
    found = []
    for variable in block.variables.values():
        if "flag_masks" not in variable.attrs or not variable.in_time:
            continue
        bits = variable.data.reshape(len(block), -1)
        for name, mask in zip(
            variable.attrs["flag_meanings"].split(), variable.attrs["flag_masks"], strict=False
        ):
            if trouble := "signal" if _LOW_SIGNAL.search(name) else "alarm" if _ALARM.search(name) else "":
                found.append((trouble, name, (bits & mask).any(axis=1)))
    if weak_signal := product_of(block).health.weak_signal:
        found += [("signal", name, records) for name, records in weak_signal(block).items()]
    return found
