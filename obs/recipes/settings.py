"""The keys of a recipe."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from obs.config.averaging import Interval
from obs.config.settings import FilePath, FilePaths, Fraction, Moment, Name, Settings, mistake
from obs.data.times import EARLIEST, LATEST, Period, to_datetime64
from obs.errors import UsageError, suggest
from obs.steps.select import parse_heights


def _listed(value: object) -> Any:
    return [item.strip() for item in value.split(",")] if isinstance(value, str) else value


def _period(start: datetime | None, until: datetime | None) -> Period:
    return Period(to_datetime64(start) if start else EARLIEST, to_datetime64(until) if until else LATEST)


Names = Annotated[list[Name], BeforeValidator(_listed, json_schema_input_type=str | list[str])]
Split = Literal["hour", "day", "month", "none"]


class Select(Settings):
    """The flags of `obs select`."""

    start: Moment | None = Field(None, alias="from")
    """Keep records from this time on."""
    until: Moment | None = None
    """Keep records before this time."""
    products: Names = Field(default_factory=list)
    """The products to keep. Default: all."""
    variables: Names = Field(default_factory=list)
    """The variables to keep. Default: all."""
    heights: str | None = None
    """The range of heights to keep, such as `100:2km`."""
    good: bool = False
    """Drop flagged records."""

    @property
    def period(self) -> Period:
        """From `from` until `until`."""
        return _period(self.start, self.until)

    @field_validator("heights")
    @classmethod
    def _is_a_range(cls, heights: str | None) -> str | None:
        try:
            return heights if heights is None or parse_heights(heights) else None
        except UsageError as error:
            raise ValueError(str(error).removeprefix("--heights: ")) from None


class Average(Settings):
    """The flags of `obs average`."""

    every: Interval
    """The length of the intervals, as in `30 min`, `1 d` or `1 month`."""
    min_coverage: Fraction | None = None
    """Averages that cover less of their interval are flagged. Default: the instrument's."""


class Nothing(Settings):
    """A command that takes no settings."""


