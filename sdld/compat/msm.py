"""`ltmle_msm`: a marginal structural model over many regimes, and perhaps several outcomes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sdld.compat.arguments import DEFAULT_VARIANCE, Arguments
from sdld.compat.fits import Fitted, WorkingFit
from sdld.compat.inputs import Table, read_table
from sdld.compat.nodes import node_names
from sdld.compat.regimes import several
from sdld.compat.running import CheckedCall, run
from sdld.compat.spelling import in_r_terms
from sdld.compat.working import working_models
from sdld.errors import DataError, listing, warn
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.estimators.msm.marginal import AliasedTermsError
from sdld.inference.intervals import NO_ROBUST_VARIANCE, wald


def ltmle_msm(
    data: Any,
    Anodes: Any,
    Cnodes: Any = None,
    Lnodes: Any = None,
    Ynodes: Any = None,
    survivalOutcome: bool | None = None,
    Qform: Mapping[str, str] | None = None,
    gform: Any = None,
    gbounds: Any = (0.01, 1),
    Yrange: Any = None,
    deterministic_g_function: Callable[..., Any] | str | None = None,
    SL_library: Any = "glm",
    SL_cvControl: Mapping[str, Any] | None = None,
    regimes: Any = None,
    working_msm: str | None = None,
    summary_measures: Any = None,
    final_Ynodes: Any = None,
    stratify: bool = False,
    msm_weights: Any = "empirical",
    estimate_time: bool = True,
    gcomp: bool = False,
    iptw_only: bool = False,
    deterministic_Q_function: Callable[..., Any] | None = None,
    variance_method: str = DEFAULT_VARIANCE,
    observation_weights: Any = None,
    id: Any = None,  # noqa: A002
) -> MsmFit:
    """Fit a marginal structural model as R's ``ltmleMSM`` does (Petersen et al. 2014).

    The working model is a logistic model for the outcome, rescaled to [0, 1]. Arguments that are not listed here
    are as for `ltmle`.

    Parameters
    ----------
    regimes
        An array of shape (people, `Anodes`, regimes), as in R, or a list or dict of regimes. Each regime in a list
        or dict is a value for each of `Anodes`, an array of shape (people, `Anodes`), or a function of one row.
    working_msm
        The working model, as a formula "Y ~ ..." whose terms use summary measures and baseline covariates.
    summary_measures
        The summary measures, by name. Each has a value for each regime, or is an array of shape
        (regimes, `final_Ynodes`).
    final_Ynodes
        The outcomes that the model is pooled over; by default only the last.
    msm_weights
        "empirical" weights each regime by the share of people who follow it and remain uncensored, and gives a
        duplicate regime the weight 0. None weights all regimes equally. You can also pass an array of shape
        (regimes, `final_Ynodes`) or (people, regimes, `final_Ynodes`).

    Returns
    -------
    A fit with `to_frame`, `summary`, `beta`, `beta_iptw`, `IC`, `IC_iptw`, `Qstar`, `cum_g`,
    `variance_estimate`, `fit`, `msm`, `formulas` and `study`.

    Examples
    --------
    >>> import sdld
    >>> from sdld.compat import ltmle_msm
    >>> fit = ltmle_msm(
    ...     sdld.datasets.simulate_paper(2000).frame,
    ...     Anodes=["A0", "A1"], Cnodes=["C0", "C1"], Lnodes=["L1a", "L1b"], Ynodes=["Y1", "Y2"],
    ...     regimes=[[1, 1], [0, 1], [0, 0]],
    ...     summary_measures={"duration": [2, 1, 0]},
    ...     working_msm="Y ~ duration * X2",
    ... )
    >>> fit.to_frame().index.tolist()
    ['(Intercept)', 'duration', 'X2', 'duration:X2']
    """
    call = Arguments.among(locals())
    with in_r_terms():
        table = read_table(call)
        named = several(table, regimes)
        outcomes = _final_outcomes(table, final_Ynodes)
        terms, working = working_models(table, named, outcomes, working_msm, summary_measures, msm_weights)
        checked, joint = run(table, named, outcomes, working, terms)
    fits: dict[str, Fit] = {} if iptw_only else {checked.estimator: joint.compact()}
    failure = None
    if isinstance(joint.by_weighting, NotEstimableError):
        failure, fits["iptw"] = _without_iptw(checked, len(terms), joint.by_weighting)
        warn(failure)
    else:
        fits["iptw"] = joint.by_weighting.compact()
    return MsmFit(checked, fits, joint.workings, terms, outcomes, failure)


def _final_outcomes(table: Table, given: Any) -> list[str]:
    names = node_names(given, list(table.frame.columns), "final_Ynodes") or table.nodes.Y[-1:]
    if stray := [name for name in names if name not in table.nodes.Y]:
        raise DataError(
            f"final_Ynodes has {listing(stray)}. Choose among Ynodes: {listing(table.nodes.Y, 12)}."
        )
    return names


def _without_iptw(call: CheckedCall, terms: int, reason: NotEstimableError) -> tuple[str, Fit]:
    """Say why IPTW failed, and return what is left of it. The other estimator does not depend on it."""
    values = np.full(terms, np.nan)
    left = "Its results are NaN"
    if isinstance(reason, AliasedTermsError):
        values = reason.coefficients
        left = (
            "As in R, its coefficients are those of the model without such terms, and have no standard errors"
        )
    message = (
        f"IPTW cannot fit the working model: among the regimes' followers, {reason}. {left}. "
        f"The {call.estimator!r} estimates rest on the outcome models for what the followers do not show."
    )
    return message, Fit(values, np.full((terms, len(call.table.cohort)), np.nan), (0, 1))


@dataclass(frozen=True, eq=False, repr=False)
class MsmFit(Fitted):
    """What `ltmle_msm` returns."""

    _outcomes: Sequence[str]
    _iptw_failure: str | None

    def to_frame(self, estimator: str | None = None) -> pd.DataFrame:
        """Return a row a coefficient, for "tmle", "iptw" or "gcomp"; by default the first there is."""
        fit = self._fits[self._chosen(estimator)]
        cluster = self._call.table.cohort.cluster
        if fit.covariance is not None and np.isnan(fit.covariance).any():
            warn(NO_ROBUST_VARIANCE)
        # Times its term's size, so that a small error for a term in large units is not taken for noise.
        sizes = np.max([np.abs(each.design).max(axis=(0, 2)) for each in self.internal.working], axis=0)
        pairs = zip(fit.means * sizes, np.diag(sizes), strict=True)
        table = pd.DataFrame([wald(value, fit, by, cluster, (-np.inf, np.inf)) for value, by in pairs])
        table.iloc[:, :4] = table.iloc[:, :4].div(sizes, axis=0)
        return table.set_axis(list(self._terms))

    @property
    def beta(self) -> pd.Series:
        """The coefficients by TMLE, or with `gcomp` by g-computation."""
        return self.estimates[self._chosen(self._call.estimator)]

    @property
    def beta_iptw(self) -> pd.Series:
        """The coefficients by IPTW."""
        return self.estimates["iptw"]

    @property
    def estimates(self) -> pd.DataFrame:
        """The coefficients, by estimator."""
        return pd.DataFrame({name: fit.means for name, fit in self._fits.items()}, list(self._terms))

    @property
    def IC(self) -> pd.DataFrame:
        """The influence values of `beta`; a row a cluster with `id`."""
        return self._by_unit(self._fits[self._chosen(self._call.estimator)].influence, list(self._terms))

    @property
    def IC_iptw(self) -> pd.DataFrame:
        """The influence values of `beta_iptw`."""
        return self._by_unit(self._fits["iptw"].influence, list(self._terms))

    @property
    def Qstar(self) -> pd.DataFrame:
        """Each person's expected outcome given the baseline, rescaled to 0 to 1, by outcome and regime.

        It is NaN for a regime without weight, which no step targeted.
        """
        return self._by_person(self._predicted(), self._columns)

    @property
    def variance_estimate(self) -> pd.DataFrame | None:
        """The robust counterpart of the covariance matrix of `IC`; divide by the number of people.

        It is None where `variance_method` is "ic", and NaN if it cannot be had.
        """
        return self._robust_variance(self._terms)

    @property
    def msm(self) -> WorkingFit | None:
        """The regression of `Qstar` on the working model, which gives `beta`; None with `iptw_only`."""
        if self.internal.predictions is None:
            return None
        logits = np.vstack([self.beta.to_numpy() @ each.design for each in self.internal.working])
        return self._working_fit(logits, self._columns)

    @property
    def _columns(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product(
            [self._outcomes, list(self._call.regimes)], names=["outcome", "regime"]
        )

    def _lines(self, frame: pd.DataFrame) -> Iterator[str]:
        shown = frame.set_axis(["Estimate", "Std. Error", "CI 2.5%", "CI 97.5%", "p-value"], axis=1)
        p_value = {"p-value": lambda p: "<2e-16" if p <= 2e-16 else f"{p:.3g}"}
        yield shown.to_string(float_format="{:.5g}".format, formatters=p_value)
        yield ""

    def _notes(self, estimator: str) -> Iterator[str]:
        low, high = self._call.table.limits
        if (low, high) != (0, 1):
            yield f"The model is for the outcome rescaled, with {low:g} as 0 and {high:g} as 1."
        if self._iptw_failure:
            yield self._iptw_failure
        yield from super()._notes(estimator)
