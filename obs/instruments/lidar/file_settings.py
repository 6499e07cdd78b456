"""The keys of a Doppler lidar that its readers and writers use."""

from pydantic import Field

from obs.config.settings import Hertz, Length, PositiveLength, Settings
from obs.config.site import Instrument


class Gates(Settings):
    """Where the range gates lie, for files that misstate it. By default it is detected."""

    overlapping: bool | None = None
    """Whether gates begin one sample apart, rather than one gate length."""
    spacing: PositiveLength | None = None
    """Distance (m) from one gate's centre to the next. It overrides `overlapping`."""
    first: Length | None = Field(None, ge=0)
    """The range of the first gate's centre; half a gate length by default."""


class AetLayout(Settings):
    """The layout of an AET raw file, which has no header to state it."""

    lags: int | None = Field(None, ge=2, le=64)
    """Number of lags in each autocovariance; found from the content by default."""
    samples: int | None = Field(None, ge=32, le=20000)
    """Number of samples along the beam; found from the content by default."""
    sample_rate: Hertz = 50e6
    """Rate (Hz) at which the receiver samples the return signal."""


class LidarFiles(Instrument):
    """A Doppler lidar, as far as its files are concerned."""

    gates: Gates = Gates()
    """Overrides the range of the gates."""
    aet: AetLayout = AetLayout()
    """The layout of AET raw files."""
    cross_files: str | None = None
    """A pattern such as `*/xpol/*` for the paths of the cross-polar channel's files. By default they are those
    in a folder `cross`, and those whose name ends as in `_cross.hpl`.
    """
    facility: str | None = Field(None, pattern=r"^[A-Z]\d{1,3}$")
    """ARM's name for the place within the site, such as `C1`, for the names of ARM files."""


def lidar_files(instrument: Instrument) -> LidarFiles:
    """The instrument's settings, or the defaults where it is not known to be a lidar."""
    return instrument if isinstance(instrument, LidarFiles) else LidarFiles(model=instrument.model)
