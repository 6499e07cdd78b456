"""Telling sweeps, stares and the moves between them apart, from the scanner's angles alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import duration, to_seconds
from obs.instruments.lidar.calibrate import scanner_angles
from obs.instruments.lidar.gates import is_stare
from obs.instruments.lidar.halo.rays import with_file_start
from obs.instruments.lidar.settings import Lidar
from obs.physics.doppler.pointing import beam_vector
from obs.steps.engine import Blocks, transform

_JITTER = 0.025  # degrees: a resting scanner reports 89.99 or 90.01
_WOBBLE = 0.1  # of the resting axis, while the other turns
_BEAM_SWING = 30.0  # degrees; beams this far apart in azimuth may come in any order, as in DBS
_SAME_DIRECTION = np.cos(np.radians(0.2))
_MIN_POSITIONS = 3
_MAX_TRANSITION = 10
_MAX_CYCLE = 150
_GATHERED_SECONDS = 600


class Mode(IntEnum):
    """The values of `sweep_mode`."""

    FIXED = 0
    PPI = 1
    RHI = 2
    DBS = 3
    TRANSITION = 4
    OTHER = 5


class Sweep(NamedTuple):
    """One sweep: the rays from index `first` up to, but not including, `end`."""

    first: int
    end: int
    mode: Mode


class _Position(NamedTuple):
    """Consecutive rays in one direction. After a pause, or in a stare, they do not continue the previous sweep."""

    first: int
    end: int
    azimuth: float
    elevation: float
    follows_pause: bool
    is_stare: bool

    @property
    def is_zenith(self) -> bool:
        return abs(self.elevation - 90) <= _WOBBLE

    @property
    def upright(self) -> "_Position":
        """The same direction with an elevation of at most 90°."""
        if self.elevation <= 90:
            return self
        return self._replace(azimuth=self.azimuth + 180, elevation=180 - self.elevation)


def split_sweeps(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Give each ray its `sweep_mode` and `sweep_start`, and each sweep a block of its own.

    Where the file has stated them, they are kept.
    """
    is_ray, gap = scope.pending("rays"), scope.settings.process.sweep_gap

    def whole(block: Block, horizon: np.datetime64) -> int:
        if horizon - block.end > duration(gap):
            return len(block)
        # A transition is known by the sweep that follows it, so the two are handed over together.
        return max(
            (s.end for s in _Splitter(block, gap).sweeps(settled=True) if s.mode != Mode.TRANSITION),
            default=0,
        )

    def labelled(block: Block, _: object) -> Iterator[Block]:
        for mode, group in groupby(_Splitter(block, gap).sweeps(), lambda sweep: sweep.mode):
            sweeps = list(group)
            if mode in (Mode.FIXED, Mode.OTHER):
                yield as_sweep(block.take(slice(sweeps[0].first, sweeps[-1].end)), mode)
            else:
                yield from (as_sweep(block.take(slice(s.first, s.end)), mode) for s in sweeps)

    def lacks_labels(block: Block) -> bool:
        return is_ray(block) and "sweep_mode" not in block

    blocks = transform(
        blocks, lambda block: lacks_labels(block) and not is_stare(block), labelled, whole=whole
    )
    return (as_sweep(block, Mode.FIXED) if lacks_labels(block) else block for block in blocks)


