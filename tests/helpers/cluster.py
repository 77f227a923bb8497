"""A real Ray cluster, in a network of its own. Its later nodes cannot see the driver's files."""

import os
import secrets
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from tests.helpers.commands import alive, wait_for
from tests.helpers.namespaces import private_network

ADDRESS = "127.0.0.2:6390"
RAY = [sys.executable, "-m", "ray.scripts.scripts"]


class Cluster:
    def __init__(self, stack, inside, home, hidden):
        self.inside, self._stack, self._home, self._hidden = inside, stack, home, hidden
        self.token = {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
        self.mode = "token"
        self.processes = set()
        self._nodes = 0

    def add_node(self):
        number, self._nodes = self._nodes, self._nodes + 1
        ports = 20000 + 200 * number
        command = [*RAY, "start", "--block", "--num-cpus=1", "--object-store-memory=104857600", "--disable-usage-stats"]
        command += [
            f"--node-ip-address=127.0.0.{2 + number}",
            f"--min-worker-port={ports}",
            f"--max-worker-port={ports + 99}",
        ]
        if number:
            hide = ["unshare", "-m", "sh", "-c", f'mount -t tmpfs none {self._hidden} && exec "$@"', "sh"]
            command = [*hide, *command, f"--address={ADDRESS}"]
        else:
            command += ["--head", "--port=6390", "--include-dashboard=false", f"--temp-dir={self._home}/ray"]
        environment = os.environ | self.token | {"RAY_AUTH_MODE": self.mode}
        environment |= {"HOME": str(self._home), "RAY_USAGE_STATS_REPORT_URL": "disabled", "PYTHONUNBUFFERED": "1"}
        environment.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))
        log = self._home / f"node-{number}.log"
        with log.open("w") as file:
            node = psutil.Popen([*self.inside, *command], env=environment, cwd=self._home, stdout=file, stderr=file)
        self._stack.callback(self.kill_node, node)
        wait_for(lambda: "Ray runtime started" in log.read_text() or node.poll() is not None)
        assert node.poll() is None, log.read_text()
        return node

    def kill_node(self, node):
        family = [node, *node.children(recursive=True)] if node.poll() is None else []
        self.processes.update(family)
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        node.wait()


@contextmanager
def cluster_hiding(folder):
    with private_network() as inside, tempfile.TemporaryDirectory(dir="/tmp") as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")  # keeps the head from probing for a cloud
        with ExitStack() as stack:
            cluster = Cluster(stack, inside, Path(home), folder)
            yield cluster
        wait_for(lambda: not alive(cluster.processes), 30)
