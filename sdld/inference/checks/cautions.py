"""The reasons to doubt a whole study's estimate, in the words of both its warnings and its summary."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from sdld.data.rare import FEWEST
from sdld.data.timeline import Role
from sdld.errors import DataError, listing, warn
from sdld.estimands.contrasts import has_long_steps
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, Method, NotEstimableError
from sdld.estimators.ipw import IPW
from sdld.formulas.syntax import quoted
from sdld.inference.checks.curvature import Curvature, find_curvature
from sdld.inference.checks.overfitting import leave_one_out
from sdld.inference.checks.overlap import Gap, Step, find_gap, has_excess_followers, steps
from sdld.messages import naming
from sdld.results.diagnostics import Positivity, poor_positivity
from sdld.results.estimates import UNEVEN, UNEVEN_REMEDY, Caution

# An error this much too small takes a 95% interval's coverage to 92.5%.
_OVERFITTED = 1.1
# A lower bound on g, and the share of the weight that it may remove. A high bound affects a broad group of people.
_HEAVY_TRUNCATION = ((0.05, 0.03), (0.0, 0.25))
_MOST_FROM_FEW = 0.5
_MOST_NAMED = 4
_MOST_FORMULAS = 12


def warn_of(cautions: Iterable[Caution]) -> None:
    """Give a warning for each."""
    for caution in cautions:
        warn(caution.message)


def causes_of_bias(comparison: Comparison, fit: Fit) -> Iterator[Caution]:
    """Check a whole study's fit for what would bias it. Refuses a regime that is the observed treatment."""
    if (native := comparison.native()) is not comparison:
        comparison = native
        fit = native.fit(native.everyone)
    gaps = []
    copied = []
    for step in _steps_without_weights(comparison) if fit.g is None else steps(comparison, fit.g):
        if fit.g is not None and has_excess_followers(step):
            copied.append(_copied_treatment(step))
        if (gap := find_gap(step)) is not None:
            gaps.append(gap)
    if copied:
        yield Caution("regime", copied[0])
    if gaps:
        yield Caution("overlap", _no_overlap(comparison, gaps))
    if (lost := _lost_to_truncation(comparison, fit)) is not None:
        yield Caution(
            "truncation",
            f"Truncating g at {fit.g_bounds[0]:g} takes away {lost:.0%} of a regime's weight, so the weights no longer "
            "make up for any fault in the outcome models. That can bias the estimates and create false subgroups. "
            + naming("Use a lower bound in `g_bounds`."),
        )
    if (
        comparison.algorithm.method == "crossfit"
        and not comparison.has_interactions
        and (name := comparison.cohort.cluster_column)
    ):
        yield Caution(
            "cluster",
            f"The column {name!r} names the clusters. Without interactions the cross-fitted models keep each "
            "cluster out of its own fit, so they do not adjust for that column. Use the default models.",
        )
    if (curvature := find_curvature(comparison, fit)) is not None:
        what = (
            "mean" if len(fit.means) == 1 else "log risk ratio" if comparison.contrast.is_ratio else "effect"
        )
        yield Caution("curvature", _curved(curvature, what, comparison.algorithm.method))


def causes_of_narrow_intervals(
    comparison: Comparison, fit: Fit, positivity: Sequence[Positivity]
) -> Iterator[Caution]:
    """Check a whole study's fit for what makes influence values understate its variance."""
    cohort = comparison.cohort
    _, inflation = leave_one_out(comparison, np.arange(len(cohort)), fit)
    if inflation > _OVERFITTED:
        separated = [name for (name, _), model in fit.models.items() if model.examine and model.examine()[1]]
        separates = f" The models for {listing(dict.fromkeys(separated))} separate." if separated else ""
        people = np.count_nonzero(cohort.at_risk(cohort.block_starts[-1].position))
        remedy = "history= or formulas" if comparison.study.decisions > 1 else "formulas"
        yield Caution(
            "overfitting",
            f"The models overfit: they have up to {comparison.terms:,} terms, and the last is fitted on {people:,} "
            f"people.{separates} The intervals are too narrow, as leave-one-out residuals raise the standard error "
            f"by {inflation - 1:.0%}. Use fewer terms, with {remedy}; or the method 'crossfit', which penalises them.",
        )
    if poor_positivity(positivity):
        yield Caution(
            "uneven",
            f"{UNEVEN} (poor positivity), so the intervals tend to be too narrow. "
            + UNEVEN_REMEDY[comparison.algorithm.method],
        )


