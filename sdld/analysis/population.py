"""Whose effect is estimated, if not everyone's: the treated, or those who could have followed either regime."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdld.arrays import Mask
from sdld.data.cohort import Cohort
from sdld.data.encoded import EncodedStudy, restricted
from sdld.data.timeline import Role
from sdld.errors import DataError
from sdld.estimands.regimes import Regime, regime_of
from sdld.estimators.crossfit.baseline import chances_from_baseline
from sdld.estimators.known_chances import estimator_from
from sdld.estimators.options import Estimator
from sdld.estimators.tmle import TMLE
from sdld.inference.checks.overlap import edge_of_gap
from sdld.inference.checks.short_rule import short_rule
from sdld.messages import Message, mention, naming, note
from sdld.runtime.threads import one_blas_thread
from sdld.sentences import ColumnName, People, RegimeName, Words

# A real chance at a step is this, or a quarter of the share who take that step if that is less.
_REAL_CHANCE = 0.05
# Those with the least chances are also left out if under this share of them take the step, and far more should.
_IN_A_GAP = 0.025


def restricted_to_overlap(
    study: EncodedStudy, regimes: Sequence[Regime], estimator: Estimator, is_member: Mask
) -> tuple[EncodedStudy, Sequence[Regime], Estimator]:
    """Return the parts of a comparison for the members of the overlap alone."""
    rows = np.flatnonzero(is_member)
    if len(rows) < 2 or len(np.unique(study.cohort.units[rows])) < 2:
        raise DataError(
            mention("population", "overlap")
            + " leaves too few: hardly anyone had a real chance of both regimes. "
            "Choose other regimes. If a covariate only repeats the treatment, leave that out."
        )
    said = naming("The population is those who, given their baseline, had a real chance of both regimes. ")
    said += _who_is_left_out(study.cohort, ~is_member)
    overlap = restricted(study, is_member, "A real chance of both regimes").with_notes([note(said)])
    regimes = [regime_of(regime, rows) for regime in regimes]
    estimator = estimator_from(study, 0, estimator, is_member)
    return replace(overlap, population="overlap"), regimes, estimator


def _who_is_left_out(cohort: Cohort, is_left_out: Mask) -> Message:
    if not is_left_out.any():
        return naming("That is everyone in the study.")
    said = naming(
        "It leaves out {n} of the {total}, to whom the effects do not apply.",
        n=People(cohort.count(is_left_out)),
        total=People(len(cohort), cohort.in_words().noun),
    )
    if rule := short_rule(cohort, cohort.baseline, np.arange(len(cohort)), is_left_out):
        said += naming(" Most of them have {rule}.", rule=Words(rule))  # It has no count, and no rare label.
    return said


def in_overlap(study: EncodedStudy, regimes: Sequence[Regime], seed: int) -> Mask:
    """Mark those who, given their baseline, had a real chance at every step of every regime."""
    is_member = np.ones(len(study), dtype=bool)
    with one_blas_thread():
        for chances, people, follows in chances_from_baseline(study, regimes, seed):
            least = min(_REAL_CHANCE, follows.mean() / 4)
            is_member &= chances >= max(least, edge_of_gap(chances[people], follows, _IN_A_GAP))
    return is_member


def check_among_the_treated(estimator: Estimator) -> None:
    """Refuse an estimator whose standard errors would take the chance to be treated as known."""
    if not isinstance(estimator, TMLE) or estimator.variance != "ic":
        raise DataError(
            naming(
                "`population='treated'` needs sdld's own TMLE, with `variance='ic'`. "
                "Use that, or `population='overlap'`."
            )
        )


def among_the_treated(study: EncodedStudy, regimes: Sequence[Regime]) -> EncodedStudy:
    """Return the study with those marked whose first treatment is that of the treated regime."""
    cohort = study.cohort
    first = cohort.intervened_on[0]
    problem = None
    if first.role is not Role.TREATMENT:
        problem = f"needs everyone's first treatment, but people can drop out before it, at {first.name!r}."
    elif any(regime.natural is not None for regime in regimes):
        problem = "needs regimes that set every treatment, and leave none as observed."
    elif not (is_member := cohort.at_risk(first.position) & (regimes[0].deviates > first.position)).any():
        problem = f"is empty: nobody's treatment at {first.name!r} is that of the treated regime."
    if problem:
        raise DataError(
            mention("population", "treated") + " " + problem + naming(" Try `population='overlap'`.")
        )
    said = naming(
        "The population is the {n} of the {total} whose treatment at {column} was that of {regime}. The others serve "
        "for comparison, and are in the tables' counts of {counted}.",
        n=People(cohort.count(is_member)),
        total=People(len(cohort), cohort.in_words().noun),
        counted=Words("person-trials" if cohort.trial else "people"),
        column=ColumnName(first.name, is_quoted=False),
        regime=RegimeName("treated"),
    )
    marked = replace(study, cohort=replace(cohort, members=is_member), population="treated")
    return marked.with_notes([note(said)])