def gathered(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Join rays whose files state their sweeps. Such files may hold one ray each, and every block costs time."""
    is_ray = scope.pending("rays")

    def is_stated(block: Block) -> bool:
        return is_ray(block) and "sweep_mode" in block and block.live is None

    return transform(blocks, is_stated, lambda block, _: block, period=_GATHERED_SECONDS)


def each_sweep_apart(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Give each sweep a block of its own again, which is named after its first ray."""
    is_ray = scope.pending("rays")

    def is_scan(block: Block) -> bool:
        return is_ray(block) and not is_stare(block) and bool(block["sweep_mode"].any())

    def parts(block: Block, _: object) -> Iterator[Block]:
        is_loose = (block["sweep_mode"] == Mode.FIXED) | (block["sweep_mode"] == Mode.OTHER)
        for part in block.runs(np.where(is_loose, block["sweep_mode"], block["sweep_start"].view(np.int64))):
            is_sweep = part["sweep_mode"][0] not in (Mode.FIXED, Mode.OTHER)
            yield with_file_start(part, part["sweep_start"][0]) if is_sweep else part

    return transform(blocks, is_scan, parts)


def whole_sweeps(settings: Lidar) -> Callable[[Block, np.datetime64], int]:
    """For `transform`: how many of some processed rays make sweeps that are known to be complete."""

    def whole(block: Block, horizon: np.datetime64) -> int:
        if horizon - block.end > duration(settings.process.sweep_gap):
            return len(block)
        return int(np.argmax(block["sweep_start"] == block["sweep_start"][-1]))

    return whole


def sweeps_of(block: Block, gap: float) -> Iterator[tuple[Mode, Block]]:
    """Split rays into sweeps, each with its mode. A pause longer than `gap` (s) ends a sweep."""
    return ((s.mode, block.take(slice(s.first, s.end))) for s in _Splitter(block, gap).sweeps())


def by_direction(block: Block, min_rays: int = 1) -> Iterator[Block]:
    """The rays grouped by their direction, to 0.2°. Directions with fewer than `min_rays` are left out."""
    beams = beam_vector(block["azimuth"], block["elevation"])
    left = np.flatnonzero(np.isfinite(beams).all(axis=1))
    while len(left) >= min_rays:
        is_alike = beams[left] @ beams[left[0]] >= _SAME_DIRECTION
        if is_alike.sum() >= min_rays:
            yield block.take(left[is_alike])
        left = left[~is_alike]


def as_sweep(block: Block, mode: Mode) -> Block:
    """The rays, labelled as one sweep or as a fixed beam."""
    is_sweep = mode not in (Mode.FIXED, Mode.OTHER)
    start = np.full(len(block), block.start) if is_sweep else block.time
    return block.assign(sweep_mode=np.full(len(block), mode, np.int8), sweep_start=start)


def _turn(a: _Position, b: _Position) -> float:
    return (b.azimuth - a.azimuth + 180) % 360 - 180


def _positions(block: Block, gap: float) -> list[_Position]:
    seconds = to_seconds(block.time, block.start).tolist()
    azimuth, elevation = (angle.tolist() for angle in scanner_angles(block))
    found, first = [], 0
    for ray in range(1, len(block) + 1):
        stay = seconds[ray - 1] - seconds[first]
        if ray < len(block) and stay <= gap and seconds[ray] - seconds[ray - 1] <= gap:
            turn = abs((azimuth[ray] - azimuth[first] + 180) % 360 - 180)
            is_up = abs(elevation[first] - 90) <= _JITTER
            if abs(elevation[ray] - elevation[first]) <= _JITTER and (turn <= _JITTER or is_up):
                continue
        follows_pause = first > 0 and seconds[first] - seconds[first - 1] > gap
        found.append(_Position(first, ray, azimuth[first], elevation[first], follows_pause, stay > gap))
        first = ray
    return found


@dataclass
class _Splitter:
    """Goes through the positions from the first. It never looks back, so it may begin after any sweep."""

    block: Block
    gap: float

    def __post_init__(self) -> None:
        self.positions = _positions(self.block, self.gap)
        self.seen = 0  # the furthest position that a decision has looked at

    def sweeps(self, settled: bool = False) -> Iterator[Sweep]:
        """Yield all sweeps or, if `settled`, only those that no later ray can change."""
        index = 0
        while index < len(self.positions):
            mode, end = self._sweep(index) or self._strays(index)
            if settled and self.seen >= len(self.positions) - 1:
                return
            yield Sweep(self.positions[index].first, self.positions[end - 1].end, mode)
            index = end

    def _joins(self, index: int) -> bool:
        """Whether the position at `index` can belong to the same sweep as the one before it."""
        self.seen = max(self.seen, index)
        if index >= len(self.positions):
            return False
        before, this = self.positions[index - 1 : index + 1]
        return not (this.follows_pause or this.is_stare or before.is_stare)

    def _sweep(self, index: int) -> tuple[Mode, int] | None:
        turn, cycle = self._turning_sweep(index), self._end_of_cycle(index)
        return (Mode.DBS, cycle) if cycle > (turn[1] if turn else index) else turn

    def _end_of_cycle(self, first: int) -> int:
        """The end of a cycle of beams that goes over the top, or visits the zenith on its way; else `first`.

        Its slanted beams lie on one cone, and it ends before one of them comes again.
        """
        positions, slants, end = self.positions, list[int](), first
        while end - first < _MAX_CYCLE and (end == first or self._joins(end)):
            if not (beam := positions[end].upright).is_zenith:
                earlier = [positions[index].upright for index in slants]
                if any(abs(_turn(each, beam)) < 1 for each in earlier):
                    break
                if earlier and not abs(beam.elevation - earlier[0].elevation) <= _WOBBLE:
                    break
                if slants[-1:] == [end - 1] and not abs(_turn(earlier[-1], beam)) >= _BEAM_SWING:
                    break
                slants.append(end)
            end += 1
        # Beams in one vertical plane are an elevation scan.
        if not any(1 < abs(_turn(positions[slants[0]], positions[index])) < 179 for index in slants):
            return first
        last = slants[-1] + 1
        is_mixed = len({positions[index].elevation > 90 for index in slants}) > 1
        if last - first < _MIN_POSITIONS or not (is_mixed or last - slants[0] > len(slants)):
            return first
        # A cycle that has begun at the zenith leaves the next vertical beam to the next cycle.
        return last + (end > last and slants[0] == first and self._alternates(slants))

    def _alternates(self, slants: list[int]) -> bool:
        """Whether a vertical beam is due after the last slanted one: there was none yet, or one after each."""
        return slants[-1] - slants[0] + 1 in (len(slants), 2 * len(slants) - 1)

    def _turning_sweep(self, index: int) -> tuple[Mode, int] | None:
        if self.positions[index].is_zenith and self._joins(index + 1):
            end = self._end_of_azimuth_turn(index + 1)
            if self._is_swing(index + 1, end):
                return Mode.DBS, end
        pan, tilt = self._end_of_azimuth_turn(index), self._end_of_elevation_turn(index)
        if self._is_swing(index, pan) and self._ends_at_zenith(pan):
            return Mode.DBS, pan + 1
        mode, end, other = (
            (Mode.PPI, pan, self._end_of_elevation_turn)
            if pan > tilt
            else (Mode.RHI, tilt, self._end_of_azimuth_turn)
        )
        if end - index < _MIN_POSITIONS:
            return None
        # A short move of one axis that leads into a long one of the other only brings the beam there.
        leads_on = end - index <= _MAX_TRANSITION and other(end - 1) - end >= 3 * (end - index)
        return None if leads_on and not self._is_swing(index, pan) else (mode, end)

    def _strays(self, index: int) -> tuple[Mode, int]:
        self.seen, end = max(self.seen, index), index + 1
        if self.positions[index].end - self.positions[index].first > 1:
            return Mode.FIXED, end
        while end - index <= _MAX_TRANSITION and self._joins(end):
            if self._sweep(end):
                return Mode.TRANSITION, end
            if self.positions[end].end - self.positions[end].first > 1:
                break
            end += 1
        return Mode.OTHER, end

    def _ends_at_zenith(self, end: int) -> bool:
        """Whether a vertical beam follows a swing, and is not the first of a swing at another elevation."""
        if not (self._joins(end) and self.positions[end].is_zenith):
            return False
        if not (self._joins(end + 1) and self._is_swing(end + 1, self._end_of_azimuth_turn(end + 1))):
            return True
        return abs(self.positions[end + 1].elevation - self.positions[end - 1].elevation) <= _WOBBLE

    def _is_swing(self, first: int, end: int) -> bool:
        return end - first >= 2 and abs(_turn(*self.positions[first : first + 2])) >= _BEAM_SWING

    def _end_of_azimuth_turn(self, first: int) -> int:
        """The end of the turn in azimuth that begins at a position: at most once around, in one sense."""
        positions, end, total = self.positions, first + 1, 0.0
        while self._joins(end) and abs(positions[end].elevation - positions[first].elevation) <= _WOBBLE:
            turn = _turn(positions[end - 1], positions[end])
            if (
                abs(turn) <= abs(positions[end].elevation - positions[end - 1].elevation)
                or positions[end].is_zenith
            ):
                break
            if self._is_swing(first, end + 1):
                if any(abs(_turn(seen, positions[end])) < 1 for seen in positions[first:end]):
                    break
            elif turn * total < 0 or abs(total := total + turn) > 360 - _WOBBLE:
                break
            end += 1
        return end

    def _end_of_elevation_turn(self, first: int) -> int:
        """The end of the turn in elevation that begins at a position, in one sense."""
        positions, end, total = self.positions, first + 1, 0.0
        while self._joins(end) and abs(_turn(positions[first], positions[end])) <= _WOBBLE:
            rise = positions[end].elevation - positions[end - 1].elevation
            if not abs(rise) > abs(_turn(positions[end - 1], positions[end])) or rise * total < 0:
                break
            end, total = end + 1, total + rise
        return end
