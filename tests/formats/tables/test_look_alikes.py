"""Columns, rows and lists of an export that look like what we need, and are something else."""

import pytest

from mlls_dist import solve
from tests.helpers.exports import arcs_of, by_item, read, refusal

WEEKS = {"period": "week", "start": "2027-03-01"}
DATED = "item,due,quantity\nLAMP,2027-03-22,10\n"
THREE = "item,setup_cost,holding_cost\nLAMP,10,1\nWIRE,5,1\nCORD,5,1\n"


def totals(instance, field):
    return {item: sum(amounts) for item, amounts in by_item(instance, field).items() if sum(amounts)}


@pytest.mark.parametrize(
    ("columns", "dead", "live"),
    [
        ("% Delivered,Delivered Qty (Items)", "100,500", "50,0"),
        ("% Delivered", "100", "0"),
        ("Order Lines/Delivery Quantity", "500", "0"),
        ("Status,Delivery Status", "Sales Order,Fully Delivered", "Sales Order,Not Delivered"),
        ("Order Status,Line Status", "Cancelled,Open", "Open,Open"),
        ("Status,Line Status", "Open,Closed", "Open,Open"),
        ("Line status", "Invoiced", "Open order"),
        ("Deliver remainder", "0", "5"),
        ("LineStatus", "C", "O"),
        ("state", "sent", "sale"),
    ],
)
def test_a_line_that_is_over_neither_counts_nor_starts_the_plan(tmp_path, columns, dead, live):
    demand = f"order,item,due,quantity,{columns}\nS1,LAMP,2026-03-02,500,{dead}\nS2,LAMP,2027-03-01,5,{live}\n"
    assert by_item(read(tmp_path, {"period": "week"}, demand=demand), "demand")["LAMP"] == [5]


@pytest.mark.parametrize("statuses", [("C", "P"), ("sent", "sent"), ("sent", "acknowledged")])
def test_one_systems_codes_mean_nothing_among_anothers(tmp_path, statuses):
    receipts = "item,due,quantity,status\n" + "".join(f"WIRE,1,5,{status}\n" for status in statuses)
    assert totals(read(tmp_path, receipts=receipts), "receipts") == {"WIRE": 10}


def test_a_lines_status_is_not_its_neighbours(tmp_path):
    demand = "Order,Item,Due,Quantity,Line Status\nS1,LAMP,1,500,Cancelled\nS1,WIRE,1,5,\n"
    assert totals(read(tmp_path, demand=demand), "demand") == {"WIRE": 5}


@pytest.mark.parametrize(
    ("receipts", "expected"),
    [
        (
            "ID,% Received,Item Code (Items),Due,Quantity (Items)\nP1,90,LAMP,1,1000\n,,WIRE,1,10",
            {"LAMP": 100, "WIRE": 1},
        ),
        (
            "Reference,Deadline,Product,Quantity To Produce,Components/Product,Components/Quantity\n"
            "M1,1,LAMP,20,WIRE,40\n,,,,WIRE,5",
            {"LAMP": 20},
        ),
        ("ID,Item To Manufacture,Qty To Manufacture,Due,Item Code (Required Items)\nW1,LAMP,20,1,WIRE", {"LAMP": 20}),
    ],
)
def test_an_open_order_brings_what_is_left_of_its_own_product(tmp_path, receipts, expected):
    assert totals(read(tmp_path, receipts=receipts), "receipts") == expected


@pytest.mark.parametrize("column", ["Reference", "ID", "Sequence", "BOM"])
def test_two_lists_of_one_parent_are_not_merged(tmp_path, column):
    bom = f"{column},Product,Quantity,BoM Lines/Component,BoM Lines/Quantity\n1,LAMP,1,WIRE,2\n2,LAMP,1,CORD,3\n"
    assert "'LAMP' differs from its list at row 2" in refusal(tmp_path, items=THREE, bom=bom)
    one_list = read(tmp_path, items=THREE, bom=bom.replace("2,LAMP", "1,LAMP"))
    assert arcs_of(one_list) == {("LAMP", "WIRE"): 2, ("LAMP", "CORD"): 3}


@pytest.mark.parametrize(
    "bom",
    [
        "BOM,Status,Parent,Component,Quantity\n1,Obsolete,LAMP,WIRE,2\n2,Active,LAMP,CORD,3",
        "Item,Quantity,Status,Item Code (Items),Qty (Items)\nLAMP,1,Cancelled,WIRE,2\n,,,CORD,1\nLAMP,1,,CORD,3",
        "Parent,Component,Quantity,Valid From,Valid To\nLAMP,WIRE,2,,2025-12-31\nLAMP,CORD,3,2026-01-01,9999-12-31",
        "Parent,Component,Quantity,Valid From,Valid To\nLAMP,CORD,2,,28/02/2027\nLAMP,CORD,3,01/03/2027,",
        "Parent,Component,Quantity,Valid From\nLAMP,WIRE,2,2027-03-02\nLAMP,CORD,3,2027-03-01",
        "Item,Quantity,Item Code (Items),Stock Qty (Items)\nLAMP,10,CORD,30",
    ],
)
def test_the_bom_is_the_one_in_use_on_the_first_day(tmp_path, bom):
    assert arcs_of(read(tmp_path, WEEKS, items=THREE, bom=bom, demand=DATED)) == {("LAMP", "CORD"): 3}


