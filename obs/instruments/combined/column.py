"""The column: what the instruments in `uses` measured, on one axis of time and height.

Every variable `x` has `x_error`, and `x_state` with the bits of `Flag` that it passes on to what is made from it.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block, Variable, join
from obs.data.flags import flags_on
from obs.data.times import duration, floor_time
from obs.data.variables import describe
from obs.instruments.combined.flags import Flag
from obs.instruments.combined.identities import Identities
from obs.instruments.combined.needs import COLUMN, QUANTITIES, sources
from obs.instruments.combined.settings import Combined
from obs.physics.arrays import Array
from obs.physics.constants import REFERENCE_PRESSURE
from obs.physics.profiles import on_heights
from obs.physics.thermo import KAPPA
from obs.steps.ascents import ascent_profiles, is_sounding
from obs.steps.average import average
from obs.steps.context import Context
from obs.steps.coverage import LONGEST_REACH, record_seconds
from obs.steps.engine import Blocks, transform

_PART = "column_part"  # what one series gives for one interval
_SIMULATED = "is_simulated"  # a variable of the parts, because blocks that differ in it are never joined
_ZENITH_TOLERANCE = 1.0  # degrees
_HEIGHTS = ("mixing_layer_height", "cloud_base_height")
# Taken from a profile's own levels, before it is put on the common ones.
_EXTRAS = {
    "temperature": ("ground", "ground_temperature", "ground_temperature_error"),
    "log_pressure": ("ground_pressure",),
    "absolute_humidity": ("ground_humidity", "iwv"),
}
# Errors of a radiosonde, which its files do not state (WMO-No. 8, volume I, annex 12.A).
_SONDE_ERRORS = {"temperature": 0.3, "u": 0.5, "v": 0.5}
_SONDE_HUMIDITY_SHARE = 0.05


def column(blocks: Blocks, scope: Scope[Combined]) -> Blocks:
    """Add one record of the column for each interval in which any of the instruments has data."""
    every, series = (
        scope.settings.grid.every,
        {(instrument, product) for _, instrument, product in sources(scope)},
    )
    reach, identities = min(every, LONGEST_REACH), Identities(scope)

    def parts(block: Block, context: Context) -> Iterator[Block]:
        identities.check(block)
        if is_sounding(block):
            ascents = ascent_profiles(block, scope.altitude)
            yield from (_part(_in_its_interval(_with_sonde_errors(each), every), scope) for each in ascents)
        elif (means := _means(block, record_seconds(block, every, context, (reach, 0)), scope)) is not None:
            yield from (_part(means.take(slice(i, i + 1)), scope) for i in range(len(means)))

    # Each part is a block of its own, so that those of all instruments make one series in time order.
    blocks = transform(
        blocks,
        lambda block: (block.instrument, block.product) in series,
        parts,
        margin=(reach, 0),
        period=every,
        keep=True,
    )
    return transform(blocks, scope.pending(_PART), lambda block, _: _merged(block, scope), period=every)


def _with_sonde_errors(ascent: Block) -> Block:
    errors = {f"{name}_error": np.full_like(ascent[name], error) for name, error in _SONDE_ERRORS.items()}
    return ascent.assign(
        **errors, absolute_humidity_error=_SONDE_HUMIDITY_SHARE * ascent["absolute_humidity"]
    )


def _in_its_interval(ascent: Block, every: float) -> Block:
    start = floor_time(ascent.time, every)
    return ascent.assign(
        time=start + duration(every), time_bounds=np.column_stack([start, start + duration(every)])
    )


def _means(block: Block, seconds: Array, scope: Scope[Combined]) -> Block | None:
    """The mean of each interval, of the records that look up."""
    every, is_used = scope.settings.grid.every, np.ones(len(block), bool)
    if block.product != "wind" and "elevation" in block and block.variables["elevation"].in_time:
        is_used &= ~(np.abs(block["elevation"] - 90) > _ZENITH_TOLERANCE)
    if "time_bounds" in block:  # of windows that overlap, one may be the interval itself
        starts = floor_time(block.moments, every)
        is_exact = (block["time_bounds"] == np.column_stack([starts, starts + duration(every)])).all(axis=1)
        is_used &= is_exact | ~np.isin(starts, starts[is_exact & is_used])
    if not is_used.any():
        return None
    kept = {"time", "time_bounds", "height", "quality_flag", "sample_count", "potential_temperature"}
    kept |= {name + suffix for name in QUANTITIES for suffix in ("", "_error")}
    block = block.drop(*(block.variables.keys() - kept)).take(is_used)
    return average(block, every, min_coverage=scope.settings.min_coverage, seconds=seconds[is_used])


def _rise(block: Block, scope: Scope[Combined]) -> float:
    """How far the block's heights start above those of the column."""
    if block.product == "sounding":
        return 0
    own = scope.instruments[block.instrument].altitude
    altitude = scope.site.altitude if own is None else own
    if (altitude is None) != (scope.altitude is None):
        scope.assume(f"{block.instrument} is taken to stand at the same altitude", "site.altitude")
    return 0 if altitude is None or scope.altitude is None else altitude - scope.altitude


