"""What an estimator's models read, and how large they are, without fitting any."""

from __future__ import annotations

from collections.abc import Sequence

from sdld.data.cohort import Column
from sdld.data.encoded import EncodedStudy
from sdld.estimands.regimes import Regime
from sdld.estimators.known_chances import known_probabilities
from sdld.estimators.options import Estimator, WeightingEstimator
from sdld.estimators.plan import default_columns, formulas_by_position
from sdld.formulas.models import columns_named, formula_terms


class Outline:
    """The model of every treatment column, censoring column and block, whether or not it will be fitted."""

    def __init__(self, study: EncodedStudy, regimes: Sequence[Regime], options: Estimator) -> None:
        self._study = study
        self._regimes = regimes
        self._options = options
        cohort = study.cohort
        self.targets = sorted([*cohort.intervened_on, *cohort.block_starts], key=lambda c: c.position)
        self.formulas = formulas_by_position(cohort, options, self.targets)

    def columns(self, target: Column) -> list[Column]:
        """Return the columns that a model reads."""
        cohort = self._study.cohort
        defaults = default_columns(cohort, target, self._options)
        formula = self.formulas.get(target.position)
        return defaults if formula is None else columns_named(cohort.columns, formula, defaults)

    def most_terms(self) -> int:
        """Count the terms of the largest model that the estimator fits."""
        cohort = self._study.cohort
        options = self._options
        fitted = list(cohort.block_starts) if options.internal.models_outcome else []
        if isinstance(options, WeightingEstimator):
            known = known_probabilities(self._study, options.probabilities)
            fitted += [column for column in cohort.intervened_on if column.name not in known]
        return max(map(self._count_terms, fitted), default=1)

    def _count_terms(self, target: Column) -> int:
        study = self._study
        formula = self.formulas.get(target.position)
        defaults = default_columns(study.cohort, target, self._options)
        if formula is None:
            return 1 + sum(len(column.terms) for column in defaults)
        return len(formula_terms(study.cohort, study.labels, target, formula, defaults, self._regimes)[0])
