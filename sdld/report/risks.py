"""What is shown beside the effect: the events, the risks on both scales, the competing event and the crude outcome."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from math import isfinite
from typing import NamedTuple

from sdld.estimands.contrasts import ROWS
from sdld.report import estimands, labels
from sdld.report.layout import ABSENT, capital, count, decimals_for, number
from sdld.results.contents import TreeFindings
from sdld.results.estimand import Estimand
from sdld.results.estimates import Overall
from sdld.results.evidence import trade_offs
from sdld.results.intervals import Interval

NOT_A_RISK = "These counts are crude, so events over followers is not a regime's risk."


class Risks(NamedTuple):
    """One event's risk under each regime, and their two contrasts."""

    treated: Interval
    control: Interval
    difference: Interval
    ratio: Interval

    @classmethod
    def of(cls, measures: Mapping[str, Interval], competing: bool = False) -> Risks:
        """Pick them from a node's measures. Those that it lacks are empty."""
        rows = ROWS["competing" if competing else "outcome"]
        return cls(*(measures.get(rows[name], Interval()) for name in ("treatment", "control", "ATE", "RR")))


def note_on_events(estimand: Estimand) -> str:
    """Say what a table of risks counts."""
    return (
        "Events are those observed in a row's people, whatever their treatment; in brackets, those among the "
        f"followers ({' / '.join(estimands.short_names(estimand))}). {NOT_A_RISK}"
    )


def header(estimand: Estimand) -> list[str]:
    """Head a table of risks."""
    return ["Subgroup", "Events", *estimands.headings(estimand), "Difference (95% CI)", "Ratio (95% CI)"]


def tables(contents: TreeFindings, names: Mapping[int, str]) -> dict[str, list[list[str]]]:
    """Return by their captions the rows under `header` for the event, and for a competing one.

    There are none for a continuous outcome or in an old result, and a withheld subgroup has no row.
    """
    estimand = contents.estimand
    counted = {node: name for node, name in names.items() if contents.shown[node].events}
    captions = [
        estimands.outcome(estimand),
        *(estimand.competing and [estimands.competing_outcome(estimand)]),
    ]
    return {
        capital(caption): [[name, *_cells(contents, node, bool(place))] for node, name in counted.items()]
        for place, caption in enumerate(captions)
        if counted
    }


def in_brief(contents: TreeFindings, node: int) -> Iterator[str]:
    """Yield the short phrases that follow a node's effect in the tree."""
    estimand = contents.estimand
    estimate = contents.shown[node]
    if estimate.events is None:
        return
    if estimand.contrast == "rmst" and isfinite(estimate.effect.estimate):
        yield "RMST {} vs {}".format(*(number(mean, labels.decimals(contents)) for mean in estimate.means))
    yield count(estimate.events.total, "event")
    if not estimate.measures:
        return
    risks = Risks.of(estimate.measures)
    digits = labels.digits(contents, "ATE")
    yield f"risks {digits.number(risks.treated.estimate)} vs {digits.number(risks.control.estimate)}"
    if estimand.contrast != "difference":
        yield f"risk difference {digits.number(risks.difference.estimate)}"
    if not estimand.is_ratio and isfinite(risks.ratio.estimate):
        yield f"risk ratio {labels.digits(contents, 'RR').number(risks.ratio.estimate)}"
    risks = Risks.of(estimate.measures, competing=True)
    if isfinite(risks.treated.estimate):
        digits = labels.digits(contents, "competing_ATE")
        yield f"competing {digits.number(risks.treated.estimate)} vs {digits.number(risks.control.estimate)}"


def trade_off(estimand: Estimand, regimes: Mapping[int, int | None]) -> str | None:
    """Put into words what `trades_events` finds in some nodes."""
    said = []
    for regime, plain in enumerate(estimands.UNNAMED):
        if nodes := [node for node, each in regimes.items() if each == regime]:
            name = estimands.in_arms(estimand, regime) or f"the {plain} regime"
            said.append(
                f"For {labels.naming(nodes)}, {name} has the lower risk of {estimands.event(estimand)}, but a clearly "
                f"higher risk of {estimands.competing_event(estimand)}."
            )
    reason = "People who have the competing event cannot have the event, so the lower risk may be no benefit."
    return " ".join([*said, reason]) if said else None


def trade_off_in(contents: TreeFindings) -> str | None:
    """Return `trade_off` for everyone and for each subgroup of a result."""
    return trade_off(contents.estimand, trade_offs(contents))


def as_observed(estimand: Estimand, overall: Overall | None) -> str | None:
    """Set the estimate for the natural course beside the crude mean or risk."""
    regime = estimands.natural_course(estimand)
    if overall is None or overall.as_observed is None or regime is None:
        return None
    estimated = overall.measures[("treatment", "control")[regime]]
    places = decimals_for([estimated.std_error])
    how = " among those who stayed" * bool(estimand.censoring)
    if estimand.outcome_type == "survival":
        how = " (Aalen-Johansen)" if estimand.competing else " (Kaplan-Meier)"
    gap = (
        "Their gap is what the adjustment for dropout does."
        if estimand.censoring
        else "Nobody dropped out, so the two should agree."
    )
    return (
        f"Under the natural course, {estimands.outcome(estimand)} is estimated to be "
        f"{number(estimated.estimate, places)}. As observed{how}, it is {number(overall.as_observed, places)}. {gap}"
    )


def _cells(contents: TreeFindings, node: int, competing: bool) -> list[str]:
    estimate = contents.shown[node]
    assert estimate.events is not None
    total, (treated, control), others = estimate.events
    events = f"{total:,} ({treated:,} / {control:,})"
    if competing:
        events = ABSENT if others is None else f"{others:,}"
    rows = ROWS["competing" if competing else "outcome"]
    risks = Risks.of(estimate.measures, competing)
    digits = labels.digits(contents, rows["ATE"])
    return [
        events,
        digits.number(risks.treated.estimate),
        digits.number(risks.control.estimate),
        digits.with_interval(risks.difference),
        labels.digits(contents, rows["RR"]).with_interval(risks.ratio),
    ]
