"""The selected tree, with each node's share, effect and interval."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from math import inf, isfinite

from sdld.report.formatting import count, number, sentences
from sdld.report.plots.lettering import LINE, SLACK, height, width, wrap
from sdld.report.plots.sheet import BLUE, GREY, INK, PALE_BLUE, PAPER, PHONE, VERMILION, Paper, Sheet
from sdld.report.words import estimands, groups, search
from sdld.results.cautions import Status
from sdld.results.findings import TreeFindings
from sdld.tree.splits import Step
from sdld.tree.tree import Node

_PAD = 7
_GAP = 12
_DROP = 26
_INDENT = 18
_FAINT = "#505050"
_BETWEEN = "  ·  "


@dataclass(frozen=True)
class _Box:
    rule: str
    numbers: str
    details: str
    leaf: bool
    doubtful: bool

    @property
    def width(self) -> float:
        return SLACK * max(width(self.rule, bold=True), width(self.numbers), width(self.details)) + 2 * _PAD

    @property
    def height(self) -> float:
        return (
            height(self.rule)
            + height(self.numbers)
            + (height(self.details) if self.details else 0)
            + 1.5 * _PAD
        )


@dataclass(frozen=True)
class _Layout:
    """Each box with its left, top and width; and the lines that join the boxes."""

    places: list[tuple[_Box, float, float, float]]
    lines: list[tuple[list[float], list[float]]]
    align: str

    @property
    def size(self) -> tuple[float, float]:
        return (
            max(left + across for _, left, _, across in self.places),
            max(top + box.height for box, _, top, _ in self.places),
        )


def draw_tree(findings: TreeFindings, paper: Paper, narrow: bool = False) -> Sheet:
    """Draw the tree from the top down, or as an indented outline if that would be too wide for a page, or a phone."""
    widest = PHONE if narrow else PAPER
    layout = _top_down(findings)
    if layout.size[0] > widest:
        layout = _outline(findings, min(widest, 560))
    across, down = layout.size
    total = max(across, min(widest, 360))
    key = wrap(_key(findings), total / SLACK)
    size = total + 2, down + _GAP + height(key) + 4
    sheet = paper(*size)
    sheet.board(*size)
    shift = 1 + (total - across) / 2 * (layout.align == "center")
    for xs, ys in layout.lines:
        sheet.ax.plot([x + shift for x in xs], [y + 1 for y in ys], "-", color=GREY, linewidth=sheet.scale)
    for box, left, top, box_width in layout.places:
        _draw_box(sheet, box, left + shift, top + 1, box_width, layout.align)
    start = size[0] / 2 if layout.align == "center" else 1
    sheet.write(start, down + _GAP, key, ha=layout.align, va="top")
    return sheet


def _key(findings: TreeFindings) -> str:
    pair = " vs ".join(estimands.short_names(findings.estimand))
    return sentences(
        f"{estimands.contrast(findings.estimand)}, with its 95% interval.",
        f"Pairs are {pair}." if any(each.measures for each in findings.shown.values()) else None,
        search.source(findings),
    )


def _box(findings: TreeFindings, node: Node, path: tuple[Step, ...], room: float, compact: bool) -> _Box:
    estimate = findings.shown[node.number]
    has_effect = groups.own_flag(findings, node.number) == estimate.flag
    facts = [f"n = {groups.people(findings, node.number)}"]
    if has_effect:
        facts.append(("ratio " if findings.estimand.is_ratio else "") + groups.effect(findings, node.number))
    if estimate.flag.status is Status.UNRELIABLE:
        facts.append("unreliable")
    in_line = _BETWEEN.join(facts)
    return _Box(
        wrap(
            f"{node.number}) {groups.last_condition(findings, path)}" if path else "Everyone", room, bold=True
        ),
        in_line if compact and width(in_line) <= room else "\n".join(facts),
        _packed(_in_brief(findings, node.number), room if compact else 0),
        leaf=not node.children,
        doubtful=has_effect and bool(estimate.flag),
    )


def _in_brief(findings: TreeFindings, node: int) -> Iterator[str]:
    """Yield the short phrases that follow a node's effect."""
    estimand, estimate = findings.estimand, findings.shown[node]
    if estimate.events is None:
        return
    if estimand.contrast == "rmst" and isfinite(estimate.effect.estimate):
        yield "RMST {} vs {}".format(*(number(mean, groups.decimals(findings)) for mean in estimate.means))
    yield count(estimate.events.total, "event")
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


def _top_down(findings: TreeFindings) -> _Layout:
    """Give each leaf a column, and centre each parent over its children."""
    nodes = list(findings.selected_tree.walk())
    boxes = {node.number: _box(findings, node, path, 135, compact=False) for node, path in nodes}
    across = max(box.width for box in boxes.values())
    levels = range(max(boxes).bit_length())
    tallest = (max(box.height for n, box in boxes.items() if n.bit_length() - 1 == level) for level in levels)
    tops = [0, *accumulate(each + _DROP for each in tallest)]
    leaves = [each for each, box in boxes.items() if box.leaf]
    middle = {each: column * (across + _GAP) + across / 2 for column, each in enumerate(leaves)}
    for each in sorted(boxes.keys() - leaves, reverse=True):
        middle[each] = (middle[2 * each] + middle[2 * each + 1]) / 2
    places = []
    lines = []
    for node, path in nodes:
        here = node.number
        parent = node.number // 2
        top = tops[len(path)]
        places.append((boxes[here], middle[here] - across / 2, top, across))
        if path:
            start = tops[len(path) - 1] + boxes[parent].height
            turn = top - _DROP / 2
            lines.append(([middle[parent]] * 2 + [middle[here]] * 2, [start, turn, turn, top]))
    return _Layout(places, lines, "center")


def _outline(findings: TreeFindings, widest: float) -> _Layout:
    """Give each node a row, indented under its parent, so that any tree fits the width of a page."""
    nodes = list(findings.selected_tree.walk())
    deepest = max(len(path) for _, path in nodes)
    step = min(_INDENT, widest / 3 / max(deepest, 1))
    unwrapped = (
        step * len(path) + _box(findings, node, path, inf, compact=True).width for node, path in nodes
    )
    across = min(widest, max(unwrapped) + 1)
    places = []
    lines = []
    top = 0.0
    bottoms: dict[int, float] = {}
    for node, path in nodes:
        left = step * len(path)
        box = _box(findings, node, path, (across - left - 2 * _PAD) / SLACK, compact=True)
        places.append((box, left, top, max(across - left, box.width)))
        if path:
            stem = left - step / 2
            turn = top + box.height / 2
            lines.append(([stem, stem, left], [bottoms[node.number // 2], turn, turn]))
        bottoms[node.number] = top + box.height
        top += box.height + 5
    return _Layout(places, lines, "left")


def _draw_box(sheet: Sheet, box: _Box, left: float, top: float, across: float, align: str) -> None:
    face = "white" if not box.leaf else "#fdf1e7" if box.doubtful else PALE_BLUE
    edge = VERMILION if box.doubtful else BLUE if box.leaf else GREY
    sheet.box(left, top, across, box.height, face, edge, dashed=box.doubtful)
    x = left + (across / 2 if align == "center" else _PAD)
    rule = box.rule.split("\n")
    numbers = box.numbers.split("\n")
    for row, line in enumerate([*rule, *numbers, *box.details.splitlines()]):
        baseline = top + 0.75 * _PAD + (row + 0.77) * LINE
        colour = INK if row < len(rule) + len(numbers) else _FAINT
        sheet.write(x, baseline, line, ha=align, color=colour, bold=row < len(rule))
