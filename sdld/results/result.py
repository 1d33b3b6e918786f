"""What `discover` returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import partial, reduce
from math import inf, isnan, nan
from typing import TYPE_CHECKING, Any

import pandas as pd

from sdld.columns.frames import as_frame
from sdld.data.vocabulary import Vocabulary
from sdld.errors import DataError, listing
from sdld.estimands.contrasts import measures_for, rows_of
from sdld.messages import naming
from sdld.results.decisions import Better
from sdld.results.diagnostics import TRUNCATION, Diagnostics
from sdld.results.e_values import e_values
from sdld.results.estimand import Estimand
from sdld.results.estimates import trajectory_table
from sdld.results.evidence import leaf_contrasts, warn_of
from sdld.results.findings import (
    PARTS,
    PrespecifiedFindings,
    RowUse,
    Settings,
    TreeFindings,
    pruning_path,
    settings_of,
)
from sdld.results.intervals import Interval
from sdld.results.policy import included_policy, policy_frame, policy_of_tree
from sdld.results.prediction import place
from sdld.results.prespecified import Prespecified
from sdld.results.reportable import Savable
from sdld.results.sensitivity import Sensitivity
from sdld.results.stability import Source, Stability, counts_of
from sdld.results.suppression import suppressed
from sdld.study.study import Study, checked_study
from sdld.tree.significance import Heterogeneity
from sdld.tree.splits import describe
from sdld.tree.tree import Tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_ASKED = ("time_order", "baseline", "regimes", "contrast", "population", "method", "estimator", "options")
_ROUNDING = 0.01  # The share of its standard error by which an estimate may differ on another processor.


@dataclass(frozen=True, eq=False, repr=False)
class Result(Savable):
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
        overall = self.internal.overall
        if not overall.is_partial:
            return overall.to_frame()
        warn_of(overall.cautions)
        rows = measures_for(2, self.internal.estimand.has_risks)
        return pd.DataFrame(nan, list(rows), list(Interval._fields))

    @property
    def subgroups(self) -> pd.DataFrame:
        """One row for each leaf of the selected tree, from the estimation rows.

        The columns are rule, n, share, followers_treated, followers_control, estimate (treated minus
        control), std_error, ci_low, ci_high (95%), p_value, and note, which says why numbers are absent
        or not to be trusted. With ``estimation=0`` the counts are of all rows. With a bootstrap the
        standard error, interval and p-value are the bootstrap's, and there is a column failed_draws. With multiple
        imputation the counts are means, and fmi is the effect's fraction of missing information.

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
        from sdld.report.tables.subgroups import node_frame

        return node_frame(self.internal)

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
        return pruning_path(self.internal)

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
    def detectable(self) -> float:
        """The difference in effect between two halves of the people that this search had 80% power to find.

        With ``contrast="ratio"`` it is the ratio of their risk ratios. It is NaN if no split was allowed, if the
        subgroups were given, and in a result that an earlier release saved. It is infinite if no difference that the
        outcome's range allows had that power.
        """
        size = self.internal.detectable
        return nan if size is None else inf if isnan(size) else size  # A file spells infinity as NaN.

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
        approximation, exp(0.91 d), from the effect in standard deviations. The E-values are NaN if the regimes
        set only a randomised treatment.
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
        return pd.concat(tables, names=["node"]).filter(TRUNCATION)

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
        parts, members = iter(self.internal.partition.parts), self.internal.members
        letters = (
            list(parts) if members is None else [next(parts) if each == "1" else None for each in members]
        )
        return pd.Categorical(letters, list(PARTS)).rename_categories(PARTS)

    @property
    def settings(self) -> dict[str, Any]:
        """The regimes, the estimator's name and options, and the other options with "auto" resolved."""
        return settings_of(self.internal)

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
        if len(leaves) == 1 and not leaves["note"].item() and self.internal.row_use is RowUse.HELD_OUT:
            leaves = leaves.assign(note="from the estimation rows alone; report the overall effect")
        found = leaves.reset_index().astype({"leaf": "Int64"}).set_axis(leaves.index).reindex(numbers)
        found["note"] = [why or note for why, note in zip(stuck, found["note"], strict=True)]
        return found.set_axis(table.index)

    def policy(self, better: Better, threshold: float = 0) -> pd.DataFrame:
        """Estimate the mean outcome if only those subgroups were treated whose benefit exceeds a threshold.

        The subgroups' effects on the discovery rows choose the rule, and the estimation rows value it. The row
        "rule" is the mean outcome, risk or restricted mean under it. "rule - treated" and "rule - control" are its
        differences from giving everyone that regime, even with ``contrast="ratio"``. The columns are estimate,
        std_error, ci_low, ci_high and share_treated. The table's ``attrs["rule"]`` says in words whom it treats.

        Parameters
        ----------
        better
            Whether a "lower" or a "higher" outcome is the better one.
        threshold
            The benefit that treatment must exceed, in the units of the effect. With ``contrast="ratio"`` it is a
            share of the risk, so 0.2 with ``better="lower"`` treats where the risk ratio is below 0.8.

        Examples
        --------
        >>> import sdld
        >>> result = sdld.discover(sdld.datasets.simulate_paper().study(), max_depth=1)
        >>> table = result.policy(better="lower")
        >>> table["share_treated"].round(1).to_dict()
        {'rule': 0.3, 'rule - treated': 0.3, 'rule - control': 0.3}
        """
        return policy_frame(self.internal, policy_of_tree(self.internal, better, threshold))

    def including(self, *analyses: Sensitivity | Stability | Prespecified | pd.DataFrame) -> Result:
        """Return this result with other analyses in its report, tables and saved file.

        They can be what `sensitivity`, `stability`, `prespecified` or its own `policy` returned.
        """
        return Result(reduce(_including, analyses, self.internal))

    def plot(self, kind: str = "tree", *, ax: Axes | None = None) -> Axes:
        """Draw one figure. Save it with ``.figure.savefig(path)``, as PNG, SVG or PDF.

        Parameters
        ----------
        kind
            "tree"; "forest"; "flow", the cohort's flow diagram; "curves", each group's risks or means under both
            regimes; "trajectories", the effects over time; "means" or "risks", everyone's; "pruning"; "positivity";
            and, after `including`, "sensitivity", "stability" and "prespecified".
        ax
            The axes to draw in. By default a new figure is sized to its content.
        """
        from sdld.report.plots import OF_A_TREE, plot

        return plot(OF_A_TREE, kind, self.internal, ax)


