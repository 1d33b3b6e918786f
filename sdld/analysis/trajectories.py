"""Effects over time, in a whole study or in a result's subgroups."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from sdld import defaults
from sdld.analysis.options import NO_BOOTSTRAP_OF_SEARCH, compare
from sdld.analysis.rebuild import rebuild
from sdld.analysis.resuming import resumes_earlier_checkpoints
from sdld.arrays import Floats
from sdld.data.cohort import Population
from sdld.errors import DataError, warn, whole_number
from sdld.estimands.contrasts import Scale
from sdld.estimands.regimes import RegimeLike
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, Method
from sdld.estimators.options import Estimator
from sdld.inference.bands import band_widths, never_falling, with_bands
from sdld.inference.bootstrap import (
    Refit,
    checked_draws,
    count_failed,
    draw_means,
    failure_flag,
    resampled_measures,
)
from sdld.inference.over_time import doubts_over_time, fit_times
from sdld.inference.overall import fit_overall
from sdld.messages import naming
from sdld.results.cautions import SOUND, Caution, Flag, Status
from sdld.results.estimand import Estimand
from sdld.results.estimates import TrajectoryPoint, trajectory_table
from sdld.results.evidence import warn_of
from sdld.results.findings import RowUse
from sdld.results.result import Result
from sdld.runtime.progress import progress_bar
from sdld.runtime.threads import one_blas_thread
from sdld.runtime.workers import Workers
from sdld.study.study import Study

_SAID_FOR_EACH_TIME = ("unreliable", "few events")
_NOT_RESAMPLED = Status.NOT_RESAMPLED.because(naming("the other regime cannot be estimated"))


@resumes_earlier_checkpoints
def trajectories(
    study: Study,
    treated: RegimeLike | None = None,
    control: RegimeLike | None = None,
    *,
    contrast: Scale | None = None,
    population: Population | None = None,
    method: Method | None = None,
    estimator: Estimator | None = None,
    by: Result | None = None,
    monotone: bool = False,
    simultaneous: bool = False,
    bootstrap: int = defaults.BOOTSTRAP,
    seed: int = defaults.SEED,
    n_jobs: int = defaults.N_JOBS,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Estimate the mean outcome under each regime, and the effect, at the time of every outcome column.

    Parameters
    ----------
    study, treated, control, contrast, population, method, estimator
        As for `estimate`. By default, always treated is compared with never treated by the paper's TMLE. If you
        give `by`, the defaults are what that result used.
    by
        A result of `discover` on this study. A trajectory is estimated for each of its nodes, from the estimation
        rows.
    monotone
        For a survival outcome, replace each cumulative incidence curve with the nearest one that never decreases
        (its isotonic regression).
    simultaneous
        Add the columns band_low and band_high, a simultaneous 95% confidence band that covers all the times of a
        curve at once.
    bootstrap, seed, n_jobs, client, checkpoint, progress
        As for `discover`.

    Returns
    -------
    pandas.DataFrame
        A table with one row for each node (node 1 is everyone), outcome column and measure. The measures are the
        rows of `Effect.to_frame`, except that RR appears only with ``contrast="ratio"`` and OR never does. The
        columns give the number of periods so far, the `time` if the study has times, the number of people
        `observed` then, and the `followers`, and then come the columns of `Effect.to_frame`. A bootstrap adds
        `failed_draws`. If a number is missing or unreliable, you get a warning, and a column `note` says why.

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
        treated = defaults.TREATED if treated is None else treated
        control = defaults.CONTROL if control is None else control
        comparison = compare(
            study,
            treated,
            control,
            estimator,
            seed,
            method or defaults.METHOD,
            contrast or defaults.CONTRAST,
            population or defaults.POPULATION,
        )
        nodes = {1: comparison.everyone}
    else:
        comparison = rebuild(by, study, treated, control, estimator)
        for name, given in {"method": method, "contrast": contrast, "population": population}.items():
            if given not in (None, used := getattr(by.internal.estimand, name)):
                how = "by" if name == "method" else "with"
                raise DataError(f"That result was made {how} the {name} {used!r}. Give the same, or none.")
        rows = by.internal.partition.estimation
        if not len(rows):
            raise DataError("That result has no estimation rows, so its subgroups' effects are withheld.")
        reached = by.internal.selected_tree.route(comparison.cohort.covariates, rows)
        nodes = {node.number: here for node, here in reached}
    draws = checked_draws(bootstrap, comparison, workers)
    if monotone and comparison.study.cohort.outcome_type != "survival":
        raise DataError(
            naming(
                "`monotone` is for the risks of a survival outcome. Other means can fall, so leave it out."
            )
        )
    finish = partial(_finished, Estimand.of(comparison), monotone)
    if by is not None and by.internal.row_use is RowUse.SHARED:
        if draws:
            raise DataError(NO_BOOTSTRAP_OF_SEARCH)
        if simultaneous:
            raise DataError(
                "A simultaneous band does not allow for the search, so it cannot serve subgroups that were found and "
                "estimated on the same rows. Leave it out, or set rows aside for estimation."
            )
        warn_of(each for each in by.internal.overall.cautions if each.kind not in _SAID_FOR_EACH_TIME)
        return finish(list(by.internal.trajectories), None)

    is_refitted = draws > 0 and not comparison.is_cross_fitted
    with one_blas_thread(), progress_bar(progress) as on_progress:
        cautions, finals = _check_everyone(comparison) if by is None else (by.internal.overall.cautions, {})
        times = list(fit_times(comparison, nodes, finals))
        warn_of(
            each
            for each in cautions
            if each.is_bias or (each.kind not in _SAID_FOR_EACH_TIME and not is_refitted)
        )
        points = [point for own, _ in times for point in own]
        refits = [refit for _, refit in times if refit is not None]
        failed: list[int] = []
        if draws and refits:
            points, failed = _resampled(
                times, draw_means(nodes[1], refits, draws, seed, workers, on_progress)
            )
        each_fit = [refit for own, refit in times for _ in own]
        table = finish(points, band_widths(points, each_fit, seed) if simultaneous else None)
    return table.assign(failed_draws=failed) if failed else table


def _resampled(
    times: Sequence[tuple[list[TrajectoryPoint], Refit | None]], drawn: Floats
) -> tuple[list[TrajectoryPoint], list[int]]:
    """Return the points with bootstrap intervals, and the failed draws of each."""
    draws = drawn.shape[-1]
    each_fit = iter(drawn)
    resampled = []
    failed = []
    for points, refit in times:
        if refit is None:  # If one regime has a mean, it keeps the interval from its influence values.
            resampled += [point._replace(flag=point.flag or _NOT_RESAMPLED) for point in points]
            failed += [draws] * len(points)
            continue
        means = next(each_fit)
        intervals = resampled_measures({point.measure: point.interval for point in points}, refit, means)
        for point in points:
            failed.append(count_failed(means))
            flag = SOUND if np.isnan(point.interval.std_error) else failure_flag(failed[-1], draws)
            resampled.append(point._replace(interval=intervals[point.measure], flag=point.flag or flag))
    return resampled, failed


def _finished(
    estimand: Estimand, monotone: bool, points: list[TrajectoryPoint], widths: Floats | None
) -> pd.DataFrame:
    if doubts := doubts_over_time(points):
        warn(doubts)
    table = trajectory_table(points, estimand)
    if widths is not None:
        table = with_bands(table, widths, is_risk=estimand.outcome_type != "continuous")
    return never_falling(table) if monotone else table


def _check_everyone(comparison: Comparison) -> tuple[tuple[Caution, ...], dict[int, tuple[Fit, Flag]]]:
    """Return the cautions of the whole study at its end, and that fit, for `fit_times`."""
    overall, whole, _ = fit_overall(comparison)
    return overall.cautions, {1: (whole, overall.flag)} if whole else {}
