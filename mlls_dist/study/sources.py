"""The source of each revision of a user's algorithm, in a store: `sources/REVISION/` and its index beside it."""

import json
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from pathlib import Path

from pydantic import field_validator

from mlls_dist.errors import InputError, located
from mlls_dist.formats.text import parse_json, read_text
from mlls_dist.methods.plugins.bundle import Bundle, bundle_of
from mlls_dist.methods.plugins.code import Code
from mlls_dist.problem.schema import Schema

SOURCES = "sources"
_PICKLE, _TEXT = "definitions.pickle", "definitions.txt"


class Index(Schema):
    files: list[str]
    modules: dict[str, str]
    roots: list[str]
    has_definitions: bool
    libraries: dict[str, str]  # the versions of what it imports, which are no part of its revision

    @field_validator("files", "roots")
    @classmethod
    def _stay_within(cls, paths: list[str]) -> list[str]:
        if outside := [path for path in paths if Path(path).is_absolute() or ".." in Path(path).parts]:
            raise ValueError(f"{outside[0]} lies outside the folder")
        return paths


def files_to_store(store: Path, target: str, code: Code) -> dict[Path, bytes]:
    """Those that the store lacks, the index last."""
    folder, index_path = _paths(store, code.revision)
    stored = None
    with suppress(InputError):
        stored = _read_index(index_path)
    # Files that differ only in their names have one revision.
    if stored and code.modules.keys() <= stored.modules.keys():
        return {}
    bundle = bundle_of(target, code)
    files = {folder / path: content for path, content in bundle.files.items()}
    if code.definitions:
        files |= {folder / _PICKLE: code.definitions.pickled, folder / _TEXT: code.definitions.text.encode()}
    index = Index(
        files=sorted({*(path.as_posix() for path in bundle.files), *(stored.files if stored else ())}),
        modules={name: path.as_posix() for name, path in bundle.modules.items()} | (stored.modules if stored else {}),
        roots=[root.as_posix() for root in bundle.roots],
        has_definitions=code.definitions is not None,
        libraries=_versions(code.libraries),
    )
    return files | {index_path: json.dumps(index.model_dump(), indent=1).encode()}


def has_source(store: Path, revision: str) -> bool:
    return _paths(store, revision)[1].is_file()


def stored_bundle(store: Path, target: str, revision: str) -> Bundle:
    folder, index_path = _paths(store.resolve(), revision)
    index = _read_index(index_path)
    try:
        files = {Path(path): (folder / path).read_bytes() for path in index.files}
        definitions = (folder / _PICKLE).read_bytes() if index.has_definitions else None
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror}); restore it from a copy") from None
    modules = {name: Path(path) for name, path in index.modules.items() if Path(path) in files}
    return Bundle(target, revision, folder, files, modules, list(map(Path, index.roots)), definitions, {})


def _paths(store: Path, revision: str) -> tuple[Path, Path]:
    name = "".join(one if one.isalnum() or one == "+" else "-" for one in revision)
    return store / SOURCES / name, store / SOURCES / f"{name}.json"


def _read_index(path: Path) -> Index:
    with located(path):
        return Index.parse(parse_json(read_text(path)))


def _versions(modules: set[str]) -> dict[str, str]:
    versions, unknown = {}, set()
    for module in modules:
        try:
            versions[module] = version(module)
        except PackageNotFoundError:
            unknown.add(module)
    packages = packages_distributions() if unknown else {}  # slow
    versions |= {name: version(name) for module in unknown for name in packages.get(module, ())}
    return dict(sorted(versions.items()))
