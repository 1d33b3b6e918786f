"""The landmarks side by side, in words and tables for the summary and the page."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from sdld.report import estimands, labels, risks, wording
from sdld.report.layout import ABSENT, Text, count, p_value, paragraph, table
from sdld.report.text import assemble, node_names
from sdld.results import evidence
from sdld.results.contents import TreeFindings
from sdld.results.flags import Flag
from sdld.results.landmark_contents import Landmark, LandmarkFindings

LIMITS = (
    "Each landmark has its own population: those still at risk there, with the treatments that they had taken. "
    "So a change between landmarks is no trend in the same people.",
    "The trees together are not an optimal dynamic regime. Each compares two fixed regimes from its landmark to "
    "the end, and none allows for following a later tree.",
)
MARK = "An exclamation mark points to a caution in that landmark's section."


def landmarks_summary(contents: LandmarkFindings) -> Text:
    """Summarise the result of `landmarks`."""
    estimand = contents.estimand
    return assemble(
        paragraph(f"Subgroups at {count(len(contents.landmarks), 'landmark')}. {question(contents)}."),
        table(*overview(contents)),
        *(_section(contents, each) for each in contents.landmarks),
        notes=[
            *LIMITS,
            error_rate(contents),
            parts(contents),
            estimands.which_risk(estimand),
            estimands.scale(estimand) if estimand.is_ratio else None,
            *estimands.on_regimes(estimand),
            afresh(contents),
            MARK if any("!" in row[-1] for row in overview(contents)[1]) else None,
            "Each p beside an effect tests for no effect in its row, not for a difference between rows.",
            "Followers (treated / control) kept to a regime from the landmark until their final outcome was known.",
            *estimand.notes,
        ],
    )


def question(contents: LandmarkFindings) -> str:
    """Say what every landmark estimates. Their horizon is one column, at a different time from each."""
    return f"{estimands.contrast(replace(contents.estimand, times=None))}, from each landmark on"


def title(contents: LandmarkFindings, landmark: Landmark) -> str:
    """Name a landmark by its number, its treatment and its time."""
    when = "" if landmark.time is None else f", {estimands.moment(contents.estimand, landmark.time)}"
    return f"Landmark {landmark.number} (before {landmark.treatment}{when})"


def overview(contents: LandmarkFindings) -> tuple[list[str], list[list[str]]]:
    """Return the header and a row for each landmark."""
    effect = estimands.effect_name(contents.estimand)
    header = ["Landmark", "At risk", "Subgroups by", "Heterogeneity p", f"{effect} for everyone (95% CI)"]
    rows = []
    for landmark in contents.landmarks:
        cells = ["not analysed", ABSENT, ABSENT]
        if (result := landmark.result) is not None:
            test = result.heterogeneity
            is_doubtful = evidence.may_be_biased(result) or labels.flag(result.everyone) == Flag.UNRELIABLE
            cells = [
                _variables(result),
                ABSENT if test is None else p_value(test.p_value),
                labels.effect(result, 1) + " !" * is_doubtful,
            ]
        rows.append([f"{landmark.number}: {landmark.treatment}", f"{landmark.people:,}", *cells])
    return header, rows


def _variables(result: TreeFindings) -> str:
    if not (names := labels.split_variables(result)):
        return {None: "none confirmed", "alpha": "none found"}.get(
            result.initial_tree.stop, "no split allowed"
        )
    return names + " (not confirmed)" * bool(evidence.unconfirmed(result))


def error_rate(contents: LandmarkFindings) -> str | None:
    """Say that no allowance is made for the number of landmarks."""
    number = len(contents.results)
    settings = contents.first.settings
    if number == 1:
        return None
    said = (
        f"Each landmark is searched on its own, and no p-value or interval allows for there being {number}."
    )
    if settings.selection != "test":
        return f"{said} The chance of false subgroups somewhere is up to the sum of the chances at each."
    return (
        f"{said} The accepted chance of false subgroups is {settings.alpha:g} at each, and so up to "
        f"{min(number * settings.alpha, 1):g} for any."
    )


def parts(contents: LandmarkFindings) -> str:
    """Say which rows the effects come from."""
    first = contents.first
    if first.allows_for_search:
        return (
            "Every row served both the search and estimation. The subgroups' intervals allow for the search at "
            "their own landmark; their estimates do not."
        )
    source = (
        "effects are withheld"
        if not labels.is_honest(first)
        else "counts and effects come from people whom no landmark's search saw"
    )
    return (
        f"A person has the same part at every landmark (seed {first.settings.seed}). The subgroups' "
        f"{source}. The effect for everyone comes from all who are at risk."
    )


def afresh(contents: LandmarkFindings) -> str | None:
    """Say what a regime that starts treatment means at a later landmark."""
    if not any(contents.estimand.starts):
        return None
    return "A regime that starts treatment begins afresh at each landmark, also for people who were treated before."


def _section(contents: LandmarkFindings, landmark: Landmark) -> str:
    result = landmark.result
    if result is None:
        return paragraph(f"{title(contents, landmark)} was not analysed. {landmark.refusal}")
    estimand = result.estimand
    finding = " ".join(filter(None, [wording.conclusion(result), wording.evidence(result)]))
    blocks = [
        paragraph(f"{title(contents, landmark)}: the effect of {estimands.in_words(estimand)}.")
        + f"\n{paragraph(wording.design(estimand))}\n{paragraph(finding)}",
        table(*labels.effects_table(result, node_names(result))),
        "\n".join(paragraph(f"Caution: {doubt}") for doubt in _doubts(result)),
    ]
    return "\n\n".join(filter(None, blocks))


def _doubts(result: TreeFindings) -> Iterator[str]:
    """Yield the result's warnings, but for the one that its finding already has."""
    said = evidence.unconfirmed(result)
    yield from (doubt for doubt in evidence.warnings_of(result) if doubt != said)
    yield from filter(None, [risks.trade_off_in(result)])
