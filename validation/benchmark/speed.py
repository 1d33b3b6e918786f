"""sdld and R's ltmle, timed side by side."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import sdld
from sdld.analysis.options import compare
from sdld.inference.node_effects import fit_nodes
from sdld.runtime.progress import no_progress
from sdld.runtime.threads import one_blas_thread
from sdld.runtime.workers import Workers
from validation.benchmark.scale import COHORT_LIMITS, cohort, seconds
from validation.published import table
from validation.studies.trees import AUTHORS, AUTHORS_ESTIMATOR


def r_fit(study: sdld.Study, repeats: int) -> float:
    """Time one call of ltmle in plain R, on data that it has already read."""
    roles = (",".join(names) for names in (study.treatment, study.censoring, study.outcome))
    with tempfile.TemporaryDirectory() as folder:
        study.internal.frame.to_csv(path := Path(folder, "data.csv"), index=False)
        command = ["Rscript", Path(__file__).with_name("time_ltmle.R"), path, str(repeats), *roles]
        return float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def small_works() -> dict[str, Callable[[], object]]:
    """Return the work on the paper's design: one fit, the whole analysis, and the exhaustive tree."""
    small, whole = (sdld.datasets.simulate_paper(n).study() for n in (10_000, 12_000))
    rounded = pd.concat([table("tree/build.csv"), table("tree/validation.csv")], ignore_index=True)
    rounded = sdld.Study(rounded, **sdld.datasets.simulate_paper(2).roles)
    authors = partial(sdld.discover, estimator=AUTHORS_ESTIMATOR, progress=False, **AUTHORS)
    return {
        "One TMLE fit, the paper's design, 10,000 people": partial(sdld.estimate, small),
        "The paper's whole simulated analysis": partial(authors, whole),
        "The authors' exhaustive tree": partial(
            authors, rounded, validation=np.arange(12_000) >= 10_000, search="exhaustive", max_depth=4
        ),
    }


def speed() -> pd.DataFrame:
    """Times, against one fit by R on the same kind of data."""
    results: list[sdld.Result] = []

    def analysis() -> None:
        results.append(sdld.discover(cohort(), progress=False, **COHORT_LIMITS))

    divisions = partial(
        sdld.stability, cohort(), method="crossfit", n_jobs=2, progress=False, **COHORT_LIMITS
    )
    small, works = sdld.datasets.simulate_paper(10_000).study(), small_works()
    # A shared machine's speed drifts, so R and sdld take turns, and each is given its best round.
    rounds = [
        [r_fit(small, 5), *(seconds(work, n) for work, n in zip(works.values(), (20, 1, 1), strict=True))]
        for _ in range(3)
    ]
    r_small, *ours = np.min(rounds, axis=0)
    r_cohort, fit, whole = np.min(
        [
            [r_fit(cohort(), 1), seconds(partial(sdld.estimate, cohort()), 3), seconds(analysis, 1)]
            for _ in range(2)
        ],
        axis=0,
    )
    timings = [
        *((work, time, r_small) for work, time in zip(works, ours, strict=True)),
        ("One TMLE fit, the cohort", fit, r_cohort),
        ("The cohort's whole analysis", whole, r_cohort),
        ("1,000 bootstrap draws of three leaves, two workers", _bootstrap(results[0]), r_cohort),
        ('1,000 sample splits of the cohort, "crossfit", two workers', seconds(divisions, 1), r_cohort),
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
    tree = result.internal.initial_tree
    while len(splits := tree.internal_nodes()) > 2:
        tree = tree.without_branch(splits[-1].number)
    if len(splits) != 2:
        raise RuntimeError("The cohort's tree has fewer than three leaves.")
    with one_blas_thread():
        fits = fit_nodes(
            compare(cohort(), 1, 0, None), tree, result.internal.partition.estimation, no_progress
        )
        return seconds(partial(fits.resampled, 1000, Workers(n_jobs=2), no_progress), 1)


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
