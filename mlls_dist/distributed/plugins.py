"""Carries users' algorithms, as source files, to workers that share no file system with the driver."""

import atexit
import hashlib
import shutil
import sys
import tempfile
from collections.abc import Iterable
from functools import cache
from importlib import invalidate_caches
from pathlib import Path
from typing import NamedTuple

from mlls_dist.errors import InputError
from mlls_dist.methods import registry
from mlls_dist.methods.plugin_source import source_of
from mlls_dist.version import __version__

MAX_BUNDLE_BYTES = 50 << 20


class Bundle(NamedTuple):
    root: str  # the driver's import path entry
    files: dict[str, bytes]  # by path below it


@cache
def code_version() -> str:
    """Two checkouts can share a version number and still search differently."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__} (source {digest.hexdigest()[:8]})"


def bundles_for(targets: Iterable[str]) -> list[Bundle]:
    return [_bundle(module) for module in sorted({m for target in targets for m in registry.modules_of(target)})]


def install(bundle: Bundle) -> None:
    # Where the very files are at hand, they are used in place, with any data that lies beside them.
    for root in [bundle.root, *sys.path]:
        if all(
            Path(root, name).is_file() and Path(root, name).read_bytes() == code for name, code in bundle.files.items()
        ):
            if root not in sys.path:
                sys.path.append(root)
            break
    else:
        root = tempfile.mkdtemp(prefix="mlls-plugin-")
        atexit.register(shutil.rmtree, root, ignore_errors=True)
        for name, code in bundle.files.items():
            Path(root, name).parent.mkdir(parents=True, exist_ok=True)
            Path(root, name).write_bytes(code)
        sys.path.insert(0, root)  # ahead of any other version that the node has
    invalidate_caches()


def _bundle(module: str) -> Bundle:
    source = source_of(module)
    if source is None or module == "__main__":
        raise InputError(f"workers cannot import an algorithm from {module}; move the class to a .py file of its own")
    # All of its package, so that bundles from the same one are alike whichever comes first on the path.
    files = {*source.files.values(), *(source.root / module.partition(".")[0]).rglob("*.py")}
    if sum(path.stat().st_size for path in files) > MAX_BUNDLE_BYTES:
        raise InputError(
            f"the source around {module} is over {MAX_BUNDLE_BYTES >> 20} MB; give it a package of its own"
        )
    return Bundle(str(source.root), {path.relative_to(source.root).as_posix(): path.read_bytes() for path in files})
