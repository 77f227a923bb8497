"""Ctrl-C and SIGTERM as a request that a loop honours between steps, so that it stops in a consistent state."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from mlls_dist.runs import clock


class Interruption:
    requested = False

    def _note(self, number: int, _: object) -> None:
        # A compilation is too long to wait for, and a second Ctrl-C suggests a loop stuck in a user's code.
        is_urgent = (self.requested and number == signal.SIGINT) or clock.is_paused()
        self.requested = True
        if is_urgent:
            raise KeyboardInterrupt


@contextmanager
def deferred_interrupts() -> Iterator[Interruption]:
    interruption = Interruption()
    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, interruption._note) for number in signals}
    try:
        yield interruption
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