def _including(findings: TreeFindings, analysis: object) -> TreeFindings:
    """Return a result with another analysis in it, or refuse one that is about something else."""
    if isinstance(analysis, pd.DataFrame):
        return replace(
            findings, policy=included_policy(findings, analysis, partial(policy_of_tree, findings))
        )
    if isinstance(analysis, Prespecified):
        return replace(findings, prespecified=_matching(analysis.internal, findings).prespecified)
    if isinstance(analysis, Sensitivity):
        theirs = analysis.internal
        if _identity(theirs) != _identity(findings) or not _asks_the_same(theirs.estimand, findings.estimand):
            raise DataError(
                naming("That sensitivity analysis is of another result. Run `sdld.sensitivity` on this one.")
            )
        return suppressed(replace(findings, sensitivity=theirs.sensitivity), findings.min_cell)
    if not isinstance(analysis, Stability):
        raise DataError(
            "Expected what sdld.sensitivity, sdld.stability, sdld.prespecified or the result's policy returned, "
            f"not {type(analysis).__name__}."
        )
    if analysis.internal is None or not _is_of(analysis.internal, findings):
        raise DataError(
            "That stability run is of another study, or has other regimes, another estimator or other options. "
            + naming("Run `sdld.stability` with the arguments that made this result.")
        )
    return replace(findings, stability=counts_of(analysis))


def _matching(theirs: PrespecifiedFindings, findings: TreeFindings) -> PrespecifiedFindings:
    """Return prespecified subgroups with a result's protection of counts, if they answer the same question."""
    if theirs.min_cell not in (None, findings.min_cell):
        raise DataError(
            "Those prespecified subgroups are suppressed, and not as this result is. Include the ones with the exact "
            "counts, and then suppress the result."
        )
    theirs = suppressed(theirs, findings.min_cell)
    own, other = (
        each.overall.measures.get(rows_of(each.estimand.contrast)[-1]) for each in (findings, theirs)
    )
    # Only the effect for everyone tells apart two regimes that are functions, or two draws of the folds.
    is_same = own and other and not abs(own.estimate - other.estimate) > _ROUNDING * other.std_error
    if not (
        is_same
        and theirs.fingerprint == findings.fingerprint
        and _asks_the_same(theirs.estimand, findings.estimand)
        and theirs.overall.followers == findings.overall.followers
    ):
        raise DataError(
            naming(
                "Those prespecified subgroups are of another study or question. Run `sdld.prespecified` with "
            )
            + "the study, regimes, contrast, population, method, estimator and seed that made this result."
        )
    return theirs


def _is_of(source: Source, findings: TreeFindings) -> bool:
    followers = tuple(map(findings.released, source.followers))
    return (
        source.fingerprint == findings.fingerprint
        and _asks_the_same(source.estimand, findings.estimand)
        and (findings.overall.is_partial or followers == findings.overall.followers)
        and (findings.is_given or _searches_alike(source.settings, findings.settings))
    )


def _searches_alike(repeated: Settings, own: Settings) -> bool:
    """Automatic limits depend on the division of the rows, so they compare only if that is the same."""
    names = ["split_on", "search", "selection", "penalty", "alpha", "cuts"]
    if not {own.estimation, own.validation} & {"all", "mask"}:
        names += ["estimation", "validation", *(["limits"] if repeated.seed == own.seed else [])]
    is_as_deep = repeated.limits.max_depth == own.limits.max_depth
    return is_as_deep and all(getattr(repeated, name) == getattr(own, name) for name in names)


def _identity(findings: TreeFindings) -> tuple[object, ...]:
    rules = [describe(path, Vocabulary()) for _, path in findings.selected_tree.walk()]
    # Regimes that are functions all have one description, and the effect tells them apart.
    return findings.fingerprint, findings.parts, findings.settings, rules, repr(findings.initial_tree.effect)


def _asks_the_same(first: Estimand, second: Estimand) -> bool:
    return all(getattr(first, name) == getattr(second, name) for name in _ASKED)
