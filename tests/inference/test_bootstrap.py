import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import t

import sdld
from sdld.analysis.options import compare
from sdld.inference.bootstrap import percentile_interval
from validation.designs import Design

DESIGN = Design(modifier=1.0)


@pytest.mark.parametrize(
    "estimator", [sdld.TMLE(g_bounds="adaptive"), sdld.IPW(), sdld.GComputation()], ids=repr
)
def test_a_draw_as_counts_equals_the_drawn_rows(estimator):
    frame = DESIGN.frame(800, 0)
    drawn = np.random.default_rng(0).choice(np.flatnonzero(frame["Y2"] != frame["Y2"].max()), 800)
    rows, counts = np.unique(drawn, return_counts=True)
    expected = sdld.estimate(sdld.Study(frame.iloc[drawn], **DESIGN.roles), estimator=estimator).to_frame()[
        :2
    ]
    comparison = compare(DESIGN.study(800, 0), 1, 0, estimator)
    for start, within in ((None, 1e-5), (comparison.fit(np.arange(800)), 0.02)):
        gap = comparison.fit(rows, start, counts).means - expected["estimate"]
        assert (gap.abs() < within * expected["std_error"]).all()


@pytest.mark.slow
def test_every_node_gets_an_interval_like_walds_with_good_positivity():
    study = DESIGN.study(2500, 0)
    wald, drawn = (sdld.discover(study, max_depth=1, bootstrap=draws) for draws in (0, 200))
    assert drawn.nodes["estimate"].equals(wald.nodes["estimate"])
    assert np.allclose(drawn.nodes["std_error"], wald.nodes["std_error"], rtol=0.2)
    for end in ("ci_low", "ci_high"):
        assert ((drawn.nodes[end] - wald.nodes[end]).abs().between(1e-9, 0.8 * wald.nodes["std_error"])).all()
    assert drawn.nodes["failed_draws"].tolist() == [0, 0, 0]
    assert "200 bootstrap draws" in drawn.summary(details=True)


def test_clusters_are_drawn_whole():
    frame = DESIGN.frame(600, 0)
    tripled = pd.concat([frame] * 3)
    studies = (
        sdld.Study(frame, **DESIGN.roles),
        sdld.Study(tripled, **DESIGN.roles, cluster=tripled.index.to_numpy()),
    )
    alone, clustered = (sdld.trajectories(study, bootstrap=40) for study in studies)
    assert np.allclose(clustered["std_error"], alone["std_error"], rtol=0.01)


def test_failed_draws_are_reported():
    frame = DESIGN.frame(1500, 0)
    treated = (frame["A0"] + frame["A1"] == 2) & frame["Y2"].notna()
    estimation = ((frame.index < 600) & ~treated) | (treated & (treated.cumsum() <= 2))
    with pytest.warns(sdld.DataWarning, match="Subgroup 1 is unreliable") as caught:
        result = sdld.discover(DESIGN.study(1500, 0), estimation=estimation, max_depth=0, bootstrap=100)
    assert len(caught) == 1
    assert 3 <= result.nodes.loc[1, "failed_draws"] <= 27  # Both followers are missed in exp(-2) of draws.


def test_a_bootstrap_needs_estimation_rows():
    with pytest.raises(sdld.DataError, match="there are none"):
        sdld.discover(DESIGN.study(600, 0), estimation=0, bootstrap=100)


