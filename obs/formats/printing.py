"""Values as text, for CSV and JSON Lines."""

import re

import numpy as np

from obs.data.block import Variable
from obs.data.times import iso


def printed(variable: Variable, missing: str = "") -> list[str]:
    """Every element, with as many digits as it takes to read it back.

    `C_format` marks doubles that were converted from single precision and hold no more digits than that.
    """
    data = variable.data.reshape(-1)
    if data.dtype.kind == "M":
        texts, absent = iso(data), np.isnat(data)
    elif data.dtype.kind == "f":
        pattern, absent = variable.attrs.get("C_format", ""), ~np.isfinite(data)
        if re.fullmatch(r"%\.\d\d?g", str(pattern)):
            texts = [pattern % value for value in data.tolist()]
        else:
            texts = list(map(repr, data.tolist())) if data.itemsize == 8 else data.astype(str).tolist()
    elif data.dtype.kind == "b":
        return ["true" if value else "false" for value in data.tolist()]
    else:
        return list(map(str, data.tolist()))
    for index in np.flatnonzero(absent).tolist():
        texts[index] = missing
    return texts
