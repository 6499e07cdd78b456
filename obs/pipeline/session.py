"""Opening a request: its site definition, and its blocks labelled by that definition."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Literal

from obs import registry
from obs.data import receipts
from obs.data.block import Block
from obs.data.ordering import Run, merge, ordered_stretches, sort_blocks
from obs.data.pipes import widen
from obs.data.provenance import Source
from obs.data.report import Report
from obs.data.stream import MAGIC, read_stream
from obs.data.times import ALL_TIME, EARLIEST, TICK, Period
from obs.errors import InputError, ObsError, UsageError
from obs.formats.base import SIMULATED_SUFFIX, InputFile, spill
from obs.formats.journal import journal_files
from obs.formats.paths import safe_name
from obs.pipeline.companions import Beginning, can_have_companions, still_needed, with_files
from obs.pipeline.inputs import Finder, Input, assign, fitting, models_like
from obs.pipeline.observatory import UNKNOWN_SITE, Observatory
from obs.pipeline.reading import Reader, label
from obs.pipeline.request import Request
from obs.registry import GENERIC_MODEL

# `time` trusts a pipe to be in order, so that it can be live; `strict` sorts that too.
Order = Literal["file", "time", "strict"]

_STDIN = "standard input"
_NOT_THE_SOURCE = (
    "it was read in place of the site's source; in a shell loop, end the command with </dev/null"
)
# For data whose definition, and so whose real margin, is not known until they are read.
_AMPLE_MARGIN = (2 * 86400.0, 86400.0)
_SECTIONS = {"calibrate": "calibrations", "process": "process"}


class Session:
    """The inputs of one request. Temporary copies last until `cleanup` closes."""

    def __init__(self, request: Request, cleanup: ExitStack, stages: tuple[str, ...] = ()) -> None:
        self.request, self.cleanup, self.stages = request, cleanup, stages
        self.chosen = list(request.instruments)
        self.observatory = request.site
        self.inputs: list[Input] = []
        self.companions: list[str] = []  # instruments read from their own source, beside the input
        self._accepted: set[str] = set()  # keys of carried definitions that the observatory stands for
        self._is_piped = self._is_followed = False
        self._is_given = bool(request.config or request.site)
        self._warned: set[str] = set()
        if request.config:
            self.observatory = Observatory.load(request.config, request.overrides, self.chosen)
            self.observatory.require(self.chosen)

    def open(self, order: Order = "time") -> Iterator[Block]:
        """The blocks, with the margin that the stages need. `observatory` is settled on return."""
        request, piped = self.request, self.request.blocks
        finder = Finder(request, self.observatory, self.period(), self.cleanup)
        self.inputs = finder.arguments(
            name for name in request.inputs if name != "-" and not name.endswith(SIMULATED_SUFFIX)
        )
        self.inputs += [item for source in request.known for item in _known_input(source, finder)]
        head = self._stdin_head()
        if head == MAGIC:
            piped = _piped(head, request.report)
        elif head or "-" in request.inputs:
            self.inputs += finder.identified(spill(sys.stdin.buffer, _STDIN, self.cleanup, head), named=True)
            if self.observatory and not (self.inputs or request.inputs):
                request.report.warn(_STDIN, _NOT_THE_SOURCE)
        elif not (request.inputs or request.known) and piped is None:
            self.inputs, piped = self._sources(finder), self._simulated()
        self._is_piped = piped is not None
        if not request.known:  # a recipe has named them when it first saw them
            finder.report_passed_over(self.inputs)
        self._assign()
        request.paths_read.update(item.file.path.resolve() for item in self.inputs)
        hint = frozenset(() if self.stages else request.products)
        reader = Reader(self.observatory, self.period(), request.report, request.block_size, hint)
        blocks = _read(reader, self.inputs, piped, order)
        if (first := next(blocks, None)) is None:
            return blocks
        self._settle(first)
        blocks = self._adopted(chain([first], blocks))
        is_from_user = head == MAGIC or (request.inputs and request.config and piped is None)
        if is_from_user and "process" in self.stages and not first.simulated:
            return self._with_companions(blocks, reader)
        return blocks

    def _with_companions(self, rest: Iterator[Block], reader: Reader) -> Iterator[Block]:
        """Add the data of the other instruments that the input needs and lacks, for the time that it spans."""
        if (site := self.observatory) is None or not can_have_companions(site):
            return rest
        beginning = Beginning.of(rest)
        blocks = chain(beginning.blocks, rest)
        given = {*beginning.instruments, *(item.instrument for item in self.inputs)} & set(site.instruments)
        if not (given and beginning.blocks) or beginning.blocks[-1].live is not None:
            return blocks
        names = self.chosen or self._with_combined(sorted(given))
        graph = site.graph(self.stages[-1], names, self.request.products)
        lacking = [name for name in still_needed(graph, names, beginning) if name not in (*given, *names)]
        if not (lacking := with_files(site, lacking)):
            return blocks
        start, end = beginning.span
        if not (beginning.is_whole or self._is_piped):
            end = max(replace(reader).extent(item)[0].end for item in self.inputs)
        span = Period(max(start, self.request.period.start), min(end, self.request.period.end - TICK) + TICK)
        if span.start >= span.end:
            return blocks
        period, found = span.widened(*graph.margin), []
        for name in lacking:
            try:
                found += Finder(self.request, site, period, self.cleanup).source(site, name)
            except ObsError as error:
                self.request.report.warn(name, f"its data are not used: {error}")
        self.request.paths_read.update(item.file.path.resolve() for item in found)
        self.companions = [name for name in lacking if any(item.instrument in (name, "") for item in found)]
        # Should their data turn up later in the input after all, they must not count twice.
        own = (block for block in blocks if block.instrument not in self.companions)
        others = replace(reader, observatory=site, period=period).in_time_order(found)
        return merge(Run(EARLIEST, partial(iter, run)) for run in (own, self._adopted(others)))

    def _with_combined(self, names: list[str]) -> list[str]:
        """The instruments, and those that only combine their products."""
        site = self.observatory
        assert site
        return names + [n for n in site.instruments if not site.records_data(n) and site.combines(n, names)]

    def present(self) -> list[str]:
        """The instruments that were chosen or, as far as can be told, that the inputs are from."""
        if self.chosen or self.observatory is None:
            return self.chosen
        if self.inputs and not self._is_piped and all(item.instrument for item in self.inputs):
            return self._with_combined(list(dict.fromkeys(item.instrument for item in self.inputs)))
        return list(self.observatory.instruments)

    def margin(self) -> tuple[float, float]:
        """The seconds of data that the stages need before and after a period."""
        if not self.stages:
            return 0, 0
        if not self.observatory:
            return _AMPLE_MARGIN
        return self.observatory.graph(self.stages[-1], self.chosen, self.request.products).margin

    def _needed(self, names: list[str]) -> list[str]:
        """The instruments, and those whose data the request uses with them."""
        assert self.observatory
        if "retrieve" not in self.stages or not names:
            return self.observatory.with_companions(names)
        graph = self.observatory.graph("retrieve", names, self.request.products)
        return list(dict.fromkeys([*names, *graph.instruments]))

    def period(self) -> Period:
        """The period asked for, and the margin around it."""
        return ALL_TIME if self.request.period == ALL_TIME else self.request.period.widened(*self.margin())

    def _stdin_head(self) -> bytes:
        inputs = self.request.inputs
        if "-" not in inputs and (inputs or not self._may_be_piped()):
            return b""
        widen(sys.stdin.buffer)
        return sys.stdin.buffer.read(len(MAGIC))

    def _may_be_piped(self) -> bool:
        return self.request.reads_stdin and sys.stdin is not None and not sys.stdin.isatty()

    def with_source(self) -> list[str]:
        """The instruments whose source is to be read, when no input is named."""
        if self.observatory is None:
            if self._may_be_piped():
                raise ObsError(f"{_STDIN} is empty: there is no data, or the command before this one failed")
            raise UsageError("no input: name files or directories, or a site definition with -c")
        site = self.observatory
        names = self.chosen or [name for name, settings in site.instruments.items() if settings.source]
        if not self.chosen and len(names) > 1:
            raise UsageError(
                f"{site.document.name} has several instruments; choose with -i from {', '.join(names)}"
            )
        for name in names or list(site.instruments):
            if not site.instruments[name].source and site.records_data(name):
                raise site.document.error(
                    ("instruments", name), "it has no source; add one, or name the input files"
                )
        if not self.chosen and "retrieve" in self.stages:
            names = self._with_combined(names)
        self.chosen = names
        return self._needed(names)

    def _sources(self, finder: Finder) -> list[Input]:
        names = self.with_source()
        assert self.observatory
        found = []
        for name in names:
            source = self.observatory.instruments[name].source
            if source and source.serial:
                journals = [str(path) for _, path in journal_files(journal_directory(self.observatory, name))]
                found += assign(finder.arguments(journals), self.observatory, [name])
            else:
                found += finder.source(self.observatory, name)
        return found

    def _simulated(self) -> Iterator[Block] | None:
        site = self.observatory
        assert site
        names = [n for n in self._needed(self.chosen) if (s := site.instruments[n].source) and s.simulate]
        if not names:
            return None
        from obs.pipeline.simulated import simulated_blocks

        with_truth = self.request.with_truth or "truth" in self.request.products
        return simulated_blocks(site, names, self.request, self.period(), with_truth)

    def sole_instrument(self) -> str:
        """The one instrument that the named inputs are from."""
        self._is_followed = True
        if self.observatory is None or len(self.chosen or self.observatory.instruments) > 1:
            self.inputs = Finder(self.request, self.observatory, ALL_TIME, self.cleanup).arguments(
                self.request.inputs
            )
            self._assign()
        if len(names := self.present()) != 1:
            raise UsageError("say which one instrument to follow, with -c and -i")
        return names[0]

    def _assign(self) -> None:
        undecided = [item for item in self.inputs if not item.format.own and not item.instrument]
        if not undecided:
            return
        if self.observatory is None:
            models = dict.fromkeys((item.format.models or (GENERIC_MODEL,))[0] for item in undecided)
            names = self.chosen if len(self.chosen) == len(models) == 1 else models
            model_of, overrides = dict(zip(names, models, strict=True)), self.request.overrides
            needs_settings = self.stages or overrides or self.chosen or self._is_followed
            self.observatory = (
                Observatory.assumed(model_of, overrides) if needs_settings else Observatory.bare(model_of)
            )
            self.observatory.require(self.chosen)
            if len(models) > 1:
                self.inputs = [
                    item
                    if item.format.own
                    else replace(item, instrument=(item.format.models or (GENERIC_MODEL,))[0])
                    for item in self.inputs
                ]
                return
        self.inputs = assign(self.inputs, self.observatory, self.chosen)

    def _settle(self, first: Block) -> None:
        """Take the definition from the data if there is no other, and keep a pipe's earlier `--set`s."""
        carried, request = first.definition, self.request
        if self.observatory is None and (self.stages or request.overrides):
            chosen = self.chosen or [first.instrument]
            if carried:
                self.observatory = Observatory.carried(carried, request.overrides, chosen)
                self.observatory.require(self.chosen)
                self._accepted.add(carried.key)
            else:
                model = first.model if first.model in registry.models() else GENERIC_MODEL
                self.observatory = Observatory.assumed({chosen[0] or model: model}, request.overrides)
        elif request.config and self._is_piped and carried:
            is_same = os.path.join(carried.directory, carried.file_name) == os.path.abspath(request.config)
            if is_same and carried.overrides:
                overrides = (*carried.overrides, *request.overrides)
                self.observatory = Observatory.load(request.config, overrides, self.chosen)

    def _adopted(self, blocks: Iterable[Block]) -> Iterator[Block]:
        site = self.observatory
        wanted = self._needed(self.chosen) if site else self.chosen
        for block in blocks:
            if site and block.definition is not site.definition:
                block = self._adopt(block, site)
            if not wanted or block.instrument in wanted:
                yield block

    def _adopt(self, block: Block, site: Observatory) -> Block:
        """Relabel a stored block with the current site and instrument, so its remaining stages use their settings."""
        carried = block.definition
        is_named = bool(carried and carried.file_name)
        is_accepted = bool(carried and carried.key in self._accepted)
        if set(self.stages) <= set(block.stages) and not is_accepted and (is_named or not self._is_given):
            return block
        if carried and (is_named or carried.overrides) and not is_accepted and not self._is_given:
            raise UsageError(
                "the inputs were made with different site definitions; give the one to use with -c"
            )
        names = [block.instrument] if is_accepted else fitting(models_like(block.model), site, ())
        if block.instrument in names:
            names = [block.instrument]
        elif is_named and block.site == site.site.id and self.chosen and len(names) > 1:
            return block
        elif self.chosen:
            names = [name for name in names if name in self.chosen]
            if not names:
                return block
        if len(names) != 1:
            raise UsageError(
                f"{site.document.name} has {'several instruments' if names else 'no instrument'} that "
                f"{block.instrument} ({block.model}) could be; use -c and -i"
            )
        if block.site not in ("", UNKNOWN_SITE, site.site.id):
            self._warn(f"the data are from {block.site}, but the definition is of {site.site.id}")
        return label(self._with_past_settings(block, site, names[0]), site, names[0])

    def _with_past_settings(self, block: Block, site: Observatory, name: str) -> Block:
        """A stage is not run twice, so the settings it had then stay on record."""
        past = (
            (block.definition.content if block.definition else {})
            .get("instruments", {})
            .get(block.instrument, {})
        )
        for stage, section in _SECTIONS.items():
            now = site.definition.content["instruments"][name].get(section)
            if (
                stage in block.stages
                and past.get(section, now) != now
                and f"{stage}_settings" not in block.attrs
            ):
                if now:
                    self._warn(
                        f"the input has already passed {stage} with other settings, which stay in effect"
                    )
                block = block.with_attrs(**{f"{stage}_settings": json.dumps(past[section])})
        return block

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self.request.report.warn("input", message)


