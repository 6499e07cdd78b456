"""The radiometers' entry in the table of families."""

from collections.abc import Callable
from importlib import import_module

from obs.radiometer.calibration.stage import calibrate
from obs.radiometer.lwp_offset import BIN_SECONDS
from obs.radiometer.process import process
from obs.radiometer.retrieve import PRODUCTS, configured, load_retriever, retrieve
from obs.radiometer.settings import Radiometer
from obs.radiometer.spectral import SpectralTest
from obs.steps.engine import Blocks
from obs.steps.family import Derived, Family, Scope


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


def _derivation(module: str, method: str) -> Callable[[Blocks, Scope[Radiometer]], Derived]:
    """Imported only when it is used."""

    def derive(blocks: Blocks, scope: Scope[Radiometer]) -> Derived:
        derived: Derived = getattr(import_module(f"obs.radiometer.calibration.{module}"), method)(
            blocks, scope
        )
        return derived

    return derive


_METHODS = {"ln2": "loads", "noise": "loads", "gain": "loads", "tip": "tip", "azimuth": "sun"}

FAMILY = Family(
    Radiometer,
    calibrate,
    process,
    retrieve,
    PRODUCTS,
    derivations={method: _derivation(module, method) for method, module in _METHODS.items()},
    margin=_margin,
    check=_check,
)
