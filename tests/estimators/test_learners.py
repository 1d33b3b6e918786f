import numpy as np
import pandas as pd
import pytest
import sklearn
from pandas.testing import assert_frame_equal
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import RandomForestRegressor, StackingClassifier, StackingRegressor, VotingRegressor
from sklearn.linear_model import GammaRegressor, LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

import sdld
from sdld.estimators.learners import check_learner, predict, train
from validation.designs import Design

LOGIT = make_pipeline(StandardScaler(), LogisticRegression(C=1e4))


@pytest.mark.parametrize("outcome", ["continuous", "survival"])
def test_a_logistic_classifier_for_everything_comes_close_to_the_glms(outcome):
    study = Design(outcome=outcome).study(2000, 0, weights=np.linspace(1, 2, 2000))
    estimator = sdld.TMLE(outcome_learner=LOGIT, treatment_learner=LOGIT, censoring_learner=LOGIT)
    learned, plain = (sdld.estimate(study, estimator=each).to_frame()[:3] for each in (estimator, None))
    assert ((learned["estimate"] - plain["estimate"]).abs() < 0.5 * plain["std_error"]).all()
    assert np.allclose(learned["std_error"], plain["std_error"], rtol=0.15)


def test_no_model_predicts_for_a_cluster_that_it_learned_from():
    class Spy:
        def fit(self, features, response):
            self.seen = set(features[:, 0])
            return self

        def predict(self, features):
            return np.array([0.9 if household in self.seen else 0.5 for household in features[:, 0]])

    design = Design(periods=1, dropout=None)
    frame = design.frame(400, 0)
    frame.insert(0, "household", np.arange(400) // 4)
    study = sdld.Study(frame, **design.roles, cluster=frame["household"])
    assert (sdld.estimate(study, estimator=sdld.TMLE(treatment_learner=Spy())).g == 0.5).all(axis=None)


def test_a_random_learner_gives_the_same_answer_twice_and_is_left_unfitted(frame, study_of):
    forest = RandomForestRegressor(3, max_depth=3)
    first, second = (
        sdld.estimate(study_of(frame), estimator=sdld.TMLE(outcome_learner=forest)) for _ in range(2)
    )
    assert_frame_equal(first.to_frame(), second.to_frame(), check_exact=True)
    assert not hasattr(forest, "estimators_")


def test_a_stack_favours_the_learner_that_predicts_new_rows():
    random = np.random.default_rng(0)
    features = random.random((400, 2))
    stack = sdld.Stack([KNeighborsRegressor(1), LinearRegression()])
    stack.fit(features, 0.3 + 0.4 * features[:, 0] + random.normal(scale=0.08, size=400))
    assert stack.weights_.sum() == pytest.approx(1)
    assert stack.weights_[1] > 0.85


def test_the_search_works_from_influence_values_and_says_so():
    fits = []

    class Counted(LinearRegression):
        def fit(self, features, response):
            fits.append(len(response))
            return super().fit(features, response)

    result = sdld.discover(
        Design(modifier=1).study(3000, 0), estimator=sdld.TMLE(outcome_learner=Counted(), folds=2)
    )
    assert result.tree.splits.loc[1, "variable"] == "sex"
    assert "from cross-fitted influence values" in " ".join(result.summary(details=True).split())
    assert len(fits) == 6 + (6 + 2) * (
        1 + len(result.nodes)
    )  # The search once; everyone and each node by time.


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcome_learner": KNeighborsClassifier()}, "learns fractions through weights"),
        ({"treatment_learner": LinearSVC()}, "no probabilities"),
        ({"outcome_learner": LinearRegression}, "an object with fit and predict"),
        ({"outcome_learner": sdld.Stack(["SL.glm"])}, "an object with fit and predict"),
        ({"folds": 1}, "2 or more"),
    ],
)
def test_an_unfit_learner_is_refused_before_fitting(options, message):
    with pytest.raises(sdld.DataError, match=message):
        sdld.TMLE(**options)


def test_a_bootstrap_needs_a_learner_that_takes_weights(frame, study_of):
    with pytest.raises(sdld.DataError, match="takes no sample_weight"):
        sdld.discover(
            study_of(frame), estimator=sdld.TMLE(outcome_learner=KNeighborsRegressor()), bootstrap=5
        )


def households():
    """Each household's four members have one outcome, and an identifier that a learner can memorise."""
    design = Design(periods=1, dropout=None)
    frame = design.frame(200, 0)
    frame.insert(0, "household", np.arange(200))
    frame = frame.loc[frame.index.repeat(4)].reset_index(drop=True)
    return sdld.Study(frame, **design.roles, cluster=frame["household"])


class Memory(BaseEstimator, RegressorMixin):
    """Fails if it is asked about a household that it was trained on."""

    def __init__(self, unused=0):
        self.unused = unused

    def fit(self, features, response, sample_weight=None):
        self.seen_, self.mean_ = set(features[:, 0]), response.mean()
        return self

    def predict(self, features):
        asked = set(features[:, 0])
        assert self.seen_ < asked or not self.seen_ & asked  # The first is the prediction for everyone.
        return np.full(len(features), self.mean_)


