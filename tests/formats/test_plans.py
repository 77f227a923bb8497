"""What `convert` and `solve --out` write, and how it reads back."""

import dataclasses
import json
import os
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings

from mlls_dist import InputError, read_instance, solve
from mlls_dist.formats.cells import csv_text, plain_text
from mlls_dist.formats.convert import save_instance
from mlls_dist.formats.files import write_files
from mlls_dist.problem.build import Arc, Item, ResourceRecord, Usage, build_instance
from mlls_dist.problem.calendar import Calendar
from tests.helpers.commands import files_of, invoke
from tests.helpers.plant import PRESS, as_csv, rows_of, save_folder, save_workbook
from tests.helpers.strategies import instances

FORMATS = ["csv", "xlsx", "parquet", "json"]
CODES = [
    "=1+1",
    "+A",
    "-5",
    "@x",
    "'=y",
    "a;=b",
    "007",
    "7",
    "1E5",
    "NA",
    "Total",
    "item",
    "# 1",
    "[a] b",
    "a\nb",
    "\x1b[m",
    "Ω",
    "#N/A",
    "2027-01-04",
]


@pytest.fixture
def plant(tmp_path):
    return save_folder(tmp_path / "plant")


def lot_for_lot(instance, out):
    assert invoke("solve", instance, "-a", "lfl", "--out", out).exit_code == 0
    return out


def awkward():
    items = [Item(code, [1.125, 2, 0.1 + 0.2], 0.1, demand=[i, 0, 1.125]) for i, code in enumerate(CODES)]
    resources = [
        ResourceRecord("=r", [1e6, float("inf"), 1e7], 0, [Usage("=1+1", 1, 2)]),
        ResourceRecord("idle", float("inf"), None, []),
    ]
    return build_instance("awkward", 3, items, [Arc("Total", "item", 1 / 3)], resources, Calendar(date(2027, 1, 5), 14))


@pytest.mark.parametrize("text", [*CODES, "''-", " =1", "\tx", "'plain"])
def test_csv_text_is_no_formula_and_can_be_undone(text):
    assert plain_text(csv_text(text)) == text and not csv_text(text).lstrip(" ").startswith(tuple("=+-@\t"))


@settings(max_examples=6)
@given(instance=instances())
def test_converting_keeps_the_content(tmp_path_factory, instance):
    for name in ("folder", "book.xlsx"):
        save_instance(instance, str(target := tmp_path_factory.mktemp("converted") / name))
        assert read_instance(target).fingerprint == instance.fingerprint


def test_codes_dates_and_resources_survive_every_format(tmp_path):
    save_instance(instance := awkward(), str(source := tmp_path / "first.json"))
    for name in ("folder", "book.xlsx", "last.json"):
        assert invoke("convert", source, tmp_path / name).exit_code == 0
        found = read_instance(source := tmp_path / name)
        assert (found.fingerprint, found.dates) == (instance.fingerprint, instance.dates)
    assert not [
        cell
        for sheet in openpyxl.load_workbook(tmp_path / "book.xlsx")
        for row in sheet
        for cell in row
        if cell.data_type in "fe"
    ]


def test_convert_writes_a_dated_template_and_replaces_nothing(tmp_path):
    arguments = [
        "convert",
        "example:xie-dong-7x6",
        tmp_path / "plant.xlsx",
        "--start",
        "2027-01-04",
        "--period",
        "week",
    ]
    assert "6 periods (2027-01-04 to 2027-02-08)" in invoke(*arguments).stderr
    assert openpyxl.load_workbook(tmp_path / "plant.xlsx").sheetnames[:5] == [
        "items",
        "bom",
        "demand",
        "resources",
        "usage",
    ]
    before = files_of(tmp_path)
    for target, words in [
        ("plant.xlsx", "exists already"),
        (".", "exists already"),
        ("a.csv", "folder of CSV"),
        ("no/a", "cannot be written"),
    ]:
        assert words in invoke("convert", "example:weed-6x10", tmp_path / target).stderr
    assert files_of(tmp_path) == before


@pytest.mark.parametrize("suffix", FORMATS)
def test_plans_with_awkward_codes_verify(tmp_path, suffix):
    save_instance(instance := dataclasses.replace(awkward(), resources=()), str(tmp_path / "awkward.json"))
    plan = lot_for_lot(tmp_path / "awkward.json", tmp_path / f"plan.{suffix}")
    verdict = invoke("verify", tmp_path / "awkward.json", stdin=plan.read_bytes())
    assert (verdict.exit_code, verdict.stderr) == (
        0,
        "",
    ) and f"Cost {solve(instance, 'lfl').cost:.2f}" in verdict.stdout
    if suffix == "csv":
        assert not [
            cell for row in rows_of(plan.read_text("utf-8-sig")) for cell in row if cell.startswith(tuple("=+-@"))
        ]
    if suffix == "xlsx":
        assert not [
            cell for sheet in openpyxl.load_workbook(plan) for row in sheet for cell in row if cell.data_type == "f"
        ]


