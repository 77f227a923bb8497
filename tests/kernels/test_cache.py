"""The kernels' cache saves time, and whatever state it is in, does nothing else."""

import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import pytest

from mlls_dist.kernels import cache
from mlls_dist.kernels.jit import kernel
from mlls_dist.methods.plugins import numba_cache


def twice(number):
    return 2 * number


def was_compiled(argument=21):
    """By a new process, as it were."""
    compiled = kernel(twice)
    assert compiled(argument) == 2 * argument
    return bool(compiled.stats.cache_misses)


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "home"))
    monkeypatch.setattr(cache, "BUILT", tmp_path / "built")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / "home"


def entries(folder):
    return [path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"]


def test_each_signature_is_compiled_once(home):
    assert [was_compiled(), was_compiled(), was_compiled(1.5), was_compiled(1.5)] == [True, False, True, False]


@pytest.mark.parametrize("spoil", [lambda _: b"", lambda data: data[:-20], lambda data: data[:900] + b"?" + data[901:]])
def test_a_damaged_file_is_a_miss_and_is_replaced(home, spoil):
    was_compiled()
    (path,) = entries(home)
    path.write_bytes(spoil(path.read_bytes()))
    assert [was_compiled(), was_compiled()] == [True, False]


def test_a_file_of_another_signature_is_a_miss(home):
    was_compiled(), was_compiled(1.5)
    one, other = entries(home)
    data = one.read_bytes()
    one.write_bytes(other.read_bytes()), other.write_bytes(data)
    assert was_compiled() and was_compiled(1.5)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT])
def test_a_full_disk_is_a_miss_and_leaves_nothing(home, monkeypatch, code):
    def write_half(path, data):
        path.touch()
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert was_compiled() and was_compiled() and not entries(home)


def test_without_a_home_the_processes_of_a_node_share_a_folder_that_only_they_can_write(home, tmp_path):
    home.touch()
    assert [was_compiled(), was_compiled()] == [True, False]
    (tmp_path / f"mlls-dist-{os.getuid()}").chmod(0o777)
    assert was_compiled()


def test_what_is_collected_for_a_wheel_serves_an_empty_cache(home, monkeypatch):
    was_compiled()
    with monkeypatch.context() as patch:
        patch.setattr(cache, "collecting_in", cache.BUILT.with_name("collected"))
        assert not was_compiled() and was_compiled(1.5)
    cache.BUILT.with_name("collected").rename(cache.BUILT)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(home.with_name("empty")))
    assert not was_compiled() and not was_compiled(1.5)


def test_two_types_of_processor_share_no_file(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from mlls_dist.kernels.jit import kernel\nfrom mlls_dist.methods.plugins import numba_cache\nimport numba\n"
        "numba_cache.switch_on()\n@kernel\ndef ours(): return 1\n@numba.njit(cache=True)\ndef theirs(): return 2\n"
        "assert ours() + theirs() == 3"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "home")}
    for settings in ({}, {"NUMBA_CPU_NAME": "generic"}):
        subprocess.run([sys.executable, tmp_path / "mine.py"], env=environment | settings, check=True)
    for kind in ("kernels", "plugins"):
        assert len({path.parent for path in entries(tmp_path / "home" / kind)}) == 2


def test_a_users_cached_function_survives_an_empty_index_and_a_full_disk(home, monkeypatch):
    def misses():
        compiled = numba.njit(cache=True)(twice)
        assert compiled(2) == 4
        return len(compiled.stats.cache_misses)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    numba_cache.switch_on()
    try:
        misses()
        next(home.rglob("*.nbi")).write_bytes(b"")
        assert [misses(), misses()] == [1, 0]
        next(home.rglob("*.nbi")).unlink()
        monkeypatch.setattr(os, "replace", full)
        assert misses() == 1
    finally:
        numba_cache.switch_off()
