"""Instances from a planner's tables."""

import json
import os
import re
from datetime import date
from pathlib import Path

import openpyxl
import pytest

from mlls_dist import InputError, read_instance, solve
from mlls_dist.formats.sources import find_instance_files
from mlls_dist.study.study import load_study
from tests.helpers.commands import ROOT, invoke
from tests.helpers.plant import (
    BOM,
    DEMAND,
    INDENTED,
    ITEMS,
    LAYOUTS,
    LINES,
    PLANT,
    PRESS,
    as_csv,
    rewrite_workbook,
    rows_of,
    save_folder,
    save_workbook,
)

WEEKS = (date(2027, 3, 1), date(2027, 3, 8), date(2027, 3, 15), date(2027, 3, 22))


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read_instance(save_folder(tmp_path_factory.mktemp("clean") / "plant"))


def problems(tmp_path, options=None, **changes):
    with pytest.raises(InputError) as refusal:
        read_instance(save_folder(tmp_path, **changes), **options or {})
    return str(refusal.value)


def test_clean_tables_are_read_in_full(tmp_path):
    costs = "item,due,cost\nLEG,2027-03-15,9\nLEG,2031-01-01,8\n"
    plant = read_instance(save_folder(tmp_path / "plant", **PRESS, setup_cost=costs))
    assert (plant.name, plant.items, plant.dates) == ("plant", ("DESK", "SHELF", "0070", "LEG", "NA"), WEEKS)
    assert plant.setup_cost[[0, 3]].tolist() == [[1250] * 4, [200, 200, 9, 200]]
    assert plant.holding_cost[:, 0].tolist() == [4.5, 2, 0.6, 0.25, 0.002]
    assert (plant.lead_time.tolist(), plant.initial_stock.tolist()) == ([1, 1, 2, 1, 0], [10, 0, 40, 90, 3000])
    assert plant.demand[:3].tolist() == [[5, 20, 0, 30], [0, 0, 0, 1200], [0] * 4]
    assert plant.arc_quantity.tolist() == [1.5, 4, 0.75, 2, 6]
    (saw,) = plant.resources
    assert (saw.capacity.tolist(), saw.overtime_cost, saw.setup_time[3]) == ([1000, 900, 1000, 1000], 0.5, 10)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_instance(tmp_path, layout):
    changes = dict(LAYOUTS[layout])
    expected = read_instance(save_folder(tmp_path / "clean", bom=changes.pop("expected bom", BOM)))
    for path in save_folder(tmp_path / "plant", **changes), save_workbook(tmp_path / "plant.xlsx", **changes):
        found = read_instance(path)
        assert (found.fingerprint, found.dates) == (expected.fingerprint, WEEKS)


def test_the_bicycle_samples_solve_to_their_optimum(tmp_path):
    samples = Path(os.environ.get("MLLS_DATA", "no-data")).parent / "samples"
    if not (samples / "bikes").is_dir():
        pytest.skip("needs the bicycle samples beside MLLS_DATA")
    bikes = {file.stem: file.read_text() for file in (samples / "bikes").iterdir()}
    layouts = [{file.parent.name.split("-")[0]: file.read_text()} for file in samples.glob("*-layouts/*.csv")]
    plain = read_instance(samples / "bikes")
    assert len(layouts) == 4 and solve(plain, "mip").cost == pytest.approx(14968)
    for layout in [{}, *layouts]:
        for path in save_folder(tmp_path / "b", **bikes | layout), save_workbook(tmp_path / "b.xlsx", **bikes | layout):
            assert read_instance(path).fingerprint == plain.fingerprint


def german(text, thousands="."):
    def cell(one):
        if re.fullmatch(r"[1-9]\d*|\d+\.\d+", one):
            return f"{float(one):,}".removesuffix(".0").translate({ord(","): thousands, ord("."): ","})
        return f"{date.fromisoformat(one):%d.%m.%Y}" if one.startswith("2027") else one

    return as_csv([map(cell, row) for row in rows_of(text)], delimiter=";")


