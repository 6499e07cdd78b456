"""New calibrations from hard-target scans and from backgrounds."""

from collections.abc import Iterator, Sequence

import numpy as np

from obs.config.history import by_entry
from obs.config.scope import Scope
from obs.data.block import Block, by_layout, join
from obs.data.times import stamp, to_datetime
from obs.errors import NoDataError
from obs.instruments.lidar.calibrate import NO_CORRECTION, aligned, scanner_angles
from obs.instruments.lidar.process import target_gates
from obs.instruments.lidar.settings import Lidar, LidarCalibration
from obs.instruments.lidar.sweeps import Mode, sweeps_of
from obs.physics.arrays import Array
from obs.physics.doppler.noise_floor import smooth_background
from obs.physics.doppler.pointing import beam_angles, displacement, signed_angle, unflipped
from obs.physics.doppler.targets import target_angles
from obs.physics.doppler.turbulence import mean_of
from obs.steps.engine import Blocks
from obs.steps.results import Derived

_RANGE_TOLERANCE = 20.0  # m beyond a gate length, for the error of a hand-held GPS
_MAX_BIAS = 1.5  # m/s
_ENOUGH_BACKGROUNDS = 300


def heading(blocks: Blocks, scope: Scope[Lidar]) -> Derived:
    """The true azimuth of the scanner's zero, from low sector scans across a target of known position."""
    found, first = [], None
    for sweep in (sweep for mode, sweep in _low_sweeps(blocks, scope) if mode == Mode.PPI):
        if (target := _target(sweep, scope)) is None:
            raise scope.error("target", "give the target's latitude and longitude, and those of the lidar")
        azimuth, _ = unflipped(*aligned(sweep, _entry_at(sweep, scope)))
        seen = _strongest(sweep, _angles(sweep, azimuth, scope), np.hypot(*target[:2]))
        if np.isfinite(seen):
            found.append(float(beam_angles(target)[0]) - seen)
            first = first or sweep
    if first is None:
        raise NoDataError("no low sector scan shows a narrow target at the distance of the target's position")
    values = found[0] + signed_angle(np.array(found) - found[0])
    notes = [f"heading from {_spread(values, 'scans', '°')}"]
    return _derived(first, scope, notes, heading=round(float(np.median(values)) % 360, 3))


def flip(blocks: Blocks, scope: Scope[Lidar]) -> Derived:
    """The beam's offsets, from scans of one target with the scanner upright and flipped (equations 41 to 44).

    The truth lies midway, so an offset to be added is half of flipped minus upright.
    """
    sweeps, offsets, notes = list(_low_sweeps(blocks, scope)), {}, []
    for key, wanted, axis in (("azimuth_offset", Mode.PPI, 0), ("elevation_offset", Mode.RHI, 1)):
        latest: dict[bool, tuple[Block, Array]] = {}
        halves = []
        for sweep in (sweep for mode, sweep in sweeps if mode == wanted):
            is_flipped = bool(np.median(scanner_angles(sweep)[1]) > 90)
            latest[is_flipped] = sweep, _angles(sweep, unflipped(*scanner_angles(sweep))[axis], scope)
            if len(latest) == 2 and np.array_equal(latest[True][0]["range"], latest[False][0]["range"]):
                half = signed_angle(latest.pop(True)[1] - latest.pop(False)[1]) / 2
                if (plausible := half[np.abs(half) < 2]).size:
                    halves.append(np.median(plausible))
        if halves:
            offsets[key] = round(float(np.median(halves)), 3)
        notes.append(
            f"{key} from {_spread(np.array(halves), 'pairs', '°')}"
            if halves
            else f"no pair of {wanted.name} scans for {key}"
        )
    if not offsets:
        raise NoDataError("no upright and flipped pair of low scans shows the same hard target")
    if "azimuth_offset" in offsets:
        notes.append("derive the heading again with this entry in place")
    return _derived(sweeps[0][1], scope, notes, **offsets)


def velocity_bias(blocks: Blocks, scope: Scope[Lidar]) -> Derived:
    """The velocity of hard targets, from the strongest in each ray (section 5.3 of the ARM handbook)."""
    found, first = [], None
    for rays in filter(scope.pending("rays"), blocks):
        at_rest = target_gates(rays, scope.settings, _MAX_BIAS)
        if (hits := np.flatnonzero(at_rest.any(axis=1))).size:
            gates = np.where(at_rest[hits], rays["intensity"][hits], 0).argmax(axis=1)
            found.append(rays["radial_velocity"][hits, gates].astype(float))
            first = first or rays.take(hits)
    if first is None:
        raise NoDataError("no low ray shows a hard target")
    values = np.concatenate(found)
    # Velocities lie on a grid, so a mean is finer than the median; but trees and cars are left out.
    middle = np.quantile(values, 0.5, method="nearest")
    values = values[np.abs(values - middle) <= max(0.1, 4 * np.median(np.abs(values - middle)))]
    notes = [f"velocity_bias from {_spread(values, 'returns', ' m/s')}"]
    return _derived(first, scope, notes, velocity_bias=round(float(values.mean()), 4))


