"""Finding the format of a file to read or write. A module is imported only when its format is in question."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cache

from obs import registry
from obs.data.block import Block
from obs.data.report import log
from obs.declarations import Format, NativeFile
from obs.errors import InputError, UsageError, suggest
from obs.formats.base import SIMULATED_SUFFIX, InputFile

NATIVE = "native"  # `--to native`: whichever format the instrument's own software uses
TABLE = Format("table", "obs.formats.table.mapping", has_met_real_files=True)
# Nothing in such a file marks it: only the column map of a radiosonde calls for it.
SOUNDING_TABLE = "sounding-table"
GENERAL = (
    Format("obs", "obs.formats.stream", (".obs",), own=True),
    Format("netcdf", "obs.formats.netcdf.own", (".nc", ".nc4", ".cdf"), own=True),
    Format("csv", "obs.formats.csv_table", (".csv",), own=True),
    Format("jsonl", "obs.formats.json_lines", (".jsonl", ".ndjson"), own=True),
    Format("journal", "obs.formats.journal", (".journal",)),  # each journal names its own model
)
_ALIASES = {"nc": "netcdf", "stream": "obs", "json": "jsonl"}
# These lie among data, and to rule one out by its content every format would have to be imported.
_NEVER_DATA = (".ret", ".yaml", ".png", ".pdf", SIMULATED_SUFFIX)


@cache
def all_formats() -> Sequence[Format]:
    """All known formats, in order of preference.

    Of formats that share an extension, the first is used for writing. Plain tables come last, since their
    test accepts the most files.
    """
    return (*GENERAL, *registry.instrument_formats(), TABLE)


def format_named(name: str) -> Format:
    """A format that is known to exist."""
    return next(each for each in all_formats() if each.name == name)


def is_never_data(file: InputFile) -> bool:
    """Whether its name shows it to be a definition, a figure or the like."""
    return file.name.lower().endswith(_NEVER_DATA)


def is_simulated_truth(file: InputFile) -> bool:
    """Whether it has the name of the atmosphere that `obs simulate` writes beside a vendor's files."""
    return fnmatchcase(file.name, "truth_????????.nc")


def recognise(file: InputFile) -> Format | None:
    """The format of a file by its content. Its name and head only decide which formats are asked first."""
    if is_never_data(file):
        return None
    name = file.name

    def unlikeliness(each: Format) -> tuple[bool, bool]:
        is_signed = each.signature and each.signature in file.head
        return not is_signed, not (each.claims(name) and (each.models or each.own))

    for candidate in sorted(all_formats(), key=unlikeliness):
        if _recognises(candidate, file):
            model_of = candidate.function("model_of")
            if likeliest := candidate.function("likeliest_model"):  # a site file may still name another
                return replace(candidate, models=tuple(dict.fromkeys((likeliest(file), *candidate.models))))
            return replace(candidate, models=(model_of(file),)) if model_of else candidate
    return None


def _recognises(candidate: Format, file: InputFile) -> bool:
    """Every file is shown to many formats, so a plug-in's failure must not stop the others."""
    test = candidate.function("recognise")
    try:
        return bool(test and test(file))
    except Exception as error:
        if candidate.module.startswith("obs.") or isinstance(error, InputError | OSError):
            raise
        _warn_once(f"the format {candidate.name} fails to examine files ({type(error).__name__}: {error})")
        return False


@cache
def _warn_once(message: str) -> None:
    log.warning("%s", message)


def _writes(candidate: Format) -> bool:
    return bool(candidate.function("write") or candidate.function("save"))


def writer_named(name: str) -> Format:
    """The format that `--to` names, by its name or an extension."""
    word = _ALIASES.get(name.lower(), name.lower())
    for candidate in sorted(all_formats(), key=lambda f: f.name != word):
        if (candidate.name == word or f".{word}" in candidate.suffixes) and _writes(candidate):
            return candidate
    raise UsageError(
        f"--to: cannot write '{name}'; {suggest(name, (f.name for f in all_formats() if _writes(f)))}"
    )


def writer_for(file_name: str, model: str = "") -> Format:
    """The format that a file's extension calls for; where vendors share one, that of the `model`."""
    for candidate in sorted(all_formats(), key=lambda f: bool(model and f.models and model not in f.models)):
        if candidate.claims(file_name) and _writes(candidate):
            return candidate
    raise UsageError(
        f"{file_name}: the extension names no format that obs writes; use .nc, .csv, .obs or --to"
    )


def native_file(block: Block) -> NativeFile:
    """How the instrument's own software would store a block. What it has no format for goes to netCDF."""
    model = registry.models().get(block.model)
    files = model.native_files if model else {}
    # The truth behind a simulation is nothing that an instrument records.
    found = None if block.product == "truth" else files.get(block.product) or files.get("*")
    return found or NativeFile("netcdf", "{product}_{time:%Y%m%d}.nc")