def shouting(text):
    header, *rows = rows_of(text)
    return as_csv([["Plant 7; list"], [], [f" {name.upper().replace('_', ' ')} " for name in header], [""] * 3, *rows])


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: as_csv(rows_of(text), delimiter="\t").encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.replace("Desk", "Стол").encode("cp1251"),
        lambda text: text.replace("\n", "\r"),
        lambda text: "sep=|\n" + as_csv(rows_of(text), delimiter="|"),
        lambda text: german(text, "\xa0").encode("cp1252"),
        lambda text: german(text, "'"),
        shouting,
        lambda text: as_csv([[*row[::-1], "Remark"] for row in rows_of(text)]),
        lambda text: "\n".join(
            " , ".join(f'"{c}"' for c in line.split(",")) for line in re.sub('".*"', "", text).split()
        ),
    ],
)
def test_files_as_people_save_them(tmp_path, clean, save):
    found = read_instance(save_folder(tmp_path, **{name: save(text) for name, text in PLANT.items()}))
    assert (found.fingerprint, found.dates) == (clean.fingerprint, WEEKS)


SPELLINGS = "%d/%m/%Y|%m/%d/%Y|%d.%m.%y|%Y/%m/%d|%Y%m%d|%d-%b-%y|%B %d, %Y|%a %d %b %Y|%Y-%m-%d 00:00|%G-W%V|KW %V/%G"


@pytest.mark.parametrize("spelling", SPELLINGS.split("|"))
def test_usual_dates(tmp_path, spelling):
    demand = as_csv([["item", *(day.strftime(spelling) for day in WEEKS)], *rows_of(DEMAND)[1:]])
    assert read_instance(save_folder(tmp_path, demand=demand)).dates == WEEKS


@pytest.mark.parametrize(
    ("header", "last"),
    [
        ("1,2,3,4", None),
        ("P1,Period 2,W3,4.0", None),
        ("46447,46454,46461,46468", "2027-03-22"),
        ("Nov-27,Dec-27,Jan-28,Feb-28", "2028-02-01"),
        ("2027-01-31,2027-02-28,2027-03-31,2027-04-30", "2027-04-01"),
        ("2027-01,2027-04,2027-07,2027-10", "2027-10-01"),
        ("2027-03-01,2027-03-15,2027-03-29,2027-04-12", "2027-04-12"),
    ],
)
def test_periods_of_any_even_length(tmp_path, clean, header, last):
    found = read_instance(save_folder(tmp_path, demand=f"item,{header}\n" + DEMAND.partition("\n")[2]))
    assert (found.fingerprint, found.dates and str(found.dates[-1])) == (clean.fingerprint, last)


def test_dated_lines_are_summed_into_periods(tmp_path):
    lines = "item,due,quantity\nNA,2027-03-03,1\nNA,2027-03-07,2\nNA,2027-03-08,4\nNA,2027-04-01,8\n"
    assert re.search("demand.csv, row 2, column B .*--period day, week or month", problems(tmp_path, demand=lines))
    for options, first, demand in [
        ({"period": "week"}, "2027-03-01", [3, 4, 0, 0, 8]),
        ({"period": "week", "start": "2027-02-28"}, "2027-02-28", [1, 6, 0, 0, 8]),
        ({"period": "month"}, "2027-03-01", [7, 8]),
        ({"period": "day"}, "2027-03-03", [1, 0, 0, 0, 2, 4, *[0] * 23, 8]),
    ]:
        found = read_instance(tmp_path, **options)
        assert (str(found.dates[0]), found.demand[-1].tolist()) == (first, demand)
    assert read_instance(tmp_path, period="week", start=date(2027, 3, 8)).demand[-1].tolist() == [7, 0, 0, 8]
    assert "2027-03-01 is before the first period" in problems(tmp_path, {"start": date(2027, 3, 8)})


