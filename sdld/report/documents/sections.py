"""The parts that the documents of every kind of result share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import isnan
from typing import NamedTuple

from sdld.report.document import (
    Block,
    Check,
    Document,
    Figure,
    Heading,
    Items,
    Page,
    Paragraph,
    Section,
    Table,
)
from sdld.report.formatting import sentences
from sdld.report.tables import baseline, cohort, protocol, robustness, subgroups
from sdld.report.words import estimands, methods, notes, search, trials
from sdld.results.findings import Findings, TreeFindings

WITHHELD = "are left out, as they would give exact counts away."


class Included(NamedTuple):
    """What an analysis that a result includes adds to its summary, to its page, and to its methods."""

    shown: Sequence[Table | Paragraph]
    cautions: Sequence[Check]
    notes: Sequence[str]
    section: Section
    methods: str


def including(document: Document, included: Sequence[Included]) -> Document:
    """Return a summary with other analyses at its end."""
    return replace(
        document,
        cautions=[*document.cautions, *(caution for each in included for caution in each.cautions)],
        further=[block for each in included for block in each.shown],
        notes=[*(note for each in included for note in each.notes), *document.notes],
    )


def general_notes(findings: Findings) -> list[str | None]:
    """Return the notes that end the details of a summary."""
    return [
        notes.as_observed(findings),
        methods.estimation(findings.estimand),
        methods.imputation(findings),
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
    included: Sequence[Included] = (),
) -> Page:
    """Return a report: what was `found`, the `checks` and the `advice`, its `own` sections, and then the usual ones.

    `scope` opens the methods, if the findings are only the first of several. What is `included` adds its cautions and
    its methods.
    """
    estimand = findings.estimand
    checks = [*checks, *(caution for each in included for caution in each.cautions)]
    checks.sort(key=lambda each: each.tone != "caution")
    both = "Give the risks of both events side by side." if estimand.competing else None
    doubts = "State each caution above." if any(each.tone == "caution" for each in checks) else None
    if isnan(findings.everyone.effect.estimate) and not scope:
        advice, both = "No estimate for everyone can be reported.", None
    opening = [
        Section.of("found", headline, found),
        Section.of("trust", "How far to trust it", checks),
        Section.of("report", "What to report", [Paragraph(sentences(advice, both, doubts))]),
    ]
    paragraph = sentences(scope, methods.paragraph(findings), *(each.methods for each in included))
    trial = protocol.protocol(findings)
    works = methods.references(paragraph, trial.note)
    how = search.how_chosen(findings) if isinstance(findings, TreeFindings) else None
    closing: list[Block] = [
        Paragraph(paragraph),
        Paragraph(sentences(how, notes.adjustment(estimand)), "small"),
        Heading("References"),
        Items([("", each) for each in works], "references"),
    ]
    assumptions = [(f"{name}.", each) for name, each in methods.assumptions(estimand).items()]
    sections = [
        *own,
        Section.of(
            "protocol",
            "The trial" if estimand.is_randomised else "The target trial",
            [Paragraph(scope), trial],
        ),
        Section.of("assumptions", "Assumptions", [Items(assumptions)]),
        Section.of("methods", "Methods", closing),
        Section.of("analyst", "For the analyst", _for_the_analyst(findings, checks)),
    ]
    kicker = f"{kind} report · {estimands.population(estimand)}"
    filled = [each for each in sections if each.blocks]
    footnote = sentences(trials.counts(estimand), notes.suppression(findings))
    return Page(kicker, opening, filled, paragraph, works, footnote)


def _for_the_analyst(findings: Findings, checks: Sequence[Check]) -> Iterator[Block]:
    if remedies := dict.fromkeys((each.title, each.remedy) for each in checks if each.remedy):
        yield Heading("Remedies for the cautions")
        yield Items(list(remedies))
    yield Heading("Settings")
    yield Items(methods.settings(findings), "settings")
    fingerprint = f"Fingerprint of the data: {findings.fingerprint}"
    yield Paragraph(sentences(methods.versions(findings), notes.privacy(findings), fingerprint), "small")


def of_the_cohort(
    findings: Findings, sensitivity: Iterable[Block] = (), diagnostics: Iterable[Block] = ()
) -> Iterator[Section]:
    """Yield what was observed, the E-values, the people and positivity. Two of those can take further blocks."""
    crude: Block | None = subgroups.crude(findings)
    if crude is None and findings.min_cell is not None and findings.description is not None:
        crude = Paragraph(f"The crude results {WITHHELD}", "small")
    yield Section.of(
        "observed", "What was observed", [crude, cohort.person_time(findings), cohort.at_risk(findings)]
    )
    e_values = robustness.e_value_table(findings)
    yield Section.of("sensitivity", "Could the finding be an artefact?", [e_values, *sensitivity])
    yield Section.of("cohort", "Who was analysed", _people(findings))
    yield Section.of("diagnostics", "Diagnostics", [*_positivity(findings), *diagnostics])


def _people(findings: Findings) -> Iterator[Block]:
    estimand = findings.estimand
    if not estimand.flow:
        yield Paragraph(
            f"All {estimands.population(estimand)} in the data. No earlier exclusions were recorded."
        )
    yield Paragraph(sentences(trials.design(estimand), trials.events(findings)))
    yield Figure("flow", findings, "From the records to the followers of each regime", "flow")
    yield replace(cohort.flow(estimand), on_page=0)
    yield Paragraph(cohort.rounded_to_steps(findings) or "", "small")
    if isinstance(findings, TreeFindings):
        yield cohort.division(findings)
    if said := notes.on_the_data(estimand):
        yield Heading("Notes on the data")
        yield Items([("", each) for each in said])
    yield from baseline.baselines(findings)


def _positivity(findings: Findings) -> Iterator[Block]:
    if findings.overall.positivity:
        yield Heading("Could everyone have followed both regimes?")
        yield Paragraph(
            "A follower with a small chance stands in for many people. An effective number far below the number "
            "of followers means that a few of them carry the estimate."
        )
        title = "The followers' chances to follow their regime and stay observed"
        yield Figure("positivity", findings, title, "positivity", is_broad=True)
