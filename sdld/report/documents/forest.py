"""The document of `forest`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import isfinite, isnan

import pandas as pd

from sdld.report.document import Block, Card, Check, Document, Figure, Page, Paragraph, Section, Table
from sdld.report.documents import conclusions, sections, trust
from sdld.report.documents.policy import included_policy
from sdld.report.formatting import count, p_equals, percent, sentences
from sdld.report.tables import forest as tables
from sdld.report.words import estimands, notes
from sdld.results.evidence import cautions_of, may_be_biased
from sdld.results.forest_findings import ForestFindings
from sdld.results.intervals import LEVEL

_MOST_ALONG = 3
_HELD = "Among people whom the forest had not seen, those with larger predictions had clearly larger effects."
_INTERVALS = (
    "A prediction is the average effect among people with that baseline, not one person's own. Its interval is for "
    "that baseline alone, and can miss more often beside a sharp change or at the edge of the data."
)


def forest_document(findings: ForestFindings, captured: pd.Series | None = None) -> Document:
    """Write it. `captured` is what `Forest.captured_by` found of some subgroups."""
    estimand = findings.estimand
    tests = [tables.tests(findings, findings.held_out)] if findings.held_out else []
    leading = tables.by_group(findings, findings.leading[0])
    fifths = tables.by_group(findings, None)
    shown = [leading] if findings.holds_up or _trades_off(findings) else []
    importance = tables.importance(findings)
    included = included_policy(findings)
    document = Document(
        question=[f"Each person's {estimands.effect_of(estimand)}.", notes.design(estimand)],
        finding=sentences(
            f"{_headline(findings)}.", _spread(findings), _borne_out(findings), _captured(captured)
        ),
        cautions=trust.cautions(findings),
        tables=shown or [fifths],
        key=notes.on_counts(findings),
        details=[
            *([fifths] if shown else []),
            *tests,
            replace(importance, rows=importance.rows[: importance.on_page]),
        ],
        notes=[
            leading.note if shown else None,
            fifths.note,
            *estimands.explained(estimand),
            _source(findings),
            *(each.note for each in tests),
            importance.note,
            _INTERVALS,
            *sections.general_notes(findings),
        ],
        write_page=partial(_page, findings, captured, included),
    )
    return sections.including(document, included)


def _page(findings: ForestFindings, captured: pd.Series | None, included: list[sections.Included]) -> Page:
    found: list[Block] = [*conclusions.comparison(findings.estimand), *_cards(findings)]
    found += [*conclusions.cards(findings), Paragraph(_borne_out(findings))]
    passed = (
        [Check("good", "The predictions held in other people.", _HELD)] if _is_confirmed(findings) else []
    )
    checks = trust.checks(findings, *passed, Check("note", "Nobody's own effect is known.", _INTERVALS))
    own = [
        Section.of("importance", "Who responds differently", _along(findings)),
        Section.of("tests", "Do the predictions hold in other people?", _tests(findings)),
        Section.of("captured", "Is the simple rule enough?", [Paragraph(_captured(captured))]),
        *(each.section for each in included),
        *sections.of_the_cohort(findings),
    ]
    return sections.page(
        findings,
        "Forest",
        _headline(findings),
        found,
        checks,
        _what_to_report(findings),
        own,
        included=included,
    )


def _is_confirmed(findings: ForestFindings) -> bool:
    return findings.holds_up and not findings.require_held_out().flag and not may_be_biased(findings)


def _trades_off(findings: ForestFindings) -> bool:
    return any(each.kind == "trade-off" for each in cautions_of(findings))


def _headline(findings: ForestFindings) -> str:
    """Say in one line whether to believe the forest."""
    estimand = findings.estimand
    if may_be_biased(findings):
        return "A check shows that these predictions may be biased"
    if _trades_off(findings):
        return (
            f"A lower risk of {estimand.event} comes with a higher risk of {estimand.competing_event}, "
            "so it may be no benefit"
        )
    if findings.held_out is None:
        return "These predictions were not tested on held-out rows"
    if findings.held_out.flag:
        return "There are too few data to test these predictions"
    if findings.holds_up:
        return f"The effect differs between people, most of all by {estimand.baseline_words.noun(findings.leading[0])}"
    return "There is no clear evidence that the baseline predicts who responds differently"


def _cards(findings: ForestFindings) -> Iterator[Card]:
    """Yield the two groups of the leading covariate that the forest predicts to differ most, if that held up."""
    estimand, covariate, shown = findings.estimand, findings.leading[0], tables.digits(findings)
    estimable = (each for each in findings.along[covariate] if isfinite(each.effect.estimate))
    ranked = sorted(estimable, key=lambda each: each.predicted)
    if len(ranked) < 2 or not findings.holds_up:
        return
    for group, end in ((ranked[0], "lower"), (ranked[-1], "higher")):
        competing = tables.competing_risks(findings, group)
        direction = conclusions.direction(estimand, group.effect)
        says = sentences(
            f"The {estimands.effect_name(estimand).lower()} is estimated to be {shown.with_interval(group.effect)}.",
            f"So {direction}." if direction else "The data are compatible with no effect.",
            competing and f"The risk of {estimand.competing_event} is {competing}.",
            None if group.trade_off is None else conclusions.MAY_BE_NO_BENEFIT,
            f"This is {estimands.for_a_reader(estimand, group.flag)}." if group.flag else None,
        )
        is_doubtful = bool(group.flag) or may_be_biased(findings) or group.trade_off is not None
        which = f"{end} predictions, {percent(group.n, estimand.people)} of {estimand.entrants}"
        yield Card(findings.rule_of(covariate, group), which, says, is_doubtful)


def _borne_out(findings: ForestFindings) -> str:
    """Set the held-out people with the lowest predictions beside those with the highest."""
    estimand, fifths, shown = findings.estimand, findings.fifths, tables.digits(findings)
    if len(fifths) < 2 or isnan(fifths[0].effect.estimate + fifths[-1].effect.estimate):
        return ""
    held_out = findings.require_held_out()
    test = "" if isnan(p := held_out.calibration.p_value) else f" ({p_equals(p)} for the trend)"
    lowest, highest = (shown.number(each.effect.estimate) for each in (fifths[0], fifths[-1]))
    return (
        f"In {held_out.people:,} held-out {estimand.counted}, the {estimands.effect_name(estimand).lower()} was "
        f"{lowest} in those with the lowest predictions, and {highest} in those with the highest{test}."
    )


def _what_to_report(findings: ForestFindings) -> str:
    if may_be_biased(findings):
        return conclusions.NOT_CAUSAL
    if not _is_confirmed(findings):
        return (
            "Report the effect for everyone. Do not report the predictions, or the order of the covariates."
        )
    return (
        "Report the effect for everyone, the effects in the fifths of the held-out people, and the calibration slope. "
        "Give the leading covariates as a suggestion for another study, as the same people ranked them."
    )


def _along(findings: ForestFindings) -> Iterator[Block]:
    if not findings.holds_up:
        yield Paragraph(
            "The predictions are not confirmed, so the order of these covariates may be chance.", "doubt"
        )
    yield Paragraph(_spread(findings))
    importance = tables.importance(findings)
    yield Figure("importance", findings, importance.title, "importance")
    yield replace(importance, note="", on_page=0)
    yield Paragraph(importance.note, "small")
    for place, name in enumerate(findings.leading[:_MOST_ALONG]):
        table = tables.by_group(findings, name)
        yield from _drawn(findings, table, "along", "" if place else "along", covariate=name)
    yield Paragraph(
        "Other covariates are not held fixed along these. The same people put them first, so their differences tend "
        "to be overstated.",
        "small",
    )


def _tests(findings: ForestFindings) -> Iterator[Block]:
    if findings.held_out is None:
        return
    yield Paragraph(_source(findings))
    yield from _drawn(findings, tables.by_group(findings, None), "quantiles", "quantiles")
    yield tables.tests(findings, findings.held_out)
    title = (
        f"The targeting operator characteristic for {estimands.measure(findings.estimand)}. The area under it is the "
        "AUTOC, and worthless predictions would follow the grey line"
    )
    yield Figure("toc", findings, title, "toc")


def _drawn(findings: ForestFindings, table: Table, kind: str, name: str, **options: str) -> Iterator[Block]:
    """Yield a table and its figure, of which a page shows one. Only the table has a competing event's risks."""
    is_drawn = not findings.estimand.competing
    yield Figure(kind, findings, table.title, name, options, on_page=is_drawn)
    yield replace(table, on_page=0) if is_drawn else table
    yield Paragraph(table.note if is_drawn else "", "doubt")


