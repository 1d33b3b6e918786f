"""A comparison over the imputations of a study, in the form that lets one tree search them all."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.data.cohort import Cohort
from sdld.data.encoded import EncodedStudy
from sdld.errors import DataWarning
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.study.imputations import completions


class Pooled(Comparison):
    """The imputations, stacked: of `n` people, row ``m * n + i`` is person i in imputation m.

    So a node is still an array of rows, although an imputed covariate puts a person in it only in some imputations.
    `study` has the `n` people with their gaps. A fit of the stack serves the search alone. Whatever is reported is
    estimated in each imputation, as `split` gives them, and pooled by Rubin's rules.

    `each` has the comparisons of the stack, and `whole` those for an estimate from all rows. They differ once the
    parts of the rows have been imputed `apart`.
    """

    def __init__(
        self,
        study: EncodedStudy,
        compare: Callable[[EncodedStudy], Comparison],
        each: Sequence[Comparison],
        whole: Sequence[Comparison] = (),
    ) -> None:
        vars(self).update(vars(first := each[0]))
        self.each, self.whole, self._compare = each, whole or each, compare
        self.imputations = len(each)
        self._given = study
        self.study = replace(study, notes=first.study.notes, population=first.study.population)
        self.cohort = _stacked([one.cohort for one in each])
        self.regimes = [
            replace(regimes[0], followers=np.concatenate([regime.followers for regime in regimes]))
            for regimes in zip(*(one.regimes for one in each), strict=True)
        ]
        if first.row_weights is not None:
            self.row_weights = np.concatenate([np.asarray(one.row_weights) for one in each])
        self.outline, self.terms = first.outline, first.terms

    @classmethod
    def of(cls, study: EncodedStudy, compare: Callable[[EncodedStudy], Comparison], seed: int) -> Pooled:
        """Impute a study, unless the user has, and make the same comparison in each completed one."""
        return cls(study, compare, _compared(compare, completions(study, seed), warns=True))

    def apart(self, parts: str) -> Comparison:
        """Impute each part from its own rows, so that no outcome of the estimation rows can shape the tree."""
        assert self.study.imputations is not None
        if self.study.imputations.given or len(set(parts)) == 1 or self.is_on_scores:
            return self
        studies = completions(self._given, self.seed, np.frombuffer(parts.encode(), np.uint8).astype(np.intp))
        return Pooled(self._given, self._compare, _compared(self._compare, studies), self.whole)

    def split(self, rows: Ints) -> Iterator[tuple[Comparison, Ints]]:
        yield from zip(
            self.whole if len(rows) == len(self.cohort) else self.each, self._parts(rows), strict=True
        )

    def _parts(self, rows: Ints) -> list[Ints]:
        """Return each imputation's people among some rows, which must be in order."""
        people = len(self.study)
        return np.split(rows % people, np.searchsorted(rows, people * np.arange(1, self.imputations)))

    def mapped(self, change: Callable[[Comparison], Comparison]) -> Comparison:
        each = [change(one) for one in self.each]
        whole = each if self.whole is self.each else [change(one) for one in self.whole]
        return Pooled(self._given, lambda study: change(self._compare(study)), each, whole)

    def followers(self, rows: Ints) -> list[int]:
        counts = np.mean([one.followers(own) for one, own in self.split(rows)], axis=0)
        return [round(count) for count in counts.tolist()]

    def seeded(self, seed: int) -> Comparison:
        return self.mapped(lambda one: one.seeded(seed))

    def on_scores(self, rows: Ints, split_on: Collection[str], what_fails: str) -> Comparison:
        own = rows[rows < len(self.study)]
        each = [one.on_scores(own, split_on, what_fails) for one in self.each]
        return Pooled(self._given, self._compare, each)

    def fit(self, rows: Ints, start: Fit | None = None, counts: Ints | None = None) -> Fit:
        """Fit each imputation's part of some rows.

        The influence values are about the pooled means, so their mean in an imputation is its departure from those.
        """
        parts = self._parts(rows)
        if not all(map(len, parts)):
            raise NotEstimableError("in some imputations nobody is in the subgroup")
        fits = [one.fit(own, start).compact() for one, own in zip(self.each, parts, strict=True)]
        means = np.average([fit.means for fit in fits], axis=0, weights=[len(own) for own in parts])
        influence = [
            fit.influence + np.outer(fit.means - means, fit.tilted(one.weights(own)))
            for one, own, fit in zip(self.each, parts, fits, strict=True)
        ]
        fit = replace(fits[0], means=means, influence=np.hstack(influence))
        if fit.tilt is not None:
            fit = replace(fit, tilt=np.concatenate([np.asarray(each.tilt) for each in fits]))
        if fit.find_covariance is not None:
            covariance = np.mean([np.asarray(each.covariance) for each in fits], axis=0) / self.imputations
            fit = replace(fit, find_covariance=covariance.copy)
        return fit

    def variance_of_difference(self, children: Sequence[tuple[Ints, Fit]]) -> float:
        """Apply Rubin's rules. Taken as independent, the stack's rows have 1 / m of the variance within."""
        first, second = (self._departures(*child) for child in children)
        between = float(np.var(first - second, ddof=1))
        return (
            self.imputations * super().variance_of_difference(children) + (1 + 1 / self.imputations) * between
        )

    def imputation_factor(self, rows: Ints, errors: Floats) -> float:
        count, cluster = self.imputations, self.cluster(rows)
        by_unit = errors if cluster is None else np.bincount(cluster, errors)
        between = np.var(count * np.bincount(rows // len(self.study), errors, count), ddof=1)
        return float(count + (1 + 1 / count) * between / max(by_unit @ by_unit, 1e-300))

    def _departures(self, rows: Ints, fit: Fit) -> Floats:
        imputation, weights = rows // len(self.study), fit.tilted(self.weights(rows))
        totals = (
            np.bincount(imputation, each, self.imputations) for each in (self.effect_influence(fit), weights)
        )
        with np.errstate(all="ignore"):
            return np.divide(*totals)

    def _with(self, **changes: Any) -> Comparison:
        assert not {"study", "regimes"} & set(changes), "Those belong to one imputation."
        return self.mapped(lambda one: one._with(**changes))  # noqa: SLF001


def _compared(
    compare: Callable[[EncodedStudy], Comparison], studies: Sequence[EncodedStudy], warns: bool = False
) -> list[Comparison]:
    first = [compare(studies[0])] if warns else []
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # The first has said it all.
        return [*first, *map(compare, studies[len(first) :])]


def _stacked(cohorts: Sequence[Cohort]) -> Cohort:
    """Stack the columns, the outcomes and the units. No model is fitted to the stack, so its design is the first's."""
    first, count = cohorts[0], len(cohorts)

    def repeated(values: Any) -> Any:
        return None if values is None else np.tile(values, count)

    columns = (
        replace(
            own[0], values=np.concatenate([each.values for each in own]), missing=repeated(own[0].missing)
        )
        for own in zip(*(cohort.columns for cohort in cohorts), strict=True)
    )
    cluster = first.cluster
    if cluster is not None:
        cluster = (cluster + (cluster.max() + 1) * np.arange(count)[:, None]).ravel()
    return replace(
        first,
        columns=tuple(columns),
        cluster=cluster,
        person=repeated(np.arange(len(first)) if first.person is None else first.person),
        **{name: repeated(getattr(first, name)) for name in ("outcomes", "last_seen", "weights")},
    )
