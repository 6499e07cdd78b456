"""Coverage-guided fuzzing of our own parsers: `python -m fuzz.run TARGET DIRECTORY [-max_total_time=60]`.

The first byte of a case chooses an example of the conformance suite, and the rest takes the place of its content.
DIRECTORY gets the corpus and, under `findings`, one file for each way of failing.
"""

import re
import struct
import sys
import tempfile
import traceback
import zlib
from functools import partial
from pathlib import Path

import atheris

from fuzz.netcdf_values import edit

with atheris.instrument_imports(include=["obs"]):
    from obs.data.stream import MAGIC
    from obs.formats.choice import all_formats
    from tests.conformance.damage import is_text
    from tests.conformance.examples import AUXILIARY, DATA, DEFINITIONS
    from tests.conformance.outcome import load, read
    from tests.support import cli

    READERS = [each.function("read") for each in all_formats()]  # else they would be imported too late


def sealed_stream(content):
    """With true lengths and checksums, or no change would reach the parser."""
    frames = content.split(MAGIC)
    for index, frame in enumerate(frames[1:], 1):
        if len(frame) > 16:
            payload = min(struct.unpack_from("<I", frame, 8)[0], len(frame) - 16)
            body = struct.pack("<3I", 1, len(frame) - 16 - payload, payload) + frame[12:-4]
            frames[index] = body + struct.pack("<I", zlib.crc32(MAGIC + body))
    return MAGIC.join(frames)


def sealed_journal(content):
    def entry(found):
        return b"@%b %d %08x\n%b\n" % (found[1], len(found[2]), zlib.crc32(found[1] + found[2]), found[2])

    return re.sub(rb"(?s)@(.{29}) \d+ \w{8}\n(.*?)\n(?=@|\Z)", entry, content)


SEALS = {"stream": sealed_stream, "journal": sealed_journal}
# For these, a case is a list of changes to the values in the example.
NETCDF = ("windcube", "cfradial")
# These are part of `text`, and have a target of their own for a deeper search.
MAKERS = ("radiometrics", "attex")
TARGETS = ("text", "binary", *SEALS, "auxiliary", "yaml", *NETCDF, *MAKERS)


def processed(path):
    read(path)
    cli("retrieve", path, "--to", "obs", code=None)


def examples(target, directory):
    """The name, the file and the judge of each example of a target. Of netCDF, only the values are fuzzed."""
    loaded = {"auxiliary": AUXILIARY, "yaml": DEFINITIONS}.get(target)
    for name, (make, loader) in (loaded or {name: (make, None) for name, make in DATA.items()}).items():
        (directory / name).mkdir()
        content = (path := make(directory / name)).read_bytes()
        kind = name if name in SEALS else "text" if is_text(content) else "binary"
        if target in (*NETCDF, *MAKERS):
            if name.startswith(target):
                yield name, path, processed
        elif (loaded or kind == target) and not content.startswith((b"CDF", b"\x89HDF")):
            yield name, path, partial(load, loader) if loader else read


def main(target, directory, *flags):
    corpus, findings = Path(directory, target), Path(directory, "findings")
    corpus.mkdir(parents=True, exist_ok=True)
    findings.mkdir(exist_ok=True)
    cases, seen = list(examples(target, Path(tempfile.mkdtemp(dir=directory)))), set()
    whole = {path: path.read_bytes() for _, path, _ in cases}
    for index, (name, path, _) in enumerate(cases):
        (corpus / name).write_bytes(bytes([index]) + (bytes(range(36)) if target in NETCDF else whole[path]))

    def test(data):
        name, path, judge = cases[data[0] % len(cases) if data else 0]
        path.write_bytes(whole[path] if target in NETCDF else SEALS.get(target, bytes)(data[1:]))
        if target in NETCDF:
            edit(path, data[1:])
        content = path.read_bytes()
        try:
            judge(path)
        except Exception as error:
            said = str(error).replace(str(path), "")
            kind = (*traceback.extract_tb(error.__traceback__)[-1][:2], re.sub(r"['\"].*|\d", "", said)[:90])
            if kind not in seen:
                seen.add(kind)
                kept = findings / f"{zlib.crc32(content):08x}_{path.name}"
                kept.write_bytes(content)
                print(f"FINDING {kept} ({name}) at {kind[0]}:{kind[1]}: {said[:200]!a}", file=sys.stderr)

    atheris.Setup([sys.argv[0], str(corpus), "-max_len=8192", f"-artifact_prefix={findings}/", *flags], test)
    atheris.Fuzz()


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}Targets: {', '.join(TARGETS)}")
    main(*sys.argv[1:])
