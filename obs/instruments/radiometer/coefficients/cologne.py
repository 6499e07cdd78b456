"""The University of Cologne's regression coefficients: one netCDF file per product and elevation.

pyMakeRetrieval writes the same layout. Some of its labels are wrong, so the content decides.
"""

import numpy as np

from obs.errors import InputError
from obs.formats.base import InputFile
from obs.formats.netcdf.access import attributes, opened
from obs.formats.netcdf.decoding import floats, is_text
from obs.formats.packed_records import as_written
from obs.instruments.radiometer.coefficients.model import Coefficients, Retrieval
from obs.physics.arrays import Array
from obs.physics.regression import Polynomial

_PRODUCTS = {
    "lwp": "lwp",
    "iwv": "iwv",
    "tze": "temperature",
    "tel": "temperature_scan",
    "hze": "humidity",
    "tbx": "tb_spectrum",
    "tpt": "temperature",
    "tpb": "temperature_scan",
    "hpt": "humidity",
}
_REQUIRED = ("freq", "elevation_predictor", "coefficient_mvr", "offset_mvr")


def read(file: InputFile) -> Coefficients:
    """Read the one retrieval that a Cologne file holds."""
    with opened(file) as dataset:
        attrs = attributes(dataset)
        stored = {name: np.atleast_1d(floats(v)) for name, v in dataset.variables.items() if not is_text(v)}
        output_units = str(getattr(dataset.variables.get("prdmx"), "units", ""))
        terms_dims = getattr(dataset.variables.get("coefficient_mvr"), "dimensions", ())
        if len(terms_dims) == 2 and terms_dims[:1] == getattr(
            dataset.variables.get("offset_mvr"), "dimensions", ()
        ):
            stored["coefficient_mvr"] = stored["coefficient_mvr"].T
    if missing := [name for name in _REQUIRED if name not in stored]:
        raise InputError(f"not a file of retrieval coefficients: it lacks {', '.join(missing)}")
    predictand, _, channel = str(attrs.get("predictand", "")).partition("_")
    if predictand == "tbx" and not channel and output_units.startswith("kg"):
        predictand = "lwp"
    if predictand not in _PRODUCTS:
        raise InputError(f"its predictand '{predictand}' is none of {', '.join(_PRODUCTS)}")
    if (mode := attrs.get("surface_mode", "no_surface")) != "no_surface":
        raise InputError(f"surface_mode is '{mode}', and the order of such inputs is not published")
    frequencies, elevations = _channels(stored)
    function = _polynomial(stored, len(frequencies))
    limits = {name: float(stored[name][0]) for name in ("prrmn", "prrmx", "prdmn", "prdmx") if name in stored}
    inputs = np.ones(len(frequencies))
    retrieval = Retrieval(
        frequencies,
        elevations,
        (),
        function,
        stored.get("predictand_err", np.full(len(function.offset), np.nan)).astype(np.float64),
        (inputs * limits.get("prrmn", -np.inf), inputs * limits.get("prrmx", np.inf)),
        (limits.get("prdmn", -np.inf), limits.get("prdmx", np.inf)),
    )
    outputs = as_written(stored["height_grid"]) if "height_grid" in stored else np.zeros(0 if channel else 1)
    return Coefficients(
        (_PRODUCTS[predictand],), (retrieval,), outputs, channel=int(channel) if channel else None
    )


def _channels(stored: dict[str, Array]) -> tuple[Array, Array]:
    """Frequency (GHz) and elevation (degrees) of each input.

    A scan takes the zenith-only channels first, then every angle of each scanned channel.
    """
    frequencies, angles = as_written(stored["freq"]), as_written(stored["elevation_predictor"])
    if len(angles) == 1:
        return frequencies, np.repeat(angles, len(frequencies))
    scanned = as_written(stored.get("freq_bl", stored["freq"]))
    zenith_only = frequencies[~np.isin(frequencies, scanned)]
    return (
        np.r_[zenith_only, np.repeat(scanned, len(angles))],
        np.r_[np.full(len(zenith_only), 90.0), np.tile(angles, len(scanned))],
    )


def _polynomial(stored: dict[str, Array], inputs: int) -> Polynomial:
    offset, terms = stored["offset_mvr"].astype(np.float64), stored["coefficient_mvr"].astype(np.float64)
    is_quadratic = len(terms) == 2 * inputs
    if len(terms) != inputs * (1 + is_quadratic) or terms.size != len(terms) * len(offset):
        raise InputError(f"coefficient_mvr has shape {terms.shape}, which does not fit {inputs} inputs")
    if not (np.isfinite(terms).all() and np.isfinite(offset).all()):
        raise InputError("some of its coefficients are missing")
    terms = terms.reshape(len(terms), len(offset))
    return Polynomial(offset, terms[:inputs], terms[inputs:] if is_quadratic else None)
