"""Mean radiating temperatures and air masses from a model atmosphere, for sites without trained ones."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from obs.config.scope import Scope
from obs.instruments.radiometer.channels import channels_at
from obs.instruments.radiometer.matching import above_horizon
from obs.instruments.radiometer.settings import Radiometer
from obs.physics import climatology, thermo
from obs.physics.arrays import Array
from obs.physics.microwave.channels import Channel
from obs.physics.microwave.forward import ForwardModel
from obs.physics.microwave.radiance import opacity

RADIATING_ERROR = 4.0  # K: the rms error of these radiating temperatures
_ELEVATIONS = np.degrees(np.arcsin(1 / np.geomspace(1, 19, 40)))
_HUMIDITY = 0.65


@dataclass(frozen=True)
class ModelSky:
    """Tables `(elevation, channel)` of a standard atmosphere; temperatures are fractions of the surface's."""

    tb: Array
    radiating: Array
    mass: Array

    def radiating_temperature(self, tb: Array, surface_temperature: Array) -> Array:
        """Mean radiating temperature (K) for `tb(sample, channel)` and the surface temperature (K).

        The brighter the sky, the lower and warmer the air that the radiation comes from.
        """
        relative = tb / surface_temperature[:, None]
        tables = zip(relative.T, np.maximum.accumulate(self.tb).T, self.radiating.T, strict=True)
        return np.asarray(
            np.column_stack([np.interp(*each) for each in tables]) * surface_temperature[:, None]
        )

    def air_mass(self, elevation: Array) -> Array:
        """Air mass `(sample, channel)` at each elevation (degrees); NaN below 3°.

        It allows for the Earth's curvature, refraction and the width of the beam.
        """
        with np.errstate(all="ignore"):
            plane = 1 / np.sin(np.radians(above_horizon(elevation)))
        grid = 1 / np.sin(np.radians(_ELEVATIONS))
        return np.column_stack([np.interp(plane, grid, each, np.nan, np.nan) for each in self.mass.T])


def model_sky(frequencies: Array, scope: Scope[Radiometer]) -> ModelSky:
    """The model atmosphere's tables for the instrument's channels at `frequencies` (GHz)."""
    return _model_sky(
        tuple(channels_at(frequencies, scope.settings)), scope.settings.absorption, scope.altitude or 0.0
    )


@lru_cache(maxsize=16)
def _model_sky(channels: tuple[Channel, ...], absorption: str, altitude: float) -> ModelSky:
    surface = climatology.standard_temperature(np.full((1, 1), altitude))
    vapour, pressure = (
        thermo.absolute_humidity(np.asarray(_HUMIDITY), surface),
        climatology.standard_pressure(altitude),
    )
    air = climatology.extended(np.zeros(1), surface, vapour, np.array([pressure]), altitude)
    tb, along, radiating = (each[0] for each in ForwardModel(channels, _ELEVATIONS.tolist(), absorption)(air))
    # As it would be found from the brightness temperature, where that can be done.
    apparent = opacity(np.array([channel.frequency for channel in channels]), tb, radiating)
    along = np.where((along < 3).all(axis=0), apparent, along)
    return ModelSky(tb / surface, radiating / surface, along / along[0])
