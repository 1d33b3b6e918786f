"""The checks on held-out rows, against their definitions."""

import numpy as np
import pytest
import statsmodels.api as sm

from sdld.ensemble.scores import PersonScores, departure
from sdld.ensemble.validating import SHARES, calibration_slope, explained_share, toc_curves, with_error
from sdld.estimands.contrasts import RiskRatio


def scores_of(values, weights=None, precision=None, cluster=None):
    ones = np.ones(len(values))
    weights = ones if weights is None else weights
    precision = ones if precision is None else precision
    return PersonScores(np.arange(len(values)), 0.0, values * weights, weights, weights, precision, cluster)


def test_the_calibration_slope_is_a_weighted_regression_with_clustered_errors():
    random = np.random.default_rng(0)
    groups, cluster = random.integers(3, size=900), random.integers(60, size=900)
    predicted = random.normal(size=900) + groups + random.normal(size=60)[cluster]
    values = 0.7 * predicted - 2 * groups + random.normal(size=900) + random.normal(size=60)[cluster]
    weights, precision = random.gamma(3, size=(2, 900))
    found = calibration_slope(scores_of(values, weights, precision, cluster), predicted, groups)
    model = sm.WLS(values, np.column_stack([predicted, np.eye(3)[groups]]), weights * precision)
    expected = model.fit(cov_type="cluster", cov_kwds={"groups": cluster, "use_correction": False})
    assert found == pytest.approx((expected.params[0], expected.bse[0] * np.sqrt(60 / 59)), rel=1e-9)


def test_predictions_that_are_constant_within_groups_have_no_slope():
    groups = np.arange(90) % 3
    assert np.isnan(calibration_slope(scores_of(np.arange(90.0)), 0.1 + groups / 3, groups)).all()


def test_the_curve_compares_the_largest_predictions_with_everyone():
    random = np.random.default_rng(0)
    predicted, values = random.normal(size=(2, 500))
    ranked = values[np.argsort(-predicted)]
    expected = [ranked[: round(500 * share)].mean() - values.mean() for share in SHARES]
    assert toc_curves(scores_of(values), predicted, 0).at_shares[0] == pytest.approx(expected)


def test_the_areas_count_every_rank_so_that_a_small_top_group_has_its_due():
    random = np.random.default_rng(0)
    predicted = random.normal(size=3000)
    values = 10 * (predicted > 2.6) + random.normal(size=3000)
    ranked = values[np.argsort(-predicted)]
    curve = np.array([ranked[:count].mean() - values.mean() for count in range(1, 3001)])
    found = toc_curves(scores_of(values), predicted, 0)
    assert found.autoc[0] == pytest.approx(curve.mean())
    assert found.qini[0] == pytest.approx((curve * np.arange(1, 3001) / 3000).mean())
    assert found.at_shares[0].mean() < 0.9 * curve.mean()


def test_a_weight_acts_like_repeated_rows_and_ties_enter_together():
    random = np.random.default_rng(0)
    predicted, values, counts = (
        random.integers(4, size=200),
        random.normal(size=200),
        random.integers(4, size=200),
    )
    weighted = toc_curves(scores_of(values, counts * 1.0), predicted, 0).at_shares[0]
    order = random.permutation(counts.sum())
    repeated = toc_curves(
        scores_of(values.repeat(counts)[order]), predicted.repeat(counts)[order], 0
    ).at_shares[0]
    assert weighted == pytest.approx(repeated)


def test_the_half_samples_give_the_error_of_the_area_and_allow_for_clusters():
    random = np.random.default_rng(0)
    predicted, values = random.normal(size=(2, 1600))
    # The weights of the AUTOC are -log(rank) - 1, whose variance is 1.
    assert with_error(toc_curves(scores_of(values), predicted, 0).autoc).error == pytest.approx(
        1 / 40, rel=0.2
    )
    copies = scores_of(values.repeat(4), cluster=np.arange(1600).repeat(4))
    assert with_error(toc_curves(copies, predicted.repeat(4), 0).autoc).error == pytest.approx(
        1 / 40, rel=0.2
    )


def test_a_departure_gives_a_groups_log_ratio_exactly():
    random = np.random.default_rng(0)
    risks = random.uniform(0.01, 0.9, (2, 50)) * np.where(np.arange(50) < 10, [[0.2], [1]], 1)
    means, contrast, ones = risks.mean(axis=1), RiskRatio(), np.ones(50)
    influence = risks - means[:, None]
    parts = (contrast.influence(means, influence), contrast.slopes(means, influence, ones), ones)
    shift = contrast.shift(departure(*(each[:10].sum() for each in parts)))
    assert contrast.value(means) + shift == pytest.approx(contrast.value(risks[:, :10].mean(axis=1)))


def test_the_error_of_a_ratio_follows_the_slope_of_its_shift():
    contrast, at = RiskRatio(), np.array([-1.5, 0, 0.7, 1.99])
    slopes = (contrast.shift(at + 1e-6) - contrast.shift(at)) / 1e-6
    assert contrast.shift_error(at, np.ones(4)) == pytest.approx([*slopes[:3], np.nan], rel=1e-4, nan_ok=True)


def test_the_explained_share():
    groups = np.array([0, 0, 5, 5])
    assert explained_share(np.array([0.0, 2, 4, 6]), groups, np.ones(4)) == pytest.approx(0.8)
    assert explained_share(np.array([0.0, 2, 4, 6]), groups, np.array([1.0, 0, 0, 3])) == pytest.approx(1)
