"""How far to trust the finding: each check, and how it came out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from sdld.report import labels, risks, wording
from sdld.results.contents import TreeFindings
from sdld.results.evidence import (
    borderline_splits,
    is_refitted_in_draws,
    risk_doubts,
    thin_validation,
    unconfirmed,
    uneven_nodes,
)
from sdld.results.flags import Flag
from sdld.results.suppression import SMALL

_TITLES = {
    "overlap": "Some people could not have followed a regime.",
    "regime": "More people follow a regime than their history explains.",
    "curvature": "The models do not fit the data.",
    "truncation": "The weights are heavily capped.",
    "cluster": "The models do not adjust for the clusters.",
    "tails": "A few extreme outcomes carry most of the variance.",
    "coarse": "The periods are too long for a restricted mean.",
    "overfitting": "The models have too many terms.",
}


class Assessment(NamedTuple):
    """One reason to trust or doubt the finding."""

    tone: Literal["good", "caution", "note"]
    title: str
    detail: str


def assessments(contents: TreeFindings) -> list[Assessment]:
    """Return the cautions first, then what reassures, then what the data cannot settle."""
    found = [
        Assessment("caution", _TITLES[kind], text) for kind, text in contents.cautions if kind in _TITLES
    ]
    if thin := thin_validation(contents):
        found.append(Assessment("caution", "Some splits were checked on too few people.", thin))
    if borderline := borderline_splits(contents):
        found.append(Assessment("caution", "A split only just passed its test.", borderline))
    is_in_doubt = bool(found) or unconfirmed(contents) is not None
    found += [*_honesty(contents), *_heterogeneity(contents), *_support(contents), *_positivity(contents)]
    if is_in_doubt:  # A check that passed is no comfort beside one that failed.
        found = [each for each in found if each.tone != "good"]
    if trade_off := risks.trade_off_in(contents):
        found.insert(0, Assessment("caution", "Fewer events come with more competing events.", trade_off))
    if doubts := risk_doubts(contents, with_everyone=True):
        found.append(Assessment("caution", "Some risks rest on few events.", " ".join(doubts)))
    found += [Assessment("caution", "A note on the data.", note) for note in contents.estimand.notes]
    if observed := risks.as_observed(contents.estimand, contents.overall):
        found.append(Assessment("note", "The natural course can be set beside what was observed.", observed))
    if rounding := wording.suppression(contents):
        found.append(Assessment("note", "The counts are rounded.", rounding))
    found.append(_confounding(contents))
    return sorted(found, key=lambda each: ("caution", "good", "note").index(each.tone))


def _heterogeneity(contents: TreeFindings) -> Iterator[Assessment]:
    evidence = re.sub(r"\bp ([<=]) ", "p\u00a0\\1\u00a0", wording.evidence(contents) or "")
    if not labels.leaf_rules(contents):
        detail = f"{wording.conclusion(contents)} {evidence}".strip()
        yield Assessment("caution", "Differences between people are not ruled out.", detail)
    elif unconfirmed(contents):
        yield Assessment("caution", "No difference between subgroups was confirmed.", evidence)
    elif labels.is_honest(contents):
        yield Assessment("good", "A difference between subgroups held up.", evidence)
    elif evidence:
        yield Assessment("note", "The evidence comes from the search alone.", evidence)


def _honesty(contents: TreeFindings) -> Iterator[Assessment]:
    if labels.leaf_rules(contents) or contents.overall is None:
        yield _of_subgroups(contents)


def _of_subgroups(contents: TreeFindings) -> Assessment:
    aside = f"{contents.size_of('e'):,} of the {contents.estimand.people:,} people"
    if not labels.is_honest(contents):
        return Assessment(
            "caution",
            "Effects are withheld for the subgroups.",
            "Nobody was set aside for estimation, and the people who suggest a subgroup exaggerate its effect.",
        )
    if contents.allows_for_search:
        return Assessment(
            "note",
            "The same people found the subgroups and estimate their effects.",
            "That tends to push the estimates apart. The intervals and p-values allow for it.",
        )
    if contents.settings.estimation == "all":
        return Assessment("note", "The subgroups were given, not found here.", wording.how_chosen(contents))
    if contents.settings.selection == "none":
        return Assessment(
            "caution",
            "The tree was given, not found here.",
            f"The subgroups' effects come from {aside}, and are honest only if the tree was made without them.",
        )
    return Assessment(
        "good",
        "The search did not inflate the subgroups' effects.",
        f"They come from {aside}, who were set aside (the estimation rows) and played no part in the search.",
    )


def _support(contents: TreeFindings) -> Iterator[Assessment]:
    flags = {node: labels.flag(estimate) for node, estimate in contents.shown.items()}
    for flag in (Flag.NOT_ESTIMABLE, Flag.UNRELIABLE):
        if nodes := [node for node in flags if flags[node] == flag]:
            yield Assessment(
                "caution", f"The effect is {flag} for {labels.naming(nodes)}.", "The table's notes say why."
            )
    if small := [node for node, estimate in contents.shown.items() if estimate.note == SMALL]:
        yield Assessment(
            "caution", f"The effect is withheld for {labels.naming(small)}.", "The table's notes say why."
        )
    if not any(flags.values()):
        fewest = min(min(estimate.followers) for estimate in contents.shown.values())
        yield Assessment(
            "good",
            "Both regimes were seen in every group.",
            f"In each, at least {fewest:,} people kept to each regime until their outcome was known.",
        )


def _positivity(contents: TreeFindings) -> Iterator[Assessment]:
    if uneven := uneven_nodes(contents):
        remedy = "" if is_refitted_in_draws(contents) else ", and the intervals tend to be too narrow"
        yield Assessment(
            "caution",
            f"A few people carry much of the weight for {labels.naming(uneven)}.",
            f"Some kinds of people rarely kept to a regime (poor positivity), "
            f"so the estimates lean on the models{remedy}.",
        )
    elif any(each.checks.positivity for each in contents.shown.values()):
        if contents.min_cell is not None:  # A suppressed count may hide weights that were bounded.
            return
        yield Assessment(
            "good",
            "The estimates do not hang on a few people.",
            "The weights that correct for who was treated and who stayed are fairly even.",
        )
    elif labels.flag(contents.everyone) != Flag.NOT_ESTIMABLE:
        yield Assessment(
            "caution",
            "Overlap between the regimes was not checked in full.",
            f"Estimation by {contents.estimand.estimator} gave no weights to examine.",
        )


def _confounding(contents: TreeFindings) -> Assessment:
    choice = "who was treated or who dropped out" if contents.estimand.censoring else "who was treated"
    return Assessment(
        "note",
        "Unrecorded causes can bias the effects.",
        f"They are causal only if nothing outside these data influenced both the outcome and {choice}. "
        "The data cannot show that.",
    )