def _part(record: Block, scope: Scope[Combined]) -> Block:
    """One record as a record of the column. `x_rank` tells how good a source of `x` it is; the lowest is the best."""
    levels, rise = scope.settings.grid.levels, _rise(record, scope)
    if "potential_temperature" in record and "temperature" in record:
        # Stored profiles carry the pressure only in this form. Its logarithm is nearly linear in height.
        ratio = record["temperature"].astype(np.float64) / record["potential_temperature"]
        record = record.assign(
            log_pressure=Variable(("time", "height"), np.log(REFERENCE_PRESSURE) + np.log(ratio) / KAPPA)
        )
    offered = {name for name, *series in sources(scope) if series == [record.instrument, record.product]}
    values: dict[str, Array] = {}
    for name, quantity in QUANTITIES.items():
        nothing = np.full((1, len(levels)) if quantity.is_profile else 1, np.nan)
        found = {name: nothing, f"{name}_error": nothing, f"{name}_state": nothing}
        found |= dict.fromkeys(_EXTRAS.get(name, ()), np.full(1, np.nan))
        rank = np.inf
        if name in offered and name in record and (record[name].ndim == 2 or not quantity.is_profile):
            found |= (
                _profile(record, name, levels, rise) if quantity.is_profile else _scalar(record, name, rise)
            )
            is_good = (found[f"{name}_state"] == 0) & np.isfinite(found[name])
            rank = quantity.products.index(record.product) + (0 if is_good.any() else 100)
            rank += 100 * (not np.isfinite(found[name]).any()) + (1 - is_good.mean()) / 2
        values |= found | {f"{name}_rank": np.array([rank])}
    values[_SIMULATED] = np.array([record.simulated])
    variables = {
        n: Variable(("time", "height")[: each.ndim], each.astype(np.float64)) for n, each in values.items()
    }
    variables |= {
        name: Variable(record.variables[name].dims, record[name], describe(name))
        for name in ("time", "time_bounds")
    }
    variables["height"] = Variable(("height",), levels, describe("height"))
    return Block(
        _PART,
        variables,
        site=scope.site.id,
        instrument=scope.name,
        model=scope.settings.model,
        stages=("calibrate", "process"),
        sources=record.sources,
        definition=scope.definition,
        live=record.live,
    )


def _state(record: Block, name: str) -> Array:
    flags = flags_on(record, name)
    return np.broadcast_to(0.0 if flags is None else (flags != 0).astype(float), record[name].shape)


def _error(record: Block, name: str) -> Array:
    error = record.get(f"{name}_error")
    return np.broadcast_to(np.nan if error is None else error, record[name].shape)


def _scalar(record: Block, name: str, rise: float) -> dict[str, Array]:
    values, error, state = (
        each.ravel()[:1] for each in (record[name], _error(record, name), _state(record, name))
    )
    return {name: values + rise * (name in _HEIGHTS), f"{name}_error": error, f"{name}_state": state}


def _profile(record: Block, name: str, levels: Array, rise: float) -> dict[str, Array]:
    order = np.argsort(record["height"])
    height = record["height"][order].astype(np.float64) + rise
    values, error, state = (
        each[:, order] for each in (record[name], _error(record, name), _state(record, name))
    )
    found = {
        name + suffix: on_heights(each, height, levels)
        for suffix, each in (("", values), ("_error", error), ("_state", state))
    }
    good = np.where(state == 0, values, np.nan) if (state == 0).any() else values
    if name == "temperature":
        return found | {
            "ground": height[:1],
            "ground_temperature": good[:, 0],
            "ground_temperature_error": error[:, 0],
        }
    if name == "log_pressure":
        return found | {"ground_pressure": np.exp(good[:, 0])}
    if name == "absolute_humidity":
        whole = record["iwv"] if "iwv" in record else np.trapezoid(good, height, axis=1)
        return found | {"ground_humidity": good[:, 0], "iwv": whole}
    return found


def _merged(parts: Block, scope: Scope[Combined]) -> Iterator[Block]:
    """For each interval, each variable from its best source."""
    records = []
    for group in parts.runs(parts.time):
        values: dict[str, Array] = {}
        for name in QUANTITIES:
            best = [int(group[f"{name}_rank"].argmin())]
            values |= {each: group[each][best] for each in (name, f"{name}_error", *_EXTRAS.get(name, ()))}
            is_absent, is_flagged = np.isnan(values[name]), group[f"{name}_state"][best] > 0
            values[f"{name}_state"] = np.where(
                is_flagged, Flag.FLAGGED_INPUT, is_absent * Flag.NO_INPUT
            ).astype(np.int16)
        record = group.take(slice(1)).drop(_SIMULATED, *(f"{name}_rank" for name in QUANTITIES))
        records.append(
            replace(record.assign(**values), product=COLUMN, simulated=bool(group[_SIMULATED].any()))
        )
    return (join(alike) for _, alike in groupby(records, lambda record: record.simulated))
