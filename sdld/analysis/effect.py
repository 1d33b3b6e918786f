"""The effect of one regime against another in a whole study."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sdld.analysis.diagnostics import TRUNCATION, Diagnostics, run_checks
from sdld.analysis.intervals import measures
from sdld.analysis.question import Question
from sdld.analysis.support import caution
from sdld.data.arrays import Floats, Ints
from sdld.data.errors import DataError, warn
from sdld.data.regimes import RegimeLike, read_regimes
from sdld.data.study import Study
from sdld.estimators.comparison import Comparison, one_blas_thread
from sdld.estimators.interface import Estimator, Fit, NotEstimableError
from sdld.estimators.tmle import TMLE


def estimate(
    study: Study,
    treated: RegimeLike = 1,
    control: RegimeLike | None = 0,
    *,
    estimator: Estimator | None = None,
) -> Effect:
    """Estimate the mean outcome had everyone followed each regime and nobody dropped out.

    Parameters
    ----------
    study
        The data.
    treated, control
        A regime: 0 or 1 throughout; a value for each period; an array of people by periods; or a rule
        ``rule(history, period)``, which gets a frame of what is known before that period's treatment
        (periods count from 0) and returns 0 or 1 for each row. ``control=None`` estimates one mean.
    estimator
        `TMLE` (the default), `IPW` or `GComputation`, with its options.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper(2000).study()
    >>> def when_high(history, period):
    ...     return history["X1" if period == 0 else "L1a"] > 0
    >>> sdld.estimate(study, treated=when_high, control=0).to_frame().index.tolist()
    ['treatment', 'control', 'ATE']
    """
    comparison = compare(study, treated, control, estimator)
    rows = np.arange(len(study))
    with one_blas_thread():
        fit = fit_or_refuse(comparison, rows, "The effect cannot be estimated")
    if doubt := caution(comparison, rows, ()):
        warn(f"The intervals are {doubt}.")
    return Effect(comparison, fit)


def compare(
    study: Study, treated: RegimeLike, control: RegimeLike | None, estimator: Estimator | None
) -> Comparison:
    """Check the arguments that every analysis takes."""
    return Comparison(
        study, read_regimes(study, treated, control), TMLE() if estimator is None else estimator
    )


def fit_or_refuse(comparison: Comparison, rows: Ints, what_fails: str) -> Fit:
    """Fit on rows without which an analysis cannot go on."""
    try:
        return comparison.fit(rows)
    except NotEstimableError as reason:
        raise DataError(
            f"{what_fails}: {reason}. Choose regimes that more people follow, or fewer periods."
        ) from None


@dataclass(frozen=True, eq=False, repr=False)
class Effect:
    """What `estimate` returns. Tables with a row a person keep the index of the study's frame.

    Examples
    --------
    >>> import sdld
    >>> effect = sdld.estimate(sdld.datasets.simulate_paper(2000).study())
    >>> effect.to_frame().columns.tolist()
    ['estimate', 'std_error', 'ci_low', 'ci_high', 'p_value']
    >>> bool(effect.g["treated", "C1"].min() >= 0.01 > effect.g_unbounded["treated", "C1"].min())
    True
    """

    _comparison: Comparison
    _fit: Fit

    def to_frame(self) -> pd.DataFrame:
        """Return the rows treatment, control and ATE, and RR and OR for a binary or survival outcome.

        Intervals are 95%. The `std_error` of RR and OR is that of their logarithm.
        """
        cohort = self._comparison.cohort
        rows = measures(self._fit, cohort.cluster, ratios=cohort.outcome_type != "continuous")
        return pd.DataFrame(list(rows.values()), index=list(rows))

    def summary(self) -> str:
        """Return the result in words and a table."""
        from sdld.report.text import effect_summary

        return effect_summary(self)

    def __repr__(self) -> str:
        return self.summary()

    @property
    def followers(self) -> dict[str, int]:
        """How many people followed each regime until their final outcome was known."""
        return dict(zip(self._regimes, self._comparison.followers(self._rows), strict=True))

    @property
    def influence(self) -> pd.DataFrame:
        """Each person's influence value for each regime's mean, in the outcome's units."""
        return pd.DataFrame(self._fit.influence.T, self._comparison.study._index, self._regimes, copy=True)

    @property
    def g(self) -> pd.DataFrame:
        """The running chance to follow a regime and stay observed, by (regime, column), as bounded."""
        return self.g_unbounded.clip(*self._fit.g_bounds)

    @property
    def g_unbounded(self) -> pd.DataFrame:
        """`g` before its bounds. Both are NaN after dropout, and have no columns for g-computation."""
        cohort = self._comparison.cohort
        g: dict[tuple[str, str], Floats] = {}
        if self._fit.g is not None:
            columns = cohort.intervened_on
            for regime, by_column in zip(self._regimes, self._fit.g, strict=True):
                for column, values in zip(columns, by_column, strict=True):
                    defined = cohort.at_risk(column.position) | cohort.observed
                    g[regime, column.name] = np.where(defined, values, np.nan)
        table = pd.DataFrame(g, index=self._comparison.study._index)
        return table.rename_axis(columns=["regime", "column"]) if g else table

    @property
    def truncation(self) -> pd.DataFrame:
        """By regime and column: the period, its followers, and the number and share whose g was bounded."""
        return self.diagnostics.positivity[TRUNCATION]

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Positivity, dropout, balance and the fitted models."""
        return Diagnostics(run_checks(self._comparison, self._rows, self._fit))

    @property
    def terms(self) -> dict[str, tuple[str, ...]]:
        """The terms of each model, in time order. An outcome model goes by its block's first column."""
        terms = {name: model.terms for (name, _), model in self._fit.models.items()}
        return {c.name: terms[c.name] for c in self._comparison.cohort.columns if c.name in terms}

    @property
    def coefficients(self) -> pd.DataFrame:
        """A row a term: model, regime ("both" if they share the model), term and logit coefficient.

        It is NaN for an aliased term, and throughout a model whose response was constant.
        """
        return self.diagnostics.models[["model", "regime", "term", "coefficient"]]

    @property
    def _regimes(self) -> list[str]:
        return [regime.name for regime in self._comparison.regimes]

    @property
    def _rows(self) -> Ints:
        return np.arange(len(self._comparison.cohort))

    @property
    def _question(self) -> Question:
        return Question.of(self._comparison)
