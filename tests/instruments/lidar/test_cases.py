"""The small made-up inputs of `tests/cases/lidar`, each with its right value."""

from pathlib import Path

import pytest

from tests.support import case, records


@pytest.fixture(autouse=True)
def _files():
    case("lidar")


@pytest.mark.parametrize("title", ["", "Lidar 999, June\r\n\r\ntime\tT\tRH\r\n"])
def test_housekeeping_with_numbers_run_together_and_a_title(title):
    (path,) = Path("sp-concat").iterdir()
    path.write_bytes(title.encode() + path.read_bytes())
    assert [(row["pitch"], row["roll"]) for row in records("convert", path)] == [(-0.09, -0.10), (0.09, 0.10)]
