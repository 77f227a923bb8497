"""What ERP systems export, read as a planner means it."""

import json
import os
from datetime import date
from pathlib import Path

import openpyxl
import pytest

from mlls_dist import InputError, read_instance, solve
from mlls_dist.formats.sources import find_instance_files
from mlls_dist.study.study import load_study
from tests.helpers.commands import invoke
from tests.helpers.exports import LAMP, arcs_of, by_item, read, refusal
from tests.helpers.plant import ITEMS, save_workbook

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize(
    ("case", "options", "orders", "note"),
    [
        ("inventree-equal-lines", {}, [("LOOM", 1, 1, 1), ("WIRE", 1, 1, 40)], "1 line added to another"),
        ("sap-cumulative-qty", {}, [("CART", 1, 1, 10), ("AXLE", 1, 1, 20), ("PIN", 1, 1, 60)], "Not used: 'Comp. Qty"),
        ("odoo-batch-size", {}, [("BUN", 1, 1, 200), ("FLOUR", 1, 1, 10), ("SALT", 1, 1, 2)], "from 'product_qty'"),
        ("single-level-list", {}, [("BENCH", 1, 1, 1), ("BOLT", 1, 1, 4), ("SEAT", 1, 1, 1)], "the list of 'BENCH'"),
        ("lead-days-week-numbers", {}, [("LAMP", 9, 10, 50)], "is in days"),
        ("closed-orders", {}, [("LAMP", 1, 1, 30)], "left out 1 'closed', 1 'canceled' and kept 1 'open'"),
        ("ignored-planning-columns", {}, [("LAMP", 1, 3, 100)], "min_lot from 'Minimum Order Qty'"),
        ("stock-and-receipts-files", {}, [], "stock.csv: item, quantity from 'on hand'"),
        (
            "order-date-as-due",
            {"period": "week"},
            [("LAMP", "2027-02-01", "2027-02-01", 50), ("LAMP", "2027-02-08", "2027-02-08", 70)],
            "Not used: 'Date'",
        ),
        (
            "grouped-order-lines",
            {"period": "week"},
            [("LAMP", "2027-02-01", "2027-02-01", 5), ("SHADE", "2027-02-01", "2027-02-01", 7)],
            "1 line dated by the order's first line",
        ),
        (
            "overdue-demand",
            {"period": "week", "start": "2027-01-04"},
            [("LAMP", "2027-01-04", "2027-01-04", 5), ("LAMP", "2027-01-11", "2027-01-11", 7)],
            "1 line overdue, and counted in the first period",
        ),
    ],
)
def test_each_case_gives_its_orders_and_says_how(case, options, orders, note):
    solution = solve(CASES / case, "lfl", **options)
    plain = json.loads(json.dumps([list(order.values())[:4] for order in solution.orders], default=str))
    assert list(map(tuple, plain)) == orders and note in " ".join(solution.notes)


def test_mixed_units_are_named_or_converted(tmp_path):
    with pytest.raises(InputError, match=r"row 3, .*'RESIN' is in 'g' here and in 'kg' in bom\.csv, row 2"):
        read_instance(CASES / "mixed-units")
    tables = {file.stem: file.read_text() for file in (CASES / "mixed-units").iterdir()}
    items = "item,setup_cost,holding_cost,UOM\nTRAY,10,1,Nos\nLID,10,1,Unit(s)\nRESIN,10,1,Kg\n"
    stock = "item,qty,unit\nRESIN,250,g\nTRAY,1,dozen\n"
    found = read(tmp_path, **tables | {"items": items, "stock": stock})
    assert found.arc_quantity.tolist() == [0.5, 1] and by_item(found, "initial_stock") == {
        "LID": 0,
        "TRAY": 12,
        "RESIN": 0.25,
    }
    assert "'box' here, but its own unit is 'Kg'" in refusal(
        tmp_path, **tables | {"items": items, "stock": stock.replace(",g", ",box")}
    )
    stock = "item,qty,unit,UOM Conversion Factor\nRESIN,2,box,25\n"
    assert read(tmp_path, **tables | {"items": items, "stock": stock}).initial_stock.sum() == 50


def test_a_past_due_order_that_could_be_avoided_is_told_with_its_option():
    case = CASES / "avoidable-past-due"
    assert (solve(case).cost, solve(case, past_due="forbid").cost) == (130, 210)
    told = "1 order to release before period 1: TUBE. 1 could be avoided. --past-due forbid avoids it."
    assert told in invoke("solve", case).stdout


