"""A saved field declares its kind, and one walk suppresses every kind of result by it."""

import json
import re
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld.privacy.kinds import Count, Estimate, Public, Share
from sdld.results.estimates import Overall
from sdld.results.findings import Findings
from sdld.results.saved import as_json
from sdld.results.suppression import suppressed
from validation.clinical import Clinical
from validation.outputs import report_page, said

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")
NO_PEOPLE = {
    "number",
    "period",
    "periods",
    "node",
    "landmark",
    "leaf",
    "other",
    "failed_draws",
    "compared",
    "most_rows",
}
NO_PEOPLE |= {"settings", "options", "static_regimes", "min_cell", "format_version", "uneven", "trade_offs"}
NO_PEOPLE |= {"model", "codes", "trade_off", "course", "leaves"}


@pytest.fixture(scope="module")
def study():
    design = Clinical(modifier=1.5)
    frame = design.frame(1203, 0)
    frame.insert(
        0, "site", np.select([frame.index < 2, frame.index < 8], ["Lighthouse", "island"], "mainland")
    )
    return sdld.Study(frame, **design.roles, flow={"In the records": 1206, "Adults": 1203})


def extended(found, **more):
    return {each.name: getattr(found, each.name) for each in fields(found)} | more


@dataclass(frozen=True, kw_only=True)
class Pregnancies:
    people: Count[int]
    share: Share[float | None]
    mean_age: Estimate[float]

    def rests_on(self, _):
        return (self.people,)


@dataclass(frozen=True, eq=False, kw_only=True)
class Declared(Findings):
    pregnancies: dict[Public[str], Pregnancies]


def test_new_fields_are_suppressed_by_their_kinds(study):
    few, many = (Pregnancies(people=n, share=n / 1203, mean_age=31.25) for n in (2, 52))
    found = Declared(**extended(sdld.estimate(study).internal, pregnancies={"few": few, "many": many}))
    few, many = suppressed(found, 11).pregnancies.values()
    assert (f"{few.people}", few.share, np.isnan(few.mean_age)) == ("<13", None, True)
    assert (many.people, many.share, many.mean_age) == (50, None, 31.25)


@pytest.mark.parametrize("kind", [int, str, float | None, tuple[int, ...], dict[str, Overall]])
def test_a_field_that_has_not_declared_itself_is_refused_even_while_it_is_empty(study, kind):
    undeclared = dataclass(frozen=True, eq=False, kw_only=True)(
        type("Undeclared", (Findings,), {"__annotations__": {"pregnancies": kind}})
    )
    with pytest.raises(TypeError, match=r"Undeclared\.pregnancies is saved, so it must declare its kind"):
        suppressed(undeclared(**extended(sdld.estimate(study).internal, pregnancies=None)), 11)


def counts_in(value):
    if isinstance(value, dict):
        value = [each for key, each in value.items() if key not in NO_PEOPLE]
    if isinstance(value, list):
        return {count for each in value for count in counts_in(each)}
    return {value} if type(value) is int else set()


ANALYSES = {
    "effect": sdld.estimate,
    "forest": lambda study: sdld.forest(
        study, n_trees=80, estimator=sdld.TMLE(interactions=False, repeats=1)
    ),
    "landmarks": lambda study: sdld.landmarks(study, max_depth=1),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ANALYSES)
def test_every_kind_of_result_can_be_suppressed(study, kind, tmp_path):
    exact = ANALYSES[kind](study)
    safe = exact.suppressed(11)
    exact.report(tmp_path / "exact.html")
    exact.report(tmp_path / "safe.html", min_cell=11)
    exact.export(tmp_path / "export", min_cell=11)
    shown = [
        (tmp_path / "safe.html").read_text("utf-8").split("<main")[1].split("Fingerprint")[0],
        said(safe),
    ]
    shown += [path.read_text("utf-8") for path in (tmp_path / "export").glob("*.csv")]
    assert "1,203" in (page := (tmp_path / "exact.html").read_text("utf-8"))
    assert not re.search("1,20[36]", " ".join(shown))
    assert "Lighthouse" not in " ".join([page, *shown])
    if kind == "effect":
        assert_frame_equal(safe.to_frame(), exact.to_frame(), check_exact=True)
        with pytest.raises(sdld.DataError, match="keeps neither its models nor its people"):
            _ = safe.influence
        return
    assert any(n % 5 for n in counts_in(json.loads(as_json(exact.internal))))
    assert [n for n in counts_in(json.loads(as_json(safe.internal))) if n % 5 or 0 < n < 13] == []
    safe.save(tmp_path / "safe.json")
    assert said(sdld.load(tmp_path / "safe.json")) == said(safe)
    if kind == "forest":
        assert np.isfinite(exact.effect_along("site").loc["island", "predicted"])
        assert safe.effect_along("site").loc["island"].drop("note").isna().all()