def test_what_could_mean_two_things_is_never_guessed(tmp_path):
    demand = 'item,due,quantity\nNA,03/04/2027,"1,250"\n'
    message = problems(tmp_path, demand=demand)
    assert "demand.csv, row 2, column B (due): '03/04/2027' could be 2027-04-03 or 2027-03-04" in message
    assert "row 2, column C (quantity): '1,250' could be 1250 or 1.25; say which with --decimal point or" in message
    for decimal, dates, amount, month in [("point", "day-first", 1250, 4), ("comma", "month-first", 1.25, 3)]:
        found = read_instance(tmp_path, decimal=decimal, dates=dates)
        assert (found.demand.sum(), found.dates[0].month) == (amount, month)

    settled = demand + "NA,03/25/2027,0.5\n"
    found = read_instance(save_folder(tmp_path, demand=settled), period="month")
    assert (found.demand.sum(), found.periods) == (1250.5, 1)
    assert "--decimal comma goes against '0.5'" in problems(tmp_path, {"decimal": "comma"}, demand=settled)
    assert "'1.200' could be 1.2 or 1200" in problems(tmp_path, demand=german(DEMAND))
    assert read_instance(save_folder(tmp_path, demand="item,1\nNA,1.125\n")).demand.sum() == 1.125


@pytest.mark.parametrize(
    ("code", "page", "is_clear"),
    [
        ("Gehäuse", "cp1252", True),
        ("Pièce-façonnée", "cp1252", True),
        ("Łożysko", "cp1250", False),
        ("Kříž", "cp1250", False),
        ("Гвоздь", "cp1251", False),
        ("くぎ表", "cp932", False),
        ("Gehäuse", "cp850", False),
    ],
)
def test_a_code_page_is_found_or_asked_for(tmp_path, code, page, is_clear):
    save_folder(tmp_path, **{name: text.replace("NA", code).encode(page) for name, text in PLANT.items()})
    assert read_instance(tmp_path, encoding=page).items[-1] == code
    try:
        assert read_instance(tmp_path).items[-1] == code
    except InputError as error:
        assert not is_clear and re.search(f"items.csv, row 6, column A .*{code}.*--encoding", str(error))


def test_other_headers_are_mapped(tmp_path, clean):
    changes = {
        "items": ITEMS.replace("item,", "Teil,").replace("lead_time", "Vorlauf"),
        "bom": BOM.replace("parent,component,quantity", "Baugruppe,Teil,Menge"),
        "demand": LINES.replace("Item,Due,Quantity", "Teil,Termin,Stück"),
    }
    message = problems(tmp_path, **changes)
    assert "no column for item among 'Teil', " in message and "--column bom.parent=HEADER" in message
    column = {"item": "teil", "lead_time": "Vorlauf", "due": "Termin", "quantity": "Stück"}
    column |= {"parent": "Baugruppe", "component": "Teil", "bom.quantity": "Menge"}
    assert read_instance(tmp_path, column=column).fingerprint == clean.fingerprint
    assert "no column 'Vorlaf'" in problems(tmp_path, {"column": column | {"lead_time": "Vorlaf"}}, **changes)

    flags = [word for name, header in column.items() for word in ("--column", f"{name}={header}")]
    assert (
        json.loads(invoke("solve", tmp_path, "-a", "lfl", "--json", *flags).stdout)["cost"] == solve(clean, "lfl").cost
    )
    assert solve(tmp_path, "lfl", column=column).dates == list(WEEKS)
    keys = ", ".join(f'column.{name} = "{header}"' for name, header in column.items())
    spec = f'instances = [{{ path = ".", start = 2027-03-01, {keys} }}]\n[[algorithm]]\nname = "lfl"'
    (tmp_path / "spec.toml").write_text(spec, encoding="utf-8")
    assert list(load_study(tmp_path / "spec.toml").instances) == [clean.fingerprint]


