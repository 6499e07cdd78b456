"""The records that SLSRUN sends over a serial line."""

import re

from obs.formats.serial_lines import Line

_SLS_WORDS = 22  # run number, date, time and results
_SLS_OPENING = re.compile(r"\s*\d+\s+\d+[-/.]\d+[-/.]\d+\s")


def gathered(held: Line | None, line: Line) -> tuple[list[Line], Line | None]:
    """Join `line` to the `held` start of a record, since SLSRUN may spread one record over three lines.

    Returns the finished records, and the unfinished one if there is any.
    """
    finished = []
    if held and _SLS_OPENING.match(line.text):
        finished.append(held)
    elif held:
        line = Line(line.time, f"{held.text} {line.text}")
    if _SLS_OPENING.match(line.text) and len(line.text.split()) < _SLS_WORDS:
        return finished, line
    return [*finished, line], None
