"""A radiometer's channels. The usual pass bands, beams and noise are the HATPRO's (manual, section 3.6)."""

from collections.abc import Iterable

import numpy as np

from obs.instruments.radiometer.declarations import Band
from obs.instruments.radiometer.matching import CHANNEL_TOLERANCE
from obs.instruments.radiometer.models import constants_of
from obs.instruments.radiometer.settings import ChannelSettings, Radiometer
from obs.physics.arrays import Array
from obs.physics.microwave.channels import Channel

_BANDWIDTHS = {56.66: 0.6, 57.3: 1.0, 58.0: 2.0, 90.0: 2.0, 150.0: 2.0, 188.31: 0.4, 190.81: 0.5}
_BAND_EDGES = (45, 70, 120, 170)  # GHz
_WATER_LINE = 183.31
# Up to each frequency, the error in K. On the wing of the oxygen band, models and pass bands are least certain.
_NOISE = {40: 0.4, 53: 1.5, 54.5: 0.7, 60: 0.2, np.inf: 1.0}


def frequencies_of(settings: Radiometer) -> Array:
    """Channel frequencies (GHz), from the site definition or else from the model."""
    return np.array(
        [c.frequency for c in settings.channels]
        if settings.channels
        else constants_of(settings.model).frequencies
    )


def in_oxygen_band(frequency: Array) -> Array:
    """Channels that see temperature rather than water."""
    return np.asarray((frequency > 50) & (frequency < 60))


def receiver_numbers(frequency: Array) -> Array:
    """The receiver of each channel. Each band has one, and they are numbered from 1 by rising frequency."""
    return np.asarray(np.unique(np.searchsorted(_BAND_EDGES, frequency), return_inverse=True)[1] + 1)


def is_opaque(frequency: Array) -> Array:
    """Channels that see only the lowest kilometre or two, and so can be scanned under broken cloud."""
    return np.asarray((frequency > 54.5) & (frequency < 60))


def _given(frequency: float, settings: Radiometer) -> ChannelSettings:
    fitting = (c for c in settings.channels or () if abs(c.frequency - frequency) <= CHANNEL_TOLERANCE)
    return next(fitting, ChannelSettings.model_construct(frequency=frequency))


def _band(frequency: float, settings: Radiometer) -> Band | None:
    return next((each for each in constants_of(settings.model).bands if frequency < each.top), None)


def channels_at(frequencies: Iterable[float], settings: Radiometer) -> list[Channel]:
    """The pass band and beam width of the channel at each frequency (GHz), as the forward model needs them."""
    channels = []
    for frequency in map(float, frequencies):
        is_mixed = 0 < frequency - _WATER_LINE < 15
        usual = Channel(
            frequency,
            _BANDWIDTHS.get(round(frequency, 2), 0.2 if is_mixed else 0.23),
            3.5 if frequency < 40 else 1.8 if frequency < 60 else 2.0,
            _WATER_LINE if is_mixed else None,
        )
        if band := _band(frequency, settings):
            usual = usual._replace(bandwidth=band.bandwidth, beamwidth=band.beamwidth)
        given = _given(frequency, settings)
        channels.append(
            usual._replace(**{n: v for n in Channel._fields[1:] if (v := getattr(given, n)) is not None})
        )
    return channels


def noise_at(frequencies: Iterable[float], settings: Radiometer) -> Array:
    """The error of each channel, in K."""

    def usual(frequency: float) -> float:
        band = _band(frequency, settings)
        return band.noise if band and band.noise else next(k for top, k in _NOISE.items() if frequency < top)

    return np.array([_given(f, settings).noise or usual(f) for f in frequencies])


def scan_elevations_of(settings: Radiometer) -> list[float]:
    """The elevations (degrees) that scans are trained for, from the site definition or else from the model."""
    return settings.train.scan_elevations or list(map(float, constants_of(settings.model).scan_elevations))
