"""Half-hourly fluxes, and from them the evapotranspiration of each day and month."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import count

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block, join
from obs.data.flags import flagged
from obs.data.times import EPOCH, LATEST, TICK, duration
from obs.instruments.scintillometer import half_hours as halves
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.flux_settings import TotalsSettings
from obs.instruments.scintillometer.half_hours import FLUXES, HEAT_FLUXES, WEATHER, Table
from obs.instruments.scintillometer.needs import DAY, LONGEST_INTERVAL, filling_days
from obs.instruments.scintillometer.settings import Scintillometer
from obs.instruments.scintillometer.stability import position_of
from obs.physics.arrays import Array
from obs.physics.scintillation.refractivity import latent_heat
from obs.physics.solar import sun_position
from obs.steps.engine import Blocks

_USUAL_TEMPERATURE = 288.0  # K, for the latent heat in a gap; 10 K change it by 1 %
# In days. A longer gap lies between two campaigns, or follows a reset clock, and gets no rows.
_LONGEST_GAP = 366


def totals(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Add the products that are asked for.

    A filled half-hour may lie before the first record of its day, so the other blocks are held back until the
    day is done, and in a gap until it ends. Live ones are not.
    """
    calendar, is_flux = _Calendar(scope), scope.finished("flux")
    ledgers: dict[object, _Ledger] = {}
    weather: list[Block] = []
    held: list[tuple[np.datetime64, int, Block]] = []
    serial, mast = count(), scope.settings.weather.instrument or scope.name

    def advance(now: np.datetime64, is_live: bool) -> Blocks:
        complete = calendar.day_of(now - calendar.reach)  # the days before this one have all their records
        for ledger in ledgers.values():
            for made in ledger.advance(complete, weather):
                heapq.heappush(held, (made.start, next(serial), made))
        complete = min([complete, *(each.next_day for each in ledgers.values() if each.next_day is not None)])
        weather[:] = [block for block in weather if block.end > calendar.start_of(complete)]
        settled = LATEST if is_live or now == LATEST else calendar.start_of(complete - calendar.window)
        while held and held[0][0] <= settled:
            yield heapq.heappop(held)[2]

    for block in blocks:
        if is_flux(block) and "sensible_heat_flux" in block:
            key = tuple(block.identity.items())
            ledgers.setdefault(key, _Ledger(calendar, block)).records.append(halves.with_bounds(block))
        elif (block.instrument, block.product) == (mast, "weather"):
            weather.append(halves.with_bounds(block))
        heapq.heappush(held, (block.start, next(serial), block))
        yield from advance(block.start, block.live is not None)
    yield from advance(LATEST, False)


