"""The `process` stage of a weather station."""

from obs.config.scope import Scope
from obs.instruments.weather.settings import Auxiliary
from obs.steps.average import averaging
from obs.steps.engine import Blocks, transform
from obs.steps.weather import flag_weather


def process(blocks: Blocks, scope: Scope[Auxiliary]) -> Blocks:
    """Flag the weather, and average it if the site file says so."""
    weather, period = scope.pending("weather"), scope.settings.process.average
    blocks = transform(blocks, weather, lambda block, _: flag_weather(block))
    return averaging(blocks, weather, period) if period else blocks