def test_an_obsolete_component_is_still_needed_and_the_note_says_so(tmp_path):
    bom = "Parent,Component,Quantity,Status\nLAMP,WIRE,2,Obsolete\n"
    found = read(tmp_path, bom=bom)
    assert arcs_of(found) == {("LAMP", "WIRE"): 2} and "Lines that are 'Obsolete' count" in found.notes[2]
    assert arcs_of(read(tmp_path, {"column": {"bom.status": "Status"}}, bom=bom)) == {}


def test_a_batch_size_is_not_taken_for_a_lines_quantity(tmp_path):
    assert "no column for quantity" in refusal(tmp_path, bom="Item,Quantity,Item Code (Items)\nLAMP,10,WIRE\n")


def test_a_unit_in_a_header_counts(tmp_path):
    found = read(
        tmp_path,
        items="item,unit,setup_cost,holding_cost,Safety Stock (g)\nLAMP,pcs,1,1,0\nWIRE,kg,1,1,250\n",
        bom="Parent,Component,Quantity (g)\nLAMP,WIRE,500\n",
        demand="item,due,Quantity,Unit of Measure,Outstanding Qty. (Base)\nLAMP,1,5,Dozen,48\n",
        stock="Item,Stock (EUR),Qty (t)\nWIRE,2500,2\n",
    )
    assert arcs_of(found) == {("LAMP", "WIRE"): 0.5} and totals(found, "demand") == {"LAMP": 48}
    assert totals(found, "safety_stock") == {"WIRE": 0.25} and by_item(found, "initial_stock")["WIRE"] == 2000


def test_days_of_cover_are_no_safety_stock(tmp_path):
    items = "item,setup_cost,holding_cost,Safety Stock (days)\nLAMP,1,1,14\n"
    assert "is 'Safety Stock (days)' the safety_stock?" in refusal(tmp_path, items=items)


@pytest.mark.parametrize(
    ("stock", "options"),
    [
        ("Product,Location,Quantity\n[WIRE] wire (1),,30\n[WIRE] wire,WH/A,30", {}),
        ("Item,Warehouse,Quantity\nWIRE,A,10\nWIRE,B,20\nWIRE,,30", {}),
        ("Item,Warehouse,Quantity\nWIRE,A,15\nWIRE,,15", {}),
        ("Item,Warehouse,Quantity\nWIRE,A,10\nWIRE,B,20\nWIRE,Total,30", {}),
        ("Product,Location,Quantity\nWIRE,WH/Stock,30\nWIRE,Partners/Vendors,-90\nWIRE,Virtual Locations/Scrap,60", {}),
        ("Item,Warehouse,Quantity\nWIRE,A,30\nWIRE,Returns,20", {"status": {"Returns": "closed"}}),
        ("Item,Opening Stock,Closing Stock\nWIRE,500,30", {}),
    ],
)
def test_stock_is_what_is_there_now_counted_once(tmp_path, stock, options):
    assert by_item(read(tmp_path, options, stock=stock), "initial_stock")["WIRE"] == 30


@pytest.mark.parametrize(
    ("columns", "lamp", "wire"),
    [
        ("Lead Time (weeks)", "1", "2"),
        ("Lead Time (days),Manufacturing Lead Time (days)", "0,7", "14,21"),
        ("Customer Lead Time,Manufacturing Lead Time,Vendors/Delivery Lead Time", "30,7,", "0,0,14"),
        ("Manufacturing Lead Time (weeks),Vendors/Lead Time", "1,", ",14"),
    ],
)
def test_each_item_has_its_own_kind_of_lead_time_in_the_headers_unit(tmp_path, columns, lamp, wire):
    items = f"item,setup_cost,holding_cost,{columns}\nLAMP,1,1,{lamp}\nWIRE,1,1,{wire}\n"
    options, bom = WEEKS | {"lead_time_unit": "day"}, "parent,component,quantity\nLAMP,WIRE,1\n"
    assert by_item(read(tmp_path, options, items=items, bom=bom, demand=DATED), "lead_time") == {"LAMP": 1, "WIRE": 2}


@pytest.mark.parametrize("columns", ["Price,Standard Cost", "Unit Price,Unit Cost"])
def test_stock_is_valued_at_cost(tmp_path, columns):
    items = f"item,setup_cost,{columns}\nLAMP,1,1000,52\n"
    assert read(tmp_path, WEEKS | {"holding_rate": 1}, items=items, demand=DATED).holding_cost[0, 0] == 1


def test_the_plan_is_long_enough_to_deliver_what_is_late(tmp_path):
    found = read(
        tmp_path,
        WEEKS | {"past_due": "forbid", "backlog_cost": 100},
        items="item,setup_cost,holding_cost,lead_time\nLAMP,10,1,1\nWIRE,10,1,3\n",
        bom="parent,component,quantity\nLAMP,WIRE,2\n",
        demand="item,due,quantity\nLAMP,2027-03-08,10\n",
    )
    assert solve(found, "mip").production == {"LAMP": [0, 0, 0, 0, 10], "WIRE": [0, 0, 0, 20, 0]}
