"""Carries users' algorithms, as source files, to workers that share no file system with the driver."""

import atexit
import hashlib
import shutil
import sys
import tempfile
from collections.abc import Iterable
from functools import cache
from importlib import invalidate_caches
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from mlls_dist.algorithms import registry
from mlls_dist.errors import InputError
from mlls_dist.version import __version__

MAX_BUNDLE_BYTES = 50 << 20


class Bundle(NamedTuple):
    root: str  # the driver's import path entry
    files: dict[str, bytes]  # by path below it
    installed_package: str | None  # set if it came from a package manager, which may have put it on the node too


@cache
def code_version() -> str:
    """Two checkouts can share a version number and still search differently."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__} (source {digest.hexdigest()[:8]})"


def bundles_for(targets: Iterable[str]) -> list[Bundle]:
    modules = {registry.load(target).__module__ for target in targets} | {t.partition(":")[0] for t in targets}
    return [_bundle(name) for name in sorted({module.partition(".")[0] for module in modules} - {"mlls_dist"})]


def install(bundle: Bundle) -> None:
    root = Path(bundle.root)
    # Where the very files are at hand, they are used in place, with any data that lies beside them.
    if not all((root / name).is_file() and (root / name).read_bytes() == code for name, code in bundle.files.items()):
        if bundle.installed_package and _is_installed_alike(bundle, bundle.installed_package):
            return
        root = Path(tempfile.mkdtemp(prefix="mlls-plugin-"))
        atexit.register(shutil.rmtree, root, ignore_errors=True)
        for name, code in bundle.files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(code)
        sys.path.insert(0, str(root))  # ahead of any other version that the node has
    elif bundle.root not in sys.path:
        sys.path.append(bundle.root)
    invalidate_caches()


def _is_installed_alike(bundle: Bundle, package: str) -> bool:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return False
    root = Path(spec.origin).parents[1 if spec.submodule_search_locations else 0]
    return all((root / name).is_file() and (root / name).read_bytes() == code for name, code in bundle.files.items())


def _bundle(top: str) -> Bundle:
    module = sys.modules[top]
    places = list(getattr(module, "__path__", [])) or [getattr(module, "__file__", None)]
    if top == "__main__" or places[0] is None:
        raise InputError(f"workers cannot import an algorithm from {top}; move the class to a module of its own")
    root = Path(places[0]).parent
    is_installed = root.name in ("site-packages", "dist-packages")
    files = set(Path(places[0]).rglob("*.py")) if Path(places[0]).is_dir() else {Path(places[0])}
    if not is_installed:
        files |= _loaded_from(root)
    if sum(path.stat().st_size for path in files) > MAX_BUNDLE_BYTES:
        raise InputError(
            f"the source of {top!r} is over {MAX_BUNDLE_BYTES >> 20} MB; give the algorithm its own package"
        )
    sources = {path.relative_to(root).as_posix(): path.read_bytes() for path in sorted(files)}
    return Bundle(str(root), sources, top if is_installed else None)


def _loaded_from(root: Path) -> set[Path]:
    """The user's other modules that were imported from this folder, but not from a virtual environment in it."""
    files = set()
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and file.startswith(str(root)) and name.partition(".")[0] != "mlls_dist":
            stem = root.joinpath(*name.split("."))
            if Path(file) in (stem.with_suffix(".py"), stem / "__init__.py"):
                files.add(Path(file))
    return files
