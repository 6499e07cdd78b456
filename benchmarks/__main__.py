"""Runs every `bench_*.py`, or those named, and prints one table."""

import compileall
import sys
import tempfile
from importlib import import_module
from pathlib import Path

# As after any installation; without it each start would be timed with its compilation.
compileall.compile_dir(Path(__file__).parent.parent / "obs", quiet=1)
names = sys.argv[1:] or sorted(path.stem[6:] for path in Path(__file__).parent.glob("bench_*.py"))
print("| Job | obs | Beside | Result | Read and written | Target | Met |\n|---|---|---|---|---|---|---|")
for name in names:
    with tempfile.TemporaryDirectory(prefix="obs-bench-") as directory:
        for row in import_module(f"benchmarks.bench_{name}").run(Path(directory)):
            print(
                "|",
                " | ".join(
                    [*row[:4], row.work, row.target, ("yes" if row.met else "**no**") * bool(row.target)]
                ),
                "|",
                flush=True,
            )
