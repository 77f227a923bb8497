import threading

from mlls_dist.kernels import turns
from mlls_dist.kernels.turns import turn_at


def test_a_second_comer_waits_for_the_first(tmp_path):
    order, lock = [], tmp_path / "kernel.lock"

    def second():
        with turn_at(lock):
            order.append("second")

    with turn_at(lock):
        (thread := threading.Thread(target=second)).start()
        thread.join(0.2)
        order.append("first")
    thread.join()
    assert order == ["first", "second"]


def test_a_lock_that_is_stuck_or_cannot_be_made_stops_nobody(tmp_path, monkeypatch):
    monkeypatch.setattr(turns, "MOST_SECONDS", 0.1)
    with turn_at(tmp_path / "lock"), turn_at(tmp_path / "lock"), turn_at(tmp_path / "missing/lock"):
        assert [file.name for file in tmp_path.iterdir()] == ["lock"]
