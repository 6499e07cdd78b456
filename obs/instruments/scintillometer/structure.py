"""From variances to the structure parameters of refractive index, temperature and humidity."""

from dataclasses import replace

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flagged
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.geometry import Geometry, by_path, is_usable
from obs.instruments.scintillometer.settings import Scintillometer
from obs.instruments.scintillometer.weather import air_of
from obs.physics.arrays import Array
from obs.physics.scintillation import displaced_beam, refractivity
from obs.physics.scintillation.refractivity import Air, Sensitivity
from obs.physics.scintillation.saturation import saturation_scale
from obs.steps.engine import Blocks

# Each (co)variance and its Cn², in the order of `Geometry.kernels`.
CN2_OF = {
    "optical_variance": "cn2",
    "microwave_variance": "microwave_cn2",
    "optical_microwave_covariance": "cross_cn2",
}
LOG_AMPLITUDES = ("log_amplitude_variance_x", "log_amplitude_variance_y", "log_amplitude_covariance")

# The smallest inner scale that a path of each length resolves (SLS manual, D.3).
_SMALLEST_INNER_SCALE = ([50, 80, 100], [3.5e-3, 2.5e-3, 2e-3])
_GINT_TOLERANCE = 0.02


def with_path(block: Block, scope: Scope[Scintillometer]) -> Block:
    """Store the path in effect with the variances, so that a writer can put it in a vendor's file."""
    settings = scope.settings
    path = Geometry.of(settings, block.settings)
    if path.kind == "laser":
        ends = [end for end in (path.transmitter_height, path.receiver_height) if end]
        given = {"path_length": path.length, "path_height": np.mean(ends) if len(ends) == 2 else None}
        return block.assign(**{name: np.full(len(block), value) for name, value in given.items() if value})
    if path.kind == "aperture" or path.problem(heights=False):
        return block
    if any(stated := block.settings.get("stated_integrals", ())):
        _compare_integrals(stated, Geometry.of(settings, block.settings, override=False), scope)
    return block.with_settings(
        **path.as_settings(), stated_integrals=[each.integral for each in path.kernels]
    )


def _compare_integrals(stated: list[float], path: Geometry, scope: Scope[Scintillometer]) -> None:
    for name, theirs, ours in zip(("optical", "microwave", "cross"), stated, path.kernels, strict=False):
        if abs(theirs / ours.integral - 1) > _GINT_TOLERANCE:
            scope.warn(
                f"the header's {name} Gint is {theirs:.5g}, but its geometry gives {ours.integral:.5g}; "
                "ours is used, so the results will differ from the vendor's"
            )


def from_variances(block: Block, scope: Scope[Scintillometer]) -> Blocks:
    """Convert variances to Cn² of each beam or, for a laser, to Cn² and the inner scale."""
    is_laser = scope.settings.constants.kind == "laser"
    if not all(name in block for name in (LOG_AMPLITUDES if is_laser else ["optical_variance"])):
        raise scope.error("model", f"the variances are not those of a {scope.settings.model}")
    for part, path in by_path(replace(block, product="structure"), scope.settings):
        is_known = is_usable(path, part, scope)
        if is_laser:
            yield _inverted(part, path if is_known else None, scope.settings)
            continue
        integrals = [each.integral for each in path.kernels] if is_known else [np.nan] * len(CN2_OF)
        pairs = zip(CN2_OF.items(), integrals, strict=False)
        yield from with_saturation(
            part.assign(**{cn2: part[v] / g for (v, cn2), g in pairs if v in part}), scope
        )


def _inverted(block: Block, path: Geometry | None, settings: Scintillometer) -> Block:
    x, y, covariance = (block[name] for name in LOG_AMPLITUDES)
    cn2 = scale = np.full(len(block), np.nan)
    tests = {Flag.SATURATION: np.maximum(x, y) > settings.process.tests.max_variance}
    if path and path.length:
        correlation = covariance / np.sqrt(np.where(x * y > 0, x * y, np.nan))
        cn2, scale = path.response(settings.process.inner_scale_model).invert((x + y) / 2, correlation)
        tests[Flag.INNER_SCALE] = scale < np.interp(path.length, *_SMALLEST_INNER_SCALE)
    tests[Flag.NO_SOLUTION] = np.isnan(cn2) & np.isfinite(covariance)
    return flagged(in_range(block.assign(cn2=cn2, inner_scale=scale), settings), tests)


