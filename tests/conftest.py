import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of evaluation data, which is other people's and not part of the project."""
    if not os.environ.get("LISSOM_DATA"):
        pytest.skip("LISSOM_DATA does not name the folder of evaluation data")
    return Path(os.environ["LISSOM_DATA"]).resolve()
