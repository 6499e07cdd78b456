"""Brightness temperatures seen from the ground, for many profiles, channels and angles at once.

A layer's absorption is the logarithmic mean of that at its levels, and its emission is weighted to the
nearer level by its transmittance (Schroeder and Westwater 1991). Nothing scatters, so rain is not covered.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import COSMIC_BACKGROUND
from obs.physics.microwave.absorption import gas_absorption, liquid_absorption
from obs.physics.microwave.channels import Channel, band_nodes, beam_nodes
from obs.physics.microwave.geometry import refracted_paths, refractivity
from obs.physics.microwave.radiance import brightness_temperature, radiance, radiance_slope

_BATCH_VALUES = 60_000  # per array, to stay in the processor's cache
_STEP = 1e-6  # relative, for the derivatives of absorption


class Atmosphere(NamedTuple):
    """Profiles `(profile, level)` of pressure (Pa), temperature (K) and water, on one `height(level)` (m).

    The first level is that of the instrument.
    """

    height: Array
    pressure: Array
    temperature: Array
    vapour: Array  # kg m-3
    liquid: Array  # kg m-3, the mean of each layer: (profile, level - 1)

    def take(self, index: Array | slice) -> "Atmosphere":
        """The profiles that `index` selects, with their units unchanged."""
        return Atmosphere(self.height, *(each[index] for each in self[1:]))

    def paths(self, elevation: Array) -> Array:
        """Path length (m) `(angle, profile, layer)` of rays at each `elevation` (degrees), by Bouguer's law."""
        return refracted_paths(
            self.height, refractivity(self.pressure, self.temperature, self.vapour), elevation
        )

    def column(self, name: str, elevation: float) -> Array:
        """Vapour (`name` is `iwv`) or liquid (`lwp`) along a ray at `elevation` (degrees): ∫ ρ ds, in kg m-2."""
        density = self.liquid if name == "lwp" else layer_mean(self.vapour)
        return np.asarray((density * self.paths(np.array([elevation]))[0]).sum(axis=-1))

    @property
    def iwv(self) -> Array:
        """Integrated water vapour (kg m-2): ∫ ρv dz."""
        return np.asarray((layer_mean(self.vapour) * np.diff(self.height)).sum(axis=-1))

    @property
    def lwp(self) -> Array:
        """Liquid water path (kg m-2): ∫ ρl dz."""
        return np.asarray((self.liquid * np.diff(self.height)).sum(axis=-1))


class Sky(NamedTuple):
    """Brightness temperature (K), opacity and mean radiating temperature (K): `(profile, elevation, channel)`."""

    tb: Array
    opacity: Array  # along the path, in Np
    mean_radiating_temperature: Array


class Jacobian(NamedTuple):
    """Derivatives of `tb`, each `(profile, elevation, channel, level or layer)`, with the rays held fixed."""

    temperature: Array
    log_vapour: Array
    log_pressure: Array
    liquid: Array


def _log_mean(low: Array, high: Array) -> Array:
    low, high = np.maximum(low, 1e-30), np.maximum(high, 1e-30)
    exponent = np.log(low / high) + 1e-100  # never 0
    return np.asarray(high * np.expm1(exponent) / exponent)


def layer_mean(values: Array) -> Array:
    """Mean of each layer for `values` that change exponentially between the levels, in their units.

    It is the logarithmic mean (a - b) / ln(a / b) of the values a and b at the two levels.
    """
    return _log_mean(values[..., :-1], values[..., 1:])


class _Beam(NamedTuple):
    """The channels that share a beam width."""

    channels: Array
    nodes: Array  # positions among all frequencies
    band_weights: Array
    rays: Array
    ray_weights: Array

    def mean(self, values: Array) -> Array:
        """From `(ray, frequency, profile, ...)` to `(profile, elevation, channel, ...)`."""
        by_elevation = np.tensordot(self.ray_weights, values, 1)
        return np.moveaxis(np.tensordot(self.band_weights, by_elevation, (1, 1)), (0, 2), (2, 0))


