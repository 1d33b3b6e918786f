"""Times, text and sizes in the formats that state their types."""

import gzip
from datetime import datetime
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from sdld.errors import DataError, DataWarning
from sdld.files import read_table
from sdld.files.limits import LIMITS

ENDS = [datetime(2020, 7, 1, 12), datetime(9999, 12, 31), datetime(1, 1, 2), datetime(1600, 5, 6)]


@pytest.fixture
def through_parquet(tmp_path):
    def write_and_read(values, **options):
        pq.write_table(pa.table({"x": values}), tmp_path / "data", **options)
        return read_table(tmp_path / "data")["x"].tolist()

    return write_and_read


@pytest.mark.parametrize("store_schema", [False, True])
def test_int96_times_do_not_wrap_round(through_parquet, store_schema):
    assert through_parquet(ENDS, use_deprecated_int96_timestamps=True, store_schema=store_schema) == ENDS


@pytest.mark.parametrize(
    ("zone", "expected"),
    [
        ("Europe/Paris", ["9999-12-31 23:59:59", "9999-12-31 00:00", "2020-07-01 14:00"]),
        ("America/New_York", ["9999-12-31 18:59:59", "9999-12-30 18:00", "2020-07-01 08:00"]),
    ],
)
def test_the_last_day_of_the_calendar_can_have_a_zone(through_parquet, zone, expected):
    times = pa.array([datetime(9999, 12, 31, 23, 59, 59), datetime(9999, 12, 30, 23), ENDS[0], ENDS[2], None])
    *found, first, missing = through_parquet(times.cast(pa.timestamp("us", zone)))
    assert found == list(map(pd.Timestamp, expected))
    assert (first.year, missing) == (1, pd.NaT)


def test_infinity_becomes_the_last_day_with_a_warning(through_parquet):
    with pytest.warns(DataWarning, match="'x' has times outside"):
        found = through_parquet(pa.array([2**63 - 1, 0], pa.timestamp("ms")))
    assert found == [datetime(9999, 12, 31, 23, 59, 59), datetime(1970, 1, 1)]


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.binary(1000)], ids=str)
def test_a_text_that_is_stored_once_counts_in_every_row(through_parquet, monkeypatch, kind):
    monkeypatch.setitem(LIMITS, "uncompressed bytes", 100_000)
    with pytest.raises(DataError, match="limit of 100,000 uncompressed bytes"):
        through_parquet(pa.array([b"x" * 1000] * 200, kind))


def test_categories_stay_in_order_and_count_once_however_many_the_rows(tmp_path, monkeypatch):
    monkeypatch.setitem(LIMITS, "uncompressed bytes", 100_000)
    levels = ["z" * 1000, "a" * 1000]
    frame = pd.DataFrame({"x": pd.Categorical.from_codes([1] * 20_000 + [0], levels, ordered=True)})
    frame.to_parquet(tmp_path / "data")
    pd.testing.assert_frame_equal(read_table(tmp_path / "data"), frame)


def test_want_of_memory_is_not_called_damage(through_parquet, monkeypatch):
    monkeypatch.setattr(pq, "ParquetFile", lambda *_, **__: bytes(2**62))
    with pytest.raises(DataError, match="not enough memory"):
        through_parquet([1])


def second_time_in(zone, folder):
    """Read the sample's 09:00 UTC, with another name for its zone."""
    text = gzip.decompress((Path(__file__).parent / "samples/visits.rds").read_bytes())
    old, new = (len(name).to_bytes(4) + name.encode() for name in ("Africa/Nairobi", zone))
    (folder / "zoned.rds").write_bytes(text.replace(old, new))
    return str(read_table(folder / "zoned.rds")["seen"][2].time())


@pytest.mark.parametrize(
    ("zone", "clock"),
    [
        ("UTC+3", "06:00"),
        ("UTC+03:00", "06:00"),
        ("IST-5:30", "14:30"),
        ("<-03>3", "06:00"),
        ("EST5EDT", "05:00"),
    ],
)
def test_posix_zones_mean_what_they_do_in_r(tmp_path, zone, clock):
    assert second_time_in(zone, tmp_path) == f"{clock}:00"


def test_an_unknown_zone_is_named(tmp_path):
    with pytest.warns(DataWarning, match="'seen' has the time zone 'Paris time'.*in UTC"):
        assert second_time_in("Paris time", tmp_path) == "09:00:00"


def test_every_kind_of_sas_date_format_gives_dates(tmp_path):
    days = (
        "YYQ6 YYQRS8 YEAR4 WEEKU5 DOWNAME MONNAME QTR DAY2 JULDAY NLDATEW EURDFMY7 DEUDFWKX NENGO10 MINGUO10"
    )
    seconds = "DTMONYY7 DTYEAR4 DTWKDATX EURDFDT20 NLDATMAP E8601LX"
    cases = {
        **dict.fromkeys(days.split(), (22001, pd.Timestamp("2020-03-27"))),
        **dict.fromkeys(seconds.split(), (22001 * 86400 + 60, pd.Timestamp("2020-03-27 00:01"))),
        **dict.fromkeys(["TIME8", "BEST12", "YEARGRP", "DAYS"], (22001, 22001)),
    }
    frame = pd.DataFrame({name: [float(stored)] for name, (stored, _) in cases.items()})
    pyreadstat.write_xport(
        frame, str(tmp_path / "data"), variable_format={name: f"{name}." for name in cases}
    )
    assert read_table(tmp_path / "data").iloc[0].to_dict() == {
        name: read for name, (_, read) in cases.items()
    }


def test_seconds_in_a_format_for_days_stay_numbers(tmp_path):
    pyreadstat.write_xport(
        pd.DataFrame({"x": [1.9e9]}), str(tmp_path / "data"), variable_format={"x": "DATE9."}
    )
    with pytest.warns(DataWarning, match="'x' is marked as dates, but stays numbers"):
        assert read_table(tmp_path / "data")["x"].tolist() == [1.9e9]


def transport(folder, value, label=b"place "):
    """Write a transport file with six bytes of our choice as a value, and six as its column's label."""
    path = folder / "data.xpt"
    pyreadstat.write_xport(pd.DataFrame({"site": ["vvvvvv"]}), str(path), column_labels=["llllll"])
    path.write_bytes(path.read_bytes().replace(b"vvvvvv", value).replace(b"llllll", label))
    return path


def test_a_transport_file_from_windows_is_read_with_a_note(tmp_path):
    with pytest.warns(DataWarning, match="cp1252.*'Zürich'"):
        assert read_table(transport(tmp_path, "Zürich".encode("cp1252")))["site"].tolist() == ["Zürich"]
    with pytest.warns(DataWarning, match="cp1252.*'µg/dl'"):
        assert read_table(transport(tmp_path, b"Geneva", b"\xb5g/dl "))["site"].tolist() == ["Geneva"]


def test_a_transport_file_in_another_code_page_leads_with_the_encoding(tmp_path):
    path = transport(tmp_path, "Москва".encode("cp1251"))
    for encoding in (None, "utf-8"):
        with pytest.raises(DataError, match=r"data.xpt: The file's text is not .*--encoding"):
            read_table(path, encoding=encoding)
    assert read_table(path, encoding="cp1251")["site"].tolist() == ["Москва"]
