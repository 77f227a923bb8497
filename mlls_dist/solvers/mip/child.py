"""The process that runs HiGHS. It reads tasks from standard input, and writes each one's events and then None."""

import os
import pickle
import queue
import sys
import threading
import traceback

from mlls_dist.solvers.mip.tasks import Pause, Task


def _listen(tasks: queue.SimpleQueue[Task]) -> None:
    """The parent holds standard input open for as long as it lives."""
    with os.fdopen(os.dup(sys.stdin.fileno()), "rb") as source:  # Python's shutdown would wait for sys.stdin's lock
        try:
            while True:
                tasks.put(pickle.load(source))
        except EOFError:
            os._exit(0)
        except Exception:
            traceback.print_exc()
            os._exit(1)


def main() -> None:
    output = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that nothing HiGHS prints falls among the events

    def send(event: object) -> None:
        pickle.dump(event, output)
        output.flush()
        if isinstance(event, Pause):
            tasks.get()

    tasks = queue.SimpleQueue[Task]()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    while True:
        tasks.get().run(send)
        send(None)


if __name__ == "__main__":
    main()
