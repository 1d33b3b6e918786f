"""The flow diagram: from the records to the people who followed each regime to the end."""

from __future__ import annotations

from sdld.report.formatting import counted, heading, sentences
from sdld.report.plots.diagram import DROP, FILLED, GAP, PAD, PLAIN, Box, Diagram
from sdld.report.plots.lettering import SLACK, wrap
from sdld.report.plots.sheet import PHONE, Paper, Sheet
from sdld.report.tables.cohort import excluded
from sdld.report.words import estimands, trials
from sdld.results.description import Description
from sdld.results.findings import Findings
from sdld.sentences import People


def draw_flow(findings: Findings, paper: Paper, narrow: bool = False) -> Sheet:
    """Draw each step of exclusion, and then what became of those who started on each regime."""
    estimand, across, diagram = findings.estimand, PHONE if narrow else 440, Diagram()
    steps = [
        [step, str(People(left, "person-trial")) if estimand.trial else f"n = {left:,}"]
        for step, left in estimand.flow or [("In the data", estimand.people)]
    ]
    cohort = diagram.add(_box(steps[0], 0.15 * across, 0, 0.7 * across), None)
    for step, lost in zip(steps[1:], estimand.excluded, strict=True):
        _leave(diagram, cohort, [f"Excluded: {excluded(lost)}"])
        cohort = diagram.add(_box(step, cohort.left, diagram.below(DROP / 2), cohort.width), cohort)
    if (described := findings.description) is None:
        return diagram.draw(paper, "", across)
    _by_regime(diagram, cohort, findings, described)
    key = sentences(
        trials.counts(estimand, has_groups=False),
        "Each regime's models learn from people for as long as they followed it and were observed."
        if estimand.options.get("stratify")
        else "The models learn from everyone in the cohort for as long as they were observed, and not from the "
        "followers alone.",
        f"The first treatment of {described.both:,} {estimand.entrants} agrees with both regimes, so they start on "
        "both."
        if described.both
        else None,
    )
    return diagram.draw(paper, key, across)


def _box(lines: list[str], left: float, top: float, width: float, is_exit: bool = False) -> Box:
    text = "\n".join(wrap(line, (width - 2 * PAD) / SLACK) for line in lines)
    return Box(("", text, ""), PLAIN if is_exit else FILLED, width, left, top)


def _leave(diagram: Diagram, above: Box, lines: list[str]) -> None:
    """Put an exit beside the line that leads down the middle from a box."""
    box = _box(lines, above.middle + GAP, above.bottom + DROP / 2, above.middle - GAP, is_exit=True)
    diagram.branch(box, above, above.middle)


def _by_regime(diagram: Diagram, cohort: Box, findings: Findings, described: Description) -> None:
    estimand = findings.estimand
    earlier = estimand.time_order[: estimand.time_order.index(estimand.treatment[0])]
    can_leave_first = bool(set(earlier) & {*estimand.censoring, *estimand.outcome})
    elsewhere = "Started on neither" if estimand.regimes[1:] else "Did not start on it"
    if estimands.is_as_randomised(estimand):
        elsewhere = "Assigned to another arm"
    others = {
        "Weight of zero": (described.weightless, estimand.weighted),
        "Event or dropout before any treatment": (described.untreated, can_leave_first),
        elsewhere: (described.neither, True),
    }
    is_suppressed = findings.min_cell is not None  # Then 0 cannot be told from a few.
    if lines := [f"{way}: {n:,}" for way, (n, applies) in others.items() if n or (applies and is_suppressed)]:
        _leave(diagram, cohort, lines)
    width = cohort.middle - GAP / 2
    can_depart = len(estimand.treatment) > 1 and not estimands.is_intention_to_treat(estimand)
    began, ended = (
        ("Assigned", "Observed") if estimands.is_as_randomised(estimand) else ("Started", "Followed it")
    )
    texts = []
    for name, own in zip(estimands.regimes(estimand), described.everyone.regimes, strict=True):
        exits = [f"Departed from it: {own.deviated:,}"] if can_depart else []
        if estimand.censoring:
            exits.append(f"Dropped out: {own.dropped:,}")
        ends = [f"{ended} to the end: {own.completed:,}"]
        ends += [f"{heading(estimand.event)}: {counted(count)}" for count in own.events[-1:]]
        ends += [f"{heading(estimand.competing_event)}: {counted(count)}" for count in own.competing[-1:]]
        texts.append([[heading(name), f"{began}: {own.started:,}"], exits, ends])
    above = [cohort] * len(texts)
    for level, pair in enumerate(zip(*texts, strict=True)):
        top = diagram.below(DROP)
        for k, lines in enumerate(pair):
            if lines:
                above[k] = diagram.add(
                    _box(lines, k * (width + GAP), top, width, is_exit=level == 1), above[k]
                )
