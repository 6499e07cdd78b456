"""The keys of a radiometer's `retrieve`."""

from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from obs.config.averaging import Averaged
from obs.config.settings import (
    Angle,
    Duration,
    FilePath,
    FilePaths,
    Gigahertz,
    Length,
    PositiveLength,
    Settings,
    Temperature,
    TemperatureDifference,
    WaterPath,
    mistake,
)
from obs.declarations import Lazy

_PERIOD_SERVED = Lazy("obs.instruments.radiometer.products.navigation:period_served")
_NavigationPath = Annotated[
    FilePath, AfterValidator(lambda path: replace(path, period_served=_PERIOD_SERVED))
]


class Statistical(Settings):
    """A product from a regression or neural network."""

    coefficients: FilePaths
    """A `.RET` or Cologne netCDF file, or one for each elevation; wildcards are allowed."""
    average: Duration | None = None
    """Retrieve from brightness temperatures averaged over intervals of this length."""


class Primary(Settings):
    """A product straight from brightness temperatures."""

    method: Literal["statistical", "optimal-estimation"] = "statistical"
    """Whether to apply `coefficients`, or to make the fit that `optimal_estimation` describes."""
    coefficients: FilePaths | None = None
    """A `.RET` or Cologne netCDF file, or one for each elevation; wildcards are allowed."""
    average: Duration | None = None
    """Apply the coefficients to brightness temperatures averaged over intervals of this length."""

    @model_validator(mode="after")
    def _fits_the_method(self) -> Self:
        if self.method == "statistical" and not self.coefficients:
            raise mistake("give coefficients, or method: optimal-estimation")
        if self.method != "statistical" and self.average:
            raise mistake("for this method it goes under optimal_estimation", "average")
        return self


class Humidity(Primary):
    """The humidity profile from zenith samples."""

    temperature: Literal["temperature", "temperature_scan", "temperature_composite"] = "temperature"
    """The temperature profile that relative humidity is computed with."""
    tolerance: Duration = 900
    """Largest time difference (s) to a temperature profile from scans."""


class ClearSkyOffset(Settings):
    """Finds clear sky in the recent past, and takes the water path retrieved there for the offset."""

    window: Duration = Field(1200, ge=240)
    """Time (s) for which the sky must have been clear before an offset is taken."""
    max_std: TemperatureDifference = Field(0.1, gt=0)
    """The largest two-minute standard deviation of the window channel in clear sky, at one sample a second."""
    max_offset: WaterPath = Field(0.06, gt=0)
    """Largest liquid water path (kg m-2) that can be an offset; more counts as cloud, however steady."""
    max_infrared: Temperature = 243.15
    """Highest infrared sky temperature (K) that counts as clear sky."""
    hold: Duration = 43200
    """How long an offset is used after the sky has clouded over."""


class LiquidWaterPath(Primary):
    """The liquid water path."""

    offset_correction: bool = True
    """Whether to take off the clear-sky offset (statistical method only)."""
    clear_sky: ClearSkyOffset = ClearSkyOffset()
    """How the offset is found."""


class OptimalEstimation(Settings):
    """One fit of temperature, humidity and liquid water for all products with `method: optimal-estimation`."""

    prior: FilePath
    """File with the prior mean and covariance, made by `obs train -p prior`."""
    average: Duration = 600
    """One fit is made to the mean observations of each interval of this length."""
    frequencies: list[Gigahertz] | None = Field(None, min_length=1)
    """The channels to fit; by default all."""
    scans: bool = True
    """Whether to fit the opaque channels of elevation scans too."""
    surface: bool = True
    """Whether to fit the surface temperature and humidity too."""
    max_iterations: int = Field(15, ge=1, le=100)
    """Greatest number of iterations; a fit that has not converged by then is flagged."""


class FromProfiles(Settings):
    """A product made from other products: those retrieved here if configured, or else those in the input."""

    tolerance: Duration = 900
    """Largest time difference (s) between the records that are combined."""
    temperature: Literal["temperature", "temperature_scan", "temperature_composite"] = "temperature"
    """The temperature profile that this product is computed from."""


class Derivation(FromProfiles, Averaged):
    """A product made from the temperature profile and other products: ours if configured, else the vendor's."""


class Delay(Derivation):
    """The path delays of radio signals at zenith."""

    method: Literal["profiles", "iwv"] | None = None
    """What the wet delay is made from. By default the profiles and, where there are none, `iwv` and the weather."""


class Composite(Averaged):
    """A temperature profile from the elevation scan near the ground, and from zenith samples above."""

    tolerance: Duration = 1800
    """Greatest age (s) of the scan that is combined with a zenith profile."""
    lower: Length = 1200
    """Height (m) below which only the scan's temperature is used."""
    upper: Length = 2000
    """Height (m) above which only the zenith temperature is used; between the two heights they are blended."""

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.upper <= self.lower:
            raise mistake("must lie above lower", "upper")
        return self


class CloudBase(Derivation):
    """The lowest height at which the air is as cold as the infrared sky."""

    channel: int = Field(1, ge=1, le=2)
    """Number of the infrared channel to use, counted from 1."""
    min_temperature: Temperature = 243.15
    """Lowest infrared sky temperature (K) that counts as cloud; a colder sky is clear or only thinly clouded."""


class BoundaryLayer(Averaged):
    """The top of the mixed layer, or of the surface inversion."""

    temperature: Literal["temperature", "temperature_scan", "temperature_composite"] = "temperature_scan"
    """The temperature profile that the boundary layer height is computed from."""
    excess: TemperatureDifference = Field(0.5, ge=0)
    """Temperature excess (K) of a rising parcel over the surface air."""
    max_height: PositiveLength = 3500
    """Greatest height (m) at which a top of the boundary layer is reported."""


