"""New calibrations from hard-target scans, backgrounds, the files' own backscatter and a ship's navigation."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from obs.config.history import in_force
from obs.config.scope import Scope
from obs.data.block import Block, by_layout, join
from obs.data.times import EARLIEST, duration, stamp, to_datetime64, to_seconds
from obs.errors import NoDataError
from obs.instruments.lidar.backscatter import MIN_SNR
from obs.instruments.lidar.calibrate import aligned, entry_at, scanner_angles
from obs.instruments.lidar.gates import co_rays
from obs.instruments.lidar.hard_target import crossing_angles, sighting, target_of
from obs.instruments.lidar.platform import navigation_need
from obs.instruments.lidar.screening import target_gates
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.sweeps import Mode, sweeps_of
from obs.physics.arrays import Array
from obs.physics.doppler.noise_floor import smooth_background
from obs.physics.doppler.pointing import rotated, signed_angle, unflipped, upward
from obs.physics.doppler.steps import steady_stretches
from obs.physics.doppler.turbulence import mean_of
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform
from obs.steps.results import Derived

_MAX_BIAS = 1.5  # m/s
_ENOUGH_BACKGROUNDS = 300
_LEAST_HEADING_STEP = 0.2  # degrees
_LEAST_BIAS_STEP = 0.1  # m/s
_CURVE_POINTS = 40


class _Step(NamedTuple):
    """New values of a calibration that hold from `start` on."""

    start: np.datetime64
    values: Mapping[str, object]
    note: str


def heading(blocks: Blocks, scope: Scope[Lidar]) -> Derived:
    """The true azimuth of the scanner's zero, from low sector scans across a target; an entry for each step."""
    found, firsts = [], []
    for sweep in (sweep for mode, sweep in _low_sweeps(blocks, scope) if mode == Mode.PPI):
        if (target := target_of(sweep, scope)) is None:
            raise scope.error("target", "give the target's latitude and longitude, and those of the lidar")
        azimuth, _ = unflipped(*aligned(sweep, entry_at(sweep, scope.settings)))
        if seen := sighting(sweep, azimuth, target, scope.settings):
            found.append(seen.miss)
            firsts.append(sweep)
    if not found:
        raise NoDataError("no low sector scan shows a narrow target at the distance of the target's position")
    values = found[0] + signed_angle(np.array(found) - found[0])
    stretches = steady_stretches(values, _LEAST_HEADING_STEP)
    steps = [
        _Step(
            firsts[own[0]].start,
            {"heading": round(float(np.median(values[own])) % 360, 3)},
            f"heading from {_spread(values[own], 'scans', '°')}",
        )
        for own in stretches
    ]
    return _in_turn(steps, firsts[-1].end, scope, len(values) - sum(map(len, stretches)), "scans")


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
            latest[is_flipped] = (
                sweep,
                crossing_angles(sweep, unflipped(*scanner_angles(sweep))[axis], scope.settings),
            )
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
    """The velocity of the strongest hard target in each ray (ARM handbook, section 5.3); an entry for each step."""
    days: dict[object, tuple[np.datetime64, list[Array]]] = {}
    end = EARLIEST
    for rays in filter(co_rays(scope), blocks):
        for part in rays.runs(rays.time.astype("datetime64[D]")):
            at_rest = target_gates(part, scope.settings, _MAX_BIAS)
            if (hits := np.flatnonzero(at_rest.any(axis=1))).size:
                gates = np.where(at_rest[hits], part["intensity"][hits], 0).argmax(axis=1)
                _, found = days.setdefault(part.start.astype("datetime64[D]"), (part.time[hits[0]], []))
                found.append(part["radial_velocity"][hits, gates].astype(float))
                end = max(end, part.end)
    if not days:
        raise NoDataError("no low ray shows a hard target")
    firsts, daily = zip(
        *((first, _at_rest(np.concatenate(found))) for first, found in days.values()), strict=True
    )
    stretches, steps = steady_stretches(np.array([each.mean() for each in daily]), _LEAST_BIAS_STEP), []
    for own in stretches:
        values = np.concatenate([daily[day] for day in own])
        note = f"velocity_bias from {_spread(values, 'returns', ' m/s')}"
        steps.append(_Step(firsts[own[0]], {"velocity_bias": round(float(values.mean()), 4)}, note))
    return _in_turn(steps, end, scope, len(daily) - sum(map(len, stretches)), "days")


def _at_rest(values: Array) -> Array:
    """Velocities lie on a grid, so a mean is finer than the median; but trees and cars are left out."""
    middle = np.quantile(values, 0.5, method="nearest")
    return np.asarray(values[np.abs(values - middle) <= max(0.1, 4 * np.median(np.abs(values - middle)))])


