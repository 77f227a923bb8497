import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and the scripts under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def dj2000():
    folder = Path(os.environ.get("MLLS_DATA", "no-data"), "dj2000").resolve()
    if not folder.is_dir():
        pytest.skip("needs the dj2000 benchmark: set MLLS_DATA to the folder that holds it")
    return folder
