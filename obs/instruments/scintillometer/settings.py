"""Settings of a scintillometer."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from obs import registry
from obs.config.history import Dated, History
from obs.config.settings import (
    Duration,
    FilePath,
    FilePaths,
    Fraction,
    Hertz,
    PositiveLength,
    Seconds,
    Settings,
    Temperature,
    TemperatureDifference,
    quantity,
)
from obs.config.site import Instrument
from obs.instruments.scintillometer.constants import Constants
from obs.instruments.scintillometer.flux_settings import ScintillometerRetrieve
from obs.instruments.scintillometer.path_settings import (
    Aperture,
    Change,
    PathSettings,
    Surface,
    SurveySettings,
    WeatherSettings,
)
from obs.physics.scintillation.displaced_beam import Spectrum

_Level = Annotated[float, Field(ge=0, le=4095)]
_Crosstalk = Annotated[float, Field(ge=-0.1, le=0.5), quantity("1")]
_Volts = Annotated[float, Field(ge=0), quantity("V")]
WholeSeconds = Annotated[float, Field(ge=1, le=86400, multiple_of=1), quantity("s")]


class SignalBackground(Settings):
    """What the two channels of a laser scintillometer show without their beam."""

    mean: tuple[_Level, _Level]
    """The mean level of each channel in the dark, in digits."""
    deviation: tuple[_Level, _Level] = (0, 0)
    """The standard deviation in the dark, in digits."""
    crosstalk: tuple[_Crosstalk, _Crosstalk] = (0, 0)
    """The share of the other channel's signal that each one shows."""


class Recalibration(Settings):
    """Two versions of one of SLSRUN's `.dat` files."""

    recorded: FilePath
    """The one that SLSRUN used."""
    correct: FilePath
    """The one that it should have used."""


class ReceiverNoise(Settings):
    """The standard deviation of each detector's voltage with the transmitters off."""

    optical: _Volts = 0
    """The noise of the optical receiver."""
    microwave: _Volts | None = None
    """The noise of the microwave receiver. By default it is estimated from the signal's fastest changes."""


class Coupling(Settings):
    """Fixed values of A_T = T ∂n/∂T and A_q = q ∂n/∂q. The defaults are those of the MWSC manual's table 2."""

    optical_temperature: float = Field(-2.70e-4, lt=0)
    """A_T of the optical beam."""
    optical_humidity: float = -6.85e-7
    """A_q of the optical beam."""
    microwave_temperature: float = Field(-4.13e-4, lt=0)
    """A_T of the microwave beam."""
    microwave_humidity: float = Field(7.14e-5, gt=0)
    """A_q of the microwave beam."""
    temperature: Annotated[Temperature, Field(gt=150)] = 288
    """The temperature for which they are given."""
    specific_humidity: Annotated[float, Field(gt=0, lt=0.1), quantity("kg kg-1")] = 0.01
    """The specific humidity for which they are given."""


class HousekeepingLimits(Settings):
    """Beyond these the receiver is taken as faulty. The manual gives only nominal values, so they are ours."""

    supply_tolerance: Fraction = 0.1
    """The share by which a supply voltage may differ from its nominal value."""
    max_instability: TemperatureDifference = Field(0.1, gt=0)
    """The largest thermal instability. A receiver that has warmed up is specified to 0.03 K."""


class ScintillometerCalibration(Dated):
    """What was set in the instrument, and what it shows without a signal."""

    path_length: PositiveLength | None = None
    """As set in a receiver that puts out Cn², which is rescaled to `path.length`."""
    aperture: Aperture | None = None
    """As set in such a receiver; Cn² is rescaled to `path.aperture`."""
    background: SignalBackground | None = None
    """For the SLS; `obs calibrate --derive background` finds it."""
    extra_channels: Recalibration | None = None
    """For the SLS: `slsxchan.dat`."""
    energy_balance: Recalibration | None = None
    """For the OEBMS1: `slsconsh.dat`."""
    weather: Recalibration | None = None
    """For the SLS: `slsdmi.dat`."""


class SpectrumSettings(Settings):
    """Power spectra of the raw signals, one for each `period`."""

    segment: Annotated[WholeSeconds, Field(le=1048)] = 10
    """The length of each transform."""
    mains: Hertz = 50
    """Peaks at its multiples are flagged as mains, and others as vibration."""
    peak_ratio: float = Field(5, gt=1)
    """How far a peak rises above its surroundings."""
    max_peak_fraction: Fraction = 0.05
    """With more of the variance in peaks, the variances are flagged."""


class SignalTests(Settings):
    """The limits of the SLS manual's appendix E. It gives only that of saturation; the others are ours."""

    max_clipped: Fraction = 0.001
    """Code 1: the share of samples at the end of the converter's range."""
    max_variance: float = Field(0.3, gt=0)
    """Code 2: the variance of log-amplitude."""
    min_correlation: float = 0
    """Code 8: the lowest allowed correlation of the two channels."""
    max_correlation: float = 0.95
    """Code 16: the highest allowed correlation of the two channels."""
    max_skewness: float = Field(0.6, gt=0)
    """Code 32: the skewness of the logarithm of intensity, of either sign."""
    max_kurtosis: float = Field(2, gt=0)
    """Code 64: the excess kurtosis of the logarithm of intensity."""
    min_signal_to_noise: float = Field(3, ge=0)
    """Code 128: the standard deviation over that in the dark, or over one digit."""
    max_drift: float = Field(1, gt=0)
    """Code 256: the difference between the means of the two halves of a period, in standard deviations."""
    max_variance_ratio: float = Field(1.5, gt=1)
    """Code 512: the larger of the two channels' variances over the smaller."""
    min_level: float = Field(100, ge=0)
    """Code 1024: the mean level in digits."""


