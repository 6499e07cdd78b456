"""What the scintillometer's steps need: other products, and their margins in time (in seconds)."""

from collections.abc import Iterator

from obs.config.scope import Scope
from obs.declarations import Ingredient, Margin
from obs.instruments.scintillometer.flux_settings import FootprintSettings
from obs.instruments.scintillometer.settings import Scintillometer

# How long the values of a background cycle hold.
CYCLE_SECONDS = 1800.0
SPIKE_SECONDS = 3600.0
# A transition is looked for within half a day.
MINIMA_MARGIN = 13 * 3600.0
_LONGEST_INTERVAL = 3600.0  # of a record in a vendor's file


def weather_reach(settings: Scintillometer) -> tuple[float, float]:
    """How many seconds before and after a record to look for its weather."""
    tolerance = settings.weather.tolerance
    return max(tolerance, _LONGEST_INTERVAL, settings.process.average or 0, settings.period), tolerance


def calibrate_margin(scope: Scope[Scintillometer]) -> Margin:
    """A laser needs earlier data, since its dark level comes from the latest background measurement."""
    return CYCLE_SECONDS if scope.settings.constants.kind == "laser" else 0, 0


def process_needs(scope: Scope[Scintillometer]) -> Iterator[Ingredient]:
    """Processing needs the `weather` of another instrument, if the settings name one."""
    if other := scope.settings.weather.instrument:
        yield Ingredient("weather", other)


def process_margin(scope: Scope[Scintillometer]) -> Margin:
    """The margin that covers whole periods and averages, the spike test's neighbours, and the weather."""
    steps, (before, after) = scope.settings.process, weather_reach(scope.settings)
    both = scope.settings.period + steps.running_mean + (steps.average or 0)
    both += SPIKE_SECONDS if steps.spike_ratio else 0
    return both + before, both + after


def flux_margin(scope: Scope[Scintillometer]) -> Margin:
    """The margin that reaches the minima of Cn² at dawn and dusk, if those give the sign of the flux."""
    both = MINIMA_MARGIN if scope.settings.retrieve.flux.stability == "cn2-minima" else 0
    return both, both


def footprint_margin(scope: Scope[Scintillometer]) -> Margin:
    """A margin of one footprint period on each side, so that every map has all its records."""
    period = (scope.settings.retrieve.footprint or FootprintSettings()).period
    return period, period
