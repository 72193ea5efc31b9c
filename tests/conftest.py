import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")
# Run as a shell's background job, the tests and the commands that they start would ignore Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """The folder of evaluation data, which is other people's and not part of the project."""
    if not os.environ.get("LISSOM_DATA"):
        pytest.skip("LISSOM_DATA does not name the folder of evaluation data")
    return Path(os.environ["LISSOM_DATA"]).resolve()
