"""The keys of a recipe."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from obs.config.settings import FilePath, FilePaths, Moment, Name, Settings, mistake
from obs.data.times import EARLIEST, LATEST, Period, to_datetime64
from obs.errors import UsageError, suggest
from obs.steps.select import parse_heights


def _listed(value: Any) -> Any:
    return [item.strip() for item in value.split(",")] if isinstance(value, str) else value


def _period(start: datetime | None, until: datetime | None) -> Period:
    return Period(to_datetime64(start) if start else EARLIEST, to_datetime64(until) if until else LATEST)


Names = Annotated[list[Name], BeforeValidator(_listed, json_schema_input_type=str | list[str])]
Split = Literal["hour", "day", "month", "none"]


class Select(Settings):
    """The flags of `obs select`."""

    start: Moment | None = Field(None, alias="from")
    """The first time kept."""
    until: Moment | None = None
    """The first time not kept."""
    products: Names = Field(default_factory=list)
    """Default: all."""
    variables: Names = Field(default_factory=list)
    """Default: all."""
    heights: str | None = None
    """As in `100:2km`."""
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


class Nothing(Settings):
    """A command that takes no settings."""


class Step(Settings):
    """One command: its name alone, or its name with settings."""

    acquire: Nothing | None = None
    """Does nothing that reading has not done."""
    simulate: Nothing | None = None
    """As `acquire` from a simulated source, with the product `truth` too."""
    calibrate: dict[str, Any] | None = None
    """`products`, or the instrument's `calibrations`."""
    process: dict[str, Any] | None = None
    """`products`, or keys of the instrument's `process`."""
    retrieve: dict[str, Any] | None = None
    """`products`, or keys of the instrument's `retrieve`."""
    convert: Nothing | None = None
    """Does nothing that writing will not do."""
    concat: Nothing | None = None
    """Drops exact repeats."""
    select: Select | None = None
    """Keeps a part."""

    @model_validator(mode="after")
    def _just_one(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise mistake("a step is one command; give each its own -")
        return self

    @property
    def command(self) -> str:
        """Its name."""
        return next(iter(self.model_fields_set))

    @property
    def products(self) -> list[str]:
        """What a stage is to put out."""
        return list(map(str, _listed((getattr(self, self.command) or {}).get("products") or [])))

    def plain(self) -> str | dict[str, Any]:
        """The step without the settings that go into the site definition."""
        if self.select:
            return {"select": self.select.model_dump(mode="json", by_alias=True, exclude_defaults=True)}
        is_stage = isinstance(getattr(self, self.command), dict)
        return {self.command: {"products": self.products}} if is_stage and self.products else self.command


def _spelt_out(value: Any) -> Any:
    return (
        {value: {}}
        if isinstance(value, str)
        else {k: v or {} for k, v in value.items()}
        if isinstance(value, dict)
        else value
    )


Steps = list[Annotated[Step, BeforeValidator(_spelt_out, json_schema_input_type=str | Step)]]


class Output(Settings):
    """A file, or a family of files."""

    path: str
    """Below the output directory, with the fields of `-o`. `.html`, `.png`, `.svg` and `.pdf` are plotted."""
    products: Names = Field(default_factory=list)
    """Default: all."""
    to: str | None = None
    """The format, if the extension does not tell. With `native`, the path is a directory for the vendor's files."""
    compress: bool = False
    """For netCDF."""
    convention: str | None = None
    """For netCDF: `actris` or `eprofile`."""


def _as_output(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


class Task(Settings):
    """A pipe, to be run on each period."""

    instrument: Name | None = None
    """Optional if the site has only one, or if the task reads other tasks."""
    split: Split = "day"
    """The period of one piece of work."""
    input: Names = Field(default_factory=list)
    """Earlier tasks whose outputs to read. Default: the instrument's source."""
    files: FilePaths | None = None
    """Files to read instead of the instrument's source."""
    overrides: dict[str, Any] = Field(default_factory=dict, alias="set")
    """Keys of the site definition, by dotted path, as with `--set`."""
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
    """Paths, or paths with settings."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.input and self.files:
            raise mistake("give either input or files", "files")
        return self


class Recipe(Settings):
    """Tasks for one site."""

    version: Literal[1] = 1
    """Of the format of this file."""
    site: FilePath | dict[str, Any] = Field("site.yaml", validate_default=True)
    """The site definition: its file, or its content."""
    site_directory: FilePath | None = None
    """What the paths in an inlined site definition are relative to. Default: the recipe's directory."""
    output_dir: FilePath = Field(".", validate_default=True)
    """Where outputs and the state go, unless `--output-dir` is given."""
    start: Moment | None = Field(None, alias="from")
    """Default: where the data begin."""
    until: Moment | None = None
    """Default: where the data end."""
    tasks: dict[Name, Task] = Field(min_length=1)
    """By name. Each runs after those that it reads."""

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
