"""The descriptive tables, against the same numbers worked out with pandas."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import sdld
from validation.clinical import Clinical
from validation.designs import Design

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")


def described(study, rules="female = 1", *regimes, **options):
    return sdld.evaluate(study, rules, *regimes, **{"estimation": "all"} | options).internal.description


def row_of(table, column, level="", kind=None):
    return next(r for r in table.rows if (r.column, r.level) == (column, level) and kind in (None, r.kind))


def test_the_baseline_by_arm_and_by_subgroup():
    design = Design(confounding=1)
    frame = design.frame(1500, 0)
    frame.loc[:99, "age"] = np.nan
    result = sdld.evaluate(sdld.Study(frame, **design.roles, missing="indicator"), "sex = male")
    found = result.internal.description
    estimation = frame[result.partition == "estimation"]
    for table, (first, second) in [
        (found.by_arm, (frame[frame["A0"] == arm] for arm in (1, 0))),
        (found.by_subgroup, (estimation[estimation["sex"] == sex] for sex in ("female", "male"))),
    ]:
        assert table.sizes == (len(first), len(second))
        age = row_of(table, "age", kind="number")
        assert age.means == pytest.approx([first["age"].mean(), second["age"].mean()], abs=0.005)
        assert age.deviations == pytest.approx([first["age"].std(), second["age"].std()], abs=0.005)
        gap = (first["age"].mean() - second["age"].mean()) / np.sqrt(
            (first["age"].var() + second["age"].var()) / 2
        )
        assert table.standardised_difference(age) == pytest.approx(gap, abs=0.002)
        assert row_of(table, "age", kind="missing").counts == (
            first["age"].isna().sum(),
            second["age"].isna().sum(),
        )
        a, b = ((each["site"] == "lake").mean() for each in (first, second))
        gap = (a - b) / np.sqrt((a * (1 - a) + b * (1 - b)) / 2)
        assert table.standardised_difference(row_of(table, "site", "lake")) == pytest.approx(gap)


def test_with_three_arms_the_compared_ones_come_first():
    design = Clinical(drugs=True)
    frame = design.frame(900, 0)
    result = sdld.evaluate(sdld.Study(frame, **design.roles), "female = 1", "new", "none")
    table = result.tables()["baseline_by_arm"].set_index("Characteristic")
    assert list(table) == ["New", "None", "Old", "SMD"]
    assert table.loc["People"].tolist()[:3] == [
        f"{(frame['A1'] == arm).sum()}" for arm in ("new", "none", "old")
    ]
    age = frame.groupby("A1")["age"].agg(["mean", "var"]).loc[["new", "none"]]
    assert table.loc["Age", "SMD"] == f"{-age['mean'].diff().iloc[1] / np.sqrt(age['var'].mean()):.2f}"
    assert result.internal.description.neither == (frame["A1"] == "old").sum()


def by_hand(frame, arm):
    """Follow one arm through the periods, and return its counts, its Aalen-Johansen risk and its restricted mean."""
    left, counts, free, risk, lived = frame, [], 1, 0, 90
    for k, length in zip((1, 2, 3), (90, 185, 0), strict=True):
        seen = left[(left[f"A{k}"] == arm) & (left[f"C{k}"] == 0)]
        events, deaths = seen[f"Y{k}"].sum(), seen[f"D{k}"].sum()
        left = seen[(seen[f"Y{k}"] == 0) & (seen[f"D{k}"] == 0)]
        counts.append((len(left), events, deaths))
        risk += free * events / len(seen)
        free *= len(left) / len(seen)
        lived += free * length
    return np.array(counts), risk, lived


def test_numbers_at_risk_and_crude_risks():
    design = Clinical()
    frame = design.frame(2000, 1)
    study = sdld.Study(frame, **design.roles)
    result = sdld.evaluate(study, "female = 1", estimation="all", contrast="rmst")
    found = result.internal.description
    for node, people in [(1, frame), (3, frame[frame["female"] == 1])]:
        observed = found.shown[node]
        for own, arm, row, followers in zip(
            observed.regimes,
            (1, 0),
            ("treatment", "control"),
            result.internal.shown[node].followers,
            strict=True,
        ):
            counts, risk, lived = by_hand(people, arm)
            assert own.started == (people["A1"] == arm).sum() == own.deviated + own.dropped + followers
            assert own.at_risk == tuple(counts[:, 0])
            assert (own.events, own.competing) == tuple(map(tuple, counts[:, 1:].cumsum(axis=0).T))
            assert observed.crude[row].estimate == pytest.approx(risk)
            assert observed.crude[f"RMST_{row}"].estimate == pytest.approx(lived)


@pytest.mark.slow
def test_crude_standard_errors_are_those_of_the_bootstrap():
    design = Clinical()
    frame = design.frame(1500, 2)
    crude = described(sdld.Study(frame, **design.roles), contrast="rmst").everyone.crude
    random = np.random.default_rng(0)
    draws = (frame.iloc[random.integers(len(frame), size=len(frame))] for _ in range(300))
    found = np.array([[by_hand(each, arm)[1:] for arm in (1, 0)] for each in draws])
    spread = {
        "ATE": np.std(found[:, 0, 0] - found[:, 1, 0]),
        "RR": np.std(np.log(found[:, 0, 0] / found[:, 1, 0])),
        "RMST_difference": np.std(found[:, 0, 1] - found[:, 1, 1]),
    }
    # Three Monte Carlo errors of a standard deviation from 300 draws.
    assert {row: crude[row].std_error for row in spread} == pytest.approx(spread, rel=0.125)


def test_a_weight_acts_like_repeated_rows_and_a_cluster_keeps_the_error():
    design = Design(periods=1)
    frame = design.frame(600, 0)
    times = np.random.default_rng(0).integers(1, 4, len(frame))
    weighted = described(sdld.Study(frame, **design.roles, weights=times), "sex = male").everyone.crude["ATE"]
    repeated = frame.loc[frame.index.repeat(times)]
    study = sdld.Study(repeated.reset_index(drop=True), **design.roles, cluster=repeated.index.to_numpy())
    assert described(study, "sex = male").everyone.crude["ATE"][:2] == pytest.approx(weighted[:2])
    means = repeated.groupby("A0")["Y1"].mean()
    assert weighted.estimate == pytest.approx(means[1] - means[0])


def test_withheld_subgroups_have_no_crude_results():
    result = sdld.evaluate(Design().study(1000, 0), "sex = male", estimation=0)
    assert len(result.subgroups) == 2
    assert result.internal.description.nodes == {}
    assert result.tables()["crude"]["Subgroup"].tolist() == ["Everyone: crude", "Everyone: adjusted"]


def test_a_group_of_under_five_has_no_column():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"age": random.normal(50, 9, 400), "A": random.choice(["a", "b"], 400)})
    frame.loc[:2, ["age", "A"]] = 99.0, "c"
    study = sdld.Study(frame.assign(Y=random.normal(size=400)), treatment="A", outcome="Y")
    found = described(study, "age < 98", "a", "b")
    assert (found.by_arm.groups, found.by_subgroup.groups) == (("a", "b"), ("2",))
    assert found.nodes[3].crude == {}


def test_the_flow_accounts_for_everyone_once():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"female": random.integers(2, size=900), "Y0": random.random(900) < 0.2})
    frame["A"] = random.integers(2, size=900)
    frame["Y1"] = frame["Y0"] | (random.random(900) < 0.3)
    weights = (np.arange(900) >= 50) * 1.0
    study = sdld.Study(frame, treatment="A", outcome=["Y0", "Y1"], survival=True, weights=weights)
    result = sdld.evaluate(study, "female = 1")
    counted = frame[50:]
    treated = counted[~counted["Y0"] & (counted["A"] == 1)]
    shown = " ".join(text.get_text() for text in result.plot("flow", ax=Figure((8, 8)).add_subplot()).texts)
    assert "Weight of zero: 50" in shown
    assert f"any treatment: {counted['Y0'].sum()}" in shown
    assert f"Followed it to the end: {len(treated)} The event: {treated['Y1'].sum()}" in shown
    assert "neither" not in shown


def test_the_largest_difference_is_not_that_of_the_pairs_that_happen_to_be_finite():
    rows = np.arange(600)
    frame = pd.DataFrame({"female": rows % 3 > 0, "age": rows % 50, "A": rows // 50 % 2})
    study = sdld.Study(frame.assign(Y=np.random.default_rng(0).normal(size=600)), treatment="A", outcome="Y")
    result = sdld.evaluate(
        study, ["female = 0", "female = 1 and age < 25", "female = 1 and age >= 25"], estimation="all"
    )
    differences = result.tables()["baseline_by_subgroup"]["SMD"].tolist()
    assert differences[1] == "-"
    assert float(differences[2]) > 3
