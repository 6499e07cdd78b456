"""A total-power receiver, U = G (Tsys + T)^α, and its calibrations.

Scenes and loads are given by their radiance in K. A Dicke-switched receiver has α = 1.
"""

from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array

_ALPHA_RANGE = (0.7, 1.3)
_NITROGEN_INDEX = 1.2


class Receiver(NamedTuple):
    """The calibration of each channel: gain G (V K^-α), Tsys (K), the noise diode's Tn (K) and α.

    The fields are named like the variables that store them.
    """

    gain: Array
    system_temperature: Array
    noise_diode_temperature: Array
    alpha: Array

    def voltage(self, scene: Array, diode: Array | bool = False) -> Array:
        """Detector voltage (V) for a `scene` (K): U = G (Tsys + T + Tn)^α, with Tn only if the `diode` is on."""
        power = self.system_temperature + scene + np.where(diode, self.noise_diode_temperature, 0)
        return np.asarray(self.gain * power**self.alpha)

    def scene(self, voltage: Array, diode: Array | bool = False) -> Array:
        """Radiance of the scene (K) from the detector `voltage` (V).

        T = (U/G)^(1/α) - Tsys - Tn, with Tn only if the `diode` is on.
        """
        power = (voltage / self.gain) ** (1 / self.alpha)
        return np.asarray(power - self.system_temperature - np.where(diode, self.noise_diode_temperature, 0))

    def after_gain_calibration(self, voltage: Array, load: Array) -> "Receiver":
        """The receiver with a new gain, G = U / (Tsys + T)^α, from the `voltage` (V) on one `load` (K)."""
        return self._replace(gain=voltage / (self.system_temperature + load) ** self.alpha)

    def after_noise_calibration(self, off: Array, on: Array, load: Array) -> "Receiver":
        """The receiver with a new system temperature and gain, by noise injection.

        `off` and `on` are the voltages (V) on one `load` (K) without and with the noise diode. Tsys = Tn /
        ((on/off)^(1/α) - 1) - T.
        """
        system = self.noise_diode_temperature / ((on / off) ** (1 / self.alpha) - 1) - load
        return self._replace(system_temperature=system).after_gain_calibration(off, load)


def from_two_loads(
    hot: Array, hot_on: Array, cold: Array, loads: tuple[Array, Array], alpha: Array
) -> Receiver:
    """A receiver calibrated by the Y-factor method, for a known non-linearity `alpha` (dimensionless).

    `loads` are the hot and the cold radiance (K). `hot` and `cold` are the voltages (V) on them, and `hot_on`
    is that on the hot load with the noise diode on. Tsys = (Th - Y Tc) / (Y - 1), with Y = (hot/cold)^(1/α).
    """
    y = (hot / cold) ** (1 / alpha)
    system = (loads[0] - y * loads[1]) / (y - 1)
    gain = hot / (system + loads[0]) ** alpha
    return Receiver(gain, system, (hot_on / gain) ** (1 / alpha) - system - loads[0], alpha)


def non_linearity(hot: Array, hot_on: Array, cold: Array, cold_on: Array) -> Array:
    """The exponent α (dimensionless), from voltages (V) on two loads with the noise diode off and on.

    The diode adds the same power on both loads, so α solves hot_on^(1/α) - hot^(1/α) = cold_on^(1/α) -
    cold^(1/α). It is NaN if there is no solution from 0.7 to 1.3.
    """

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
    """Boiling point of liquid nitrogen (K) at `pressure` (Pa), by the Clausius-Clapeyron equation.

    The curve passes through 77.36 K at 1013.25 hPa with a slope of 8.2507e-3 K/hPa. A straight line with that
    slope would be 1 K off at 550 hPa.
    """
    per_log = 8.2507e-3 * 1013.25 / 77.36**2
    return np.asarray(1 / (1 / 77.36 - per_log * np.log(pressure / np.float64(101_325))))


def nitrogen_reflection(boiling_point: Array, surroundings: Array | float) -> Array:
    """Brightness (K) that the surface of liquid nitrogen adds by reflecting its `surroundings` (K).

    It is ((n - 1)/(n + 1))² (surroundings - boiling_point): Fresnel reflection at normal incidence, with n =
    1.2 and the `boiling_point` in K. That gives 1.9 K for surroundings at 307 K.
    """
    return np.asarray(((_NITROGEN_INDEX - 1) / (_NITROGEN_INDEX + 1)) ** 2 * (surroundings - boiling_point))


class DiodePair(NamedTuple):
    """One view of a load with the noise diode `off` and `on` (V), and the temperature (K) that the diode adds."""

    off: Array
    on: Array
    diode: Array

    def gain(self, alpha: Array) -> Array:
        """The gain (V K^-α) during this view: G = ((on^(1/α) - off^(1/α)) / Tn)^α."""
        return np.asarray(((self.on ** (1 / alpha) - self.off ** (1 / alpha)) / self.diode) ** alpha)


def by_noise_injection(sky: DiodePair, target: DiodePair, load: Array, alpha: Array, slope: Array) -> Array:
    """Brightness temperature (K) from a receiver that measures its gain with the diode in every view.

    The view of the `target` at `load` (K) gives the receiver's temperature, which follows the gain with `slope`
    (K per unit of gain): Trec = (Ut/Gt)^(1/α) - load + slope (Gs - Gt), and Tb = (Us/Gs)^(1/α) - Trec.
    """
    sky_gain, target_gain = sky.gain(alpha), target.gain(alpha)
    receiver = (target.off / target_gain) ** (1 / alpha) - load + slope * (sky_gain - target_gain)
    return np.asarray((sky.off / sky_gain) ** (1 / alpha) - receiver)
