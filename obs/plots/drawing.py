"""Figures as a stack of drawings, laid out in inches so that no layout engine has to run."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np

from obs.data.block import Block
from obs.data.times import stamp
from obs.plots.quantities import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 11.0
DPI = 110
_TOP, _BOTTOM, _LEFT, _RIGHT, _BETWEEN = 0.5, 0.62, 1.25, 1.75, 0.16
_STYLE: Any = {
    "font.size": 8.5,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(
        color=["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
    ),
    "timezone": "UTC",
    "svg.hashsalt": "obs",
    "svg.fonttype": "none",
}
_UNDATED: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


@dataclass(frozen=True)
class Drawing:
    """`draw` is given an axes for each of `heights`, one below the other, or `columns` side by side."""

    title: str
    heights: Sequence[float]
    draw: Callable[[list["Axes"]], None]
    columns: int = 1
    projection: str | None = None

    @property
    def height(self) -> float:
        """The height of the drawing in inches."""
        return _TOP + _BOTTOM + sum(self.heights) + _BETWEEN * (len(self.heights) - 1)


def title_of(block: Block, what: str = "", at: np.datetime64 | None = None) -> str:
    """A figure title that says what is shown, from which instrument, where and when."""
    days = dict.fromkeys(str(moment.astype("M8[D]")) for moment in (block.moments[0], block.moments[-1]))
    site = f" at {block.site}" if block.site not in ("", "unknown") else ""
    if len(days) == 1 and block.end - block.start < np.timedelta64(1, "h"):
        at = block.start if at is None else at
    when = " to ".join(days) if at is None else stamp(at.astype("M8[s]"))
    return f"{'SIMULATED ' * block.simulated}{what or block.product}: {block.instrument}{site}, {when}"


def _figure(drawings: Sequence[Drawing]) -> "Figure":
    from matplotlib.figure import Figure  # slow to import, and `obs view` seldom needs it

    total = sum(drawing.height for drawing in drawings)
    figure, top = Figure((WIDTH, total), DPI), total
    for drawing in drawings:
        figure.text(
            _LEFT / WIDTH, (top - 0.26) / total, plain(drawing.title), fontsize=10.5, fontweight="bold"
        )
        axes: list[Axes] = []
        edge, pitch = top - _TOP, (WIDTH - _LEFT - (_RIGHT if drawing.columns == 1 else 0)) / drawing.columns
        for height in drawing.heights:
            for column in range(drawing.columns):
                width = pitch if drawing.columns == 1 else pitch - 1.5
                place = (
                    (_LEFT + column * pitch) / WIDTH,
                    (edge - height) / total,
                    width / WIDTH,
                    height / total,
                )
                shared = axes[0] if axes and drawing.columns == 1 else None
                axes.append(figure.add_axes(place, projection=drawing.projection, sharex=shared))
            edge -= height + _BETWEEN
        for upper in axes[: -drawing.columns]:
            upper.tick_params(labelbottom=False)
        drawing.draw(axes)
        top -= drawing.height
    return figure


def render(drawings: Sequence[Drawing], form: str) -> bytes:
    """Render the drawings as `png`, `svg` or `pdf`, with the same bytes each time.

    A PDF has a page for each drawing.
    """
    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE), np.errstate(all="ignore"):
        if form == "pdf":
            from matplotlib.backends.backend_pdf import PdfPages

            with PdfPages(content, metadata=_UNDATED[form]) as pages:
                for drawing in drawings:
                    pages.savefig(_figure([drawing]))
        else:
            _figure(drawings).savefig(content, format=form, metadata=_UNDATED[form])
    return content.getvalue()
