"""Records that are easily misread, and designs that bias an effect without any error."""

import warnings

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld import DataError, DataWarning, Source

pytestmark = pytest.mark.filterwarnings("ignore:A period counts for the treatment", "ignore:The times in")

ZERO = pd.Timestamp("2020-01-01")
PEOPLE = pd.DataFrame({"id": [1, 2, 3, 4], "arm": [0, 1, 0, 1], "joined": -100, "left": 100, "zero": 0})
ROLES = {
    "person": "id",
    "outcome": "died",
    "observation": "seen",
    "time_zero": "zero",
    "window": 10,
    "periods": 2,
}


def table(columns, *rows):
    return pd.DataFrame(rows, columns=["id", *columns.split()])


def dated(frame, *columns):
    return frame.assign(**{name: ZERO + pd.to_timedelta(frame[name], "D") for name in columns})


DATED = dated(PEOPLE, "joined", "left", "zero")


def prepare(people=PEOPLE, sources=(), **options):
    usual = {"seen": Source(people, time="joined", stop="left"), "died": Source(people[3:], time="left")}
    sources = usual | dict(sources)
    return sdld.prepare(
        people, sources=sources, **ROLES | {"treatment": "drug" if "drug" in sources else "arm"} | options
    )


def fills(*rows, **options):
    return {
        "drug": Source(
            table("day supply code", *rows), time="day", duration="supply", value="code", **options
        )
    }


def statuses(study):
    return study.follow_up["status"].tolist()


class TestABaselineAfterTreatment:
    """A trial whose drug lowers the outcome by 10 from the day after the first visit."""

    @staticmethod
    def trial(effect=-10, **options):
        random, n = np.random.default_rng(0), 600
        arm, own = random.integers(2, size=n), random.normal(150, 10, n)
        visits = pd.concat(
            pd.DataFrame({"id": range(n), "day": day, "drug": arm, "sbp": own + effect * arm * (day > 0)})
            for day in (0, 30, 60, 120)
        )
        visits["sbp"] += (visits["day"] == 120) * random.normal(size=len(visits))
        roles = {
            "person": "id",
            "time": "day",
            "treatment": "drug",
            "outcome": "sbp",
            "window": 90,
            "periods": 1,
        }
        return sdld.prepare(visits, **roles | options)

    def test_the_papers_rule_stays_and_is_pointed_out(self):
        with pytest.warns(DataWarning, match="baseline value of 'sbp' is from after.*baseline_at='first'"):
            study = self.trial()
        assert study.frame.equals(self.trial(baseline_at="last").frame)
        assert abs(sdld.estimate(study).to_frame()["estimate"]["ATE"]) < 1

    def test_the_remedy_finds_the_effect(self):
        effect = sdld.estimate(self.trial(baseline_at="first")).to_frame().loc["ATE"]
        assert effect["estimate"] == pytest.approx(-10, abs=3 * effect["std_error"])
        assert effect["std_error"] < 0.2

    def test_there_is_no_warning_if_nothing_changed_or_the_first_window_has_one_visit(self):
        assert self.trial(effect=0).notes == self.trial(window=[1, 180]).notes == ()


