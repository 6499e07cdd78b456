"""The scintillometers' entry in the table of families."""

from functools import partial

from obs.scintillometer import extensions, weather
from obs.scintillometer.background import CYCLE_SECONDS, derive_background
from obs.scintillometer.calibrate import calibrate, corrections
from obs.scintillometer.flux import retrieve_flux
from obs.scintillometer.flux_settings import FootprintSettings
from obs.scintillometer.geometry import Geometry
from obs.scintillometer.method import Retrieval
from obs.scintillometer.process import SPIKE_SECONDS, process
from obs.scintillometer.receiver import configuration_log
from obs.scintillometer.settings import Scintillometer
from obs.scintillometer.stability import MINIMA_MARGIN
from obs.scintillometer.survey import survey
from obs.steps.engine import Blocks, transform
from obs.steps.family import Family, Scope

PRODUCTS = ("flux", "cn2_profile", "footprint")


def _retrieve(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    how, settings, flux = Retrieval.of(scope), scope.settings.retrieve, scope.finished("flux")
    wanted = scope.products or {name for name in PRODUCTS if getattr(settings, name)}
    margin = MINIMA_MARGIN if how.stability == "cn2-minima" else 0
    blocks = transform(
        blocks, scope.pending("structure"), partial(retrieve_flux, how), margin=(margin, margin)
    )
    if "cn2_profile" in wanted:
        blocks = transform(blocks, flux, partial(extensions.profile, scope), keep=True)
    if "footprint" in wanted:
        period = (settings.footprint or FootprintSettings()).period
        blocks = transform(blocks, flux, partial(extensions.footprint, scope), period=period, keep=True)
    return blocks


def _margin(settings: Scintillometer) -> tuple[float, float]:
    steps, (before, after) = settings.process, weather.reach(settings)
    both = (
        settings.period
        + steps.running_mean
        + (steps.average or 0)
        + (SPIKE_SECONDS if steps.spike_ratio else 0)
    )
    both += MINIMA_MARGIN if settings.retrieve.flux.stability == "cn2-minima" else 0
    # A footprint can be asked for with -p alone, but a day more of raw signals would be dear.
    default = FootprintSettings() if settings.path.bearing is not None else None
    both += footprint.period if (footprint := settings.retrieve.footprint or default) else 0
    return both + before + (CYCLE_SECONDS if settings.constants.kind == "laser" else 0), both + after


def _check(scope: Scope[Scintillometer]) -> None:
    how, path = Retrieval.of(scope), Geometry.of(scope.settings)
    configuration_log(scope)
    corrections(scope)
    if path.transmitter_height and path.receiver_height:
        if problem := path.lacking(heights=True):
            raise scope.error(*problem)
        if path.kind == "aperture":  # the others' files may bring what is missing
            how.layer(path)


FAMILY = Family(
    Scintillometer,
    calibrate,
    process,
    _retrieve,
    PRODUCTS,
    derivations={"background": derive_background},
    margin=_margin,
    companions=lambda settings: filter(None, [settings.weather.instrument]),
    check=_check,
    survey=survey,
)
