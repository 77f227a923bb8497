"""The lock on a results folder. The system frees it when its process ends, however that happens.

Where the file system has no `flock`, a file names the owner instead, and a kill leaves that behind.
"""

import errno
import json
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from mlls_dist.errors import InputError, printable

LOCK, OWNER = ".lock", ".owner"
TRIES, PAUSE_SECONDS = 10, 0.05  # `status` holds it for an instant
_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524}  # the last is Linux's ENOTSUPP


class Owner(NamedTuple):
    host: str
    process: int
    started: float

    @property
    def is_here(self) -> bool:
        return self.host == socket.gethostname()

    @property
    def has_ended(self) -> bool:
        """As far as can be told from this machine."""
        try:
            return self.is_here and abs(psutil.Process(self.process).create_time() - self.started) > 5
        except psutil.Error as error:
            return isinstance(error, psutil.NoSuchProcess)


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            handle = os.open(folder / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(os.close, handle)
            has_flock = _take(handle, TRIES, is_exclusive=True)
            if (owner := _owner_of(folder)) and owner.has_ended:
                (folder / OWNER).unlink(missing_ok=True)
            elif owner:
                raise FileExistsError
            if not has_flock:
                own = Owner(socket.gethostname(), os.getpid(), psutil.Process().create_time())
                with (folder / OWNER).open("x") as file:
                    stack.callback((folder / OWNER).unlink, missing_ok=True)
                    json.dump(own._asdict(), file)
        except (BlockingIOError, FileExistsError):
            doubt = doubt_about(folder) or "another sweep is writing here; wait for it, or choose another folder"
            raise InputError(f"{folder}: {doubt}") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot write here ({error.strerror}); choose another folder") from None
        yield


def is_held(folder: Path) -> bool:
    if owner := _owner_of(folder):
        return not owner.has_ended
    try:
        with (folder / LOCK).open("rb") as file:
            _take(file.fileno(), 1, is_exclusive=False)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def doubt_about(folder: Path) -> str | None:
    """What to tell the user of a lock whose owner may have been killed."""
    if not (owner := _owner_of(folder)) or owner.is_here:
        return None
    who = f"Process {owner.process} on {printable(owner.host)}" if owner.host else "Some sweep"
    return (
        f"{who} has locked this folder, on a file system that cannot tell whether it still runs. "
        f"If it has ended, delete {folder / OWNER}"
    )


def _take(handle: int, tries: int, is_exclusive: bool) -> bool:
    """False if there is no such thing here. Raises BlockingIOError if another has it."""
    if sys.platform == "win32":
        return False
    import fcntl

    for left in reversed(range(tries)):
        try:
            fcntl.flock(handle, (fcntl.LOCK_EX if is_exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
            break
        except OSError as error:
            if error.errno in _NO_FLOCK:
                return False
            if not (left and isinstance(error, BlockingIOError)):
                raise
        time.sleep(PAUSE_SECONDS)
    return True


def _owner_of(folder: Path) -> Owner | None:
    with suppress(OSError):
        text = (folder / OWNER).read_bytes()
        with suppress(ValueError, TypeError, KeyError):
            found = json.loads(text)
            return Owner(str(found["host"]), abs(int(found["process"])), float(found["started"]))
        return Owner("", 0, 0.0)  # it was killed as it wrote
    return None
