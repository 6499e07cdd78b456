"""What CSV and JSON Lines must say beside their values to be read back: stages, flags, types.

It is one text in the form of a URL's query, which has no comma or quote to trip other programs.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode

import numpy as np

from obs.data.block import IDENTITY_ATTRS, Block, Variable
from obs.data.times import TIME
from obs.data.variables import describe
from obs.errors import InputError
from obs.formats.table.variables import is_variable, whole_numbers
from obs.physics.arrays import Array

KEY = "obs_metadata"
VERSION = "1"
LOST = f"the {KEY} of the first record is gone, and with it which stages the data have passed"

_IDENTITY = ("product", "site", "instrument", "model")
_TYPES = ("f4", "f8", "i1", "i2", "i4", "i8", "u1", "b1", "M", "U")
_LISTS = {
    "types": re.compile(rf"[^\s:]+:(?:{'|'.join(_TYPES)})(?::\w+)*"),
    "flags": re.compile(r"[0-9]{1,10}:[^\s:]+"),
    "stages": re.compile("calibrate|process|retrieve"),
}
_USUAL = ("f8", ("time",))


def _form(variable: Variable) -> tuple[str, tuple[str, ...]]:
    dtype = variable.data.dtype
    return dtype.kind if dtype.kind in "MU" else dtype.str[1:], variable.dims


def _flags_field(name: str) -> str:
    """The field that holds the meanings of `quality_flag`, or of a variable's own flag."""
    return name.replace("quality_flag", "flags")


def _meanings(flags: Variable) -> str:
    pairs = zip(flags.attrs.get("flag_masks", ()), flags.attrs.get("flag_meanings", "").split(), strict=False)
    return " ".join(f"{mask}:{meaning}" for mask, meaning in pairs)


def metadata_of(block: Block) -> str:
    """The metadata text that describes a block."""
    forms = {name: _form(v) for name, v in block.variables.items() if name != "time"}
    fields = {
        "version": VERSION,
        **{name: getattr(block, name) for name in _IDENTITY},
        "stages": " ".join(block.stages),
        "simulated": "yes" if block.simulated else "",
        "types": " ".join(":".join([n, form[0], *form[1]]) for n, form in forms.items() if form != _USUAL),
        **block.identity,
        **{
            _flags_field(name): _meanings(v)
            for name, v in block.variables.items()
            if name.endswith("quality_flag")
        },
        "settings": json.dumps(block.settings, separators=(",", ":"), sort_keys=True)
        if block.settings
        else "",
    }
    return urlencode({name: text for name, text in fields.items() if text}, safe=":{}[]")


@dataclass(frozen=True)
class Metadata:
    """The parsed form of the metadata text."""

    fields: Mapping[str, str]

    @classmethod
    def parse(cls, text: str) -> "Metadata":
        """Parse the metadata text. Raises `InputError` if it is not in this version of the format."""
        fields = dict(parse_qsl(text.strip()))
        if "product" not in fields or "version" not in fields:
            raise InputError(f"the {KEY} is damaged")
        if fields["version"] != VERSION:
            raise InputError(f"{KEY} version {fields['version']} is not {VERSION}; it needs a newer obs")
        for name, words in fields.items():
            entry = _LISTS.get("flags" if name.endswith("_flags") else name)
            if entry and not all(map(entry.fullmatch, words.split(" "))):
                raise InputError(f"the {KEY} is damaged in its {name}")
        try:
            dict(**json.loads(fields.get("settings", "{}")))
        except (ValueError, TypeError, RecursionError):
            raise InputError(f"the {KEY} is damaged in its settings") from None
        return cls(fields)

    def form(self, name: str) -> tuple[str, tuple[str, ...]]:
        """The type and dimensions of a variable."""
        for entry in self.fields.get("types", "").split():
            other, kind, *dims = entry.split(":")
            if other == name:
                return kind, tuple(dims)
        return ("M", ("time",)) if name == "time" else _USUAL

    def block(self, values: Mapping[str, Array]) -> Block:
        """The block of these arrays, which have their shapes but not yet their types."""
        fields = self.fields
        shell = Block(
            fields["product"],
            {},
            json.loads(fields.get("settings", "{}")),
            {name: fields[name] for name in IDENTITY_ATTRS if name in fields},
            site=fields.get("site", ""),
            instrument=fields.get("instrument", ""),
            model=fields.get("model", ""),
            stages=tuple(fields.get("stages", "").split()),
            simulated="simulated" in fields,
        )
        if self.form("time") != ("M", ("time",)):
            raise InputError(f"the {KEY} is damaged in its types")
        try:
            return shell.assign(**{name: self._variable(name, data) for name, data in values.items()})
        except (ValueError, TypeError) as error:
            raise InputError(f"the values do not fit the {KEY} ({error})") from None

    def _variable(self, name: str, data: Array) -> Variable:
        kind, dims = self.form(name)
        attrs = dict(describe(name)) if is_variable(name) else {}
        if name.endswith("quality_flag") and (listed := self.fields.get(_flags_field(name))):
            masks, meanings = zip(*(flag.split(":") for flag in listed.split()), strict=True)
            attrs |= {"flag_masks": list(map(int, masks)), "flag_meanings": " ".join(meanings)}
        if kind[0] in "iu":
            data = whole_numbers(name, data, kind)
        with np.errstate(all="ignore"):
            return Variable(dims, data.astype(TIME if kind == "M" else kind), attrs)
