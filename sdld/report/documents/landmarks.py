"""The document of `landmarks`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from sdld.messages import Message
from sdld.report.document import Block, Check, Document, Figure, Page, Paragraph, Section, Table
from sdld.report.documents import conclusions, sections, trust
from sdld.report.documents.tree import effects, tree_document
from sdld.report.formatting import ABSENT, count, p_value, people_behind, sentences
from sdld.report.tables import cohort, robustness
from sdld.report.words import estimands, groups, notes, search
from sdld.results.evidence import cautions_of, may_be_biased, unconfirmed
from sdld.results.findings import Landmark, LandmarkFindings, RowUse, TreeFindings
from sdld.sentences import People, and_list

_LIMITS = (
    "Each landmark has its own population: those still at risk there, with the treatments that they had taken. "
    "So a change between landmarks is no trend in the same people.",
    "The trees together are not an optimal dynamic regime. Each compares two fixed regimes from its landmark to "
    "the end, and none allows for following a later tree.",
)
_MARK = "An exclamation mark points to a caution at that landmark."


def landmarks_document(findings: LandmarkFindings) -> Document:
    """Write it."""
    estimand, overview = findings.estimand, _overview(findings)
    landmarks = count(len(findings.landmarks), "landmark")
    return Document(
        question=[f"Subgroups at {landmarks}. {groups.landmark_question(findings)}."],
        finding=f"{_headline(findings)}.",
        cautions=_cautions(findings),
        tables=[overview],
        key=sentences(overview.note, notes.on_counts(findings.first)),
        details=[block for each in findings.landmarks for block in _in_text(findings, each)],
        notes=[
            *_LIMITS,
            _searches(findings),
            *estimands.explained(estimand if estimand.is_ratio else replace(estimand, times=None)),
            _afresh(findings),
            _after_randomisation(findings),
            "Each p beside an effect tests for no effect in its row, not for a difference between rows.",
            f"{notes.followers(estimand)} They count from the landmark on.",
            *notes.on_the_data(estimand),
            notes.suppression(findings.first),
        ],
        write_page=partial(_page, findings),
    )


def _page(findings: LandmarkFindings) -> Page:
    first, question = findings.first, groups.landmark_question(findings)
    explained = estimands.explained(replace(findings.estimand, times=None))
    found: list[Block] = [
        Paragraph(
            f"{question}. A landmark is a treatment decision. It takes the people who are still at risk there, and "
            "all that is known of them by then."
        ),
        Paragraph(sentences(*explained, _afresh(findings), _after_randomisation(findings)), "small"),
        _overview(findings),
    ]
    checks = [
        *_cautions(findings),
        Check("note", "The landmarks do not add up to one strategy.", sentences(*_LIMITS)),
        Check("note", "More searches give more chances of false subgroups.", _searches(findings)),
        *trust.limits(first),
    ]
    figure = Figure("landmarks", findings, question, "landmarks")
    own = [Section.of("landmarks", "The landmarks side by side", [figure])]
    own += [_section(findings, each) for each in findings.landmarks]
    headline, advice = _headline(findings), _what_to_report(findings)
    page = sections.page(first, "Landmark", headline, found, checks, advice, own, _scope(findings))
    return page._replace(kicker=f"Landmark report · {estimands.population(findings.estimand)}")


def _scope(findings: LandmarkFindings) -> str:
    analysed = (each for each in findings.landmarks if each.result)
    noun = "person-trial" if findings.estimand.trial else ""
    places = [
        f"{each.number} (before {each.treatment}; n = {People(each.people, noun)})" for each in analysed
    ]
    return sentences(
        f"We did a landmark analysis at {_at(places)}. Each took the people who were still at risk there, with all "
        "that was known of them by then as baseline covariates, and compared the regimes from there on.",
        _after_randomisation(findings),
        _searches(findings),
        f"What follows describes landmark {min(findings.results)}. Any others had the same options, but their own "
        "automatic limits.",
    )


def _confirmed(findings: LandmarkFindings) -> list[str]:
    return [
        str(number)
        for number, each in findings.results.items()
        if each.groups[1:] and each.row_use is not RowUse.WITHHELD and not unconfirmed(each)
    ]


def _at(numbers: Sequence[str]) -> str:
    return f"{'landmarks' if numbers[1:] else 'landmark'} {and_list(numbers)}"


def _headline(findings: LandmarkFindings) -> str:
    if confirmed := _confirmed(findings):
        return f"The effect differs between subgroups at {_at(confirmed)}"
    if biased := [str(number) for number, each in findings.results.items() if may_be_biased(each)]:
        return f"No subgroups were confirmed, and the estimates may be biased at {_at(biased)}"
    return "No subgroups with different effects were confirmed at any landmark"


def _what_to_report(findings: LandmarkFindings) -> str:
    if all(map(may_be_biased, findings.results.values())):
        return conclusions.NOT_CAUSAL
    confirmed = _confirmed(findings)
    searched = sum(each.could_split for each in findings.results.values())
    said = "Report the effect for everyone at every landmark, with the number at risk there."
    if confirmed:
        said += f" Report the subgroups at {_at(confirmed)}, and say that they were found by a search."
    if searched:
        said += f" Say that {count(searched, 'landmark')} had a search, and do not read the trees as one strategy."
    return said


def _cautions(findings: LandmarkFindings) -> list[Check]:
    """Give each caution once, with the landmarks that have it."""
    places: dict[Check, list[str]] = {}
    for number, each in findings.results.items():
        for check in trust.cautions(each):
            places.setdefault(check, []).append(str(number))
    return [check._replace(detail=f"At {_at(numbers)}: {check.detail}") for check, numbers in places.items()]


def _overview(findings: LandmarkFindings) -> Table:
    effect = estimands.effect_name(findings.estimand)
    at_risk = findings.estimand.headed("At risk"), *findings.estimand.size_headings[1:]
    header = ["Landmark", *at_risk, "Subgroups by", "Heterogeneity p", f"{effect} for everyone (95% CI)"]
    rows, note = [], ""
    for landmark in findings.landmarks:
        cells = ["not analysed", ABSENT, ABSENT]
        if (result := landmark.result) is not None:
            p = p_value(result.heterogeneity.p_value) if result.heterogeneity else ABSENT
            cells = [_variables(result), p, groups.effect(result, 1)]
            if cautions_of(result):
                cells[-1], note = f"{cells[-1]} !", _MARK
        rows.append(
            [
                f"{landmark.number}: {landmark.treatment}",
                f"{landmark.people:,}",
                *people_behind(landmark.people),
                *cells,
            ]
        )
    return Table("landmarks", "The landmarks", header, rows, note, "cards")


def _variables(result: TreeFindings) -> str:
    if not (names := groups.split_variables(result)):
        stop = result.initial_tree.stop
        return {None: "none confirmed", "alpha": "none found"}.get(stop, "no split allowed")
    return f"{names} (not confirmed)" if unconfirmed(result) else names


def _searches(findings: LandmarkFindings) -> str:
    """Say that their number is not allowed for, and that none sees the people who give another's effects."""
    number, settings = len(findings.results), findings.first.settings
    said = []
    if number > 1:
        said = [
            f"Each landmark is searched on its own, and no p-value or interval allows for there being {number}.",
            f"The accepted chance of false subgroups is {settings.alpha:g} at each, and so up to "
            f"{min(number * settings.alpha, 1):g} for any."
            if settings.selection == "test"
            else "The chance of false subgroups somewhere is up to the sum of the chances at each.",
        ]
    if findings.first.row_use is not RowUse.SHARED:
        said.append("Each person stays in the same sample, discovery or estimation, at every landmark.")
    return sentences(*said)


