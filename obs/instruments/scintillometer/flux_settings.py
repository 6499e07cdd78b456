"""Settings of `obs retrieve`."""

from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, Field, field_validator

from obs.config.averaging import Averaged
from obs.config.settings import (
    Angle,
    Duration,
    Fraction,
    PositiveLength,
    Seconds,
    Settings,
    TemperatureDifference,
)
from obs.errors import suggest
from obs.instruments.scintillometer.path_settings import EnergyFlux
from obs.physics.scintillation.similarity import SETS, StableProfile

Method = Literal["most", "free-convection", "bichromatic", "hill", "dissipation"]
Stability = Literal[
    "evidence",
    "unstable",
    "stable",
    "both",
    "sun",
    "temperature-difference",
    "net-radiation",
    "cn2-minima",
    "ctq",
]
Filling = Literal["interpolation", "evaporative-fraction", "diurnal-course", "solar-course"]
_Pair = tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(ge=0)]]


class SimilarityNumbers(Settings):
    """c1 and c2 of f = c1 (1 - c2 ζ)^(-2/3) in unstable air, and of f = c1 (1 + c2 ζ^(2/3)) in stable."""

    unstable: _Pair
    """c1 and c2 for temperature in unstable air."""
    stable: _Pair
    """c1 and c2 for temperature in stable air."""
    humidity_unstable: _Pair | None = None
    """By default as for temperature."""
    humidity_stable: _Pair | None = None
    """By default as for temperature."""


class Uncertainty(Settings):
    """Standard errors of the inputs, from which those of the fluxes follow. The defaults are ours."""

    cn2: Fraction = 0.05
    """Relative error of each Cn². Include that of the aperture, and 3 times that of the path length."""
    similarity: Fraction = 0.1
    """Relative error of the similarity functions."""
    height: Fraction = 0.03
    """Relative error of the effective height."""
    wind_speed: Fraction = 0.1
    """Relative error of the wind speed, taken as a value for the whole path."""
    roughness_length: Fraction = 0.5
    """Relative error of the roughness length."""
    inner_scale: Fraction = 0.03
    """Relative error of the inner scale. That of the dissipation rate is 4 times as large."""
    available_energy: Fraction = 0.1
    """Relative error of the net radiation less the soil heat flux."""
    closure: Fraction = 0.2
    """The share of that energy by which the balance may fail to close. It goes into the error of a residual LE."""
    storage: EnergyFlux = Field(20, ge=0)
    """The heat that soil, plants and air may take up or give off unmeasured. It goes into that error too."""


