"""From the R objects of a request to the arguments of Python's functions."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sdld.errors import DataError
from sdld.files.options import Options
from sdld.files.r_parsing import parse
from sdld.files.r_vectors import Vectors, attributes
from sdld.files.typed import plain_column
from sdld.files.variable_labels import keep_labels
from sdld.messages import mention

# Only these arguments have names for their entries. Elsewhere a vector's names are R's own, as after quantile().
MAPPINGS = {"bands", "choices", "codes", "cuts", "flow", "labels", "ordered", "recode", "sources"}
MAPPINGS |= {"formulas", "probabilities"}
# R cannot tell one value from a list of one. These take a list, or a list for each name.
_LISTS = {"at", "times", "waves", "event_code", "competing_code", "censored_code"}
_LISTS_BY_NAME = {"bands", "codes", "cuts", "ordered"}
# These have a value for each person.
_ARRAYS = {"cluster", "estimation", "probabilities", "validation", "weights"}


class Call(NamedTuple):
    """Something that R asks to be made, such as a study or a source, and the arguments for it."""

    name: str
    arguments: dict[str, Any]


def read_request(path: Path) -> Call:
    """Return the verb that R asks for."""
    parsed = parse(path.read_bytes(), is_workspace=False)
    request = _Reader(Options(keeps_zones=True), parsed.extra.encoding).value(parsed.object, "")
    assert isinstance(request, Call)
    return request


class _Reader(Vectors):
    def value(self, given: Any, argument: str, depth: int = 0) -> Any:
        """Return an argument, or something at some depth inside it."""
        kind, classes = given.info.type.name, self.classes(given)
        if kind == "NILVALUE":
            return None
        if "data.frame" in classes:
            return self._frame(given)
        names = self.strings(about["names"]) if "names" in (about := attributes(given)) else None
        if "sdld_call" in classes:
            entries = zip(map(str, names or ()), given.value, strict=True)
            arguments = {name: self.value(each, name) for name, each in entries}
            return Call(str(self.strings(about["call"])[0]), arguments)
        if kind == "VEC":
            values = [self.value(each, argument, depth + 1) for each in given.value]
        else:
            column = self._column(argument, given)
            if len(column) > 1 and argument in _ARRAYS:
                return np.asarray(column)
            values = [None if pd.isna(each) else each for each in column.tolist()]
        is_by_name = argument in MAPPINGS and not (depth and argument in _LISTS_BY_NAME)
        if is_by_name and (names or not (values or depth)):
            if "" in (names := names or []) or len(set(names)) < len(names):
                raise DataError("Each entry of " + mention(argument) + " needs a name of its own.")
            return dict(zip(names, values, strict=True))
        if kind == "VEC" or len(values) != 1 or argument in (_LISTS_BY_NAME if depth else _LISTS):
            return values
        if values[0] is None and not depth:
            raise DataError(mention(argument) + " is NA. Give it a value, or leave it out.")
        return values[0]

    def _column(self, name: str, vector: Any) -> pd.Series:
        column = self.column(name, vector, len(vector.value))
        assert column is not None  # R has left out whatever is no plain vector.
        column = column.astype(object) if "text" in self.classes(vector) else column
        return plain_column(name, column, self.options)

    def _frame(self, given: Any) -> pd.DataFrame:
        vectors = dict(zip(map(str, self.strings(attributes(given)["names"])), given.value, strict=True))
        frame = pd.DataFrame({name: self._column(name, each) for name, each in vectors.items()})
        frame = frame.set_axis(range(1, len(frame) + 1))  # Messages count rows as R does.
        return keep_labels(frame, [self.labelled(name, each) for name, each in vectors.items()])
