"""Covariates and exposure as claims studies define them. The naive reference checks whole days at random too."""

import sys
from contextlib import chdir
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld import Source
from sdld.cli.app import main
from sdld.engines import opening

pytestmark = pytest.mark.filterwarnings("ignore:A period counts for the treatment")

PEOPLE = pd.DataFrame({"id": [1, 2, 3], "enrolled": -400, "left": 100, "zero": 0})
ROLES = {"person": "id", "treatment": "drug", "outcome": "died", "observation": "seen", "time_zero": "zero"}
ROLES |= {"window": 10, "periods": 4}
ANCESTRY = pd.DataFrame({"ANCESTOR_CONCEPT_ID": [1, 1, 1, 2, 9], "DESCENDANT_CONCEPT_ID": [1, 2, 3, 3, 4]})


def table(columns, *rows):
    return pd.DataFrame(rows, columns=["id", *columns.split()])


def records(*days, **options):
    return Source(table("day", *((1, day) for day in days)), time="day", **options)


def fills(*rows, **options):
    rows = [(1, *row, "a")[:4] for row in rows]
    return Source(table("day supply drug", *rows, (2, 0, 99, "a")), time="day", duration="supply", **options)


def dated(days):
    return pd.Timestamp("2020-01-01") + pd.to_timedelta(days, unit="D")


def prepare(sources, zero=0, dates=False, **options):
    """With `dates`, day 0 is 1 January 2020."""
    people = PEOPLE.assign(zero=zero)
    usual = {"seen": Source(people, time="enrolled", stop="left"), "drug": fills()}
    sources = usual | {"died": Source(table("day", (2, 1000)), time="day")} | sources

    def convert(frame):
        times = frame.columns.intersection(["day", "enrolled", "left", "zero"])
        return frame.assign(**{name: dated(frame[name]) for name in times})

    if dates:
        people = convert(people)
        sources = {
            name: each if each.calendar else Source(**vars(each) | {"table": convert(each.table)})
            for name, each in sources.items()
        }
    return sdld.prepare(people, sources=sources, **ROLES | options)


def history(source, name="x", **options):
    """Return person 1's values at days 0, 10, 20 and 30, with None for a missing one."""
    options |= {} if name == "drug" else {"time_varying": [name], "missing": "indicator"}
    row = prepare({name: source}, **options).frame.filter(like=name + "_").loc[0]
    return [None if pd.isna(value) else value for value in row]


def test_records_are_counted_ever_or_within_a_window():
    days = (-366, -365, -1, 0, 0, 10, 31)
    assert history(records(*days, count=True)) == [5, 6, 6, 6]
    assert history(records(*days, count=True, within=365)) == [4, 4, 4, 4]
    assert history(records(*days, count=True, within=365, lag=1)) == [2, 3, 4, 4]


@pytest.mark.parametrize("ties", ["refuse", "combine"])
def test_bands_apply_to_the_count_and_records_at_one_time_are_no_tie(ties):
    found = history(records(5, 5, 5, 14, count=True, within=15), bands={"x": [1, 4]}, ties=ties)
    assert found == ["under 1", "1 to under 4", "4 or more", "under 1"]
    assert history(records(5, 5, 5, 14, count=True, within=15), ties=ties) == [0, 3, 4, 0]


def test_a_count_can_set_time_zero():
    study = prepare(
        {
            "n": Source(
                table("day", (1, -9), (1, 3), (2, -50), (2, 1), (2, 7), (3, 0)),
                time="day",
                count=True,
                within=30,
            )
        },
        time_zero=None,
        time_zero_when="n >= 2",
    )
    assert study.follow_up["time_zero"].dropna().to_dict() == {1: 3, 2: 7}


@pytest.mark.filterwarnings("ignore:The times in")
@pytest.mark.parametrize("index_hour", [0, 9, 23.99])
@pytest.mark.parametrize("hour", [0, 8, 23.99])
def test_with_dates_a_lag_counts_calendar_days_whatever_the_times_of_day(hour, index_hour):
    options = {"zero": index_hour / 24, "dates": True}
    days = np.array([-366, -365, -1, 0]) + hour / 24
    assert history(records(*days, count=True, within=365, lag=1), **options)[0] == 2
    for day, counts in zip(days, [False, True, True, False], strict=True):
        assert history(records(day, within=365, lag=1), **options)[0] == counts
        measured = Source(table("day v", (1, day, 7), (2, -2, 3)), time="day", value="v", within=365, lag=1)
        assert history(measured, **options)[0] == (7 if counts else None)
        assert history(fills((day, 0), lag=1), **options)[0] == (-1 <= day < 0)


