"""The table of formats. A module is imported only when its format is in question."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from obs.errors import UsageError, suggest
from obs.formats.base import InputFile


@dataclass(frozen=True)
class Format:
    """A format, and the module with its functions: `recognise`, `read`, `extent`, `write` or `save`."""

    name: str
    module: str
    suffixes: tuple[str, ...]
    # The instruments that produce it. The first is assumed when there is no site definition.
    models: tuple[str, ...] = ()
    # Written by obs, with the site, instrument, stages and provenance inside.
    own: bool = False

    def function(self, name: str) -> Any:
        """One of the module's functions, or None."""
        return getattr(import_module(f"obs.formats.{self.module}"), name, None)

    def claims(self, file_name: str) -> bool:
        """Whether a name has one of its extensions."""
        return file_name.lower().endswith(self.suffixes)


RADIOMETERS = ("rpg-hatpro", "rpg-tempro", "rpg-humpro", "rpg-lhatpro", "rpg-lwp")
_RPG = "brt blb bls irt met hkd lwp iwv dly atn tpc tpb hpc cbh blh sta spc"

# Where formats share an extension, the first is the one written.
FORMATS = (
    Format("obs", "stream", (".obs",), own=True),
    Format("netcdf", "netcdf.own", (".nc", ".nc4", ".cdf"), own=True),
    Format("csv", "csv_table", (".csv",)),
    Format("jsonl", "json_lines", (".jsonl", ".ndjson")),
    # Radiometers
    Format("rpg", "rpg.binary", tuple(f".{name}" for name in _RPG.split()), RADIOMETERS),
    Format("rpg-abscal", "rpg.abscal", (".his",), RADIOMETERS),
    Format("rpg-netcdf", "rpg.vendor_netcdf", (".nc",), RADIOMETERS),
    # Lidars
    # Scintillometers
    # Tables, last because they recognise the most
)
_ALIASES = {"nc": "netcdf", "stream": "obs", "json": "jsonl"}


def recognise(file: InputFile) -> Format | None:
    """The format of a file by its content. The name only decides which formats are asked first."""
    for candidate in sorted(FORMATS, key=lambda f: not (f.claims(file.name) and (f.models or f.own))):
        if (test := candidate.function("recognise")) and test(file):
            return candidate
    return None


def _writes(candidate: Format) -> bool:
    return bool(candidate.function("write") or candidate.function("save"))


def writer_named(name: str) -> Format:
    """The format that `--to` names, by its name or an extension."""
    word = _ALIASES.get(name.lower(), name.lower())
    for candidate in sorted(FORMATS, key=lambda f: f.name != word):
        if (candidate.name == word or f".{word}" in candidate.suffixes) and _writes(candidate):
            return candidate
    raise UsageError(f"--to: cannot write '{name}'; {suggest(name, (f.name for f in FORMATS if _writes(f)))}")


def writer_for(file_name: str) -> Format:
    """The format that a file's extension calls for."""
    for candidate in FORMATS:
        if candidate.claims(file_name) and _writes(candidate):
            return candidate
    raise UsageError(
        f"{file_name}: the extension names no format that obs writes; use .nc, .csv, .obs or --to"
    )
