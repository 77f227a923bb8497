"""A real two-node Ray cluster, in a network of its own. The second node cannot see the driver's files."""

import shutil

from mlls_dist import load_results
from mlls_dist.kernels.cache import cache_home
from tests.helpers.cluster import ADDRESS, cluster_hiding
from tests.helpers.commands import (
    ROOT,
    alive,
    assert_same_results,
    run,
    running,
    stored_runs,
    wait_for,
    workers_under,
    write_spec,
)
from tests.helpers.namespaces import needs_namespaces

pytestmark = needs_namespaces


# A user's algorithm in two files. Its pauses change no result, and leave time for the faults to strike mid-run.
PLUGIN = """
import os, time
from mlls_dist.methods.population.hga import Hga
from places import MARKS

class Dawdler(Hga):
    def advance(self, units):
        done = super().advance(min(units, 100))
        time.sleep(done * 0.002 * os.path.exists(f'{MARKS}/slowly'))
        open(f'{MARKS}/{os.getpid()}', 'w').close()
        return done
"""


def test_a_sweep_outlives_a_worker_a_node_and_its_driver(tmp_path, tmp_path_factory):
    marks = tmp_path_factory.mktemp("marks")  # which processes have run islands
    (tmp_path / "dawdler.py").write_text(PLUGIN)
    (tmp_path / "places.py").write_text(f"MARKS = {str(marks)!r}")
    spec = write_spec(
        tmp_path / "spec.toml",
        instances=[{"generate": {"items": 60, "periods": 30, "complexity": 0.02}}],
        budget={"max_work": 40_000},
        algorithm=[
            {"name": "sww"},
            {"name": "dawdler:Dawdler", "islands": {"count": 4, "interval": 500, "mix": [{"name": "ivnd"}]}},
        ],
    )
    assert run("sweep", spec, "--out", tmp_path / "calm", "--workers", 1).returncode == 0
    (marks / "slowly").touch()

    out = tmp_path / "out"
    arguments = "sweep", spec, "--out", out, "--address", ADDRESS, "--checkpoint-every", 0.2

    def checkpoints():
        return {path.stat().st_mtime_ns for path in out.glob("checkpoints/*.checkpoint")}

    def wait_for_checkpoints(count=2):
        for _ in range(count):
            seen = checkpoints()
            wait_for(lambda seen=seen: checkpoints() - seen)

    def has_worked(node):
        return [worker for worker in workers_under(node) if (marks / str(worker.pid)).exists()]

    with cluster_hiding(tmp_path) as cluster:
        head = cluster.add_node()
        with running(*arguments, prefix=cluster.inside, **cluster.token) as driver:
            wait_for_checkpoints()
            late = cluster.add_node()
            (worker,) = wait_for(lambda: has_worked(late))
            wait_for_checkpoints()
            worker.kill()
            wait_for(lambda: set(has_worked(late)) - {worker})
            wait_for_checkpoints()
            cluster.kill_node(late)
            wait_for_checkpoints(3)
            survivors = workers_under(head)
            driver.kill()
            errors = driver.communicate()[1]
        assert errors.count("Lost a worker") == 2 and "Traceback" not in errors
        assert stored_runs(out).algorithm.tolist() == ["sww"]
        wait_for(lambda: not alive(survivors), 60)

        (marks / "slowly").unlink()
        cluster.add_node()
        resumed = run(*arguments, prefix=cluster.inside, **cluster.token)
        assert resumed.returncode == 0 and "Going on from 1 checkpoint" in resumed.stderr
        wait_for(lambda: not workers_under(head), 60)

    assert_same_results(out, tmp_path / "calm")
    assert len(load_results(out, "migrations")) > 100 and not list((out / "checkpoints").iterdir())


def test_what_is_wrong_with_a_cluster_is_said_plainly(tmp_path):
    spec = write_spec(tmp_path / "spec.toml", instances=["example:weed-6x10"], algorithm=[{"name": "lfl"}])
    other_source = shutil.copytree(ROOT / "mlls_dist", tmp_path / "other/mlls_dist")
    (other_source / "extra.py").write_text("EDITED = True")
    other_ray = tmp_path / "site"
    other_ray.mkdir()
    (other_ray / "sitecustomize.py").write_text("import ray; ray.__version__ = '2.0.0'")

    with cluster_hiding(tmp_path) as cluster:

        def complaint(**settings):
            result = run(
                "sweep", spec, "--out", tmp_path / "out", "--address", ADDRESS, prefix=cluster.inside, **settings
            )
            assert result.returncode == 2, result.stderr
            lines = [line for line in result.stderr.splitlines() if not line.startswith("The cluster has")]
            assert len(lines) == 2 and not stored_runs(tmp_path / "out").size
            return result.stderr

        assert "nothing answers there" in complaint()
        cluster.add_node()
        assert "token is missing" in complaint(HOME=str(tmp_path))
        assert "token is not the one given" in complaint(RAY_AUTH_TOKEN="0" * 64)
        assert "install the cluster's versions" in complaint(PYTHONPATH=str(other_ray), **cluster.token)
        assert "install the same on every node" in complaint(
            cwd=tmp_path, PYTHONPATH=str(other_source.parent), **cluster.token
        )


def test_a_cluster_without_authentication_is_joined_and_its_heads_death_is_told(tmp_path):
    quick = write_spec(tmp_path / "quick.toml", instances=["example:weed-6x10"], algorithm=[{"name": "lfl"}])
    blocks = [{"name": "lfl"}, {"name": "tests.helpers.plugins:RandomSetups", "params": {"pause": 0.1, "steps": 10**6}}]
    endless = write_spec(tmp_path / "endless.toml", instances=["example:weed-6x10"], algorithm=blocks)
    with cluster_hiding(tmp_path) as cluster:
        cluster.mode = "disabled"
        head = cluster.add_node()
        where = "--address", ADDRESS
        with_a_token = run("sweep", quick, "--out", tmp_path / "one", *where, prefix=cluster.inside, **cluster.token)
        assert with_a_token.returncode == 0, with_a_token.stderr
        out, home = tmp_path / "out", {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(cache_home().parent)}
        with running("sweep", endless, "--out", out, *where, prefix=cluster.inside, **home) as driver:
            wait_for(lambda: len(stored_runs(out)))
            cluster.kill_node(head)
            printed, errors = driver.communicate(timeout=45)  # Ray itself gives up after 60 s
    assert driver.returncode == 1 and not printed and "head node has died" in errors, errors
    assert "Traceback" not in errors and stored_runs(out).algorithm.tolist() == ["lfl"]
