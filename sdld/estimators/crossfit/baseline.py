"""Cross-fitted regressions on the baseline covariates alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import expit

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Cohort, Column
from sdld.data.encoded import EncodedStudy
from sdld.estimands.regimes import Regime
from sdld.estimators.crossfit.additive import fit_additive
from sdld.estimators.interface import NotEstimableError
from sdld.estimators.plan import Model, make_plan
from sdld.estimators.sample import Sample
from sdld.estimators.tmle import TMLE


def baseline_model(cohort: Cohort, columns: Sequence[Column]) -> Model:
    """Return a model on some baseline columns, for everyone who reaches the first treatment or censoring column."""
    terms = [0, *(term for column in columns for term in column.terms)]
    names = tuple(cohort.term_names[term] for term in terms)
    none = np.empty(0, dtype=np.intp)
    read = [column for column in columns if column.terms]
    return Model(cohort.intervened_on[0], np.array(terms), names, none, none, None, read)


def chances_from_baseline(
    study: EncodedStudy, regimes: Sequence[Regime], seed: int
) -> Iterator[tuple[Floats, Ints, Mask]]:
    """Yield for each step of each regime everyone's chance to take it, given their baseline.

    A step is a treatment or censoring column. Its model learns from those who have kept to the regime so far. They
    are yielded too, and who of them took the step.
    """
    cohort = study.cohort
    model = baseline_model(cohort, cohort.baseline)
    with Sample(make_plan(study, regimes, TMLE(), [], seed), np.arange(len(cohort))) as sample:
        count = sample.at_risk(model.column.position)
        fitted: dict[bytes, Floats] = {}
        for number, regime in enumerate(regimes):
            for column in cohort.intervened_on:
                rows = sample.following(number, column.position)
                rows = rows[sample.weights[rows] > 0]
                people = sample.rows[rows]
                is_lost = (cohort.last_seen[people] == column.position) | (
                    regime.deviates[people] == column.position
                )
                if is_lost.all() or not is_lost.any():
                    continue
                # At the first step of a yes/no treatment, one model serves both regimes.
                response = is_lost == is_lost[0]
                if (key := rows.tobytes() + response.tobytes()) not in fitted:
                    try:
                        found = fit_additive(
                            sample, model, rows, 1.0 * response, True, interactions=True, is_thorough=True
                        )
                    except NotEstimableError:
                        continue
                    fitted[key] = expit(found.logits(None, count))
                chances = np.ones(len(cohort))
                chances[sample.rows[:count]] = 1 - fitted[key] if is_lost[0] else fitted[key]
                yield chances, people, ~is_lost
