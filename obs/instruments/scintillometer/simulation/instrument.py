"""Simulated scintillometers of the three kinds."""

from collections.abc import Iterator

import numpy as np

from obs.data.block import Block
from obs.data.times import from_seconds
from obs.instruments.scintillometer.simulation import signals as signals
from obs.physics.arrays import Array
from obs.simulate.atmosphere import DAY
from obs.simulate.shift import Shift

_SCATTER = 0.04  # of the heat fluxes from one minute to the next, for lack of eddies
_CARRIER_LOSS = 0.01  # a day, as the windows get dirty
_SUBPERIOD = 6.0  # of an SLS


def observe(shift: Shift) -> Iterator[Block]:
    """An hour's records or, if it is asked for and the model has one, the raw signal."""
    settings, kind = shift.scope.settings, shift.scope.settings.constants.kind
    if settings.path.length is None:
        raise shift.scope.error("path", "a simulation needs the path")
    is_raw = shift.asks_for("signal") and kind != "aperture"
    pace = (_SUBPERIOD if kind == "laser" else 1.0) if is_raw else 0
    seconds = shift.samples(
        lambda activity: activity.is_measuring,
        "" if is_raw else "structure" if kind == "aperture" else "variance",
        pace,
    ).seconds
    if not len(seconds):
        return
    interval = float(np.diff(seconds).min()) if len(seconds) > 1 else shift.activities[0].integration
    if kind == "aperture":
        yield aperture_records(shift, seconds, interval)
    elif is_raw:
        raw = signals.laser_signals if kind == "laser" else signals.two_wavelength_signals
        yield raw(_truth(shift, seconds, interval, 0), settings, shift.random)
    elif kind == "laser":
        yield signals.laser_results(_truth(shift, seconds, interval), settings)
    else:
        yield signals.two_wavelength_variances(_truth(shift, seconds, interval), settings).with_settings(
            variance_period=interval
        )


def aperture_records(shift: Shift, seconds: Array, interval: float) -> Block:
    """What a Kipp & Zonen receiver logs for intervals that end at `seconds`. Rain dims its carrier."""
    block = signals.aperture_records(_truth(shift, seconds, interval), shift.scope.settings)
    days, rain = (seconds - shift.launched) / DAY, shift.weather(seconds).rainfall_rate
    carrier = block["carrier_signal"] * np.exp(-_CARRIER_LOSS * shift.settings.drift * days - rain * 1e7)
    numbers = (seconds // interval % 1_000_000).astype(np.int32)
    return block.assign(carrier_signal=carrier, record_number=numbers)


def _truth(shift: Shift, seconds: Array, interval: float, scatter: float = _SCATTER) -> signals.Truth:
    weather = shift.weather(seconds - interval / 2)
    spread = scatter * shift.settings.noise * np.sqrt(60 / max(interval, 10))
    factor = np.exp(spread * shift.random.standard_normal(len(seconds)))
    surface = (
        weather.surface[name]
        for name in ("air_temperature", "air_pressure", "relative_humidity", "wind_direction")
    )
    fluxes = weather.sensible_heat_flux * factor, weather.latent_heat_flux * factor
    return signals.Truth(from_seconds(seconds), *fluxes, weather.friction_velocity, *surface)
