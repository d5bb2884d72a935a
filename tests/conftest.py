import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def need():
    """Skip when something from outside is missing; with HIL_NO_SKIP set, as in CI, fail."""

    def check(present, what):
        if not present:
            (pytest.fail if os.environ.get("HIL_NO_SKIP") else pytest.skip)(f"needs {what}")

    return check


@pytest.fixture(scope="session")
def data(need):
    """The folder of third-party recordings, DBCs and maps, which the repository does not hold."""
    need((SHARED / "data").is_dir(), "the third-party data in ../shared/data")
    return SHARED / "data"
