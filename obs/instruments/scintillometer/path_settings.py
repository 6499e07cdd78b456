"""Settings of the path, the surface under it and the air around it."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from obs.config.history import Dated
from obs.config.settings import (
    Angle,
    Duration,
    Fraction,
    Length,
    Name,
    PositiveLength,
    Settings,
    Speed,
    mistake,
    quantity,
)
from obs.steps.weather import CREDIBLE

EnergyFlux = Annotated[float, quantity("W m-2")]
AirTemperature = Annotated[
    float, Field(ge=CREDIBLE["air_temperature"][0], le=CREDIBLE["air_temperature"][1]), quantity("K")
]
AirPressure = Annotated[
    float, Field(ge=CREDIBLE["air_pressure"][0], le=CREDIBLE["air_pressure"][1]), quantity("Pa")
]
Aperture = Annotated[float, Field(ge=1e-4, le=2), quantity("m")]


class PathEnd(Settings):
    """The transmitter or the receiver."""

    height: PositiveLength | None = None
    """The height of the optical beam above the ground at this end."""
    offset: Length | None = None
    """With a microwave beam: how far the optical one lies to its side. The same side has the same sign."""
    rise: Length | None = None
    """With a microwave beam: how far the optical one lies above it."""


class PathSettings(Settings):
    """The path. What is given here overrides what the files say."""

    length: Annotated[float, Field(ge=10, le=1e5), quantity("m")] | None = None
    """The distance from the transmitter to the receiver."""
    transmitter: PathEnd = PathEnd()
    """The end of the path at the transmitter."""
    receiver: PathEnd = PathEnd()
    """The end of the path at the receiver."""
    terrain: Annotated[list[tuple[Length, Length]], Field(min_length=2)] | None = None
    """Pairs of distance from the transmitter and ground elevation, from 0 to `length`. Flat by default."""
    rescale: bool = False
    """Kipp & Zonen: rescale each Cn² to `length` from the length that its own record implies."""
    curvature: bool = True
    """Whether to allow for the curvature of the Earth."""
    bearing: Angle | None = None
    """From the transmitter to the receiver, clockwise from north. For the footprint."""
    aperture: Aperture | None = None
    """The effective optical diameter, if it is not the model's, as with a restrictor."""
    wavelength: Annotated[float, Field(ge=3e-7, le=3e-6), quantity("m")] | None = None
    """The wavelength of the optical beam, if it is not the model's."""
    microwave_aperture: Aperture | None = None
    """The diameter of the antennas."""
    microwave_wavelength: Annotated[float, Field(ge=5e-4, le=2e-2), quantity("m")] | None = None
    """The wavelength of the microwave beam."""

    @model_validator(mode="after")
    def _terrain_spans_path(self) -> Self:
        distances = [distance for distance, _ in self.terrain or ()]
        if distances and (distances[0] != 0 or any(a >= b for a, b in pairwise(distances))):
            raise mistake("the distances must begin at 0 and increase", "terrain")
        if distances and self.length and abs(distances[-1] / self.length - 1) > 0.01:
            raise mistake(
                f"it ends at {distances[-1]:g} m, but the path is {self.length:g} m long", "terrain"
            )
        return self


class Surface(Settings):
    """The surface in the source area."""

    roughness_length: PositiveLength | None = None
    """About a tenth of the height of the vegetation."""
    displacement_height: Length = Field(0, ge=0)
    """About 0.7 of the height of dense vegetation; 0 for sparse."""
    follows_sun: bool | None = None
    """Whether sunshine and net radiation tell the sign of the heat flux, as over land. By default they do,
    unless the roughness length is below 1 mm, as over water, snow or ice."""


class Change(Dated):
    """Values that hold from a date on. Those that an entry leaves out stay as they were."""

    transmitter_height: PositiveLength | None = None
    """Replaces `path.transmitter.height`."""
    receiver_height: PositiveLength | None = None
    """Replaces `path.receiver.height`."""
    roughness_length: PositiveLength | None = None
    """Replaces `surface.roughness_length`."""
    displacement_height: Annotated[Length, Field(ge=0)] | None = None
    """Replaces `surface.displacement_height`."""
    wind_height: PositiveLength | None = None
    """Replaces `weather.wind_height`."""
    bowen_ratio: Annotated[float, Field(gt=0)] | None = None
    """Replaces `retrieve.flux.bowen_ratio`."""
    interpolate: bool = False
    """Whether the values are reached day by day from the last entry that gave them, as a crop grows."""


class WeatherSettings(Settings):
    """Where the weather comes from: a value given here, or else `instrument`, or else the instrument itself."""

    instrument: Name | None = None
    """Another instrument of the site, whose `weather` is used."""
    wind_profile: Name | None = None
    """Another instrument, such as a lidar, whose lowest good `wind` is used in place of an anemometer's. It
    stands on the ground, or as far above it as its `altitude` is above the site's."""
    max_wind_height: PositiveLength = 150
    """Winds of `wind_profile` from higher above the ground are not used."""
    tolerance: Duration = 600
    """How far in time a weather record may be, if there is none within the interval."""
    wind_height: PositiveLength | None = None
    """The height of the anemometer above the ground. For the RPG-MWSC-160, by default that of its receiver."""
    temperature_separation: Length = Field(0, ge=0)
    """The height between two thermometers, which makes their difference one of potential temperature."""
    air_temperature: AirTemperature | None = None
    """A fixed value."""
    air_pressure: AirPressure | None = None
    """A fixed value."""
    relative_humidity: Fraction | None = None
    """A fixed value. An optical instrument with no humidity at all takes the air as dry."""
    wind_speed: Annotated[Speed, Field(ge=0, le=100)] | None = None
    """A fixed value."""
    soil_heat_flux: EnergyFlux | None = None
    """A fixed value, positive downward."""


class SurveySettings(Settings):
    """The conditions for which `obs plan` sizes up the path."""

    heat_flux: Annotated[EnergyFlux, Field(gt=0)] = 300
    """The largest sensible heat flux expected."""
    air_temperature: AirTemperature = 293.15
    """The air temperature at the time of that flux."""
    air_pressure: AirPressure = 101_325
    """The air pressure at the time of that flux."""
