"""Times that stand only in a file's name."""

import re
from datetime import datetime

import numpy as np

from obs.data.times import to_datetime64
from obs.errors import InputError


def time_in_name(name: str, pattern: str, form: str, example: str) -> np.datetime64:
    """The time in the groups of the last match of `pattern`, which joined have the `strptime` form."""
    for match in reversed(list(re.finditer(rf"(?<!\d){pattern}(?!\d)", name))):
        try:
            return to_datetime64(datetime.strptime("".join(match.groups("0000")), form))
        except ValueError:
            continue
    raise InputError(
        f"only the name tells the time of such a file, and this one does not; name it as {example}"
    )
