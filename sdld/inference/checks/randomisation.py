"""Whether the data contradict a study's claim that its first treatment was assigned at random.

Each arm's residuals are tested against every baseline term, and against all of them together, by score tests.
Every variance is the larger of two. The one that randomising people implies is too small if clusters were
randomised, and the sandwich is too small if a rare label happens to have nobody in a small arm.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from sdld.arrays import Floats, Ints
from sdld.data.cohort import Cohort
from sdld.data.timeline import Role
from sdld.estimators.comparison import Comparison
from sdld.estimators.known_chances import known_probabilities
from sdld.messages import column_names, naming
from sdld.results.cautions import Caution

# The most that a sound trial may risk the caution, over all arms and covariates.
_LEVEL = 0.001
_MOST_NAMED = 5


def contradicted_randomisation(comparison: Comparison) -> Iterator[Caution]:
    """Check that nothing at baseline predicts the first treatment, beyond any known probabilities."""
    cohort = comparison.cohort
    if not cohort.is_randomised:
        return
    first = cohort.with_role(Role.TREATMENT)[0]
    weights = comparison.study.cohort.weights
    weights = np.ones(len(cohort)) if weights is None else weights
    rows = np.flatnonzero(cohort.at_risk(first.position) & (weights > 0))
    weights, cluster = weights[rows], comparison.cluster(rows)
    owners, terms = _terms(cohort, rows, weights)
    known = known_probabilities(comparison.study, getattr(comparison.estimator, "probabilities", None))
    stated = known.get(first.name)
    terms[0] = stated is not None  # The intercept tests the stated chances themselves.
    arms = len(first.levels or "01")
    tests = []
    for code in range(arms if arms > 2 else 1) if stated is None else stated.columns:
        is_in_arm = first.values[rows] == (code if first.levels else 1)
        share = np.full(len(rows), np.average(is_in_arm, weights=weights))
        chance = share if stated is None else stated[code].to_numpy()[rows].astype(float)
        tests.append(_p_values(terms * weights, is_in_arm - chance, chance * (1 - chance), cluster))
    alone, together = np.min([each for each, _ in tests], axis=0), min(each for _, each in tests)
    level = _LEVEL / 2 / len(tests)
    marked = [owners[term] for term in np.argsort(alone) if alone[term] < level / len(owners)]
    if not marked and together >= level:
        return
    names = list(dict.fromkeys(filter(None, marked)))[:_MOST_NAMED]
    how = naming("differ in {names}", names=column_names(names)) if names else naming("differ at baseline")
    if None in marked:
        how = naming("differ in size from the stated probabilities")
    yield Caution.of("randomisation", how=how)


def _terms(cohort: Cohort, rows: Ints, weights: Floats) -> tuple[list[str | None], Floats]:
    """Return the terms' covariates, and the centred terms: an intercept, the main effects, and a U in each number."""
    owners: list[str | None] = [None]
    terms = [np.zeros(len(rows))]
    # Imputing each arm apart enlarges a chance imbalance, and the observed values may be selected by the outcome.
    for column in (column for column in cohort.baseline if not column.is_imputed):
        own = [each for each in cohort.design[column.terms.start : column.terms.stop, rows] if np.ptp(each)]
        if own and column.levels is None and len(column.ranked[0]) > 2:
            own.append(np.tanh((own[0] - own[0].mean()) / own[0].std()) ** 2)
        owners += [column.made_for or column.name] * len(own)
        terms += [each - np.average(each, weights=weights) for each in own]
    return owners, np.array(terms)


def _p_values(terms: Floats, residuals: Floats, noise: Floats, cluster: Ints | None) -> tuple[Floats, float]:
    """Return that of each term, and that of all together. `noise` is each residual's variance."""
    spread = np.sqrt(terms**2 @ noise)
    terms = terms / np.where(spread > 0, spread, np.inf)[:, None]
    by_unit = terms * residuals
    if cluster is not None:
        by_unit = np.array([np.bincount(cluster, each) for each in by_unit])
    scores, sandwich = by_unit.sum(axis=1), by_unit @ by_unit.T
    alone = chdtrc(1, scores**2 / np.maximum(np.diag(sandwich), 1))
    sizes, directions = np.linalg.eigh((terms * noise) @ terms.T)
    whiten = directions[:, sizes > 1e-8] / np.sqrt(sizes[sizes > 1e-8])
    ratios, axes = np.linalg.eigh(whiten.T @ sandwich @ whiten)
    statistic = np.sum((scores @ whiten @ axes) ** 2 / np.maximum(ratios, 1))
    return alone, float(chdtrc(max(len(ratios), 1), statistic))
