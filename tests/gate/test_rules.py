"""What is impossible, missing, rejected or stuck."""

from dataclasses import replace

import numpy as np
import pytest

from obs import registry
from obs.data.block import Block, Variable
from obs.data.flags import flag_variable
from obs.instruments.radiometer.flags import Flag
from obs.steps.gate import flagging_stuck, judged, stuck_margin, stuck_values, with_own_meanings
from tests.physics.support import NAN, array, where
from tests.support import times


def made(product, axes=None, step=1, model="rpg-hatpro", **values):
    first = next(iter(values.values()))
    return replace(Block.new(product, times(step * np.arange(len(first))), axes, **values), model=model)


def spectra(tb, **more):
    return made("tb", {"frequency": 22.0 + np.arange(tb.shape[1])}, tb=tb, **more)


def with_flags(block, bits):
    return block.assign(
        quality_flag=flag_variable(Flag, ("time", "frequency")[: np.ndim(bits)], np.array(bits))
    )


def raised(block):
    """For each flag that is raised, where in the flattened flags. The names are read from the block."""
    flags = block.variables["quality_flag"]
    assert flags.data.shape == tuple(len(block[dim]) for dim in flags.dims)
    meanings = zip(flags.attrs["flag_meanings"].split(), flags.attrs["flag_masks"], strict=True)
    return {name: found for name, mask in meanings if (found := where(flags.data & mask))}


def test_impossible_and_missing_values_are_flagged_and_kept():
    iwv = array(20, 900, NAN, -50, np.inf)
    result = judged(made("iwv", iwv=iwv))
    assert raised(result) == raised(judged(result)) == {"impossible": [1, 3, 4], "missing": [2]}
    np.testing.assert_array_equal(result["iwv"], iwv)


def test_a_variable_without_limits_does_not_end_the_tests():
    block = made("w_stats", model="halo-streamline", w_upper_quartile=array(1, 1), w_variance=array(1, -1))
    assert raised(judged(block)) == {"impossible": [1]}


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_the_limits_themselves_are_possible(kind):
    for tb, flags in [
        ([2.7, 400], {}),
        ([2.7, 400, 2.69], {"impossible": [2]}),
        ([2.7, 400, 400.1], {"impossible": [2]}),
    ]:
        assert raised(judged(spectra(np.array(tb, kind)[:, None]))) == flags


def test_a_block_without_records_or_without_limits_passes():
    assert raised(judged(made("iwv", iwv=array()))) == {}
    for block in (
        made("unknown", iwv=array(900)),
        made("iwv", elevation=array(90)),
        made("iwv", iwv=np.array([900])),
    ):
        assert judged(block) is block


def test_the_limit_of_a_slant_column_grows_with_the_air_mass_down_to_two_degrees():
    elevation = array(90, 30, 150, -30, 2.5, 0, NAN, np.inf, -np.inf)
    air_mass = array(1, 2, 2, 2, 22.925586, 28.653708, 1, 1, 1)
    for limit in registry.product_named("lwp", "rpg-hatpro").variables["lwp"].limits:
        inside, outside = (
            made("lwp", lwp=limit * air_mass * by, elevation=elevation) for by in (0.99999, 1.00001)
        )
        assert raised(judged(inside)) == {}
        assert raised(judged(outside)) == {"impossible": list(range(9))}
    assert raised(judged(spectra(np.array([[500.0]]), elevation=array(10)))) == {"impossible": [0]}


@pytest.mark.parametrize(
    ("channels", "bad", "flagged"), [(6, 2, 6), (7, 2, 2), (4, 2, 4), (4, 1, 1), (3, 2, 2)]
)
def test_a_third_of_a_spectrum_spoils_the_rest(channels, bad, flagged):
    tb = np.full((2, channels), 30.0)
    tb[1, :bad] = 0
    result = judged(with_flags(spectra(tb), np.zeros(tb.shape, int)))
    assert raised(result) == {"impossible": list(range(channels, channels + flagged))}


def test_a_flag_for_the_whole_record_takes_any_bad_channel():
    tb = np.full((3, 6), 30.0)
    tb[0, 5], tb[2, 1] = 0, NAN
    assert raised(judged(spectra(tb))) == {"impossible": [0], "missing": [2]}


def test_a_value_is_missing_only_if_no_other_flag_says_why():
    result = judged(
        with_flags(made("iwv", iwv=array(NAN, NAN, 900, 20)), [Flag.NO_INPUT, 0, Flag.RAIN, Flag.RAIN])
    )
    assert raised(result) == {"no_input": [0], "missing": [1], "impossible": [2], "rain": [2, 3]}


def test_the_instruments_verdict_holds_for_every_channel():
    block = spectra(np.full((2, 2), 30.0), rain_flag=np.array([0, 1], np.int8))
    assert raised(judged(with_flags(block, np.zeros((2, 2), int)))) == {"rain": [2, 3]}
    assert raised(judged(made("iwv", rain_flag=np.array([0, 1], np.int8)))) == {"rain": [1]}


@pytest.mark.parametrize("meanings", [{}, {"flag_meanings": "rain birds"}])
@pytest.mark.parametrize("function", [judged, with_own_meanings])
def test_foreign_flags_count_as_rejection(function, meanings):
    block = made(
        "iwv", iwv=array(20, 20, 20), quality_flag=Variable(("time",), np.array([0, 1, 6], np.int8), meanings)
    )
    assert raised(function(block)) == {"rejected": [1, 2]}


