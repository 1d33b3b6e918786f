"""What `estimate` returns: the estimate for a whole study, with its fit kept for a look inside."""

from __future__ import annotations

import pickle
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sdld import defaults
from sdld.arrays import Floats
from sdld.data.timeline import Role
from sdld.data.treatments import NATURAL
from sdld.errors import DataError
from sdld.estimands.regimes import read_regime
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.inference.checks.diagnostics import follower_weights, run_checks
from sdld.inference.descriptive.crude import observed_course
from sdld.inference.descriptive.tables import describe_people
from sdld.inference.fits import supported_measures
from sdld.privacy.counts import as_number
from sdld.results.diagnostics import TRUNCATION, Diagnostics, DiagnosticTables
from sdld.results.findings import Findings
from sdld.results.intervals import Interval
from sdld.results.reportable import Reportable
from sdld.results.suppression import suppressed
from sdld.runtime.threads import one_blas_thread


@dataclass(frozen=True, eq=False, repr=False)
class Effect(Reportable):
    """The estimated effect in a whole study, as `estimate` returns it.

    Tables with one row for each person keep the index of the study's data frame.

    Examples
    --------
    >>> import sdld
    >>> effect = sdld.estimate(sdld.datasets.simulate_paper(2000).study())
    >>> effect.to_frame().columns.tolist()
    ['estimate', 'std_error', 'ci_low', 'ci_high', 'p_value']
    >>> bool(effect.g["treated", "C1"].min() >= 0.01 > effect.g_unbounded["treated", "C1"].min())
    True
    """

    internal: Findings
    _fitted: tuple[Comparison, Fit] | None = None
    _pooled_checks: DiagnosticTables | None = None

    def to_frame(self) -> pd.DataFrame:
        """Return the estimates with their standard errors, 95% confidence intervals and p-values.

        The rows are treatment and control, which are the means under the two regimes, and ATE. A binary or survival
        outcome adds RR and OR, whose `std_error` is that of their logarithm. ``contrast="rmst"`` adds
        RMST_treatment, RMST_control and RMST_difference. A competing event adds competing_treatment,
        competing_control, competing_ATE and competing_RR. With a bootstrap there is also a column failed_draws,
        and with multiple imputation a column fmi, the fraction of missing information.
        """
        return self.internal.overall.to_frame()

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # A fit holds local functions, which pickle alone refuses.

        return _unpickled, (cloudpickle.dumps((self.internal, self._fitted, self._pooled_checks)),)

    def suppressed(self, min_cell: int = defaults.MIN_CELL) -> Effect:
        """Return the estimates as `Result.suppressed` would, without the fit and the tables of people."""
        return Effect(suppressed(self._described, min_cell))

    @property
    def followers(self) -> dict[str, int]:
        """How many people followed each regime until their final outcome was known; with trials, person-trials."""
        counts = map(as_number, self.internal.overall.followers)
        return dict(zip(("treated", "control"), counts, strict=False))

    @property
    def influence(self) -> pd.DataFrame:
        """Each person's value of the influence function, for the mean under each regime.

        The values are in the units of the outcome, or in units of time for a restricted mean.
        """
        return pd.DataFrame(self._fit.influence.T, self._comparison.study.index, self._regimes, copy=True)

    @property
    def g(self) -> pd.DataFrame:
        """Each person's cumulative probability of following a regime and remaining uncensored, after truncation.

        The table has a column for each pair of a regime and a treatment or censoring column.
        """
        g, (low, high) = self.g_unbounded, self._fit.g_bounds
        return g.clip(low, high) if self._fit.tilt is None else g.clip(low * g.iloc[:, 0], high, axis=0)

    @property
    def g_unbounded(self) -> pd.DataFrame:
        """The probabilities in `g` before truncation.

        Both tables are NaN after a person's dropout. With g-computation they have no columns.
        """
        cohort = self._comparison.cohort
        g: dict[tuple[str, str], Floats] = {}
        if self._fit.g is not None:
            for regime, by_column in zip(self._regimes, self._fit.g, strict=True):
                for column, values in zip(cohort.intervened_on, by_column, strict=True):
                    defined = cohort.at_risk(column.position) | cohort.observed
                    g[regime, column.name] = np.where(defined, values, np.nan)
        table = pd.DataFrame(g, index=self._comparison.study.index)
        return table.rename_axis(columns=["regime", "column"]) if g else table

    @property
    def truncation(self) -> pd.DataFrame:
        """How many followers had their g truncated, for each regime and each treatment or censoring column.

        The columns give the period, the number of followers so far, and the number and share who were affected.
        """
        return self.diagnostics.positivity.filter(TRUNCATION)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The tables for checking positivity, dropout, covariate balance and the fitted models."""
        return Diagnostics(
            self._pooled_checks or run_checks(self._comparison, self._comparison.everyone, self._fit)
        )

    @cached_property
    def natural_course(self) -> pd.DataFrame:
        """The observed outcome beside its estimate under the natural course, with one row for each outcome column.

        The natural course leaves treatment as observed. `observed` is the mean among the people still being
        followed, or the Kaplan-Meier or Aalen-Johansen risk. The estimate adjusts for dropout, so `difference` is
        the size of that adjustment, and is 0 if nobody dropped out. If it is large, check the censoring models.
        """
        study = self._comparison.study
        outcomes = study.cohort.with_role(Role.OUTCOME)
        rows = {}
        with one_blas_thread():
            natural = self._comparison.mean_under(read_regime(study, NATURAL, "natural course"))
            for column, observed in zip(outcomes, observed_course(study.cohort), strict=True):
                if column.period:
                    until = natural.until(column)
                    what_fails = f"The natural course cannot be estimated at {column.name!r}"
                    fit = until.fit_or_refuse(until.everyone, what_fails)
                    found = supported_measures(until, until.everyone, fit)["treatment"]
                    rows[column.name] = (observed, *found[:-1], found.estimate - observed)
        columns = ["observed", *Interval._fields[:-1], "difference"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("outcome")

    @property
    def terms(self) -> dict[str, tuple[str, ...]]:
        """The terms of each model, in time order. An outcome model is named after the first column of its block."""
        terms = {name: model.terms for (name, _), model in self._fit.models.items()}
        return {name: terms[name] for name in self._comparison.cohort.by_model if name in terms}

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients of the fitted models, on the logit scale, with one row for each term.

        The columns are model, regime ("both" if the regimes share the model), term and coefficient. The coefficient
        is NaN for an aliased term, and for every term of a model whose response was constant.
        """
        return self.diagnostics.models[["model", "regime", "term", "coefficient"]]

    @cached_property
    def _described(self) -> Findings:
        """Describe the people only when that is asked for, as most effects are never put in a report."""
        if self._fitted is None:
            return self.internal
        description = describe_people(self._comparison, follower_weights(*self._fitted))
        return replace(self.internal, description=description)

    @property
    def _comparison(self) -> Comparison:
        return self._require_fit()[0]

    @property
    def _fit(self) -> Fit:
        return self._require_fit()[1]

    def _require_fit(self) -> tuple[Comparison, Fit]:
        if self._pooled_checks is not None:
            raise DataError(
                "A pooled effect has a fit in each imputation, and keeps none. To look inside one, analyse a table of "
                "study.completed()."
            )
        if self._fitted is None:
            raise DataError("A suppressed effect keeps neither its models nor its people. Use the exact one.")
        return self._fitted

    @property
    def _regimes(self) -> list[str]:
        return [regime.name for regime in self._comparison.regimes]


def _unpickled(parts: bytes) -> Effect:
    return Effect(*pickle.loads(parts))
