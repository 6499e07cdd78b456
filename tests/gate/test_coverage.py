"""The time that each record stands for, which decides whether an average is incomplete."""

from dataclasses import replace
from statistics import median_low

import numpy as np

from obs.data.block import Block
from obs.steps.context import Context
from obs.steps.coverage import new_share, record_seconds
from tests.physics.support import array, near
from tests.support import times


def records(seconds, lengths=None, product="iwv"):
    block = replace(Block.new(product, times(seconds)), model="rpg-hatpro")
    if lengths is None:
        return block
    return block.assign(
        time_bounds=(("time", "bounds"), times(np.c_[np.subtract(seconds, lengths), seconds]))
    )


def test_a_record_stands_for_its_own_interval_times_its_coverage():
    block = records([60, 120, 180], [60, 0.5, 30])
    near(record_seconds(block, 3600), [60, 0.5, 30])
    near(record_seconds(block.assign(coverage=array(0.5, 1, 0.1)), 3600), [30, 0.5, 3])


def test_an_instant_and_a_scan_stand_for_the_time_between_records():
    near(record_seconds(records([60, 120, 180, 240], [0.5, 0, 1e-6, 20]), 3600), [0.5, 60, 60, 20], 1e-5)
    near(record_seconds(records([600, 1500], [90, 90], "tb_scan"), 3600), [900, 900])


def test_a_lone_record_stands_for_ten_minutes_at_most():
    near(record_seconds(records([100, 3700]), 3600), [600, 600])
    near(record_seconds(records([100]), 60), 60)


def test_the_usual_spacing_against_a_plain_median():
    seconds = np.cumsum(np.random.default_rng(0).integers(1, 60, 60))
    whole = records(seconds)
    block = whole.take(slice(10, 50))
    context = Context(block, {}, [whole.take(slice(10))], [whole.take(slice(50, None))])

    def usual(known, second, before, after):
        start = second // 120 * 120
        within = [each for each in known if start - before <= each < start + 120 + after]
        at = within.index(second)
        gaps = np.diff(within[max(at - 3, 0) : at + 4])
        return median_low(gaps) if len(gaps) else 120

    near(record_seconds(whole, 120), [usual(seconds, each, 0, 0) for each in seconds])
    for reach in ((90, 0), (30, 200)):
        near(
            record_seconds(block, 120, context, reach),
            [usual(seconds, each, *reach) for each in seconds[10:50]],
        )


def test_a_repeated_or_overlapping_record_counts_only_for_the_time_that_it_adds():
    near(new_share(records([0, 1, 1, 5]))[1:], [1, 0, 1])
    sliding = records([1800, 2400, 2400, 3300, 9000, 9000.25], [1800, 1800, 1800, 1800, 1800, 0.5])
    near(new_share(sliding)[1:], [1 / 3, 0, 1 / 2, 1, 1 / 2])
    near(new_share(records([600, 630, 630], [90, 90, 90], "tb_scan"))[1:], [1, 0])
