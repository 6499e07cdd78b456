"""What a value under the pointer is: its time, value, units, error, and its flags in words."""

from html import escape

import numpy as np

from obs.data.block import Block, Variable
from obs.data.flags import flags_on
from obs.data.times import stamp
from obs.data.variables import OWN_FLAG
from obs.plots.panels import is_flagged
from obs.plots.quantities import Quantity, pretty_unit


def unit_of(quantity: Quantity) -> str:
    """As it is written beside a number."""
    return pretty_unit(quantity.unit).replace(r"\$", "$").strip("–")


def title_of(quantity: Quantity) -> str:
    """Its name in words."""
    return quantity.title.replace(r"\$", "$")


def classes_of(variable: Variable) -> dict[int, str]:
    """What each value stands for, if the variable holds classes rather than amounts."""
    names = (name.replace("_", " ") for name in str(variable.attrs.get("flag_meanings", "")).split())
    return dict(zip(map(int, variable.attrs.get("flag_values", ())), names, strict=False))


def _meanings(variable: Variable, value: int) -> list[str]:
    names = str(variable.attrs.get("flag_meanings", "")).replace("_", "\xa0").split(" ")
    if "flag_masks" in variable.attrs:
        return [name for name, mask in zip(names, variable.attrs["flag_masks"], strict=False) if value & mask]
    return [name for code, name in classes_of(variable).items() if value == code]


def flags_in_words(record: Block, name: str, element: int = 0) -> str:
    """Why one value of one record is flagged, or that it is not."""
    shape, words = record[name].shape, []
    if (flags := flags_on(record, name)) is not None:
        bits = int(np.broadcast_to(flags, shape).ravel()[element])
        words += _meanings(record.variables["quality_flag"], bits) or [str(bits)] * bool(bits)
    if name + OWN_FLAG in record:
        words += _meanings(record.variables[name + OWN_FLAG], int(record[name + OWN_FLAG].ravel()[element]))
    if not words and is_flagged(record, name).ravel()[element]:
        words = ["rain"]
    if words:
        return "flagged: " + ", ".join(words).replace("\xa0", " ")
    return "no flag" if "quality_flag" in record else "not tested"


def value_in_words(record: Block, name: str, element: int = 0) -> str:
    """One value with its error and unit."""
    quantity = Quantity.of(record, name)
    value = float(quantity.values.ravel()[element])
    if not np.isfinite(value):
        return "no value"
    if meanings := _meanings(record.variables[name], int(value)):
        return ", ".join(meanings).replace("\xa0", " ")
    error = np.nan
    if (error_name := f"{name}_error") in record:
        error = np.broadcast_to(Quantity.of(record, error_name).values, quantity.values.shape).ravel()[
            element
        ]
    return f"{value:.6g}{f' ± {error:.2g}' * bool(np.isfinite(error))} {unit_of(quantity)}".strip()


def element_in_words(block: Block, name: str, element: int) -> str:
    """The height or channel of one element; empty for a plain series."""
    dims = block.variables[name].dims[1:]
    if not dims:
        return ""
    if dims[0] not in block or block[dims[0]].dtype.kind not in "iuf":
        return f"{dims[0]} {block[dims[0]][element] if dims[0] in block else element + 1}"
    axis = Quantity.of(block, dims[0])
    return f"{axis.values[element]:.6g} {unit_of(axis)}".strip()


def readout(record: Block, name: str, element: int) -> str:
    """The line below a panel, as HTML."""
    place = element_in_words(record, name, element)
    what = f"{title_of(Quantity.of(record, name))}{f' at {place}' * bool(place)}"
    parts = (
        stamp(record.time[0]),
        what,
        value_in_words(record, name, element),
        flags_in_words(record, name, element),
    )
    return "{} · {}: <b>{}</b> · {}".format(*map(escape, parts))
