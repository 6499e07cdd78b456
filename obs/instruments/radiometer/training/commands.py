"""`obs train` and `obs simulate` with soundings: a radiometer's coefficients, and its data."""

import csv
import io
from collections.abc import Iterable, Iterator
from pathlib import Path

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.report import log
from obs.data.staging import Staging
from obs.errors import NoDataError, UsageError, suggest
from obs.formats.coefficients import prior as prior_file
from obs.instruments.radiometer.coefficients.ret_writing import to_text
from obs.instruments.radiometer.models import constants_of
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.training import simulation
from obs.instruments.radiometer.training.ascents import Ensemble, prepare
from obs.instruments.radiometer.training.prior import make_prior, score_prior
from obs.instruments.radiometer.training.retrievals import UNITS, Score, Trainer
from obs.version import VERSION

_SHOWN_HEIGHTS = (0, 500, 1000, 2000, 4000, 8000)


def _ensemble(soundings: Iterable[Block], scope: Scope[Radiometer]) -> Ensemble:
    ensemble = prepare(soundings, scope.settings.train.ascents, scope.altitude)
    if not len(ensemble.time):
        raise NoDataError(ensemble.account if ensemble.rejected else "no soundings found")
    if ensemble.rejected:
        scope.report.warn("soundings", ensemble.account)
    return ensemble


def _known(products: tuple[str, ...], choices: tuple[str, ...]) -> tuple[str, ...]:
    if unknown := [product for product in products if product not in choices]:
        raise UsageError(f"-p: '{unknown[0]}' is not made from soundings; {suggest(unknown[0], choices)}")
    return products


def simulate(soundings: Iterable[Block], products: tuple[str, ...], scope: Scope[Radiometer]) -> list[Block]:
    """What the radiometer would have measured at each launch; by default only `tb`."""
    products = _known(products or ("tb",), simulation.PRODUCTS)
    return list(simulation.simulate(_ensemble(soundings, scope), products, scope))


def train(
    soundings: Iterable[Block],
    products: tuple[str, ...],
    scope: Scope[Radiometer],
    directory: Path,
    staging: Staging,
) -> str:
    """Stage `<product>.ret`, `prior.nc` and `report.csv`. Returns a summary of the report."""
    products = _known(products or constants_of(scope.settings.model).trained_products, (*UNITS, "prior"))
    trainer = Trainer(_ensemble(soundings, scope), scope)
    days = trainer.ensemble.time[[0, -1]].astype("M8[D]")
    cooling = scope.settings.train.colder_copies
    copies = f" (half of them copies, {cooling:g} K colder)" if cooling else ""
    notes = [
        f"Trained by obs {VERSION} for {scope.name} at {scope.site.id}, with {scope.settings.absorption}",
        f"{(~trainer.is_test).sum()} ascents to train{copies} and {trainer.is_test.sum()} to test, "
        f"{days[0]} to {days[1]}",
        trainer.ensemble.account,
    ]
    tested, remarks = list[Score](), []
    for product in products:
        log.info("training %s", product)
        if product == "prior":
            prior = make_prior(trainer.air.take(~trainer.is_test))
            with staging.path(directory / "prior.nc") as path:
                prior_file.save(prior, path, ". ".join(notes))
            found, converged = score_prior(prior, trainer)
            remarks.append(f"Optimal estimation converged on {converged:.0%} of the test ascents")
        else:
            coefficients, found = trainer.train(product)
            with staging.open(directory / f"{product}.ret") as file:
                file.write(to_text(coefficients, scope.site.id, notes).encode())
        tested += found
    tested.sort(key=lambda score: list(UNITS).index(score.product))
    with staging.open(directory / "report.csv") as file:
        file.write(_report(tested).encode())
    return "\n".join([*notes, *remarks, "", *_summary(tested), ""])


def _report(tested: list[Score]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*Score._fields, "units"])
    for score in tested:
        writer.writerow(
            [*score[:2], *(f"{value:.5g}".replace("nan", "") for value in score[2:]), UNITS[score.product]]
        )
    return text.getvalue()


def _summary(tested: list[Score]) -> Iterator[str]:
    """Lines of a table of the scores at the highest elevation; profiles are shown at a few heights only."""
    yield f"{'product':<27}{'method':<19}{'level':>10}{'bias':>8}{'rms':>8}{'stated':>8}{'spread':>8}"
    highest = {
        score.product: max(s.elevation for s in tested if s.product == score.product) for score in tested
    }
    for score in tested:
        is_profile = score.product.startswith(("temperature", "humidity"))
        if score.elevation == highest[score.product] and (not is_profile or score.level in _SHOWN_HEIGHTS):
            level = (
                "" if score.product in ("lwp", "iwv") else f"{score.level:g} {'m' if is_profile else 'GHz'}"
            )
            figures = "".join(f"{value:8.3f}" for value in score[4:])
            yield f"{score.product:<27}{score.method:<19}{level:>10}{figures}  {UNITS[score.product]}"
