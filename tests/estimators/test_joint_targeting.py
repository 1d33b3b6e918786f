"""The targeting step of a working model."""

import numpy as np
import pytest

from sdld.estimators.msm.marginal import _solve_scores
from sdld.estimators.targeting import Equation


def test_a_score_that_only_tends_to_zero_is_not_chased():
    followers = Equation(np.full(50, -18.0), np.zeros(50), np.ones(50))
    assert not _solve_scores(np.vstack([np.ones(50), np.arange(50) % 2]), followers).any()


def test_a_distant_solution_is_reached():
    design = np.vstack([np.ones(40), np.arange(40) % 2])
    followers = Equation(np.full(40, -18.0), np.full(40, 0.5), np.ones(40))
    assert _solve_scores(design, followers) == pytest.approx([18, 0], abs=1e-4)
