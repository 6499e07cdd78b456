"""The radiometers' entry in the table of families."""

from obs.radiometer.calibrate import calibrate
from obs.radiometer.lwp_offset import BIN_SECONDS
from obs.radiometer.process import process
from obs.radiometer.retrieve import PRODUCTS, configured, load_retriever, retrieve
from obs.radiometer.settings import Radiometer
from obs.radiometer.spectral import SpectralTest
from obs.steps.family import Family, Scope


def _margin(settings: Radiometer) -> tuple[float, float]:
    steps, lwp = settings.process, settings.retrieve.lwp
    both = 2 * steps.tolerance + 2 * (steps.average or 0)
    both += (steps.despike.window if steps.despike else 0) + (
        steps.interpolate_rain.max_gap if steps.interpolate_rain else 0
    )
    averages = [product.average or 0 for name in PRODUCTS if (product := getattr(settings.retrieve, name))]
    memory = lwp.clear_sky.hold + lwp.clear_sky.window + BIN_SECONDS if lwp and lwp.offset_correction else 0
    return both + max(averages, default=0) + memory, both + max(averages, default=0)


def _check(scope: Scope[Radiometer]) -> None:
    for product in configured(scope):
        load_retriever(product, scope)
    if scope.settings.process.spectral_check:
        SpectralTest(scope.settings.process.spectral_check, scope)


FAMILY = Family(Radiometer, calibrate, process, retrieve, PRODUCTS, margin=_margin, check=_check)
