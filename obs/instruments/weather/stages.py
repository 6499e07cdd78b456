"""The `process` stage of a weather station."""

from obs.config.scope import Scope
from obs.instruments.weather.settings import Auxiliary
from obs.steps.average import averaging
from obs.steps.engine import Blocks


def process(blocks: Blocks, scope: Scope[Auxiliary]) -> Blocks:
    """Average the weather if the site file says so."""
    weather, period = scope.pending("weather"), scope.settings.process.average
    return averaging(blocks, weather, period, min_coverage=scope.settings.min_coverage) if period else blocks
