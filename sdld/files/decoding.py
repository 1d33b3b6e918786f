"""From a path to text: compression, encodings and line ends."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from sdld.errors import DataError
from sdld.files.code_pages import NAME_IT, WESTERN, is_western, note_western
from sdld.files.formats import refusing_damage
from sdld.files.limits import check_size
from sdld.storage.paths import user_path

# The little-endian mark of UTF-32 begins with that of UTF-16, so the order matters.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_PACKED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def read_bytes(path: Path) -> bytes:
    """Return the file's content, unpacked."""
    path = user_path(path)
    try:
        if path.is_dir():
            raise DataError("This is a directory. Name the file inside it.")
        with path.open("rb") as file:
            if unpack := unpacker(file.peek(10)):
                with refusing_damage("compressed"):
                    return _unpacked(unpack(file))
            check_size(size=path.stat().st_size)
            return file.read() if path.is_file() else _unpacked(file)  # a pipe has no size
    except FileNotFoundError:
        raise DataError(f"There is no such file. Check the path; it leads to {path.absolute()}.") from None
    except OSError as error:
        raise DataError(f"The file cannot be read ({error.strerror}). Check its path and access.") from None


def unpacker(start: bytes) -> Callable[[IO[bytes]], Any] | None:
    """Return what opens a file that starts with these bytes, if it is compressed."""
    return next((opener for mark, opener in _PACKED.items() if re.match(mark, start)), None)


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a byte-order mark states."""
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)


def _unpacked(stream: IO[bytes]) -> bytes:
    content = io.BytesIO()
    while block := stream.read(2**22):
        content.write(block)
        check_size(size=content.tell())
    return content.getvalue()


def as_utf8(data: bytes, encoding: str | None, first: int = 1) -> bytes:
    """Return text as UTF-8, with a line feed for every kind of line end. It starts on line `first`."""
    if encoding or not data.isascii():
        data = _decode(data, encoding, first).lstrip("\ufeff").encode(errors="replace")
    data = _line_feeds(data).removesuffix(b"\x1a")  # Old Windows programs end a file with Ctrl-Z.
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + first
        raise DataError(
            f"Line {line} holds a NUL character. If the file is UTF-16 without a byte-order mark, pass "
            "encoding='utf-16-le' (--encoding utf-16-le). Otherwise save the table again as CSV."
        )
    return data


def _decode(data: bytes, encoding: str | None, first: int) -> str:
    marked = marked_encoding(data)
    codec = marked or encoding or "utf-8"
    try:
        return data.decode(codec)
    except UnicodeDecodeError as error:
        if not (marked or encoding):
            if b"\0" in data:  # No code page has it, and the caller names the likely cause.
                return data.decode("latin-1")
            if is_western(data):
                note_western(data)
                return data.decode(WESTERN)
        line = _line_feeds(data[: error.start].decode(codec, "replace").encode()).count(b"\n") + first
        remedy = (
            "Its byte-order mark says that it is, so the file is damaged. Export it again."
            if marked
            else f"{NAME_IT}. If files in two encodings were joined, save each as UTF-8 first."
        )
        raise DataError(
            f"Line {line} is not {codec} text (byte {data[error.start]:#04x}). {remedy}"
        ) from None


def _line_feeds(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
