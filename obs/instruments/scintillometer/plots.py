"""Figures of a scintillometer: its installation, its fluxes and totals, its footprint and its raw signal."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.dates import ConciseDateFormatter

from obs.config.site import Instrument
from obs.data.block import Block
from obs.errors import UsageError
from obs.instruments.scintillometer.geometry import POSITIONS, Geometry
from obs.instruments.scintillometer.method import layer_of
from obs.instruments.scintillometer.settings import Scintillometer
from obs.instruments.scintillometer.survey import lowest_height
from obs.physics.scintillation.propagation import fresnel_radius
from obs.physics.scintillation.saturation import saturation_scale
from obs.plots import panels
from obs.plots.drawing import Drawing, title_of
from obs.plots.quantities import Quantity
from obs.plots.series import time_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEAT_FLUXES = (100, 200, 300, 500)  # W m-2
_BEAMS = ("optical", "microwave", "covariance")


def _path(name: str, settings: Instrument, block: Block | None, heights: bool) -> Geometry:
    if not isinstance(settings, Scintillometer):
        raise UsageError(f"{name} is no scintillometer, so it has no path")
    path = Geometry.of(settings, block.settings if block else None)
    if problem := path.problem(False) or path.problem(heights):
        raise UsageError(f"{name}: {problem[0]}: {problem[1]}")
    return path


def terrain(name: str, settings: Instrument, block: Block | None = None) -> Drawing:
    """Draw the beams and their first Fresnel zones over the terrain, and the path weighting functions."""
    path = _path(name, settings, block, heights=True)
    length = path.length or 0
    distance, ground = POSITIONS * length, path.ground()

    def draw(axes: list["Axes"]) -> None:
        axes[0].fill_between(distance, ground, ground.min() - 0.5, color="#cdbf9f", label="ground")
        for microwave, beam, label in zip(path.beams, (path.light, path.radio), _BEAMS, strict=False):
            height, radius = (
                ground + path.clearance(microwave),
                fresnel_radius(beam.wavelength, length, POSITIONS),
            )
            (line,) = axes[0].plot(distance, height, label=f"{label} beam")
            axes[0].fill_between(
                distance, height - radius, height + radius, color=line.get_color(), alpha=0.2, linewidth=0
            )
        for kernel, label in zip(path.kernels, _BEAMS, strict=False):
            axes[1].plot(distance, kernel.weighting(POSITIONS), label=label)
        axes[0].set_ylabel("elevation, with the Earth's bulge (m)" if path.curvature else "elevation (m)")
        axes[1].set(xlabel="distance from the transmitter (m)", ylabel="path weight (–)", xlim=(0, length))
        for each in axes:
            each.legend(loc="upper left", bbox_to_anchor=(1.005, 1), frameon=False)

    return Drawing(f"path: {name}", [2.6, 1.5], draw)


def saturation(name: str, settings: Instrument, block: Block | None = None) -> Drawing:
    """Draw the largest unflagged Cn² against path length, marking this path and its measured values."""
    path = _path(name, settings, block, heights=False)
    assert isinstance(settings, Scintillometer)  # `_path` has checked it
    length, limit = path.length or 0, settings.process.saturation_limit
    if path.kind == "laser":
        raise UsageError(
            f"{name}: the saturation chart is for large apertures; obs plan gives a laser's margin"
        )

    def draw(axes: list["Axes"]) -> None:
        lengths = np.geomspace(length / 5, length * 4, 50)
        most = np.array([limit * saturation_scale(path.light, each) for each in lengths])
        axes[0].loglog(lengths, most, label="flagged above")
        axes[0].fill_between(lengths, most, most.max(), alpha=0.15)
        axes[0].axvline(length, color="k", linewidth=0.8, label="this path")
        if block and "cn2" in block and len(seen := block["cn2"][block["cn2"] > 0]):
            axes[0].plot(
                [length] * 3,
                np.percentile(seen, [50, 95, 100]),
                "o",
                color="C1",
                label="median, 95 %, largest",
            )
        axes[0].set(xlabel="path length (m)", ylabel="Cn² (m⁻²ᐟ³)")
        axes[0].tick_params(which="minor", labelbottom=False)
        axes[0].legend(fontsize=7)
        curve = path.saturation("clifford")
        axes[1].loglog(curve.true, curve.measured, label="measured")
        axes[1].loglog(curve.true, curve.true, "k:", linewidth=0.8, label="without saturation")
        axes[1].set(
            xlabel="true Cn² (m⁻²ᐟ³)",
            ylabel="measured Cn² (m⁻²ᐟ³)",
            xlim=(curve.true[-1] / 1e3, None),
            ylim=(curve.true[-1] / 1e3, None),
        )
        axes[1].legend(fontsize=7)
        for heat_flux in _HEAT_FLUXES:
            axes[2].loglog(lengths, lowest_height(settings, path, most, heat_flux), label=f"{heat_flux} W/m²")
        if not path.problem(heights=True):
            axes[2].plot(
                length, layer_of(settings, path, False).height.free_convection, "k+", label="this path"
            )
        axes[2].set(xlabel="path length (m)", ylabel="lowest unflagged height (m)")
        axes[2].tick_params(which="minor", labelbottom=False)
        axes[2].legend(fontsize=7)

    return Drawing(f"saturation: {name}", [3.2], draw, columns=3)


def filters(name: str, settings: Instrument, block: Block | None = None) -> Drawing:
    """Draw how much the eddies of each size add to each variance."""
    path = _path(name, settings, block, heights=False)

    def draw(axes: list["Axes"]) -> None:
        for kernel, label in zip(path.kernels, _BEAMS, strict=False):
            share = kernel.spectral_filter / kernel.integral
            shown = slice(*np.flatnonzero(np.abs(share) > 1e-3 * share.max())[[0, -1]])
            axes[0].semilogx(2 * np.pi / kernel.wavenumber[shown], share[shown], label=label)
        axes[0].set(xlabel="size of the eddies, 2π/κ (m)", ylabel="share of the variance per ln κ (–)")
        axes[0].legend()

    return Drawing(f"spectral filter functions: {name}", [3.0], draw)


def fluxes(block: Block) -> Iterator[Drawing]:
    """Draw the fluxes against time and, if both are measured, their sum against the available energy."""
    yield time_series(
        block.drop(*(n for n in block.variables if n.endswith("stable") and n.rpartition("_")[0] in block))
    )
    if not all(
        name in block for name in ("microwave_cn2", "latent_heat_flux", "net_radiation", "soil_heat_flux")
    ):
        return
    energy = block["net_radiation"] - block["soil_heat_flux"]
    turbulent = block["sensible_heat_flux"] + block["latent_heat_flux"]
    if not (is_good := (block["quality_flag"] == 0) & np.isfinite(energy + turbulent)).any():
        return

    def draw(axes: list["Axes"]) -> None:
        closure = turbulent[is_good].sum() / energy[is_good].sum()
        axes[0].plot(
            energy[is_good], turbulent[is_good], ".", rasterized=True, label=f"closure {closure:.0%}"
        )
        axes[0].axline((0, 0), slope=1, color="k", linewidth=0.8, label="closed balance")
        axes[0].set(xlabel="net radiation less soil heat flux (W m⁻²)", ylabel="H + LE (W m⁻²)")
        axes[0].legend()

    yield Drawing(title_of(block, "energy balance"), [3.0], draw)


def evapotranspiration(block: Block) -> Iterator[Drawing]:
    """Draw the amount of each day or month with its error, and their sum."""
    (start, end), amount = block["time_bounds"].T, block["evapotranspiration_amount"]
    is_good = block["quality_flag"] == 0 if "quality_flag" in block else np.ones(len(block), bool)

    def draw(axes: list["Axes"]) -> None:
        middle, error = start + (end - start) / 2, block.get("evapotranspiration_amount_error")
        for rows, colour, label in ((is_good, "C0", "complete"), (~is_good, "0.8", "incomplete")):
            if rows.any():
                axes[0].bar(middle[rows], amount[rows], 0.9 * (end - start)[rows], color=colour, label=label)
        if "filled_fraction" in block and block["filled_fraction"].any():
            share = block["filled_fraction"] * is_good
            axes[0].bar(middle, amount * share, 0.9 * (end - start), color="C4", label="share of time filled")
        axes[0].errorbar(middle, amount, error, fmt="none", color="k", linewidth=0.7)
        axes[0].set_ylabel("evapotranspiration (mm)")
        axes[0].legend(loc="upper left", bbox_to_anchor=(1.005, 1), frameon=False)
        if error is not None:  # summed anew, since the stored sum starts again with every run
            total, spread = (np.nancumsum(np.where(is_good, each, 0)) for each in (amount, error))
            axes[1].plot(end, total, ".-")
            axes[1].fill_between(end, total - spread, total + spread, alpha=0.2, linewidth=0)
        axes[1].set(ylabel="cumulative (mm)", xlabel="date")
        axes[1].xaxis.set_major_formatter(ConciseDateFormatter(axes[1].xaxis.get_major_locator()))

    yield Drawing(title_of(block), [2.4, 1.6], draw)


def footprint(block: Block) -> Iterator[Drawing]:
    """Draw the mean footprint of all records, with contours around 50 % and 80 % of the flux."""
    along, across, density = block["along_path"], block["across_path"], block["footprint"].mean(axis=0)

    def draw(axes: list["Axes"]) -> None:
        mesh = axes[0].pcolormesh(along, across, density, cmap="magma_r", rasterized=True)
        panels.colour_bar(axes[0], mesh, Quantity.of(block, "footprint"))
        ranked = np.sort(density, axis=None)[::-1]
        gathered = np.cumsum(ranked) * (along[1] - along[0]) * (across[1] - across[0])
        levels = {
            ranked[np.searchsorted(gathered, share)]: f"{share:.0%}"
            for share in (0.8, 0.5)
            if share < gathered[-1]
        }
        if levels:
            styles = ["dashed", "solid"][-len(levels) :]
            contours = axes[0].contour(
                along, across, density, list(levels), colors="#0072b2", linestyles=styles
            )
            axes[0].legend(
                contours.legend_elements()[0], [f"{share} of the flux" for share in levels.values()]
            )
        axes[0].plot([0, block.settings.get("length", 0)], [0, 0], "k-o", markersize=4)
        bearing = block.settings.get("bearing", np.nan)
        axes[0].set(
            xlabel=f"along the path, towards {bearing:.0f}° (m)",
            ylabel="to the right of the path (m)",
            aspect="equal",
        )
        axes[0].invert_yaxis()

    yield Drawing(title_of(block), [4.2], draw)


def raw_signal(block: Block) -> Iterator[Drawing]:
    """Draw the raw samples of the first record."""
    names = [name for name, variable in block.variables.items() if variable.dims[-1:] == ("sample",)]
    if not names:
        yield time_series(block)
        return

    def draw(axes: list["Axes"]) -> None:
        for each, name in zip(axes, names, strict=True):
            quantity = Quantity.of(block, name)
            each.plot(quantity.values[0].T, linewidth=0.6)
            each.set_ylabel(quantity.label)
        axes[-1].set_xlabel("sample (–)")

    yield Drawing(title_of(block, at=block.start), [1.6] * len(names), draw)