@pytest.mark.filterwarnings("ignore:The times in")
def test_the_last_measurement_of_a_day_counts_and_a_fractional_lag_is_elapsed_time():
    rows = table("day v", (1, -0.75, 1), (1, -0.5, 2), (1, -0.1, None), (1, -0.05, None), (1, 9.9, 3))
    assert history(Source(rows, time="day", value="v", lag=1), dates=True)[:2] == [2, 3]
    assert history(Source(rows, time="day", value="v", lag=0.6), dates=True)[:2] == [1, 2]


def test_the_calendar_time_is_a_decimal_year_that_ignores_switches():
    found = history(Source(calendar=True), zero=-10, dates=True)
    assert found == pytest.approx([2019 + 355 / 365, 2020, 2020 + 10 / 366, 2020 + 20 / 366], abs=1e-9)
    sources = {"year": Source(calendar=True), "drug": fills((3, 50))}
    assert prepare(sources, dates=True, time_varying="year").frame["year_1"].nunique() == 1
    with pytest.raises(sdld.DataError, match="must be dates"):
        history(Source(calendar=True))


def test_years_get_bands():
    found = history(Source(calendar=True), zero=-10, dates=True, bands={"x": [2020]})
    assert found == ["under 2020", *["2020 or more"] * 3]
    found = history(records(-18250, years_since=True), dates=True, bands={"x": [18, 50]})
    assert found == ["18 to under 50"] * 2 + ["50 or more"] * 2


@pytest.mark.filterwarnings("ignore:.*it does not resume")
@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ([(-5, 15), (0, 15)], {}, [1, 1, 1, 0]),
        ([(0, 11), (0, 10)], {}, [1, 1, 1, 0]),  # Fills on one day add up.
        ([(0, 5), (1, 5), (2, 5)], {"gap": 5}, [1, 1, 0, 0]),  # The gap is added once.
        ([(0, 5), (9, 7)], {"gap": 5}, [1, 1, 1, 0]),  # A late fill starts at its own time.
        ([(0, 40), (5, 6, "b"), (15, 6)], {"value": "drug"}, ["a", "b", "a", "none"]),
        ([(0, 15), (5, 10, "b")], {"value": "drug"}, ["a", "b", "none", "none"]),
        ([(0, 15), (0, 15, "b")], {"value": "drug"}, ["a + b", "a + b", "none", "none"]),
        ([(0, 15), (0, 15, "b"), (5, 10), (5, 10, "b")], {"value": "drug"}, [*["a + b"] * 3, "none"]),
    ],
)
def test_stockpiled_supplies_add_up(rows, options, expected):
    assert history(fills(*rows, stockpile=True, **options), "drug", ties="combine") == expected


def test_a_stock_is_not_carried_past_the_last_day_of_the_data():
    rows = table("day stop", (1, 0, None), (1, 5, None), (2, 0, 5))
    assert history(Source(rows, time="day", stop="stop", until=25, stockpile=True), "drug") == [1, 1, 1, 0]


def test_first_use_excludes_whom_a_washout_lets_in():
    rows = table("day", (1, -300), (1, 0), (2, 0), (2, 20), (3, 5))
    options = {"time_zero": None, "time_zero_when": "drug == 1", "washout": 200}
    assert prepare({"drug": Source(rows, time="day", duration=15)}, **options).frame["id"].tolist() == [
        1,
        2,
        3,
    ]
    study = prepare({"drug": Source(rows, time="day", duration=15, first_use=True)}, **options)
    assert study.frame["id"].tolist() == [2, 3]
    assert study.frame.filter(like="drug").loc[0].tolist() == [1, 1, 1, 1]


def selected(column, codes, **options):
    """Return which of person 1's records were read."""
    rows = pd.DataFrame({"id": 1, "day": -1, "dx": column})
    return [
        row
        for row in range(len(rows))
        if history(
            Source(
                rows.assign(day=np.where(rows.index == row, 0, 99)),
                time="day",
                codes={"dx": codes},
                **options,
            )
        )[0]
    ]


