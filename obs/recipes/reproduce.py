"""What made a netCDF product: as a recipe, and done again."""

import hashlib
import json
import os
import tempfile
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from obs.config.document import to_yaml
from obs.data.block import Block
from obs.data.origin import OUTPUT_PREFIX, output_directory_of, rooted
from obs.data.provenance import Definition, Source, hash_file
from obs.data.report import Report, log
from obs.data.times import TICK, Period
from obs.errors import InputError, ObsError
from obs.formats.base import InputFile, WriteOptions
from obs.formats.netcdf.access import attributes, is_netcdf, opened
from obs.physics.arrays import Array
from obs.pipeline import output, verbs
from obs.pipeline.history import selection_step
from obs.pipeline.request import Request
from obs.recipes.jobs import Job, blocks_of
from obs.version import VERSION


@dataclass(frozen=True)
class Record:
    """A product's provenance, with its paths leading to this computer's files."""

    path: Path
    job: Job
    others: tuple[Source, ...]  # coefficients and the like
    fingerprints: dict[Hashable, "_Fingerprint"]
    convention: str | None  # of a network's file, which has no fingerprints

    @classmethod
    def of(cls, path: Path, config: Path | None = None) -> "Record":
        """Read the provenance of a product. Relative paths start at `config`, if given."""
        stored = _provenance(path)
        definition = Definition.from_json(stored["definition"])
        if config:
            definition = replace(definition, directory=os.path.dirname(os.path.abspath(config)))
        elif not definition.directory:
            definition = rooted(definition, path)
        sources = [
            replace(s, path=_located(s.path, definition, path))
            for s in map(Source.from_json, stored["sources"])
        ]
        fingerprints = {} if "export" in stored else _fingerprints(verbs.read(Request((str(path),))))
        content = stored.get("export") or _content(list(fingerprints.values()))
        # One command may have split its data among many files.
        period = Period(np.datetime64(content["first"]), np.datetime64(content["last"]) + TICK)
        own_part = selection_step(period, content["products"])
        assert own_part
        inputs = tuple(source for source in sources if source.role == "input")
        job = Job(
            path.name,
            definition,
            tuple(content["instruments"]),
            inputs,
            (*stored["steps"], own_part),
            version=stored["version"],
        )
        others = tuple(source for source in sources if source.role == "coefficients")
        return cls(path, job, others, fingerprints, content.get("convention"))

    def to_recipe(self) -> str:
        """A recipe that makes the file again, under another name."""
        job = self.job
        name = f"{self.path.stem}.again{self.path.suffix}".replace("{", "{{").replace("}", "}}")
        task = {
            **({"instrument": job.instruments[0]} if len(job.instruments) == 1 else {}),
            "split": "none",
            **({"files": [source.path for source in job.inputs]} if job.inputs else {}),
            "steps": list(job.steps),
            "outputs": [{"path": name, "convention": self.convention} if self.convention else name],
        }
        recipe = {
            "version": 1,
            "site": job.definition.content,
            "site_directory": job.definition.directory or os.getcwd(),
        }
        notes = [
            f"What made {self.path.name}, with obs {job.version}. The checksums of its files (SHA-256, unless marked):"
        ]
        notes += [f"{source.checksum}  {source.path!a}" for source in (*job.inputs, *self.others)]
        return "".join(f"# {note}\n" for note in notes) + to_yaml(
            json.loads(json.dumps(recipe | {"tasks": {"again": task}}))
        )

    def reproduce(self) -> list[str]:
        """Make the data again, and list how they differ. Raises if a file is not what it was."""
        if changed := [
            problem for source in (*self.job.inputs, *self.others) if (problem := _changed(source))
        ]:
            raise ObsError("\n".join([f"{self.path} cannot be reproduced:", *changed]))
        if self.job.version != VERSION:
            log.warning("%s was made by obs %s, and this is %s", self.path, self.job.version, VERSION)
        blocks = blocks_of(self.job, Report(silent=True))
        return self._export_differences(blocks) if self.convention else self._differences(blocks)

    def _export_differences(self, blocks: Iterable[Block]) -> list[str]:
        with tempfile.TemporaryDirectory(prefix="obs-") as directory:
            path = Path(directory, "again.nc")
            options = WriteOptions(convention=self.convention, report=Report(silent=True))
            output.write(blocks, output.Destination(str(path), None, options))
            stored, again = _variables(self.path), _variables(path)
        return [name for name in {**stored, **again} if stored.get(name) != again.get(name)]

    def _as_stored(self, block: Block) -> Block:
        """Without the variables and flag meanings that later versions have added, which are no difference."""
        for stored in (each.example for each in self.fingerprints.values()):
            if stored.product == block.product and stored.variables.keys() <= block.variables.keys():
                variables = {
                    name: replace(block.variables[name], attrs=v.attrs)
                    for name, v in stored.variables.items()
                }
                reduced = replace(block, variables=variables, attrs=stored.attrs)
                if reduced.layout == stored.layout:
                    return reduced
        return block

    def _differences(self, blocks: Iterable[Block]) -> list[str]:
        again = _fingerprints(blocks if self.job.version == VERSION else map(self._as_stored, blocks))
        differences = [
            f"{again[layout].product}: it has other variables, axes or settings"
            for layout in again.keys() - self.fingerprints.keys()
        ]
        for layout, stored in self.fingerprints.items():
            if layout not in again:
                differences.append(f"{stored.product}: not made again")
            elif names := [
                n
                for n, digest in stored.digests.items()
                if digest.digest() != again[layout].digests[n].digest()
            ]:
                differences.append(f"{stored.product}: {', '.join(names)}")
        return differences


