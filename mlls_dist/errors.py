"""The errors that reach users, and the parts of their messages that many modules need."""

from bisect import bisect
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

MOST_LISTED = 50  # problems of one kind in one message


class InputError(ValueError):
    """Something that you gave is wrong. The message says where, and what would mend it. Commands exit with status 2.

    Examples
    --------
    >>> try:
    ...     mlls_dist.solve("example:weed-6x10", "ivnd", {"trys": 10})
    ... except mlls_dist.InputError as error:
    ...     print("did you mean 'tries'?" in str(error))
    True
    """


class RunError(RuntimeError):
    """The input was fine, but no plan was found, a disk filled up or a cluster died. Commands exit with status 1."""


class BoundWarning(UserWarning):
    """A lower bound was above the cost of a verified plan, and was dropped. The plan stands."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError, so that a message reads from file to line to fault."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def refuse(problems: Sequence[str], unlisted: int = 0) -> None:
    """Raise one InputError for all the problems, if there are any."""
    lines = [*map(printable, problems), *([f"and {unlisted:,} more"] if unlisted > 0 else [])]
    if len(lines) > 1:
        lines.insert(0, f"{len(problems) + max(unlisted, 0):,} problems")
    if lines:
        raise InputError("\n  ".join(lines))


def printable(text: str) -> str:
    """A name in someone's file must not steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def suggestion(word: str, choices: Iterable[str]) -> str:
    names = sorted(choices)
    middle = bisect(names, word)  # comparing is slow, so a long list is searched only around the word
    if close := get_close_matches(word[:200], names[max(middle - 250, 0) : middle + 250], n=1):
        return f"did you mean {close[0]!r}?"
    if not names:
        return "there are none"
    return f"choose from {printable(listed(names, 30))}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[str], most: int = 5) -> str:
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")
