"""The tables and the methods as one Word document."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml.ns import nsdecls
from docx.oxml.parser import parse_xml
from docx.shared import Cm, Pt

from sdld.report.document import Table

_MARGIN = Cm(2)
_LINE = 17  # In centimetres: what fits between the margins on both A4 and US letter.
_RULE = '<w:{} w:val="single" w:sz="6" w:color="000000"/>'


def as_word(tables: Iterable[Table], methods: str, references: Iterable[str]) -> bytes:
    """Return a document with the methods, and then each table under its title, ruled as journals do."""
    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    document.styles["Normal"].font.name = "Times New Roman"
    document.sections[0].left_margin = document.sections[0].right_margin = _MARGIN
    _write(document.add_paragraph(), "Methods", 11, bold=True)
    _write(document.add_paragraph(), methods, 11)
    for work in references:
        _write(document.add_paragraph(), work, 9)
    for number, table in enumerate(tables, 1):
        for place, part in enumerate(table.in_parts()):
            title = document.add_paragraph()
            title.paragraph_format.keep_with_next = True
            title.paragraph_format.space_before = Pt(18)
            _write(title, f"Table {number}. {table.title}{' (continued)' if place else ''}", 10, bold=True)
            _add_table(document, part)
        note = document.add_paragraph()
        note.paragraph_format.space_before = Pt(4)
        _write(note, table.note, 8)
    saved = io.BytesIO()
    document.save(saved)
    return saved.getvalue()


def _add_table(document: Any, content: Table) -> None:
    is_prose = content.style == "prose"
    table = document.add_table(0, len(content.header))
    table.autofit = False
    for column, share in zip(table.columns, content.shares(), strict=True):
        column.width = Cm(_LINE * share)
    for number, texts in enumerate([content.header, *content.rows]):
        row = table.add_row()
        rules = ["top", "bottom"] if number == 0 else ["bottom"] if number == len(content.rows) else []
        for place, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            (paragraph,) = cell.paragraphs
            paragraph.paragraph_format.space_after = paragraph.paragraph_format.space_before = Pt(2)
            paragraph.alignment = (
                WD_ALIGN_PARAGRAPH.RIGHT if place and not is_prose else WD_ALIGN_PARAGRAPH.LEFT
            )
            _write(paragraph, text, 9, bold=not number)
            if rules:
                borders = f"<w:tcBorders {nsdecls('w')}>{''.join(map(_RULE.format, rules))}</w:tcBorders>"
                _element(cell).get_or_add_tcPr().append(parse_xml(borders))
        if number == 0:  # It is repeated on every page.
            _element(row).get_or_add_trPr().append(parse_xml(f"<w:tblHeader {nsdecls('w')}/>"))


def _element(part: Any) -> Any:
    """Return the XML behind a row or a cell, as python-docx has no methods for rules and repeated headers."""
    return part._element  # noqa: SLF001


def _write(paragraph: Any, text: str, size: float, bold: bool = False) -> None:
    run = paragraph.add_run(re.sub("[\ud800-\udfff\ufffe\uffff]", "\ufffd", text))  # XML cannot hold those.
    run.font.size = Pt(size)
    run.bold = bold