def test_all_problems_of_all_tables_are_listed_at_once(tmp_path):
    message = problems(
        tmp_path,
        items=ITEMS.replace("700", "seven").replace(",2,40", ",1.5,-40") + "LEG,,1,1,0,0\n",
        bom=BOM.replace("DESK,0070,1.5", "DESK,70,") + "NA,DESK,1\nSHELF,SHELF,1\nSHELF,LEG,2\n",
        demand=DEMAND.replace("SHELF", "SHELVE").replace("03-15", "03-35"),
    )
    for expected in [
        "11 problems",
        "items.csv, row 3, column C (setup_cost): 'seven' is not a number",
        "row 5, column E (lead_time): 1.5 is not a whole number",
        "row 5, column F (initial_stock): '-40' is out of range",
        "row 7, column A (item): 'LEG' is also in row 4",
        "bom.csv, row 3, column B (component): '70' is not among the items; a spreadsheet may have dropped the zeros",
        "row 3, column C (quantity): give a quantity above 0",
        "row 8: the bom has a cycle, SHELF -> SHELF",
        "row 9: 'SHELF' -> 'LEG' is also in row 4",
        "demand.csv, row 1, column D: '2027-03-35' is neither a date nor a period",
        "row 3, column A (item): 'SHELVE' is not among the items; did you mean 'SHELF'?",
    ]:
        assert expected in message
    assert re.search(r"row 7: the bom has a cycle, (\w+) -> \w+ -> \w+ -> \1; .*\(rows \d, \d, \d\)", message)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"items": ITEMS.replace("lead_time", "Lead tme")}, "is 'Lead tme' the lead_time?"),
        ({"items": ITEMS.replace("holding_cost", "Holding cost (a month)")}, "unit and period (here week)"),
        ({"items": ITEMS.replace("holding_cost", "Holding cost (% p.a.)")}, "is not by the period"),
        ({"items": ITEMS.replace("setup_cost", "Rüsten")}, "no column for setup_cost"),
        ({"items": ITEMS.replace("description", "Item")}, "'item' and 'Item' could both be the item"),
        ({"items": ITEMS.replace("0.25", "0,25")}, "row 4, column G: the row has more cells than the header"),
        ({"items": ITEMS.replace("Board", '"Board')}, "items.csv, row 5: a cell opens a quote"),
        ({"items": ITEMS[:-12]}, "row 6 breaks off"),
        ({"items": ""}, "items.csv: the table is empty"),
        ({"bom": BOM.replace("quantity", "Menge")}, "no column for quantity"),
        ({"bom": BOM.replace("DESK,LEG", ",LEG")}, "row 2, column A (parent): the parent is missing"),
        ({"bom": INDENTED.replace("2,NA,6\n1,0070,0.75", "2,NA,12")}, "'LEG' differs from its list at row 3 in 'NA'"),
        ({"bom": INDENTED.replace("1,LEG,4\n", "")}, "level 2 has no row of level 1 above it"),
        ({"bom": "Level,Item,Qty\n.1,LEG,4\n..2,NA,6\n"}, "add a row of level 0"),
        ({"demand": DEMAND + "DESK,1,1,1,1\n"}, "'DESK' is also in row 2"),
        ({"demand": DEMAND.replace("03-15", "03-08")}, "2027-03-08 is there twice"),
        ({"demand": "item,Jna 2027,Feb 2027\nDESK,1,1\n"}, "'Jna 2027' is neither a date nor a period"),
        ({"bom": BOM.replace("LEG,NA", "leg,NA")}, "'leg' is not among the items; did you mean 'LEG'?"),
        ({"demand": "item,14,15\nDESK,1,1\n"}, "the first period is 14"),
        ({"demand": "item,Jan,Feb\nDESK,1,1\n"}, "no periods such as"),
        ({"demand": "Date,DESK,SHELFF\n2027-03-01,1,1\n"}, "did you mean 'SHELF'"),
        ({"demand": LINES + "DESK,,4\nDESK,3,4\n"}, "the date or period is missing"),
        ({"demand": DEMAND.partition("\n")[0]}, "there is no demand"),
        ({"usage": PRESS["usage"]}, "there is no file resources.csv"),
        (PRESS | {"usage": PRESS["usage"] + "sew,LEG,1,1\n"}, "'sew' is not among the resources"),
        ({"unit_cost": "item,due,cost\nNA,1,1\nNA,1,2\n"}, "'NA' has 2 costs in period 1"),
    ],
)
def test_faults_are_explained(tmp_path, changes, message):
    assert message in problems(tmp_path, **changes)


