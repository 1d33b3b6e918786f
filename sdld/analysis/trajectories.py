"""Effects over time, in a whole study or in a result's subgroups."""

from __future__ import annotations

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from sdld.analysis.bootstrap import checked_draws, draw_means, percentile_interval
from sdld.analysis.effect import compare
from sdld.analysis.intervals import count_units
from sdld.analysis.partition import rows_of
from sdld.analysis.progress import progress_bar
from sdld.analysis.rebuild import rebuild
from sdld.analysis.result import Result
from sdld.analysis.timecourse import as_table, fit_times
from sdld.analysis.workers import Workers
from sdld.data.errors import DataError, whole_number
from sdld.data.regimes import RegimeLike
from sdld.data.study import Study
from sdld.estimators.comparison import one_blas_thread
from sdld.estimators.interface import Estimator


def trajectories(
    study: Study,
    treated: RegimeLike | None = None,
    control: RegimeLike | None = None,
    *,
    estimator: Estimator | None = None,
    by: Result | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    n_jobs: int = 1,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Estimate each regime's mean, and the effect, at the time of every outcome column.

    Parameters
    ----------
    study, treated, control, estimator
        As for `estimate`. By default always against never treated by TMLE, or what `by` used.
    by
        A result of `discover` on this study. Each of its nodes gets a trajectory, from the estimation rows.
    bootstrap, seed, n_jobs, client, checkpoint, progress
        As for `discover`.

    Returns
    -------
    pandas.DataFrame
        By node (1 is everyone), outcome column and measure (treatment, control, ATE): the periods of
        treatment so far, the people `observed` then, the `followers`, and the columns of
        `Effect.to_frame`. With a bootstrap, also `failed_draws`.

    Examples
    --------
    >>> import sdld
    >>> table = sdld.trajectories(sdld.datasets.simulate_paper(2000).study())
    >>> table.xs("ATE", level="measure")["period"].tolist()
    [1, 2]
    """
    seed = whole_number(seed, "seed", 0)
    workers = Workers(n_jobs, client, checkpoint)
    if by is None:
        comparison = compare(
            study, 1 if treated is None else treated, 0 if control is None else control, estimator
        )
        nodes = {1: np.arange(len(study))}
    else:
        comparison, rows = (
            rebuild(by, study, treated, control, estimator),
            rows_of(by._record.parts, "e"),
        )
        if not len(rows):
            raise DataError("That result has no estimation rows, so its subgroups' effects are withheld.")
        nodes = {
            node.number: here for node, here in by._record.selected_tree.route(study._cohort.covariates, rows)
        }
    draws = checked_draws(bootstrap, comparison, workers)
    with one_blas_thread(), progress_bar(progress) as on_progress:
        times = list(fit_times(comparison, nodes, {}))
        targets = [target for _, target in times if target is not None]
        if not (draws and targets):
            return as_table([point for points, _ in times for point in points])
        drawn = iter(draw_means(nodes[1], targets, draws, seed, workers, on_progress))
    resampled, failed = [], []
    for points, target in times:
        means = np.full((2, draws), np.nan) if target is None else next(drawn)
        here = nodes[points[0].node]
        units = count_units(len(here), comparison.cluster(here))
        for point, values in zip(points, (*means, means[0] - means[1]), strict=True):
            resampled.append(
                point._replace(interval=percentile_interval(point.interval.estimate, values, units))
            )
            failed.append(int(np.isnan(values).sum()))
    return as_table(resampled).assign(failed_draws=failed)