def amplifier(blocks: Blocks, scope: Scope[Lidar]) -> Derived:
    """The amplifier response: the mean relative deviation of the backgrounds from their smooth fits (Vakkari
    et al.

    2019).
    """
    series = by_layout(filter(scope.pending("background"), blocks))
    if not series:
        raise NoDataError("no background files were found")
    profiles = max(map(join, series), key=len)
    usable = profiles["gate"] >= 3  # the outgoing pulse
    patterns = np.array([power / smooth_background(power, usable) - 1 for power in profiles["background"]])
    notes = [f"amplifier_response from {len(profiles)} backgrounds"]
    if len(profiles) < _ENOUGH_BACKGROUNDS:
        notes.append(f"with fewer than {_ENOUGH_BACKGROUNDS}, it holds much of their noise")
    return _derived(
        profiles, scope, notes, amplifier_response=np.nan_to_num(mean_of(patterns)).round(6).tolist()
    )


def _low_sweeps(blocks: Blocks, scope: Scope[Lidar]) -> Iterator[tuple[Mode, Block]]:
    """The sweeps at low elevation, in order of time.

    Only low rays are kept in memory, so the input may be whole days.
    """
    settings = scope.settings.process
    low = (
        rays.take(np.abs(rays["elevation"] - 90) >= 90 - settings.hard_target.max_elevation)
        for rays in filter(scope.pending("rays"), blocks)
    )
    sweeps = (
        each for parts in by_layout(filter(len, low)) for each in sweeps_of(join(parts), settings.sweep_gap)
    )
    return iter(sorted(sweeps, key=lambda each: each[1].start))


def _target(sweep: Block, scope: Scope[Lidar]) -> Array | None:
    """Vector (m) from the lidar to the target, from the definition or an ARM file; None if a position is
    unknown.
    """
    given, attrs = scope.settings.target, sweep.attrs
    here = scope.position or (attrs.get("dlat", np.nan), attrs.get("dlon", np.nan))
    there = (
        (given.latitude, given.longitude)
        if given
        else (attrs.get("target_latitude", np.nan), attrs.get("target_longitude", np.nan))
    )
    return None if np.isnan([here, there]).any() else displacement((*here, 0), (*there, 0))


def _angles(sweep: Block, angle: Array, scope: Scope[Lidar]) -> Array:
    """For each gate, the angle (degrees) at which the sweep crosses a narrow hard target; NaN if it has none."""
    continuous = np.unwrap(angle, period=360)
    angles = target_angles(continuous, sweep["intensity"] - 1, scope.settings.process.hard_target.min_snr)
    return np.where(sweep["range"] >= scope.settings.min_range, angles, np.nan)


def _strongest(sweep: Block, angles: Array, distance: float) -> float:
    is_near = np.abs(sweep["range"] - distance) <= sweep.settings["gate_length"] + _RANGE_TOLERANCE
    strength = np.where(is_near & np.isfinite(angles), np.fmax.reduce(sweep["intensity"], axis=0), 0)
    return float(angles[strength.argmax()]) if strength.any() else np.nan


def _entry_at(block: Block, scope: Scope[Lidar]) -> LidarCalibration:
    return next(by_entry(block, scope.settings.calibrations))[1] or NO_CORRECTION


def _spread(values: Array, what: str, unit: str) -> str:
    return f"{len(values)} {what}" + (
        f", standard deviation {values.std(ddof=1):.3f}{unit}" if len(values) > 1 else ""
    )


def _derived(first: Block, scope: Scope[Lidar], notes: Sequence[str], **new: float | list[float]) -> Derived:
    """The new calibration entry.

    It replaces the previous one as a whole, so it repeats the values that still hold.
    """
    entry, start = _entry_at(first, scope), first.start.astype("datetime64[s]")
    if entry.start == to_datetime(start):
        notes = [*notes, "it takes the place of the entry of the same time"]
    kept = entry.model_dump(exclude_defaults=True, exclude={"start", "note"})
    return Derived({"from": stamp(start), **kept, **new}, notes)
