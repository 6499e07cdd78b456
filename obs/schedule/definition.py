"""The keys of a measurement file."""

import re
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from obs.config.settings import Angle, Duration, Hertz, Moment, Name, Seconds, Settings, mistake
from obs.errors import suggest
from obs.schedule.scans import Direction, Scan

Repeats = Annotated[int, Field(ge=1, le=1_000_000)]
Every = Annotated[Duration, Field(ge=1)]


def _time_of_day(value: object) -> float:
    match = re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", str(value))
    if not match or (seconds := int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)) > 86400:
        raise ValueError(f"'{value}' is not a time of day; write 06:30 (UTC)")
    return seconds


TimeOfDay = Annotated[float, BeforeValidator(_time_of_day, json_schema_input_type=str)]


class Recurring(Settings):
    """The timing of a scan or calibration that is repeated."""

    reference: Literal["midnight", "start"] = "midnight"
    """Whether periods count from each midnight (UTC) or from the start of the measurement."""
    offset: Seconds = Field(0, ge=0)
    """A delay that is added to each scheduled time."""
    at_start: bool = False
    """Whether to also run it once when the measurement starts."""


class Frame(Recurring):
    """A loop of scans: either listed, or all from `first` to `last` in the order they are defined."""

    scans: Annotated[
        list[Name],
        BeforeValidator(lambda v: v if isinstance(v, list) else [v], json_schema_input_type=str | list[str]),
    ] = Field(default_factory=list)
    """The names of the scans to run, in order."""
    first: Name | None = None
    """The first scan of the loop."""
    last: Name | None = None
    """The last scan; if it is defined before `first`, the loop runs backwards. Default: `first`."""
    repeats: Repeats = 1
    """How many times the loop is run."""
    every: Every | None = None
    """The time between starts of the frame. Without it, the frame runs whenever nothing else is due."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.scans) == bool(self.first) or (self.last and not self.first):
            raise mistake("give either scans, or first and last")
        return self

    def loop(self, defined: list[str]) -> list[str]:
        """The scans of one repetition."""
        if not self.first:
            return self.scans
        first, last = defined.index(self.first), defined.index(self.last or self.first)
        return defined[first : last + 1] if first <= last else defined[last : first + 1][::-1]


class Calibration(Recurring):
    """When to calibrate. Calibrations go before scans that are due at the same time."""

    every: Every
    """The time between calibrations."""
    duration: Duration | None = None
    """How long a calibration without a scan takes. Default: the usual duration for the instrument model."""
    scan: Name | None = None
    """The name of the scan used for a `tip`, `hard_target` or `alignment` calibration. A `tip` has a default
    scan.
    """


CalibrationKind = Literal["gain", "noise", "tip", "background", "hard_target", "alignment"]


class Trigger(Settings):
    """When a measurement starts. If no key is given, it starts at once."""

    at: Moment | None = None
    """Do not start before this time. With `every`, periods are counted from this time."""
    daily: TimeOfDay | None = None
    """Start the next time that the clock shows this time of day (UTC)."""
    every: Every | None = None
    """Start at the next multiple of this period, counted from `at`, from `daily` or from midnight."""


class Awake(Settings):
    """The part of each day (UTC) in which the instrument measures. It may span midnight."""

    start: TimeOfDay = Field(alias="from")
    """The time of day at which measuring begins."""
    until: TimeOfDay
    """The time of day at which measuring stops."""

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.start == self.until:
            raise mistake("waking and sleeping at the same time leaves no time to measure", "until")
        return self


class Definition(Settings):
    """One measurement."""

    products: dict[str, Duration] = Field(default_factory=dict)
    """The integration time of each product."""
    stare: Direction = Direction()
    """The direction in which the instrument points while no scan or calibration is due."""
    frames: list[Frame] = Field(default_factory=list)
    """The scans to run."""
    calibrations: dict[CalibrationKind, Calibration] = Field(default_factory=dict)
    """The schedule of each kind of calibration."""
    avoid_sun: Angle = Field(0, ge=0, le=45)
    """The smallest angle allowed between a scan's pointing and the sun. Closer pointings are moved away from it."""
    high_pass: Hertz | None = None
    """The lower cut-off frequency of a scintillometer. Its averaging intervals are the integration times of
    the products `structure` and `housekeeping`.
    """
    start: Trigger = Trigger()
    """When to start."""
    duration: Every | None = None
    """How long to measure. Without this or `until`, the measurement is unlimited."""
    until: Moment | None = None
    """When to stop."""
    awake: Awake | None = None
    """The part of each day in which the instrument measures. Default: all day."""

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if (self.until or datetime.max) <= (self.start.at or datetime.min):
            raise mistake("this is not after the start", "until")
        return self


class Batch(Settings):
    """Definitions run one after another."""

    definitions: list[Name] = Field(min_length=1)
    """The names of the definitions to run, in order."""
    repeats: Repeats | Literal["forever"] = 1
    """How many times the whole list is run, or `forever`."""


class Measurement(Definition):
    """A measurement file: its scans, and either the keys of one definition or several with a batch."""

    version: Literal[1] = 1
    """The version of the measurement file format."""
    scans: dict[Name, Scan] = Field(default_factory=dict)
    """The scans that frames and calibrations can use, by name."""
    definitions: dict[Name, Definition] = Field(default_factory=dict)
    """The measurement definitions that the batch can use, by name."""
    batch: Batch | None = None
    """The order in which the definitions are run. Default: each of `definitions` once, in order."""
    heading: Angle = 0
    """The true azimuth of the scanner's zero direction. It is subtracted from the azimuths in exported scan
    files.
    """

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        if self.definitions and (stray := sorted(self.model_fields_set & Definition.model_fields.keys())):
            raise mistake("with definitions, this key belongs inside one of them", stray[0])
        for index, name in enumerate(self.batch.definitions if self.batch else ()):
            if name not in self.definitions:
                raise mistake(
                    f"'{name}' is not defined; {suggest(name, self.definitions)}",
                    "batch",
                    "definitions",
                    index,
                )
        for at, definition in self.located():
            named = [
                (("frames", i), n)
                for i, f in enumerate(definition.frames)
                for n in (*f.scans, f.first, f.last)
            ]
            used: list[tuple[tuple[str | int, ...], str | None]] = [*named]
            used += [(("calibrations", kind), each.scan) for kind, each in definition.calibrations.items()]
            for keys, scan in used:
                if scan and scan not in self.scans:
                    raise mistake(f"no scan is named '{scan}'; {suggest(scan, self.scans)}", *at, *keys)
        is_batch = len(self.sequence()) > 1 or (self.batch and self.batch.repeats != 1)
        for name, definition in self.sequence() if is_batch else ():
            if not (definition.duration or definition.until):
                raise mistake(
                    "an unlimited definition cannot be part of a batch; give it a duration",
                    "definitions",
                    name,
                )
        return self

    def located(self) -> list[tuple[tuple[str, ...], Definition]]:
        """Each definition with its keys in the file."""
        return [(("definitions", name), each) for name, each in self.definitions.items()] or [((), self)]

    def sequence(self) -> list[tuple[str, Definition]]:
        """The definitions of one pass of the batch, by name."""
        names = self.batch.definitions if self.batch else list(self.definitions)
        return [(name, self.definitions[name]) for name in names] or [("main", self)]
