"""The short labels that plots and the page share."""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite

from sdld.estimands.contrasts import MEASURES, rows_of
from sdld.privacy.counts import Suppressed
from sdld.report import estimands
from sdld.report.layout import ABSENT, Digits, and_list, number, p_value
from sdld.results.contents import TreeFindings
from sdld.results.estimates import NodeEstimate
from sdld.results.flags import Flag, opening
from sdld.results.intervals import Interval
from sdld.results.suppression import SMALL
from sdld.tree.splits import Step, describe


def is_honest(contents: TreeFindings) -> bool:
    """Tell whether rows were set aside for estimation, so that subgroups have effects to show."""
    return "e" in contents.parts


def has_effects(contents: TreeFindings) -> bool:
    """Tell whether there is any effect to show, if only everyone's."""
    return is_honest(contents) or contents.overall is not None


def digits(contents: TreeFindings, row: str | None = None) -> Digits:
    """Return how a result writes its effect, or another measure: as its subgroups need, if it has any."""
    found = {
        node: each.effect if row is None else each.measures.get(row, Interval())
        for node, each in contents.shown.items()
    }
    errors = [each.std_error for node, each in found.items() if node > 1 and each.std_error > 0]
    is_ratio = MEASURES[row or rows_of(contents.estimand.contrast)[-1]].is_ratio
    return Digits.to_show(errors or [found[1].std_error], is_ratio)


def decimals(contents: TreeFindings) -> int:
    """Return the decimals of the regimes' means, which are those of their difference."""
    return digits(contents, "ATE" if contents.estimand.is_ratio else None).decimals


def leaf_rules(contents: TreeFindings) -> dict[int, str]:
    """Return each subgroup's rule, left to right. A tree with no splits has none."""
    walk = contents.selected_tree.walk()
    words = contents.estimand.baseline_words
    return {node.number: describe(path, words) for node, path in walk if path and not node.children}


def last_condition(contents: TreeFindings, path: Sequence[Step]) -> str:
    """Return the condition that sets a node apart from its sibling."""
    return describe(path[-1:], contents.estimand.baseline_words)


def split_variables(contents: TreeFindings) -> str:
    """Name the covariates that a tree splits on; nothing if it has no splits."""
    splits = (node.split for node in contents.selected_tree.internal_nodes() if node.split is not None)
    names = dict.fromkeys(contents.estimand.baseline_words.noun(split.variable) for split in splits)
    return and_list(names) if names else ""


def groups(contents: TreeFindings) -> dict[int, str]:
    """Return a name for everyone, and then for each subgroup."""
    return {1: "Everyone"} | {leaf: f"{leaf}) {rule}" for leaf, rule in leaf_rules(contents).items()}


def naming(nodes: list[int]) -> str:
    """Name some nodes after the word "for"."""
    numbers = [str(node) for node in sorted(nodes) if node > 1]
    subgroups = [f"subgroup{'s' * (len(numbers) > 1)} {and_list(numbers)}"] if numbers else []
    return ", and for ".join(["the whole group"] * (1 in nodes) + subgroups)


def percent(part: float, whole: float) -> str:
    """Format a share, without rounding some to none or most to all."""
    if isinstance(part, Suppressed):
        return ABSENT
    share = part / whole if whole else 0
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def with_share(part: int, whole: int) -> str:
    """Return a count with its share in brackets. A suppressed count has none."""
    return f"{part:,}" + f" ({percent(part, whole)})" * (not isinstance(part, Suppressed))


def people(contents: TreeFindings, node: int) -> str:
    """Return a node's people and their share. A subgroup's are those of the estimation rows."""
    n = contents.shown[node].n
    return with_share(n, n if node == 1 else contents.estimates[1].n)


def flag(estimate: NodeEstimate) -> str:
    """Return the `Flag` that opens an estimate's note, or nothing."""
    return opening(estimate.note)


def has_remark(contents: TreeFindings, node: int) -> bool:
    """Tell whether a node has a note of its own, other than that every subgroup's effect is withheld."""
    estimate = contents.shown[node]
    return bool(estimate.note) and (flag(estimate) != Flag.WITHHELD or estimate.note == SMALL)


def effect(contents: TreeFindings, node: int) -> str:
    """Return a node's effect with its interval, or why there is none."""
    estimate = contents.shown[node]
    if not isfinite(estimate.effect.estimate):
        return "effect withheld" if flag(estimate) == Flag.WITHHELD else "not estimable"
    return digits(contents).with_interval(estimate.effect)


def effects_table(contents: TreeFindings, names: dict[int, str]) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of the table of some nodes. Without any effects it has only the counts."""
    estimand = contents.estimand
    effect_name = estimands.in_unit(estimand, estimands.effect_name(estimand))
    header = ["Subgroup", "People", "Followers", *estimands.headings(estimand), effect_name, "95% CI", "p"]
    written = digits(contents)
    places = decimals(contents)
    rows = []
    for node, name in names.items():
        estimate = contents.shown[node]
        rows.append(
            [
                name,
                people(contents, node),
                "{:,} / {:,}".format(*estimate.followers),
                *(number(mean, places) for mean in estimate.means),
                written.number(estimate.effect.estimate),
                written.interval(estimate.effect),
                p_value(estimate.effect.p_value),
            ]
        )
    shown = len(header) if has_effects(contents) else 3
    return header[:shown], [row[:shown] for row in rows]
