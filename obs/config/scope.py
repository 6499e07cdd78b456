"""What a stage of an instrument is given: its settings, its site, and where to report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

from obs.config.document import Document
from obs.config.settings import Settings
from obs.config.site import Instrument, Site
from obs.data.block import Block
from obs.data.need import Need
from obs.data.provenance import Definition
from obs.data.report import Report
from obs.data.times import ALL_TIME, Period
from obs.errors import UsageError

STAGES = ("calibrate", "process", "retrieve")

S = TypeVar("S", bound=Instrument, covariant=True)


class SettingsError(UsageError):
    """The settings do not fit. If they fit the product's other records, only the odd ones are passed over."""

    def __init__(self, message: str, report: Report | None = None) -> None:
        super().__init__(message)
        self.report = report or Report()


@dataclass(frozen=True)
class Scope(Generic[S]):
    """One stage of one instrument."""

    name: str
    settings: S
    site: Site
    stage: str
    document: Document
    instruments: Mapping[str, Instrument]  # all of the site
    report: Report
    products: frozenset[str] = frozenset()  # those that a step of `retrieve` is to make
    # Of the whole site, for blocks that come from no input of this instrument.
    definition: Definition | None = None
    period: Period = ALL_TIME  # that is asked for; the blocks also fill a margin around it
    is_last_stage: bool = True  # False if the run takes its results on to a later stage
    _said: set[str] = field(default_factory=set)

    def pending(self, *products: str) -> Callable[[Block], bool]:
        """A test for this instrument's blocks of `products` (or of any) that have yet to pass the stage."""
        return lambda block: (
            block.instrument == self.name
            and self.stage not in block.stages
            and (not products or block.product in products)
        )

    def finished(self, *products: str) -> Callable[[Block], bool]:
        """A test for this instrument's blocks of `products` that have passed, or were made in, the stage."""
        return lambda block: (
            block.instrument == self.name and self.stage in block.stages and block.product in products
        )

    def made(self, block: Block) -> Block:
        """Marks a block as having passed the stage. `retrieve` puts out only blocks so marked."""
        return block if self.stage in block.stages else replace(block, stages=(*block.stages, self.stage))

    def need(self, product: str, before: float, after: float, instrument: str | None = None) -> Need:
        """All records of a product around each record."""
        return Need(instrument or self.name, product, before, after)

    def nearest(self, product: str, tolerance: float, instrument: str | None = None) -> Need:
        """The record of a product that is nearest to each record."""
        name = instrument or self.name
        return Need(
            name, product, tolerance, tolerance, True, self.interval_of(name) if name != self.name else 0
        )

    def interval_of(self, instrument: str) -> float:
        """The seconds that an instrument's records are means of, as far as its settings tell; else 0."""
        settings = self.instruments[instrument]
        average = getattr(getattr(settings, "process", None), "average", None)
        return max(average or 0, (settings.table and settings.table.time.interval) or 0)

    def is_set(self, key: str) -> bool:
        """Whether one of the instrument's keys, given as a dotted path, has another value than its default."""
        *sections, last = key.split(".")
        holder: object = self.settings
        for section in sections:
            holder = getattr(holder, section, None)
        if not isinstance(holder, Settings) or last not in type(holder).model_fields:
            return False
        return bool(
            getattr(holder, last) != type(holder).model_fields[last].get_default(call_default_factory=True)
        )

    def has_no_effect(self, key: str, reason: str) -> None:
        """Say once that a key does nothing in this run, if the user has set it."""
        if self.is_set(key):
            self.warn(f"{key} has no effect: {reason}")

    def assume(self, assumption: str, key: str) -> None:
        """Say once that something which changes the numbers had to be assumed, and which key settles it."""
        self.warn(f"{assumption}; set {key} if that is wrong")

    @property
    def position(self) -> tuple[float, float] | None:
        """Latitude and longitude, if the definition gives them."""
        for place in (self.settings, self.site):
            if place.latitude is not None and place.longitude is not None:
                return place.latitude, place.longitude
        return None

    @property
    def altitude(self) -> float | None:
        """Above mean sea level, if the definition gives it."""
        return self.site.altitude if self.settings.altitude is None else self.settings.altitude

    def error(self, key: str, message: str) -> SettingsError:
        """An error with the file and line of one of the instrument's keys, given as a dotted path."""
        where = self.document.where(("instruments", self.name, *filter(None, key.split("."))))
        return SettingsError(f"{where}: {message}", self.report)

    def warn(self, message: str) -> None:
        """Say something about the instrument, once."""
        if message not in self._said:
            self._said.add(message)
            self.report.warn(self.name, message)