class _Calendar:
    """Days of local standard time, counted from 1970."""

    def __init__(self, scope: Scope[Scintillometer]) -> None:
        self.scope, retrieve = scope, scope.settings.retrieve
        self.settings = retrieve.evapotranspiration or TotalsSettings()
        self.origin = EPOCH - duration(retrieve.standard_time or 0)
        self.window = filling_days(self.settings)
        self.reach = duration(max(LONGEST_INTERVAL, scope.settings.process.average or 0))

    def day_of(self, moment: np.datetime64) -> int:
        return int((moment - self.origin) // duration(DAY))

    def start_of(self, day: int) -> np.datetime64:
        return np.datetime64(self.origin + day * duration(DAY))

    @staticmethod
    def month_of(day: int) -> tuple[int, int]:
        """The first day of the month, and that of the next."""
        month = np.datetime64(day, "D").astype("M8[M]")
        first, following = (month + np.arange(2)).astype("M8[D]").view(np.int64).tolist()
        return first, following


@dataclass
class _Sum:
    """The cumulative evapotranspiration. Errors are mostly systematic, so they add up in full."""

    first: int | None = None
    amount: float = 0
    error: float = 0
    days: int = 0

    def including(self, made: Block, days: tuple[int, int], scope: Scope[Scintillometer]) -> Block:
        """Add the amount of a day or month if it is good and lies in the period asked for, and state the sum."""
        if made.time[0] > scope.period.start:
            self.first = days[0] if self.first is None else self.first
            if not made["quality_flag"][0]:
                self.amount += made["evapotranspiration_amount"][0]
                self.error += made["evapotranspiration_amount_error"][0]
                self.days += days[1] - days[0]
        share = 0 if self.first is None else self.days / (days[1] - self.first)
        if self.days and share < 1 and made.time[0] <= scope.period.end:
            scope.warn(
                "cumulative_evapotranspiration lacks incomplete days; see retrieve.evapotranspiration.fill"
            )
        return made.assign(
            cumulative_evapotranspiration=np.array([float(self.amount)]),
            cumulative_evapotranspiration_error=np.array([float(self.error)]),
            cumulative_coverage=np.array([float(share)]),
            cumulative_start=made["time_bounds"][:, 0] - (days[0] - (self.first or days[0])) * duration(DAY),
        )


@dataclass
class _Ledger:
    """The fluxes of one instrument on their way to days and months."""

    calendar: _Calendar
    template: Block
    records: list[Block] = field(default_factory=list)
    tables: dict[int, Table] = field(default_factory=dict)
    origins: dict[int, list[Block]] = field(default_factory=dict)  # for their provenance
    month: dict[int, Block] = field(default_factory=dict)  # its days so far
    next_day: int | None = None  # to be tabulated
    last_day: int = 0  # that had records
    latest: list[Block] = field(default_factory=list)  # a record of that day, as the origin of a gap's rows
    daily_sum: _Sum = field(default_factory=_Sum)
    monthly_sum: _Sum = field(default_factory=_Sum)

    def advance(self, complete: int, weather: list[Block]) -> Iterator[Block]:
        """Finish what can be, given that the days before `complete` have all their records.

        The days of a gap wait for the record that ends it.
        """
        calendar, window = self.calendar, self.calendar.window
        while self.records or self.next_day is not None:
            resumes = calendar.day_of(self.records[0]["time_bounds"][0, 0]) if self.records else complete
            if self.next_day is None:
                self.next_day = self.last_day = resumes
            is_in_gap = self.next_day > self.last_day + window
            if is_in_gap and resumes > self.last_day + _LONGEST_GAP:
                yield from self._closed_month()
                self.next_day, self.tables, self.origins = None, {}, {}
                continue
            if self.next_day >= complete or (is_in_gap and not self.records):
                return
            day, self.next_day = self.next_day, self.next_day + 1
            self._tabulate(day, weather)
            if day - window in self.tables:
                yield from self._finished(day - window)
            self.tables.pop(day - 2 * window, None)
            self.origins.pop(day - 2 * window, None)

    def _tabulate(self, day: int, weather: list[Block]) -> None:
        bounds = halves.half_hours(self.calendar.start_of(day))
        start, end, least = bounds[0, 0], bounds[-1, 1], self.calendar.scope.settings.min_coverage

        def within(blocks: list[Block]) -> list[Block]:
            ends = np.array([start + TICK, end + self.calendar.reach])
            near = (block for block in blocks if block.start < ends[1] and block.end >= ends[0])
            parts = (block.take(slice(*np.searchsorted(block.time, ends))) for block in near)
            return [part for part in parts if len(part) and part["time_bounds"][:, 0].min() < end]

        own, others = within(self.records), within(weather)
        self.records = [block for block in self.records if block.end > end]
        table = halves.tabulated(
            own, partial(halves.good_fluxes, with_small_uncertain=True), FLUXES, bounds, least
        )
        local, mast = (
            halves.tabulated(each, halves.weather_of, WEATHER, bounds, least) for each in (own, others)
        )
        table |= {name: np.where(np.isnan(local[name]), mast[name], local[name]) for name in WEATHER}
        if (fixed := self.calendar.scope.settings.weather.soil_heat_flux) is not None:
            table["soil_heat_flux"] = np.full(len(bounds), fixed)
        self.tables[day], self.origins[day] = table, [part.take(slice(1)) for part in own]
        if own:
            self.last_day, self.latest = day, self.origins[day][-1:]

    def _finished(self, day: int) -> Iterator[Block]:
        scope, made = self.calendar.scope, self._half_hours(day)
        if "half_hourly_flux" in scope.products:
            yield made
        if "latent_heat_flux" in self.template:
            self.month[day] = self._daily(made)
            if "evapotranspiration" in scope.products:
                yield self.daily_sum.including(self.month[day], (day, day + 1), scope)
        if day + 1 == self.calendar.month_of(day)[1]:
            yield from self._closed_month()

    def _closed_month(self) -> Iterator[Block]:
        if self.month and "monthly_evapotranspiration" in self.calendar.scope.products:
            month = self.calendar.month_of(min(self.month))
            yield self.monthly_sum.including(self._monthly(*month), month, self.calendar.scope)
        self.month = {}

    def _half_hours(self, day: int) -> Block:
        calendar, numbers = self.calendar, range(day - self.calendar.window, day + self.calendar.window + 1)
        empty = {name: np.full(halves.PER_DAY, np.nan) for name in self.tables[day]}
        middles = halves.half_hours(calendar.start_of(numbers[0]), halves.PER_DAY * len(numbers))[:, 0]
        middles = middles.reshape(len(numbers), -1) + duration(halves.HALF_HOUR / 2)
        origins = [part for n in numbers for part in self.origins.get(n, ())] or self.latest
        position = position_of(origins[0], calendar.scope)
        elevation = sun_position(middles, *position)[0] if position else np.full(middles.shape, np.nan)
        table = halves.filled([self.tables.get(n, empty) for n in numbers], elevation, calendar.settings)
        temperature = np.nan_to_num(table["air_temperature"], nan=_USUAL_TEMPERATURE)
        for suffix in ("", "_error"):
            table[f"evapotranspiration_rate{suffix}"] = (
                3600 * table[f"latent_heat_flux{suffix}"] / latent_heat(temperature)
            )
        bounds = halves.half_hours(calendar.start_of(day))
        made = origins[0].derive("half_hourly_flux", bounds[:, 1], time_bounds=bounds, **table)
        is_filled = np.any([table[f"{name}_filling"] for name in HEAT_FLUXES], axis=0)
        tests = {Flag.FILLED: is_filled, Flag.INCOMPLETE: np.isnan(table["sensible_heat_flux"])}
        return flagged(made, tests).citing(source for part in origins for source in part.sources)

    def _daily(self, day: Block) -> Block:
        is_known = np.isfinite(day["evapotranspiration_rate"])
        if np.isnan(day["latent_heat_flux"]).all() and np.isfinite(day["sensible_heat_flux"]).any():
            self.calendar.scope.warn(
                "some days have no evapotranspiration, for lack of net radiation or soil heat flux"
            )
        is_filled = is_known & (day["latent_heat_flux_filling"] > 0)
        return self._total(
            day, "evapotranspiration", is_known, is_filled * 1.0, day["time_bounds"][[0, -1], [0, 1]]
        )

    def _monthly(self, first: int, following: int) -> Block:
        days = join(self.month.values())
        bounds = np.array([self.calendar.start_of(first), self.calendar.start_of(following)])
        return self._total(
            days, "monthly_evapotranspiration", days["quality_flag"] == 0, days["filled_fraction"], bounds
        )

    def _total(self, parts: Block, product: str, is_used: Array, filled: Array, bounds: Array) -> Block:
        """The means of the used `parts` over `bounds`, and the amount of water that they stand for."""
        hours = (bounds[1] - bounds[0]) / duration(3600)
        weight = np.diff(parts["time_bounds"][0])[0] / duration(3600) / hours
        measured = parts["coverage"] if "coverage" in parts else 1 - filled
        coverage, filled_share = (weight * each[is_used].sum() for each in (measured, filled))
        values: dict[str, float] = {}
        for name in (*HEAT_FLUXES, "evapotranspiration_rate"):
            known = is_used & np.isfinite(parts[name])
            series, errors = (
                parts[each][known] if known.any() else np.array([np.nan]) for each in (name, f"{name}_error")
            )
            # What is neither measured nor filled may differ from the mean by as much as the parts do.
            unknown = (1 - weight * known.sum()) * max(series.std(), abs(series.mean()) * (len(series) < 2))
            values |= {name: series.mean(), f"{name}_error": np.hypot(errors.mean(), unknown)}
        for suffix in ("", "_error"):
            values[f"evapotranspiration_amount{suffix}"] = hours * values[f"evapotranspiration_rate{suffix}"]
        values |= {"coverage": coverage, "filled_fraction": filled_share}
        made = parts.derive(
            product, bounds[1:], time_bounds=bounds[None], **{n: np.array([v]) for n, v in values.items()}
        )
        is_short = coverage + filled_share < self.calendar.settings.min_coverage - 1e-9
        is_short |= coverage < self.calendar.scope.settings.min_coverage - 1e-9
        return flagged(made, {Flag.INCOMPLETE: np.array([is_short or not is_used.any()])})
