"""A worker's standard output and error, caught in a file that outlives a crash."""

import ctypes
import faulthandler
import logging
import os
import re
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

from mlls_dist.methods.plugins.places import is_library
from mlls_dist.runs.notes import LOG_BYTES, Log

_SIGNALS = {
    "Segmentation fault": "SIGSEGV",
    "Aborted": "SIGABRT",
    "Bus error": "SIGBUS",
    "Illegal instruction": "SIGILL",
    "Floating point exception": "SIGFPE",
    "Floating-point exception": "SIGFPE",
}
_FRAME = re.compile(r'^  File "(.*)", line (\d+) in (.*)$', re.MULTILINE)
_RUNS = str(Path("mlls_dist", "runs", " ")).rstrip()


class Output:
    """Takes over the descriptors themselves, so that what compiled code prints is caught too."""

    def __init__(self, path: Path) -> None:
        self._file = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o600)
        self._flush_c = ctypes.CDLL(None).fflush
        for descriptor in (1, 2):
            os.dup2(self._file, descriptor)
        faulthandler.enable(self._file)
        faulthandler.register(signal.SIGUSR2, self._file)
        # As the last resort, so that a user's own `logging.basicConfig` still takes effect.
        logging.lastResort = logging.StreamHandler(sys.stderr)
        logging.lastResort.setFormatter(logging.Formatter(logging.BASIC_FORMAT))
        logging.getLogger().setLevel(logging.INFO)
        logging.getLogger("numba").setLevel(logging.WARNING)

    def take(self) -> Log:
        """What came since the last call."""
        for stream in (sys.stdout, sys.stderr):
            with suppress(Exception):  # a user's code may have closed or replaced it
                stream.flush()
        self._flush_c(None)
        log = _read(self._file)
        if log.kept:
            os.ftruncate(self._file, 0)
        return log


def read_last_words(path: str, hung_process: int | None) -> Log:
    """On the worker's node. One that hangs is first made to write where it is."""
    with suppress(OSError), Path(path).open("rb") as file:
        if hung_process:
            os.kill(hung_process, signal.SIGUSR2)
            time.sleep(0.3)
        return _read(file.fileno())
    return Log()


def explain(reason: str, has_hung: bool, log: Log) -> str:
    """Why a worker was lost, with the signal and the line if its last words hold them."""
    before, _, dump = log.text.rpartition("Fatal Python error: ")
    if has_hung:
        return reason + _place(log.text)
    if not before and not log.text.startswith("Fatal Python error: "):
        return f"{reason}, without a trace, as after SIGKILL, a lack of memory or a call to exit"
    cause = dump.partition("\n")[0]
    return f"it crashed with {f'{_SIGNALS[cause]} ({cause})' if cause in _SIGNALS else cause}{_place(dump)}"


def _place(dump: str) -> str:
    """The innermost frame of the thread that ran the search: of the user's own code if there is one."""
    for thread in dump.split("\n\n"):
        frames = _FRAME.findall(thread)
        if runner := next((place for place, (file, _, _) in enumerate(frames) if _RUNS in file), 0):
            file, line, function = next((one for one in frames[:runner] if not is_library(Path(one[0]))), frames[0])
            return f" at {Path(file).name}, line {line}, in {function}"
    return ""


def _read(descriptor: int) -> Log:
    size, half = os.fstat(descriptor).st_size, LOG_BYTES // 2
    if size <= LOG_BYTES:
        return Log(os.pread(descriptor, size, 0) if size else b"")
    return Log(os.pread(descriptor, half, 0) + os.pread(descriptor, half, size - half), size - LOG_BYTES)
