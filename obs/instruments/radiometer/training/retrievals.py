"""Statistical retrievals, fitted to simulated observations with noise and tested on other days."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from obs.config.scope import Scope
from obs.errors import ObsError
from obs.instruments.radiometer.channels import in_oxygen_band, is_opaque, noise_at, scan_elevations_of
from obs.instruments.radiometer.coefficients.model import Coefficients, Predictor, Retrieval
from obs.instruments.radiometer.matching import channel_index, comma_separated
from obs.instruments.radiometer.predictors import SENSOR_NOISE
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.settings.training import Trained
from obs.instruments.radiometer.training.ascents import Ensemble, with_colder_copies
from obs.instruments.radiometer.training.simulation import all_frequencies, observe, surface_readings
from obs.physics.arrays import Array, interpolate_columns
from obs.physics.constants import DECIBELS_PER_NEPER
from obs.physics.fitting import fit_network, fit_polynomial
from obs.physics.microwave.forward import Sky
from obs.physics.microwave.radiance import opacity
from obs.physics.regression import Network, Polynomial

PROFILE_TOP = 10_000.0
UNITS = {
    "lwp": "kg m-2",
    "iwv": "kg m-2",
    "temperature": "K",
    "temperature_scan": "K",
    "humidity": "g m-3",
    "humidity_scan": "g m-3",
    "attenuation": "dB",
    "mean_radiating_temperature": "K",
    "tb_spectrum": "K",
}
_WATER = ("lwp", "iwv", "humidity")
_PROFILES = ("temperature", "temperature_scan", "humidity", "humidity_scan")
_MIN_ASCENTS = 30
_SAMPLES = 10_000  # ascents are repeated with other noise until there are about so many
_STRETCH_DAYS = 3  # held out together, since one day's weather is much like the next's


class Score(NamedTuple):
    """How one output does on the held-out ascents."""

    product: str
    method: str
    elevation: float
    level: float  # a height or a frequency; NaN for a column
    bias: float
    rms: float
    stated_error: float
    spread: float


def scores(
    product: str, method: str, elevation: float, levels: Array, found: Array, truth: Array, stated: Array
) -> list[Score]:
    """Bias, rms error and spread of each output, from the retrieved (`found`) and true values `(sample,
    output)`.
    """
    columns = levels, (found - truth).mean(axis=0), _rms(found - truth), stated, truth.std(axis=0)
    return [Score(product, method, elevation, *row) for row in zip(*columns, strict=True)]


def _rms(values: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))


def held_out(time: Array, share: float) -> Array:
    """Mark the ascents kept for testing: runs of days, spread evenly, that make up about `share` of all days."""
    stretch = np.unique(time.astype("M8[D]"), return_inverse=True)[1] // _STRETCH_DAYS
    return np.asarray(np.floor((stretch + 1) * share + 0.5) > np.floor(stretch * share + 0.5))


@dataclass
class Trainer:
    """Trains products on one ensemble. A product does not depend on which others are trained."""

    ensemble: Ensemble
    scope: Scope[Radiometer]

    def __post_init__(self) -> None:
        self.settings, self.air = self.scope.settings.train, self.ensemble.atmosphere
        self.frequency = all_frequencies(self.scope)
        self.is_test = held_out(self.ensemble.time, self.settings.test_share)
        if (~self.is_test).sum() < _MIN_ASCENTS or self.is_test.sum() < 2:
            raise ObsError(
                f"{(~self.is_test).sum()} ascents to train on and {self.is_test.sum()} of other days to test on "
                f"are too few; at least {_MIN_ASCENTS} and 2 are needed, and some years of them are best"
            )
        if cooling := self.settings.colder_copies:  # only real ascents are tested on
            self.air = with_colder_copies(self.air, ~self.is_test, cooling, self.settings.ascents)
            self.is_test = np.r_[self.is_test, np.zeros((~self.is_test).sum(), bool)]
        usual = self.air.height[self.air.height <= PROFILE_TOP]
        self.heights = np.sort(self.settings.heights) if self.settings.heights else usual

    @cached_property
    def _angles(self) -> list[float]:
        special = [angle for each in self.settings.products.values() for angle in each.elevations or ()]
        return sorted({90.0, *self.settings.elevations, *scan_elevations_of(self.scope.settings), *special})

    @cached_property
    def _sky(self) -> Sky:
        return observe(self.air, self._angles, self.scope)

    def sky(self, channels: Array, elevations: Array) -> Sky:
        """The simulated sky `(ascent, pair)` for pairs of a channel index and an elevation (degrees)."""
        return Sky(*(each[:, np.searchsorted(self._angles, elevations), channels] for each in self._sky))

    def train(self, product: str) -> tuple[Coefficients, list[Score]]:
        """The coefficients of one of the products in `UNITS`, and their test."""
        own = {str(name): each for name, each in self.settings.products.items()}.get(product, Trained())
        method = own.method or self.settings.method
        if product == "tb_spectrum" and method == "neural":
            method = "quadratic"  # a network cannot leave each channel out of its own prediction
        channels = self._channels(product, own)
        if product.endswith("_scan"):
            views = [self._scan(product, channels, own, method)]
        else:
            angles = own.elevations or ([90.0] if product in _PROFILES else self.settings.elevations)
            views = [
                (channels, np.full(len(channels), float(angle))) for angle in sorted(angles, reverse=True)
            ]
        is_column = product in ("lwp", "iwv")
        outputs = (
            np.zeros(1) if is_column else self.heights if product in _PROFILES else self.frequency[channels]
        )
        retrievals, tested = [], []
        for view in views:
            retrieval, found, truth = self._fit(product, method, own, *view)
            retrievals.append(retrieval)
            levels = outputs + (np.nan if is_column else 0)
            tested += scores(product, method, view[1][0], levels, found, truth, retrieval.error)
        on_opacity = retrievals[0].radiating is not None
        return Coefficients((product,), tuple(retrievals), outputs, UNITS["humidity"], on_opacity), tested

    def _channels(self, product: str, own: Trained) -> Array:
        if own.frequencies:
            index = channel_index(self.frequency, np.array(own.frequencies))
            if (index < 0).any():
                raise self.scope.error(
                    f"train.products.{product}.frequencies",
                    f"the channels are {comma_separated(self.frequency)} GHz",
                )
            return np.unique(index)
        usable = in_oxygen_band(self.frequency) != (product in _WATER)
        if product == "humidity_scan" or product not in (*_WATER, *_PROFILES):
            usable[:] = True
        if not usable.any():
            raise self.scope.error(
                "train", f"no channel of {comma_separated(self.frequency)} GHz can tell {product}"
            )
        return np.flatnonzero(usable)

    def _scan(self, product: str, channels: Array, own: Trained, method: str) -> tuple[Array, Array]:
        """Channel index and elevation of each input of a scan.

        The order is that of `.RET` files: by angle for networks, and by channel for regressions.
        """
        angles = sorted(own.elevations or scan_elevations_of(self.scope.settings), reverse=True)
        scanned = channels[is_opaque(self.frequency[channels])]
        needed, lowest = scanned, 54.5
        if (
            product == "humidity_scan"
        ):  # the oxygen channels help to tell inversions of humidity (section C3.1.2)
            needed, lowest = channels[self.frequency[channels] > 170], 170
            scanned = np.union1d(scanned, needed)
        if not len(needed) or len(angles) < 2:
            raise self.scope.error(
                "train", f"{product} needs a channel above {lowest:g} GHz, and two elevations"
            )
        if method == "neural":
            return np.tile(scanned, len(angles)), np.repeat(angles, len(scanned))
        pairs = [(c, angle) for c in channels for angle in (angles if c in scanned else angles[:1])]
        return np.array([c for c, _ in pairs]), np.array([angle for _, angle in pairs], float)

    def _truth(self, product: str, sky: Sky, channels: Array, elevation: float) -> Array:
        if product in _PROFILES:
            values = self.air.vapour * 1000 if product.startswith("humidity") else self.air.temperature
            return interpolate_columns(values, self.air.height, self.heights)
        if product in ("lwp", "iwv"):
            return np.asarray(self.air.column(product, elevation)[:, None])
        return {"attenuation": sky.opacity * DECIBELS_PER_NEPER, "tb_spectrum": sky.tb}.get(
            product, sky.mean_radiating_temperature
        )

    def _fit(
        self, product: str, method: str, own: Trained, channels: Array, elevations: Array
    ) -> tuple[Retrieval, Array, Array]:
        """The retrieval, and what it finds in the held-out samples beside their truth."""
        sky, frequency = self.sky(channels, elevations), self.frequency[channels]
        ascent = np.tile(np.arange(len(self.is_test)), -(-_SAMPLES // len(self.is_test)))
        is_test, random = self.is_test[ascent], np.random.default_rng(0)
        x = random.normal(sky.tb[ascent], noise_at(frequency, self.scope.settings))
        surface = {
            n: random.normal(v[ascent], SENSOR_NOISE[n]) for n, v in surface_readings(self.air).items()
        }
        truth = x if product == "tb_spectrum" else self._truth(product, sky, channels, elevations[0])[ascent]
        radiating = None
        if self.settings.basis == "opacity" and product in _WATER:
            ground = surface["air_temperature"][:, None]
            radiating = fit_polynomial(ground[~is_test], sky.mean_radiating_temperature[ascent][~is_test])
            x = opacity(frequency, x, radiating(ground))
            if np.isnan(x).any():
                raise self.scope.error(
                    "train.basis", f"at {elevations[0]:g}° a channel of {product} is opaque; use tb"
                )
        sensors = self.settings.sensors if own.sensors is None else own.sensors
        # Regressions take the humidity in %.
        scales = {"relative_humidity": 1.0 if method == "neural" else 100.0}
        predictors = tuple(Predictor(name, scales.get(name, 1.0)) for name in surface if name in sensors)
        x = np.column_stack([x, *(surface[each.name] * each.scale for each in predictors)])

        function = self._function(product, method, x[~is_test], truth[~is_test])
        found = function(x[is_test])
        limits = x[~is_test].min(axis=0), x[~is_test].max(axis=0)
        retrieval = Retrieval(
            frequency, elevations, predictors, function, _rms(found - truth[is_test]), limits
        )
        return replace(retrieval, radiating=radiating), found, truth[is_test]

    def _function(self, product: str, method: str, x: Array, y: Array) -> Polynomial | Network:
        if method == "neural":
            return fit_network(x, y, self.settings.hidden_nodes, int((~self.is_test).sum()))
        if product != "tb_spectrum":
            return fit_polynomial(x, y, method == "quadratic")
        # Each channel from the others: an input that never varies gets no weight.
        fits = [
            fit_polynomial(x * (np.arange(x.shape[1]) != channel), y[:, [channel]], method == "quadratic")
            for channel in range(y.shape[1])
        ]
        squares = [fit.quadratic for fit in fits if fit.quadratic is not None]
        return Polynomial(
            np.hstack([fit.offset for fit in fits]),
            np.hstack([fit.linear for fit in fits]),
            np.hstack(squares) if squares else None,
        )
