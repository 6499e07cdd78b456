"""Which figures some data get."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from obs.data.block import Block, join
from obs.errors import UsageError
from obs.observatory.definition import Observatory
from obs.plots import curves, lidar, radiometer, soundings
from obs.plots.drawing import Drawing
from obs.plots.series import time_series

_KEPT_BYTES = 48 << 20  # of one series; beyond it, records are thinned out evenly
_LAYOUTS_SHOWN = 4  # of one product

# By product: its figures, and the variables that they cannot do without.
_SPECIAL: dict[str, tuple[Callable[[Block], Iterable[Drawing]], tuple[str, ...]]] = {
    "tb": (radiometer.brightness, ("tb",)),
    "tb_scan": (radiometer.scans, ("tb", "elevation", "frequency")),
    "sky_map": (radiometer.sky_map, ("elevation", "azimuth")),
    "absolute_calibration": (radiometer.drift, ("gain", "frequency")),
    "calibration_log": (radiometer.drift, ("gain", "frequency")),
    "rays": (lidar.rays, ("radial_velocity", "range")),
    "wind": (lidar.wind, ()),
    "spectra": (lidar.spectra, ("doppler_spectrum",)),
    "acf": (lidar.autocovariances, ("acf",)),
    "acf_background": (lidar.autocovariances, ("acf",)),
    "background": (curves.along_axis, ("background", "gate")),
    "precision": (curves.along_axis, ("noise", "snr")),
    "footprint": (curves.footprint, ("footprint",)),
    "plan": (curves.timeline, ("activity", "scan_name", "dwell_time")),
}


@dataclass
class _Kept:
    parts: list[Block] = field(default_factory=list)
    size: int = 0
    seen: int = 0
    stride: int = 1

    def add(self, block: Block) -> None:
        part = (
            block.take(np.arange(-self.seen % self.stride, len(block), self.stride))
            if self.stride > 1
            else block
        )
        self.seen += len(block)
        if len(part):
            self.parts.append(part)
            self.size += part.nbytes
        if self.size > _KEPT_BYTES and sum(map(len, self.parts)) > 1:
            whole = join(self.parts)
            self.parts, self.stride = [whole.take(np.arange(0, len(whole), 2))], 2 * self.stride
            self.size = self.parts[0].nbytes


def gather(blocks: Iterable[Block]) -> list[Block]:
    """Each series as one block of bounded size, by instrument and product."""
    kept: dict[Hashable, _Kept] = {}
    for block in blocks:
        kept.setdefault(block.layout, _Kept()).add(block)
    series = sorted(
        (join(each.parts).sorted() for each in kept.values()),
        key=lambda b: (b.instrument, b.product, -len(b)),
    )
    names = [(block.instrument, block.product) for block in series]
    return [block for index, block in enumerate(series) if names[:index].count(names[index]) < _LAYOUTS_SHOWN]


def drawings(series: list[Block], kind: str | None = None) -> Iterator[tuple[Block, Drawing]]:
    """Those of a `kind`, or else what suits each series; each with a series that it shows."""
    products = {block.product: block for block in reversed(series)}
    sounding = products.get("sounding")
    has_profiles = any(
        "height" in b.axes and ("temperature" in b or "absolute_humidity" in b) for b in series
    )
    if kind in ("path", "saturation"):
        for block in {block.instrument: block for block in sorted(series, key=lambda b: "cn2" in b)}.values():
            if not block.definition:
                raise UsageError("the data carry no site definition; give one with -c")
            yield block, of_path(kind, Observatory.carried(block.definition), block.instrument, block)
    elif kind == "skew-t":
        profile = (
            soundings.ascent_of(sounding, sounding.end) if sounding else soundings.retrieved_profile(products)
        )
        yield (block := sounding or products["temperature"]), soundings.skew_t(block, profile)
    elif kind == "profile" or (kind is None and sounding and has_profiles):
        yield from ((series[0], drawing) for drawing in soundings.profiles(products, sounding))
    else:
        yield from ((block, drawing) for block in series for drawing in _of_series(block, kind))


def _of_series(block: Block, kind: str | None) -> Iterable[Drawing]:
    special, needed = _SPECIAL.get(block.product, (None, ()))
    if kind == "time":
        return [time_series(block)]
    if block.product == "sounding":
        return [soundings.skew_t(block, soundings.ascent_of(block, block.end))]
    if "signal_frequency" in block.axes:
        return curves.along_axis(block)
    if block.product == "signal" and any(v.dims[-1:] == ("sample",) for v in block.variables.values()):
        return curves.raw_signal(block)
    return special(block) if special and all(name in block for name in needed) else [time_series(block)]


def of_path(kind: str, site: Observatory, name: str, block: Block | None = None) -> Drawing:
    """`path` or `saturation`, which need no data."""
    from obs.plots import paths

    settings: Any = site.instruments[name]
    return (paths.terrain if kind == "path" else paths.saturation)(name, settings, block)
