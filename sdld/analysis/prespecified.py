"""The usual subgroup analysis: the effect at each level of some variables, with a test for interaction for each."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, isnan
from os import PathLike
from typing import Any

import numpy as np

from sdld import defaults
from sdld.analysis.findings import common_findings, finished
from sdld.analysis.options import compare, require_two_regimes
from sdld.arrays import Mask
from sdld.data.cohort import Population
from sdld.estimands.contrasts import ROWS, Scale
from sdld.estimands.regimes import RegimeLike
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Method
from sdld.estimators.options import Estimator
from sdld.inference.bootstrap import checked_draws
from sdld.inference.descriptive.tables import describe_people
from sdld.inference.interaction import LevelEffects, estimate_levels, interaction_test, levels_to_test
from sdld.inference.overall import fit_overall
from sdld.privacy.counts import least
from sdld.results.decisions import Level, SubgroupTable, Variable
from sdld.results.diagnostics import poor_positivity
from sdld.results.evidence import trades_events, warn_of
from sdld.results.findings import PrespecifiedFindings, RunSettings
from sdld.results.prespecified import Prespecified
from sdld.results.subgroup_table import cautions_of_levels
from sdld.runtime.progress import progress_bar
from sdld.runtime.threads import one_blas_thread
from sdld.runtime.workers import Workers
from sdld.study.study import Study
from sdld.tree.prespecified.levels import Division, read_divisions


def prespecified(
    study: Study,
    by: str | Sequence[str],
    treated: RegimeLike = defaults.TREATED,
    control: RegimeLike = defaults.CONTROL,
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
) -> Prespecified:
    """Estimate the effect at each level of some baseline variables, and test each variable for interaction.

    Each variable divides all rows, so the subgroups of different variables overlap. A level's effect is the one that
    ``evaluate(estimation="all")`` gives. **The intervals and tests are valid only if you chose the variables and
    their cut points before you saw the outcomes.**

    The answer has `summary`, `report`, `tables`, `export` and `suppressed` like a `Result`, which can include it.
    Its ``plot()`` draws the forest plot. Its ``to_frame()`` has a row for each level, with the columns variable,
    level, n, estimate, std_error, ci_low, ci_high, p_interaction and p_adjusted (by Holm's method, over the
    variables). The level's own p_value, means and counts follow, then `tested`, which says whether the test
    compares that level, and a note.

    Parameters
    ----------
    study, treated, control, contrast, population, method, estimator
        As for `estimate`.
    by
        The variables. Each is a baseline column with labels or with at most ten values, or a condition on baseline
        columns, written as for `evaluate` or `where`. People whose value is missing form a level of their own, and so
        do those with labels that fewer than five people have. The test leaves out those two levels.
    bootstrap, seed, n_jobs, client, checkpoint, progress
        As for `discover`.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper().study()
    >>> table = sdld.prespecified(study, by=["X2 >= 0.5", "X3 >= 0"]).to_frame()
    >>> table["level"].tolist()
    ['X2 < 0.5', 'X2 >= 0.5', 'X3 < 0', 'X3 >= 0']
    >>> table["estimate"].round().tolist()[:2], bool(table.loc[0, "p_adjusted"] < 0.001)
    ([1.0, -3.0], True)
    """
    comparison = compare(study, treated, control, estimator, seed, method, contrast, population)
    require_two_regimes(comparison, "A subgroup analysis")
    divisions = read_divisions(comparison.cohort, by, comparison.study.cohort)
    workers = Workers(n_jobs, client, checkpoint)
    draws = checked_draws(bootstrap, comparison, workers)
    rows = [[np.flatnonzero(who) for who in each.levels.values()] for each in divisions]
    with one_blas_thread(), progress_bar(progress) as on_progress:
        everyone = fit_overall(comparison)
        effects = estimate_levels(comparison, rows, draws, workers, on_progress)
        overall = everyone.resampled(comparison, draws, workers, on_progress)
    variables = (
        _variable(comparison, divisions[:place], divisions[place], each) for place, each in enumerate(effects)
    )
    findings = PrespecifiedFindings(
        **common_findings(comparison, overall),
        settings=RunSettings(seed=comparison.seed, bootstrap=draws),
        description=describe_people(comparison, everyone.weights),
        prespecified=SubgroupTable(tuple(variables), draws),
    )
    findings = finished(findings, comparison)
    warn_of(cautions_of_levels(findings))
    return Prespecified(findings)


def _variable(
    comparison: Comparison, earlier: Sequence[Division], division: Division, effects: LevelEffects
) -> Variable:
    """Test a variable's effects, and keep what is reported of them."""
    tested = levels_to_test(effects, division.is_compared)
    has_clusters = comparison.cohort.cluster is not None
    p_value = interaction_test(effects, tested, comparison.contrast.is_ratio, has_clusters)
    others = [who for each in earlier for who in each.levels.values()]
    levels = (
        Level(
            name=name,
            n=each.n,
            followers=each.followers,
            events=each.events,
            effect=each.effect,
            means=each.means,
            competing={row: own for row, own in each.measures.items() if row in ROWS["competing"].values()},
            trade_off=trades_events(each.measures),
            flag=each.flag,
            apart=_apart(comparison, who, others),
            is_tested=place in tested and not isnan(p_value),
            is_uneven=poor_positivity(each.checks.positivity),
            fmi=each.fmi,
        )
        for place, ((name, who), each) in enumerate(
            zip(division.levels.items(), effects.estimates, strict=True)
        )
    )
    return Variable(division.name, division.kind, division.column, tuple(levels), p_value)


def _apart(comparison: Comparison, who: Mask, others: Sequence[Mask]) -> int:
    """Count the fewest rows that are in just one of a group and another, or outside the group."""
    fewest = least(filter(None, (comparison.cohort.count(who != other) for other in (True, *others))))
    return fewest if comparison.imputations == 1 else ceil(fewest / comparison.imputations)
