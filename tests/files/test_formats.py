"""However a file is saved, it gives the same records."""

import io
import json
import zipfile
from datetime import datetime

import pandas as pd
import pytest

from fleetrel import DataError, Fleet
from fleetrel.files import limits

CLEAN = """Asset,Date,Type,Cost,Note
007,2024-01-02,failure,1234.5,Café seal
1E5,2024-03-15,preventive,20,"a, b"
NA,2024-05-21,failure,7,=1+1
12,2024-06-01,failure,,
"""
ROWS = [
    ["007", datetime(2024, 1, 2), "failure", 1234.5, "Café seal"],
    ["1E5", datetime(2024, 3, 15), "preventive", 20, "a, b"],
    ["NA", datetime(2024, 5, 21), "failure", 7, "=1+1"],
    ["12", datetime(2024, 6, 1), "failure", None, None],
]
HEADER = ["Asset", "Date", "Type", "Cost", "Note"]
GERMAN = """Wartungsbericht;;;;
Stand: 01.07.2024;;;;

 ASSET ;date;TYPE ;Cost (EUR);note;
007;02.01.2024; Failure;1.234,50 €;Café seal;
;;;;;
1E5;15.03.2024;PREVENTIVE;20,00 €;a, b;
NA;21.05.2024;failure;7 €;=1+1;
12;01.06.2024;failed;;;
Summe;;;1.261,50 €;;
"""


def records(path, **options):
    fleet = Fleet(":memory:")
    fleet.import_file(path, in_service="2020-01-01", **options)
    table = fleet.records().sort_values("at")[["system", "at", "kind", "cost", "note"]]
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


def serial(text):
    days = {"2024-01-02": 45293, "2024-03-15": 45366, "2024-05-21": 45433, "2024-06-01": 45444}
    for day, number in days.items():
        text = text.replace(day, str(number))
    return text


@pytest.mark.parametrize(
    "contents",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("\n", "\r\n").replace("é", "e\u0301").encode(),
        CLEAN.replace(",", "\t").replace("a\t b", "a, b").encode(),
        f"sep=,\n{CLEAN},,,1261.5,\n".encode(),
        serial(CLEAN).encode(),
        GERMAN.encode("cp1252"),
    ],
    ids=range(11),
)
def test_text(write, contents):
    assert records(write(contents)) == ROWS


def test_workbook(folder):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Orders")
    for row in [["Work orders"], [], HEADER, *ROWS[:3], [12.0, *ROWS[3][1:]], ["Total"]]:
        sheet.append(row)
    sheet["E6"].data_type = "s"
    book.save("orders.xlsx")
    assert records("orders.xlsx") == ROWS
    assert records("orders.xlsx", sheet="orders") == records("orders.xlsx", sheet=2) == ROWS
    with pytest.raises(DataError, match="only 'Sheet', 'Orders'"):
        records("orders.xlsx", sheet="Jobs")
    sheet["XFD1000000"] = 1
    book.save("orders.xlsx")
    with pytest.raises(DataError, match="delete stray cells"):
        records("orders.xlsx")


def test_json_with_nested_fields(write):
    nested = [
        {
            "asset": row[0],
            "date": str(row[1]),
            "job": {"type": row[2], "cost": row[3]},
            "note": row[4],
        }
        for row in ROWS
    ]
    lines = "\n".join(map(json.dumps, nested))
    for text in (json.dumps(nested, indent=1), json.dumps({"d": {"results": nested}}), lines):
        assert records(write(text, "orders.json"), event="job.type", cost="job.cost") == ROWS


def test_parquet(folder):
    pytest.importorskip("pyarrow")
    pd.DataFrame(ROWS, columns=HEADER).to_parquet("orders.parquet")
    assert records("orders.parquet") == ROWS


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(GERMAN.encode("utf-16"))))
    assert records("-") == ROWS


def test_a_date_and_a_time_column_are_joined(write):
    (row,) = records(write("Equipment,Date,Time\nA,15.03.2024,14:30\n"))
    assert row[1] == datetime(2024, 3, 15, 14, 30)


def test_a_late_row_settles_the_order_of_day_and_month(write, small_chunks):
    rows = records(write("asset,date\n" + "A,01/02/2024\n" * 20 + "A,25/02/2024\n"))
    assert rows[0][1] == datetime(2024, 2, 1)


def test_a_code_page_is_announced_or_asked_for(write, memory):
    result = memory.import_file(write(CLEAN, encoding="cp1252"), in_service="first")
    assert "cp1252, which gives 'Café'" in " ".join(result.summary().notes)
    path = write("asset,date\nШлюз,2024-01-02\n", encoding="cp1251")
    with pytest.raises(DataError, match="--encoding"):
        records(path)
    assert records(path, encoding="cp1251")[0][0] == "Шлюз"


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x01\x02\x03\xff", "not a table"),
        (b"PK\x03\x04 cut short", "as a workbook"),
        ("<html><table></table></html>", "web page"),
        ("asset,date\néé,2024-01-02\n".encode() + b"\xe9,2024-01-02\n", "Line 3 is not valid"),
        ('asset,date,note,cost\nA,2024-01-02,"big,5\nA,2024-01-03,6",7\n', "Line 2 opens a quote"),
        ('{"asset": "A"}\n{"asset": \n', "Line 2 is not valid JSON"),
        ("pump,date\nA,2024-01-02\n", "--system"),
        ("asset,when\nA,2024-01-02\n", "--time"),
        ("asset,date,Date\nA,2024-01-02,2024-01-03\n", "look alike"),
        ("asset,date\nA," + "x" * (limits.FIELD + 1), "limit of 100,000"),
        ("asset,date" + ",x" * limits.COLUMNS, "limit of 2,000"),
        ('{"a":' * 40 + "1" + "}" * 40, "limit of 32"),
        ("[" * 100_000, "limit of 32"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_is_refused(write, contents, message):
    with pytest.raises(DataError, match=message):
        records(write(contents))


def test_a_workbook_that_unpacks_too_large_is_refused(folder, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED", 2**20)
    with zipfile.ZipFile("big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2**21)
    with pytest.raises(DataError, match="limit of 1 MB"):
        records("big.xlsx")


def test_a_note_may_run_over_lines(write):
    (row,) = records(write('asset,date,note\nA,2024-01-02,"seal, pump\nand, the, motor"\n'))
    assert row[4] == "seal, pump\nand, the, motor"