@pytest.mark.filterwarnings("ignore:.*only as numbers")
@pytest.mark.parametrize(
    ("column", "codes", "expected"),
    [
        (["0389", "389", "389.0"], ["389"], [1]),
        (["0389", "389"], ["0389"], [0]),
        (["250.1", "250.10"], {"250.10"}, [1]),
        ([2**62, 2**62 + 1], [str(2**62 + 1)], [1]),
        ([str(10**20), str(10**20 + 1)], np.array([10**20]), [0]),
        ([5.0, None, 6.0], pd.Series([5, None]), [0]),
        (["a') | c('b", "a", "b"], ["a') | c('b"], [0]),
        (pd.Categorical(["E11", "7"]), 7, [1]),
        ([1, 2], pd.DataFrame({"name": ["x"], "CONCEPT_ID": [2], "code": [1]}), [1]),
    ],
)
def test_codes_are_matched_exactly(column, codes, expected):
    assert selected(column, codes) == expected


def test_a_file_of_codes_keeps_its_zeros_and_needs_a_header(tmp_path):
    (path := tmp_path / "codes.csv").write_text("Code,name\n250.10,a\n250.2,b\n", "utf-8")
    assert selected(["250.1", "250.10", "E11"], path) == [1]
    path.write_text("E11\nE12\n", "utf-8")
    with pytest.raises(sdld.DataError, match="needs a column named 'dx'"):
        selected(["E11", "E12"], str(path))


def test_descendants_join_the_list():
    assert selected([1, 2, 3, 4, 7], [2, 7], descendants=ANCESTRY) == [1, 2, 4]


def test_codes_that_match_only_as_numbers_are_pointed_out_and_counted():
    source = Source(table("day dx", (1, 0, "0389"), (2, 0, "389")), time="day", codes={"dx": [389]})
    with pytest.warns(sdld.DataWarning, match="'0389'"):
        study = prepare({"x": source}, baseline="x")
    assert study.accounting.query("source == 'x'")["rows"].tolist() == [1, 1]


@pytest.mark.parametrize("codes", [range(10, 5000), [f"E{n}" for n in range(5000)]])
def test_messages_do_not_print_a_long_list(codes):
    source = Source(table("day dx", (1, 0, 1 if 10 in codes else "A")), time="day", codes={"dx": codes})
    with pytest.raises(sdld.DataError, match="listed codes") as refusal:
        history(source)
    assert len(str(refusal.value) + repr(source)) < 400


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"count": True, "value": "day"}, "count of records, to which 'value'"),
        ({"count": True, "duration": 3}, "count of records, to which 'duration'"),
        ({"lag": -1}, "lag must be a number, 0 or more"),
        ({"lag": 31, "within": 30}, "no record would ever count"),
        ({"lag": 1, "years_since": True}, "'lag' does not apply"),
        ({"stockpile": True}, "'stockpile' does not apply"),
        ({"calendar": True}, "'time' does not apply"),
        ({"first_use": True}, "is for the treatment"),
        ({"descendants": ANCESTRY}, "Give codes too"),
        ({"codes": [1]}, "codes for each column"),
        ({"codes": {"day": []}}, "is empty"),
        ({"codes": {"day": "E11"}}, "single code in a list"),
        ({"codes": {"day": [2.0**60]}}, "lost digits"),
        ({"codes": {"day": ["007"]}}, "was read as numbers"),
        ({"codes": {"dx": [1]}}, "'dx', which is not a column"),
        ({"codes": {"day": ["E11"]}, "descendants": ANCESTRY}, "concept identifiers"),
        ({"codes": {"day": [5]}, "descendants": ANCESTRY}, "x.descendants"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, words):
    with pytest.raises(sdld.DataError, match=words):
        history(records(5, **options))


@pytest.mark.parametrize("role", ["treatment", "outcome", "competing", "observation", "censor_before"])
@pytest.mark.parametrize("option", ["count", "lag", "years_since", "calendar"])
def test_a_role_in_which_an_option_would_be_wrong_is_refused(role, option):
    name = ROLES.get(role, "x")
    source = (
        Source(calendar=True)
        if option == "calendar"
        else records(5, **{option: 1 if option == "lag" else True})
    )
    with pytest.raises(sdld.DataError, match=f"has {option}, so it cannot be in {role}"):
        prepare({name: source}, **{role: name})


