import pandas as pd
import pytest
from pandas.testing import assert_series_equal

from sdld.errors import DataError, DataWarning
from sdld.files import read_table
from sdld.files.dates import parse_dates


def parse(*values, order=None):
    return parse_dates(pd.Series(values, name="day"), order).tolist()


@pytest.mark.parametrize(
    "text",
    [
        *["2020-03-14", "2020/3/14", "2020.03.14", "20200314", "14/03/2020", "3/14/2020", "14. 3. 2020"],
        *["14MAR2020", "14-Mar-2020", "14 March 2020", "Mar. 14, 2020", "Saturday, March 14th, 2020"],
        *["2020-Mar-14", " 2020-03-14T00:00:00 ", "3/14/2020 12:00 AM", "14MAR2020:00:00:00"],
        *["2020-03-14T00:00Z", "2020-03-14 00:00:00.000-03:30"],
    ],
)
def test_spellings_of_one_day(text):
    assert parse(text) == [pd.Timestamp("2020-03-14")]


def test_times_keep_an_offset_that_all_of_them_share():
    (one,) = parse("2020-03-13 20:30:00.000-03:30")
    assert (one, one.hour) == (pd.Timestamp("2020-03-14", tz="UTC"), 20)
    assert [time.hour for time in parse("2020-03-13 20:00-05:00", "2020-07-13 20:00-04:00")] == [1, 0]


def test_the_name_the_index_and_missing_values_are_kept():
    column = pd.Series([" ", "9999-12-31", None], index=list("cab"), name="end")
    expected = pd.Series([None, "9999-12-31", None], index=column.index, name="end", dtype="datetime64[us]")
    assert_series_equal(parse_dates(column), expected)


def test_one_value_or_the_option_decides_the_order():
    assert parse("03/04/2020 1:05 pm", "13/04/2020")[0] == pd.Timestamp("2020-04-03 13:05")
    assert parse("03/04/2020", "04/13/2020")[0] == pd.Timestamp("2020-03-04")
    assert parse("03/04/2020", "2020-04-03", order="dmy") == [pd.Timestamp("2020-04-03")] * 2


def test_two_digit_years_are_in_the_past():
    with pytest.warns(DataWarning, match="1955 to 2020"):
        assert [day.year for day in parse("14-Mar-55", "14-Mar-20")] == [1955, 2020]


@pytest.mark.parametrize(
    ("values", "order", "message"),
    [
        (["03/04/2020", "05/05/2020"], None, r"several ways: '03/04/2020' in 1 row \(0\)"),
        (["25/03/20"], None, "several ways"),
        (["13/04/2020", "14/04/2020", "04/13/2020"], None, r"mixed orders.*1 row \(2\)"),
        (["13/04/2020", "2020-03-04"], None, "mixed orders"),
        (["2020-03-04", "2020-02-30"], None, "'2020-02-30'.*cannot be read"),
        (["2020-03-04", "soon"], None, "'soon'"),
        (["2020-03-04 25:00"], None, "cannot be read"),
        (["13/04/2020"], "mdy", "cannot be read"),
    ],
)
def test_what_is_in_doubt_is_refused(values, order, message):
    with pytest.raises(DataError, match=f"'day'.*{message}.*--date-order"):
        parse(*values, order=order)


def test_times_with_and_without_a_zone_are_not_mixed():
    with pytest.raises(DataError, match="time zone"):
        parse("2020-03-04T10:00Z", "2020-03-04T10:00")


@pytest.mark.parametrize(("written", "order"), [("03/04/2020", "dmy"), (20200403, "ymd")])
def test_a_file_with_doubtful_dates_is_read_with_a_warning(tmp_path, written, order):
    path = tmp_path / "visits.csv"
    path.write_text(f"day,born\n{written},1955-12-31\nNA,\n")
    with pytest.warns(DataWarning, match=f"'day'.*--date-order {order}"):
        frame = read_table(path)
    assert frame.iloc[0].tolist() == [written, pd.Timestamp("1955-12-31")]
    assert read_table(path, date_order=order)["day"].tolist() == [pd.Timestamp("2020-04-03"), pd.NaT]
    assert read_table(path, text=["day", "born"]).iloc[0].tolist() == [str(written), "1955-12-31"]


@pytest.mark.parametrize("values", [("14/03/20", "31/04/20"), ("20-03-14", "20-02-30")])
def test_a_day_that_its_month_lacks_does_not_prove_another_order(values):
    with pytest.raises(DataError, match="can be read in several ways"):
        parse(*values)


def test_midnights_with_a_zone_are_dates():
    days = parse("2020-03-15 00:00:00+01:00", "2020-04-04 00:00:00+02:00")
    assert days == [pd.Timestamp("2020-03-15"), pd.Timestamp("2020-04-04")]
