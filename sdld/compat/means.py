"""`ltmle`: the mean outcome under one regime, or under two with their contrasts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import logit

from sdld.compat.arguments import DEFAULT_VARIANCE, Arguments
from sdld.compat.fits import Fitted, WorkingFit
from sdld.compat.inputs import Table, read_table
from sdld.compat.regimes import contrast
from sdld.compat.running import run
from sdld.compat.spelling import in_r_terms
from sdld.errors import DataError, warn
from sdld.estimands.regimes import Regime
from sdld.estimators.interface import Fit
from sdld.inference.intervals import measures

_FEW_FOLLOWERS = 10
_EDGE = np.finfo(float).eps
# R's names for the terms of the logit model behind one or two means: A marks the treatment regime.
_TERMS = ("(Intercept)", "A")
_TITLES = {
    "treatment": "Treatment Estimate",
    "control": "Control Estimate",
    "ATE": "Additive Treatment Effect",
    "RR": "Relative Risk",
    "OR": "Odds Ratio",
}


def ltmle(
    data: Any,
    Anodes: Any,
    Cnodes: Any = None,
    Lnodes: Any = None,
    Ynodes: Any = None,
    survivalOutcome: bool | None = None,
    Qform: Mapping[str, str] | None = None,
    gform: Any = None,
    abar: Any = None,
    rule: Any = None,
    gbounds: Any = (0.01, 1),
    Yrange: Any = None,
    deterministic_g_function: Callable[..., Any] | str | None = None,
    stratify: bool = False,
    SL_library: Any = "glm",
    SL_cvControl: Mapping[str, Any] | None = None,
    estimate_time: bool = True,
    gcomp: bool = False,
    iptw_only: bool = False,
    deterministic_Q_function: Callable[..., Any] | None = None,
    variance_method: str = DEFAULT_VARIANCE,
    observation_weights: Any = None,
    id: Any = None,  # noqa: A002
) -> LtmleFit:
    """Estimate mean outcomes under treatment regimes, as R's ``ltmle`` does.

    The arguments are the same as in R, with ``_`` in place of ``.`` in their names.

    Parameters
    ----------
    data
        A table with one row for each person and its columns in time order. It is never modified.
    Anodes, Cnodes, Lnodes, Ynodes
        The treatment, censoring, time-varying covariate and outcome columns, as names or as positions counting from
        1. A censoring column holds "censored" and "uncensored", or 0 for censored and 1 for uncensored.
    survivalOutcome
        Whether an outcome of 1 is an event that ends follow-up. It is required if there are several 0/1 outcomes.
    Qform
        The formulas of the outcome regressions, each written as "Q.kplus1 ~ ..." and named after the first node of
        its block. By default they contain all main effects.
    gform
        The formulas of the propensity score and censoring models, one for each treatment and censoring node, in
        order. Alternatively, give the probability that each node is 1 (treated, or uncensored), as an array of
        shape (people, nodes) or (people, nodes, regimes).
    abar
        The regime, as a value for each of `Anodes`, or as an array of shape (people, `Anodes`). For a contrast,
        give two regimes, either as ``{"treatment": ..., "control": ...}`` or as a list.
    rule
        An alternative to `abar`: a function that returns the treatments for one row of `data`. For a contrast, give
        two functions.
    gbounds
        The bounds at which g is truncated. g is the cumulative probability of following the regime and remaining
        uncensored.
    Yrange
        The outcomes' possible range. Values outside it are truncated, with a warning.
    deterministic_g_function
        A function ``f(data, current_node, nodes)`` that returns None or a dict with "is_deterministic" and "prob1".
        `sdld.compat.MaintainTreatment` is an example. The function receives the nodes by name.
    stratify
        Fit each model only on the people who followed the regime.
    SL_library, SL_cvControl
        `SL_library` is "glm", or SuperLearner names and scikit-learn learners, or a dict that gives these
        separately for "Q" and "g". `SL_cvControl` is ``{"V": folds}``. With learners, the numbers differ from R's.
    estimate_time
        Has no effect.
    gcomp, iptw_only
        `gcomp` computes g-computation instead of TMLE, and `iptw_only` computes only the IPTW estimate.
    deterministic_Q_function
        A function ``f(data, current_node, nodes, called_from_estimate_g)`` that returns None or a dict with
        "is_deterministic" and "Q_value". The outcomes that it receives and returns are rescaled to [0, 1].
    variance_method
        "tmle", "iptw" or "ic", as for `variance` in `sdld.TMLE`. Where the first two do not apply, "ic" is used,
        and the summary says so.
    observation_weights, id
        The sampling weights, and the identifiers of independent units (clusters). For either, pass one value for
        each person, or the name of a column, which is then not used as a covariate.

    Returns
    -------
    A fit with `to_frame`, `summary`, `estimates`, `IC`, `Qstar`, `cum_g`, `variance_estimate`, `fit`,
    `msm`, `formulas` and `study`.

    Examples
    --------
    >>> import sdld
    >>> from sdld.compat import ltmle
    >>> frame = sdld.datasets.simulate_paper(2000).frame
    >>> nodes = dict(Anodes=["A0", "A1"], Cnodes=["C0", "C1"], Lnodes=["L1a", "L1b"], Ynodes=["Y1", "Y2"])
    >>> fit = ltmle(frame, **nodes, abar={"treatment": [1, 1], "control": [0, 0]})
    >>> fit.to_frame("iptw").index.tolist()
    ['treatment', 'control', 'ATE']
    >>> fit.to_frame().round(8).equals(sdld.estimate(fit.study).to_frame().round(8))
    True
    """
    call = Arguments.among(locals())
    with in_r_terms():
        table = read_table(call)
        regimes = contrast(table, abar, rule)
        for regime in regimes.values():
            _check_followers(table, regime)
        checked, joint = run(table, regimes, table.nodes.Y[-1:])
        fits: dict[str, Fit] = {} if iptw_only else {checked.estimator: _in_units(table, joint)}
        fits["iptw"] = _in_units(table, cast(Fit, joint.by_weighting))
        if checked.variance != "ic" and len(regimes) == 2:
            fits["iptw"] = _with_covariance_of(fits["tmle"], fits["iptw"])
        return LtmleFit(checked, fits, joint.workings, _TERMS[: len(regimes)])


def _check_followers(table: Table, regime: Regime) -> None:
    """Refuse where R would report an outcome model's extrapolation, with a standard error to match."""
    cohort = table.cohort
    last = table.cohort.block_starts[-1]
    at_risk = cohort.at_risk(last.position)
    if not regime.followers.any() or (at_risk.any() and not regime.followers[at_risk].any()):
        raise DataError(
            f"Nobody followed {regime.name} uncensored as far as {last.name!r}, so the data say nothing "
            "about it. Choose a regime that people follow, or fewer periods."
        )
    if (count := regime.followers.sum()) < _FEW_FOLLOWERS:
        warn(f"The intervals are unreliable: the followers of {regime.name} number only {count}.")


