"""A fit can be saved, or returned from a worker, whatever its options."""

import pickle
import threading
import warnings

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld.compat.library import Logit


def with_a_lock():
    lock = threading.Lock()

    def function(data, node, nodes):
        with lock:
            return {"is_deterministic": data["L1"] > 1, "prob1": 0.9} if node == "A1" else None

    return function


def local_learner():
    class Local(Logit):
        pass

    return Local(1)


OPTIONS = {
    "default": dict,
    "iptw variance": lambda: {"variance_method": "iptw"},
    "ic": lambda: {"variance_method": "ic"},
    "gcomp": lambda: {"gcomp": True},
    "iptw only": lambda: {"iptw_only": True},
    "clusters": lambda: {"id": np.arange(500) // 2, "stratify": True},
    "splines": lambda: {"Qform": {"L1": "Q.kplus1 ~ ns(age, 3)", "Y2": "Q.kplus1 ~ ."}},
    "generator": lambda: {"Cnodes": (f"C{k}" for k in range(2))},
    "g function": lambda: {"deterministic_g_function": with_a_lock()},
    "Q function": lambda: {"deterministic_Q_function": lambda data, node, nodes, for_g: None},
    "learner": lambda: {"SL_library": [local_learner()], "variance_method": "ic"},
}


@pytest.mark.slow
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize(
    "model",
    [{}, {"abar": None, "rule": lambda row: [1, 1]}, {"working_msm": "Y ~ dose"}],
    ids=["two", "rule", "msm"],
)
def test_a_pickled_fit_gives_the_same_results(fit_of, binary, model, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdld.DataWarning)
        fit = fit_of(binary, **model, **OPTIONS[options]())
    restored = pickle.loads(pickle.dumps(fit))
    assert restored.summary() == pickle.loads(pickle.dumps(fit.summary())) == fit.summary()
    assert_frame_equal(restored.to_frame("iptw"), fit.to_frame("iptw"), check_exact=True)
    assert_frame_equal(restored.cum_g, fit.cum_g, check_exact=True)
    for name in (
        "IC_iptw" if "working_msm" in model else "IC",
        "fit",
        "msm",
        "variance_estimate",
        "formulas",
        "study",
    ):
        assert repr(getattr(restored, name)) == repr(getattr(fit, name))
