"""Which regressions an estimator runs, and on which terms. Worked out once for all nodes of a tree."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.data.cohort import Cohort, Column
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role
from sdld.errors import DataError, suggestion
from sdld.estimands.regimes import Regime
from sdld.estimators.known_chances import known_probabilities
from sdld.estimators.learners import draw_folds
from sdld.estimators.options import Estimator, WeightingEstimator
from sdld.estimators.outcome_range import truncated
from sdld.formulas.models import columns_named, formula_terms, split_formula
from sdld.formulas.syntax import quoted
from sdld.messages import mention, naming


@dataclass(frozen=True, eq=False)
class Model:
    """A regression on some rows of the plan's design.

    A regime changes the terms `shifted` (counted within the model) by the plan's rows `shifts`.
    Without a `formula` the terms are the intercept and the main effects of `defaults`.
    """

    column: Column
    terms: slice | Ints
    names: tuple[str, ...]
    shifted: Ints
    shifts: Ints
    learner: Any
    defaults: Sequence[Column] = ()
    formula: str | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """All that fits on different rows have in common.

    Attributes
    ----------
    design : (terms, people)
        The cohort's main effects, then the terms of any formulas.
    shifts : (regimes, terms that involve treatment, people)
        A term's value under the regime minus its observed value. Bytes, unless formulas add to them.
    models
        By the position of the column they predict; for a block, of its first column.
    seed
        Decides the folds, and whatever is random in a learner.
    spread
        What counts as a constant response in an outcome model shrinks by this factor.
    """

    cohort: Cohort
    regimes: Sequence[Regime]
    options: Estimator
    design: Floats
    shifts: Floats
    models: Mapping[int, Model]
    seed: int
    spread: float = 1.0

    @property
    def n_folds(self) -> int:
        """The number of folds for cross-fitting."""
        return int(getattr(self.options, "folds", 1))

    @property
    def has_interactions(self) -> bool:
        """Whether cross-fitted models may take in interactions of covariates."""
        return bool(getattr(self.options, "interactions", False))

    @cached_property
    def cluster_column(self) -> str | None:
        """The covariate that names the clusters, if the cross-fitted models are to learn each one's own level."""
        return self.cohort.cluster_column if self.has_interactions else None

    @cached_property
    def prescribed(self) -> Floats:
        """The codes of the treatments that any regime gives anyone."""
        used = [
            np.unique(regime.treatments[column.period, self.cohort.at_risk(column.position)])
            for regime in self.regimes
            for column in self.cohort.with_role(Role.TREATMENT)
        ]
        return np.unique(np.concatenate(used))

    @cached_property
    def folds(self) -> Ints:
        """Each row's fold, by the seed. A person stays whole, as does a cluster unless its level is to be learnt."""
        if self.cluster_column is None:
            return draw_folds(self.cohort.units, self.n_folds, self.seed)
        person = np.arange(len(self.cohort)) if self.cohort.person is None else self.cohort.person
        units = self.cohort.units[np.unique(person, return_index=True)[1]]
        order = np.lexsort([np.random.default_rng(self.seed).random(len(units)), units])
        return np.argsort(order)[person] % self.n_folds


