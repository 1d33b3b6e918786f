"""The effect in a whole study, with a row for each measure."""

from __future__ import annotations

from collections.abc import Iterator

from sdld.data.cohort import Target
from sdld.estimands.contrasts import MEANS, MEASURES, ROWS
from sdld.report.document import Table
from sdld.report.formatting import Digits, capital, count, number, p_value, people_behind, sentences
from sdld.report.tables.subgroups import NOT_A_RISK
from sdld.report.words import estimands, notes
from sdld.results.findings import Findings

_NAMES = {
    "treatment": "Treated",
    "control": "Control",
    "ATE": "Difference (ATE)",
    "RR": "Risk ratio (RR)",
    "OR": "Odds ratio (OR)",
}


def measures(findings: Findings) -> Iterator[Table]:
    """Yield a table for each target, the effect's first."""
    estimand = findings.estimand
    if estimand.contrast == "rmst":
        yield _of_target(findings, "time", "restricted_mean", estimands.measure(estimand))
    yield _of_target(findings, "outcome", "overall", estimands.outcome(estimand))
    if estimand.competing:
        yield _of_target(findings, "competing", "competing_risks", estimands.competing_outcome(estimand))


def _of_target(findings: Findings, target: Target, key: str, title: str) -> Table:
    estimand, overall = findings.estimand, findings.overall
    found = {name: overall.measures[row] for name, row in ROWS[target].items() if row in overall.measures}
    names = _NAMES | ({} if target == "outcome" else {"ATE": "Difference", "RR": "Risk ratio"})
    if len(estimand.regimes) == 2:
        names |= dict(zip(MEANS, estimands.headings(estimand), strict=True))
    if (natural := estimands.natural_course(estimand)) is not None:
        names[list(MEANS)[natural]] = "Natural course"
    counts = {"Followers": dict(zip(MEANS, overall.followers, strict=False))}
    if overall.events and target == "outcome":
        counts["Events"] = dict(zip(MEANS, overall.events.by_regime, strict=False))
    plain = Digits.to_show(row.std_error for name, row in found.items() if not MEASURES[name].is_ratio)
    rows = []
    for name, row in found.items():
        digits = Digits.to_show([row.std_error], is_ratio=True) if MEASURES[name].is_ratio else plain
        people = (_count(each[name]) if name in each else "" for each in counts.values())
        cells = digits.number(row.estimate), number(row.std_error, digits.decimals), digits.interval(row)
        rows.append([names[name], *people, *cells, "" if name in MEANS else p_value(row.p_value)])
    rows = rows or [["It cannot be estimated.", *[""] * (len(counts) + 4)]]
    note = sentences(*notes_on(findings)) if target == "outcome" else ""
    header = ["", *map(estimand.headed, counts), "Estimate", "Std. error", "95% CI", "p"]
    return Table(key, capital(title), header, rows, note, "cards")


def _count(rows: int) -> str:
    return " ".join([f"{rows:,}", *(f"({each} people)" for each in people_behind(rows))])


def notes_on(findings: Findings) -> Iterator[str]:
    """Say how to read those tables."""
    yield f"Followers {notes.followers_are(findings.estimand, 'the')}."
    if (events := findings.overall.events) and findings.estimand.trial:
        yield f"The table counts the followers' events. {NOT_A_RISK}"
    elif events:
        competing = "" if events.competing is None else f" and {count(events.competing, 'competing event')}"
        yield (
            f"The table counts the followers' events; the whole study has {count(events.total, 'event')}{competing}. "
            + NOT_A_RISK
        )
    if "RR" in findings.overall.measures:
        yield "The standard error of a ratio is that of its logarithm."
