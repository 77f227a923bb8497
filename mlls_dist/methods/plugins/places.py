"""Where users' modules are looked for, and what tells them from libraries."""

import hashlib
import os
import sys
import sysconfig
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_OURS = Path(__file__).resolve().parents[2]
_STANDARD = Path(sysconfig.get_path("stdlib")).resolve()
INSTALLED = frozenset({"site-packages", "dist-packages"})

first_folders: list[str] = []  # the spec's; ahead of the import path, but behind libraries
_added_folders: list[str] = []  # what we put on the import path, the latest first


def is_library(file: Path) -> bool:
    file = file.resolve()
    return not INSTALLED.isdisjoint(file.parts) or file.is_relative_to(_STANDARD) or file.is_relative_to(_OURS)


def look_in(first: list[Path], last: list[Path]) -> None:
    """Folders of earlier calls stay on the import path, behind these."""
    first_folders[:] = [str(folder.resolve()) for folder in first]
    for entry in reversed([*first_folders, *(str(folder.resolve()) for folder in last)]):
        if entry in _added_folders:
            _added_folders.remove(entry)
        elif entry in sys.path:
            continue
        _added_folders.insert(0, entry)
        if entry not in sys.path:
            sys.path.append(entry)  # last, so that a stray `random.py` among a user's files shadows nothing


def withdraw_first() -> None:
    """Take the first folders off the import path again, if we put them there."""
    sys.path[:] = [entry for entry in sys.path if not (entry in first_folders and entry in _added_folders)]
    first_folders.clear()


def locate(name: str) -> ModuleSpec | None:
    """Where a top-level module is now, whatever is loaded under its name. Nothing is imported."""
    finders = (finder for finder in sys.meta_path if not type(finder).__module__.startswith(("mlls_dist.", "_pytest.")))
    usual = next(
        filter(None, (finder.find_spec(name, None) for finder in finders if hasattr(finder, "find_spec"))), None
    )
    if usual and usual.origin and (not usual.has_location or is_library(Path(usual.origin))):
        return usual
    own = [entry for entry in sys.path if sys.path.count(entry) > (entry in _added_folders)]
    spec = PathFinder.find_spec(name, [*first_folders, *own, *(one for one in _added_folders if one in sys.path)])
    if spec and not spec.origin:  # a folder without __init__.py, whose list of places would follow `sys.path`
        spec.submodule_search_locations = list(spec.submodule_search_locations or ())
        return usual if usual and usual.origin else spec
    return spec or usual


def digest_of(file: Path) -> str:
    about = file.stat()
    return _digest(file, about.st_ino, about.st_size, about.st_mtime_ns, about.st_ctime_ns)


@lru_cache(maxsize=4096)
def _digest(file: Path, *_: int) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def files_under(path: Path) -> list[Path]:
    """The file itself, or all in a folder but hidden ones, Python's caches and results, which hold copies of code."""
    if not path.is_dir():
        return [path]
    found = []
    for folder, inner, names in os.walk(path):
        if "manifest.json" in names and {"runs", "instances"} <= set(inner):
            results = {
                "manifest.json",
                "report.html",
                "sources",
                *(one for one in inner if _holds_results(Path(folder, one))),
            }
            inner[:], names = ([one for one in listed if one not in results] for listed in (inner, names))
        inner[:] = [name for name in inner if not name.startswith((".", "__pycache__"))]
        found += [Path(folder, name) for name in names if not name.startswith(".")]
    return sorted(filter(Path.is_file, found))


def _holds_results(folder: Path) -> bool:
    return folder.name in ("instances", "checkpoints") or any(folder.glob("part-*.parquet"))
