"""The errors that reach users, and the parts of their messages that many modules need."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave is wrong. The message says where, and what would mend it."""


class RunError(RuntimeError):
    """The input was fine, but the work could not be done: a run failed, a disk filled up, a cluster vanished."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError, so that a message reads from file to line to fault."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    names = sorted(choices)
    if close := get_close_matches(word, names, n=1):
        return f"did you mean {close[0]!r}?"
    if not names:
        return "there are none"
    return f"choose from {listed(names, 30)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[str], most: int = 5) -> str:
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")
