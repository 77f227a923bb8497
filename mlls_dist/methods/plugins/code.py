"""All the code of one revision of an algorithm, as it was read when the revision was named."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mlls_dist.errors import InputError
from mlls_dist.methods.base import Search
from mlls_dist.methods.plugins import importing
from mlls_dist.methods.plugins.definitions import Definitions, is_importable
from mlls_dist.methods.plugins.places import files_under, is_library
from mlls_dist.methods.plugins.source import file_of, loaded_file, sources_of


@dataclass(frozen=True, eq=False)
class Code:
    revision: str
    files: dict[Path, bytes]
    modules: dict[str, Path] = field(default_factory=dict)
    roots: list[Path] = field(default_factory=list)  # the import path entries of those
    libraries: set[str] = field(default_factory=set)
    definitions: Definitions | None = None


def read_code(target: str, search: type[Search[Any]]) -> Code:
    """A user's algorithm counts as revised when any of this changes, or a built-in one that it derives from."""
    bases = [base for base in search.__mro__ if issubclass(base, Search)]
    module = target.partition(":")[0]
    definitions = Definitions(search) if module == "__main__" or "@" in target else None
    if definitions:
        names = {base.__module__ for base in bases if is_importable(base)}
        needed = {name: file for name in definitions.modules if (file := file_of(name))}
        names |= {name for name, file in needed.items() if not is_library(file)}
        libraries = {name.partition(".")[0] for name in needed.keys() - names}
    else:
        names, libraries = {module, *(base.__module__ for base in bases)}, set()
    sources = sources_of(sorted(name for name in names if not name.startswith("mlls_dist.")))
    counted = [path for part in sources.parts for _, path in sorted(part.files.items())]
    counted += [file for base in search.__mro__ for file in _depended_on(base)]
    files = {path: path.read_bytes() for path in counted}
    importing.note_use(sources.modules, files)

    digest = hashlib.sha256(str([getattr(base, "revision", 0) for base in search.__mro__]).encode())
    for path in counted:
        digest.update(files[path].replace(b"\r\n", b"\n") if path.suffix == ".py" else files[path])
    digest.update(definitions.digest.encode() if definitions else b"")
    roots = list({part.root: None for part in sources.parts})
    libraries |= sources.libraries
    return Code(f"{search.revision}+{digest.hexdigest()[:10]}", files, sources.modules, roots, libraries, definitions)


def _depended_on(base: type) -> list[Path]:
    listed = vars(base).get("depends_on", ())
    file = loaded_file(base.__module__)
    files = []
    for name in [listed] if isinstance(listed, str | os.PathLike) else listed:
        path = Path(os.path.normpath((file.parent if file else Path.cwd()) / name))
        if not path.exists():
            raise InputError(f"{base.__qualname__} depends on {path}, which is not there; mend its depends_on")
        files += files_under(path)
    return files
