import pytest

from validation.calls.cases import call_on
from validation.designs import Design


@pytest.fixture
def binary():
    """age, sex, site, L0, A0, C0, L1, A1, C1, Y2."""
    return Design(outcome="binary").frame(500, seed=2)


@pytest.fixture
def fit_of():
    """Call ltmle, on always against never unless told otherwise; or ltmle_msm, given a working_msm."""

    def fit(data, **arguments):
        defaults = {"abar": {"treatment": [1, 1], "control": [0, 0]}}
        if "working_msm" in arguments:
            defaults = {"regimes": [[1, 1], [0, 1], [0, 0]], "summary_measures": {"dose": [2, 1, 0]}}
        return call_on(data, **defaults | arguments).fit()

    return fit
