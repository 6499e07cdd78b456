"""What made a netCDF product: as a recipe, and done again."""

import hashlib
import json
import os
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from obs.config.document import to_yaml
from obs.data.block import Block
from obs.data.provenance import Definition, Source, hash_file
from obs.data.report import Report, log
from obs.data.times import TICK, Period
from obs.errors import InputError, ObsError
from obs.formats.base import InputFile
from obs.formats.netcdf.access import attributes, is_netcdf, opened
from obs.pipeline import verbs
from obs.pipeline.history import selection_step
from obs.pipeline.origin import OUTPUT_PREFIX, output_directory_of, rooted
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

    @classmethod
    def of(cls, path: Path, config: Path | None = None) -> "Record":
        """Relative paths start at `config`, if given."""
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
        fingerprints = _fingerprints(verbs.read(Request((str(path),))))
        # One command may have split its data among many files.
        period = Period(
            min(f.start for f in fingerprints.values()), max(f.last for f in fingerprints.values()) + TICK
        )
        own_part = selection_step(period, sorted({each.product for each in fingerprints.values()}))
        assert own_part
        instruments = tuple(dict.fromkeys(each.instrument for each in fingerprints.values()))
        inputs = tuple(source for source in sources if source.role == "input")
        job = Job(
            path.name,
            definition,
            instruments,
            inputs,
            (*stored["steps"], own_part),
            version=stored["version"],
        )
        return cls(
            path, job, tuple(source for source in sources if source.role == "coefficients"), fingerprints
        )

    def to_recipe(self) -> str:
        """A recipe that makes the file again, under another name."""
        job = self.job
        task = {
            **({"instrument": job.instruments[0]} if len(job.instruments) == 1 else {}),
            "split": "none",
            **({"files": [source.path for source in job.inputs]} if job.inputs else {}),
            "steps": list(job.steps),
            "outputs": [f"{self.path.stem}.again{self.path.suffix}".replace("{", "{{").replace("}", "}}")],
        }
        recipe = {
            "version": 1,
            "site": job.definition.content,
            "site_directory": job.definition.directory or os.getcwd(),
        }
        notes = [f"What made {self.path.name}, with obs {job.version}. The SHA-256 of its files:"]
        notes += [f"{source.sha256}  {source.path!a}" for source in (*job.inputs, *self.others)]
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
        again = _fingerprints(blocks_of(self.job, Report(silent=True)))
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
        if hash_file(Path(source.path), size) == source.sha256
        else f"{source.path} has changed: its SHA-256 differs"
    )


class _Fingerprint:
    """Of one series, whatever its blocks."""

    def __init__(self, block: Block) -> None:
        self.product, self.instrument = block.product, block.instrument
        self.start = self.last = block.moments[0]
        self.digests = {
            name: hashlib.sha256() for name, variable in block.variables.items() if variable.in_time
        }

    def add(self, block: Block) -> None:
        self.start, self.last = min(self.start, block.moments.min()), max(self.last, block.moments.max())
        for name, digest in self.digests.items():
            data = block[name]
            if data.dtype.kind == "f":
                data = np.where(np.isnan(data), np.nan, data)  # NaN has many bit patterns
            digest.update(
                "\0".join([*data.ravel().tolist(), ""]).encode() if data.dtype.kind == "U" else data.tobytes()
            )


def _fingerprints(blocks: Iterable[Block]) -> dict[Hashable, _Fingerprint]:
    found: dict[Hashable, _Fingerprint] = {}
    for block in blocks:
        found.setdefault(block.layout, _Fingerprint(block)).add(block)
    return found
