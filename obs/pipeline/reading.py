"""Reading input files: as they are, or merged into time order with few of them open at once."""

import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from obs.config.site import Instrument
from obs.data.block import Block
from obs.data.ordering import OrderCheck, Run, cut, cut_in_order, merge, sort_blocks
from obs.data.origin import rooted
from obs.data.report import Report, log
from obs.data.times import EARLIEST, LATEST, TICK, Period
from obs.errors import InputError
from obs.formats.base import Extent, InputFile, ReadOptions
from obs.pipeline.inputs import Input
from obs.pipeline.observatory import Observatory
from obs.registry import GENERIC_MODEL
from obs.steps.select import within

# Files that are read to learn their extent are kept, up to this much, rather than read again.
_KEPT_BYTES = 96 << 20
# The exceptions that a parser may raise on unexpected input.
_SURPRISES = (ValueError, LookupError, ArithmeticError, TypeError, AttributeError, EOFError, struct.error)


@dataclass
class Reader:
    """Reads inputs into labelled blocks."""

    observatory: Observatory | None
    period: Period
    report: Report
    block_size: int | None = None
    products: frozenset[str] = frozenset()
    _kept: int = 0

    def in_file_order(self, inputs: Iterable[Input]) -> Iterator[Block]:
        """Read one file after another, keeping the order of the records in each."""
        for item in inputs:
            for block in self._labelled(item, self.parsed_blocks(item, self.report.damage, self.report.warn)):
                yield from self.pieces(block)

    def in_time_order(self, inputs: Sequence[Input]) -> Iterator[Block]:
        """Read all files, merged into time order."""
        return merge([run for item in inputs if (run := self._run(item))])

    def pieces(self, block: Block) -> Iterator[Block]:
        """The part of a block that lies in the period, cut into blocks of bounded size."""
        return cut(within(block, self.period), self.block_size)

    def trimmed(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """The `pieces` of ordered blocks, still in order."""
        return cut_in_order(blocks, self.pieces)

    def _options(
        self, item: Input, damage: Callable[[str, str], None], warn: Callable[[str, str], None]
    ) -> ReadOptions:
        instruments = self.observatory.instruments if self.observatory else {}
        instrument = instruments.get(item.instrument) or Instrument(model=GENERIC_MODEL)
        return ReadOptions(
            instrument, partial(damage, item.file.label), partial(warn, item.file.label), self.products
        )

    @contextmanager
    def _guarded(self, item: Input, options: ReadOptions) -> Iterator[None]:
        try:
            yield
            if item.file.packing_fault:
                options.damage(item.file.packing_fault)
        except InputError as error:
            options.damage(str(error))
        except OSError as error:
            options.damage(error.strerror or str(error))
        except _SURPRISES as error:
            log.debug("%s: the reader failed", item.file.label, exc_info=True)
            options.damage(
                f"cannot be read to its end as {item.format.name} ({type(error).__name__}: {error})"
            )
        finally:
            item.file.release()

    def parsed_blocks(
        self, item: Input, damage: Callable[[str, str], None], warn: Callable[[str, str], None]
    ) -> Iterator[Block]:
        has_told = item.format.own or bool(self.products)  # then it is usual for nothing to come

        def telling(say: Callable[[str, str], None], label: str, text: str) -> None:
            nonlocal has_told
            has_told = True
            say(label, text)

        options, only = (
            self._options(item, partial(telling, damage), partial(telling, warn)),
            self._only(item),
        )
        with self._guarded(item, options):
            for block in filter(len, item.format.function("read")(item.file, options)):
                has_told = True
                if all(block.identity.get(key, value) == value for key, value in only.items()):
                    yield block if block.live is None else replace(block, live=None)
        if not has_told:
            options.warn("it holds no records")

    def _run(self, item: Input) -> Run | None:
        """Find when a file's records begin, for the merge. Its messages are held back until it is read."""
        messages: list[Callable[[], None]] = []

        def later(say: Callable[[str, str], None]) -> Callable[[str, str], None]:
            return lambda label, text: messages.append(partial(say, label, text))

        held_back = later(self.report.damage), later(self.report.warn)
        extent, kept = self._survey(item, *held_back)
        if extent.start > extent.end:
            for say in messages:
                say()
            return None
        if extent.start - TICK >= self.period.end or extent.end < self.period.start:
            self._kept -= sum(block.nbytes for block in kept or ())
            return None

        def blocks() -> Iterator[Block]:
            for say in messages if kept else ():
                say()
            parsed = _drain(kept) if kept else self.parsed_blocks(item, self.report.damage, self.report.warn)
            labelled = self._labelled(item, parsed)
            return self.trimmed(labelled if extent.ordered else sort_blocks(labelled))

        return Run(extent.start, blocks)

    def _extent_function(self, item: Input) -> Callable[[InputFile, ReadOptions], Extent] | None:
        quick: Callable[[InputFile, ReadOptions], Extent] | None = item.format.function("extent")
        return None if self._only(item) else quick

    def _only(self, item: Input) -> Mapping[Any, str]:
        """What the key `only` says of the records that belong to the file's instrument."""
        settings = self.observatory.instruments.get(item.instrument) if self.observatory else None
        return settings.only if settings and settings.only else {}

    def extent(self, item: Input) -> tuple[Extent, list[str]]:
        """When a file's records begin and end, and the damage noticed on the way."""
        damage: list[str] = []
        return self._survey(item, lambda _, text: damage.append(text), lambda *_: None)[0], damage

    def _survey(
        self, item: Input, damage: Callable[[str, str], None], warn: Callable[[str, str], None]
    ) -> tuple[Extent, list[Block] | None]:
        if quick := self._extent_function(item):
            options = self._options(item, damage, warn)
            with self._guarded(item, options):
                return quick(item.file, options), None
        start, end, order, ordered = LATEST, EARLIEST, OrderCheck(), True
        kept: list[Block] | None = []
        for block in self.parsed_blocks(item, damage, warn):
            start, end = min(start, block.start), max(end, block.end)
            ordered = ordered and order.follows(block)
            if kept is not None:
                kept.append(block)
                self._kept += block.nbytes
                if self._kept > _KEPT_BYTES:
                    self._kept, kept = self._kept - sum(each.nbytes for each in kept), None
        return Extent(start, end, ordered), kept

    def _labelled(self, item: Input, blocks: Iterable[Block]) -> Iterator[Block]:
        log.info("reading %s", item.file.label)
        file, is_simulated = item.file, item.file.is_simulated
        source = replace(file.source(), instrument=item.instrument)
        for block in blocks:
            inherited = (replace(s, role="ancestor") if s.role == "input" else s for s in block.sources)
            simulated = block.simulated or is_simulated
            block = replace(block, sources=(source, *inherited), steps=(), simulated=simulated)
            if not item.format.own and self.observatory:
                block = label(block, self.observatory, item.instrument)
            elif block.definition and block.definition.file_name and not block.definition.directory:
                block = replace(block, definition=rooted(block.definition, file.path))
            yield block


def label(block: Block, observatory: Observatory, name: str) -> Block:
    """Label a block as data of one of the observatory's instruments."""
    model = observatory.instruments[name].model
    return replace(
        block, site=observatory.site.id, instrument=name, model=model, definition=observatory.definition
    )


def _drain(blocks: list[Block]) -> Iterator[Block]:
    blocks.reverse()
    while blocks:
        yield blocks.pop()
