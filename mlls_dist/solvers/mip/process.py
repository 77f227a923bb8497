"""HiGHS checks its time limit too rarely on large models, and a thread cannot be stopped. A process can."""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import weakref
from contextlib import suppress
from typing import IO, Any

from mlls_dist.solvers.mip.tasks import Pause, Task

WAIT_SECONDS = 0.005

Events = queue.SimpleQueue[object]
Tasks = queue.SimpleQueue[Task | None]


class HighsProcess:
    """Runs the tasks that it is sent, one after another."""

    def __init__(self) -> None:
        errors = tempfile.TemporaryFile()  # noqa: SIM115 (the thread closes it)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mlls_dist.solvers.mip.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )
        self.pid = process.pid
        self._tasks, self._events = Tasks(), Events()
        self.close = weakref.finalize(self, _end, process, self._tasks)
        threading.Thread(target=_converse, args=(process, self._tasks, self._events, errors), daemon=True).start()

    def send(self, task: Task) -> None:
        self._tasks.put(task)

    def next_event(self) -> Any:
        """None if there is none within a few milliseconds."""
        try:
            event = self._events.get(timeout=WAIT_SECONDS)
        except queue.Empty:
            return None
        if isinstance(event, RuntimeError):
            raise event
        return event


def _end(process: "subprocess.Popen[bytes]", tasks: Tasks) -> None:
    process.kill()
    tasks.put(None)


def _converse(process: "subprocess.Popen[bytes]", tasks: Tasks, events: Events, errors: IO[bytes]) -> None:
    """Runs until the process ends, and reaps it. Freeing a large model takes long, so only this thread waits."""
    assert process.stdin and process.stdout
    with errors:
        with suppress(OSError, EOFError, pickle.UnpicklingError), process:
            while (task := tasks.get()) is not None:
                pickle.dump(task, process.stdin)
                process.stdin.flush()
                while (event := pickle.load(process.stdout)) is not None:
                    events.put(event)
                    if isinstance(event, Pause):
                        break
        process.wait()
        errors.seek(0)
        last_words = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
    reason = last_words or "it may have run out of memory"
    events.put(RuntimeError(f"the HiGHS process ended early with status {process.returncode}: {reason}"))
