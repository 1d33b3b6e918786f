"""What `estimate` returns: the estimate for a whole study, with its fit kept for a look inside."""

from __future__ import annotations

import pickle
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.inference.checks.diagnostics import run_checks
from sdld.inference.natural_course import natural_course
from sdld.results.diagnostics import TRUNCATION, Diagnostics
from sdld.results.estimates import Overall
from sdld.runtime.threads import one_blas_thread


class WholeStudyFit(NamedTuple):
    """The inside of an `Effect`. `draws` is 0 without a bootstrap."""

    comparison: Comparison
    fit: Fit
    overall: Overall
    draws: int


@dataclass(frozen=True, eq=False, repr=False)
class Effect:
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

    internal: WholeStudyFit

    def to_frame(self) -> pd.DataFrame:
        """Return the estimates with their standard errors, 95% confidence intervals and p-values.

        The rows are treatment and control, which are the means under the two regimes, and ATE. A binary or survival
        outcome adds RR and OR, whose `std_error` is that of their logarithm. ``contrast="rmst"`` adds
        RMST_treatment, RMST_control and RMST_difference. A competing event adds competing_treatment,
        competing_control, competing_ATE and competing_RR. With a bootstrap there is also a column failed_draws.
        """
        return self.internal.overall.to_frame()

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # A fit holds local functions, which pickle alone refuses.

        return _unpickled, (cloudpickle.dumps(self.internal),)

    def summary(self) -> str:
        """Return the result in words and a table."""
        from sdld.report.text import effect_summary

        return effect_summary(self)

    def __repr__(self) -> str:
        return self.summary()

    @property
    def followers(self) -> dict[str, int]:
        """How many people followed each regime until their final outcome was known."""
        return dict(
            zip(
                self._regimes,
                self.internal.comparison.followers(self.internal.comparison.everyone),
                strict=True,
            )
        )

    @property
    def influence(self) -> pd.DataFrame:
        """Each person's value of the influence function, for the mean under each regime.

        The values are in the units of the outcome, or in units of time for a restricted mean.
        """
        return pd.DataFrame(
            self.internal.fit.influence.T, self.internal.comparison.study.index, self._regimes, copy=True
        )

    @property
    def g(self) -> pd.DataFrame:
        """Each person's cumulative probability of following a regime and remaining uncensored, after truncation.

        The table has a column for each pair of a regime and a treatment or censoring column.
        """
        g, (low, high) = self.g_unbounded, self.internal.fit.g_bounds
        return (
            g.clip(low, high) if self.internal.fit.tilt is None else g.clip(low * g.iloc[:, 0], high, axis=0)
        )

    @property
    def g_unbounded(self) -> pd.DataFrame:
        """The probabilities in `g` before truncation.

        Both tables are NaN after a person's dropout. With g-computation they have no columns.
        """
        cohort = self.internal.comparison.cohort
        g: dict[tuple[str, str], Floats] = {}
        if self.internal.fit.g is not None:
            columns = cohort.intervened_on
            for regime, by_column in zip(self._regimes, self.internal.fit.g, strict=True):
                for column, values in zip(columns, by_column, strict=True):
                    defined = cohort.at_risk(column.position) | cohort.observed
                    g[regime, column.name] = np.where(defined, values, np.nan)
        table = pd.DataFrame(g, index=self.internal.comparison.study.index)
        return table.rename_axis(columns=["regime", "column"]) if g else table

    @property
    def truncation(self) -> pd.DataFrame:
        """How many followers had their g truncated, for each regime and each treatment or censoring column.

        The columns give the period, the number of followers so far, and the number and share who were affected.
        """
        return self.diagnostics.positivity[TRUNCATION]

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The tables for checking positivity, dropout, covariate balance and the fitted models."""
        return Diagnostics(
            run_checks(self.internal.comparison, self.internal.comparison.everyone, self.internal.fit)
        )

    @cached_property
    def natural_course(self) -> pd.DataFrame:
        """The observed outcome beside its estimate under the natural course, with one row for each outcome column.

        The natural course leaves treatment as observed. `observed` is the mean among the people still being
        followed, or the Kaplan-Meier or Aalen-Johansen risk. The estimate adjusts for dropout, so `difference` is
        the size of that adjustment, and is 0 if nobody dropped out. If it is large, check the censoring models.
        """
        with one_blas_thread():
            return natural_course(self.internal.comparison)

    @property
    def terms(self) -> dict[str, tuple[str, ...]]:
        """The terms of each model, in time order. An outcome model is named after the first column of its block."""
        terms = {name: model.terms for (name, _), model in self.internal.fit.models.items()}
        return {name: terms[name] for name in self.internal.comparison.cohort.by_model if name in terms}

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients of the fitted models, on the logit scale, with one row for each term.

        The columns are model, regime ("both" if the regimes share the model), term and coefficient. The coefficient
        is NaN for an aliased term, and for every term of a model whose response was constant.
        """
        return self.diagnostics.models[["model", "regime", "term", "coefficient"]]

    @property
    def _regimes(self) -> list[str]:
        return [regime.name for regime in self.internal.comparison.regimes]


def _unpickled(parts: bytes) -> Effect:
    return Effect(pickle.loads(parts))
