"""The kinds of scan, each able to list its pointings. Angles are in degrees, azimuths from true north."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from obs.config.settings import Angle, Duration, FilePath, Settings, mistake, quantity
from obs.errors import suggest
from obs.physics.arrays import Array

MAX_POINTS = 100_000

Elevation = Annotated[float, Field(ge=-90, le=270), quantity("degree")]
Azimuth = Annotated[float, Field(ge=-3600, le=3600), quantity("degree")]
Step = Annotated[float, Field(ge=0.001), quantity("degree")]


class Span(Settings):
    """Evenly spaced angles, both ends included."""

    start: Azimuth = Field(alias="from")
    """The first angle."""
    to: Azimuth
    """The last angle; it may be less than the first."""
    step: Step | None = None
    """The spacing of the angles. Without it there are only the two ends, as for continuous motion."""

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.step and abs(self.to - self.start) / self.step > MAX_POINTS:
            raise mistake(f"this makes more than {MAX_POINTS} angles", "step")
        return self


Angles = Azimuth | Annotated[list[Azimuth], Field(min_length=1)] | Span


def angles(given: Angles) -> Array:
    """Expand one angle, a list or a span into all of its angles."""
    if not isinstance(given, Span):
        return np.atleast_1d(np.array(given, float))
    if given.step is None:
        return np.array([given.start, given.to])
    count = int(abs(given.to - given.start) / given.step + 1e-9) + 1
    return np.asarray(given.start + np.copysign(given.step, given.to - given.start) * np.arange(count)).round(
        6
    )


def _pairs(elevation: Array | float, azimuth: Array | float) -> Array:
    return np.column_stack([axis.ravel() for axis in np.broadcast_arrays(elevation, azimuth)])


class BaseScan(Settings):
    """The settings that every kind of scan has."""

    integration: Duration | None = None
    """The integration time of one sample. Default: the longest among the definition's products."""
    samples: int = Field(1, ge=1, le=1_000_000)
    """The number of samples taken at each pointing."""

    def pointings(self) -> Array:
        """Elevation and azimuth of each stop or, in continuous motion, of each corner."""
        raise NotImplementedError


class Moving(BaseScan):
    """A scan that can also be made without stopping."""

    speed: Annotated[float, Field(ge=0.001), quantity("degree s-1")] | None = None
    """Move continuously at this speed, in degrees a second, measuring on the way."""


class Stare(BaseScan):
    """A measurement in one fixed direction."""

    type: Literal["stare"]
    elevation: Elevation = 90
    """The elevation angle above the horizon."""
    azimuth: Azimuth = 0
    """The azimuth, clockwise from true north."""
    duration: Duration | None = None
    """How long to stare. Give this instead of `samples`."""

    def pointings(self) -> Array:
        return _pairs(self.elevation, self.azimuth)


class ElevationScan(Moving):
    """Elevations at one azimuth; for a lidar, a range-height indicator."""

    type: Literal["elevation", "rhi"]
    elevation: Angles
    """The elevation angles. Angles above 90° point to the opposite side."""
    azimuth: Azimuth = 0
    """The azimuth, clockwise from true north."""

    def pointings(self) -> Array:
        return _pairs(angles(self.elevation), self.azimuth)


class BoundaryLayerScan(BaseScan):
    """A radiometer's scan for the temperature profile."""

    type: Literal["boundary-layer"]
    elevation: Angles = Field(default_factory=lambda: [90.0, 42, 30, 19.2, 10.2, 5.4])
    """The elevation angles, given in the first quadrant (up to 90°)."""
    azimuth: Azimuth = 0
    """The azimuth, clockwise from true north."""
    mode: Literal["first-quadrant", "second-quadrant", "bilateral-average", "bilateral-separate"] = (
        "first-quadrant"
    )
    """Which side of the zenith to scan. The bilateral modes scan both sides, and store either their mean or
    both.
    """

    def pointings(self) -> Array:
        near = angles(self.elevation)
        sides = {"first-quadrant": [near], "second-quadrant": [180 - near]}.get(self.mode, [near, 180 - near])
        return _pairs(np.concatenate(sides), self.azimuth)


