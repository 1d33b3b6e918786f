import gzip
import sys
import tomllib
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlwt
from pandas.testing import assert_frame_equal

from sdld.cli.options import FileOptions
from sdld.errors import DataError, DataWarning
from sdld.files import read_table
from sdld.files.limits import LIMITS

FILES = Path(__file__).parent / "samples"
DAY = np.array(["2020-03-04", "NaT", "1955-12-31"], "datetime64[us]")
SEEN = np.array(["2020-03-04T00:30", "NaT", "2020-07-01T12:00"], "datetime64[us]")
VISITS = pd.DataFrame(
    {
        "id": ["007", "008", np.nan],
        "count": [1, np.nan, 3],
        "weight": [70.5, np.nan, np.nan],
        "flag": pd.array([True, None, False]),
        "arm": pd.Categorical(["placebo", "drug", None], ["placebo", "unused", "drug"]),
        "stage": pd.Categorical(["low", None, "high"], ["low", "high"], ordered=True),
        "day": DAY,
        "seen": SEEN,
        "site": ["São Paulo", "Zürich", np.nan],
        "rising": [1, 2, 3],
        "falling": [3, 2, 1],
    }
)
CODED = pd.DataFrame(
    {
        "id": ["007", "008", "009"],
        "age": [61, 47, 35],
        "weight": [70.5, np.nan, 81],
        "day": DAY,
        "seen": SEEN,
        "site": ["São Paulo", np.nan, "lake"],
        "treated": [0, 1, 1],
        "grade": [3, 1, 2],
    }
)


