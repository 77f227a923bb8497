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
from typing import IO

from mlls_dist.algorithms.mip.messages import Event, Request

WAIT_SECONDS = 0.005

Events = queue.SimpleQueue[Event | RuntimeError]


class HighsProcess:
    def __init__(self, request: Request) -> None:
        errors = tempfile.TemporaryFile()  # noqa: SIM115 (the thread closes it)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mlls_dist.algorithms.mip.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )
        self.pid = process.pid
        self._events = Events()
        self.close = weakref.finalize(self, process.kill)
        threading.Thread(target=_converse, args=(process, request, self._events, errors), daemon=True).start()

    def next_event(self) -> Event | None:
        """None if there is none within a few milliseconds."""
        try:
            event = self._events.get(timeout=WAIT_SECONDS)
        except queue.Empty:
            return None
        if isinstance(event, RuntimeError):
            raise event
        return event


def _converse(process: "subprocess.Popen[bytes]", request: Request, events: Events, errors: IO[bytes]) -> None:
    """Runs until the process ends, and reaps it. Freeing a large model takes long, so only this thread waits."""
    assert process.stdin and process.stdout
    with errors:
        with suppress(OSError, EOFError, pickle.UnpicklingError), process:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            while True:
                events.put(pickle.load(process.stdout))
        process.wait()
        errors.seek(0)
        last_words = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
    reason = last_words or "it may have run out of memory"
    events.put(RuntimeError(f"the HiGHS process ended early with status {process.returncode}: {reason}"))
