"""What `discover` returns."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import asdict, dataclass
from functools import reduce
from math import nan
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sdld import defaults
from sdld.columns.frames import as_frame
from sdld.errors import DataError, listing, warn
from sdld.estimands.contrasts import measures_for
from sdld.privacy.counts import as_number
from sdld.results.comparisons import leaf_contrasts
from sdld.results.contents import TreeFindings
from sdld.results.diagnostics import TRUNCATION, Diagnostics
from sdld.results.e_values import e_values
from sdld.results.estimates import risk_columns, trajectory_table
from sdld.results.including import including
from sdld.results.intervals import Interval
from sdld.results.json_format import as_json_document
from sdld.results.partition import PARTS
from sdld.results.prediction import place
from sdld.results.sensitivity import Sensitivity
from sdld.results.stability import Stability
from sdld.results.suppression import suppressed
from sdld.storage.writing import write_files
from sdld.study.study import Study, checked_study
from sdld.tree.pruning import critical_penalties, prune
from sdld.tree.selection import split_complexity
from sdld.tree.significance import Heterogeneity
from sdld.tree.splits import describe
from sdld.tree.tree import Tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Subgroups with honest effects, and how they were found. It holds summaries, and no row of the data.

    Examples
    --------
    >>> import sdld, pandas as pd
    >>> result = sdld.discover(sdld.datasets.simulate_paper().study(), max_depth=1)
    >>> result.subgroups["estimate"].round().tolist()
    [1.0, -3.0]
    >>> result.predict(pd.DataFrame({"X2": [-1.0, 2.0]}))["leaf"].tolist()
    [2, 3]
    """

    internal: TreeFindings

    @property
    def overall(self) -> pd.DataFrame:
        """The effect for everyone, from all rows, in the form of `Effect.to_frame`."""
        contents = self.internal
        if contents.overall is None:
            warn("This result was saved before results held the overall effect. Get it from sdld.estimate.")
            return pd.DataFrame(
                nan,
                list(measures_for(2, contents.estimand.outcome_type != "continuous")),
                list(Interval._fields),
            )
        return contents.overall.to_frame()

    @property
    def subgroups(self) -> pd.DataFrame:
        """One row for each leaf of the selected tree, from the estimation rows.

        The columns are rule, n, share, followers_treated, followers_control, estimate (treated minus
        control), std_error, ci_low, ci_high (95%), p_value, and note, which says why numbers are absent
        or not to be trusted. With ``estimation=0`` the counts are of all rows. With a bootstrap the
        standard error, interval and p-value are the bootstrap's, and there is a column failed_draws.

        With ``contrast="ratio"`` the estimate and its interval are the risk ratio's, and std_error is that of
        its logarithm. For a binary or survival outcome, there are also events, events_treated, events_control,
        risk_treated, risk_control, risk_difference and risk_ratio (the last two with _low and _high), and risk_note.
        The columns for a competing event start with ``competing_``.

        The rule is in the table's own names, so that `evaluate` reads it back, with an alias for a label that fewer
        than five people have. If the study has labels, a last column `description` gives the rule in those.
        """
        leaves = self.nodes.loc[self.tree.leaves.index].rename_axis("leaf")
        return leaves.drop(columns=["mean_treated", "mean_control"])

    @property
    def nodes(self) -> pd.DataFrame:
        """Like `subgroups` for every node, the root first, with mean_treated and mean_control too."""
        estimates = self.internal.estimates
        has_risks = any(estimate.events for estimate in estimates.values())
        words = self.internal.estimand.baseline_words
        has_labels = bool(words.columns or set(words.values) & set(self.internal.estimand.baseline))
        rows = {}
        for node, path in self.internal.selected_tree.walk():
            estimate = estimates[node.number]
            row = {
                "rule": describe(path),
                "n": estimate.n,
                "share": as_number(estimate.n) / estimates[1].n,
                "followers_treated": estimate.followers[0],
                "followers_control": estimate.followers[1],
                "mean_treated": estimate.means[0],
                "mean_control": estimate.means[1],
                **estimate.effect._asdict(),
                **({"failed_draws": estimate.failed_draws} if self.internal.settings.bootstrap else {}),
                "note": estimate.note,
                **(risk_columns(estimate, bool(self.internal.estimand.competing)) if has_risks else {}),
                **({"description": describe(path, words)} if has_labels else {}),
            }
            rows[node.number] = {name: as_number(value) for name, value in row.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("node")

    @property
    def tree(self) -> Tree:
        """The selected tree."""
        return Tree(self.internal.selected_tree)

    @property
    def initial_tree(self) -> Tree:
        """The tree as grown, before pruning."""
        return Tree(self.internal.initial_tree)

    @property
    def pruning(self) -> pd.DataFrame:
        """One row for each pruned tree, largest first: n_splits, critical_penalty and validation_complexity."""
        contents = self.internal
        trees = prune(contents.initial_tree)
        statistics = contents.validation_statistics
        penalty = contents.settings.penalty
        columns = {
            "n_splits": [len(root.internal_nodes()) for root in trees],
            "critical_penalty": critical_penalties(trees),
            "validation_complexity": [
                split_complexity(root, statistics, penalty) if "v" in contents.parts else nan
                for root in trees
            ],
        }
        return pd.DataFrame(columns)

    @property
    def heterogeneity(self) -> pd.Series:
        """The test for any heterogeneity at all, on the discovery rows: variable, statistic and p_value.

        The statistic is the largest score over all covariates and cuts, and the p-value allows for that
        search. They are NaN if no split is allowed, or from ``evaluate(estimation="all")``.
        """
        return pd.Series(
            asdict(self.internal.heterogeneity or Heterogeneity("", nan, nan)), name="heterogeneity"
        )

    @property
    def comparisons(self) -> pd.DataFrame:
        """By pair of leaves: the difference of their honest effects, its interval, p_value and p_adjusted (Holm).

        With ``contrast="ratio"`` the first column is their ratio instead.
        """
        return leaf_contrasts(self.internal)

    @property
    def e_values(self) -> pd.DataFrame:
        """For everyone (node 1) and each leaf: risk_ratio, its e_value, and e_value_limit for its 95% interval.

        An unmeasured confounder would need a risk ratio of at least the E-value, with both treatment and outcome, to
        explain the effect away (VanderWeele and Ding 2017). For a continuous outcome the risk ratio is an
        approximation, exp(0.91 d), from the effect in standard deviations.
        """
        rows = {node: e_values(self.internal, node)._asdict() for node in self.internal.groups}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("node")

    @property
    def trajectories(self) -> pd.DataFrame:
        """What `sdld.trajectories` gives for this result without a bootstrap; empty with ``estimation=0``."""
        return trajectory_table(self.internal.trajectories, self.internal.estimand)

    @property
    def truncation(self) -> pd.DataFrame:
        """Like `Effect.truncation`, for each node."""
        tables = {number: self.diagnostics(number).positivity for number in self.internal.estimates}
        return pd.concat(tables, names=["node"])[TRUNCATION]

    def diagnostics(self, node: int = 1) -> Diagnostics:
        """Return the diagnostics of one node of the selected tree, on the rows that `nodes` counts."""
        if node not in self.internal.estimates:
            raise DataError(
                f"The tree has no node {node!r}. Its nodes are {listing(self.internal.estimates, 30)}."
            )
        return Diagnostics(self.internal.estimates[node].checks)

    @property
    def partition(self) -> pd.Categorical[Any]:
        """The part that each row played, in the study's row order: building, validation or estimation.

        It is missing for those outside the overlap population. A suppressed result does not record who they are,
        and has only the population's rows.
        """
        parts, members = iter(self.internal.parts), self.internal.members
        letters = (
            list(parts) if members is None else [next(parts) if each == "1" else None for each in members]
        )
        return pd.Categorical(letters, list(PARTS)).rename_categories(PARTS)

    @property
    def settings(self) -> dict[str, Any]:
        """The regimes, the estimator's name and options, and the other options with "auto" resolved."""
        estimand = self.internal.estimand
        settings = asdict(self.internal.settings)
        asked = dict(zip(("treated", "control"), estimand.regimes, strict=True))
        estimator = {
            "contrast": estimand.contrast,
            "population": estimand.population,
            "method": estimand.method,
            "estimator": estimand.estimator,
            "estimator_options": deepcopy(estimand.options),
        }
        limits = settings.pop("limits")
        return {**asked, **estimator, **settings, **limits}

    def matches(self, study: Study) -> bool:
        """Tell whether this result came from exactly these data, with the same roles and row order."""
        return checked_study(study).fingerprint() == self.internal.fingerprint

    def predict(self, frame: Any, *, raw: bool | None = None) -> pd.DataFrame:
        """Return each person's leaf, its rule, and its honest estimate, std_error, ci_low and ci_high.

        Columns are matched by name, and only those that the tree splits on are needed. Someone who meets
        a split with a category that the study did not have, or with a missing value where it had none, gets no
        leaf and no number; `note` names the column, and there is a warning.

        Parameters
        ----------
        frame
            A table with one row for each person.
        raw
            If the study came from `prepare`, pass True for values as they were in the records. Its `recode` and
            `bands` are then repeated, a missing label becomes the level "missing", and a time-varying covariate such
            as `load` can stand for `load_0`. A missing number is not imputed. Pass False for values as they are in
            ``study.frame``. By default they are taken to be those, with a warning if they could be either.
        """
        table = as_frame(frame)
        numbers, stuck = place(self.internal.selected_tree, table, self.internal.conversions, raw)
        leaves = self.subgroups[["rule", "estimate", "std_error", "ci_low", "ci_high", "note"]]
        if len(leaves) == 1 and not leaves["note"].item() and self.internal.settings.estimation != "all":
            leaves = leaves.assign(note="from the estimation rows alone; report the overall effect")
        found = leaves.reset_index().astype({"leaf": "Int64"}).set_axis(leaves.index).reindex(numbers)
        found["note"] = [why or note for why, note in zip(stuck, found["note"], strict=True)]
        return found.set_axis(table.index)

    def summary(self) -> str:
        """Return the finding in words, with the subgroups and how they were chosen."""
        from sdld.report.text import result_summary

        return result_summary(self)

    def including(self, *analyses: Sensitivity | Stability) -> Result:
        """Return this result with what `sensitivity` or `stability` found, for its report, tables and saved file."""
        return Result(reduce(including, analyses, self.internal))

    def suppressed(self, min_cell: int = defaults.MIN_CELL) -> Result:
        """Return this result with no count below `min_cell`, and none from which such a count follows by subtraction.

        Small counts are suppressed and all others are rounded to the nearest 5, in every table, figure and file. An
        estimate is withheld if it rests on a suppressed number of followers, events or non-events. Crude risks, the
        models' coefficients and the balance table are left out, and `predict` no longer knows the rare labels. Other
        estimates are exact; the manual's page on privacy says what they can still reveal.
        """
        return Result(suppressed(self.internal, min_cell))

    def plot(self, kind: str = "tree", *, ax: Axes | None = None) -> Axes:
        """Draw one figure. Save it with ``.figure.savefig(path)``, as PNG, SVG or PDF.

        Parameters
        ----------
        kind
            "tree"; "forest"; "flow", the cohort's flow diagram; "curves", each group's risks or means under both
            regimes; "trajectories", the effects over time; "means" or "risks", everyone's; "pruning"; "positivity";
            and, after `including`, "sensitivity" and "stability".
        ax
            The axes to draw in. By default a new figure is sized to its content.
        """
        from sdld.report.plots import plot_result

        return plot_result(self, kind, ax)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the report's tables by name, with their cells as text, as a journal would print them."""
        from sdld.report.manuscript import table_frames

        return table_frames(self.internal)

    def report(self, path: str | PathLike[str], *, min_cell: int | None = None) -> None:
        """Write one self-contained HTML page for readers who do not use Python. `min_cell` is as for `suppressed`."""
        from sdld.report.page import report_page

        write_files({Path(path): report_page(self if min_cell is None else self.suppressed(min_cell))})

    def export(self, folder: str | PathLike[str], *, min_cell: int | None = None) -> None:
        """Write the report's parts for a manuscript: tables as CSV, Word and LaTeX, and figures as PDF and SVG.

        Files of an earlier export to the folder are replaced or removed. `min_cell` is as for `suppressed`.
        """
        from sdld.report.manuscript import write_manuscript

        write_manuscript(self if min_cell is None else self.suppressed(min_cell), Path(folder))

    def _repr_html_(self) -> str:
        from sdld.report.page import notebook_view

        return notebook_view(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result as JSON, which `load` reads; or, to a path ending in .rds, as a list for R.

        An existing file is replaced only once the new one is complete.
        """
        if Path(path).suffix.lower() == ".rds":
            from sdld.results.rds_format import write_rds

            write_rds(self, Path(path))
        else:
            write_files({Path(path): as_json_document(self.internal)})

    def __repr__(self) -> str:
        return self.summary()
