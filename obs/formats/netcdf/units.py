"""Units as netCDF files spell them: any product of powers, such as `g cm-2`, `kg / m^2` or `m.s**-1`."""

import re
from collections import Counter

from obs.data.units import Conversion, conversion

_PREFIXES = {
    "": 1,
    "G": 1e9,
    "M": 1e6,
    "k": 1e3,
    "h": 1e2,
    "d": 0.1,
    "c": 1e-2,
    "m": 1e-3,
    "u": 1e-6,
    "n": 1e-9,
}
# Each symbol with its size in the base unit, which it also names.
_SYMBOLS = {
    prefix + base: (size, base) for base in ("m", "g", "s", "K", "Pa", "W", "J", "Hz", "V", "sr")
    for prefix, size in _PREFIXES.items()
} | {"min": (60, "s"), "h": (3600, "s"), "hr": (3600, "s"), "day": (86400, "s")}  # fmt: skip
_FACTOR = re.compile(r"\s*([/.*]?)\s*(?:([A-Za-z]+)(?:\^|\*\*)?([-+]?\d+)?|(\d+(?:\.\d+)?(?:e[-+]?\d+)?))\s*")
_SYNONYMS = {
    "degree_north": "degree",
    "degree_east": "degree",
    "degrees_Celsius": "degC",
    "0.1 lg(re 1)": "dB",
    "micron": "um",
}
_WORDS = {
    r"\bkilomet(er|re)s?\b": "km",
    r"\bmet(er|re)s?\b": "m",
    r"\bsec(ond)?s?\b": "s",
    r"\bsteradians?\b": "sr",
    r"\bper\b": "/",
}


def unit_conversion(stated: str, to: str) -> Conversion:
    """The conversion from a file's units. Raises ValueError if they measure another quantity."""
    stated, to = (_SYNONYMS.get(each.strip(), each.strip()) for each in (stated, to))
    try:
        return conversion(stated, to)
    except ValueError:
        ours, theirs = _in_base_units(to), _in_base_units(_in_symbols(stated))
        if ours is None or theirs is None or ours[1] != theirs[1]:
            raise
        return Conversion(theirs[0] / ours[0])


def _in_symbols(units: str) -> str:
    units = units.replace("µ", "u").replace("_", " ")
    for word, symbol in _WORDS.items():
        units = re.sub(word, symbol, units, flags=re.IGNORECASE)
    return units


def _in_base_units(units: str) -> tuple[float, dict[str, int]] | None:
    """The size of a unit and the power of each base unit in it; None if it is no plain product."""
    units = re.sub(r"/\s*\(([^()]*)\)", lambda group: "/" + "/".join(group[1].split()), units)  # 1/(m sr)
    size, powers, position = 1.0, Counter[str](), 0
    while position < len(units):
        match = _FACTOR.match(units, position)
        if not match or (match[2] and match[2] not in _SYMBOLS):
            return None
        power = int(match[3] or 1) * (-1 if match[1] == "/" else 1)
        factor, base = _SYMBOLS[match[2]] if match[2] else (float(match[4]), "")
        if not factor or abs(power) > 9:
            return None
        size, position = size * factor**power, match.end()
        powers[base] += power
    return size, {base: power for base, power in powers.items() if base and power}
