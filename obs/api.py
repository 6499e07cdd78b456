"""The Python interface: the commands as functions. Each returns blocks, lazily and in time order."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np

from obs.data.block import Block
from obs.data.report import Report
from obs.data.times import EARLIEST, LATEST, Period, parse_time
from obs.errors import UsageError
from obs.formats.base import WriteOptions
from obs.pipeline import output, verbs
from obs.pipeline.request import Request

PathLike = str | os.PathLike[str]
Inputs = PathLike | Iterable[PathLike] | Block | Iterable[Block] | None


class Options(TypedDict, total=False):
    """The shared flags: `-c`, `-i`, `--set`, `-p`, `--from`, `--until`, `--block-size` and `--strict`."""

    config: PathLike | None
    instrument: str | None
    overrides: Mapping[str, Any]
    products: str | Iterable[str]
    start: str | date | np.datetime64 | None
    end: str | date | np.datetime64 | None
    block_size: int | None
    strict: bool


def read(inputs: Inputs = None, **options: Unpack[Options]) -> Iterator[Block]:
    """The blocks of files or directories or, with none, of the instrument's source.

    Damage is logged to the `obs` logger and passed over, or with `strict` raises `ObsError`.
    """
    return verbs.read(_request(inputs, options))


def calibrate(inputs: Inputs = None, **options: Unpack[Options]) -> Iterator[Block]:
    """As `obs calibrate`. The inputs may be blocks."""
    return verbs.through(_request(inputs, options), "calibrate")


def process(inputs: Inputs = None, **options: Unpack[Options]) -> Iterator[Block]:
    """As `obs process`. The inputs may be blocks."""
    return verbs.through(_request(inputs, options), "process")


def retrieve(inputs: Inputs = None, **options: Unpack[Options]) -> Iterator[Block]:
    """As `obs retrieve`. The inputs may be blocks."""
    return verbs.through(_request(inputs, options), "retrieve")


def write(
    blocks: Block | Iterable[Block], path: PathLike, to: str | None = None, compress: bool = False
) -> list[Path]:
    """Write as `-o` and `--to` do, and return the files made."""
    destination = output.Destination(os.fspath(path), to, WriteOptions(compress=compress))
    return output.write([blocks] if isinstance(blocks, Block) else blocks, destination)


def _request(inputs: Inputs, options: Options) -> Request:
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument '{unknown.pop()}'")
    items: Iterator[Any] = iter([inputs] if isinstance(inputs, str | os.PathLike | Block) else inputs or ())
    first = next(items, None)
    items = chain([first], items) if first is not None else items
    config, instrument, products = (
        options.get("config"),
        options.get("instrument"),
        options.get("products", ()),
    )
    overrides = options.get("overrides", {})
    try:
        start, end = (
            None if (t := options.get(key)) is None else parse_time(str(t)) for key in ("start", "end")
        )
    except ValueError as error:
        raise UsageError(str(error)) from None
    return Request(
        inputs=() if isinstance(first, Block) else tuple(map(os.fspath, items)),
        blocks=items if isinstance(first, Block) else None,
        config=Path(config) if config else None,
        instruments=(instrument,) if instrument else (),
        overrides=tuple(
            f"{k}={v if isinstance(v, str | Path) else json.dumps(v, default=str)}"
            for k, v in overrides.items()
        ),
        products=tuple(products.split(",") if isinstance(products, str) else products),
        period=Period(EARLIEST if start is None else start, LATEST if end is None else end),
        block_size=options.get("block_size"),
        report=Report(strict=options.get("strict", False)),
    )