class FluxSettings(Averaged):
    """The surface fluxes."""

    method: Method | None = None
    """By default `bichromatic` for the MWSC and `dissipation` for the SLS. For the others it is `most` if
    `surface.roughness_length` is given, and else `free-convection`."""
    similarity: str | SimilarityNumbers | None = None
    """A set by name, such as `andreas-1988`, `li-2012` or `thiermann-grassl-1992`, or numbers. By default
    that of the vendor."""
    stable_profile: StableProfile | None = None
    """The wind profile of stable air. By default `power` for the MWSC, and else `linear`."""
    stability: Stability | None = None
    """What gives the sign of the flux. By default all the `evidence` is weighed; if the data hold none, it
    is `both`."""
    bowen_ratio: float | Literal["energy-balance"] | None = None
    """H/LE, to take the part of humidity out of an optical signal. By default the air counts as dry."""
    humidity_buoyancy: bool = True
    """Whether evaporation, where it is known, counts in the Obukhov length."""
    hill_branch: Literal["low", "high"] | None = None
    """For `hill`: whether the Bowen ratio by day is below or above 2. By default the covariance tells."""
    hill_correlation: float = Field(1, gt=0, le=1)
    """For `hill`: the size of the correlation of temperature and humidity."""
    hill_day_correlation: Annotated[float, Field(gt=0, le=1)] | None = None
    """For `hill`: the correlation with an upward heat flux, if not `hill_correlation`. The vendor has 0.8."""
    hill_night_correlation: Annotated[float, Field(ge=-1, le=1)] | None = None
    """For `hill`: that with a downward flux. The vendor has -0.6. Its sign is turned where there is dew."""
    max_free_convection_shortfall: Fraction = 0.15
    """For `free-convection`: a record is flagged if the wind adds more than this share of the flux."""
    sun_elevation: Angle = Field(8, ge=-10, le=45)
    """The sun speaks for unstable air while it is higher. Within 5° of this, it does not decide."""
    min_temperature_difference: TemperatureDifference = Field(0.05, ge=0)
    """With a smaller temperature difference, the sign of the flux is flagged as uncertain."""
    min_net_radiation: EnergyFlux = Field(10, ge=0)
    """For `net-radiation`: with less net radiation, upward or downward, the sign is flagged as uncertain."""
    limits: tuple[EnergyFlux, EnergyFlux] = (-200, 800)
    """Heat fluxes outside this range are flagged."""
    uncertainty: Uncertainty = Uncertainty()
    """The relative errors of the inputs."""

    @field_validator("similarity", mode="before")
    @classmethod
    def _known_set(cls, value: object) -> object:
        if isinstance(value, str) and value not in SETS:
            raise ValueError(f"'{value}' is not known; {suggest(value, SETS)}")
        return value

    @field_validator("bowen_ratio")
    @classmethod
    def _not_singular(cls, value: float | str | None) -> float | str | None:
        if isinstance(value, float) and -0.06 <= value <= 0:
            raise ValueError("the correction has no meaning from -0.06 to 0; leave the key out for dry air")
        return value


class ProfileSettings(Averaged):
    """Cn² and the inner scale at other heights, by similarity."""

    heights: Annotated[list[PositiveLength], Field(min_length=1, max_length=1000)] | None = None
    """Heights above the ground. By default there are 38, from 0.5 to 300 m."""


class FootprintSettings(Settings):
    """A map of where the flux comes from."""

    period: Duration = 86400
    """One map for each interval of this length."""
    reach: PositiveLength | None = None
    """How far the map goes from the path. By default 100 times the effective height."""
    cells: int = Field(50, ge=5, le=200)
    """The number of grid cells within `reach`."""


def _all_methods(value: object) -> object:
    return list(get_args(Filling)) if value is True else [value] if isinstance(value, str) else value or []


class TotalsSettings(Settings):
    """Daily and monthly evapotranspiration, and the half-hourly fluxes that they are made from."""

    fill: Annotated[
        list[Filling], BeforeValidator(_all_methods, json_schema_input_type=bool | Filling | list[Filling])
    ] = Field([])
    """The methods that fill gaps, in the order in which they are tried; `true` for all. By default none."""
    max_interpolation: Duration = 7200
    """The longest gap that `interpolation` fills."""
    window: Annotated[Duration, Field(ge=86400, le=30 * 86400)] = 7 * 86400
    """The time on each side of a day from which `diurnal-course` takes its mean."""
    min_coverage: Fraction = 0.9
    """A day or month is flagged `incomplete` if less of it is measured or filled."""


class ScintillometerRetrieve(Settings):
    """The products to make."""

    flux: FluxSettings = FluxSettings()
    """Settings of the product `flux`, which is always made."""
    evapotranspiration: TotalsSettings | None = None
    """Daily totals. Made if given, or asked for with `-p`, as `monthly_evapotranspiration` and
    `half_hourly_flux` can be."""
    standard_time: Annotated[Seconds, Field(ge=-14 * 3600, le=14 * 3600, multiple_of=900)] | None = None
    """Local standard time less UTC, for the limits of days and for `--convention fluxnet`. By default 0."""
    cn2_profile: ProfileSettings | None = None
    """Made if given, or asked for with `-p`."""
    footprint: FootprintSettings | None = None
    """Made if given, or asked for with `-p`."""
