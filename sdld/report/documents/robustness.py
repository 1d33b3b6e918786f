"""The summaries of `sensitivity` and `stability`. Their pages are those of the results that include them."""

from __future__ import annotations

from dataclasses import replace

from sdld.report.document import Document
from sdld.report.documents import trust
from sdld.report.tables import robustness
from sdld.report.words import estimands
from sdld.results.findings import TreeFindings
from sdld.results.stability import Stability, counts_of, words_of


def sensitivity_document(findings: TreeFindings) -> Document:
    """Write that of `sensitivity`."""
    choices, values = robustness.sensitivity_table(findings), robustness.e_value_table(findings)
    assert choices is not None
    return Document(
        question=[f"The {estimands.effect_of(findings.estimand)}, under other choices."],
        tables=[replace(each, title="") for each in (*choices.in_parts(), values)],
        notes=[*robustness.notes_on_sensitivity(findings), values.note if values.rows else None],
    )


def stability_document(found: Stability) -> Document:
    """Write that of `stability`."""
    table, source = robustness.stability_table(counts_of(found), words_of(found)), found.internal
    has_unused = len(table.rows) < len(found.variables)
    return Document(
        question=[f"Subgroups in the {estimands.effect_of(source.estimand)}."] if source else [],
        finding=table.note,
        cautions=trust.in_words(source.estimand, source.cautions) if source else [],
        tables=[table],
        notes=[
            f"No tree split on {'any other' if table.rows else 'any'} covariate." if has_unused else None,
            estimands.which_risk(source.estimand) if source else None,
        ],
    )
