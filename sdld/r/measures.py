"""R's estimates and standard errors in some sets of rows."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sdld.arrays import Ints
from sdld.estimands.contrasts import ROWS
from sdld.estimators.comparison import Comparison
from sdld.r.calling import call, script
from sdld.r.conversion import as_python
from sdld.r.session import session

# An estimate and its standard error, by the rows of `Effect.to_frame`.
Measures = dict[str, tuple[float, float]]
_COLUMNS = ("treatment", "control", "ATE", "RR")


def measures_in_r(comparison: Comparison, estimator: Any, nodes: Sequence[Ints]) -> list[Measures]:
    """Return the measures of a comparison's target in each set of rows, by an R function that fits them."""
    cluster = comparison.cohort.cluster
    unit = comparison.everyone if cluster is None else cluster
    with session():
        node_measures = script(Path(__file__).with_name("measures.R"))["node_measures"]
        found = call(node_measures, estimator, {f"node{k}": rows + 1 for k, rows in enumerate(nodes)}, unit)
    rows = ROWS[comparison.target]
    return [
        {
            rows[name]: (value, error)
            for name, (value, error) in zip(_COLUMNS, node, strict=True)
            if name in rows
        }
        for node in as_python(found).T.tolist()
    ]
