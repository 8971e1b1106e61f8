import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public test data."""
    if "CSIMAGE_DATA" not in os.environ:
        pytest.skip("set CSIMAGE_DATA to the folder of public test data")
    return Path(os.environ["CSIMAGE_DATA"])
