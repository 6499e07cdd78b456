"""Checking a planned path for saturation and clearance before it is built."""

import numpy as np

from obs.config.scope import Scope
from obs.instruments.scintillometer.geometry import POSITIONS, Geometry
from obs.instruments.scintillometer.method import layer_of
from obs.instruments.scintillometer.settings import Scintillometer
from obs.physics.scintillation import fluxes, refractivity
from obs.physics.scintillation.height import power_mean
from obs.physics.scintillation.propagation import fresnel_radius
from obs.physics.scintillation.saturation import saturation_scale
from obs.steps.results import Survey

_TYPICAL_INNER_SCALE = np.array(4e-3)


def survey(scope: Scope[Scintillometer]) -> Survey:
    """Effective heights, Fresnel clearance and saturation margin of the path at the expected heat flux.

    Dry free convection is assumed, since it gives the largest Cn² for that flux.
    """
    settings, expected = scope.settings, scope.settings.survey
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
    return Survey(figures, warnings)