class TestTrajectories:
    @pytest.mark.parametrize("outcome", ["continuous", "survival"])
    def test_each_time_is_the_study_cut_short(self, outcome):
        design = Design(outcome=outcome, periods=3)
        frame, formulas = design.frame(1500, 0), {"A0": "age", "A2": "L2"}
        table = sdld.trajectories(
            design.study(1500, 0), [1, 0, 1], estimator=sdld.TMLE(formulas=formulas)
        ).loc[1]
        for k in (1, 2, 3):
            study = sdld.Study(frame.loc[:, : f"Y{k}"], **Design(outcome=outcome, periods=k).roles)
            kept = {name: text for name, text in formulas.items() if name in study.treatment}
            effect = sdld.estimate(study, [1, 0, 1][:k], estimator=sdld.TMLE(formulas=kept))
            expected, found = effect.to_frame()[:3], table.loc[f"Y{k}"]
            assert_frame_equal(found[expected.columns], expected, check_names=False, rtol=1e-9)
            assert found["followers"].tolist()[:2] == list(effect.followers.values())
            assert found["observed"].tolist() == [frame[f"Y{k}"].count()] * 3

    def test_subgroups_use_the_estimation_rows(self, paper, result):
        assert_frame_equal(sdld.trajectories(paper.study(), by=result), result.trajectories)
        final = result.trajectories.xs(("Y2", "ATE"), level=["outcome", "measure"])
        assert final["estimate"].tolist() == result.nodes["estimate"].tolist()

    def test_they_are_withheld_without_estimation_rows(self, paper):
        result = sdld.discover(paper.study(), estimation=0, max_depth=0)
        assert result.trajectories.empty
        with pytest.raises(sdld.DataError, match="withheld"):
            sdld.trajectories(paper.study(), by=result)

    def test_a_formula_may_go_by_any_column_of_its_block(self):
        study = DESIGN.study(600, 0)
        tables = (
            sdld.trajectories(study, estimator=sdld.GComputation(formulas={k: "A0"})) for k in ("Y1", "L1")
        )
        assert_frame_equal(*tables)

    def test_no_interval_ends_at_a_patients_value(self):
        frame = DESIGN.frame(300, 0)
        frame[["Y1", "Y2"]] = 100 + np.random.default_rng(0).lognormal(0, 3, size=(300, 2))
        assert sdld.trajectories(sdld.Study(frame, **DESIGN.roles)).loc[1, "Y1"]["ci_low"][:2].min() < 100

    @pytest.mark.parametrize(
        ("other", "message"),
        [({"treated": [1, 0]}, "same regimes"), ({"estimator": sdld.IPW()}, "same estimator")],
    )
    def test_what_contradicts_the_result_is_refused(self, paper, result, other, message):
        with pytest.raises(sdld.DataError, match=message):
            sdld.trajectories(paper.study(), by=result, **other)

    def test_a_time_that_cannot_be_estimated_says_why_and_keeps_the_other_regime(self):
        frame = DESIGN.frame(1000, 0)
        study = sdld.Study(frame.assign(A1=frame["A1"] * (1 - frame["A0"])), **DESIGN.roles)
        with pytest.warns(
            sdld.DataWarning, match="'Y2'.*nobody with a known outcome followed the treated regime"
        ):
            last = sdld.trajectories(study).loc[1, "Y2"]
        with pytest.warns(sdld.DataWarning, match="not estimable"):
            drawn = sdld.trajectories(study, bootstrap=40).loc[(1, "Y2", "control")]
        assert drawn["ci_low"] == last.loc["control", "ci_low"]
        assert drawn["note"].startswith("not from the bootstrap")
        control = sdld.estimate(study, 0, None).to_frame().iloc[0]
        assert last.loc["control", control.index].tolist() == pytest.approx(control.tolist())
        assert (
            last["estimate"].isna().tolist()
            == last["note"].str.startswith("not estimable").tolist()
            == [True, False, True]
        )


def test_the_interval_holds_the_middle_95_percent_of_the_draws():
    draws = np.append(np.random.default_rng(0).permutation(999) + 1.0, [np.nan] * 5)
    interval = percentile_interval(500.0, draws, 1000)
    assert (interval.ci_low, interval.ci_high) == pytest.approx((25, 975))
    assert interval.std_error == pytest.approx(np.nanstd(draws, ddof=1))


def test_too_few_draws_for_percentiles_give_students_interval_or_none():
    study = DESIGN.study(600, 0)
    with pytest.warns(sdld.DataWarning, match="Student's t"):
        ate = sdld.estimate(study, bootstrap=12).to_frame().loc["ATE"]
    assert ate["ci_high"] - ate["estimate"] == pytest.approx(t.ppf(0.975, 11) * ate["std_error"])
    with pytest.warns(sdld.DataWarning, match="there are no intervals"):
        result = sdld.discover(study, max_depth=0, bootstrap=2)
    for table in (result.overall, result.nodes):
        assert table[["ci_low", "ci_high", "p_value"]].isna().all(axis=None)
    assert "there are no intervals" in " ".join(result.summary(details=True).split())


@pytest.mark.slow
def test_estimate_resamples_every_measure():
    study = Design(outcome="binary").study(1500, 0)
    wald, drawn = (sdld.estimate(study, bootstrap=draws).to_frame() for draws in (0, 300))
    assert drawn["estimate"].equals(wald["estimate"])
    assert np.allclose(drawn["std_error"], wald["std_error"], rtol=0.15)
    widths = [table["ci_high"] - table["ci_low"] for table in (drawn, wald)]
    assert np.allclose(*widths, rtol=0.2)
    assert (widths[0] != widths[1]).all()
    assert not drawn.equals(sdld.estimate(study, bootstrap=300, seed=1).to_frame())
    assert sdld.estimate(study, 1, None, bootstrap=40).to_frame().notna().all(axis=None)


@pytest.mark.filterwarnings("error:Weights are very uneven")
def test_a_bootstrap_answers_the_warning_of_uneven_weights():
    study = sdld.datasets.simulate_paper(2000).study()
    with pytest.warns(sdld.DataWarning, match="Weights are very uneven"):
        sdld.estimate(study)
    assert "uneven" not in sdld.estimate(study, bootstrap=40).summary(details=True)
