"""`obs train` and `obs simulate` with soundings: reading the soundings, and handing them to an instrument."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from obs import registry
from obs.data.block import Block
from obs.data.ordering import sort_blocks
from obs.data.provenance import Source
from obs.data.staging import Staging
from obs.errors import UsageError
from obs.pipeline.observatory import Observatory
from obs.pipeline.reading import label
from obs.pipeline.request import Request
from obs.pipeline.session import Session


@dataclass
class _Job:
    """The one chosen instrument that can be trained, and the soundings for it."""

    request: Request
    sources: dict[Source, None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        request, chosen = self.request, self.request.instruments
        trainable = next(family for family in registry.families() if family.train)
        if request.config:
            self.site = Observatory.load(request.config, request.overrides, chosen)
            self.site.require(chosen)
        else:
            model = registry.commonest_model(trainable)
            self.site = Observatory.assumed({chosen[0] if chosen else model: model}, request.overrides)
        names = [name for name in chosen or self.site.instruments if self.site.family(name).train]
        if len(names) != 1:
            raise UsageError(
                f"say with -i whether it is for {' or '.join(names)}"
                if names
                else f"soundings are for a {trainable.name}, and none is chosen"
            )
        self.scope, self.family = (
            self.site.scope(names[0], "train", request.report),
            self.site.family(names[0]),
        )

    def soundings(self) -> Iterator[Block]:
        """Read as data of the site's `radiosonde`, if it has one: that brings a source and a column map."""
        stations = tuple(
            name for name, each in self.site.instruments.items() if each.model == registry.SONDE_MODEL
        )
        # Keys without an instrument were meant for the one that is trained.
        overrides = tuple(
            each
            for each in self.request.overrides
            if stations and each.startswith(("instruments.", *stations))
        )
        config = self.request.config if stations else None
        request = replace(self.request, config=config, instruments=stations, overrides=overrides, products=())
        with ExitStack() as cleanup:
            for block in Session(request, cleanup).open("file"):
                if "geopotential_height" in block or block.product == "sounding":
                    self.sources.update(dict.fromkeys(block.sources))
                    yield block


def simulate(request: Request) -> Iterator[Block]:
    """What the instrument would have measured at each launch."""
    job = _Job(request)
    assert job.family.simulate_from_soundings
    blocks = list(job.family.simulate_from_soundings(job.soundings(), request.products, job.scope))
    return sort_blocks(
        replace(label(block, job.site, job.scope.name), simulated=True, sources=tuple(job.sources))
        for block in blocks
    )


def train(request: Request, directory: Path) -> str:
    """Write the instrument's coefficients, all or none. Returns a summary of how they do."""
    job = _Job(request)
    assert job.family.train
    with Staging(lambda: request.paths_read) as staging:
        summary = job.family.train(job.soundings(), request.products, job.scope, directory, staging)
        staging.commit()
    return summary
