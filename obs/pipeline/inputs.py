"""Which files to read, in which format, and for which instrument."""

import glob
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from obs import registry
from obs.config.settings import Location, locations_in
from obs.config.table import Table
from obs.data.report import Report, log
from obs.data.times import Period
from obs.declarations import Format
from obs.errors import InputError, ObsError, UsageError
from obs.formats.archives import Archive, OpenArchives, is_archive
from obs.formats.base import InputFile, spill
from obs.formats.choice import (
    SOUNDING_TABLE,
    TABLE,
    all_formats,
    format_named,
    is_never_data,
    is_simulated_truth,
    recognise,
)
from obs.formats.locations import files_at, is_pattern, matches, walk
from obs.pipeline.observatory import Observatory
from obs.pipeline.request import Request

# Extensions that say nothing about who wrote a file.
_COMMON_SUFFIXES = (".nc", ".nc4", ".cdf", ".csv", ".txt", ".dat", ".log", ".raw", ".jsonl", ".html", ".asc")
_NAMES_LISTED = 3


@dataclass(frozen=True)
class Input:
    """A file of a known format."""

    file: InputFile
    format: Format
    named: bool  # by the user, rather than found in a directory
    instrument: str = ""  # empty while undecided, and for files that say so themselves

    @property
    def is_original(self) -> bool:
        """Whether an instrument or its logger wrote it."""
        return bool(self.format.models or self.instrument) and not self.format.is_product


@dataclass
class Finder:
    """Turns arguments and sources into inputs."""

    request: Request
    observatory: Observatory | None
    period: Period
    cleanup: ExitStack
    _archives: OpenArchives | None = None
    _seen: dict[tuple[Path, str], str] = field(default_factory=dict)  # the label of each file looked at

    def arguments(self, names: Iterable[str]) -> list[Input]:
        """The inputs named on a command line. Wildcards work where no shell has expanded them."""
        found = []
        for name in names:
            location = Location(name)
            paths = matches(location, self.period) if is_pattern(location) else [Path(name)]
            if not paths and glob.has_magic(name):
                raise ObsError(f"{name}: no file matches")
            for path in paths:
                found += self._below(path, named=True)
        return _once_each(found)

    def source(self, observatory: Observatory, name: str) -> list[Input]:
        """The inputs in the `source.files` of an instrument."""
        settings, found = observatory.instruments[name], []
        for location in (settings.source and settings.source.files) or ():
            if not is_pattern(location) and not location.path.exists():
                where = observatory.document.where(("instruments", name, "source", "files"))
                raise ObsError(f"{where}: {location.path} does not exist")
            for path in matches(location, self.period) if is_pattern(location) else [location.path]:
                found += self._below(path, named=not is_pattern(location), owner=name)
        return assign(_once_each(_without_products(found)), observatory, [name])

    def identified(self, file: InputFile, named: bool, owner: str = "") -> list[Input]:
        """The file with its format, or nothing if it has none; for an archive, its members.

        `owner` is the instrument whose source has the file.
        """
        try:
            members = self._members(file)
        except (InputError, OSError) as error:
            file.release()
            self._lost(file, error)
            return []
        if members is None:
            return self._single(file, named, owner)
        return _without_products([item for each in members for item in self.identified(each, False, owner)])

    def report_passed_over(self, inputs: Iterable[Input]) -> None:
        """Say in one line which files of the directories and archives are not among `inputs`."""
        warn_of_passed_over(self.passed_over(inputs), self.request.report)

    def passed_over(self, inputs: Iterable[Input]) -> list[str]:
        """The labels of the files that were looked at since the last call, and are not among `inputs`."""
        read = {_key(item.file) for item in inputs}
        unread = {key: label for key, label in self._seen.items() if key not in read}
        named = self._named_by_definition() if unread else set()
        # A folder of coefficients may hold more sets than are in use, and nobody takes those for data.
        folders = {path.parent for path in named} - {path.parent for path, _ in read}
        labels = [
            label for (path, _), label in unread.items() if path not in named and path.parent not in folders
        ]
        self._seen.clear()
        return labels

    def _named_by_definition(self) -> set[Path]:
        """The files, such as coefficients, that the instruments' settings name apart from their sources."""
        instruments = self.observatory.instruments.values() if self.observatory else ()
        settings = [value for each in instruments for key, value in each if key != "source"]
        return {path.resolve() for location in locations_in(settings) for path in files_at(location)}

    def _members(self, file: InputFile) -> Sequence[InputFile] | None:
        if not is_archive(file):
            return None
        if self._archives is None:
            self._archives = OpenArchives()
            self.cleanup.callback(self._archives.close)
        return Archive(file, self._archives).members(partial(self.request.report.damage, file.label))

    def _lost(self, file: InputFile, error: Exception) -> None:
        reason = getattr(error, "strerror", None) or error
        self.request.report.damage(file.label, f"{reason}; the whole file is passed over")

    def _single(self, file: InputFile, named: bool, owner: str) -> list[Input]:
        try:
            found = recognise(file)
            if found and found.models and found.models[0] not in registry.models():
                raise InputError(f"it names the model {found.models[0][:40]!a}, which obs does not know")
            if mapped := self._mapped(file, found, named, owner):
                return [mapped]
            if found:
                # It is left out if it lies among an instrument's own files.
                if not found.models and not (found.own and is_simulated_truth(file)):
                    self._seen[_key(file)] = file.label
                return [Input(file, found, named)]
            problem = "the file is empty" if not file.head else "not a format that obs reads"
            is_expected = not file.name.lower().endswith(_COMMON_SUFFIXES) and any(
                f.claims(file.name) for f in all_formats()
            )
            if named or (is_expected and file.head):
                self.request.report.damage(file.label, f"{problem}; the whole file is passed over")
            elif is_expected:
                self.request.report.warn(file.label, problem)
            elif not is_never_data(file):
                self._seen[_key(file)] = file.label
        except (InputError, OSError) as error:
            self._lost(file, error)
        finally:
            file.release()
        return []

    def _mapped(self, file: InputFile, found: Format | None, named: bool, owner: str) -> Input | None:
        """Treat the file as a table if a column map should read it."""
        site, chosen = self.observatory, self.request.instruments
        if not file.head or (found and found.own):
            return None
        if site is None:  # a map can still come from --set
            is_set = any("table" in key.partition("=")[0].split(".") for key in self.request.overrides)
            return Input(file, TABLE, named) if named and is_set and not found else None
        names = [owner] if owner else site.with_companions(chosen or site.instruments)
        tables = {name: table for name in names if (table := site.instruments[name].table)}
        forms = {name: _table_format(site.instruments[name].model, table) for name, table in tables.items()}
        # Columns given by number, or without a time, fit too many files to overrule a vendor's format.
        fit = [
            name
            for name, table in tables.items()
            if ((table.names and forms[name] is TABLE) or not (found and found.models))
            and forms[name].function("fits")(file, table)
        ]
        if not fit and named and found in (None, TABLE):
            # Reading it will tell what does not fit.
            fit = [name for name in tables if len(names) == 1 or (not found and len(tables) == 1)]
        if len(fit := [name for name in fit if name in chosen] or fit) > 1:
            raise UsageError(f"{file.label} could be from {' or '.join(fit)}; say which with -i")
        return Input(file, forms[fit[0]], named, fit[0]) if fit else None

    def _below(self, path: Path, named: bool, owner: str = "") -> list[Input]:
        if path.is_dir():
            return _without_products(
                [item for each in walk(path) for item in self.identified(InputFile(each), False, owner)]
            )
        if path.is_file():
            return self.identified(InputFile(path), named, owner)
        with path.open("rb") as pipe:
            return self.identified(spill(pipe, str(path), self.cleanup), named, owner)


