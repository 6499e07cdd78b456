"""Writes `.RET` files, as `ret` reads them."""

from collections.abc import Iterable, Iterator

import numpy as np

from obs.instruments.radiometer.coefficients.model import Coefficients, Retrieval
from obs.instruments.radiometer.coefficients.ret import EXTENSION, EXTENSION_VERSION, MAGIC, SENSORS, TANH
from obs.physics.arrays import Array
from obs.physics.regression import Network, Polynomial

# As in the vendor's present files. Its code for the mean radiating temperature is not published.
_CODES = {
    "lwp": 0,
    "iwv": 1,
    "attenuation": 2,
    "humidity": 3,
    "temperature": 4,
    "temperature_scan": 5,
    "tb_spectrum": 8,
}


def to_text(coefficients: Coefficients, customer: str, comments: Iterable[str] = ()) -> str:
    """The coefficients as the text of a `.RET` file."""
    product, first = coefficients.products[0], coefficients.retrievals[0]
    function = first.function
    kind = 2 if isinstance(function, Network) else int(function.quadratic is not None)
    used = [predictor.name for predictor in first.predictors]
    angles = np.concatenate([each.elevations for each in coefficients.retrievals])
    lines = [
        MAGIC,
        *(f"# {comment}" for comment in comments),
        f"{EXTENSION}OV={EXTENSION_VERSION}",
        f"{EXTENSION}PN={product}",
        *([f"RP={_CODES[product]}"] if product in _CODES else []),
        f"RT={kind}",
        f"RB={int(coefficients.on_opacity)}",
        f"CC={'_'.join(customer.split())}",
        "DB=1",
        "VN=1",
        *([f"ND={function.hidden_weights.shape[1]} {TANH}"] if isinstance(function, Network) else []),
        *(f"{key}={int(name in used)}" for key, name in SENSORS.items()),
        "IS=0",
        *_entry("FR", [_distinct(first.frequencies)]),
        *_entry("AG", [np.sort(_distinct(angles))[::-1]]),
        *_entry("AL", [coefficients.outputs]),
    ]
    for retrieval in coefficients.retrievals:
        lines += _retrieval(retrieval)
    return "\n".join([*lines, f"{EXTENSION}EN=1", ""])


def _distinct(values: Array) -> Array:
    return np.array(list(dict.fromkeys(values.tolist())))


def _entry(key: str, rows: Iterable[Array], prefix: str = "") -> Iterator[str]:
    for index, row in enumerate(rows):
        yield prefix + (":  " if index else f"{key}=") + " ".join(f"{value:.12g}" for value in row)


def _retrieval(retrieval: Retrieval) -> Iterator[str]:
    function = retrieval.function
    if isinstance(function, Network):
        yield f"NP={function.slope:g}"
        yield from _entry(
            "NS", [function.input_offset, function.input_scale, function.output_offset, function.output_scale]
        )
        yield from _entry("W1", function.hidden_weights)
        yield from _entry("W2", function.output_weights.T)
    else:
        yield from _regression(retrieval, function)
    yield from _entry("RM", retrieval.error[:, None])
    yield from _entry("IN", retrieval.input_range or (), EXTENSION)
    if line := retrieval.radiating:
        yield from _entry("MR", [line.offset, line.linear[0]], EXTENSION)


def _regression(retrieval: Retrieval, function: Polynomial) -> Iterator[str]:
    """A scan has an entry for each channel, with a column for each of its angles."""
    frequencies = retrieval.frequencies
    groups = (
        [frequencies == each for each in _distinct(frequencies)] if retrieval.is_scan else [frequencies > 0]
    )
    yield from _entry("OS", function.offset[:, None])
    for order, terms in (("L", function.linear), ("Q", function.quadratic)):
        if terms is not None:
            if retrieval.predictors:
                yield from _entry(f"S{order}", terms[len(frequencies) :].T)
            for group in groups:
                yield from _entry(f"T{order}", terms[: len(frequencies)][group].T)
