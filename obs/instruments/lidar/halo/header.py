"""The header of an `.hpl` file."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from obs.data.text import for_float
from obs.data.times import duration, to_datetime64
from obs.errors import InputError
from obs.physics.arrays import Array

MAX_GATES = 9999


@dataclass(frozen=True)
class Header:
    """What a header says. Its count of rays is left out, being wrong in most files."""

    gates: int
    start: np.datetime64
    stated_range: Array
    declares_overlap: bool
    settings: dict[str, Any]
    attrs: dict[str, str | float]


def parse_header(text: str) -> Header:
    """Parse the header of an `.hpl` file: the lines up to and including `****`."""
    pairs = (line.partition(":") for line in text.splitlines())
    fields = {key.strip().lower(): value.strip() for key, _, value in pairs}

    def number(key: str, low: float, high: float) -> float:
        if key not in fields:
            raise InputError(f"the header lacks '{key}'")
        try:
            if low <= (value := float(for_float(fields[key]).replace(",", "."))) <= high:
                return value
        except ValueError:
            pass
        raise InputError(f"the header gives '{fields[key][:30]}' for '{key}'; expected {low:g} to {high:g}")

    gates, length = int(number("number of gates", 1, MAX_GATES)), number("range gate length (m)", 0.5, 3000)
    scan_type, overlaps = re.subn(r"(?i)\s*-\s*overlapping$", "", fields.get("scan type", ""))
    settings: dict[str, Any] = {
        "scan_type": "Stare" if scan_type.lower() == "stare" else scan_type,
        "gate_length": length,
        "samples_per_gate": int(number("gate length (pts)", 1, 1000)),
        "pulses_per_ray": int(number("pulses/ray", 0, 1e9)),
        "focus_range": number("focus range", 0, 1e6),
        "velocity_resolution": number("resolution (m/s)", 1e-4, 10),
    }
    attrs: dict[str, str | float] = {"serial_number": fields.get("system id", "")}
    if width := re.search(r"(?i)spectral width = (\d+[.,]\d+)", text):
        attrs["instrument_spectral_width"] = float(width[1].replace(",", "."))
    # The formula of newer firmware may round the spacing, so only its form is used.
    spacing = length / settings["samples_per_gate"] if re.search(r"(?i)range gate x \d", text) else length
    return Header(
        gates,
        _start(fields.get("start time", "")),
        length / 2 + np.arange(gates) * spacing,
        bool(overlaps),
        settings,
        attrs,
    )


def _start(text: str) -> np.datetime64:
    try:
        if match := re.fullmatch(r"((?:19|20)\d{6})\s+(\d\d?:\d\d):(\d\d(?:[.,]\d*)?)", text):
            minute = datetime.strptime(f"{match[1]} {match[2]}", "%Y%m%d %H:%M")
            return to_datetime64(minute) + duration(float(match[3].replace(",", ".")))
    except ValueError:
        pass
    raise InputError(f"the header gives '{text[:30]}' for 'start time'; expected YYYYMMDD HH:MM:SS.ss")
