"""Whom a treatment rule treats, how it was valued, and the reasons to doubt it."""

from __future__ import annotations

from collections.abc import Iterator
from math import isnan

from sdld.messages import as_note, naming
from sdld.report.document import Check
from sdld.report.formatting import percent, sentences
from sdld.report.words import estimands
from sdld.results.cautions import Status
from sdld.results.decisions import Policy, cut_off
from sdld.results.evidence import may_be_biased, name_nodes
from sdld.results.findings import TreeFindings
from sdld.results.forest_findings import ForestFindings
from sdld.tree.splits import describe, with_unit

_Deciding = TreeFindings | ForestFindings


def whom(findings: _Deciding, policy: Policy) -> str:
    """Say what the rule aims at, and whom it treats."""
    estimand, value = findings.estimand, policy.value
    treated, control = (f"“{name}”" for name in estimands.regimes(estimand))
    cut = f"{cut_off(policy.better, policy.threshold, estimand.is_ratio):zg}"
    cut = cut if estimand.is_ratio else with_unit(cut, estimands.unit(estimand))
    beyond = f"{estimands.effect_name(estimand).lower()} is {'below' if policy.better == 'lower' else 'above'} {cut}"
    if isinstance(findings, TreeFindings):
        given = f"the subgroups whose {beyond} in the discovery rows"
        rules = _rules(findings, value.leaves)
        who = (
            "nobody"
            if not rules
            else "everyone"
            if rules == ["everyone"]
            else "those with " + "; or ".join(rules)
        )
        which = f"That is {who}."
    else:
        given = f"people whose predicted {beyond}"
        which = f"Most of those whom it treats have {value.in_brief}." if value.in_brief else ""
        if value.treats != "some" and not isnan(value.share):
            which = f"Among the held-out {estimand.counted}, that is {value.treats}."
    return sentences(
        f"The rule takes a {policy.better} value of {estimands.measure(estimand)} to be better.",
        f"It gives {treated} to {given}, and {control} to any others.",
        which,
    )


def _rules(findings: TreeFindings, leaves: tuple[int, ...]) -> list[str]:
    """Describe some leaves, with a branch in their place where all of its leaves are among them."""
    whole = set(leaves)
    for node in reversed(findings.selected_tree.internal_nodes()):
        if (children := {child.number for child in node.children}) <= whole:
            whole = whole - children | {node.number}
    words = findings.estimand.baseline_words
    return [describe(path, words) for node, path in findings.selected_tree.walk() if node.number in whole]


def share(policy: Policy) -> str | None:
    """Give the share treated, which suppression may have rounded to 0 or 1."""
    value = policy.value
    if isnan(value.share):
        return None
    return percent(min(max(value.share, 0.001), 0.999) if value.treats == "some" else value.share, 1)


def source(findings: _Deciding) -> str:
    """Say which rows chose the rule, and which valued it."""
    if isinstance(findings, ForestFindings):
        rows = findings.require_held_out().people
        chosen = "by the predictions of a second forest, which was grown without them"
    else:
        rows, chosen = findings.estimates[1].n, "by the subgroups' effects in the others"
    return (
        f"The mean outcome under a treatment rule was estimated in {rows:,} held-out {findings.estimand.counted}, and "
        f"the rule was chosen {chosen}. Its 95% Wald intervals come from the influence function, and allow for the "
        "sampling of the share treated."
    )


def cautions(findings: _Deciding, policy: Policy) -> Iterator[Check]:
    """Yield each reason to doubt a rule or its value."""
    estimand, flag = findings.estimand, policy.value.flag

    def caution(title: str, detail: str, remedy: str = "") -> Check:
        return Check("caution", title, detail, as_note(remedy))

    if may_be_biased(findings):
        yield caution(
            "The rule may be wrong.",
            "A check shows that the effects may be biased, and so may the rule's value.",
        )
    doubts = []
    if flag.status is Status.UNRELIABLE and policy.value.treats == "some":
        doubts.append(
            f"In those whom the rule treats or in the others, its value is {estimands.for_a_reader(estimand, flag)}."
        )
    elif flag:
        doubts.append(f"The rule's value is {estimands.for_a_reader(estimand, flag)}.")
    elif isinstance(findings, ForestFindings):
        if held_out := findings.require_held_out().flag:
            doubts.append(f"The rule's value is {estimands.for_a_reader(estimand, held_out)}.")
    elif leaves := [leaf for leaf in findings.groups[1:] or [1] if findings.estimates[leaf].flag]:
        doubts.append(f"The rule's value rests on unreliable estimates for {name_nodes(leaves)}.")
    yield from (caution("The rule's value is unreliable or absent.", each) for each in doubts)
    if estimand.competing and estimand.contrast != "rmst" and policy.better == "lower":
        yield caution(
            "A lower risk may be no benefit.",
            f"The rule seeks a lower risk of {estimand.event}, which a regime can also achieve through more of "
            f"{estimand.competing_event}. The rule may then favour the regime that does harm.",
            naming("Compare both risks, or analyse the first of either event, as `contrast='rmst'` does."),
        )
    if estimand.contrast == "rmst" and policy.better == "lower":
        yield caution(
            "The rule seeks an earlier event.",
            "A lower restricted mean is a shorter time free of the event, so this rule suits only an event that is "
            "wanted, such as recovery.",
            naming("For longer survival, give `better='higher'`."),
        )
    if policy.threshold < 0:
        yield caution(
            "The rule accepts some harm.",
            "The threshold is negative, so the rule also treats people whom treatment harms by less than that.",
            naming("To ask for a benefit, give a positive `threshold`, whichever direction is better."),
        )
