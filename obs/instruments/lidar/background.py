"""Correction of the noise floor, with background files or from the rays alone."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import pairwise

import numpy as np

from obs.config.history import by_entry
from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.need import Need
from obs.data.times import duration
from obs.instruments.lidar.backscatter import rescaled_backscatter
from obs.instruments.lidar.calibrate import backscatter_curve
from obs.instruments.lidar.gates import gates_per_length
from obs.instruments.lidar.needs import SIGNAL_PERIOD
from obs.instruments.lidar.settings import Lidar
from obs.physics.arrays import Array
from obs.physics.doppler import noise_floor
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform


class Correction(IntEnum):
    """The bits of `background_correction`."""

    FILE = 1
    SHARED_FIT = 2
    RAY_FIT = 4


def correct_background(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Correct the intensity and the backscatter of processed rays. Velocities are not touched."""
    settings = scope.settings.process.background
    if not scope.settings.constants.has_noise_floor:
        scope.has_no_effect("process.background", f"a {scope.settings.model} has no noise floor to correct")
        return blocks
    if settings.method == "none":
        return blocks
    need = None if settings.method == "signal" else scope.need("background", settings.max_age, 0)
    period = None if settings.method == "files" else SIGNAL_PERIOD
    step = _Corrector(scope, need)
    return transform(blocks, scope.pending("rays"), step, needs=[need] if need else [], period=period)


def _first_gate(block: Block, settings: Lidar) -> int:
    return int(np.searchsorted(block["range"], settings.min_range))


@dataclass
class _Corrector:
    scope: Scope[Lidar]
    need: Need | None
    _patterns: dict[tuple[bytes, int], Array] = field(default_factory=dict)

    def __call__(self, block: Block, context: Context) -> Iterator[Block]:
        backgrounds = context.series(self.need) if self.need else []
        times = np.concatenate([block.time[:0], *(each.time for each in backgrounds)])
        profiles = [profile for each in backgrounds for profile in each["background"]]
        order, latest = np.argsort(times, kind="stable"), np.full(len(block), -1)
        if self.need and len(times):
            latest = np.searchsorted(times[order], block.time, "right") - 1
            latest[block.time - times[order][latest] > duration(self.need.before)] = -1
            if (latest < 0).any() and self.scope.settings.process.background.method == "files":
                self.scope.warn("some rays have no recent background, so their noise floor is not corrected")
        first = 0
        for part in block.runs(latest):
            index, first = latest[first], first + len(part)
            power = profiles[order[index]] if index >= 0 else None
            if power is not None and self._fits(power, part):
                yield from self._with_file(part, power)
            elif self.scope.settings.process.background.method == "files":
                yield part.assign(background_correction=np.zeros(len(part), np.int8))
            else:
                hours = part.moments.astype("datetime64[h]")
                yield from (piece for hour in part.runs(hours) for piece in self._from_signal(hour))

    def _fits(self, power: Array, block: Block) -> bool:
        gates = len(block["range"])
        fits = len(power) == gates or (len(power) > gates and gates_per_length(block) == 1)
        if not fits:
            self.scope.warn(
                f"a background of {len(power)} gates does not fit rays of {gates}, and is not used"
            )
        return fits

    def _with_file(self, block: Block, power: Array) -> Iterator[Block]:
        """Vakkari et al. (2019): undo the division by a noisy background, and divide by a smooth one."""
        settings, gates = self.scope.settings, len(block["range"])
        for part, entry in by_entry(block, settings.calibrations):
            response = np.zeros(len(power))
            known = entry.amplifier_response[: len(power)] if entry else []
            response[: len(known)] = known
            pattern = self._pattern(power / (1 + response), _first_gate(block, settings))
            yield self._floor_removed(part, part["intensity"] * pattern[:gates], Correction.FILE, curved=True)

    def _pattern(self, power: Array, first: int) -> Array:
        if (key := (power.tobytes(), first)) not in self._patterns:
            pattern = power / noise_floor.smooth_background(power, np.arange(len(power)) >= first)
            self._patterns = {key: np.nan_to_num(pattern, nan=1).astype(np.float32)}
        return self._patterns[key]

    def _from_signal(self, block: Block) -> Iterator[Block]:
        """Manninen et al. (2016): between steps in time, the rays share one noise floor."""
        bins = self._bins(block, block["intensity"])
        for first, last in pairwise([0, *noise_floor.background_steps(bins), len(block)]):
            part, rows = block.take(slice(first, last)), slice(first, last)
            shared = noise_floor.shared_floor(
                bins._replace(level=bins.level[rows], is_noise=bins.is_noise[rows])
            )
            if np.isnan(shared).any():
                yield self._floor_removed(part, part["intensity"], 0, curved=False)
            else:
                floor = noise_floor.polynomial(shared, bins.gate_x.astype(np.float32))
                yield self._floor_removed(
                    part, part["intensity"] / floor, Correction.SHARED_FIT, curved=False
                )

    def _bins(self, block: Block, intensity: Array) -> noise_floor.NoiseBins:
        first = _first_gate(block, self.scope.settings)
        return noise_floor.noise_bins(intensity, block["radial_velocity"], first, gates_per_length(block))

    def _floor_removed(self, block: Block, intensity: Array, done: int, curved: bool) -> Block:
        """Divide `intensity` by the remaining noise floor of each ray, and put it and its backscatter in the
        block.
        """
        bins = self._bins(block, intensity)
        coefficients = noise_floor.floor_coefficients(bins, curved)
        is_fitted = ~np.isnan(coefficients[:, 0])
        coefficients[~is_fitted] = 1, 0, 0
        intensity = intensity / noise_floor.polynomial(coefficients, bins.gate_x.astype(np.float32))
        curve = backscatter_curve(block["range"], None, self.scope.settings)
        backscatter = rescaled_backscatter(
            curve, block["attenuated_backscatter"], block["intensity"] - 1, intensity - 1
        )
        bits = (done + Correction.RAY_FIT * is_fitted).astype(np.int8)
        return block.assign(
            intensity=intensity, attenuated_backscatter=backscatter, background_correction=bits
        )