def in_range(block: Block, settings: Scintillometer) -> Block:
    """Flags a Cn² that the instrument cannot have measured."""
    low, high = settings.process.cn2_range or settings.constants.cn2_range
    tests = {Flag.OUT_OF_RANGE: (block["cn2"] < low) | (block["cn2"] > high)}
    if "microwave_cn2" in block:
        tests[Flag.OUT_OF_RANGE] |= (block["microwave_cn2"] <= 0) | (block["microwave_cn2"] > 100 * high)
    return flagged(block, tests)


def with_saturation(block: Block, scope: Scope[Scintillometer]) -> Blocks:
    """Correct a large aperture's Cn² for saturation, unless already done, and flag values past the limit."""
    settings, form = scope.settings, scope.settings.process.saturation
    is_done = "saturation_correction" in block or settings.constants.corrects_saturation
    for part, path in by_path(in_range(block, settings), settings):
        if not is_done and not path.length and form != "none":
            scope.warn("Cn² is not corrected for saturation, since path.length is not set")
        if not is_done:
            factor = (
                path.saturation("boundary-term" if form == "rpg" else form).correction(part["cn2"])
                if path.length and form != "none"
                else np.ones(len(part))
            )
            is_beyond = np.isnan(factor) & np.isfinite(part["cn2"])
            part = part.assign(cn2=part["cn2"] * factor, saturation_correction=factor)
            part = flagged(part, {Flag.SATURATION: is_beyond, Flag.NO_SOLUTION: is_beyond})
        if path.length:
            limit = settings.process.saturation_limit * saturation_scale(path.light, path.length)
            part = flagged(part, {Flag.SATURATION: part["cn2"] > limit})
        yield part


def sensitivities(block: Block, air: Air, settings: Scintillometer) -> list[Sensitivity]:
    """∂n/∂T and ∂n/∂q for the optical beam and, if there is one, for the microwave beam."""
    if (fixed := settings.process.coupling) and "microwave_cn2" in block:
        known = np.where(np.isnan(air.density), np.nan, 1)
        return [
            Sensitivity(
                known * by_temperature / fixed.temperature, known * by_humidity / fixed.specific_humidity
            )
            for by_temperature, by_humidity in (
                (fixed.optical_temperature, fixed.optical_humidity),
                (fixed.microwave_temperature, fixed.microwave_humidity),
            )
        ]
    constant = settings.process.refractivity or settings.constants.refractivity
    light = refractivity.optical(air, Geometry.of(settings, block.settings).wavelength)
    if constant:
        light = light._replace(temperature=refractivity.dry_air(air, constant).temperature)
    return [light, refractivity.microwave(air)] if "microwave_cn2" in block else [light]


def positive(values: Array) -> Array:
    """The values, with NaN in place of any that is not positive and finite."""
    return np.where((values > 0) & (values < np.inf), values, np.nan)


def with_scalars(block: Block, scope: Scope[Scintillometer]) -> Block:
    """Add CT² and, where they are measured, CTq, Cq² and the dissipation rate.

    With a single optical beam, CT² is not corrected for humidity.
    """
    air = air_of(block)
    is_unknown = np.isnan(air.density)
    tests = {
        Flag.MISSING_WEATHER: is_unknown,
    }
    if is_unknown.all():
        scope.warn("there is no temperature, pressure or humidity for some records; see the key `weather`")
    if "cross_cn2" in block:
        optical_cn2, microwave_cn2 = positive(block["cn2"]), positive(block["microwave_cn2"])
        scalars = refractivity.bichromatic(
            optical_cn2, microwave_cn2, block["cross_cn2"], *sensitivities(block, air, scope.settings)
        )
        block = block.assign(**scalars._asdict(), r_tq=scalars.correlation)
        tests[Flag.CORRELATION] = block["cross_cn2"] ** 2 > optical_cn2 * microwave_cn2
    elif "cn2" in block:
        block = block.assign(
            ct2=positive(block["cn2"]) / sensitivities(block, air, scope.settings)[0].temperature ** 2
        )
    if "inner_scale" in block:
        block = block.assign(
            dissipation_rate=displaced_beam.dissipation_rate(positive(block["inner_scale"]), air)
        )
    return flagged(block, tests)
