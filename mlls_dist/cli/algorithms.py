import inspect
import json
import textwrap

import click

from mlls_dist.cli.shared import table
from mlls_dist.errors import InputError


@click.command("algorithms")
@click.argument("names", nargs=-1)
def command(names: tuple[str, ...]) -> None:
    """List the methods, with their parameters and sources."""
    from mlls_dist.methods import registry
    from mlls_dist.methods.base import features_of
    from mlls_dist.problem.instance import FEATURES

    registry.look_for_modules()
    for name in names or registry.registered():
        try:
            search = registry.load(registry.target_of(name))
        except InputError as error:
            if names:
                raise
            click.echo(f"{name}: {error}\n")  # one broken package must not hide the rest
            continue
        lines = [f"Source: {search.source}"] if search.source else []
        if refused := FEATURES - features_of(search):
            lines.append(f"Refuses: {', '.join(sorted(refused))}")
        rows = [
            [
                key if field.is_required() else f"{key} = {json.dumps(field.default, default=str)}",
                field.description or "",
            ]
            for key, field in search.Params.model_fields.items()
        ]
        lines.append(table(rows, text_columns=2) if rows else "No parameters.")
        summary = inspect.cleandoc(search.__doc__ or "").partition("\n")[0]
        click.echo(f"{click.style(name, bold=True)}: {summary}\n{textwrap.indent(chr(10).join(lines), '    ')}\n")
