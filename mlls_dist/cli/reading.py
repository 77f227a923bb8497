"""The reading options on the command line."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mlls_dist.cli.shared import Command
from mlls_dist.errors import InputError, printable

if TYPE_CHECKING:
    from mlls_dist.problem.instance import Instance

_RULE, _PERIODS = click.Choice(["allow", "forbid"]), ["day", "week", "month"]
_OPTIONS: dict[str, dict[str, Any]] = {
    "column": {
        "multiple": True,
        "metavar": "NAME=HEADER",
        "help": "Your header for one of our columns; repeat for more.",
    },
    "table": {
        "multiple": True,
        "metavar": "NAME=FILE",
        "help": "Your file or sheet for one of our tables; repeat for more.",
    },
    "status": {"multiple": True, "metavar": "WORD=open|closed", "help": "Whether lines with this status count."},
    "period": {"type": click.Choice(_PERIODS), "help": "Sum dated demand into these."},
    "start": {"metavar": "YYYY-MM-DD|today", "help": "The first day of the plan.  [default: that of the first demand]"},
    "lead_time_unit": {"type": click.Choice([*_PERIODS, "period"]), "help": "Where the header does not say."},
    "decimal": {"type": click.Choice(["point", "comma"]), "help": "Whether 1,250 is 1250 or 1.25."},
    "dates": {"type": click.Choice(["day-first", "month-first"]), "help": "Whether 03/04/2027 is in April or March."},
    "encoding": {"metavar": "NAME", "help": "The code page of tables that are not Unicode, such as cp1252."},
    "holding_rate": {"type": float, "metavar": "SHARE", "help": "Holding cost as a share of the price a year."},
    "setup_cost": {"type": float, "metavar": "COST", "help": "For the items that have none."},
    "backlog_cost": {"type": float, "metavar": "COST", "help": "For a late unit and period, where items have none."},
    "surplus": {"type": _RULE, "help": "Whether more may be made than is needed."},
    "past_due": {"type": _RULE, "help": "Whether a purchase may be released before the first period."},
    "phase_in": {"type": _RULE, "help": "Whether safety stock may wait until it can be rebuilt.  [default: in tables]"},
}
_EXAMPLES = {
    "column": "our name, then your header, such as quantity=Menge",
    "table": "our name, then your file, such as demand=orders.csv",
    "status": "your word, then open or closed, such as draft=open",
}


def reading_options(command: Command) -> Command:
    """How to read tables. `take_reading` collects them."""
    saving = "Keep the reading options in the instance's folder, for later runs."
    command = click.option("--save-options", is_flag=True, help=saving)(command)
    for name, settings in reversed(_OPTIONS.items()):
        command = click.option(f"--{name.replace('_', '-')}", **settings)(command)
    return command


def take_reading(options: dict[str, Any]) -> dict[str, Any]:
    reading = {name: options.pop(name) for name in _OPTIONS}
    return reading | {option: _pairs(option, reading[option]) for option in _EXAMPLES}


def read_and_tell(source: str, reading: dict[str, Any], saves: bool) -> "Instance":
    """Options are saved only once they have worked."""
    from mlls_dist.formats.sources import find_one_instance, read_instance
    from mlls_dist.formats.tables.places import holds_any_table
    from mlls_dist.formats.tables.saved import SAVED_SHEET, save_options

    path: Path = find_one_instance(source)
    if saves and not holds_any_table(path):
        advice = f"in a workbook, list them in a sheet {SAVED_SHEET!r} with the columns option and value"
        raise InputError(f"{source}: --save-options is for a folder of tables; {advice}")
    instance = read_instance(source, **reading)
    for note in instance.notes:
        click.echo(printable(note), err=True)
    if saves:
        stale = " Its start is a fixed day; --start today moves with each run." * (
            reading["start"] not in (None, "today")
        )
        click.echo(f"Saved the options in {save_options(path, reading)}.{stale}", err=True)
    return instance


def _pairs(option: str, pairs: tuple[str, ...]) -> dict[str, Any]:
    found: dict[str, list[str]] = {}
    for pair in pairs:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--{option} {pair}: write {_EXAMPLES[option]}")
        values = found.setdefault(name, [])
        values += [value] * (value not in values)
        if len(values) > 1 and option != "table":
            advice = f"say for which table, such as bom.{name}={value}" if option == "column" else "give it once"
            raise InputError(f"--{option} {name} is given twice; {advice}")
    return {name: values if values[1:] else values[0] for name, values in found.items()}
