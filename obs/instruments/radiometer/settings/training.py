"""The keys of a radiometer's `train`, which `obs simulate` shares."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from obs.config.settings import Fraction, Gigahertz, Length, Settings, Temperature, WaterPath, quantity

Elevations = Annotated[list[Annotated[float, Field(ge=3, le=90), quantity("degree")]], Field(min_length=1)]
Method = Literal["linear", "quadratic", "neural"]
Sensors = list[Literal["air_temperature", "relative_humidity", "air_pressure"]]


class Ascents(Settings):
    """Which ascents are used, and the clouds that are put in them."""

    min_height: Length = 10_000
    """Temperature must be known up to this altitude; a climatology continues it."""
    humidity_until: Temperature = 243.15
    """Humidity must be known up to where it is this cold."""
    min_levels: int = Field(10, ge=2)
    """With temperature."""
    shift: bool = True
    """Whether to move each ascent to the altitude of the instrument."""
    cloud_humidity: Fraction = 0.95
    """Moister air is cloud."""
    cloud_temperature: Temperature = 243.15
    """Colder cloud holds no liquid."""
    max_lwp: WaterPath = Field(1.5, gt=0)
    """An ascent with more liquid is taken to be raining."""


class Trained(Settings):
    """What differs for one product."""

    method: Method | None = None
    """By default that of all products."""
    frequencies: list[Gigahertz] | None = Field(None, min_length=1)
    """By default the oxygen band for temperatures, and the other channels for water."""
    sensors: Sensors | None = None
    """By default those of all products."""
    elevations: Elevations | None = None
    """By default those of all products."""


class RadiometerTrain(Settings):
    """How retrievals are made from soundings."""

    method: Method = "quadratic"
    """The form of the retrievals."""
    basis: Literal["tb", "opacity"] = "tb"
    """The inputs of the retrievals of water. Opacities need the surface temperature when they are applied."""
    sensors: Sensors = Field(default_factory=list)
    """Surface sensors to take as inputs too."""
    elevations: Elevations = Field([90])
    """Columns get a retrieval for each. Profiles are retrieved at zenith."""
    scan_elevations: Elevations = Field([90, 30, 19.2, 5.4])
    """Those of the instrument's elevation scan. The default is what RPG's two usual scans have in common."""
    heights: list[Annotated[float, Field(ge=0, le=30_000), quantity("m")]] | None = Field(None, min_length=2)
    """Of profiles. By default 63 up to 10 km."""
    hidden_nodes: int = Field(12, ge=1, le=200)
    """Of a neural network."""
    test_share: float = Field(0.2, ge=0.05, le=0.5)
    """The share of days that is held out, to test the retrievals on."""
    ascents: Ascents = Ascents()
    """The checks of soundings, and their clouds."""
    products: dict[
        Literal[
            "lwp",
            "iwv",
            "temperature",
            "temperature_scan",
            "humidity",
            "attenuation",
            "mean_radiating_temperature",
            "tb_spectrum",
        ],
        Trained,
    ] = Field(default_factory=dict)
    """Exceptions, by product."""

    @field_validator("heights", "elevations", "scan_elevations")
    @classmethod
    def _each_once(cls, values: list[float] | None) -> list[float] | None:
        if values and len(set(values)) < len(values):
            raise ValueError("a value is given twice")
        return values
