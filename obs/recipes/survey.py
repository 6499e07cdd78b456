"""What is known of each file, so that a run looks only into those that have changed."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from obs.data.provenance import Definition, file_signature, hash_file
from obs.data.report import Report
from obs.data.times import ALL_TIME, EPOCH, TICK
from obs.formats.base import InputFile
from obs.pipeline.inputs import Finder, Input, assign
from obs.pipeline.observatory import Observatory
from obs.pipeline.reading import Reader
from obs.pipeline.request import Request
from obs.recipes.jobs import Outcome, captured_outcome

_HOUR = 3_600_000_000
_FIRST_BLOCKS = 4  # a file may hold several products


class Facts(NamedTuple):
    """What is known of one file. Times are microseconds since 1970; `start` is after `end` if it has no records."""

    signature: list[int]
    checksum: str = ""
    start: int = 1
    end: int = 0
    is_original: bool = False  # written by an instrument, not by obs
    problem: str = ""  # why nothing can be read from it
    passed_over: Sequence[str] = ()  # itself or those of its members that are no data

    @property
    def has_records(self) -> bool:
        """Whether the file holds any records."""
        return self.start <= self.end


@dataclass(frozen=True)
class Inspection:
    """Some files to look into, as inputs of an instrument."""

    paths: tuple[str, ...]
    definition: Definition
    instrument: str
    reading_key: str  # identifies the reader settings; the facts are cached under it


def inspect(inspection: Inspection) -> Outcome:
    """Read the files. The outcome's result is a list with the `Facts` of each."""
    with captured_outcome() as outcome, ExitStack() as cleanup:
        site = Observatory.carried(inspection.definition)
        outcome.result = [
            _facts(path, site, inspection.instrument, outcome, cleanup) for path in inspection.paths
        ]
    return outcome


def _facts(path: str, site: Observatory, name: str, outcome: Outcome, cleanup: ExitStack) -> Facts:
    signature, report = file_signature(path), Report()
    finder = Finder(Request(report=report), site, ALL_TIME, cleanup)
    found = assign(finder.identified(InputFile(Path(path)), named=False, owner=name), site, [name])
    said, outcome.messages = outcome.messages, []
    passed_over = finder.passed_over(found)
    if not (found := [item for item in found if item.instrument in ("", name)]):
        problem = said[-1][1].removeprefix(f"{path}: ") if report.damaged else ""
        return Facts(signature, problem=problem, passed_over=passed_over)
    reader = Reader(site, ALL_TIME, report)
    extents, damages = zip(*map(reader.extent, found), strict=True)  # an archive has one for each member
    earliest = min(range(len(found)), key=lambda index: extents[index].start)
    span = extents[earliest].start, max(extent.end for extent in extents)
    start, end = (int((moment - EPOCH) // TICK) for moment in span)
    damage = [text for each in damages for text in each]
    if start <= end and start % _HOUR == 0 and _holds_averages(reader, found[earliest]):
        start -= 1  # the first belongs to the period that it ends
    problem = damage[0] if damage and start > end else ""
    checksum = hash_file(Path(path), signature[0])
    return Facts(signature, checksum, start, end, found[0].is_original, problem, passed_over)


def _holds_averages(reader: Reader, item: Input) -> bool:
    blocks = reader.parsed_blocks(item, lambda *_: None, lambda *_: None)
    return any("time_bounds" in block for block in islice(blocks, _FIRST_BLOCKS))


class FactsCache:
    """The facts of files, by reading key (a hash of the reader settings) and path.

    It is saved in the recipe's state.
    """

    def __init__(self, stored: dict[str, dict[str, Any]]) -> None:
        self.stored = stored

    def get(self, reading_key: str, path: str) -> Facts | None:
        """The cached facts, or None if the file is new or has changed. A file that is gone has empty facts."""
        try:
            signature = file_signature(path)
        except FileNotFoundError:
            self.stored.get(reading_key, {}).pop(path, None)
            return Facts([])
        entry = self.stored.get(reading_key, {}).get(path)
        return Facts(*entry) if entry and entry[0] == signature else None

    def put(self, reading_key: str, found: Iterable[tuple[str, Facts]]) -> None:
        """Store the facts of some files, by path."""
        self.stored.setdefault(reading_key, {}).update(found)

    def files_between(self, start: int, end: int) -> dict[str, str]:
        """The hashes of the instruments' files that had records between two times, whether or not they still exist."""
        known = ((path, Facts(*entry)) for files in self.stored.values() for path, entry in files.items())
        return {
            path: facts.checksum
            for path, facts in known
            if facts.is_original and facts.start < end and facts.end >= start
        }

    def digest(self, path: str) -> str:
        """The hash of any file; empty if it does not exist."""
        if (facts := self.get("", path)) is None:
            self.put("", [(path, facts := Facts(file_signature(path), hash_file(Path(path))))])
        return facts.checksum
