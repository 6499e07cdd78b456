"""Figures of Doppler lidars: stares, sweeps, winds and spectra."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from obs.data.block import Block
from obs.data.flags import flagged
from obs.instruments.lidar.flags import HYDROMETEORS, Flag
from obs.instruments.lidar.sweeps import Mode, sweeps_of
from obs.physics.arrays import Array
from obs.physics.doppler.turbulence import mean_of, quantiles_of
from obs.plots import panels
from obs.plots.drawing import Drawing, title_of
from obs.plots.quantities import Quantity
from obs.plots.series import time_series

_USUAL_THRESHOLD = 1.008  # of the intensity
_MIN_SWEEP_RAYS = 6
_MOST_SWEEPS, _CHOSEN_SWEEPS = 24, 4  # of more than the first number, only the second are drawn
_STARING_SHARE = 0.2  # fewer rays than this are only the way from one sweep to the next
_MIN_ROSE_RECORDS, _ROSE_SECTORS, _ROSE_CLASSES = 5, 16, 5
_KNOT = 1852 / 3600


def rays(block: Block) -> Iterator[Drawing]:
    """Draw each sweep, and the other rays against time."""
    if "quality_flag" not in block and "intensity" in block:
        block = flagged(block, {Flag.NOISE: _looks_like_noise(block["intensity"])}, like="intensity")
    block = _showing_hydrometeors(block)
    found = list(_sweeps_with_modes(block))
    others = block.take(
        ~np.isin(block.time, np.concatenate([block.time[:0], *(part.time for _, part in found)]))
    )
    if not found or len(others) > _STARING_SHARE * len(block):
        yield time_series(others, "rays between the sweeps" * bool(found))
    count = len(found) if len(found) <= _MOST_SWEEPS else _CHOSEN_SWEEPS
    for index in np.linspace(0, len(found) - 1, count).round().astype(int):
        drawing = _sweep(*found[index])
        hint = "; choose others with --from and --until" * (count < len(found))
        which = f" (sweep {index + 1} of {len(found)}{hint})" * (len(found) > 1)
        yield replace(drawing, title=drawing.title + which)


def _sweeps_with_modes(block: Block) -> Iterator[tuple[Mode, Block]]:
    found = sweeps_of(block, 60) if "azimuth" in block else ()
    return (
        (mode, part) for mode, part in found if mode in (Mode.PPI, Mode.RHI) and len(part) >= _MIN_SWEEP_RAYS
    )


def sweeps(block: Block) -> Iterator[Block]:
    """The PPIs and RHIs among some rays."""
    return (part for _, part in _sweeps_with_modes(block))


def _showing_hydrometeors(block: Block) -> Block:
    """Flagged values are drawn in grey, but clouds and rain are what one looks at rays for."""
    if "quality_flag" not in block:
        return block
    return block.assign(quality_flag=block["quality_flag"].astype(np.int32) & ~int(HYDROMETEORS))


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
    if all(name in block for name in ("u", "v", "height")):
        wind = np.where(panels.is_flagged(block, "u"), np.nan, block["u"] + 1j * block["v"])
        if np.isfinite(wind).any():
            yield _wind_profile(block, wind)
            yield from [_wind_roses(block, wind)] * (len(block) >= _MIN_ROSE_RECORDS)


def _direction(wind: Array) -> Array:
    return np.asarray(np.degrees(np.arctan2(-wind.real, -wind.imag)) % 360)


def _wind_profile(block: Block, wind: Array) -> Drawing:
    """Speed and direction of the good winds `u + iv` against height: their middle half, and the mean vector."""
    height, mean = block["height"], mean_of(wind.real) + 1j * mean_of(wind.imag)
    low, middle, high = quantiles_of(np.abs(wind), (0.25, 0.5, 0.75))

    def draw(axes: list[Axes]) -> None:
        axes[0].fill_betweenx(height, low, high, alpha=0.25, linewidth=0, label="quartiles")
        axes[0].plot(middle, height, ".-", markersize=2, label="median")
        axes[0].set(xlabel="wind speed (m s⁻¹)", ylabel="height (m)", xlim=(0, None), ylim=(0, None))
        axes[0].legend()
        axes[1].plot(_direction(mean), height, ".", markersize=3)
        axes[1].set(xlabel="direction of the mean wind (°)", xlim=(0, 360), ylim=axes[0].get_ylim())
        axes[1].set_xticks(range(0, 361, 90))

    return Drawing(title_of(block, "wind profile"), [3], draw, columns=2)


def _wind_roses(block: Block, wind: Array) -> Drawing:
    """A rose at the lowest, the middle and the highest level that have at least half as many winds as the best."""
    count = np.isfinite(wind).sum(axis=0)
    levels = np.flatnonzero(count >= count.max() / 2)
    levels, width = levels[[0, len(levels) // 2, -1]], 360 / _ROSE_SECTORS
    step = max(1, int(np.ceil(np.nanmax(np.abs(wind[:, levels])) / _ROSE_CLASSES + 1e-6)))
    edges = np.arange(_ROSE_SECTORS + 1) * width, step * np.arange(_ROSE_CLASSES + 1)

    def draw(axes: list[Any]) -> None:
        for each, level in zip(axes, levels, strict=True):
            good = wind[np.isfinite(wind[:, level]), level]
            shares = (
                100 / len(good) * np.histogram2d((_direction(good) + width / 2) % 360, np.abs(good), edges)[0]
            )
            for number, (share, below) in enumerate(
                zip(shares.T, (shares.cumsum(axis=1) - shares).T, strict=True)
            ):
                label, colour = (
                    f"{number * step}–{(number + 1) * step}",
                    colormaps["viridis"](number / (_ROSE_CLASSES - 1)),
                )
                each.bar(
                    np.radians(edges[0][:-1]),
                    share,
                    np.radians(0.9 * width),
                    below,
                    color=colour,
                    label=label,
                )
            each.set(
                theta_zero_location="N",
                theta_direction=-1,
                xlabel=f"{block['height'][level]:.0f} m, % of {len(good)} winds",
            )
            each.set_xticks(np.radians([0, 90, 180, 270]), "NESW")
            each.set_rticks(MaxNLocator(3).tick_values(0, shares.sum(axis=1).max())[1:])
        axes[-1].legend(title="m s⁻¹", loc="center left", bbox_to_anchor=(1.15, 0.5))

    return Drawing(title_of(block, "wind roses"), [2.2], draw, columns=3, projection="polar")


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
