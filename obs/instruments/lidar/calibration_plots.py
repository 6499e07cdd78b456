"""Figures of a lidar's calibration: its entries, and the scans across a hard target that test them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter, date2num

from obs.data.block import Block
from obs.errors import NoDataError
from obs.instruments.lidar.calibrate import backscatter_curve, scanner_angles
from obs.instruments.lidar.hard_target import crossing_angles
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.sweeps import Mode, sweeps_of
from obs.physics.doppler.pointing import unflipped
from obs.plots.drawing import Drawing, title_of

_DISTANCE = np.geomspace(15, 12_000, 200)
_MAX_SWEEPS = 6


def calibration(name: str, settings: Lidar, _: Block | None) -> Drawing:
    """The backscatter curves, and the heading and velocity bias of each entry."""
    entries = settings.calibrations

    def draw(axes: list[Axes]) -> None:
        usual = [None] if settings.constants.backscatter_curve else []
        for entry in [*usual, *(each for each in entries if each.backscatter_curve)]:
            label = f"from {entry.start:%Y-%m-%d}" if entry else "the model's"
            axes[0].loglog(
                _DISTANCE, backscatter_curve(_DISTANCE, entry, settings) / _DISTANCE**2, label=label
            )
        axes[0].set(xlabel="range (m)", ylabel="C (m⁻³ sr⁻¹)")
        if axes[0].lines:
            axes[0].legend()
        for each, key, unit in zip(axes[1:], ("heading", "velocity_bias"), ("°", "m s⁻¹"), strict=True):
            values = np.array([getattr(entry, key) for entry in entries], float)
            each.step(date2num([entry.start for entry in entries]), values, "o-", where="post")
            each.set(ylabel=f"{key.replace('_', ' ')} ({unit})", xlabel="" if entries else "no entries")
            each.xaxis_date()
            each.xaxis.get_major_locator().maxticks.update(dict.fromkeys(range(7), 5))  # type: ignore[attr-defined]
            each.xaxis.set_major_formatter(ConciseDateFormatter(each.xaxis.get_major_locator()))

    return Drawing(f"calibration: {name}", [2.6], draw, columns=3)


def target_scans(name: str, settings: Lidar, rays: Block | None) -> Drawing:
    """The SNR of the target's gate against the scanner's angle. An upright and a flipped scan are a flip test."""
    curves = []
    if rays is not None and rays.product == "rays":
        low = rays.take(np.abs(rays["elevation"] - 90) >= 90 - settings.process.hard_target.max_elevation)
        for mode, sweep in sweeps_of(low, settings.process.sweep_gap) if len(low) else ():
            angles = scanner_angles(sweep)
            angle = np.unwrap(unflipped(*angles)[mode == Mode.RHI], period=360)
            centres = crossing_angles(sweep, angle, settings)
            if mode in (Mode.PPI, Mode.RHI) and np.isfinite(centres).any():
                gate = np.where(np.isfinite(centres), np.fmax.reduce(sweep["intensity"], axis=0), 0).argmax()
                side = "flipped" if np.median(angles[1]) > 90 else "upright"
                label = f"{sweep.start.astype('M8[m]')}, {side}: {centres[gate]:.2f}° at {sweep['range'][gate]:.0f} m"
                curves.append((mode, angle, sweep["intensity"][:, gate] - 1, label))
    if rays is None or not curves:
        raise NoDataError(
            f"--kind hard-target: no low sweep of {name} among the inputs shows a narrow target"
        )

    def draw(axes: list[Axes]) -> None:
        for each, wanted, axis in zip(axes, (Mode.PPI, Mode.RHI), ("azimuth", "elevation"), strict=True):
            for _, angle, snr, label in [curve for curve in curves if curve[0] == wanted][-_MAX_SWEEPS:]:
                each.plot(angle, snr, ".-", markersize=3, linewidth=1, label=label)
                each.legend(fontsize=7, loc="upper left")
            each.margins(y=0.3)
            each.set(xlabel=f"scanner {axis}, as if upright (°)", ylabel="SNR (–)", ylim=(0, None))

    return Drawing(title_of(rays, "hard target"), [3], draw, columns=2)
