"""The keys of a combined instrument in a site definition."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from obs.config.averaging import Averaged
from obs.config.settings import (
    Duration,
    Length,
    Name,
    PositiveLength,
    Settings,
    TemperatureDifference,
    mistake,
    quantity,
)
from obs.config.site import Instrument
from obs.physics.arrays import Array

_MOST_LEVELS = 5000


class Uses(Settings):
    """For each quantity, the instrument of the site that gives it."""

    temperature: Name | None = None
    """A radiometer or a radiosonde station."""
    humidity: Name | None = None
    """A radiometer or a radiosonde station."""
    wind: Name | None = None
    """A lidar or a radiosonde station."""
    turbulence: Name | None = None
    """A lidar that stares upward. It also gives the cloud base."""
    flux: Name | None = None
    """A scintillometer, or any table with a sensible heat flux."""


class Grid(Settings):
    """The times and heights at which the instruments meet."""

    every: Duration = 1800
    """The length of the intervals. Each should hold at least one wind scan and one temperature profile."""
    step: PositiveLength = 50
    """The distance between levels."""
    top: PositiveLength = 4000
    """The highest level."""
    heights: list[Length] | None = Field(None, min_length=3, max_length=_MOST_LEVELS)
    """The levels themselves, instead of `step` and `top`."""

    @model_validator(mode="after")
    def _rising_levels(self) -> Self:
        if self.heights and any(upper <= lower for lower, upper in pairwise(self.heights)):
            raise mistake("the heights must rise", "heights")
        if not 2 <= self.top / self.step <= _MOST_LEVELS:
            raise mistake(f"top must be 2 to {_MOST_LEVELS} times the step", "step")
        return self

    @property
    def levels(self) -> Array:
        """In m above the combined instrument."""
        return (
            np.array(self.heights, float)
            if self.heights
            else np.arange(0, self.top + 1e-6, self.step, dtype=float)
        )


class CombinedBoundaryLayer(Averaged):
    """The height of the boundary layer, and the kind of mixing at each height."""

    critical_richardson: float = Field(0.25, gt=0)
    """The bulk Richardson number at the top of the layer."""
    parcel_excess: Annotated[TemperatureDifference, Field(ge=0)] = 0.5
    """How much warmer than the surface air a rising parcel starts."""
    turbulent_variance: Annotated[float, Field(gt=0), quantity("m2 s-2")] = 0.04
    """Air whose vertical wind has a smaller variance is calm."""


class CombinedRetrieve(Settings):
    """Each product that `uses` allows is made, whether or not it is listed here."""

    richardson: Averaged | None = None
    """The Richardson numbers, from temperature, wind and, if it is given, humidity."""
    boundary_layer: CombinedBoundaryLayer = CombinedBoundaryLayer()
    """The height of the boundary layer, from turbulence or temperature."""
    moisture_transport: Averaged | None = None
    """The flux of water vapour, from humidity and wind."""


class Combined(Instrument):
    """No device, but the air above a site as several of its instruments see it together."""

    uses: Uses
    """The instruments whose products it is made from."""
    grid: Grid = Grid()
    """The common times and heights. Heights count from this instrument's `altitude`, or else from the site's."""
    retrieve: CombinedRetrieve = CombinedRetrieve()
    """Settings of `obs retrieve`."""

    @model_validator(mode="after")
    def _uses_others(self) -> Self:
        if not any(name for _, name in self.uses):
            raise mistake("name at least one instrument, as in uses: {temperature: NAME, wind: NAME}", "uses")
        if self.source:
            raise mistake(
                "a combined instrument has no source; its data are those of the instruments it uses", "source"
            )
        return self
