"""Figures of radiometers: scans, tip curves, the sky, and the drift of calibrations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.dates import date2num

from obs.data.block import Block
from obs.instruments.radiometer.matching import above_horizon, window_channel
from obs.instruments.radiometer.products.ingredients import ZENITH
from obs.instruments.radiometer.sweeps import sweep_spans
from obs.physics.arrays import Array
from obs.physics.microwave.radiance import opacity
from obs.plots import panels
from obs.plots.drawing import Drawing, title_of
from obs.plots.quantities import Quantity
from obs.plots.series import time_series

_RADIATING_BELOW_SURFACE = 10.0  # K; enough to see by eye whether a curve is straight
_MAX_AIR_MASS = 4.2
_LEAST_RING_DIRECTIONS = 8


def brightness(block: Block) -> Iterator[Drawing]:
    """Draw brightness temperatures against time and, if the beam moved, on the sky or as a tip curve."""
    if "elevation" not in block or "frequency" not in block:
        yield time_series(block)
        return
    if (ring := _ring(block)) is not None:
        yield time_series(block)
        channels = dict.fromkeys([0, window_channel(block["frequency"])])
        shown = [Quantity(f"Tb at {block['frequency'][n]:g} GHz", ring["tb"][:, n], "K") for n in channels]
        yield _azimuth_against_time(ring, shown, panels.is_flagged(ring, "tb")[:, list(channels)].T)
        return
    elevation = above_horizon(block["elevation"]).round()
    angles, counts = np.unique(elevation[elevation > 0], return_counts=True)
    if len(angles) < 3:
        yield time_series(block)
        return
    usual = angles[counts.argmax()]
    yield time_series(block.take(elevation == usual), f"tb at {usual:g}°")
    if "azimuth" in block and len(np.unique(block["azimuth"].round())) > 3:
        yield _samples_on_sky(block)
    else:
        yield _tip(
            block, angles, np.array([np.median(block["tb"][elevation == angle], axis=0) for angle in angles])
        )


def column(block: Block) -> Iterator[Drawing]:
    """Draw a water column against time and, for ring scans, against azimuth too."""
    is_slant = (
        above_horizon(block["elevation"]) < ZENITH if "elevation" in block else np.zeros(len(block), bool)
    )
    if is_slant.all() or np.isnan(block[block.product][is_slant]).all():
        yield time_series(block)
    else:  # a slant beam passes through more water
        yield time_series(block.take(~is_slant), f"{block.product} at the zenith")
        yield time_series(block.take(is_slant), f"{block.product} along slant beams")
    if (ring := _ring(block)) is not None:
        name = block.product
        yield _azimuth_against_time(ring, [Quantity.of(ring, name)], panels.is_flagged(ring, name)[None])


def _ring(block: Block) -> Block | None:
    """The samples of scans in azimuth, if nearly all that are off the zenith have one elevation."""
    if "azimuth" not in block or "elevation" not in block:
        return None
    elevation = above_horizon(block["elevation"]).round()
    angles, counts = np.unique(elevation[(elevation > 0) & (elevation < 90)], return_counts=True)
    if not len(angles) or counts.max() < 0.8 * counts.sum():
        return None
    ring = block.take((elevation == angles[counts.argmax()]) & np.isfinite(block["azimuth"]))
    return ring if len(np.unique(ring["azimuth"].round())) >= _LEAST_RING_DIRECTIONS else None


def _azimuth_against_time(ring: Block, quantities: list[Quantity], is_flagged: Array) -> Drawing:
    """One column of cells for each turn."""
    azimuth = (ring["azimuth"] + 180 * (ring["elevation"] > 90)).round() % 360
    directions, row = np.unique(azimuth, return_inverse=True)
    firsts = np.array([first for first, _ in sweep_spans(ring)])
    turn = np.searchsorted(firsts, np.arange(len(ring)), "right") - 1
    days = np.asarray(date2num(ring.time[firsts]))
    edges = np.r_[
        days, days[-1] + max(date2num(ring.end) - days[-1], np.median(np.diff(days)) if len(days) > 1 else 0)
    ]

    def draw(axes: list[Axes]) -> None:
        for each, quantity, bad in zip(axes, quantities, is_flagged, strict=True):
            cells, marked = (
                np.full((len(directions), len(days)), np.nan),
                np.zeros((len(directions), len(days)), bool),
            )
            cells[row, turn], marked[row, turn] = quantity.values, bad
            mesh = panels.paint(each, edges, panels.edges_of(directions), cells, marked, quantity)
            each.figure.colorbar(mesh, each.inset_axes((1.01, 0, 0.015, 1)), label=quantity.label)
            each.set(ylabel="azimuth (°)", yticks=[0, 90, 180, 270, 360])
        panels.TimeAxis(edges, 0).label(axes[-1])

    title = f"{ring.product} around the sky at {above_horizon(ring['elevation'])[0]:.0f}°"
    return Drawing(title_of(ring, title), [2.0] * len(quantities), draw)


def scans(block: Block) -> Iterator[Drawing]:
    """The most opaque channel at each angle against time, and the median scan."""
    channel = int(np.argmin(np.abs(block["frequency"] - 58)))
    one = block.take(np.array([channel]), "frequency")
    flat = {n: (("time", "elevation"), one[n][..., 0]) for n in ("tb", "quality_flag") if n in one}
    series = one.assign(
        **{name: replace(one.variables[name], dims=dims, data=data) for name, (dims, data) in flat.items()}
    )
    yield time_series(replace(series, product="tb"), f"tb_scan at {block['frequency'][channel]:g} GHz")
    yield _tip(block, above_horizon(block["elevation"]), np.median(block["tb"], axis=0))


def _tip(block: Block, elevation: Array, tb: Array) -> Drawing:
    frequency, mass = block["frequency"], 1 / np.sin(np.radians(elevation))
    radiating = (
        np.median(block["air_temperature"]) if "air_temperature" in block else 285
    ) - _RADIATING_BELOW_SURFACE
    has_tips = bool((frequency < 40).any())

    def draw(axes: list[Axes]) -> None:
        colours, high = colormaps["viridis"](np.linspace(0, 0.92, len(frequency))), mass <= _MAX_AIR_MASS
        for channel, colour in enumerate(colours):
            axes[0].plot(elevation, tb[:, channel], ".-", color=colour, label=f"{frequency[channel]:g}")
            depth = opacity(frequency[channel], tb[high, channel], np.asarray(radiating))
            if high.sum() > 1 and np.isfinite(depth).all() and frequency[channel] < 40:
                ends = np.array([0, mass[high].max()])
                axes[1].plot(
                    mass[high],
                    depth,
                    "o",
                    ends,
                    np.polyval(np.polyfit(mass[high], depth, 1), ends),
                    color=colour,
                    linewidth=0.7,
                    markersize=3,
                )
        axes[0].set(xlabel="elevation (°)", ylabel="Tb (K)")
        axes[0].legend(title="GHz", loc="upper left", bbox_to_anchor=(1, 1.03), frameon=False, fontsize=7)
        axes[1].set(xlabel="air mass (–)", ylabel=f"opacity for Tmr = {radiating:.0f} K (Np)", xlim=(0, None))
        axes[1].set_visible(has_tips)

    return Drawing(title_of(block, "median scan" + " and tip curves" * has_tips), [3], draw, columns=2)


def _as_sky(axes: Axes, mesh: ScalarMappable, quantity: Quantity) -> None:
    axes.set(theta_zero_location="N", theta_direction=-1, ylim=(0, 90))
    axes.set_axisbelow(False)
    axes.set_yticks([30, 60], ["60°", "30°"], color="white")
    axes.tick_params("x", pad=-4)
    axes.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
    axes.figure.colorbar(mesh, axes.inset_axes((1.13, 0, 0.04, 1)), label=quantity.label)


def _samples_on_sky(block: Block) -> Drawing:
    channels = dict.fromkeys([0, window_channel(block["frequency"])])
    azimuth = np.radians(block["azimuth"] + 180 * (block["elevation"] > 90))

    def draw(axes: list[Axes]) -> None:
        for each, channel in zip(axes, channels, strict=False):
            dots = each.scatter(
                azimuth,
                90 - above_horizon(block["elevation"]),
                30,
                block["tb"][:, channel],
                cmap="inferno",
                rasterized=True,
            )
            _as_sky(each, dots, Quantity(f"Tb at {block['frequency'][channel]:g} GHz", np.zeros(1), "K"))

    return Drawing(title_of(block, "tb on the sky"), [3.2], draw, columns=2, projection="polar")


def sky_map(block: Block) -> Iterator[Drawing]:
    """Draw the last sky map, with the zenith at its centre."""
    names = [
        n
        for n, v in block.variables.items()
        if v.data.ndim == 3 and v.data.dtype.kind == "f" and not n.endswith("_error")
    ]
    last = block.take(slice(-1, None))

    def draw(axes: list[Axes]) -> None:
        for each, name in zip(axes, names, strict=False):
            quantity, bad = Quantity.of(last, name), panels.is_flagged(last, name)[0]
            turn = np.transpose if last.variables[name].dims[1] == "azimuth" else np.asarray
            # Cells are drawn with straight sides, so each is cut into five.
            coarse = np.radians(panels.edges_of(last["azimuth"]))
            azimuth = np.interp(np.arange(5 * len(coarse) - 4) / 5, np.arange(len(coarse)), coarse)
            cells, bad = (np.repeat(turn(data), 5, axis=1) for data in (quantity.values[0], bad))
            _as_sky(
                each,
                panels.paint(
                    each, azimuth, (90 - panels.edges_of(last["elevation"])).clip(0, 90), cells, bad, quantity
                ),
                quantity,
            )

    yield Drawing(title_of(last, at=last.end), [3.2], draw, columns=2, projection="polar")


def drift(block: Block) -> Iterator[Drawing]:
    """Each channel's parameters, relative to their medians."""
    names = [
        name for name in ("gain", "noise_diode_temperature", "system_temperature", "alpha") if name in block
    ]
    days = np.asarray(date2num(block.time))

    def draw(axes: list[Axes]) -> None:
        for each, name in zip(axes, names, strict=True):
            values = np.ma.masked_invalid(np.where(block[name] > 0, block[name], np.nan))
            each.set_prop_cycle(color=colormaps["viridis"](np.linspace(0, 0.92, values.shape[1])))
            labels = [f"{frequency:g} GHz" for frequency in block["frequency"]]
            each.plot(
                days, 100 * (values / np.ma.median(values, axis=0) - 1), ".-", linewidth=0.7, label=labels
            )
            each.set_ylabel(f"{name.replace('_', ' ').removesuffix(' temperature')}\n(% from median)")
        axes[0].legend(loc="upper left", bbox_to_anchor=(1.005, 1), frameon=False, fontsize=7)
        panels.TimeAxis(days, np.ptp(days) / 20).label(axes[-1])

    yield Drawing(title_of(block, "calibration drift"), [1.4] * len(names), draw)
