"""Options and output that several commands have."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from mlls_dist.errors import InputError

workers_option = click.option("--workers", type=int, metavar="N", help="Worker processes.  [default: one a CPU]")
address_option = click.option(
    "--address", metavar="HOST:PORT", help="Join this Ray cluster ('auto' on one of its nodes) instead of starting Ray."
)


def parse_settings(pairs: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE, where the value is JSON if it can be and text if not."""
    settings = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"{pair!r} is not a setting; write KEY=VALUE")
        try:
            settings[key] = json.loads(value)
        except (ValueError, RecursionError):
            settings[key] = value
    return settings


def write_file(path: Path, text: str) -> None:
    """Whole or not at all."""
    target = path.resolve()  # a link stays a link
    temporary = target.parent / f".{target.name}.tmp"
    try:
        if path.exists() and not path.is_file():  # a pipe or a device is written to, never replaced
            path.write_text(text, encoding="utf-8")
            return
        temporary.write_text(text, encoding="utf-8")
        temporary.replace(target)
    except OSError as error:
        if temporary.is_file():
            temporary.unlink()
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None


def printable(text: str) -> str:
    """A name in someone's file must not steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def number(value: float) -> str:
    if 0 < abs(value) < 0.1:
        return f"{value:.3g}"
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Text to the left, numbers to the right. Nothing is cut or wrapped, so the output can be piped."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(widths[column]) if column < text_columns else cell.rjust(widths[column])
            for column, cell in enumerate(row)
        ).rstrip()
        for row in cells
    )


def cost_line(cost_by_kind: dict[str, float]) -> str:
    kinds = ", ".join(f"{kind} {number(cost)}" for kind, cost in cost_by_kind.items() if cost)
    return number(sum(cost_by_kind.values())) + (f" ({kinds})" if kinds else "")
