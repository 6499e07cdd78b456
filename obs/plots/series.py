"""Any product against time: a panel for each group of its main variables, and a strip of its flags."""

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from obs.data.block import Block
from obs.data.variables import OWN_FLAG
from obs.plots import panels
from obs.plots.drawing import Drawing, title_of
from obs.plots.panels import TimeAxis
from obs.plots.quantities import Quantity
from obs.registry import product_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_PANELS = 7
_MAX_LINES = 24
_GROUP_LABELS = {"W m-2": "heat flux", "m^(-2/3)": "Cn²", "g m-2": "LWP", "m": "height"}
_MINOR = re.compile(
    r"time_bounds|.*_(error|std|flags?|status|word|source|number|count|quartile)|alarm|condition|gps_.*|(recorded_|scanner_)?(elevation|azimuth)"
    r"|right_ascension|declination"
)


def _is_drawable(block: Block, name: str) -> bool:
    variable = block.variables[name]
    return (
        variable.in_time
        and variable.data.dtype.kind in "iuf"
        and variable.data.ndim <= 2
        and bool(np.isfinite(variable.data).any())
    )


def panel_groups(block: Block, names: Sequence[str]) -> list[list[str]]:
    """Of the variables that can be drawn, the main ones, in a group for each panel."""
    groups = [
        [name for name in names if re.fullmatch(pattern, name) and not name.endswith(OWN_FLAG)]
        for pattern in product_of(block).figure.panels
    ]
    if any(groups):
        return [group for group in groups if group]
    alike: dict[object, list[str]] = {}
    for name in [name for name in names if not _MINOR.fullmatch(name)] or names:
        stem = re.sub(r"_([12xy]|(un)?stable)$", "", name) if block[name].ndim == 1 else name
        alike.setdefault(stem, []).append(name)
    return list(alike.values())[:_MAX_PANELS]


def is_section(block: Block, name: str) -> bool:
    """Whether a variable is drawn in colours against time and height, rather than as lines."""
    dims = block.variables[name].dims
    return len(dims) == 2 and (block[name].shape[1] > _MAX_LINES or dims[1].startswith(("height", "range")))


def time_series(
    block: Block, what: str = "", overlay: Callable[["Axes", Block, TimeAxis], None] | None = None
) -> Drawing:
    """A drawing of a block's main variables against time. `overlay` draws more on the first panel."""
    names = [name for name in block.variables if _is_drawable(block, name)]
    groups, flags, time = panel_groups(block, names), panels.raised_flags(block), TimeAxis.of(block)
    heights: list[float] = [2.2 if is_section(block, g[0]) or len(groups) < 4 else 1.4 for g in groups] or [1]

    def draw(axes: Sequence["Axes"]) -> None:
        if not groups:
            axes[0].set_yticks([])
            axes[0].text(0.5, 0.5, "no values", transform=axes[0].transAxes, ha="center", va="center")
        for each, names in zip(axes, groups, strict=False):
            if is_section(block, names[0]):
                panels.section(each, block, names[0], time)
                continue
            common = " ".join(w for w in names[0].split("_") if all(w in name.split("_") for name in names))
            panels.lines(
                each, block, names, time, _GROUP_LABELS.get(Quantity.of(block, names[0]).unit, common)
            )
            if product_of(block).figure.shades_nights:
                panels.shade_nights(each, block, time)
        if flags:
            panels.flag_strip(axes[-1], flags, time)
        if overlay and groups:
            overlay(axes[0], block, time)
        time.label(axes[-1])

    return Drawing(title_of(block, what), heights + [0.1 + 0.15 * len(flags)] * bool(flags), draw)
