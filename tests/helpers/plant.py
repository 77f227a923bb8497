"""A small furniture plant as tables, and ways to save tables as people do."""

import csv
import io
import re
import zipfile
from datetime import date

import openpyxl

ITEMS = """item,description,setup_cost,holding_cost,lead_time,initial_stock
DESK,"Desk, oak",1250,4.5,1,10
SHELF,Shelf,700,2,1,0
LEG,"Leg 28\"\"\",200,0.25,1,90
0070,Board,150,0.6,2,40
NA,Nail,20,0.002,0,3000
"""
BOM = """parent,component,quantity
DESK,LEG,4
DESK,0070,1.5
SHELF,LEG,2
SHELF,0070,0.75
LEG,NA,6
"""
DEMAND = """item,2027-03-01,2027-03-08,2027-03-15,2027-03-22
DESK,5,20,0,30
SHELF,0,0,0,1200
"""
PLANT = {"items": ITEMS, "bom": BOM, "demand": DEMAND}
PRESS = {
    "resources": "resource,capacity,overtime_cost,2027-03-08\nsaw,1000,0.5,900\n",
    "usage": "resource,item,unit_time,setup_time\nsaw,LEG,1,10\n",
}
LINES = "Item,Due,Quantity\nDESK,2027-03-01,5\nDESK,2027-03-08,12\nSHELF,2027-03-22,1200\nDESK,2027-03-08,8\nDESK,2027-03-22,30\n"  # noqa: E501
INDENTED = "Level,Item,Qty Per\n0,DESK,1\n1,LEG,4\n2,NA,6\n1,0070,1.5\n0,SHELF,\n1,LEG,2\n2,NA,6\n1,0070,0.75\n"
LAYOUTS = {
    "odoo": {
        "bom": "Product,Quantity,BoM Lines/Component,BoM Lines/Quantity,Operations\n[DESK] Desk,2,[LEG] Leg,8,Saw\n"
        ",,[0070] Board,3,\n,,,,Glue\n[SHELF] Shelf,4,[LEG] Leg,8,\n,,[0070] Board,3,\n[LEG] Leg,1,[NA] Nail,2,\n"
        ",,[NA] Nail,4,\n"
    },
    "erpnext": {
        "bom": "ID,Item,Quantity,ID (Items),Item Code (Items),Qty (Items)\nB1,DESK,1,,,\n,,,a,LEG,4\n,,,b,0070,1.5\n"
        "B2,SHELF,4,c,LEG,8\n,,,d,0070,3\nB3,LEG,1,e,NA,6\n"
    },
    "inventree": {
        "bom": 'ID,Assembly,Component,Note,Quantity\n1,DESK,LEG,"two\nlines",4\n2,DESK,0070,,1.5\n3,SHELF,LEG,,2\n'
        "4,SHELF,0070,,0.75\n5,LEG,NA,,6\n"
    },
    "sap": {
        "bom": "Material,DESK\n\nExplosion level,Item,Component number,Comp. Qty (CUn)\n.1,0010,LEG,4\n..2,0010,NA,6\n"
        ".1,0020,0070,1.5\n",
        "expected bom": BOM.replace("SHELF,LEG,2\nSHELF,0070,0.75\n", ""),
    },
    "indented": {"bom": INDENTED},
    "indented, second time folded": {"bom": INDENTED.replace("1,LEG,2\n2,NA,6\n", "1,LEG,2\n")},
    "indented from 1": {"bom": re.sub(r"(?m)^\d", lambda level: str(int(level[0]) + 1), INDENTED)},
    "explosion with parents": {
        "bom": "Level,Parent,Component,Qty\n0,,DESK,1\n1,DESK,LEG,4\n2,LEG,NA,6\n1,DESK,0070,1.5\n0,,SHELF,1\n"
        "1,SHELF,LEG,2\n2,LEG,NA,6\n1,SHELF,0070,0.75\n"
    },
    "positions": {"bom": "Pos," + BOM.replace("\n", "\n10,").replace("NA,6\n10,", "NA,2\n20,LEG,NA,4\n")},
    "order lines": {"demand": LINES + "Total,,1255\n"},
    "dates as rows": {
        "demand": "Week,Date,Desk,SHELF,Total,Note\n9,2027-03-01,5,,5,ok\n10,2027-03-08,20,,20,\n12,2027-03-22,30,1200,1230,\n"  # noqa: E501
    },
    "pivot table": {
        "demand": "Sum of Qty,Column Labels\nRow Labels,2027-03-22,2027-03-01,2027-03-08,Grand Total\n"
        "DESK,30,5,20,55\nSHELF,1200,,-,1200\nGrand Total,1230,5,20,1255\n"
    },
    "paged report": {"bom": "# Exported\n" + BOM.replace("LEG,NA", "\n# Page 2\nparent,component,quantity\nLEG,NA")},
    "totals under the items": {"items": ITEMS + "Total,,,,,3140\n"},
}


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def save_folder(folder, **changes):
    folder.mkdir(exist_ok=True, parents=True)
    for name, content in (PLANT | changes).items():
        (folder / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def save_workbook(path, **changes):
    """With numbers and dates typed, as a spreadsheet has them. A table is CSV text, or rows."""
    book = openpyxl.Workbook()
    for name, content in (PLANT | changes).items():
        sheet = book.create_sheet(name.title())
        for row in [map(_typed, row) for row in rows_of(content)] if isinstance(content, str) else content:
            sheet.append(list(row))
    book.save(path)
    return path


def _typed(text):
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return date.fromisoformat(text)
    return float(text) if re.fullmatch(r"(0|[1-9]\d*)?\.?\d+", text) and not re.match(r"0\d", text) else text or None


def members_of(workbook):
    """Without the time of saving, so that they are the same on every day."""
    with zipfile.ZipFile(workbook) as archive:
        return {
            name: re.sub(rb"[\d-]{10}T[\d:]{8}Z", b"2027-01-01T00:00:00Z", archive.read(name))
            for name in archive.namelist()
        }


def pack(workbook, members):
    with zipfile.ZipFile(workbook, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)


def rewrite_workbook(workbook, old, new):
    members = members_of(workbook)
    assert any(old in data for data in members.values())
    pack(workbook, {name: data.replace(old, new) for name, data in members.items()})
