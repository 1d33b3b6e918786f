"""A large CSV file, a block of lines at a time. Each block is checked as a whole file would be."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from sdld.arrays import Ints
from sdld.engines.pieces import PiecedTable, kept_by
from sdld.engines.table import aliases
from sdld.errors import DataError
from sdld.files.body import name_columns, refuse_duplicates, refuse_repeated_header, transpose
from sdld.files.cells import Cells, Column
from sdld.files.code_pages import NAME_IT, WESTERN, is_western
from sdld.files.decoding import as_utf8, marked_encoding
from sdld.files.formats import refusing_damage
from sdld.files.header import find_header, refuse_ragged
from sdld.files.meaning import decimal_mark
from sdld.files.rows import SAMPLE, parse_rows, split_rows
from sdld.files.scanning import scan

if TYPE_CHECKING:
    from sdld.engines.opening import File

HEAD, BLOCK = 2**20, 2**23  # characters
_LONGEST_VALUE = 1000  # lines


class DelimitedTable(PiecedTable):
    """Delimited text. `start` is its first bytes."""

    has_order = True

    def __init__(self, file: File, start: bytes) -> None:
        super().__init__(file)
        marked = marked_encoding(start)
        self._encoding = marked or self.options.encoding
        self._is_western: bool | None = None
        self._is_checked = False
        self._is_regular: dict[int, bool] = {}
        self._skipped: dict[int, Ints] = {}  # By block, the lines on which no row of data starts.
        _, head = next(self._blocks(0, HEAD))
        rows, self._separator = split_rows(head.decode(), self.options.separator)
        self._header, self._head = find_header(rows)
        refuse_duplicates(self._header.names, f"The header on line {self._header.line}")
        self.names = [name for name in self._header.names if name]
        self._fields = [self.alias(name) if name else f"_{at}" for at, name in enumerate(self._header.names)]
        self.kinds = dict.fromkeys(aliases(self.names), nw.String())
        self._sample = dict(zip(self._header.names, transpose(self._header, self._head), strict=True))

    def _blocks(self, skip: int, size: int) -> Iterator[tuple[int, bytes]]:
        """Yield whole rows as UTF-8, with the line on which they start."""
        # Latin-1 keeps the bytes of a file whose encoding is not known.
        with self.file.unpacked() as raw, refusing_damage("text"):
            stream = io.TextIOWrapper(raw, self._encoding or "latin-1")
            line = 1 + skip
            try:
                for _ in range(skip):
                    stream.readline()
                while text := stream.read(size) + stream.readline():
                    is_open, more = text.count('"') % 2, list[str]()
                    while is_open and len(more) < _LONGEST_VALUE:
                        more.append(stream.readline())
                        is_open ^= more[-1].count('"') % 2
                    data = "".join([text, *more]).encode("utf-8" if self._encoding else "latin-1")
                    yield line, as_utf8(data, self._encoding_of(data, line), line)
                    line += data.count(b"\n")
            except UnicodeError:
                raise DataError(
                    f"After line {line}, the file is not {self._encoding} text. {NAME_IT}."
                ) from None

    def _encoding_of(self, data: bytes, line: int) -> str | None:
        """Return None for the first block that is not ASCII, so that it settles the encoding of the others."""
        if self._encoding or data.isascii():
            return None
        if self._is_western is None:
            self._is_western = is_western(data) and data.decode(errors="ignore").encode() != data
            return None
        return WESTERN if self._is_western and is_western(data) else "ascii" if self._is_western else "utf-8"

    def pieces(self, aliases: list[str], wanted: nw.Expr | None) -> Iterator[tuple[pa.Table, Ints, int]]:
        needed = list(dict.fromkeys([*aliases, *([] if wanted is None else self._judged)]))
        tail: list[tuple[int, bytes]] = []
        for line, data in self._blocks(self._head[0].line - 1, BLOCK):
            piece, lines = self._split(data, line, needed)
            size = len(lines)
            tail = [*tail[-1:], (line, data)] if size else tail
            if wanted is not None:
                kept = kept_by(wanted, piece)
                piece, lines = piece.take(kept), lines[kept]
            yield piece.select(aliases), lines, size
        if not self._is_checked:  # Row names show in the first rows, and totals in the last.
            last = [row for line, data in tail for row in parse_rows(data.decode(), self._separator, line)]
            ends = self._head + [row for row in last[-100 * SAMPLE :] if row.line > self._head[-1].line]
            name_columns(self._header, transpose(self._header, ends))
            self._is_checked = True

    def _split(self, data: bytes, line: int, needed: list[str]) -> tuple[pa.Table, Ints]:
        names, separator = self._header.names, self._separator
        if line not in self._is_regular:
            empty_row = rb'\n[%b" \t]*\n' % re.escape(separator.encode())
            self._is_regular[line] = (
                separator.isascii()
                and len(self._head[0].fields) == len(names)
                and not all(name.encode() in data for name in self.names)
                and not re.search(empty_row, b"\n%b\n" % data.removesuffix(b"\n"))
                and scan(data, 0, separator, len(names)) is not None
            )
        if self._is_regular[line]:
            piece = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(column_names=self._fields, block_size=2 * len(data)),
                csv.ParseOptions(delimiter=separator),
                csv.ConvertOptions(column_types=dict.fromkeys(needed, pa.string()), include_columns=needed),
            )
            return piece, line + np.arange(len(piece))
        rows = list(parse_rows(data.decode(), separator, line))
        lines = np.array([row.line for row in rows], dtype=np.int64)
        self._skipped[line] = np.setdiff1d(line + np.arange(data.count(b"\n")), lines)
        if rows:
            refuse_ragged(names, [self._head[0], *rows, self._head[0]])
            columns = zip(names, transpose(self._header, rows), strict=True)
            refuse_repeated_header({name: cells for name, cells in columns if name})
        places = {alias: self._fields.index(alias) for alias in needed}
        fields = {
            alias: pa.array([row.fields[at] for row in rows], pa.string()) for alias, at in places.items()
        }
        return pa.table(fields), lines

    def row_numbers(self, lines: Ints) -> Ints:
        skipped = np.concatenate([np.empty(0, np.int64), *self._skipped.values()])
        return lines - self._head[0].line + 1 - np.searchsorted(skipped, lines)

    def cells(self, name: str, values: pd.Series) -> Column:
        return Cells.of(values, values.index)

    def decimal(self, columns: dict[str, Column]) -> str:
        """The first rows speak for the columns that are not read."""
        sample = {name: self._sample[name] for name in self.names}
        return decimal_mark(sample | columns, self.options, "." if self._separator == "," else None)
