"""Finding the format of a file to read or write. A module is imported only when its format is in question."""

from dataclasses import replace

from obs.errors import UsageError, suggest
from obs.formats.base import SIMULATED_SUFFIX, InputFile
from obs.formats.catalogue import FORMATS
from obs.formats.catalogue.entry import Format

_ALIASES = {"nc": "netcdf", "stream": "obs", "json": "jsonl"}
# These lie among data, and to rule one out by its content every format would have to be imported.
_NEVER_DATA = (".ret", ".yaml", ".png", ".pdf", SIMULATED_SUFFIX)


def recognise(file: InputFile) -> Format | None:
    """The format of a file by its content. The name only decides which formats are asked first."""
    if file.name.lower().endswith(_NEVER_DATA):
        return None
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


def writer_for(file_name: str, model: str = "") -> Format:
    """The format that a file's extension calls for; where vendors share one, that of the `model`."""
    for candidate in sorted(FORMATS, key=lambda f: bool(model and f.models and model not in f.models)):
        if candidate.claims(file_name) and _writes(candidate):
            return candidate
    raise UsageError(
        f"{file_name}: the extension names no format that obs writes; use .nc, .csv, .obs or --to"
    )
