"""The groups of a result: their names, their sizes and how their effects are written."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite

from sdld.data.cohort import Target
from sdld.estimands.contrasts import MEANS, MEASURES, ROWS, rows_of
from sdld.privacy.counts import Suppressed
from sdld.report.formatting import Digits, percent, with_share
from sdld.report.words import estimands
from sdld.results.cautions import SOUND, Flag, Status
from sdld.results.findings import Findings, Landmark, LandmarkFindings, RowUse, TreeFindings
from sdld.results.intervals import Interval
from sdld.sentences import and_list
from sdld.tree.splits import Step, describe

_MOST_IN_A_PLOT = 4


def digits(findings: Findings, row: str | None = None) -> Digits:
    """Return how a result writes its effect, or another measure: as its subgroups need, if it has any."""
    found = {
        node: each.effect if row is None else each.measures.get(row, Interval())
        for node, each in findings.shown.items()
    }
    errors = [each.std_error for node, each in found.items() if node > 1 and each.std_error > 0]
    is_ratio = MEASURES[row or rows_of(findings.estimand.contrast)[-1]].is_ratio
    return Digits.to_show(errors or [found[1].std_error], is_ratio)


def decimals(findings: Findings) -> int:
    """Return the decimals of the regimes' means, which are those of their difference."""
    return digits(findings, "ATE" if findings.estimand.is_ratio else None).decimals


def leaf_rules(findings: Findings) -> dict[int, str]:
    """Return each subgroup's rule, left to right. Only a tree with splits has any."""
    walk = findings.selected_tree.walk() if isinstance(findings, TreeFindings) else ()
    words = findings.estimand.baseline_words
    return {node.number: describe(path, words) for node, path in walk if path and not node.children}


def last_condition(findings: TreeFindings, path: Sequence[Step]) -> str:
    """Return the condition that sets a node apart from its sibling."""
    return describe(path[-1:], findings.estimand.baseline_words)


def split_variables(findings: TreeFindings) -> str:
    """Name the covariates that a tree splits on; nothing if it has no splits."""
    splits = (node.split for node in findings.selected_tree.internal_nodes() if node.split is not None)
    names = dict.fromkeys(findings.estimand.baseline_words.noun(split.variable) for split in splits)
    return and_list(names) if names else ""


def names(findings: Findings) -> dict[int, str]:
    """Return a name for everyone, and then for each subgroup."""
    return {1: "Everyone"} | {leaf: f"{leaf}) {rule}" for leaf, rule in leaf_rules(findings).items()}


def are_many(findings: Findings) -> bool:
    """Tell whether there are too many subgroups to tell apart in one plot."""
    return len(findings.groups) > 1 + _MOST_IN_A_PLOT


def marked_names(findings: Findings) -> dict[int, str]:
    """Return the same, with a word after those whose effects are unreliable."""
    return {node: marked(name, findings.shown[node].flag) for node, name in names(findings).items()}


def marked(name: str, flag: Flag) -> str:
    """Add that word to any name."""
    return f"{name} (unreliable)" if flag.status is Status.UNRELIABLE else name


def outline(findings: TreeFindings) -> dict[int, str]:
    """Name every node by its last condition, indented by its depth, and mark those that have a flag."""
    found = {}
    for node, path in findings.selected_tree.walk():
        name = f"{'  ' * len(path)}{node.number}) {last_condition(findings, path)}" if path else "Everyone"
        found[node.number] = f"{name} !" if own_flag(findings, node.number) else name
    return found


def people(findings: Findings, node: int) -> str:
    """Return a node's people and their share. If they are of the estimation rows alone, it says so."""
    n = findings.shown[node].n
    if node == 1 or not isinstance(findings, TreeFindings):
        return with_share(n, n)
    whole = findings.estimates[1].n
    if findings.row_use is not RowUse.HELD_OUT or isinstance(n, Suppressed):
        return with_share(n, whole)
    return f"{n:,} of {whole:,} ({percent(n, whole)})"


def own_flag(findings: Findings, node: int) -> Flag:
    """Return a node's flag, unless it only says that no subgroup has an effect."""
    return SOUND if node > 1 and findings.row_use is RowUse.WITHHELD else findings.shown[node].flag


def effect(findings: Findings, node: int) -> str:
    """Return a node's effect with its interval, or why there is none."""
    estimate = findings.shown[node]
    if not isfinite(estimate.effect.estimate):
        return "effect withheld" if estimate.flag.status is Status.WITHHELD else "not estimable"
    return digits(findings).with_interval(estimate.effect)


def risks(findings: Findings, node: int, target: Target) -> str | None:
    """Return a node's two risks of an event, with "vs" between them, if it has them."""
    rows, measures = ROWS[target], findings.shown[node].measures
    both = [measures.get(rows[name], Interval()).estimate for name in MEANS]
    return " vs ".join(map(digits(findings, rows["ATE"]).number, both)) if all(map(isfinite, both)) else None


def landmark_title(findings: LandmarkFindings, landmark: Landmark) -> str:
    """Name a landmark by its number, its treatment and its time."""
    when = "" if landmark.time is None else f", {estimands.moment(findings.estimand, landmark.time)}"
    return f"Landmark {landmark.number} (before {landmark.treatment}{when})"


def landmark_question(findings: LandmarkFindings) -> str:
    """Say what every landmark estimates. Their horizon is one column, at a different time from each."""
    return f"{estimands.contrast(replace(findings.estimand, times=None))}, from each landmark on"
