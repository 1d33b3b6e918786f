"""E-values, other choices and stability, as tables and words for the summary and the page."""

from __future__ import annotations

from collections.abc import Iterator
from math import isfinite

from sdld.report import estimands, labels
from sdld.report.layout import ABSENT, Table, Text, and_list, count, heading, number, paragraph, table
from sdld.report.text import assemble
from sdld.results.contents import TreeFindings
from sdld.results.e_values import e_values
from sdld.results.flags import Flag, opening
from sdld.results.robustness import NotedEffect
from sdld.results.sensitivity import choices_of

_MOST_COVARIATES = 10
# A star would be read as a mark of significance.
_MARKS: dict[str, str] = {Flag.UNRELIABLE: "!", Flag.TOO_NARROW: "?"}


def e_value_table(contents: TreeFindings) -> Table | None:
    """A row for each group that has an E-value."""
    rows = []
    for node, name in labels.groups(contents).items():
        if isfinite((found := e_values(contents, node)).e_value):
            mark = " (unreliable)" * bool(contents.shown[node].note)
            rows.append([name + mark, *(number(each, 2) for each in found)])
    ratio = "Risk ratio (rough)" if contents.estimand.outcome_type == "continuous" else "Risk ratio"
    return Table(["Subgroup", ratio, "E-value", "For the interval"], rows) if rows else None


def note_on_e_values(contents: TreeFindings) -> str:
    """Say what an E-value means, and what it does not."""
    estimand = contents.estimand
    said = [
        "To explain an effect away, an unrecorded confounder would need a risk ratio of at least the E-value with both "
        "the treatment and the outcome, beyond the recorded covariates (VanderWeele and Ding 2017). The last column is "
        "what it would take to bring the 95% interval to no effect; 1 means that it is there already. Neither says "
        "whether the difference between subgroups could be explained away."
    ]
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


def in_figures(contents: TreeFindings, found: NotedEffect) -> str:
    """Return an effect with its interval, or why there is none."""
    if not isfinite(found.effect.estimate):
        return opening(found.note) or ABSENT
    return f"{labels.digits(contents).with_interval(found.effect)} {_MARKS.get(opening(found.note), '')}".rstrip()


def key_to_marks(contents: TreeFindings) -> list[str]:
    """Explain the marks that any choice's effects have, for a figure that stands without the table's notes."""
    used = {opening(found.note) for choice in choices_of(contents) for found in choice.effects.values()}
    return [f"{mark} {flag}" for flag, mark in _MARKS.items() if flag in used]


def sensitivity_table(contents: TreeFindings) -> Table | None:
    """A row for each choice, and a column for each group."""
    if not contents.sensitivity:
        return None
    rows = [
        [choice.name, *(in_figures(contents, choice.effects[node]) for node in contents.groups)]
        for choice in choices_of(contents)
    ]
    return Table(["Choice", "Everyone", *(f"Subgroup {node}" for node in contents.groups[1:])], rows)


def notes_on_sensitivity(contents: TreeFindings) -> Iterator[str]:
    """Yield how to read that table, and each reason to doubt a cell."""
    yield f"{estimands.contrast(contents.estimand)}, with its 95% interval."
    yield from (f"Subgroup {leaf}: {rule}." for leaf, rule in labels.leaf_rules(contents).items())
    yield (
        "Every choice keeps the same subgroups and the same people, and assumes no unmeasured confounding. A person's "
        "weight is the inverse of their chance to follow a regime and stay observed."
    )
    if contents.allows_for_search and contents.groups[1:]:
        yield "Only the reported intervals can allow for the search, so the subgroups have none under other choices."
    if contents.settings.bootstrap:
        yield "Only the reported intervals come from the bootstrap."
    places: dict[str, dict[str, list[int]]] = {}
    narrowing = set()
    for choice in choices_of(contents):
        for node, found in choice.effects.items():
            if found.is_doubtful:
                places.setdefault(found.note, {}).setdefault(choice.name, []).append(node)
            elif found.note:
                narrowing.add(found.note.partition(": ")[2])
    if narrowing:
        yield f"An effect marked ? is {Flag.TOO_NARROW.note('; or '.join(sorted(narrowing)))}."
    for note, own in places.items():
        nodes = sorted({node for each in own.values() for node in each})
        mark = " (marked !)" * (opening(note) == Flag.UNRELIABLE)
        yield f"For {labels.naming(nodes)}, the effect under {and_list(f'“{name}”' for name in own)}{mark} is {note}."


def sensitivity_summary(contents: TreeFindings) -> Text:
    """Summarise the result of `sensitivity`."""
    choices, values = sensitivity_table(contents), e_value_table(contents)
    assert choices is not None
    return assemble(
        paragraph(f"The effect of {estimands.in_words(contents.estimand)}, under other choices."),
        *(table(*part, together=1) for part in choices.in_parts(3)),
        *([table(*values)] if values else []),
        notes=[*notes_on_sensitivity(contents), values and note_on_e_values(contents)],
    )


def stability_table(contents: TreeFindings) -> Table | None:
    """A row for each of the most used covariates."""
    if (found := contents.stability) is None:
        return None
    rows = [  # A cut at 0.5 every time is that of a 0/1 covariate, and says nothing.
        [
            heading(contents.estimand.baseline_words.label(each.name)),
            *(labels.percent(trees, found.trees) for trees in (each.first, each.anywhere)),
            "{1:.4g} ({0:.4g} to {2:.4g})".format(*each.cuts)
            if each.cuts and set(each.cuts) != {0.5}
            else ABSENT,
        ]
        for each in found.covariates[:_MOST_COVARIATES]
        if each.anywhere
    ]
    return Table(["Covariate", "First split", "Any split", "Median cut (quartiles)"], rows)


def note_on_stability(contents: TreeFindings) -> str:
    """Say how large the trees were."""
    found = contents.stability
    assert found is not None
    sizes = [
        f"{labels.percent(trees, found.trees)} had {count(size, 'subgroup') if size > 1 else 'no split'}"
        for size, trees in found.sizes.items()
    ]
    return (
        f"Subgroups were searched for in {count(found.trees + found.failed, 'random division')} of the people. "
        + (f"Of the trees, {and_list(sizes)}. " if sizes else "")
        + f"In {found.failed:,} no tree could be grown. " * bool(found.failed)
        + "The divisions share their people, so a chance pattern in this cohort can recur in many of them."
    )
