from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public networks, problems and tables beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("../shared, which holds the public networks, is absent")
    return SHARED
