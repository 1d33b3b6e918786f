"""The summaries of `sensitivity` and `stability`. Their pages are those of the results that include them."""

from __future__ import annotations

from dataclasses import replace

from sdld.report.document import Document, Table
from sdld.report.documents import trust
from sdld.report.formatting import count
from sdld.report.tables import robustness
from sdld.report.words import estimands
from sdld.results.findings import TreeFindings
from sdld.results.stability import Stability, words_of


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
    sizes = found.sizes
    variables = found.variables.query("total > 0")
    unused = len(found.variables) - len(variables)
    cuts = found.cuts
    spread = {
        name: f"{row['median']:.4g} ({row['q25']:.4g} to {row['q75']:.4g})" for name, row in cuts.iterrows()
    }
    estimand = None if found.internal is None else found.internal.estimand
    words = words_of(found)
    header = ["Covariate", "First split", "Other splits", "Total", "Median cut (quartiles)"]
    rows = [
        [words.label(name), *(f"{n:,}" for n in counts), spread.get(name, "")]
        for name, *counts in variables.itertuples()
    ]
    by_size = [[str(size), f"{n:,}", f"{share:.1%}"] for size, n, share in sizes.itertuples()]
    return Document(
        question=[
            "" if estimand is None else f"Subgroups in the {estimands.effect_of(estimand)}.",
            f"The trees selected in {count(int(sizes['count'].sum()), 'random division')} of the rows.",
        ],
        cautions=[]
        if found.internal is None
        else trust.in_words(found.internal.estimand, found.internal.cautions),
        tables=[Table("", "", ["Subgroups", "Trees", "Share"], by_size), Table("", "", header, rows)],
        notes=[
            f"No tree split on {'any other' if rows else 'any'} covariate." if unused else None,
            None if estimand is None else estimands.which_risk(estimand),
            robustness.SHARED_PEOPLE,
            f"In {count(found.failed, 'further division')} no tree could be grown." if found.failed else None,
        ],
    )