@pytest.mark.parametrize(
    "learner",
    [
        sdld.Stack([Memory(), LinearRegression()]),
        GridSearchCV(Memory(), {"unused": [0, 1]}, cv=7, error_score="raise"),
    ],
    ids=["Stack", "GridSearchCV"],
)
def test_inner_folds_keep_clusters_whole(learner):
    assert (
        sdld.estimate(households(), estimator=sdld.TMLE(outcome_learner=learner))
        .to_frame()
        .notna()
        .all(axis=None)
    )


def test_the_seed_decides_the_folds_in_every_analysis():
    study, estimator = Design().study(1000, 0), sdld.TMLE(outcome_learner=LinearRegression(), folds=2)
    first, second = (sdld.estimate(study, estimator=estimator, seed=seed).to_frame() for seed in (0, 1))
    assert (first["estimate"] != second["estimate"]).all()
    result = sdld.discover(study, estimator=estimator, seed=1, max_depth=0)
    assert_frame_equal(result.overall, second)
    assert_frame_equal(sdld.trajectories(study, estimator=estimator, by=result), result.trajectories)


def test_a_grid_search_takes_weights():
    study = Design(outcome="binary").study(1000, 0, weights=np.linspace(1, 3, 1000))
    learner = LogisticRegression(solver="newton-cholesky")
    searched, plain = (
        sdld.estimate(study, estimator=sdld.TMLE(outcome_learner=each, folds=2)).to_frame()
        for each in (GridSearchCV(learner, {"C": [1.0]}, cv=2), learner)
    )
    assert_frame_equal(searched, plain)


def test_a_learner_that_fails_is_named_as_the_cause(frame, study_of):
    with pytest.raises(
        sdld.DataError, match=r"rescales the outcome to \[0, 1\].*Change the learner"
    ) as refusal:
        sdld.estimate(
            study_of(frame.assign(Y1=frame["Y1"] + 9)), estimator=sdld.TMLE(outcome_learner=GammaRegressor())
        )
    assert "regimes" not in str(refusal.value)


def confounded(weights=None):
    random = np.random.default_rng(1)
    x = random.normal(size=1500)
    a = 1 * (random.logistic(size=1500) < x)
    frame = pd.DataFrame({"x": x, "A": a, "Y": a + 4 * x + random.normal(size=1500)})
    return sdld.Study(frame, treatment="A", outcome="Y", weights=weights)


@pytest.mark.parametrize("scoring", ["neg_log_loss", {"loss": "neg_log_loss"}])
def test_a_search_around_a_pipeline_scores_with_the_weights(scoring):
    """Unweighted, every fractional outcome is half 0 and half 1, and the emptiest model wins."""
    tuning = {"scoring": scoring, "refit": "loss" if isinstance(scoring, dict) else True, "cv": 3}
    around = GridSearchCV(
        make_pipeline(StandardScaler(), LogisticRegression()),
        {"logisticregression__C": [1e-6, 100]},
        **tuning,
    )
    inside = make_pipeline(StandardScaler(), GridSearchCV(LogisticRegression(), {"C": [1e-6, 100]}, **tuning))
    best = make_pipeline(StandardScaler(), LogisticRegression(C=100))
    found = [
        sdld.estimate(confounded(), estimator=sdld.TMLE(outcome_learner=each, formulas={"A": "1"}, folds=2))
        .to_frame()
        .loc["ATE", "estimate"]
        for each in (around, inside, best)
    ]
    assert found == pytest.approx([found[-1]] * 3, abs=1e-6)
    assert found[0] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    "learner",
    [
        StackingRegressor([("line", LinearRegression())]),
        VotingRegressor([("line", LinearRegression())]),
        TransformedTargetRegressor(LinearRegression()),
    ],
    ids=lambda each: type(each).__name__,
)
@pytest.mark.parametrize("is_routed", [False, True])
def test_scikit_learns_ensembles_take_the_weights(learner, is_routed):
    random = np.random.default_rng(0)
    features, is_counted = random.uniform(size=(200, 1)), np.arange(200) % 2
    response = np.where(is_counted, features[:, 0], 1 - features[:, 0])
    with sklearn.config_context(enable_metadata_routing=is_routed):
        check_learner(learner, "outcome_learner", fractions=True, weighted=True)
        trained = train(learner, features, response, is_counted + 1e-9)
    assert predict(trained, features) == pytest.approx(features[:, 0], abs=0.01)  # A stack ends in a ridge.


def test_a_stacking_classifier_gives_probabilities_and_an_ensemble_needs_weights_in_every_part():
    stack = StackingClassifier([("line", LogisticRegression())])
    g = sdld.estimate(confounded(), estimator=sdld.TMLE(treatment_learner=stack, folds=2)).g["treated", "A"]
    assert g.between(0.3, 0.7).mean() > 0.4
    mixed = VotingRegressor([("line", LinearRegression()), ("near", KNeighborsRegressor())])
    with pytest.raises(sdld.DataError, match="takes no sample_weight"):
        sdld.estimate(confounded(np.arange(1, 1501)), estimator=sdld.TMLE(outcome_learner=mixed))
