"""The tables of who was analysed, and of what became of them."""

from __future__ import annotations

from collections.abc import Iterator
from math import isfinite, nan

from sdld.data.vocabulary import split_key
from sdld.privacy.counts import as_number
from sdld.report.document import Table
from sdld.report.formatting import (
    ABSENT,
    capital,
    counted,
    decimals_for,
    heading,
    number,
    people_behind,
    sentences,
    with_share,
)
from sdld.report.words import estimands, groups, notes
from sdld.results.description import Observed
from sdld.results.estimand import Estimand
from sdld.results.evidence import rests_on_randomisation
from sdld.results.findings import Findings, RowUse, TreeFindings

_MOST_TERMS = 6
_YEARS = {"days": 1 / 365.25, "weeks": 7 / 365.25, "months": 1 / 12, "years": 1.0}


def flow(estimand: Estimand) -> Table:
    """A row for each step from the records to the cohort."""
    steps = zip(estimand.flow, [ABSENT, *map(excluded, estimand.excluded)], strict=False)
    header = ["Step", estimand.headed("Excluded"), *(f"{each} left" for each in estimand.size_headings)]
    rows = [
        [step, lost, f"{left:,}", *people_behind(left), ABSENT][: len(header)] for (step, left), lost in steps
    ]
    return Table("flow", "From the records to the cohort", header, rows)


def excluded(people: int | None) -> str:
    """Format the number whom a step excludes."""
    return "few or none" if people is None else f"{people:,}"


def division(findings: TreeFindings) -> Table:
    """A row for each part that the cohort was divided into."""
    uses = {"b": "Building rows", "v": "Validation rows", "e": "Estimation rows, for the effects"}
    if not findings.is_given:
        uses |= {"b": "Building rows, to grow the tree", "v": "Validation rows, to choose its size"}
    if findings.row_use is RowUse.SHARED:
        uses["e"] += " and for the search"
    rows = [
        [use, with_share(findings.size_of(letter), findings.estimand.people)]
        for letter, use in uses.items()
        if letter in findings.parts
    ]
    header = ["Divided into", findings.estimand.counted.capitalize()]
    return Table("division", "How the cohort was divided", header, rows)


def _observed(findings: Findings) -> Iterator[tuple[str, Observed]]:
    shown = findings.description.shown if findings.description else {}
    return ((name, shown[node]) for node, name in groups.names(findings).items() if node in shown)


def person_time(findings: Findings) -> Table | None:
    """A row for each group whatever its treatment, and one for its time on each regime."""
    estimand = findings.estimand
    if findings.description is None:
        return None
    term: float = len(findings.description.outcomes)
    unit = "periods" if term == estimand.periods else "steps"
    if estimand.times is not None:
        term, unit = estimand.times[-1], estimand.vocabulary.time_unit or "time units"
    years = _YEARS.get(unit.lower().removesuffix("s") + "s")
    total = "person-years" if years else f"person-{unit.replace(' ', '-')}"
    rows = []
    for name, observed in _observed(findings):
        for regime, own in zip(("all", *estimands.short_names(estimand)), observed.time, strict=False):
            length = as_number(own.full_terms) * term * (years or 1)
            rate = 100 * as_number(own.events) / length if length > 0 else nan
            median = f"{own.median:,.10g}" if isfinite(own.median) else ABSENT
            cells = _figures(length), f"{own.events:,}", _figures(rate), median
            rows.append([f"{name}: {regime}", f"{own.people:,}", *cells])
    competing = f", {estimand.competing_event}" if estimand.competing else ""
    note = sentences(
        f"Follow-up ends at {estimand.event}{competing}, dropout or the end of the study.",
        None
        if estimands.is_as_randomised(estimand)
        else "On a regime it also ends at the start of the first period in which a person departs from it.",
        "The rates are crude, and the median is that of the observed times.",
        "A person's time counts again in each trial that covers it." if estimand.trial else None,
        None
        if findings.description.has_exact_times
        else "Events count at the end of their step, and dropouts at its start.",
        "The rates are from rounded counts and times." if findings.min_cell else None,
        notes.whose_rows(findings),
    )
    rates = estimand.headed("Events"), f"Per 100 {total}", f"Median follow-up ({unit})"
    header = ["Subgroup", estimand.counted.capitalize(), capital(total), *rates]
    return Table("follow_up", "Follow-up and event rates", header, rows, note, "wide")


def _figures(value: float) -> str:
    """Show at least three digits."""
    return number(value, decimals_for([value / 10]) if value > 0 else 0)


