"""Importances on spaces whose indices are known."""

import json
import math
import re

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from mlls_dist import InputError, report, sweep
from mlls_dist.study import surrogate
from tests.helpers.formulas import Bowl, Ishigami, Open, scripted
from tests.helpers.pages import NASTY, Page

UNIT = {"low": 0.0, "high": 1.0}


def spec(*blocks, instances=1, **keys):
    return {"instances": [{"generate": {"items": 3, "periods": 3, "count": instances}}], "algorithm": blocks, **keys}


def block(space, samples=32, **keys):
    return {"name": Open, "label": "f", "space": space, "samples": samples, **keys}


def shares(study, column="cost: alone, %"):
    return study.tables["importance"].set_index("setting")[column].to_dict()


def test_a_real_sweep_gives_the_indices_of_the_ishigami_function(tmp_path):
    space = dict.fromkeys(("x1", "x2", "x3"), {"low": -math.pi, "high": math.pi})  # noqa: RUF024
    sweep(spec({"name": Ishigami, "label": "f", "space": space, "samples": 128}), tmp_path, workers=1, quiet=True)
    study = report(tmp_path)
    assert shares(study) == approx({"x1": 31.39, "x2": 44.24, "x3": 0}, abs=1.5)
    assert shares(study, "cost: in all, %") == approx({"x1": 55.76, "x2": 44.24, "x3": 24.37}, abs=1.5)
    assert study.tables["interactions"].iloc[0, 1:4].tolist() == ["x1", "x3", approx(24.37, abs=1.5)]
    curve = study.tables["marginals"].query("setting == 'x2'")
    assert np.corrcoef(curve["gap, %"], np.sin(curve["value"].astype(float)) ** 2)[0, 1] > 0.999
    assert "x1 matters most" in study.answer and "rough" not in study.answer and "sensitivity" not in study.tables


def test_choices_log_scales_and_a_grid_have_their_exact_shares(tmp_path):
    space = {NASTY: ["$a", NASTY, None], "n": {"low": 1, "high": 3, "log": True}, "idle": UNIT}

    def cost(params, _):
        return 100 + 3 * (params[NASTY] == NASTY) + params["n"] + params["g"]

    study = report(scripted(tmp_path, spec(block(space, 24, grid={"g": [0, 2]}, label=NASTY)), cost))
    chances = np.diff(np.log([0.5, 1.5, 2.5, 3.5])) / np.log(7)
    variances = {NASTY: 2, "n": chances @ [1, 4, 9] - (chances @ [1, 2, 3]) ** 2, "g": 1, "idle": 0}
    assert shares(study) == approx({key: 100 * v / sum(variances.values()) for key, v in variances.items()}, abs=0.5)
    # The grid's values are also compared sample by sample.
    assert study.tables["sensitivity"][["value", "choices"]].to_numpy().tolist() == [["0", 24], ["2", 24]]
    page = Page(study.html)
    assert NASTY in page.texts and "script" not in page.tags and not re.search(r"\bnan\b", page.text)
    assert any("$a" in text and "idle" in text and "null" in text for text in page.drawn)


@pytest.mark.parametrize(
    ("samples", "keys", "cost", "reason"),
    [
        (19, {}, lambda p: p["a"], "they take 20 samples with results, and there are 19"),
        (32, {}, lambda p: 0, "every sample has the same gap"),
        (32, {}, lambda p: hash(p["a"]) % 101, "does not predict the gap"),
        # Each sample's twin would give it away.
        (24, {"grid": {"idle": [1, 2]}}, lambda p: hash(p["a"]) % 101, "does not predict the gap"),
    ],
)
def test_nothing_is_claimed_without_a_fit(tmp_path, samples, keys, cost, reason):
    study = report(scripted(tmp_path, spec(block({"a": UNIT, "b": UNIT}, samples, **keys)), lambda p, _: 9 + cost(p)))
    assert reason in study.answer and "importance" not in study.tables and "marginals-f" in study.figures


