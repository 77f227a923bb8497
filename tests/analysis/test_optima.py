"""The plans behind the best known costs."""

import numpy as np

from mlls_dist import read_instance, solve
from mlls_dist.analysis import optima
from tests.helpers.commands import invoke
from tests.helpers.examples import HARD


def test_all_are_feasible_and_have_their_costs(dj2000):
    result = invoke("data", "verify")
    assert result.exit_code == 0
    assert "All 176 plans" in result.stdout and "176 of those costs have been proved" in result.stdout


def test_a_wrong_plan_is_named(dj2000, tmp_path, monkeypatch):
    instance = read_instance(dj2000 / "large" / "ph3in1.req")
    with np.load(optima._FILE) as packed:
        np.savez(tmp_path / "optima.npz", **{**packed, instance.fingerprint: ~packed[instance.fingerprint]})
    monkeypatch.setattr(optima, "_FILE", tmp_path / "optima.npz")
    result = invoke("data", "verify")
    assert result.exit_code == 1 and "best known cost of ph3in1;" in result.stderr


def test_saved_setups_give_their_lots_back(tmp_path, monkeypatch):
    assert optima.best_known_lots(HARD) is None
    lots = np.array(list(solve(HARD, "sww").production.values()))
    monkeypatch.setattr(optima, "_FILE", tmp_path / "optima.npz")
    optima.save_setups({HARD.fingerprint: lots > 0})
    np.testing.assert_allclose(optima.best_known_lots(HARD), lots)
