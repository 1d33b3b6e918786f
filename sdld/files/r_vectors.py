"""From R's vectors, as rdata parses them, to columns.

rdata's own conversion takes a whole workspace at once, and knows neither dates nor 64-bit integers.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sdld.errors import DataError
from sdld.files.clocks import from_epoch, in_r_zone
from sdld.files.code_pages import NAME_IT, WESTERN, is_western, note_western
from sdld.files.options import Options
from sdld.files.value_labels import apply_labels
from sdld.files.variable_labels import Labelled

_LATIN_1 = 1 << 2  # a string's flags
_UTF_8 = 1 << 3


def tagged(pairs: Any) -> Iterator[tuple[Any, Any]]:
    """Yield the name and the value of each entry of a pairlist."""
    while pairs is not None and pairs.info.type.name == "LIST":
        yield (pairs.tag.referenced_object or pairs.tag).value, pairs.value[0]
        pairs = pairs.value[1]


def attributes(vector: Any) -> dict[str, Any]:
    """Return an object's attributes by name."""
    return {name.value.decode("latin-1"): value for name, value in tagged(vector.attributes)}


@dataclass
class Vectors:
    """Reads the vectors of one file, whose unmarked strings are in the encoding `native`."""

    options: Options
    native: str | None
    has_assumed: bool = False  # an encoding, and said so

    def string(self, item: Any) -> str | None:
        """Return one string, or None for NA."""
        if item.value is None:
            return None
        if item.value.isascii():
            return item.value.decode()
        # R in the C locale says ASCII, and stores the bytes that it was given.
        native = self.native if self.native not in (None, "ANSI_X3.4-1968", "US-ASCII") else None
        codec = "utf-8" if item.info.gp & _UTF_8 else self.options.encoding or native or "utf-8"
        try:
            return item.value.decode("cp1252" if item.info.gp & _LATIN_1 else codec)  # as R reads Latin-1
        except (UnicodeDecodeError, LookupError):
            if self.options.encoding or not is_western(item.value):
                raise DataError(f"The text {item.value[:40]!r} is not {codec}. {NAME_IT}.") from None
        if not self.has_assumed:
            self.has_assumed = True
            note_western(item.value)
        return item.value.decode(WESTERN)

    def strings(self, vector: Any) -> list[str | None]:
        """Return a character vector."""
        return list(map(self.string, vector.value))

    def classes(self, vector: Any) -> list[str | None]:
        """Return an object's class attribute."""
        return self.strings(found) if (found := attributes(vector).get("class")) else []

    def column(self, name: str, vector: Any, rows: int) -> pd.Series | None:
        """Return a column, or None for a list, a matrix and whatever else has not one value a row."""
        if vector.info.type.name not in ("LGL", "INT", "REAL", "STR") or len(vector.value) != rows:
            return None
        about = attributes(vector)
        classes = self.classes(vector)
        if "integer64" in classes:  # the bits of an integer, stored as a double
            integers = vector.value.view(np.int64)
            return pd.Series(pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min))
        values = self._values(vector)
        if "factor" in classes:
            levels = self.strings(about["levels"])
            codes, distinct = pd.factorize(np.array(levels, dtype=object))  # addNA() makes NA a level
            codes = np.append(-1, codes)[values.fillna(0).to_numpy(dtype=int)]
            return pd.Series(pd.Categorical.from_codes(codes, distinct.tolist(), "ordered" in classes))
        if "Date" in classes:
            return from_epoch(name, values, "1970-01-01", 86400)
        if "POSIXct" in classes:
            zone = self.strings(about["tzone"])[0] if "tzone" in about else None
            return in_r_zone(name, from_epoch(name, values, "1970-01-01", 1), zone)
        if "na_values" in about:
            values = values.mask(values.isin(self._values(about["na_values"])))
        if "na_range" in about:
            values = values.mask(values.between(*about["na_range"].value))
        if labels := self._value_labels(about):
            return apply_labels(name, values, labels, name in self.options.text)
        return values

    def labelled(self, name: str, vector: Any) -> Labelled:
        """Return the labels that haven or Hmisc gave a column."""
        about = attributes(vector)
        label = about.get("label")
        has_label = label is not None and label.info.type.name == "STR" and len(label.value) == 1
        with suppress(DataError):  # A label in an unknown encoding is no reason to refuse the data.
            values = {} if "factor" in self.classes(vector) else self._value_labels(about)
            return Labelled(name, self.strings(label)[0] if has_label else None, values)
        return Labelled(name, None, {})

    def _value_labels(self, about: dict[str, Any]) -> dict[Any, str]:
        if "labels" not in about or "names" not in attributes(about["labels"]):
            return {}
        texts = [text or "" for text in self.strings(attributes(about["labels"])["names"])]
        return dict(zip(self._values(about["labels"]), texts, strict=True))

    def _values(self, vector: Any) -> pd.Series:
        if vector.info.type.name == "STR":
            return pd.Series(self.strings(vector), dtype=object)
        numbers = np.ma.filled(vector.value.astype(float), np.nan)
        # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
        values = pd.Series(np.where(np.isnan(numbers), np.nan, numbers))
        return values.astype("boolean") if vector.info.type.name == "LGL" else values
