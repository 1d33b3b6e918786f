"""The parts that the documents of every kind of result share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import isnan

from sdld.report.document import Block, Check, Figure, Heading, Items, Page, Paragraph, Section
from sdld.report.formatting import sentences
from sdld.report.tables import baseline, cohort, protocol, robustness, subgroups
from sdld.report.words import estimands, methods, notes, search
from sdld.results.findings import Findings, TreeFindings

_WITHHELD = "are left out, as they would give exact counts away."


def general_notes(findings: Findings) -> list[str | None]:
    """Return the notes that end the details of a summary."""
    return [
        notes.as_observed(findings),
        methods.estimation(findings.estimand),
        methods.intervals(findings),
        notes.leave_one_out(findings),
        notes.bounding(findings),
        notes.adjustment(findings.estimand),
        *notes.on_the_data(findings.estimand),
        notes.suppression(findings),
    ]


def page(
    findings: Findings,
    kind: str,
    headline: str,
    found: Iterable[Block],
    checks: Sequence[Check],
    advice: str,
    own: Iterable[Section],
    scope: str = "",
) -> Page:
    """Return a report: what was `found`, the `checks` and the `advice`, its `own` sections, and then the usual ones.

    `scope` opens the methods, if the findings are only the first of several.
    """
    estimand = findings.estimand
    both = "Give the risks of both events side by side." if estimand.competing else None
    doubts = "State each caution above." if any(each.tone == "caution" for each in checks) else None
    if isnan(findings.everyone.effect.estimate) and not scope:
        advice, both = "No estimate for everyone can be reported.", None
    opening = [
        Section.of("found", headline, found),
        Section.of("trust", "How far to trust it", checks),
        Section.of("report", "What to report", [Paragraph(sentences(advice, both, doubts))]),
    ]
    paragraph, trial = sentences(scope, methods.paragraph(findings)), protocol.protocol(findings)
    works = methods.references(paragraph, trial.note)
    how = search.how_chosen(findings) if isinstance(findings, TreeFindings) else None
    closing: list[Block] = [
        Paragraph(paragraph),
        Paragraph(sentences(how, notes.adjustment(estimand)), "small"),
        Heading("References"),
        Items([("", each) for each in works], "references"),
    ]
    sections = [
        *own,
        Section.of("protocol", "The target trial", [Paragraph(scope), trial]),
        Section.of(
            "assumptions",
            "Assumptions",
            [Items([(f"{name}.", each) for name, each in methods.assumptions(estimand).items()])],
        ),
        Section.of("methods", "Methods", closing),
        Section.of("analyst", "For the analyst", _for_the_analyst(findings, checks)),
    ]
    kicker = f"{kind} report · {estimands.population(estimand)}"
    return Page(
        kicker,
        opening,
        [each for each in sections if each.blocks],
        paragraph,
        works,
        notes.suppression(findings) or "",
    )


def _for_the_analyst(findings: Findings, checks: Sequence[Check]) -> Iterator[Block]:
    if remedies := dict.fromkeys((each.title, each.remedy) for each in checks if each.remedy):
        yield Heading("Remedies for the cautions")
        yield Items(list(remedies))
    yield Heading("Settings")
    yield Items(methods.settings(findings), "settings")
    fingerprint = f"Fingerprint of the data: {findings.fingerprint}"
    yield Paragraph(sentences(methods.versions(findings), notes.privacy(findings), fingerprint), "small")


def observed(findings: Findings) -> Section:
    """The crude results, the person-time and the numbers at risk."""
    crude = subgroups.crude(findings)
    is_hidden = crude is None and findings.min_cell is not None and findings.description is not None
    gap = Paragraph(f"The crude results {_WITHHELD}", "small") if is_hidden else None
    return Section.of(
        "observed", "What was observed", [crude, gap, cohort.person_time(findings), cohort.at_risk(findings)]
    )


def people(findings: Findings) -> Section:
    """The flow, the notes on the data and the baseline tables."""
    estimand = findings.estimand
    title = "From the records to the followers of each regime"
    everyone = f"All {estimands.population(estimand)} in the data. No earlier exclusions were recorded."
    said = notes.on_the_data(estimand)
    blocks: list[Block | None] = [
        None if estimand.flow else Paragraph(everyone),
        Figure("flow", findings, title, "flow"),
        replace(cohort.flow(estimand), on_page=0),
        Paragraph(cohort.rounded_to_steps(findings) or "", "small"),
        cohort.division(findings) if isinstance(findings, TreeFindings) else None,
        Heading("Notes on the data") if said else None,
        Items([("", each) for each in said]),
        *baseline.baselines(findings),
    ]
    return Section.of("cohort", "Who was analysed", blocks)


def diagnostics(findings: Findings, *own: Block | None) -> Section:
    """Positivity, and any further blocks."""
    blocks: list[Block | None] = []
    if findings.overall.positivity:
        blocks = [
            Heading("Could everyone have followed both regimes?"),
            Paragraph(
                "A follower with a small chance stands in for many people. An effective number far below the number "
                "of followers means that a few of them carry the estimate."
            ),
            Figure(
                "positivity",
                findings,
                "The followers' chances to follow their regime and stay observed",
                "positivity",
                is_broad=True,
            ),
        ]
    return Section.of("diagnostics", "Diagnostics", [*blocks, *own])


def balance_and_dropout(findings: TreeFindings) -> Iterator[Block]:
    """Yield those tables, or the reason that the first is absent."""
    yield cohort.balance(findings)
    if findings.min_cell is not None:
        yield Paragraph(f"The table of balance and the models' coefficients {_WITHHELD}", "small")
    yield cohort.dropout(findings)


def artefact(findings: Findings, *own: Block | None) -> Section:
    """The E-values, and any further blocks."""
    return Section.of(
        "sensitivity", "Could the finding be an artefact?", [robustness.e_value_table(findings), *own]
    )
