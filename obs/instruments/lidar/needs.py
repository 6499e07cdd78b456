"""What the lidar's steps need: other products, and their margins in time (in seconds)."""

from collections.abc import Iterator

from obs.config.scope import Scope
from obs.declarations import AS_READ, Ingredient, Margin
from obs.instruments.lidar.settings import Lidar

VERTICAL = "vertical_rays"  # the intermediate product of the rays that point to the zenith
SLANT = "slant_rays"  # that of the rays of wind scans, without their vertical ones
FALL_CELL = 180.0  # precipitation is looked for in means over this time
FALL_MARGIN = 4 * FALL_CELL
_LONGEST_SWEEP = 1800.0
MAX_DWELL = 30.0
# The firmware measures its background at the top of each hour.
SIGNAL_PERIOD = 3600.0
NEIGHBOUR_SECONDS = 60.0
# Readers repeat a file's background with the first ray of each hour.
BACKGROUND_AGE = 3600.0
# Scans from this long before a window still give its wind.
WIND_AGE = 1800.0
# The wind profiles that another program has made, such as the vendor's or Cloudnet's.
INPUT_WIND = AS_READ + "wind"


def navigation_reach(settings: Lidar) -> float:
    """How far from a ray the navigation is used, in seconds."""
    platform = settings.platform
    return abs(platform.time_offset) + platform.max_gap + MAX_DWELL / 2 if platform else 0


def calibrate_needs(scope: Scope[Lidar]) -> Iterator[Ingredient]:
    """A moving platform's navigation, before anything has averaged it."""
    if platform := scope.settings.platform:
        yield Ingredient("navigation", platform.navigation, "calibrate")


def calibrate_margin(scope: Scope[Lidar]) -> Margin:
    """Navigation records are taken from around each ray."""
    reach = navigation_reach(scope.settings)
    return reach, reach


def process_margin(scope: Scope[Lidar]) -> Margin:
    """Whole sweeps and averages, and the latest background."""
    steps = scope.settings.process
    both = (
        _LONGEST_SWEEP + FALL_MARGIN + steps.sweep_gap + (steps.average or 0) + (steps.raw.integration or 0)
    )
    both += SIGNAL_PERIOD if steps.background.method in ("signal", "auto") else 0
    return both + max(steps.background.max_age, BACKGROUND_AGE), both


def borrowed_wind(scope: Scope[Lidar]) -> Ingredient | None:
    """The wind that `retrieve.w_stats.wind_from` names: a lidar's profiles, or else a mast's weather."""
    if not (name := scope.settings.retrieve.w_stats.wind_from):
        return None
    return Ingredient("wind" if isinstance(scope.instruments.get(name), Lidar) else "weather", name)


def statistics_needs(scope: Scope[Lidar]) -> Iterator[Ingredient]:
    """The vertical rays, and the wind that carries the air past them."""
    yield from (Ingredient(VERTICAL), Ingredient("wind"), Ingredient(INPUT_WIND))
    if borrowed := borrowed_wind(scope):
        yield borrowed
        if borrowed.product == "wind":
            yield borrowed._replace(product=INPUT_WIND)


def statistics_margin(scope: Scope[Lidar]) -> Margin:
    """The window, and the wind profiles from before it."""
    return scope.settings.retrieve.w_stats.window + WIND_AGE, 0


def clouds_margin(scope: Scope[Lidar]) -> Margin:
    """The window, and the neighbouring rays that confirm a cloud base."""
    return scope.settings.retrieve.clouds.window + NEIGHBOUR_SECONDS, NEIGHBOUR_SECONDS


def dual_doppler_needs(scope: Scope[Lidar]) -> Iterator[Ingredient]:
    """The rays of both lidars."""
    yield Ingredient("rays")
    if pair := scope.settings.retrieve.dual_doppler:
        yield Ingredient("rays", pair.partner)


def dual_doppler_margin(scope: Scope[Lidar]) -> Margin:
    """One averaging interval."""
    pair = scope.settings.retrieve.dual_doppler
    return pair.average if pair else 0, 0
