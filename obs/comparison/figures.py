"""The figures of `obs compare`: the scatter, the series and the profile of bias."""

from collections.abc import Iterator
from html import escape

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from obs.comparison.agreement import Agreement
from obs.comparison.results import Results, notes, table_rows
from obs.plots.drawing import Drawing, render
from obs.plots.html import document
from obs.plots.page import image_tag
from obs.plots.quantities import Quantity, plain, pretty_unit


def figure_bytes(results: Results, form: str) -> bytes:
    """An image, or a page with the table and the figures."""
    drawings = [drawing for key, each in results.items() for drawing in _drawings(key, each)]
    if form != "html":
        return render(drawings, form)
    rows = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in table_rows(results))
    table = f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
    return document(
        "Comparison",
        "".join([f"<p>{escape(' '.join(notes(results)))}</p>", *map(image_tag, drawings), table]),
    )


def _drawings(key: str, agreement: Agreement) -> Iterator[Drawing]:
    pairing, pairs, levels = agreement.pairing, agreement.sample, agreement.by_level()
    label = f"{plain(pairing.test.name.replace('_', ' '))} ({pretty_unit(pairing.test.units)})"
    is_pair = np.isfinite(pairs.test + pairs.reference)
    is_logarithmic = Quantity(pairing.test.name, pairs.reference, "").is_logarithmic

    def scatter(axes: Axes) -> None:
        found, x = agreement.sums.statistics(), pairs.reference[is_pair]
        axes.plot(x, pairs.test[is_pair], ".", markersize=4 if len(x) < 2000 else 1.5, rasterized=True)
        span = np.array([x.min(), x.max()])
        axes.plot(span, span, color="black", linewidth=0.8, label="equal")
        if is_logarithmic:
            axes.set(xscale="log", yscale="log")
        elif found["slope"] is not None:
            axes.plot(
                span,
                found["slope"] * span + found["intercept"],
                linewidth=1,
                label=f"slope {found['slope']:.3f}",
            )
        axes.legend(
            title=f"{found['count']} pairs\nbias {found['bias']:.3g}, RMSE {found['rmse']:.3g}",
            loc="upper left",
        )
        axes.set(xlabel=f"reference: {label}", ylabel="test")

    def profile(axes: Axes) -> None:
        axis = pairing.test.axis
        for name in ("bias", "rmse"):
            axes.plot([row[name] for row in levels], [row[axis] for row in levels], ".-", label=name)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.legend()
        first = pairing.test.series.first
        units = first.variables[axis].attrs.get("units", "") if axis in first else ""
        axes.set(xlabel=label, ylabel=f"{plain(axis)} ({pretty_unit(units)})")

    def differences(axes: Axes) -> None:
        axes.hist((pairs.test - pairs.reference)[is_pair], bins=30)
        axes.set(xlabel=f"test less reference: {label}", ylabel="pairs")

    def side_by_side(axes: list[Axes]) -> None:
        scatter(axes[0])
        (profile if levels else differences)(axes[1])

    level = int(is_pair.sum(axis=0).argmax())

    def series(axes: list[Axes]) -> None:
        for name in ("reference", "test"):
            values = np.where(is_pair, getattr(pairs, name), np.nan)[:, level]
            axes[0].plot(
                pairs.time,
                values % 360 if pairing.is_direction else values,
                ".",
                markersize=3,
                label=name,
                rasterized=True,
            )
        axes[0].xaxis.set_major_locator(locator := AutoDateLocator())
        axes[0].xaxis.set_major_formatter(ConciseDateFormatter(locator))
        axes[0].set(xlabel="time (UTC)", ylabel=label, yscale="log" if is_logarithmic else "linear")
        axes[0].legend()

    yield Drawing(
        f"{key}: {pairing.test.series.title} against {pairing.reference.series.title}",
        [3.2],
        side_by_side,
        columns=2,
    )
    where = "" if pairing.levels is None else f" at {pairing.test.axis} {pairing.levels[level]:g}"
    yield Drawing(f"{key}{where}", [2], series)
