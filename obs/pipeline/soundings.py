"""`simulate` and `train`: from soundings to a radiometer's data, and to its coefficients."""

import csv
import io
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from obs.data.block import Block
from obs.data.ordering import sort_blocks
from obs.data.provenance import Source
from obs.data.report import log
from obs.data.staging import Staging
from obs.errors import NoDataError, UsageError, suggest
from obs.formats.catalogue.radiometer import MODELS
from obs.formats.coefficients import prior as prior_file
from obs.formats.coefficients.ret_writing import to_text
from obs.observatory.definition import Observatory
from obs.pipeline.reading import label
from obs.pipeline.request import Request
from obs.pipeline.session import Session
from obs.radiometer.training import simulation
from obs.radiometer.training.ascents import Ensemble, prepare
from obs.radiometer.training.prior import make_prior, score_prior
from obs.radiometer.training.retrievals import UNITS, Score, Trainer
from obs.version import VERSION

_DEFAULT_PRODUCTS = ("lwp", "iwv", "temperature", "temperature_scan", "humidity")
_SHOWN_HEIGHTS = (0, 500, 1000, 2000, 4000, 8000)


@dataclass
class _Job:
    """A radiometer, and the soundings for it."""

    request: Request
    sources: dict[Source, None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        request, chosen = self.request, self.request.instruments
        if request.config:
            self.site = Observatory.load(request.config, request.overrides, chosen)
            self.site.require(chosen)
        else:
            self.site = Observatory.assumed(
                {chosen[0] if chosen else MODELS[0]: MODELS[0]}, request.overrides
            )
        names = [
            name for name in chosen or self.site.instruments if self.site.instruments[name].model in MODELS
        ]
        if len(names) != 1:
            raise UsageError(
                f"say with -i whether it is for {' or '.join(names)}"
                if names
                else "soundings are for a radiometer, and none is chosen"
            )
        self.scope = self.site.scope(names[0], "train", request.report)

    def ensemble(self) -> Ensemble:
        ensemble = prepare(self._levels(), self.scope.settings.train.ascents, self.scope.altitude)
        if not len(ensemble.time):
            raise NoDataError(ensemble.account if ensemble.rejected else "no soundings found")
        if ensemble.rejected:
            self.request.report.warn("soundings", ensemble.account)
        return ensemble

    def _levels(self) -> Iterator[Block]:
        for block in self._blocks():
            if "geopotential_height" in block or block.product == "sounding":
                self.sources.update(dict.fromkeys(block.sources))
                yield block

    def _blocks(self) -> Iterator[Block]:
        """Read as data of the site's `radiosonde`, if it has one: that brings a source and a column map."""
        request = self.request
        stations = tuple(name for name, each in self.site.instruments.items() if each.model == "radiosonde")
        # Keys without an instrument were meant for the radiometer.
        overrides = tuple(
            each for each in request.overrides if stations and each.startswith(("instruments.", *stations))
        )
        config = request.config if stations else None
        with ExitStack() as cleanup:
            yield from Session(
                replace(request, config=config, instruments=stations, overrides=overrides, products=()),
                cleanup,
            ).open("file")


def _known(products: tuple[str, ...], choices: tuple[str, ...]) -> tuple[str, ...]:
    if unknown := [product for product in products if product not in choices]:
        raise UsageError(f"-p: '{unknown[0]}' is not made from soundings; {suggest(unknown[0], choices)}")
    return products


def simulate(request: Request) -> Iterator[Block]:
    """What the radiometer would have measured at each launch; by default only `tb`."""
    job, products = _Job(request), _known(request.products or ("tb",), simulation.PRODUCTS)
    blocks = list(simulation.simulate(job.ensemble(), products, job.scope))
    return sort_blocks(
        replace(label(block, job.site, job.scope.name), simulated=True, sources=tuple(job.sources))
        for block in blocks
    )


def train(request: Request, directory: Path) -> str:
    """Write `<product>.ret`, `prior.nc` and `report.csv`, all or none. Returns a summary of the report."""
    job, products = _Job(request), _known(request.products or _DEFAULT_PRODUCTS, (*UNITS, "prior"))
    trainer = Trainer(job.ensemble(), job.scope)
    days = trainer.ensemble.time[[0, -1]].astype("M8[D]")
    notes = [
        f"Trained by obs {VERSION} for {job.scope.name} at {job.site.site.id}, with {job.scope.settings.absorption}",
        f"{(~trainer.is_test).sum()} ascents to train and {trainer.is_test.sum()} to test, {days[0]} to {days[1]}",
        trainer.ensemble.account,
    ]
    tested, remarks = list[Score](), []
    with Staging(lambda: request.paths_read) as staging:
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
                    file.write(to_text(coefficients, job.site.site.id, notes).encode())
            tested += found
        tested.sort(key=lambda score: list(UNITS).index(score.product))
        with staging.open(directory / "report.csv") as file:
            file.write(_report(tested).encode())
        staging.commit()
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
    """At zenith; of profiles, a few heights."""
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
