"""Turbulent kinetic energy and momentum fluxes, from the variance along each beam of a repeated scan."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.need import Need
from obs.instruments.lidar.beam_series import USUAL_WIND, BeamSeries
from obs.instruments.lidar.flags import Flag
from obs.instruments.lidar.gates import co_rays, gate_heights, gate_spacing, is_stare
from obs.instruments.lidar.needs import SLANT, VERTICAL
from obs.instruments.lidar.screening import fall_cells, fall_reach, usable_velocity
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.sweeps import Mode
from obs.instruments.lidar.windows import Window, chosen_rays, is_vertical, windowed
from obs.physics.arrays import Array, interpolate_columns
from obs.physics.doppler.pointing import beam_vector, unflipped
from obs.physics.doppler.screening import falling
from obs.physics.doppler.stresses import stress_weights, variance_terms
from obs.physics.doppler.turbulence import mean_of
from obs.physics.doppler.wind import fit_wind
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

_NAMES = ("u_variance", "v_variance", "w_variance", "uv_covariance", "uw_covariance", "vw_covariance", "tke")
_SECTOR = 10.0  # degrees of azimuth within which the rays of a continuous scan count as one direction
_EDGE = 0.137  # degrees; it keeps the edges of the sectors off the round angles that scans use
_MIN_ELEVATION = 10.0
_PARTS = 6  # of a window, whose scatter gives the error


class _Cone(NamedTuple):
    """The beams at one elevation. The last axis is that of `height`."""

    height: Array
    terms: Array  # (beam, 6)
    variance: Array  # (beam, part, gate), without the noise; part 0 is the whole window
    tests: dict[Flag, Array]


def slant_rays(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add the slanted rays of wind scans, as a product of their own."""
    is_ray = co_rays(scope)

    def chosen(block: Block, _: Context) -> Block:
        is_steep = np.abs(block["elevation"] - 90) <= 90 - _MIN_ELEVATION
        is_scan = np.isin(block["sweep_mode"], (Mode.PPI, Mode.DBS))
        return chosen_rays(block, SLANT, is_scan & is_steep & ~is_vertical(block, scope.settings))

    return transform(blocks, lambda block: is_ray(block) and not is_stare(block), chosen, keep=True)


