"""The constants that each maker declares for its models."""

from typing import Literal, NamedTuple


class Constants(NamedTuple):
    """The fixed properties of a model, which a site definition therefore need not give. Lengths are in m."""

    kind: Literal["aperture", "two-wavelength", "laser"]
    wavelength: float
    aperture: float  # of the laser instruments, the detector
    similarity: str
    # The analogue output: log10 Cn² = slope · U + intercept.
    voltage: tuple[float, float] | None = None
    corrects_saturation: bool = False
    refractivity: float | None = None  # K/Pa, where the vendor's constant is kept
    cn2_range: tuple[float, float] = (1e-17, 1e-11)
    period: float = 600


BEAM_SEPARATION = 2.7e-3
MICROWAVE_WAVELENGTH, MICROWAVE_APERTURE = 1.86e-3, 0.3
