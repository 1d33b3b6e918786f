"""The document of `prespecified`, and what it adds to that of a tree."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import isnan

from sdld.report.document import Block, Check, Document, Figure, Page, Paragraph, Section
from sdld.report.documents import conclusions, sections, trust
from sdld.report.documents.sections import Included
from sdld.report.formatting import count, p_equals, sentences
from sdld.report.tables.prespecified import prespecified_table
from sdld.report.words import estimands, notes
from sdld.results.evidence import may_be_biased
from sdld.results.findings import PrespecifiedFindings, TreeFindings
from sdld.results.intervals import LEVEL
from sdld.results.subgroup_table import adjusted_p_values, cautions_of_levels, table_of, variable_name
from sdld.sentences import and_list

_FIXED = "The intervals and tests hold only if the variables and their cut points were fixed before the data were seen."
_ADVICE = (
    "Report the effect for everyone and in every subgroup, with their intervals and the tests for interaction. Say how "
    "many variables were examined, and whether they were chosen before the data were seen."
)


def prespecified_document(findings: PrespecifiedFindings) -> Document:
    """Write it."""
    estimand, (own,) = findings.estimand, included_subgroups(findings)
    return Document(
        question=[f"Prespecified subgroups in the {estimands.effect_of(estimand)}.", notes.design(estimand)],
        finding=sentences(f"{_headline(findings)}.", _evidence(findings)),
        cautions=[*trust.cautions(findings), *own.cautions],
        tables=[prespecified_table(findings)],
        key=sentences(_FIXED, notes.on_counts(findings)),
        notes=[*estimands.explained(estimand), *own.notes, *sections.general_notes(findings)],
        write_page=partial(_page, findings, own),
    )


def included_subgroups(findings: PrespecifiedFindings | TreeFindings) -> list[Included]:
    """Write the table, its plot and the words about them, if the findings have any."""
    if findings.prespecified is None:
        return []
    estimand, table = findings.estimand, prespecified_table(findings)
    cautions = trust.in_words(estimand, cautions_of_levels(findings))
    said = sentences(f"{_headline(findings)}.", _evidence(findings), _FIXED)
    title = f"The effect on {estimands.measure(estimand)} in each prespecified subgroup"
    blocks: list[Block] = [
        Paragraph(said if isinstance(findings, TreeFindings) else ""),
        Figure("prespecified", findings, title, "prespecified"),
        replace(table, cautions=sentences(*(each.detail for each in cautions))),
    ]
    section = Section.of("prespecified", "Prespecified subgroups", blocks)
    return [Included([Paragraph(said), table], cautions, [table.note], section, _methods(findings))]


def _page(findings: PrespecifiedFindings, own: Included) -> Page:
    found: list[Block] = [*conclusions.comparison(findings.estimand), *conclusions.cards(findings)]
    found.append(Paragraph(_evidence(findings)))
    checks = trust.checks(findings, Check("note", "The subgroups were given, not found here.", _FIXED))
    if own.cautions:  # Those checks are of everyone, and would be read as of the subgroups.
        checks = [each for each in checks if each.tone != "good"]
    advice = conclusions.NOT_CAUSAL if may_be_biased(findings) else _ADVICE
    own_sections = [own.section, *sections.of_the_cohort(findings)]
    headline = _headline(findings)
    return sections.page(findings, "Subgroup", headline, found, checks, advice, own_sections, included=[own])


def _headline(findings: PrespecifiedFindings | TreeFindings) -> str:
    """Claim a difference only where the adjusted test finds one, between estimates that can be trusted."""
    estimand, table = findings.estimand, table_of(findings)
    effect = estimands.effect_name(estimand).lower()
    if may_be_biased(findings):
        return "The prespecified subgroups are in doubt, as the estimates may be biased"
    if all(isnan(each.p_value) for each in table.variables):
        return "There are too few data to compare the prespecified subgroups"
    clear = [
        variable_name(estimand, each)
        for each, adjusted in zip(table.variables, adjusted_p_values(table), strict=True)
        if adjusted < LEVEL
    ]
    if clear:
        return f"Among the prespecified subgroups, the {effect} differs by {and_list(clear)}"
    return f"It is not clear that the {effect} differs between the prespecified subgroups"


def _evidence(findings: PrespecifiedFindings | TreeFindings) -> str:
    """Give the smallest p-value, and name the variables without one."""
    table, said = table_of(findings), []
    names = [variable_name(findings.estimand, each) for each in table.variables]
    rows = list(zip((each.p_value for each in table.variables), adjusted_p_values(table), names, strict=True))
    if tested := [row for row in rows if not isnan(row[0])]:
        p, adjusted, name = min(tested)
        said.append(
            f"The strongest evidence of interaction is for {name} ({p_equals(p)}; adjusted for the number of "
            f"variables, {p_equals(adjusted)})."
            if rows[1:]
            else f"The test for interaction gives {p_equals(p)}."
        )
        if adjusted >= LEVEL:
            said.append("Such tests have little power, so this does not show that the effects are equal.")
    if untested := [name for p, _, name in rows if isnan(p)]:
        said.append(f"No test can be given for {and_list(untested)}.")
    return sentences(*said)


def _methods(findings: PrespecifiedFindings | TreeFindings) -> str:
    table = table_of(findings)
    names = and_list(variable_name(findings.estimand, each) for each in table.variables)
    source = f"{table.bootstrap:,} bootstrap draws" if table.bootstrap else "the influence function"
    return sentences(
        f"We estimated the effect at each level of {count(len(table.variables), 'prespecified variable')} ({names}), "
        "using all rows, and tested each for interaction by a Wald test"
        + (" of the log risk ratios." if findings.estimand.is_ratio else "."),
        "We give those p-values with and without Holm's adjustment." if table.variables[1:] else None,
        f"Those intervals come from {source}." if table.bootstrap != findings.settings.bootstrap else None,
    )
