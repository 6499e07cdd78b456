"""The keys of a radiometer's `train`, which `obs simulate` shares."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from obs.config.settings import (
    Fraction,
    Gigahertz,
    Length,
    Settings,
    Temperature,
    TemperatureDifference,
    WaterPath,
    quantity,
)

Elevations = Annotated[list[Annotated[float, Field(ge=3, le=90), quantity("degree")]], Field(min_length=1)]
Method = Literal["linear", "quadratic", "neural"]
Sensors = list[Literal["air_temperature", "relative_humidity", "air_pressure"]]


class Ascents(Settings):
    """Which ascents are used, and the clouds that are put in them."""

    min_height: Length = 10_000
    """Altitude (m) up to which an ascent must have temperatures; a climatology continues it above its top."""
    humidity_until: Temperature = 243.15
    """An ascent must have humidities up to a level that is at least this cold (K)."""
    min_levels: int = Field(10, ge=2)
    """Fewest levels with a temperature that an ascent must have."""
    shift: bool = True
    """Whether to move each ascent to the altitude of the instrument."""
    cloud_humidity: Fraction = 0.95
    """Relative humidity (as a fraction) above which a layer is taken to be cloud."""
    cloud_temperature: Temperature = 243.15
    """Temperature (K) below which a cloud is taken to hold no liquid water."""
    max_lwp: WaterPath = Field(1.5, gt=0)
    """Largest liquid water path (kg m-2); an ascent with more is rejected as raining."""


class Trained(Settings):
    """Training settings for one product, which override those under `train`."""

    method: Method | None = None
    """Form of this product's retrieval; by default `train.method`."""
    frequencies: list[Gigahertz] | None = Field(None, min_length=1)
    """Channels (GHz) to use as inputs. By default the oxygen band for temperatures, and the others for water."""
    sensors: Sensors | None = None
    """Surface sensors to use as inputs; by default `train.sensors`."""
    elevations: Elevations | None = None
    """Elevations (degrees) to train this product for; by default as set under `train`."""


class RadiometerTrain(Settings):
    """How retrievals are made from soundings."""

    method: Method = "quadratic"
    """Form of the retrievals: linear regression, quadratic regression or neural network."""
    basis: Literal["tb", "opacity"] = "tb"
    """Whether retrievals of water take brightness temperatures or opacities as inputs. Opacities need the
    surface temperature when they are applied.
    """
    sensors: Sensors = Field(default_factory=list)
    """Surface sensors to take as inputs too."""
    elevations: Elevations = Field([90])
    """Elevations (degrees) for each of which a retrieval is trained. Profiles are retrieved at zenith."""
    scan_elevations: Elevations | None = None
    """Elevations (degrees) of the instrument's scan. The default is the model's: for RPG's it is 90, 30, 19.2 and
    5.4, which their two usual scans have in common.
    """
    heights: list[Annotated[float, Field(ge=0, le=30_000), quantity("m")]] | None = Field(None, min_length=2)
    """Heights (m) of the retrieved profiles; by default 63 levels up to 10 km."""
    hidden_nodes: int = Field(12, ge=1, le=200)
    """Number of nodes in the hidden layer of a neural network."""
    test_share: float = Field(0.2, ge=0.05, le=0.5)
    """The share of days that is held out, to test the retrievals on."""
    colder_copies: TemperatureDifference = Field(0, ge=0, le=20)
    """Train also on a copy of each ascent that is this much colder (K) at the ground, with the same relative
    humidity. It serves a site that has colder and drier days than the ascents.
    """
    ascents: Ascents = Ascents()
    """Which soundings are accepted, and how clouds are put in them."""
    products: dict[
        Literal[
            "lwp",
            "iwv",
            "temperature",
            "temperature_scan",
            "humidity",
            "humidity_scan",
            "attenuation",
            "mean_radiating_temperature",
            "tb_spectrum",
        ],
        Trained,
    ] = Field(default_factory=dict)
    """Settings that differ for single products, by product name."""

    @field_validator("heights", "elevations", "scan_elevations")
    @classmethod
    def _each_once(cls, values: list[float] | None) -> list[float] | None:
        if values and len(set(values)) < len(values):
            raise ValueError("a value is given twice")
        return values
