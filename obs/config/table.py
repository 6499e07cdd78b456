"""A column map: how a delimited table or a netCDF file becomes a product."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from obs.config.settings import Duration, Name, Settings, mistake
from obs.data.units import conversion
from obs.data.variables import describe, variable_table
from obs.errors import suggest

# A column's name, or its number counted from 1.
Place = Annotated[int, Field(ge=1, strict=True)] | str

DATE_FIELDS = "YymdjHIMSfpbBzs"


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


class Column(Settings):
    """Where a variable stands, and in what units. The value is (cell · scale + offset) `units`."""

    column: Place
    """Its name, or its number counted from 1. In netCDF, the name of the variable."""
    units: str | None = None
    """By default those that the file states, or else the variable's own (SI)."""
    scale: float = 1.0
    """Multiplies each cell."""
    offset: float = 0.0
    """Is added after `scale`."""


class TableTime(Settings):
    """Where the time stands and what it means."""

    columns: Annotated[list[Place], BeforeValidator(_listed, json_schema_input_type=Place | list[Place])] = (
        Field([])
    )
    """One column, or several that are joined with a space. By default found by name, or else the first."""
    format: str | None = None
    """As for strftime: `%d.%m.%Y %H:%M`. Needed only where the dates are ambiguous."""
    interval: Duration | None = None
    """The length of the interval that each row is an average of."""
    stamp: Literal["start", "middle", "end"] = "end"
    """Where in its interval a row is stamped."""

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


def _short_column(value: Any) -> Any:
    return {"column": value} if isinstance(value, str | int) else value


def _short_time(value: Any) -> Any:
    return {"columns": value} if isinstance(value, str | int | list) else value


class Table(Settings):
    """How to read the instrument's tables: delimited text or netCDF."""

    product: Name | None = None
    """What the rows are. By default it follows from the variables."""
    time: Annotated[
        TableTime, BeforeValidator(_short_time, json_schema_input_type=TableTime | Place | list[Place])
    ] = TableTime()
    """The time column, or its settings."""
    columns: dict[
        str, Annotated[Column, BeforeValidator(_short_column, json_schema_input_type=Column | Place)]
    ] = Field({})
    """For each variable, its column or its settings. By default, all columns named as variables are."""
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """By default the one that fits of tab, `;`, `|`, `,` and a space, which stands for any white space."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, if the numbers leave it open."""
    missing: Annotated[
        list[float | str], BeforeValidator(_listed, json_schema_input_type=float | str | list[float | str])
    ] = Field([])
    """More marks for a missing value, beside the usual ones such as `NAN` and -9999."""
    skip_lines: int = Field(0, ge=0)
    """Lines to pass over at the top, if a title is taken for the header or for data."""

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
