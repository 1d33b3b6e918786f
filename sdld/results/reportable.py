"""The outputs that every kind of result gets from its document."""

from __future__ import annotations

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from sdld import defaults
from sdld.results.saved import as_json
from sdld.results.suppression import suppressed
from sdld.storage.writing import write_files

if TYPE_CHECKING:
    from sdld.report.document import Page


@dataclass(frozen=True, eq=False, repr=False)
class Reportable:
    """A result with a summary, a report, tables and figures. Its findings are in `internal`."""

    internal: Any

    def suppressed(self, min_cell: int = defaults.MIN_CELL) -> Self:
        """Return this result with no count below `min_cell`, and none from which such a count follows by subtraction.

        Small counts are suppressed and all others are rounded to the nearest 5, in every table, figure and file. An
        estimate is withheld if it rests on a suppressed number of followers, events or non-events. Crude risks, the
        models' coefficients and the balance table are left out, and a tree's `predict` no longer knows the rare
        labels. A forest predicts as before. Other estimates are exact; the manual's page on privacy says what they
        can still reveal.
        """
        return replace(self, internal=suppressed(self.internal, min_cell))

    def summary(self, *, details: bool = False) -> str:
        """Return the finding, its table and any cautions. `details` adds remedies, notes and further tables."""
        from sdld.report.documents import document_of
        from sdld.report.render.text import as_text

        return as_text(document_of(self.internal), details)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the report's tables by name, with their cells as text, as a journal would print them."""
        from sdld.report.render.frames import as_frame, named_tables

        return {each.name: as_frame(each) for each in named_tables(self._page())}

    def report(self, path: str | PathLike[str], *, min_cell: int | None = None) -> None:
        """Write one self-contained HTML page for readers who do not use Python. `min_cell` is as for `suppressed`."""
        from sdld.report.render.html import as_page

        write_files({Path(path): as_page(self._page(min_cell))})

    def export(self, folder: str | PathLike[str], *, min_cell: int | None = None) -> None:
        """Write the report's parts for a manuscript: tables as CSV, Word and LaTeX, and figures as PDF and SVG.

        Files of an earlier export to the folder are replaced or removed. `min_cell` is as for `suppressed`.
        """
        from sdld.report.render.manuscript import write_manuscript

        write_manuscript(self._page(min_cell), Path(folder))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from sdld.report.render.html import as_notebook_view

        return as_notebook_view(self._page())

    @property
    def _described(self) -> Any:
        """The findings, with all that a report shows."""
        return self.internal

    def _page(self, min_cell: int | None = None) -> Page:
        from sdld.report.documents import document_of

        return document_of(suppressed(self._described, min_cell)).page()


class Savable(Reportable):
    """One that `load` can read back."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write it as JSON, which `load` reads; or, to a path ending in .rds, as a list for R.

        The file holds summaries, and no row of the data; nor a forest's predictions for the study's people. An
        existing file is replaced only once the new one is complete.
        """
        write_files(
            {Path(path): self._as_rds() if Path(path).suffix.lower() == ".rds" else as_json(self.internal)}
        )

    def _as_rds(self) -> bytes:
        from sdld.files.r_writing import as_rds
        from sdld.report.render.r_lists import contents

        return as_rds(contents(self))
