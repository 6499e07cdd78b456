"""The commands of a Kipp & Zonen LAS or XLAS MkII.

They are those of its manual's appendices E, G and J, and those that the maker's program was seen to send.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from obs.config.site import Instrument
from obs.data.block import Block
from obs.data.times import now, to_seconds
from obs.instruments.scintillometer.kipp.lines import identify
from obs.schedule.definition import Definition

_ATTEMPTS = 3
_OK = rb"\.OK[^\n]*\n"
_DONE = rb"\.DONE ?= ?\d+;(\d+);([01]);[^\n]*\n"

# For each name in the receiver: our variable, and the factor to its units, or None for text.
SHOWN: dict[str, tuple[str, float | None]] = {
    "pathlength": ("path_length", 1),
    "installheight": ("path_height", 1),
    "zerodisplacement": ("displacement_height", 1),
    "diameter": ("aperture", 1e-3),
    "bowenratio": ("bowen_ratio", 1),
    "loginterval": ("log_interval", 1),
    "sendinterval": ("send_interval", 1),
    "wakeuptime": ("wake_time", None),
    "sleeptime": ("sleep_time", None),
    "serialnr": ("receiver_serial_number", None),
    "version": ("firmware_version", None),
}

# Sends a line, and returns what came up to a pattern, or None if that did not come in time.
Ask = Callable[[bytes, bytes], bytes | None]


def wanted_settings(definition: Definition) -> dict[str, int]:
    """The receiver's settings for the intervals and filter of a definition."""
    products, high_pass = definition.products, definition.high_pass
    asked = {
        "LOGINTERVAL": products.get("structure"),
        "SENDINTERVAL": products.get("housekeeping"),
        "FILTER1": high_pass and 1000 / (2 * 3.14 * high_pass),  # with the manual's π, to match its table
    }
    return {"SENDRECORDS": 1} | {name: math.floor(value + 0.5) for name, value in asked.items() if value}


def _insisting(ask: Ask, command: str) -> bytes | None:
    answers = (ask(f"{command}\r\n".encode(), _OK) for _ in range(_ATTEMPTS))
    return next((answer for answer in answers if answer is not None), None)


def _value(name: str, answer: bytes | None) -> str | None:
    shown = re.search(rb"\.%b\s*=\s*([^;\r\n]*)" % name.encode(), answer or b"", re.IGNORECASE)
    return shown[1].decode("latin-1").strip() if shown else None


def set_up(ask: Ask, settings: Mapping[str, int]) -> list[str]:
    """Set each value and read it back. Returns what went wrong."""
    problems: list[str] = []
    for name, value in settings.items():
        if _insisting(ask, f".SET {name}={value};") is None:
            return [*problems, f"the receiver does not answer .SET {name}"]
        shown = _value(name, _insisting(ask, f".SHOW {name};"))
        if shown and _number(shown) != value:
            problems.append(f"{name} was set to {value}, but reads back as {shown}")
        elif not shown and name != "SENDRECORDS":  # the arrival of records confirms this one
            problems.append(f"{name} was set to {value}, but cannot be read back")
    return problems


def ask_settings(ask: Ask, instrument: Instrument) -> dict[str, Any]:
    """What the receiver shows of its settings, and by how many seconds its clock is ahead."""
    found: dict[str, Any] = {}
    answer = ask(b".GET STATUS\r\n", _OK) or b""
    for line in answer.splitlines():
        if (status := identify(line, instrument)) and status[0] is None:
            # The receiver leaves out the fraction of its second.
            found["clock_offset"] = round(status[1] + 0.5 - float(to_seconds(np.asarray(now()))))
    for name in SHOWN:
        if (shown := ask(f".SHOW {name};\r\n".encode(), _OK)) is None:
            break
        if value := _value(name, shown):
            found[name] = value
    return found


def _number(text: object) -> float:
    found = re.match(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?", str(text))
    return float(found[0]) if found else np.nan


def read_settings(time: np.datetime64, found: Mapping[str, Any]) -> Block:
    """The result of `ask_settings` as a record of `receiver_settings`."""
    values = {
        variable: np.array([_number(found.get(name)) * factor if factor else str(found.get(name, ""))])
        for name, (variable, factor) in {**SHOWN, "clock_offset": ("clock_offset", 1.0)}.items()
    }
    return Block.new("receiver_settings", np.array([time]), **values)


def fetch_log(ask: Ask, instrument: Instrument, was_interrupted: bool) -> Iterator[bool]:
    """Have the receiver send what has not been fetched yet. After each batch, yields whether that was all."""
    if was_interrupted:  # the receiver may count the last batch as fetched, though it never arrived
        ask(b".replay;\r\n", _DONE)
    command = b".stop=0;.play=10;\r\n"
    while (has_more := _batch(ask, instrument, command)) is not None:
        if not has_more:
            ask(b".stop;\r\n", _OK)
        yield not has_more
        command = b".cont;\r\n"


def _batch(ask: Ask, instrument: Instrument, command: bytes) -> bool | None:
    """Ask for a batch, again if it came garbled. Returns whether there are more, or None without an answer."""
    has_more = None
    for _ in range(_ATTEMPTS):
        answer = ask(command, _DONE) or b""
        if done := re.search(_DONE, answer, re.IGNORECASE):
            has_more = done[2] == b"1"
            records = (identify(line, instrument) for line in answer.splitlines())
            if len({each for each in records if each and each[0] is not None}) >= int(done[1]):
                break
        command = b".replay;\r\n"
    return has_more
