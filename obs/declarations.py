"""What an instrument declares: its `Family`, and each `Model`, `Format` and `Product`.

Declarations are plain data. They name their code through `Lazy`, so that it is imported only when it is used.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntFlag
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

from obs.config.scope import Scope
from obs.config.site import Instrument
from obs.data.block import Block
from obs.data.flags import GateFlag
from obs.data.variables import Entry
from obs.entry_points import warn_of_plugin
from obs.physics.arrays import Array

Step = Callable[[Iterator[Block], Scope[Any]], Iterator[Block]]
Margin = tuple[float, float]  # seconds before and after


@dataclass(frozen=True)
class Lazy:
    """A function, class or constant named as `module:name`, and imported at its first use."""

    target: str

    def load(self) -> Any:
        """The object itself."""
        module, _, name = self.target.partition(":")
        return getattr(import_module(module), name)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.load()(*arguments, **keywords)


def lazy_in(package: str) -> Callable[[str], Lazy]:
    """Makes `Lazy` references whose module is given relative to `package`."""
    return lambda target: Lazy(f"{package}.{target}")


# Put before a product's name, this asks for the product as the input holds it, and not as it is retrieved.
AS_READ = "input_"


class Ingredient(NamedTuple):
    """A product that a step needs, of its own instrument unless another is named.

    If that instrument is set up to retrieve the product, it is retrieved first. Otherwise it is taken from
    the instrument's data once they have passed `stage`.
    """

    product: str
    instrument: str | None = None
    stage: str = "process"


def _no_needs(scope: Scope[Any]) -> Iterable[Ingredient]:
    return ()


def _no_margin(scope: Scope[Any]) -> Margin:
    return 0, 0


def _always(scope: Scope[Any]) -> bool:
    return True


@dataclass(frozen=True)
class Stage:
    """`calibrate` or `process` of a family.

    `step` is given the blocks of all instruments, and passes on those that are not its business.
    """

    step: Step
    needs: Callable[[Scope[Any]], Iterable[Ingredient]] = _no_needs  # of other instruments
    margin: Callable[[Scope[Any]], Margin] = _no_margin
    # For keys of the settings, the products that they act on. One that is set and meets none is reported.
    acts_on: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Family:
    """Models that share their settings, stages and products."""

    name: str
    settings: type[Instrument] | Lazy = Instrument
    calibrate: Stage | None = None
    process: Stage | None = None
    # All that its blocks may hold, apart from the common variables and those that its products bring.
    variables: Mapping[str, Entry] = field(default_factory=dict)
    # The meanings of `quality_flag`. They include those of `GateFlag` that the family's products can get.
    flags: type[IntFlag] = GateFlag
    # The verdict that the instrument or its maker's software has written into a block: each flag with its records.
    verdict: Callable[[Block], Mapping[IntFlag, Array]] | None = None
    # The settings with defaults filled in for products that -p asks for but the site file does not list.
    with_defaults: Callable[[Scope[Any]], Instrument] | None = None
    # The methods of `obs calibrate --derive`. Each is given the blocks as they were read.
    derivations: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    # For `obs check`: raises `UsageError` for what validation cannot see, such as the wrong coefficients.
    check: Callable[[Scope[Any]], None] | None = None
    # For `obs plan`: sizes up an installation, and returns a `Survey`.
    survey: Callable[..., Any] | None = None
    # For `obs plot --kind`: figures of the installation, given its name, its settings and perhaps a block.
    installation_figures: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    # For `--convention`: writers of the networks' netCDF layouts, called as a format's `save` is.
    conventions: Mapping[str, Callable[..., None]] = field(default_factory=dict)
    # The same for the networks' CSV layouts, called as a format's `write` is.
    csv_conventions: Mapping[str, Callable[..., None]] = field(default_factory=dict)
    # For `obs train`, and `obs simulate` with soundings.
    train: Callable[..., str] | None = None
    simulate_from_soundings: Callable[..., Iterable[Block]] | None = None
    # For `obs init`: more lines for the site file, given the sources, the data files and a writer of paths.
    initial_lines: Callable[..., Iterable[str]] | None = None
    # For `obs init`: given a block and the models that write its format, those that it can be from.
    models_fitting: Callable[[Block, Sequence[str]], Sequence[str]] | None = None

    @property
    def settings_class(self) -> type[Instrument]:
        """The class that validates an instrument's entry in a site file."""
        return self.settings.load() if isinstance(self.settings, Lazy) else self.settings


