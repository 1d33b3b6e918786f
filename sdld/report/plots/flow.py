"""The flow diagram: from the records to the people who followed each regime to the end."""

from __future__ import annotations

from typing import NamedTuple

from sdld.report.formatting import counted, heading
from sdld.report.plots.lettering import LINE, SLACK, height, wrap
from sdld.report.plots.sheet import BLUE, GREY, INK, PALE_BLUE, PHONE, Paper, Sheet
from sdld.report.tables.cohort import excluded
from sdld.report.words import estimands
from sdld.results.description import Description
from sdld.results.estimand import Estimand
from sdld.results.findings import Findings

_PAD = 6
_GAP = 14
_DROP = 16


class _Box(NamedTuple):
    text: str
    left: float
    top: float
    width: float
    is_exit: bool

    @property
    def bottom(self) -> float:
        return self.top + height(self.text) + 1.5 * _PAD

    @property
    def middle(self) -> float:
        return self.left + self.width / 2


class _Diagram:
    """Boxes and lines, laid out from the top down."""

    def __init__(self, across: float) -> None:
        self.across = across
        self.boxes: list[_Box] = []
        self.lines: list[tuple[list[float], list[float]]] = []

    @property
    def bottom(self) -> float:
        return max((box.bottom for box in self.boxes), default=0)

    def box(self, lines: list[str], left: float, top: float, width: float, is_exit: bool = False) -> _Box:
        text = "\n".join(wrap(line, (width - 2 * _PAD) / SLACK) for line in lines)
        self.boxes.append(_Box(text, left, top, width, is_exit))
        return self.boxes[-1]

    def leave(self, above: _Box, lines: list[str]) -> None:
        """Put an exit beside the line that leads down from a box."""
        left = above.middle + _GAP
        box = self.box(lines, left, above.bottom + _DROP / 2, self.across - left - 1, is_exit=True)
        self.lines.append(([above.middle, left], [(box.top + box.bottom) / 2] * 2))

    def join(self, above: _Box, below: _Box) -> None:
        turn = below.top - _DROP / 2
        self.lines.append(([above.middle] * 2 + [below.middle] * 2, [above.bottom, turn, turn, below.top]))


def draw_flow(findings: Findings, paper: Paper, narrow: bool = False) -> Sheet:
    """Draw each step of exclusion, and then what became of those who started on each regime."""
    across = PHONE if narrow else 440
    diagram = _Diagram(across)
    cohort = _to_the_cohort(diagram, findings)
    key = ""
    if (described := findings.description) is not None:
        _by_regime(diagram, cohort, findings, described)
        key = wrap(_key(findings, described), across / SLACK)
    size = across + 2, diagram.bottom + _GAP + height(key) + 2
    sheet = paper(*size)
    sheet.board(*size)
    for xs, ys in diagram.lines:
        sheet.ax.plot(xs, ys, "-", color=GREY, linewidth=sheet.scale)
    for box in diagram.boxes:
        _draw_box(sheet, box)
    sheet.write(across / 2, diagram.bottom + _GAP, key, ha="center", va="top")
    return sheet


def _to_the_cohort(diagram: _Diagram, findings: Findings) -> _Box:
    estimand = findings.estimand
    steps = list(estimand.flow or [("In the data", estimand.people)])
    width = 0.7 * diagram.across
    left = (diagram.across - width) / 2
    box = diagram.box([steps[0][0], f"n = {steps[0][1]:,}"], left, 1, width)
    for (step, after), lost in zip(steps[1:], estimand.excluded, strict=True):
        diagram.leave(box, [f"Excluded: {excluded(lost)}"])
        above, box = box, diagram.box([step, f"n = {after:,}"], left, diagram.bottom + _DROP / 2, width)
        diagram.lines.append(([box.middle] * 2, [above.bottom, box.top]))
    return box


def _by_regime(diagram: _Diagram, cohort: _Box, findings: Findings, described: Description) -> None:
    estimand = findings.estimand
    others = {
        "Weight of zero": (described.weightless, estimand.weighted),
        "Event or dropout before any treatment": (described.untreated, _can_leave_first(estimand)),
        "Started on neither" if estimand.regimes[1:] else "Did not start on it": (described.neither, True),
    }
    is_suppressed = findings.min_cell is not None  # Then 0 cannot be told from a few.
    if lines := [f"{way}: {n:,}" for way, (n, applies) in others.items() if n or (applies and is_suppressed)]:
        diagram.leave(cohort, lines)
    width = (diagram.across - _GAP) / 2 - 1
    can_depart = len(estimand.treatment) > 1 and not estimands.is_intention_to_treat(estimand)
    texts = []
    for name, own in zip(estimands.regimes(estimand), described.everyone.regimes, strict=True):
        exits = [f"Departed from it: {own.deviated:,}"] if can_depart else []
        if estimand.censoring:
            exits.append(f"Dropped out: {own.dropped:,}")
        ends = [f"Followed it to the end: {own.completed:,}"]
        ends += [f"{heading(estimand.event)}: {counted(count)}" for count in own.events[-1:]]
        ends += [f"{heading(estimand.competing_event)}: {counted(count)}" for count in own.competing[-1:]]
        texts.append([[heading(name), f"Started: {own.started:,}"], exits, ends])
    above = [cohort] * len(texts)
    for level, pair in enumerate(zip(*texts, strict=True)):
        top = diagram.bottom + _DROP
        for k, lines in enumerate(pair):
            if lines:
                box = diagram.box(lines, 1 + k * (width + _GAP), top, width, is_exit=level == 1)
                diagram.join(above[k], box)
                above[k] = box


def _can_leave_first(estimand: Estimand) -> bool:
    earlier = estimand.time_order[: estimand.time_order.index(estimand.treatment[0])]
    return bool(set(earlier) & {*estimand.censoring, *estimand.outcome})


def _key(findings: Findings, described: Description) -> str:
    both = (
        f" The first treatment of {described.both:,} people agrees with both regimes, so they start on both."
    )
    who = (
        "Each regime's models learn from people for as long as they followed it and were observed."
        if findings.estimand.options.get("stratify")
        else "The models learn from everyone in the cohort for as long as they were observed, and not from the "
        "followers alone."
    )
    return who + both if described.both else who


def _draw_box(sheet: Sheet, box: _Box) -> None:
    colours = ("white", GREY) if box.is_exit else (PALE_BLUE, BLUE)
    sheet.box(box.left, box.top, box.width, box.bottom - box.top, *colours)
    for row, line in enumerate(box.text.split("\n")):
        sheet.write(box.middle, box.top + 0.75 * _PAD + (row + 0.77) * LINE, line, ha="center", color=INK)
