"""The work that the times of a curve share, and the choice of those times."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.analysis.options import compare
from sdld.data.timeline import Role
from sdld.estimators import regression
from sdld.estimators.comparison import Comparison
from validation.clinical import Clinical

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")
ROLES = {"treatment": "A", "censoring": "C", "outcome": "Y"}


@pytest.fixture(scope="module")
def study():
    """Treatment raises the women's hazard, which is lowest in the last period."""
    random, n = np.random.default_rng(0), 3000
    frame = pd.DataFrame({"age": random.normal(size=n), "sex": random.choice(["female", "male"], n)})
    treated, had, lost = random.random(n) < 0.5, np.zeros(n, bool), np.zeros(n, bool)
    for k, hazard in enumerate([0.02, 0.1, 0.1, 0.02], 1):
        treated ^= random.random(n) < 0.03
        lost |= ~had & (random.random(n) < 0.03)
        had |= ~lost & (random.random(n) < hazard * (1 + 2 * treated * (frame["sex"] == "female").to_numpy()))
        frame[[f"A{k}", f"C{k}", f"Y{k}"]] = np.column_stack([treated, lost, np.where(lost, np.nan, had)])
    roles = {role: [f"{letter}{k}" for k in range(1, 5)] for role, letter in ROLES.items()}
    return sdld.Study(frame, **roles, censored=1, survival=True, times=[30, 60, 90, 120])


def test_a_nodes_treatment_and_dropout_models_are_fitted_once(study, monkeypatch):
    fitted, whole, fit_logit, fit = Counter(), Counter(), regression.fit_logit, Comparison.fit

    def counted(design, response, weights):
        if np.isin(response, (0, 1)).all():
            fitted[design.shape, response.sum(), design.sum().round(6)] += 1
        return fit_logit(design, response, weights)

    def counted_whole(comparison, rows, start=None, counts=None):
        whole[rows.tobytes()] += start is None
        return fit(comparison, rows, start, counts)

    monkeypatch.setattr(regression, "fit_logit", counted)
    monkeypatch.setattr(Comparison, "fit", counted_whole)
    result = sdld.discover(study, max_depth=1)
    assert len(result.subgroups) == 2
    assert len(fitted) > 50
    assert set(fitted.values()) == {1}
    assert max(whole.values()) == 1


@pytest.mark.parametrize(
    ("regimes", "estimator"),
    [
        (("new", "none"), sdld.TMLE()),
        (("new", "none"), sdld.TMLE(stratify=True, history=1)),
        ((["new", "natural", "new"], "natural"), sdld.TMLE()),
        (
            (sdld.start_when("marker < 0", treatment="new", before="none"), "none"),
            sdld.IPW(variance="sandwich"),
        ),
    ],
)
def test_shared_models_give_each_time_and_target_its_own_fit(regimes, estimator):
    design = Clinical(drugs=True)
    study = sdld.Study(design.frame(1500, 1), **design.roles)
    curves = sdld.trajectories(study, *regimes, estimator=estimator).loc[1, "estimate"]
    comparison = compare(study, *regimes, estimator)
    for column in comparison.cohort.with_role(Role.OUTCOME):
        for target, row in (("outcome", "ATE"), ("competing", "competing_ATE")):
            alone = comparison.aimed_at(target).until(column)
            assert curves[column.name, row] == pytest.approx(
                alone.effect(alone.fit(alone.everyone)), abs=1e-9
            )


@pytest.mark.parametrize("method", ["paper", "crossfit"])
def test_named_times_have_the_numbers_and_the_counts_of_all_times(study, method):
    every, few = (
        sdld.evaluate(study, "sex = female", method=method, curve_times=times) for times in (None, [60, "Y1"])
    )
    kept = every.trajectories.query("time != 90")
    pd.testing.assert_frame_equal(few.trajectories, kept, atol=1e-9)
    pd.testing.assert_frame_equal(few.subgroups, every.subgroups)
    assert sdld.trajectories(study, by=every, curve_times=[])["time"].unique().tolist() == [120]
    from sdld.report.plots.trajectories import _curves

    counts = [_curves(each.internal, 2)[0].counts for each in (every, few)]
    assert counts[1] == [*counts[0][:3], counts[0][4]]


def test_suppression_judges_a_named_time_by_its_own_counts(study):
    """Among the women, 6 controls have the event between the last two times, and 64 between the first two."""
    result = sdld.evaluate(study, "sex = female", estimation="all", curve_times=[90])
    assert np.diff(result.internal.description.nodes[2].regimes[1].events).tolist() == [64, 73, 6]
    for min_cell, is_shown in ((2, True), (4, False), (7, False)):
        assert result.suppressed(min_cell).trajectories["estimate"].notna()[2, "Y3", "ATE"] == is_shown


@pytest.mark.parametrize("times", [[45], "A1", [None], True])
def test_other_times_are_refused(study, times):
    with pytest.raises(sdld.DataError, match=r"takes outcome columns, which are 'Y1', .* or their times: 30"):
        sdld.discover(study, curve_times=times)


def test_a_long_run_shows_its_curves_progress(study, capsys):
    sdld.landmarks(study, at=[1], max_depth=0, curve_times=[90], progress=True)
    assert "Landmark 1: Estimating the curves of node 1" in capsys.readouterr().err
