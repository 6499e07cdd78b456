"""The flags of rays, and of the wind profiles that the instrument's own software makes."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import along, flag_variable, flagged
from obs.data.times import EPOCH, duration
from obs.instruments.lidar.flags import UNUSABLE, Flag
from obs.instruments.lidar.gates import co_rays, gate_spacing, gates_per_length
from obs.instruments.lidar.needs import FALL_CELL, FALL_MARGIN
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.sweeps import Mode
from obs.physics.arrays import Array
from obs.physics.doppler.screening import falling, folded_gates, lacks_support
from obs.physics.doppler.targets import CLOUD_MIN_SNR, hard_targets, widened
from obs.physics.doppler.turbulence import mean_of
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform
from obs.steps.gate import with_own_meanings

_TARGET_REACH = 1.8  # pulse lengths beyond its gate over which a hard target is smeared
_NEIGHBOURS = 3  # on each side of a gate
_FALL_DEPTH = 105.0  # m above and below a gate in which all must fall
_FALL_TILT = 5.0  # degrees from the zenith; further out, the wind could pass for a fall speed
_FALL_SPEED = 1.0  # m/s; near precipitation, a ray that sinks faster is taken to be part of it
_LEVEL_TOLERANCE = 4.0  # m/s between neighbouring levels of a wind profile


def velocity_band(block: Block, settings: Lidar) -> float:
    """The span of velocities (m/s) beyond which they fold: twice the Nyquist velocity."""
    if settings.nyquist_velocity:
        return 2 * settings.nyquist_velocity
    resolution, model = block.settings.get("velocity_resolution"), settings.constants
    usual = resolution * model.velocity_steps if resolution else model.velocity_band
    return float(block.settings.get("velocity_band", usual))


def target_gates(block: Block, settings: Lidar, max_speed: float) -> Array:
    """Where low beams meet something at rest."""
    limits, found = settings.process.hard_target, np.zeros(block["intensity"].shape, bool)
    low = np.flatnonzero(np.abs(block["elevation"] - 90) >= 90 - limits.max_elevation)
    if not len(low):
        return found
    smear = _TARGET_REACH * (settings.pulse_length or settings.constants.pulse_length)
    reach = round((block.settings.get("gate_length", 0) + smear + 1) / gate_spacing(block))
    snr, velocity = block["intensity"][low] - 1, block["radial_velocity"][low]
    found[low] = hard_targets(snr, velocity, reach, limits.min_snr, max_speed)
    found[:, block["range"] < settings.min_range] = False
    return found


def _unsupported(block: Block, settings: Lidar, tolerance: float) -> Array:
    band = velocity_band(block, settings)
    return lacks_support(block["radial_velocity"], _NEIGHBOURS, gates_per_length(block), tolerance, band)


def usable_velocity(block: Block, settings: Lidar, snr_threshold: float, also: int = Flag.ALIASED) -> Array:
    """Radial velocity (m/s), with NaN where the SNR is below the threshold or the gate is flagged.

    The flags that count are those of `UNUSABLE`, `outlier`, and those given as `also`.
    """
    flags = block["quality_flag"]
    is_good = (flags & int(UNUSABLE | Flag.OUTLIER | also) == 0) & ~(block["intensity"] - 1 < snr_threshold)
    if snr_threshold < settings.snr_threshold() and (tolerance := settings.process.outlier):
        # `process` has not asked the neighbours of the gates that it took for noise.
        is_good &= (flags & int(Flag.NOISE) == 0) | ~_unsupported(block, settings, tolerance)
    return np.where(is_good, block["radial_velocity"], np.nan)


def flagged_rays(block: Block, settings: Lidar) -> Block:
    """The rays with every flag that a ray earns by itself."""
    intensity, velocity, steps = block["intensity"], block["radial_velocity"], settings.process
    bits = (intensity < 1 + settings.snr_threshold()) * np.int32(Flag.NOISE)
    is_missing = np.isnan(velocity if block.settings.get("lacks_snr") else intensity + velocity)
    if "quality_flag" in block:  # the verdict of the instrument, or of the program that wrote the file
        stated = along(with_own_meanings(block)["quality_flag"], 2)
        bits |= stated
        is_missing &= stated & int(Flag.NOISE) == 0  # such programs blank what they take for noise
    bits[:, block["range"] < settings.min_range] |= Flag.NEAR_RANGE
    bits[is_missing] |= Flag.MISSING
    bits[block["sweep_mode"] == Mode.TRANSITION] |= Flag.TRANSITION
    bits[np.isnan(block["azimuth"] + block["elevation"])] |= Flag.NO_POINTING
    if (targets := target_gates(block, settings, steps.hard_target.max_speed)).any():
        bits[widened(targets, gates_per_length(block))] |= Flag.HARD_TARGET
    if steps.outlier:
        is_weak = (bits == 0) & ~(intensity >= 1 + settings.constants.strong_snr)
        bits[is_weak & _unsupported(block, settings, steps.outlier)] |= Flag.OUTLIER
    is_good, band = bits == 0, velocity_band(block, settings)
    if len(fast := np.flatnonzero((is_good & (np.abs(velocity) > 0.4 * band)).any(axis=1))):
        bits[fast] |= folded_gates(np.where(is_good[fast], velocity[fast], np.nan), band) * np.int32(
            Flag.ALIASED
        )
    is_cloud = intensity > 1 + (steps.max_snr or settings.constants.max_snr)
    if "attenuated_backscatter" in block:
        is_cloud |= (block["attenuated_backscatter"] > steps.cloud_backscatter) & (
            intensity > 1 + CLOUD_MIN_SNR
        )
    bits[is_good & is_cloud] |= Flag.CLOUD
    return block.assign(quality_flag=flag_variable(Flag, ("time", "range"), bits))


def flagged_wind(block: Block, settings: Lidar) -> Block:
    """A vendor's wind profile with flags. It states no SNR, so noise is told by its jumps from level to level."""
    if "quality_flag" in block or not all(name in block for name in ("u", "v", "height")):
        return block
    is_noise = lacks_support(block["u"] + 1j * block["v"], _NEIGHBOURS, 1, _LEVEL_TOLERANCE)
    # Nor does it state its elevation, so the height has to stand for the range.
    is_near = (block["height"] < settings.min_range)[None]
    return flagged(
        block, {Flag.NOISE: is_noise & np.isfinite(block["u"]), Flag.NEAR_RANGE: is_near}, like="u"
    )


