"""The half-hourly CSV file that the flux networks take, with the names and units of FLUXNET and AmeriFlux."""

from collections.abc import Iterable
from functools import partial
from typing import BinaryIO

import numpy as np

from obs.data.block import Block
from obs.data.times import TICK, duration, floor_time
from obs.errors import UsageError
from obs.formats.base import WriteOptions
from obs.formats.table.writing import holding
from obs.instruments.scintillometer import half_hours as halves
from obs.instruments.scintillometer.half_hours import FLUXES, HALF_HOUR, HEAT_FLUXES, WEATHER, Table
from obs.physics.constants import ZERO_CELSIUS

# Each column's variable, and the scale and offset from our units to the networks'.
_COLUMNS = {
    "H": ("sensible_heat_flux", 1, 0),
    "LE": ("latent_heat_flux", 1, 0),
    "USTAR": ("friction_velocity", 1, 0),
    "MO_LENGTH": ("obukhov_length", 1, 0),
    "TA": ("air_temperature", 1, -ZERO_CELSIUS),
    "RH": ("relative_humidity", 100, 0),
    "PA": ("air_pressure", 1e-3, 0),
    "WS": ("wind_speed", 1, 0),
    "WD": ("wind_direction", 1, 0),
    "NETRAD": ("net_radiation", 1, 0),
    "G": ("soil_heat_flux", 1, 0),
}
_MISSING = "-9999"


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """Write every half-hour from the first record to the last. Flagged fluxes are missing.

    From `half_hourly_flux`, filled values go into `H_F` and `LE_F` only.
    """
    series: dict[str, list[Block]] = {"half_hourly_flux": [], "flux": []}
    for block in holding(blocks, ("sensible_heat_flux",), "a FLUXNET file"):
        if block.product in series:
            names = {"time", "time_bounds", "quality_flag", *FLUXES, *WEATHER}
            unused = [
                n for n in block.variables if n not in names and not n.endswith(("_source", "_filling"))
            ]
            series[block.product].append(halves.with_bounds(block.drop(*unused)))
    if not (parts := series["half_hourly_flux"] or series["flux"]):
        raise UsageError("--convention fluxnet takes the product flux or half_hourly_flux")
    if any(part.is_of_another(parts[0]) for part in parts):
        raise UsageError("a FLUXNET file holds one instrument; put {identity} in the path")
    if max(np.diff(part["time_bounds"], axis=1).max() for part in parts) > duration(2 * HALF_HOUR):
        raise UsageError("--convention fluxnet needs fluxes of an hour or less; leave out the longer average")
    definition = parts[0].definition.content if parts[0].definition else {}
    settings = definition.get("instruments", {}).get(parts[0].instrument, {})
    if (offset := settings.get("retrieve", {}).get("standard_time")) is None:
        options.report.warn(
            "fluxnet", "the networks want local standard time, and UTC is written; set retrieve.standard_time"
        )
    shift = duration(offset or 0)
    span = np.array(
        [min(part["time_bounds"][:, 0].min() for part in parts), max(part.end for part in parts) - TICK]
    )
    first, last = floor_time(span + shift, HALF_HOUR) - shift
    bounds = halves.half_hours(first, int((last - first) // duration(HALF_HOUR)) + 1)
    means = partial(halves.tabulated, parts, bounds=bounds, min_coverage=settings.get("min_coverage", 0.5))
    table = means(_measured, FLUXES) | means(halves.weather_of, WEATHER)
    columns = {title: table[name] * scale + zero for title, (name, scale, zero) in _COLUMNS.items()}
    if series["half_hourly_flux"]:
        whole = means(lambda block: {name: block[name] for name in HEAT_FLUXES}, HEAT_FLUXES)
        columns |= dict(zip(("H_F", "LE_F"), whole.values(), strict=True))
    file.write(",".join(["TIMESTAMP_START", "TIMESTAMP_END", *columns]).encode() + b"\n")
    digits = str.maketrans("", "", "-T:")
    for stamps, *values in zip((bounds + shift).astype("M8[m]").astype(str), *columns.values(), strict=True):
        cells = [stamp.translate(digits) for stamp in stamps]
        cells += [f"{value:.6g}" if np.isfinite(value) else _MISSING for value in values]
        file.write(",".join(cells).encode() + b"\n")


def _measured(block: Block) -> Table:
    if block.product == "flux":
        return halves.good_fluxes(block, with_small_uncertain=False)
    marks = {name: block[f"{name}_filling"] for name in HEAT_FLUXES}
    return {name: np.where(marks.get(name, 0), np.nan, block[name]) for name in FLUXES}