def test_noise_failures_and_missing_runs_leave_the_shares(tmp_path):
    random, left = np.random.default_rng(1), iter(range(60 * 6, -(10**6), -1))

    def cost(params, instance):
        if next(left) <= 0:
            return math.nan
        hardness = 30 * (instance.name.endswith("1") and params["c"] > 0.01)  # for all but the reference's run
        if params["a"] > 0.93 or (hardness and params["c"] > 0.5):
            return None
        return 100 + hardness + 2 * params["a"] + params["b"] + random.normal(0, 0.3)

    space = dict.fromkeys("ab", UNIT) | {"c": {"low": 0.02, "high": 1.0}}
    reference = {"name": Open, "params": {"a": 0, "b": 0, "c": 0}}
    study = report(scripted(tmp_path, spec(reference, block(space, 80), instances=6), cost))
    assert shares(study) == approx({"a": 80, "b": 20, "c": 0}, abs=4)
    assert 0.8 < study.tables["surrogates"]["R squared: cost"][0] < 1


def test_stores_pool_their_samples_and_blocks_keep_apart(tmp_path):
    def cost(params, _):
        return 100 + params["a"] * (params["fixed"] == 1) + params["b"] * (params["fixed"] == 2)

    blocks = [block({"a": UNIT, "b": UNIT}, 12, params={"fixed": fixed}) for fixed in (1, 2)]
    folders = [scripted(tmp_path / str(seed), spec(*blocks, seed=seed), cost) for seed in (1, 2)]
    table = report(folders).tables["importance"]
    assert table[table["cost: alone, %"] > 99][["space", "setting"]].to_numpy().tolist() == [
        ["f #1", "a"],
        ["f #2", "b"],
    ]


def test_a_space_that_is_sampled_whole_is_a_grid(tmp_path):
    whole = {"name": Bowl, "space": {"n": [1, 2, 3], "kind": ["good", "poor"]}}
    study = report(scripted(tmp_path, spec(whole), lambda params, _: 99 + params["n"]))
    assert study.tables["sensitivity"].query("setting == 'n'")["gap, %"].tolist() == approx([0, 1, 2])
    assert "importances" not in study.answer


def test_the_surrogates_gradient_is_that_of_its_loss(monkeypatch):
    def minimize(loss, start, **_):
        point = start + np.linspace(-1, 1, len(start))
        assert loss(point)[1] == approx(optimize.approx_fprime(point, lambda x: loss(x)[0], 1e-6), abs=1e-3)
        raise StopIteration

    monkeypatch.setattr(surrogate.optimize, "minimize", minimize)
    units = np.random.default_rng(1).random((20, 3)).round(1)
    with pytest.raises(StopIteration):
        surrogate.Surrogate(units, [True, False, True], units.prod(axis=1), 1 + units[:, 0])


@pytest.mark.parametrize(
    "damage",
    [
        lambda entry: entry.update(sample=[]),
        lambda entry: entry["sample"].pop("point"),
        lambda entry: entry["sample"]["point"].update(a=7),
        lambda entry: entry["sample"]["point"].update(k=[1]),
        lambda entry: entry["sample"]["space"].update(name=None),
        lambda entry: entry["sample"]["space"].update(sampled={}),
        lambda entry: entry["sample"]["space"]["sampled"].update(k=[]),
        lambda entry: entry["sample"]["space"]["sampled"]["a"].update(log=True),
    ],
)
def test_a_damaged_sample_gets_a_message(tmp_path, damage):
    path = scripted(tmp_path, spec(block({"a": UNIT, "k": ["x", "y"]}, 2)), lambda *_: 1) / "manifest.json"
    manifest = json.loads(path.read_text())
    damage(manifest["configurations"][1])
    path.write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=r"manifest\.json: damaged: the sample of 'f a="):
        report(tmp_path)
