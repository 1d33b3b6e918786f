"""The conclusions, for a reader who is not a statistician."""

from __future__ import annotations

from collections.abc import Iterator
from math import isfinite
from typing import NamedTuple

from sdld.data.treatments import is_constant
from sdld.report import estimands, labels, risks
from sdld.report.layout import capital, interval, number
from sdld.results.contents import TreeFindings
from sdld.results.estimand import Estimand
from sdld.results.estimates import NodeEstimate
from sdld.results.evidence import heterogeneity_is_significant, may_be_biased, trade_offs, why_unconfirmed
from sdld.tree.splits import with_unit

# With more subgroups than this, a sentence for each would bury the finding.
_MOST_STATEMENTS = 4


class Statement(NamedTuple):
    """What was estimated for one group of people."""

    who: str
    share: str
    says: str
    doubtful: bool


def headline(contents: TreeFindings) -> str:
    """Say in one line whether the effect differs, claiming no more than the estimation rows bear out."""
    splits = [node.split for node in contents.selected_tree.internal_nodes() if node.split is not None]
    if not splits:
        return _without_subgroups(contents)
    variables = labels.split_variables(contents)
    subgroups = f"{len(splits) + 1} subgroups defined by {variables}"
    if not labels.is_honest(contents):
        return f"The tree has {subgroups}; their effects were not estimated"
    if (doubt := why_unconfirmed(contents)) == "too few":
        return f"There are too few data to compare the {subgroups}"
    if doubt == "bias":
        return f"The {subgroups} are in doubt, as the estimates may be biased"
    is_ratio = contents.estimand.is_ratio
    if doubt is not None:
        return f"It is not clear that the {'risk ratio' if is_ratio else 'effect'} differs between the {subgroups}"
    effect = "The risk ratio" if is_ratio else "The effect of treatment"
    if contents.allows_for_search:
        return f"{effect} is not the same for everyone; the evidence points to {variables}"
    if len(splits) == 1:
        return f"{effect} differs by {variables}"
    return f"{effect} differs between some of {subgroups}"


def statements(contents: TreeFindings) -> list[Statement]:
    """Put each subgroup's effect into words, and then everyone's."""
    if not labels.has_effects(contents):
        return []
    rules = labels.leaf_rules(contents) if labels.is_honest(contents) else {}
    groups = (rules if len(rules) <= _MOST_STATEMENTS else {}) | {1: "Everyone"}
    return [
        Statement(
            who,
            _which(contents, node),
            _effect_in_words(contents, node),
            bool(contents.shown[node].note) or may_be_biased(contents) or node in trade_offs(contents),
        )
        for node, who in groups.items()
    ]


def _which(contents: TreeFindings, node: int) -> str:
    if node == 1:
        return ""
    people = contents.estimates[node].n
    return f"subgroup {node}" + f", {labels.percent(people, contents.estimates[1].n)} of people" * bool(
        people
    )


def _without_subgroups(contents: TreeFindings) -> str:
    root = contents.initial_tree
    if contents.settings.selection == "none":
        return "The given tree has no subgroups"
    if root.stop not in (None, "alpha"):
        return "Subgroups could not be searched for with these data and settings"
    if isinstance(contents.validation_statistics.get(root.number), str):
        return "There are too few data to check any subgroups"
    if heterogeneity_is_significant(contents) and not may_be_biased(contents):
        return "No subgroups were confirmed, although a test suggests that the effect varies"
    return (
        f"No subgroups with different {'risk ratios' if contents.estimand.is_ratio else 'effects'} were found"
    )


def _effect_in_words(contents: TreeFindings, node: int) -> str:
    estimate = contents.shown[node]
    is_ratio = contents.estimand.is_ratio
    value, _, low, high, _ = estimate.effect
    if not isfinite(value):
        if is_ratio and estimate.measures:
            doubt = f" This is {estimate.note}." if estimate.note else ""
            return f"There is no ratio to report. {' '.join(_risks_in_words(contents, node))}{doubt}"
        return f"The effect is {estimate.note}."
    said = [(_ratio_in_words if is_ratio else _difference_in_words)(contents, estimate)]
    if not (estimate.note or may_be_biased(contents)) and low <= (1 if is_ratio else 0) <= high:
        said.append("The data are also compatible with no effect.")
    said += _risks_in_words(contents, node)
    if estimate.note:
        said.append(f"This is {estimate.note}.")
    elif may_be_biased(contents):
        said.append("A check shows that this may be biased.")
    return " ".join(said)


def _difference_in_words(contents: TreeFindings, estimate: NodeEstimate) -> str:
    estimand = contents.estimand
    places = labels.decimals(contents)
    value, _, low, high, _ = estimate.effect
    unit = estimands.unit(estimand)
    direction = "lower" if value < 0 else "higher"
    if estimand.contrast == "rmst":
        unit = unit or "units of time"
        direction = "shorter" if value < 0 else "longer"
    elif estimand.outcome_type != "continuous":
        value = 100 * value
        low = 100 * low
        high = 100 * high
        places = max(places - 2, 0)
        unit = "percentage points"
    size = f"{with_unit(number(abs(value), places), unit)} {direction}"
    spread = (
        f"95% interval for the difference: {interval(low, high, places)}" if isfinite(low) else "no interval"
    )
    return (
        f"{capital(estimands.measure(estimand))} is estimated to be "
        f"{size if round(value, places) else 'no different'} {' than '.join(_conditions(estimand))} ({spread})."
    )


def _ratio_in_words(contents: TreeFindings, estimate: NodeEstimate) -> str:
    estimand = contents.estimand
    digits = labels.digits(contents)
    effect = estimate.effect
    spread = (
        f"95% interval for the ratio: {digits.interval(effect)}" if isfinite(effect.ci_low) else "no interval"
    )
    return (
        f"{capital(estimands.measure(estimand))} is estimated to be {digits.number(effect.estimate)} times as high "
        f"{' as '.join(_conditions(estimand))} ({spread})."
    )


def _risks_in_words(contents: TreeFindings, node: int) -> Iterator[str]:
    """Yield the sentences that give the risks of the event and of a competing one, as percentages."""
    estimate = contents.shown[node]

    def against(competing: bool) -> str:
        places = max(labels.digits(contents, "competing_ATE" if competing else "ATE").decimals - 2, 0)
        means = risks.Risks.of(estimate.measures, competing)[:2]
        return " against ".join(f"{number(100 * mean.estimate, places)}%" for mean in means)

    if "ATE" not in estimate.measures:
        return
    if not isfinite(risks.Risks.of(estimate.measures, competing=True).difference.estimate):
        yield f"The risks are {against(False)}."
    else:
        event, competing = estimands.event(contents.estimand), estimands.competing_event(contents.estimand)
        yield f"The risk of {event} is {against(False)}, and that of {competing} {against(True)}."
    if node in trade_offs(contents):
        yield "The lower risk of the event may be no benefit, as it comes with clearly more competing events."


def _conditions(estimand: Estimand) -> Iterator[str]:
    """Yield for each regime the words that follow "higher"."""
    for regime, (name, start) in enumerate(zip(estimands.regimes(estimand), estimand.starts, strict=True)):
        if estimands.in_arms(estimand, regime):
            yield f"with {name}"
        else:
            yield f"if {name}" if is_constant(name) else f"under {'a policy of ' * bool(start)}{name}"
