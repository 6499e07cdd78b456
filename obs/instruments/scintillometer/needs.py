"""What the scintillometer's steps need: other products, and their margins in time (in seconds)."""

from collections.abc import Iterator

from obs.config.scope import Scope
from obs.declarations import Ingredient, Margin
from obs.instruments.scintillometer.flux_settings import FootprintSettings, TotalsSettings
from obs.instruments.scintillometer.settings import Scintillometer

# How long the values of a background cycle hold.
CYCLE_SECONDS = 1800.0
SPIKE_SECONDS = 3600.0
# A transition is looked for within half a day.
MINIMA_MARGIN = 13 * 3600.0
# The minimum of Cn² that counts as evidence lies within so long of the sun's passing `sun_elevation`.
TRANSITION_SECONDS = 2 * 3600.0
EVIDENCE_SECONDS = 2 * TRANSITION_SECONDS  # how far around a record evidence of its sign is looked for
LONGEST_INTERVAL = 3600.0  # of a record in a vendor's file
# Weather that stays exactly the same for so long was typed in.
TYPED_SECONDS = 2 * 3600.0
# An anemometer that reads exactly 0 for so long while the air convects is frozen or dead.
STALLED_SECONDS = 2 * 3600.0
DAY = 86400.0


def weather_reach(settings: Scintillometer) -> tuple[float, float]:
    """How many seconds before and after a record to look for its weather."""
    tolerance, interval = settings.weather.tolerance, settings.table and settings.table.time.interval
    return max(
        tolerance, LONGEST_INTERVAL, settings.process.average or 0, settings.period, interval or 0
    ), tolerance


def calibrate_margin(scope: Scope[Scintillometer]) -> Margin:
    """A laser needs earlier data, since its dark level comes from the latest background measurement."""
    return CYCLE_SECONDS if scope.settings.constants.kind == "laser" else 0, 0


def process_needs(scope: Scope[Scintillometer]) -> Iterator[Ingredient]:
    """Processing needs the `weather` and the `wind` of other instruments, if the settings name them."""
    if other := scope.settings.weather.instrument:
        yield Ingredient("weather", other)
    if profiler := scope.settings.weather.wind_profile:
        yield Ingredient("wind", profiler)


def process_margin(scope: Scope[Scintillometer]) -> Margin:
    """The margin that covers whole periods and averages, the neighbours of each record, and the weather."""
    steps, (before, after) = scope.settings.process, weather_reach(scope.settings)
    both = scope.settings.period + steps.running_mean + (steps.average or 0)
    both += SPIKE_SECONDS if steps.spike_ratio else 0
    both += TYPED_SECONDS if scope.settings.constants.voltage else LONGEST_INTERVAL
    mast = scope.settings.weather.instrument
    return both + before, both + after + (
        scope.interval_of(mast) if mast and mast in scope.instruments else 0
    )


def flux_margin(scope: Scope[Scintillometer]) -> Margin:
    """The margin that reaches the evidence of the sign of the flux, such as the minima of Cn² at dawn and dusk."""
    rule = scope.settings.retrieve.flux.stability or "evidence"
    both = {"cn2-minima": MINIMA_MARGIN, "unstable": 0, "stable": 0, "both": 0}.get(rule, EVIDENCE_SECONDS)
    return max(both, STALLED_SECONDS), both


def totals_needs(scope: Scope[Scintillometer]) -> Iterator[Ingredient]:
    """The fluxes, and the weather that tells how much energy there was in their gaps."""
    yield Ingredient("flux")
    yield Ingredient("weather", scope.settings.weather.instrument)


def filling_days(settings: TotalsSettings) -> int:
    """How many days on each side of a day help to fill its gaps."""
    return round(settings.window / DAY) if "diurnal-course" in settings.fill else int(bool(settings.fill))


def daily_margin(scope: Scope[Scintillometer]) -> Margin:
    """A whole day, and those that fill its gaps."""
    both = DAY * (1 + filling_days(scope.settings.retrieve.evapotranspiration or TotalsSettings()))
    return both + LONGEST_INTERVAL, both + LONGEST_INTERVAL


def monthly_margin(scope: Scope[Scintillometer]) -> Margin:
    """A month's total is stamped at its end, so it reaches back over the whole month."""
    before, after = daily_margin(scope)
    return before + 31 * DAY, after


def footprint_margin(scope: Scope[Scintillometer]) -> Margin:
    """A margin of one footprint period on each side, so that every map has all its records."""
    period = (scope.settings.retrieve.footprint or FootprintSettings()).period
    return period, period