def filled(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.fixture
def workbook(tmp_path):
    def write(change=lambda sheet: None, **sheets):
        book = openpyxl.Workbook()  # Its first sheet stays empty.
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
            change(sheet)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


@pytest.fixture
def samples(tmp_path, workbook):
    CODED.to_parquet(tmp_path / "coded.parquet")
    rows = [list(CODED), *map(filled, CODED.itertuples(index=False))]
    old = xlwt.Workbook()
    sheet = old.add_sheet("coded")
    for (row, column), value in np.ndenumerate(np.array(rows, dtype=object)):
        shown_as = "yyyy-mm-dd" if isinstance(value, datetime) else "General"
        sheet.write(row, column, value, xlwt.easyxf(num_format_str=shown_as))
    old.save(tmp_path / "coded.xls")
    return {
        "xlsx": workbook(coded=rows),
        "xls": tmp_path / "coded.xls",
        "parquet": tmp_path / "coded.parquet",
        "rds": FILES / "visits.rds",
        **{kind: FILES / f"coded.{kind}" for kind in ("dta", "sav", "xpt", "sas7bdat")},
    }


KINDS = ["xlsx", "xls", "parquet", "rds", "dta", "sav", "xpt", "sas7bdat"]


@pytest.mark.parametrize("kind", ["xlsx", "xls", "parquet", "xpt", "sas7bdat"])
def test_every_format_gives_the_frame_that_csv_gives(samples, tmp_path, kind):
    CODED.to_csv(tmp_path / "coded.csv", index=False)
    assert_frame_equal(read_table(tmp_path / "coded.csv"), CODED)
    assert_frame_equal(read_table(samples[kind]), CODED)


@pytest.mark.parametrize("kind", KINDS)
def test_content_decides_the_format_and_text_applies_to_all(samples, tmp_path, kind):
    path = tmp_path / "data.csv"
    content = samples[kind].read_bytes()
    path.write_bytes(content if kind == "rds" else gzip.compress(content))
    assert read_table(path, text=["weight"])["weight"][0] == "70.5"


@pytest.mark.parametrize("kind", KINDS)
def test_a_truncated_file_is_refused(samples, tmp_path, kind):
    content = samples[kind].read_bytes()
    (tmp_path / "cut").write_bytes(content[: len(content) * 2 // 3 + 1])
    with pytest.raises(DataError, match="truncated"):
        read_table(tmp_path / "cut")


@pytest.mark.parametrize("unit", LIMITS)
@pytest.mark.parametrize("kind", KINDS)
def test_limits_apply_to_every_format(samples, monkeypatch, kind, unit):
    monkeypatch.setitem(LIMITS, unit, 2)
    with pytest.raises(DataError, match=f"limit of 2 {unit}"):
        read_table(samples[kind])


def test_a_small_workbook_that_unpacks_past_the_limit_is_refused(samples, monkeypatch):
    monkeypatch.setitem(LIMITS, "uncompressed bytes", samples["xlsx"].stat().st_size)
    with pytest.raises(DataError, match="limit"):
        read_table(samples["xlsx"])


@pytest.mark.parametrize(
    ("kind", "option", "value"),
    [
        ("xlsx", "separator", ";"),
        ("xlsx", "encoding", "cp1252"),
        ("parquet", "decimal", ","),
        ("dta", "encoding", "cp1252"),
        ("sav", "table", "a"),
        ("rds", "table", "a"),
    ],
)
def test_an_option_that_does_not_apply_is_refused(samples, kind, option, value):
    with pytest.raises(DataError, match=f"--{option}. does not apply"):
        read_table(samples[kind], **{option: value})


@pytest.mark.parametrize(
    ("kind", "module"),
    [("xlsx", "openpyxl"), ("xls", "xlrd"), ("parquet", "pyarrow"), ("sav", "pyreadstat"), ("rds", "rdata")],
)
def test_a_missing_extra_gives_the_pip_line(samples, monkeypatch, kind, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f'pip install "{module}'):
        read_table(samples[kind])


@pytest.mark.parametrize(
    "name",
    ["visits.rds", "version2.rds", "ascii.rds", "tibble.rds", "data_table.rds", "list.rds", "one.RData"],
)
def test_r_files_keep_factors_dates_and_na(name):
    assert_frame_equal(read_table(FILES / name), VISITS)


def test_an_rdata_without_the_parser_class_gives_the_versions_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata.parser._xdr", None)
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    [pinned] = [line for line in project["optional-dependencies"]["formats"] if line.startswith("rdata")]
    with pytest.raises(ImportError, match=f'pip install "{pinned}"'):
        read_table(FILES / "visits.rds")


def test_one_of_several_r_objects_is_asked_for():
    path = FILES / "several.RData"
    with pytest.raises(DataError, match="2 tables: 'visits', 'people'.*'settings'.*--table"):
        read_table(path)
    with pytest.raises(DataError, match="Did you mean 'visits'"):
        read_table(path, table="visit")
    with pytest.warns(DataWarning, match="row names.*'ann'"):
        assert read_table(path, table="people").to_dict("list") == {"age": [61, 47]}
    with pytest.raises(DataError, match="as.data.frame"):
        read_table(FILES / "matrix.rds")


def test_unusual_r_columns():
    with pytest.warns(DataWarning, match="Left out 'nested'|'country' has the text 'NA'") as caught:
        frame = read_table(FILES / "unusual.rds", bounded="limit")
    assert len(caught) == 2
    assert {name: filled(frame[name]) for name in frame} == {
        "code": ["100000", None, "3"],
        "dose": ["0.3", None, "1e+05"],
        "long": ["9007199254740993", None, "1"],
        "gap": [1, None, 30],
        "day": [pd.Timestamp("2020-03-04"), None, pd.Timestamp("2020-03-05")],
        "level": ["a", None, "b"],
        "grade": ["severe", None, "mild"],
        "load": [50, 120, None],
        "country": [None, "KE", None],
        "scaled": [-1, 0, 1],
    }


def test_r_text_in_an_unstated_code_page_is_read_with_a_note_or_the_option():
    with pytest.warns(DataWarning, match="cp1252.*'São'"):
        assert read_table(FILES / "unmarked.rds")["site"].tolist() == ["São"]
    with pytest.raises(DataError, match="is not utf-8.*--encoding cp1252"):
        read_table(FILES / "unmarked.rds", encoding="utf-8")
    assert read_table(FILES / "unmarked.rds", encoding="cp1252")["site"].tolist() == ["São"]


@pytest.mark.parametrize("name", ["coded.dta", "coded.sav"])
def test_value_labels_and_missing_codes(name):
    grade = pd.Categorical(["bad", "none", "mild"], ["none", "mild", "bad"])
    assert_frame_equal(read_table(FILES / name), CODED.assign(grade=grade))
    assert read_table(FILES / name, text=["treated"])["treated"].tolist() == ["control", "drug", "drug"]


def labelled(tmp_path, codes, labels, **options):
    path = tmp_path / "data.sav"
    pyreadstat.write_sav(
        pd.DataFrame({"x": codes}), str(path), variable_value_labels={"x": labels}, **options
    )
    return read_table(path)["x"]


@pytest.mark.parametrize(
    ("codes", "labels", "expected"),
    [
        ([0, 1], {0: "No", 1: "Yes", 9: "Unknown"}, [0, 1]),
        ([0, 1], {0: "Yes", 1: "No"}, ["Yes", "No"]),
        ([1, 2], {1: "Yes", 2: "No"}, ["Yes", "No"]),
        ([0, 1], {0: "censored", 1: "uncensored"}, ["censored", "uncensored"]),
        ([1, 2], {1: "other", 2: "other"}, ["other (1)", "other (2)"]),
        ([61, 47], {999: "refused"}, [61, 47]),
        (["m", "f"], {"m": "male"}, ["male", "f"]),
    ],
)
def test_labels_never_reverse_or_merge_codes(tmp_path, codes, labels, expected):
    assert labelled(tmp_path, codes, labels).tolist() == expected


def test_a_labelled_code_in_a_measurement_is_pointed_out(tmp_path):
    with pytest.warns(DataWarning, match="999 = refused"):
        assert labelled(tmp_path, [61, 999], {999: "refused"}).tolist() == [61, 999]


def test_an_ordinal_spss_variable_is_ordered(tmp_path):
    assert (
        labelled(tmp_path, [2, 1], {1: "low", 2: "high"}, variable_measure={"x": "ordinal"}).max() == "high"
    )


def test_an_old_stata_file_takes_an_encoding(tmp_path):
    pd.DataFrame({"site": ["\u00e8"]}).to_stata(tmp_path / "old.dta", version=114, write_index=False)
    assert read_table(tmp_path / "old.dta", encoding="latin-1")["site"][0] == "\u00e8"
    assert read_table(tmp_path / "old.dta", encoding="cp1250")["site"][0] == "\u010d"


def test_a_transport_file_with_two_tables_is_refused(tmp_path):
    content = (FILES / "coded.xpt").read_bytes()
    (tmp_path / "two.xpt").write_bytes(content + content[240:])
    with pytest.raises(DataError, match="several tables"):
        read_table(tmp_path / "two.xpt")


def test_parquet_keeps_categories_and_a_named_index(tmp_path):
    VISITS.rename_axis("person").to_parquet(tmp_path / "a")
    assert_frame_equal(read_table(tmp_path / "a"), VISITS.reset_index(names="person"))


def test_parquet_types_that_pandas_lacks(tmp_path):
    columns = {
        "id": [2**53 + 1, None],
        "dose": [Decimal("0.1"), None],
        "end": [date(9999, 12, 31), None],
        "day": ["14/03/2020", ""],
        "none": [None, None],
    }
    pq.write_table(pa.table(columns | {"list": [[1], []]}), tmp_path / "a")
    with pytest.warns(DataWarning, match="Left out 'list'"):
        frame = read_table(tmp_path / "a")
    assert filled(frame.iloc[0]) == [str(2**53 + 1), 0.1, datetime(9999, 12, 31), datetime(2020, 3, 14), None]
    assert frame.iloc[1].isna().all()


def test_a_sheet_as_people_lay_it_out(workbook):
    def change(sheet):
        sheet.merge_cells("B1:D1")
        sheet["B4"].number_format = sheet["B6"].number_format = "000"

    rows = [["Export"], [], [" id", "dose", "day"], [7, 1.234, date(2020, 3, 4)], [], [8, "0,5", "NA"]]
    frame = read_table(workbook(change, visits=[[None, *row] for row in rows]))
    assert_frame_equal(frame, pd.DataFrame({"id": ["007", "008"], "dose": [1.234, 0.5], "day": DAY[:2]}))


def test_one_of_several_sheets_is_asked_for(workbook):
    path = workbook(visits=[["a"], [1]], people=[["b"], [2]])
    with pytest.raises(DataError, match="2 tables: 'visits', 'people'.*--table"):
        read_table(path)
    assert read_table(path, table="people").to_dict("list") == {"b": [2]}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["a", "b"], [1, "=A2*2"]], "B2 has a formula"),
        ([["a", "b"], [1, 1.5], [2, "1.234"]], "thousands or decimals"),
        ([["a", "b"], ["x", 1], ["Total", 1]], "Line 3 .*totals"),
        ([[61.5, "lake"], [47.2, "hill"]], "Line 1 holds values .'61.5'"),
    ],
)
def test_a_doubtful_sheet_is_refused(workbook, rows, message):
    with pytest.raises(DataError, match=message):
        read_table(workbook(visits=rows))


