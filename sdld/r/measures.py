"""R's estimates and standard errors in some sets of rows.

Of the method "crossfit", R can check only the targeting steps, given our predictions.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sdld.arrays import Ints
from sdld.estimands.contrasts import ROWS
from sdld.estimators.comparison import Comparison
from sdld.estimators.crossfit.estimator import FittedOnce
from sdld.estimators.interface import Fitter
from sdld.estimators.natural import Separately
from sdld.r.calling import call_in
from sdld.r.conversion import as_python
from sdld.runtime.threads import one_blas_thread

# An estimate and its standard error, by the rows of `Effect.to_frame`.
Measures = dict[str, tuple[float, float]]
_COLUMNS = ("treatment", "control", "ATE", "RR")


def measures_in_r(comparison: Comparison, estimator: Any, nodes: Sequence[Ints]) -> list[Measures]:
    """Return the measures of a comparison's target in each set of rows, by an R function that fits them."""
    cluster = comparison.cohort.cluster
    unit = comparison.everyone if cluster is None else cluster
    in_r = {f"node{k}": rows + 1 for k, rows in enumerate(nodes)}
    found = call_in("measures.R", "node_measures", estimator, in_r, unit)
    rows = ROWS[comparison.target]
    return [
        {
            rows[name]: (value, error)
            for name, (value, error) in zip(_COLUMNS, node, strict=True)
            if name in rows
        }
        for node in as_python(found).T.tolist()
    ]


def targeting_in_r(comparison: Comparison) -> Any:
    """Return the R function that targets a comparison's predictions in any rows."""
    fitters = comparison.fitter.fitters if isinstance(comparison.fitter, Separately) else [comparison.fitter]
    regimes = {name: regime for fitter in fitters for name, regime in _regimes(fitter)}
    return call_in("targeting.R", "targeting_estimator", regimes, comparison.weights(comparison.everyone))


def _regimes(fitter: Fitter) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield what targeting.R needs of each regime. Positions are those in the study as that regime sees it."""
    assert isinstance(fitter, FittedOnce)
    with one_blas_thread():
        predictions = fitter.predictions
    cohort = fitter.plan.cohort
    low, high = predictions.outcome_range
    outcome = ((cohort.outcomes[-1] - low) / (high - low or 1)).clip(0, 1)
    if cohort.target == "time":  # Whoever begins the last period lives it out, even if they drop out in it.
        outcome = np.nan_to_num(outcome, nan=1)
    for number, regime in enumerate(fitter.plan.regimes):
        blocks = {
            f"block{position}": {
                "position": position,
                "history_ends": cohort.history_ends(position),
                "logits": predictions.logits[position][number].astype(float),
                "g": predictions.g[number, sum(c.position < position for c in cohort.intervened_on) - 1],
            }
            for position in (column.position for column in cohort.regressed)
            if position in predictions.logits  # Nobody is left for the others.
        }
        yield (
            regime.name,
            {
                "outcome": outcome,
                "limits": np.array([low, high]),
                "last_seen": cohort.last_seen,
                "deviates": regime.deviates,
                "bounds": np.array(predictions.g_bounds),
                "blocks": blocks,
            },
        )
