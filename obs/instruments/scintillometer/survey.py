"""Checking a planned path for saturation and clearance before it is built."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from obs.config.scope import Scope
from obs.data.times import now
from obs.instruments.scintillometer.changes import settings_at
from obs.instruments.scintillometer.geometry import POSITIONS, Geometry
from obs.instruments.scintillometer.method import layer_of
from obs.instruments.scintillometer.settings import Scintillometer
from obs.physics.arrays import Array
from obs.physics.scintillation import fluxes, refractivity
from obs.physics.scintillation.height import power_mean
from obs.physics.scintillation.propagation import fresnel_radius
from obs.physics.scintillation.saturation import saturation_scale
from obs.physics.solar import sun_position
from obs.steps.results import Survey

_TYPICAL_INNER_SCALE = np.array(4e-3)
# The path lengths (m) in the manuals. A large aperture's depend on its size, and are those of the XLAS manual.
_LENGTHS = {"laser": (50, 300), "two-wavelength": (1000, 10_000)}
_LARGE_APERTURE = 0.2  # m
_DEEPEST_SURFACE_LAYER = 100  # m
_FIELD_OF_VIEW = 2.0  # degrees from the beam, with room for an inexact bearing


def survey(scope: Scope[Scintillometer]) -> Survey:
    """Effective heights, Fresnel clearance and saturation margin of the path at the expected heat flux.

    Dry free convection is assumed, since it gives the largest Cn² for that flux.
    """
    settings, expected = settings_at(now(), scope.settings), scope.settings.survey
    path = Geometry.of(settings)
    if not path.length:
        raise scope.error("path.length", "it is needed to size up the path")
    if problem := path.problem(heights=True):
        raise scope.error(*problem)
    layer = layer_of(settings, path, uses_wind=False)
    air = refractivity.Air(np.array(expected.air_temperature), np.array(expected.air_pressure), np.array(0.0))
    ct2 = (expected.heat_flux / fluxes.free_convection(np.array(1.0), air, layer)) ** (4 / 3)
    cn2 = float(ct2 * refractivity.optical(air, path.wavelength).temperature ** 2)
    if path.kind == "laser":
        variance = path.response(settings.process.inner_scale_model).forward(
            np.array(cn2), _TYPICAL_INNER_SCALE
        )[0]
        margin = settings.process.tests.max_variance / float(variance)
    else:
        margin = settings.process.saturation_limit * saturation_scale(path.light, path.length) / cn2

    room = []
    for microwave, beam in zip(path.beams, (path.light, path.radio), strict=False):
        radius = fresnel_radius(beam.wavelength, path.length, POSITIONS) + beam.receiver / 2
        room.append(path.clearance(microwave) - path.displacement_height - radius)
    free = np.min(room, axis=0)
    height = layer.height.free_convection
    figures = {
        "path_length": (path.length, "m"),
        "weighted_mean_height": (power_mean(*path.weighted_heights(), 1), "m"),
        "effective_height_neutral": (layer.height.neutral, "m"),
        "effective_height_free_convection": (height, "m"),
        "fresnel_radius": (float(fresnel_radius(beam.wavelength, path.length, np.array(0.5))), "m"),
        "fresnel_clearance": (float(free.min()), "m"),
        "fresnel_clearance_at": (float(POSITIONS[free.argmin()] * path.length), "m"),
        "expected_heat_flux": (expected.heat_flux, "W m-2"),
        "expected_cn2": (cn2, "m^(-2/3)"),
        "saturation_margin": (margin, "1"),
        "largest_unsaturated_heat_flux": (expected.heat_flux * margin**0.75, "W m-2"),
        "minimum_effective_height": (height * margin**-0.75, "m"),
    }
    warnings = []
    if free.min() < 0:
        warnings.append(
            f"the first Fresnel zone touches the surface at {figures['fresnel_clearance_at'][0]:.0f} m"
        )
    if margin < 1:
        warnings.append(
            f"at {expected.heat_flux:g} W m-2 the signal is flagged as saturated; raise the path by "
            f"{figures['minimum_effective_height'][0] - height:.1f} m, or shorten it"
        )
    warnings += [*_of_length(path), *_of_height(path), *_of_crossing(path), *_of_sun(path, scope)]
    return Survey(figures, warnings)


def lowest_height(settings: Scintillometer, path: Geometry, cn2: Array, heat_flux: float) -> Array:
    """The effective height (m) at which a heat flux (W m-2) makes this `cn2`, in dry free convection."""
    air = refractivity.Air(
        *map(np.array, (settings.survey.air_temperature, settings.survey.air_pressure, 0.0))
    )
    flat = replace(
        path, transmitter_height=1, receiver_height=1, terrain=(), curvature=False, displacement_height=0
    )
    ct2 = cn2 / refractivity.optical(air, path.wavelength).temperature ** 2
    layer = layer_of(settings, replace(flat, kind="aperture"), uses_wind=False)
    return np.asarray(heat_flux / fluxes.free_convection(ct2, air, layer))


def _of_length(path: Geometry) -> Iterator[str]:
    assert path.length
    is_large = path.aperture > _LARGE_APERTURE
    shortest, longest = _LENGTHS.get(path.kind, (1000, 12_000) if is_large else (250, 4500))
    if not shortest <= path.length <= longest:
        side = "short" if path.length < shortest else "long"
        yield f"the path is too {side} for this instrument, which is made for about {shortest} to {longest} m"


def _of_height(path: Geometry) -> Iterator[str]:
    """The XLAS manual's limits: three times the height of the vegetation, and a surface layer of 100 m at most."""
    height = power_mean(*path.weighted_heights(), 1) + path.displacement_height
    vegetation = max(path.displacement_height / 0.7, 10 * (path.roughness_length or 0))
    if height < 3 * vegetation:
        yield f"the beam is in the roughness sublayer, which reaches up to about {3 * vegetation:.3g} m"
    if height > _DEEPEST_SURFACE_LAYER:
        yield f"the beam is above the surface layer, which is seldom deeper than {_DEEPEST_SURFACE_LAYER} m"


