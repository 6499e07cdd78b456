"""One tip curve: under a stratified sky, opacity is proportional to air mass (HATPRO manual, section 4.4)."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.instruments.radiometer.channels import noise_at
from obs.instruments.radiometer.flags import WET, Flag
from obs.instruments.radiometer.matching import WINDOW_FREQUENCY, above_horizon, channel_index
from obs.instruments.radiometer.model_sky import model_sky
from obs.instruments.radiometer.models import constants_of
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.physics.microwave.radiance import opacity

TRANSPARENT_BELOW = 40.0  # GHz
_CLOUDY_WINDOW = 50.0  # K
_MAX_CORRECTION = 20.0  # K


class Verdict(Enum):
    """What is thought of a tip. The product `tip` stores the position in this list, so new ones go last."""

    GOOD = "good"
    WET = "rain, or a wet radome"
    FLAGGED_INPUT = "flagged samples"
    NO_SURFACE_TEMPERATURE = "no surface temperature"
    BRIGHT_ZENITH = "cloud: the zenith is too bright"
    POOR_CORRELATION = "cloud or uneven humidity: poor correlation"
    SIDES_DIFFER = "the two sides differ"
    HIGH_CHI_SQUARE = "cloud or uneven humidity: χ² too high"
    INCREDIBLE_CORRECTION = "an incredible correction"
    FEW_ELEVATIONS = "fewer than three well-spread elevations above min_elevation"
    NO_TARGET_VIEW = "no view of the ambient target near it"


class Outcome(NamedTuple):
    """The verdict on one tip and, by channel, the correction (K) and the correlation and χ² of its fit."""

    verdict: Verdict
    correction: Array
    correlation: Array
    chi_square: Array
    flags: int = 0  # of the samples that went into it
    asymmetry: Array | float = 0  # the relative difference in opacity between the two sides

    @classmethod
    def without_fit(cls, verdict: Verdict, channels: int, flags: int = 0) -> "Outcome":
        """The outcome of a tip that could not be fitted."""
        nothing = np.full(channels, np.nan)
        return cls(verdict, nothing, nothing, nothing, flags)


def is_tipped(frequency: Array, scope: Scope[Radiometer]) -> Array:
    """The channels that take part in tips."""
    chosen = scope.settings.calibrate.tip.frequencies
    is_chosen = channel_index(np.array(chosen), frequency) >= 0 if chosen else True
    return np.asarray((frequency < TRANSPARENT_BELOW) & is_chosen)


def least_correlation(scope: Scope[Radiometer]) -> float:
    """The correlation of opacity with air mass that a good tip has."""
    return scope.settings.calibrate.tip.min_correlation or constants_of(scope.settings.model).tip_correlation


def solve_tip(
    frequency: Array,
    elevation: Array,
    surface_temperature: float,
    flags: Array,
    brightness: Callable[[Array], Array],
    scope: Scope[Radiometer],
) -> Outcome:
    """Fit and test one tip. `flags` are by view and channel; for `brightness`, see `_Curve.solve`."""
    folded = np.round(above_horizon(elevation), 1)
    is_used = folded >= scope.settings.calibrate.tip.min_elevation
    raised, angles = int(np.bitwise_or.reduce(flags[is_used], axis=None)), np.unique(folded[is_used])
    for has_failed, verdict in (
        (len(angles) < 3 or np.ptp(1 / np.sin(np.radians(angles))) < 0.8, Verdict.FEW_ELEVATIONS),
        (raised & WET, Verdict.WET),
        (raised, Verdict.FLAGGED_INPUT),
        (not 180 < surface_temperature < 335, Verdict.NO_SURFACE_TEMPERATURE),
    ):
        if has_failed:
            return Outcome.without_fit(verdict, len(frequency), raised or Flag.NO_INPUT)
    with np.errstate(all="ignore"):
        return _Curve(frequency, elevation, surface_temperature, scope).solve(brightness)


def tip_of_brightness(views: Block, scope: Scope[Radiometer]) -> Outcome:
    """The offsets from one record of `tb_scan`, or from one sweep of `tb`, in its transparent channels."""
    views = views.take(is_tipped(views["frequency"], scope), "frequency")
    shape = len(views["elevation"]), len(views["frequency"])
    tb, flags = views["tb"].reshape(shape), views["quality_flag"].reshape(shape)
    surface = float(np.mean(views["air_temperature"]))
    return solve_tip(
        views["frequency"], views["elevation"], surface, flags, lambda offset: tb + offset, scope
    )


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

    def solve(self, brightness: Callable[[Array], Array]) -> Outcome:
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
        result = Outcome(Verdict.GOOD, correction, correlation, chi_square, asymmetry=self._asymmetry(tb))
        return result._replace(verdict=self._verdict(tb, result))

    def _asymmetry(self, tb: Array) -> Array:
        tau, mass = self._opacities(tb)
        sides = [(tau / mass)[self.is_used & side] for side in (self.elevation < 89, self.elevation > 91)]
        ratio = sides[0].mean(axis=0) / sides[1].mean(axis=0) if all(map(len, sides)) else np.ones(1)
        return np.asarray(np.abs(ratio - 1))

    def _verdict(self, tb: Array, result: Outcome) -> Verdict:
        limits = np.where(np.abs(self.frequency - WINDOW_FREQUENCY) < 1, _CLOUDY_WINDOW, np.inf)
        for frequency, limit in self.settings.max_zenith_tb.items():
            limits[channel_index(np.array([frequency]), self.frequency) == 0] = limit
        for passed, verdict in [
            (tb[above_horizon(self.elevation).argmax()] <= limits, Verdict.BRIGHT_ZENITH),
            (result.correlation >= least_correlation(self.scope), Verdict.POOR_CORRELATION),
            (np.asarray(result.asymmetry) <= self.settings.max_asymmetry, Verdict.SIDES_DIFFER),
            (result.chi_square <= self.settings.max_chi_square, Verdict.HIGH_CHI_SQUARE),
            (np.abs(result.correction) <= _MAX_CORRECTION, Verdict.INCREDIBLE_CORRECTION),
        ]:
            if not passed.all():
                return verdict
        return Verdict.GOOD
