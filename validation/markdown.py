"""Tables in the form that the docs hold them."""

from __future__ import annotations

import pandas as pd


def as_markdown(table: pd.DataFrame) -> str:
    """Return a table's columns, without its index."""
    lines = [f"| {' | '.join(map(str, row))} |" for row in (table.columns, *table.itertuples(index=False))]
    return "\n".join([lines[0], f"|{'---|' * table.shape[1]}", *lines[1:]])
