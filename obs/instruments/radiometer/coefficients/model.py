"""What a file of coefficients says, whatever its format."""

from dataclasses import dataclass
from typing import NamedTuple

from obs.physics.arrays import Array
from obs.physics.regression import Network, Polynomial


class Predictor(NamedTuple):
    """An input other than a brightness temperature: (SI value · scale + offset) ** power."""

    name: str
    scale: float = 1.0
    offset: float = 0.0
    power: int = 1


@dataclass(frozen=True, eq=False)
class Retrieval:
    """A function of brightness temperatures, followed by `predictors`."""

    frequencies: Array  # of each brightness temperature
    elevations: Array  # of each brightness temperature; all the same unless it takes a scan
    predictors: tuple[Predictor, ...]
    function: Polynomial | Network
    error: Array  # of each output; NaN if the file gives none
    input_range: tuple[Array, Array] | None = None  # that it was trained on, for the leading inputs
    output_range: tuple[float, float] | None = None
    radiating: Polynomial | None = None  # for opacities: each channel's Tmr from the surface temperature

    @property
    def is_scan(self) -> bool:
        """Whether it needs several elevations at once."""
        return bool((self.elevations != self.elevations[0]).any())


@dataclass(frozen=True, eq=False)
class Coefficients:
    """One retrieval per elevation, or one for a whole scan."""

    products: tuple[str, ...]  # that it may be for; not every file says which
    retrievals: tuple[Retrieval, ...]
    outputs: Array  # heights in m, or frequencies in GHz; empty for a spectral check that omits its channel
    humidity_unit: str = "kg m-3"
    on_opacity: bool = False  # its inputs are optical depths, not brightness temperatures
    channel: int | None = None  # for a spectral check of one channel: which, counted from 0