def heavy_tails(comparison: Comparison) -> Iterator[Caution]:
    """Check that a continuous outcome is not so skewed that a few people decide every test."""
    cohort = comparison.study.cohort
    outcome = cohort.outcomes[-1]
    is_counted = ~np.isnan(outcome) if cohort.weights is None else ~np.isnan(outcome) & (cohort.weights > 0)
    if cohort.outcome_type != "continuous" or (few := np.count_nonzero(is_counted) // 100) < FEWEST:
        return
    squares = np.square(outcome[is_counted] - outcome[is_counted].mean())
    # An outcome with two values is a rare event, which has its own checks.
    if (
        np.partition(squares, -few)[-few:].sum() > _MOST_FROM_FEW * squares.sum()
        and len(np.unique(squares)) > 2
    ):
        yield Caution(
            "tails",
            "The outcome has very heavy tails: one person in a hundred accounts for most of its variance. Tests "
            "and intervals can then be too confident, and a search can find false subgroups. Check any finding on "
            "the outcome's logarithm, or with its extreme values capped.",
        )


def coarse_steps(comparison: Comparison) -> Iterator[Caution]:
    """Check that a restricted mean has steps short enough to stand for the times of the events."""
    times = comparison.cohort.times
    if comparison.target == "time" and times is not None and has_long_steps(times):
        yield Caution(
            "coarse",
            f"The restricted means rest on long periods, of up to {np.diff(times, prepend=0).max():g}. They count each "
            "event at the end of its period, and so ignore those of the last. If events can happen at any time, that "
            "overstates both means, and can shrink their difference a great deal. Use ten or more periods.",
        )


def _lost_to_truncation(comparison: Comparison, fit: Fit) -> float | None:
    """Return the largest share of a regime's final weights that the lower bound on g removes, if that is much."""
    if fit.g is None:
        return None
    cohort, low = comparison.cohort, fit.g_bounds[0]
    lost = 0.0
    for regime, g in zip(comparison.regimes, fit.g, strict=True):
        people = np.flatnonzero(
            np.minimum(regime.deviates, cohort.last_seen) > cohort.intervened_on[-1].position
        )
        weights = np.ones(len(people)) if cohort.weights is None else cohort.weights[people]
        if weights.any() and low:
            whole = fit.as_weighted(g[-1, people], people)[0]
            # No one weight counts for more than four times the cap, or it alone would decide.
            lost = max(lost, 1 - weights @ (1 / whole.clip(low)) / (weights @ (1 / whole.clip(low / 4))))
    return lost if any(low >= bound and lost >= share for bound, share in _HEAVY_TRUNCATION) else None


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
        yield from steps(weighting, np.asarray(weighting.fit(np.arange(len(cohort))).g))


def _copied_treatment(step: Step) -> str:
    name = step.column.name
    regime = step.regime
    if regime.stated is not None and (regime.deviates == len(step.comparison.cohort.columns)).all():
        raise DataError(
            f"The {regime.name} regime gives everyone the treatment that they took at {name!r}. A regime can depend "
            "only on what came before a treatment, so the weights, and the estimate, would be wrong. If it is a "
            "protocol that everyone kept to, give the treatment's model a formula that foretells it. For the "
            "natural course, give 'natural'."
        )
    return (
        f"At {name!r}, {step.share(step.follows):.0%} follow the {regime.name} regime, where the treatment model "
        f"expects {step.share(step.chance):.0%}. If the regime was made from the treatment that people took, the "
        "estimate is wrong: a regime can depend only on what came before. Otherwise the weights are wrong, so add "
        "the regime's rule to that model's formula."
    )


def _no_overlap(comparison: Comparison, gaps: Sequence[Gap]) -> str:
    sentences = []
    for gap in sorted(gaps, key=lambda gap: -gap.share)[:_MOST_NAMED]:
        is_first = gap.column is comparison.cohort.intervened_on[0]
        who = "the people" if is_first else "those who came that far"
        what = "follow" if gap.column.role is Role.TREATMENT else "stay observed under"
        marked = f"; they are marked by {listing(gap.markers)}" if gap.markers else ""
        marked += f". Most of them have {gap.rule}" if gap.rule else ""
        sentences.append(
            f"At {gap.column.name!r}, {gap.share:.0%} of {who} had little or no chance to {what} the "
            f"{gap.regime} regime{marked}."
        )
    if len(gaps) > _MOST_NAMED:
        sentences.append(f"There are {len(gaps) - _MOST_NAMED} smaller gaps.")
    how = ", as the population 'overlap' does" * (comparison.study.population != "overlap")
    return (
        f"Positivity fails. {' '.join(sentences)} The data do not show their outcome under that regime, so the "
        f"estimate rests on the models' extrapolation. Leave those people out{how}, or choose a regime that they can "
        "follow. If a covariate only repeats the treatment, leave that out."
    )


def _curved(found: Curvature, what: str, method: Method) -> str:
    shown = dict(list(found.formulas.items())[:_MOST_FORMULAS])
    others = list(found.formulas)[_MOST_FORMULAS:]
    likewise = f", and likewise for {listing(others, 30)}" if others else ""
    first, formula = next(iter(shown.items()))
    decimals = max(1 - int(np.floor(np.log10(found.std_error))), 0)
    pairs = "; ".join(f"{first!r} and {second!r}" for first, second in found.pairs)
    missed = [f"a curved relation with {listing(found.covariates, 12)}"] * bool(found.covariates)
    missed += [f"an interaction between {pairs}"] * bool(pairs)
    terms = "those terms" if pairs else "splines"
    moves = ""
    if not np.isnan(found.after):
        moves = (
            f" With {terms} the {what} moves from {found.before:.{decimals}f} to {found.after:.{decimals}f}, "
            f"by {abs(found.after - found.before) / found.std_error:.1f} standard errors."
        )
    instead = (
        "Use the method 'crossfit' and its own models"
        if method == "paper"
        else "Use this method's own models"
    )
    return (
        f"The models miss {', and '.join(missed)}, which is likely to bias the "
        f"{what} and can create false subgroups.{moves} {instead}, which fit curves and interactions themselves. "
        f"Or give the estimator formulas={shown}{likewise}; "
        f"on the command line, --formula '{quoted(first)} ~ {formula}' and so on."
    )
