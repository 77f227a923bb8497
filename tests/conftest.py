import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, settings

from mlls_dist.distributed.joining import join_cluster

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and the scripts under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


# `make test` leaves these out, for their own time or that of the kernels that they compile. `make test-all` begins with
# them, in an order that pairs those that mostly wait with those that compute.
SLOW = """
    distributed/test_cluster methods/test_contract solvers/test_units distributed/test_faults distributed/test_errands
    project/test_notebooks distributed/test_guest api/test_sweep api/test_tune project/test_cluster_files
    methods/plugins/test_revisions released/test_released kernels/test_evaluator_with_best_lots methods/test_external
    kernels/test_capacity methods/test_search_interface solvers/lagrangian/test_lagrangian distributed/test_debugging
    api/test_tune_space solvers/test_trajectories solvers/mip/test_mip kernels/test_evaluator methods/test_algorithms
    kernels/test_kernels solvers/mip/test_blocks methods/test_searches distributed/test_privacy formats/test_fuzz
    solvers/fix_and_optimize/test_setup_annealing formats/test_limits kernels/test_trial analysis/test_importance
    methods/test_as_published project/test_docs project/test_tutorials
    solvers/test_surplus methods/constructive/test_asmlls methods/constructive/test_cost_modification
""".split()  # noqa: SIM905


ENVIRONMENT = dict(os.environ)  # before any test has changed it
HOLD_RAY = """
import os, sys
from mlls_dist.distributed.runtime import ray_session
with ray_session(None, 3, 3):
    import ray
    print(ray.get_runtime_context().gcs_address, os.environ["RAY_AUTH_TOKEN"], flush=True)
    sys.stdin.read()
"""


def pytest_collection_modifyitems(items):
    places = {Path(__file__).parent / f"{name}.py": place for place, name in enumerate(SLOW)}
    items.sort(key=lambda item: places.get(item.path, len(places)))
    for item in items:
        if item.path in places:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def ray_address():
    """And the token, of a private Ray that this process's tests share."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", HOLD_RAY], cwd=Path(__file__).parent.parent, env=ENVIRONMENT, **pipes
    ) as holder:
        yield holder.stdout.readline().split()


@pytest.fixture(autouse=True)
def on_shared_ray(request, monkeypatch):
    """What a test would start a Ray for, in its own process, joins the shared one."""
    if request.path.parent.name in ("distributed", "plugins") or request.path.stem == "test_external":
        return  # these are about the start itself, or what workers inherit from it

    def join(_, stack):
        address, token = request.getfixturevalue("ray_address")
        stack.enter_context(patch.dict(os.environ, RAY_AUTH_TOKEN=token))
        stack.enter_context(patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False))  # it is on loopback alone
        join_cluster(address, stack)

    monkeypatch.setattr("mlls_dist.distributed.runtime.start_private", join)


@pytest.fixture(scope="session")
def dj2000():
    folder = Path(os.environ.get("MLLS_DATA", "no-data"), "dj2000").resolve()
    if not folder.is_dir():
        pytest.skip("needs the dj2000 benchmark: set MLLS_DATA to the folder that holds it")
    return folder
