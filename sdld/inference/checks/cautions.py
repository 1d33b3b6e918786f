"""The reasons to doubt a whole study's estimate that its fit shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from sdld.data.rare import FEWEST
from sdld.data.timeline import Role
from sdld.errors import DataError, listing
from sdld.estimands.contrasts import has_long_steps
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.estimators.ipw import IPW
from sdld.formulas.syntax import quoted
from sdld.inference.checks.misspecification import Curvature, find_curvature
from sdld.inference.checks.overlap import Gap, Step, find_gap, has_excess_followers, steps
from sdld.inference.checks.randomisation import contradicted_randomisation
from sdld.inference.fits import leave_one_out
from sdld.messages import Message, joined, naming
from sdld.results.cautions import Caution, uneven_remedy
from sdld.results.diagnostics import Positivity, poor_positivity
from sdld.sentences import ColumnName, Figure, RegimeName, Words

# An error this much too small takes a 95% interval's coverage to 92.5%.
_OVERFITTED = 1.1
# A lower bound on g, and the share of the weight that it may remove. A high bound affects a broad group of people.
_HEAVY_TRUNCATION = ((0.05, 0.03), (0.0, 0.25))
_MOST_FROM_FEW = 0.5
_MOST_NAMED = 4
_MOST_FORMULAS = 12


def causes_of_bias(comparison: Comparison, fit: Fit) -> Iterator[Caution]:
    """Check a whole study's fit for what would bias it. Refuses a regime that is the observed treatment."""
    if (native := comparison.native()) is not comparison:
        comparison = native
        fit = native.fit(native.everyone)
    yield from contradicted_randomisation(comparison)
    yield from divergence(fit)
    gaps = []
    copied = []
    for step in _steps_without_weights(comparison) if fit.g is None else steps(comparison, fit.g):
        if fit.g is not None and has_excess_followers(step):
            copied.append(_copied_treatment(step))
        if (gap := find_gap(step)) is not None:
            gaps.append(gap)
    if copied:
        yield copied[0]
    if gaps:
        yield _no_overlap(comparison, gaps)
    yield from _heavy_truncation(comparison, fit)
    is_additive = comparison.is_cross_fitted and not comparison.has_interactions
    if is_additive and (name := comparison.cohort.cluster_column):
        yield Caution.of("cluster", column=ColumnName(name))
    if (curvature := find_curvature(comparison, fit)) is not None:
        yield _curved(comparison, curvature)


def causes_of_narrow_intervals(
    comparison: Comparison, fit: Fit, positivity: Sequence[Positivity]
) -> Iterator[Caution]:
    """Check a whole study's fit for what makes influence values understate its variance."""
    cohort = comparison.cohort
    _, inflation = leave_one_out(comparison, comparison.everyone, fit)
    if inflation > _OVERFITTED:
        separated = [name for (name, _), model in fit.models.items() if model.examine and model.examine()[1]]
        separates = naming(" The models for {names} separate.", names=listing(dict.fromkeys(separated)))
        yield Caution.of(
            "overfitting",
            terms=Words(f"{comparison.terms:,}"),
            people=cohort.in_words(cohort.at_risk(cohort.block_starts[-1].position)),
            separated=separates if separated else "",
            rise=Words(f"{inflation - 1:.0%}"),
            options=naming("`history=` or formulas") if comparison.study.decisions > 1 else Words("formulas"),
        )
    if poor_positivity(positivity):
        yield Caution.of("uneven", remedy=uneven_remedy(comparison.is_cross_fitted))


def divergence(*fits: Fit) -> Iterator[Caution]:
    """Check that R's iterations converge in every model."""
    if names := [name for fit in fits for (name, _), model in fit.models.items() if model.diverges]:
        yield Caution.of("divergence", names=Words(listing(dict.fromkeys(names))), where="")