def _spread(findings: ForestFindings) -> str:
    """Give everyone's effect, and the range of the predictions."""
    shown = tables.digits(findings)
    low, _, median, _, high = map(shown.number, findings.percentiles)
    name = estimands.effect_name(findings.estimand).lower()
    return (
        f"The {name} for everyone is {shown.with_interval(findings.everyone.effect)}. The predictions have a median of "
        f"{median}, and nine in ten lie between {low} and {high}."
    )


def _source(findings: ForestFindings) -> str:
    """Say which rows did what."""
    grown = f"The forest has {count(len(findings.model.trees), 'honest tree')}, grown on all rows."
    if findings.held_out is None:
        return grown
    return (
        f"{grown} The tests and the fifths are those of a second forest, grown in the same way without the "
        f"{findings.held_out.people:,} {findings.estimand.counted} that test it."
    )


def _captured(found: pd.Series | None) -> str:
    """Say whether some subgroups are enough."""
    if found is None:
        return ""
    share, p = found["share"], found["p_value"]
    if isnan(share):
        return "Everyone has the same prediction, so there is nothing for the given subgroups to capture."
    said = f"The given subgroups capture {share:.0%} of the variance of the predictions."
    if isnan(p):
        return f"{said} Whether they miss any heterogeneity could not be tested."
    evidence = p_equals(p)
    if p <= LEVEL:
        return f"{said} They are not the whole story: the forest also predicts differences within them ({evidence})."
    return f"{said} The held-out rows show no clear heterogeneity that they miss ({evidence})."