def warn_of_passed_over(labels: Sequence[str], report: Report) -> None:
    """Name in one line the files that are no data."""
    for label in labels:
        log.debug("%s: passed over", label)
    if labels:
        more = len(labels) - _NAMES_LISTED
        names = ", ".join(labels[:_NAMES_LISTED]) + (f" and {more} more (-vv lists them)" if more > 0 else "")
        them = "them" if len(labels) > 1 else "it"
        report.warn(names, f"passed over, because obs does not recognise {them} as an instrument's own data")


def _table_format(model: str, table: Table) -> Format:
    is_ascent = model == registry.SONDE_MODEL and table.columns and not table.time.columns
    return format_named(SOUNDING_TABLE) if is_ascent else TABLE


def _without_products(found: list[Input]) -> list[Input]:
    """Where an instrument's own files were found, leave out the products and other files that lie among them."""
    if not any(item.is_original for item in found):
        return found
    return [item for item in found if item.named or item.is_original]


def _key(file: InputFile) -> tuple[Path, str]:
    return file.path.resolve(), file.member


def _once_each(found: list[Input]) -> list[Input]:
    return list({_key(item.file): item for item in found}.values())


def fitting(models: Sequence[str], observatory: Observatory, chosen: Sequence[str]) -> list[str]:
    """Of the `chosen` instruments (or of all), those that are one of `models`; any, if no model is named."""
    names = chosen or list(observatory.instruments)
    return [name for name in names if not models or observatory.instruments[name].model in models]


def models_like(model: str) -> list[str]:
    """The models of the same family."""
    known = registry.models()
    return [name for name, other in known.items() if model in known and other.family is known[model].family]


def assign(found: Iterable[Input], observatory: Observatory, chosen: Sequence[str]) -> list[Input]:
    """Assign each input to the one instrument that it can come from."""
    return list(_assigned(found, observatory, chosen))


def _assigned(found: Iterable[Input], observatory: Observatory, chosen: Sequence[str]) -> Iterator[Input]:
    for item in found:
        if item.format.own or item.instrument:
            yield item
            continue
        names = fitting(item.format.models, observatory, chosen)
        names = names or fitting(item.format.models, observatory, observatory.with_companions(chosen))
        if len(names) > 1:
            raise UsageError(f"{item.file.label} could be from {' or '.join(names)}; say which with -i")
        if names:
            yield replace(item, instrument=names[0])
        elif item.named:
            whose = ", ".join(
                f"{n} is a {observatory.instruments[n].model}" for n in fitting((), observatory, chosen)
            )
            raise UsageError(f"{item.file.label} is from a {item.format.models[0]} or its like, but {whose}")
        else:
            log.debug("%s: not from the instruments asked for", item.file.label)