def test_a_prescription_that_starts_before_the_first_visit():
    """Time zero moves on for the treated alone, to a visit at which the drug has worked."""
    visits = pd.DataFrame({"id": np.arange(160) // 4, "day": [-10, 30, 150, 250] * 40})
    visits["y"] = visits["id"] + visits["day"] / 100 - 10 * (visits["id"] < 20) * (visits["day"] > 0)
    sources = {"a": Source(table("day", *((who, 0) for who in range(20))), time="day", duration=999)}
    roles = {"person": "id", "time": "day", "treatment": "a", "outcome": "y", "window": 100, "periods": 2}
    with pytest.warns(DataWarning, match="For 20 of the 20 people treated"):
        sdld.prepare(visits, **roles, sources=sources, time_zero=0)
    with pytest.warns(
        DataWarning, match="20 of the 20 people treated in window 0 were excluded.*earlier time_zero"
    ):
        sdld.prepare(visits, **roles, sources=sources, time_zero=0, baseline_at="first")
    study = sdld.prepare(visits, **roles, sources=sources, time_zero=-10, baseline_at="first")
    assert study.frame["y_0"].tolist() == pytest.approx(np.arange(40) - 0.1)


def test_the_label_na_is_not_a_missing_value():
    people = PEOPLE.assign(region=["NA", "EU", None, "NA"])
    study = prepare(people, baseline="region", max_missing=1, recode={"region": {"NA": "America"}})
    assert study.frame["region"].tolist() == ["America", "EU", "missing", "America"]


class TestZones:
    START = pd.Timestamp("2020-01-10 21:00", tz="America/New_York")

    def treated(self, start):
        people = PEOPLE.assign(zero=start, died=[1, 0, 0, 0], end=self.START + pd.Timedelta("30D"))
        doses = table("end", (1, pd.Timestamp("2020-01-10"))).assign(start=pd.Timestamp("2020-01-01 10:00Z"))
        sources = {"drug": Source(doses, time="start", stop="end")}
        options = ROLES | {"treatment": "drug", "event_time": "end", "observation": None}
        return sdld.prepare(people, **options, sources=sources).frame["drug_0"].tolist()

    def test_the_main_tables_zone_decides_the_day(self):
        assert self.treated(self.START) == [1, 0, 0, 0]
        with pytest.warns(DataWarning, match="taken in UTC, but 'end' has dates"):
            assert self.treated(self.START.tz_convert("UTC")) == [0, 0, 0, 0]

    def test_arrow_times_may_start_with_a_missing_one(self):
        starts = pd.Series([None, *[self.START] * 3], dtype="timestamp[us, tz=America/New_York][pyarrow]")
        assert self.treated(starts) == [0, 0, 0]


class TestDrugs:
    CODES = ((1, 0, 30, 111), (2, 0, 5, 222), (3, 0, 30, 222), (4, 0, 5, 111))

    def test_a_comparator_that_is_recoded_to_no_treatment_is_pointed_out(self):
        with pytest.warns(DataWarning, match="2 records have the value '0'.*comparator"):
            prepare(sources=fills(*self.CODES), recode={"drug": {111: 1, 222: 0}})
        assert prepare(sources=fills(*self.CODES), recode={"drug": {111: 1, 222: 1}}).notes[1:] == ()

    def test_numeric_codes_can_be_given_labels(self):
        study = prepare(sources=fills(*self.CODES), recode={"drug": {111: "new", 222: "old"}})
        assert study.frame["drug_1"].tolist() == ["new", "none", "old", "none"]

    def test_none_can_be_named_beside_numeric_codes(self):
        rows = [(who, who, 30, code) for who, _, _, code in self.CODES]
        study = prepare(sources=fills(*rows), time_zero=None, time_zero_when="drug != 'none'")
        assert study.follow_up["time_zero"].tolist() == [1, 2, 3, 4]

    def test_one_initial_is_a_label_and_not_a_yes(self):
        assert prepare(PEOPLE.assign(arm=list("TCTC"))).frame["arm"].tolist() == list("TCTC")
        with pytest.raises(DataError, match="must be 0/1"):
            prepare(PEOPLE.assign(arm=list("YNUN")))

    def test_those_who_start_both_can_be_excluded(self):
        rows = [(1, 0, 30, "a"), (2, 0, 30, "b"), (3, 0, 30, "b"), (3, 0, 9, "a"), (4, 0, 30, "a")]
        with pytest.raises(DataError, match="ties='combine'"):
            prepare(sources=fills(*rows))
        study = prepare(sources=fills(*rows), ties="combine", where="drug %in% c('a', 'b')")
        assert study.follow_up["reason"].dropna().to_dict() == {3: "not drug %in% c('a', 'b')"}

    def test_a_fill_without_supply_spoils_a_washout(self):
        rows = [(1, -20, 0, "a"), (1, 0, 30, "a"), (2, 0, 30, "a"), (3, 0, 30, "b")]
        study = prepare(sources=fills(*rows), washout=50)
        assert study.follow_up["reason"].dropna().to_dict() == {1: "drug in the washout"}

    def test_one_clock_time_leaves_the_other_records_their_last_day(self):
        doses = dated(
            table("start end", (1, 0, 0), (2, 0, 30.375), (3, -0.5, -1), (4, -5, 0)), "start", "end"
        )
        with pytest.warns(DataWarning, match="some records end at a time of day, and 3 at midnight"):
            study = prepare(DATED, {"drug": Source(doses, time="start", stop="end")})
        assert study.frame["drug_0"].tolist() == [1, 1, 0, 1]


class TestEvents:
    @pytest.mark.parametrize("name", ["CNSR", "censored", "PFSCENS", "osCensor"])
    def test_a_flag_for_censoring_is_pointed_out(self, name):
        frame = PEOPLE.assign(**{name: [1, 1, 0, 1]}, day=[5, 20, 7, 20])
        roles = {"treatment": "arm", "outcome": name, "event_time": "day", "window": 10, "periods": 1}
        with pytest.warns(DataWarning, match="may mean censored.*event_code=0"):
            sdld.prepare(frame, **roles)
        assert statuses(sdld.prepare(frame, **roles, event_code=0)) == [
            "censored",
            "complete",
            "event",
            "complete",
        ]
        assert (
            sdld.prepare(frame.rename(columns={name: "census"}), **roles | {"outcome": "census"}).notes == ()
        )

    @pytest.mark.parametrize("day", [5, 11, 12])
    def test_a_fatal_event_counts_with_visits(self, day):
        people = PEOPLE.assign(stroke=[1, 0, 0, 0], end=[day, 99, 99, 99])
        study = sdld.prepare(
            people, person="id", time="zero", treatment="arm", outcome="stroke", event_time="end", window=[1, 10, 10],
            periods=2, censor_before="died", sources={"died": Source(people[:1], time="end")},
        )  # fmt: skip
        assert statuses(study)[0] == "event"

    def test_a_date_does_not_end_follow_up_before_an_event_on_that_day(self):
        people = dated(PEOPLE.assign(left=[5, 100, 5, 100]), "joined", "left", "zero")
        deaths = dated(table("at", (1, 5.6), (2, 7.6), (3, 6.1)), "at")
        sources = {
            "died": Source(deaths, time="at"),
            "moved": Source(dated(table("on", (2, 7)), "on"), time="on"),
        }
        with pytest.warns(DataWarning, match="For 1 person an event is recorded after"):
            study = prepare(people, sources, censor_before="moved")
        assert statuses(study) == ["event", "event", "censored", "complete"]

    @pytest.mark.parametrize("end", [{"stop": "day"}, {"duration": "nights"}])
    def test_a_stay_of_no_nights_is_an_event(self, end):
        stays = Source(table("day nights", (1, 4, 0), (2, 20, 0)), time="day", **end)
        assert statuses(prepare(sources={"died": stays})) == ["event", "event", "complete", "complete"]

    @pytest.mark.parametrize("ties", ["refuse", "first", "last"])
    def test_of_two_causes_on_a_day_the_event_counts(self, ties):
        deaths = table(
            "day cause", (1, 4, "heart"), (1, 4, "other"), (2, 4, "other"), (2, 4, "heart"), (3, 4, "other")
        )
        sources = {"died": Source(deaths, time="day", value="cause")}
        study = prepare(sources=sources, event_code="heart", competing_code="other", ties=ties)
        assert statuses(study) == ["event", "event", "competing", "complete"]

    @pytest.mark.parametrize(
        "remedy",
        [
            {"competing_code": ["other", None]},
            {"recode": {"died": {np.nan: "other"}}},
        ],
    )
    def test_a_missing_cause_can_be_named(self, remedy):
        deaths = table("day cause", (1, 4, "heart"), (2, 4, None), (3, 4, "other"))
        options = {"event_code": "heart", "competing_code": "other"}
        sources = {"died": Source(deaths, time="day", value="cause")}
        with pytest.raises(DataError, match="A missing code is named None"):
            prepare(sources=sources, **options)
        assert statuses(prepare(sources=sources, **options | remedy))[:3] == [
            "event",
            "competing",
            "competing",
        ]

    def test_long_codes_do_not_match_their_neighbours(self):
        code = 39720311000001101
        frame = PEOPLE.assign(status=[code, code + 1, code + 1, code], day=[5, 20, 7, 20])
        roles = {"treatment": "arm", "outcome": "status", "event_time": "day", "window": 10, "periods": 1}
        assert statuses(sdld.prepare(frame, **roles, event_code=code))[:3] == [
            "event",
            "complete",
            "censored",
        ]


class TestAges:
    @pytest.mark.parametrize("age", [1, 18, 40, 65])
    def test_the_birthday_is_the_first_day_of_an_age(self, age):
        born = pd.Series(pd.date_range("1947-01-01", "1950-12-31"))
        for days in (0, -1):
            zero = born + pd.DateOffset(years=age) + pd.Timedelta(days=days)
            people = pd.DataFrame({"id": born.index, "arm": born.index % 2, "born": born, "zero": zero})
            people = people.assign(joined=born, left=zero + pd.Timedelta(days=99))
            ages = prepare(
                people, {"age": Source(people, time="born", years_since=True)}, baseline="age"
            ).frame["age"]
            assert set(np.floor(ages)) == {age + days}
            assert np.allclose(ages, (zero - born).dt.days / 365.25, atol=0.003)

    def test_a_year_serves_and_a_missing_birth_is_an_unknown_age(self):
        people = DATED.assign(year=[1960, None, 2003, 2002], date=pd.NaT)
        study = prepare(people, {"age": Source(people, time="year", years_since=True)}, where="age >= 18")
        assert study.follow_up["reason"].dropna().to_dict() == {2: "age >= 18 unknown", 3: "not age >= 18"}
        with pytest.raises(DataError, match="missing for everyone.*year_of_birth"):
            prepare(people, {"age": Source(people, time="date", years_since=True)}, where="age >= 18")


class TestObservation:
    def test_an_open_end_is_the_end_of_the_data(self):
        people = PEOPLE.assign(left=[None, 5, 100, 100])
        with pytest.raises(DataError, match="In source 'seen': .*the source's until"):
            prepare(people)
        seen = Source(people.assign(left=[None, 5, 9999, 100]), time="joined", stop="left", until=12)
        assert prepare(people, {"seen": seen}, window=6).follow_up["time"].tolist() == [12, 5, 12, 12]
        with pytest.raises(DataError, match="Nobody is followed through window 2"):
            prepare(people, {"seen": seen}, window=13)

    def test_the_advice_on_a_gap_works(self):
        periods = pd.concat([PEOPLE.assign(left=5), PEOPLE[1:].assign(joined=5), PEOPLE[:1].assign(joined=8)])
        with pytest.warns(DataWarning, match="as the gap of source 'seen'"):
            prepare(sources={"seen": Source(periods, time="joined", stop="left")})
        assert (
            statuses(prepare(sources={"seen": Source(periods, time="joined", stop="left", gap=3)}))[0]
            == "complete"
        )


class TestTies:
    @pytest.mark.parametrize(
        ("values", "options", "expected"),
        [
            ([1.0, 2.0, 6.0], {}, 3),
            ([1.0, 2.0, 6.0], {"bands": {"x": [2.5, 5]}}, "2.5 to under 5"),
            ([1.0, 2.0, 6.0], {"categorical": "x"}, "1 + 2 + 6"),
            ([1.0, 2.0, 6.0], {"recode": {"x": {6: None}}}, 1.5),
            (["no", "yes", "no"], {}, 1),
            (["b", "a", "b"], {}, "a + b"),
            (["low", "high", None], {"ordered": {"x": ["low", "high"]}}, "high"),
        ],
    )
    def test_values_are_combined_whatever_their_order(self, values, options, expected):
        labs = table(
            "day value", *((1, 0, each) for each in values), *((who, 0, values[0]) for who in (2, 3, 4))
        )
        for rows in (labs, labs[::-1]):
            sources = {"x": Source(rows, time="day", value="value")}
            assert prepare(sources=sources, baseline="x", ties="combine", **options).frame["x"][0] == expected

    def test_arrow_columns_and_numeric_arms_are_combined(self):
        rows = [(who, day, who, 1.0 * who + day) for who in (1, 2, 3) for day in (0, 10)] + [(1, 0, 2, 4.0)]
        visits = table("day arm y", *rows).convert_dtypes(dtype_backend="pyarrow")
        roles = {
            "person": "id",
            "time": "day",
            "treatment": "arm",
            "outcome": "y",
            "window": 10,
            "periods": 1,
        }
        study = sdld.prepare(visits, **roles, ties="combine")
        assert study.frame[["arm_0", "y_0"]].to_numpy().tolist() == [["1 + 2", 2.5], ["2", 2], ["3", 3]]

    @pytest.mark.parametrize(
        ("codes", "where"), [(["flu", "cancer"], "dx != 'cancer'"), ([11, 33], "dx == 11")]
    )
    def test_a_condition_cannot_match_combined_codes(self, codes, where):
        dx = table("day code", (1, 0, codes[1]), *((who, 0, codes[0]) for who in (1, 2, 3, 4)))
        with pytest.raises(DataError, match="combined they would match none"):
            prepare(sources={"dx": Source(dx, time="day", value="code")}, where=where, ties="combine")

    def test_identifiers_that_two_centres_share_are_named_as_the_cause(self):
        visits = pd.DataFrame({"id": np.arange(80) // 4, "day": [0, 10] * 40, "centre": [1, 1, 2, 2] * 20})
        visits = visits.assign(arm=visits["centre"] - 1, y=range(80))
        with pytest.raises(
            DataError, match="always differ in .*'centre'.*same identifiers for different people"
        ):
            sdld.prepare(visits, person="id", time="day", treatment="arm", outcome="y", window=10, periods=1)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"reanchor": False}, "reanchor"),
        ({"carry_final_outcome": False}, "carry_final_outcome"),
        ({"repeated_outcome": False}, "repeated_outcome"),
        ({"missing": "indicator", "impute": False}, "impute"),
        ({"missing": "indicator", "max_missing": 0.5}, "max_missing"),
    ],
)
def test_an_option_without_effect_is_pointed_out(options, name):
    with pytest.warns(DataWarning, match=f"{name}= has no effect here"):
        study = prepare(**options)
    with warnings.catch_warnings(action="error"):
        assert study.frame.equals(prepare().frame)