def _of_crossing(path: Geometry) -> Iterator[str]:
    if path.kind != "two-wavelength":
        return
    first, last = np.array(path.offsets)
    apart = np.hypot(*(first + POSITIONS[:, None] * (last - first)).T)
    nearest = apart[np.abs(POSITIONS - 0.5) <= 0.25].min()
    if nearest > path.microwave_aperture / 2:
        yield (
            f"the beams do not cross near the middle of the path, but stay {nearest:.2f} m apart there, "
            "so their covariance is weak"
        )


def _of_sun(path: Geometry, scope: Scope[Scintillometer]) -> Iterator[str]:
    """Whether the sun comes to stand behind the transmitter, where the receiver looks."""
    if path.bearing is None or not scope.position:
        return
    assert path.length
    ends = np.array([0.0, 1.0])
    transmitter, receiver = path.ground(ends) + path.clearance(position=ends)
    time = np.datetime64("2025-01-01", "us") + np.arange(0, 365 * 1440, 5).astype("m8[m]")  # any year will do
    elevation, azimuth = sun_position(time, *scope.position)
    rise = np.degrees(np.arctan2(transmitter - receiver, path.length))
    distance = np.hypot(elevation - rise, (azimuth - path.bearing) % 360 - 180)
    if len(days := np.unique(time[(distance < _FIELD_OF_VIEW) & (elevation > -1)].astype("M8[D]"))):
        months = dict.fromkeys(day.strftime("%B") for day in days.tolist())
        yield (
            f"the low sun shines into the receiver on about {len(days)} days, in {', '.join(months)}; "
            "turn the path towards north and south, or let something behind the transmitter block it"
        )
