"""Imports users' modules so that what runs is what their revisions were made from.

Python would keep the first module of a name for good, and its cache misses an edit within the same second.
"""

import sys
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module, invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType

from mlls_dist.errors import InputError
from mlls_dist.methods.plugins import places
from mlls_dist.methods.plugins.places import is_library, locate
from mlls_dist.methods.plugins.source import file_of, loaded_file, sources_of

# By module, where a revision's code was brought here: its file, and the bytes to run whatever that holds by then.
carried: dict[str, tuple[Path, bytes]] = {}
in_use: set[str] = set()  # the top-level names of algorithms' modules

_read: dict[Path, bytes] = {}  # what loaded modules and their revisions were made from
_loaded: dict[str, Path] = {}  # those modules
_ours: set[str] = set()  # those of them that we imported
_path_additions: list[str] = []  # what they put on `sys.path`
_forgotten: dict[Path, ModuleType] = {}
_forbidden: list[Path] = []
_lock = threading.Lock()


class _Loader(SourceFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        """As in a reload, whoever still holds the module sees the new code."""
        module = _forgotten.pop(Path(self.path), None)
        return module if module and module.__name__ == spec.name and not carried else None

    def get_code(self, fullname: str) -> CodeType:
        path = Path(self.path)
        if fullname in carried:
            return self.source_to_code(carried[fullname][1], self.path)
        _read[path], _loaded[fullname] = path.read_bytes(), path
        _ours.add(fullname)
        return self.source_to_code(_read[path], self.path)


class _Finder:
    users = 0

    def find_spec(self, name: str, path: Sequence[str] | None, _: ModuleType | None = None) -> ModuleSpec | None:
        if name in carried:
            file = str(carried[name][0])
            return spec_from_file_location(name, file, loader=_Loader(name, file) if file.endswith(".py") else None)
        if inner := next((other for other in carried if other.startswith(f"{name}.")), None):
            return _plain_folder(name, inner)
        spec = locate(name) if path is None else PathFinder.find_spec(name, path)
        if spec and not spec.origin:
            return None if all(is_library(Path(one)) for one in spec.submodule_search_locations or ()) else spec
        if spec is None or not (spec.has_location and spec.origin):
            return None
        _check_allowed(Path(spec.origin))
        if is_library(Path(spec.origin)):
            return None
        if carried and spec.origin.endswith(".py"):
            message = f"{spec.origin} is imported by a computed name, so edits to it go unseen; list it in depends_on"
            warnings.warn(message, stacklevel=2)
        if type(spec.loader) is SourceFileLoader:
            spec.loader = _Loader(name, spec.origin)
        return spec


_FINDER = _Finder()


@contextmanager
def users_imports() -> Iterator[None]:
    """For as long as a user's algorithm is loaded or runs. The rest of a program imports as it always did."""
    from mlls_dist.methods.plugins import numba_cache

    with _lock:
        _FINDER.users += 1
        if _FINDER.users == 1:
            sys.meta_path.insert(0, _FINDER)
            numba_cache.switch_on()
    try:
        yield
    finally:
        with _lock:
            _FINDER.users -= 1
            if not _FINDER.users:
                sys.meta_path.remove(_FINDER)
                numba_cache.switch_off()


@contextmanager
def nothing_imported_from(folder: Path) -> Iterator[None]:
    """Also not by a library, which would find a namesake of its own modules in the current folder."""
    _forbidden.append(folder.resolve())
    try:
        with users_imports():
            yield
    finally:
        _forbidden.pop()


def import_users(name: str) -> ModuleType:
    in_use.add(name.partition(".")[0])
    if name in sys.modules:
        return sys.modules[name]
    before = list(sys.path)
    try:
        with users_imports():
            return import_module(name)
    finally:
        _path_additions.extend(entry for entry in sys.path if entry not in before)


def note_use(modules: Mapping[str, Path], files: Mapping[Path, bytes]) -> None:
    """A revision rests on these, so a later change to any of them has the modules imported anew."""
    _loaded.update(modules)
    for path, content in files.items():
        if _read.setdefault(path, content) != content:
            raise InputError(f"{path} changed while it was being read; try again")


def refresh() -> None:
    """Forget users' modules if one was edited, or if its name now leads to another file."""
    invalidate_caches()
    is_edited = any(not path.is_file() or path.read_bytes() != content for path, content in _read.items())
    if is_edited or any(map(_has_moved, {name.partition(".")[0] for name in _ours & sys.modules.keys()})):
        forget([])


def make_way_for(name: str) -> None:
    """A module beside the spec wins over a namesake that the caller's program has loaded."""
    if places.first_folders and not carried:
        wanted = sources_of([name], are_loaded=False).modules
        beside = {one for one, file in wanted.items() if file.is_relative_to(places.first_folders[0])}
        if namesakes := [one for one in beside if (file := loaded_file(one)) and not file.samefile(wanted[one])]:
            forget(namesakes)


def forget_if_edited(name: str, since: int) -> None:
    """For a module that the caller's program imported itself, at that time in nanoseconds."""
    if name in _loaded or name not in sys.modules or carried:
        return
    modules = sources_of([name]).modules
    if any(file.stat().st_mtime_ns > since for file in modules.values()):
        forget(list(modules))


def is_current(module: ModuleType) -> bool:
    """Whether importing its name gives this very object, even if that first runs its file again."""
    name = module.__name__
    if name not in sys.modules and (file := file_of(name)) and _forgotten.get(file) is module:
        import_users(name)
    return sys.modules.get(name) is module


def forgotten_with(names: dict[str, object]) -> ModuleType | None:
    """The module whose globals these are."""
    return next((module for module in _forgotten.values() if vars(module) is names), None)


def forget(more: Sequence[str]) -> None:
    names = {*_loaded, *more} - {"__main__"}
    # A package that stayed would keep its old modules as attributes, and one without __init__.py its old folder.
    names |= {name.rsplit(".", cut)[0] for name in names for cut in range(name.count(".") + 1)}
    for name in names:
        if (file := loaded_file(name)) and name not in carried:
            _forgotten[file] = sys.modules[name]
        if cached := getattr(sys.modules.pop(name, None), "__cached__", None):
            with suppress(OSError):  # for the caller's own next import
                Path(cached).unlink()
    sys.path[:] = [entry for entry in sys.path if entry not in _path_additions]
    for record in (_read, _loaded, _ours, _path_additions):
        record.clear()


def _has_moved(top: str) -> bool:
    module, spec = sys.modules.get(top), locate(top)
    if module is None or spec is None:
        return False
    if spec.origin:
        return not ((file := loaded_file(top)) and Path(spec.origin).is_file() and file.samefile(spec.origin))
    return list(getattr(module, "__path__", ()))[:1] != list(spec.submodule_search_locations or ())[:1]


def _plain_folder(name: str, inner: str) -> ModuleSpec:
    """A package without __init__.py, of which the module `inner` was carried."""
    file = carried[inner][0]
    spec = ModuleSpec(name, None, is_package=True)
    spec.submodule_search_locations = [
        str(file.parents[inner.count(".") - name.count(".") - (file.stem != "__init__")])
    ]
    return spec


def _check_allowed(file: Path) -> None:
    """A folder may hold this very Python's environment, as when results were written to a project's own folder."""
    file, own = file.resolve(), [Path(sys.prefix), Path(sys.base_prefix), Path(__file__).parents[2]]
    for folder in _forbidden:
        is_own = any(file.is_relative_to(one.resolve()) and not folder.is_relative_to(one.resolve()) for one in own)
        if file.is_relative_to(folder) and not is_own:
            raise ImportError(f"{file} lies in the results folder, and was not imported")
