"""The manual's examples, run as they stand."""

import json
import re

import pytest

from mlls_dist import solve
from mlls_dist.study.study import load_study
from tests.helpers.commands import ROOT, invoke

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def first_block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[1]


@pytest.fixture
def guide(tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/own-algorithm.md").read_text(), re.DOTALL)
    for name, code in zip(("late", "fast", "borrowed"), blocks, strict=True):
        (tmp_path / f"{name}.py").write_text(code)
    monkeypatch.chdir(tmp_path)


def test_the_guides_local_search_and_its_compiled_form_find_the_same_good_plans(guide):
    result = invoke(*first_block("own-algorithm.md", "sh").split()[1:], "--json")
    assert json.loads(result.stdout)["cost"] < solve("example:weed-9x15", "sww").cost
    for instance in ("example:weed-9x15", "example:xie-dong-7x6"):
        plain, compiled = (solve(instance, name, max_work=3000) for name in ("late:LateAcceptance", "fast:Fast"))
        assert plain.production == compiled.production


def test_the_guides_pymoo_example_improves_and_repeats(guide):
    first, later, again = (solve("example:weed-9x15", "borrowed:PymooGa", max_work=work) for work in (1, 15, 15))
    assert later.cost < first.cost and later.production == again.production


def test_the_instance_example_solves(tmp_path):
    (tmp_path / "demo.json").write_text(first_block("model.md", "json"))
    solution = solve(tmp_path / "demo.json")
    assert solution.production == {"A": [0, 50, 0], "B": [80, 0, 0]} and solution.cost == 90 + 20 + 50 + 80 + 30


@pytest.mark.parametrize(("page", "configurations"), [("sweeps.md", 10), ("islands.md", 1)])
def test_the_spec_examples_load(tmp_path, page, configurations):
    blocks = first_block(page, "toml").partition("[[algorithm]]")[1:]
    (tmp_path / "spec.toml").write_text('instances = ["example:weed-6x10"]\n' + "".join(blocks))
    assert len(load_study(tmp_path / "spec.toml").variants) == configurations


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
