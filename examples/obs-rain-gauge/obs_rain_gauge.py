"""An example plug-in for obs: a made-up rain gauge whose logger counts the tips of a bucket each minute."""

from collections.abc import Iterator

import numpy as np

from obs.plugin import (
    COMMON,
    Block,
    Entry,
    Family,
    Figure,
    Format,
    Ingredient,
    InputFile,
    Instrument,
    Model,
    Product,
    ReadOptions,
    Scope,
    transform,
)

MINUTE = np.timedelta64(60, "s")


class RainGauge(Instrument):
    """The keys that a rain gauge has in a site file, beside those of every instrument."""

    bucket: float = 0.2
    """The rain that fills the bucket once, in mm."""


def recognise(file: InputFile) -> bool:
    """A format is known by its content."""
    return file.head_text.startswith("# tipping bucket")


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Each line after the first holds the end of a minute and its number of tips."""
    times, counts = [], []
    for number, line in enumerate(file.read_text().splitlines()[1:], 2):
        try:
            stamp, count = line.split()
            time, tips = np.datetime64(stamp, "us"), int(count)
        except ValueError:
            options.damage(f"line {number} is no time and count, and is passed over")
            continue
        times.append(time)
        counts.append(tips)
    end = options.instrument.to_utc(np.array(times, "M8[us]"))
    yield Block.new(
        "tips", end, time_bounds=np.stack([end - MINUTE, end], axis=1), bucket_tips=np.array(counts, float)
    )


def rain(blocks: Iterator[Block], scope: Scope[RainGauge]) -> Iterator[Block]:
    """The step that adds the rainfall rate, in m/s, to the blocks."""

    def rate(tips: Block, _: object) -> Block:
        depth = tips["bucket_tips"] * scope.settings.bucket / 1000
        return scope.made(tips.derive("rain", tips.time, rainfall_rate=depth / 60))

    return transform(blocks, scope.pending("tips"), rate, keep=True)


FAMILY = Family("rain gauge", RainGauge)
DECLARATIONS = (
    FAMILY,
    Model("tipping-bucket", FAMILY),
    Format("tips", __name__, (".tips",), models=("tipping-bucket",)),
    Product("tips", FAMILY, {"bucket_tips": Entry("1", "tips of the bucket", None, "sum", limits=(0, 60))}),
    Product(
        "rain",
        FAMILY,
        {"rainfall_rate": COMMON["rainfall_rate"]},
        step=rain,
        needs=[Ingredient("tips")],
        figure=Figure(panels=["rainfall_rate"]),
    ),
)
