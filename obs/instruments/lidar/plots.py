"""Figures of Doppler lidars: stares, sweeps, winds and spectra."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from obs.data.block import Block
from obs.data.flags import flagged
from obs.instruments.lidar.flags import Flag
from obs.instruments.lidar.sweeps import Mode, sweeps_of
from obs.physics.arrays import Array
from obs.plots import panels
from obs.plots.drawing import Drawing, title_of
from obs.plots.quantities import Quantity
from obs.plots.series import time_series

_USUAL_THRESHOLD = 1.008  # of the intensity
_MIN_SWEEP_RAYS = 6
_RAYS_SEARCHED = 3000
_KNOT = 1852 / 3600


def rays(block: Block) -> Iterator[Drawing]:
    """Draw the longest recent sweep or, if there is none, the rays against time."""
    if "quality_flag" not in block and "intensity" in block:
        block = flagged(block, {Flag.NOISE: _looks_like_noise(block["intensity"])}, like="intensity")
    recent = block.take(slice(-_RAYS_SEARCHED, None))
    sweeps = (
        [(mode, part) for mode, part in sweeps_of(recent, 60) if mode in (Mode.PPI, Mode.RHI)]
        if "azimuth" in block
        else []
    )
    if sweeps and len((best := max(reversed(sweeps), key=lambda sweep: len(sweep[1])))[1]) >= _MIN_SWEEP_RAYS:
        yield _sweep(*best)
    else:
        yield time_series(block)


def _looks_like_noise(intensity: Array) -> Array:
    """For rays that `process` has not seen: below the usual threshold, or within the scatter of the far gates."""
    far = intensity[:, -max(1, intensity.shape[1] // 5) :]
    low, middle = np.percentile(np.nan_to_num(far, nan=1), [16, 50])
    threshold = max(
        _USUAL_THRESHOLD, min(middle, 1) + 3.5 * (middle - low) if middle < _USUAL_THRESHOLD else 0
    )
    is_noise = ~(intensity > threshold)
    is_noise[:, len(intensity.T) - len(intensity.T) // 100 :] = True  # the last gates hold garbage
    return is_noise


def _sweep(mode: Mode, block: Block) -> Drawing:
    names = [name for name in ("attenuated_backscatter", "radial_velocity") if name in block]
    is_ppi, azimuth, elevation = mode == Mode.PPI, block["azimuth"], block["elevation"]
    angle = np.radians(panels.edges_of(np.unwrap(azimuth, period=360) if is_ppi else elevation))[:, None]
    has_signal = (~panels.is_flagged(block, names[0])).mean(axis=0) > 0.3
    run = max(2, len(has_signal) // 200)  # noise passes for signal at single gates
    reached = np.flatnonzero(np.convolve(has_signal, np.ones(run))[: len(has_signal)] >= run)
    block = block.take(slice(int(1.2 * reached[-1]) + 2 if len(reached) else None), "range")
    distance = (
        panels.edges_of(block["range"]) / 1000 * (np.cos(np.radians(np.median(elevation))) if is_ppi else 1)
    )
    x, y = (
        (distance * np.sin(angle), distance * np.cos(angle))
        if is_ppi
        else (distance * np.cos(angle), distance * np.sin(angle))
    )
    labels = (
        ("east (km)", "north (km)")
        if is_ppi
        else (f"distance towards {np.median(azimuth):.0f}° (km)", "height (km)")
    )

    def draw(axes: list[Axes]) -> None:
        for each, name in zip(axes, names, strict=False):
            quantity = Quantity.of(block, name)
            mesh = panels.paint(each, x, y, quantity.values, panels.is_flagged(block, name), quantity)
            each.figure.colorbar(
                mesh, each.inset_axes((1.03, 0, 0.04, 1)), label=quantity.label.replace("\n", " ")
            )
            is_first = each is axes[0]  # the label of another would run into a colour bar's
            each.set(xlabel=labels[0], ylabel=labels[1] if is_first else "")
            each.set_aspect("equal", "datalim")

    what = f"PPI at {np.median(elevation):.1f}° elevation" if is_ppi else "RHI"
    return Drawing(title_of(block, what, block.start), [3.4], draw, columns=2)


def wind(block: Block) -> Iterator[Drawing]:
    """Draw wind speed and direction against time and height, with wind barbs."""

    def barbs(axes: Axes, block: Block, time: panels.TimeAxis) -> None:
        if not ("u" in block and "v" in block and "height" in block):
            return
        below = np.count_nonzero(block["height"] <= axes.get_ylim()[1])
        rows, columns = slice(None, None, -(-len(block) // 32)), slice(below // 18, below, max(1, below // 9))
        u, v = (
            np.ma.masked_invalid(np.where(panels.is_flagged(block, n), np.nan, block[n]))[rows, columns]
            / _KNOT
            for n in "uv"
        )
        x, y = np.meshgrid(time.days[rows], block["height"][columns], indexing="ij")
        if u.count():
            for colour, width in (("white", 2), ("black", 0.7)):
                axes.barbs(x, y, u, v, length=5, linewidth=width, color=colour)
        axes.set_title("barbs in knots", loc="right", fontsize=7, pad=2)

    yield time_series(block, overlay=barbs)


def spectra(block: Block) -> Iterator[Drawing]:
    """Draw the Doppler spectra of the middle ray against range."""
    ray = block.take(np.array([len(block) // 2]))

    def draw(axes: list[Axes]) -> None:
        power, velocity, distance = (
            Quantity.of(ray, name) for name in ("doppler_spectrum", "velocity", "range")
        )
        decibels = Quantity("power over background", 10 * np.log10(power.values[0].clip(0.1)), "dB")
        edges = panels.edges_of(velocity.values), panels.edges_of(distance.values)
        mesh = axes[0].pcolormesh(
            *edges,
            decibels.values,
            vmin=0,
            vmax=max(1, np.nanpercentile(decibels.values, 99.8)),
            rasterized=True,
        )
        panels.colour_bar(axes[0], mesh, decibels)
        axes[0].set(xlabel=velocity.label, ylabel=distance.label)

    yield Drawing(title_of(ray, "Doppler spectra", ray.start), [4], draw)


def autocovariances(block: Block) -> Iterator[Drawing]:
    """Draw the mean magnitude of the first four lags along the beam."""

    def draw(axes: list[Axes]) -> None:
        size = np.abs(block["acf"][..., 0] + 1j * block["acf"][..., 1]).mean(axis=0)[:4]
        axes[0].semilogy(size.T, linewidth=0.7, label=[f"lag {lag}" for lag in range(len(size))])
        axes[0].set(xlabel="sample along the beam (–)", ylabel="autocovariance (instrument units)")
        axes[0].legend()

    yield Drawing(title_of(block), [3], draw)
