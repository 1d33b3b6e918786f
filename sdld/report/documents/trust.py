"""How far to trust the finding: each check, and how it came out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

from sdld.messages import as_note
from sdld.privacy.counts import BASE
from sdld.report.document import Check
from sdld.report.formatting import capital, sentences
from sdld.report.words import estimands, notes, search, trials
from sdld.results.cautions import Caution, Status
from sdld.results.estimand import Estimand
from sdld.results.evidence import (
    cautions_of,
    is_refitted_in_draws,
    name_nodes,
    rests_on_randomisation,
    unconfirmed,
    uneven_nodes,
)
from sdld.results.findings import Findings, RowUse, TreeFindings

_SPOILING = (
    "overfitting",
    "divergence",
    "tails",
    "coarse",
    "thin validation",
    "borderline",
    "unconfirmed",
    "not borne out",
)
_WHO = {
    "treatment": "who was treated",
    "adherence": "who kept to their treatment",
    "dropout": "who dropped out",
}
_ROW_USES = {
    RowUse.HELD_OUT: "The search did not inflate the subgroups' effects.",
    RowUse.WITHHELD: "Effects are withheld for the subgroups.",
    RowUse.SHARED: "The search tends to push the subgroups' estimates apart.",
}


def cautions(findings: Findings) -> list[Check]:
    """Return every caution, in the reader's words."""
    return in_words(findings.estimand, cautions_of(findings))


def in_words(estimand: Estimand, found: Iterable[Caution]) -> list[Check]:
    """Return some cautions with the user's names for columns and regimes."""
    reader = partial(estimands.for_a_reader, estimand)
    return [
        Check("caution", each.wording.title, reader(each.finding), as_note(each.remedy)) for each in found
    ]


def checks(findings: Findings, *own: Check) -> list[Check]:
    """Return the cautions first, then what reassures, then what the data cannot settle. `own` are further checks."""
    found = [*cautions(findings), *own, *_support(findings), *_positivity(findings)]
    if any(each.is_bias or each.kind in _SPOILING for each in cautions_of(findings)):
        # A check that passed is no comfort beside those.
        found = [each for each in found if each.tone != "good"]
    if observed := notes.as_observed(findings):
        found.append(Check("note", "The natural course can be set beside what was observed.", observed))
    return sorted([*found, *limits(findings)], key=lambda each: ("caution", "good", "note").index(each.tone))


def limits(findings: Findings) -> Iterator[Check]:
    """Yield what holds of any analysis of these data."""
    if findings.estimand.persons is not None:
        yield Check(
            "note", "One person can have several rows.", f"{notes.ROWS} That includes any that say people."
        )
    if counts := trials.counts(findings.estimand):
        yield Check("note", "One person can enter several trials.", counts)
    if rounding := notes.suppression(findings):
        yield Check("note", "The counts are rounded.", rounding)
    estimand = findings.estimand
    if estimand.is_randomised:
        yield Check(
            "note",
            "The analysis takes the assignment to have been random.",
            "Then nothing confounds it, provided that the baseline is from before it and that nobody was left out "
            "for what happened afterwards. The data can contradict that, but cannot prove it.",
        )
    if estimand.imputations:
        is_found = isinstance(findings, TreeFindings) and findings.groups[1:] and not findings.is_given
        yield Check(
            "note",
            "Some covariates were imputed.",
            sentences(
                "The intervals allow for that, if the values are missing at random given all that was recorded. The "
                "data cannot show that.",
                "Unless the estimation rows were imputed apart, their outcomes reached the search through the "
                "imputed values."
                if estimand.was_completed and is_found and findings.row_use is RowUse.HELD_OUT
                else None,
            ),
        )
    if left := estimands.not_randomised(estimand):
        through = f", through {' or '.join(left)}" if estimand.is_randomised else ""
        yield Check(
            "note",
            f"Unrecorded causes can bias the effects{through}.",
            "They are causal only if nothing outside these data influenced both the outcome and "
            f"{' or '.join(_WHO[each] for each in left)}. The data cannot show that.",
        )


def of_search(findings: TreeFindings) -> list[Check]:
    """Return those of a tree: where its effects come from, and whether they differ."""
    evidence = search.evidence(findings)
    if len(findings.groups) == 1:
        detail = sentences(search.conclusion(findings), evidence)
        return [Check("note", "Differences between people are not ruled out.", detail)]
    if findings.row_use is RowUse.WITHHELD:
        found = Check("note", "The evidence comes from the search alone.", evidence)
    elif unconfirmed(findings):
        found = Check("note", "The evidence for a difference is not enough.", evidence)
    else:
        found = Check("good", "A difference between subgroups held up.", evidence)
    title = "The subgroups were given, not found here." if findings.is_given else _ROW_USES[findings.row_use]
    is_honest = findings.row_use is RowUse.HELD_OUT and not findings.is_given
    honesty = Check("good" if is_honest else "note", title, search.source(findings))
    return [honesty, found] if evidence else [honesty]


def _support(findings: Findings) -> Iterator[Check]:
    if len(findings.estimand.regimes) == 2 and not any(each.flag for each in findings.shown.values()):
        every = (n for estimate in findings.shown.values() for n in estimate.followers)
        fewest = min(getattr(n, "people", n) for n in every)
        who = "people" if findings.estimand.trial else findings.estimand.counted
        bound = f"at least {fewest or findings.min_cell:,}"  # A count of people can be suppressed.
        bound = f"more than {fewest - BASE:,}" if findings.min_cell and fewest else bound
        has_groups = len(findings.groups) > 1
        both = "arms" if estimands.is_as_randomised(findings.estimand) else "regimes"
        yield Check(
            "good",
            f"Both {both} were seen{' in every group' if has_groups else ''}.",
            f"{'In each, ' + bound if has_groups else capital(bound)} {who} "
            f"{notes.following(findings.estimand, 'each').replace('final ', '')}.",
        )


def _positivity(findings: Findings) -> Iterator[Check]:
    if uneven := uneven_nodes(findings):
        if is_refitted_in_draws(findings) or findings.row_use is RowUse.WITHHELD:  # Else it is a caution.
            yield Check(
                "note",
                f"The weights are very uneven for {name_nodes(uneven)}.",
                "Some kinds of people rarely kept to a regime (poor positivity), so the estimates lean on the models.",
            )
    elif findings.overall.positivity:
        # A suppressed count may hide weights that were bounded.
        if findings.min_cell is None and not rests_on_randomisation(findings.estimand):
            who = "who was treated and who stayed"
            if findings.estimand.is_randomised:
                who = " and ".join(_WHO[each] for each in estimands.not_randomised(findings.estimand))
                who = who or "the allocation"
            yield Check(
                "good",
                "The estimates do not hang on a few people.",
                f"The weights that correct for {who} are fairly even.",
            )
    elif findings.overall.flag.status is not Status.NOT_ESTIMABLE:
        yield Check(
            "note",
            "Overlap between the regimes was not checked in full.",
            f"Estimation by {findings.estimand.estimator} gave no weights to examine.",
        )