def test_each_weather_sensor_has_its_own_flag_even_in_the_rain():
    block = made(
        "weather",
        air_temperature=array(280, NAN, 100),
        wind_speed=array(-5, 3, NAN),
        rain_flag=np.ones(3, np.int8),
    )
    assert raised(judged(block)) == {"air_temperature": [1, 2], "wind_speed": [0, 2]}


def test_a_value_that_may_be_missing_gets_its_reason_and_leaves_the_record_good():
    result = judged(made("cloud_base", model="halo-streamline", cloud_base_height=array(500, NAN, 1e5)))
    reason = result.variables["cloud_base_height_quality_flag"]
    assert raised(result) == {"impossible": [2]}
    assert (reason.dims, reason.data.tolist(), reason.data.dtype) == (("time",), [0, 1, 0], np.int8)
    assert (reason.attrs["flag_masks"], reason.attrs["flag_meanings"]) == ([1], "no_cloud")
    assert judged(result).variables["cloud_base_height_quality_flag"] is reason


def test_a_variable_on_another_axis_does_not_touch_the_flags():
    block = with_flags(made("temperature", {"frequency": array(1, 2)}, elevation=array(90)), [[0, 0]])
    block = block.assign(temperature=(("time", "height"), np.array([[500.0, 280]])))
    assert raised(judged(block)) == {}


def plainly_stuck(seconds, values, span):
    """Every stretch of `span` seconds that has 30 equal records, and that they fill to 90 %."""
    found = np.zeros(len(values), bool)
    for end in seconds:
        inside = (end - span <= seconds) & (seconds <= end)
        if inside.sum() >= 30 and np.ptp(seconds[inside]) >= 0.9 * span and np.ptp(values[inside]) == 0:
            found |= inside
    return found


@pytest.mark.parametrize("first", range(0, 16, 3))
def test_thirty_equal_records_are_stuck_wherever_they_begin(first):
    for count, expected in ((29, []), (30, list(range(first, first + 30)))):
        values = np.arange(first + count, dtype=float)
        values[first:] = -1
        found = stuck_values(times(10 * np.arange(len(values))), values, 290)
        assert (found is not None and where(found)) == expected or (found is None and not expected)


def test_stuck_values_against_a_search_of_every_stretch():
    random = np.random.default_rng(0)
    seconds = np.cumsum(random.choice([1, 2, 25], 400, p=[0.6, 0.37, 0.03]))
    values = np.cumsum(random.random((400, 2)) < 0.012, axis=0).astype(float)
    expected = np.transpose([plainly_stuck(seconds, column, 60) for column in values.T])
    assert 0.2 < expected.mean() < 0.8 and where(stuck_values(times(seconds), values, 60)) == where(expected)


def test_a_stretch_must_be_nine_tenths_full_and_gaps_are_not_stuck():
    time = times(np.arange(46) * 2)
    assert stuck_values(time, np.ones(46), 100).all() and not stuck_values(time, np.ones(46), 101).any()
    assert stuck_values(time, np.full(46, NAN), 60) is None


def test_the_margins_are_half_an_hour_and_six_hours():
    assert [stuck_margin(model) for model in ("rpg-hatpro", "kipp-xlas-mk2", "halo-streamline")] == [
        1800,
        21600,
        0,
    ]


def stuck_flags(block, wanted=lambda block: True):
    pieces = [block.take(slice(first, first + 20)) for first in range(0, len(block), 20)]
    return list(flagging_stuck(pieces, wanted, "rpg-hatpro"))


def bits_of(blocks):
    return np.concatenate([block["quality_flag"] for block in blocks])


def hanging():
    lwp = np.linspace(0.01, 0.02, 100)
    lwp[10:50] = lwp[60:90] = 0  # 39 minutes, and 29
    return made("lwp", step=60, lwp=lwp)


def test_a_stuck_series_is_flagged_from_its_first_record_across_blocks():
    bits = bits_of(stuck_flags(with_flags(hanging(), np.full(100, Flag.RAIN))))
    assert bits.tolist() == [Flag.RAIN | Flag.STUCK * (10 <= record < 50) for record in range(100)]


def test_live_data_are_flagged_only_once_they_have_been_stuck_for_that_long():
    assert where(bits_of(stuck_flags(replace(hanging(), live=("a/lwp",))))) == list(range(40, 50))


def test_blocks_that_are_not_wanted_or_lack_the_variable_get_no_stuck_flag():
    untouched = stuck_flags(hanging(), lambda block: block.product != "lwp") + stuck_flags(
        made("lwp", elevation=np.full(40, 90.0))
    )
    assert sum(map(len, untouched)) == 140 and not any("quality_flag" in block for block in untouched)


def test_a_stuck_channel_is_flagged_alone_unless_a_third_are_stuck():
    for count, flagged in ((1, 1), (2, 6)):
        tb = 30 + np.random.default_rng(0).random((40, 6))
        tb[:, :count] = 30
        result = stuck_flags(spectra(tb, step=60))
        assert result[0].variables["quality_flag"].dims == ("time", "frequency")
        assert bits_of(result).tolist() == [[Flag.STUCK] * flagged + [0] * (6 - flagged)] * 40
