"""What the summary and the page both say of a forest."""

from __future__ import annotations

from collections.abc import Sequence
from math import isnan

from sdld.estimands.contrasts import rows_of
from sdld.report import estimands
from sdld.report.layout import Digits, Table, count, number, p_value
from sdld.results.evidence import LEVEL
from sdld.results.flags import Flag, opening
from sdld.results.forest import Forest, Subgroups
from sdld.results.forest_contents import ForestFindings, GroupEffect, HeldOut
from sdld.results.intervals import Interval

_MOST_DOUBTS = 5
_MOST_COVARIATES = 10
IMPORTANCE = (
    "Importance is about how much variance of the effect is no longer predicted when a covariate is shuffled. It is "
    "near 0 for one that does not matter. Correlated covariates share it. It does not show what causes a difference."
)
INTERVALS = (
    "A prediction is the average effect among people with that baseline, not one person's own. Its interval is for "
    "that baseline alone, and can miss more often beside a sharp change or at the edge of the data."
)


METHODS = (
    "Each person's doubly robust score came from cross-fitted longitudinal TMLE. The scores were regressed on the "
    "baseline by an honest random forest, in which one quarter of the people chose a tree's splits and another gave "
    "its values. The forest was tuned on its out-of-bag predictions."
)


def overall(contents: ForestFindings) -> Interval:
    """Return the effect for everyone."""
    return contents.overall.measures[rows_of(contents.estimand.contrast)[-1]]


def digits(contents: ForestFindings) -> Digits:
    """Return how the effects are written."""
    return Digits.to_show([2 * overall(contents).std_error], contents.estimand.is_ratio)


def headline(contents: ForestFindings) -> str:
    """Say in one line whether to believe the forest."""
    if any(caution.is_bias for caution in contents.overall.cautions):
        return "A check shows that these predictions may be biased"
    if contents.held_out is None:
        return "These predictions were not tested on held-out rows"
    if contents.held_out.note:
        return "There are too few data to test these predictions"
    if contents.holds_up:
        return "The effect differs between people, and their baseline predicts how"
    return "There is no clear evidence that the baseline predicts who responds differently"


def spread(contents: ForestFindings) -> str:
    """Give everyone's effect, and the range of the predictions."""
    shown = digits(contents)
    low, _, median, _, high = map(shown.number, contents.percentiles)
    name = estimands.effect_name(contents.estimand).lower()
    return (
        f"The {name} for everyone is {shown.with_interval(overall(contents))}. The predictions have a median of "
        f"{median}, and nine in ten lie between {low} and {high}."
    )


def source(contents: ForestFindings) -> str:
    """Say which rows did what."""
    grown = f"The forest has {count(len(contents.model.trees), 'honest tree')}, grown on all rows."
    if contents.held_out is None:
        return grown
    return (
        f"{grown} The tests and the fifths are those of a second forest, grown in the same way without the "
        f"{contents.held_out.people:,} people on whom it was tested."
    )


def on_tests(contents: ForestFindings) -> str:
    """Say how to read the tests."""
    return (
        "The calibration slope is 1 if effects differ as much as predicted, and 0 if the predictions are worthless. "
        "It is imprecise where they hardly vary. AUTOC and QINI are rank-weighted average effects: they compare "
        f"people with the largest predictions with everyone, and {int(contents.estimand.is_ratio)} means no "
        "difference. Each p is one-sided."
    )


def tests_table(contents: ForestFindings, held_out: HeldOut) -> Table:
    """A row a test."""
    rows = []
    for name, each in {"Calibration slope": held_out.calibration, **held_out.rate}.items():
        shown = Digits.to_show([each.std_error], contents.estimand.is_ratio and name in held_out.rate)
        rows.append([name, shown.number(each.estimate), shown.interval(each), p_value(each.p_value)])
    return Table(["On held-out rows", "Estimate", "95% CI", "p"], rows)


def group_name(group: GroupEffect) -> str:
    """Name a group, with a mark if its effect is not to be trusted."""
    return group.name + " (unreliable)" * (opening(group.note) == Flag.UNRELIABLE)


def along(contents: ForestFindings, covariate: str) -> tuple[list[GroupEffect], str]:
    """Return a covariate's groups and its name, in the user's words."""
    words = contents.estimand.baseline_words
    groups = [each._replace(name=words.value(covariate, each.name)) for each in contents.along[covariate]]
    return groups, words.label(covariate)


def group_doubts(groups: Sequence[GroupEffect], title: str) -> list[str]:
    """Say why the first few groups' effects are absent or not to be trusted."""
    noted = [f"The effect in {title} {each.name} is {each.note}." for each in groups if each.note]
    more = len(noted) - _MOST_DOUBTS
    return [
        *noted[:_MOST_DOUBTS],
        *[f"There are such doubts about {count(more, 'more group')}."] * (more > 0),
    ]


def groups_table(contents: ForestFindings, groups: Sequence[GroupEffect], title: str) -> Table:
    """A row a group, with what was predicted and what was found."""
    shown = digits(contents)
    rows = [
        [group_name(each), f"{each.n:,}", shown.number(each.predicted), shown.with_interval(each.effect)]
        for each in groups
    ]
    return Table([title, "People", "Predicted", f"{estimands.effect_name(contents.estimand)} (95% CI)"], rows)


def importance_table(forest: Forest) -> Table:
    """A row for each of the most important covariates."""
    every = forest.importance
    decimals = Digits.to_show([every.abs().max() / 10]).decimals
    words = forest.internal.contents.estimand.baseline_words
    rows = [
        [words.label(str(name)), number(value, decimals)] for name, value in every[:_MOST_COVARIATES].items()
    ]
    title = f"Top {len(rows)} of {len(every):,} covariates" if len(every) > len(rows) else "Covariate"
    return Table([title, "Importance"], rows)


def captured(forest: Forest, subgroups: Subgroups | None) -> str | None:
    """Say whether some subgroups are enough."""
    if subgroups is None:
        return None
    found = forest.captured_by(subgroups)
    share, p = found["share"], found["p_value"]
    if isnan(share):
        return "Everyone has the same prediction, so there is nothing for the given subgroups to capture."
    said = f"The given subgroups capture {share:.0%} of the variance of the predictions."
    if isnan(p):
        return f"{said} Whether they miss any heterogeneity could not be tested."
    evidence = "p < 0.001" if p < 0.001 else f"p = {p_value(p)}"
    if p <= LEVEL:
        return f"{said} They are not the whole story: the forest also predicts differences within them ({evidence})."
    return f"{said} The held-out rows show no clear heterogeneity that they miss ({evidence})."
