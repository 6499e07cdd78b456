"""The `process` stage: flags, then the manual's filters (section 5.16.1), then averaging."""

from functools import partial

from obs.config.scope import Scope
from obs.instruments.radiometer import filters
from obs.instruments.radiometer.declarations import AVERAGED_LEVEL_2, FILTERED, SMOOTHED
from obs.instruments.radiometer.quality import flag_records
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.spectral import SpectralTest
from obs.steps.average import averaging
from obs.steps.engine import Blocks, transform


def process(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Every product that the instrument or its vendor's software wrote, with a `quality_flag`."""
    settings, filtered = scope.settings.process, scope.pending(*FILTERED)
    blocks = flag_records(blocks, scope)
    if spikes := settings.despike:
        despiked = partial(filters.despiked, settings=spikes)
        blocks = transform(blocks, filtered, despiked, margin=(spikes.window, spikes.window))
    if scope.settings.slave:
        from obs.instruments.radiometer.slave import merged

        blocks = merged(blocks, scope)
    if settings.spectral_check:
        spectral = SpectralTest(settings.spectral_check, scope)
        blocks = transform(blocks, scope.pending("tb"), spectral, needs=spectral.sensors.needs)
    if rain := settings.interpolate_rain:
        dried = partial(filters.dried, settings=rain)
        blocks = transform(blocks, filtered, dried, margin=(rain.max_gap, rain.max_gap))
    if mean := settings.sliding_mean:
        smoothed = partial(filters.smoothed, settings=mean)
        blocks = transform(blocks, scope.pending(*SMOOTHED), smoothed, margin=(mean.window, mean.window))
    if settings.average:
        averaged = scope.pending("tb", "infrared", "weather", *AVERAGED_LEVEL_2)
        blocks = averaging(blocks, averaged, settings.average, ["tb"], scope.settings.min_coverage)
    return blocks
