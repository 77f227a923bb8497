"""The launch files: the scripts run for real, and the rest is checked as far as it can be without a cluster."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import tomllib
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import jsonschema
import psutil
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from mlls_dist.cli import main
from tests.helpers.commands import ROOT, alive, stored_runs, wait_for, workers_under, write_spec
from tests.helpers.namespaces import needs_namespaces, private_network

CLUSTER = ROOT / "cluster"
TOOLS = Path(sys.executable).parent
TINY = {"instances": ["example:weed-6x10"], "repetitions": 3, "algorithm": [{"name": "lfl"}]}
LONG = TINY | {
    "repetitions": 2_000,
    "algorithm": [{"name": "tests.helpers.plugins:RandomSetups", "params": {"pause": 0.01, "steps": 15}}],
}

# Stand-ins for SLURM, whose hosts are loopback addresses.
SRUN = """#!/bin/sh
while [ "${1#--}" != "$1" ]; do
    case $1 in --nodelist=*) host=${1#*=} ;; esac
    shift
done
exec "$@" --node-ip-address="$host"
"""
SCONTROL = """#!/bin/sh
if [ "$1 $2" = "show hostnames" ]; then echo "$3" | tr , '\\n'; else echo "$@" >>"$0.calls"; fi
"""


def load(name):
    return yaml.safe_load((CLUSTER / name).read_text())


def pod_templates():
    cluster = load("rayjob.yaml")["spec"]["rayClusterSpec"]
    return [group["template"] for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"])]


class Site:
    """A private network and a home, in which to run a script."""

    def __init__(self, prefix, folder):
        self.prefix, self.home, self.tools = prefix, folder / "home", folder / "bin"
        self.home.mkdir(), self.tools.mkdir()
        self.holder = next(int(word.partition("=")[2]) for word in prefix if word.startswith("--target="))
        self.cache = os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")

    def add_tool(self, name, script):
        (self.tools / name).write_text(script)
        (self.tools / name).chmod(0o755)

    def start(self, *command, **environment):
        path = os.pathsep.join(map(str, (self.tools, TOOLS, os.environ["PATH"])))
        ours = {"PATH": path, "HOME": str(self.home), "XDG_CACHE_HOME": self.cache, "PYTHONPATH": str(ROOT)}
        words = [*self.prefix, *map(str, command)]
        return psutil.Popen(words, env=os.environ | ours | environment, start_new_session=True)

    def processes(self):
        """By network, which finds orphans too."""
        network, found = Path(f"/proc/{self.holder}/ns/net").readlink(), []
        for process in psutil.process_iter():
            with suppress(OSError):
                if process.pid != self.holder and Path(f"/proc/{process.pid}/ns/net").readlink() == network:
                    found.append(process)
        return alive(found)

    def check_running_sweep(self, script, out):
        """Returns the folder that the script must remove."""
        wait_for(lambda: script.poll() is not None or (len(workers_under(script)) == 2 and len(stored_runs(out))))
        assert script.poll() is None
        seen = []
        for process in self.processes():
            with suppress(psutil.Error):
                seen.append((process.name(), " ".join(process.cmdline()), process.environ()))
        raylets = [(line, environment) for name, line, environment in seen if name == "raylet"]
        hosts = sorted(re.search(r"--node_ip_address=(\S+)", line)[1] for line, _ in raylets)
        assert hosts == ["127.0.0.2", "127.0.0.3"]
        (token,) = {environment["RAY_AUTH_TOKEN"] for _, environment in raylets}
        assert len(token) == 64 and not any(token in line for _, line, _ in seen)

        (head,) = (environment for name, _, environment in seen if name == "gcs_server")
        assert head["RAY_AUTH_MODE"] == "token" and head["RAY_USAGE_STATS_REPORT_URL"] == "disabled"
        assert Path(head["HOME"], "ray_bootstrap_config.yaml").is_file() and not list(self.home.iterdir())
        assert head["XDG_CACHE_HOME"] == self.cache
        return Path(head["HOME"])


@pytest.fixture
def site(tmp_path):
    with private_network() as prefix:
        site = Site(prefix, tmp_path)
        yield site
        for process in site.processes():
            with suppress(psutil.NoSuchProcess):
                process.kill()


def test_the_scripts_pass_shellcheck():
    subprocess.run([TOOLS / "shellcheck", CLUSTER / "local.sh", CLUSTER / "slurm.sbatch"], check=True)


def test_the_launcher_file_fits_rays_schema():
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = load("ssh.yaml")
    jsonschema.validate(config, json.loads((files("ray.autoscaler") / "ray-schema.json").read_text()))
    validate_config(prepare_config(config))  # as `ray up` does; the schema lets a provider's fields be missing
    assert config["auth_mode"] == "token"


def test_the_rayjobs_pods_fit_kubernetes_schema():
    validator = pytest.importorskip("kubernetes_validate")
    for template in pod_templates():
        validator.validate({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "pod"}} | template, "1.33", True)


def test_the_rayjobs_driver_finds_its_spec_and_writes_to_the_claim():
    job, head = load("rayjob.yaml")["spec"], pod_templates()[0]["spec"]
    program, name, *arguments = shlex.split(job["entrypoint"])
    command = main.get_command(None, name)
    command.make_context(name, list(arguments))  # raises on an option that the command lacks
    assert (program, name) == ("mlls-dist", "sweep")

    def volume_of(path):
        (mount,) = (one for one in head["containers"][0]["volumeMounts"] if Path(path).is_relative_to(one["mountPath"]))
        return next(volume for volume in head["volumes"] if volume["name"] == mount["name"])

    assert "configMap" in volume_of(arguments[0])
    assert "persistentVolumeClaim" in volume_of(arguments[arguments.index("--out") + 1])
    assert not {"entrypointNumCpus", "entrypointNumGpus", "entrypointResources"} & job.keys()  # they move the driver
    assert job["rayClusterSpec"]["authOptions"] == {"mode": "token"}


def test_the_versions_agree():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (ray,) = (one for one in map(Requirement, project["dependencies"]) if one.name == "ray")
    version = load("rayjob.yaml")["spec"]["rayClusterSpec"]["rayVersion"]
    assert version in ray.specifier
    for name in ("Dockerfile", "ssh.yaml"):
        text = (CLUSTER / name).read_text()
        assert re.findall(r"ray\[default\]==([\d.]+)", text) == [version]
        assert re.search(r"python:?(3\.\d+)", text)[1] in SpecifierSet(project["requires-python"])
    assert len({container["image"] for pod in pod_templates() for container in pod["spec"]["containers"]}) == 1


@needs_namespaces
@pytest.mark.parametrize("arguments", [(), ("2",), ("0", "true"), ("two", "true"), ("2", "no-such-command")])
def test_local_refuses_bad_arguments(site, capfd, arguments):
    assert site.start(CLUSTER / "local.sh", *arguments).wait(60) == 2
    assert capfd.readouterr().err.startswith("local.sh: ")


@needs_namespaces
def test_local_reports_a_node_that_does_not_start(site, capfd):
    site.add_tool("ray", "#!/bin/sh\nsleep 600 &\necho out of luck\nexit 1\n")
    assert site.start(CLUSTER / "local.sh", 2, "true").wait(60) == 1
    assert "out of luck" in capfd.readouterr().err and not site.processes()


@needs_namespaces
def test_local_runs_a_sweep_returns_the_status_and_ends_only_its_own(site, tmp_path, capfd):
    spec, out = write_spec(tmp_path / "spec.toml", **TINY), tmp_path / "out"
    bystander = site.start("sleep", 600)
    command = 'mlls-dist sweep "$0" --out "$1" --address auto && exit 7'
    assert site.start(CLUSTER / "local.sh", 2, "sh", "-c", command, spec, out).wait(300) == 7
    assert "The cluster has 2 nodes and 2 CPUs." in capfd.readouterr().err
    assert stored_runs(out).status.tolist() == ["ok"] * 3
    assert [process.pid for process in site.processes()] == [bystander.pid]


@needs_namespaces
def test_local_passes_ctrl_c_on_and_leaves_nothing(site, tmp_path, capfd):
    spec, out = write_spec(tmp_path / "spec.toml", **LONG), tmp_path / "out"
    script = site.start(CLUSTER / "local.sh", 2, "mlls-dist", "sweep", spec, "--out", out, "--address", "auto")
    scratch = site.check_running_sweep(script, out)
    os.killpg(script.pid, signal.SIGINT)  # as a terminal does
    assert script.wait(120) == 130 and "Run the same command again" in capfd.readouterr().err
    assert not site.processes() and not scratch.exists()


@needs_namespaces
def test_slurm_saves_and_requeues_before_the_time_limit(site, tmp_path, capfd):
    site.add_tool("srun", SRUN), site.add_tool("scontrol", SCONTROL)
    spec, out = write_spec(tmp_path / "spec.toml", **LONG), tmp_path / "out"
    job = {"SLURM_JOB_ID": "41", "SLURM_CPUS_PER_TASK": "1"}
    hosts = {"SLURM_JOB_NODELIST": "127.0.0.2,127.0.0.3", "SLURMD_NODENAME": "127.0.0.2"}
    script = site.start("bash", CLUSTER / "slurm.sbatch", spec, out, **job, **hosts)
    scratch = site.check_running_sweep(script, out)
    warning = re.search(r"#SBATCH --signal=B:(\w+)@", (CLUSTER / "slurm.sbatch").read_text())[1]
    script.send_signal(signal.Signals[f"SIG{warning}"])
    assert script.wait(120) == 130 and "Run the same command again" in capfd.readouterr().err
    assert (site.tools / "scontrol.calls").read_text() == "requeue 41\n"
    wait_for(lambda: not site.processes(), 60)
    assert not scratch.exists()
