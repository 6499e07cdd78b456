"""Loading a site definition: from a file, from the data that carry one, or from nothing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from obs.config.document import Document
from obs.config.scope import Scope
from obs.config.settings import Name, Settings
from obs.config.site import Instrument, Site
from obs.data.provenance import Definition
from obs.data.report import Report
from obs.declarations import Family
from obs.errors import UsageError, suggest
from obs.pipeline.graph import Graph
from obs.registry import family_of, models

UNKNOWN_SITE = "unknown"
_NO_DEFINITION = "no site definition (give one with -c)"


class SiteDefinition(Settings):
    """A site and its instruments."""

    version: Literal[1] = 1
    """The version of the site file format."""
    site: Site
    """Where the instruments stand."""
    instruments: dict[Name, dict[str, Any]] = Field(min_length=1)
    """The instruments, each under a name of your choice, which `-i` then takes."""


@dataclass(frozen=True)
class Observatory:
    """A valid site definition."""

    site: Site
    instruments: Mapping[str, Instrument]
    document: Document
    file_name: str = ""
    overrides: tuple[str, ...] = ()

    @classmethod
    def load(cls, path: Path, overrides: Iterable[str] = (), chosen: Sequence[str] = ()) -> "Observatory":
        """From a file. Overrides that name no instrument apply to the `chosen` ones."""
        return _resolve(Document.load(path), path.name, overrides, chosen)

    @classmethod
    def of(cls, document: Document, file_name: str) -> "Observatory":
        """From values that have been read already."""
        return _resolve(document, file_name, (), ())

    @classmethod
    def carried(
        cls, definition: Definition, overrides: Iterable[str] = (), chosen: Sequence[str] = ()
    ) -> "Observatory":
        """From the definition that travels with data."""
        name = f"{definition.file_name or 'the definition'} (as carried by the input)"
        document = Document(name, definition.content, definition.directory)
        return _resolve(document, definition.file_name, overrides, chosen, definition.overrides)

    @classmethod
    def assumed(cls, model_of: Mapping[str, str], overrides: Iterable[str] = ()) -> "Observatory":
        """For want of a file: instruments, by name, with the defaults of their models."""
        data = {
            "site": {"id": UNKNOWN_SITE},
            "instruments": {name: {"model": m} for name, m in model_of.items()},
        }
        return _resolve(Document(_NO_DEFINITION, data), "", overrides, list(model_of))

    @classmethod
    def bare(cls, model_of: Mapping[str, str]) -> "Observatory":
        """As `assumed`, for a command that runs no stage. The families' settings are slow to load."""
        data = {
            "site": {"id": UNKNOWN_SITE},
            "instruments": {name: {"model": m} for name, m in model_of.items()},
        }
        instruments = {name: Instrument(model=model) for name, model in model_of.items()}
        return cls(Site(id=UNKNOWN_SITE), instruments, Document(_NO_DEFINITION, data))

    @cached_property
    def definition(self) -> Definition:
        """Every setting, defaults included, as it travels with data."""
        instruments = {name: _plain(settings) for name, settings in self.instruments.items()}
        content = {"version": 1, "site": _plain(self.site), "instruments": instruments}
        return Definition(content, self.document.directory, self.file_name, self.overrides)

    def family(self, name: str) -> Family:
        """The family of an instrument."""
        return family_of(self.instruments[name].model)

    def scope(self, name: str, stage: str, report: Report) -> Scope[Any]:
        """What a stage of an instrument is given."""
        settings = self.instruments[name]
        return Scope(
            name,
            settings,
            self.site,
            stage,
            self.document,
            self.instruments,
            report,
            definition=self.definition,
        )

    def records_data(self, name: str) -> bool:
        """Whether an instrument has data of its own, unlike a combined one."""
        return models()[self.instruments[name].model].records_data

    def combines(self, name: str, present: Iterable[str]) -> bool:
        """Whether a combined instrument has something to combine: two of those that it uses, or its only one."""
        used = {other for _, other in getattr(self.instruments[name], "uses", ()) if other}
        return len(used.intersection(present)) >= min(2, len(used))

    def require(self, names: Iterable[str]) -> None:
        """Check the names given with `-i`."""
        _require(names, self.instruments, self.document)

    def graph(
        self,
        last_stage: str,
        names: Iterable[str] = (),
        products: Sequence[str] = (),
        report: Report | None = None,
    ) -> Graph:
        """The work that takes some instruments (or all) through `last_stage`."""
        names, report = list(names) or list(self.instruments), report or Report(silent=True)
        graph = Graph(lambda name, stage: self.scope(name, stage, report))
        if last_stage == "retrieve":
            graph.ask_for_products(names, products)
        else:  # later commands of a pipe will need the companions' data as well
            graph.ask_for_stage(self.with_companions(names), last_stage)
        return graph

    def with_companions(self, names: Iterable[str]) -> list[str]:
        """The instruments, and after them all whose data any of their products use."""
        if not (names := list(names)):
            return []
        graph = self.graph("retrieve", names)
        graph.ask_for_stage(names, "process")
        return list(dict.fromkeys([*names, *graph.instruments]))


