import os
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

NAMED = Path(os.environ.get("OBS_SAMPLES", "")).resolve()
FETCHED = Path(__file__).parent.parent / "samples"
# Reference values and derived files have no publisher, so `make samples` cannot fetch them.
NOT_PUBLISHED = re.compile(r"/expected(/|$)|finse|sars_hail|wyoming_sounding|scintillometers.yaml")


class FetchedPath(type(Path())):
    """Skips the test that asks for a file which `make samples` cannot fetch."""

    def __truediv__(self, name):
        path = super().__truediv__(name)
        if NOT_PUBLISHED.search(path.as_posix()) and not path.exists():
            pytest.skip(f"{name} is not among the published samples")
        return path


settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    """The directory of real instrument files. Site definitions for them lie in `sites` beside it."""
    if os.environ.get("OBS_SAMPLES"):
        return NAMED
    if not FETCHED.is_dir():
        pytest.skip("run `make samples`, or set OBS_SAMPLES to the directory of real instrument files")
    return FetchedPath(FETCHED)


@pytest.fixture(autouse=True)
def own_directory(tmp_path, monkeypatch):
    """Each test works in an empty directory, with no definition from the environment."""
    monkeypatch.delenv("OBS_CONFIG", raising=False)
    monkeypatch.chdir(tmp_path)
