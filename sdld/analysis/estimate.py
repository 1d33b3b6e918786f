"""The effect of one regime against another in a whole study."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from sdld import defaults
from sdld.analysis.findings import common_findings, finished
from sdld.analysis.options import compare
from sdld.analysis.resuming import resumes_earlier_checkpoints
from sdld.data.cohort import Population
from sdld.estimands.contrasts import Scale
from sdld.estimands.regimes import RegimeLike
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Method
from sdld.estimators.options import Estimator
from sdld.inference.bootstrap import checked_draws
from sdld.inference.checks.diagnostics import follower_weights, run_checks
from sdld.inference.descriptive.tables import describe_people
from sdld.inference.effect import Effect
from sdld.inference.overall import describe_overall, resample_overall
from sdld.inference.pooling import pooled_checks, pooled_overall
from sdld.results.findings import Findings, RunSettings
from sdld.runtime.progress import progress_bar
from sdld.runtime.threads import one_blas_thread
from sdld.runtime.workers import Workers
from sdld.study.study import Study


@resumes_earlier_checkpoints
def estimate(
    study: Study,
    treated: RegimeLike = defaults.TREATED,
    control: RegimeLike | None = defaults.CONTROL,
    *,
    contrast: Scale = defaults.CONTRAST,
    population: Population = defaults.POPULATION,
    method: Method = defaults.METHOD,
    estimator: Estimator | None = None,
    bootstrap: int = defaults.BOOTSTRAP,
    seed: int = defaults.SEED,
    n_jobs: int = defaults.N_JOBS,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> Effect:
    """Estimate the average treatment effect of one regime against another in the whole study.

    The estimand is a contrast of two mean outcomes: that if everyone had followed `treated`, and that if everyone
    had followed `control`, in both cases without dropout. If there is a reason to doubt the estimate or its
    confidence interval, you get a `DataWarning`, and the summary repeats it.

    Parameters
    ----------
    study
        The data, as a `Study`.
    treated, control
        The two regimes to compare. A regime can be a single treatment that is taken throughout; a list with a
        treatment for each treatment column; an array with a row for each person and a column for each treatment
        column; the result of `assigned`, `start_within` or `start_when`; or a function ``rule(history, period)``.
        The function receives a data frame of what is known before a treatment column and that column's number,
        counting from 0, and it returns a treatment for each row. A treatment is 0 or 1, one of the study's labels, or
        "natural" to leave it as observed. With ``control=None``, only the mean under `treated` is estimated.
    contrast
        The scale of the effect: "difference" for a difference in means or risks, "ratio" for a risk ratio, or
        "rmst" for the difference in restricted mean survival time, which needs the study's `times`.
    population
        Whose effect is estimated: that of "everyone"; of the "treated", whose first treatment is that of the treated
        regime; or of the "overlap", who had a real chance of both regimes given their baseline covariates. The last
        two are remedies where positivity fails.
    method
        "paper" fits the GLMs of the published algorithm, and gives the same numbers as R's ltmle. "crossfit" fits
        flexible, penalised models once, by cross-fitting, and is the better choice for real records.
    estimator
        `TMLE` (the default, which is doubly robust), `IPW` or `GComputation`, with its options.
    bootstrap
        The number of bootstrap draws. If you give it, bootstrap intervals replace those from the influence
        function.
    seed, n_jobs, client, checkpoint, progress
        As for `discover`.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper(2000).study()
    >>> def when_high(history, period):
    ...     return history["X1" if period == 0 else "L1a"] > 0
    >>> sdld.estimate(study, treated=when_high, control=0).to_frame().index.tolist()
    ['treatment', 'control', 'ATE']
    """
    comparison = compare(study, treated, control, estimator, seed, method, contrast, population)
    workers = Workers(n_jobs, client, checkpoint)
    draws = checked_draws(bootstrap, comparison, workers)
    if comparison.imputations > 1:
        return _pooled(comparison)
    with one_blas_thread():
        fit = comparison.fit_or_refuse(comparison.everyone, "The effect cannot be estimated")
        overall = describe_overall(comparison, fit, clipped=True)
    if draws:
        with progress_bar(progress) as on_progress:
            overall = resample_overall(overall, comparison, fit.compact(), draws, workers, on_progress)
    findings = Findings(
        **common_findings(comparison, overall), settings=RunSettings(seed=comparison.seed, bootstrap=draws)
    )
    kept = replace(fit, find_leave_one_out=None)  # That frees its arrays.
    return Effect(finished(findings, comparison), (comparison, kept))


def _pooled(comparison: Comparison) -> Effect:
    overalls, checks = [], []
    weights: list[Any] = []
    with one_blas_thread():
        for one, rows in comparison.split(comparison.everyone):
            fit = one.fit_or_refuse(rows, "The effect cannot be estimated")
            checks.append(run_checks(one, rows, fit))
            weights.append(follower_weights(one, fit))
            overalls.append(describe_overall(one, fit, clipped=True))
    findings = Findings(
        **common_findings(comparison, pooled_overall(overalls, comparison.study.cohort.has_risks)),
        settings=RunSettings(seed=comparison.seed),
        description=describe_people(comparison, None if weights[0] is None else np.hstack(weights)),
    )
    return Effect(finished(findings, comparison), None, pooled_checks(checks))
