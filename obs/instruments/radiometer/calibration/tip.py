"""`--derive tip`: under a stratified sky, opacity is proportional to air mass (HATPRO manual, section 4.4)."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import stamp, to_seconds
from obs.errors import ObsError
from obs.instruments.radiometer.calibration import entries
from obs.instruments.radiometer.calibration.cycles import between, diode_ratios, views
from obs.instruments.radiometer.calibration.records import Calibrator, diode_is_on, on_target
from obs.instruments.radiometer.channels import noise_at
from obs.instruments.radiometer.matching import WINDOW_FREQUENCY, above_horizon, channel_index
from obs.instruments.radiometer.model_sky import model_sky
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.physics.microwave.radiance import opacity
from obs.physics.microwave.receiver import Receiver
from obs.steps.engine import Blocks
from obs.steps.results import Derived

_TRANSPARENT_BELOW = 40.0  # GHz
_CLOUDY_WINDOW = 50.0  # K
_TIP_BIT = 19
_TIP_SECONDS = 900  # the longest that a tip takes, and how far from it the target may be seen
_MAX_CORRECTION = 20.0  # K
_ONE_SIDED = "The tips are one-sided, so a tilt of the instrument passes for an offset; check its level"


class _Refused(Exception):
    """One tip is poor, for the reason given."""


class _Result(NamedTuple):
    """The outcome of one tip curve, by channel: the correction (K), and the correlation and χ² of its fit."""

    correction: Array
    correlation: Array
    chi_square: Array


@dataclass
class _Curve:
    """The views of one tip, with the air masses and radiating temperatures of a model sky."""

    frequency: Array
    elevation: Array
    surface_temperature: float
    scope: Scope[Radiometer]

    def __post_init__(self) -> None:
        self.settings = self.scope.settings.calibrate.tip
        folded = np.round(above_horizon(self.elevation), 1)
        angles, which = np.unique(folded, return_inverse=True)
        is_used = angles >= self.settings.min_elevation
        if is_used.sum() < 3 or np.ptp(1 / np.sin(np.radians(angles[is_used]))) < 0.8:
            raise _Refused(f"fewer than three well-spread elevations above {self.settings.min_elevation:g}°")
        if not 180 < self.surface_temperature < 335:
            raise _Refused("no surface temperature")
        # The two sides of a bilateral tip are averaged, which takes out a tilt and a gradient.
        self.means = (np.arange(len(angles))[:, None] == which)[is_used] / np.bincount(which)[is_used, None]
        self.angles, self.is_used = angles[is_used], is_used[which]
        self.sky = model_sky(self.frequency, self.scope)

    def _opacities(self, tb: Array) -> tuple[Array, Array]:
        """Opacity (Np) and air mass of each view and channel."""
        radiating = self.sky.radiating_temperature(tb, np.full(len(tb), self.surface_temperature))
        for frequency, given in self.settings.mean_radiating_temperature.items():
            radiating[:, channel_index(np.array([frequency]), self.frequency) == 0] = given
        return opacity(self.frequency, tb, radiating), self.sky.air_mass(self.elevation)

    def _line(self, tb: Array) -> tuple[Array, Array, Array, Array]:
        tau, mass = (self.means[:, self.is_used] @ each[self.is_used] for each in self._opacities(tb))
        across = mass - mass.mean(axis=0)
        slope = (across * tau).sum(axis=0) / (across**2).sum(axis=0)
        return tau, mass, slope, tau.mean(axis=0) - slope * mass.mean(axis=0)

    def solve(self, brightness: Callable[[Array], Array]) -> _Result:
        """Find the correction with which the line of opacity against air mass passes through the origin.

        `brightness` gives the brightness temperatures for a correction, and changes by about 1 K per unit of
        it.
        """
        correction = np.zeros(len(self.frequency))
        for _ in range(6):
            here, there = (self._line(brightness(correction + step))[3] for step in (0, 0.01))
            correction = correction - here * 0.01 / (there - here)
        tb = brightness(correction)
        tau, mass, slope, _ = self._line(tb)
        misfit = tau - slope * mass
        correlation = np.sqrt(1 - (misfit**2).sum(axis=0) / ((tau - tau.mean(axis=0)) ** 2).sum(axis=0))
        in_kelvin = misfit * self.surface_temperature * np.exp(-tau)
        chi_square = (
            (in_kelvin**2).sum(axis=0) / noise_at(self.frequency, self.scope.settings) ** 2 / (len(tau) - 2)
        )
        self._test(tb, result := _Result(correction, correlation, chi_square))
        return result

    def _test(self, tb: Array, result: _Result) -> None:
        limits = np.where(np.abs(self.frequency - WINDOW_FREQUENCY) < 1, _CLOUDY_WINDOW, np.inf)
        for frequency, limit in self.settings.max_zenith_tb.items():
            limits[channel_index(np.array([frequency]), self.frequency) == 0] = limit
        tau, mass = self._opacities(tb)
        sides = [(tau / mass)[self.is_used & side] for side in (self.elevation < 89, self.elevation > 91)]
        ratio = sides[0].mean(axis=0) / sides[1].mean(axis=0) if all(map(len, sides)) else np.ones(1)
        for passed, reason in [
            (tb[above_horizon(self.elevation).argmax()] <= limits, "cloud: the zenith is too bright"),
            (
                result.correlation >= self.settings.min_correlation,
                "cloud or uneven humidity: poor correlation",
            ),
            (np.abs(ratio - 1) <= self.settings.max_asymmetry, "the two sides differ"),
            (result.chi_square <= self.settings.max_chi_square, "cloud or uneven humidity: χ² too high"),
            (np.abs(result.correction) <= _MAX_CORRECTION, "an incredible correction"),
        ]:
            if not passed.all():
                raise _Refused(reason)


Tip = tuple[Block, _Result, Receiver | None]


@np.errstate(all="ignore")
def tip(blocks: Blocks, scope: Scope[Radiometer]) -> Derived:
    """Calibrate from the mean of the good tip curves.

    Voltages give new receiver parameters, and scans of brightness temperature give offsets.
    """
    block = entries.gathered(blocks, scope, "voltage", "tb_scan")
    if not (transparent := block["frequency"] < _TRANSPARENT_BELOW).any():
        raise ObsError(f"calibration refused: no channel is below {_TRANSPARENT_BELOW:g} GHz")
    frequency, good, refused = block["frequency"][transparent], list[Tip](), Counter[str]()
    for part, solve in _tips(block, transparent, scope):
        try:
            if "rain_flag" in part and part["rain_flag"].any():
                raise _Refused("rain")
            good.append((part, *solve()))
        except _Refused as reason:
            refused[str(reason)] += 1
    reasons = "; ".join(f"{count} for {reason}" for reason, count in refused.most_common())
    if not good:
        raise ObsError(
            f"calibration refused: {f'every tip failed, {reasons}' if refused else 'no record is marked as a tip'}"
        )
    corrections, correlations, chi_squares = np.array([result for _, result, _ in good]).transpose(1, 0, 2)
    figures = {"correlation": correlations.mean(axis=0), "χ²": chi_squares.mean(axis=0)}
    keys: dict[str, object] = {"tb_offset": entries.listed(frequency, corrections.mean(axis=0).round(3))}
    if last := good[-1][2]:
        # Gain drifts from tip to tip. What lasts, and so is averaged, are the system's and the diode's temperatures.
        mean = Receiver(*np.mean([receiver for *_, receiver in good if receiver], axis=0))
        load = Calibrator(scope).target(good[-1][0])[0, transparent]
        keys = {
            **entries.receiver_keys(frequency, mean.after_gain_calibration(last.voltage(load), load)),
            "cycles": "gain",
        }
    figures = {"mean correction": corrections.mean(axis=0), "its scatter": corrections.std(axis=0), **figures}
    notes = [
        f"{len(good)} good tips from {stamp(good[0][0].start)} to {stamp(good[-1][0].end)}",
        *([f"{refused.total()} refused: {reasons}"] if refused else []),
        *([] if (block["elevation"] > 91).any() else [_ONE_SIDED]),
        *entries.table(frequency, figures),
    ]
    return Derived(entries.new_entry(block, "tip", keys, scope), notes)


def _tips(
    block: Block, channels: Array, scope: Scope[Radiometer]
) -> Iterator[tuple[Block, Callable[[], tuple[_Result, Receiver | None]]]]:
    if block.product == "tb_scan":
        for scan in block.runs(np.arange(len(block))):
            yield scan, partial(_tip_from_brightness, scan.take(channels, "frequency"), scope)
        return
    in_tip = (block["status_word"] >> _TIP_BIT & 1 == 1) & ~on_target(block) & ~diode_is_on(block)
    marked = block.take(in_tip)
    gaps = np.r_[0, np.diff(to_seconds(marked.time)) > _TIP_SECONDS / 10]
    for run in marked.runs(np.cumsum(gaps)) if len(marked) else ():
        yield run, partial(_tip_from_voltages, run, block, channels, scope)


def _tip_from_brightness(scan: Block, scope: Scope[Radiometer]) -> tuple[_Result, None]:
    surface = float(np.mean(scan["air_temperature"])) if "air_temperature" in scan else np.nan
    curve = _Curve(scan["frequency"], scan["elevation"], surface, scope)
    return curve.solve(lambda offset: scan["tb"][0] + offset), None


def _tip_from_voltages(
    run: Block, block: Block, channels: Array, scope: Scope[Radiometer]
) -> tuple[_Result, Receiver]:
    """Solve one tip of voltages for the system temperature; the ambient target then fixes the gain."""
    calibrator, middle = Calibrator(scope), to_seconds(run.time).mean(keepdims=True)
    near = block.take(np.abs(to_seconds(block.time) - middle) <= 2 * _TIP_SECONDS)
    off, on = views(near, False, calibrator), views(near, True, calibrator)
    hot, load = (
        between(off.seconds, each, to_seconds(run.time), _TIP_SECONDS)[:, channels] for each in off[1:]
    )
    if np.isnan(hot).any():
        raise _Refused("no view of the ambient target near it")
    stated = Receiver(
        *(each[0, channels] for each in calibrator.stated_receiver(run, entries.entry_in_force(run, scope)))
    )
    run = run.take(channels, "frequency")

    def receiver(correction: Array) -> Receiver:
        # A kelvin more at a cold sky takes this much off the system temperature.
        system = stated.system_temperature - correction * (1 + stated.system_temperature / load[0])
        return stated._replace(system_temperature=system).after_gain_calibration(hot, load)

    curve = _Curve(run["frequency"], run["elevation"], float(np.median(run["air_temperature"])), scope)
    result = curve.solve(
        lambda correction: calibrator.temperature(run, receiver(correction).scene(run["voltage"]))
    )
    found = receiver(result.correction)
    ratio, load_then = (
        between(on.seconds, each, middle, _TIP_SECONDS)[0, channels] for each in diode_ratios(off, on)
    )
    diode = (ratio ** (1 / found.alpha) - 1) * (found.system_temperature + load_then)
    return result, found._replace(
        gain=found.gain[0],
        noise_diode_temperature=np.where(np.isnan(diode), stated.noise_diode_temperature, diode),
    )
