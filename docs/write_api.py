"""Writes lookup/api.md from the docstrings, so that the page also reads as plain Markdown: `make docs`."""

import inspect
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import griffe

import mlls_dist

PAGE = Path(__file__).parent / "lookup/api.md"
GROUPS = {
    "One plan": ["read_instance", "solve", "Solution", "Instance", "Resource"],
    "Studies": ["sweep", "load_results", "report", "merge", "tune"],
    "Your own algorithm": ["Search", "Params", "Evaluator"],
    "Errors": ["InputError", "RunError"],
}
# Of the other classes, only members that are listed here are public.
MEMBERS = {"Solution": ["gap"], "Instance": [], "Resource": []}
INTERNAL = {"model"}
INTRODUCTION = """<!-- Written by `make docs` from the docstrings. Edit those. -->

# Python API

These names of `mlls_dist` are the public interface, and keep working in later releases. The modules below it may
change. The examples begin with `import mlls_dist`, and later ones use the results of earlier ones."""


def call_of(name: str, function: object) -> str:
    """The signature without annotations, which name internal types."""
    parameters = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return textwrap.fill(name + str(inspect.Signature(bare)), 80, subsequent_indent="    ")


def paragraphs(text: str) -> Iterator[str]:
    for section in griffe.Docstring(text).parse("numpy", warnings=False):
        kind = section.kind.value
        if kind == "text":
            yield section.value
        elif kind == "examples":
            yield from (f"```pycon\n{example}\n```" for _, example in section.value)
        else:
            has_fields = kind == "returns" and len(section.value) > 1
            yield "**Returns an object with**" if has_fields else f"**{kind.title()}**"
            yield "\n".join(map(bullet, section.value))


def bullet(entry: griffe.DocstringElement) -> str:
    names = ", ".join(f"`{name}`" for name in (getattr(entry, "name", "") or entry.annotation).split(", "))
    kind = f" (`{entry.annotation}`)" if getattr(entry, "name", "") and entry.annotation else ""
    return f"- {names}{kind}: {' '.join(entry.description.split())}"


def members_of(name: str, kind: type) -> Iterator[str]:
    for key, member in vars(kind).items():
        is_property = isinstance(member, property | cached_property)
        is_public = key in MEMBERS.get(name, {key} - INTERNAL) and not key.startswith("_")
        if is_public and (is_property or inspect.isfunction(member)):
            yield f"#### `{name}.{key if is_property else call_of(key, member)}`"
            yield from paragraphs(inspect.getdoc(member))


def parts() -> Iterator[str]:
    yield INTRODUCTION
    for group, names in GROUPS.items():
        yield f"## {group}"
        for name in names:
            value = getattr(mlls_dist, name)
            yield f"### `{name}`"
            if inspect.isfunction(value) or name == "Evaluator":
                yield f"```python\n{call_of(name, value)}\n```"
            yield from paragraphs(inspect.getdoc(value))
            if inspect.isclass(value):
                yield from members_of(name, value)


def page() -> str:
    return "\n\n".join(parts()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
