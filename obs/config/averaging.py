"""The key by which a site file asks for averages of a retrieved product."""

from typing import Annotated

from pydantic import BeforeValidator

from obs.config.settings import Settings
from obs.data.times import Every


def _interval(value: object) -> float | str:
    every = Every.parse(str(value))
    return str(every) if every.months else every.seconds


Interval = Annotated[float | str, BeforeValidator(_interval)]


class Averaged(Settings):
    """A product that can be put out as averages."""

    average: Interval | None = None
    """Put out averages of the good values as `obs average` does, over intervals such as `30 min` or `1 month`."""
