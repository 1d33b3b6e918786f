"""The conclusions, for a reader who is not a statistician."""

from __future__ import annotations

from collections.abc import Iterator
from math import isfinite

from sdld.data.treatments import is_constant
from sdld.report.document import Card, Paragraph
from sdld.report.formatting import capital, number, percent, sentences
from sdld.report.words import estimands, groups
from sdld.results.estimand import Estimand
from sdld.results.estimates import NodeEstimate
from sdld.results.evidence import (
    heterogeneity_is_significant,
    may_be_biased,
    trade_offs,
    unconfirmed,
    why_unconfirmed,
)
from sdld.results.findings import Findings, RowUse, TreeFindings
from sdld.results.intervals import Interval
from sdld.sentences import and_list
from sdld.tree.splits import with_unit

# With more subgroups than this, a card for each would bury the finding.
_MOST_CARDS = 4
MAY_BE_NO_BENEFIT = (
    "The lower risk of the event may be no benefit, as it comes with clearly more competing events."
)
NOT_CAUSAL = (
    "Do not report these estimates as effects of treatment until the cautions above have been dealt with."
)


def headline(findings: TreeFindings) -> str:
    """Say in one line whether the effect differs, claiming no more than the estimation rows bear out."""
    splits = [node.split for node in findings.selected_tree.internal_nodes() if node.split is not None]
    if not splits:
        return _without_subgroups(findings)
    variables = groups.split_variables(findings)
    subgroups = f"{len(splits) + 1} subgroups defined by {variables}"
    if findings.row_use is RowUse.WITHHELD:
        return f"The tree has {subgroups}; their effects were not estimated"
    if (doubt := why_unconfirmed(findings)) == "too few":
        return f"There are too few data to compare the {subgroups}"
    if doubt == "bias":
        return f"The {subgroups} are in doubt, as the estimates may be biased"
    is_ratio = findings.estimand.is_ratio
    if doubt is not None:
        return f"It is not clear that the {'risk ratio' if is_ratio else 'effect'} differs between the {subgroups}"
    effect = "The risk ratio" if is_ratio else "The effect of treatment"
    if findings.row_use is RowUse.SHARED:
        return f"{effect} is not the same for everyone; the evidence points to {variables}"
    if len(splits) == 1:
        return f"{effect} differs by {variables}"
    return f"{effect} differs between some of {subgroups}"


def _without_subgroups(findings: TreeFindings) -> str:
    root = findings.initial_tree
    if findings.is_given:
        return "The given tree has no subgroups"
    if not findings.could_split:
        return "Subgroups could not be searched for with these data and settings"
    if isinstance(findings.validation_statistics.get(root.number), str):
        return "There are too few data to check any subgroups"
    if heterogeneity_is_significant(findings) and not may_be_biased(findings):
        return "No subgroups were confirmed, although a test suggests that the effect varies"
    effects = "risk ratios" if findings.estimand.is_ratio else "effects"
    return f"No subgroups with different {effects} were found"


def what_to_report(findings: TreeFindings) -> str:
    """Say which numbers a paper can give, and what it must say of them."""
    if may_be_biased(findings):
        return NOT_CAUSAL
    if len(findings.groups) == 1:
        searched = "Say that a search found no subgroups, and not that everyone responds alike."
        return sentences(
            "Report the effect for everyone.",
            searched if findings.could_split and not findings.is_given else None,
        )
    if findings.row_use is RowUse.WITHHELD:
        return "Report the effect for everyone. The subgroups are only a suggestion for another study."
    if findings.is_given:
        return (
            "Report the effect for everyone and in every subgroup, with their intervals and the test of their "
            "difference. Say whether the subgroups were chosen before the data were seen."
        )
    if unconfirmed(findings):
        return (
            "Report the effect for everyone. If you show the subgroups, say that a search suggested them and that "
            "they were not confirmed."
        )
    is_shared = findings.row_use is RowUse.SHARED
    how = "that their intervals allow for it" if is_shared else "estimated in other people"
    return (
        "Report the effect for everyone and in every subgroup, with their intervals. Say that the subgroups were "
        f"found by a search, and {how}. Another study should confirm them before they guide treatment."
    )


def comparison(estimand: Estimand) -> Iterator[Paragraph]:
    """Say what is compared with what, and what the tables call each."""
    names, short = estimands.regimes(estimand), estimands.headings(estimand)
    kind = "an intention-to-treat comparison" if estimands.is_intention_to_treat(estimand) else "a comparison"
    what = (
        f"{kind} of two courses of treatment, or regimes"
        if names[1:]
        else "one course of treatment, or regime"
    )
    columns = estimands.span(estimand.treatment)
    is_unnamed = estimands.short_names(estimand) == estimands.UNNAMED
    yield Paragraph(
        sentences(
            f"This is {what}: {' against '.join(names)}{estimands.since(estimand)}.",
            f"The tables call them {and_list(short)}." if is_unnamed else None,
            None if estimands.arm_labels(estimand) else f"Treatment is recorded in {columns}.",
            f"The outcome is {estimands.measure(estimand)}{', had nobody dropped out' if estimand.censoring else ''}"
            f"{estimands.among(estimand)}.",
        )
    )
    yield Paragraph(sentences(*estimands.explained(estimand)), "small")


