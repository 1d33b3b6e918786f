"""The document of `discover` and `evaluate`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sdld.report.document import Block, Document, Figure, Page, Paragraph, Section
from sdld.report.documents import conclusions, sections, trust
from sdld.report.documents.policy import included_policy
from sdld.report.documents.prespecified import included_subgroups
from sdld.report.formatting import capital, sentences
from sdld.report.tables import cohort, robustness, subgroups
from sdld.report.words import estimands, groups, notes, search
from sdld.results.findings import RowUse, TreeFindings

_MOST_COVARIATES = 10


def tree_document(findings: TreeFindings) -> Document:
    """Write it."""
    estimand, names = findings.estimand, groups.outline(findings)
    risks = {each.name: each for each in subgroups.risks(findings, names)}
    effects = replace(subgroups.effects(findings, names), title=capital(estimands.measure(estimand)))
    included = [*included_subgroups(findings), *included_policy(findings)]
    document = Document(
        question=[f"Subgroups in the {estimands.effect_of(estimand)}.", notes.design(estimand)],
        finding=sentences(search.conclusion(findings), search.evidence(findings)),
        cautions=trust.cautions(findings),
        tables=[effects, *(each for name, each in risks.items() if name == "competing_risks")],
        key=sentences(search.source(findings), notes.on_counts(findings, len(names) > 1)),
        details=[each for name, each in risks.items() if name == "risks"],
        notes=[
            *estimands.explained(estimand),
            search.compared_on(findings),
            "The effect for everyone comes from all rows."
            if findings.row_use is RowUse.HELD_OUT and not findings.overall.is_partial
            else None,
            subgroups.EACH_P,
            notes.followers(estimand),
            subgroups.note_on_events(estimand) if risks else None,
            search.how_chosen(findings),
            *sections.general_notes(findings),
        ],
        write_page=partial(_page, findings, included),
    )
    return sections.including(document, included)


def _page(findings: TreeFindings, included: list[sections.Included]) -> Page:
    found: list[Block] = [*conclusions.comparison(findings.estimand), *(cards := conclusions.cards(findings))]
    if len(cards) < len(findings.groups) and findings.row_use is not RowUse.WITHHELD:
        found.append(Paragraph("The table of subgroups gives the effect in each."))
    title = "Would a larger or smaller tree have done as well? Higher is better"
    diagnostics = [*_balance_and_dropout(findings), Figure("pruning", findings, title, "pruning")]
    own = [
        Section.of("subgroups", "Subgroups" if findings.groups[1:] else "The estimates", effects(findings)),
        *(each.section for each in included),
        Section.of("trajectories", "Over time", _over_time(findings)),
        *sections.of_the_cohort(findings, _robustness(findings), diagnostics),
    ]
    headline, advice = conclusions.headline(findings), conclusions.what_to_report(findings)
    checks = trust.checks(findings, *trust.of_search(findings))
    return sections.page(findings, "Subgroup", headline, found, checks, advice, own, included=included)


def _balance_and_dropout(findings: TreeFindings) -> Iterator[Block]:
    """Yield those tables, or the reason that the first is absent."""
    yield cohort.balance(findings)
    if findings.min_cell is not None:
        yield Paragraph(f"The table of balance and the models' coefficients {sections.WITHHELD}", "small")
    yield cohort.dropout(findings)


def effects(findings: TreeFindings) -> Iterator[Block]:
    """Yield the tree, its tables and its forest plot. Without splits, the page has only what adds a number."""
    estimand, names = findings.estimand, groups.marked_names(findings)
    has_splits = len(names) > 1
    measure = estimands.measure(estimand)
    if has_splits:
        start = "the landmark" if estimand.landmark else "baseline"
        how = f"To place a person, start at the top and follow the conditions that they met at {start}."
        yield Paragraph(sentences(search.conclusion(findings), how))
    title = f"The tree, with each group's effect on {measure}"
    yield Figure("tree", findings, title, "tree", on_page=has_splits)
    yield subgroups.effects(findings, names)
    yield Figure("forest", findings, f"Each group's effect on {measure}", "forest", on_page=has_splits)
    for each in subgroups.risks(findings, names):
        adds_a_number = has_splits or each.name == "competing_risks" or estimand.contrast == "rmst"
        yield each if adds_a_number else replace(each, on_page=0)
    yield subgroups.comparisons(findings)


def _over_time(findings: TreeFindings) -> Iterator[Block]:
    if len({point.outcome for point in findings.trajectories}) < 2:
        return
    said = "Each point is adjusted, and is estimated as if the study had ended then."
    if findings.settings.bootstrap:
        said += " The bars are not from the bootstrap, so the last ones differ from the table's intervals."
    if findings.min_cell is not None:
        said += (
            " Points, and whole curves, are withheld where they would rest on a small count, or on a small step from "
            "one time to the next."
        )
    yield Paragraph(said)
    is_rmst = findings.estimand.contrast == "rmst"
    # Each of these figures has its title inside it.
    yield Figure("curves", findings, "", "curves", on_page=False)
    yield from (Figure("curves", findings, "", options={"nodes": [node]}) for node in findings.groups)
    yield Figure("means", findings, "", "means", on_page=is_rmst)
    if is_rmst:
        yield Figure("risks", findings, "", "risks", on_page=False)
    yield Figure("trajectories", findings, "", "trajectories", is_broad=groups.are_many(findings))


def _robustness(findings: TreeFindings) -> Iterator[Block]:
    if choices := robustness.sensitivity_table(findings):
        title = f"The effects on {estimands.measure(findings.estimand)}, under other choices"
        yield Figure("sensitivity", findings, title, "sensitivity")
        yield replace(choices, on_page=0)
        yield Paragraph(choices.note, "small")
    if findings.stability is not None:
        table = robustness.stability_table(findings.stability, findings.estimand.baseline_words)
        yield replace(table, on_page=_MOST_COVARIATES) if table.rows else Paragraph(table.note)
        yield Figure("stability", findings, table.title, "stability", on_page=False)
