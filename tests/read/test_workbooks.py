"""What a workbook holds besides its cells: formulas, a calendar, other sheets and a stated size."""

import zipfile
from datetime import date

import openpyxl
import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from support.containers import write_zip
from support.records import cohorts

import kcor_engine as kcor

HEADER = ["YearOfBirth", "V1Date", "DeathDate", "Note"]


def saved(path, *rows, epoch=None, margin=0):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in [*[[]] * margin, HEADER, *rows]:
        book.active.append([None] * margin + row)
    book.save(path)
    return path


def edited(path, *changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for old, new in changes:
        assert old in members["xl/worksheets/sheet1.xml"]
        members["xl/worksheets/sheet1.xml"] = members["xl/worksheets/sheet1.xml"].replace(old, new)
    return write_zip(path, members)


def deaths(path):
    return cohorts(path, enroll="2021-W24", end="2021-W40")["Dead"].sum()


@pytest.mark.parametrize(("margin", "cell"), [(0, "C3"), (2, "E5")])
def test_a_formula_with_no_stored_value_is_refused_in_a_column_that_is_read(tmp_path, margin, cell):
    dead = [1950, "2021-03-01", "2021-08-02", "=1+1"]
    assert deaths(saved(tmp_path / "p.xlsx", dead, margin=margin)) == 1
    with pytest.raises(kcor.InputError, match=f"cell {cell} holds a formula with no stored value"):
        deaths(saved(tmp_path / "p.xlsx", dead, [1950, "2021-03-01", "=DATE(2021,8,2)"], margin=margin))


def test_stored_results_of_formulas_are_read_and_stand_in_zeros_are_not(tmp_path):
    def written(*results):
        with xlsxwriter.Workbook(tmp_path / "p.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, HEADER)
            for row, result in enumerate(results, start=1):
                sheet.write_row(row, 0, [1950, "2021-03-01"])
                sheet.write_formula(row, 2, "=D2", None, result)
        return tmp_path / "p.xlsx"

    empty_text = (b'<c r="C3"><f>D2</f><v>7</v>', b'<c r="C3" t="str"><f>D2</f><v></v>')
    assert deaths(edited(written("2021-08-02", 7), empty_text)) == 1
    with pytest.raises(kcor.InputError, match="cell C2 holds a formula"):
        deaths(written(0, 0))


@pytest.mark.parametrize("dose", [date(2021, 7, 1), (date(2021, 7, 1) - date(1904, 1, 1)).days])
def test_a_workbook_that_counts_days_from_1904(tmp_path, dose):
    path = saved(tmp_path / "p.xlsx", [1950, dose], epoch=CALENDAR_MAC_1904)
    table = cohorts(path, enroll="2021-W26,2021-W27", end="2021-W27")
    assert table.select("Enrollment", "Dose").unique().sort("Dose").rows() == [("2021-26", 0), ("2021-27", 1)]


@pytest.mark.parametrize(
    "far",
    [
        b'<row r="1000000"><c r="XFD1000000"><v>1</v></c></row>',
        b"<row r='1000000'><c t='n' r='XFD1000000'><v>1</v></c></row>",
        b'<row r="1000000">' + b"<c/>" * 16000 + b"<c><v>1</v></c></row>",
    ],
    ids=["plain", "other spelling", "unnumbered cells"],
)
def test_a_sheet_that_understates_its_size_is_refused_before_it_is_loaded(tmp_path, monkeypatch, far):
    monkeypatch.setattr("fastexcel.ExcelReader.load_sheet", lambda *_, **__: pytest.fail("the sheet was loaded"))
    path = edited(saved(tmp_path / "p.xlsx", [1950, "2021-03-01"]), (b"</sheetData>", far + b"</sheetData>"))
    with pytest.raises(kcor.InputError, match="past the limits"):
        deaths(path)


def test_only_sheets_that_nothing_reads_are_named(tmp_path, write):
    book = openpyxl.Workbook()
    for title, rows in {
        "people": [["id", "born", "died"], ["a", 1950, None], ["b", 1950, "2021-08-02"]],
        "doses": [["id", "given"], ["a", "2021-03-01"]],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "in.xlsx")
    layout = write("l.yaml", "id: id\nbirth_year: born\ndeath: died\ndose_table: {file: in.xlsx, id: id, date: given}")
    warnings = kcor.validate(tmp_path / "in.xlsx", layout=layout).warnings
    assert [text for text in warnings if "not read" in text] == [
        f"{tmp_path / 'in.xlsx'}: these sheets are not read: Sheet."
    ]
