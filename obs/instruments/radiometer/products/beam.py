"""What the atmosphere does along the beam, by channel: its mean radiating temperature and its attenuation."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.instruments.radiometer.channels import frequencies_of
from obs.instruments.radiometer.flags import UNUSABLE, Flag
from obs.instruments.radiometer.models import is_partial_spectrum
from obs.instruments.radiometer.predictors import Sensors
from obs.instruments.radiometer.products.ingredients import Ingredients, add_derived_product, flagged_product
from obs.instruments.radiometer.retrieve import require_settings
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.statistical import MeanRadiatingTemperature, Retriever, load_retriever
from obs.physics import climatology
from obs.physics.arrays import Array
from obs.physics.constants import DECIBELS_PER_NEPER
from obs.physics.microwave.channels import Channel
from obs.physics.microwave.forward import ForwardModel
from obs.physics.microwave.radiance import opacity
from obs.steps.average import average
from obs.steps.engine import Blocks, transform

_LEAST_CONTRAST = 4  # of Tmr less Tb, in multiples of Tmr's error; with less the channel is opaque
_USUAL_CLOUD = (1000.0, 2500.0)  # m


def beam_attenuation(radiating_of: MeanRadiatingTemperature, block: Block) -> tuple[dict[str, Array], Array]:
    """The attenuation (dB) with its error, and its flags, each by sample and channel."""
    radiating, error = radiating_of(block)
    flags = block["quality_flag"] if "quality_flag" in block else np.zeros(radiating.shape, np.int32)
    is_lacking = np.isnan(radiating) | (flags & UNUSABLE != 0)
    contrast = np.where(
        is_lacking | (radiating - block["tb"] < _LEAST_CONTRAST * error), np.nan, radiating - block["tb"]
    )
    values = {
        "attenuation": DECIBELS_PER_NEPER * opacity(block["frequency"], radiating - contrast, radiating),
        "attenuation_error": DECIBELS_PER_NEPER * error * block["tb"] / (radiating * contrast),
    }
    return values, flags | Flag.NO_INPUT * is_lacking


def pointing(block: Block) -> dict[str, Array]:
    """The angles of each sample."""
    return {name: block[name] for name in ("elevation", "azimuth") if name in block}


def from_brightness(
    blocks: Blocks,
    make: Callable[[Block], Iterable[Block]],
    sensors: Sequence[str],
    period: float | None,
    scope: Scope[Radiometer],
) -> Blocks:
    """Call `make` on whole periods of `tb`, with the readings of `sensors` attached, and add its results."""
    readings, is_tb = Sensors(sensors, scope), scope.pending("tb")
    blocks = transform(blocks, is_tb, readings.attach, needs=readings.needs)

    def step(block: Block, _: object) -> list[Block]:
        with np.errstate(all="ignore"):
            return list(make(block))

    return transform(blocks, is_tb, step, period=period, keep=True)


def _by_coefficients(blocks: Blocks, product: str, scope: Scope[Radiometer]) -> Blocks:
    retriever: Retriever = load_retriever(product, scope)
    period, axes = getattr(scope.settings.retrieve, product).average, {"frequency": retriever.first.outputs}
    if not axes["frequency"].all():
        raise retriever.error("it does not list the frequencies of its outputs under AL=")

    def make(block: Block) -> Iterable[Block]:
        if not is_partial_spectrum(block) or retriever.has_channels(block):
            block = average(block, period, min_coverage=scope.settings.min_coverage) if period else block
            values, errors, flags = retriever(block)
            found = {product: values, f"{product}_error": errors, **pointing(block)}
            yield flagged_product(product, block, axes, flags, scope, **found).citing(retriever.sources)

    return from_brightness(blocks, make, retriever.predictors, period, scope)


def mean_radiating_temperature(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Add the mean radiating temperature (K) of each channel, retrieved with its coefficients."""
    require_settings("mean_radiating_temperature", scope)
    return _by_coefficients(blocks, "mean_radiating_temperature", scope)


def attenuation(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Add the attenuation (dB): by coefficients, from the profiles, or from the brightness temperatures
    (section 4.4).
    """
    settings = scope.settings.retrieve.attenuation
    assert settings
    if settings.coefficients:
        return _by_coefficients(blocks, "attenuation", scope)
    if settings.method == "profiles":
        return _from_profiles(
            blocks,
            np.array(settings.frequencies or frequencies_of(scope.settings)),
            settings.tolerance,
            scope,
        )
    radiating = MeanRadiatingTemperature(scope)

    def make(block: Block) -> Iterable[Block]:
        block = (
            average(block, settings.average, min_coverage=scope.settings.min_coverage)
            if settings.average
            else block
        )
        values, flags = beam_attenuation(radiating, block)
        yield flagged_product(
            "attenuation", block, {"frequency": block["frequency"]}, flags, scope, **values, **pointing(block)
        )

    return from_brightness(blocks, make, radiating.predictors, settings.average, scope)


def _from_profiles(blocks: Blocks, frequency: Array, tolerance: float, scope: Scope[Radiometer]) -> Blocks:
    model = ForwardModel([Channel(each) for each in frequency.tolist()], absorption=scope.settings.absorption)

    def make(parts: Ingredients) -> Block:
        temperature, humidity = (
            parts.block["temperature"].astype(np.float64),
            parts.profile("humidity", "absolute_humidity"),
        )
        air = climatology.extended(
            parts.height, temperature, np.maximum(humidity, 0), parts.surface_pressure(), scope.altitude or 0
        )
        inside = np.diff(np.clip(air.height, *_USUAL_CLOUD)) / np.diff(air.height) / np.ptp(_USUAL_CLOUD)
        air = air._replace(liquid=parts.nearest("lwp", lambda block: block["lwp"])[:, None] * inside)
        decibels = DECIBELS_PER_NEPER * model(air).opacity[:, 0]
        return flagged_product(
            "attenuation", parts.block, {"frequency": frequency}, parts.flags, scope, attenuation=decibels
        )

    source = scope.settings.retrieve.temperature_for("attenuation")
    return add_derived_product(blocks, source, ["humidity", "lwp", "weather"], tolerance, make, scope)
