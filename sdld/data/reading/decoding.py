"""From a path to text: compression, binary formats, encodings and line ends."""

from __future__ import annotations

import codecs
import gzip
import re
import zlib
from pathlib import Path

from sdld.data.errors import DataError

MOST_BYTES = 2**30

# The little-endian mark of UTF-32 begins with that of UTF-16, so the order matters.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY = {
    rb"PK\x03\x04": "an Excel workbook or another zip archive",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook",
    rb"PAR1[\x00\x15]": "a Parquet file",
    rb"ARROW1\x00": "an Arrow (Feather) file",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": "a Stata file",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"\$FL[23]@": "an SPSS file",
    rb"RD[ABX][23]\n|X\n\x00\x00": "an R data file",
    rb"BZh\d1AY&SY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed with bzip2, xz or zstd",
}


def read_text(path: Path, encoding: str | None) -> str:
    """Return the file's text, with a line feed for every kind of line end."""
    data = _read_bytes(path)
    for signature, kind in _BINARY.items():
        if re.match(signature, data):
            raise DataError(f"The file seems to be {kind}, not delimited text. Save the table as CSV.")
    # Old Windows programs end a file with Ctrl-Z.
    text = _line_feeds(_decode(data, encoding)).lstrip("\ufeff").removesuffix("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(
            f"Line {line} holds a NUL character. If the file is UTF-16 without a byte-order mark, pass "
            "encoding='utf-16-le' (--encoding utf-16-le). Otherwise save the table again as CSV."
        )
    return text


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise DataError("This is a directory. Name the CSV or TSV file inside it.")
        with path.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            stream = gzip.GzipFile(fileobj=file) if packed else file
            blocks, size = [], 0
            while size <= MOST_BYTES and (block := stream.read(2**24)):
                blocks.append(block)
                size += len(block)
    except FileNotFoundError:
        raise DataError(f"There is no such file. Check the path; it leads to {path.absolute()}.") from None
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise DataError("The gzip file is truncated or damaged. Copy or export it again.") from None
    except OSError as error:
        raise DataError(f"The file cannot be read ({error.strerror}). Check its path and access.") from None
    if size > MOST_BYTES:
        raise DataError(
            f"The file holds more than the limit of {MOST_BYTES:,} bytes, uncompressed. Export only the "
            "columns you need, or load it with pandas and pass the frame."
        )
    return b"".join(blocks)


def _decode(data: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    codec = marked or encoding or "utf-8"
    try:
        return data.decode(codec)
    except LookupError:
        raise DataError(f"encoding (--encoding) must be one such as 'cp1252', not {encoding!r}.") from None
    except UnicodeDecodeError as error:
        line = _line_feeds(data[: error.start].decode(codec, "replace")).count("\n") + 1
        remedy = (
            "Its byte-order mark says that it is, so the file is damaged. Export it again."
            if marked
            else "Save the file as UTF-8, or name its encoding: for Western European Windows, "
            "pass encoding='cp1252' (--encoding cp1252)."
        )
        raise DataError(
            f"Line {line} is not {codec} text (byte {data[error.start]:#04x}). {remedy}"
        ) from None


def _line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
