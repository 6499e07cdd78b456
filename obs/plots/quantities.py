"""How each variable is shown: its label, customary unit, scale and perceptually uniform colours."""

import re
from dataclasses import dataclass

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from obs.data.block import Block
from obs.data.units import conversion
from obs.physics.arrays import Array

_CUSTOMARY = {
    "air_pressure": "hPa",
    "relative_humidity": "%",
    "absolute_humidity": "g m-3",
    "liquid_water_content": "g m-3",
    "lwp": "g m-2",
    "lwp_offset": "g m-2",
    "rainfall_rate": "mm h-1",
    "wavelength": "um",
    "inner_scale": "mm",
}
_SHORT = {
    "tb": "Tb",
    "irt": "infrared Tb",
    "lwp": "LWP",
    "lwp_offset": "LWP offset",
    "iwv": "IWV",
    "cape": "CAPE",
}
_SPELT = {"cn2": "Cn²", "ct2": "CT²", "cq2": "Cq²", "snr": "SNR"}
_LOGARITHMIC = re.compile(
    r"(^|_)(cn2|ct2|cq2|dissipation_rate|backscatter|variance|spectrum)($|_[xy]$|_(un)?stable$)"
)
_SIGNED = ("radial_velocity", "u", "v", "w", "w_skewness")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def plain(text: str) -> str:
    """Escape text from files, so that matplotlib does not read it as mathematics."""
    return "".join(c if c.isprintable() else "?" for c in text).replace("$", r"\$")


def pretty_unit(unit: str) -> str:
    """`kg m-2` as `kg m⁻²`."""
    unit = {"degree": "°", "degree_Celsius": "°C", "um": "µm", "1": "–", "": "–"}.get(unit, unit)
    unit = unit.replace("^(-2/3)", "⁻²ᐟ³")
    return plain(re.sub(r"(?<=[A-Za-z])-?\d+", lambda power: power[0].translate(_RAISED), unit))


@dataclass(frozen=True)
class Quantity:
    """A variable, ready to draw."""

    name: str
    values: Array
    unit: str

    @classmethod
    def of(cls, block: Block, name: str) -> "Quantity":
        """A variable of a block, converted to the unit in which it is usually shown."""
        unit = str(block.variables[name].attrs.get("units", ""))
        shown = _CUSTOMARY.get(name.removesuffix("_error"), unit)
        values = block[name].astype(np.result_type(block[name].dtype, np.float32), copy=False)
        return cls(name, values if shown == unit else values * conversion(unit, shown).scale, shown)

    @property
    def title(self) -> str:
        """The name of the quantity in words."""
        return plain(
            _SHORT.get(self.name) or " ".join(_SPELT.get(word, word) for word in self.name.split("_"))
        )

    @property
    def label(self) -> str:
        """The axis label of the quantity."""
        return f"{self.title}{' ' if len(self.title) < 14 else chr(10)}({pretty_unit(self.unit)})"

    @property
    def spans_magnitudes(self) -> bool:
        """Whether such a quantity usually spans orders of magnitude."""
        return bool(_LOGARITHMIC.search(self.name)) and self.name != "tb_spectrum"

    @property
    def is_logarithmic(self) -> bool:
        """Whether it gets a logarithmic scale."""
        return self.spans_magnitudes and bool((self.values > 0).any())

    def colours(self, shown: Array) -> tuple[str, Normalize]:
        """A colour map, and limits that outliers among the values `shown` do not set."""
        usable = shown[np.isfinite(shown) & ((shown > 0) | (not self.is_logarithmic))]
        low, high = np.percentile(usable, [1, 99]) if usable.size else (1, 10)
        if self.name.endswith("direction"):
            return "twilight", Normalize(0, 360)
        if self.name in _SIGNED:
            limit = 2 if self.name == "w_skewness" else max(-low, high, 0.1)
            return "RdYlBu_r", Normalize(-limit, limit)  # white is for gaps
        if self.is_logarithmic:
            return "viridis", LogNorm(max(low, high / 1e5), max(high, 2 * low))
        return "inferno" if self.unit == "K" else "viridis", Normalize(low, high)
