"""E-values, other choices and stability."""

from __future__ import annotations

from collections.abc import Iterator
from math import isfinite

from sdld.data.vocabulary import Vocabulary
from sdld.messages import Message
from sdld.report.document import Table
from sdld.report.formatting import ABSENT, count, heading, number, percent, sentences
from sdld.report.words import estimands, groups
from sdld.results.cautions import Flag, Status
from sdld.results.e_values import e_values
from sdld.results.estimates import FlaggedEffect
from sdld.results.evidence import name_nodes
from sdld.results.findings import Findings, RowUse, StabilityCounts, TreeFindings
from sdld.results.sensitivity import choices_of
from sdld.sentences import and_list

# A star would be read as a mark of significance.
MARKS: dict[Status, str] = {Status.UNRELIABLE: "!", Status.TOO_NARROW: "?"}


def e_value_table(findings: Findings) -> Table:
    """A row for each group that has an E-value."""
    rows = []
    for node, name in groups.marked_names(findings).items():
        if isfinite((found := e_values(findings, node)).e_value):
            rows.append([name, *(number(each, 2) for each in found)])
    ratio = "Risk ratio (rough)" if findings.estimand.outcome_type == "continuous" else "Risk ratio"
    header = ["Subgroup", ratio, "E-value", "For the interval"]
    of = " of adherence" if findings.estimand.is_randomised else ""
    return Table(
        "e_values", f"E-values for unmeasured confounding{of}", header, rows, _note_on_e_values(findings)
    )


def _note_on_e_values(findings: Findings) -> str:
    """Say what an E-value means, and what it does not."""
    estimand = findings.estimand
    said = [
        "To explain an effect away, an unrecorded confounder would need a risk ratio of at least the E-value with both "
        "the treatment and the outcome, beyond the recorded covariates (VanderWeele and Ding 2017). The last column is "
        "what it would take to bring the 95% interval to no effect; 1 means that it is there already."
    ]
    if estimand.is_randomised:
        said.append("The assignment was random, so they concern only the later treatments, as a rough guide.")
    if findings.groups[1:]:
        said.append("Neither says whether the difference between subgroups could be explained away.")
    if estimand.outcome_type == "continuous":
        said.append(
            "The risk ratio is converted from the effect in standard deviations of the outcome, so it is rough."
        )
    elif estimand.contrast == "rmst":
        said.append("They are those of the risk at the end of follow-up, and not of the restricted mean.")
    if estimands.natural_course(estimand) is not None:
        said.append(
            "The formula was not derived for a comparison with the natural course, so it is only a rough guide."
        )
    if len(estimand.treatment) > 1:
        said.append(
            "Here treatment is decided several times, and weaker confounding at each decision can add up to as much."
        )
    return " ".join(said)


def in_figures(findings: TreeFindings, found: FlaggedEffect) -> str:
    """Return an effect with its interval, or why there is none."""
    if not isfinite(found.effect.estimate):
        return found.flag.status or ABSENT
    return sentences(groups.digits(findings).with_interval(found.effect), MARKS.get(found.flag.status))


def sensitivity_table(findings: TreeFindings) -> Table | None:
    """A row for each choice, and a column for each group."""
    if not findings.sensitivity:
        return None
    rows = [
        [choice.name, *(in_figures(findings, choice.effects[node]) for node in findings.groups)]
        for choice in choices_of(findings)
    ]
    header = ["Choice", "Everyone", *(f"Subgroup {node}" for node in findings.groups[1:])]
    note = sentences(*notes_on_sensitivity(findings))
    return Table("sensitivity", "The effects under other choices", header, rows, note, widest=3)


def notes_on_sensitivity(findings: TreeFindings) -> Iterator[str]:
    """Yield how to read that table, and each reason to doubt a cell."""
    yield f"{estimands.contrast(findings.estimand)}, with its 95% interval."
    yield from (f"Subgroup {leaf}: {rule}." for leaf, rule in groups.leaf_rules(findings).items())
    assumed = ", and assumes no unmeasured confounding"
    if findings.estimand.is_randomised:
        left = " or ".join(estimands.not_randomised(findings.estimand))
        assumed = left and f"{assumed} of {left}"
    yield (
        f"Every choice keeps the same subgroups and the same people{assumed}. A person's "
        "weight is the inverse of their chance to follow a regime and stay observed."
    )
    if findings.row_use is RowUse.SHARED and findings.groups[1:]:
        yield "Only the reported intervals can allow for the search, so the subgroups have none under other choices."
    if findings.settings.bootstrap:
        yield "Only the reported intervals come from the bootstrap."
    places: dict[Flag, dict[str, list[int]]] = {}
    narrowing = set()
    for choice in choices_of(findings):
        for node, found in choice.effects.items():
            if found.is_doubtful:
                places.setdefault(found.flag, {}).setdefault(choice.name, []).append(node)
            elif found.flag:
                narrowing.add(str(Message(*found.flag.reason)))
    if narrowing:
        yield f"An effect marked ? is {Status.TOO_NARROW}: {'; or '.join(sorted(narrowing))}."
    for flag, own in places.items():
        nodes = sorted({node for each in own.values() for node in each})
        mark = " (marked !)" if flag.status is Status.UNRELIABLE else ""
        choices = and_list(f"“{name}”" for name in own)
        why = estimands.for_a_reader(findings.estimand, flag)
        yield f"For {name_nodes(nodes)}, the effect under {choices}{mark} is {why}."


def stability_table(found: StabilityCounts, words: Vocabulary) -> Table:
    """A row for each covariate that was split on, the most used first. The note says how large the trees were."""
    rows = []
    for name, first, anywhere, cuts in found.covariates:
        # A cut at 0.5 every time is that of a 0/1 covariate, and says nothing.
        cut = "{1:.4g} ({0:.4g} to {2:.4g})".format(*cuts) if cuts and set(cuts) != {0.5} else ABSENT
        if anywhere:
            rows.append(
                [heading(words.label(name)), *(percent(n, found.trees) for n in (first, anywhere)), cut]
            )
    sizes = [
        f"{percent(trees, found.trees)} had {count(size, 'subgroup') if size > 1 else 'no split'}"
        for size, trees in found.sizes.items()
    ]
    note = sentences(
        f"Subgroups were searched for in {count(found.trees + found.failed, 'random division')} of the people.",
        f"Of the trees, {and_list(sizes)}." if sizes else None,
        f"In {found.failed:,} no tree could be grown." if found.failed else None,
        "The divisions share their people, so a chance pattern in this cohort can recur in many of them.",
    )
    header = ["Covariate", "First split", "Any split", "Median cut (quartiles)"]
    return Table("stability", "How often each covariate was split on", header, rows, note)
