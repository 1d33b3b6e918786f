"""Whether an estimate can be trusted: positivity, dropout, balance and the fitted models."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.data.timeline import Role
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.results.diagnostics import Balance, DiagnosticTables, Dropout, ModelTable, Positivity


def run_checks(comparison: Comparison, rows: Ints, fit: Fit) -> DiagnosticTables:
    """Examine a fit. Without a g of its own, as in g-computation, it has no positivity or balance."""
    cohort = comparison.cohort
    last_seen = cohort.last_seen[rows]
    dropout = []
    for column in cohort.with_role(Role.CENSORING):
        at_risk = cohort.count(rows[last_seen >= column.position])
        dropped = cohort.count(rows[last_seen == column.position])
        dropout.append(Dropout(column.name, cohort.period_of[column.name], at_risk, dropped))
    balance = () if fit.g is None else tuple(_balance(comparison, rows, fit))
    return DiagnosticTables(
        positivity(comparison, rows, fit), tuple(dropout), balance, _models(comparison, fit)
    )


def positivity(comparison: Comparison, rows: Ints, fit: Fit, first: int = 0) -> tuple[Positivity, ...]:
    """Describe the followers' g, from the `first` column on. Nobody else's enters an estimate."""
    cohort = comparison.cohort
    found = []
    for regime, by_column in zip(comparison.regimes, () if fit.g is None else fit.g, strict=False):
        following = np.minimum(regime.deviates[rows], cohort.last_seen[rows])
        if cohort.weights is not None:
            following = following * (cohort.weights[rows] > 0)
        for column, everyones in zip(cohort.intervened_on[first:], by_column[first:], strict=True):
            people = np.flatnonzero(following > column.position)
            g, bounded = fit.as_weighted(everyones[people], people)
            weights = (1 if cohort.weights is None else cohort.weights[rows[people]]) / bounded
            low, median, high = _percentiles(g)
            effective = float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0
            followers, truncated = cohort.count(rows[people]), cohort.count(rows[people[g != bounded]])
            step = (regime.name, column.name, cohort.period_of[column.name])
            found.append(Positivity(*step, followers, effective, low, median, high, truncated))
    return tuple(found)


def follower_weights(comparison: Comparison, fit: Fit) -> Floats | None:
    """Return each person's last weight under each regime, which is 0 unless they followed it; None without a g."""
    if fit.g is None:
        return None
    weights = np.zeros((len(comparison.regimes), len(comparison.cohort)))
    for own, regime, g in zip(weights, comparison.regimes, fit.g, strict=True):
        people = np.flatnonzero(regime.followers)
        own[people] = _weights(comparison, people) / fit.as_weighted(g[-1, people], people)[1]
    return weights


def _percentiles(values: Floats) -> list[float]:
    """Return the 5th, 50th and 95th. One sort is several times faster than `np.quantile`."""
    if not (count := len(values)):
        return [np.nan] * 3
    return np.interp(np.array([0.05, 0.5, 0.95]) * (count - 1), np.arange(count), np.sort(values)).tolist()


def _models(comparison: Comparison, fit: Fit) -> tuple[ModelTable, ...]:
    """Return the fitted models in time order."""
    columns = comparison.cohort.by_model
    tables = []
    for (name, regime), model in sorted(fit.models.items(), key=lambda item: columns[item[0][0]].position):
        errors, separates = model.examine() if model.examine else (np.full(len(model.terms), np.nan), False)
        served = "both" if regime is None else comparison.regimes[regime].name
        numbers = (tuple(model.coefficients.tolist()), tuple(errors.tolist()))
        tables.append(ModelTable(name, served, separates, model.terms, *numbers, model.diverges))
    return tuple(tables)


def _balance(comparison: Comparison, rows: Ints, fit: Fit) -> Iterator[Balance]:
    cohort = comparison.cohort
    weights = _weights(comparison, rows)
    for regime, g in zip(comparison.regimes, np.asarray(fit.g), strict=True):
        following = np.minimum(regime.deviates[rows], cohort.last_seen[rows])
        for block in (cohort.baseline, *cohort.blocks[:-1]):
            terms = [term for column in block for term in column.terms]
            if not terms:
                continue
            people = np.flatnonzero((following > block[-1].position) & (weights > 0))
            kept = regime.followers[rows[people]] * weights[people]
            if not kept.any():
                continue
            before = sum(column.position < block[0].position for column in cohort.intervened_on)
            if before:
                target = weights[people] / fit.as_weighted(g[before - 1, people], people)[1]
            else:
                target = weights[people] * (1 if cohort.members is None else cohort.members[rows[people]])
            values = cohort.design[terms[0] : terms[-1] + 1].take(rows[people], axis=1)
            values -= (values @ target / target.sum())[:, None]
            spread = np.sqrt(values**2 @ target / target.sum())
            if not target.all():  # A covariate that does not vary among the treated takes everyone's spread.
                is_flat = ~(values != values[:, [target.argmax()]])[:, target > 0].any(axis=1)
                spread[is_flat] = values[is_flat].std(axis=1)
            spread[np.ptp(values, axis=1) == 0] = np.inf
            last = fit.as_weighted(g[-1, people], people)[1]
            final = np.divide(kept, last, out=np.zeros(len(kept)), where=kept > 0)
            gaps = [(values @ each / each.sum() / spread).tolist() for each in (kept, final)]
            yield from (
                Balance(regime.name, cohort.term_names[t], *gap) for t, *gap in zip(terms, *gaps, strict=True)
            )


def _weights(comparison: Comparison, rows: Ints) -> Floats:
    return np.ones(len(rows)) if comparison.cohort.weights is None else comparison.cohort.weights[rows]
