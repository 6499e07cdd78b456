"""The steps that make the combined products from the column."""

from collections.abc import Callable, Iterator

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flag_variable
from obs.instruments.combined.flags import Flag
from obs.instruments.combined.layer_height import boundary_layer_values
from obs.instruments.combined.needs import COLUMN, QUANTITIES, lacking, roles_of
from obs.instruments.combined.settings import Combined
from obs.instruments.combined.stratification import Stratification, vector_length
from obs.physics import boundary_layer
from obs.physics.arrays import Array
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

Values = dict[str, Array]


def richardson_values(air: Stratification) -> Values:
    """The bulk and gradient Richardson numbers, with the buoyancy and the shear behind the latter."""
    column, height = air.column, air.height
    theta_v = air.good(air.theta_v, air.state)
    gradient, gradient_error = boundary_layer.vertical_gradient(theta_v, air.theta_v_error, height)
    buoyancy, buoyancy_error = (
        boundary_layer.buoyancy_frequency_squared(theta_v, each) for each in (gradient, gradient_error)
    )
    (du, du_error), (dv, dv_error) = (
        boundary_layer.vertical_gradient(
            air.good(column[name], air.wind_state), np.nan_to_num(column[f"{name}_error"]), height
        )
        for name in "uv"
    )
    shear, shear_error = vector_length(du, dv, du_error, dv_error)
    ratio, ratio_error = boundary_layer.richardson_ratio(buoyancy, buoyancy_error, shear, shear_error)
    bulk, bulk_error = air.bulk_richardson
    flags = air.state | air.wind_state
    return {
        "bulk_richardson_number": bulk,
        "bulk_richardson_number_error": bulk_error,
        "gradient_richardson_number": ratio,
        "gradient_richardson_number_error": ratio_error,
        "buoyancy_frequency_squared": buoyancy,
        "buoyancy_frequency_squared_error": buoyancy_error,
        "wind_shear": shear,
        "wind_shear_error": shear_error,
        "virtual_potential_temperature": np.where(air.has_pressure[:, None], air.theta_v, np.nan),
        "virtual_potential_temperature_error": np.where(air.has_pressure[:, None], air.theta_v_error, np.nan),
        "u": column["u"],
        "v": column["v"],
        "quality_flag": flags
        | ((flags == 0) & np.isnan(bulk + buoyancy + shear)) * np.int16(Flag.NO_SOLUTION),
    }


def moisture_transport_values(air: Stratification) -> Values:
    """The flux of vapour at each height, and its integral over the layers in which it is good."""
    column, height = air.column, air.height
    vapour, flags = column["absolute_humidity"], column["absolute_humidity_state"] | air.wind_state
    vapour_error = np.nan_to_num(column["absolute_humidity_error"])
    values: Values = {}

    def integral(profiles: Array) -> Array:
        return boundary_layer.layer_integral(np.where(flags == 0, profiles, np.nan), height)

    for name, direction in (("u", "eastward"), ("v", "northward")):
        flux = vapour * column[name]
        error = np.hypot(vapour_error * column[name], vapour * np.nan_to_num(column[f"{name}_error"]))
        values |= {f"{direction}_vapour_flux": flux, f"{direction}_vapour_flux_error": error}
        # A retrieval's errors go together from level to level, so they are added up rather than their squares.
        values |= {
            f"{direction}_vapour_transport": integral(flux),
            f"{direction}_vapour_transport_error": integral(error),
        }
    parts = [
        values[f"{direction}_vapour_transport{suffix}"]
        for suffix in ("", "_error")
        for direction in ("eastward", "northward")
    ]
    values["vapour_transport"], values["vapour_transport_error"] = vector_length(*parts)
    values["vapour_column_share"] = np.minimum(integral(vapour) / column["iwv"], 1)
    return values | {"quality_flag": flags}


_MAKERS: dict[str, Callable[[Stratification], Values]] = {
    "richardson": richardson_values,
    "boundary_layer": boundary_layer_values,
    "moisture_transport": moisture_transport_values,
}


def from_column(blocks: Blocks, scope: Scope[Combined]) -> Blocks:
    """Add the products that `uses` allows, and say what the others lack."""
    names = [name for name in _MAKERS if name in scope.products and not lacking(name, scope)]
    has_data: dict[str, bool] = {}  # by key of `uses`

    def products(column: Block, _: Context) -> Iterator[Block]:
        for name, quantity in QUANTITIES.items():
            is_given = bool((column[f"{name}_state"] != Flag.NO_INPUT).any())
            has_data[quantity.role] = has_data.get(quantity.role, False) or is_given
        for name in sorted(scope.products - set(names)):
            scope.warn(f"{name} is not made, because it needs {lacking(name, scope)}")
        air = Stratification(column, scope)
        for name in names:
            with np.errstate(invalid="ignore", divide="ignore"):
                values = _MAKERS[name](air)
            flags = values.pop("quality_flag")
            singles = {
                key: each.astype(np.float32) if each.dtype.kind == "f" else each
                for key, each in values.items()
            }
            block = column.derive(name, column.time, {"height": air.height}, **singles)
            block = block.assign(quality_flag=flag_variable(Flag, ("time", "height")[: flags.ndim], flags))
            # An interval in which an instrument saw nothing at all has no record, as with a sonde between ascents.
            has_input = ((flags & Flag.NO_INPUT) == 0).reshape(len(block), -1).any(axis=1)
            yield scope.made(block.take(has_input))

    yield from transform(blocks, scope.pending(COLUMN), products, keep=True)
    for role, instrument in scope.settings.uses if names else ():
        if instrument and role in roles_of(names) and not has_data.get(role, True):
            scope.warn(f"uses.{role}: the input has no {role} of {instrument} within the grid")