def _afresh(findings: LandmarkFindings) -> str | None:
    """Say what a regime that starts treatment means at a later landmark."""
    if not any(findings.estimand.starts):
        return None
    return "A regime that starts treatment begins afresh at each landmark, also for people who were treated before."


def _after_randomisation(findings: LandmarkFindings) -> str | None:
    if not findings.estimand.is_randomised or not max(findings.results):
        return None
    return "Only landmark 0 starts at randomisation. Later ones assume no unmeasured confounding of any treatment."


def _in_text(findings: LandmarkFindings, landmark: Landmark) -> Iterator[Table | Paragraph]:
    title = groups.landmark_title(findings, landmark)
    if (result := landmark.result) is None:
        yield Paragraph(f"{title} was not analysed. " + str(Message(*landmark.refusal)))
        return
    own = tree_document(result)
    opening = f"{title}: the {estimands.effect_of(result.estimand)}."
    yield Paragraph(sentences(opening, own.question[-1], own.finding))
    yield from own.tables
    if source := search.source(result):
        yield Paragraph(source)


def _section(findings: LandmarkFindings, landmark: Landmark) -> Section:
    key, title = f"landmark-{landmark.number}", groups.landmark_title(findings, landmark)
    if (result := landmark.result) is None:
        why = str(Message(*landmark.refusal))
        return Section(key, title, [Paragraph(f"This landmark was not analysed. {why}", "doubt")])
    estimand, checks = result.estimand, trust.checks(result, *trust.of_search(result))
    how = sentences(notes.bounding(result), search.how_chosen(result), notes.adjustment(estimand))
    blocks = [
        Paragraph(conclusions.headline(result), "headline"),
        Paragraph(f"This is the {estimands.effect_of(estimand)}, among {estimands.population(estimand)}."),
        *(each for each in checks if each not in trust.limits(findings.first)),
        *(each for each in effects(result) if not isinstance(each, Figure) or each.kind != "forest"),
        robustness.e_value_table(result),
        cohort.person_time(result),
        cohort.flow(estimand),
        cohort.division(result),
        Paragraph(sentences(*notes.on_the_data(estimand)), "small"),
        Paragraph(how, "small"),
    ]
    for place, each in enumerate(blocks):
        if isinstance(each, Table | Figure):
            blocks[place] = replace(each, name=f"landmark_{landmark.number}_{each.name}")
    return Section.of(key, title, blocks)
