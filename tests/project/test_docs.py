"""The manual's examples, run as they stand."""

import doctest
import json
import re
import runpy
import subprocess
import sys

import pytest

import mlls_dist
from mlls_dist import solve
from mlls_dist.study.study import load_study
from tests.helpers.commands import ROOT, invoke

API = runpy.run_path(str(ROOT / "docs/write_api.py"))
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def first_block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[1]


@pytest.fixture
def guide(tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/learn/own-algorithm.md").read_text(), re.DOTALL)
    for name, code in zip(("late", "fast", "borrowed"), blocks, strict=True):
        (tmp_path / f"{name}.py").write_text(code)
    monkeypatch.chdir(tmp_path)


def test_the_guides_local_search_and_its_compiled_form_find_the_same_good_plans(guide):
    result = invoke(*first_block("learn/own-algorithm.md", "sh").split()[1:], "--json")
    assert json.loads(result.stdout)["cost"] < solve("example:weed-9x15", "sww").cost
    for instance in ("example:weed-9x15", "example:xie-dong-7x6"):
        plain, compiled = (solve(instance, name, max_work=3000) for name in ("late:LateAcceptance", "fast:Fast"))
        assert plain.production == compiled.production


def test_the_guides_spec_compares_it_with_a_built_in_search(guide, tmp_path):
    (tmp_path / "mine.toml").write_text(first_block("learn/own-algorithm.md", "toml"))
    assert len(load_study(tmp_path / "mine.toml").variants) == 3


def test_the_guides_pymoo_example_improves_and_repeats(guide):
    first, later, again = (solve("example:weed-9x15", "borrowed:PymooGa", max_work=work) for work in (1, 15, 15))
    assert later.cost < first.cost and later.production == again.production


def test_the_instance_example_solves(tmp_path):
    (tmp_path / "demo.json").write_text(first_block("lookup/model.md", "json"))
    solution = solve(tmp_path / "demo.json")
    assert solution.production == {"A": [0, 50, 0], "B": [80, 0, 0]} and solution.cost == 90 + 20 + 50 + 80 + 30


@pytest.mark.parametrize(("page", "configurations"), [("lookup/spec.md", 10), ("lookup/islands.md", 1)])
def test_the_spec_examples_load(tmp_path, page, configurations):
    blocks = first_block(page, "toml").partition("[[algorithm]]")[1:]
    (tmp_path / "spec.toml").write_text('instances = ["example:weed-6x10"]\n' + "".join(blocks))
    assert len(load_study(tmp_path / "spec.toml").variants) == configurations


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_in_plain_markdown(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_site_builds_without_a_warning(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr


def test_the_api_page_is_whole_and_current():
    assert sorted(name for names in API["GROUPS"].values() for name in names) == mlls_dist.__all__
    assert API["PAGE"].read_text() == API["page"](), "run `make docs`"


def test_the_api_pages_examples_give_what_they_show(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", API["page"](), re.DOTALL))
    test = doctest.DocTestParser().get_doctest(examples, {"mlls_dist": mlls_dist, "__name__": __name__}, "api", None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert not failed and attempted > 20


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_it_names_exist(page):
    for path in re.findall(r"\b(?:experiments|cluster|mlls_dist|tests)/[\w/.-]*\.\w+", page.read_text()):
        assert (ROOT / path).exists(), path