def test_merged_cells_among_the_data_are_refused(workbook):
    with pytest.raises(DataError, match="A2:A3 are merged"):
        read_table(workbook(lambda sheet: sheet.merge_cells("A2:A3"), visits=[["a", "b"], [1, 2], [None, 3]]))


def test_dates_that_a_spreadsheet_half_converted_stay_text(workbook):
    with pytest.warns(DataWarning, match="no day and month were swapped"):
        read_table(workbook(visits=[["day"], [date(2020, 3, 4)], ["13/04/2020"]]))


def test_the_command_line_options_reach_the_reader():
    options = FileOptions(table="visits", text=["count,wieght"])
    with pytest.warns(DataWarning, match="Did you mean 'weight'"):
        frame = options.read(FILES / "several.RData", ["rising", None])
    assert frame.loc[0, ["count", "rising", "falling"]].tolist() == ["1", "1", 3]


def test_arrow_backed_times_with_a_zone_keep_their_clock_time(tmp_path):
    seen = pd.Series(SEEN).dt.tz_localize("Europe/Paris")
    seen.astype(pd.ArrowDtype(pa.timestamp("us", "Europe/Paris"))).to_frame("seen").to_parquet(tmp_path / "t")
    assert_frame_equal(read_table(tmp_path / "t"), VISITS[["seen"]])


def test_columns_in_different_zones_draw_a_warning(tmp_path):
    seen = pd.Series(SEEN).dt.tz_localize("Europe/Paris")
    pd.DataFrame({"seen": seen, "died": seen.dt.tz_convert("UTC")}).to_parquet(tmp_path / "t")
    with pytest.warns(DataWarning, match="'seen in Europe/Paris', 'died in UTC'"):
        read_table(tmp_path / "t")


def test_an_unnamed_level_of_an_index_is_not_dropped_silently(tmp_path):
    index = pd.MultiIndex.from_tuples([("p", 0), ("q", 1)])
    pd.DataFrame({"weight": [70, 80]}, index).to_parquet(tmp_path / "t")
    with pytest.warns(DataWarning, match="The index has no name"):
        read_table(tmp_path / "t")
