"""rdata's parser, with the parts mended that are wrong or slow on real tables."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sdld.extras import import_extra
from sdld.files.limits import check_size

# rdata's public functions give up on a workspace that holds a fitted model, and offer no hook. So its private
# parser class is extended, and only the versions that this was tested with are allowed, as in pyproject.toml.
_REQUIREMENT = "rdata>=1.1,<1.2"
_STRING = 9  # R's type codes
_RAW = 24
_PLACEHOLDERS = (250, 252)  # the base namespace and an unbound value, found in fitted models
_IN_BYTE_CODE = {2, 6, 21, 239, 240, 243, 244}  # types that byte code stores without flags of their own


def parse(data: bytes, is_workspace: bool) -> Any:
    """Return rdata's tree of the objects in a file."""
    parser = import_extra("rdata", _REQUIREMENT, "formats").parser
    expanders = {
        **parser.DEFAULT_ALTREP_MAP,
        b"compact_intseq": partial(_sequence, parser.RObjectType.INT),
        b"compact_realseq": partial(_sequence, parser.RObjectType.REAL),
        b"deferred_string": partial(_deferred_text, parser),
    }
    if not (start := re.match(rb"(?:RDX[23]\n)?X\n", data)):  # not R's default format, XDR
        extension = ".rda" if is_workspace else ".rds"
        return parser.parse_data(data, altrep_constructor_dict=expanders, extension=extension)
    body = memoryview(data)[start.end() :]
    reader = _xdr_parser(parser)(body, expand_altrep=True, altrep_constructor_dict=expanders)
    parsed = reader.parse_all()
    reader.check_complete()
    return parsed


def _xdr_parser(parser: Any) -> Any:
    """Return a parser class for one file.

    It reads as NULL the types at which rdata gives up, so that a model beside a table does no harm. And it
    parses each distinct string once: at 15 microseconds each, a million visits would take a minute.
    """
    null = parser.RObject(parser.RObjectInfo(parser.RObjectType.NILVALUE, *[0] * 5), None, None)
    strings: dict[bytes, Any] = {}

    class Parser(import_extra("rdata.parser._xdr", _REQUIREMENT, "formats").ParserXDR):  # type: ignore[misc]
        def parse_R_object(self, references: Any = None, repeats: Any = None, info_int: Any = None) -> Any:
            start = self.file.read(8)  # flags that end in the type code; then a string's length, or -1
            kind = None if info_int in _IN_BYTE_CODE else start[3]
            if kind == _STRING:
                if start[4] < 128:
                    start += self.file.read(int.from_bytes(start[4:]))
                if (seen := strings.get(start)) is not None:
                    return seen
            if kind == _RAW:
                self.file.seek(int.from_bytes(start[4:]), 1)
                if start[2] & 2:  # It has attributes.
                    self.parse_R_object(references, repeats)
                return null
            self.file.seek(-len(start), 1)
            if kind in _PLACEHOLDERS:
                self.parse_int()
                return null
            parsed = super().parse_R_object(references, repeats, info_int)
            return strings.setdefault(start, parsed) if kind == _STRING else parsed

    return Parser


def _sequence(kind: Any, state: Any) -> tuple[Any, Any]:
    """Expand a compact sequence. rdata's own version cuts a falling one, such as 5:1, short."""
    length, start, step = state.value
    check_size(int(length))
    return replace(state.info, type=kind), start + step * np.arange(length)


def _deferred_text(parser: Any, state: Any) -> tuple[Any, Any]:
    """Expand as.character() of numbers. rdata's own version loses NA, and writes more digits than R."""
    numbers = state.value[0]
    penalty = int(state.value[1].value[0])  # R's option scipen

    def text(number: float) -> bytes | None:
        if not np.isfinite(number):
            return None if np.isnan(number) else b"Inf" if number > 0 else b"-Inf"
        rounded = float(f"{number:.15g}")
        fixed = np.format_float_positional(rounded, trim="-")
        scientific = np.format_float_scientific(rounded, trim="-")
        is_fixed = numbers.info.type.name == "INT" or len(fixed) <= len(scientific) + penalty
        return (fixed if is_fixed else scientific).encode()

    info = replace(numbers.info, object=False, attributes=False, gp=0)
    letter = replace(numbers, info=replace(info, type=parser.RObjectType.CHAR), attributes=None)
    values = np.ma.filled(numbers.value.astype(float), np.nan).tolist()
    return replace(info, type=parser.RObjectType.STR), [replace(letter, value=text(x)) for x in values]
