"""The work that neighbouring times of a long curve share."""

from collections import Counter

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import sdld
from sdld.analysis.options import compare
from sdld.estimators.crossfit import additive, boosting, estimator
from sdld.estimators.crossfit.penalised import PenalisedFits
from validation.hard_designs import monthly

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")
ONCE = sdld.TMLE(repeats=1)


def compared(table, tmle=ONCE, treated=1, **options):
    frame, roles = table
    return compare(sdld.Study(frame, **roles), treated, 0, tmle, 0, "crossfit", **options)


def at(comparison, time):
    return comparison.until(comparison.cohort.by_model[f"Y{time}"])


def effect(comparison):
    fit = comparison.fit(comparison.everyone)
    return comparison.effect(fit), comparison.effect_error(comparison.everyone, fit)


@pytest.fixture
def work(monkeypatch):
    """Counts of the outcome regressions that choose their terms, and of those that borrow them."""
    counts, layout, refit = Counter(), additive.Layout, PenalisedFits.refit

    def chosen(sample, model, rows):
        counts["chosen"] += not model.column.is_intervened_on
        return layout(sample, model, rows)

    def borrowed(fits, response):
        counts["borrowed"] += 1
        refit(fits, response)

    monkeypatch.setattr(additive, "Layout", chosen)
    monkeypatch.setattr(PenalisedFits, "refit", borrowed)
    return counts


def test_one_pass_chooses_the_terms_for_six_times(work):
    whole = compared(monthly(800, 0, True))
    for time in range(7, 13):
        effect(at(whole, time))
    # Time 12 has 23 regressions. Each other time has its last block's, and borrows for both regimes in the rest.
    assert work["borrowed"] == 2 * (6 + 7 + 8 + 9 + 10)
    assert 23 + 5 <= work["chosen"] <= 23 + 5 + 8


@pytest.mark.parametrize(
    ("periods", "tmle", "time"), [(12, ONCE, 3), (13, sdld.TMLE(interactions=False), 3), (13, ONCE, 13)]
)
def test_short_studies_additive_models_and_the_last_time_borrow_nothing(work, periods, tmle, time):
    effect(at(compared(monthly(600, 0, True, periods), tmle), time))
    assert work == {"chosen": 2 * time - 1}


def test_a_time_does_not_depend_on_which_others_are_asked_for():
    one, other = (compared(monthly(600, 1, False)) for _ in range(2))
    effect(at(other, 5)), effect(at(other, 5).for_regime(0))
    assert effect(at(one, 3)) == effect(at(other, 3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("survival", "options"),
    [
        (True, {}),
        (False, {}),
        (True, {"contrast": "rmst"}),
        (True, {"population": "treated"}),
        (False, {"treated": "natural"}),
        (False, {"tmle": sdld.TMLE(stratify=True, repeats=2, outcome_range=(-3, 3))}),
        (False, {"tmle": sdld.TMLE(repeats=1, formulas={"Y2": "A2 + L2 + age", "A9": "A8"})}),
        (False, {"tmle": sdld.TMLE(repeats=1, outcome_learner=Ridge())}),
    ],
)
def test_the_estimates_are_close_to_those_of_each_time_alone(monkeypatch, survival, options):
    frame, roles = monthly(1500, 2, survival)
    table = frame, roles | ({"times": range(1, 14)} if survival else {})
    whole = compared(table, **options)
    together = np.array([effect(at(whole, time)) for time in range(2, 7)])
    monkeypatch.setattr(estimator, "_MANY_TIMES", 99)
    whole = compared(table, **options)
    alone = np.array([effect(at(whole, time)) for time in range(2, 7)])
    assert (np.abs(together - alone).max(axis=1) < 0.25 * alone[:, 1]).all()
    assert together[-1] == pytest.approx(alone[-1], abs=1e-5)  # The group's latest time borrows nothing.


def logits(table, time, block):
    until = at(compared(table), time)
    return until.fitter.predictions.logits[until.cohort.block_starts[block].position], until.fitter.plan.folds


def test_a_time_with_other_predictors_chooses_its_own_terms():
    frame, roles = monthly(1500, 3, False)
    bend = np.cos(2 * frame["season"])
    frame["Y4"] += 2 * bend  # The lender, time 6, has no use for this curve.
    predicted, _ = logits((frame, roles), 4, 0)
    assert np.corrcoef(predicted[0], bend)[0, 1] > 0.6


@pytest.mark.slow
def test_a_borrowing_fold_learns_nothing_from_its_own_outcomes(monkeypatch):
    monkeypatch.setattr(additive, "_MOST_LOST", np.inf)  # Otherwise this time would choose its own terms.
    frame, roles = monthly(1500, 4, False)
    before, folds = logits((frame, roles), 4, 0)
    own = folds == 0
    frame.loc[own, "Y4"] = (frame["Y4"] + 0.4 * frame["L1"]).clip(frame["Y4"].min(), frame["Y4"].max())[own]
    moved = logits((frame, roles), 4, 0)[0][0] - before[0]
    slopes = [np.polyfit(frame["L1"][each], moved[each], 1)[0] for each in (own, ~own)]
    assert abs(slopes[0]) < slopes[1] / 10


@pytest.mark.slow
def test_borrowed_trees_still_correct_the_predictions(monkeypatch):
    frame, roles = monthly(2000, 5, False)
    board = np.sign(frame["age"].abs() - 0.7) * np.sign(frame["season"].abs() - 0.7)
    frame[roles["outcome"]] += 3 * board.to_numpy()[:, None]
    shares, for_other = [], boosting.Boosted.for_other

    def watched(*arguments):
        shares.append((found := for_other(*arguments)).share)
        return found

    monkeypatch.setattr(boosting.Boosted, "for_other", watched)
    predicted, _ = logits((frame, roles), 4, 0)
    assert np.median(shares) > 0.5
    assert np.corrcoef(predicted[0], board)[0, 1] > 0.85
