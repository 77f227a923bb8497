"""On a Ray that is someone else's, or beside one. Each script has a private Ray with two CPUs for its cluster."""

import json
import os
import subprocess
import sys
import textwrap

import pytest

from mlls_dist import InputError, solve, sweep
from mlls_dist.distributed import lookout, private, worker_table
from tests.helpers.commands import ROOT
from tests.helpers.namespaces import needs_namespaces, private_network

PREAMBLE = """
import json, sys, threading, time
import mlls_dist
from mlls_dist.distributed.runtime import ray_session
BLOCK = {"name": "tests.helpers.plugins:RandomSetups", "params": {"pause": 0.05}}
SPEC = {"instances": ["example:weed-6x10"], "repetitions": 3, "algorithm": [BLOCK]}
"""


def printed_by(script, folder, prefix=(), **environment):
    command = [*prefix, sys.executable, "-c", PREAMBLE + textwrap.dedent(script), folder]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_sweep_takes_what_is_free_and_asks_for_more_only_when_told_to(tmp_path):
    """The stand-in for an autoscaler reads what a real one does: the requests that wait for resources."""
    script = """
    with ray_session(None, 2, 2):
        import ray
        from ray.autoscaler.v2.sdk import get_cluster_resource_state

        holder = ray.remote(num_cpus=1)(type("Holder", (), {"ping": lambda self: 1})).remote()
        ray.get(holder.ping.remote())
        client, waiting = ray._private.worker.global_worker.gcs_client, []

        def autoscale():
            while True:
                requests = get_cluster_resource_state(client).pending_resource_requests
                waiting.append(sum(one.count for one in requests))
                time.sleep(0.1)

        threading.Thread(target=autoscale, daemon=True).start()
        seconds = []
        for workers in (None, 2):
            waiting.clear()
            runs = mlls_dist.sweep(SPEC, f"{sys.argv[1]}/{workers}", workers=workers, quiet=True)
            assert list(runs.status) == ["ok"] * 3
            seconds.append(sum(map(bool, waiting)) / 10)
        print(json.dumps(seconds))
    """
    unasked, asked = printed_by(script, tmp_path)
    assert unasked < 1 < 2 < asked


def test_the_callers_tasks_may_solve_and_sweep_while_they_hold_every_cpu(tmp_path):
    script = """
    def solve():
        return mlls_dist.solve("example:weed-9x15", "rcww", islands=2, max_work=50).cost

    def work(folder):
        spec = {"instances": ["example:weed-6x10"], "algorithm": [{"name": "lfl"}]}
        return [solve(), list(mlls_dist.sweep(spec, folder, workers=2, quiet=True).status)]

    with ray_session(None, 2, 2):
        import ray

        print(json.dumps(ray.get([ray.remote(work).remote(f"{sys.argv[1]}/{n}") for n in range(2)], timeout=120)))
    """
    alone = solve("example:weed-9x15", "rcww", islands=2, max_work=50, workers=1).cost
    assert printed_by(script, tmp_path) == [[alone, ["ok"]]] * 2


@needs_namespaces
def test_the_caller_can_start_their_own_ray_after_a_sweep(tmp_path):
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")  # keeps their head from probing for a cloud
    script = """
    mlls_dist.sweep({"instances": ["example:weed-6x10"], "algorithm": [{"name": "lfl"}]}, sys.argv[1], quiet=True)
    import os, ray

    os.environ["HOME"] = os.path.dirname(sys.argv[1])
    ray.init(address="local", num_cpus=1, include_dashboard=False, object_store_memory=10**8, log_to_driver=False)
    print(ray.get(ray.remote(lambda: 7).remote(), timeout=60))
    """
    quiet = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    with private_network() as inside:
        assert printed_by(script, tmp_path / "out", inside, **quiet) == 7


def test_a_frozen_worker_is_replaced_and_a_long_step_is_not(tmp_path, monkeypatch, capfd):
    for name, value in {"ROUND_SECONDS": 0.1, "STILL_SECONDS": 0.4}.items():
        monkeypatch.setattr(lookout, name, value)
    monkeypatch.setattr(worker_table, "LONG_STEP_SECONDS", 3)
    (flag := tmp_path / "once").touch()
    troubles = [{"trouble": "freeze", "while_exists": str(flag), "once": True}, {"trouble": "hog"}, {"trouble": "wait"}]
    blocks = [{"name": "tests.helpers.plugins:Troubled", "params": params} for params in troubles]
    spec = {"instances": ["example:weed-6x10"], "budget": {"max_work": 10}, "algorithm": blocks}
    assert list(sweep(spec, tmp_path / "out", workers=2).status) == ["ok"] * 3
    printed, errors = capfd.readouterr()
    assert errors.count("Lost a worker") == errors.count("its process froze") == 1
    assert "Its worker is alive" in errors and not printed  # nor has Ray told of the death there


def test_a_ray_that_cannot_be_made_private_is_not_started(tmp_path, monkeypatch):
    monkeypatch.setattr(private, "has_tokens", lambda: False)
    with pytest.raises(InputError, match=r"join a cluster with --address, or install Ray 2\.52 or later"):
        sweep({"instances": ["example:weed-6x10"], "algorithm": [{"name": "lfl"}]}, tmp_path, quiet=True)
