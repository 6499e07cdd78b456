"""Products that follow from the fluxes: profiles of Cn² and the inner scale, and the footprint."""

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block, Value
from obs.data.flags import flagged
from obs.data.times import duration, floor_time
from obs.instruments.scintillometer.changes import by_date
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.flux import SIDES
from obs.instruments.scintillometer.flux_settings import FootprintSettings, ProfileSettings
from obs.instruments.scintillometer.geometry import Geometry, by_path
from obs.instruments.scintillometer.method import similarity_of
from obs.instruments.scintillometer.settings import Scintillometer
from obs.instruments.scintillometer.stability import position_of
from obs.instruments.scintillometer.weather import air_of
from obs.physics.arrays import Array
from obs.physics.scintillation import displaced_beam
from obs.physics.scintillation.footprint import MOST_ZETA, point_footprint
from obs.physics.scintillation.similarity import VON_KARMAN, stable_layer_depth, wind_profile
from obs.steps.context import Context
from obs.steps.engine import Blocks

_HEIGHTS = np.geomspace(0.5, 300, 38).round(2)
_PLUME_STRANDS = 21
_RECORDS_AT_ONCE = 128


def profile(scope: Scope[Scintillometer], block: Block, context: Context) -> Block:
    """Extrapolate Cn² and the inner scale to other heights by similarity.

    Cn² is proportional to z^(-2/3) f(z/L), and the inner scale follows from ε = u*³ φ(z/L) / 0.4 z.
    """
    heights = np.unique((scope.settings.retrieve.cn2_profile or ProfileSettings()).heights or _HEIGHTS)
    displacement = np.concatenate(
        [
            np.full((len(part), 1), dated.surface.displacement_height)
            for part, dated in by_date(block, scope.settings)
        ]
    )
    above = heights - displacement
    z, functions, air = np.where(above > 0, above, np.nan), similarity_of(scope.settings), air_of(block)
    values: dict[str, Value] = {}
    for suffix in (
        suffix for suffix in ("", *SIDES) if f"obukhov_length{suffix}" in block and "cn2" in block
    ):
        inverse, own = (
            1 / block[f"obukhov_length{suffix}"][:, None],
            block[f"effective_height{suffix}"][:, None],
        )
        shape, rate = np.full((2, *z.shape), np.nan)
        for stable, rows in ((True, inverse[:, 0] > 0), (False, inverse[:, 0] < 0)):
            shape[rows] = functions.temperature(z[rows] * inverse[rows], stable) / functions.temperature(
                own[rows] * inverse[rows], stable
            )
            rate[rows] = functions.dissipation(z[rows] * inverse[rows], stable) / (VON_KARMAN * z[rows])
        values[f"cn2{suffix}"] = block["cn2"][:, None] * shape * (own / z) ** (2 / 3)
        values[f"inner_scale{suffix}"] = displaced_beam.inner_scale(
            rate.T * block[f"friction_velocity{suffix}"] ** 3, air
        ).T
    if not values:
        raise scope.error(
            "retrieve.flux.method", "a profile needs the Obukhov length, which free convection lacks"
        )
    made = block.derive("cn2_profile", block.time, {"height_above_ground": heights}, **values)
    made = made.assign(quality_flag=block.variables["quality_flag"]).with_settings(**block.settings)
    suffix = "_stable" if "obukhov_length_stable" in block else ""
    position = position_of(block, scope)
    depth = stable_layer_depth(
        block[f"friction_velocity{suffix}"], block[f"obukhov_length{suffix}"], position[0] if position else 45
    )
    top = np.maximum(depth, block[f"effective_height{suffix}"]) + displacement[:, 0]
    made = made.assign(stable_layer_height=top)
    if "cn2" not in made:  # with both branches alone, the flag cannot say which is meant
        return made
    is_above = (heights > 1.001 * top[:, None]) & (block["obukhov_length"] > 0)[:, None]
    return flagged(made, {Flag.ABOVE_SURFACE_LAYER: is_above}, like="cn2")