def test_the_workshop_sample_is_its_json_and_solves_to_its_optimum(tmp_path):
    samples = Path(os.environ.get("MLLS_DATA", "no-data")).parent / "samples"
    if not (samples / "workshop").is_dir():
        pytest.skip("needs the workshop sample beside MLLS_DATA")
    tables = {file.stem: file.read_text() for file in (samples / "workshop").iterdir()}
    expected = read_instance(samples / "workshop.json")
    for path in samples / "workshop", save_workbook(tmp_path / "workshop.xlsx", **tables):
        found = read_instance(path, period="week", start="2027-03-01", holding_rate=0.25, past_due="forbid")
        assert (found.fingerprint, found.dates) == (expected.fingerprint, expected.dates)
    solution = solve(found)
    assert (round(solution.cost, 2), solution.gap) == (2799.74, 0)


ODOO = {
    "Product (product.template)": "Internal Reference,Name,Cost,Quantity On Hand,Unit of Measure,produce_delay\n"
    "LAMP,Lamp,52,3,Units,10\nKIT,Kit,0,0,Units,0\nWIRE,Wire,5.2,0,m,0\n",
    "Bill of Material (mrp.bom)": "Product,BoM Type,Active,Quantity,Unit of Measure,BoM Lines/Component,"
    "BoM Lines/Quantity,BoM Lines/Product Unit of Measure\n"
    "[LAMP] Lamp,Manufacture this product,True,1,Dozens,[KIT] Kit,24,Units\n,,,,,[WIRE] Wire,6,m\n"
    "[LAMP] Lamp,Manufacture this product,False,1,Units,[WIRE] Wire,9,m\n"
    "[KIT] Kit,Kit,True,1,Units,[WIRE] Wire,30,cm\n",
    "Sales Order (sale.order)": "Order Reference,Order Date,Delivery Date,Status,Order Lines/Product,"
    "Order Lines/Quantity,Order Lines/Delivered Quantity\n"
    "S1,2027-01-02,2027-03-22 09:00:00,Sales Order,[LAMP] Lamp,10,4\n,,,,,0,0\n,,,,[KIT] Kit,5,0\n"
    "S2,2027-01-03,2027-04-05,Cancelled,[LAMP] Lamp,70,0\n,,,,[WIRE] Wire,80,0\n"
    "S3,2027-01-03,,Quotation,[LAMP] Lamp,9,0\n",
    "Purchase Order (purchase.order)": "Order Reference,Expected Arrival,Order Lines/Product,Order Lines/Quantity\n"
    "P1,2027-02-01,[WIRE] Wire,2\n,,[MUG] Coffee mug,6\nP2,2028-01-01,[WIRE] Wire,99\n",
    "Manufacturing Order (mrp.production)": "Reference,Deadline,Product,Quantity To Produce,State\n"
    "M1,2027-03-09,[LAMP] Lamp,1,Confirmed\nM0,2027-03-02,[LAMP] Lamp,8,Done\n",
    "Contacts": "Name\nAnn\n",
}
WEEKLY = {"period": "week", "start": "2027-03-01", "holding_rate": 0.2, "setup_cost": 40}


def save_exports(folder, exports):
    folder.mkdir(exist_ok=True)
    for name, text in exports.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def test_a_folder_of_exports_needs_no_hand_work(tmp_path):
    found = read_instance(save_exports(tmp_path / "odoo", ODOO), **WEEKLY)
    assert arcs_of(found) == {("LAMP", "WIRE"): 1.1}
    assert by_item(found, "demand") == {"LAMP": [0, 0, 0, 6], "WIRE": [0, 0, 0, 1.5]}
    assert by_item(found, "receipts") == {"LAMP": [0, 1, 0, 0], "WIRE": [2, 0, 0, 0]}
    assert (found.holding_cost[:, 0].tolist(), found.setup_cost[:, 0].tolist()) == ([0.2, 0.02], [40, 40])
    assert (found.lead_time.tolist(), found.initial_stock.tolist()) == ([2, 0], [3, 0])
    notes = "\n".join(found.notes)
    for told in (
        "'Contacts.csv'",
        "Not used: 'Order Date'",
        "'[MUG] Coffee mug'",
        "due after the last period",
        ": KIT.",
    ):
        assert told in notes
    assert find_instance_files(".", tmp_path) == [tmp_path / "odoo"]


def test_every_new_use_can_be_turned_off(tmp_path):
    off = {"column": {"delivered": "", "lead_time": "", "production_days": ""}, "table": {"receipts": ""}}
    found = read_instance(save_exports(tmp_path, ODOO), **WEEKLY, **off, status={"Cancelled": "open"})
    assert by_item(found, "demand")["LAMP"] == [0, 0, 0, 10, 0, 70]
    assert not found.receipts.any() and not found.lead_time.any()


