"""Rerun simulation studies, and print their tables."""

import argparse
from pathlib import Path

from validation.markdown import as_markdown
from validation.studies import (
    bias,
    checks,
    covariates,
    coverage,
    crossfit,
    exact_times,
    false_trees,
    forest,
    g_estimation,
    landmarks,
    questions,
    reporting,
    screen,
    trees,
)
from validation.studies.runner import Runner

STUDIES = {
    study.__name__: study
    for study in (
        *(trees.paper, trees.defaults, trees.consistency, trees.selection, false_trees.false_trees),
        *(covariates.covariates, covariates.small_leaves, checks.curvature),
        *(forest.forest, forest.forest_level),
        *(coverage.coverage, bias.robustness, bias.learners, screen.screen),
        *(crossfit.no_modifier, crossfit.all_rows, crossfit.modest_modifier, g_estimation.g_estimation),
        *(questions.questions, questions.scales, questions.bands, exact_times.exact_times),
        *(landmarks.landmarks, landmarks.landmarks_on_real_histories, reporting.other_choices),
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m validation.studies", description=__doc__)
    parser.add_argument("studies", nargs="+", choices=["all", *STUDIES])
    parser.add_argument("--scale", type=float, default=1.0, help="multiply the number of runs")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster")
    parser.add_argument(
        "--checkpoints", type=Path, metavar="DIR", help="keep runs here, and resume from them"
    )
    given = parser.parse_args()
    runner = Runner(given.scale, given.jobs, given.scheduler, given.checkpoints)
    for name in STUDIES if "all" in given.studies else given.studies:
        print(f"{STUDIES[name].__doc__}\n\n{as_markdown(STUDIES[name](runner))}\n", flush=True)
