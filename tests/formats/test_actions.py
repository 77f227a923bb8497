"""What a planner is to do now, and what each order is for."""

import numpy as np
import openpyxl

from mlls_dist import read_instance
from mlls_dist.problem.alerts import past_due_text
from mlls_dist.problem.build import Arc, Item, build_instance
from mlls_dist.problem.pegging import served_by
from tests.helpers.commands import invoke
from tests.helpers.plant import save_folder

TABLES = {
    "items": "item,setup_cost,holding_cost,lead_time,initial_stock,safety_stock\nLAMP,1,1,0,0,0\nWIRE,1,0.5,2,4,3\n",
    "bom": "parent,component,quantity\nLAMP,WIRE,1\n",
    "demand": "order,item,due,quantity\n=S1,LAMP,1,10\nS2,LAMP,4,5\n",
}


def test_demand_that_cannot_be_met_is_explained_and_then_planned_late(tmp_path):
    plant = save_folder(tmp_path / "plant", **TABLES)
    refusal = invoke("solve", plant, "--past-due", "forbid").stderr
    assert "'WIRE' has a lead time of 2 and would have to be ordered before period 1 (6 short)" in refusal
    assert "--backlog-cost" in refusal and "How it was read:" in refusal
    for name in ("plan.xlsx", "plan.html"):
        invoke("solve", plant, "--past-due", "forbid", "--backlog-cost", 50, "--out", tmp_path / name)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    cause = "WIRE is short and has a lead time of 2"
    assert list(book.active.values)[1:] == [
        ("release now", "LAMP", 4, 1, "serves LAMP period 1 (=S1)"),
        ("release now", "WIRE", 9, 3, "serves LAMP period 1 (=S1); safety stock of WIRE"),
        ("late", "LAMP", 6, 1, f"=S1: complete in period 3; {cause}"),
        ("short", "WIRE", 3, 1, f"below its safety stock up to period 2; {cause}"),
    ]
    assert book.active["E4"].data_type == "s" and list(book["orders"].values)[-1][-1] == "LAMP period 4 (S2)"
    page = (tmp_path / "plan.html").read_text()
    assert page.index("Release now") < page.index(cause) < page.index("Cost by kind") < page.index("LAMP period 4 (S2)")


def test_past_due_orders_are_counted_with_those_that_no_plan_avoids(tmp_path):
    instance = read_instance(save_folder(tmp_path, **TABLES))
    text = past_due_text(instance, np.array([[10.0, 0, 0, 5], [9, 5, 0, 0]]))
    assert text.startswith("2 orders to release before period 1: WIRE. 1 could be avoided with all demand on time.")


def test_stock_and_receipts_serve_the_earliest_demands_and_lots_the_rest():
    items = [Item("A", demand=[4, 4, 4], initial_stock=4), Item("B", demand=[0, 0, 3]), Item("C", receipts=[8, 0, 0])]
    instance = build_instance("pegs", 3, items, [Arc("A", "C", 2), Arc("B", "C")])
    lots = np.array([[0.0, 4, 4], [0, 0, 3], [0, 11, 5]])
    assert served_by(instance, lots) == [
        "A period 2",
        "A period 3",
        "B period 3",
        "A period 3; B period 3",
        "no demand",
    ]
