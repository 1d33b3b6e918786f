"""A call as the options of the native estimator, and its one fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np

from sdld import defaults
from sdld.arrays import Floats
from sdld.compat.arguments import DEFAULT_VARIANCE
from sdld.compat.deterministic import known_chances, known_outcomes
from sdld.compat.forms import is_numeric_gform, numeric_chances, outcome_formulas, treatment_formulas
from sdld.compat.inputs import PLACEHOLDER, Table
from sdld.compat.library import learners
from sdld.errors import DataError, warn
from sdld.estimands.regimes import Regime
from sdld.estimators.joint import JointEstimator, JointFit
from sdld.estimators.known_chances import KnownChances
from sdld.estimators.msm.working import WorkingModel
from sdld.estimators.options import bounds_on_g, checked_interval
from sdld.estimators.tmle import TMLE, why_not_robust
from sdld.inference.checks.cautions import divergence

GCOMP_ERRORS = (
    "With gcomp=True the standard errors are TMLE's, as in R, and are not valid for g-computation. "
    "sdld.GComputation() has valid ones."
)
_FEWER_TERMS = (
    "Use fewer terms in Qform and gform, or sdld.estimate with TMLE(history=1) or method='crossfit'."
)


@dataclass(frozen=True, eq=False)
class CheckedCall:
    """A call that was checked. `fallback` says why `variance` is not the method that was asked for."""

    table: Table
    regimes: Mapping[Any, Regime]
    variance: Literal["ic", "tmle", "iptw"]
    fallback: str | None

    @property
    def estimator(self) -> Literal["tmle", "gcomp"]:
        """The name of the estimate that comes from the outcome models."""
        return "gcomp" if self.table.call.gcomp else "tmle"


def run(
    table: Table,
    regimes: Mapping[Any, Regime],
    outcomes: Sequence[str],
    working: Sequence[WorkingModel] = (),
    terms: Sequence[str] = (),
) -> tuple[CheckedCall, JointFit]:
    """Check the models' arguments, and fit on all rows: the means of one outcome, or a working model."""
    call = CheckedCall(table, regimes, *_variance(table))
    given = table.call
    listed = list(regimes.values())
    q_formulas = outcome_formulas(table)
    needed = "Q" * (not given.iptw_only) + "g" * (not is_numeric_gform(given.gform))
    has_q_function = given.deterministic_Q_function is not None and not given.iptw_only
    estimator = JointEstimator(
        g_bounds=_bounds(table),
        outcome_range=(0, 1),
        stratify=given.stratify,
        formulas=treatment_formulas(table) | ({} if given.iptw_only else q_formulas),
        variance=call.variance,
        **learners(given.SL_library, given.SL_cvControl, needed, weighted=table.cohort.weights is not None),
        regression=None if given.iptw_only else call.estimator,
        chances=_chances(table, listed, is_robust=call.variance != "ic"),
        outcomes={name: known_outcomes(table, listed, name) if has_q_function else {} for name in outcomes},
        working=working,
        terms=terms,
    )
    fitter = estimator.internal.bind(table.scaled, listed, defaults.SEED)
    if given.gcomp:
        warn(GCOMP_ERRORS)
    fit = cast(JointFit, fitter(np.arange(len(table.cohort))))
    for caution in divergence(fit):
        warn(caution.finding + " " + _FEWER_TERMS)
    return call, fit


def _chances(table: Table, regimes: Sequence[Regime], is_robust: bool) -> KnownChances:
    numeric = is_numeric_gform(table.call.gform)
    given: dict[int, Floats] = {}
    if numeric:
        given = numeric_chances(table, regimes, is_robust)
    elif table.call.deterministic_g_function is not None:
        given = known_chances(table, regimes)
    if not table.nodes.A:
        given[table.positions[PLACEHOLDER]] = np.ones((1 + len(regimes), len(table.cohort)))
    return KnownChances(given, () if numeric else table.cohort.intervened_on, by_regime=numeric)


def _bounds(table: Table) -> tuple[float, float]:
    given = table.call.gbounds
    if isinstance(given, str) and given == "adaptive":
        low, high = bounds_on_g(
            TMLE(g_bounds="adaptive"), len(table.cohort)
        )  # R counts those of weight 0 too.
    else:
        low, high = checked_interval(given, "gbounds")
    if low < 0 or high > 1:
        raise DataError(f"gbounds must be two chances, from 0 to 1, not {given!r}.")
    return (low, high) if table.nodes.AC else (0.0, 1.0)


def _variance(table: Table) -> tuple[Literal["ic", "tmle", "iptw"], str | None]:
    """Fall back on the influence values where R does. Only a caller who named a method is warned."""
    call = table.call
    reasons = {
        "with iptw_only": call.iptw_only,
        "with gcomp": call.gcomp,
        "with a deterministic Q function": call.deterministic_Q_function is not None,
        "to clusters, which id gives": call.id is not None,
        "without Anodes or Cnodes": not table.nodes.AC,
    }
    reason = next(
        (text for text, holds in reasons.items() if holds), why_not_robust(table.cohort, call.stratify)
    )
    if call.variance_method == "ic" or reason is None:
        return cast(Any, str(call.variance_method)), None
    fallback = f"variance_method={call.variance_method!r} does not apply {reason}. As in R, 'ic' is used."
    if call.variance_method is not DEFAULT_VARIANCE:
        warn(fallback)
    return "ic", fallback
