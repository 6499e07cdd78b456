"""The figure of the boundary layer: the kind of mixing, with each method's height on top."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from obs.data.block import Block
from obs.instruments.combined.variables import Mixing
from obs.plots import panels
from obs.plots.drawing import Drawing, title_of

_COLOURS = {
    Mixing.CALM: "#e4ecf4",
    Mixing.SHEAR_DRIVEN: "#8fcdb4",
    Mixing.CONVECTIVE: "#f4b26a",
    Mixing.CLOUD: "#77829b",
}
_MARKERS = {"turbulence_height": "o", "parcel_height": "^", "bulk_richardson_height": "s"}


def boundary_layer(block: Block) -> Iterator[Drawing]:
    """Draw the classes and heights against time, and below them the convective velocity scale."""
    time = panels.TimeAxis.of(block)

    def draw(axes: list[Axes]) -> None:
        edges, records = time.columns()
        classes = np.where(records[:, None] < 0, 0, block["mixing_class"][records])
        # An average holds the bits of all its classes, and shows the one that is listed last.
        index = np.full(classes.shape, np.nan)
        for number, kind in enumerate(_COLOURS):
            index[classes & kind > 0] = number
        colours = ListedColormap(list(_COLOURS.values()))
        levels = panels.edges_of(block["height"])
        axes[0].pcolormesh(
            edges, levels, index.T, cmap=colours, vmin=-0.5, vmax=len(_COLOURS) - 0.5, rasterized=True
        )
        top = np.where(
            panels.is_flagged(block, "boundary_layer_height"), np.nan, block["boundary_layer_height"]
        )
        axes[0].plot(*time.broken(top), color="black", linewidth=1.2, label="boundary layer")
        for name in filter(block.__contains__, _MARKERS):
            label = name.removesuffix("_height").replace("_r", " R")
            axes[0].plot(*time.broken(block[name]), _MARKERS[name], markersize=3, label=label)
        patches = [
            Patch(color=colour, label=str(kind.name).lower().replace("_", "-"))
            for kind, colour in _COLOURS.items()
        ]
        handles = [*axes[0].get_legend_handles_labels()[0], *patches]
        axes[0].legend(
            handles=handles, loc="upper left", bbox_to_anchor=(1.005, 1), frameon=False, fontsize=7
        )
        axes[0].set(ylabel="height (m)", ylim=(0, min(levels[-1], 500 + 1.5 * np.nanmax([1000, *top]))))
        panels.lines(axes[1], block, ["convective_velocity_scale"], time)
        time.label(axes[1])

    yield Drawing(title_of(block), [3, 1.4], draw)
