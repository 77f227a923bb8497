"""Where the kernels' machine code is kept: one file for each kernel, signature and type of processor.

There is no index, so nothing that two processes could race for. Whatever goes wrong with a file is a miss.
"""

import hashlib
import os
import pickle
import re
import secrets
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core import sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from mlls_dist.kernels.turns import turn_at

_ROOT = Path(__file__).parent.parent.parent
BUILT = _ROOT / "mlls_dist" / "built"  # what was compiled with the wheel
_IMPORT = re.compile(r"^from (mlls_dist[\w.]*) import (\w+)?", re.MULTILINE)

collecting_in: Path | None = None  # while a wheel is built: this gets every kernel that is used


def cache_home() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("mlls-dist"))


@cache
def processor() -> str:
    """Names all that machine code depends on beside its source."""
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    settings = numba.config.OPT, numba.config.BOUNDSCHECK, numba.config.DEBUGINFO_DEFAULT
    versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    return f"{name}-{_hash(triple, features, *settings, *versions)[:12]}"


def writable_folder() -> Path | None:
    """With a read-only home it is a temporary one, so that the workers of a node still share their work."""
    for is_usual in (True, False):
        with suppress(OSError):
            folder = _folder_in((collecting_in or cache_home()) if is_usual else _private_temporary_home())
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


class KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        # Now, since the file may be edited before the first call.
        self._source = _source_digest(Path(function.__code__.co_filename)), function.__module__, function.__qualname__

    def turn(self, signature: Any) -> AbstractContextManager[None]:
        """To hold while compiling."""
        name = self._file_name(signature)
        is_there = any(os.path.isfile(folder / name) for folder in _readable_folders())  # noqa: PTH113 (never raises)
        folder = None if is_there else writable_folder()
        return turn_at(folder / f"{name}.lock") if folder else nullcontext()

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name, arguments = self._file_name(signature), tuple(sigutils.normalize_signature(signature)[0])
        for folder in _readable_folders():
            with suppress(Exception):
                data = (folder / name).read_bytes()
                parts = pickle.loads(zlib.decompress(data))  # which has a checksum
                if any(isinstance(part, numba.core.typing.Signature) and part.args == arguments for part in parts):
                    if collecting_in:
                        _save(name, data)
                    return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._source[0] and not compiled.library.has_dynamic_globals:
            # The annotated source is long, and names the folder that it was compiled in.
            parts = compiled._replace(type_annotation="")._reduce()
            _save(self._file_name(signature), zlib.compress(dumps(parts), 1))

    def _file_name(self, signature: Any) -> str:
        return f"{self._name}-{_hash(*self._source, *sigutils.normalize_signature(signature)[0])[:20]}"


def _hash(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()


def _folder_in(home: Path) -> Path:
    return home / "kernels" / processor()


def _readable_folders() -> list[Path]:
    folders = [_folder_in(BUILT), _folder_in(cache_home())]
    return folders + [own for own in [writable_folder()] if own and own not in folders]


def _private_temporary_home() -> Path:
    """What is read from it is run, so it must be ours alone."""
    if sys.platform == "win32":
        return Path(tempfile.gettempdir(), "mlls-dist")
    home = Path(tempfile.gettempdir(), f"mlls-dist-{os.getuid()}")
    home.mkdir(mode=0o700, exist_ok=True)
    found = home.lstat()
    if found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode) or found.st_mode & 0o077:
        raise PermissionError(home)
    return home


def _save(name: str, data: bytes) -> None:
    if folder := writable_folder():
        partial = folder / f".{secrets.token_hex(8)}"
        try:
            partial.write_bytes(data)
            partial.replace(folder / name)
        except OSError:  # a full disk or quota
            with suppress(OSError):
                partial.unlink()


@cache
def _source_digest(source: Path) -> str:
    """Of the module and all that it imports from us, since a kernel holds its callees. Empty without a source."""
    sources, unread = {}, [source]
    while unread:
        path = unread.pop()
        if path not in sources and (found := _read_module(path)):
            sources[path] = found[0]
            unread += found[1]
    return _hash(*sorted(sources.values())) if sources else ""


@cache
def _read_module(path: Path) -> tuple[str, list[Path]] | None:
    """A hash of its text, and the files that it may import."""
    if not path.is_file():
        return None
    text, imported = path.read_text(encoding="utf-8"), []
    for module, name in _IMPORT.findall(text):
        stem = _ROOT.joinpath(*module.split("."))
        imported += [stem.with_suffix(".py"), stem / f"{name}.py"]
    return _hash(text), imported
