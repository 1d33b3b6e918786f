"""sdld and R's ltmle, timed side by side."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import sdld
from sdld.analysis.effect import compare
from sdld.analysis.honest import HonestFits
from sdld.analysis.partition import rows_of
from sdld.analysis.workers import Workers
from sdld.estimators import linear
from sdld.estimators.comparison import one_blas_thread
from validation.benchmark.scale import COHORT_LIMITS, cohort, seconds
from validation.published import table
from validation.studies.trees import AUTHORS, AUTHORS_ESTIMATOR


def r_fit(study: sdld.Study, repeats: int) -> float:
    """Time one call of ltmle in plain R, on data that it has already read."""
    roles = (",".join(names) for names in (study.treatment, study.censoring, study.outcome))
    with tempfile.TemporaryDirectory() as folder:
        study._frame.to_csv(path := Path(folder, "data.csv"), index=False)
        command = ["Rscript", Path(__file__).with_name("time_ltmle.R"), path, str(repeats), *roles]
        return float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def speed() -> pd.DataFrame:
    """Times, against one fit by R on the same kind of data."""
    small, whole = (sdld.datasets.simulate_paper(n).study() for n in (10_000, 12_000))
    rounded = pd.concat([table("tree/build.csv"), table("tree/validation.csv")], ignore_index=True)
    rounded = sdld.Study(rounded, **sdld.datasets.simulate_paper(2).roles)
    authors = partial(sdld.discover, estimator=AUTHORS_ESTIMATOR, progress=False, **AUTHORS)
    exhaustive = partial(
        authors, rounded, validation=np.arange(12_000) >= 10_000, search="exhaustive", max_depth=4
    )
    analysis = partial(sdld.discover, cohort(), progress=False, **COHORT_LIMITS)
    r_cohort, r_small = r_fit(cohort(), 2), r_fit(small, 15)
    timings = [
        (
            "One TMLE fit, the paper's design, 10,000 people",
            seconds(partial(sdld.estimate, small), 50),
            r_small,
        ),
        ("One TMLE fit, the cohort", seconds(partial(sdld.estimate, cohort()), 5), r_cohort),
        ("The paper's whole simulated analysis", seconds(partial(authors, whole), 5), r_small),
        ("The authors' exhaustive tree", seconds(exhaustive, 3), r_small),
        ("The cohort's whole analysis", seconds(analysis, 2), r_cohort),
        ("1,000 bootstrap draws of three leaves, two workers", _bootstrap(analysis()), r_cohort),
    ]
    rows = [
        (
            work,
            f"{ours:.3g} s",
            f"{r:.3g} s",
            f"{r / ours:.0f} times R" if ours < r / 4 else f"{ours / r:.1f} R fits",
        )
        for work, ours, r in timings
    ]
    return pd.DataFrame(rows, columns=["Work", "sdld", "One R fit", "Ratio"])


def _bootstrap(result: sdld.Result) -> float:
    tree = result._record.initial_tree
    while len(splits := tree.internal_nodes()) > 2:
        tree = tree.without_branch(splits[-1].number)
    if len(splits) != 2:
        raise RuntimeError("The cohort's tree has fewer than three leaves.")
    with one_blas_thread():
        fits = HonestFits(
            compare(cohort(), 1, 0, None), tree, rows_of(result._record.parts, "e"), lambda *_: None
        )
        return seconds(partial(fits.resample, 1000, 0, Workers(n_jobs=2)), 1)


def floor() -> pd.DataFrame:
    """The cohort's fit, against the arithmetic of its cross-products at the rate of a large matrix product."""
    square = np.random.default_rng(0).random((2000, 2000))
    with one_blas_thread():
        rate = 2 * len(square) ** 3 / seconds(lambda: square @ square, 3)
    products, gram = [], linear._gram

    def timed(design: np.ndarray, weights: np.ndarray) -> np.ndarray:
        start, product = time.perf_counter(), gram(design, weights)
        products.append((design.size * (len(design) + 1), time.perf_counter() - start))
        return product

    with patch.object(linear, "_gram", timed):
        total = seconds(partial(sdld.estimate, cohort()), 1)
    operations, spent = np.sum(products, axis=0)
    return pd.DataFrame(
        {
            "Rate": [f"{rate / 1e9:.0f} GFLOP/s"],
            "Cross-products": [f"{len(products)}, {operations / 1e9:.1f} GFLOP"],
            "Floor": [f"{operations / rate:.2f} s"],
            "Spent on them": [f"{spent:.2f} s"],
            "Whole fit": [f"{total:.2f} s, {total * rate / operations:.1f} times the floor"],
        }
    )


def start_up() -> pd.DataFrame:
    """Starting the command."""
    commands = {
        "sdld --help": ["-m", "sdld", "--help"],
        "import pandas, statsmodels.api": ["-c", "import pandas, statsmodels.api"],
    }
    run = partial(subprocess.run, check=True, capture_output=True)
    times = {name: seconds(partial(run, [sys.executable, *words]), 5) for name, words in commands.items()}
    return pd.DataFrame(
        [(f"`{name}`", f"{value:.2f} s") for name, value in times.items()], columns=["Work", "Time"]
    )
