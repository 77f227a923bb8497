"""Processes that need the same machine code take turns, so that one compiles it and the others read it."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

MOST_SECONDS, POLL_SECONDS = 120, 0.05


@contextmanager
def turn_at(file: Path) -> Iterator[None]:
    """It only saves work, so whoever cannot have the lock, or has waited too long, goes ahead without it."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                handle = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
                stack.callback(os.close, handle)
                deadline = time.monotonic() + MOST_SECONDS
                while time.monotonic() < deadline:
                    with suppress(BlockingIOError):
                        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(POLL_SECONDS)
        yield
