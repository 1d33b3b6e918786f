"""The selected tree, with each node's share, effect and interval."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from math import inf

from sdld.report import estimands, labels, risks, wording
from sdld.report.plots.lettering import LINE, SLACK, height, width, wrap
from sdld.report.plots.sheet import BLUE, GREY, INK, PALE_BLUE, VERMILION, Paper, Sheet
from sdld.results.contents import TreeFindings
from sdld.results.flags import Flag
from sdld.results.result import Result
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
            height(self.rule) + height(self.numbers) + height(self.details) * bool(self.details) + 1.5 * _PAD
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


def draw_tree(result: Result, paper: Paper, widest: float = 680) -> Sheet:
    """Draw the tree from the top down, or as an indented outline if that would be wider than `widest`."""
    contents = result.internal
    layout = _top_down(contents)
    if layout.size[0] > widest:
        layout = _outline(contents, min(widest, 560))
    across, down = layout.size
    total = max(across, min(widest, 360))
    key = wrap(_key(contents), total / SLACK)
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


def _key(contents: TreeFindings) -> str:
    if not labels.has_effects(contents):
        return wording.source(contents)
    pair = " vs ".join(estimands.short_names(contents.estimand))
    order = f" Pairs are {pair}." * any(each.measures for each in contents.shown.values())
    return (
        f"{estimands.contrast(contents.estimand)}, with its 95% interval.{order} {wording.source(contents)}"
    )


def _box(contents: TreeFindings, node: Node, path: tuple[Step, ...], room: float, compact: bool) -> _Box:
    estimate = contents.shown[node.number]
    has_effect = not estimate.note or labels.has_remark(contents, node.number)
    facts = [f"n = {labels.people(contents, node.number)}"]
    if has_effect:
        facts.append("ratio " * contents.estimand.is_ratio + labels.effect(contents, node.number))
    if labels.flag(estimate) == Flag.UNRELIABLE:
        facts.append("unreliable")
    in_line = _BETWEEN.join(facts)
    return _Box(
        wrap(
            f"{node.number}) {labels.last_condition(contents, path)}" if path else "Everyone", room, bold=True
        ),
        in_line if compact and width(in_line) <= room else "\n".join(facts),
        _packed(risks.in_brief(contents, node.number), room if compact else 0),
        leaf=not node.children,
        doubtful=has_effect and bool(estimate.note),
    )


def _packed(phrases: Iterable[str], room: float) -> str:
    """Put as many whole phrases on each line as there is room for."""
    lines: list[str] = []
    for phrase in phrases:
        if lines and width(lines[-1] + _BETWEEN + phrase) <= room:
            lines[-1] += _BETWEEN + phrase
        else:
            lines.append(phrase)
    return "\n".join(lines)


def _top_down(contents: TreeFindings) -> _Layout:
    """Give each leaf a column, and centre each parent over its children."""
    nodes = list(contents.selected_tree.walk())
    boxes = {node.number: _box(contents, node, path, 135, compact=False) for node, path in nodes}
    across = max(box.width for box in boxes.values())
    levels = range(max(boxes).bit_length())
    tallest = (max(box.height for n, box in boxes.items() if n.bit_length() - 1 == level) for level in levels)
    tops = [0, *accumulate(each + _DROP for each in tallest)]
    leaves = [number for number, box in boxes.items() if box.leaf]
    middle = {number: column * (across + _GAP) + across / 2 for column, number in enumerate(leaves)}
    for number in sorted(boxes.keys() - leaves, reverse=True):
        middle[number] = (middle[2 * number] + middle[2 * number + 1]) / 2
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


def _outline(contents: TreeFindings, widest: float) -> _Layout:
    """Give each node a row, indented under its parent, so that any tree fits the width of a page."""
    nodes = list(contents.selected_tree.walk())
    deepest = max(len(path) for _, path in nodes)
    step = min(_INDENT, widest / 3 / max(deepest, 1))
    unwrapped = (
        step * len(path) + _box(contents, node, path, inf, compact=True).width for node, path in nodes
    )
    across = min(widest, max(unwrapped) + 1)
    places = []
    lines = []
    top = 0.0
    bottoms: dict[int, float] = {}
    for node, path in nodes:
        left = step * len(path)
        box = _box(contents, node, path, (across - left - 2 * _PAD) / SLACK, compact=True)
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
