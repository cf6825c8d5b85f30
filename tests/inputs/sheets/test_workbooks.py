"""What spreadsheets hold besides plain values."""

import datetime
import re
import tracemalloc
import zipfile
from pathlib import Path

import pytest
from region import REGION, changed, read, save_workbook, told, with_column

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read(tmp_path_factory.mktemp("clean"), REGION).fingerprint


def rewritten(file, *edits):
    """With each pattern replaced, in every part of the workbook."""
    target = file.with_name("rewritten.xlsx")
    with (
        zipfile.ZipFile(file) as old,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            data = old.read(name)
            for pattern, text in edits:
                data = re.sub(pattern, text, data)
            new.writestr(name, data)
    return target


def outcome(tmp_path, tables, edit=lambda book: None):
    return told(save_workbook(tmp_path / "a.xlsx", tables, edit))[:2]


def test_a_merged_value_holds_for_each_row(tmp_path):
    tables = changed({"setup_cost": None}, sites=with_column("sites", "setup_cost", 9e6, ""))
    instance, said = outcome(tmp_path, tables, lambda book: book["sites"].merge_cells("D2:D3"))
    assert instance.setup_cost[0].tolist() == [9e6, 9e6] and "row 2, column 'setup_cost': is a merged" in said


def test_a_merged_header_of_two_rows_and_dates_as_headers(tmp_path, clean):
    def merge(book):
        for cells in ("A1:A2", "B1:B2", "C1:C2", "D1:E1"):
            book["customers"].merge_cells(cells)
        book["settings"]["D1"] = datetime.date(2040, 1, 1)

    customers = [
        ["name", "x", "y", "demand"],
        ["", "", "", datetime.date(2030, 1, 1), 2040],
        *REGION["customers"][1:],
    ]
    instance, said = outcome(tmp_path, changed(customers=customers), merge)
    assert (instance.fingerprint, said) == (clean, "")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            changed(sites=with_column("sites", "#REF!", 9e6, 5e6)),
            "row 1, column 4: the header holds the error #REF!",
        ),
        (
            changed(sites=with_column("sites", '="setup_"&"cost"', 9e6, 5e6)),
            "the header holds a formula without",
        ),
        (changed(sites=[*REGION["sites"], ["#N/A", 1, 1]]), "row 4, column 'name': holds the error #N/A"),
        (changed(sites=with_column("sites", "setup_cost", "#DIV/0!", 5e6)), "holds the error #DIV/0!"),
        (changed({"revenue": datetime.date(2024, 5, 5)}), "is the date 2024-05-05"),
    ],
)
def test_cells_without_a_value(tmp_path, tables, message):
    instance, said = outcome(tmp_path, tables)
    assert instance is None and message in said and len(said.splitlines()) == 1


def test_a_formula_that_was_never_calculated(tmp_path):
    file = save_workbook(tmp_path / "a.xlsx", changed({"setup_cost": "=9*10^6"}))
    stored = (rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>")
    instance, said, _ = told(rewritten(file, stored))
    assert instance is None and "row 10, column 'value': holds a formula that was never calculated" in said
    instance, said, _ = told(
        rewritten(file, stored, (b'fullCalcOnLoad="1"', b""))
    )  # as a spreadsheet saves it
    assert not instance.setup_cost.any() and not said


def test_hidden_cells_are_read_and_named(tmp_path, clean):
    def hide(book):
        book["customers"].row_dimensions[3].hidden = True
        book["customers"].column_dimensions["E"].hidden = True

    instance, said = outcome(tmp_path, REGION, hide)
    assert instance.fingerprint == clean and "row 3, column 'demand 2040': hidden, and read" in said


def test_strict_open_xml(tmp_path, clean):
    strict = rb"http://purl.oclc.org/ooxml/\1"
    file = rewritten(
        save_workbook(tmp_path / "a.xlsx", REGION),
        (rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006", strict),
    )
    assert told(file)[0].fingerprint == clean


def test_blank_formatting_takes_no_memory_and_hides_no_cell(tmp_path, clean):
    def blank(rows):
        return b"".join(b'<row r="%d"><c r="A%d" s="0"/><c r="XFD%d" s="0"/></row>' % (n, n, n) for n in rows)

    file = save_workbook(tmp_path / "a.xlsx", REGION)
    moved = (
        rb'<row r="17".*?</row>',
        lambda row: (
            blank(range(17, 90_000)) + row[0].replace(b'17"', b'90000"') + blank(range(90_001, 200_000))
        ),
    )
    file = rewritten(file, moved)
    tracemalloc.start()
    instance, said, _ = told(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (instance.fingerprint, said) == (clean, "") and peak < 12e6


@pytest.mark.parametrize("suffix", ["ods", "xls"])
def test_other_kinds_of_workbook(tmp_path, suffix):
    """The region with a percentage, a date as header, a merged setup_cost and a hidden customer."""
    instance, said, _ = told(SAMPLES / f"region.{suffix}")
    tables = changed(
        dict.fromkeys(("setup_cost", "discounting", "capacity_min")),
        sites=with_column("sites", "setup_cost", 9e6, 9e6),
    )
    assert instance.fingerprint == read(tmp_path, tables).fingerprint
    assert "is a merged cell" in said and "row 3: hidden" in said and len(said.splitlines()) == 2
    assert "row 17, column 'value': holds the error #DIV/0!" in told(SAMPLES / f"error.{suffix}")[1]
