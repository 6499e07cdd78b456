"""The measurements in a record of the receiver, whether it is a line or a row of the log."""

from typing import NamedTuple

import numpy as np

from obs.data.block import Block
from obs.data.units import conversion
from obs.data.variables import describe


class Field(NamedTuple):
    """One measurement: its column title in the log, its units there, and its number format in a serial line."""

    title: str
    units: str | None = None
    form: str = "%.3E"


# In the order of a line.
FIELDS = {
    "carrier_signal": Field("Udemod", "mV", "%.1f"),
    "log_intensity_deviation": Field("UdemodSig"),  # the manual says mV, but real records show otherwise
    "cn2": Field("Cn2"),
    "cn2_std": Field("Cn2Sig"),
    "cn2_max": Field("Cn2Max"),
    "cn2_min": Field("Cn2Min"),
    "vendor_ct2": Field("Srt"),
    "vendor_free_convection_heat_flux": Field("Hfree"),
    "device_temperature": Field("DeviceTemp", "degC", "%.1f"),
    "air_temperature": Field("AirTemp", "degC", "%.1f"),
    "air_pressure": Field("AirPressure", "hPa", "%.0f"),
    "wind_speed": Field("WindSpeed", None, "%.1f"),
}


def units_of(name: str) -> str:
    """The units in which the receiver records a field."""
    return FIELDS[name].units or str(describe(name)["units"])


def with_carrier_spread(block: Block) -> Block:
    """With the standard deviation of the carrier in V, from that of its logarithm."""
    if "log_intensity_deviation" not in block:
        return block
    with np.errstate(all="ignore"):
        return block.assign(carrier_signal_std=block["log_intensity_deviation"] * block["carrier_signal"])


def written(block: Block, name: str, form: str) -> list[str]:
    """Format one field of each record as text. A missing value is -9999, as the receiver writes it."""
    scale, offset = conversion(describe(name)["units"], units_of(name))
    values = block[name] * scale + offset if name in block else np.full(len(block), np.nan)
    return [form % value for value in np.where(np.isfinite(values), values, -9999).tolist()]
