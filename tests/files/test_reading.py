import bz2
import gzip
import lzma
import random
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sdld.errors import DataError, DataWarning
from sdld.files import read_table
from sdld.files.delimited import read_by_row, read_rectangle
from sdld.files.limits import LIMITS
from sdld.files.options import Options

CLEAN = "age,site,score\n61,lake,-0.5\n47,São Paulo,\n35,None,1234.25\n"
TABLE = pd.DataFrame(
    {"age": [61, 47, 35], "site": ["lake", "São Paulo", "None"], "score": [-0.5, np.nan, 1234.25]}
)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return write_and_read


SAME = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    **{
        codec: ("\ufeff" + CLEAN).encode(codec)
        for codec in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": CLEAN.replace("-0.5", '"-0,5"').replace("1234.25", '"1234,25"'),
    "thousands commas": CLEAN.replace("1234.25", '"1,234.25"'),
    "thousands points": SEMICOLONS.replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace("1234", "1\u202f234"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "title": "Clinic export\n" + CLEAN,
    "title with a comma": "Clinic export, May\n\n" + CLEAN,
    "padded title": "Clinic export,,\n,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n  \n,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "separator after each row of data": CLEAN.replace("\n", ",\n").replace("score,", "score"),
    "spaces": CLEAN.replace(",", " ,\u00a0"),
    "spaces round quotes": CLEAN.replace("lake", ' "lake" '),
    "minus": CLEAN.replace("-", "\u2212"),
    "no-break space in a label": CLEAN.replace("o P", "o\u00a0P"),
    "separate accent": CLEAN.replace("ã", "a\u0303"),
    **{
        marker: CLEAN.replace("Paulo,", "Paulo," + marker)
        for marker in ("NA", ".", "NaN", "N/A", "#N/A", "#NULL!", "NULL")
    },
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_as_people_save_it_gives_the_clean_frame(read, content):
    assert_frame_equal(read(content), TABLE, check_exact=True, check_index_type=True)


REFUSED = [
    ("a,b\n1,x\n2,Москва\n".encode("cp1251"), r"Line 3 .*encoding='cp1252' \(--encoding cp1252\).*cp1251"),
    (CLEAN.encode() + "3,São Paulo,1\n".encode("cp1252"), "Line 5 .*two encodings"),
    (CLEAN.encode("utf-16-le"), "Line 1 holds a NUL.*utf-16-le"),
    (b'<?xml version="1.0"?>\n<Workbook>\n', "web page or XML"),
    (b"\n<HTML><table>\n<tr><td>a,b</td>\n", "Save it in Excel"),
    (b"\xef\xbb\xbf" + CLEAN.encode("cp1252"), "Line 3 .*damaged"),
    ("a,b\n1,2\n".encode("utf-16-le"), "Line 1 .*utf-16-le"),
    ('a,b\n1,12\n2,"1,234"\n', "'1,234' .column 'b', line 3.*thousands or decimals.*--decimal"),
    ('a,b\n1.5,2.5\n2.5,"1,234"\n', "thousands or decimals"),
    ("a;b\n1;1.234\n", "thousands or decimals"),
    ("a;b\n1,5;1.234\n", "thousands or decimals"),
    ("a;b\n1,5;2.5\n", "both decimal points"),
    ("a,b\n1,2.5\n2,(0.5)\n", "'b' .*line 3.*negative"),
    ("a,b\n1,2.5\n2,0.5-\n", "'b' .*line 3.*negative"),
    ("a,b;c\n1,5;2\n", "separator could be.*--separator"),
    ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "Line 3 has 2 field"),
    ("a,b,c\n1,2,3\n4,5,6,7\n6,7,8\n", "Line 3 has 4 field"),
    ("a,b,c\n1,2,3\n4,5,6,\n6,7,8\n", "Line 3 has 4 field"),
    ("a,b,c\n1,2,3,4\n5,6\n7,8,9\n", "Line 2 has 4 field"),
    ("a,b\n5,2,3\n4,5,6\n", "Line 2 has 3 field"),
    ("a\n1,5\n2,5\n", "--separator"),
    ('a,b\n1,x\n2,"y\n3,z\n', "Line 3 has an unclosed"),
    ('a,b\n1,"\n2,y\n3,"\n4,z\n', "Line 2 has an unclosed.*line 4"),
    ("a,b,a\n1,2,3\n", "duplicate names .'a'"),
    ("a,,c\n1,2,3\n", "Column 2 .*blank"),
    (",b,c\n1,2,3\n1,4,5\n", "Column 1 .*blank"),
    ("61.5,lake\n47.2,north\n", "Line 1 holds values"),
    ("a,b\n1,2\na,b\n3,4\n", "Line 3 repeats the header"),
    ("a,b\n1,2\n\ufeffa,b\n3,4\n", "Line 3 repeats the header"),
    ("age,weight\nyears,kg\n61,70\n", "Line 2 .*units"),
    ("id,b\nx,2\ny,4\nTotal,6\n", "Line 4 .*totals"),
    ("a,b\n", "no rows of data"),
    ("", "empty"),
    ("\n,,\n", "empty"),
    (gzip.compress(CLEAN.encode())[:-9], "truncated"),
    (lzma.compress(CLEAN.encode())[:-9], "truncated"),
    (b"PK\x03\x04\x14\x00", "Excel.*damaged"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "Excel file.*truncated"),
    (b"\xc1" * 40 + b"ASCII SPSS PORT FILE", "SPSS portable"),
    (b"ARROW1\x00\x00", "Feather.*Parquet"),
    (b"PAR1\x15\x04", "Parquet.*damaged"),
    (b"<stata_dta><header>", "Stata.*damaged"),
    (b"\x72\x02\x01\x00", "Stata.*damaged"),
    (bytes(12) + b"\xc2\xea\x81\x60", "SAS.*damaged"),
    (b"$FL2@(#) SPSS", "SPSS.*damaged"),
    (gzip.compress(b"X\n\x00\x00\x00\x03"), "R file.*damaged"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_broken_or_ambiguous_file_is_refused(read, content, message):
    with pytest.raises(DataError, match="data.csv: .*" + message):
        read(content)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    with pytest.raises(DataError, match="no such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="directory"):
        read_table(tmp_path)


def test_the_size_limit_applies_after_decompression(read, monkeypatch):
    monkeypatch.setitem(LIMITS, "uncompressed bytes", 1000)
    with pytest.raises(DataError, match="limit of 1,000 uncompressed bytes"):
        read(gzip.compress(b"a,b\n" + b"1,2\n" * 1000))


@pytest.mark.parametrize("option", ["table", "encoding", "separator", "decimal", "date_order", "bounded"])
def test_a_wrong_option_is_refused(read, option):
    with pytest.raises(DataError, match="--" + option.replace("_", "-")):
        read(CLEAN, **{option: "nonsense"})


def test_options_settle_what_is_ambiguous(read):
    assert_frame_equal(read(CLEAN.encode("cp1252"), encoding="cp1252"), TABLE)
    assert read("a\tb\n1\t1,234\n", decimal=".", separator="tab")["b"].tolist() == [1234]
    assert read("a\tb\n1\t1,234\n", decimal=",")["b"].tolist() == [1.234]
    assert read("a,b;c\n1,5;2\n", separator=";").to_dict("list") == {"a,b": [1.5], "c": [2]}


def test_text_from_windows_is_read_with_a_note_of_the_encoding(read):
    with pytest.warns(DataWarning, match=r"\(cp1252\), as in 'São'.*--encoding"):
        assert_frame_equal(read(CLEAN.encode("cp1252")), TABLE)
    with pytest.warns(DataWarning, match="cp1252"):
        assert read("a,b\n1,5 € \u2013 œ\n".encode("cp1252"))["b"][0] == "5 € \u2013 œ"
    with pytest.raises(DataError, match="Line 3 is not utf-8"):
        read(CLEAN.encode("cp1252"), encoding="utf-8")


@pytest.mark.parametrize("error", ["#DIV/0!", "#NAME?", "#WERT!", "#¡VALOR!", "#NV", "#####"])
def test_a_spreadsheets_error_among_numbers_is_pointed_out(read, error):
    with pytest.warns(DataWarning, match=r"'score' stays text.*in 1 row \(3\)"):
        assert read(f"score,room\n1,#1\n{error},#2\n")["score"].tolist() == ["1", error]


def test_another_column_can_show_the_decimal_mark(read):
    assert read("a;b\n0,5;1,234\n")["b"].tolist() == [1.234]
    assert read("a\tb\n0.5\t1.234\n")["b"].tolist() == [1.234]


@pytest.mark.parametrize(
    "content",
    [
        ",a,b\n0,5,x\n1,6,y\n",
        '"","a","b"\n"1",5,"x"\n"2",6,"y"\n',
        '"a"\t"b"\n"7"\t5\t"x"\n"3"\t6\t"y"\n',
        '"a" "b"\n"1" 5 "x"\n"2" 6 "y"\n',
        "a,b\n1,5,x\n2,6,y\n",
    ],
)
def test_row_names_are_dropped(read, content):
    with pytest.warns(DataWarning, match="row names"):
        assert read(content).to_dict("list") == {"a": [5, 6], "b": ["x", "y"]}


def test_row_numbers_with_a_trailing_separator_are_kept_with_a_warning(read):
    with pytest.warns(DataWarning, match="empty last field"):
        assert read("id,a\n1,5,\n2,6,\n").to_dict("list") == {"id": [1, 2], "a": [5, 6]}


def test_labels_take_their_commonest_spelling_unless_kept_as_text(read):
    content = "sex,a\nmale,1\nMale,2\nMale,3\n"
    with pytest.warns(DataWarning, match="'sex'.*'male' read as 'Male'"):
        assert read(content)["sex"].tolist() == ["Male"] * 3
    assert read(content, text=["sex", "absent"])["sex"].tolist() == ["male", "Male", "Male"]


def test_a_text_column_keeps_its_digits_and_its_missing_values(read):
    codes = read("code,a\n1.10,1\n1.1,2\nNA,3\n", text="code")["code"]
    assert codes.fillna("missing").tolist() == ["1.10", "1.1", "missing"]


@pytest.mark.parametrize(
    "values",
    [
        ["12", "007"],
        ["9007199254740993", "9007199254740992"],
        ["<65", ">=65"],
        ["1_000", "2"],
        ["None", "Na"],
        ["Total", "Partial", "Total"],
    ],
)
def test_what_is_not_a_plain_number_stays_text(read, values):
    assert read("a,b\n" + "".join(f"{value},1\n" for value in values))["a"].tolist() == values


def test_a_quoted_value_keeps_its_separators_quotes_and_line_breaks(read):
    assert read('a,b\n1,"x, ""y"" , z\nw"\n')["b"].tolist() == ['x, "y" , z\nw']


@pytest.mark.parametrize("separator", [",", "\t"])
def test_floats_round_trip_exactly(read, separator):
    rng = np.random.default_rng(0)
    values = (rng.normal(size=2000) * 10.0 ** rng.integers(-30, 12, 2000)).tolist()
    content = f"a{separator}b\n" + "".join(f"{value!r}{separator}1\n" for value in values)
    assert read(content)["a"].tolist() == values


def test_bounded_values_stay_text_until_the_option_settles_them(read):
    content = "load;age\n<0,5;61\n120,5;> 89\n\u2264 20;NA\n"
    with pytest.warns(DataWarning, match="--bounded limit") as caught:
        assert read(content)["load"].tolist() == ["<0,5", "120,5", "\u2264 20"]
    assert "'> 89' in 1 row (3)" in str(caught[1].message)
    limits = pd.DataFrame({"load": [0.5, 120.5, 20], "age": [61, 89, np.nan]})
    assert_frame_equal(read(content, bounded="limit"), limits)
    assert_frame_equal(read(content, bounded="missing"), limits.where(limits.isin([120.5, 61])))


@pytest.mark.parametrize(("unit", "most"), [("rows", 2), ("columns", 2), ("cells", 8)])
@pytest.mark.parametrize("content", [CLEAN, SAME["empty rows"]])
def test_a_table_past_a_limit_is_refused(read, monkeypatch, content, unit, most):
    monkeypatch.setitem(LIMITS, unit, most)
    with pytest.raises(DataError, match=f"limit of {most} {unit}"):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        '"id","day","x"\n"007",2020-01-02,1.5\n"a, ""b""",NA,1e-05\n',
        "id\tday\tx\n1\t13/01/2020\t\n2\t\t0.5",
        'Export\n\n"id";"x"\n"1";1,5\n"2";NA\n\n',
    ],
)
def test_common_files_take_the_fast_route(content):
    assert_frame_equal(read_rectangle(content.encode(), Options()), read_by_row(content.encode(), Options()))


KINDS = [["1", "25"], ["0.5", "-2"], ["1.234"], ['"1,5"'], ["NA"], ['"x"', "y"], ["2020-01-02"]]
SURPRISES = [
    *["007", "-01", '"01"', " 01", "00.5", "1.000", '"1,234"', "2.5", "1e3", "1E", "1d3", "+1", "1.", "-.5"],
    *[
        "inf",
        "INF",
        "-Infinity",
        "NAN",
        "-nan",
        "TRUE",
        "<50",
        "(1)",
        "0x10",
        "1_0",
        "1 ",
        "- 1",
        "1e 3",
        "1e999",
    ],
    *[
        "9007199254740993",
        "9" * 30,
        "",
        '""',
        " ",
        ".",
        " NA",
        '"NA"',
        "X",
        "Total",
        "b",
        "\ufeff1",
        "\u0663",
    ],
    *['"', 'a"b', '"a"b', '"1"2', '"a\nb"', ' "x" ', "1,2", "1;2", "1\t2", "\n", "#", "\\"],
]


def outcome(route, content, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return route(content, options), [str(warning.message)[:40] for warning in caught]
        except DataError:
            return "refused", []


@pytest.mark.parametrize("surprise", SURPRISES)
def test_the_routes_agree_whatever_follows_the_first_rows(surprise):
    rng = random.Random(surprise)
    for separator in ",;\t":
        kinds = rng.choices(KINDS, k=3)
        rows = [[rng.choice(kind) for kind in kinds] for _ in range(210)]
        rows[rng.choice([0, 205, 209])][rng.randrange(3)] = surprise
        content = "\n".join(map(separator.join, [["a", "b", "c"], *rows])).encode()
        options = Options(decimal=rng.choice([None, None, ".", ","]), bounded=rng.choice([None, "limit"]))
        fast, said = outcome(read_rectangle, content, options)
        slow, expected = outcome(read_by_row, content, options)
        if isinstance(fast, pd.DataFrame):
            assert_frame_equal(fast, slow, check_exact=True)
            assert said == expected
        elif fast is not None:
            assert isinstance(slow, str)


@pytest.mark.parametrize("late", ["TRUE", "x", "9007199254740993", "18446744073709551615"])
def test_a_column_that_changes_type_between_the_blocks_of_pandas_stays_text(read, late):
    values = ["1"] * 2**18 + [late] * 3  # With two columns, pandas starts a new block after 2**18 rows.
    assert read("a,b\n" + "".join(f"{value},1\n" for value in values))["a"].tolist() == values


def test_text_may_be_none_but_not_a_number(read):
    assert_frame_equal(read(CLEAN, text=None), TABLE)
    for given in (3, [3]):
        with pytest.raises(DataError, match="text takes"):
            read(CLEAN, text=given)


@pytest.mark.parametrize("decimal", [None, ","])
def test_thousands_among_labels_draw_a_warning_where_the_decimal_mark_is_a_comma(read, decimal):
    with pytest.warns(DataWarning, match=r"'1\.250' on line 3 keeps its point"):
        frame = read("time;value\n0,5;yes\n1,5;1.250\n2,5;950\n", decimal=decimal)
    assert frame["value"].tolist() == ["yes", "1.250", "950"]