@dataclass(frozen=True)
class Dialogue:
    """How an instrument is commanded. `ask` sends a line, and returns what came up to a pattern, or None."""

    # The instrument's settings for a measurement definition.
    settings_for: Callable[..., Mapping[str, int]]
    # Given `ask` and settings, sets them and returns what went wrong.
    set_up: Callable[..., list[str]]
    resting: Mapping[str, int]  # the settings that stop it measuring
    defaults: Mapping[str, int]  # for settings that one part of a plan changes and another leaves open
    # Given `ask` and the instrument, returns what it shows of itself as JSON values, with `clock_offset` in seconds.
    ask_settings: Callable[..., dict[str, Any]]
    # Given a time and such values, returns them as a record.
    read_settings: Callable[..., Block]
    # Given a line and the instrument: the number of a logged record or None, and its time. None for other lines.
    identify: Callable[..., tuple[int | None, float] | None]
    # Given `ask`, the instrument and whether the last fetch broke off, has the log sent. Yields whether it is done.
    fetch_log: Callable[..., Iterator[bool]]


@dataclass(frozen=True)
class LineProtocol:
    """How the lines of a serial port become records, and how the instrument is commanded."""

    # Given the lines' texts, `ReadOptions` and the computer's time of each line, yields blocks.
    read_lines: Callable[..., Iterator[Block]]
    # For records of several lines: given the unfinished record and a line, returns those that are finished
    # and the one that is not.
    gather: Callable[..., Any] | None = None
    dialogue: Dialogue | None = None
    # For `obs simulate --pty`: a class that plays the instrument on a pseudo-terminal.
    terminal: Callable[..., Any] | None = None


class NativeFile(NamedTuple):
    """The format in which the maker's software stores a product. Without a template, the format names files."""

    format: str
    template: str = ""


@dataclass(frozen=True, eq=False)
class Model:
    """A kind of instrument, as `model:` names it in a site file. Its formats are those that list it."""

    name: str
    family: Family
    constants: Any = None  # of a type that the family defines
    short_name: str = ""  # the name that `obs init` gives such an instrument
    # Given the model's name, returns its `Abilities`: what it can measure, and how it moves.
    abilities: Callable[[str], Any] | None = None
    native_files: Mapping[str, NativeFile] = field(default_factory=dict)  # by product; `*` stands for any
    line_protocol: LineProtocol | None = None
    # For `obs plan --to NAME`: given the program and a day's activities, returns file contents by name.
    scan_exports: Mapping[str, Callable[..., Mapping[str, bytes]]] = field(default_factory=dict)
    # Given a `Shift`, yields what the instrument records in that hour.
    simulator: Callable[..., Iterable[Block]] | None = None
    # False for one that has no source, and only combines the products of other instruments.
    records_data: bool = True
    calibration_interval: float | None = None  # seconds between absolute calibrations, as its maker advises
    # The model of its family that is assumed where neither a site file nor the data name one.
    is_commonest: bool = False


@dataclass(frozen=True)
class Format:
    """A file format. Its `module` has some of `recognise`, `read`, `extent`, `write`, `save` and `file_name`."""

    name: str
    module: str
    suffixes: tuple[str, ...] = ()
    # The models that write it. The first is assumed when there is no site definition.
    models: tuple[str, ...] = ()
    has_met_real_files: bool = False
    # Written by obs, with the site, instrument, stages and provenance inside.
    own: bool = False
    # Made from an instrument's own files, so it is left out where it lies among those in a directory.
    is_product: bool = False
    # While a file grows: whether its reader can tell a cut last line, and whether it leaves out a cut record.
    detects_cut_lines: bool = False
    drops_cut_records: bool = False
    # Where nothing shows that a file is complete: the seconds for which it must have been left alone.
    settling_time: float = 0
    # Bytes that usually stand in the head of its files. It is then asked first, which spares the others' tests.
    signature: bytes = b""
    # Instead of `models`, for a format that all models of a family may have, whoever declares them.
    family: Family | None = None
    # A file holds one series of a product. In a directory, another that would get its name is numbered.
    holds_one_series: bool = False

    def function(self, name: str) -> Any:
        """One of the module's functions, or None."""
        return getattr(_format_module(self.module), name, None)

    def claims(self, file_name: str) -> bool:
        """Whether a name has one of the format's extensions."""
        return file_name.lower().endswith(self.suffixes)