def footprint(scope: Scope[Scintillometer], block: Block, context: Context) -> Blocks:
    """The mean footprint of the unflagged records of each period, on a map that is turned with the path."""
    settings = scope.settings.retrieve.footprint or FootprintSettings()
    if "obukhov_length" not in block:
        raise scope.error("retrieve.flux", "the footprint needs one sign of the flux, and the Obukhov length")
    for period in block.runs(floor_time(block.moments, settings.period)):
        for part, path in by_path(period, scope.settings):
            if path.problem(heights=True) or not path.length:
                continue
            for key, value in (
                ("path.bearing", path.bearing),
                ("surface.roughness_length", path.roughness_length),
            ):
                if value is None:
                    raise scope.error(key, "the footprint needs it")
            zeta = part["effective_height"] / part["obukhov_length"]
            direction = part["wind_direction"] if "wind_direction" in part else np.full(len(part), np.nan)
            if len(
                used := part.take(
                    (part["quality_flag"] == 0) & (np.abs(zeta) < MOST_ZETA) & np.isfinite(direction)
                )
            ):
                yield _mapped(
                    used,
                    path,
                    settings,
                    path.effective_height(similarity_of(scope.settings).temperature).neutral,
                )
            else:
                scope.warn(
                    "some periods have no footprint: no good record with a wind direction and |z/L| < 3"
                )


def _mapped(block: Block, path: Geometry, settings: FootprintSettings, height: float) -> Block:
    assert path.length
    reach = settings.reach or float(f"{100 * height:.2g}")
    cell = max(reach / settings.cells, path.length / 1000)
    half = int(np.ceil(reach / cell))
    point = np.zeros((2 * half + 1, 2 * half + 1))
    for first in range(0, len(block), _RECORDS_AT_ONCE):
        point += _around_point(block.take(slice(first, first + _RECORDS_AT_ONCE)), path, cell, half)
    # Every point of the path has the same footprint, so the path's is a convolution with its weighting.
    position = (np.arange(2000) + 0.5) / 2000
    weights = np.bincount(
        np.rint(position * path.length / cell).astype(int), path.kernels[0].weighting(position)
    )
    share = np.array([np.convolve(row, weights / weights.sum()) for row in point / len(block)])
    start = floor_time(block.moments[:1], settings.period)
    end = start + duration(settings.period)
    axes = {
        name: cell * (np.arange(size) - half)
        for name, size in zip(("across_path", "along_path"), share.shape, strict=True)
    }
    return block.derive(
        "footprint",
        end,
        axes,
        time_bounds=np.stack([start, end], axis=1),
        footprint=share[None].clip(0) / cell**2,
        footprint_coverage=np.array([share.sum()]),
        sample_count=np.array([len(block)], np.int32),
    ).with_settings(bearing=path.bearing, length=path.length)


def _around_point(block: Block, path: Geometry, cell: float, half: int) -> Array:
    """Sum the point footprints of the records on a square grid.

    Each footprint is cut into parcels that are added to their cells, so a narrow plume loses no weight.
    """
    from scipy.special import ndtri

    assert path.roughness_length and path.bearing is not None
    z, inverse, friction = block["effective_height"], 1 / block["obukhov_length"], block["friction_velocity"]
    sides = (wind_profile(z, path.roughness_length, sign * np.abs(inverse), sign > 0) for sign in (1, -1))
    speed = friction / VON_KARMAN * np.where(inverse > 0, *sides)
    edges = np.arange(0, 1.5 * half, 1 / 3) * cell
    share, width = point_footprint(edges, z, speed, friction, z * inverse)
    strands = ndtri((np.arange(_PLUME_STRANDS) + 0.5) / _PLUME_STRANDS)
    upwind = (edges[1:] + edges[:-1])[:, None] / 2 + 1j * width[:, :, None] * strands
    place = upwind * np.exp(1j * np.radians(block["wind_direction"] - path.bearing))[:, None, None] / cell
    along, across = (np.rint(part).astype(np.int64) + half for part in (place.real, place.imag))
    size = 2 * half + 1
    is_inside = (np.minimum(along, across) >= 0) & (np.maximum(along, across) < size)
    mass = np.broadcast_to(share[:, :, None] / _PLUME_STRANDS, place.shape)[is_inside]
    return np.bincount((across * size + along)[is_inside], mass, size * size).reshape(size, size)
