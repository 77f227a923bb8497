"""Follows the tutorials block by block, and compares the output that they show."""

import contextlib
import io
import re
import runpy
import shlex
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers.commands import ROOT, invoke

BLOCK = re.compile(r"(?:(Save this as|Add this to) `(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
SECONDS = re.compile(r"(?<=  )\d+\.\d+$")  # the last column of a sweep's summary


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def output_of(command):
    program, *arguments = shlex.split(command)
    if program == "mlls-dist":
        result = invoke(*arguments)
        assert result.exit_code == 0, result.output
        return result.output
    if program == "python":
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            runpy.run_path(*arguments)
        return printed.getvalue()
    return subprocess.check_output([program, *arguments], text=True)


def assert_shows(shown, output):
    """Its lines are among the output's, in order. One that ends in dots is cut short."""
    lines = (SECONDS.sub("", line) for line in output.splitlines())
    for line in (SECONDS.sub("", line) for line in shown.splitlines() if line):
        is_cut = line.endswith("...")
        assert any(one.startswith(line[:-3]) if is_cut else one == line for one in lines), f"{line}\nnot in\n{output}"


def follow(name):
    """Returns the page, and how many outputs it shows."""
    page, output, compared = (ROOT / "docs/learn" / name).read_text(), "", 0
    for action, file, language, text in BLOCK.findall(page):
        if action:
            with Path(file).open("w" if action == "Save this as" else "a") as saved:
                saved.write(text)
        elif language == "sh":
            output = "".join(map(output_of, text.replace("\\\n", "").splitlines()))
        else:
            assert_shows(text, output)
            compared += 1
    return page, compared


def test_a_first_study_ends_in_its_figure():
    assert follow("first-study.md")[1] == 4
    assert Path("tries.png").read_bytes().startswith(b"\x89PNG") and Path("results/report.html").exists()


def test_exports_end_in_the_orders_that_are_shown():
    page, compared = follow("first-plan.md")
    now = pd.read_excel("plan.xlsx", "now", engine="calamine")
    rows = [f"| {one.action} | {one.item} | {one.quantity} | {one.due:%Y-%m-%d} |" for one in now.itertuples()]
    assert compared == 4 and rows == re.findall(r"^\| release.*", page, re.MULTILINE)
