"""The whole algorithm: divide, grow, prune, select, estimate."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sdld._version import __version__
from sdld.analysis.effect import compare, fit_or_refuse
from sdld.analysis.honest import honest_estimates
from sdld.analysis.partition import divide, is_mask, rows_of
from sdld.analysis.progress import progress_bar
from sdld.analysis.question import Question
from sdld.analysis.record import Record, Settings
from sdld.analysis.result import Result
from sdld.data.cohort import Column
from sdld.data.errors import DataError, one_of, suggestion, whole_number
from sdld.data.frames import as_names
from sdld.data.regimes import RegimeLike
from sdld.data.study import Study
from sdld.estimators.comparison import one_blas_thread
from sdld.estimators.interface import Estimator
from sdld.tree.growing import grow
from sdld.tree.limits import Auto, resolve_limits
from sdld.tree.pruning import prune
from sdld.tree.search import Method, Search
from sdld.tree.selection import select, validate

# The 95th percentile of chi-squared with one degree of freedom.
PENALTY = 3.841458820694124


def discover(
    study: Study,
    treated: RegimeLike = 1,
    control: RegimeLike = 0,
    *,
    estimator: Estimator | None = None,
    split_on: str | Sequence[str] | None = None,
    estimation: float | ArrayLike = 0.4,
    validation: float | ArrayLike = 0.2,
    min_split: Auto = "auto",
    min_leaf: Auto = "auto",
    min_followers: Auto = "auto",
    min_validation_followers: Auto = "auto",
    min_events: int = 5,
    max_depth: int = 10,
    search: Method = "screen",
    selection: Literal["validation"] = "validation",
    penalty: float = PENALTY,
    seed: int = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> Result:
    """Find the baseline subgroups in which one regime's effect against another differs.

    A tree is grown and pruned on the building rows and chosen on the validation rows. Its effects and
    intervals come from the estimation rows alone.

    Parameters
    ----------
    study, treated, control, estimator
        As for `estimate`.
    split_on
        The baseline columns that may define subgroups; by default all. Models still adjust for the rest.
    estimation, validation
        A share of all rows, then a share of the rest; or boolean masks. Clusters stay whole. With
        ``estimation=0`` a tree is found and its effects are withheld.
    min_split, min_leaf
        The building rows that a node needs to be split, and that each child needs.
    min_followers
        The followers of each regime, with a known final outcome, that each child needs.
    min_validation_followers
        The same among the validation rows. A split with fewer adds nothing there and pays the penalty.
    min_events
        For a binary or survival outcome, the events and the non-events that each child needs among each
        regime's followers.
    max_depth
        The most splits from the root to a leaf.
    search
        "exhaustive" refits both children at every allowed cut. "screen" scores all cuts from the node's
        influence values and refits the best few. Either way the statistic reported is exact.
    selection
        "validation" keeps the pruned tree with the highest split complexity on the validation rows.
    penalty
        What each split must earn there: the paper's lambda.
    seed
        Decides the division of the rows.
    n_jobs
        Threads for the refits; -1 uses every core. It never changes the result.
    progress
        Whether to show progress on standard error. By default, on a terminal or in a notebook.

    Examples
    --------
    >>> import sdld
    >>> result = sdld.discover(sdld.datasets.simulate_paper().study())
    >>> result.tree.splits.loc[1, "variable"]
    'X2'
    """
    if control is None:
        raise DataError("Finding subgroups takes two regimes to compare. Give control.")
    _check_options(search, selection, penalty, n_jobs)
    seed = whole_number(seed, "seed", 0)
    comparison = compare(study, treated, control, estimator)
    columns = _split_columns(study, split_on)

    parts = divide(
        study, estimation, validation, np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])
    )
    building = rows_of(parts, "b")
    limits = resolve_limits(
        comparison,
        building,
        min_split=min_split,
        min_leaf=min_leaf,
        min_followers=min_followers,
        min_validation_followers=min_validation_followers,
        min_events=min_events,
        max_depth=max_depth,
    )
    with one_blas_thread(), progress_bar(progress) as on_progress:
        fit = fit_or_refuse(
            comparison, building, f"No tree can be grown on the {len(building):,} building rows"
        )
        searcher = Search(comparison, columns, limits, search, int(n_jobs))
        initial = grow(searcher, building, fit, on_progress)
        verdicts = validate(comparison, initial, rows_of(parts, "v"), limits, on_progress)
        selected = select([tree for tree, _ in prune(initial)], verdicts, penalty)
        estimates = honest_estimates(comparison, selected, rows_of(parts, "e"), on_progress)

    settings = Settings(
        split_on=tuple(column.name for column in columns),
        estimation="mask" if is_mask(estimation) else float(np.asarray(estimation)),
        validation="mask" if is_mask(validation) else float(np.asarray(validation)),
        limits=limits,
        search=search,
        selection=selection,
        penalty=float(penalty),
        seed=seed,
    )
    question, fingerprint = Question.of(comparison), study._fingerprint()
    return Result(Record(__version__, question, settings, fingerprint, initial, verdicts, estimates, parts))


def _check_options(search: object, selection: object, penalty: object, n_jobs: object) -> None:
    one_of(search, "search", ("screen", "exhaustive"))
    one_of(selection, "selection", ("validation",))
    if not isinstance(penalty, Real) or not 0 <= float(penalty) < np.inf:
        raise DataError(f"penalty must be a finite number, 0 or more, not {penalty!r}.")
    if not isinstance(n_jobs, Integral) or not n_jobs:
        raise DataError(f"n_jobs must be a number of workers, or -1 for every core, not {n_jobs!r}.")


def _split_columns(study: Study, split_on: str | Sequence[str] | None) -> list[Column]:
    names = study.baseline if split_on is None else as_names(split_on, "split_on")
    for name in names:
        if name not in study.baseline:
            raise DataError(
                f"split_on names {name!r}, which is not a baseline column; only those can define subgroups. "
                f"{suggestion(name, study.baseline)}"
            )
    if not names:
        raise DataError("There is no covariate to split on. Subgroups need at least one baseline column.")
    return [column for column in study._cohort.baseline if column.name in names]
