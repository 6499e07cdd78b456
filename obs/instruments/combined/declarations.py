"""The combined instrument, and its products."""

from functools import partial

from obs.data.variables import pick
from obs.declarations import Family, Figure, Ingredient, Model, Product, lazy_in
from obs.instruments.combined.flags import Flag
from obs.instruments.combined.variables import ENTRIES

_lazy, _pick = lazy_in("obs.instruments.combined"), partial(pick, ENTRIES)

FAMILY = Family("combined", _lazy("settings:Combined"), variables=ENTRIES, flags=Flag)
_FROM_COLUMN, _COLUMN = _lazy("products:from_column"), [Ingredient("column")]
_NO_OVERLAP = "no interval of grid.every has data of all the instruments that it needs from uses"

DECLARATIONS = (
    FAMILY,
    Model("combined", FAMILY, records_data=False),
    Product(
        "column",
        FAMILY,
        {},
        _lazy("column:column"),
        _lazy("needs:column_needs"),
        _lazy("needs:column_margin"),
        is_intermediate=True,
    ),
    Product(
        "richardson",
        FAMILY,
        _pick("bulk_richardson_number gradient_richardson_number buoyancy_frequency_squared", "height")
        | _pick("wind_shear virtual_potential_temperature u v", "height"),
        _FROM_COLUMN,
        _COLUMN,
        content="Profiles of stability, from temperature and wind",
        figure=Figure(
            [
                "bulk_richardson_number",
                "gradient_richardson_number",
                "buoyancy_frequency_squared",
                "wind_shear",
            ]
        ),
        requirement=_NO_OVERLAP,
    ),
    Product(
        "boundary_layer",
        FAMILY,
        _pick("boundary_layer_height boundary_layer_method turbulence_height parcel_height")
        | _pick("bulk_richardson_height convective_velocity_scale")
        | _pick("mixing_class", "height"),
        _FROM_COLUMN,
        _COLUMN,
        content="The height of the boundary layer by day and night, and what mixes it",
        figure=Figure(
            [".*_height", "mixing_class", "convective_velocity_scale"],
            _lazy("plots:boundary_layer"),
            ("boundary_layer_height", "mixing_class", "convective_velocity_scale"),
        ),
        requirement=_NO_OVERLAP,
    ),
    Product(
        "moisture_transport",
        FAMILY,
        _pick("eastward_vapour_flux northward_vapour_flux", "height")
        | _pick("eastward_vapour_transport northward_vapour_transport vapour_transport vapour_column_share"),
        _FROM_COLUMN,
        _COLUMN,
        content="The water vapour that the wind carries, by height and in all",
        figure=Figure(
            ["eastward_vapour_flux", "northward_vapour_flux", ".*vapour_transport", "vapour_column_share"]
        ),
        requirement=_NO_OVERLAP,
    ),
)
