"""What `obs acquire` and `obs check` learn from the settings that a receiver shows."""

import re
from collections.abc import Iterator

import numpy as np

from obs.config.health import Health
from obs.config.scope import Scope
from obs.data.block import Block
from obs.instruments.scintillometer.settings import Scintillometer

_TOLERANCE = 0.01
_HEIGHT_TOLERANCE = 0.1  # the receiver is given an effective height, which the ends of the path only bracket


def differences(block: Block, scope: Scope[Scintillometer]) -> Iterator[tuple[str, str]]:
    """The subject and the description of each way in which the last record departs from the site file."""
    settings, path = scope.settings, scope.settings.path
    shown = {name: block[name][-1] for name in block.variables}
    stated = {
        "path_length": ("path.length", path.length),
        "aperture": ("path.aperture", path.aperture or settings.constants.aperture),
    }
    if "displacement_height" in settings.surface.model_fields_set and not settings.changes:
        stated["displacement_height"] = "surface.displacement_height", settings.surface.displacement_height
    for name, (key, value) in stated.items():
        if value is not None and abs(shown[name] - value) > _TOLERANCE * value + 1e-6:
            what = name.replace("_", " ")
            yield name, f"the receiver's {what} is {shown[name]:g} m, but {key} is {value:g} m"
    ends = [end.height for end in (path.transmitter, path.receiver) if end.height]
    if ends and not path.terrain and not settings.changes:
        height = shown["path_height"]
        if height < min(ends) * (1 - _HEIGHT_TOLERANCE) or height > max(ends) * (1 + _HEIGHT_TOLERANCE):
            given = " and ".join(f"{end:g}" for end in ends)
            yield (
                "path_height",
                f"the receiver's height is {height:g} m, but the path's ends are at {given} m",
            )
    serial = str(shown["receiver_serial_number"])
    if serial and settings.serial_number and serial.lstrip("0") != settings.serial_number.lstrip("0"):
        yield "serial_number", f"the receiver's serial number is {serial!a}, not {settings.serial_number}"
    wake, sleep = str(shown["wake_time"]), str(shown["sleep_time"])
    if all(re.fullmatch(r"[0-2]?\d[:.]\d\d", each) for each in (wake, sleep)):
        yield "sleep", f"the receiver's own timer puts it to sleep from {sleep} to {wake}"
    offset, limit = shown["clock_offset"], (settings.health or Health()).max_clock_drift
    line = settings.source and settings.source.serial
    if np.abs(offset) > limit and not (line and line.clock == "computer"):
        yield (
            "clock",
            f"the receiver's clock is {abs(offset):.0f} s {'ahead' if offset > 0 else 'behind'}; "
            "set it, give utc_offset, or set source.serial.clock to computer",
        )
