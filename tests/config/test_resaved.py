"""Site files as people type and paste them."""

from pathlib import Path

import pytest

from obs.errors import UsageError
from obs.pipeline.observatory import Observatory

SITE = """site: {id: meadow}
instruments:
  lidar:
    model: halo-streamline
    calibrations:
      - {from: 2024-03-21, heading: 2.5}
"""


def loaded(text):
    Path("site.yaml").write_text(text)
    return Observatory.load(Path("site.yaml")).instruments


@pytest.mark.parametrize(
    "text",
    [
        f"```yaml\n{SITE}```\n",
        SITE.replace("    model", "\tmodel"),
        SITE.replace("  ", "\t"),
        *(
            SITE.replace("2024-03-21", day)
            for day in ("21/03/2024", "3/21/2024", "21.03.2024", "21 Mar 2024")
        ),
    ],
)
def test_the_same_as_the_clean_file(text):
    assert loaded(text) == loaded(SITE)


def test_a_date_with_two_readings_is_refused():
    with pytest.raises(UsageError, match=r"site.yaml:6.*2024-01-02 or 2024-02-01"):
        loaded(SITE.replace("2024-03-21", "01/02/2024"))