class Attenuation(FromProfiles):
    """The attenuation along the beam."""

    method: Literal["radiometric", "profiles"] = "radiometric"
    """`radiometric` uses the brightness and mean radiating temperatures. `profiles` runs the forward model on
    the retrieved profiles, at zenith only.
    """
    coefficients: FilePaths | None = None
    """A `.RET` file of attenuation coefficients, to use instead of `method`."""
    average: Duration | None = None
    """Use brightness temperatures averaged over intervals of this length."""
    frequencies: list[Gigahertz] | None = Field(None, min_length=1)
    """Frequencies (GHz) at which `method: profiles` computes the attenuation; by default those of the channels."""


class Obstacle(Settings):
    """A part of the sky that is blocked."""

    azimuth: tuple[Angle, Angle] = (0, 360)
    """First and last azimuth (degrees) of the obstacle, clockwise."""
    below: Angle
    """Elevation (degrees) of the top of the obstacle."""


class SkyMap(Settings):
    """`iwv` and `lwp` of the whole sky, as vertical columns."""

    period: Duration | None = None
    """Make one map for each interval of this length. By default there is one for each scan of the sky."""
    azimuth_step: Angle = Field(10, ge=1, le=180)
    """Size (degrees) of a map cell in azimuth."""
    elevation_step: Angle = Field(10, ge=1, le=45)
    """Size (degrees) of a map cell in elevation."""
    obstacles: list[Obstacle] = Field(default_factory=list)
    """Blocked parts of the sky; samples that point at them are left out."""


class Satellite(Averaged):
    """Water vapour, delay and attenuation of the samples that look at a navigation satellite."""

    navigation: _NavigationPath
    """A RINEX navigation file, a folder of them, or a pattern such as `nav/brdc{time:%j}0.{time:%y}n`."""
    max_distance: Angle = Field(2, gt=0)
    """Largest angle (degrees) between the beam's axis and the satellite."""


class Tips(Settings):
    """Each tip curve with its verdict, and a running mean. The tests are those of `calibrate.tip`."""

    depth: int = Field(50, ge=1, le=1000)
    """The running mean is of so many good tips."""
    memory: Duration = 172_800
    """Older tips are left out of it."""


class Drift(Settings):
    """The drift between calibrations. It has no settings."""


class RadiometerRetrieve(Settings):
    """The products to make."""

    lwp: LiquidWaterPath | None = None
    """Liquid water path."""
    iwv: Primary | None = None
    """Integrated water vapour."""
    temperature: Primary | None = None
    """Temperature and potential temperature from zenith samples."""
    temperature_scan: Statistical | None = None
    """Temperature and potential temperature from elevation scans."""
    humidity: Humidity | None = None
    """Absolute humidity and, if `temperature` is given too, relative humidity."""
    humidity_scan: Statistical | None = None
    """Humidity from elevation scans at 183 GHz; relative humidity too, if `temperature_scan` is given."""
    optimal_estimation: OptimalEstimation | None = None
    """Settings shared by all products with `method: optimal-estimation`."""
    mean_radiating_temperature: Statistical | None = None
    """Mean radiating temperature of each channel. Attenuation and opacities use it in place of a model
    atmosphere.
    """
    attenuation: Attenuation | None = None
    """Attenuation along the beam. This product and those below need no coefficients of their own; `{}` takes
    the defaults.
    """
    temperature_composite: Composite | None = None
    """One temperature profile blended from `temperature` and `temperature_scan`."""
    thermodynamics: Derivation | None = None
    """Pressure, dew point and equivalent potential temperature."""
    stability: Derivation | None = None
    """Six stability indices, and the levels of condensation and free convection."""
    delay: Delay | None = None
    """Wet and dry path delay at zenith."""
    cloud_base: CloudBase | None = None
    """Height of the cloud base, from the infrared sky temperature."""
    liquid_water: CloudBase | None = None
    """The profile of liquid water above the cloud base."""
    boundary_layer: BoundaryLayer | None = None
    """Height of the boundary layer, and whether it is convective."""
    sky_map: SkyMap | None = None
    """Maps of water vapour and liquid water over the sky, made with the coefficients of `iwv` and `lwp`."""
    satellite: Satellite | None = None
    """Water vapour, delay and attenuation towards navigation satellites, made with the coefficients of `iwv`."""
    tip: Tips | None = None
    """The offsets of the transparent channels that elevation scans imply."""
    calibration_drift: Drift | None = None
    """Changes from one calibration to the next, in `ABSCAL.HIS` and `CAL.LOG`."""

    @model_validator(mode="after")
    def _has_its_prior(self) -> Self:
        if self.estimated and self.optimal_estimation is None:
            raise mistake(
                "this method needs optimal_estimation: {prior: FILE} beside it", self.estimated[0], "method"
            )
        return self

    def temperature_for(self, product: str) -> str:
        """The temperature profile that a configured product is made from."""
        return str(getattr(self, product).temperature)

    @property
    def delay_may_use_iwv(self) -> bool:
        """Whether the wet delay is to come from `iwv`, at least where there are no profiles."""
        method = self.delay.method if self.delay else None
        return method == "iwv" or (method is None and not (self.temperature and self.humidity))

    @property
    def estimated(self) -> list[str]:
        """The products whose method is optimal estimation."""
        return [name for name, each in self if isinstance(each, Primary) and each.method != "statistical"]
