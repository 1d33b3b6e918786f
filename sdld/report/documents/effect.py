"""The document of `estimate`."""

from __future__ import annotations

from functools import partial
from math import isnan

from sdld.report.document import Block, Document, Page, Section
from sdld.report.documents import conclusions, sections, trust
from sdld.report.formatting import capital
from sdld.report.tables import overall
from sdld.report.words import estimands, notes
from sdld.results.cautions import Status
from sdld.results.evidence import may_be_biased, trade_offs
from sdld.results.findings import Findings


def effect_document(findings: Findings) -> Document:
    """Write it."""
    estimand = findings.estimand
    opening = (
        estimands.effect_of(estimand)
        if estimand.regimes[1:]
        else f"One regime: {estimands.in_words(estimand)}"
    )
    return Document(
        question=[f"{capital(opening)}.", notes.design(estimand)],
        cautions=trust.cautions(findings),
        tables=list(overall.measures(findings)),
        key=notes.on_counts(findings, has_groups=False),
        notes=[
            *estimands.explained(estimand),
            *overall.notes_on(findings),
            *sections.general_notes(findings),
        ],
        write_page=partial(_page, findings),
    )


def _page(findings: Findings) -> Page:
    advice = "Report the estimate with its interval, and the assumptions that it rests on."
    if may_be_biased(findings):
        advice = conclusions.NOT_CAUSAL
    found: list[Block] = [*conclusions.comparison(findings.estimand), *conclusions.cards(findings)]
    own = [
        Section.of("effect", "The estimates", overall.measures(findings)),
        *sections.of_the_cohort(findings),
    ]
    return sections.page(findings, "Effect", _headline(findings), found, trust.checks(findings), advice, own)


def _headline(findings: Findings) -> str:
    estimand, effect = findings.estimand, findings.everyone.effect
    names, what = estimands.regimes(estimand), estimands.measure(estimand)
    if len(names) == 1:
        return f"{capital(what)}: {names[0]}"
    if may_be_biased(findings):
        return "A check shows that the estimated effect may be biased"
    if findings.everyone.flag.status is Status.WITHHELD:
        return "The effect is withheld, to protect small counts"
    if findings.everyone.flag or isnan(effect.ci_low):
        return "There are too few data to tell the effect"
    if (said := conclusions.direction(estimand, effect)) is None:
        return f"It is not clear that treatment changes {what}"
    if trade_offs(findings) and estimand.contrast != "rmst":
        said += f", but that of {estimand.competing_event} goes the other way"
    return capital(said)
