"""`data fetch` and `data list`, against a server on loopback. The public copies are never contacted."""

import errno
import os
import re
import threading
from collections import defaultdict
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import pytest

from mlls_dist import read_instance
from mlls_dist.formats.benchmarks import catalogue as catalogue_module
from mlls_dist.formats.benchmarks import copies
from mlls_dist.formats.benchmarks.catalogue import BenchmarkSet, catalogue, checksum
from mlls_dist.formats.sources import BENCHMARK_SETS, find_instance_files
from tests.helpers.commands import files_of, invoke

FILES = {
    f"{folder}/{name}.req": b"1 2 1\n\n1 1\n\n1 %d\n\n1 4\n2 6\n\n1\n" % cost
    for cost, (folder, name) in enumerate([("small", "a"), ("small", "b"), ("large", "a"), ("large", "c")], 1)
}
FOLDERS = {"small": "Phase1", "large": "Phase3"}


class Server(ThreadingHTTPServer):
    request_queue_size = 32  # a connection that finds the queue full waits a second


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = unquote(self.path)
        self.server.asked.append(path)
        content = self.server.files.get(path)
        trouble = self.server.troubles[path].pop() if self.server.troubles[path] else None
        if trouble == "silence":
            self.server.closing.wait()
        elif content is None or trouble == "busy":
            self.send_error(503 if trouble else 404)
        else:
            self.send_response(200)
            self.send_header("Content-Length", len(content))
            self.end_headers()
            self.wfile.write(content[:5] if trouble == "cut" else content)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """Serves two copies of a made-up set, with Windows line ends, and is all that the catalogue points to."""
    with Server(("127.0.0.1", 0), Handler) as server:
        server.address = f"http://127.0.0.1:{server.server_port}"
        server.asked, server.troubles, server.closing = [], defaultdict(list), threading.Event()
        server.files = {
            f"/{copy}/{FOLDERS[name[:5]]}{name[5:]}": content.replace(b"\n", b"\r\n")
            for copy in ("one", "two")
            for name, content in FILES.items()
        }
        checksums = {name: checksum(content) for name, content in FILES.items()}
        addresses = f"{server.address}/one", f"{server.address}/two"
        server.sets = {"dj2000": BenchmarkSet("dj2000", "4 instances", "Its Authors", checksums, addresses, FOLDERS)}
        monkeypatch.setattr(catalogue_module, "catalogue", lambda: server.sets)
        monkeypatch.setattr(copies, "PAUSES", (0, 0))
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.closing.set()
        server.shutdown()


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.setenv("MLLS_DATA", str(tmp_path / "new" / "data"))
    return tmp_path / "new" / "data"


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def assert_whole(data):
    assert files_of(data) == {data / "dj2000" / name: content for name, content in FILES.items()}
    assert not list(data.rglob(".*"))


def test_a_fetched_set_is_found_by_name_and_not_fetched_twice(server, data):
    assert "not here; get it with: mlls-dist data fetch dj2000" in invoke("data", "list").stdout
    result = invoke("data", "fetch", "dj2000")
    assert result.exit_code == 0 and "Its Authors" in result.stdout and "4 files" in result.stderr
    assert_whole(data)
    assert read_instance("dj2000/small/b.req").setup_cost.max() == 2
    assert "already" in invoke("data", "fetch", "dj2000").stdout and len(server.asked) == 4
    assert "complete" in invoke("data", "list").stdout


def test_passing_faults_are_tried_again(server, data, monkeypatch):
    monkeypatch.setattr(copies, "TIMEOUT_SECONDS", 1)
    server.troubles |= {"/one/Phase1/a.req": ["cut", "busy"], "/one/Phase3/c.req": ["silence"]}
    assert invoke("data", "fetch", "dj2000", "--from", f"{server.address}/one/").exit_code == 0
    assert_whole(data)


def test_the_second_copy_makes_up_for_the_first(server, data):
    server.files["/one/Phase3/c.req"] = b"<html>Sign in</html>"
    assert invoke("data", "fetch", "dj2000").exit_code == 0
    assert_whole(data)


def test_a_mirror_may_have_our_layout(server, data):
    server.files = {f"/{name}": content for name, content in FILES.items()}
    assert invoke("data", "fetch", "dj2000", "--from", server.address).exit_code == 0
    assert_whole(data)


@pytest.mark.parametrize(
    ("content", "trouble", "message"),
    [
        (None, None, "status 404"),
        (FILES["small/a.req"], None, "checksum is wrong"),
        (b"1" * (1 << 20) + b"more", None, "checksum is wrong"),
        (FILES["large/c.req"], "cut", "broke off"),
    ],
    ids=["absent", "another", "huge", "cut"],
)
def test_a_failed_download_leaves_nothing(server, data, content, trouble, message):
    for path in ("/one/Phase3/c.req", "/two/Phase3/c.req"):
        server.files[path], server.troubles[path] = content, [trouble] * 3
    result = invoke("data", "fetch", "dj2000")
    assert result.exit_code == 1 and result.stderr.count(message) == 2 and "--from" in result.stderr
    assert not data.parent.exists()


