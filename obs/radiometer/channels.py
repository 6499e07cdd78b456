"""The channels of RPG's radiometers (HATPRO manual, tables 3.1a and 3.1b, and section 3.6)."""

from collections.abc import Iterable

import numpy as np

from obs.physics.arrays import Array
from obs.physics.microwave.channels import Channel
from obs.radiometer.matching import CHANNEL_TOLERANCE
from obs.radiometer.settings import ChannelSettings, Radiometer

_K_BAND = (22.24, 23.04, 23.84, 25.44, 26.24, 27.84, 31.4)
_V_BAND = (51.26, 52.28, 53.86, 54.94, 56.66, 57.3, 58.0)
_G_BAND = (183.91, 184.81, 185.81, 186.81, 188.31, 190.81)
_MODELS = {
    "rpg-hatpro": _K_BAND + _V_BAND,
    "rpg-tempro": _V_BAND,
    "rpg-humpro": _K_BAND,
    "rpg-lhatpro": _V_BAND + _G_BAND,
    "rpg-lwp": (23.84, 31.4),
    "rpg-lwp-u90": (*_K_BAND, 90.0),
    "rpg-15-90": (15.3, 90.0),
    "rpg-36-90": (36.5, 90.0),
    "rpg-150-90": (90.0, 150.0),
}
_BANDWIDTHS = {56.66: 0.6, 57.3: 1.0, 58.0: 2.0, 90.0: 2.0, 150.0: 2.0, 188.31: 0.4, 190.81: 0.5}
_WATER_LINE = 183.31
# Up to each frequency, the error in K. On the wing of the oxygen band, models and pass bands are least certain.
_NOISE = {40: 0.4, 53: 1.5, 54.5: 0.7, 60: 0.2, np.inf: 1.0}


def frequencies_of(settings: Radiometer) -> Array:
    """The frequencies that the definition or the model gives."""
    return np.array(
        [c.frequency for c in settings.channels] if settings.channels else _MODELS[settings.model]
    )


def in_oxygen_band(frequency: Array) -> Array:
    """Channels that see temperature rather than water."""
    return np.asarray((frequency > 50) & (frequency < 60))


def is_opaque(frequency: Array) -> Array:
    """Channels that see only the lowest kilometre or two, and so can be scanned under broken cloud."""
    return np.asarray((frequency > 54.5) & (frequency < 60))


def _given(frequency: float, settings: Radiometer) -> ChannelSettings:
    fitting = (c for c in settings.channels or () if abs(c.frequency - frequency) <= CHANNEL_TOLERANCE)
    return next(fitting, ChannelSettings.model_construct(frequency=frequency))


def channels_at(frequencies: Iterable[float], settings: Radiometer) -> list[Channel]:
    """For the forward model."""
    channels = []
    for frequency in map(float, frequencies):
        is_mixed = 0 < frequency - _WATER_LINE < 15
        usual = Channel(
            frequency,
            _BANDWIDTHS.get(round(frequency, 2), 0.2 if is_mixed else 0.23),
            3.5 if frequency < 40 else 1.8 if frequency < 60 else 2.0,
            _WATER_LINE if is_mixed else None,
        )
        given = _given(frequency, settings)
        channels.append(
            usual._replace(**{n: v for n in Channel._fields[1:] if (v := getattr(given, n)) is not None})
        )
    return channels


def noise_at(frequencies: Iterable[float], settings: Radiometer) -> Array:
    """The error of each channel, in K."""
    return np.array(
        [_given(f, settings).noise or next(k for top, k in _NOISE.items() if f < top) for f in frequencies]
    )
