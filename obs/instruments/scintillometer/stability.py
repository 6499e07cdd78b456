"""The sign of the sensible heat flux, which a scintillometer does not measure.

Each kind of evidence gives every record a score: positive for an upward flux, and 0 where it has nothing to
say. A score of 1 is enough to decide, and enough to cast doubt on the opposite decision.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import duration, from_seconds, to_seconds
from obs.instruments.scintillometer.flux_settings import Stability
from obs.instruments.scintillometer.needs import EVIDENCE_SECONDS, TRANSITION_SECONDS
from obs.instruments.scintillometer.settings import Scintillometer
from obs.physics.arrays import Array
from obs.physics.constants import GRAVITY, SPECIFIC_HEAT_DRY_AIR, ZERO_CELSIUS
from obs.physics.solar import sun_position
from obs.steps.context import Context
from obs.steps.intervals import interval_starts

_TWILIGHT = 5.0  # degrees either side of `sun_elevation`
_TRANSITION_ELEVATIONS = (-3.0, 25.0)
# Over frost, snow or dew, the sun must stand this high (degrees) before it speaks for an upward flux.
_THAWING_ELEVATION = 20.0
# W m-2. The first of the net radiation goes into the soil and into evaporation.
_NEUTRAL_RADIATION, _CLEAR_RADIATION = 10.0, 25.0
_CLEAR_CORRELATION = 0.4
# Evaporation can cool the surface below the air in sunshine, but only where it far exceeds the sensible flux.
_OASIS_BOWEN_RATIO = 0.5
_MINIMA_SCORE = 0.9  # a calm spell or a cloud also makes a minimum, so it needs support
_SMOOTH = 1e-3  # m; a smaller roughness length is that of water, snow or ice
_LATENT_HEAT = 2.45e6  # J/kg; enough for an estimate of the Bowen ratio
_ODD_SECONDS = 2700.0  # a shorter spell of radiation that does not fit the sun is a mere disturbance
_SUN_STEP = 600.0  # s


class Direction(NamedTuple):
    """The sign of each record's sensible heat flux (+1 upward, -1 or NaN), and whether it is uncertain."""

    sign: Array
    is_uncertain: Array


def position_of(block: Block, scope: Scope[Scintillometer]) -> tuple[Array | float, Array | float] | None:
    """The latitude and longitude of the site, or else those that the instrument's GPS gave."""
    if scope.position or "gps_latitude" not in block:
        return scope.position
    return block["gps_latitude"], block["gps_longitude"]


