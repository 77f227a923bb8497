"""Starts a private Ray, or joins a cluster, quietly. Ray is imported late, since it reads some settings then."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from mlls_dist.distributed.joining import join_cluster
from mlls_dist.distributed.private import start_private, usable_cpus
from mlls_dist.distributed.taming import QUIET, reload_token
from mlls_dist.errors import InputError


@contextmanager
def ray_session(address: str | None, workers: int | None, most_useful: int) -> Iterator[int | None]:
    """Yields how many workers to run, or None for one on every CPU of the cluster that is or becomes free."""
    refuse_on_windows()
    with ExitStack() as stack:
        stack.enter_context(patch.dict(os.environ, QUIET))
        import ray

        if ray.is_initialized():  # the caller's own, which is theirs to end
            if address:
                raise InputError("this process is connected to Ray already; leave out the address to use that cluster")
            yield workers
            return
        stack.callback(reload_token)  # last, so that the caller's own `ray.init` finds nothing of ours
        if address:
            join_cluster(address, stack)
        else:
            workers = min(workers or usable_cpus(), most_useful)
            start_private(workers, stack)
        yield workers


def refuse_on_windows() -> None:
    if sys.platform == "win32":
        raise InputError("sweeps, tuning and more than one worker need Linux or macOS; on Windows, use WSL")


def is_inside_a_task() -> bool:
    """Or an actor, of the caller's own Ray."""
    if "ray" not in sys.modules:
        return False
    import ray

    return bool(ray.is_initialized() and ray._private.worker.global_worker.mode == ray.WORKER_MODE)
