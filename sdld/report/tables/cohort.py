"""The tables of who was analysed, and of what became of them."""

from __future__ import annotations

from math import isfinite

from sdld.data.vocabulary import split_key
from sdld.privacy.counts import BASE, Suppressed, limit_for
from sdld.report import estimands, labels
from sdld.report.layout import ABSENT, Table, heading, number
from sdld.results.contents import TreeFindings
from sdld.results.estimand import Estimand

_MOST_TERMS = 6


def excluded(before: int, after: int, min_cell: int | None) -> int:
    """Count those whom a step excludes. A difference of two rounded counts can be 4 too low."""
    if min_cell is None or before - after >= limit_for(min_cell):
        return before - after
    return Suppressed(limit_for(min_cell) // BASE * BASE + BASE)


def flow(estimand: Estimand, min_cell: int | None = None) -> Table:
    """A row for each step from the records to the cohort."""
    rows = []
    before = None
    for step, left in estimand.flow:
        rows.append(
            [step, ABSENT if before is None else f"{excluded(before, left, min_cell):,}", f"{left:,}"]
        )
        before = left
    return Table(["Step", "Excluded", "People left"], rows)


def division(contents: TreeFindings) -> Table:
    """A row for each part that the cohort was divided into."""
    given = contents.settings.selection == "none"
    uses = {
        "b": "Building rows" + ", to grow the tree" * (not given),
        "v": "Validation rows" + ", to choose its size" * (not given),
        "e": "Estimation rows, for the effects" + " and for the search" * contents.allows_for_search,
    }
    rows = [
        [use, labels.with_share(contents.size_of(letter), contents.estimand.people)]
        for letter, use in uses.items()
        if letter in contents.parts
    ]
    return Table(["Divided into", "People"], rows)


def at_risk(contents: TreeFindings) -> Table | None:
    """A row for each group and regime, and a column for each time."""
    if (described := contents.description) is None:
        return None
    estimand = contents.estimand
    rows = []
    for node, name in labels.groups(contents).items():
        if (observed := described.shown.get(node)) is None:
            continue
        for regime, own in zip(estimands.short_names(estimand), observed.regimes, strict=True):
            cells = []
            counted = (own.exact_events or own.events, own.exact_competing or own.competing)
            for step, people in enumerate(own.at_risk):
                events = "; ".join(f"{each[step]:,}" for each in counted if each)
                cells.append(f"{people:,}" + f" ({events})" * bool(events))
            rows.append([f"{name}: {regime}", f"{own.started:,}", *cells])
    times = (estimands.at_outcome(estimand, column) for column in described.outcomes)
    return Table(["Subgroup", "Start", *(times if estimand.times else _by_column(contents))], rows)


def _by_column(contents: TreeFindings) -> list[str]:
    columns = contents.description.outcomes if contents.description else ()
    return ["End"] if len(columns) == 1 else list(columns)


def note_on_at_risk(contents: TreeFindings) -> str:
    """Say what that table counts."""
    estimand = contents.estimand
    who = "People whose treatment had agreed with the regime so far, and who were still observed"
    if estimand.outcome_type == "continuous":
        return f"{who}."
    if estimand.outcome_type == "binary":
        return f"{who}. In brackets, how many of them had the outcome."
    competing = ", and after the semicolon their competing events" if estimand.competing else ""
    events = f"In brackets, the events so far on that regime{competing}."
    if contents.description and contents.description.has_exact_times:
        return (
            "People whose treatment had agreed with the regime before that time, and whose exact time to an event "
            f"or to censoring is at least that long, as for a Kaplan-Meier curve. {events}"
        )
    note = f"{who} and free of any event once that step's events had been counted. {events}"
    if estimand.censoring and estimand.times:
        note += (
            " The exact times were not available, so people count as observed until the step in which the study's "
            "table marks their dropout. If dropout was rounded to the steps, that includes some who had already left."
        )
    return note


def dropout(contents: TreeFindings) -> Table:
    """A row a censoring column, named by the next outcome's time if that tells them apart."""
    estimand = contents.estimand
    found = contents.estimates[1].checks.dropout
    names = [
        f"Ending at {estimands.at_outcome(estimand, _next_outcome(estimand, each.column))}" for each in found
    ]
    is_timed = estimand.times is not None and len(set(names)) == len(names)
    if not is_timed:
        names = list(
            map(estimand.vocabulary.among(estimand.censoring).label, (each.column for each in found))
        )
    rows = [
        [name, f"{each.at_risk:,}", labels.with_share(each.dropped, each.at_risk)]
        for name, each in zip(names, found, strict=True)
    ]
    return Table(["Period" if is_timed else "Column", "At risk", "Dropped out"], rows)


def _next_outcome(estimand: Estimand, column: str) -> str:
    later = estimand.time_order[estimand.time_order.index(column) :]
    return next(name for name in later if name in estimand.outcome)


def balance(contents: TreeFindings, most: int | None = _MOST_TERMS) -> Table:
    """The covariates that weighting leaves furthest from balance."""
    estimand = contents.estimand
    words = estimand.vocabulary.among(estimand.time_order)
    regimes = dict(zip(("treated", "control"), estimands.headings(estimand), strict=True))
    terms = [each for each in contents.estimates[1].checks.balance if isfinite(each.weighted)]
    rows = []
    for each in sorted(terms, key=lambda each: -abs(each.weighted))[:most]:
        column, level = split_key(each.term, estimand.time_order) or (each.term, None)
        name = heading(words.noun(column))
        name += "" if level is None else f": {words.value(column, level)}"
        rows.append([name, regimes[each.regime], number(each.unweighted, 2), number(each.weighted, 2)])
    return Table(["Covariate", "Regime", "Before", "After"], rows)


def has_indicators(balance: Table) -> bool:
    """Tell whether a balance table has a row for a covariate's being missing."""
    return any(row[0].startswith("missing(") for row in balance.rows)