@cache
def _format_module(name: str) -> ModuleType | None:
    """Every file is shown to many formats, so a plug-in's broken module must not stop the others."""
    try:
        return import_module(name)
    except Exception as error:
        if name.startswith("obs."):
            raise
        warn_of_plugin(name, f"{type(error).__name__}: {error}")
        return None


@dataclass(frozen=True)
class Figure:
    """How a product is drawn. By default its variables are drawn against time."""

    # For each panel against time, a regular expression for the names of its variables.
    panels: Sequence[str] = ()
    # Instead: given a block that has the variables `requires`, yields `Drawing`s.
    draw: Callable[[Block], Iterable[Any]] | None = None
    requires: tuple[str, ...] = ()
    shades_nights: bool = False
    # Given a block, yields the parts that `draw` shows one at a time, such as a lidar's sweeps.
    parts: Callable[[Block], Iterable[Block]] | None = None


class Reading(NamedTuple):
    """A value that `obs check` holds to limits. Their keys are `health.min_<name>` and `health.max_<name>`."""

    name: str
    value: float
    unit: str
    low: float | None
    high: float | None


@dataclass(frozen=True)
class HealthSigns:
    """What `obs check` learns from a product, beyond its times and flags."""

    # The kind of calibration that each record is. Such records do not count as measurements.
    is_calibration: str = ""
    # For each kind of calibration, the records that were taken during one.
    calibrations: Callable[[Block], Mapping[str, Array]] | None = None
    # The kinds of calibration that should show in the data when this product does.
    expects_calibrations: tuple[str, ...] = ()
    # For each description of a weak signal, the records that have it.
    weak_signal: Callable[[Block], Mapping[str, Array]] | None = None
    # Given a block and its instrument's scope, yields `Reading`s. The latest of each name is judged.
    readings: Callable[[Block, Scope[Any]], Iterable[Reading]] | None = None
    # `process` never turns it into another product, so other products cannot stand in where it is missing.
    has_no_substitute: bool = False
    # The variables that hold the strength of a received signal, which should not fade.
    signal_levels: tuple[str, ...] = ()
    # Its records are events, such as errors, and not measurements.
    is_event_log: bool = False
    # Given a block and its instrument's scope, yields the subject and description of each way in which the
    # instrument's own settings depart from the site file.
    differences: Callable[[Block, Scope[Any]], Iterable[tuple[str, str]]] | None = None


@dataclass(frozen=True, eq=False)
class Product:
    """A kind of data that a family's instruments record, or that `retrieve` makes by its `step`.

    A step adds its products to the blocks and marks them with `scope.made`. Products that share a step get
    one call of it, with `scope.products` naming those that are wanted.
    """

    name: str
    family: Family
    variables: Mapping[str, Entry] = field(default_factory=dict)
    step: Step | None = None
    # Everything that the step looks at. Blocks that no step needs are dropped early.
    needs: Sequence[Ingredient] | Callable[[Scope[Any]], Iterable[Ingredient]] = ()
    margin: Callable[[Scope[Any]], Margin] = _no_margin
    # Whether the site file sets it up, so that it is made without -p and for products that need it.
    is_configured: Callable[[Scope[Any]], bool] = _always
    # Made only for other products, and never put out.
    is_intermediate: bool = False
    figure: Figure = Figure()
    health: HealthSigns = HealthSigns()
    # A table with one of these variables holds this product, unless its column map names another.
    marked_by: tuple[str, ...] = ()
    # Each record is a scan, which stands for the time until the next one.
    comes_from_scans: bool = False
    # What the input must be like for the step to make anything, with the key that settles it.
    requirement: str = ""
    flags: type[IntFlag] | None = None  # if not those of its family
    content: str = ""  # what it is, in a few words, for the reference

    @property
    def meanings(self) -> type[IntFlag]:
        """The meanings of its `quality_flag`."""
        return self.flags or self.family.flags

    def ingredients(self, scope: Scope[Any]) -> Iterable[Ingredient]:
        """What the step needs with these settings."""
        return self.needs(scope) if callable(self.needs) else self.needs
