"""Effects in subgroups that were made elsewhere."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import nan
from os import PathLike
from typing import Any, Literal

from numpy.typing import ArrayLike

from sdld import defaults
from sdld.analysis.findings import assemble, estimate_effects, estimate_overall
from sdld.analysis.options import TreeOptions, compare, prepare_search, resolve
from sdld.analysis.partition import divide
from sdld.analysis.resuming import resumes_earlier_checkpoints
from sdld.arrays import Ints
from sdld.data.cohort import Population
from sdld.errors import warn
from sdld.estimands.contrasts import Scale
from sdld.estimands.regimes import RegimeLike
from sdld.estimators.interface import Fit, Method
from sdld.estimators.options import Estimator
from sdld.inference.bootstrap import checked_draws
from sdld.inference.trajectories import read_curve_times
from sdld.messages import naming
from sdld.options import TreeTable
from sdld.results.findings import Partition
from sdld.results.result import Result
from sdld.runtime.progress import progress_bar
from sdld.runtime.threads import one_blas_thread
from sdld.runtime.workers import Workers
from sdld.study.study import Study, checked_study
from sdld.tree.criterion import evaluate_split, try_fit
from sdld.tree.limits import Auto
from sdld.tree.prespecified.reading import given_tree
from sdld.tree.search import Search
from sdld.tree.selection import validate
from sdld.tree.tree import Node, Tree


@resumes_earlier_checkpoints
def evaluate(
    study: Study,
    subgroups: Tree | str | Iterable[str],
    treated: RegimeLike = defaults.TREATED,
    control: RegimeLike = defaults.CONTROL,
    *,
    contrast: Scale = defaults.CONTRAST,
    population: Population = defaults.POPULATION,
    method: Method = defaults.METHOD,
    estimator: Estimator | None = None,
    estimation: float | ArrayLike | Literal["all"] = TreeTable.estimation,
    validation: float | ArrayLike = TreeTable.validation,
    min_validation_followers: Auto = TreeTable.min_validation_followers,
    min_events: int = TreeTable.min_events,
    penalty: float = TreeTable.penalty,
    bootstrap: int = defaults.BOOTSTRAP,
    seed: int = defaults.SEED,
    n_jobs: int = defaults.N_JOBS,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
    curve_times: float | str | Sequence[float | str] | None = None,
) -> Result:
    """Estimate the effects in subgroups that you specify, and compute the statistics of their splits.

    The tree is kept whole. Its split statistics and pruning sequence come from the building rows, the split
    complexities from the validation rows, and the effects from the estimation rows.

    **The effects are honest only if the estimation rows played no part in choosing the subgroups**, and sdld cannot
    check that. If you used some of this study's rows to choose them, pass the other rows as a mask in `estimation`.
    The same applies to the split complexities and `validation`. If the subgroups were specified before you saw the
    data, no rows need to be set aside, so pass ``estimation="all"``.

    Parameters
    ----------
    study, treated, control, contrast, population, method, estimator
        As for `estimate`.
    subgroups
        Either a `Tree`, such as another result's or one from `sdld.r.from_rpart`, or a rule for each subgroup.
        Write the rules as results print them: "age < 50 and sex = female", "site in {a, b}". The operators are <,
        <=, >, >=, =, ==, != and in, and you can write "&" for "and". You can also write a rule as a condition
        in R's syntax, as for `where`: "age >= 65 & site %in% c('a', 'b')". The rules must not overlap, must cover
        everyone, and must form the leaves of a tree. If you give one rule, everyone else forms the other leaves:
        one for a single split, and otherwise several, which a warning lists. For a covariate with whole numbers,
        "x <= 3" and "x >= 4" together cover everyone.
    estimation
        As for `discover`, or "all" to estimate the effects on every row. With "all" nothing is validated, and
        `Result.comparisons` is the test for effect modification.
    validation, min_validation_followers, min_events, penalty
        As for `discover`. The two minimums determine which splits can be assessed on the validation rows.
    bootstrap, seed, n_jobs, client, checkpoint, progress, curve_times
        As for `discover`.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper().study()
    >>> result = sdld.evaluate(study, ["X2 < 0.5", "X2 >= 0.5"])
    >>> result.subgroups["estimate"].round().tolist()
    [1.0, -3.0]
    >>> result.pruning["n_splits"].tolist()
    [1, 0]
    """
    root = given_tree(checked_study(study).as_if_complete, subgroups)
    options = TreeOptions.among(locals())
    if options.estimates_on_all and options.any_changed("validation", "min_validation_followers", "penalty"):
        warn(
            naming(
                "With `estimation='all'` nothing is validated, so the options for validation have no effect."
            )
        )
    comparison = compare(study, treated, control, estimator, seed, method, contrast, population)
    workers = Workers(n_jobs, client, checkpoint)
    draws = checked_draws(bootstrap, comparison, workers)
    wanted = read_curve_times(comparison.study, curve_times)

    partition = (
        Partition("e" * len(comparison.study), comparison.imputations)
        if options.estimates_on_all
        else divide(comparison, options)
    )
    comparison = comparison.apart(partition.parts)
    settings = replace(resolve(options, comparison, partition, draws), selection="none")
    with one_blas_thread(), progress_bar(progress) as on_progress:
        everyone = estimate_overall(comparison, partition, on_progress, wanted)
        search = prepare_search(comparison, partition, settings, options.search)
        tree = refit(search, root, partition.building)
        statistics = validate(search, tree, partition.validation, partition.building, on_progress)
        effects = estimate_effects(
            comparison, tree, partition.estimation, everyone, draws, workers, on_progress, wanted
        )
    return assemble(search, settings, partition, tree, statistics, effects)


def refit(search: Search, node: Node, rows: Ints, kept: Fit | None = None) -> Node:
    """Give a branch its counts, effects and statistics. A split that cannot be fitted scores 0.

    `kept` is the node's fit with its parent's models.
    """
    comparison = search.comparison
    min_refit = search.limits.min_refit
    fit = kept if kept and len(rows) < min_refit else try_fit(comparison, rows)
    leaf = Node(
        node.number, round(len(rows) / comparison.imputations), comparison.shown_effect(fit) if fit else nan
    )
    if node.split is None:
        return leaf
    left = node.split.goes_left(comparison.cohort.covariates[node.split.variable][rows])
    # No limit ensures that both children of a given split have followers of each regime.
    all_follow = all(count for side in (left, ~left) for count in comparison.followers(rows[side]))
    evaluated = evaluate_split(comparison, rows, left, min_refit, lambda: fit if all_follow else None)
    fits = [fit for _, fit in evaluated.children] if evaluated else [None, None]
    children = (
        refit(search, child, rows[side], fit)
        for child, side, fit in zip(node.children, (left, ~left), fits, strict=True)
    )
    statistic = evaluated.statistic if evaluated else 0.0
    return replace(leaf, split=node.split, statistic=statistic, children=tuple(children))
