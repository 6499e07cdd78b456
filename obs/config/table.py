"""A column map: how a delimited table or a netCDF file becomes a product."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from obs.config.settings import Duration, Name, Settings, mistake
from obs.data.units import conversion
from obs.data.variables import describe, variable_table
from obs.errors import suggest

# A column's name, or its number counted from 1.
Place = Annotated[int, Field(ge=1, strict=True)] | str

DATE_FIELDS = "YymdjHIMSfpbBzs"
# The units, in m, in which `rainfall_rate` may be given as the amount that fell in each interval.
RAIN_AMOUNTS = {"mm": 1e-3, "l/m2": 1e-3, "kg m-2": 1e-3, "cm": 1e-2, "in": 0.0254, "inch": 0.0254}


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


class Column(Settings):
    """Which column holds a variable, and in what units. The value is (cell · scale + offset) in `units`."""

    column: Place
    """The name of the column, or its number counted from 1. In netCDF, the name of the variable."""
    units: str | None = None
    """The units of the column. Default: those that the file states, or else the SI units of the variable."""
    scale: float = 1.0
    """A factor by which each cell is multiplied."""
    offset: float = 0.0
    """A number that is added to each cell after it has been multiplied by `scale`."""


class TableTime(Settings):
    """Which columns hold the time, and how to interpret it."""

    columns: Annotated[list[Place], BeforeValidator(_listed, json_schema_input_type=Place | list[Place])] = (
        Field([])
    )
    """The time column, or several columns that are joined with a space. By default it is found by its name,
    or else the first column is used.
    """
    format: str | None = None
    """The date format in strftime notation, such as `%d.%m.%Y %H:%M`. Needed only if the dates are ambiguous."""
    interval: Duration | None = None
    """The length of the interval that each row is an average of."""
    stamp: Literal["start", "middle", "end"] = "end"
    """Whether the time of a row marks the start, the middle or the end of its averaging interval."""

    @field_validator("format")
    @classmethod
    def _known_fields(cls, pattern: str | None) -> str | None:
        fields = re.findall("%(.?)", pattern or "")
        for field in fields:
            if not field or field not in DATE_FIELDS or fields.count(field) > 1:
                raise ValueError(f"%{field} is unknown or given twice; use %{', %'.join(DATE_FIELDS)}")
        if pattern is not None and not {"Y", "y", "s"} & set(fields):
            raise ValueError("the pattern has no year; write it as %d.%m.%Y %H:%M")
        return pattern

    @model_validator(mode="after")
    def _interval_known(self) -> Self:
        if self.stamp != "end" and self.interval is None:
            raise mistake(f"rows stamped at the {self.stamp} need the length of their `interval`", "stamp")
        return self


def _short_column(value: object) -> object:
    return {"column": value} if isinstance(value, str | int) else value


def _short_time(value: object) -> object:
    return {"columns": value} if isinstance(value, str | int | list) else value


class Table(Settings):
    """How to read the instrument's tables: delimited text or netCDF."""

    product: Name | None = None
    """The product that the rows belong to. By default it is inferred from the variables."""
    time: Annotated[
        TableTime, BeforeValidator(_short_time, json_schema_input_type=TableTime | Place | list[Place])
    ] = TableTime()
    """The time column, or its settings."""
    columns: dict[
        str, Annotated[Column, BeforeValidator(_short_column, json_schema_input_type=Column | Place)]
    ] = Field({})
    """For each variable, its column or its settings. By default, every column that has the name of an obs
    variable is read.
    """
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """The character between cells. By default it is detected among tab, `;`, `|`, `,` and a space. A space
    stands for any white space.
    """
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only if it cannot be detected from the numbers."""
    missing: Annotated[
        list[float | str], BeforeValidator(_listed, json_schema_input_type=float | str | list[float | str])
    ] = Field([])
    """Further values that mean "missing", besides the usual ones such as `NAN` and -9999."""
    skip_lines: int = Field(0, ge=0)
    """The number of lines to skip at the top of the file. Use it if a title is mistaken for the header or for
    data.
    """
    array_number: int | None = Field(None, ge=0, le=9999)
    """For a logger's file of mixed arrays: read only the rows that begin with this number."""
    sheet: str | None = None
    """The sheet of a workbook. By default it is the first that holds a table."""

    @model_validator(mode="after")
    def _known_variables(self) -> Self:
        for name, column in self.columns.items():
            try:
                units = describe(name).get("units")
            except KeyError:
                hint = suggest(name, variable_table())
                hint = hint if len(hint) < 80 else "docs/tables.md tells where they are listed"
                raise mistake(f"obs has no variable of this name; {hint}", "columns", name) from None
            if name in ("time", "time_bounds"):
                raise mistake("the time goes under table.time", "columns", name)
            if name == "rainfall_rate" and column.units in RAIN_AMOUNTS:
                continue
            try:
                conversion(column.units or units or "1", units or "1")
            except ValueError as error:
                raise mistake(str(error), "columns", name, "units") from None
        return self

    @property
    def names(self) -> list[str]:
        """The columns that are given by name."""
        places = [*self.time.columns, *(column.column for column in self.columns.values())]
        return [place for place in places if isinstance(place, str)]
