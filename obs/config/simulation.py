"""The keys of a simulated instrument."""

from pydantic import Field

from obs.config.settings import Settings


class Simulation(Settings):
    """An instrument in a synthetic atmosphere."""

    seed: int = Field(0, ge=0)
    """Instruments with the same seed see the same atmosphere."""
