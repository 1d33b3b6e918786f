"""What a treatment rule adds to the document of a tree or a forest."""

from __future__ import annotations

from dataclasses import replace

from sdld.report.document import Paragraph, Section, Table
from sdld.report.documents.sections import Included
from sdld.report.formatting import Digits, capital, sentences
from sdld.report.words import estimands
from sdld.report.words import policy as words
from sdld.results.decisions import COMPETING_ROWS, RULE_ROWS, Policy
from sdld.results.evidence import may_be_biased
from sdld.results.findings import TreeFindings
from sdld.results.forest_findings import ForestFindings


def included_policy(findings: TreeFindings | ForestFindings) -> list[Included]:
    """Write it, if the findings include one."""
    if (policy := findings.policy) is None:
        return []
    share = words.share(policy)
    estimand = findings.estimand
    whom = f"{estimand.entrants}{', weighted' if estimand.trial and estimand.weighted else ''}"
    said = sentences(
        words.whom(findings, policy),
        f"It treats {share} of {whom}." if share and policy.value.treats == "some" else None,
        _verdict(findings, policy),
    )
    cautions = list(words.cautions(findings, policy))
    table = _table(findings, policy)
    alone = replace(table, cautions=sentences(said, *(each.detail for each in cautions)))
    section = Section.of("policy", "Whom to treat", [Paragraph(said), alone])
    return [Included([Paragraph(said), table], cautions, [table.note], section, words.source(findings))]


def _table(findings: TreeFindings | ForestFindings, policy: Policy) -> Table:
    estimand, measures = findings.estimand, policy.value.measures
    names = ["Under the rule", *(f"Rule minus “{name}”" for name in estimands.regimes(estimand))]
    columns = {estimands.in_unit(estimand, "Estimate") + " (95% CI)": RULE_ROWS}
    if estimand.competing:
        columns[f"Risk of {estimand.competing_event} (95% CI)"] = COMPETING_ROWS
    cells = []
    for rows in columns.values():
        digits = Digits.to_show([measures[rows[0]].std_error])
        cells.append(
            ["0" if measures[row].std_error == 0 else digits.with_interval(measures[row]) for row in rows]
        )
    note = sentences(
        "The last two rows compare the rule with giving everyone one regime.",
        "They are differences of risks, and not ratios." if estimand.is_ratio else None,
        "They count no cost of treating, for which the threshold stands." if policy.threshold > 0 else None,
        words.source(findings),
    )
    title = f"{capital(estimands.measure(estimand))} under the rule{estimands.among(estimand)}"
    return Table(
        "policy", title, ["Strategy", *columns], list(zip(names, *cells, strict=True)), note, "cards"
    )


def _verdict(findings: TreeFindings | ForestFindings, policy: Policy) -> str | None:
    """Say whether the rule beats both regimes. With a threshold it gives up some benefit, and is not meant to."""
    value = policy.value
    if value.treats != "some" or policy.threshold or value.flag or may_be_biased(findings):
        return None
    gains = [value.measures[row] for row in RULE_ROWS[1:]]
    if all(each.ci_high < 0 if policy.better == "lower" else each.ci_low > 0 for each in gains):
        return "In the held-out rows it did clearly better than giving everyone either regime."
    return "The held-out rows do not show that it is better than giving everyone the better regime."