def test_a_limit_counts_people_and_not_their_rows():
    """The four people on the island have 24 rows."""
    random = np.random.default_rng(0)
    people = pd.DataFrame(
        {"id": range(300), "island": 1 * (np.arange(300) < 4), "age": random.normal(size=300)}
    )
    frame = pd.concat([people] * 6, ignore_index=True).assign(
        A=np.arange(1800) // 300 % 2, Y=random.normal(size=1800)
    )
    cells = {}
    for person in (None, "id"):
        table = frame if person else frame.drop(columns="id")
        study = sdld.Study(table, treatment="A", outcome="Y", person=person, cluster=frame["id"].to_numpy())
        table = sdld.estimate(study).suppressed(5).tables()["baseline_by_arm"]
        cells[person] = table.set_index("Characteristic").filter(like="Island", axis=0).iloc[0, 0]
    assert cells == {None: "10 (1.1%)", "id": "<28"}


def test_a_small_level_does_not_follow_from_the_others_weighted_shares():
    frame = pd.DataFrame(
        {"site": ["a"] * 500 + ["b"] * 492 + ["c"] * 8, "sex": np.arange(1000) // 2 % 3 // 2}
    )
    frame = frame.assign(A=[1, 0] * 500, Y=np.random.default_rng(0).normal(size=1000))
    effect = sdld.estimate(sdld.Study(frame, treatment="A", outcome="Y"))
    exact, safe = (
        each.tables()["baseline_weighted"]["Treated"].tolist() for each in (effect, effect.suppressed(10))
    )
    assert (exact, safe) == (["500", "50.0%", "49.2%", "0.8%", "33.2%"], ["500", "-", "-", "-", "33%"])


def two_periods(n, early, **roles):
    """The first `early` people have the event in the first period."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"x": random.normal(size=n), "A0": np.arange(n) % 2, "Y1": 1 * (np.arange(n) < early)}
    )
    frame = frame.assign(A1=frame["A0"], Y2=np.maximum(frame["Y1"], np.arange(n) // 2 % 2))
    frame.loc[n - 6 :, "A1"] = 1 - frame["A1"]
    if roles:
        frame.insert(0, "id", np.maximum(np.arange(n), 3))
    return sdld.Study(frame, treatment=["A0", "A1"], outcome=["Y1", "Y2"], survival=True, **roles)


def test_the_landmarks_sizes_do_not_give_away_who_left_between_them(tmp_path):
    sdld.landmarks(two_periods(1000, 3), max_depth=0).suppressed(10).save(tmp_path / "safe.json")
    results = sdld.load(tmp_path / "safe.json").results
    assert [len(each.internal.parts) % 5 for each in results.values()] == [0, 0]
    with pytest.raises(sdld.DataError, match="does not record its rows"):
        _ = results[1].partition


def test_every_landmark_has_the_limit_of_the_whole_study(tmp_path):
    """Only someone who has left by landmark 1 has several rows."""
    safe = sdld.landmarks(two_periods(1000, 4, person="id", cluster="id"), max_depth=0).suppressed(10)
    safe.results[1].save(tmp_path / "safe.json")
    for each in (safe.results[1], sdld.load(tmp_path / "safe.json")):
        assert set(re.findall(r"<\d+(?![.\d])", said(each) + each.tables()["flow"].to_string())) == {"<38"}


def test_a_landmark_of_a_few_people_is_withheld():
    safe = sdld.landmarks(two_periods(600, 588), max_depth=0).suppressed(10)
    assert safe.subgroups.loc[1, ["n", "share", "estimate"]].isna().all(axis=None)
    assert "withheld" in report_page(safe)


def test_nothing_is_concluded_of_a_withheld_subgroup():
    """Where x is 1, 3 treated people have the event and 100 die, while 80 controls have it and nobody dies."""
    place, treated, x = np.arange(1200) // 2 % 300, np.arange(1200) % 2, np.arange(1200) // 600
    frame = pd.DataFrame(
        {"x": x, "A": treated, "D": 1 * (place >= np.where(x, np.where(treated, 200, 299), 250))}
    )
    frame["Y"] = 1 * (place < np.where(x * treated, 3, 80))
    exact = sdld.evaluate(
        sdld.Study(frame, treatment="A", competing="D", outcome="Y"), "x = 0", estimation="all"
    )
    assert "subgroup 3, the treated regime has the lower risk" in said(exact)
    assert exact.subgroups.loc[3, "risk_note"]
    safe = exact.suppressed(10)
    assert "subgroup 3, the treated" not in said(safe)
    assert safe.subgroups.loc[3, "risk_note"] == ""


def test_a_forest_that_was_saved_without_its_counts_is_refused():
    with pytest.raises(sdld.DataError, match="Grow it again"):
        sdld.load(Path(__file__).with_name("forest-v2.json")).suppressed(10)
