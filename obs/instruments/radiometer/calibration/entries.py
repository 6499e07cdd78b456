"""What the methods of `--derive` share: their input, their refusals and the entry that they print."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from obs.config.history import by_entry
from obs.config.scope import Scope
from obs.data.block import Block, by_layout, differences, join
from obs.data.times import stamp
from obs.errors import NoDataError, ObsError
from obs.instruments.radiometer.matching import comma_separated
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.settings.calibration import RadiometerCalibration
from obs.physics.arrays import Array
from obs.physics.microwave.receiver import Receiver


def gathered(blocks: Iterable[Block], scope: Scope[Radiometer], *products: str) -> Block:
    """Join all records of one product: the first of `products` that the input holds."""
    blocks = list(filter(scope.pending(*products), blocks))
    for product in products:
        series = [join(parts).sorted() for parts in by_layout(b for b in blocks if b.product == product)]
        if len(series) > 1:
            raise ObsError(
                f"the {product} records differ in {differences(*series[:2])}; part them with --from and --until"
            )
        if series:
            return series[0]
    raise NoDataError(
        f"this method needs {' or '.join(products)} that has not been calibrated, and there is none"
    )


def entry_in_force(block: Block, scope: Scope[Radiometer]) -> RadiometerCalibration | None:
    """The calibration entry that holds at the block's last record, or None."""
    return next(by_entry(block.take(slice(-1, None)), scope.settings.calibrations))[1]


def refuse_where(is_bad: Array, frequency: Array, reason: str) -> None:
    """Refuse the calibration if any channel `is_bad`, naming the channels and the reason."""
    if is_bad.any():
        raise ObsError(f"calibration refused: {reason} at {comma_separated(frequency[is_bad])} GHz")


def listed(frequency: Array, values: Array, digits: int = 7) -> dict[float, float]:
    """Map each channel frequency to its value, rounded to `digits` significant digits."""
    return {float(f): float(f"{value:.{digits}g}") for f, value in zip(frequency, values, strict=True)}


def receiver_keys(frequency: Array, receiver: Receiver) -> dict[str, dict[float, float]]:
    """The keys of an entry that state a receiver."""
    return {name: listed(frequency, values) for name, values in receiver._asdict().items()}


def new_entry(
    block: Block, method: str, changes: Mapping[str, Any], scope: Scope[Radiometer]
) -> dict[str, Any]:
    """An entry replaces the one before as a whole, so it repeats what it does not change.

    An offset of brightness temperature is dropped for the channels that get a new gain or diode temperature.
    """
    before = entry_in_force(block, scope)
    entry = before.model_dump(exclude_defaults=True, exclude={"start", "note"}) if before else {}
    renewed = {*changes.get("gain", ()), *changes.get("noise_diode_temperature", ())}
    offsets = {f: v for f, v in entry.pop("tb_offset", {}).items() if f not in renewed}
    entry |= {"tb_offset": offsets} if offsets else {}
    for key, value in changes.items():
        entry[key] = {**entry.get(key, {}), **value} if isinstance(value, dict) else value
    return {"from": stamp(block.start.astype("M8[s]")), "note": f"obs calibrate --derive {method}", **entry}


def table(frequency: Array, columns: Mapping[str, Array]) -> list[str]:
    """Lines of a text table with one row for each channel."""
    rows = zip(frequency, *columns.values(), strict=True)
    return [
        "".join(f"{title:>16}" for title in ("GHz", *columns))[8:],
        *(
            "".join(f"{value:16.{5 if abs(value) > 0.9 else 3}g}" for value in np.ravel(row))[8:]
            for row in rows
        ),
    ]
