"""The keys of a radiometer's `process`."""

from pydantic import Field

from obs.config.settings import Angle, Duration, FilePaths, Settings, Temperature, TemperatureDifference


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
    """How far from the median a spike lies."""
    window: Duration = 60
    """Samples further apart than this are not neighbours."""


class RainInterpolation(Settings):
    """Replaces samples taken in rain by a line between the dry ones around them."""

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
    """Where elevation scans look, for the sun test; their files do not say."""
    tolerance: Duration = 300
    """How far in time weather, infrared and housekeeping may be from a sample to count for it."""
    spectral_check: SpectralCheck | None = None
    """Off unless given."""
    despike: Despike | None = None
    """Off unless given; `{}` takes the defaults."""
    interpolate_rain: RainInterpolation | None = None
    """Off unless given; `{}` takes the defaults."""
    average: Duration | None = None
    """Average brightness temperatures, infrared and weather over intervals of this length."""