def _provenance(path: Path) -> dict[str, Any]:
    file, stored = InputFile(path), None
    try:
        if is_netcdf(file):
            with opened(file) as dataset:
                stored = json.loads(attributes(dataset).get("obs_provenance", "null"))
    except (InputError, ValueError) as error:
        raise ObsError(f"{path}: {error}") from None
    finally:
        file.release()
    if not isinstance(stored, dict) or not stored.get("definition"):
        raise ObsError(f"{path}: it is no netCDF product of obs, so it does not say what made it")
    return stored


def _located(recorded: str, definition: Definition, product: Path) -> str:
    if not recorded.startswith(OUTPUT_PREFIX):
        return os.path.abspath(os.path.join(definition.directory, recorded))
    below = recorded.removeprefix(OUTPUT_PREFIX)
    roots = [output_directory_of(product) or Path(), *product.resolve().parents]
    return str(next((root / below for root in roots if (root / below).exists()), roots[0] / below))


def _changed(source: Source) -> str | None:
    if not os.path.isfile(source.path):
        return f"{source.path} is missing; if it has moved with its site definition, name that with -c"
    # An input may have grown since.
    size = source.size if source.role == "input" else None
    return (
        None
        if hash_file(Path(source.path), size, source.checksum) == source.checksum
        else f"{source.path} has changed: its checksum differs"
    )


class _Fingerprint:
    """A fingerprint of one series, which does not depend on how it is cut into blocks."""

    def __init__(self, block: Block) -> None:
        self.product, self.instrument = block.product, block.instrument
        self.example = block.take(np.zeros(1, int))
        self.start = self.last = block.moments[0]
        self.digests = {
            name: hashlib.sha256() for name, variable in block.variables.items() if variable.in_time
        }

    def add(self, block: Block) -> None:
        self.start, self.last = min(self.start, block.moments.min()), max(self.last, block.moments.max())
        for name, digest in self.digests.items():
            digest.update(_bytes_of(block[name]))


def _bytes_of(data: Array) -> bytes:
    if data.dtype.kind == "f":
        data = np.where(np.isnan(data), np.nan, data)  # NaN has many bit patterns
    elif data.dtype.kind == "i":
        data = data.astype(np.int64)  # flags have grown wider from version to version
    return "\0".join([*data.ravel().tolist(), ""]).encode() if data.dtype.kind in "UO" else data.tobytes()


def _variables(path: Path) -> dict[str, bytes]:
    file = InputFile(path)
    try:
        with opened(file) as dataset:
            return {name: _bytes_of(np.asarray(values[...])) for name, values in dataset.variables.items()}
    finally:
        file.release()


def _content(series: list[_Fingerprint]) -> dict[str, Any]:
    return {
        "instruments": list(dict.fromkeys(each.instrument for each in series)),
        "products": sorted({each.product for each in series}),
        "first": min(each.start for each in series),
        "last": max(each.last for each in series),
    }


def _fingerprints(blocks: Iterable[Block]) -> dict[Hashable, _Fingerprint]:
    found: dict[Hashable, _Fingerprint] = {}
    for block in blocks:
        found.setdefault(block.layout, _Fingerprint(block)).add(block)
    return found
