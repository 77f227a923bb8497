import json

import numpy as np
import pytest

from mlls_dist import read_instance, solve
from mlls_dist.analysis import plan_page as module
from mlls_dist.analysis.plan_page import plan_page
from mlls_dist.problem.generate import Recipe, generate
from tests.helpers.pages import NASTY, Page


def planned(instance, algorithm):
    production = solve(instance, algorithm).production
    return np.array([production[item] for item in instance.items])


def press(tmp_path, overtime_cost=None):
    """Lot for lot costs 200 and Wagner-Whitin 130. Both load the press with 30 or more in period 2."""
    item = {"id": NASTY, "setup_cost": 100, "holding_cost": 1, "demand": [0, 30, 30]}
    usage = [{"item": NASTY, "unit_time": 1}]
    resource = {"id": NASTY, "capacity": [None, 20, 40], "overtime_cost": overtime_cost, "usage": usage}
    path = tmp_path / "press.json"
    path.write_text(json.dumps({"name": NASTY, "periods": 3, "items": [item], "resources": [resource]}))
    return read_instance(path)


def test_savings_against_both_baselines():
    instance = read_instance("example:weed-6x10")
    saving = solve(instance, "lfl").cost - 1493
    text = Page(plan_page(instance, planned(instance, "ivnd"), {"Algorithm": "ivnd"})).text
    assert "This plan costs 1,493.00." in text and f"It saves {saving:,.2f} (" in text
    assert "It saves 214.00 (12.54%) against sequential Wagner-Whitin." in text and "Resources" not in text
    text = Page(plan_page(instance, planned(instance, "lfl"), {})).text
    assert "the same as lot for lot" in text and "more than sequential Wagner-Whitin" in text


def test_no_saving_is_claimed_against_a_baseline_that_breaks_capacity(tmp_path):
    text = Page(plan_page(press(tmp_path), np.array([[60.0, 0, 0]]), {})).text
    assert "This plan costs 190.00." in text and text.count("cannot be carried out") == 2 and "saves" not in text


def test_baselines_pay_overtime(tmp_path):
    text = Page(plan_page(press(tmp_path, 2), np.array([[0, 60.0, 0]]), {})).text
    assert "This plan costs 210.00." in text and "It saves 10.00 (4.55%) against lot for lot." in text


def test_an_infeasible_plan_says_so(tmp_path):
    text = Page(plan_page(press(tmp_path, 2), np.zeros((1, 3)), {})).text
    assert "This plan is infeasible" in text and "saves" not in text


def test_lots_and_stock_are_shown_and_names_stay_text(tmp_path):
    html = plan_page(press(tmp_path), np.array([[60.0, 0, 0]]), {NASTY: NASTY}, ["<u>", "$b$", "c"])
    assert "<td><b>60</b><i>60</i></td><td><b></b><i>30</i></td><td></td>" in html
    page = Page(html)
    assert html.count("<script>") == 1 and "u" not in page.tags and page.texts.count(NASTY) >= 5
    assert NASTY in page.drawn[1] and "$b$" in page.drawn[1]


@pytest.mark.parametrize(("most_cells", "rows"), [(100_000, 500), (5_200, 100)])
def test_a_large_plan_has_a_picture_and_a_row_an_item(monkeypatch, most_cells, rows):
    monkeypatch.setattr(module, "MOST_CELLS", most_cells)
    instance = generate(Recipe(items=500, periods=52))
    html = plan_page(instance, planned(instance, "sww"), {})
    assert html.partition('id="plan"')[2].count("<tr>") == 1 + rows and len(html) < 1_500_000
    assert ("100 costliest items" in html) == (rows < 500) and "level 4" in Page(html).drawn[-1]