@pytest.mark.parametrize(("error", "status"), [(OSError(errno.ENOSPC, "No space"), 1), (KeyboardInterrupt(), 130)])
def test_a_stop_while_writing_leaves_nothing(data, monkeypatch, error, status):
    def fail_on_the_third(_, calls=iter([None, None, error])):  # noqa: B008
        if raised := next(calls):
            raise raised

    monkeypatch.setattr(os, "fsync", fail_on_the_third)
    assert invoke("data", "fetch", "dj2000").exit_code == status
    assert not list(data.iterdir())


def test_only_what_is_missing_is_added(server, data):
    own = {"small/a.req": FILES["small/a.req"].replace(b"\n", b"\r").rstrip(), "notes.txt": b"mine"}
    write(data / "dj2000", own)
    assert "1 of 4 files" in invoke("data", "list").stdout
    assert invoke("data", "fetch", "dj2000").exit_code == 0 and len(server.asked) == 3
    assert files_of(data) == {data / "dj2000" / name: content for name, content in (FILES | own).items()}


@pytest.mark.parametrize(
    ("name", "message"),
    [("dj2000/small/a.req", "move them away"), ("dj2000/small/a.req/x", "move them away"), ("dj2000", "not a folder")],
)
def test_nothing_of_the_user_is_replaced(server, data, name, message):
    write(data, {name: b"mine"})
    result = invoke("data", "fetch", "dj2000")
    assert result.exit_code == 2 and message in result.stderr
    assert files_of(data) == {data / name: b"mine"} and not server.asked
    assert "complete" not in invoke("data", "list").stdout


def test_a_folder_of_any_layout_will_do(server, data, tmp_path):
    write(tmp_path / "copy", {f"deep/{n}/{name[6:].upper()}": FILES[name] for n, name in enumerate(FILES) if n < 3})
    result = invoke("data", "fetch", "dj2000", "--from", tmp_path / "copy")
    assert result.exit_code == 2 and "lacks 1 file (large/c.req)" in result.stderr
    write(tmp_path / "copy", {"c.req": b"1"})
    result = invoke("data", "fetch", "dj2000", "--from", tmp_path / "copy")
    assert "wrong content in 1 file (large/c.req)" in result.stderr and not data.exists()
    write(tmp_path / "copy", {"other/c.req": FILES["large/c.req"]})
    assert invoke("data", "fetch", "dj2000", "--from", tmp_path / "copy").exit_code == 0 and not server.asked
    assert_whole(data)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dj200"], "did you mean 'dj2000'"),
        (["dj2000", "--from", ""], "not a folder"),
        (["dj2000", "--from", "http://"], "no address"),
        (["dj2000", "--from", "file://copy"], "no address"),
    ],
)
def test_bad_input_fetches_nothing(server, data, arguments, message):
    result = invoke("data", "fetch", *arguments)
    assert result.exit_code == 2 and message in result.stderr and not server.asked and not data.exists()


def test_the_catalogue_is_pinned_and_has_every_set():
    counts = {name: len(one.checksums) for name, one in catalogue().items()}
    assert counts == {"dj2000": 176, "td1996": 90, "stadtler": 512, "multilsb": 128}
    assert tuple(catalogue()) == BENCHMARK_SETS
    assert all(re.match(r"https://.*/[0-9a-f]{40}(/|$)", copy) for one in catalogue().values() for copy in one.copies)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("dj2000", {"dj2000/small": 96, "dj2000/medium": 40, "dj2000/large": 40}),
        ("td1996", {"td1996": 40}),
        ("stadtler", {"stadtler": 512}),
        ("multilsb", {"multilsb": 120, "multilsb/SET2": 30}),
    ],
)
def test_the_real_sets_arrive_whole(server, dj2000, data, name, counts):
    original, benchmark = dj2000.with_name(name), catalogue()[name]
    if not original.is_dir():
        pytest.skip(f"needs the {name} benchmark")
    server.sets = {name: replace(benchmark, copies=(server.address,))}
    for path in benchmark.checksums:
        top, _, rest = path.partition("/")
        content = (original / path).read_bytes().replace(b"\n", b"\r\n")
        server.files[f"/{benchmark.folders.get(top, top)}/{rest}"] = content
    assert invoke("data", "fetch", name).exit_code == 0
    assert {entry: len(find_instance_files(entry, data)) for entry in counts} == counts
    for path in find_instance_files(name, data)[::7]:
        assert read_instance(path).fingerprint == read_instance(original / path.relative_to(data / name)).fingerprint
