"""On NFS, a file that another machine has just replaced has a stale handle for a moment."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)  # seconds


def retrying(read: Callable[[], T]) -> T:
    """`read` must open its file anew."""
    for pause in PAUSES:
        try:
            return read()
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
        time.sleep(pause)
    return read()
