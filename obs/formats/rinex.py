"""RINEX 2, 3 and 4 navigation files: the broadcast orbits of GPS and Galileo satellites."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from obs.data.text import for_float
from obs.data.times import TIME, duration
from obs.errors import InputError
from obs.formats.base import InputFile
from obs.physics.arrays import Array
from obs.physics.orbits import Ephemeris

_FIELD = 19
_RECORD_LINES = 8
_LEAP_SECONDS = 18  # since 2017; one second moves a satellite by 0.01°
_GPS_EPOCH = datetime(1980, 1, 6)
_WEEK = 604800


class Orbits(NamedTuple):
    """One entry per broadcast record."""

    satellite: Array  # G01, E11
    epoch: Array  # of the elements, in UTC
    elements: Ephemeris


def read(file: InputFile) -> Orbits:
    """All GPS and Galileo records; those of other systems are passed over."""
    lines = for_float(file.read_text()).split("\n")
    labels = [line[60:].strip().upper() for line in lines]
    if "RINEX VERSION / TYPE" not in labels or "END OF HEADER" not in labels:
        raise InputError("not a RINEX file")
    first = lines[labels.index("RINEX VERSION / TYPE")]
    version = first[:9].strip()[:1]
    if version not in ("2", "3", "4") or first[20].upper() != "N":
        raise InputError("only navigation files of RINEX 2, 3 and 4 are read")
    stated = lines[labels.index("LEAP SECONDS")][:6].strip() if "LEAP SECONDS" in labels else ""
    if stated and not (stated.isdecimal() and int(stated) < 100):
        raise InputError(f"'{stated}' is no count of leap seconds")
    leap = int(stated or _LEAP_SECONDS)
    if version == "4":
        lines = list(_without_other_messages(lines))
    records = list(_records(lines, labels.index("END OF HEADER") + 1, is_old=version == "2"))
    if not records:
        raise InputError("it holds no GPS or Galileo orbit")
    names, epochs, elements = zip(*records, strict=True)
    return Orbits(np.array(names), np.array(epochs, TIME) - duration(leap), Ephemeris(*np.array(elements).T))


def _without_other_messages(lines: list[str]) -> Iterator[str]:
    """The lines of RINEX 4, with all blanked but the header and the messages that RINEX 3 has too.

    A line such as `> EPH G01 LNAV` announces each record. CNAV orbits have other fields, and the records of
    time offsets and of the ionosphere are no orbits.
    """
    is_kept = True
    for line in lines:
        if line.startswith(">"):
            words = line[1:].upper().split()
            is_kept = words[:1] == ["EPH"] and words[2:3] in (["LNAV"], ["INAV"], ["FNAV"])
        yield line if is_kept and not line.startswith(">") else ""


def _records(lines: list[str], first: int, is_old: bool) -> Iterator[tuple[str, np.datetime64, list[float]]]:
    indent = 3 if is_old else 4
    numbered = [(number, line) for number, line in enumerate(lines[first:], first + 1) if line.strip()]
    for index, (number, line) in enumerate(numbered):
        if not line[:2].strip() or not (is_old or line[0] in "GE"):
            continue
        orbit = [text for _, text in numbered[index + 1 : index + _RECORD_LINES - 1]]
        try:
            if len(orbit) < _RECORD_LINES - 2 or any(text[:2].strip() for text in orbit):
                raise ValueError("the record is cut short")
            year, *clock = (int(float(part)) for part in line[indent - 1 : indent + _FIELD].split())
            fields = (
                text[indent + _FIELD * k : indent + _FIELD * (k + 1)] for text in orbit for k in range(4)
            )
            values = [float(field.upper().replace("D", "E").strip() or 0) for field in fields][1:17]
            elements = Ephemeris(*map(np.float64, values))  # type: ignore[arg-type]
            if not (np.isfinite(values).all() and 4000 < elements.sqrt_a < 7000 and 0 <= elements.e < 0.5):
                raise ValueError("these are not the elements of a navigation satellite")
            epoch = datetime(year + (0 if year > 99 else 2000 if year < 80 else 1900), *clock)  # type: ignore[arg-type]
            name = f"G{int(line[:2]):02}" if is_old else f"{line[0]}{int(line[1:3]):02}"
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(f"line {number}: {error}") from None
        # The date is that of the clock's terms; the orbit's own epoch is the nearest with that second of the week.
        shift = (float(elements.toe) - (epoch - _GPS_EPOCH).total_seconds() + _WEEK / 2) % _WEEK - _WEEK / 2
        yield name, np.datetime64(epoch, "us") + duration(shift), values
