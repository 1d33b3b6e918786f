"""How often selection="test" finds subgroups where nobody's effect differs."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import sdld
from validation import shortcuts
from validation.designs import Design
from validation.studies.study import Rows, Run, share, tabulates

# Treatment has no effect on the outcome here, or the same one for everyone.
_NONE = {"effect": 0.0, "mediated": 0.0}


def _paper(seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    data = sdld.datasets.simulate_paper(seed=seed, modifier=0)
    return data.frame, data.roles


def _drawn(design: Design, n: int, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    return design.frame(n, seed), design.roles


def _clusters(seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Each of 100 clinics has its own level of the outcome, its own effect, and its own size."""
    frame, roles = _drawn(Design(), 6000, seed)
    random, clinic = np.random.default_rng([seed, 1]), np.arange(6000) % 100
    level, effect, size = random.normal(scale=2, size=(3, 100))[:, clinic]
    frame.insert(0, "clinic_size", size)
    return frame.assign(Y2=frame["Y2"] + level + effect * frame["A1"]), roles | {"cluster": clinic}


def _many_levels(seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    frame, roles = _drawn(Design(), 6000, seed)
    frame.insert(0, "ward", pd.Categorical(np.random.default_rng([seed, 1]).integers(20, size=6000)))
    return frame, roles


DESIGNS = {
    "The paper's, no modifier": _paper,
    "Survival": lambda seed: _drawn(Design(outcome="survival", baseline_risk=-2, **_NONE), 6000, seed),
    "Rare binary outcome": lambda seed: _drawn(
        Design(outcome="binary", baseline_risk=-4.3, **_NONE), 12_000, seed
    ),
    "100 clusters": _clusters,
    "A 20-level factor": _many_levels,
    "About 517 followers of 84,445": lambda seed: _drawn(Design(uptake=-3.15), 84_445, seed),
}


def root_p_value(design: str, seed: int) -> float:
    """Return the p-value that decides whether any tree is grown, with the default options."""
    frame, roles = DESIGNS[design](seed)
    test = shortcuts.root_test(sdld.Study(frame, **roles), seed, alpha=0.01)
    return np.nan if test is None else test.p_value


@tabulates("Design", "Runs with an allowed split", "alpha 0.05", "alpha 0.01", cases=DESIGNS)
def false_trees(run: Run, design: str) -> Rows:
    """The false-tree rate of the test."""
    p = run(1000, root_p_value, design)
    yield design, f"{np.isfinite(p).sum():,} of {len(p):,}", share(p <= 0.05), share(p <= 0.01)
