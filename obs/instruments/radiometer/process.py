"""The `process` stage: flags, then the manual's filters (section 5.13), then averaging."""

from functools import partial

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flagged
from obs.instruments.radiometer import quality
from obs.instruments.radiometer.declarations import AVERAGED_LEVEL_2
from obs.instruments.radiometer.flags import UNUSABLE, Flag
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.settings.process import Despike, RainInterpolation
from obs.instruments.radiometer.spectral import SpectralTest
from obs.steps.average import averaging
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform
from obs.steps.filters import bridge, running_median
from obs.steps.gate import with_own_meanings

_TESTS = {
    "infrared": quality.flag_infrared,
    "housekeeping": quality.flag_housekeeping,
}
_VENDOR_OTHERS = (
    "temperature_scan",
    "temperature_composite",
    "cloud_base",
    "boundary_layer",
    "attenuation_spectrum",
)


def process(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Every product that the instrument or its vendor's software wrote, with a `quality_flag`."""
    settings, tb = scope.settings.process, scope.pending("tb")
    housekeeping = scope.nearest("housekeeping", settings.tolerance)
    blocks = transform(
        blocks,
        scope.pending(*_TESTS, *AVERAGED_LEVEL_2, *_VENDOR_OTHERS),
        lambda block, _: _TESTS.get(block.product, quality.flag_vendor_product)(with_own_meanings(block)),
    )
    test = partial(quality.flag_brightness, housekeeping=housekeeping, scope=scope)
    blocks = transform(blocks, scope.pending("tb", "tb_scan"), test, needs=[housekeeping])
    if spikes := settings.despike:
        blocks = transform(
            blocks, tb, partial(_despiked, settings=spikes), margin=(spikes.window, spikes.window)
        )
    if scope.settings.slave:
        from obs.instruments.radiometer.slave import merged

        blocks = merged(blocks, scope)
    if settings.spectral_check:
        spectral = SpectralTest(settings.spectral_check, scope)
        blocks = transform(blocks, tb, spectral, needs=spectral.sensors.needs)
    if rain := settings.interpolate_rain:
        blocks = transform(blocks, tb, partial(_dried, settings=rain), margin=(rain.max_gap, rain.max_gap))
    if settings.average:
        averaged = scope.pending("tb", "infrared", "weather", *AVERAGED_LEVEL_2)
        blocks = averaging(blocks, averaged, settings.average, ["tb"], scope.settings.min_coverage)
    return blocks


def _despiked(block: Block, context: Context, settings: Despike) -> Block:
    whole, own = context.surrounded()
    usable = whole.assign(tb=np.where(whole["quality_flag"] & UNUSABLE, np.nan, whole["tb"]))
    median = running_median(usable, "tb", settings.length, settings.window)[own]
    spikes = np.abs(usable["tb"][own] - median) > settings.threshold
    return flagged(
        block.assign(tb=np.where(spikes, median, block["tb"])), {Flag.SPIKE_REPLACED: spikes}, like="tb"
    )


def _dried(block: Block, context: Context, settings: RainInterpolation) -> Block:
    whole, own = context.surrounded()
    replaced = block["quality_flag"] & Flag.RAIN != 0
    if replaced.any():
        line = bridge(whole, "tb", whole["quality_flag"] & (UNUSABLE | Flag.RAIN) == 0, settings.max_gap)[own]
        replaced &= ~np.isnan(line)
        block = block.assign(tb=np.where(replaced, line, block["tb"]))
    return flagged(block, {Flag.INTERPOLATED: replaced}, like="tb")