def at_risk(findings: Findings) -> Table | None:
    """A row for each group and regime, and a column for each time."""
    if (described := findings.description) is None:
        return None
    estimand = findings.estimand
    rows = []
    for name, observed in _observed(findings):
        for regime, own in zip(estimands.short_names(estimand), observed.regimes, strict=True):
            cells = list(map(counted, own.at_risk))
            totals = filter(None, (own.exact_events or own.events, own.exact_competing or own.competing))
            for step, events in enumerate(zip(*totals, strict=True)):
                cells[step] += f" ({'; '.join(map(counted, events))})"
            rows.append([f"{name}: {regime}", f"{own.started:,}", *cells])
    times = [estimands.at_outcome(estimand, column) for column in described.outcomes]
    header = ["Subgroup", "Start", *(times if estimand.times or times[1:] else ["End"])]
    title = "Numbers observed" if estimand.outcome_type == "continuous" else "Numbers at risk, and events"
    note = sentences(_note_on_at_risk(findings), notes.whose_rows(findings))
    if findings.min_cell is not None and estimand.outcome_type == "survival":
        note += " A count is withheld where it differs from the next that is shown by only a few."
    return Table(
        "at_risk", estimand.headed(title), header, rows, note, "wide", widest=4 if estimand.competing else 6
    )


def _note_on_at_risk(findings: Findings) -> str:
    estimand = findings.estimand
    people, so_far, before = (
        f"{capital(estimand.entrants)} whose treatment had agreed with the regime",
        " so far",
        " before that time",
    )
    where = "on that regime"
    if estimands.is_as_randomised(estimand):
        people, so_far, before, where = (
            f"{capital(estimand.entrants)} who were assigned to the arm",
            "",
            "",
            "in that arm",
        )
    who = f"{people}{so_far}, and who were still observed"
    if estimand.outcome_type == "continuous":
        return f"{who}."
    if estimand.outcome_type == "binary":
        return f"{who}. In brackets, how many of them had the outcome."
    competing = ", and after the semicolon their competing events" if estimand.competing else ""
    events = f"In brackets, the events so far {where}{competing}."
    if findings.description and findings.description.has_exact_times:
        return (
            f"{people}{before}, and whose exact time to an event "
            f"or to censoring is at least that long, as for a Kaplan-Meier curve. {events}"
        )
    note = f"{who} and free of any event once that step's events had been counted. {events}"
    if estimand.censoring and estimand.times:
        note += (
            " The exact times were not available, so people count as observed until the step in which the study's "
            "table marks their dropout. If dropout was rounded to the steps, that includes some who had already left."
        )
    return note


def dropout(findings: TreeFindings) -> Table:
    """A row a censoring column, named by the next outcome's time if that tells them apart."""
    estimand = findings.estimand
    found = findings.estimates[1].checks.dropout
    names = [f"Ending at {_end_of(estimand, each.column)}" for each in found]
    is_timed = estimand.times is not None and len(set(names)) == len(names)
    if not is_timed:
        names = [estimand.vocabulary.among(estimand.censoring).label(each.column) for each in found]
    rows = [
        [name, f"{each.at_risk:,}", with_share(each.dropped, each.at_risk)]
        for name, each in zip(names, found, strict=True)
    ]
    header = ["Period" if is_timed else "Column", "At risk", "Dropped out"]
    note = sentences(_among(findings), rounded_to_steps(findings))
    return Table("dropout", estimand.headed("Loss to follow-up"), header, rows, note)


def rounded_to_steps(findings: Findings) -> str | None:
    """Say why counts by the study's steps need not agree with the exact numbers at risk."""
    if findings.description is None or not findings.description.has_exact_times:
        return None
    return "Dropout is rounded to the study's steps here, so the counts can differ from the exact numbers at risk."


def _among(findings: Findings) -> str:
    who = f"the {findings.estimand.entrants} set aside for estimation"
    return f"Among {who if findings.row_use is RowUse.HELD_OUT else 'everyone'}."


def _end_of(estimand: Estimand, column: str) -> str:
    later = estimand.time_order[estimand.time_order.index(column) :]
    return estimands.at_outcome(estimand, next(name for name in later if name in estimand.outcome))


def balance(findings: TreeFindings) -> Table:
    """A row a covariate and regime, with those first that weighting leaves furthest from balance."""
    estimand = findings.estimand
    words = estimand.vocabulary.among(estimand.time_order)
    regimes = dict(zip(estimands.UNNAMED, estimands.headings(estimand), strict=True))
    terms = [each for each in findings.estimates[1].checks.balance if isfinite(each.weighted)]
    rows = []
    for each in sorted(
        [] if rests_on_randomisation(estimand) else terms, key=lambda each: -abs(each.weighted)
    ):
        column, level = split_key(each.term, estimand.time_order) or (each.term, None)
        name = heading(words.noun(column))
        name += "" if level is None else f": {words.value(column, level)}"
        rows.append([name, regimes[each.regime], number(each.unweighted, 2), number(each.weighted, 2)])
    note = sentences(
        "Standardised differences between a regime's followers and the people whom they stand for, before and after "
        "weighting. Within 0.1 of zero is usually called balanced; with few followers, chance alone gives more.",
        _among(findings),
    )
    if any(row[0].startswith("missing(") for row in rows):
        note += " A covariate written as missing(x) is 1 where x was not recorded, and 0 elsewhere."
    header = ["Covariate", "Regime", "Before", "After"]
    return Table("balance", "Balance before and after weighting", header, rows, note, on_page=_MOST_TERMS)