def test_all_impossible_demand_is_reported_with_its_chain(tmp_path):
    message = problems(tmp_path, demand=DEMAND.replace("DESK,5,20", "DESK,11,200"))
    assert "the demand for 'DESK' in period 1 (2027-03-01) cannot be met: 'DESK' has a lead time of 1" in message
    assert (
        "'DESK' in period 2 (2027-03-08) cannot be met: it needs 'LEG' in period 1 (2027-03-01), but 'LEG'" in message
    )


def test_a_workbook_shows_codes_and_formulas_as_excel_does(tmp_path, clean):
    book = openpyxl.load_workbook(path := save_workbook(tmp_path / "plant.xlsx"))
    book["Items"]["A5"].value, book["Items"]["A5"].number_format = 70, "0000"
    book["Items"]["H3"] = "=C3*2"
    book.save(path)
    assert read_instance(path).fingerprint == clean.fingerprint
    book["Items"]["C3"] = "=7*100"
    book.save(path)
    with pytest.raises(
        InputError, match=r"sheet Items, row 3, column C \(setup_cost\): the formula .* no stored result"
    ):
        read_instance(path)
    rewrite_workbook(path, b"<f>7*100</f><v />", b"<f>7*100</f><v>700</v>")
    assert read_instance(path).fingerprint == clean.fingerprint


def test_a_table_may_be_a_workbook_of_its_own(tmp_path, clean):
    (save_folder(tmp_path) / "demand.csv").unlink()
    book = openpyxl.Workbook()
    book.active.append(["Exported on Monday"])
    sheet = book.create_sheet("Export")
    for row in rows_of(LINES):
        sheet.append(row)
    book.save(tmp_path / "Demand.xlsx")
    assert read_instance(tmp_path).fingerprint == clean.fingerprint


def test_a_folder_of_tables_is_one_instance_among_others(tmp_path):
    save_folder(tmp_path / "a")
    (tmp_path / "a/plan.json").touch()
    save_workbook(tmp_path / "b.xlsx")
    openpyxl.Workbook().save(tmp_path / "notes.xlsx")
    for entry in (".", "*", "**/*"):
        assert [path.name for path in find_instance_files(entry, tmp_path)] == ["a", "b.xlsx"]
    with pytest.raises(InputError, match="name its folder"):
        read_instance(tmp_path / "a/items.csv")
    (tmp_path / "a/bom.csv").rename(tmp_path / "a/export.csv")
    with pytest.raises(InputError, match=r"no file bom\.csv among .*'export\.csv'"):
        read_instance(tmp_path / "a")


def test_the_manuals_examples_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/lookup/tables.md").read_text()
    for command in re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].splitlines():
        result = invoke(*command.split()[1:])
    assert result.stdout.startswith("Feasible. Cost 9,245")
    tables = dict(zip(PLANT, re.findall(r"```csv\n(.*?)```", page, re.DOTALL), strict=True))
    assert solve(save_folder(tmp_path / "desk", **tables), "lfl").production == {"DESK": [0, 15, 30], "LEG": [0, 90, 0]}