def _summed(value: object) -> object:
    return sum(set(value)) if isinstance(value, list) and all(type(code) is int for code in value) else value


_Codes = Annotated[
    int, Field(ge=0, lt=2048), BeforeValidator(_summed, json_schema_input_type=int | list[int])
]


class SuppressedErrors(Settings):
    """Error codes that do not keep a diagnosis period out, as a list or as their sum."""

    x: _Codes = 0
    """The codes to ignore in channel 1."""
    y: _Codes = 0
    """The codes to ignore in channel 2."""


class ScintillometerProcess(Settings):
    """From signals to variances, and on to structure parameters."""

    period: WholeSeconds | None = None
    """The interval of variances from raw signals. By default 10 min for the MWSC and 1 min for the SLS."""
    average: Duration | None = None
    """Average variances, or Cn² if there are none, over intervals of this length."""
    average_start: Annotated[Seconds, Field(ge=0, le=86400)] = 0
    """How long after midnight (UTC) the first interval of `average` begins."""
    min_valid_fraction: Fraction = 0.5
    """A variance from less of its interval is flagged."""
    saturation: Literal["clifford", "rpg"] | Literal["none"] = "clifford"
    """The correction of large apertures; `rpg` is that of the MWSC manual. Never applied to BLS output."""
    saturation_limit: float = Field(0.074, gt=0)
    """Cn² above this many D^(5/3) λ^(1/3) L^(-8/3) is flagged. The MWSC manual has 0.193."""
    cn2_range: tuple[float, float] | None = None
    """Cn² outside this range is flagged. By default it is the instrument's range."""
    spike_ratio: Annotated[float, Field(gt=1)] | None = 3
    """A record this many times above the median of its 14 neighbours within an hour is flagged; `null` turns
    that off. Live data are not held back for the test."""
    min_carrier: Annotated[float, quantity("V")] = 0.02
    """A weaker carrier signal is flagged."""
    refractivity: Annotated[float, Field(ge=7e-7, le=9e-7)] | None = None
    """A constant in K/Pa for the optical beam, such as 0.78e-6. By default it is computed for each record,
    except that the SLS keeps its vendor's."""
    use_status: bool = False
    """Kipp & Zonen: take Cn² from the `.STATUS` lines too, if the receiver sends no `.DATA`."""
    running_mean: Annotated[WholeSeconds, Field(le=600)] = 10
    """MWSC: the signals are divided by their mean over this time."""
    dual_aperture: bool = True
    """MWSC: whether to use a second optical aperture, if there is one."""
    aperture_correlation: float = Field(0.098, ge=0, lt=0.9)
    """MWSC: the correlation that scintillation gives between two apertures. The default is a BLS900's."""
    noise: ReceiverNoise = ReceiverNoise()
    """MWSC: the receivers' noise, which is taken out of the variances from raw data."""
    max_noise_share: Fraction = 0.3
    """MWSC: the signal is flagged as low if more of a variance was noise."""
    min_signal: _Volts = 0
    """MWSC: a mean detector voltage below this is flagged as low."""
    coupling: Coupling | None = None
    """MWSC: fixed coupling coefficients. By default they are computed from each record's weather."""
    housekeeping: HousekeepingLimits = HousekeepingLimits()
    """MWSC: the limits of the housekeeping data."""
    spectrum: SpectrumSettings | None = None
    """MWSC: off unless given; `{}` takes the defaults."""
    inner_scale_model: Spectrum = "frehlich-1992"
    """SLS: the spectrum of the refractive index."""
    tests: SignalTests = SignalTests()
    """SLS: the tests on raw data."""
    suppress_errors: SuppressedErrors | None = None
    """SLS: if given, even as `{}`, the variances are made anew from the diagnosis file."""
    automatic_background: bool = True
    """SLS: whether background cycles among the raw data replace the calibration's dark values."""
    conversion_time: Duration | None = None
    """SLS: the time between two samples, as SLSRUN shows it. The crosswind needs it."""


class Scintillometer(Instrument):
    """A scintillometer."""

    path: PathSettings = PathSettings()
    """Where the beam runs."""
    surface: Surface = Surface()
    """The surface under the path."""
    weather: WeatherSettings = WeatherSettings()
    """Where the weather comes from."""
    changes: History[Change] = Field(default_factory=list)
    """Heights, the surface and the Bowen ratio, where they change with time."""
    verify_checksum: bool = True
    """Kipp & Zonen: whether a serial line that fails its checksum is passed over."""
    configuration_log: FilePaths | None = None
    """Kipp & Zonen: the receiver's logs of configuration changes, for the length and aperture set in it."""
    calibrations: History[ScintillometerCalibration] = Field(default_factory=list)
    """Each entry holds until the next."""
    process: ScintillometerProcess = ScintillometerProcess()
    """Settings of `obs process`."""
    retrieve: ScintillometerRetrieve = ScintillometerRetrieve()
    """Settings of `obs retrieve`."""
    survey: SurveySettings = SurveySettings()
    """Settings of `obs plan`."""

    @property
    def constants(self) -> Constants:
        """The constants of the instrument's model."""
        constants: Constants = registry.models()[self.model].constants
        return constants

    @property
    def period(self) -> float:
        """The length (s) of the intervals over which variances are computed from raw signals."""
        return self.process.period or self.constants.period