def test_every_format_has_orders_stock_and_costs(tmp_path, plant):
    late = {
        "item": "0070",
        "release": date(2027, 2, 22),
        "due": date(2027, 3, 8),
        "quantity": 1,
        "release_before_start": True,
    }
    save_folder(plant, demand=(plant / "demand.csv").read_text() + "0070,0,18.5,0,0\n")
    solution = solve(plant, "lfl")
    assert [order for order in solution.orders if order["release_before_start"]] == [late]
    assert solution.stock["DESK"] == [5, 0, 0, 0]
    assert "1 order to release before period 1: 0070" in invoke("solve", plant, "-a", "lfl").stdout
    files = {suffix: lot_for_lot(plant, tmp_path / f"plan.{suffix}") for suffix in FORMATS}

    assert json.loads(files["json"].read_text())["orders"] == json.loads(json.dumps(solution.orders, default=str))
    assert "\n0070,2027-02-22,2027-03-08,1,yes,0,150,0,0\n" in files["csv"].read_text()
    for table in pd.read_parquet(files["parquet"]), pd.read_csv(files["csv"], keep_default_na=False):
        assert table.filter(like="_cost").to_numpy().sum() == pytest.approx(solution.cost)
        assert table.stock.sum() == sum(map(sum, solution.stock.values()))
    book = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(files["xlsx"])}
    assert ("0070", datetime(2027, 2, 22), datetime(2027, 3, 8), 1, "yes") in [row[:5] for row in book["orders"]]
    assert ("DESK", 5, 0, 0, 0) in book["stock"]
    assert sum(row[-1] for row in book["costs"][1:]) == pytest.approx(book["summary"][1][1]) == solution.cost


def test_the_page_has_the_dates_and_is_not_read_back(tmp_path, plant):
    page = lot_for_lot(plant, tmp_path / "plan.html")
    assert "2027-03-22" in page.read_text() and "only for reading" in invoke("verify", plant, page).stderr


def test_loads_are_saved_and_overloads_shown(tmp_path):
    book = save_workbook(tmp_path / "plant.xlsx", **PRESS)
    result = invoke("solve", book, "-a", "mip", "--out", tmp_path / "plan.csv", "--json")
    loads, solution = pd.read_csv(tmp_path / "plan-loads.csv"), json.loads(result.stdout)
    assert loads.load.tolist() == pytest.approx(solution["resources"]["saw"]["load"])
    assert loads.overtime_cost.sum() == pytest.approx(solution["cost_by_kind"]["overtime"]) != 0
    assert "overtime" in invoke("verify", book, tmp_path / "plan.csv").stdout.partition("\n")[2]
    save_workbook(book, **PRESS | {"resources": PRESS["resources"].replace("0.5", "")})
    verdict = invoke("verify", book, tmp_path / "plan.csv")
    assert verdict.exit_code == 1 and "over the capacity" in verdict.stdout and "overload" in verdict.stdout


def test_a_plan_resaved_by_a_spreadsheet_verifies(tmp_path, plant):
    plan = lot_for_lot(plant, tmp_path / "plan.csv")
    priced = invoke("verify", plant, plan).stdout

    def resaved(cell):
        return (
            f"{date.fromisoformat(cell):%d/%m/%Y}"
            if cell.startswith("2027")
            else cell.replace(".", ",").replace("0070", "70")
        )

    header, *rows = rows_of(plan.read_text())
    plan.write_text(
        as_csv([["My plan"], header, *(map(resaved, row) for row in rows[::-1]), ["Total"]], delimiter=";"), "cp1252"
    )
    assert invoke("verify", plant, plan).stdout == priced


def test_an_edited_plan_is_priced_or_found_short(tmp_path, plant):
    def edited(**cells):
        book = openpyxl.load_workbook(lot_for_lot(plant, tmp_path / "plan.xlsx"))
        for name, value in cells.items():
            book["orders"][name] = value
        book.save(tmp_path / "plan.xlsx")
        return invoke("verify", plant, tmp_path / "plan.xlsx")

    extra = edited(A20="NA", C20=date(2027, 3, 24), D20=1000)
    assert extra.exit_code == 0 and f"Cost {solve(plant, 'lfl').cost + 22:,.2f}".rstrip("0") in extra.stdout
    short = edited(D2=None)
    assert short.exit_code == 1 and "item 'DESK', period 2" in short.stdout and "short by 15" in short.stdout
    assert "In row 2, release is not one lead time before due" in edited(B2=date(2027, 2, 1)).stderr
    faulty = edited(A2="DSK", C3=date(2027, 5, 3), D4="many")
    assert faulty.exit_code == 2
    assert all(words in faulty.stderr for words in ("did you mean 'DESK'", "after the last period", "'many' is not a"))


def test_a_plan_never_replaces_the_input(tmp_path, plant):
    book = save_workbook(tmp_path / "plant.xlsx")
    (tmp_path / "link.csv").symlink_to(plant / "bom.csv")
    before = files_of(tmp_path)
    for source, out in [
        (book, book),
        (plant, book),
        (tmp_path / "*.xlsx", book),
        (plant, plant / "items.csv"),
        (plant, plant / "Usage.xlsx"),
        (plant, tmp_path / "link.csv"),
    ]:
        assert "belongs to an instance" in invoke("solve", source, "-a", "lfl", "--out", out).stderr
    assert files_of(tmp_path) == before
    for name in ["plan.csv", "plan.xlsx", "plan.json"] * 2:
        lot_for_lot(plant, plant / name)
    assert invoke("verify", plant, plant / "plan.csv").exit_code == 0


def test_files_are_written_together_or_not_at_all(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(InputError, match="b: cannot be written"):
        write_files({tmp_path / "a": b"new", tmp_path / "missing/b": b"new"})
    assert os.listdir(tmp_path) == ["a"] and (tmp_path / "a").read_text() == "old"  # noqa: PTH208


def test_messages_name_dates_and_a_replaced_plan(tmp_path):
    plant, plan = save_folder(tmp_path / "plant"), tmp_path / "plan.html"
    told = [invoke("solve", plant, "-a", "lfl", "--out", plan).stderr.splitlines()[-1] for _ in range(2)]
    assert told == [f"Wrote {plan}.", f"Replaced {plan}."]
    assert "'DESK', period 2 (2027-03-08): short by 15" in invoke("verify", plant, stdin="item,due,quantity\n").stdout
