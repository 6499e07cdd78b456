"""The virtual potential temperature of the column, and what follows from it with the wind."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.instruments.combined.settings import Combined
from obs.physics import boundary_layer, thermo
from obs.physics.arrays import Array
from obs.physics.climatology import standard_pressure

# Where a retrieval states no error: 0.5 K at the ground, and 1.7 K at 4 km (Löhnert and Maier 2012).
_USUAL_ERROR_HEIGHTS, _USUAL_ERRORS = (0, 4000), (0.5, 1.7)
_VIRTUAL = 1 / thermo.EPSILON - 1


@dataclass
class Stratification:
    """Profiles are `(time, height)`. The ground is the lowest level of the temperature profile as it was measured."""

    column: Block
    scope: Scope[Combined]

    @property
    def height(self) -> Array:
        """The common levels (m)."""
        return self.column["height"]

    @cached_property
    def has_pressure(self) -> Array:
        """Whether a barometer or a sonde gave the pressure at the ground."""
        return np.asarray(np.isfinite(self.column["ground_pressure"]))

    @cached_property
    def ground_pressure(self) -> Array:
        """In Pa. Without a barometer it is the standard one, since a Richardson number hardly depends on it."""
        return np.where(
            self.has_pressure, self.column["ground_pressure"], standard_pressure(self.scope.altitude or 0)
        )

    @cached_property
    def _from_ground(self) -> tuple[Array, Array]:
        """θv (K) and the pressure (Pa), with the ground as a level before the others."""
        column = self.column
        temperature = np.column_stack([column["ground_temperature"], column["temperature"]])
        vapour = np.column_stack([column["ground_humidity"], column["absolute_humidity"]])
        if not self.scope.settings.uses.humidity:
            self.scope.assume("the air is taken to be dry", "uses.humidity")
        vapour_pressure = thermo.vapour_pressure(np.fmax(vapour, 0), temperature)
        pressure = np.full_like(temperature, np.nan)
        for row, ground in enumerate(column["ground"]):
            is_known = np.isfinite(temperature[row])
            above = np.r_[0, self.height - ground][is_known]
            pressure[row, is_known] = thermo.moist_pressure(
                np.asarray(self.ground_pressure[row]),
                above,
                temperature[row, is_known],
                vapour[row, is_known],
            )
        measured = np.column_stack([column["ground_pressure"], np.exp(column["log_pressure"])])
        is_whole = (np.isfinite(measured) | np.isnan(temperature)).all(axis=1, keepdims=True)
        pressure = np.where(is_whole, measured, pressure)
        virtual = thermo.virtual_temperature(temperature, vapour_pressure, pressure)
        return thermo.potential_temperature(virtual, pressure), pressure

    @property
    def theta_v(self) -> Array:
        """The virtual potential temperature (K)."""
        return self._from_ground[0][:, 1:]

    @property
    def ground_theta_v(self) -> Array:
        """That of the air at the ground (K), as `(time, 1)`. Under moist air it is never taken for dry."""
        is_unknown = np.isnan(self.column["ground_humidity"]) & bool(self.scope.settings.uses.humidity)
        return np.where(is_unknown[:, None], np.nan, self._from_ground[0][:, :1])

    @cached_property
    def theta_v_error(self) -> Array:
        """From the errors of temperature and humidity (K)."""
        column, pressure = self.column, self._from_ground[1][:, 1:]
        stated = column["temperature_error"]
        error = np.where(
            np.isnan(stated), np.interp(self.height, _USUAL_ERROR_HEIGHTS, _USUAL_ERRORS), stated
        )
        vapour_error = thermo.vapour_pressure(
            np.nan_to_num(column["absolute_humidity_error"]), column["temperature"]
        )
        specific_error = thermo.EPSILON * vapour_error / pressure
        return np.asarray(self.theta_v * np.hypot(error / column["temperature"], _VIRTUAL * specific_error))

    @cached_property
    def excess(self) -> tuple[Array, Array]:
        """θv less that at the ground, and its error (K)."""
        ground_error = np.nan_to_num(self.column["ground_temperature_error"], nan=_USUAL_ERRORS[0])
        return self.theta_v - self.ground_theta_v, np.hypot(self.theta_v_error, ground_error[:, None])

    @cached_property
    def state(self) -> Array:
        """The flags that θv passes on."""
        state = self.column["temperature_state"]
        return state | self.column["absolute_humidity_state"] if self.scope.settings.uses.humidity else state

    @cached_property
    def wind_state(self) -> Array:
        """The flags that the wind passes on."""
        return np.asarray(self.column["u_state"] | self.column["v_state"])

    def good(self, values: Array, state: Array) -> Array:
        """`values` with NaN at flagged levels, so that those do not spoil their good neighbours."""
        return np.where((state == 0) | (state != 0).all(axis=1, keepdims=True), values, np.nan)

    @cached_property
    def bulk_richardson(self) -> tuple[Array, Array]:
        """The bulk Richardson number from the ground to each level, and its error."""
        column, depth = self.column, self.height - self.column["ground"][:, None]
        buoyancy, error = (
            boundary_layer.bulk_buoyancy(each, self.ground_theta_v, depth) for each in self.excess
        )
        speed, speed_error = vector_length(column["u"], column["v"], column["u_error"], column["v_error"])
        return boundary_layer.richardson_ratio(buoyancy, error, speed, np.nan_to_num(speed_error))


def vector_length(x: Array, y: Array, x_error: Array, y_error: Array) -> tuple[Array, Array]:
    """The length of a vector and its error."""
    length = np.hypot(x, y)
    return length, np.hypot(x * x_error, y * y_error) / np.where(length > 0, length, np.nan)
