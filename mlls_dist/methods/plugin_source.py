"""The source files behind a user's algorithm: they decide its revision, and they travel to workers."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple


class Source(NamedTuple):
    root: Path  # the import path entry
    files: dict[str, Path]  # by module name

    @property
    def is_installed(self) -> bool:
        return self.root.name in ("site-packages", "dist-packages")


def source_of(module: str) -> Source | None:
    """A loaded module and all that it imports, directly or not, from its own folder. None if it has no file.

    Read from the import statements, so that what else the process happens to have loaded plays no part.
    """
    file = getattr(sys.modules.get(module), "__file__", None)
    if not file or not file.endswith(".py") or not Path(file).is_file():
        return None
    source = Source(Path(file).parents[module.count(".") + (Path(file).stem == "__init__")], {module: Path(file)})
    unread = [module]
    while unread:
        importer = unread.pop()
        for name in _imports(importer, source.files[importer]):
            top = name.partition(".")[0]
            is_foreign = top == "mlls_dist" or (source.is_installed and top != module.partition(".")[0])
            stem = source.root.joinpath(*name.split("."))
            found = [path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()]
            if found and not is_foreign and top not in sys.stdlib_module_names and name not in source.files:
                source.files[name] = found[0]
                unread.append(name)
    return source


def _imports(module: str, file: Path) -> Iterator[str]:
    """Every name that may be a module that this one needs."""
    package = module if file.stem == "__init__" else module.rpartition(".")[0]
    names = [module]
    with suppress(SyntaxError, ValueError):  # importing it reports those
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                with suppress(ImportError):
                    base = resolve_name("." * node.level + (node.module or ""), package)
                    names += [f"{base}.{alias.name}" for alias in node.names]
    for name in names:
        parts = name.split(".")
        yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))
