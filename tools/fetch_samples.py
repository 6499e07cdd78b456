"""Fetches the public real files that `samples.tsv` lists into `samples/`: `make samples`."""

import csv
import hashlib
import sys
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import urlopen

LIST = Path(__file__).with_name("samples.tsv")
PUBLISHER = "https://raw.githubusercontent.com"


def listed_samples(path: Path = LIST) -> list[dict[str, str]]:
    """For each file: its name under `samples/`, its `repository`, `commit` and `path`, `sha256` and `licence`."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def fetch(samples: list[dict[str, str]], folder: Path, publisher: str = PUBLISHER) -> list[str]:
    """Fetch what is missing or has been changed. Returns a message for each file that could not be had."""
    failures = []
    for sample in samples:
        target = folder / sample["file"]
        if target.is_file() and hashlib.sha256(target.read_bytes()).hexdigest() == sample["sha256"]:
            continue
        address = f"{publisher}/{sample['repository']}/{sample['commit']}/{quote(sample['path'])}"
        try:
            with urlopen(address, timeout=30) as answer:
                content = answer.read()
        except (OSError, HTTPException) as error:
            failures.append(f"{sample['file']}: cannot fetch {address} ({error})")
            if not isinstance(error, HTTPError) and len(failures) >= 3:
                return [*failures, "The publisher cannot be reached, so the other files were not tried."]
            continue
        if hashlib.sha256(content).hexdigest() != sample["sha256"]:
            failures.append(
                f"{sample['file']}: {address} does not have the listed checksum, and was not kept"
            )
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
    return failures


if __name__ == "__main__":
    if problems := fetch(listed_samples(), Path("samples")):
        sys.exit("\n".join([*problems, "Run `make samples` again to fetch what is missing."]))
    print("The real files are in samples/. tools/samples.tsv gives the publisher and licence of each.")