class FullSkyScan(BaseScan):
    """All elevations at each azimuth, up and down in turn."""

    type: Literal["full-sky"]
    elevation: Angles = Field(default_factory=lambda: np.arange(9.0, 91, 9).tolist())
    """The elevation angles. Default: every 9°."""
    azimuth: Angles = Field(default_factory=lambda: np.arange(0.0, 360, 10).tolist())
    """The azimuth angles. Default: every 10°."""
    repeat_zenith: bool = True
    """Whether to measure the zenith at every azimuth, or only once."""

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if len(angles(self.elevation)) * len(angles(self.azimuth)) > MAX_POINTS:
            raise mistake(f"this makes more than {MAX_POINTS} pointings")
        return self

    def pointings(self) -> Array:
        azimuths = angles(self.azimuth)
        elevations = np.tile(angles(self.elevation), (len(azimuths), 1))
        elevations[1::2] = elevations[1::2, ::-1]
        pairs = _pairs(elevations, azimuths[:, None])
        is_zenith = pairs[:, 0] == 90
        return pairs if self.repeat_zenith else pairs[~is_zenith | (np.cumsum(is_zenith) == 1)]


class AzimuthScan(Moving):
    """A cone or sector: a plan-position indicator."""

    type: Literal["ppi", "vad"]
    elevation: Elevation
    """The elevation angle at which the azimuths are scanned."""
    azimuth: Angles | None = None
    """The azimuth angles. Default: the full circle, in `beams` steps."""
    beams: int = Field(8, ge=1, le=MAX_POINTS)
    """The number of evenly spaced beams around the full circle."""

    def pointings(self) -> Array:
        circle = np.array([0.0, 360]) if self.speed else np.arange(self.beams) * 360 / self.beams
        return _pairs(self.elevation, circle if self.azimuth is None else angles(self.azimuth))


class BeamSwinging(BaseScan):
    """Doppler beam swinging: the zenith, then tilted beams at right angles."""

    type: Literal["dbs"]
    elevation: Elevation = 70
    """The elevation angle of the tilted beams."""
    azimuth: Azimuth = 0
    """The azimuth of the first tilted beam."""
    beams: int = Field(3, ge=3, le=5)
    """The number of beams, including the vertical one."""

    def pointings(self) -> Array:
        tilted = _pairs(self.elevation, self.azimuth + 90 * np.arange(self.beams - 1))
        return np.vstack([_pairs(90, self.azimuth), tilted])


class Direction(Settings):
    """A direction in which the instrument points."""

    elevation: Elevation = 90
    """The elevation angle above the horizon."""
    azimuth: Azimuth = 0
    """The azimuth, clockwise from true north."""


class Waypoints(Moving):
    """Any list of directions. In continuous motion the difference of azimuths sets the sense of the turn."""

    type: Literal["waypoints"]
    points: list[Direction] = Field(min_length=1)
    """The directions to visit, in order."""

    def pointings(self) -> Array:
        return np.array([(point.elevation, point.azimuth) for point in self.points], float)


class SatelliteScan(BaseScan):
    """The GPS and Galileo satellites in view, in order of azimuth."""

    type: Literal["satellites"]
    navigation: FilePath
    """A RINEX navigation file."""
    satellites: list[str] = Field(default_factory=list)
    """The satellites to observe, named as in `G07`. Default: all."""
    min_elevation: Angle = Field(15, ge=0, le=90)
    """Satellites below this elevation are left out."""
    azimuth: Span | None = None
    """The sector of azimuths with a free view, clockwise. Default: the full circle."""

    def pointings(self) -> Array:
        """Placeholder pointings for a sky full of satellites, used to estimate how long the scan may take."""
        count = len(self.satellites) or 20
        return _pairs(np.resize([self.min_elevation, 80], count), np.arange(count) * 360 / count)


AnyScan = (
    Stare
    | ElevationScan
    | BoundaryLayerScan
    | FullSkyScan
    | AzimuthScan
    | BeamSwinging
    | Waypoints
    | SatelliteScan
)
SCAN_TYPES = (
    "stare",
    "elevation",
    "rhi",
    "boundary-layer",
    "full-sky",
    "ppi",
    "vad",
    "dbs",
    "waypoints",
    "satellites",
)


def _known_type(value: object) -> object:
    if isinstance(value, dict) and (kind := value.get("type")) not in SCAN_TYPES:
        raise mistake(
            f"{'unknown type' if kind else 'a type is required'}; {suggest(str(kind), SCAN_TYPES)}", "type"
        )
    return value


Scan = Annotated[AnyScan, Field(discriminator="type"), BeforeValidator(_known_type)]
