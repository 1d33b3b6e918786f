"""sdld against R: from recordings everywhere, and live where ltmle is installed."""

import numpy as np
import pytest

from sdld.data.cohort import Cohort
from sdld.estimands import contrasts
from sdld.estimators import propensity, sequential, targeting, variance
from sdld.tree import candidates
from validation.parity.answers import live_answers, native_answers
from validation.parity.cases import fixed_cases
from validation.parity.differences import differences, failures
from validation.parity.random_cases import judge
from validation.parity.recording import checksums, manifest, recorded


def against_recording(name):
    return failures(differences(native_answers(fixed_cases()[name]), recorded(name)))


def test_the_recordings_are_of_these_fixtures():
    assert manifest()["fixtures"] == checksums()
    assert manifest()["ltmle"] == "1.3-0"


@pytest.mark.parametrize("name", fixed_cases())
def test_recorded(name):
    assert against_recording(name) == {}


@pytest.mark.ltmle
@pytest.mark.parametrize("name", fixed_cases())
def test_live(name):
    ours, theirs, grown_on_r = live_answers(name)
    assert failures(differences(ours, theirs)) == {}
    assert failures(differences(recorded(name), theirs)) == {}
    if grown_on_r:
        assert failures(differences(grown_on_r, {key: theirs[key] for key in grown_on_r})) == {}


@pytest.mark.ltmle
def test_random_cases():
    kinds = [judge(seed)[0] for seed in range(30)]
    assert "unexplained" not in kinds
    assert sum(kind.endswith("agree") for kind in kinds) >= 22  # Nine in ten do, less three standard errors.


class TestBrokenEstimatorsAreCaught:
    def test_no_targeting_step(self, monkeypatch):
        monkeypatch.setattr(targeting, "target", lambda groups, like_r: (np.zeros(len(groups)), np.inf))
        assert {"mean", "effect", "influence value"} <= set(against_recording("paper-tmle"))
        assert "candidate statistic" in against_recording("tree_paper")

    def test_g_bounded_factor_by_factor(self, monkeypatch):
        product = propensity.Propensity._product

        def bounded_factors(self, models, regime):
            g = product(self, models, regime)
            return (g / np.vstack([np.ones_like(g[0]), g[:-1]])).clip(*self.bounds).cumprod(axis=0)

        monkeypatch.setattr(propensity.Propensity, "_product", bounded_factors)
        assert {"cumulative g", "mean"} <= set(against_recording("paper_bounds-tmle"))

    def test_a_variance_that_divides_by_n(self, monkeypatch):
        errors = variance.unit_errors
        monkeypatch.setattr(variance, "unit_errors", lambda v, c: errors(v, c) * np.sqrt(1 - 1 / len(v)))
        assert set(against_recording("clinic-tmle")) == {"standard error"}

    def test_a_label_whose_chance_ignores_the_commoner_ones(self, monkeypatch):
        def own_model_alone(codes, predicted):
            return np.choose(codes.astype(int), [*predicted, 1 - predicted[-1]])

        monkeypatch.setattr(propensity, "chance_of_labels", own_model_alone)
        assert {"cumulative g", "mean"} <= set(against_recording("levels_ipw"))

    def test_a_competing_event_that_counts_as_the_event(self, monkeypatch):
        everyone_had_it = property(lambda self: np.ones(len(self.sample)))
        monkeypatch.setattr(sequential.OutcomeModels, "settled_outcome", everyone_had_it)
        assert against_recording("survival-tmle") == {}
        assert "mean" in against_recording("competing")

    def test_a_natural_treatment_that_is_not_averaged_over(self, monkeypatch):
        regressed = Cohort.regressed.func
        without_empty = property(lambda self: tuple(c for c in regressed(self) if c.made_for is None))
        monkeypatch.setattr(Cohort, "regressed", without_empty)
        assert "mean" in against_recording("natural_after_treatment")

    def test_a_ratio_with_the_gradient_of_a_difference(self, monkeypatch):
        monkeypatch.setattr(contrasts.RiskRatio, "gradient", contrasts.Difference.gradient)
        assert "standard error" in against_recording("ratio")
        assert "candidate statistic" in against_recording("tree_ratio")

    def test_missing_values_that_never_go_left(self, monkeypatch):
        both_sides = candidates.NodeCandidates._on
        monkeypatch.setattr(candidates.NodeCandidates, "_on", lambda *given: [next(both_sides(*given))])
        assert {"allowed candidates", "tree shape"} <= set(against_recording("tree_missing"))