def _in_units(table: Table, fit: Fit) -> Fit:
    """Return a fit on the rescaled outcome in the outcome's own units, and without its working arrays."""
    low, high = table.limits
    # R does not clip the interval of a single mean of a continuous outcome.
    is_open = len(fit.means) == 1 and table.cohort.outcome_type == "continuous"
    return Fit(
        low + (high - low) * fit.means,
        (high - low) * fit.influence,
        (-np.inf, np.inf) if is_open else (low, high),
        find_covariance=None if fit.covariance is None else fit.covariance.copy,
    )


def _with_covariance_of(tmle: Fit, iptw: Fit) -> Fit:
    """Give IPTW the robust covariance of TMLE's logits as a floor, as R's summary of two regimes does."""
    with np.errstate(all="ignore"):
        slopes = np.nan_to_num(iptw.means * (1 - iptw.means) / (tmle.means * (1 - tmle.means)), posinf=0)
    return replace(iptw, find_covariance=(np.outer(slopes, slopes) * np.asarray(tmle.covariance)).copy)


@dataclass(frozen=True, eq=False, repr=False)
class LtmleFit(Fitted):
    """What `ltmle` returns. Where one regime has a number or a column, two have one for each."""

    def to_frame(self, estimator: str | None = None) -> pd.DataFrame:
        """Return the table of `sdld.Effect.to_frame` for "tmle" (the default), "iptw" or "gcomp"."""
        cohort = self._call.table.cohort
        rows = measures(self._fits[self._chosen(estimator)], cohort.cluster, cohort.has_risks)
        return pd.DataFrame(list(rows.values()), index=list(rows))

    @property
    def estimates(self) -> pd.Series | pd.DataFrame:
        """The mean outcome, by estimator."""
        table = pd.DataFrame({name: fit.means for name, fit in self._fits.items()}, self._regimes)
        return table if len(table) > 1 else table.iloc[0]

    @property
    def IC(self) -> pd.DataFrame:
        """The means' influence values in the outcome's units, by estimator; a row a cluster with `id`."""
        tables = {name: self._by_unit(fit.influence, self._regimes) for name, fit in self._fits.items()}
        table = pd.concat(tables, axis=1, names=["estimator", "regime"])
        return table if len(self._regimes) > 1 else table.droplevel("regime", axis=1)

    @property
    def Qstar(self) -> pd.Series | pd.DataFrame:
        """Each person's expected outcome given the baseline, after targeting; rescaled to 0 to 1, as in R."""
        table = self._by_person(self._predicted(), self._regimes)
        return table if table.shape[1] > 1 else table.iloc[:, 0]

    @property
    def variance_estimate(self) -> float | pd.DataFrame | None:
        """The robust counterpart of the variance of TMLE's `IC`; divide by the number of people.

        Two regimes have the covariance matrix of their means. It is None where `variance_method` is "ic".
        """
        table = self._robust_variance(self._regimes)
        return table if table is None or len(table) > 1 else float(table.to_numpy()[0, 0])

    @property
    def msm(self) -> WorkingFit | None:
        """The logit model in which R holds two regimes' means; None for one regime, or with `iptw_only`."""
        if self.internal.predictions is None or len(self._regimes) == 1:
            return None
        sample = self._sample
        means = (self.internal.predictions @ sample.weights / len(sample)).clip(_EDGE, 1 - _EDGE)
        logits = np.broadcast_to(logit(means)[:, None], self.internal.predictions.shape)
        return self._working_fit(logits, self._regimes)

    @property
    def _regimes(self) -> list[str]:
        return list(self._call.regimes)

    def _lines(self, frame: pd.DataFrame) -> Iterator[str]:
        for name, (estimate, error, low, high, p_value) in zip(frame.index, frame.to_numpy(), strict=True):
            if len(frame) > 1:
                yield f"{_TITLES[name]}:"
            yield f"{'Parameter Estimate':>21}:  {estimate:.5g}"
            label = f"Est Std Err log({name})" if name in ("RR", "OR") else "Estimated Std Err"
            yield f"{label:>21}:  {error:.5g}"
            yield f"{'p-value':>21}:  {'<2e-16' if p_value <= 2e-16 else format(p_value, '.5g')}"
            yield f"{'95% Conf Interval':>21}: ({low:.5g}, {high:.5g})"
            yield ""