def kinetic_energy(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add `tke`. Winds fitted to single scans would not do: the fit turns w into false u and v."""
    settings = scope.settings.retrieve.tke
    vertical = scope.need(VERTICAL, settings.window, 0)

    def records(window: Window) -> Iterator[Block]:
        if record := _record(window, vertical, scope):
            yield scope.made(record)

    return windowed(blocks, scope.pending(SLANT), settings, scope.settings.min_coverage, records, [vertical])


def _record(window: Window, vertical: Need, scope: Scope[Lidar]) -> Block | None:
    rays, lidar = window.records, scope.settings
    azimuth, elevation = unflipped(rays["azimuth"], rays["elevation"])
    nominal = round(float(np.quantile(elevation, 0.5, method="lower")), 1)
    sector = np.floor((azimuth + _EDGE + _SECTOR / 2) % 360 / _SECTOR).astype(int)
    is_used = np.abs(elevation - nominal) <= 1
    is_used &= np.bincount(sector, is_used)[sector] >= lidar.retrieve.tke.min_scans
    if len(set(sector[is_used])) < 3:
        return None
    slant = _cone(rays.take(is_used), sector[is_used], nominal, window, lidar)
    height, terms, variance, tests = slant
    stares = (
        each.take((each.moments >= window.start) & (each.moments < window.end))
        for each in window.context.series(vertical)
    )
    # The scan's own vertical beam has the dwell and the times of the others, so it goes before a stare.
    enough = (each for each in stares if len(each) >= lidar.retrieve.tke.min_scans)
    if stare := max(enough, key=lambda each: (each.settings == rays.settings, len(each)), default=None):
        upright = _cone(stare, np.zeros(len(stare), int), 90, window, lidar)
        terms = np.vstack([terms, upright.terms])
        variance = np.vstack([variance, interpolate_columns(upright.variance, upright.height, height)])
        for flag, test in upright.tests.items():
            tests[flag] = tests[flag] | (np.interp(height, upright.height, test) > 0)
    weights = stress_weights(terms)
    if np.isnan(weights[-1, 0]):
        scope.warn(
            "scans give tke only at 35.3° of elevation, or with a vertical beam; these give the fluxes alone"
        )
    if np.isnan(weights[4:6]).any():
        return None
    whole, *parts = np.einsum("qb,bpg->pqg", weights, variance)
    spread = np.sqrt(
        mean_of((parts - mean_of(np.array(parts))) ** 2) / np.maximum(np.isfinite(parts).sum(axis=0) - 1, 1)
    )
    errors = {f"{name}_error": error for name, error in zip(_NAMES, spread, strict=True)}
    kept = height <= lidar.retrieve.tke.max_height
    values = {name: each[kept] for name, each in (dict(zip(_NAMES, whole, strict=True)) | errors).items()}
    record = window.record("tke", {"height": height[kept]}, elevation=nominal, **values)
    tests[Flag.NO_SOLUTION] = np.isnan(whole[4]) & ~np.any(
        [tests[f] for f in tests if f != Flag.NO_SOLUTION], axis=0
    )
    tests |= {
        Flag.IMPOSSIBLE: (whole[[0, 1, 2, -1]] < 0).any(axis=0),
        Flag.POOR_FIT: spread[-1] > np.abs(whole[-1]),
    }
    return window.flagged(record, {flag: test[kept] for flag, test in tests.items()}, like="tke")


def _cone(rays: Block, direction: Array, elevation: float, window: Window, lidar: Lidar) -> _Cone:
    settings, sine = lidar.retrieve.tke, np.sin(np.radians(elevation))
    # Two gates more than are wanted, so that a vertical beam reaches past the slanted ones.
    rays = rays.take(slice(np.searchsorted(rays["range"] * sine, settings.max_height) + 2), "range")
    beams = beam_vector(rays["azimuth"], rays["elevation"])
    measured = usable_velocity(rays, lidar, lidar.snr_threshold(settings.snr_threshold))
    flow: Array | float = 0.0
    if elevation < 90:  # the mean wind also varies within each sector
        flow = np.nan_to_num(beams @ fit_wind(beams, measured, 3).wind.T).astype(np.float32)
    series = BeamSeries(rays, lidar, settings, settings.min_scans, flow)
    part = (rays.moments - window.start) * _PARTS // (window.end - window.start)
    anomaly, terms, variances = series.velocity.copy(), [], []
    for label in np.unique(direction):
        own = direction == label
        anomaly[own] -= mean_of(anomaly[own])
        count, squares = np.isfinite(anomaly[own]).sum(axis=0), anomaly[own] ** 2
        unbiased = np.where(count >= settings.min_scans, count / np.maximum(count - 1, 1), np.nan)
        variances.append(
            unbiased * [mean_of(squares), *(mean_of(squares[part[own] == n]) for n in range(_PARTS))]
        )
        terms.append(variance_terms(beams[own]).mean(axis=0))
    noise = series.from_gates(USUAL_WIND, anomaly)[0]
    tests = series.tests(noise)
    if lidar.process.precipitation:
        # Around a circle the horizontal wind cancels, so that the mean radial velocity is that of w.
        cells, horizontal = fall_cells(rays.time), flow - mean_of(flow) if isinstance(flow, np.ndarray) else 0
        upward = (measured - horizontal) / sine
        means = np.array([mean_of(upward[cells == cell]) for cell in range(cells[0], cells[-1] + 1)])
        tests[Flag.PRECIPITATION] |= falling(means, fall_reach(gate_spacing(rays) * sine)).any(axis=0)
    return _Cone(gate_heights(rays, elevation), np.array(terms), np.array(variances) - noise, tests)
