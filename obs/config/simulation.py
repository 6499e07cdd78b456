"""The keys of a simulated instrument."""

from pydantic import Field

from obs.config.settings import Duration, Moment, Settings


class Simulation(Settings):
    """An instrument that executes its measurement in a synthetic atmosphere."""

    seed: int = Field(0, ge=0, lt=2**32)
    """Instruments with the same seed see the same atmosphere."""
    start: Moment | None = None
    """When the measurement is launched. Without it, it is launched anew at each midnight."""
    duration: Duration = 86400
    """How much to simulate where `--until` is not given. With no start at all, that is from yesterday's midnight."""
    noise: float = Field(1, ge=0, le=100)
    """In multiples of the instrument's usual noise. A lidar's is either off or on."""
    drift: float = Field(1, ge=0, le=100)
    """In multiples of the receiver's usual drift, which each calibration resets."""
    gates: int = Field(200, ge=10, le=1000)
    """Of a lidar."""
