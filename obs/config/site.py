"""The parts of a site definition that all instruments share."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from obs.config.health import Health
from obs.config.settings import FilePath, Fraction, Latitude, Length, Longitude, Name, Settings, mistake
from obs.config.source import SourceSettings
from obs.config.table import Table
from obs.data.times import duration
from obs.data.units import parse_quantity
from obs.physics.arrays import Array

AttributeName = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]
# YAML reads 2023-05-19 as a date, but an attribute is text.
AttributeText = Annotated[
    str, BeforeValidator(lambda v: str(v) if isinstance(v, date) else v, json_schema_input_type=str | float)
]


class Site(Settings):
    """Where the instruments stand, and who answers for the data."""

    id: Name
    """Short name, used for `{site}` in output paths."""
    name: str | None = None
    """Full name."""
    latitude: Latitude | None = None
    """Degrees north."""
    longitude: Longitude | None = None
    """Degrees east."""
    altitude: Length | None = None
    """Above mean sea level."""
    institution: str | None = None
    """Written to netCDF files, as are `contact` and `licence`."""
    contact: str | None = None
    """Whom to ask about the data."""
    licence: str | None = None
    """The terms of the published data."""
    attributes: dict[AttributeName, AttributeText] = Field(default_factory=dict)
    """Global attributes for a network's files (`--convention`), such as `wigos_station_id`."""


def _utc_offset(value: Any) -> float:
    if clock := re.fullmatch(r"(?:UTC)?([+-]?)(\d\d?):(\d\d)", str(value)):
        seconds = (int(clock[2]) * 3600.0 + int(clock[3]) * 60) * (-1 if clock[1] == "-" else 1)
    else:
        seconds = parse_quantity(str(value), "s")
    if seconds % 900 or abs(seconds) > 14 * 3600:
        raise ValueError(f"'{value}' is no offset from UTC; write it as 2 h or +02:00")
    return seconds


class Instrument(Settings):
    """An instrument. Each family adds its `calibrations`, `process` and `retrieve`."""

    model: str
    """The kind of instrument, as its page of the manual names it. It sets the constants and defaults."""
    serial_number: str | None = None
    """The maker's serial number of this instrument."""
    only: dict[Literal["serial_number", "station"], str] | None = None
    """Where its files also hold other instruments' records: the `serial_number` or `station` of this one.
    Records that state another are left out.
    """
    attributes: dict[AttributeName, AttributeText] = Field(default_factory=dict)
    """Global attributes for a network's files, such as `instrument_pid`. They win over the site's."""
    latitude: Latitude | None = None
    """If it differs from the site's, as may `longitude` and `altitude`."""
    longitude: Longitude | None = None
    """Degrees east."""
    altitude: Length | None = None
    """Above mean sea level."""
    source: SourceSettings | None = None
    """Where `obs acquire` finds the data."""
    table: Table | None = None
    """The columns of its files or lines, if they are tables that do not explain themselves."""
    utc_offset: Annotated[float, BeforeValidator(_utc_offset, json_schema_input_type=float | str)] | None = (
        None
    )
    """How far the instrument's clock is ahead of UTC (`2 h`, `+02:00`), for files in local time."""
    timezone: str | None = None
    """Instead of `utc_offset`, for a clock that follows summer time: `Europe/Berlin`."""
    measurement: FilePath | None = None
    """The measurement definition."""
    min_coverage: Fraction = 0.5
    """An average is flagged `incomplete` if good samples cover less than this share of its interval."""
    health: Health | None = None
    """With this, `obs check` also looks at the instrument's recent data; `{}` takes the defaults."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None:
            from zoneinfo import ZoneInfo, available_timezones

            from obs.errors import suggest

            try:
                ZoneInfo(zone)
            except (KeyError, ValueError, OSError):
                hint = suggest(zone, available_timezones())
                raise ValueError(
                    f"unknown zone; {hint if len(hint) < 80 else 'write it as Europe/Berlin'}"
                ) from None
        return zone

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.timezone and self.utc_offset is not None:
            raise mistake("give either timezone or utc_offset", "timezone")
        return self

    @property
    def knows_clock(self) -> bool:
        """Whether the definition says how local time relates to UTC."""
        return self.timezone is not None or self.utc_offset is not None

    def to_utc(self, local: Array) -> Array:
        """Times of the instrument's clock, in the order recorded, in UTC. Unchanged if nothing is set."""
        if self.timezone:
            from obs.data.clock import zone_to_utc

            return zone_to_utc(local, self.timezone)
        return local - duration(self.utc_offset) if self.utc_offset else local
