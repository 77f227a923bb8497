"""A running program, whose lines are read as they come."""

import os
import select
import subprocess
import sys
import weakref
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mlls_dist.errors import RunError

_SUPERVISOR = Path(__file__).with_name("supervisor.py")
_CHUNK = 1 << 16


class Process:
    def __init__(self, arguments: Sequence[str], folder: Path, scratch: str, seconds: float, longest_line: int) -> None:
        """The folder `scratch` goes when the program does."""
        self.lines: deque[bytes] = deque()  # of its standard output
        self.last_error = ""  # the last line of its standard error, all of which goes to ours
        self._partial = bytearray()
        self._longest_line = longest_line
        self._reported = b""
        (self._output, output), (self._errors, errors), (self._reports, reports) = _terminal(), os.pipe(), os.pipe()
        self._open = [self._output, self._errors, self._reports]
        try:
            supervisor = subprocess.Popen(
                [sys.executable, "-I", "-S", _SUPERVISOR, str(reports), str(seconds), scratch, *arguments],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=errors,
                pass_fds=[reports],
                cwd=folder,
                env=os.environ | {"TERM": "dumb", "NO_COLOR": "1"},
                start_new_session=True,  # Ctrl-C is for the parent to handle
            )
        finally:
            for descriptor in (output, errors, reports):
                os.close(descriptor)
        self.close = weakref.finalize(self, _end, supervisor, list(self._open))
        self._read(self._reports)

    @property
    def ending(self) -> str | None:
        """Once all of its output is read: `exit STATUS`, `time`, `killed` or `error REASON`."""
        last = self._reported.decode(errors="replace").strip().rpartition("\n")[2]
        return None if self._open else last if last not in ("", "started") else "killed"

    def wait(self, seconds: float) -> bool:
        """Read what comes within that time, and say whether anything did."""
        poll = select.poll()
        for descriptor in self._open:
            poll.register(descriptor, select.POLLIN)
        ready = poll.poll(1000 * seconds)
        for descriptor, _ in ready:
            self._read(descriptor)
        return bool(ready)

    def _read(self, descriptor: int) -> None:
        try:
            data = os.read(descriptor, _CHUNK)
        except OSError:  # how a terminal says that it is closed
            data = b""
        if not data:
            self._open.remove(descriptor)
        if descriptor == self._reports:
            self._reported += data
        elif descriptor == self._errors:
            text = data.decode(errors="replace")
            sys.stderr.write(text)
            self.last_error = text.strip().rpartition("\n")[2] or self.last_error
        else:
            self._partial += data or b"\n"
            if not data or b"\n" in data:
                *lines, self._partial = self._partial.split(b"\n")
                self.lines.extend(map(bytes, lines))
            if len(self._partial) > self._longest_line:
                raise RunError(f"the program printed over {self._longest_line:,} bytes without ending the line")


def _terminal() -> tuple[int, int]:
    """On a terminal, C, C++ and Python pass on each line at once. On a pipe, a kill would lose the last plans."""
    with suppress(OSError):
        reading, writing = os.openpty()
        import tty  # which Windows lacks

        tty.setraw(writing)
        return reading, writing
    return os.pipe()


def _end(supervisor: "subprocess.Popen[bytes]", descriptors: list[int]) -> None:
    assert supervisor.stdin
    # A byte as well, since a process that we forked since may hold the pipe open.
    with suppress(OSError), supervisor.stdin:
        supervisor.stdin.write(b"\n")
    with suppress(subprocess.TimeoutExpired):
        supervisor.wait(5)
    for descriptor in descriptors:
        os.close(descriptor)