def test_stockpiled_observation_and_first_use_without_a_washout_are_refused():
    with pytest.raises(sdld.DataError, match="has stockpile"):
        prepare({"seen": Source(PEOPLE, time="enrolled", stop="left", stockpile=True)})
    with pytest.raises(sdld.DataError, match="washout"):
        prepare({"drug": fills(first_use=True)})


def test_a_config_file_names_its_code_list_and_its_ancestry(tmp_path):
    config = """
        person = "id"
        treatment = "drug"
        outcome = "died"
        event_time = "left"
        baseline = "n"
        window = 10
        periods = 1
        [sources.n]
        file = "dx.csv"
        time = "day"
        count = true
        lag = 1
        codes = {concept = "list.csv"}
        descendants = "ancestry.csv"
    """
    words = ["sdld", "prepare", "people.csv", "--config", "claims.toml", "--out", "out"]
    with chdir(tmp_path), mock.patch.object(sys, "argv", words):
        Path("claims.toml").write_text(config, "utf-8")
        Path("list.csv").write_text("concept_id\n2\n", "utf-8")
        ANCESTRY.to_csv("ancestry.csv", index=False)
        PEOPLE.assign(drug=[0, 1, 1], died=[1, 0, 0]).to_csv("people.csv", index=False)
        table("day concept", (1, -1, 2), (1, -2, 3), (2, 0, 2), (2, -1, 1), (3, -1, 3)).to_csv(
            "dx.csv", index=False
        )
        with pytest.raises(SystemExit) as stopped:
            main()
        assert not stopped.value.code
        assert pd.read_csv("out/cohort.csv")["n"].tolist() == [2, 0, 1]


@pytest.mark.parametrize("form", ["csv", "parquet", "duckdb", "polars"])
def test_code_lists_and_descendants_are_read_from_files_and_lazy_tables(form, tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    for limit in opening.SMALL:
        monkeypatch.setitem(opening.SMALL, limit, 8)

    def stored(frame, name):
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
        frame.to_parquet(tmp_path / f"{name}.parquet")
        if form in ("csv", "parquet"):
            return tmp_path / f"{name}.{form}"
        engine = pytest.importorskip(form)
        return (engine.scan_parquet if form == "polars" else engine.read_parquet)(
            str(tmp_path / f"{name}.parquet")
        )

    rows = table(
        "day icd concept",
        (1, 0, "250.10", 3),
        (1, 10, "250.1", 2),
        (1, 20, "250.10", 1),
        (1, 30, "250.10", 2),
    )
    codes = {"icd": stored(pd.DataFrame({"code": ["250.10", "4.5"]}), "list"), "concept": [2]}
    source = Source(
        stored(rows, "dx"), time="day", count=True, codes=codes, descendants=stored(ANCESTRY, "ancestry")
    )
    assert history(source) == [1, 1, 1, 2]


@pytest.mark.parametrize("codes", [[389, 4019], [250.10, 4019]])
def test_codes_that_lost_their_zeros_are_pointed_out_beside_codes_with_letters(codes):
    rows = table("day icd", (1, 0, "0389"), (1, 10, "250.10"), (1, 20, "4019"), (1, 30, "V10"))
    with pytest.warns(sdld.DataWarning, match=r"codes such as '(0389|250\.10)', which equal"):
        assert history(Source(rows, time="day", count=True, codes={"icd": codes})) == [0, 0, 1, 1]


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(
    "choice",
    [{"where": "cpt == '99213'"}, {"where": "startsWith(cpt, '992')"}, {"codes": {"cpt": ["99213", "G04"]}}],
)
def test_a_files_codes_can_be_matched_as_text_though_all_are_digits(tmp_path, monkeypatch, choice, is_large):
    for limit in opening.SMALL if is_large else ():
        monkeypatch.setitem(opening.SMALL, limit, 8)
    rows = table("day cpt", (1, 0, "99213"), (1, 10, "93000"), (1, 20, "99213"))
    rows.to_parquet(tmp_path / "c.parquet")
    rows.to_csv(tmp_path / "c.csv", index=False)
    for name in ("c.parquet", "c.csv"):
        assert history(Source(tmp_path / name, time="day", count=True, **choice)) == [1, 1, 2, 2]
