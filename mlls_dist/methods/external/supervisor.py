"""Runs a program, and ends it and all that it started: when it exits, at its time limit, or when our input closes.

Our input closes however the process that started us ends. This is a script that imports only the standard library.
Arguments: a descriptor for reports, the seconds allowed, a folder to remove at the end, and the command.
"""

import ctypes
import os
import select
import signal
import sys
import time

_PR_SET_CHILD_SUBREAPER = 36


def main() -> None:
    reports, seconds, scratch, command = int(sys.argv[1]), float(sys.argv[2]), sys.argv[3], sys.argv[4:]
    os.set_inheritable(reports, False)
    _adopt_orphans()
    # Two of us, and each clears up if the other is killed: Ray kills the children of a worker that it ends.
    if os.fork():
        os.close(reports)
        os.wait()
    else:
        os.setsid()
        _adopt_orphans()
        _supervise(command, seconds, reports)
    _kill_descendants()
    _remove(scratch)
    os._exit(0)


def _supervise(command: list[str], seconds: float, reports: int) -> None:
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    try:
        program = os.posix_spawnp(
            command[0],
            command,
            os.environ,
            file_actions=[(os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0)],
            setpgroup=0,
            setsigdef=(signal.SIGPIPE, signal.SIGXFSZ),
        )
    except OSError as error:
        _report(reports, f"error {error.strerror}")
        return
    _report(reports, "started")
    deadline = time.monotonic() + seconds
    while True:
        ready = select.select([0, woken], [], [], min(max(deadline - time.monotonic(), 0), 3600))[0]
        is_told_to_end = 0 in ready or (bool(ready) and any(one != signal.SIGCHLD for one in os.read(woken, 4096)))
        ended, status = os.waitpid(program, os.WNOHANG)
        if ended or is_told_to_end or time.monotonic() >= deadline:
            break
    _kill(-program)
    _kill_descendants()
    _report(reports, f"exit {os.waitstatus_to_exitcode(status)}" if ended else "killed" if is_told_to_end else "time")


def _adopt_orphans() -> None:
    """So that a process that leaves the program's group or session is still found. Only Linux can."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _kill_descendants() -> None:
    """Each round kills our children, whose own children then become ours."""
    while True:
        try:
            if os.waitpid(-1, os.WNOHANG)[0] == 0:
                for child in _children():
                    _kill(child)
                time.sleep(0.001)
        except ChildProcessError:
            return


def _children() -> list[int]:
    children = []
    for name in filter(str.isdigit, os.listdir("/proc") if sys.platform == "linux" else ()):
        try:
            with open(f"/proc/{name}/stat", "rb") as file:
                if int(file.read().rpartition(b")")[2].split()[1]) == os.getpid():
                    children.append(int(name))
        except (OSError, IndexError):
            continue
    return children


def _kill(process: int) -> None:
    try:
        os.kill(process, signal.SIGKILL)
    except OSError:
        return


def _report(reports: int, text: str) -> None:
    try:
        os.write(reports, f"{text}\n".encode())
    except OSError:  # nobody is left to read it
        return


def _remove(folder: str) -> None:
    import shutil

    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
