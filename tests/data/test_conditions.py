from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.formulas.conditions import Condition

NAN = np.nan
TABLE = pd.DataFrame(
    {
        "age": [17, 40, NAN],
        "code": ["E11.9", "I10", None],
        "hba1c": np.array([5.7, 5.6, NAN], dtype=np.float32),
        "site": ["07", "7", None],
        "insured": ["yes", "no", ""],
        "born": ["1950-01-01", "2001-01-01", None],
        "smokes": pd.array([True, False, None]),
        "seen on": pd.to_datetime(["2014-12-31 23:00", "2015-01-01 09:00", None]),
    }
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("age >= 18", [0, 1, NAN]),
        ("age < 18 | is.na(age)", [1, 0, 1]),
        ("age %in% c(17, -1)", [1, 0, 0]),
        ("!code %in% c('I10', 'I11')", [1, 0, 1]),
        ("startsWith(code, 'E11')", [1, 0, NAN]),
        ("hba1c >= 5.7", [1, 0, NAN]),
        ("site == '07'", [1, 0, NAN]),
        ("site > 6", [1, 1, NAN]),
        ("everyone", [1, 1, 1]),
        ("age = 17", [1, 0, NAN]),
        ("age is missing", [0, 0, 1]),
        ("age is not missing", [1, 1, 0]),
        ("age >= 18 (or missing)", [0, 1, 1]),
        ("age >= 18 and code is missing", [0, 0, NAN]),
        ("age >= 18 and code is not missing", [0, 1, 0]),
        ("site = 07", [1, 0, NAN]),
        ("site > 6 and code in {I10}", [0, 1, NAN]),
        ("smokes = True and hba1c >= 5.7", [1, 0, NAN]),
        ("!insured", [0, 1, NAN]),
        ("born < '2000-01-01'", [1, 0, NAN]),
        ("smokes == TRUE", [1, 0, NAN]),
        ("`seen on` == '2015-01-01'", [0, 1, NAN]),
        ("'2014-06-01' <= `seen on` < '2015-01-01'", [1, 0, NAN]),
    ],
)
def test_it_is_true_false_or_unknown(text, expected):
    np.testing.assert_array_equal(Condition.read(text, "where").truth_in(TABLE), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age == c(17, 40)", "goes after %in%"),
        ("age %in% age", "takes a column and a list"),
        ("age %in% c('17')", r"'age' was read as numbers.*text=\['age'\]"),
        ("code %in% c('i10')", "nobody has any of the labels"),
        ("code %in% c('E11.9', 'i10')", "another letter case"),
        ("startsWith(age, '1')", "was read as numbers"),
        ("startsWith(code, 1)", "a column of text"),
        ("code == I10", "I10 is a label of 'code', and needs quotes"),
        ("code %in% c(I10)", "needs quotes"),
        ("code > 5", r"needs numbers in 'code', which has 'E11.9', 'I10' in 2 rows \(0, 1\)"),
        ("code < '2015-01-01'", "needs dates such as"),
        ("(" * 150 + "age > 1" + " | age > 2)" * 150, "nested too deeply.*%in%"),
        ("age" + " + 1 - 1" * 500 + " > 0", "nested too deeply.*%in%"),
        ("!" * 2000 + "smokes", "nested too deeply.*%in%"),
        ("`seen on` > 2015", "a date can only be compared"),
        ("`seen on` > '01/02/2015'", "a date can only be compared"),
        ("age", "not true or false"),
        ("age = seventeen", "'age' holds numbers, and 'seventeen' is not one"),
        ("code = I11", "nobody has the label 'I11'.*There are"),
        ("age > 1 and Code = I10", "'Code'.*Did you mean 'code'"),
        ("age > 1 and code < I10", "without an order"),
        ("age > 1 and seen on < 2015", "holds dates, which need R's syntax"),
        ("age > 1 && age < 5", "write &"),
        ("age > 1 or age < 5", "write all of it in R's syntax"),
        ("system('ls')", "'system' is not one of the functions"),
    ],
    ids=lambda text: text[:40],
)
def test_refusals(text, message):
    with pytest.raises(sdld.DataError, match=message):
        Condition.read(text, "where").truth_in(TABLE)


def truth(text, **columns):
    return Condition.read(text, "where").truth_in(pd.DataFrame(columns)).tolist()


