"""The cloud base of each vertical ray, and its statistics."""

from collections.abc import Iterator

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flagged
from obs.data.times import duration
from obs.instruments.lidar.flags import UNUSABLE, Flag
from obs.instruments.lidar.gates import gate_spacing
from obs.instruments.lidar.needs import NEIGHBOUR_SECONDS, VERTICAL
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.windows import Window, windowed
from obs.physics.doppler.targets import cloud_base_gate
from obs.physics.doppler.turbulence import quantiles_of
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

_EDGE_DEPTH = 240.0  # m within which the backscatter rises to a cloud's peak, and falls behind it


def clouds(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add `cloud_base` and `clouds`."""
    settings = scope.settings.retrieve.clouds

    def confirmed(block: Block, context: Context) -> Block:
        whole, own = context.surrounded()
        base, is_near = whole["cloud_base_height"], np.diff(whole.time) <= duration(NEIGHBOUR_SECONDS)
        agrees = is_near & (np.abs(np.diff(base)) <= settings.max_jump)
        is_stray = ~(np.r_[False, agrees] | np.r_[agrees, False]) & (
            np.r_[False, is_near] | np.r_[is_near, False]
        )
        names = ("cloud_base_height", "cloud_base_velocity")
        return scope.made(
            block.assign(**{name: np.where(is_stray[own], np.nan, block[name]) for name in names})
        )

    def records(window: Window) -> Iterator[Block]:
        yield scope.made(_summary(window))

    blocks = transform(
        blocks, scope.pending(VERTICAL), lambda rays, _: _bases(rays, scope.settings), keep=True
    )
    blocks = transform(blocks, scope.pending("cloud_base"), confirmed, margin=(NEIGHBOUR_SECONDS,) * 2)
    return windowed(blocks, scope.finished("cloud_base"), settings, scope.settings.min_coverage, records)


def _bases(rays: Block, lidar: Lidar) -> Block:
    """Cloud base height (m) and vertical velocity (m/s) of each ray. NaN without a flag means a clear sky."""
    settings, distance, backscatter = lidar.retrieve.clouds, rays["range"], rays["attenuated_backscatter"]
    first = min(int(np.searchsorted(distance, lidar.min_range)), len(distance) - 1)
    reach = max(2, round(_EDGE_DEPTH / gate_spacing(rays)))
    gate = cloud_base_gate(backscatter, rays["intensity"] - 1, first, reach, settings.backscatter_threshold)
    is_cloudy = (gate >= 0) & (distance[gate] <= settings.max_height)
    flags, at_base = rays["quality_flag"], (np.arange(len(rays)), gate)
    has_velocity = is_cloudy & (flags[at_base] & int(Flag.REJECTED) == 0)
    bases = rays.derive(
        "cloud_base",
        rays.time,
        cloud_base_height=np.where(is_cloudy, distance[gate], np.nan).astype(np.float32),
        cloud_base_velocity=np.where(has_velocity, rays["radial_velocity"][at_base], np.nan),
    ).with_settings(**rays.settings)
    # A gate that the instrument rejects as noise has still been looked at, and holds no cloud.
    faults = np.where(flags & int(Flag.NOISE), flags & ~int(Flag.REJECTED), flags)
    is_blind = (faults[:, first:] & UNUSABLE != 0) | np.isnan(backscatter[:, first:])
    # Fog peaks before the first gate that can be used, and hides all above it.
    lowest, beyond = backscatter[:, first], backscatter[:, min(first + reach, len(distance) - 1)]
    is_fog = ~is_cloudy & (lowest >= settings.backscatter_threshold) & (beyond < lowest / 10)
    return flagged(
        bases, {Flag.MISSING: ~is_cloudy & (is_blind.mean(axis=1) > 0.5), Flag.BELOW_RANGE: is_fog}
    )


def _summary(window: Window) -> Block:
    bases = window.records
    is_cloudy, is_fog = np.isfinite(bases["cloud_base_height"]), bases["quality_flag"] & Flag.BELOW_RANGE != 0
    seen = np.count_nonzero(bases["quality_flag"] & Flag.MISSING == 0)
    values: dict[str, float] = {}
    for name in ("cloud_base_height", "cloud_base_velocity"):
        low, middle, high = quantiles_of(bases[name][:, None], (0.25, 0.5, 0.75))[:, 0]
        values |= {name: middle, f"{name}_lower_quartile": low, f"{name}_upper_quartile": high}
    rising = float(np.mean(bases["cloud_base_velocity"][is_cloudy] > 0)) if is_cloudy.any() else np.nan
    fraction = np.count_nonzero(is_cloudy | is_fog) / seen if seen else np.nan
    record = window.record(
        "clouds", None, cloud_fraction=fraction, cloud_base_updraft_fraction=rising, **values
    )
    tests = {Flag.MISSING: not seen, Flag.BELOW_RANGE: is_fog.sum() > is_cloudy.sum()}
    return window.flagged(record, tests)
