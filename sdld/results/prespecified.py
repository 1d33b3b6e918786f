"""What `prespecified` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from sdld.results.findings import PrespecifiedFindings
from sdld.results.reportable import Reportable
from sdld.results.subgroup_table import prespecified_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Prespecified(Reportable):
    """The effects in prespecified subgroups, with a test for interaction for each variable."""

    internal: PrespecifiedFindings

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each level of each variable, with the columns that `prespecified` describes."""
        return prespecified_frame(self.internal)

    @property
    def overall(self) -> pd.DataFrame:
        """The effect for everyone, in the form of `Effect.to_frame`."""
        return self.internal.overall.to_frame()

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the forest plot, with the p-values for interaction. Save it with ``.figure.savefig(path)``."""
        from sdld.report.plots import plot

        return plot(["prespecified"], "prespecified", self.internal, ax)
