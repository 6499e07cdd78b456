"""Units as people and vendors write them, and their conversion."""

import math
import re
from typing import NamedTuple

from obs.errors import suggest


class Conversion(NamedTuple):
    """new = old · scale + offset."""

    scale: float
    offset: float = 0.0


_CELSIUS = Conversion(1, 273.15)
# For each unit that obs uses, the other units of the same quantity.
_KINDS: dict[str, dict[str, float | Conversion]] = {
    "m": {"km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "ft": 0.3048, "gpm": 1},
    "s": {
        "ns": 1e-9,
        "us": 1e-6,
        "ms": 1e-3,
        "sec": 1,
        "second": 1,
        "seconds": 1,
        "min": 60,
        "minute": 60,
        "minutes": 60,
        "h": 3600,
        "hour": 3600,
        "hours": 3600,
        "d": 86400,
        "day": 86400,
        "days": 86400,
        "week": 604800,
        "weeks": 604800,
    },
    "K": {
        **dict.fromkeys(
            ("degC", "C", "°C", "deg C", "celsius", "degree_Celsius", "degrees_C", "degree_C"), _CELSIUS
        ),
        **dict.fromkeys(("degF", "°F", "deg F"), Conversion(5 / 9, 459.67 * 5 / 9)),
        "mK": 1e-3,
        "kelvin": 1,
    },
    "Pa": {"hPa": 100, "kPa": 1e3, "mbar": 100, "mb": 100, "bar": 1e5, "mmHg": 133.322, "inHg": 3386.39},
    "degree": {
        **dict.fromkeys(("°", "deg", "degrees", "degrees true", "degrees_north", "degrees_east"), 1),
        "rad": 180 / math.pi,
        "mrad": 0.18 / math.pi,
    },
    "degree s-1": {"°/s": 1, "deg/s": 1, "degree/s": 1, "rad/s": 180 / math.pi},
    "Hz": {"kHz": 1e3, "MHz": 1e6, "GHz": 1e9},
    "m s-1": {
        **dict.fromkeys(("m/s", "m/sec", "meters/second", "metres/second"), 1),
        "cm/s": 0.01,
        "km/h": 1 / 3.6,
        "mph": 0.44704,
        "mm/h": 1e-3 / 3600,
        "mm h-1": 1e-3 / 3600,
        **dict.fromkeys(("kt", "kn", "knot", "knots"), 1852 / 3600),
    },
    "kg m-2": {"kg/m2": 1, "g m-2": 1e-3, "g/m2": 1e-3},
    "kg m-3": {"kg/m3": 1, "g m-3": 1e-3, "g/m3": 1e-3},
    "kg kg-1": {"kg/kg": 1, "g kg-1": 1e-3, "g/kg": 1e-3},
    "W m-2": {"W/m2": 1},
    "V": {"mV": 1e-3, "uV": 1e-6, "volt": 1, "volts": 1},
    "m^(-2/3)": {"m-2/3": 1, "m(-2/3)": 1},
    "1": {"%": 0.01, "percent": 0.01, "%RH": 0.01, "fraction": 1},
    "B": {"kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12, "MiB": 2**20, "GiB": 2**30},
}
_UNITS = {
    name: (kind, factor if isinstance(factor, Conversion) else Conversion(factor))
    for kind, others in _KINDS.items()
    for name, factor in {kind: 1, **others}.items()
}
_SPELLING = str.maketrans({"µ": "u", "μ": "u", "²": "2", "³": "3", "º": "°", "^": None})
_QUANTITY = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*?)\s*")


def conversion(unit: str, to: str) -> Conversion:
    """The conversion from `unit` to `to`.

    Raises ValueError, with a suggestion, if they measure different quantities.
    """
    if unit == to:
        return Conversion(1)
    kind, target = _UNITS.get(to, (to, Conversion(1)))
    fitting = {name: factor for name, (other, factor) in _UNITS.items() if other == kind} or {to: target}
    name = unit.translate(_SPELLING).strip()
    if name not in fitting:
        # Letter case is forgiven, except in a leading m, where it tells milli from mega.
        alike = [
            n
            for n in fitting
            if n.lower() == name.lower() and (n[0] != "m" or len(n) != 2 or n[0] == name[0])
        ]
        if len(alike) != 1:
            raise ValueError(f"'{unit}' cannot be converted to {to}; {suggest(name, fitting)}")
        name = alike[0]
    scale, offset = fitting[name]
    return Conversion(scale / target.scale, (offset - target.offset) / target.scale)


def parse_quantity(text: str, unit: str, *, difference: bool = False) -> float:
    """`880 nm` or a bare number, in `unit`. In a `difference`, 1 °C is 1 K."""
    if not (match := _QUANTITY.fullmatch(text)):
        raise ValueError(f"'{text}' is not a number, with or without a unit")
    if re.match(r"[,:]\d", match[2]):
        raise ValueError(f"'{text}' is not a quantity; write a decimal point and a unit, as in 1.5 {unit}")
    scale, offset = conversion(match[2] or unit, unit)
    # Rounded so that `880 nm` is the very number that `8.8e-7` is.
    return float(f"{float(match[1]) * scale + (0 if difference else offset):.15g}")
