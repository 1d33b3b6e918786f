"""How much the tree depends on the division of the rows."""

from __future__ import annotations

from dataclasses import asdict
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from sdld import defaults
from sdld.analysis.options import TreeOptions, compare, prepare_search, resolve
from sdld.analysis.partition import divide
from sdld.analysis.resuming import by_either_rule, resumes_earlier_checkpoints
from sdld.data.cohort import Population
from sdld.errors import DataError, warn, whole_number
from sdld.estimands.contrasts import Scale
from sdld.estimands.regimes import RegimeLike
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Method
from sdld.estimators.options import Estimator
from sdld.inference.checks.cautions import causes_of_bias
from sdld.results.estimand import Estimand
from sdld.results.evidence import warn_of
from sdld.results.findings import Settings
from sdld.results.rare_labels import without_rare_labels
from sdld.results.stability import Source, Stability
from sdld.runtime.progress import no_progress, progress_bar
from sdld.runtime.threads import one_blas_thread
from sdld.runtime.workers import Workers
from sdld.study.study import Study
from sdld.tree.growing import grow
from sdld.tree.pruning import prune
from sdld.tree.selection import select, validate
from sdld.tree.splits import Cut
from sdld.tree.tree import Node


@resumes_earlier_checkpoints
def stability(
    study: Study,
    treated: RegimeLike = defaults.TREATED,
    control: RegimeLike = defaults.CONTROL,
    *,
    repeats: int = defaults.REPEATS,
    contrast: Scale = defaults.CONTRAST,
    population: Population = defaults.POPULATION,
    method: Method = defaults.METHOD,
    estimator: Estimator | None = None,
    seed: int = defaults.SEED,
    n_jobs: int = defaults.N_JOBS,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Stability:
    """Repeat the search for subgroups on many random divisions of the rows, and count the splits that it finds.

    Parameters
    ----------
    repeats
        The number of random divisions.
    study, treated, control, contrast, population, method, estimator, seed
        As for `discover`.
    n_jobs, client, checkpoint, progress, **options
        As for `discover`, which describes all the `options`. `bootstrap` does not apply.

    Examples
    --------
    >>> import sdld
    >>> found = sdld.stability(sdld.datasets.simulate_paper(4000).study(), repeats=3, max_depth=1)
    >>> found.variables.loc["X2"].to_dict()
    {'first': 3, 'other': 0, 'total': 3}
    """
    tree = TreeOptions.given_to("stability", options).for_method(method)
    repeats = whole_number(repeats, "repeats", 1, defaults.MOST_DIVISIONS)
    seed = whole_number(seed, "seed", 0)
    workers = Workers(n_jobs, client, checkpoint)
    if tree.estimates_on_all or tree.has_mask:
        raise DataError(
            "stability divides the rows anew each time. Give estimation and validation as shares."
        )
    comparison = compare(study, treated, control, estimator, seed, method, contrast, population)
    return by_either_rule(partial(_count_splits, comparison, repeats, workers, progress), tree, method)


def _count_splits(
    comparison: Comparison, repeats: int, workers: Workers, progress: bool | None, tree: TreeOptions
) -> Stability:
    settings = resolve(tree, comparison, divide(comparison, tree))
    with one_blas_thread(), progress_bar(progress) as on_progress:
        first, everyone = next(comparison.split(comparison.everyone))  # One imputation serves for the checks.
        fit = first.fit_or_refuse(everyone, "No tree can be grown")
        cautions = tuple(causes_of_bias(first, fit))
        warn_of(cautions)
        key = [*_key(settings, tree), first.signature(everyone, fit)]
        if comparison.imputations > 1:
            key.append(comparison.study.fingerprint())
        del fit  # It holds working arrays for everyone.
        # No effect is reported, so the divisions can share one fit's scores.
        if comparison.is_cross_fitted:
            comparison = comparison.on_scores(comparison.everyone, settings.split_on, "No tree can be grown")
        task = partial(_splits_in_division, comparison, tree)
        trees = workers.run(task, repeats, key, "Dividing the rows again", on_progress)
    if failed := trees.count(None):
        warn(
            f"In {failed:,} of {repeats:,} divisions no tree could be grown, as a regime had too few followers."
        )
    rows = [
        (k, _seed_of(comparison.seed, k), *split) for k, splits in enumerate(trees) for split in splits or []
    ]
    splits = pd.DataFrame(rows, columns=["repeat", "seed", "node", "variable", "cut"]).astype({"cut": float})
    estimand = without_rare_labels(Estimand.of(comparison), comparison.study.cohort)
    followers = tuple(comparison.followers(comparison.everyone))
    source = Source(estimand, comparison.study.fingerprint(), followers, settings, cautions)
    leaves = tuple(len(each) + 1 for each in trees if each is not None)
    return Stability(splits, leaves, settings.split_on, failed, source)


def find_trees(comparison: Comparison, options: TreeOptions) -> tuple[Node, Node]:
    """Return the initial and the selected tree that `discover` finds with the comparison's seed."""
    partition = divide(comparison, options)
    comparison = comparison.apart(partition.parts)
    settings = resolve(options, comparison, partition)
    search = prepare_search(comparison, partition, settings, options.search)
    initial = grow(search, partition.building, no_progress)
    statistics = validate(search, initial, partition.validation, partition.building, no_progress)
    return initial, select(prune(initial), statistics, options.penalty)


def _splits_in_division(comparison: Comparison, options: TreeOptions, number: int) -> list[list[Any]] | None:
    try:
        _, tree = find_trees(comparison.seeded(_seed_of(comparison.seed, number)), options)
    except DataError:  # The options were checked before, so only this division can be at fault.
        return None
    splits = [(node.number, node.split) for node in tree.internal_nodes() if node.split is not None]
    return [[node, split.variable, split.cut if isinstance(split, Cut) else None] for node, split in splits]


def _key(settings: Settings, tree: TreeOptions) -> list[Any]:
    """Identify a run. If every child is refitted, that is the key which checkpoints of format 1 have."""
    resolved = asdict(settings)
    if settings.cuts is None:
        del resolved["cuts"]
    if not settings.limits.min_refit:
        del resolved["limits"]["min_refit"], resolved["limits"]["min_validation_refit"]
    chosen = {name: str(value) for name, value in asdict(tree).items() if name.startswith("min_")}
    return ["stability", resolved, chosen]


def _seed_of(seed: int, repeat: int) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=(3, repeat)).generate_state(1)[0])
