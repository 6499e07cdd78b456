"""Every tip curve with its verdict, and the running mean of the good ones (HATPRO manual, sections 5.7, 5.9.1)."""

from collections.abc import Iterator

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block, join
from obs.data.flags import flag_variable
from obs.data.times import duration
from obs.instruments.radiometer.calibration.tip_curve import (
    Verdict,
    is_tipped,
    tip_of_brightness,
)
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.predictors import Sensors
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.sweeps import for_each_sweep
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

_VERDICTS = {
    "flag_values": list(range(len(Verdict))),
    "flag_meanings": " ".join(verdict.name.lower() for verdict in Verdict),
}


def tip(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Add a record for each scan, and each sweep in `tb`, that has the elevations of a tip.

    The offsets are what remains after the calibration in force.
    """
    settings, sensors = scope.settings.retrieve.tip, Sensors(["air_temperature"], scope)
    assert settings

    def needs_weather(block: Block) -> bool:
        """Most scans record the air temperature themselves."""
        return scope.pending("tb", "tb_scan")(block) and "air_temperature" not in block

    def one_tip(views: Block) -> Iterator[Block]:
        frequency = views["frequency"][is_tipped(views["frequency"], scope)]
        if (
            not len(frequency)
            or (outcome := tip_of_brightness(views, scope)).verdict == Verdict.FEW_ELEVATIONS
        ):
            return
        flags = outcome.flags or Flag.POOR_FIT * (outcome.verdict != Verdict.GOOD)
        record = views.derive(
            "tip",
            np.array([views.end]),
            {"frequency": frequency},
            tb_offset=outcome.correction[None].astype(np.float32),
            tip_correlation=outcome.correlation[None],
            tip_chi_square=outcome.chi_square[None].astype(np.float32),
            tip_verdict=np.array([list(Verdict).index(outcome.verdict)], np.int8),
            quality_flag=flag_variable(Flag, ("time",), np.array([int(flags)])),
        )
        yield scope.made(record.annotate("tip_verdict", **_VERDICTS))

    def of_scans(scans: Block, _: Context) -> list[Block]:
        return [made for scan in scans.runs(np.arange(len(scans))) for made in one_tip(scan)]

    def with_running_mean(block: Block, context: Context) -> Block:
        known = join([*context.earlier, block])
        context.used += known.sources
        good = np.flatnonzero(known["quality_flag"] == 0)
        mean, scatter = np.full((2, *block["tb_offset"].shape), np.nan, np.float32)
        count = np.zeros(len(block), np.int32)
        for row, time in enumerate(block.time):
            recent = good[
                (good <= len(known) - len(block) + row)
                & (known.time[good] >= time - duration(settings.memory))
            ]
            offsets = known["tb_offset"][recent[-settings.depth :]].astype(np.float64)
            count[row] = len(offsets)
            mean[row] = offsets.mean(axis=0) if len(offsets) else np.nan
            scatter[row] = offsets.std(axis=0, ddof=1) if len(offsets) > 1 else np.nan
        return block.assign(mean_tb_offset=mean, tb_offset_std=scatter, tip_count=count)

    blocks = transform(blocks, needs_weather, sensors.attach, needs=sensors.needs)
    blocks = transform(for_each_sweep(blocks, one_tip, scope), scope.pending("tb_scan"), of_scans, keep=True)
    is_tip = scope.finished("tip")
    return transform(
        blocks, lambda b: is_tip(b) and "tip_count" not in b, with_running_mean, margin=(settings.memory, 0)
    )
