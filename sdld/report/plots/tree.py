"""The selected tree, with each node's share, effect and interval."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from math import inf, isfinite

from sdld.report.formatting import count, number, people_behind, sentences
from sdld.report.plots.diagram import DOUBTFUL, DROP, FILLED, GAP, PAD, PLAIN, Box, Diagram
from sdld.report.plots.lettering import SLACK, width, wrap
from sdld.report.plots.sheet import PAPER, PHONE, Paper, Sheet
from sdld.report.words import estimands, groups, search, trials
from sdld.results.cautions import Status
from sdld.results.findings import TreeFindings
from sdld.tree.splits import Step
from sdld.tree.tree import Node

_INDENT = 18
_BETWEEN = "  ·  "


def draw_tree(findings: TreeFindings, paper: Paper, narrow: bool = False) -> Sheet:
    """Draw the tree from the top down, or as an indented outline if that would be too wide for a page, or a phone."""
    widest = PHONE if narrow else PAPER
    diagram = _top_down(findings)
    if diagram.right > widest:
        diagram = _outline(findings, min(widest, 560))
    pair = " vs ".join(estimands.short_names(findings.estimand))
    key = sentences(
        f"{estimands.contrast(findings.estimand)}, with its 95% interval.",
        f"Pairs are {pair}." if any(each.measures for each in findings.shown.values()) else None,
        search.source(findings),
        trials.counts(findings.estimand, len(findings.groups) > 1),
    )
    return diagram.draw(paper, key, min(widest, 360))


def _box(findings: TreeFindings, node: Node, path: tuple[Step, ...], room: float, compact: bool) -> Box:
    """Make a node's box as wide as its text. A `compact` one has several phrases on a line."""
    estimate = findings.shown[node.number]
    has_effect = groups.own_flag(findings, node.number) == estimate.flag
    facts = [f"n = {groups.people(findings, node.number)}"]
    if findings.estimand.trial:
        facts = [
            groups.people(findings, node.number),
            f"person-trials of {people_behind(estimate.n)[0]} people",
        ]
    if has_effect:
        facts.append(("ratio " if findings.estimand.is_ratio else "") + groups.effect(findings, node.number))
    if estimate.flag.status is Status.UNRELIABLE:
        facts.append("unreliable")
    rule = f"{node.number}) {groups.last_condition(findings, path)}" if path else "Everyone"
    rule = wrap(rule, room, bold=True)
    numbers, details = (
        _packed(each, room if compact else 0) for each in (facts, _in_brief(findings, node.number))
    )
    across = SLACK * max(width(rule, bold=True), width(numbers), width(details)) + 2 * PAD
    look = DOUBTFUL if has_effect and estimate.flag else PLAIN if node.children else FILLED
    return Box((rule, numbers, details), look, across)


def _in_brief(findings: TreeFindings, node: int) -> Iterator[str]:
    """Yield the short phrases that follow a node's effect."""
    estimand, estimate = findings.estimand, findings.shown[node]
    if estimate.events is None:
        return
    if estimand.contrast == "rmst" and isfinite(estimate.effect.estimate):
        yield "RMST {} vs {}".format(*(number(mean, groups.decimals(findings)) for mean in estimate.means))
    total = estimate.events.total
    yield (
        f"event in {total:,} ({people_behind(total)[0]} people)" if estimand.trial else count(total, "event")
    )
    if risks := groups.risks(findings, node, "outcome"):
        yield f"risks {risks}"
        if estimand.contrast != "difference":
            yield f"risk difference {groups.digits(findings, 'ATE').number(estimate.measures['ATE'].estimate)}"
        if not estimand.is_ratio and isfinite(ratio := estimate.measures["RR"].estimate):
            yield f"risk ratio {groups.digits(findings, 'RR').number(ratio)}"
    if risks := groups.risks(findings, node, "competing"):
        yield f"competing {risks}"


def _packed(phrases: Iterable[str], room: float) -> str:
    """Put as many whole phrases on each line as there is room for."""
    lines: list[str] = []
    for phrase in phrases:
        if lines and width(lines[-1] + _BETWEEN + phrase) <= room:
            lines[-1] += _BETWEEN + phrase
        else:
            lines.append(phrase)
    return "\n".join(lines)


def _top_down(findings: TreeFindings) -> Diagram:
    """Give each leaf a column, and centre each parent over its children."""
    walk = findings.selected_tree.walk()
    boxes = {node.number: _box(findings, node, path, 135, compact=False) for node, path in walk}
    across = max(box.width for box in boxes.values())
    columns: dict[int, float] = {leaf: k for k, leaf in enumerate(findings.groups[1:] or [1])}
    for parent in sorted(boxes.keys() - columns, reverse=True):
        columns[parent] = (columns[2 * parent] + columns[2 * parent + 1]) / 2
    diagram = Diagram()
    for _, level in groupby(sorted(boxes), int.bit_length):
        top = diagram.below(DROP)
        for each in level:
            boxes[each] = replace(boxes[each], left=columns[each] * (across + GAP), top=top, width=across)
            diagram.add(boxes[each], boxes.get(each // 2))
    return diagram


def _outline(findings: TreeFindings, widest: float) -> Diagram:
    """Give each node a row, indented under its parent, so that any tree fits the width of a page."""
    nodes = list(findings.selected_tree.walk())
    deepest = max(len(path) for _, path in nodes)
    step = min(_INDENT, widest / 3 / max(deepest, 1))
    unwrapped = (
        step * len(path) + _box(findings, node, path, inf, compact=True).width for node, path in nodes
    )
    across = min(widest, max(unwrapped) + 1)
    diagram = Diagram(is_centred=False)
    boxes: dict[int, Box] = {}
    for node, path in nodes:
        left = step * len(path)
        box = _box(findings, node, path, (across - left - 2 * PAD) / SLACK, compact=True)
        boxes[node.number] = box = replace(
            box, left=left, top=diagram.below(5), width=max(across - left, box.width)
        )
        if path:
            diagram.branch(box, boxes[node.number // 2], left - step / 2)
        else:
            diagram.add(box, None)
    return diagram