class Step(Settings):
    """One command: its name alone, or its name with settings."""

    acquire: Nothing | None = None
    """Accepted so that a recipe can mirror a pipe. It has no effect, since a task always reads its input."""
    simulate: Nothing | None = None
    """Like `acquire` from a simulated source, but also gives the product `truth`."""
    calibrate: dict[str, Any] | None = None
    """Run `obs calibrate`. It takes `products`, or the instrument's `calibrations`."""
    process: dict[str, Any] | None = None
    """Run `obs process`. It takes `products`, or any key of the instrument's `process` section."""
    retrieve: dict[str, Any] | None = None
    """Run `obs retrieve`. It takes `products`, or any key of the instrument's `retrieve` section."""
    convert: Nothing | None = None
    """Accepted so that a recipe can mirror a pipe. It has no effect, since each output sets its own format."""
    concat: Nothing | None = None
    """Drop records that are exact duplicates, as `obs concat` does."""
    average: Average | None = None
    """Averages over longer intervals."""
    select: Select | None = None
    """Keep only part of the data, as `obs select` does."""

    @model_validator(mode="after")
    def _just_one(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise mistake("a step is one command; give each its own -")
        return self

    @property
    def command(self) -> str:
        """The name of the step's command."""
        return next(iter(self.model_fields_set))

    @property
    def products(self) -> list[str]:
        """The products that this step is asked to give."""
        return list(map(str, _listed((getattr(self, self.command) or {}).get("products") or [])))

    def plain(self) -> str | dict[str, Any]:
        """The step without the settings that go into the site definition."""
        if self.average:
            return {"average": self.average.model_dump(mode="json", exclude_defaults=True)}
        if self.select:
            return {"select": self.select.model_dump(mode="json", by_alias=True, exclude_defaults=True)}
        is_stage = isinstance(getattr(self, self.command), dict)
        return {self.command: {"products": self.products}} if is_stage and self.products else self.command


def _spelt_out(value: object) -> object:
    return (
        {value: {}}
        if isinstance(value, str)
        else {k: v or {} for k, v in value.items()}
        if isinstance(value, dict)
        else value
    )


Steps = list[Annotated[Step, BeforeValidator(_spelt_out, json_schema_input_type=str | Step)]]


class Output(Settings):
    """An output file, or a set of files whose path has fields such as the date."""

    path: str
    """The path below the output directory. It may have the same fields as `-o`. Paths that end in `.html`,
    `.png`, `.svg` or `.pdf` get plots.
    """
    products: Names = Field(default_factory=list)
    """The products to write. Default: all."""
    after: Literal["calibrate", "process"] | None = None
    """Write the data as they are after this step, rather than after the last. So one task can write level 1 and
    level 2, and read its input once.
    """
    to: str | None = None
    """The file format, if the extension does not determine it. With `native`, the path is a directory for
    files in the vendor's format.
    """
    compress: bool = False
    """Whether to compress netCDF files."""
    convention: str | None = None
    """The network whose layout to follow: `actris` or `eprofile` for netCDF, `fluxnet` for CSV."""


def _as_output(value: object) -> object:
    return {"path": value} if isinstance(value, str) else value


class Task(Settings):
    """A sequence of commands, like a shell pipe, that is run once for each period."""

    instrument: Name | None = None
    """The instrument whose data to use. Optional if the site has only one, or if the task reads other tasks."""
    split: Split = "day"
    """The length of the periods into which the work is split. Each period is run separately."""
    input: Names = Field(default_factory=list)
    """Earlier tasks whose outputs to read. Default: the instrument's source."""
    files: FilePaths | None = None
    """Files to read instead of the instrument's source."""
    overrides: dict[str, Any] = Field(default_factory=dict, alias="set")
    """Values that override the site definition for this task, by dotted key, as with `--set`."""
    steps: Steps = Field(default_factory=list)
    """The commands, in order."""
    outputs: Annotated[
        list[Annotated[Output, BeforeValidator(_as_output, json_schema_input_type=str | Output)]],
        Field(min_length=1),
        BeforeValidator(
            lambda v: v if isinstance(v, list) else [v],
            json_schema_input_type=str | Output | list[str | Output],
        ),
    ]
    """The files to write. Each is a path, or a path with settings."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.input and self.files:
            raise mistake("give either input or files", "files")
        for index, output in enumerate(self.outputs):
            if output.after and output.after not in (step.command for step in self.steps):
                raise mistake(f"the task has no step {output.after}", "outputs", index, "after")
        return self


class Recipe(Settings):
    """The processing tasks of one site."""

    version: Literal[1] = 1
    """The version of the recipe file format."""
    site: FilePath | dict[str, Any] = Field("site.yaml", validate_default=True)
    """The path of the site definition, or the definition itself written inline."""
    site_directory: FilePath | None = None
    """What the paths in an inlined site definition are relative to. Default: the recipe's directory."""
    output_dir: FilePath = Field(".", validate_default=True)
    """The directory for the outputs and the state file, unless `--output-dir` is given."""
    start: Moment | None = Field(None, alias="from")
    """The start of the period to process. Default: where the data begin."""
    until: Moment | None = None
    """The end of the period to process. Default: where the data end."""
    tasks: dict[Name, Task] = Field(min_length=1)
    """The tasks, by name. Each runs after the tasks whose outputs it reads."""

    @model_validator(mode="after")
    def _inputs_resolve(self) -> Self:
        for name, task in self.tasks.items():
            for other in task.input:
                if other not in self.tasks:
                    raise mistake(
                        f"no task is named '{other}'; {suggest(other, self.tasks)}", "tasks", name, "input"
                    )
        if waiting := [name for name in self.tasks if name not in self.order()]:
            raise mistake(
                f"these tasks wait for each other: {', '.join(waiting)}", "tasks", waiting[0], "input"
            )
        return self

    @property
    def period(self) -> Period:
        """From `from` until `until`."""
        return _period(self.start, self.until)

    def waves(self) -> list[list[str]]:
        """The tasks in groups, each of which reads only earlier groups."""
        waves: list[list[str]] = []
        done: list[str] = []
        while wave := [
            n for n, task in self.tasks.items() if n not in done and all(each in done for each in task.input)
        ]:
            waves.append(wave)
            done += wave
        return waves

    def order(self) -> list[str]:
        """The tasks in an order in which they can run."""
        return [name for wave in self.waves() for name in wave]
