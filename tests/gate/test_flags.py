"""How flags are raised, counted and applied, by the CF conventions."""

from enum import IntFlag

import numpy as np

from obs.data.block import Block, Variable
from obs.data.flags import GateFlag, WeatherFlag, flag_counts, flag_variable, flagged, flags_on, sensor_bits
from tests.support import times

SPECTRA = Block.new("tb", times([0, 1]), {"frequency": np.ones(3)}, tb=np.ones((2, 3)), elevation=np.ones(2))


def test_a_flag_variable_states_its_meanings_and_is_wide_enough():
    flags = flag_variable(GateFlag, ("time",), np.array([0, 17]))
    assert (flags.dims, flags.data.tolist(), flags.attrs["standard_name"]) == (
        ("time",),
        [0, 17],
        "quality_flag",
    )
    assert flags.attrs["flag_masks"] == [1, 2, 4, 8, 16]
    assert flags.attrs["flag_meanings"] == "missing impossible stuck incomplete rejected"
    for highest, kind in ((16384, np.int16), (32768, np.int32)):
        data = flag_variable(IntFlag("Wide", {"LAST": highest}), ("time",), np.array([highest])).data
        assert (data.tolist(), data.dtype) == ([highest], kind)


def test_flags_add_up_and_those_of_a_record_reach_all_its_channels():
    first = flagged(SPECTRA, {GateFlag.REJECTED: np.array([True, False])})
    assert first["quality_flag"].tolist() == [16, 0]
    tests = {GateFlag.STUCK: np.array([False, True]), GateFlag.IMPOSSIBLE: np.eye(2, 3, dtype=bool)}
    flags = flagged(first, tests, like="tb").variables["quality_flag"]
    assert (flags.dims, flags.data.tolist()) == (("time", "frequency"), [[18, 16, 16], [4, 6, 4]])
    assert flag_counts(flags) == {"missing": 0, "impossible": 2, "stuck": 1, "incomplete": 0, "rejected": 1}


def test_flags_with_missing_or_unequal_attributes_are_no_error():
    for attrs, counts in [
        ({}, {}),
        ({"flag_masks": [1]}, {}),
        ({"flag_meanings": "wind_speed b", "flag_masks": [1]}, {"wind_speed": 1}),
    ]:
        flags = Variable(("time",), np.array([1, 0]), attrs)
        assert flag_counts(flags) == sensor_bits(flags) == counts


def test_flags_apply_to_the_variables_that_have_their_dimensions():
    assert flags_on(SPECTRA, "tb") is None
    by_record = flagged(SPECTRA, {GateFlag.STUCK: np.array([False, True])})
    assert flags_on(by_record, "tb").tolist() == [[0], [4]]
    assert flags_on(flagged(by_record, {GateFlag.MISSING: np.zeros(2, bool)}, "tb"), "elevation") is None


def test_a_dead_vane_does_not_cost_the_temperature():
    block = Block.new("weather", times([0, 1]), air_temperature=np.ones(2), wind_direction=np.ones(2))
    tests = {
        WeatherFlag.WIND_DIRECTION: np.array([True, True]),
        WeatherFlag.REJECTED: np.array([False, True]),
    }
    assert flags_on(flagged(block, tests), "air_temperature").tolist() == [0, 2048]
    assert flags_on(flagged(block, tests), "wind_direction").tolist() == [16, 2064]
