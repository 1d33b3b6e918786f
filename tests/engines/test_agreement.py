"""Random conditions on random tables select the same rows in every engine as in pandas, or are refused alike."""

import os
import re
import warnings
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st
from pyarrow import csv

import sdld
from sdld.columns.values import is_missing, label
from sdld.engines.opening import File
from sdld.formulas.conditions import read_where
from sdld.records.selection import select

pytestmark = pytest.mark.slow
LONG = 2**53
SINGLE = float(np.float32(5.7))
MOMENTS = [datetime(2020, 3, 1, hour, 30) for hour in (0, 12, 23)] + [
    datetime(1969, 12, 31, 23),
    datetime(2020, 3, 9),
]
# Each column's type, its values, and constants to compare it with.
COLUMNS = {
    "small": (pa.int8(), [-1, 0, 1, 2, 127], ["-1", "0", "1", "1.5", "2", "300", "'1'"]),
    "concept": (pa.int64(), [7, 19080128, 20200131], ["7", "19080128", "20200131", "1e30"]),
    "long": (
        pa.int64(),
        [1, LONG, LONG + 1, -LONG - 1],
        ["1", str(LONG), str(LONG + 1), str(-LONG - 1), "0.5"],
    ),
    "unsigned": (
        pa.uint64(),
        [0, 3, LONG + 1, 2**64 - 1],
        ["-1", "0", "3", "2.5", str(LONG + 1), str(2**64 - 1)],
    ),
    "double": (pa.float64(), [-0.0, 0.1, 1.0, 5.7, SINGLE, np.nan, np.inf], ["0", "0.1", "1", "5.7", "-2"]),
    "single": (pa.float32(), [0.0, 0.1, 1.0, 5.7, np.nan], ["0", "0.1", "1", "5.7"]),
    "decimal": (pa.decimal128(9, 2), [*map(Decimal, ["0.10", "1.00", "5.70"])], ["0.1", "1", "5.7"]),
    "text": (
        pa.string(),
        ["E11", " E11\t", "\u00a0E11.9", "e11", "", " ", "NA", "it's", "a\\", "é"],
        ["'E11'", "'e11'", "'E11.9'", '"it\'s"', "'a\\'", "'é'", "'NA'", "1"],
    ),
    "factor": (pa.dictionary(pa.int32(), pa.string()), ["a", "A", " a", "NA", ""], ["'a'", "'A'", "'NA'"]),
    "digits": (pa.string(), ["1", "01", " 2", "2.0", "<5", ""], ["1", "2", "'1'", "'01'"]),
    "flag": (pa.bool_(), [True, False], ["TRUE", "0", "1"]),
    "day": (
        pa.date32(),
        [date(2020, 2, 29), date(2020, 3, 1), date(9999, 12, 31)],
        ["'2020-03-01'", "'9999-12-31'"],
    ),
    "moment": (pa.timestamp("us"), MOMENTS, ["'2020-03-01'", "'1969-12-31'", "'2020-03-02'"]),
    "zoned": (
        pa.timestamp("us", "UTC"),
        [each.replace(tzinfo=UTC) for each in MOMENTS],
        ["'2020-03-01'", "'1969-12-31'", "'2020-03-02'"],
    ),
}
OPERATORS = st.sampled_from(["==", "!=", "<", "<=", ">", ">="])


def leaves(name):
    constants = st.sampled_from(COLUMNS[name][2])
    matching = st.sampled_from(["==", "!="]) if name in ("text", "factor") else OPERATORS
    forms = [
        st.builds(f"{name} {{}} {{}}".format, matching, constants),
        st.builds(f"{{}} {{}} {name}".format, constants, matching),
        st.just(f"is.na({name})"),
    ]
    if name not in ("day", "moment", "zoned"):
        forms.append(
            st.lists(constants, min_size=1, max_size=3).map(lambda x: f"{name} %in% c({', '.join(x)})")
        )
    if name == "text":
        forms.append(st.just("startsWith(text, 'E1')"))
    if name in ("small", "single"):
        forms.append(st.just(f"{name} + 1 > id"))
    return st.one_of(forms)


@st.composite
def cases(draw):
    names = draw(st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=3, unique=True))
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    columns = {"id": pa.array(range(1, 25))}
    for name in names:
        kind, values, _ = COLUMNS[name]
        pool = [value for value in [*values, None] if random.random() < 0.8] or values
        columns[name] = pa.array([pool[each] for each in random.integers(len(pool), size=24)], kind)
    condition = st.recursive(
        st.one_of(*map(leaves, names)),
        lambda inner: (
            inner.map("!({})".format) | st.builds("({}) {} ({})".format, inner, st.sampled_from("&|"), inner)
        ),
        max_leaves=4,
    )
    table = pa.table(columns)
    where = draw(st.lists(condition, min_size=1, max_size=2))
    return table.rename_columns([name.upper() for name in columns]) if draw(st.booleans()) else table, where


def outcome(given, columns, where):
    """Return the rows as text and the number of others, or the refusal; and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sdld.DataWarning)
        try:
            found = select(given, columns, read_where(where), "s")
        except sdld.DataError as error:
            return re.sub(r" in \d+ rows? \(.*?\)|(?<=meets ).*", "", str(error)), None
    rows = found.rows.sort_values("id", key=lambda ids: ids.astype(int))
    texts = {name: np.where(is_missing(rows[name]), "", spelled(rows[name])).tolist() for name in rows}
    said = sorted(re.sub(r"(?<=\d) rows? \(.*?\)", "", str(each.message)) for each in caught)
    return (texts, found.others), (said, rows.index.tolist())


def spelled(column):
    if column.dtype == "float32":
        column = column.astype(float)
    return [label(float(each) if isinstance(each, Decimal) else each) for each in column.astype(object)]


def assert_alike(found, expected):
    event("refused" if isinstance(expected, str) else "selected")
    if isinstance(expected, str) and "cannot be used" in expected:
        # Which value a refusal quotes first depends on the order of the rows.
        assert isinstance(found, str)
        assert found.startswith(("No row", expected[:14]))
    elif isinstance(expected, str) and expected.startswith("No row"):
        assert isinstance(found, str)
    else:
        assert found == expected


EXAMPLES = settings(
    max_examples=int(os.environ.get("SDLD_EXAMPLES", "150")), suppress_health_check=list(HealthCheck)
)


@EXAMPLES
@given(cases())
def test_lazy_tables(lazy, case):
    table, where = case
    columns = [name.lower() for name in table.column_names]
    frame = table.to_pandas(integer_object_nulls=True, date_as_object=False)
    assert_alike(outcome(lazy(table), columns, where)[0], outcome(frame, columns, where)[0])


@EXAMPLES
@given(case=cases())
@pytest.mark.parametrize("kind", ["Parquet", "CSV"])
def test_files_in_pieces_are_read_as_whole_ones(kind, in_pieces, as_parquet, tmp_path, case):
    table, where = case
    path = as_parquet(table, 5) if kind == "Parquet" else tmp_path / "table.csv"
    if kind == "CSV":
        csv.write_csv(table, path)
    columns = [name.lower() for name in table.column_names]
    whole = File(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sdld.DataWarning)
        frame = whole.whole()
    assert not isinstance(whole.opened, pd.DataFrame)
    expected, rest = outcome(frame, columns, where)
    found, said = outcome(path, columns, where)
    assert_alike(found, expected)
    if rest:
        assert said == (
            sorted(re.sub(r"(?<=\d) rows? \(.*?\)", "", str(each.message)) for each in caught),
            rest[1],
        )
