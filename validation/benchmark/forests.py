"""The forest beside EconML's, where treatment is decided once."""

from __future__ import annotations

import time
import warnings

import numpy as np
import pandas as pd

import sdld
from sdld.runtime.threads import one_blas_thread
from validation.personal import Personal
from validation.studies.study import mean


def _ours(frame: pd.DataFrame, seed: int) -> np.ndarray:
    study = sdld.Study(frame, treatment="A0", outcome="Y1")
    predicted = sdld.forest(study, seed=seed, progress=False).predict()
    return predicted[["estimate", "ci_low", "ci_high"]].to_numpy().T


def _econml(frame: pd.DataFrame, seed: int) -> np.ndarray:
    from econml.dml import CausalForestDML

    baseline = frame.filter(regex="^W")
    model = CausalForestDML(discrete_treatment=True, n_jobs=1, random_state=seed)
    with one_blas_thread(), warnings.catch_warnings(action="ignore", category=FutureWarning):
        model.fit(frame["Y1"], frame["A0"], X=baseline)
        return np.array([model.effect(baseline), *model.effect_interval(baseline)])


def econml(seeds: int = 5) -> pd.DataFrame:
    """Both forests at their default options, on one core and in turns, from the table to everyone's interval.

    sdld's own accuracy on this design is in the study `forest`, so EconML's is given relative to it.
    """
    works = {"`sdld.forest`": _ours, "EconML's `CausalForestDML`": _econml}
    for work in works.values():  # So that imports are not timed.
        work(Personal(periods=1, people=500).draw(0).frame, 0)
    found: dict[str, list[tuple[float, ...]]] = {name: [] for name in works}
    for seed in range(seeds):
        _, frame, truth = Personal(periods=1).draw(seed)
        for name, work in works.items():
            start = time.perf_counter()
            estimate, low, high = work(frame, seed)
            spent = time.perf_counter() - start
            covered = np.mean((low <= truth) & (truth <= high))
            found[name].append(
                (np.sqrt(np.mean((estimate - truth) ** 2)), covered, np.mean(high - low) / 2, spent)
            )
    ours, theirs = (np.array(runs).T for runs in found.values())
    error, _, reach, _ = theirs / ours
    coverage = f"{theirs[1].mean():.1%} ± {100 * theirs[1].std(ddof=1) / np.sqrt(seeds):.1f}"
    return pd.DataFrame(
        {
            "Forest": list(works),
            "Time": [f"{runs[3].mean():.1f} s" for runs in (ours, theirs)],
            "RMSE, relative to sdld": ["1", mean(error, 2)],
            "Interval width, relative to sdld": ["1", mean(reach, 2)],
            "Coverage": ["", coverage],
        }
    )
