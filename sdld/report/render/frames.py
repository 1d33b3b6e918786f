"""A document's tables as data frames of text, which R reads too."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from sdld.report.document import Page, Table
from sdld.report.formatting import sentences

# The names that tables can have, in the order of a manuscript.
NAMES = (
    *("protocol", "flow", "baseline_by_arm", "baseline_weighted", "baseline_by_subgroup", "landmarks"),
    *("subgroups", "restricted_mean", "overall", "risks", "competing_risks", "comparisons"),
    *(
        "prespecified",
        "fifths",
        "calibration",
        "importance",
        "policy",
        "crude",
        "follow_up",
        "at_risk",
        "e_values",
    ),
    *("sensitivity", "stability", "balance", "dropout", "division"),
)


def named_tables(page: Page) -> list[Table]:
    """Return the tables in the order of a manuscript, each with all that it needs to stand alone."""
    named = (each for each in page.blocks() if isinstance(each, Table) and each.name)
    ordered = sorted(named, key=lambda each: NAMES.index(each.name) if each.name in NAMES else len(NAMES))
    return [replace(each, note=sentences(each.cautions, each.note, page.footnote)) for each in ordered]


def as_frame(table: Table) -> pd.DataFrame:
    """Return a table, with its title and note among the frame's attributes."""
    frame = pd.DataFrame([list(row) for row in table.rows], columns=list(table.header), dtype=object)
    frame.attrs = {"title": table.title, "note": table.note}
    return frame
