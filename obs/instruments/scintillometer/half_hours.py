"""Fluxes and weather as a table of half-hours for each day, and the filling of its gaps."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import get_args

import numpy as np

from obs.data.block import Block
from obs.data.times import TICK, duration
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.flux_settings import Filling, TotalsSettings
from obs.physics.arrays import Array
from obs.physics.scintillation import gaps
from obs.steps.coverage import record_seconds
from obs.steps.intervals import interval_means, interval_starts
from obs.steps.weather import credible

HALF_HOUR, PER_DAY = 1800.0, 48
HEAT_FLUXES = ("sensible_heat_flux", "latent_heat_flux")
FLUXES = (*HEAT_FLUXES, *(f"{name}_error" for name in HEAT_FLUXES), "friction_velocity", "obukhov_length")
WEATHER = (
    *("air_temperature", "relative_humidity", "air_pressure", "wind_speed", "wind_direction"),
    *("net_radiation", "soil_heat_flux"),
)
Table = dict[str, Array]

_SMALL_FLUX = 30.0  # W m-2
_FEWEST_TRIALS = 3


def half_hours(start: np.datetime64, count: int = PER_DAY) -> Array:
    """The bounds of so many half-hours from `start`."""
    return np.asarray(start + (np.arange(count)[:, None] + np.arange(2)) * duration(HALF_HOUR))


def with_bounds(block: Block) -> Block:
    """With `time_bounds` from the spacing of the records, if it has none."""
    if "time_bounds" in block:
        return block
    starts = block.time - (1e6 * record_seconds(block, 2 * HALF_HOUR)).astype(np.int64) * TICK
    return block.assign(time_bounds=np.stack([starts, block.time], axis=1))


def good_fluxes(block: Block, with_small_uncertain: bool) -> Table:
    """The fluxes, with NaN where they are flagged.

    At dawn and dusk the sign is uncertain while the flux is small. To leave those out would bias a day's total,
    so they can count, with the effect of a wrong sign in their error.
    """
    flags = block["quality_flag"] if "quality_flag" in block else np.zeros(len(block), np.int32)
    size = np.abs(block["sensible_heat_flux"])
    is_small = with_small_uncertain & (flags == Flag.SIGN_UNCERTAIN) & (size <= _SMALL_FLUX)
    is_good = (flags == 0) | is_small
    values = {name: np.where(is_good, block[name], np.nan) for name in FLUXES if name in block}
    return {n: np.hypot(v, 2 * size * is_small) if n.endswith("_error") else v for n, v in values.items()}


def weather_of(block: Block) -> Table:
    """The weather, with NaN where it is impossible, or is a fixed or typed-in value and no measurement."""
    values = {name: found for name in WEATHER if (found := credible(name)(block)) is not None}
    return {
        n: np.where(block[f"{n}_source"] > 2, np.nan, v) if f"{n}_source" in block else v
        for n, v in values.items()
    }


def tabulated(
    blocks: Iterable[Block],
    pick: Callable[[Block], Table],
    names: Sequence[str],
    bounds: Array,
    min_coverage: float,
) -> Table:
    """The means within `bounds` of what `pick` takes from the blocks; NaN where they cover too little."""
    parts = [(interval_starts(block), block.time, pick(block)) for block in blocks]
    if not parts:
        return {name: np.full(len(bounds), np.nan) for name in names}
    starts, ends = (np.concatenate([part[index] for part in parts]) for index in (0, 1))
    order, table = np.argsort(ends, kind="stable"), {}
    for name in names:
        values = np.concatenate([found.get(name, np.full(len(time), np.nan)) for _, time, found in parts])[
            order
        ]
        with np.errstate(all="ignore"):
            terms = {"wind_direction": np.exp(1j * np.radians(values)), "obukhov_length": 1 / values}.get(
                name, values
            )
            mean, seconds = interval_means(starts[order], ends[order], terms, bounds)
            if name in ("wind_direction", "obukhov_length"):
                mean = np.degrees(np.angle(mean)) % 360 if name == "wind_direction" else 1 / mean
        table[name] = np.where(seconds >= max(min_coverage * HALF_HOUR - 1e-3, 1e-3), mean, np.nan)
    return table


def filled(days: Sequence[Table], sun_elevation: Array, settings: TotalsSettings) -> Table:
    """The middle one of `days` with its gaps filled. `<name>_filling` says by which method, and 0 for none."""
    middle = len(days) // 2
    table, window = dict(days[middle]), {name: np.stack([day[name] for day in days]) for name in days[0]}
    methods: dict[Filling, Callable[[Array], Array]] = {
        "interpolation": partial(gaps.interpolation, longest=int(settings.max_interpolation // HALF_HOUR)),
        "evaporative-fraction": partial(
            gaps.evaporative_fraction, available_energy=window["net_radiation"] - window["soil_heat_flux"]
        ),
        "diurnal-course": gaps.diurnal_course,
        "solar-course": partial(gaps.solar_course, sun_elevation=sun_elevation),
    }
    for name in HEAT_FLUXES:
        measured, marks = window[name], np.zeros(PER_DAY, np.int8)
        for method in settings.fill:
            if not np.isnan(table[name]).any():
                break
            estimate = methods[method](measured)[middle]
            if not (is_new := np.isnan(table[name]) & np.isfinite(estimate)).any():
                continue
            length = int(min(gaps.gap_lengths(measured)[middle][is_new].max(), PER_DAY))
            errors = gaps.trial_errors(methods[method], measured, length)
            error = _typical_error(errors, sun_elevation > 0, middle, np.abs(estimate))
            # A filled value also shares the relative error of those that it was made from.
            inherited = np.nansum(window[f"{name}_error"]) / max(np.nansum(np.abs(measured)), 1e-9) * estimate
            table[name] = np.where(is_new, estimate, table[name])
            table[f"{name}_error"] = np.where(is_new, np.hypot(error, inherited), table[f"{name}_error"])
            marks[is_new] = 1 + get_args(Filling).index(method)
        table[f"{name}_filling"] = marks
    return table


def _typical_error(errors: Array, is_day: Array, middle: int, otherwise: Array) -> Array:
    """The root mean square of the trials by day or by night, for each half-hour; `otherwise` with too few."""
    typical = otherwise.copy()
    for side in (False, True):
        if len(trials := errors[np.isfinite(errors) & (is_day == side)]) >= _FEWEST_TRIALS:
            typical[is_day[middle] == side] = np.sqrt(np.mean(trials**2))
    return typical
