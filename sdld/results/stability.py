"""What `stability` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from sdld.data.vocabulary import Vocabulary
from sdld.privacy.kinds import Count, Public
from sdld.results.cautions import Caution
from sdld.results.estimand import Estimand
from sdld.results.findings import CovariateUse, Settings, StabilityCounts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Source(NamedTuple):
    """What a stability run asked of which data, so that only its own result can include it."""

    estimand: Estimand
    fingerprint: Public[str]
    followers: Count[tuple[int, ...]]
    settings: Public[Settings]
    cautions: tuple[Caution, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """The trees found on repeated random divisions of the rows. See `stability` for an example.

    `splits` has one row for each split of each selected tree, and the columns repeat, seed, node, variable and cut.
    With the method "paper", you can reproduce a tree by calling `discover` with its seed. `failed` is the number of
    divisions in which no tree could be grown.
    """

    splits: pd.DataFrame
    _sizes: tuple[int, ...]
    _variables: tuple[str, ...]
    failed: int
    internal: Source | None = None

    @property
    def sizes(self) -> pd.DataFrame:
        """The `count` and `share` of trees that have each number of subgroups."""
        count = pd.Series(self._sizes, dtype=int).value_counts().sort_index().rename_axis("subgroups")
        return pd.DataFrame({"count": count, "share": count / count.sum()})

    @property
    def variables(self) -> pd.DataFrame:
        """How often each covariate was split on, with the most used covariate first.

        `first` counts the splits at the root, `other` counts those below it, and `total` is their sum.
        """
        first = self.splits["node"] == 1
        parts = {"first": self.splits[first], "other": self.splits[~first], "total": self.splits}
        counts = {
            name: part["variable"].value_counts().reindex(self._variables, fill_value=0)
            for name, part in parts.items()
        }
        return (
            pd.DataFrame(counts).sort_values("total", ascending=False, kind="stable").rename_axis("variable")
        )

    @property
    def cuts(self) -> pd.DataFrame:
        """For each numeric covariate, the `count` of its cut points, and their minimum, quartiles and maximum."""
        cuts = self.splits.dropna(subset="cut").groupby("variable")["cut"]
        shares = {"min": 0, "q25": 0.25, "median": 0.5, "q75": 0.75, "max": 1}
        return pd.DataFrame({"count": cuts.size(), **{name: cuts.quantile(q) for name, q in shares.items()}})

    def summary(self) -> str:
        """Return the sizes of the trees, and how many of them split on each covariate and where, as text."""
        from sdld.report.documents.robustness import stability_document
        from sdld.report.render.text import as_text

        return as_text(stability_document(self), details=True)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw how often each covariate is split on."""
        from sdld.report.plots import OF_A_TREE, plot

        return plot(OF_A_TREE, "stability", self, ax)

    def __repr__(self) -> str:
        return self.summary()


def counts_of(found: Stability) -> StabilityCounts:
    """Return what a report shows. A tree counts once for a covariate, however often it splits on it."""
    variables = found.variables
    using = found.splits.groupby("variable")["repeat"].nunique().reindex(variables.index, fill_value=0)
    cuts = {name: (row["q25"], row["median"], row["q75"]) for name, row in found.cuts.iterrows()}
    covariates = (
        CovariateUse(str(name), int(variables["first"][str(name)]), int(trees), cuts.get(name))
        for name, trees in using.sort_values(ascending=False, kind="stable").items()
    )
    sizes = dict(zip(found.sizes.index.tolist(), found.sizes["count"].tolist(), strict=True))
    return StabilityCounts(sizes, tuple(covariates), found.failed)


def words_of(found: Stability) -> Vocabulary:
    """Return the words for its covariates."""
    return Vocabulary() if found.internal is None else found.internal.estimand.baseline_words
