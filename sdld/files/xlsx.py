"""Workbooks of Excel 2007 and later, through openpyxl.

calamine reads more formats, and faster, but gives error cells and uncalculated formulas as blanks, and 007 as 7.
"""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any
from zipfile import ZipFile

import pandas as pd

from sdld.errors import DataError
from sdld.extras import import_extra
from sdld.files.formats import choose_table, refusing_damage
from sdld.files.limits import check_size
from sdld.files.options import Options
from sdld.files.rows import Row
from sdld.files.sheets import cell_text, filled_rows, read_sheet

_OTHER_ARCHIVES = {
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "content.xml": "an OpenDocument file (.ods)",
}
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+(\d+))"')
_FORMULA = re.compile(rb'<c r="(\w+)"([^>]*)>\s*<f\b[^>]*(?:/>|>[^<]*</f>)\s*(?:<v\b[^>/]*>([^<]*))?')


def read_xlsx(data: bytes, options: Options) -> pd.DataFrame:
    """Read the sheet that was asked for, or the only one with data."""
    with refusing_damage("Excel"), ZipFile(io.BytesIO(data)) as archive:
        check_size(size=sum(member.file_size for member in archive.infolist()))
        members = {_usual_name(name): name for name in archive.namelist()}
        workbook = archive.read(members[_find_workbook(members)])
        if _STRICT.search(workbook) or list(members) != list(members.values()):
            data = _repacked(archive, members)
        rows, path = _read_rows(data, options.table)
        xml = archive.read(members[path])  # Row by row, openpyxl shows neither merged cells nor formulas.
    _refuse_uncalculated(xml, re.search(rb'fullCalcOnLoad="[1t]', workbook))
    return read_sheet(rows, {cells.decode(): int(last) for cells, last in _MERGED.findall(xml)}, options)


def _usual_name(member: str) -> str:
    """Name a workbook's part as Excel does. It opens those that other programs name otherwise; openpyxl does not."""
    name = member.replace("\\", "/")
    return {"xl/SharedStrings.xml": "xl/sharedStrings.xml", "styles.xml": "xl/styles.xml"}.get(name, name)


def _find_workbook(members: Mapping[str, str]) -> str:
    if found := next((name for name in members if re.fullmatch(r"(xl/)?workbook\d*\.xml", name)), None):
        return found
    if kind := next((kind for member, kind in _OTHER_ARCHIVES.items() if member in members), None):
        raise DataError(f"This is {kind}. Save it as .xlsx or CSV.")
    raise DataError("This zip archive is not an .xlsx workbook. Unpack it, or save it as .xlsx.")


def _repacked(archive: ZipFile, members: Mapping[str, str]) -> bytes:
    """Return the workbook with the usual names and namespaces. In Strict Open XML, openpyxl finds no sheet."""
    content = io.BytesIO()
    with ZipFile(content, "w") as copy:
        for usual, name in members.items():
            xml = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
            copy.writestr(usual, xml.replace(b"/xl/SharedStrings", b"/xl/sharedStrings"))
    return content.getvalue()


def _read_rows(data: bytes, wanted: str | None) -> tuple[list[Row], str]:
    """Return a sheet's rows, and its place in the archive."""
    openpyxl = import_extra("openpyxl", "openpyxl>=3.1", "formats")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and features that it cannot save
        reader = openpyxl.reader.excel.ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
        reader.read()
        filled = [sheet.title for sheet in reader.wb.worksheets if next(_rows(sheet), None)]
        title = choose_table(filled, wanted, [name for name in reader.wb.sheetnames if name not in filled])
        path = next(link.target for sheet, link in reader.parser.find_sheets() if sheet.name == title)
        return list(_rows(reader.wb[title])), path


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state too small a range, which would cut the table short.
    return filled_rows(list(map(_text, cells)) for cells in sheet.iter_rows())


def _text(cell: Any) -> str:
    value = cell.value
    is_whole = type(value) in (int, float) and value % 1 == 0  # Looking a format up is slow.
    return cell_text(value, cell.number_format if is_whole else "")


def _refuse_uncalculated(xml: bytes, due_for_calculation: object) -> None:
    """Programs that write formulas without working them out leave no value, or a zero."""
    for cell, attributes, value in _FORMULA.findall(xml) if b"<f" in xml else []:
        if (not value and b't="str"' not in attributes) or (value == b"0" and due_for_calculation):
            raise DataError(
                f"Cell {cell.decode()} has a formula that was never calculated. Open the workbook in a "
                "spreadsheet program, recalculate it and save it."
            )
