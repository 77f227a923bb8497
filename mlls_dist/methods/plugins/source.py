"""The source files behind a user's modules.

They are found from the import statements, so that what else the process happens to have loaded plays no part.
"""

import ast
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import resolve_name
from pathlib import Path
from types import FunctionType, ModuleType
from typing import NamedTuple

from mlls_dist.methods.plugins.places import INSTALLED, is_library, locate

_SUFFIXES = (*EXTENSION_SUFFIXES, ".py")


class Source(NamedTuple):
    """A module and all that it imports, directly or not, from its own folder."""

    root: Path  # the import path entry
    files: dict[str, Path]  # by module name


class Sources(NamedTuple):
    parts: list[Source]
    modules: dict[str, Path]  # those of the parts' files that an import really gives
    libraries: set[str]  # the other top-level names that they import


def sources_of(modules: Iterable[str], are_loaded: bool = True) -> Sources:
    """First a part for each of the modules, then one for each of the user's modules that those need from elsewhere.

    Unless they `are_loaded`, only the files are read, as a fresh process would find them.
    """
    found = Sources([], {}, set())
    places: dict[str, Path | None] = {}

    def place_of(name: str) -> Path | None:
        if name not in places:
            places[name] = (loaded_file(name) if are_loaded else None) or _found_file(name)
        return places[name]

    found.parts.extend(source_in(name, file) for name in modules if (file := place_of(name)))
    seen = {file for part in found.parts for file in part.files.values()}
    for part in found.parts:  # it grows
        for module, file in part.files.items():
            if place_of(module) == file:
                found.modules[module] = file
            needed = [(name, place_of(name)) for name in _imports(module, file) if _may_be_the_users(name)]
            for name, other in [*needed, *(_held_modules(module) if are_loaded and module in found.modules else ())]:
                if other and other not in seen:
                    if is_library(other) and not other.is_relative_to(part.root / module.partition(".")[0]):
                        found.libraries.add(name.partition(".")[0])
                    else:
                        found.parts.append(source_in(name, other))
                        seen.update(found.parts[-1].files.values())
    return found


def source_in(module: str, file: Path) -> Source:
    depth = module.count(".") + (file.stem == "__init__")
    source = Source(file.parents[min(depth, len(file.parents) - 1)], {module: file})
    is_installed, unread = source.root.name in INSTALLED, [module]
    while unread:
        importer = unread.pop()
        for name in _imports(importer, source.files[importer]):
            is_foreign = is_installed and name.partition(".")[0] != module.partition(".")[0]
            stem = source.root.joinpath(*name.split("."))
            found = [path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()]
            if found and not is_foreign and _may_be_the_users(name) and name not in source.files:
                source.files[name] = found[0]
                unread.append(name)
    return source


def file_of(name: str) -> Path | None:
    """Of a module that is not the standard library's or ours, whether it is loaded or not."""
    return loaded_file(name) or _found_file(name) if _may_be_the_users(name) else None


def loaded_file(name: str) -> Path | None:
    return _file_in(sys.modules.get(name))


def _file_in(module: object) -> Path | None:
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    return (
        Path(file).absolute() if isinstance(file, str) and file.endswith(_SUFFIXES) and Path(file).is_file() else None
    )


def _found_file(name: str) -> Path | None:
    top, *inner = name.split(".")
    spec = locate(top)
    if spec is None or not inner:
        return Path(spec.origin) if spec and spec.origin and spec.origin.endswith(_SUFFIXES) else None
    stems = [Path(folder, *inner) for folder in spec.submodule_search_locations or ()]
    files = (Path(f"{stem}{end}") for stem in stems for end in ("/__init__.py", *_SUFFIXES))
    return next(filter(Path.is_file, files), None)


def _may_be_the_users(name: str) -> bool:
    top = name.partition(".")[0]
    return top not in sys.stdlib_module_names and top not in ("", "mlls_dist", "__main__")


def _held_modules(name: str) -> Iterator[tuple[str, Path | None]]:
    """Those that a module imported by a computed name or a path. Anyone's import adds to a package, so not its own."""
    for value in list(vars(sys.modules[name]).values()) if name in sys.modules else ():
        value = value.py_func if type(value).__module__.startswith("numba.") and hasattr(value, "py_func") else value
        module = sys.modules.get(value.__module__) if isinstance(value, type | FunctionType) else value
        other = vars(module).get("__name__", "") if isinstance(module, ModuleType) else ""
        if _may_be_the_users(other) and (module is not value or not other.startswith(f"{name}.")):
            yield other, _file_in(module)


def _imports(module: str, file: Path) -> Iterator[str]:
    """Every name that may be a module that this one needs."""
    package = module if file.stem == "__init__" else module.rpartition(".")[0]
    for name in (module, *(_names_imported(file.read_bytes(), package) if file.suffix == ".py" else ())):
        parts = name.split(".")
        yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))


@lru_cache(maxsize=1024)
def _names_imported(code: bytes, package: str) -> list[str]:
    names = []
    with suppress(SyntaxError, ValueError):  # importing it reports those
        for node in ast.walk(ast.parse(code)):
            with suppress(ImportError):
                match node:
                    case ast.Import():
                        names += [alias.name for alias in node.names]
                    case ast.ImportFrom():
                        base = resolve_name("." * node.level + (node.module or ""), package)
                        names += [f"{base}.{alias.name}" for alias in node.names]
                    case ast.Call(
                        ast.Name("import_module" | "__import__") | ast.Attribute(attr="import_module"),
                        [ast.Constant(str(name)), *_],
                    ) if all(map(str.isidentifier, name.lstrip(".").split("."))):
                        names.append(resolve_name(name, package))
    return names
