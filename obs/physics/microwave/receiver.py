"""A total-power receiver, U = G (Tsys + T)^α, and its calibrations.

Scenes and loads are given by their radiance in K. A Dicke-switched receiver has α = 1.
"""

from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array

_ALPHA_RANGE = (0.7, 1.3)
_NITROGEN_INDEX = 1.2


class Receiver(NamedTuple):
    """The parameters of each channel. The names are those of the variables."""

    gain: Array
    system_temperature: Array
    noise_diode_temperature: Array
    alpha: Array

    def voltage(self, scene: Array, diode: Array | bool = False) -> Array:
        """What the detector gives for a scene, with the noise diode on or off."""
        power = self.system_temperature + scene + np.where(diode, self.noise_diode_temperature, 0)
        return np.asarray(self.gain * power**self.alpha)

    def scene(self, voltage: Array, diode: Array | bool = False) -> Array:
        """The inverse of `voltage`."""
        power = (voltage / self.gain) ** (1 / self.alpha)
        return np.asarray(power - self.system_temperature - np.where(diode, self.noise_diode_temperature, 0))

    def after_gain_calibration(self, voltage: Array, load: Array) -> "Receiver":
        """With the gain from one view of a load."""
        return self._replace(gain=voltage / (self.system_temperature + load) ** self.alpha)

    def after_noise_calibration(self, off: Array, on: Array, load: Array) -> "Receiver":
        """With the gain and system temperature from a load seen with the diode off and on."""
        system = self.noise_diode_temperature / ((on / off) ** (1 / self.alpha) - 1) - load
        return self._replace(system_temperature=system).after_gain_calibration(off, load)


def from_two_loads(
    hot: Array, hot_on: Array, cold: Array, loads: tuple[Array, Array], alpha: Array
) -> Receiver:
    """The Y-factor method for a known `alpha`, from voltages on the hot and the cold of `loads`."""
    y = (hot / cold) ** (1 / alpha)
    system = (loads[0] - y * loads[1]) / (y - 1)
    gain = hot / (system + loads[0]) ** alpha
    return Receiver(gain, system, (hot_on / gain) ** (1 / alpha) - system - loads[0], alpha)


def non_linearity(hot: Array, hot_on: Array, cold: Array, cold_on: Array) -> Array:
    """The α for which the diode adds the same power on both loads (section 4.1.3.1); NaN if none does."""

    def excess(alpha: Array) -> Array:
        return np.asarray(
            (hot_on / hot) ** (1 / alpha) - 1 - (cold_on / hot) ** (1 / alpha) + (cold / hot) ** (1 / alpha)
        )

    low, high = (np.full(np.shape(hot), limit) for limit in _ALPHA_RANGE)
    is_bracketed = (excess(low) > 0) & (excess(high) < 0)
    for _ in range(45):
        middle = (low + high) / 2
        is_low = excess(middle) > 0
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return np.where(is_bracketed, low, np.nan)


def nitrogen_boiling_point(pressure: Array | float) -> Array:
    """Clausius-Clapeyron through the point and slope of section 4.5, whose line is 1 K off at 550 hPa."""
    per_log = 8.2507e-3 * 1013.25 / 77.36**2
    return np.asarray(1 / (1 / 77.36 - per_log * np.log(pressure / np.float64(101_325))))


def nitrogen_reflection(boiling_point: Array, surroundings: Array | float) -> Array:
    """What the liquid's surface adds by mirroring `surroundings` (Fresnel): the manual's 1.9 K at 307 K."""
    return np.asarray(((_NITROGEN_INDEX - 1) / (_NITROGEN_INDEX + 1)) ** 2 * (surroundings - boiling_point))
