"""The tables by which an estimate is judged: positivity, dropout, balance and the fitted models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sdld.errors import DataError, suggestion
from sdld.privacy.counts import as_numbers
from sdld.privacy.kinds import Count, Own, Percentile, Public, Terms

TRUNCATION = ["period", "followers", "followers_people", "truncated", "truncated_people", "share"]


class Positivity(NamedTuple):
    """Those who followed a regime through one treatment or censoring column."""

    regime: Public[str]
    column: Own[str]
    period: Public[int]
    followers: Count[int]
    effective_n: Count[float]
    g_5th: Percentile[float]
    g_median: Percentile[float]
    g_95th: Percentile[float]
    truncated: Count[int]

    def rests_on(self, _: object) -> tuple[int, ...]:
        """Count the people behind its percentiles."""
        return (self.followers,)


class Dropout(NamedTuple):
    """One censoring column."""

    column: Own[str]
    period: Public[int]
    at_risk: Count[int]
    dropped: Count[int]


class Balance(NamedTuple):
    """One covariate term among a regime's followers."""

    regime: str
    term: str
    unweighted: float
    weighted: float


class ModelTable(NamedTuple):
    """One regression."""

    model: str
    regime: str
    separates: bool
    terms: tuple[str, ...]
    coefficients: tuple[float, ...]
    std_errors: tuple[float, ...]
    diverges: bool = False


@dataclass(frozen=True)
class DiagnosticTables:
    """What `Diagnostics` shows, as a result saves it."""

    positivity: tuple[Positivity, ...] = ()
    dropout: tuple[Dropout, ...] = ()
    balance: Terms[tuple[Balance, ...]] = ()
    models: Terms[tuple[ModelTable, ...]] = ()

    @property
    def final(self) -> dict[str, Positivity]:
        """Each regime's positivity at the last column."""
        return {row.regime: row for row in self.positivity}


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Tables for checking one estimate, from `Effect.diagnostics` or ``Result.diagnostics(node)``.

    Examples
    --------
    >>> import sdld
    >>> checks = sdld.estimate(sdld.datasets.simulate_paper(3000).study()).diagnostics
    >>> bool(checks.balance["weighted"].abs().max() < checks.balance["unweighted"].abs().max())
    True
    >>> print(checks.model_summary("A0"))
    A0 (both regimes)...
    """

    _checks: DiagnosticTables

    @property
    def positivity(self) -> pd.DataFrame:
        """A check of positivity, with one row for each regime and each treatment or censoring column.

        It gives the number of people who have followed the regime so far, their effective sample size, percentiles
        of their g before truncation, and the number and share whose g was truncated. The effective sample size,
        `effective_n`, is the squared sum of their weights divided by the sum of the squared weights.
        """
        table = _table(self._checks.positivity, Positivity).set_index(["regime", "column"])
        return table.assign(share=table["truncated"] / table["followers"])

    @property
    def dropout(self) -> pd.DataFrame:
        """For each censoring column, the number of people at risk, and the number and share who dropped out."""
        table = _table(self._checks.dropout, Dropout).set_index("column")
        return table.assign(share=table["dropped"] / table["at_risk"])

    @property
    def balance(self) -> pd.DataFrame:
        """Covariate balance, as standardised mean differences before and after weighting, for each regime and term.

        A regime's followers are compared with the population that they should represent. For a baseline covariate
        that is everyone. For a later covariate it is the people who had followed the regime until it was measured,
        with their weights at that time. Weighting by 1 / g should bring the difference close to 0.
        """
        return _table(self._checks.balance, Balance).set_index(["regime", "term"])

    @property
    def models(self) -> pd.DataFrame:
        """The fitted propensity score, censoring and outcome models, with one row for each term.

        The columns are model, regime, term, coefficient (on the logit scale), std_error, z, p_value and separates,
        which flags separation in the model. The standard errors are quasi-binomial, as in R. They do not account
        for clusters, or for the estimation of later models.
        """
        columns = ["model", "regime", "term", "coefficient", "std_error", "separates"]
        rows = [
            (each.model, each.regime, *row, each.separates)
            for each in self._checks.models
            for row in zip(each.terms, each.coefficients, each.std_errors, strict=True)
        ]
        table = pd.DataFrame(rows, columns=columns).astype({"coefficient": float, "std_error": float})
        table.insert(5, "z", table["coefficient"] / table["std_error"])
        table.insert(6, "p_value", 2 * ndtr(-table["z"].abs()))
        return table

    def model_summary(self, model: str) -> str:
        """Return the model for one column as the text of a statsmodels summary, with 95% confidence intervals."""
        tables = [each for each in self._checks.models if each.model == model]
        if not tables:
            known = [each.model for each in self._checks.models]
            raise DataError(f"There is no model for {model!r}. {suggestion(model, known)}")
        return "\n\n".join(map(_summary, tables))

    def __repr__(self) -> str:
        return f"{self.positivity.to_string(float_format='{:.3g}'.format)}\n\n{self.dropout.to_string()}"


def _table(rows: Sequence[Any], kind: Any) -> pd.DataFrame:
    return pd.DataFrame([as_numbers(row._asdict()) for row in rows], columns=None if rows else kind._fields)


def poor_positivity(positivity: Sequence[Positivity]) -> bool:
    """Tell whether the weights are so uneven that intervals from influence values run narrow."""
    final = {row.regime: row for row in positivity}.values()
    return any(row.effective_n < row.followers / 2 or row.truncated > row.followers / 20 for row in final)


def _summary(table: ModelTable) -> str:
    from statsmodels.base.model import LikelihoodModelResults
    from statsmodels.iolib.summary import Summary

    fitted = LikelihoodModelResults(None, np.array(table.coefficients), np.diag(np.square(table.std_errors)))
    summary = Summary()
    summary.add_table_params(fitted, yname=table.model, xname=list(table.terms), use_t=False)
    if np.isnan(table.coefficients).all():
        summary.add_extra_txt(["No GLM was fitted: a learner took its place, or the response was constant."])
    else:
        summary.add_extra_txt(["Logit link, with quasi-binomial errors. An aliased term is nan."])
    title = f"{table.model} ({'both regimes' if table.regime == 'both' else f'{table.regime} regime'})"
    return f"{title}{': separates' if table.separates else ''}\n{summary.as_text()}"