def fall_reach(spacing: float) -> int:
    """How many gates of this `spacing` (m) must fall with a gate, on each side, for it to be precipitation."""
    return max(1, int(_FALL_DEPTH / spacing))


def fall_cells(time: Array) -> Array:
    """The number of the interval of three minutes that each time lies in."""
    return np.asarray((time - EPOCH) // duration(FALL_CELL))


def flagging_precipitation(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """The step that flags precipitation in vertical rays. Live rays are judged by the past alone."""
    if not scope.settings.process.precipitation:
        return blocks
    is_ray = co_rays(scope)
    for is_live in (False, True):

        def is_tested(block: Block, is_live: bool = is_live) -> bool:
            return is_ray(block) and (block.live is not None) == is_live

        blocks = transform(
            blocks, is_tested, _Precipitation(), margin=(FALL_MARGIN, 0 if is_live else FALL_MARGIN)
        )
    return blocks


def _is_upright(block: Block) -> Array:
    """The vertical rays of stares and of cycles of beams. An RHI passes the zenith too briefly to count."""
    is_passing = (block["sweep_mode"] == Mode.RHI) | (block["sweep_mode"] == Mode.TRANSITION)
    return np.asarray((np.abs(block["elevation"] - 90) <= _FALL_TILT) & ~is_passing)


@dataclass
class _Precipitation:
    # The mean velocity of each interval is kept, since every block looks at those of its neighbours.
    _means: dict[tuple[Hashable, int], Array] = field(default_factory=dict)

    def __call__(self, block: Block, context: Context) -> Block:
        if not (is_upright := _is_upright(block)).any():
            return block
        own, around = fall_cells(block.time), round(FALL_MARGIN / FALL_CELL) - 1
        parts = [*context.earlier, block, *context.later]
        self._means = {
            key: mean for key, mean in self._means.items() if key[1] >= own[0] - around and not block.live
        }
        cells = np.unique(np.unique(own)[:, None] + np.arange(-around, around + 1))
        is_falling = falling(
            np.array([self._mean(parts, cell) for cell in cells]), fall_reach(gate_spacing(block))
        )
        if not is_falling.any():
            return block
        # It begins and ends within an interval, and its edges are ragged.
        row, anywhere = np.searchsorted(cells, own), np.asarray(is_falling.any(axis=1))
        is_near = anywhere[row - 1] | anywhere[row] | anywhere[row + 1]
        is_wet = is_falling[row] | (is_near[:, None] & (block["radial_velocity"] < -_FALL_SPEED))
        is_wet &= is_upright[:, None] & (block["quality_flag"] & int(Flag.NOISE | Flag.NEAR_RANGE) == 0)
        return flagged(block, {Flag.PRECIPITATION: is_wet}, like="intensity")

    def _mean(self, parts: list[Block], cell: int) -> Array:
        if (key := (parts[0].layout, cell)) not in self._means:
            edges = EPOCH + np.array([cell, cell + 1]) * duration(FALL_CELL)
            velocities = []
            for part in parts:
                rays = part.take(slice(*np.searchsorted(part.time, edges)))
                # Heavy rain is as bright as a cloud, and no cloud sinks so fast.
                is_good = (rays["quality_flag"] & ~int(Flag.CLOUD) == 0) & _is_upright(rays)[:, None]
                velocities.append(np.where(is_good, rays["radial_velocity"], np.nan))
            self._means[key] = mean_of(np.concatenate(velocities))
        return self._means[key]
