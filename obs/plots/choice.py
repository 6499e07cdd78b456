"""Which figures some data get."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from obs.data.block import Block, join
from obs.data.report import log
from obs.plots import soundings
from obs.plots.drawing import Drawing
from obs.plots.series import time_series
from obs.plots.thinning import thinned
from obs.registry import product_of

_KEPT_BYTES = 48 << 20  # of one series; beyond it, it is thinned to its extremes
_LAYOUTS_SHOWN = 4  # of one product


@dataclass
class _ThinnedSeries:
    parts: list[Block] = field(default_factory=list)
    size: int = 0
    width: int = 0  # of the intervals that it is thinned to, in microseconds

    def add(self, block: Block) -> None:
        self.parts.append(block)
        self.size += block.nbytes
        if self.size <= _KEPT_BYTES:
            return
        whole = join(self.parts).sorted()
        self.parts.clear()
        ticks = whole.time.view(np.int64)
        # Doubling keeps the edges of the earlier intervals.
        self.width = self.width or 1000
        while (count := len(np.unique(ticks // self.width))) > 2 and 3 * count > 0.6 * len(whole):
            self.width *= 2
        self.parts.append(thinned(whole, self.width))
        self.size = self.parts[0].nbytes

    def whole(self) -> Block:
        block = join(self.parts).sorted()
        return thinned(block, self.width) if self.width else block


def gather(blocks: Iterable[Block]) -> list[Block]:
    """Each series as one block of bounded size, by instrument and product."""
    kept: dict[Hashable, _ThinnedSeries] = {}
    for block in blocks:
        kept.setdefault(block.layout, _ThinnedSeries()).add(block)
    series = sorted(
        (each.whole() for each in kept.values()),
        key=lambda b: (b.instrument, b.product, -len(b)),
    )
    names = [(block.instrument, block.product) for block in series]
    for name in dict.fromkeys(name for name in names if names.count(name) > _LAYOUTS_SHOWN):
        log.warning(
            "%s: %s changes its layout, and only the %d longest of %d series are drawn; choose with --from and --until",
            *name,
            _LAYOUTS_SHOWN,
            names.count(name),
        )
    return [block for index, block in enumerate(series) if names[:index].count(names[index]) < _LAYOUTS_SHOWN]


def drawings(series: list[Block], kind: str | None = None) -> Iterator[tuple[Block, Drawing]]:
    """The drawings of the given `kind`, or else those that suit each series.

    Each comes with a series that it shows.
    """
    products = {block.product: block for block in reversed(series)}
    sounding = next((block for block in products.values() if "geopotential_height" in block), None)
    has_profiles = any(
        "height" in b.axes and ("temperature" in b or "absolute_humidity" in b) for b in series
    )
    if kind == "skew-t":
        profile = (
            soundings.ascent_of(sounding, sounding.end) if sounding else soundings.retrieved_profile(products)
        )
        yield (block := sounding or products["humidity"]), soundings.skew_t(block, profile)
    elif kind == "profile" or (kind is None and sounding and has_profiles):
        yield from ((series[0], drawing) for drawing in soundings.profiles(products, sounding))
    else:
        yield from ((block, drawing) for block in series for drawing in _of_series(block, kind))


def _of_series(block: Block, kind: str | None) -> Iterable[Drawing]:
    figure = product_of(block).figure
    if kind != "time" and figure.draw and all(name in block for name in figure.requires):
        return figure.draw(block)
    return [time_series(block)]
