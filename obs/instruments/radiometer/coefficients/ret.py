"""RPG's `.RET` files: linear, quadratic and neural retrievals (HATPRO manual, section 6.2).

What obs adds to the files that it trains stands behind `#obs`, which other programs take for a comment.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from obs.data.text import for_float
from obs.errors import InputError
from obs.formats.base import InputFile
from obs.formats.table.numbers import looks_cut
from obs.instruments.radiometer.coefficients.model import Coefficients, Predictor, Retrieval
from obs.physics.arrays import Array
from obs.physics.constants import ZERO_CELSIUS
from obs.physics.regression import Network, Polynomial

MAGIC = "6795005"
TANH = 4
EXTENSION = "#obs "
EXTENSION_VERSION = 1
# The meaning of RP has changed between versions, so a profile's code leaves a choice.
_PRODUCTS = {
    0: ("lwp",),
    1: ("iwv",),
    2: ("attenuation",),
    3: ("humidity", "temperature"),
    4: ("temperature", "temperature_scan"),
    5: ("temperature_scan", "humidity"),
    6: ("humidity",),
    8: ("tb_spectrum",),
    18: ("tb_spectrum",),
}
SENSORS = {"TS": "air_temperature", "HS": "relative_humidity", "PS": "air_pressure"}
_INFRARED = {"IS": "irt_1", "ZS": "irt_1", "IR": "irt_1", "I1": "irt_1", "I2": "irt_2"}
_CYCLES = {"DY": "day", "SU": "hour"}
_ENTRY = re.compile(r"([A-Za-z][A-Za-z0-9])\s*=(.*)")


@dataclass
class _Entry:
    key: str
    line: int
    texts: list[str] = field(default_factory=list)

    def rows(self) -> list[Array]:
        """Rows of numbers. A comma is a decimal mark unless there are points too."""
        texts = [text.replace(",", " " if "." in text else ".").replace(";", " ") for text in self.texts]
        try:
            rows = [np.array(for_float(text).split(), np.float64) for text in texts]
        except ValueError as error:
            raise InputError(f"line {self.line}: {self.key}: {error}") from None
        if not all(np.isfinite(row).all() for row in rows):
            raise InputError(f"line {self.line}: {self.key} holds a value that is no number")
        return [row for row in rows if len(row)]

    def values(self, count: int | None = None) -> Array:
        values = np.concatenate([np.zeros(0), *self.rows()])
        if len(values) != count and (count is not None or not len(values)):
            raise InputError(
                f"line {self.line}: {self.key} has {len(values)} values, not {count or 'one or more'}"
            )
        return values

    def matrix(self, rows: int, columns: int) -> Array:
        return self.values(rows * columns).reshape(rows, columns)


class _Entries(dict[str, list[_Entry]]):
    def __missing__(self, key: str) -> list[_Entry]:
        raise InputError(f"{key}= is missing")

    def code(self, key: str, default: int | None = None) -> int:
        return default if key not in self and default is not None else int(self[key][0].values()[0])

    def each(self, key: str, count: int) -> list[_Entry]:
        if len(self[key]) != count:
            raise InputError(f"{key}= occurs {len(self[key])} times, not {count}; is the file cut short?")
        return self[key]


def read(file: InputFile) -> Coefficients:
    """All retrievals of the file."""
    entries = _parse(file.read_text())
    outputs = entries["AL"][0].values() if "AL" in entries else np.zeros(1)
    kind = entries.code("RT")
    if kind not in (0, 1, 2):
        raise InputError(f"RT={kind} is not 0 (linear), 1 (quadratic) or 2 (neural)")
    # Real files carry a wrong RT, so the terms that are there decide.
    is_neural = "W1" in entries or (kind == 2 and "TL" not in entries)
    if (version := entries.code("OV", EXTENSION_VERSION)) != EXTENSION_VERSION:
        raise InputError(f"it was trained by a newer obs (OV={version})")
    products = (entries["PN"][0].texts[0].strip(),) if "PN" in entries else _PRODUCTS.get(entries.code("RP"))
    if products is None:
        raise InputError(f"RP={entries.code('RP')} is no known product")
    predictors = _predictors(entries, is_neural)
    retrievals = (_networks if is_neural else _regressions)(entries, predictors, len(outputs))
    if "OV" in entries:
        retrievals = _with_extensions(retrievals, entries)
    return Coefficients(products, tuple(retrievals), outputs, "g m-3", entries.code("RB", 0) == 1)


def _parse(text: str) -> _Entries:
    entries, current = _Entries(), None
    bare = (line.strip().removeprefix(EXTENSION).partition("#")[0].strip() for line in text.split("\n"))
    lines = list(enumerate(bare, 1))
    lines = [(number, line) for number, line in lines if line.strip(";, \t")]
    if not any(line.startswith(MAGIC) for _, line in lines[:3]):
        raise InputError(
            f"not a file of retrieval coefficients: it is not netCDF, nor does it begin with {MAGIC}"
        )
    for number, line in lines:
        if match := _ENTRY.match(line):
            current = _Entry(match[1].upper(), number, [match[2]])
            entries.setdefault(current.key, []).append(current)
        elif current and line.startswith(":"):
            current.texts.append(line[1:])
        elif current:
            raise InputError(f"line {number}: '{line[:30]}' is neither an entry nor a row of one")
    if current and lines[-1][0] > text.count("\n") and "EN" not in entries:
        *before, last = ["", *" ".join(current.texts).split()]
        if "#" not in text.rpartition("\n")[2] and (len(before) < 2 or looks_cut(last, before)):
            raise InputError("it seems to end within a number; if it is whole, end its last line")
    return entries


def _with_extensions(retrievals: list[Retrieval], entries: _Entries) -> list[Retrieval]:
    """`IN=` holds the lowest and highest inputs in training, and `MR=` the Tmr behind opacities."""
    if "EN" not in entries:
        raise InputError("its last line is missing, so the file is cut short")
    extended = []
    for index, (retrieval, ranges) in enumerate(
        zip(retrievals, entries.each("IN", len(retrievals)), strict=True)
    ):
        channels, radiating = len(retrieval.frequencies), None
        low, high = ranges.matrix(2, channels + len(retrieval.predictors))
        if "MR" in entries:
            line = entries.each("MR", len(retrievals))[index].matrix(2, channels)
            radiating = Polynomial(line[0], line[1:])
        extended.append(replace(retrieval, input_range=(low, high), radiating=radiating))
    return extended


def _predictors(entries: _Entries, is_neural: bool) -> tuple[Predictor, ...]:
    """Regressions take humidity in % and infrared in °C; networks take a fraction."""
    predictors = []
    for key, name in (SENSORS | _INFRARED).items():
        if use := entries.code(key, 0):
            scale = 100.0 if key == "HS" and not is_neural else 1.0
            predictor = Predictor(name, scale, -ZERO_CELSIUS if key in _INFRARED else 0.0)
            predictors += [predictor, predictor._replace(power=2)] if use == 2 and is_neural else [predictor]
    for key, cycle in _CYCLES.items():
        if entries.code(key, 0):
            predictors += [Predictor(f"cos_{cycle}"), Predictor(f"sin_{cycle}")]
    return tuple(predictors)


def _errors(entries: _Entries, count: int, outputs: int) -> list[Array]:
    if "RM" not in entries:
        return [np.full(outputs, np.nan)] * count
    return [entry.values(outputs) for entry in entries.each("RM", count)]


def _networks(entries: _Entries, predictors: tuple[Predictor, ...], outputs: int) -> list[Retrieval]:
    """One network for each angle, or one for them all, whose inputs are every channel at each angle in turn."""
    if "ND" not in entries:
        raise InputError(
            "a network without ND= (with NK, IM and OM) is of an old layout that is not published"
        )
    hidden, activation = entries["ND"][0].values(2).astype(int).tolist()
    if activation != TANH:
        raise InputError(f"ND= names activation {activation}; only {TANH} (tanh) is supported")
    frequencies, angles = entries["FR"][0].values(), entries["AG"][0].values()
    is_scan = len(entries["NS"]) == 1 and len(entries["NS"][0].values()) > 2 * (
        len(frequencies) + len(predictors) + outputs
    )
    pointings = [angles] if is_scan else list(angles[:, None])
    parts = zip(*(entries.each(key, len(pointings)) for key in ("NP", "NS", "W1", "W2")), strict=True)
    retrievals = []
    for pointing, error, (slope, scaling, first, second) in zip(
        pointings, _errors(entries, len(pointings), outputs), parts, strict=True
    ):
        inputs = len(frequencies) * len(pointing) + len(predictors)
        offset, scale, output_offset, output_scale = np.split(
            scaling.values(2 * (inputs + outputs)), np.cumsum([inputs, inputs, outputs])
        )
        weights = first.matrix(inputs + 1, hidden), second.matrix(outputs, hidden + 1).T.copy()
        network = Network(offset, scale, *weights, output_offset, output_scale, float(slope.values(1)[0]))
        # The scaling maps the range of the training set to ±1.
        half_range = 1 / np.maximum(np.abs(scale), 1e-30)
        channels = np.tile(frequencies, len(pointing)), np.repeat(pointing, len(frequencies))
        retrievals.append(
            Retrieval(*channels, predictors, network, error, (offset - half_range, offset + half_range))
        )
    return retrievals


def _regressions(entries: _Entries, predictors: tuple[Predictor, ...], outputs: int) -> list[Retrieval]:
    """One regression for each angle or, with a single `OS=`, one for a scan with a `TL=` for each channel."""
    frequencies, angles = entries["FR"][0].values(), entries["AG"][0].values()
    is_scan = len(angles) > 1 and len(entries["OS"]) == 1
    count = 1 if is_scan else len(angles)
    is_quadratic = "TQ" in entries or entries.code("RT") == 1  # RT=1 with no TQ= is a file that is cut short
    retrievals = []
    for index, error in enumerate(_errors(entries, count, outputs)):
        if is_scan:
            widths = [len(entry.values()) // outputs for entry in entries.each("TL", len(frequencies))]
            if not set(widths) <= {1, len(angles)}:
                raise InputError(f"each TL= of a scan needs 1 or {len(angles)} columns, and {outputs} rows")
            elevations = np.concatenate([angles if width > 1 else [angles.max()] for width in widths])
            channels, which = (np.repeat(frequencies, widths), elevations), slice(None)
        else:
            widths, which = [len(frequencies)], slice(index, index + 1)
            channels = frequencies, np.full(len(frequencies), angles[index])

        terms = []
        for sky_key, sensor_key in [("TL", "SL"), ("TQ", "SQ")][: 1 + is_quadratic]:
            sky = entries.each(sky_key, count * len(widths))[which]
            columns = [entry.matrix(outputs, width) for entry, width in zip(sky, widths, strict=True)]
            has_sensors = predictors and (sensor_key == "SL" or sensor_key in entries)
            sensors = (
                entries.each(sensor_key, count)[index].matrix(outputs, len(predictors))
                if has_sensors
                else None
            )
            terms.append(
                np.hstack([*columns, np.zeros((outputs, len(predictors))) if sensors is None else sensors]).T
            )
        function = Polynomial(entries.each("OS", count)[index].values(outputs), *terms)
        retrievals.append(Retrieval(*channels, predictors, function, error))
    return retrievals
