"""The lock on a results folder. The system frees it when its process ends, however that happens.

A file also names the owner, for those whose file system has no `flock`. A kill leaves that behind.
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
    has_flock: bool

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
            if (owner := _owner_of(folder)) and (owner.has_ended or (has_flock and owner.has_flock)):
                (folder / OWNER).unlink(missing_ok=True)
            own = Owner(socket.gethostname(), os.getpid(), psutil.Process().create_time(), has_flock)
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
    return bool(_is_flocked(folder) or ((owner := _unproved_owner(folder)) and not owner.has_ended))


def doubt_about(folder: Path) -> str | None:
    """What to tell the user of a lock whose owner may have been killed."""
    if not (owner := _unproved_owner(folder)) or owner.is_here:
        return None
    who = f"Process {owner.process} on {printable(owner.host)}" if owner.host else "Some sweep"
    return (
        f"{who} has locked this folder, on a file system that cannot tell whether it still runs. "
        f"If it has ended, delete {folder / OWNER}"
    )


def _is_flocked(folder: Path) -> bool | None:
    """None where that cannot be told."""
    try:
        with (folder / LOCK).open("rb") as file:
            return False if _take(file.fileno(), 1, is_exclusive=False) else None
    except OSError as error:
        return True if isinstance(error, BlockingIOError) else None


def _unproved_owner(folder: Path) -> Owner | None:
    """One of whom `flock` says nothing."""
    owner = _owner_of(folder)
    return None if owner and owner.has_flock and _is_flocked(folder) is not None else owner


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
            return Owner(str(found["host"]), abs(int(found["process"])), float(found["started"]), found["has_flock"])
        return Owner("", 0, 0.0, True)  # it was killed as it wrote
    return None
