"""The commands of a Kipp & Zonen LAS or XLAS MkII (its manual's appendices E, G and J)."""

import math
import re
from collections.abc import Callable, Mapping

from obs.schedule.definition import Definition

_ATTEMPTS = 3

# Sends a line, and returns what came up to `.OK`, or None if that did not come in time.
Ask = Callable[[bytes], bytes | None]


def wanted_settings(definition: Definition) -> dict[str, int]:
    """The receiver's settings for the intervals and filter of a definition."""
    products, high_pass = definition.products, definition.high_pass
    asked = {
        "LOGINTERVAL": products.get("structure"),
        "SENDINTERVAL": products.get("housekeeping"),
        "FILTER1": high_pass and 1000 / (2 * 3.14 * high_pass),  # with the manual's π, to match its table
    }
    return {"SENDRECORDS": 1} | {name: math.floor(value + 0.5) for name, value in asked.items() if value}


def set_up(ask: Ask, settings: Mapping[str, int]) -> list[str]:
    """Set each value and read it back, then ask for the status. Returns what went wrong."""

    def ask_with_retries(command: str) -> bytes | None:
        answers = (ask(f"{command}\r\n".encode()) for _ in range(_ATTEMPTS))
        return next((answer for answer in answers if answer is not None), None)

    problems: list[str] = []
    for name, value in settings.items():
        if ask_with_retries(f".SET {name}={value};") is None:
            return [*problems, f"the receiver does not answer .SET {name}"]
        shown = re.search(
            rb"\.%b\s*=\s*(\d+)" % name.encode(), ask_with_retries(f".SHOW {name};") or b"", re.IGNORECASE
        )
        if shown and int(shown[1]) != value:
            problems.append(f"{name} was set to {value}, but reads back as {int(shown[1])}")
        elif not shown and name != "SENDRECORDS":  # the arrival of records confirms this one
            problems.append(f"{name} was set to {value}, but cannot be read back")
    return (
        problems
        if ask_with_retries(".GET STATUS") is not None
        else [*problems, "the receiver does not answer .GET STATUS"]
    )