def heavy_tails(comparison: Comparison) -> Iterator[Caution]:
    """Check that a continuous outcome is not so skewed that a few people decide every test."""
    cohort = comparison.study.cohort
    outcome = cohort.outcomes[-1]
    is_counted = ~np.isnan(outcome) if cohort.weights is None else ~np.isnan(outcome) & (cohort.weights > 0)
    if cohort.has_risks or (few := np.count_nonzero(is_counted) // 100) < FEWEST:
        return
    squares = np.square(outcome[is_counted] - outcome[is_counted].mean())
    from_few = np.partition(squares, -few)[-few:].sum()
    # An outcome with two values is a rare event, which has its own checks.
    if from_few > _MOST_FROM_FEW * squares.sum() and len(np.unique(squares)) > 2:
        yield Caution("tails").of_trials(cohort.trial)


def coarse_steps(comparison: Comparison) -> Iterator[Caution]:
    """Check that a restricted mean has steps short enough to stand for the times of the events."""
    times = comparison.cohort.times
    if comparison.target == "time" and times is not None and has_long_steps(times):
        longest = np.diff(times, prepend=0).max()
        unit = comparison.study.vocabulary.time_unit or "time units"
        unit = unit.removesuffix("s") if longest == 1 else unit
        yield Caution.of("coarse", length=Words(f"{longest:g} {unit}"))


def _heavy_truncation(comparison: Comparison, fit: Fit) -> Iterator[Caution]:
    """Check the largest share of a regime's final weights that the lower bound on g removes."""
    if fit.g is None:
        return
    cohort, low = comparison.cohort, fit.g_bounds[0]
    lost = 0.0
    for regime, g in zip(comparison.regimes, fit.g, strict=True):
        following = np.minimum(regime.deviates, cohort.last_seen)
        people = np.flatnonzero(following > cohort.intervened_on[-1].position)
        weights = np.ones(len(people)) if cohort.weights is None else cohort.weights[people]
        if weights.any() and low:
            whole = fit.as_weighted(g[-1, people], people)[0]
            # No one weight counts for more than four times the cap, or it alone would decide.
            lost = max(lost, 1 - weights @ (1 / whole.clip(low)) / (weights @ (1 / whole.clip(low / 4))))
    if any(low >= bound and lost >= share for bound, share in _HEAVY_TRUNCATION):
        yield Caution.of("truncation", bound=Words(f"{low:g}"), lost=Words(f"{lost:.0%}"))


def _steps_without_weights(comparison: Comparison) -> Iterator[Step]:
    """Model treatment and dropout on what g-computation adjusts for, as it needs positivity no less."""
    cohort = comparison.cohort
    outline = comparison.outline
    formulas = None
    if outline.formulas:
        read = {column for block in cohort.blocks for column in outline.columns(block[0])}
        formulas = {
            target.name: " + ".join(
                ["1", *(quoted(c.name) for c in cohort.columns[: target.position] if c in read)]
            )
            for target in cohort.intervened_on
        }
    with suppress(DataError, NotEstimableError):
        weighting = comparison.with_estimator(IPW, formulas=formulas)
        yield from steps(weighting, np.asarray(weighting.fit(weighting.everyone).g))


def _copied_treatment(step: Step) -> Caution:
    name = step.column.name
    regime = step.regime
    if regime.stated is not None and (regime.deviates == len(step.comparison.cohort.columns)).all():
        raise DataError(
            f"The {regime.name} regime gives everyone the treatment that they took at {name!r}. A regime can depend "
            "only on what came before a treatment, so the weights, and the estimate, would be wrong. If it is a "
            "protocol that everyone kept to, give the treatment's model a formula that foretells it. For the "
            "natural course, give 'natural'."
        )
    return Caution.of(
        "regime",
        column=ColumnName(name),
        observed=step.percent(step.follows),
        regime=RegimeName(regime.name),
        expected=step.percent(step.chance),
    )


def _no_overlap(comparison: Comparison, gaps: Sequence[Gap]) -> Caution:
    sentences, entrants = [], "person-trials" if comparison.cohort.trial else "people"
    for gap in sorted(gaps, key=lambda gap: -gap.share.part / gap.share.whole)[:_MOST_NAMED]:
        is_first = gap.column is comparison.cohort.intervened_on[0]
        sentences.append(
            naming(
                "At {column}, {share} of {who} had little or no chance to {what} {regime}{marked}.{rule}",
                column=ColumnName(gap.column.name),
                share=gap.share,
                who=Words(f"the {entrants}" if is_first else "those who came that far"),
                what=Words("follow" if gap.column.role is Role.TREATMENT else "stay observed under"),
                regime=RegimeName(gap.regime),
                marked=naming("; they are marked by ") + _columns(gap.markers, 5) if gap.markers else "",
                rule=Words(f" Most of them have {gap.rule}." if gap.rule else ""),
            )
        )
    if len(gaps) > _MOST_NAMED:
        sentences.append(Message(Words(f"There are {len(gaps) - _MOST_NAMED} smaller gaps.")))
    how = "" if comparison.study.population == "overlap" else ", as the population 'overlap' does"
    return Caution.of("overlap", gaps=joined(sentences), how=Words(how))


def _curved(comparison: Comparison, found: Curvature) -> Caution:
    effect = "log risk ratio" if comparison.contrast.is_ratio else "effect"
    what = Words("mean" if len(comparison.regimes) == 1 else effect)
    whose = "this method's" if comparison.is_cross_fitted else "the method 'crossfit' and its"
    missed = [naming("a curved relation with ") + _columns(found.covariates, 12)] if found.covariates else []
    if found.pairs:
        pairs = (joined(map(ColumnName, pair), " and ") for pair in found.pairs)
        missed.append(naming("an interaction between ") + joined(pairs, "; "))
    form = f".{max(1 - int(np.floor(np.log10(found.std_error))), 0)}f"
    moves = naming(
        " With {terms} the {what} moves from {before} to {after}, by {shift} standard errors.",
        terms=Words("those terms" if found.pairs else "splines"),
        what=what,
        before=Figure(found.before, form),
        after=Figure(found.after, form),
        shift=Figure(abs(found.after - found.before) / found.std_error, ".1f"),
    )
    formulas = list(found.formulas.items())
    others = [name for name, _ in formulas[_MOST_FORMULAS:]]
    likewise = f", and likewise for {listing(others, 30)}" if others else ""
    return Caution.of(
        "curvature",
        missed=joined(missed, ", and "),
        what=what,
        moves="" if np.isnan(found.after) else moves,
        models=Words(f"{whose} own models"),
        formulas=Words(f"{dict(formulas[:_MOST_FORMULAS])}{likewise}"),
        first=Words(f"{quoted(formulas[0][0])} ~ {formulas[0][1]}"),
    )


def _columns(names: Sequence[str], most: int) -> Message:
    return joined([*map(ColumnName, names[:most]), Words("...") if names[most:] else ""], ", ")
