"""Effects over time, in a whole study or in a result's subgroups."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import Any

import pandas as pd

from sdld import defaults
from sdld.analysis.options import IGNORES_SEARCH, compare
from sdld.analysis.reanalysis import rebuild, rows_by_node
from sdld.analysis.resuming import resumes_earlier_checkpoints
from sdld.data.cohort import Population
from sdld.errors import DataError, listing, whole_number
from sdld.estimands.contrasts import Scale
from sdld.estimands.regimes import RegimeLike
from sdld.estimators.interface import Method
from sdld.estimators.options import Estimator
from sdld.inference.bootstrap import checked_draws
from sdld.inference.overall import WholeFit, fit_overall
from sdld.inference.trajectories import (
    band_widths,
    fit_times,
    points_of,
    read_curve_times,
    resample_times,
    table_over_time,
)
from sdld.messages import naming
from sdld.results.estimand import Estimand
from sdld.results.evidence import warn_of
from sdld.results.findings import RowUse
from sdld.results.result import Result
from sdld.runtime.progress import progress_bar
from sdld.runtime.threads import one_blas_thread
from sdld.runtime.workers import Workers
from sdld.study.imputations import refuse_imputations
from sdld.study.study import Study

_SAID_FOR_EACH_TIME = ("unreliable", "few events")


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
    curve_times: float | str | Sequence[float | str] | None = None,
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
    bootstrap, seed, n_jobs, client, checkpoint, progress, curve_times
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
        method, contrast = method or defaults.METHOD, contrast or defaults.CONTRAST
        population = population or defaults.POPULATION
        comparison = compare(study, treated, control, estimator, seed, method, contrast, population)
        nodes = {1: comparison.everyone}
    else:
        comparison = rebuild(by, study, treated, control, estimator)
        for name, given in {"method": method, "contrast": contrast, "population": population}.items():
            if given not in (None, used := getattr(by.internal.estimand, name)):
                how = "by" if name == "method" else "with"
                raise DataError(f"That result was made {how} the {name} {used!r}. Give the same, or none.")
        nodes = rows_by_node(by.internal, comparison)
    draws = checked_draws(bootstrap, comparison, workers)
    wanted = read_curve_times(comparison.study, curve_times)
    if isinstance(monotone, str) or isinstance(simultaneous, str):
        raise DataError("monotone and simultaneous must be True or False, and not text.")
    if simultaneous:
        refuse_imputations(comparison.study, "A simultaneous band", "Rubin's rules pool each time by itself.")
    if monotone and comparison.study.cohort.outcome_type != "survival":
        raise DataError(
            naming(
                "`monotone` is for the risks of a survival outcome. Other means can fall, so leave it out."
            )
        )
    if by is not None and by.internal.row_use is RowUse.SHARED:
        if draws or simultaneous:
            raise DataError(IGNORES_SEARCH.format("bootstrap" if draws else "simultaneous band"))
        warn_of(each for each in by.internal.overall.cautions if each.kind not in _SAID_FOR_EACH_TIME)
        points = [each for each in by.internal.trajectories if wanted is None or each.outcome in wanted]
        if lacking := sorted((wanted or set()) - {each.outcome for each in points}):
            raise DataError(
                f"That result has no curves at {listing(lacking)}, and only its search can give their intervals. "
                + naming("Run that again with those `curve_times`.")
            )
        return table_over_time(Estimand.of(comparison), points, None, monotone)

    is_refitted = draws > 0 and not comparison.is_cross_fitted
    with one_blas_thread(), progress_bar(progress) as on_progress:
        whole = fit_overall(comparison) if by is None else WholeFit(by.internal.overall)
        times = list(fit_times(comparison, nodes, whole.finals, None, on_progress, wanted))
        warn_of(
            each
            for each in whole.overall.cautions
            if each.is_bias or (each.kind not in _SAID_FOR_EACH_TIME and not is_refitted)
        )
        failed: list[int] = []
        if draws and any(refit for _, refit in times):
            times, failed = resample_times(times, nodes[1], draws, seed, workers, on_progress)
        widths = band_widths(times, seed) if simultaneous else None
        table = table_over_time(Estimand.of(comparison), points_of(times), widths, monotone)
    return table.assign(failed_draws=failed) if failed else table
