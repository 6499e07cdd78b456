"""A serial line as a source: a thread writes the journal, and records are read back from that."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from obs.data.block import Block
from obs.data.report import Report
from obs.formats.base import SIMULATED_SUFFIX, ReadOptions
from obs.formats.journal import LineAssembler
from obs.formats.serial_lines import Line, blocks_of, protocol_of
from obs.live.commanding import Commander
from obs.live.journal_files import JournalWriter, Position, entries_since
from obs.live.serial_line import Recorder
from obs.pipeline.observatory import Observatory
from obs.pipeline.reading import label

_LINES_PER_BATCH = 5000


class SerialFeed:
    """Delivers what the journal holds beyond a position, first from earlier runs and then as it comes."""

    def __init__(
        self, observatory: Observatory, name: str, directory: Path, position: Position, report: Report
    ) -> None:
        self.observatory, self.name, self.directory, self.report = observatory, name, directory, report
        scope = observatory.scope(name, "acquire", report)
        settings, line = scope.settings, scope.settings.source.serial
        protocol = protocol_of(settings)
        if not (protocol or settings.table):
            raise scope.error(
                "source.serial",
                f"obs knows no serial protocol of a {settings.model}; follow its files, or give a table",
            )
        self._is_simulated = os.path.exists(line.port + SIMULATED_SUFFIX)
        journal = JournalWriter(directory, settings.model, name, position.number + 1, self._is_simulated)
        self.recorder = Recorder(
            line, journal, Commander(scope, protocol.dialogue) if protocol and protocol.dialogue else None
        )
        self._options = ReadOptions(
            settings, partial(report.damage, line.port), partial(report.warn, line.port)
        )
        self._assembler = LineAssembler(self._options)
        self._products: set[str] = set()
        self._read = self._delivered = position

    def mark(self) -> dict[str, Any]:
        """The position in the journal from which a later run resumes."""
        return self._delivered._asdict()

    def products(self) -> set[str]:
        """The products that have arrived so far."""
        return self._products

    def poll(self, is_last: bool) -> Iterator[Block]:
        """The records of the lines that have been completed."""
        if is_last:
            self.recorder.finish()
        lines: list[Line] = []
        whole = self._delivered
        for entry, self._read in entries_since(self.directory, self._read, self.report.damage):  # noqa: B020
            lines += self._assembler.feed(entry)
            whole = self._read if self._assembler.is_idle else whole
            if len(lines) >= _LINES_PER_BATCH:
                yield from self._blocks(lines)
                lines, self._delivered = [], whole
        yield from self._blocks(lines)
        self._delivered = whole
        if is_last or self.recorder.failure:
            yield from self._last_words()

    def _last_words(self) -> Iterator[Block]:
        if unstored := self.recorder.journal.waiting:
            yield from self._blocks([line for entry in unstored for line in self._assembler.feed(entry)])
            self.report.damage(
                self.directory, f"{len(unstored)} entries were delivered, but are not in the journal"
            )
        if self.recorder.failure:
            raise self.recorder.failure
        if not self.recorder.has_connected:
            self.report.may_be_empty = False
            self.report.damage(self.recorder.line.port, "the port could not be opened")

    def _blocks(self, lines: list[Line]) -> Iterator[Block]:
        blocks = sorted(blocks_of(lines, self._options), key=lambda block: block.start) if lines else []
        self._products.update(block.product for block in blocks)
        for block in blocks:
            yield label(replace(block.sorted(), simulated=self._is_simulated), self.observatory, self.name)