def journal_directory(site: Observatory, name: str) -> Path:
    """Where the raw bytes of an instrument's serial line are kept."""
    source = site.instruments[name].source
    return (
        source.journal.path
        if source and source.journal
        else Path(site.document.directory, "journal", safe_name(name))
    )


def _known_input(source: Source, finder: Finder) -> Iterator[Input]:
    file = InputFile(Path(source.path))
    file.stored_size, file.checksum = min(file.stored_size, source.size), source.checksum or None
    for item in finder.identified(file, named=True, owner=source.instrument):
        if item.file.member and finder.observatory:  # an archive may hold other instruments' files too
            yield from assign([item], finder.observatory, [source.instrument])
        else:
            yield item if item.format.own else replace(item, instrument=source.instrument)


def _piped(head: bytes, report: Report) -> Iterator[Block]:
    def notice(fact: str) -> None:
        setattr(report, fact, True)

    def claim(receipt: str) -> None:
        receipts.claim(receipt)
        if receipts.stdout_is_pipe():
            report.receipts.append(receipt)

    damage = partial(report.damage, _STDIN)
    try:
        yield from read_stream(
            sys.stdin.buffer, damage, piped=True, head=head, notice=notice, on_receipt=claim
        )
    except InputError as error:
        raise ObsError(f"{_STDIN}: {error}") from None


def _read(
    reader: Reader, inputs: list[Input], piped: Iterator[Block] | None, order: Order
) -> Iterator[Block]:
    report = reader.report
    if order == "file":
        report.unordered |= bool(inputs)
        yield from reader.in_file_order(inputs)
        yield from (piece for block in piped or () for piece in reader.pieces(block))
    elif piped is None or (first := next(piped, None)) is None:
        yield from reader.in_time_order(inputs)
    elif order == "time" and not inputs and not report.unordered:
        for stretch in ordered_stretches(chain([first], piped)):
            yield from reader.trimmed(stretch)
    else:
        report.unordered = False
        runs = reader.in_time_order(inputs), reader.trimmed(sort_blocks(chain([first], piped)))
        yield from merge(Run(EARLIEST, partial(iter, run)) for run in runs)
