"""Gets a set's files, checked, from a server or a folder into memory. A whole set has a few megabytes."""

import os
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from http import HTTPStatus
from http.client import HTTPException, IncompleteRead
from multiprocessing.pool import ThreadPool
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit
from urllib.request import urlopen

from mlls_dist.errors import InputError, RunError, counted, listed
from mlls_dist.formats.benchmarks.catalogue import MAX_FILE_BYTES, BenchmarkSet, checksum, read_if_intact

CONNECTIONS = 6
TIMEOUT_SECONDS = 20.0
PAUSES = (0.5, 2.0)  # before each further try


def files_from(source: str | None, benchmark: BenchmarkSet, names: Sequence[str]) -> Iterator[tuple[str, bytes]]:
    """Each name with its content, in any order. `source` is a folder or an address, or None for the public copies."""
    if source is None:
        return _download(benchmark, names, [(address, benchmark.folders) for address in benchmark.copies])
    if "://" not in source:
        return _search(benchmark, names, source)
    try:
        parts = urlsplit(source)
        is_address = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_address = False
    if not is_address:
        raise InputError(f"{source}: this is no address to fetch from; give a folder, or http(s)://HOST/PATH")
    layouts = [benchmark.folders, {}] if benchmark.folders else [{}]
    return _download(benchmark, names, [(source.rstrip("/"), folders) for folders in layouts])


def _search(benchmark: BenchmarkSet, names: Sequence[str], source: str) -> Iterator[tuple[str, bytes]]:
    """By file name and checksum, so that any layout and letter case will do."""
    top = os.path.expanduser(source)  # noqa: PTH111 (Path.expanduser raises on ~typo)
    if not os.path.isdir(top):  # noqa: PTH112 (Path.is_dir raises on names that are too long)
        raise InputError(f"{source}: this is not a folder; name one that holds a copy of {benchmark.name}, unpacked")
    namesakes: dict[str, list[Path]] = defaultdict(list)
    for folder, _, files in os.walk(top):
        for file in files:
            namesakes[file.lower()].append(Path(folder, file))
    absent: list[str] = []
    different: list[str] = []
    for name in names:
        paths = namesakes[Path(name).name.lower()]
        if content := next(filter(None, (read_if_intact(path, benchmark.checksums[name]) for path in paths)), None):
            yield name, content
        else:
            (different if paths else absent).append(name)
    if absent or different:
        faults = [
            f"{fault} {counted(len(faulty), 'file')} ({listed(faulty, 3)})"
            for fault, faulty in (("lacks", absent), ("has the wrong content in", different))
            if faulty
        ]
        raise InputError(f"{source}: it {' and '.join(faults)}; name a folder with a whole copy of {benchmark.name}")


def _download(
    benchmark: BenchmarkSet, names: Sequence[str], copies: Sequence[tuple[str, Mapping[str, str]]]
) -> Iterator[tuple[str, bytes]]:
    """Where one copy fails, the next goes on."""
    wanted, faults = dict.fromkeys(names), []
    for address, folders in copies:
        # Unlike an executor's, these threads do not hold up the exit after Ctrl-C.
        with ThreadPool(CONNECTIONS) as pool:
            try:
                for name, content in pool.imap_unordered(partial(_checked, benchmark, address, folders), list(wanted)):
                    del wanted[name]
                    yield name, content
                return
            except RunError as error:
                faults.append(f"\n  {error}")
    raise RunError(
        f"{benchmark.name} could not be downloaded, and nothing was changed:{''.join(faults)}\n"
        "Try again later, or get a copy some other way and name its folder with --from."
    )


def _checked(benchmark: BenchmarkSet, address: str, folders: Mapping[str, str], name: str) -> tuple[str, bytes]:
    top, slash, rest = name.partition("/")
    url = f"{address}/{quote(folders.get(top, top) + slash + rest)}"
    content = _get(url, PAUSES)
    if checksum(content) != benchmark.checksums[name]:
        raise RunError(f"{url}: its checksum is wrong, so it is not the published file")
    return name, content


def _get(url: str, pauses: Sequence[float]) -> bytes:
    try:
        with urlopen(url, timeout=TIMEOUT_SECONDS) as response:
            content: bytes = response.read(MAX_FILE_BYTES)
            if response.length and len(content) < MAX_FILE_BYTES:
                raise IncompleteRead(content, response.length)
            return content
    except HTTPError as error:
        error.close()
        may_pass = error.code >= HTTPStatus.INTERNAL_SERVER_ERROR or error.code == HTTPStatus.TOO_MANY_REQUESTS
        fault = f"the server answered with status {error.code}"
    except IncompleteRead:
        may_pass, fault = True, "the connection broke off"
    except (OSError, HTTPException, ValueError) as error:
        may_pass, fault = not isinstance(error, ValueError), f"{getattr(error, 'reason', error)}"
    if not (may_pass and pauses):
        raise RunError(f"{url}: {fault}")
    time.sleep(pauses[0])
    return _get(url, pauses[1:])