def make_plan(
    study: EncodedStudy,
    regimes: Sequence[Regime],
    options: Estimator,
    targets: Sequence[Column],
    seed: int = 0,
) -> Plan:
    """Lay out a model for each target column."""
    cohort = truncated(study.cohort, options.outcome_range)
    targets = [cohort.columns[target.position] for target in targets]
    formulas = formulas_by_position(cohort, options, targets)
    treatments = cohort.with_role(Role.TREATMENT)
    parts = [cohort.design]
    names = list(cohort.term_names)
    shifted = [term for column in treatments for term in column.terms]
    shifts = [
        by_regime
        for column in treatments
        for by_regime in np.array([regime.shift(column) for regime in regimes], dtype=np.int8).swapaxes(0, 1)
    ]

    models = {}
    for target in targets:
        defaults = default_columns(cohort, target, options)
        terms = [0, *(term for column in defaults for term in column.terms)]
        if target.position in formulas:
            labels, values = formula_terms(
                cohort, study.labels, target, formulas[target.position], defaults, regimes
            )
            terms = list(range(len(names), len(names) + len(labels)))
            for term, change in zip(terms, (values[1:] - values[0]).transpose(1, 0, 2), strict=True):
                if change.any():
                    shifted.append(term)
                    shifts.append(change)
            parts.append(values[0])
            names += labels
        _, in_model, in_plan = np.intersect1d(terms, shifted, return_indices=True)
        unbroken = terms[-1] - terms[0] == len(terms) - 1
        rows = slice(terms[0], terms[-1] + 1) if unbroken else np.array(terms)
        models[target.position] = Model(
            target,
            rows,
            tuple(names[term] for term in terms),
            in_model,
            in_plan,
            options.internal.learners.get(target.role),
            defaults,
            formulas.get(target.position),
        )
    design = np.vstack(parts) if len(parts) > 1 else cohort.design
    return Plan(cohort, regimes, options, design, np.stack(shifts, axis=1), models, seed)


def main_effects_model(plan: Plan, target: Column, extra: int) -> Model:
    """Return a GLM on a column's default terms and one more row of the design."""
    cohort = plan.cohort
    defaults = default_columns(cohort, target, plan.options)
    terms = [0, *(term for column in defaults for term in column.terms)]
    treatments = [term for column in cohort.with_role(Role.TREATMENT) for term in column.terms]
    _, in_model, in_plan = np.intersect1d(terms, treatments, return_indices=True)
    names = (*(cohort.term_names[term] for term in terms), "extra")
    return Model(target, np.array([*terms, extra]), names, in_model, in_plan, None)


def default_columns(cohort: Cohort, target: Column, options: Estimator) -> list[Column]:
    """Return the earlier columns whose main effects enter a model."""
    earlier = [column for column in cohort.columns[: target.position] if column.terms]
    if options.history is None and not options.stratify:
        return earlier
    treatments = [column for column in earlier if column.role is Role.TREATMENT]
    history = options.history or len(cohort.columns)
    # Followers differ in a treatment only where it is left as observed.
    kept = {c for c in treatments[-history:] if not options.stratify or c.natural is not None}
    period = target.period if target.is_intervened_on else target.period - 1
    baseline = set(cohort.baseline)
    kept |= {
        c for c in earlier if c.role is not Role.TREATMENT and (c in baseline or c.period > period - history)
    }
    return [column for column in earlier if column in kept]


def formulas_by_position(cohort: Cohort, options: Estimator, targets: Sequence[Column]) -> dict[int, str]:
    """Return each formula's right-hand side. Any column of a block names the block's model."""
    model_of = {column.name: column for column in cohort.columns if column.is_intervened_on}
    model_of |= {column.name: block[0] for block in cohort.blocks for column in block}
    formulas: dict[int, str] = {}
    for name, formula in (options.formulas or {}).items():
        if name not in model_of:
            raise DataError(
                mention("formulas")
                + f" has {name!r}, for which there is no model. {suggestion(name, model_of)}"
            )
        target = model_of[name]
        if target not in targets:
            raise DataError(
                f"{options.internal.name} fits no model for {name!r} here. "
                + naming("Remove it from `formulas`.")
            )
        if target.position in formulas:
            raise DataError(
                f"{name!r} and {target.name!r} have no treatment or censoring between them, so they share "
                "one outcome model. Give one formula for it."
            )
        response, formulas[target.position] = split_formula(formula)
        if response not in (None, name, "Q.kplus1"):
            raise DataError(f"The formula for {name!r} has {response!r} before its ~. Leave that side out.")
        # A filled value means nothing without the mark that it was filled.
        for column in columns_named(cohort.columns[: target.position], formulas[target.position], ()):
            if column.missing is not None:
                formulas[target.position] += f" + {quoted(cohort.columns[column.position + 1].name)}"
    return formulas


class Outline:
    """What the model of each treatment column, censoring column and block reads, whether or not it is fitted."""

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