def backscatter_curve(blocks: Blocks, scope: Scope[Lidar]) -> Derived:
    """The curve C = backscatter / (range² SNR) with which the files were made (ARM handbook, section 6.5.1)."""
    first, sums = None, np.zeros(())
    for rays in filter(co_rays(scope), blocks):
        if np.array_equal(rays["range"], (first := first or rays)["range"]):
            snr, backscatter = rays["intensity"].astype(float) - 1, rays["attenuated_backscatter"]
            sign = np.sign(snr) * ((np.abs(snr) > 10 * MIN_SNR) & np.isfinite(backscatter))
            sums = sums + np.nansum([sign * backscatter, sign * snr], axis=1)
    if first is None or len(gates := np.flatnonzero((sums > 0).all(axis=0) & (first["range"] > 0))) < 2:
        raise NoDataError("no rays with both backscatter and signal were found")
    gates = gates[np.unique(np.rint(np.geomspace(1, len(gates), _CURVE_POINTS)).astype(int)) - 1]
    distance = first["range"][gates]
    curve = sums[0, gates] / sums[1, gates] / distance**2
    notes = [
        "backscatter_curve as the instrument applied it; multiply it by a factor from a calibration if you have one",
    ]
    if usual := scope.settings.constants.backscatter_curve:
        departure = np.abs(curve * distance**2 / usual(distance) - 1).max()
        notes.append(f"it differs from the usual curve of a {scope.settings.model} by up to {departure:.1%}")
    table = {float(at): float(f"{value:.5g}") for at, value in zip(distance, curve, strict=True)}
    return _derived(first, scope, notes, backscatter_curve=table)


def tilt(blocks: Blocks, scope: Scope[Lidar]) -> Derived:
    """The lidar's pitch and roll against a ship, from its tilt sensor and the navigation (ARM handbook, 6.5.2.2)."""
    from scipy.optimize import least_squares

    if not (platform := scope.settings.platform):
        raise scope.error(
            "platform", "--derive tilt compares the tilt sensor with a ship's navigation; name that here"
        )
    need, pairs, firsts, is_ray = navigation_need(scope), list[Array](), list[Block](), co_rays(scope)

    def collect(rays: Block, context: Context) -> list[Block]:
        for ship in context.series(need):
            if "pitch" in ship and "roll" in ship:
                own, its = (
                    to_seconds(rays.time + duration(platform.time_offset), rays.start),
                    to_seconds(ship.time, rays.start),
                )
                on_ship = upward(
                    *(np.interp(own, its, ship[name], np.nan, np.nan) for name in ("pitch", "roll"))
                )
                on_ship = rotated(on_ship, -(entry_at(rays, scope.settings).heading or 0), 0, 0)
                gap = np.diff(its, prepend=-np.inf, append=np.inf)[np.searchsorted(its, own)]
                pair = np.stack([upward(rays["pitch"], rays["roll"]), on_ship], axis=1)
                pairs.append(pair[np.isfinite(pair).all(axis=(1, 2)) & (gap <= platform.max_gap)])
                firsts[:] = firsts or [rays]
        return []

    for _ in transform(blocks, lambda block: is_ray(block) and "pitch" in block, collect, needs=[need]):
        pass
    if sum(map(len, pairs)) < 2:
        raise NoDataError(f"no ray has both its own pitch and roll and those of {platform.navigation}")
    zenith = np.concatenate(pairs)
    fit = least_squares(
        lambda angles: (rotated(zenith[:, 0], 0, *angles) - zenith[:, 1])[:, :2].ravel(), [0, 0]
    )
    notes = [
        f"pitch and roll from {len(zenith)} rays; the two sensors then differ by {np.degrees(fit.fun.std()):.3f}°",
        "if that is as much as the ship moves, the heading or a sign of the tilt sensor is wrong",
    ]
    pitch, roll = (round(float(angle), 3) for angle in fit.x)
    return _derived(firsts[0], scope, notes, pitch=pitch, roll=roll)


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
        for rays in filter(co_rays(scope), blocks)
    )
    sweeps = (
        each for parts in by_layout(filter(len, low)) for each in sweeps_of(join(parts), settings.sweep_gap)
    )
    return iter(sorted(sweeps, key=lambda each: each[1].start))


def _spread(values: Array, what: str, unit: str) -> str:
    return f"{len(values)} {what}" + (
        f", standard deviation {values.std(ddof=1):.3f}{unit}" if len(values) > 1 else ""
    )


def new_entry(start: np.datetime64, settings: Lidar, new: Mapping[str, object]) -> dict[str, Any]:
    """A calibration entry from `start`. It replaces the previous one, so it repeats what still holds."""
    previous = in_force(settings.calibrations, start)
    kept = previous.model_dump(exclude_defaults=True, exclude={"start", "note"}) if previous else {}
    return {"from": stamp(start.astype("datetime64[s]")), **kept, **new}


def _derived(first: Block, scope: Scope[Lidar], notes: Sequence[str], **new: object) -> Derived:
    return Derived(new_entry(first.start, scope.settings, new), notes)


def _in_turn(
    steps: list[_Step], end: np.datetime64, scope: Scope[Lidar], left_out: int, what: str
) -> Derived:
    """An entry for each step. The site's entries up to `end` would undo the new values, so they get them too."""
    dates, entries = [to_datetime64(entry.start) for entry in scope.settings.calibrations], []
    starts = [step.start.astype("datetime64[s]") for step in steps]
    for step, start, following in zip(steps, starts, [*starts[1:], end], strict=True):
        entries.append(Derived(new_entry(start, scope.settings, step.values), [step.note]))
        entries += [
            Derived(new_entry(date, scope.settings, step.values))
            for date in dates
            if start < date < following
        ]
    first, *later = entries
    notes = [f"{left_out} {what} that agree with neither neighbour are left out"] * bool(left_out)
    return Derived(first.entry, [*notes, *first.notes], later)
