"""With min_cell no small count is shown, and none follows from the others."""

import json
import re
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld.privacy.counts import Suppressed, limit_for, released
from sdld.report.documents.conclusions import cards
from sdld.report.words.notes import bounding
from sdld.results.diagnostics import Positivity
from validation.clinical import Clinical
from validation.outputs import report_page, said

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")

# Whole numbers in the saved file that count no people.
OTHERS = {"number", "period", "periods", "node", "landmark", "leaf", "other", "failed_draws", "compared"}
OTHERS |= {
    "settings",
    "options",
    "static_regimes",
    "min_cell",
    "stability",
    "format_version",
    "uneven",
    "trade_offs",
    "most_rows",
}


@pytest.fixture(scope="module")
def study():
    design = Clinical(modifier=1.5, gaps=True)
    frame = design.frame(1203, 0)
    frame.insert(0, "site", np.where(np.arange(1203) < 6, "island", "mainland"))
    flow = {"In the records": 1306, "Adults": 1303, "Consented": 1203}
    return sdld.Study(frame, **design.roles, flow=flow, cluster=np.arange(1203) // 2)


@pytest.fixture(scope="module")
def result(study):
    rules = ["female = 0", "female = 1 and noise < 1.7", "female = 1 and noise >= 1.7"]
    result = sdld.evaluate(study, rules, estimation="all")
    return result.including(sdld.sensitivity(study, result, choices={"IPW": sdld.IPW()}))


def counts_in(value, kind=int):
    if isinstance(value, dict):
        value = [each for key, each in value.items() if key not in OTHERS]
    if isinstance(value, list):
        for each in value:
            yield from counts_in(each, kind)
    elif type(value) is kind:
        yield value


def saved(result, path):
    result.save(path)
    return json.loads(path.read_bytes())


@pytest.mark.parametrize(("min_cell", "limit"), [(5, 8), (11, 13)])
def test_every_count_in_the_file_is_suppressed_or_rounded(result, tmp_path, min_cell, limit):
    assert any(0 < n < min_cell for n in counts_in(saved(result, tmp_path / "exact.json")))
    counts = set(counts_in(saved(result.suppressed(min_cell), tmp_path / "safe.json")))
    assert len(counts) > 30
    assert [n for n in counts if n % 5 or 0 < n < limit] == []


def fractions_in(file, people):
    """Return the decimals that are one count over another, and that have enough digits to tell which."""
    shares = {each for each in counts_in(file, float) if 1 / people < each < 1 and each != round(each, 4)}
    return {each for each in shares if abs(Fraction(each).limit_denominator(people) - each) < 1e-14}


def test_no_number_in_the_file_is_an_exact_count_over_another(tmp_path):
    """The natural course is set beside the crude risk, which is such a fraction."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.integers(2, size=(1203, 3)), columns=["x", "A", "Y"])
    frame.insert(0, "age", random.normal(size=1203))
    frame.insert(3, "C", np.where(left := random.random(1203) < 0.1, "censored", "uncensored"))
    frame["Y"] = frame["Y"].mask(left)
    study = sdld.Study(frame, treatment="A", censoring="C", outcome="Y")
    result = sdld.evaluate(study, "x = 0", treated=1, control="natural", estimation="all")
    exact = fractions_in(saved(result, tmp_path / "exact.json"), 1203)
    for crude in (result.internal.overall.as_observed, frame.loc[frame["A"] == 1, "Y"].mean()):
        assert any(each == pytest.approx(crude, abs=1e-14) for each in exact)
    assert fractions_in(saved(result.suppressed(11), tmp_path / "safe.json"), 1203) == set()


@pytest.mark.parametrize("min_cell", [3, 5, 10, 11])
def test_no_sum_gives_a_small_count_away(min_cell):
    """For two parts and their total, even an exact total, what is shown always fits another value of a small part."""
    fitting = {}
    for small, large in product(range(70), repeat=2):
        shown = tuple(f"{released(n, min_cell)}" for n in (small, large))
        for total in (small + large, f"{released(small + large, min_cell)}"):
            fitting.setdefault((*shown, total), set()).add(small)
    given_away = {min(each) for key, each in fitting.items() if len(each) == 1 and key[1] != "70"}
    assert not given_away & set(range(1, min_cell))
    assert limit_for(min_cell) > min_cell


def test_the_tables_show_no_small_count_and_no_false_zero(result):
    safe = result.suppressed(11)
    tables = safe.tables()
    assert tables["flow"].to_numpy().tolist() == [
        ["In the records", "-", "1,305"],
        ["Adults", "<13", "1,305"],
        ["Consented", "100", "1,205"],
    ]
    assert tables["baseline_by_arm"].set_index("Characteristic").loc["Site: island"].tolist() == [
        "<13",
        "<13",
        "-",
    ]
    for name in ("at_risk", "division"):
        cells = " ".join(tables[name].iloc[:, 1:].to_numpy().ravel()).replace(",", "")
        assert [n for n in re.findall(r"(?<![<\d])\d+(?![\d%])", cells) if int(n) % 5 or int(n) < 13] == []
    assert "balance" not in tables
    assert np.isnan(safe.subgroups.loc[7, "events_control"])
    assert not (safe.diagnostics(7).positivity["followers"] == 0).any()
    assert not re.search(
        r"1,?20[34]", report_page(safe).split("<main")[1].split("Fingerprint")[0] + safe.summary(details=True)
    )


def test_an_estimate_that_rests_on_few_is_withheld_everywhere(result):
    safe = result.suppressed(11)
    assert np.isfinite(result.subgroups.loc[7, "estimate"])
    assert safe.subgroups.loc[7, "note"].startswith("withheld")
    assert safe.subgroups.loc[7, ["estimate", "risk_treated", "risk_ratio"]].isna().all()
    assert safe.trajectories.loc[7, "estimate"].isna().all()
    assert safe.e_values.loc[7].isna().all()
    assert safe.comparisons.loc[(2, 7)].isna().all()
    assert np.isnan(safe.internal.sensitivity[0].effects[7].effect.estimate)
    assert np.isnan(safe.tree.leaves.loc[7, "build_effect"])
    crude = [found for each in safe.internal.description.shown.values() for found in each.crude.values()]
    assert np.isnan(crude).all()


def test_no_point_or_step_of_a_curve_rests_on_few_events(result):
    safe = result.suppressed(30)
    kinds = set()
    for node, (measure, counts) in product((2, 6), [("ATE", "events"), ("competing_ATE", "competing")]):
        events = np.array([getattr(each, counts) for each in result.internal.description.nodes[node].regimes])
        is_shown = safe.trajectories.xs((node, measure), level=(0, 2))["estimate"].notna().to_numpy()
        assert (np.diff(events[:, is_shown], prepend=0) >= 33).all()
        assert is_shown[-1] == (events[:, -1] >= 33).all()
        kinds |= set(zip(is_shown.tolist(), (events >= 33).all(axis=0).tolist(), strict=True))
    assert kinds == {(True, True), (False, True), (False, False)}  # Some are withheld for their step alone.
    assert safe.subgroups.loc[6, ["risk_treated", "competing_risk_treated"]].isna().tolist() == [False, True]


def test_a_mean_that_would_count_a_few_people_is_withheld():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"hiv": 1, "visits": random.integers(3, size=600), "A": np.arange(600) % 2})
    frame.loc[:2, "hiv"] = 2
    result = sdld.evaluate(
        sdld.Study(frame.assign(Y=random.normal(size=600)), treatment="A", outcome="Y"), "visits < 1"
    )
    tables = result.suppressed().tables()
    table = tables["baseline_by_arm"].set_index("Characteristic")
    assert (table.loc["Hiv"].tolist(), "-" in table.loc["Visits"].tolist()) == (["-"] * 3, False)
    assert "crude" in tables


def test_the_limit_cannot_be_raised_on_rounded_counts(result):
    with pytest.raises(sdld.DataError, match="already rounded"):
        result.suppressed(5).suppressed(11)


def test_the_counts_in_notes_are_rounded_and_the_users_own_numbers_stay():
    design = Clinical(gaps=True)
    frame = design.frame(1203, 0)
    noted = sdld.Study(frame, **design.roles, notes="As in Yang et al. (2024), from 3 sites.")
    effect, missing = sdld.estimate(noted), frame["age"].isna().sum()
    assert missing % 5
    assert f"age ({missing})" in said(effect)
    assert f"age ({5 * round(missing / 5)})" in said(effect.suppressed())
    assert "As in Yang et al. (2024), from 3 sites." in said(effect.suppressed())


def test_other_estimates_stay_as_they_were(result):
    safe = result.suppressed(11)
    columns = ["estimate", "ci_low", "ci_high", "p_value"]
    assert_frame_equal(
        safe.subgroups.loc[[2, 6], columns], result.subgroups.loc[[2, 6], columns], check_exact=True
    )
    assert_frame_equal(safe.overall, result.overall, check_exact=True)
    assert safe.comparisons.loc[(2, 6), "p_value"] == result.comparisons.loc[(2, 6), "p_value"]


@pytest.mark.slow
def test_a_saved_result_stays_suppressed_and_can_be_taken_up(study, result, tmp_path):
    safe = result.suppressed(11)
    safe.save(tmp_path / "safe.json")
    loaded = sdld.load(tmp_path / "safe.json")
    assert isinstance(loaded.internal.estimates[7].events.by_regime[1], Suppressed)
    assert report_page(loaded) == report_page(safe) == report_page(loaded.suppressed(5))
    found = sdld.sensitivity(study, loaded, choices={"IPW": sdld.IPW()}).to_frame()
    assert found["estimate"].isna().groupby("node").all().tolist() == [False, False, False, True]


def weighted_trial(heavy, weight, min_cell, estimator=None):
    """Return a result before and after suppression. Some of the 100 treated people with x = 0 weigh more."""
    rows = np.arange(1600)
    frame = pd.DataFrame(
        {"x": 1 * (rows >= 200), "A": rows % 2, "Y": np.random.default_rng(0).normal(size=1600)}
    )
    chances = np.where((rows < 2 * heavy) & (rows % 2 == 1), 0.5 / weight, 0.5)
    estimator = sdld.TMLE(probabilities={"A": chances}, **estimator or {})
    study = sdld.Study(frame, treatment="A", outcome="Y")
    result = sdld.evaluate(study, "x = 0", estimator=estimator, estimation="all")
    return result, result.suppressed(min_cell)


def test_an_effective_sample_size_is_not_given_away(tmp_path):
    result, safe = weighted_trial(heavy=3, weight=5000, min_cell=5, estimator={"g_bounds": (0, 1)})
    assert "count as only 3.0 people" in result.subgroups.loc[2, "note"]
    assert "count as only <8 people" in safe.subgroups.loc[2, "note"]
    assert "3.0 people" not in report_page(safe) + json.dumps(saved(safe, tmp_path / "safe.json"))


def test_the_caution_about_bounded_weights_outlasts_their_count(tmp_path):
    result, safe = weighted_trial(heavy=7, weight=2, min_cell=5, estimator={"g_bounds": (0.4, 1)})
    safe.save(tmp_path / "safe.json")
    for each in (result, safe, sdld.load(tmp_path / "safe.json")):
        assert "Weights are very uneven in subgroup 2 (" in " ".join(each.summary(details=True).split())
    assert "for <8 of 800 (treated) and <8 of 800 (control), if for any." in " ".join(
        safe.summary(details=True).split()
    )


def test_the_followers_at_the_last_period_are_not_those_of_an_earlier_one(result):
    rows = [
        Positivity("treated", "A1", k, released(n, 5), n, 0, 0, 0, released(2, 5))
        for k, n in enumerate([17, 3])
    ]
    findings = replace(result.internal, overall=replace(result.internal.overall, positivity=tuple(rows)))
    assert "for <8 of <8 (treated)" in bounding(findings)


def test_the_caution_about_a_competing_event_outlasts_its_risks(tmp_path):
    """Of 500 controls 200 have the event, and 4 die. Of 500 treated people 80 have it, and 150 die."""
    place, treated = np.arange(1000) // 2, np.arange(1000) % 2
    frame = pd.DataFrame({"x": place % 2, "A": treated, "D": 1 * (place >= np.where(treated, 350, 496))})
    frame["Y"] = 1 * (place < np.where(treated, 80, 200))
    study = sdld.Study(frame, treatment="A", competing="D", outcome="Y")
    sdld.discover(study, max_depth=0).suppressed().save(tmp_path / "safe.json")
    safe = sdld.load(tmp_path / "safe.json")
    assert np.isnan(safe.overall.loc["competing_ATE", "estimate"])
    (card,) = cards(safe.internal)
    assert card.is_doubtful
    assert "may be no benefit" in card.says
    assert "may be no benefit" in " ".join(safe.summary(details=True).split())


def test_withholding_a_subgroup_does_not_strengthen_the_others_comparison(result):
    exact, safe = (each.comparisons.loc[(2, 6)] for each in (result, result.suppressed(11)))
    assert safe["p_adjusted"] == pytest.approx(3 * exact["p_value"], rel=1e-12, abs=0)
    assert safe["p_adjusted"] >= exact["p_adjusted"]


def test_rounding_raises_no_caution_about_the_weights():
    """The effective size of 100 followers is suppressed, and so adds up as 0."""
    result, safe = weighted_trial(heavy=8, weight=3, min_cell=90)
    assert np.isnan(safe.diagnostics(2).positivity["effective_n"].iloc[0])
    assert "uneven" not in result.summary(details=True) + safe.summary(details=True)


@pytest.mark.parametrize("min_cell", [0, 2.5, "5", True, 5000])
def test_a_limit_that_cannot_serve_is_refused(result, min_cell):
    with pytest.raises(sdld.DataError, match="min_cell"):
        result.suppressed(min_cell)
