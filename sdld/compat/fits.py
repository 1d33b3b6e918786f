"""What the results of `ltmle` and `ltmle_msm` have in common."""

from __future__ import annotations

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.columns.frames import aligned_column
from sdld.compat.inputs import PLACEHOLDER
from sdld.compat.running import GCOMP_ERRORS, CheckedCall
from sdld.data.cohort import Column
from sdld.errors import DataError, listing
from sdld.estimators.glm import expit
from sdld.estimators.histories import g_of_everyone
from sdld.estimators.interface import Fit, FittedModel
from sdld.estimators.joint import Workings
from sdld.estimators.msm.tables import CoefficientTable, targeted_rows, working_table
from sdld.estimators.plan import Model
from sdld.estimators.sample import Sample
from sdld.estimators.variance import reported_error, standard_error
from sdld.study.study import Study


class Text(str):
    """Text that shows as it prints."""

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True, eq=False)
class WorkingFit:
    """The regression of `Qstar` on the working model: R's ``fit$msm``.

    Attributes
    ----------
    coefficients
        The estimates, and the errors that R's ``summary(fit$msm)`` prints. Those take `Qstar` for data, so
        they are not valid for inference; `to_frame` of the fit has valid ones.
    fitted_values
        The model's mean outcome, rescaled to 0 to 1, laid out as `Qstar` is.
    """

    coefficients: pd.DataFrame
    fitted_values: pd.DataFrame