def test_erpnext_lines_outrank_their_orders_columns(tmp_path):
    demand = (
        "ID,Date,Delivery Date,Status,ID (Items),Item Code (Items),Quantity (Items),Delivery Date (Items)\n"
        "SO-1,2027-01-01,2027-03-08,To Deliver,a,LAMP,1,2027-03-01\n,,,,b,LAMP,2,2027-03-08\n,,,,,,,\n"
        "SO-2,2027-01-01,2027-03-08,Completed,c,LAMP,4,2027-03-01\n,,,,d,LAMP,8,2027-03-08\n"
    )
    found = read(tmp_path, demand=demand)
    assert (found.demand[0].tolist(), found.order_names["LAMP", 1]) == ([1, 2], ("SO-1",))
    undated = demand.replace("2,2027-03-08", "2,")
    assert read(tmp_path, demand=undated).demand[0].tolist() == [1, 2]
    assert "the date or period is missing" in refusal(tmp_path, demand=undated.replace("2027-03-08,To", ",To"))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"demand": "Item,Qty,Date,Termin\nLAMP,1,2027-01-04,2027-02-01\n"},
            "'Date' and 'Termin' could both be the due",
        ),
        ({"demand": "Item,Qty,Promised Date,Requested Date\nLAMP,1,2027-01-04,2027-02-01\n"}, "could both be the due"),
        ({"demand": "Item,Qty,Order Date\nLAMP,1,2027-01-04\n"}, "no column for due"),
        ({"bom": "parent,component,quantity,Scrap\nLAMP,WIRE,1,5\n"}, "is 5 a percentage?"),
        ({"bom": "Part Number,Qty\nWIRE,2\n"}, "no cell above the header that names the product"),
        ({"bom": "Level,Parent,Component,Qty\n1,LAMP,WIRE,2\n1,LAMP,WIRE,2\n"}, "is also in row 2"),
        ({"items": "item,setup_cost,holding_cost,Phantom\nLAMP,1,1,yes\n"}, "the phantom 'LAMP' has no components"),
        ({"items": "item,setup_cost,holding_cost,Phantom\nLAMP,1,1,maybe\n"}, "'maybe' is unclear"),
        ({"items": "item,setup_cost,holding_cost,Safety stock days\nLAMP,1,1,9\n"}, "the safety_stock?"),
        ({"items": "item,setup_cost,Price\nLAMP,1,1\n"}, "no column for holding_cost, and no --holding-rate,"),
        (
            {"stock": "item,qty\nLAMP,4\n", "items": "item,setup_cost,holding_cost,stock\nLAMP,1,1,3\n"},
            "has 4 here, but 3",
        ),
        ({"stock": "item,qty\nWIRE,1\nlamp,4\n"}, "did you mean 'LAMP'?"),
        ({"receipts": "item,due,qty\nWIRE,1,1\nLAMP.,1,4\n"}, "did you mean 'LAMP'?"),
        ({"stock": "a,b\n1,2\n"}, "leave it out with --table stock="),
        ({"Purchase Order": "item,release,due,quantity,release_before_start\nLAMP,1,1,5,\n"}, "this is a plan"),
        ({"Work Order": "item,1\nLAMP,1\n", "Work Order (1)": "item,1\nLAMP,1\n"}, "both hold the receipts"),
    ],
)
def test_what_is_unclear_is_asked(tmp_path, tables, message):
    assert message in refusal(tmp_path, **tables)


@pytest.mark.parametrize(
    ("header", "days", "options", "periods"),
    [
        ("Lead time (days)", 8, {"period": "week"}, 2),
        ("Lead time (working days)", 6, {"period": "week"}, 2),
        ("Lead time in days", 30, {"period": "month"}, 1),
        ("Lead time (weeks)", 2, {"period": "day"}, 14),
        ("Lead time", 14, {"period": "week"}, 14),
        ("Lead time", 14, {"period": "week", "lead_time_unit": "day"}, 2),
    ],
)
def test_lead_times_become_periods(tmp_path, header, days, options, periods):
    found = read(tmp_path, options, items=f"item,setup_cost,holding_cost,{header}\nLAMP,1,1,{days}\n")
    assert found.lead_time.tolist() == [periods] and any(f"{header!r} is " in note for note in found.notes)


@pytest.mark.parametrize(("header", "cell"), [("Scrap %", "5"), ("Scrap", "5%"), ("Scrap rate", "0.05")])
def test_scrap_raises_a_quantity(tmp_path, header, cell):
    assert read(tmp_path, bom=f"parent,component,quantity,{header}\nLAMP,WIRE,8,{cell}\n").arc_quantity.tolist() == [
        8.4
    ]


