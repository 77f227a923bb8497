"""An algorithm's code in the form that travels: to workers that share no file system, and out of a store."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from importlib import invalidate_caches
from pathlib import Path
from typing import NamedTuple

from mlls_dist.errors import InputError
from mlls_dist.methods.plugins import importing, places
from mlls_dist.methods.plugins.code import Code

MAX_BUNDLE_BYTES = 50 << 20

_data_in_place: dict[Path, str] = {}  # digests of files that a run reads for itself


class Bundle(NamedTuple):
    target: str
    revision: str
    base: Path  # on the driver; the other paths count from it
    files: dict[Path, bytes]
    modules: dict[str, Path]
    roots: list[Path]
    definitions: bytes | None
    spare: dict[Path, bytes]  # the rest of the algorithm's package, in case it imports by a computed name


def bundle_of(target: str, code: Code) -> Bundle:
    package = code.roots[0] / target.partition(":")[0].partition(".")[0] if code.roots else None
    spare = [path for path in package.rglob("*.py") if path not in code.files] if package else []
    if sum(map(len, code.files.values())) + sum(path.stat().st_size for path in spare) > MAX_BUNDLE_BYTES:
        raise InputError(
            f"the source around {target} is over {MAX_BUNDLE_BYTES >> 20} MB; give it a package of its own, and "
            "install the libraries that it imports"
        )
    folders = [os.path.normpath(folder) for folder in (*code.roots, *(path.parent for path in code.files))]
    base = Path(os.path.commonpath(folders or [str(Path.cwd())]))

    def inner(path: Path) -> Path:
        return Path(os.path.relpath(path, base))

    return Bundle(
        target,
        code.revision,
        base,
        {inner(path): content for path, content in code.files.items()},
        {name: inner(path) for name, path in code.modules.items()},
        list(map(inner, code.roots)),
        code.definitions.pickled if code.definitions else None,
        {inner(path): path.read_bytes() for path in spare},
    )


def install(bundle: Bundle) -> None:
    """From here on, the bundle's modules are imported from its bytes."""
    from mlls_dist.methods.plugins import numba_cache

    # Where the very files are at hand, they are used in place, with any data that lies beside them.
    base = next((base for base in _likely_places(bundle) if _holds(base, bundle)), None) or _write_copy(bundle)
    for name, path in bundle.modules.items():
        importing.carried[name] = base / path, bundle.files[path]
        importing.in_use.add(name.partition(".")[0])
    for path in bundle.files.keys() - bundle.modules.values():
        _data_in_place[base / path] = places.digest_of(base / path)
    places.look_in([*map(Path, places.first_folders), *(base / root for root in bundle.roots)], [])
    numba_cache.carried_digest.update(bundle.revision.encode())
    invalidate_caches()


def uninstall() -> None:
    importing.forget(list(importing.carried))
    importing.carried.clear()
    _data_in_place.clear()
    places.withdraw_first()


def check_unchanged() -> None:
    for path, digest in _data_in_place.items():
        if not path.is_file() or places.digest_of(path) != digest:
            raise InputError(f"{path} has changed since the sweep began; sweep again to run the new revision")


def _likely_places(bundle: Bundle) -> Iterator[Path]:
    yield bundle.base
    depth = len(bundle.roots[0].parts) if bundle.roots else 0
    yield from (Path(os.path.normpath(Path(entry).absolute().joinpath(*[".."] * depth))) for entry in sys.path)


def _holds(base: Path, bundle: Bundle) -> bool:
    files = (bundle.files | bundle.spare).items()
    return all((base / path).is_file() and (base / path).read_bytes() == content for path, content in files)


def _write_copy(bundle: Bundle) -> Path:
    """Laid out as on the driver, so that bundles which share files also share their copies."""
    base = _copies() / bundle.base.relative_to(bundle.base.anchor)
    for path, content in (bundle.spare | bundle.files).items():
        (base / path).parent.mkdir(parents=True, exist_ok=True)
        (base / path).write_bytes(content)
    return base


@cache
def _copies() -> Path:
    folder = tempfile.mkdtemp(prefix="mlls-plugin-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
