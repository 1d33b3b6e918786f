"""Rubin's rules against R's mice and mitools, on the same estimates."""

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.r.calling import call
from sdld.r.conversion import as_python
from validation.incomplete import Incomplete

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::sdld.DataWarning")]
POOL = """
function(each, units) {
  ours <- mice::pool.scalar(each$estimate, each$std_error^2, n = if (units > 0) units else Inf, k = 1)
  theirs <- mitools::MIcombine(as.list(each$estimate), as.list(each$std_error^2))
  reach <- c(-1, 1) * qt(0.975, ours$df) * sqrt(ours$t)
  list(
    mice = c(ours$qbar, sqrt(ours$t), ours$qbar + reach, ours$fmi),
    mitools = c(theirs$coefficients, sqrt(theirs$variance), confint = theirs$coefficients +
                  c(-1, 1) * qt(0.975, theirs$df) * sqrt(c(theirs$variance)), theirs$missinfo)
  )
}
"""


@pytest.mark.parametrize("clusters", [0, 15])
def test_the_pooled_effect_is_that_of_mice(clusters):
    design = Incomplete(gap=1)
    tables = design.study(600, 0, missing="impute", imputations=5).completed()
    roles = design.roles | ({"cluster": np.arange(600) % clusters} if clusters else {})
    found, *each = (
        sdld.estimate(sdld.Study(own, **roles)).to_frame().loc["ATE"] for own in (tables, *tables)
    )
    expected = as_python(call(POOL, pd.DataFrame(each).reset_index(drop=True), clusters))
    found = found.drop("p_value").to_numpy()
    np.testing.assert_allclose(found, np.asarray(expected["mice"], dtype=float), rtol=1e-6)
    if not clusters:  # mitools has no correction for few units.
        np.testing.assert_allclose(found, np.asarray(expected["mitools"], dtype=float), rtol=1e-6)