class _Transfer:
    """The radiative transfer equation on `(ray, frequency, profile, layer)`."""

    def __init__(self, frequency: Array, temperature: Array, opacity: Array) -> None:
        self.frequency = frequency[:, None]
        self.source = radiance(self.frequency[..., None], temperature)
        self.opacity = opacity.sum(axis=-1)
        self.transmittance = np.exp(-opacity)
        self.transmittance_below = np.ones_like(opacity)
        np.cumprod(self.transmittance[..., :-1], axis=-1, out=self.transmittance_below[..., 1:])
        self.emissivity = (1 - self.transmittance) / (1 + self.transmittance)
        self.weighted_source = self.source[..., :-1] + self.transmittance * self.source[..., 1:]
        self.received = self.weighted_source * self.emissivity * self.transmittance_below
        self.air = self.received.sum(axis=-1)
        self.total = self.air + radiance(self.frequency, COSMIC_BACKGROUND) * np.exp(-self.opacity)
        self.tb = brightness_temperature(self.frequency, self.total)

    def sky(self) -> Sky:
        """Brightness temperature (K), opacity (Np) and mean radiating temperature (K) of each ray."""
        radiating = brightness_temperature(self.frequency, self.air / -np.expm1(-self.opacity))
        return Sky(self.tb, self.opacity, radiating)

    def derivatives(self, temperature: Array) -> tuple[Array, Array]:
        """Derivatives of `tb` by each layer's opacity, and by each level's temperature (emission only)."""
        per_radiance = 1 / radiance_slope(self.frequency, self.tb)[..., None]
        from_above = self.total[..., None] - np.cumsum(self.received, axis=-1)
        by_transmittance = (
            self.source[..., 1:] * self.emissivity - 2 * self.weighted_source / (1 + self.transmittance) ** 2
        )
        by_opacity = -self.transmittance_below * self.transmittance * by_transmittance - from_above
        weight = self.transmittance_below * self.emissivity
        by_source = _on_levels(weight, weight * self.transmittance)
        slope = radiance_slope(self.frequency[..., None], temperature)
        return by_opacity * per_radiance, by_source * slope * per_radiance


def _on_levels(to_lower: Array, to_upper: Array) -> Array:
    levels = np.zeros((*to_lower.shape[:-1], to_lower.shape[-1] + 1))
    levels[..., :-1] = to_lower
    levels[..., 1:] += to_upper
    return levels


