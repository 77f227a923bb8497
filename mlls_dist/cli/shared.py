"""Options and output that several commands have."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import click

from mlls_dist.errors import InputError
from mlls_dist.errors import printable as printable
from mlls_dist.formats.files import write_files

Command = TypeVar("Command", bound=Callable[..., Any])


def whole_number(text: str | int) -> int:
    """The type of an option that takes 1e6 for 1000000."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise click.BadParameter(f"{text!r:.40} is not a valid integer.")


workers_option = click.option(
    "--workers", type=whole_number, metavar="N", help="Worker processes.  [default: one a CPU]"
)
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
    write_files({path: text.encode()})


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
    kinds = ", ".join(f"{kind.replace('_', ' ')} {number(cost)}" for kind, cost in cost_by_kind.items() if cost)
    return number(sum(cost_by_kind.values())) + (f" ({kinds})" if kinds else "")


def load_table(resources: Mapping[str, Mapping[str, Sequence[float | None]]], periods: Sequence[str]) -> str:
    rows = []
    for resource, series in resources.items():
        for kind, values in series.items():
            if kind in ("load", "capacity") or any(values):
                name = resource if kind == "load" else ""
                rows.append([name, kind, *("no limit" if value is None else number(value) for value in values)])
    return table([["resource", "period", *periods], *rows], text_columns=2) if rows else ""


def backlog_table(backlog: Mapping[str, Sequence[float]], periods: Sequence[str]) -> str:
    rows = [[item, *(number(owed) if owed else "." for owed in row)] for item, row in backlog.items()]
    return table([["still owed after period", *periods], *rows]) if rows else ""


def period_heads(periods: int, dates: Sequence[date] | None) -> list[str]:
    """Short, to keep a grid narrow."""
    return [f"{day.day} {day:%b}" for day in dates] if dates else [str(t) for t in range(1, periods + 1)]
