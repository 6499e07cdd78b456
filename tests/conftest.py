import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SAMPLES = Path(os.environ.get("OBS_SAMPLES", "")).resolve()

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    """The directory of real instrument files. Site definitions for them lie in `sites` beside it."""
    if not os.environ.get("OBS_SAMPLES"):
        pytest.skip("set OBS_SAMPLES to the directory of real instrument files")
    return SAMPLES


@pytest.fixture(autouse=True)
def own_directory(tmp_path, monkeypatch):
    """Each test works in an empty directory, with no definition from the environment."""
    monkeypatch.delenv("OBS_CONFIG", raising=False)
    monkeypatch.chdir(tmp_path)
