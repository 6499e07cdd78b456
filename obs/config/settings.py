"""The base of every model of settings, and the types of their values."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import product
from pathlib import Path
from typing import Annotated

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError, core_schema

from obs.data.times import Period, parse_iso, to_datetime
from obs.data.units import parse_quantity
from obs.errors import suggest


def mistake(message: str, *keys: str | int) -> PydanticCustomError:
    """An error for a validator to raise, pointing at `keys` below the value it checks."""
    return PydanticCustomError("mistake", "{message}", {"message": message, "keys": keys})


class Settings(BaseModel):
    """A mapping in a definition. Unknown keys are errors; the docstring of a field is its documentation."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, value: object) -> object:
        if isinstance(value, dict):
            known = [each.alias or name for name, each in cls.model_fields.items()]
            for key in value:
                if key not in known:
                    raise mistake(f"unknown key; {suggest(str(key), known)}", key)
        return {} if value is None else value


def quantity(unit: str, *, difference: bool = False) -> BeforeValidator:
    """Makes a `float` accept text with a unit as well as a bare number in `unit`."""

    def convert(value: object) -> object:
        if isinstance(value, bool):
            raise ValueError(f"expected a number in {unit}")
        return parse_quantity(value, unit, difference=difference) if isinstance(value, str) else value

    return BeforeValidator(convert, json_schema_input_type=Annotated[float | str, Field(title=unit)])


Length = Annotated[float, quantity("m")]
PositiveLength = Annotated[float, Field(gt=0), quantity("m")]
Seconds = Annotated[float, quantity("s")]
Duration = Annotated[float, Field(ge=1e-6, le=1e10), quantity("s")]
Angle = Annotated[float, quantity("degree")]
Latitude = Annotated[float, Field(ge=-90, le=90), quantity("degree")]
Longitude = Annotated[float, Field(ge=-180, le=360), quantity("degree")]
Temperature = Annotated[float, Field(ge=0), quantity("K")]
TemperatureDifference = Annotated[float, quantity("K", difference=True)]
Pressure = Annotated[float, Field(gt=0), quantity("Pa")]
Speed = Annotated[float, quantity("m s-1")]
Fraction = Annotated[float, Field(ge=0, le=1), quantity("1")]
Gigahertz = Annotated[float, Field(gt=0), quantity("GHz")]
Hertz = Annotated[float, Field(gt=0), quantity("Hz")]
WaterPath = Annotated[float, quantity("kg m-2")]


_DATE_FORMS = (
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d, %Y",
    "%B %d, %Y",
)


def _as_iso(text: str) -> str:
    """A date as people also write it, in ISO 8601. One that can be read in two ways is refused."""
    readings = set()
    for form, clock in product(_DATE_FORMS, ("", " %H:%M", " %H:%M:%S")):
        with suppress(ValueError):
            readings.add(datetime.strptime(text.strip(), form + clock))
    if len(readings) > 1:
        first, second = (f"{each:%Y-%m-%d}" for each in sorted(readings))
        raise ValueError(f"'{text}' could be {first} or {second}; write the one that you mean")
    return readings.pop().isoformat() if readings else text


def _moment(value: object) -> datetime:
    text = value.isoformat() if isinstance(value, date) else str(value)
    text = text if text[4:5] == "-" else _as_iso(text)
    try:
        return to_datetime(parse_iso(text))
    except (ValueError, OverflowError):
        raise ValueError(f"'{value}' is not a date; write 2024-03-01 or 2024-03-01T12:00 (UTC)") from None


Moment = Annotated[
    datetime, BeforeValidator(_moment), WithJsonSchema({"type": "string", "title": "UTC time"})
]
Name = Annotated[str, Field(min_length=1, max_length=100)]


class Typed(str):
    """Text from the command line, where a path is relative to the working directory."""


@dataclass(frozen=True)
class Location:
    """A path in a definition: as written there, and the directory that it is relative to."""

    written: str
    base: str = ""
    # For a store of dated files: the period in which one of them can be used. A recipe redoes only that period.
    period_served: Callable[[Path], Period] | None = field(default=None, compare=False)

    @property
    def path(self) -> Path:
        """The path, joined to the directory that it is relative to."""
        return Path(os.path.abspath(os.path.join(self.base, os.path.expanduser(self.written))))


def _location(value: object, info: ValidationInfo) -> Location:
    if isinstance(value, Location):
        return value
    if not isinstance(value, str | int | os.PathLike) or isinstance(value, bool) or "\0" in str(value):
        raise ValueError("expected a path")
    location = Location(str(value), (info.context or {}).get("directory", ""))
    if isinstance(value, Typed) and (os.path.exists(value) or not location.path.exists()):
        return Location(os.path.abspath(os.path.expanduser(value)))
    return location


FilePath = Annotated[
    Location,
    GetPydanticSchema(lambda *_: core_schema.with_info_plain_validator_function(_location)),
    PlainSerializer(lambda location: location.written),
    WithJsonSchema({"type": "string", "title": "path"}),
]
FilePaths = Annotated[
    list[FilePath],
    Field(min_length=1),
    BeforeValidator(lambda v: v if isinstance(v, list) else [v], json_schema_input_type=str | list[str]),
]


def locations_in(value: object) -> Iterator[Location]:
    """Every path in some settings."""
    if isinstance(value, Location):
        yield value
    elif isinstance(value, BaseModel | dict | list | tuple):
        parts = (
            vars(value).values()
            if isinstance(value, BaseModel)
            else value.values()
            if isinstance(value, dict)
            else value
        )
        for part in parts:
            yield from locations_in(part)