def cards(findings: Findings) -> list[Card]:
    """Put each subgroup's effect into words, and then everyone's."""
    rules = {} if findings.row_use is RowUse.WITHHELD else groups.leaf_rules(findings)
    shown = (rules if len(rules) <= _MOST_CARDS else {}) | {1: "Everyone"}
    return [
        Card(
            who,
            _which(findings, node),
            _effect_in_words(findings, node),
            bool(findings.shown[node].flag) or may_be_biased(findings) or node in trade_offs(findings),
        )
        for node, who in shown.items()
    ]


def _which(findings: Findings, node: int) -> str:
    if node == 1 or not isinstance(findings, TreeFindings):
        return ""
    people, whole = findings.estimates[node].n, findings.estimates[1].n
    return f"subgroup {node}" + (
        f", {percent(people, whole)} of {findings.estimand.entrants}" if people else ""
    )


def _effect_in_words(findings: Findings, node: int) -> str:
    estimand, estimate = findings.estimand, findings.shown[node]
    flag = estimands.for_a_reader(estimand, estimate.flag)
    value, _, low, high, _ = estimate.effect
    if not all(map(isfinite, estimate.means)):
        return f"The effect is {flag or 'not estimable'}."
    places = groups.decimals(findings)
    means = (
        f"{with_unit(number(mean, places), estimands.unit(estimand))} {condition}"
        for mean, condition in zip(estimate.means, _conditions(estimand), strict=True)
    )
    bias = "A check shows that this may be biased." if may_be_biased(findings) else None
    doubt = f"This is {flag}." if flag else bias
    is_compatible = not doubt and len(estimate.means) == 2 and low <= estimand.no_effect <= high
    competing = groups.risks(findings, node, "competing")
    risks = groups.risks(findings, node, "outcome") if estimand.contrast == "rmst" else None
    return sentences(
        f"{capital(estimands.measure(estimand))} is estimated to be {', and '.join(means)}.",
        _contrast_in_words(findings, estimate) if isfinite(value) else "There is no ratio to report.",
        "The data are also compatible with no effect." if is_compatible else None,
        risks and f"The risk of {estimand.event} is {risks}.",
        competing and f"The risk of {estimand.competing_event} is {competing}.",
        MAY_BE_NO_BENEFIT if node in trade_offs(findings) else None,
        doubt,
    )


def _contrast_in_words(findings: Findings, estimate: NodeEstimate) -> str:
    """Give the effect with the tables' own digits. A difference of risks is also a number of people."""
    estimand, effect, digits = findings.estimand, estimate.effect, groups.digits(findings)
    spread = f"95% interval: {digits.interval(effect)}" if isfinite(effect.ci_low) else "no interval"
    if len(estimate.means) == 1:
        return f"({capital(spread)}.)"
    if estimand.is_ratio:
        return f"The risk ratio is {digits.number(effect.estimate)} ({spread})."
    size = with_unit(digits.number(effect.estimate), estimands.unit(estimand))
    said, people = f"The difference is {size} ({spread})", 10 ** max(digits.decimals, 2)
    is_risk = estimand.has_risks and estimand.contrast != "rmst"
    if is_risk and (some := round(people * effect.estimate)):
        said += (
            f", which is {abs(some):,} {'more' if some > 0 else 'fewer'} in {people:,} {estimand.entrants}"
        )
    return f"{said}."


def direction(estimand: Estimand, effect: Interval) -> str | None:
    """Say under which regime the outcome is higher, if the interval leaves no effect out."""
    if not (effect.ci_high < estimand.no_effect or effect.ci_low > estimand.no_effect):
        return None
    way = "higher" if effect.estimate > estimand.no_effect else "lower"
    return f"{estimands.measure(estimand)} is {way} {' than '.join(_conditions(estimand))}"


def _conditions(estimand: Estimand) -> Iterator[str]:
    """Yield for each regime the words that follow its mean."""
    for regime, (name, start) in enumerate(zip(estimands.regimes(estimand), estimand.starts, strict=False)):
        if estimands.own_name(estimand, regime):
            yield f"with {name}"
        else:
            yield f"if {name}" if is_constant(name) else f"under {'a policy of ' if start else ''}{name}"
