"""Finding the format of a file to read or write. A module is imported only when its format is in question."""

from dataclasses import replace

from obs.errors import UsageError, suggest
from obs.formats.base import InputFile
from obs.formats.catalogue import FORMATS
from obs.formats.catalogue.entry import Format

_ALIASES = {"nc": "netcdf", "stream": "obs", "json": "jsonl"}


def recognise(file: InputFile) -> Format | None:
    """The format of a file by its content. The name only decides which formats are asked first."""
    for candidate in sorted(FORMATS, key=lambda f: not (f.claims(file.name) and (f.models or f.own))):
        if (test := candidate.function("recognise")) and test(file):
            model_of = candidate.function("model_of")
            return replace(candidate, models=(model_of(file),)) if model_of else candidate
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
