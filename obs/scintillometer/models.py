"""The constants of each model."""

from typing import Literal, NamedTuple


class Model(NamedTuple):
    """What a site definition need not say."""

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

_MK1, _MK2 = (1.0, -12.0), (2.5, -17.0)
_BLS = Model("aperture", 880e-9, 0.145, "thiermann-grassl-1992", corrects_saturation=True)
_SLS = Model("laser", 670e-9, 2.5e-3, "thiermann-grassl-1992", None, False, 7.89e-7, (1e-17, 1e-10), 60)

MODELS = {
    "kipp-xlas-mk2": Model("aperture", 850e-9, 0.324, "andreas-1988", _MK2),
    "kipp-las-mk2": Model("aperture", 850e-9, 0.149, "andreas-1988", _MK2),
    "kipp-xlas-mk1": Model("aperture", 880e-9, 0.324, "andreas-1988", _MK1),
    "kipp-las-mk1": Model("aperture", 880e-9, 0.149, "andreas-1988", _MK1),
    "scintec-bls450": _BLS,
    "scintec-bls900": _BLS,
    "scintec-bls2000": _BLS._replace(aperture=0.26),
    "rpg-mwsc-160": Model("two-wavelength", 880e-9, 0.145, "li-2012"),
    "scintec-sls20": _SLS,
    "scintec-sls40": _SLS,
    "scintec-oebms1": _SLS,
}
