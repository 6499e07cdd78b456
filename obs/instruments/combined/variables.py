"""Variables of the combined products."""

from enum import IntFlag

from obs.data.variables import Attributes, Entry


class Method(IntFlag):
    """What gave the height of the boundary layer. They are bits, so that an average can name several."""

    TURBULENCE = 1
    PARCEL = 2
    BULK_RICHARDSON = 4


class Mixing(IntFlag):
    """The kind of mixing at one height; 0 is unknown."""

    CALM = 1
    CONVECTIVE = 2
    SHEAR_DRIVEN = 4
    CLOUD = 8


def _meanings(kinds: type[IntFlag]) -> Attributes:
    names = " ".join(str(kind.name).lower() for kind in kinds)
    return {"flag_values": [0, *map(int, kinds)], "flag_meanings": f"unknown {names}"}


def _height(method: str) -> Entry:
    return Entry(
        "m", f"top of the boundary layer by {method}", limits=(0, 7000), missing_means="method_gives_none"
    )


def _transport(long_name: str) -> Entry:
    return Entry(
        "kg m-1 s-1", f"{long_name}, over the heights that have a wind", missing_means="no_good_layer"
    )


ENTRIES = {
    "bulk_richardson_number": Entry("1", "bulk Richardson number from the ground up to this height"),
    "gradient_richardson_number": Entry(
        "1", "gradient Richardson number", missing_means="no_shear_or_no_input"
    ),
    "buoyancy_frequency_squared": Entry(
        "s-2",
        "square of the buoyancy frequency",
        "square_of_brunt_vaisala_frequency_in_air",
        limits=(-0.05, 0.1),
    ),
    "wind_shear": Entry("s-1", "size of the vertical shear of the wind vector", limits=(0, 2)),
    "virtual_potential_temperature": Entry(
        "K", "virtual potential temperature", missing_means="no_air_pressure"
    ),
    "u": Entry("m s-1", "eastward wind", "eastward_wind", limits=(-115, 115)),
    "v": Entry("m s-1", "northward wind", "northward_wind", limits=(-115, 115)),
    "boundary_layer_height": Entry(
        "m", "boundary-layer height", "atmosphere_boundary_layer_thickness", limits=(0, 7000)
    ),
    "boundary_layer_method": Entry(None, "method that gave the height", None, "bits", _meanings(Method)),
    "turbulence_height": _height("the variance of the vertical wind"),
    "parcel_height": _height("a rising parcel"),
    "bulk_richardson_height": _height("the bulk Richardson number"),
    "convective_velocity_scale": Entry(
        "m s-1", "convective velocity scale w*", limits=(0, 10), missing_means="no_upward_heat_flux"
    ),
    "mixing_class": Entry(None, "kind of mixing", None, "bits", _meanings(Mixing)),
    "eastward_vapour_flux": Entry("kg m-2 s-1", "eastward flux of water vapour", limits=(-3, 3)),
    "northward_vapour_flux": Entry("kg m-2 s-1", "northward flux of water vapour", limits=(-3, 3)),
    "eastward_vapour_transport": _transport("eastward transport of water vapour"),
    "northward_vapour_transport": _transport("northward transport of water vapour"),
    "vapour_transport": _transport("size of the transport of water vapour"),
    "vapour_column_share": Entry(
        "1", "share of the vapour column that the winds cover", missing_means="no_good_layer"
    ),
}
