"""The steps of the scintillometer's products, and the check of its settings."""

from dataclasses import replace
from functools import partial

from obs.config.scope import Scope
from obs.data.times import to_datetime64
from obs.instruments.scintillometer import extensions
from obs.instruments.scintillometer.calibrate import corrections
from obs.instruments.scintillometer.changes import settings_at
from obs.instruments.scintillometer.flux import retrieve_flux
from obs.instruments.scintillometer.flux_settings import FootprintSettings
from obs.instruments.scintillometer.geometry import Geometry
from obs.instruments.scintillometer.method import Retrieval
from obs.instruments.scintillometer.needs import LONGEST_INTERVAL, flux_margin
from obs.instruments.scintillometer.receiver import configuration_log
from obs.instruments.scintillometer.settings import Scintillometer
from obs.steps.engine import Blocks, transform


def flux(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Add the heat fluxes of each `structure` record."""
    function, measured = partial(retrieve_flux, Retrieval.of(scope)), scope.pending("structure")
    if (scope.settings.process.average or 0) > LONGEST_INTERVAL:
        scope.warn(
            "process.average averages Cn², and over more than an hour that does not give the mean flux; "
            "use retrieve.flux.average"
        )
    # Live data wait for the minima of Cn² only if nothing else is to give the sign.
    waits = scope.settings.retrieve.flux.stability == "cn2-minima"
    blocks = transform(
        blocks,
        lambda b: measured(b) and (waits or b.live is None),
        function,
        margin=flux_margin(scope),
        keep=True,
    )
    return transform(blocks, lambda b: measured(b) and not (waits or b.live is None), function, keep=True)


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
    for change in scope.settings.changes:
        check(replace(scope, settings=settings_at(to_datetime64(change.start), scope.settings)))
    if scope.settings.changes:
        return
    retrieval, path = Retrieval.of(scope), Geometry.of(scope.settings)
    if retrieval.stability in ("sun", "cn2-minima") and not scope.position and path.kind != "two-wavelength":
        raise scope.error("retrieve.flux.stability", "it needs the latitude and longitude of the site")
    configuration_log(scope)
    corrections(scope)
    if path.transmitter_height and path.receiver_height:
        if problem := path.problem(heights=True):
            raise scope.error(*problem)
        if path.kind == "aperture":  # the others' files may bring what is missing
            weather = scope.settings.weather
            retrieval.layer(path, weather.max_wind_height if weather.wind_profile else None)