def _plain(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(mode="json", by_alias=True)


def _require(names: Iterable[str], known: Iterable[str], document: Document) -> None:
    for name in names:
        if name not in known:
            raise UsageError(f"-i: {document.name} has no instrument '{name}'; {suggest(name, known)}")


def _resolve(
    document: Document,
    file_name: str,
    overrides: Iterable[str],
    chosen: Sequence[str],
    applied: tuple[str, ...] = (),
) -> Observatory:
    for override in overrides:
        applied += _override(document, override, chosen)
    outline = document.validate(SiteDefinition, document.data)
    instruments, mistakes = {}, []
    for name, value in outline.instruments.items():
        try:
            instruments[name] = _instrument(document, name, value)
        except UsageError as error:
            mistakes.append(str(error))
    if mistakes:
        raise UsageError("\n".join(mistakes))
    observatory = Observatory(outline.site, instruments, document, file_name, applied)
    observatory.with_companions(instruments)  # raises for an unknown companion, and for a circle
    return observatory


def _instrument(document: Document, name: str, value: dict[str, Any]) -> Instrument:
    at = ("instruments", name)
    if "model" not in value:
        if misspelt := next((key for key in value if "did you" in suggest(key, ["model"])), None):
            raise document.error((*at, misspelt), "unknown key; did you mean 'model'?")
        raise document.error((*at, "model"), f"this key is required; choose from {', '.join(models())}")
    if (model := str(value["model"])) not in models():
        raise document.error((*at, "model"), f"'{model}' is not known; {suggest(model, models())}")
    settings: Instrument = document.validate(family_of(model).settings_class, value, at)
    return settings


def _override(document: Document, override: str, chosen: Sequence[str]) -> tuple[str, ...]:
    """Apply one `--set`, and return it with its full path, once for each instrument that it went to."""
    path, equals, text = override.partition("=")
    keys = tuple(path.strip().split("."))
    if not equals or not all(keys):
        raise UsageError(f"--set {override}: write KEY=VALUE, as in process.average=1min")
    named = document.data.get("instruments") if isinstance(document.data, dict) else None
    names = list(named) if isinstance(named, dict) else []
    if keys[0] in SiteDefinition.model_fields:
        if keys[0] == "instruments" and keys[2:] not in ((), ("model",)) and keys[1] not in names:
            raise UsageError(
                f"--set {override}: there is no instrument '{keys[1]}'; {suggest(keys[1], names)}"
            )
        targets = [keys]
    elif keys[0] in names and len(keys) > 1 and keys[0] not in Instrument.model_fields:
        targets = [("instruments", *keys)]
    elif chosen or len(names) == 1:
        _require(chosen, names, document)
        targets = [("instruments", name, *keys) for name in chosen or names]
    else:
        raise UsageError(f"--set {override}: say which instrument, with -i or as instruments.NAME.{path}")
    for target in targets:
        document.set(target, text)
    return tuple(f"{'.'.join(target)}={text}" for target in targets)