@dataclass(frozen=True)
class ForwardModel:
    """Radiative transfer for a radiometer's channels at some `elevations` (degrees)."""

    channels: Sequence[Channel]
    elevations: Sequence[float] = (90.0,)
    absorption: str = "r98"  # one of `GAS_MODELS`
    spherical: bool = True  # with refraction; otherwise plane-parallel

    def __call__(self, atmosphere: Atmosphere) -> Sky:
        """Brightness temperature (K), opacity (Np) and mean radiating temperature (K) of `atmosphere`.

        The radiative transfer is that of Schroeder and Westwater (1991), without scattering.
        """
        count, levels = atmosphere.temperature.shape
        result = np.empty((3, count, len(self.elevations), len(self.channels)))
        batch = max(1, _BATCH_VALUES // (levels * len(self._bands[0])))
        for first in range(0, count, batch):
            air = atmosphere.take(slice(first, first + batch))
            for beam, _, transfer in self._transfers(air, self._absorbers(air)):
                for whole, part in zip(result, transfer.sky(), strict=True):
                    whole[first : first + batch, :, beam.channels] = beam.mean(part)
        return Sky(*result)

    def linearised(self, air: Atmosphere) -> tuple[Array, Jacobian]:
        """Brightness temperature (K) and its Jacobian, for a few profiles.

        The derivatives are in K per K, per unit of ln vapour density, per unit of ln pressure, and per kg m-3
        of liquid. The transfer equation (Schroeder and Westwater 1991) is differentiated analytically.
        Absorption depends on its own level alone, so one small step of all levels at once gives its
        derivatives.
        """
        absorbers = self._absorbers(air)
        slopes = [
            self._slopes(air, absorbers, name, step)
            for name, step in (
                ("temperature", _STEP * air.temperature),
                ("vapour", _STEP),
                ("pressure", _STEP),
            )
        ]
        shape = (len(air.temperature), len(self.elevations), len(self.channels))
        tb, levels = np.empty(shape), len(air.height)
        jacobian = Jacobian(*(np.empty((*shape, size)) for size in (levels, levels, levels, levels - 1)))
        for beam, paths, transfer in self._transfers(air, absorbers):
            by_opacity, by_emission = transfer.derivatives(air.temperature)
            by_absorption = by_opacity * paths
            parts = [
                _on_levels(by_absorption * lower[beam.nodes], by_absorption * upper[beam.nodes])
                for lower, upper in slopes
            ]
            parts[0] += by_emission
            parts.append(by_absorption * layer_mean(absorbers[2][beam.nodes]))
            tb[:, :, beam.channels] = beam.mean(transfer.tb)
            for whole, part in zip(jacobian, parts, strict=True):
                whole[:, :, beam.channels] = beam.mean(part)
        return tb, jacobian

    @cached_property
    def _bands(self) -> tuple[Array, Array]:
        return band_nodes(self.channels)

    @cached_property
    def _beams(self) -> list[_Beam]:
        beams, widths = [], np.array([channel.beamwidth for channel in self.channels])
        for width in np.unique(widths):
            channels = np.flatnonzero(widths == width)
            weights = self._bands[1][channels]
            nodes = np.flatnonzero(weights.any(axis=0))
            rays = beam_nodes(np.asarray(self.elevations, np.float64), width)
            beams.append(_Beam(channels, nodes, weights[:, nodes], *rays))
        return beams

    def _absorbers(self, air: Atmosphere) -> tuple[Array, Array, Array]:
        """Absorption (Np/m) by vapour, dry air and 1 kg m-3 of liquid, each `(frequency, profile, level)`."""
        frequency = self._bands[0]
        gases = gas_absorption(self.absorption, frequency, air.pressure, air.temperature, air.vapour)
        return gases.wet, gases.dry, liquid_absorption(frequency[:, None, None], air.temperature)

    def _slopes(
        self, air: Atmosphere, absorbers: Sequence[Array], name: str, step: Array | float
    ) -> tuple[Array, Array]:
        """The change of each layer's absorption per `step` of a quantity at its lower and its upper level."""
        stepped = self._absorbers(air._replace(**{name: getattr(air, name) * (1 + _STEP)}))
        steps, plain = np.broadcast_to(step, air.temperature.shape), _in_layers(air, absorbers, absorbers)
        return (
            (_in_layers(air, stepped, absorbers) - plain) / steps[:, :-1],
            (_in_layers(air, absorbers, stepped) - plain) / steps[:, 1:],
        )

    def _transfers(
        self, air: Atmosphere, absorbers: Sequence[Array]
    ) -> Iterator[tuple[_Beam, Array, _Transfer]]:
        absorption = _in_layers(air, absorbers, absorbers)
        for beam in self._beams:
            if self.spherical:
                paths = air.paths(beam.rays)[:, None]
            else:
                paths = np.diff(air.height) / np.sin(np.radians(beam.rays))[:, None, None, None]
            opacity = absorption[beam.nodes] * paths
            yield beam, paths, _Transfer(self._bands[0][beam.nodes], air.temperature, opacity)


def _in_layers(air: Atmosphere, lower: Sequence[Array], upper: Sequence[Array]) -> Array:
    wet, dry, liquid = (_log_mean(a[..., :-1], b[..., 1:]) for a, b in zip(lower, upper, strict=True))
    return np.asarray(wet + dry + liquid * air.liquid)
