"""Days of one-second HATPRO files, made by repeating the real hours at Hyytiälä."""

import numpy as np

from benchmarks.harness import SAMPLES
from obs.formats.packed_records import record_type, unpack
from obs.instruments.radiometer.rpg.layouts import LAYOUTS, OPENING, RECORD_OPENING

SITE = SAMPLES.parent / "sites/hyytiala.yaml"
FIRST_DAY = np.datetime64("2023-01-01")


def one_day(extension):
    """The header, and records for each second (each ten minutes, for scans) from time 0."""
    content = (SAMPLES / f"radiometer/hyytiala/230406.{extension}").read_bytes()
    layout = LAYOUTS[int.from_bytes(content[:4], "little")]
    header, offset = unpack(f"{OPENING} {layout.header}", content)
    real = np.frombuffer(content, record_type(f"{RECORD_OPENING} {layout.record}", header), offset=offset)
    seconds = np.arange(0, 86400, 600 if extension == "BLB" else 1)
    records = real[np.arange(len(seconds)) % len(real)]
    records["time"] = seconds
    return content[:4] + len(records).to_bytes(4, "little") + content[8:offset], records


def make_archive(directory, days, extensions=("BRT", "BLB", "MET", "HKD", "IRT")):
    """A folder for each day. Returns them."""
    folders = [directory / str(FIRST_DAY + day) for day in range(days)]
    for extension in extensions:
        header, records = one_day(extension)
        records["time"] += int((FIRST_DAY - np.datetime64("2001-01-01")) / np.timedelta64(1, "s"))
        for folder in folders:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"day.{extension}").write_bytes(header + records.tobytes())
            records["time"] += 86400
    return folders