def sun_elevation(block: Block, scope: Scope[Scintillometer]) -> Array:
    """Elevation of the sun (degrees) in the middle of each record's interval; NaN without a position."""
    start, position = interval_starts(block), position_of(block, scope)
    if position is None:
        return np.full(len(block), np.nan)
    return sun_position(start + (block.time - start) // 2, *position)[0]


def direction(rule: Stability, block: Block, context: Context, scope: Scope[Scintillometer]) -> Direction:
    """The sign by a `rule` other than `both`. It is uncertain where that is weak, or other evidence opposes it."""
    elevation = sun_elevation(block, scope)
    scores = _scores(block, elevation, scope)
    if rule in ("unstable", "stable"):
        sign = np.full(len(block), 1.0 if rule == "unstable" else -1.0)
        if (sum(scores.values()) * sign <= -2).any():
            scope.warn(
                f"the air is taken as always {rule}, though at times it is not; see retrieve.flux.stability"
            )
        return Direction(sign, np.zeros(len(block), bool))
    if rule == "evidence":
        if "sun" in scores and block.live is None:
            scores["cn2-minima"] = _near_transitions(block, context, scope)
        own = sum(scores.values(), np.zeros(len(block)))
        if not any(each.any() for each in scores.values()) and np.isnan(elevation).all():
            scope.warn("nothing tells the sign of the flux; set the latitude and longitude of the site")
    else:
        own = _by_rule(rule, block, elevation, context, scope)
    sign = np.where(own == 0, 1, np.sign(own))
    is_uncertain = (np.abs(own) < 1) | _has_wrong_clock(block, scores, context, scope)
    for name, score in scores.items():
        is_uncertain |= (name != rule) & (score * sign <= -1)
    return Direction(sign, is_uncertain)


def _scores(block: Block, elevation: Array, scope: Scope[Scintillometer]) -> dict[str, Array]:
    settings, scores = scope.settings, {}
    follows_sun = settings.surface.follows_sun
    if follows_sun is None:
        follows_sun = (settings.surface.roughness_length or 1) >= _SMOOTH
    if "temperature_difference" in block:
        difference = np.where(block["temperature_difference"] == 0, np.nan, _by_temperature(block, settings))
        scores["temperature-difference"] = np.clip(difference / 2, -2, 2)  # two sensors have an offset
    if follows_sun and "net_radiation" in block:
        scores["net-radiation"] = np.clip(
            (block["net_radiation"] - _NEUTRAL_RADIATION) / _CLEAR_RADIATION, -3, 3
        )
    if follows_sun and np.isfinite(elevation).any():
        sun = (elevation - settings.retrieve.flux.sun_elevation) / _TWILIGHT
        is_frosty = (block["air_temperature"] < ZERO_CELSIUS) | (block["relative_humidity"] > 0.95)
        thawing = np.maximum((elevation - _THAWING_ELEVATION) / _TWILIGHT, 0)
        scores["sun"] = np.clip(np.where(is_frosty, np.minimum(sun, thawing), sun), -2, 2)
    if "r_tq" in block:
        scores["ctq"], is_oasis = _by_correlation(block)
        for name in scores.keys() & {"sun", "net-radiation"}:
            scores[name] = np.where(is_oasis, np.minimum(scores[name], 0), scores[name])
    return {name: np.nan_to_num(score) for name, score in scores.items()}


def _by_temperature(block: Block, settings: Scintillometer) -> Array:
    lapse = GRAVITY / SPECIFIC_HEAT_DRY_AIR * settings.weather.temperature_separation
    least = max(settings.retrieve.flux.min_temperature_difference, 1e-9)
    return np.asarray(-(block["temperature_difference"] + lapse) / least)


def _by_correlation(block: Block) -> tuple[Array, Array]:
    """The score of CTq, which has the sign of H · LE; and where it shows a surface that evaporation cools.

    A positive CTq can also mean dew, unless the air is dry.
    """
    with np.errstate(all="ignore"):
        bowen = SPECIFIC_HEAT_DRY_AIR / _LATENT_HEAT * np.sqrt(block["ct2"] / block["cq2"])
    score = np.clip(block["r_tq"] / _CLEAR_CORRELATION, -2, 2)
    dryness = np.clip((0.9 - block["relative_humidity"]) / 0.2, 0, 1)
    return np.where(score > 0, score * dryness, score), (score < -1.5) & (bowen < _OASIS_BOWEN_RATIO)


def _by_rule(
    rule: Stability, block: Block, elevation: Array, context: Context, scope: Scope[Scintillometer]
) -> Array:
    """The score of the one rule that the settings name; NaN where its input is missing."""
    flux = scope.settings.retrieve.flux
    needed = {
        "temperature-difference": "temperature_difference",
        "net-radiation": "net_radiation",
        "ctq": "r_tq",
    }
    if rule in needed and needed[rule] not in block:
        raise scope.error("retrieve.flux.stability", f"the processed data have no {needed[rule]}")
    if rule == "temperature-difference":
        return _by_temperature(block, scope.settings)
    if rule == "net-radiation":
        return np.asarray(block["net_radiation"] / max(flux.min_net_radiation, 1e-9))
    if rule == "ctq":
        return np.asarray(np.nan_to_num(block["r_tq"]) / (_CLEAR_CORRELATION / 2))
    if position_of(block, scope) is None:
        raise scope.error("retrieve.flux.stability", f"{rule} needs the latitude and longitude of the site")
    if rule == "sun":
        return np.asarray((elevation - flux.sun_elevation) / _TWILIGHT)
    whole, inner = context.surrounded()
    elevation, (low, high) = sun_elevation(whole, scope), _TRANSITION_ELEVATIONS
    is_open = (elevation >= low) & (elevation <= high)
    sign, is_clear = _around_minima(whole, is_open, _half_days(whole, scope))
    return np.asarray(np.where(is_open, sign * np.where(is_clear, 1, 0.5), np.sign(elevation - high))[inner])


def _has_wrong_clock(
    block: Block, scores: dict[str, Array], context: Context, scope: Scope[Scintillometer]
) -> Array:
    """The records around a time in which the net radiation cannot be right for the sun. It is also warned of."""
    is_wrong, clue = np.zeros(len(block), bool), ""
    if "net-radiation" in scores and "sun" in scores:
        whole = context.surrounded()[0] if block.live is None else block
        elevation, radiation = sun_elevation(whole, scope), whole["net_radiation"]
        # Three degrees of slack allow for long intervals and for a position that is not exact.
        is_odd = radiation > 60 + 1200 * np.sin(np.radians(np.maximum(elevation + 3, 0)))
        is_odd |= (
            (radiation < -40) & (elevation > _THAWING_ELEVATION) & (whole["air_temperature"] > ZERO_CELSIUS)
        )
        odd_time = np.r_[0, np.cumsum(is_odd * (whole.time - interval_starts(whole)).view(np.int64))]
        reach = duration(EVIDENCE_SECONDS if block.live is None else 0)
        first, end = (
            np.searchsorted(whole.time, block.time - reach),
            np.searchsorted(whole.time, block.time + reach, "right"),
        )
        is_wrong = odd_time[end] - odd_time[first] >= 1e6 * _ODD_SECONDS
        clue = "the net radiation does not fit the sun" if is_wrong.any() else ""
    if not clue and "temperature-difference" in scores and "sun" in scores:
        is_opposed = scores["temperature-difference"] * scores["sun"] <= -4
        if ((block.time - interval_starts(block))[is_opposed] / duration(3600)).sum() >= 2:
            clue = "for hours the temperature difference contradicts the sun"
    if clue:
        owner = scope.settings.weather.instrument or scope.name
        scope.warn(f"{clue}; the clock of {owner} may be hours off, so check its utc_offset")
    return is_wrong


def _half_days(block: Block, scope: Scope[Scintillometer]) -> Array:
    """Which half of a solar day each record lies in. Mornings are even."""
    position = position_of(block, scope)
    assert position
    return np.asarray((to_seconds(block.time) / 3600 + position[1] / 15) // 12)


def _near_transitions(block: Block, context: Context, scope: Scope[Scintillometer]) -> Array:
    """The score of the minimum of Cn² near the time at which the sun passes `sun_elevation`."""
    whole, inner = context.surrounded()
    half_days, position = _half_days(whole, scope), position_of(whole, scope)
    assert position
    halves, firsts, index = np.unique(half_days, return_index=True, return_inverse=True)
    latitude, longitude = (np.round(np.broadcast_to(each, len(whole))[firsts, None], 1) for each in position)
    clock = (12 * halves[:, None] - longitude / 15) * 3600 + np.arange(0, 12 * 3600 + 1, _SUN_STEP)
    elevation = sun_position(from_seconds(clock), latitude, longitude)[0]
    passes = np.diff(elevation > scope.settings.retrieve.flux.sun_elevation, axis=1)
    passing = np.where(passes.any(axis=1), clock[np.arange(len(halves)), passes.argmax(axis=1)], np.nan)
    is_near = np.abs(to_seconds(whole.time) - passing[index]) <= TRANSITION_SECONDS
    sign, is_clear = _around_minima(whole, is_near, half_days)
    return np.asarray((_MINIMA_SCORE * sign * is_clear)[inner])


def _around_minima(block: Block, is_open: Array, half_days: Array) -> tuple[Array, Array]:
    """Among the `is_open` records: upward after the least Cn² of a morning, and before that of an evening.

    It is clear only if the data show Cn² falling to the minimum and rising again, to twice its value.
    """
    sign, is_clear, rows = np.zeros(len(block)), np.zeros(len(block), bool), np.flatnonzero(is_open)
    cn2 = np.where(block["quality_flag"] == 0, block["cn2" if "cn2" in block else "ct2"], np.nan)
    for first, last in pairwise([*np.flatnonzero(np.diff(half_days[rows], prepend=-np.inf)), len(rows)]):
        window = rows[first:last]
        values = cn2[window]
        turn = int(np.argmin(np.where(np.isnan(values), np.inf, values)))
        is_morning = half_days[window[0]] % 2 == 0
        sign[window] = np.where((np.arange(len(window)) > turn) == is_morning, 1, -1)
        is_clear[window] = all((side > 2 * values[turn]).any() for side in (values[:turn], values[turn:]))
        is_clear[window[turn]] = False
    return sign, is_clear
