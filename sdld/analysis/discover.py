"""The whole algorithm: divide, grow, prune, select, estimate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal

from numpy.typing import ArrayLike

from sdld import defaults
from sdld.analysis.findings import assemble, estimate_effects, estimate_overall
from sdld.analysis.options import TreeOptions, compare, prepare_search, resolve, stronger_search
from sdld.analysis.partition import divide
from sdld.analysis.resuming import by_either_rule, resumes_earlier_checkpoints
from sdld.data.cohort import Population
from sdld.errors import warn
from sdld.estimands.contrasts import Scale
from sdld.estimands.regimes import RegimeLike
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Method
from sdld.estimators.options import Estimator
from sdld.inference.bootstrap import checked_draws
from sdld.inference.selective import SelectionEvent
from sdld.inference.trajectories import Wanted, read_curve_times
from sdld.messages import naming
from sdld.options import TreeTable
from sdld.results.result import Result
from sdld.runtime.progress import OnProgress, progress_bar
from sdld.runtime.threads import one_blas_thread
from sdld.runtime.workers import Workers
from sdld.study.study import Study
from sdld.tree.cut_ranges import with_cut_ranges
from sdld.tree.growing import grow
from sdld.tree.limits import Auto
from sdld.tree.power import detectable, has_halves
from sdld.tree.pruning import prune
from sdld.tree.search import SearchMethod
from sdld.tree.selection import select, validate

# A study of fewer people has none to spare for validation and estimation.
_SMALL = 2000


@resumes_earlier_checkpoints
def discover(
    study: Study,
    treated: RegimeLike = defaults.TREATED,
    control: RegimeLike = defaults.CONTROL,
    *,
    contrast: Scale = defaults.CONTRAST,
    population: Population = defaults.POPULATION,
    method: Method = defaults.METHOD,
    estimator: Estimator | None = None,
    split_on: str | Sequence[str] | None = None,
    cuts: Literal["round"] | Mapping[str, ArrayLike] | None = None,
    estimation: float | ArrayLike | Literal["all"] = TreeTable.estimation,
    validation: float | ArrayLike = TreeTable.validation,
    min_split: Auto = TreeTable.min_split,
    min_leaf: Auto = TreeTable.min_leaf,
    min_followers: Auto = TreeTable.min_followers,
    min_validation_followers: Auto = TreeTable.min_validation_followers,
    min_events: int = TreeTable.min_events,
    max_depth: int = TreeTable.max_depth,
    search: SearchMethod = TreeTable.search,
    selection: Literal["validation", "test"] = TreeTable.selection,
    penalty: float = TreeTable.penalty,
    alpha: float = TreeTable.alpha,
    bootstrap: int = defaults.BOOTSTRAP,
    seed: int = defaults.SEED,
    n_jobs: int = defaults.N_JOBS,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
    curve_times: float | str | Sequence[float | str] | None = None,
) -> Result:
    """Find subgroups, defined by baseline covariates, that differ in the effect of one regime against another.

    An interaction tree is grown and pruned on the building rows, and its size is chosen on the validation rows. The
    subgroups' effects and confidence intervals come from the estimation rows alone, so they are honest. The overall
    effect is estimated from all rows. If there is a reason to doubt an estimate, you get a `DataWarning`, and the
    summary repeats it.

    Parameters
    ----------
    study, treated, control, contrast, population, method, estimator
        As for `estimate`.
    split_on
        The baseline covariates that may define subgroups; by default all of them. The models still adjust for the
        others.
    cuts
        Where numeric covariates may be cut; by default between any two values. "round" keeps them to round numbers
        that suit their scales. ``{"age": [50, 65, 75]}`` keeps the covariates that it names to those thresholds.
        A value that equals the threshold goes right, as in "age >= 65".
    estimation, validation
        `estimation` is the share of all rows that is set aside to estimate the effects, and `validation` is the
        share of the rest that chooses the tree's size. Either can be a boolean mask instead. Clusters are kept
        whole. With ``estimation=0`` a tree is found, but its effects are not reported. With the method "crossfit",
        ``estimation="all"`` uses every row both to find the subgroups and to estimate their effects, and the
        intervals are adjusted for the search.
    min_split, min_leaf
        The smallest number of building rows in a node that is split, and in each of its children. If people have
        several rows, as in sequential trials, these limits and the next three count distinct people.
    min_followers
        The smallest number of followers of each regime in a child. A follower is a person who adhered to the regime
        until their final outcome was known.
    min_validation_followers
        The same minimum among the validation rows. A split with fewer followers adds nothing to the split
        complexity, but is still penalised. A child that is too small to fit its own models uses those of a larger
        node. If you set both this and `min_leaf`, as the paper's authors do, the models are refitted in every
        child, unless the two are the numbers that "auto" would choose. It has no effect with ``selection="test"``.
    min_events
        For a binary or survival outcome, the smallest number of events, and of non-events, among each regime's
        followers in a child.
    max_depth
        The largest number of splits between the root and a leaf.
    search
        "exhaustive" refits the models in both children at every allowed cut point. "screen" ranks all cut points by
        using the node's influence values, and refits only the best few. A given split gets the same statistic
        either way. The method "crossfit" does not refit any model.
    selection
        "validation" keeps the pruned tree with the highest split complexity on the validation rows. "test" grows
        the tree on the building and validation rows together, and splits a node only if a test finds effect
        modification. "test" is the default for the method "crossfit".
    penalty
        The amount that is subtracted from the split complexity on the validation rows for each split. It is the
        paper's lambda.
    alpha
        With ``selection="test"``, the significance level: the probability that you accept of finding subgroups when
        there are none.
    bootstrap
        The number of bootstrap draws. If you give it, bootstrap intervals replace those from the influence
        function.
    seed
        The random seed. It determines the division of the rows, the tests' random multipliers, the bootstrap draws
        and the folds for cross-fitting.
    n_jobs
        The number of threads that search large nodes, and of processes that run the bootstrap; -1 uses every core.
    client
        A Dask client, or the address of its scheduler, on which to run the bootstrap. The result never depends on
        the workers.
    checkpoint
        A file in which finished bootstrap draws are saved, so that the same call can resume after an interruption.
    progress
        Whether to show progress on the standard error stream. By default it is shown on a terminal or in a
        notebook.
    curve_times
        The times at which to estimate the curves, as outcome columns or as their `times`; by default all of them. The
        last is always included. Each takes a fit for each node, so a few make a long study much quicker.

    Examples
    --------
    >>> import sdld
    >>> result = sdld.discover(sdld.datasets.simulate_paper().study())
    >>> result.tree.splits.loc[1, "variable"]
    'X2'
    """
    options = TreeOptions.among(locals()).for_method(method)
    workers = Workers(n_jobs, client, checkpoint)
    comparison = compare(study, treated, control, estimator, seed, method, contrast, population)
    draws = checked_draws(bootstrap, comparison, workers)
    wanted = read_curve_times(comparison.study, curve_times)
    warn_of_idle_options(options, method)
    with progress_bar(progress) as on_progress:
        return by_either_rule(
            lambda tree: find_subgroups(comparison, tree, draws, workers, on_progress, wanted),
            options,
            method,
        )


def find_subgroups(
    comparison: Comparison,
    options: TreeOptions,
    draws: int,
    workers: Workers,
    on_progress: OnProgress,
    wanted: Wanted = None,
) -> Result:
    """Run the algorithm on arguments that have been checked."""
    partition = divide(comparison, options)
    comparison = comparison.apart(partition.parts)
    settings = resolve(options, comparison, partition, draws)
    with one_blas_thread():
        # First, as its checks may refuse the analysis. Nothing of it reaches the search.
        everyone = estimate_overall(comparison, partition, on_progress, wanted)
        searcher = prepare_search(comparison, partition, settings, options.search, workers.n_jobs)
        initial = grow(searcher, partition.building, on_progress)
        candidates = prune(initial)
        statistics = validate(searcher, initial, partition.validation, partition.building, on_progress)
        selected = select(candidates, statistics, options.penalty)
        initial = with_cut_ranges(searcher, initial, selected, partition.discovery)
        event = SelectionEvent(searcher, selected) if options.estimates_on_all else None
        effects = estimate_effects(
            comparison, selected, partition.estimation, everyone, draws, workers, on_progress, wanted, event
        )
        if initial.could_split:
            effects.fields["detectable"] = detectable(
                searcher, partition.building, partition.validation, options.penalty
            )
            effects.fields["has_halves"] = has_halves(searcher, partition.discovery)
    is_small = comparison.people(partition.building) < comparison.people(comparison.everyone) < _SMALL
    if not initial.could_split or is_small:
        effects.fields["stronger_search"] = stronger_search(options, searcher, settings)
    return assemble(searcher, settings, partition, initial, statistics, effects)


def warn_of_idle_options(options: TreeOptions, method: Method) -> None:
    """Point out options that were given, but that others leave without effect."""
    if options.selection == "test" and options.any_changed("penalty", "min_validation_followers"):
        warn(
            naming('With `selection="test"` nothing is validated, ')
            + "so penalty and min_validation_followers have no effect."
        )
    if options.estimates_on_all and options.any_changed("validation"):
        warn(naming("With `estimation='all'` no rows are set aside, so `validation` has no effect."))
    if method == "crossfit" and options.selection == "test" and options.any_changed("search"):
        warn(
            naming(
                "With `method='crossfit'` and `selection='test'` every cut is scored, so `search` has no effect."
            )
        )
