"""`--derive tip` for the MP-3000A: the temperature of the noise diode, from lv0 voltages or from a tip file."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import duration, stamp
from obs.errors import ObsError
from obs.instruments.radiometer.calibration import entries
from obs.instruments.radiometer.calibration import tip as offsets
from obs.instruments.radiometer.calibration.tip_curve import (
    Verdict,
    is_tipped,
    least_correlation,
    solve_tip,
)
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.matching import comma_separated
from obs.instruments.radiometer.radiometrics.calibration import Views, tips_in, with_entries
from obs.instruments.radiometer.radiometrics.sensors import latest
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.steps.engine import Blocks
from obs.steps.results import Derived
from obs.steps.weather import credible

# A tip with one of these verdicts may still be good in some channels: interference often spoils one or two.
_JUDGED_BY_CHANNEL = (Verdict.GOOD, Verdict.POOR_CORRELATION, Verdict.SIDES_DIFFER, Verdict.HIGH_CHI_SQUARE)
_FEWEST_TIPS = 3
_LEAST_SHARE = 0.5  # of the good tips of the best channel; a channel with fewer passes only by chance


class _Found(NamedTuple):
    """What each tip implies, `(tip, channel)`. The diode's temperature is NaN where the tip is not good."""

    records: Block
    frequency: Array
    diode: Array
    correlation: Array


def tip(blocks: Blocks, scope: Scope[Radiometer]) -> Derived:
    """The median of the good tips in each channel. With only an lv1 file, tips give offsets."""
    recorded = list(filter(scope.pending("voltage", "diode_tips", "tb", "tb_scan", "weather"), blocks))
    held = {block.product for block in recorded}
    if held.isdisjoint(("voltage", "diode_tips")):
        return offsets.tip(iter(recorded), scope)
    found = (_of_voltages if "voltage" in held else _of_tip_file)(recorded, scope)
    counts = np.isfinite(found.diode).sum(axis=0)
    is_calibrated = counts >= max(_FEWEST_TIPS, _LEAST_SHARE * counts.max(initial=0))
    if not is_calibrated.any():
        raise ObsError(
            f"calibration refused: of {len(found.diode)} tips, no channel has {_FEWEST_TIPS} that are dry, clear "
            f"and have a correlation of {least_correlation(scope):g} (calibrate.tip.min_correlation)"
        )
    frequency, diode = found.frequency[is_calibrated], found.diode[:, is_calibrated]
    median = np.nanmedian(diode, axis=0)
    figures = {
        "diode (K)": median,
        "its scatter": np.nanstd(diode, axis=0, ddof=1),
        "good tips": counts[is_calibrated],
        "correlation": np.nanmedian(
            np.where(np.isnan(diode), np.nan, found.correlation[:, is_calibrated]), axis=0
        ),
    }
    source = (
        "the voltages" if "voltage" in held else "the instrument's own results, which are not tested for rain"
    )
    notes = [
        f"{len(diode)} tips from {stamp(found.records.start)} to {stamp(found.records.end)}, by {source}"
    ]
    if not is_calibrated.all():
        notes.append(f"Too few tips are good at {comma_separated(found.frequency[~is_calibrated])} GHz")
    keys = {"noise_diode_temperature": entries.listed(frequency, median.round(2))}
    return Derived(
        entries.new_entry(found.records, "tip", keys, scope), notes + entries.table(frequency, figures)
    )


def _of_tip_file(recorded: list[Block], scope: Scope[Radiometer]) -> _Found:
    tips = entries.gathered(recorded, scope, "diode_tips")
    is_good = tips["tip_correlation"] >= least_correlation(scope)
    diode = np.where(is_good, tips["noise_diode_temperature"], np.nan)
    return _Found(tips, tips["frequency"], diode, tips["tip_correlation"])


def _of_voltages(recorded: list[Block], scope: Scope[Radiometer]) -> _Found:
    voltages = with_entries(entries.gathered(recorded, scope, "voltage"), scope)
    if not (tips := list(tips_in(voltages))):
        raise ObsError("calibration refused: the voltages hold no whole tip")
    is_used = np.isfinite(voltages["voltage"][np.concatenate(tips)]).any(axis=0)
    views = Views.of(voltages, np.arange(len(voltages)), scope)
    views = views.take(is_used & (is_tipped(voltages["frequency"], scope)), "frequency")
    surface = _surface_temperature([block for block in recorded if block.product == "weather"], voltages.time)
    rain = voltages.time[voltages["rain_flag"] != 0] if "rain_flag" in voltages else voltages.time[:0]
    drying = duration(scope.settings.process.drying_time)

    def results() -> Iterator[tuple[Array, Array]]:
        for rows in tips:
            is_wet = ((rain <= voltages.time[rows[-1]]) & (rain >= voltages.time[rows[0]] - drying)).any()
            yield _solved(views.take(rows), float(surface[rows[0]]), bool(is_wet), scope)

    diode, correlation = np.array(list(results())).transpose(1, 0, 2)
    return _Found(voltages, views.sky["frequency"], diode, correlation)


def _surface_temperature(weather: list[Block], time: Array) -> Array:
    pick = credible("air_temperature")
    known = [(block.time, values) for block in weather if (values := pick(block)) is not None]
    if not known:
        return np.full(len(time), np.nan)
    return latest(
        np.concatenate([each[0] for each in known]), np.concatenate([each[1] for each in known]), time
    )


@np.errstate(all="ignore")
def _solved(views: Views, surface: float, is_wet: bool, scope: Scope[Radiometer]) -> tuple[Array, Array]:
    """The diode's temperature with which the opacity of one tip is proportional to air mass, and the correlation."""
    settings, sky = scope.settings.calibrate.tip, views.sky
    # The solver wants a correction that raises the brightness by about 1 K per unit.
    per_kelvin = 1 / (views.brightness(1) - views.brightness()).mean(axis=0)
    entry = entries.entry_in_force(sky, scope)
    outcome = solve_tip(
        sky["frequency"],
        sky["elevation"] + (entry.elevation_offset if entry else 0),
        surface,
        np.full(sky["voltage"].shape, Flag.RAIN * is_wet),
        lambda correction: views.brightness(correction * per_kelvin),
        scope,
    )
    is_good = (outcome.correlation >= least_correlation(scope)) & (
        outcome.chi_square <= settings.max_chi_square
    )
    is_good &= (outcome.asymmetry <= settings.max_asymmetry) & (outcome.verdict in _JUDGED_BY_CHANNEL)
    diode = sky["noise_diode_temperature"][0] + outcome.correction * per_kelvin
    return np.where(is_good, diode, np.nan), outcome.correlation