def r_name(term: str) -> str:
    """Return a term's name as R writes it: sitelake for site[lake]."""
    if term == "Intercept":
        return "(Intercept)"
    return re.sub(r"\[([^\]]*)\]", lambda m: m[1].upper() if m[1] in ("True", "False") else m[1], term)


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(ABC):
    """A result. Tables with a row a person keep the data's index."""

    _call: CheckedCall
    _fits: Mapping[str, Fit]
    internal: Workings
    _terms: Sequence[str]

    @abstractmethod
    def to_frame(self, estimator: str | None = None) -> pd.DataFrame:
        """Return estimates, standard errors, 95% intervals and p-values."""

    @abstractmethod
    def _lines(self, frame: pd.DataFrame) -> Iterator[str]:
        """Lay out a table of results."""

    def summary(self, estimator: str | None = None) -> str:
        """Return the results in the layout of R's ``summary``."""
        name = self._chosen(estimator)
        notes = (textwrap.fill(f"Note: {note}", 100) for note in self._notes(name))
        return Text(
            "\n".join([f"Estimator:  {name}", "", *self._lines(self.to_frame(name)), *notes]).rstrip()
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def __reduce__(self) -> tuple[Any, ...]:
        # A caller's learner may hold a lambda or a local class, which the plain pickler refuses.
        table = replace(self._call.table, call=self._call.table.call.for_keeping())
        parts = vars(self) | {"_call": replace(self._call, table=table)}
        return _restored, (type(self), cloudpickle.dumps(parts))

    @property
    def study(self) -> Study:
        """The data and their roles, for `sdld.discover`. It holds no regimes, formulas or other options."""
        return self._call.table.study

    @property
    def variance_method(self) -> str:
        """The method that was used, which is "ic" wherever the robust ones do not apply."""
        return self._call.variance

    @property
    def cum_g(self) -> pd.DataFrame:
        """The bounded running chance to follow a regime and stay observed, by regime if several."""
        return self.cum_g_unbounded.clip(*self.internal.propensity.bounds)

    @property
    def cum_g_unbounded(self) -> pd.DataFrame:
        """`cum_g` before its bounds. Both are NaN where a model reads a column that follows dropout."""
        call = self._call
        return self._by_node(
            [g_of_everyone(self._sample, self.internal.propensity, k) for k in range(len(call.regimes))]
        )

    @property
    def cum_g_used(self) -> pd.DataFrame:
        """Which entries of `cum_g` weighed a person in a targeting step for the last outcome."""
        sample = self._sample
        last = self.internal.last
        columns = [column.position for column in sample.cohort.intervened_on]
        used = np.zeros((len(last.regimes), len(columns), len(sample)))
        for regime, position in product(last.regimes, last.blocks if "tmle" in self._fits else ()):
            used[
                regime,
                columns.index(position - 1),
                targeted_rows(last, self.internal.working[-1], regime, position),
            ] = 1
        return self._by_node(list(used)).astype(bool)

    @property
    def formulas(self) -> dict[str, dict[str, str]]:
        """The formulas that were used, defaults included, under "Qform" and "gform" and then by node."""
        models = [m for m in self._sample.plan.models.values() if m.column.name != PLACEHOLDER]
        return {
            "Qform": {
                m.column.name: f"Q.kplus1 ~ {_right_side(m)}" for m in models if not m.column.is_intervened_on
            },
            "gform": {
                m.column.name: f"{_quoted(m.column)} ~ {_right_side(m)}"
                for m in models
                if m.column.is_intervened_on
            },
        }

    @property
    def fit(self) -> dict[str, dict[Any, Any]]:
        """Each model's coefficients and errors: under "g" or "Q", by regime if several, then by node.

        Under "Qstar" are the targeting steps, by node, each of which pools the regimes. Values are NaN for an
        aliased term, a constant response or a learner. "Q" and "Qstar" are for the last outcome.
        """
        found = {}
        for part, is_g in (("g", True), ("Q", False)):
            names = [c.name for c in self._sample.cohort.columns if c.is_intervened_on == is_g]
            by_regime = {
                regime: {
                    name: _coefficients(model)
                    for name in names
                    if (
                        model := self.internal.models.get((name, number))
                        or self.internal.models.get((name, None))
                    )
                }
                for number, regime in enumerate(self._call.regimes)
            }
            found[part] = by_regime if len(by_regime) > 1 else next(iter(by_regime.values()))
        return found | {
            "Qstar": {name: self._by_term(table) for name, table in self.internal.targeting.items()}
        }

    @property
    def _sample(self) -> Sample:
        return self.internal.propensity.sample

    def _by_term(self, table: CoefficientTable) -> pd.DataFrame:
        return pd.DataFrame(table._asdict(), list(self._terms), copy=True)

    def _robust_variance(self, names: Sequence[str]) -> pd.DataFrame | None:
        """Return the robust covariance on the scale of one person's influence values, as R has it."""
        if self._call.variance == "ic":
            return None
        covariance = np.asarray(self._fits["tmle"].covariance) * len(self._sample)
        return pd.DataFrame(covariance, list(names), list(names))

    def _working_fit(self, logits: Floats, columns: Any) -> WorkingFit:
        sample = self._sample
        return WorkingFit(
            self._by_term(
                working_table(sample, self.internal.working, logits, np.asarray(self.internal.predictions))
            ),
            self._by_person(sample.in_given_order(expit(logits)), columns),
        )

    def _chosen(self, estimator: str | None) -> str:
        if estimator is not None and (not isinstance(estimator, str) or estimator not in self._fits):
            raise DataError(
                f"This fit has the estimators {listing(self._fits)}, not {estimator!r}. "
                "gcomp=True puts 'gcomp' in the place of 'tmle', and iptw_only=True leaves both out."
            )
        return estimator or next(iter(self._fits))

    def _predicted(self) -> Floats:
        if self.internal.predictions is None:
            raise DataError("With iptw_only=True no outcome was predicted. Leave that out to get Qstar.")
        return self._sample.in_given_order(self.internal.predictions)

    def _by_node(self, by_regime: Sequence[Floats]) -> pd.DataFrame:
        call = self._call
        names = [column.name for column in call.table.cohort.intervened_on]
        tables = {
            regime: self._by_person(self._sample.in_given_order(values), names)[call.table.nodes.AC]
            for regime, values in zip(call.regimes, by_regime, strict=True)
        }
        return pd.concat(tables, axis=1, names=["regime", "node"]) if len(tables) > 1 else tables.popitem()[1]

    def _by_person(self, values: Floats, columns: Any) -> pd.DataFrame:
        return pd.DataFrame(values.T, self._call.table.frame.index, columns, copy=True)

    def _by_unit(self, influence: Floats, columns: Any) -> pd.DataFrame:
        """Return influence values by person or, as R does with `id`, by cluster."""
        table = self._call.table
        by_person = self._by_person(influence, columns)
        if table.call.id is None:
            return by_person
        given = table.call.id
        ids = table.frame[given] if isinstance(given, str) else aligned_column(given, table.frame.index, "id")
        totals = by_person.groupby(ids.to_numpy()).sum()
        return totals.rename_axis("id") * len(totals) / len(by_person)

    def _notes(self, estimator: str) -> Iterator[str]:
        call = self._call
        fit = self._fits[estimator]
        if estimator == "gcomp":
            yield GCOMP_ERRORS
        if call.fallback and estimator == "tmle":
            yield call.fallback
        if call.variance == "ic" and (causes := list(self._sparse())):
            yield f"Standard errors from influence values may be too small here: {', and '.join(causes)}."
        if fit.covariance is not None:
            pairs = zip(np.eye(len(fit.means)), fit.influence, strict=True)
            if any(reported_error(fit, one, None) > 10 * standard_error(each, None) for one, each in pairs):
                yield "A robust standard error is over ten times the influence values'. Trust neither."
        yield from (str(each.message) for each in call.table.scaled.notes)

    def _sparse(self) -> Iterator[str]:
        call = self._call
        cohort = call.table.cohort
        g = self.internal.propensity.of_everyone()[:, -1, cohort.observed[self._sample.rows]]
        if (share := np.mean(g < self.internal.propensity.bounds[0])) > 0.01:
            yield f"{share:.0%} of the final g are below gbounds"
        if cohort.has_risks and np.nanmean(cohort.outcomes[-1]) < 0.03:
            yield "the outcome is rare"


def _restored(kind: type[Fitted], parts: bytes) -> Fitted:
    return kind(**cloudpickle.loads(parts))


def _quoted(column: Column) -> str:
    return column.name if re.fullmatch(r"[^\W\d][\w.]*", column.name) else f"`{column.name}`"


def _right_side(model: Model) -> str:
    if model.formula is not None:
        return model.formula.strip()
    return " + ".join(_quoted(column) for column in model.defaults if column.name != PLACEHOLDER) or "1"


def _coefficients(model: FittedModel) -> pd.DataFrame:
    errors = np.nan if model.examine is None else model.examine()[0]
    table = pd.DataFrame(
        {"estimate": model.coefficients, "std_error": errors}, list(map(r_name, model.terms))
    )
    return table.drop(PLACEHOLDER, errors="ignore")
