"""Every table of a result, as cells of text, for the page and for a manuscript."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

from sdld.report import estimands, labels, risks, robustness, wording
from sdld.report.layout import Table
from sdld.report.tables import baseline, cohort, effects, protocol
from sdld.results.contents import TreeFindings

# By name, in the order of a manuscript.
NAMES = (
    *("protocol", "flow", "baseline_by_arm", "baseline_by_subgroup", "subgroups", "risks", "competing_risks"),
    *(
        "comparisons",
        "crude",
        "at_risk",
        "e_values",
        "sensitivity",
        "stability",
        "balance",
        "dropout",
        "division",
    ),
)


class Exhibit(NamedTuple):
    """A table that can stand alone. No page shows more than `widest` of its columns side by side."""

    title: str
    table: Table
    note: str = ""
    cells: Literal["numbers", "prose"] = "numbers"
    widest: int = 7


def exhibits(contents: TreeFindings, whole: bool = False) -> dict[str, Exhibit]:
    """Return the tables that a result has. Unless they are to be `whole`, long lists keep only their first rows."""
    found = dict(
        [*_of_the_people(contents, whole), *_of_the_effects(contents, whole), *_of_robustness(contents)]
    )
    return {name: found[name] for name in NAMES if name in found and found[name].table.rows}


def _of_the_people(contents: TreeFindings, whole: bool) -> Iterator[tuple[str, Exhibit]]:
    estimand = contents.estimand
    yield (
        "protocol",
        Exhibit("The target trial and its emulation", protocol.protocol(contents), protocol.NOTE, "prose"),
    )
    yield "flow", Exhibit("From the records to the cohort", cohort.flow(estimand, contents.min_cell))
    yield "division", Exhibit("How the cohort was divided", cohort.division(contents))
    if table := baseline.by_arm(contents):
        yield (
            "baseline_by_arm",
            Exhibit("Baseline characteristics by arm", table, baseline.note_on_arms(contents), widest=5),
        )
    if table := baseline.by_subgroup(contents):
        note = baseline.note_on_subgroups(contents)
        yield "baseline_by_subgroup", Exhibit("Baseline characteristics by subgroup", table, note, widest=5)
    if table := cohort.at_risk(contents):
        title = "Numbers observed" if estimand.outcome_type == "continuous" else "Numbers at risk, and events"
        note = f"{cohort.note_on_at_risk(contents)} {_rows(contents)}".strip()
        yield "at_risk", Exhibit(title, table, note, widest=4 if estimand.competing else 6)
    among = "Among the people set aside for estimation." if contents.sets_rows_aside else "Among everyone."
    yield "dropout", Exhibit("Loss to follow-up", cohort.dropout(contents), among)
    table = cohort.balance(contents, None) if whole else cohort.balance(contents)
    note = (
        "Standardised differences between a regime's followers and the people whom they stand for, before and after "
        f"weighting. {among}"
        + " A covariate written as missing(x) is 1 where x was not recorded, and 0 elsewhere."
        * cohort.has_indicators(table)
    )
    yield "balance", Exhibit("Balance before and after weighting", table, note)


def _rows(contents: TreeFindings) -> str:
    if contents.sets_rows_aside and labels.leaf_rules(contents):
        return "Everyone is the whole cohort, and the subgroups are the people set aside for estimation."
    return ""


def _of_the_effects(contents: TreeFindings, whole: bool) -> Iterator[tuple[str, Exhibit]]:
    estimand = contents.estimand
    note = " ".join([*effects.doubts(contents) * whole, effects.note_on_subgroups(contents)])
    yield "subgroups", Exhibit(estimands.contrast(estimand), effects.subgroups(contents), note)
    notes = [effects.PROPORTIONS, risks.note_on_events(estimand), wording.compared_on(contents) or ""]
    for name, (title, table) in zip(
        ("risks", "competing_risks"), effects.risks_of_events(contents).items(), strict=False
    ):
        yield name, Exhibit(title, table, " ".join(notes if name == "risks" else notes[:1] * whole))
    title = (
        "Ratios of the subgroups' risk ratios"
        if estimand.is_ratio
        else "Differences between the subgroups' effects"
    )
    note = "The p-values allow for the number of pairs (Holm's method). The intervals do not."
    table = effects.comparisons(contents, None) if whole else effects.comparisons(contents)
    yield "comparisons", Exhibit(title, table, note)
    if crude := effects.crude(contents):
        how = {"survival": " (Aalen-Johansen)" if estimand.competing else " (Kaplan-Meier)"}.get(
            estimand.outcome_type, ""
        )
        note = (
            f"The table compares {estimands.measure(estimand)}. Crude results{how} compare people for as long as they "
            "kept to each regime, and adjust for nothing. The gap between the two rows is what the "
            f"adjustment does. {_rows(contents)}"
            + " The subgroups' crude intervals do not allow for the search."
            * contents.allows_for_search
        )
        yield "crude", Exhibit("Crude and adjusted results", crude, " ".join(note.split()))


def _of_robustness(contents: TreeFindings) -> Iterator[tuple[str, Exhibit]]:
    if table := robustness.e_value_table(contents):
        yield (
            "e_values",
            Exhibit("E-values for unmeasured confounding", table, robustness.note_on_e_values(contents)),
        )
    if table := robustness.sensitivity_table(contents):
        note = " ".join(robustness.notes_on_sensitivity(contents))
        yield "sensitivity", Exhibit("The effects under other choices", table, note, widest=3)
    if table := robustness.stability_table(contents):
        yield (
            "stability",
            Exhibit("How often each covariate was split on", table, robustness.note_on_stability(contents)),
        )
