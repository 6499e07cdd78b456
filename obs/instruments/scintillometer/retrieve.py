"""The steps of the scintillometer's products, and the check of its settings."""

from functools import partial

from obs.config.scope import Scope
from obs.instruments.scintillometer import extensions
from obs.instruments.scintillometer.calibrate import corrections
from obs.instruments.scintillometer.flux import retrieve_flux
from obs.instruments.scintillometer.flux_settings import FootprintSettings
from obs.instruments.scintillometer.geometry import Geometry
from obs.instruments.scintillometer.method import Retrieval
from obs.instruments.scintillometer.needs import MINIMA_MARGIN
from obs.instruments.scintillometer.receiver import configuration_log
from obs.instruments.scintillometer.settings import Scintillometer
from obs.steps.engine import Blocks, transform


def flux(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Add the heat fluxes of each `structure` record."""
    retrieval = Retrieval.of(scope)
    margin = MINIMA_MARGIN if retrieval.stability == "cn2-minima" else 0
    return transform(
        blocks,
        scope.pending("structure"),
        partial(retrieve_flux, retrieval),
        margin=(margin, margin),
        keep=True,
    )


def cn2_profile(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Add the profiles of Cn² and the inner scale that follow from the fluxes."""
    return transform(blocks, scope.finished("flux"), partial(extensions.profile, scope), keep=True)


def footprint(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Add the mean footprint of each period."""
    period = (scope.settings.retrieve.footprint or FootprintSettings()).period
    return transform(
        blocks, scope.finished("flux"), partial(extensions.footprint, scope), period=period, keep=True
    )


def check(scope: Scope[Scintillometer]) -> None:
    """For `obs check`: raise `UsageError` if the method, the files or the path cannot work."""
    retrieval, path = Retrieval.of(scope), Geometry.of(scope.settings)
    configuration_log(scope)
    corrections(scope)
    if path.transmitter_height and path.receiver_height:
        if problem := path.problem(heights=True):
            raise scope.error(*problem)
        if path.kind == "aperture":  # the others' files may bring what is missing
            retrieval.layer(path)