def test_a_workbooks_percentage_is_what_it_shows(tmp_path):
    path = save_workbook(
        tmp_path / "lamp.xlsx", **LAMP | {"bom": "parent,component,quantity,Scrap %\nLAMP,WIRE,100,0.5\n"}
    )
    assert read_instance(path).arc_quantity.tolist() == [100.5]
    book = openpyxl.load_workbook(path)
    book["Bom"]["D2"].number_format = "0%"
    book.save(path)
    assert read_instance(path).arc_quantity.tolist() == [150]


def test_an_explosion_counts_a_shared_list_once_whether_ids_are_of_lines_or_of_rows(tmp_path):
    rows = ["1,DESK,LEG,4", "2,LEG,NA,6", "1,SHELF,LEG,2", "2,LEG,NA,6"]
    for ids in ("7879", "1234", "7898"):
        bom = "ID,Level,Parent,Component,Qty\n" + "".join(f"{id_},{row}\n" for id_, row in zip(ids, rows, strict=True))
        assert arcs_of(read(tmp_path, items=ITEMS, bom=bom, demand="item,1\nNA,1\n"))["LEG", "NA"] == 6


def test_sap_quantities_that_are_multiplied_through_are_divided(tmp_path):
    bom = (
        "Explosion level,Component number,Comp. Qty (CUn),Component unit\n0,DESK,10,EA\n.1,LEG,40,EA\n..2,0070,60,KG\n"
    )
    found = read(tmp_path, items=ITEMS, bom=bom, demand="item,1\nNA,1\n")
    assert arcs_of(found) == {("DESK", "LEG"): 4, ("LEG", "0070"): 1.5}


def test_safety_stock_is_phased_in_and_demand_comes_first(tmp_path):
    items = "item,setup_cost,holding_cost,lead_time,initial_stock,safety_stock\nLAMP,1,1,2,12,10\n"
    found = read(tmp_path, {"past_due": "forbid"}, items=items, demand="item,1,2,3\nLAMP,1,6,0\n")
    assert found.safety_stock.tolist() == [[10, 5, 10]] and "lower for LAMP up to period 2" in found.notes[-1]
    with pytest.raises(InputError, match=r"(?s)cannot be met.*--phase-in allow"):
        read_instance(tmp_path, past_due="forbid", phase_in="forbid")


def test_options_are_saved_and_outranked_by_later_ones(tmp_path):
    folder = save_exports(tmp_path / "odoo", ODOO)
    (folder / "Sales Order (sale.order).csv").rename(folder / "KW9.csv")
    flags = [word for name, value in WEEKLY.items() for word in (f"--{name.replace('_', '-')}", value)]
    first = invoke("solve", folder, "-a", "lfl", "--json", *flags, "--table", "demand=KW9.csv", "--save-options")
    again = invoke("solve", folder, "-a", "lfl", "--json", "--out", tmp_path / "plan.csv")
    assert json.loads(first.stdout)["cost"] == json.loads(again.stdout)["cost"]
    assert 'reading.toml: table = { demand = "KW9.csv" }, period = "week"' in again.stderr
    assert invoke("verify", folder, tmp_path / "plan.csv").stdout.startswith("Feasible")
    assert read_instance(folder, setup_cost=0).setup_cost.max() == 0
    assert "belongs to an instance" in invoke("solve", folder, "--out", folder / "KW9.csv").stderr
    notes = load_study({"instances": [str(folder)], "algorithm": [{"name": "lfl"}]}).notes
    assert any("left out 2 'Cancelled'" in note for note in notes)


def test_the_starter_tables_solve_and_keep_their_rules_in_every_format(tmp_path):
    invoke("init", "--tables", tmp_path / "plant")
    starter = read_instance(tmp_path / "plant")
    assert (starter.past_due, starter.surplus, starter.dates[0]) == ("forbid", "forbid", date(2027, 3, 1))
    assert solve(starter).gap == 0
    for name in ("copy", "copy.xlsx", "copy.json"):
        invoke("convert", tmp_path / "plant", tmp_path / name)
        assert read_instance(tmp_path / name).fingerprint == starter.fingerprint


def test_a_long_list_of_unused_columns_keeps_those_with_figures(tmp_path):
    words = [f"Remark {letter}" for letter in "abcdefghijklmnop"]
    items = f"item,setup_cost,holding_cost,{','.join(words)},Reorder level\nLAMP,1,1,{'text,' * len(words)}40\n"
    assert "Not used: 'Reorder level', 'Remark a'" in read(tmp_path, items=items).notes[1]
