"""R's ltmle as an estimator."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.data.cohort import Cohort
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role
from sdld.errors import one_of
from sdld.estimands.regimes import Regime
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Algorithm, Fit, FittedModel, Fitter, ModelKey, NotEstimableError
from sdld.estimators.natural import as_seen_by
from sdld.estimators.options import WeightingEstimator, bounds_on_g
from sdld.r.calling import call_in, versions
from sdld.r.conversion import as_python, as_r
from sdld.r.nodes import intervened_on, node_names, term_name
from sdld.r.request import ltmle_request
from sdld.r.session import RError, RWarning, session


def bridge(function: str, *arguments: Any) -> Any:
    """Call a function of bridge.R."""
    return call_in("bridge.R", function, *arguments)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Ltmle(WeightingEstimator):
    """An estimator that calls R's own ``ltmle`` afresh for every node, with ``variance.method="ic"``.

    A treatment with labels is passed to R as indicator nodes, and a treatment that is left as observed is passed as
    a covariate. A competing event is handled by a deterministic Q function. R's TMLE cannot estimate a restricted
    mean survival time over more than three outcome times.

    Parameters
    ----------
    method
        Which of ltmle's estimates to use: "tmle", "iptw" or "gcomp". With "gcomp", R reports TMLE's standard error,
        which is not valid for g-computation.
    g_bounds, outcome_range, stratify, formulas, history, probabilities, deterministic
        As for `sdld.TMLE`, except that `deterministic` cannot be a function.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper(1000).study()
    >>> in_r = sdld.estimate(study, estimator=sdld.r.Ltmle(g_bounds=(0.001, 1))).to_frame()
    >>> native = sdld.estimate(study, estimator=sdld.TMLE(g_bounds=(0.001, 1))).to_frame()
    >>> bool((in_r - native).abs().max(axis=None) < 1e-6)
    True
    """

    method: Literal["tmle", "iptw", "gcomp"] = "tmle"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of(self.method, "method", ("tmle", "iptw", "gcomp"))

    @property
    def internal(self) -> Algorithm:
        return Algorithm("R's ltmle", self._bind)

    def _bind(self, study: EncodedStudy, regimes: Sequence[Regime], seed: int) -> Fitter:
        request = request_in_r(self, study, regimes)
        told: set[str] = set()

        def fit(rows: Ints, start: Fit | None = None, counts: Ints | None = None) -> Fit:
            rows = rows if counts is None else rows.repeat(counts)
            with session(), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    answer = as_python(bridge("fit_rows", request, rows + 1))
                except RError as error:
                    raise NotEstimableError(f"ltmle stopped with: {error}") from error
            for message in {str(warning.message) for warning in caught} - told:  # Once, not for every node.
                told.add(message)
                warnings.warn(message, RWarning, stacklevel=2)
            if not np.isfinite(answer["influence"]).all():
                raise NotEstimableError("ltmle gives no standard error")
            g = _by_column(answer["g"].transpose(2, 1, 0), study.cohort)
            low, high = answer["limits"].tolist()
            models = self._models(study, answer["models"], low, high - low)
            bounds = bounds_on_g(self, len(rows))
            return Fit(answer["means"], answer["influence"].T, (low, high), lambda: g, bounds, models)

        return fit

    def _models(
        self, study: EncodedStudy, by_regime: list[Any], low: float, span: float
    ) -> dict[ModelKey, FittedModel]:
        cohort = study.cohort
        models = {}
        of_node = {
            node: name
            for column in intervened_on(cohort)
            for node, name in zip(node_names(column), column.model_names, strict=True)
        }
        shared = {*of_node.values(), *(column.name for column in cohort.regressed[-1:])}
        for regime, tables in enumerate(by_regime):
            for column, table in dict(tables).items():
                name = of_node.get(column) or term_name(column, cohort.columns)
                terms = tuple(term_name(term, cohort.columns) for term in table["terms"])
                key = (name, None if name in shared and not self.stratify else regime)
                # R's coefficients are for earlier outcomes as it rescaled them.
                rescaled = np.array(
                    [term in study.names(Role.OUTCOME) and not self.formulas for term in terms]
                )
                values = table["values"] / np.where(rescaled, span, 1)
                values[0] -= low * values[rescaled].sum()
                models[key] = FittedModel(terms, values)
        return models


def _by_column(g: Floats, cohort: Cohort) -> Floats:
    """Return the running product at the end of each treatment and censoring column, given that at R's nodes."""
    in_r = intervened_on(cohort)
    nodes = np.cumsum([len(node_names(column)) * (column in in_r) for column in cohort.intervened_on])
    return np.concatenate([np.ones((len(g), 1, g.shape[2])), g], axis=1)[:, nodes]


def requests_in_r(estimator: Ltmle, comparison: Comparison) -> dict[str, Any]:
    """Return one request for a comparison's regimes; or if any leaves a treatment as observed, one for each."""
    if all(regime.natural is None for regime in comparison.regimes):
        return {"both": request_in_r(estimator, comparison.aimed, comparison.regimes)}
    views = [as_seen_by(regime, comparison.aimed) for regime in comparison.regimes]
    return {regime.name: request_in_r(estimator, study, [regime]) for study, regime in views}


def request_in_r(estimator: Ltmle, study: EncodedStudy, regimes: Sequence[Regime]) -> Any:
    """Return, as an R object, all that bridge.R needs to call ltmle on any rows."""
    request = ltmle_request(study, regimes, estimator, estimator.method)
    versions()
    return as_r(request)
