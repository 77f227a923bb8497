"""A command with placeholders, and the files that decide what it does."""

import hashlib
import json
import os
import re
import shlex
import shutil
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from mlls_dist.errors import InputError, suggestion
from mlls_dist.methods.budget import Budget
from mlls_dist.methods.plugins.bundle import MAX_BUNDLE_BYTES
from mlls_dist.methods.plugins.code import Code
from mlls_dist.methods.plugins.places import digest_of, files_under
from mlls_dist.methods.plugins.source import source_in

PER_RUN = ("instance", "seed", "scratch")
FROM_BUDGET = tuple(Budget.model_fields)

_PLACEHOLDER = re.compile(r"\{\{(\w+)\}\}|\{([^\W\d]\w*)\}")
_SHELL_WORDS = frozenset({"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"})


class Program(NamedTuple):
    folder: str  # where it runs
    digests: tuple[tuple[str, str], ...]  # of the program, by its name in the command, and of its other files
    code: Code


def split(command: str | Sequence[str]) -> list[str]:
    try:
        words = shlex.split(command) if isinstance(command, str) else list(command)
    except ValueError as error:
        raise ValueError(f"cannot be split into arguments: {str(error).lower()}") from None
    if not words:
        raise ValueError("is empty; give the program and its arguments")
    if isinstance(command, str) and (syntax := _SHELL_WORDS.intersection(words)):
        raise ValueError(f"no shell reads it, so {min(syntax)} would be an argument; put such things in a script")
    return words


def check_placeholders(words: Sequence[str], values: Mapping[str, Any]) -> None:
    used = {match[2] for word in words for match in _PLACEHOLDER.finditer(word) if match[2]}
    if taken := values.keys() & {*PER_RUN, *FROM_BUDGET}:
        raise ValueError(f"{{{min(taken)}}} is filled in for each run, so no parameter can have that name")
    if "algorithm" in values:
        raise ValueError("`algorithm` names the method in the results; give the parameter another name")
    if unknown := used - {*values, *PER_RUN, *FROM_BUDGET}:
        advice = suggestion(min(unknown), {*values, *PER_RUN, *FROM_BUDGET})
        raise ValueError(f"the command has {{{min(unknown)}}}, but there is no such parameter; {advice}")
    if unused := values.keys() - used:
        raise ValueError(f"the command has no {{{min(unused)}}}, so that parameter would change nothing")
    for name, value in values.items():
        if "\0" in _text(value):
            raise ValueError(f"{name} holds a null character, which no argument can")


def fill(words: Sequence[str], values: Mapping[str, Any]) -> list[str]:
    """Each value stays within its argument, whatever it holds. `{{name}}` stands for `{name}` itself."""

    def value_of(match: re.Match[str]) -> str:
        if match[1]:
            return f"{{{match[1]}}}"
        if match[2] in FROM_BUDGET and values[match[2]] is None:
            raise InputError(f"the command has {match[0]}, but the budget sets no {match[2]}")
        return _text(values[match[2]]) if match[2] in values else match[0]

    return [_PLACEHOLDER.sub(value_of, word) for word in words]


def find_program(
    arguments: Sequence[str], depends_on: Sequence[str], folders: Sequence[Path], revision: str
) -> Program:
    """It runs in the first folder, unless the command only makes sense in a later one."""
    name = arguments[0]
    usable = [folder for folder in folders if executable(name, folder)]
    if not usable:
        raise InputError(_why_not(name, folders[0]))
    folder = next((one for one in usable if os.sep in name or any(_files_named(arguments, one))), usable[0])
    files = list(_files_named(arguments, folder))
    for entry in depends_on:
        if not (folder / entry).exists():
            raise InputError(f"depends_on: there is no {folder / entry}")
        files += files_under(folder / entry)
    paths = {name: executable(name, folder)} | {os.path.join(".", os.path.relpath(f, folder)): f for f in files}  # noqa: PTH118
    try:
        digests = tuple((key, digest_of(path)) for key, path in paths.items() if path)
        own = [Path(os.path.normpath(path)) for key, path in paths.items() if path and os.sep in key]
        own = [path for path in own if not path.is_symlink() or path.resolve().is_relative_to(folder)]
        kept = _contents(tuple(own), digests)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror})") from None
    mark = hashlib.sha256(" ".join([revision, *(digest for _, digest in digests)]).encode()).hexdigest()[:10]
    return Program(str(folder), digests, Code(f"{revision.partition('+')[0]}+{mark}", kept))


def check_unchanged(folder: Path, digests: Sequence[tuple[str, str]]) -> None:
    """Neither a rebuild during a sweep nor another node's copy may pass for the revision."""
    for place, (name, digest) in enumerate(digests):
        path = folder / name if place else executable(name, folder)
        if path is None or not path.is_file():
            raise InputError(
                f"{name} is not in {folder} on this node; a program does not travel, so put it on every node"
            )
        if digest_of(path) != digest:
            raise InputError(
                f"{path} is not what it was when the sweep began; sweep again to run the new revision, and have the "
                "program write only under {scratch}"
            )


def executable(name: str, folder: Path) -> Path | None:
    found = shutil.which(folder / name if os.sep in name else name)
    return Path(found).absolute() if found else None


def _why_not(name: str, folder: Path) -> str:
    if os.path.isfile(folder / name):  # noqa: PTH113 (unlike Path's, it takes any text)
        advice = f"make it executable with chmod +x {name}" if os.sep in name else f"write ./{name}"
        return f"cannot run {name}; {advice}, or put its interpreter first"
    where = f"in {folder}" if os.sep in name else "on the PATH"
    return f"there is no program {name} {where}; build it, or mend the command"


def _files_named(arguments: Sequence[str], folder: Path) -> Iterator[Path]:
    """Arguments that are files, what a Python script or module imports from its folder, and Java's classes."""
    for argument in arguments:
        for name in {argument: None, argument.partition("=")[2]: None}:
            is_program = argument is arguments[0] and os.sep not in name
            if name and not is_program and os.path.isfile(path := folder / name):  # noqa: PTH113
                yield from source_in(path.stem, path).files.values() if path.suffix == ".py" else [path]
    if module := next((value for flag, value in pairwise(arguments) if flag == "-m"), None):
        for name in filter(lambda name: all(map(str.isidentifier, name.split("."))), (module, f"{module}.__main__")):
            if os.path.isfile(path := folder / f"{name.replace('.', os.sep)}.py"):  # noqa: PTH113
                yield from source_in(name, path).files.values()
    if Path(arguments[0]).name == "java" and "-jar" not in arguments:
        given = [value for flag, value in pairwise(arguments) if flag in ("-cp", "-classpath", "--class-path")]
        for path in (folder / entry for entry in (given or ["."])[-1].split(os.pathsep)):
            if path.name == "*":
                yield from sorted(path.parent.glob("*.jar"))
            else:
                yield from (
                    file for file in files_under(path) if file.suffix == ".class" or (file == path and file.is_file())
                )


@lru_cache(maxsize=16)
def _contents(files: tuple[Path, ...], _digests: object) -> dict[Path, bytes]:
    """Read once for all configurations of a program, and not at all if they are too large to keep."""
    fits = sum(file.stat().st_size for file in files) <= MAX_BUNDLE_BYTES
    return {file: file.read_bytes() for file in files} if fits else {}


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
