"""The radiometers' entry in the table of families."""

from collections.abc import Callable
from importlib import import_module

from obs.radiometer import primary
from obs.radiometer.calibration.stage import calibrate
from obs.radiometer.lwp_offset import BIN_SECONDS
from obs.radiometer.process import process
from obs.radiometer.retrieve import PRODUCTS, configured, retrieve, step_of
from obs.radiometer.settings import Radiometer
from obs.radiometer.spectral import SpectralTest
from obs.radiometer.statistical import load_retriever
from obs.steps.engine import Blocks
from obs.steps.family import Derived, Family, Scope

_METHODS = {"ln2": "loads", "noise": "loads", "gain": "loads", "tip": "tip", "azimuth": "sun"}
_VOLTAGE_MARGIN = 900.0  # for whole scans and views of the target
# -p may ask for a product with its defaults: a composite's tolerance, and that of what is made from it.
_DEFAULT_TOLERANCES = 1800.0 + 900.0


def _margin(settings: Radiometer) -> tuple[float, float]:
    steps, lwp = settings.process, settings.retrieve.lwp
    both = _VOLTAGE_MARGIN + 2 * steps.tolerance + 2 * (steps.average or 0)
    both += (steps.despike.window if steps.despike else 0) + (
        steps.interpolate_rain.max_gap if steps.interpolate_rain else 0
    )
    both += settings.calibrate.max_age * any(
        entry.cycles in ("gain", "noise") for entry in settings.calibrations
    )
    products = [each for _, each in settings.retrieve if each]
    both += max(
        (getattr(each, key, None) or 0 for each in products for key in ("average", "period")), default=0
    )
    both += max(_DEFAULT_TOLERANCES, 2 * max((getattr(each, "tolerance", 0) for each in products), default=0))
    memory = lwp.clear_sky.hold + lwp.clear_sky.window + BIN_SECONDS if lwp and lwp.offset_correction else 0
    return both + memory, both


def _check(scope: Scope[Radiometer]) -> None:
    from obs.radiometer.calibration.records import Calibrator
    from obs.radiometer.estimation import step as estimation
    from obs.radiometer.slave import slave_scope

    settings = scope.settings
    for product in configured(settings.retrieve):
        if product in settings.retrieve.estimated:
            estimation.retrieve(iter(()), [product], scope)
        elif product in primary.PRODUCTS:
            load_retriever(product, scope)
        else:
            step_of(product)(iter(()), scope)
    if settings.process.spectral_check:
        SpectralTest(settings.process.spectral_check, scope)
    if settings.slave:
        slave_scope(scope)
    Calibrator(scope).check()


def _derivation(method: str) -> Callable[[Blocks, Scope[Radiometer]], Derived]:
    """Imported only when it is used."""

    def derive(blocks: Blocks, scope: Scope[Radiometer]) -> Derived:
        derived: Derived = getattr(import_module(f"obs.radiometer.calibration.{_METHODS[method]}"), method)(
            blocks, scope
        )
        return derived

    return derive


FAMILY = Family(
    Radiometer,
    calibrate,
    process,
    retrieve,
    PRODUCTS,
    derivations={method: _derivation(method) for method in _METHODS},
    margin=_margin,
    companions=lambda settings: [settings.slave] if settings.slave else [],
    check=_check,
)
