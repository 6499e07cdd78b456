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
    """How far before and after a record its weather may lie."""
    tolerance = settings.weather.tolerance
    return max(tolerance, _LONGEST_INTERVAL, settings.process.average or 0, settings.period), tolerance


def calibrate_margin(scope: Scope[Scintillometer]) -> Margin:
    """A laser's background is that of its latest cycle."""
    return CYCLE_SECONDS if scope.settings.constants.kind == "laser" else 0, 0


def process_needs(scope: Scope[Scintillometer]) -> Iterator[Ingredient]:
    """The weather of another instrument."""
    if other := scope.settings.weather.instrument:
        yield Ingredient("weather", other)


def process_margin(scope: Scope[Scintillometer]) -> Margin:
    """Whole periods and averages, the neighbours that show a spike, and the weather."""
    steps, (before, after) = scope.settings.process, weather_reach(scope.settings)
    both = scope.settings.period + steps.running_mean + (steps.average or 0)
    both += SPIKE_SECONDS if steps.spike_ratio else 0
    return both + before, both + after


def flux_margin(scope: Scope[Scintillometer]) -> Margin:
    """The minima of Cn² at dawn and dusk, if they are to give the sign."""
    both = MINIMA_MARGIN if scope.settings.retrieve.flux.stability == "cn2-minima" else 0
    return both, both


def footprint_margin(scope: Scope[Scintillometer]) -> Margin:
    """One whole period."""
    period = (scope.settings.retrieve.footprint or FootprintSettings()).period
    return period, period
