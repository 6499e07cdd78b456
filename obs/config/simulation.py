"""The keys of a simulated instrument."""

from pydantic import Field

from obs.config.settings import Duration, Moment, Settings


class Simulation(Settings):
    """A simulated instrument, which carries out its measurement in a synthetic atmosphere."""

    seed: int = Field(0, ge=0, lt=2**32)
    """The seed of the random numbers. Instruments with the same seed see the same atmosphere."""
    start: Moment | None = None
    """The time at which the measurement starts. By default it starts again at each midnight."""
    duration: Duration = 86400
    """How long a period to simulate if `--until` is not given. If no start is given either, the period begins
    at yesterday's midnight.
    """
    noise: float = Field(1, ge=0, le=100)
    """The noise level, as a multiple of the instrument's usual noise. For a lidar, noise can only be off or on."""
    drift: float = Field(1, ge=0, le=100)
    """The receiver drift, as a multiple of the usual drift. Each calibration resets it."""
    gates: int = Field(200, ge=10, le=1000)
    """The number of range gates of a simulated lidar."""
