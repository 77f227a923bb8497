"""The manual's examples, run as they stand."""

import json
import re

import pytest

from mlls_dist import solve
from mlls_dist.study.study import load_study
from tests.helpers.commands import ROOT, run

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def first_block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[1]


def test_the_plugin_example_solves(tmp_path):
    (tmp_path / "coin.py").write_text(first_block("own-algorithm.md", "python"))
    result = run(*first_block("own-algorithm.md", "sh").split()[1:], "--json", cwd=tmp_path)
    assert 1493 <= json.loads(result.stdout)["cost"] < solve("example:weed-6x10", "lfl").cost


def test_the_instance_example_solves(tmp_path):
    (tmp_path / "demo.json").write_text(first_block("model.md", "json"))
    assert solve(tmp_path / "demo.json", "ivnd").production == {"A": [0, 50, 0], "B": [80, 0, 0]}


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