def test_a_label_that_r_reads_as_false_needs_quotes():
    with pytest.raises(sdld.DataError, match="F is a label of 'sex'.*\"sex == 'F'\""):
        truth("sex == F", sex=["F", "M"])
    assert truth("flag == F", flag=["F", "T"]) == [1, 0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" | ".join(f"x == {code}" for code in range(2000)), [1, 1, 0]),
        (" & ".join(f"x != {code}" for code in range(2000)), [0, 0, 1]),
        (" and ".join(f"x != {code}" for code in range(1, 13)), [0, 1, 1]),
        (" + ".join(["x"] * 2000) + " == 2000", [1, 0, 0]),
        ("2000 - " + " - ".join(["x"] * 2000) + " == 0", [1, 0, 0]),
        ("-x - 1 - 1 == -3", [1, 0, 0]),
        ("8 / x / 2 / 2 == 2", [1, 0, 0]),
    ],
    ids=lambda text: str(text)[:20],
)
def test_a_run_of_one_operator_may_be_long(text, expected):
    assert truth(text, x=[1, 1999, 2000]) == expected


CODE = 10_939_881_000_119_105
TYPES = {
    "int64": lambda codes: pd.Series(codes, dtype="int64"),
    "uint64": lambda codes: pd.Series(codes, dtype="uint64"),
    "nullable": lambda codes: pd.Series([*codes, None], dtype="Int64"),
    "object": lambda codes: pd.Series([*codes, None], dtype=object),
    "decimal": lambda codes: pd.Series([*map(Decimal, codes), None]),
    "category": lambda codes: pd.Series([*codes, None], dtype=object).astype("category"),
    "text": lambda codes: pd.Series([*map(str, codes), ""]),
    "text with labels": lambda codes: pd.Series([*map(str, codes), "unknown"]),
}


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("quote", ["", "'"])
@pytest.mark.parametrize("code", [CODE, 2**53, 1_234_567_890_123_456, 2**63 - 2])
def test_long_codes_are_told_from_their_neighbours(kind, quote, code):
    column = TYPES[kind]([code + 1, code, code - 1, 7])
    written = f"{quote}{code}{quote}"
    assert truth(f"x == {written}", x=column)[:4] == [0, 1, 0, 0]
    assert truth(f"{written} != x", x=column)[:4] == [1, 0, 1, 1]
    assert truth(f"x %in% c(7, {written})", x=column)[:4] == [0, 1, 0, 1]
    assert truth(f"x %in% {written}", x=column)[:4] == [0, 1, 0, 0]


def test_long_codes_are_still_numbers():
    x = pd.Series([CODE + 1, CODE, -CODE, 7, None], dtype="Int64")
    for text, expected in {
        f"x > {CODE}": [1, 0, 0, 0, NAN],
        f"x == -{CODE}": [0, 0, 1, 0, NAN],
        f"factor(x) == '{CODE}'": [0, 1, 0, 0, NAN],
        "x == 7": [0, 0, 0, 1, NAN],
        "x %in% c(7, 8)": [0, 0, 0, 1, 0],
        "abs(x) / 2 > 1e15": [1, 1, 1, 0, NAN],
        "is.na(x)": [0, 0, 0, 0, 1],
    }.items():
        np.testing.assert_array_equal(truth(text, x=x), expected, text)
    assert truth("x == y", x=[CODE, CODE], y=[str(CODE - 1), str(CODE)]) == [0, 1]
    assert truth(f"x == {CODE}", x=[1.5, 2]) == [0, 0]
    assert truth("x == 1e20", x=[1e20, 2]) == [1, 0]


@pytest.mark.parametrize(
    "column",
    [
        [float(CODE), 7],
        pd.Series([float(CODE), 7], dtype=object),
        pd.Categorical([float(CODE), 7]),
        ["1.09398810001191E+16", "7"],
    ],
)
@pytest.mark.parametrize("text", [f"x == {CODE}", f"x != {CODE}", f"x %in% c(7, {CODE})", "x == y"])
def test_long_codes_that_became_floats_are_not_matched(column, text):
    with pytest.raises(sdld.DataError, match="lose the last digits"):
        truth(text, x=column, y=[CODE, 7])


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
@pytest.mark.parametrize("quote", ["", "'"])
def test_long_codes_stay_exact_in_records(quote):
    ids = np.arange(120)
    visits = pd.DataFrame({"id": ids.repeat(2), "day": [0, 10] * 120, "a": ids.repeat(2) % 2})
    visits["y"] = np.random.default_rng(0).normal(size=240)
    visits["code"] = CODE + visits["id"] % 3 - 1
    options = {"person": "id", "time": "day", "treatment": "a", "outcome": "y", "window": 10, "periods": 1}
    study = sdld.prepare(visits, **options, baseline=[], where=f"code == {quote}{CODE}{quote}")
    assert study.frame["id"].tolist() == ids[1::3].tolist()
