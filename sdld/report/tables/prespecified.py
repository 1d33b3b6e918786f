"""The table of prespecified subgroups."""

from __future__ import annotations

from math import isfinite

from sdld.report.document import Table
from sdld.report.formatting import ABSENT, Digits, p_value, people_behind, sentences
from sdld.report.words import estimands, groups
from sdld.results.decisions import Level
from sdld.results.estimates import NodeEstimate
from sdld.results.findings import PrespecifiedFindings, TreeFindings
from sdld.results.subgroup_table import adjusted_p_values, competing_risks, level_name, table_of
from sdld.sentences import and_list


def digits(findings: PrespecifiedFindings | TreeFindings) -> Digits:
    """Return how the effects are written."""
    errors = [level.effect.std_error for each in table_of(findings).variables for level in each.levels]
    return Digits.to_show([*errors, 2 * findings.everyone.effect.std_error], findings.estimand.is_ratio)


def prespecified_table(findings: PrespecifiedFindings | TreeFindings) -> Table:
    """A row for everyone, and one for each level. A variable's p-values are in the row of its first level."""
    estimand, table, shown = findings.estimand, table_of(findings), digits(findings)
    means = (
        shown if not estimand.is_ratio else Digits.to_show([2 * findings.overall.measures["ATE"].std_error])
    )

    def cells(group: Level | NodeEstimate, competing: str | None) -> list[str]:
        found = [
            f"{group.n:,}",
            *people_behind(group.n),
            *map(means.number, group.means),
            shown.with_interval(group.effect),
        ]
        return [*found, competing or ABSENT] if estimand.competing else found

    everyone = cells(
        findings.everyone, groups.risks(findings, 1, "competing") if estimand.competing else None
    )
    rows, left_out = [[groups.marked("Everyone", findings.everyone.flag), *everyone, "", ""]], []
    for variable, adjusted in zip(table.variables, adjusted_p_values(table), strict=True):
        tests = [p_value(variable.p_value), p_value(adjusted)]
        for level in variable.levels:
            name, risks = level_name(estimand, variable, level, in_full=True), competing_risks(level)
            competing = None
            if all(map(isfinite, risks)):
                competing = " vs ".join(map(groups.digits(findings, "competing_ATE").number, risks))
            rows.append([groups.marked(name, level.flag), *cells(level, competing), *tests])
            tests = ["", ""]
            if not level.is_tested and isfinite(variable.p_value):
                left_out.append(f"“{name}”")
    header = ["Subgroup", *estimand.size_headings, *estimands.headings(estimand)]
    header.append(f"{estimands.effect_name(estimand)} (95% CI)")
    if estimand.competing:
        header.append(f"Risk of {estimand.competing_event} ({' vs '.join(estimands.short_names(estimand))})")
    note = sentences(
        f"The two columns before the {estimands.effect_name(estimand).lower()} estimate {estimands.measure(estimand)} "
        "under each regime. Each variable divides all rows, so the subgroups overlap.",
        "The p for interaction tests whether a variable's levels have the same effect on this scale. The adjusted p "
        "allows for the number of variables (Holm's method), and the intervals do not.",
        f"The tests leave out {and_list(left_out)}." if left_out else None,
    )
    header += ["p for interaction", "Adjusted p"]
    return Table("prespecified", estimands.contrast(estimand), header, rows, note, "cards")
