"""The keys of a radiometer's `process`."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from obs.config.settings import (
    Angle,
    Duration,
    FilePaths,
    Seconds,
    Settings,
    Temperature,
    TemperatureDifference,
    WaterPath,
)

_Spiky = Literal[
    "tb", "irt", "temperature", "lwp", "iwv", "wet_delay", "attenuation", "absolute_humidity", "relative_humidity",
    "liquid_water_content", "cape",
]  # fmt: skip
# Roughly what 5 K in the channels below 32 GHz does to each.
_THRESHOLDS = {
    "lwp": 0.2,
    "iwv": 4.0,
    "wet_delay": 0.025,
    "attenuation": 0.2,
    "absolute_humidity": 0.002,
    "relative_humidity": 0.3,
    "liquid_water_content": 0.0005,
    "cape": 500.0,
}


class SpectralCheck(Settings):
    """Compares each channel with what the whole spectrum predicts for it."""

    coefficients: FilePaths
    """An SPC `.RET` file, or the Cologne `tbx` files; wildcards are allowed."""
    threshold: float = Field(4, gt=0)
    """The allowed difference, in multiples of the prediction's error."""
    floor: TemperatureDifference = Field(1.5, ge=0)
    """Differences below this (twice this from 50 to 54 GHz) are never flagged: calibration alone gives them."""
    interpolate: bool = False
    """Where one channel alone spoils a dry spectrum, as interference does, replace it by what the others predict."""


class Despike(Settings):
    """Replaces short spikes, as from a bird on the radome, by the running median."""

    length: int = Field(3, ge=1, le=50)
    """The longest spike, in samples."""
    threshold: TemperatureDifference = Field(5, gt=0)
    """How far from the median a spike lies, in brightness temperatures, temperatures and stability indices."""
    thresholds: dict[_Spiky, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """The same by variable, in SI units. The defaults are 0.2 for `lwp`, 4 for `iwv`, 0.025 for `wet_delay`, 0.2 for
    `attenuation`, 0.002 for `absolute_humidity`, 0.3 for `relative_humidity`, 0.0005 for `liquid_water_content`
    and 500 for `cape`.
    """
    window: Duration = 60
    """Samples further apart than this are not neighbours."""

    def threshold_of(self, name: str) -> float:
        """How far from the median a spike of one variable lies."""
        return {**_THRESHOLDS, **{str(key): v for key, v in self.thresholds.items()}}.get(
            name, self.threshold
        )


class SlidingMean(Settings):
    """Replaces each good sample by the mean of the good ones centred on it."""

    samples: int = Field(5, ge=3, le=1001)
    """How many samples make a mean; an odd number."""
    window: Duration = 300
    """Samples further than this from the middle one are left out."""

    @field_validator("samples")
    @classmethod
    def _is_odd(cls, samples: int) -> int:
        if samples % 2 == 0:
            raise ValueError(f"an even number of samples has no middle; write {samples + 1}")
        return samples


class RainInterpolation(Settings):
    """Replaces samples taken in rain, or while the radome dries, by a line between the dry ones around them."""

    max_gap: Duration = 1800
    """Longer rain is left as it is."""


class RadiometerProcess(Settings):
    """Quality flags, then filters, then averaging."""

    tb_min: Temperature = 2.7
    """Lower brightness temperatures are flagged."""
    tb_max: Temperature = 330
    """Higher brightness temperatures are flagged."""
    sun_distance: Angle = Field(7, ge=0)
    """Samples that look closer to the sun are flagged."""
    scan_azimuth: Angle | None = None
    """Where the main side of elevation scans looks, for the sun test; their files seldom say."""
    drying_time: Seconds = Field(900, ge=0, le=86400)
    """For so long after rain, samples are flagged `wet_radome`; 0 turns that off."""
    min_cloud_lwp: WaterPath = Field(0.05, ge=0)
    """The base of a cloud with less liquid water is flagged `thin_cloud`, here and in `retrieve`; 0 turns that off."""
    tolerance: Duration = 300
    """How far in time weather, infrared and housekeeping may be from a sample to count for it."""
    spectral_check: SpectralCheck | None = None
    """Flags channels that do not fit the rest of the spectrum. It is off unless given."""
    despike: Despike | None = None
    """Replaces short spikes. It is off unless given; `{}` takes the defaults."""
    interpolate_rain: RainInterpolation | None = None
    """Interpolates across rain. It is off unless given; `{}` takes the defaults."""
    sliding_mean: SlidingMean | None = None
    """Smooths the samples in time. It is off unless given; `{}` takes the defaults."""
    average: Duration | None = None
    """Average brightness temperatures, infrared and weather over intervals of this length."""
