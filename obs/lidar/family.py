"""The lidars' entry in the table of families."""

from obs.errors import suggest
from obs.lidar import derive
from obs.lidar.background import SIGNAL_PERIOD
from obs.lidar.calibrate import calibrate
from obs.lidar.clouds import NEIGHBOUR_SECONDS
from obs.lidar.dual_doppler import baseline
from obs.lidar.platform import navigation_reach
from obs.lidar.process import process
from obs.lidar.raw import BACKGROUND_AGE
from obs.lidar.retrieve import PRODUCTS, retrieve
from obs.lidar.settings import Lidar
from obs.lidar.statistics import WIND_AGE
from obs.steps.family import Family, Scope

_LONGEST_SWEEP = 1800.0


def _margin(settings: Lidar) -> tuple[float, float]:
    steps, products = settings.process, settings.retrieve
    both = navigation_reach(settings) + _LONGEST_SWEEP + steps.sweep_gap + NEIGHBOUR_SECONDS
    both += (steps.average or 0) + (steps.raw.integration or 0)
    both += SIGNAL_PERIOD if steps.background.method in ("signal", "auto") else 0
    windows = (products.w_stats.window + WIND_AGE, products.clouds.window, products.availability.window)
    window = max(*windows, products.dual_doppler.average if products.dual_doppler else 0)
    return both + window + max(steps.background.max_age, BACKGROUND_AGE), both


def _companions(settings: Lidar) -> list[str]:
    platform, pair = settings.platform, settings.retrieve.dual_doppler
    return [name for name in (platform and platform.navigation, pair and pair.partner) if name]


def _check(scope: Scope[Lidar]) -> None:
    if (platform := scope.settings.platform) and platform.navigation not in scope.instruments:
        hint = suggest(platform.navigation, scope.instruments)
        raise scope.error("platform.navigation", f"the site has no such instrument; {hint}")
    if scope.settings.retrieve.dual_doppler:
        baseline(scope)


FAMILY = Family(
    Lidar,
    calibrate,
    process,
    retrieve,
    PRODUCTS,
    derivations={
        "heading": derive.heading,
        "flip": derive.flip,
        "velocity-bias": derive.velocity_bias,
        "amplifier": derive.amplifier,
    },
    margin=_margin,
    companions=_companions,
    check=_check,
)
