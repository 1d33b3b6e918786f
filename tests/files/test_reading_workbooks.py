"""Excel's older and stricter formats, and its error cells."""

import zipfile
from datetime import date, datetime, time

import openpyxl
import pandas as pd
import pytest
import xlwt

from sdld.errors import DataError, DataWarning
from sdld.files import read_table


@pytest.fixture
def old_book(tmp_path):
    """Write an .xls file. A pair is a value and its format, and text such as #REF! is an error cell."""

    def write(change=lambda book: None, **sheets):
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for line, row in enumerate(rows):
                for place, cell in enumerate(row):
                    value, shown_as = cell if isinstance(cell, tuple) else (cell, "General")
                    if str(value).startswith("#"):
                        sheet.row(line).set_cell_error(place, value)
                    else:
                        sheet.write(line, place, value, xlwt.easyxf(num_format_str=shown_as))
        change(book)
        book.save(tmp_path / "book.xls")
        return tmp_path / "book.xls"

    return write


def new_book(path, rows, iso_dates=False):
    book = openpyxl.Workbook(iso_dates=iso_dates)
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def test_an_xls_sheet_as_people_lay_it_out(old_book):
    rows = [
        ["Export"],
        [],
        ["id", "dose", "alive", "clock"],
        [(7, "000"), 1.234, True, (time(10, 30), "hh:mm")],
        [(12, "000"), "0,5", False, (1.5, "[h]:mm")],
    ]
    assert read_table(old_book(empty=[], visits=[[None, *row] for row in rows])).to_dict("list") == {
        "id": ["007", "012"],
        "dose": [1.234, 0.5],
        "alive": ["TRUE", "FALSE"],
        "clock": ["10:30:00", "1 day, 12:00:00"],
    }


@pytest.mark.parametrize(("from_1904", "day"), [(False, "2020-03-14 12:00"), (True, "2024-03-15 12:00")])
def test_xls_dates_count_from_the_workbooks_own_epoch(old_book, from_1904, day):
    path = old_book(lambda book: book.set_dates_1904(from_1904), visits=[["day"], [(43904.5, "d/m/yy")]])
    assert read_table(path)["day"].tolist() == [pd.Timestamp(day)]


def test_an_xls_sheet_is_chosen_and_its_merged_cells_are_refused(old_book):
    path = old_book(
        lambda book: book.get_sheet(0).merge(1, 2, 1, 1),
        visits=[["a", "b"], [1, 2], [3]],
        people=[["b"], [2]],
    )
    with pytest.raises(DataError, match="2 tables: 'visits', 'people'"):
        read_table(path)
    assert read_table(path, table="people").to_dict("list") == {"b": [2]}
    with pytest.raises(DataError, match="B2:B3 are merged"):
        read_table(path, table="visits")


@pytest.mark.parametrize("old", [False, True])
def test_the_null_of_spss_is_missing_and_other_errors_are_pointed_out(old_book, tmp_path, old):
    rows = [["score", "ratio"], [1, 2], ["#NULL!", "#DIV/0!"], [3, 4]]
    with pytest.warns(DataWarning, match=r"'ratio' stays text.*'#DIV/0!' in 1 row \(3\)"):
        frame = read_table(old_book(visits=rows) if old else new_book(tmp_path / "book.xlsx", rows))
    assert frame["score"].fillna(-1).tolist() == [1, -1, 3]
    assert frame["ratio"].tolist() == ["2", "#DIV/0!", "4"]


def test_a_strict_workbook_is_read(tmp_path):
    rows = [["site", "dose", "day"], ["lake", 1.5, date(2020, 3, 4)], ["hill", 2, datetime(2020, 3, 5, 10)]]
    usual = new_book(tmp_path / "usual.xlsx", rows, iso_dates=True)
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict:
        for name in source.namelist():
            xml = source.read(name).decode().replace("<workbook ", '<workbook conformance="strict" ')
            for part in ("spreadsheetml", "officeDocument", "drawingml"):
                xml = xml.replace(f"schemas.openxmlformats.org/{part}/2006", f"purl.oclc.org/ooxml/{part}")
            strict.writestr(name, xml)
    assert read_table(tmp_path / "strict.xlsx").to_dict("list") == {
        "site": ["lake", "hill"],
        "dose": [1.5, 2],
        "day": [pd.Timestamp("2020-03-04"), pd.Timestamp("2020-03-05 10:00")],
    }


@pytest.mark.parametrize(("old", "new"), [("/", "\\"), ("xl/", ""), ("xl/sharedS", "xl/SharedS")])
def test_a_workbook_whose_parts_have_other_names_is_read(tmp_path, old, new):
    with zipfile.ZipFile(new_book(tmp_path / "usual.xlsx", [["day"], [date(2020, 3, 4)]])) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    if "xl/sharedStrings.xml" not in parts:  # Some versions of openpyxl write none.
        kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
        entry = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
        parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", entry)
        parts["xl/sharedStrings.xml"] = "<sst/>"
    with zipfile.ZipFile(tmp_path / "other.xlsx", "w") as other:
        for name, xml in parts.items():
            other.writestr(name.replace(old, new), xml if new else xml.replace(old, ""))
    assert read_table(tmp_path / "other.xlsx")["day"].tolist() == [pd.Timestamp("2020-03-04")]


@pytest.mark.parametrize(("member", "cause"), [("xl/workbook.bin", "xlsb"), ("content.xml", "OpenDocument")])
def test_a_workbook_that_is_not_read_is_named(tmp_path, member, cause):
    with zipfile.ZipFile(tmp_path / "book", "w") as archive:
        archive.writestr(member, "")
    with pytest.raises(DataError, match=f"{cause}.*Save it as .xlsx"):
        read_table(tmp_path / "book")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"\x42\x00\x02\x00", b"\x2f\x00\x02\x00", "has a password"),  # CODEPAGE becomes FILEPASS.
        ("Workbook".encode("utf-16-le"), "Document".encode("utf-16-le"), "is not a workbook"),
    ],
)
def test_a_sound_office_file_is_not_called_damaged(old_book, old, new, cause):
    path = old_book(visits=[["a"], [1]])
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(DataError, match=cause):
        read_table(path)
