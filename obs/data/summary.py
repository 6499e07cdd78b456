"""What some data are, in one screen."""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from obs.data.block import Block
from obs.data.flags import flag_counts
from obs.data.times import EARLIEST, LATEST, stamp, to_seconds
from obs.physics.arrays import Array

GAP_STEPS = 5  # a gap is longer than so many usual steps
_LISTED_GAPS = 3
_UNLISTED = ("time", "time_bounds", "quality_flag")


@dataclass
class _Range:
    low: float = np.inf
    high: float = -np.inf
    total: float = 0.0
    count: int = 0
    missing: int = 0

    def add(self, data: Array) -> None:
        present = data[np.isfinite(data)]
        self.count, self.missing = self.count + present.size, self.missing + data.size - present.size
        if present.size:
            self.low, self.high = min(self.low, float(present.min())), max(self.high, float(present.max()))
            self.total += float(present.sum(dtype=np.float64))

    def to_json(self) -> dict[str, Any]:
        values = (self.low, self.high, self.total / self.count) if self.count else (None, None, None)
        return dict(zip(("min", "max", "mean"), values, strict=True)) | {"missing": self.missing}


@dataclass
class SeriesSummary:
    """Running figures of one series."""

    first: Block
    records: int = 0
    start: np.datetime64 = LATEST
    end: np.datetime64 = EARLIEST
    steps: Counter[float] = field(default_factory=Counter)
    longest: list[tuple[float, np.datetime64]] = field(default_factory=list)
    ranges: dict[str, _Range] = field(default_factory=dict)
    flags: Counter[str] = field(default_factory=Counter)

    def add(self, block: Block) -> None:
        """Take in the next block."""
        time = np.r_[self.end, block.time] if self.records else block.time
        steps = np.diff(to_seconds(time, block.start))
        # To three digits, so that a jittering clock does not fill the counter.
        digits = 10.0 ** (2 - np.floor(np.log10(steps[steps > 0])))
        values, counts = np.unique(np.rint(steps[steps > 0] * digits) / digits, return_counts=True)
        self.steps.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))
        self.longest += [(float(steps[i]), time[i]) for i in np.argsort(-steps, kind="stable")[:_LISTED_GAPS]]
        self.longest = sorted(self.longest, key=lambda gap: -gap[0])[:_LISTED_GAPS]
        self.records += len(block)
        self.start, self.end = min(self.start, block.start), max(self.end, block.end)
        for name, variable in block.variables.items():
            if name not in (*_UNLISTED, *block.axes) and variable.data.dtype.kind in "iuf":
                self.ranges.setdefault(name, _Range()).add(variable.data)
        if "quality_flag" in block:
            self.flags.update(flag_counts(block.variables["quality_flag"]))

    @property
    def step(self) -> float | None:
        """The median time from one record to the next, in seconds."""
        steps = sorted(self.steps)
        passed = np.cumsum([self.steps[step] for step in steps])
        return steps[int(np.searchsorted(passed, passed[-1] / 2))] if steps else None

    def to_json(self) -> dict[str, Any]:
        """The statistics of the series as JSON values."""
        block, limit = self.first, GAP_STEPS * (self.step or np.inf)

        def about(name: str) -> dict[str, Any]:
            return {
                "dims": list(block.variables[name].dims),
                "units": block.variables[name].attrs.get("units"),
            }

        return {
            **{
                name: getattr(block, name) for name in ("product", "site", "instrument", "model", "simulated")
            },
            "stages": list(block.stages),
            "records": self.records,
            "start": stamp(self.start),
            "end": stamp(self.end),
            "step": self.step,
            "gaps": sum(count for step, count in self.steps.items() if step > limit),
            "longest_gaps": [{"after": stamp(at), "seconds": s} for s, at in self.longest if s > limit],
            "settings": dict(block.settings),
            "axes": {
                name: {"units": about(name)["units"], "values": block[name].tolist()} for name in block.axes
            },
            "variables": {name: about(name) | found.to_json() for name, found in self.ranges.items()},
            "flags": {name: count for name, count in self.flags.items() if count},
        }


@dataclass
class Summary:
    """The series in some data, and the files they came from."""

    series: dict[Hashable, SeriesSummary] = field(default_factory=dict)
    sources: dict[tuple[str, str], dict[str, Any]] = field(default_factory=dict)

    def add(self, block: Block) -> None:
        """Take in the next block."""
        if block.layout not in self.series:
            self.series[block.layout] = SeriesSummary(block.take(np.zeros(1, int)))
        self.series[block.layout].add(block)
        self.sources |= {(source.role, source.path): source.to_json() for source in block.sources}

    def to_json(self) -> dict[str, Any]:
        """The summary as JSON values, for scripts."""
        products = sorted(
            (each.to_json() for each in self.series.values()), key=lambda p: (p["instrument"], p["product"])
        )
        return {
            "version": 1,
            "products": products,
            "sources": [self.sources[key] for key in sorted(self.sources)],
        }

    def text(self) -> str:
        """The summary as readable text. If there are many products, only their main variables are shown."""
        products = self.to_json()["products"]
        room = max(1, 45 // max(1, len(products)) - 3)
        return "\n\n".join("\n".join(_lines(product, room)) for product in products)


def summarise(blocks: Iterable[Block]) -> Summary:
    """Summarise the blocks in a single pass."""
    summary = Summary()
    for block in blocks:
        summary.add(block)
    return summary


def spoken(seconds: float) -> str:
    """A duration as text, in a unit that suits its length."""
    unit, size = next(
        ((u, s) for u, s in (("d", 86400), ("h", 3600), ("min", 60)) if seconds >= 2 * s), ("s", 1)
    )
    return f"{seconds / size:.3g} {unit}"


def _lines(product: dict[str, Any], room: int) -> Iterable[str]:
    origin = (
        f"{product['instrument']} ({product['model']})"
        if product["instrument"] != product["model"]
        else product["model"]
    )
    state = ", ".join(["SIMULATED"] * product["simulated"] + product["stages"]) or "as recorded"
    yield f"{product['product']} of {origin}, site {product['site']}: {state}"
    pace = f", every {spoken(product['step'])}" if product["step"] else ""
    gaps = "".join(
        f", {product['gaps']} gaps (longest {spoken(g['seconds'])} after {g['after']})"
        for g in product["longest_gaps"][:1]
    )
    yield f"  {product['records']} records, {product['start']} to {product['end']}{pace}{gaps}"
    for name, axis in product["axes"].items():
        if values := axis["values"]:
            yield f"  {name:<28} {len(values)} from {values[0]:g} to {values[-1]:g} {_unit(axis)}".rstrip()
    for name, v in list(product["variables"].items())[:room]:
        span = (
            f"{v['min']:.5g} to {v['max']:.5g} {_unit(v)}".rstrip() + f", mean {v['mean']:.5g}"
            if v["min"] is not None
            else "none"
        )
        yield f"  {name:<28} {span}" + (f", {v['missing']} missing" if v["missing"] else "")
    if others := list(product["variables"])[room:]:
        yield f"  also {', '.join(others)}"
    if product["flags"]:
        yield "  flagged: " + ", ".join(f"{name} {count}" for name, count in product["flags"].items())


def _unit(entry: dict[str, Any]) -> str:
    return "" if entry["units"] in (None, "1") else str(entry["units"])
