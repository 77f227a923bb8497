"""A store on NFS, or on a file system without locks, with stand-ins for both."""

import errno
import fcntl
import json
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pyarrow.parquet as pq
import pytest

from mlls_dist import InputError, load_results, report
from mlls_dist.formats import retrying
from mlls_dist.study.lock import LOCK, OWNER, is_held
from mlls_dist.study.writer import locked
from tests.helpers.commands import invoke
from tests.helpers.searches import fill

KILLED = """
import errno, fcntl, os, pathlib, sys
from mlls_dist.study.lock import holding
def missing(*_): raise OSError(errno.ENOSYS, "")
fcntl.flock = missing
with holding(pathlib.Path(sys.argv[1])): os._exit(0)
"""


@pytest.fixture
def store(tmp_path):
    fill(tmp_path, {"instances": ["example:weed-6x10"], "algorithm": [{"name": "lfl"}, {"name": "sww"}]})
    return tmp_path


def fail_at_first(monkeypatch, owner, name, times, code=errno.ESTALE):
    real, failures = getattr(owner, name), {}

    def flaky(path, *arguments, **options):
        failures[path] = failures.get(path, 0) + 1
        if failures[path] % (times + 1) and str(path).endswith((".parquet", ".json", "runs")):
            raise OSError(code, os.strerror(code))
        return real(path, *arguments, **options)

    monkeypatch.setattr(retrying, "PAUSES", (0, 0, 0))
    monkeypatch.setattr(owner, name, flaky)


@pytest.mark.parametrize(("owner", "name"), [(pq, "ParquetFile"), (Path, "open"), (Path, "iterdir")])
def test_a_stale_handle_is_tried_again(store, monkeypatch, owner, name):
    calm = invoke("status", store).stdout
    fail_at_first(monkeypatch, owner, name, 2)
    result = invoke("status", store)
    assert (result.exit_code, result.stdout) == (0, calm)


@pytest.mark.parametrize("code", [errno.ESTALE, errno.EIO, errno.EACCES])
def test_a_file_that_cannot_be_read_is_not_called_damaged(store, monkeypatch, code):
    fail_at_first(monkeypatch, pq, "ParquetFile", 1000, code)
    result = invoke("status", store)
    assert result.exit_code == 2 and "keep it and try again" in result.stderr and "delete" not in result.stderr


def flip_a_value(path):
    data = bytearray(path.read_bytes())
    column = pq.read_metadata(path).row_group(0).column(3)
    data[column.data_page_offset - 1] ^= 1  # the end of its dictionary
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("table", "spoil"),
    [
        *((table, lambda path: path.write_bytes(b"")) for table in ("plans", "traces", "moves", "loads", "records")),
        ("plans", flip_a_value),
        ("plans", Path.unlink),
        ("traces", Path.unlink),
        ("traces", lambda path: pq.write_table(pq.read_table(path).slice(0, 1), path)),
    ],
)
def test_damage_in_any_table_is_noticed(store, table, spoil):
    assert "Something is wrong" not in report(store).answer
    spoil(part := store / table / "part-000000.parquet")
    result = invoke("status", store)
    assert result.exit_code == 2 and str(part) in result.stderr and "2 of 2 runs ok" in result.stdout
    result = invoke("report", store)
    assert str(part) in result.output


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def no_flock(request, monkeypatch):
    def missing(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", missing)


def test_without_flock_a_rival_is_still_kept_out(store, no_flock):
    with locked(store):
        with pytest.raises(InputError, match="another sweep is writing"), locked(store):
            pass
        assert is_held(store)
    assert not is_held(store)


def test_without_flock_a_killed_sweeps_lock_is_cleared_on_its_own_machine_and_named_on_another(store, no_flock):
    subprocess.run([sys.executable, "-c", KILLED, store], check=True)
    left = json.loads((store / OWNER).read_text())
    with locked(store):
        assert len(load_results(store)) == 2

    (store / OWNER).write_text(json.dumps(left | {"host": "node17"}))
    advice = rf"Process {left['process']} on node17 .* If it has ended, delete {store / OWNER}"
    with pytest.raises(InputError, match=advice), locked(store):
        pass
    assert "on node17" in invoke("status", store).stdout and "on node17" in report(store).answer


def test_a_sweep_that_has_flock_keeps_out_one_that_has_not(store):
    with locked(store), pytest.MonkeyPatch.context() as patch:
        patch.setattr(fcntl, "flock", Mock(side_effect=OSError(errno.ENOLCK, "No locks available")))
        with pytest.raises(InputError, match="another sweep is writing"), locked(store):
            pass


def test_with_flock_a_sweep_that_was_killed_elsewhere_is_known_to_have_ended(store):
    (store / LOCK).touch()
    (store / OWNER).write_text(json.dumps({"host": "node17", "process": 1, "started": 0, "has_flock": True}))
    assert not is_held(store)
    with locked(store):
        assert is_held(store)
