"""What `forest` returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.columns.frames import as_frame
from sdld.data.encoded import EncodedStudy
from sdld.ensemble.model import Model
from sdld.ensemble.scores import PersonScores
from sdld.ensemble.validating import SHARES, calibration_slope, explained_share
from sdld.errors import DataError
from sdld.messages import naming
from sdld.privacy.counts import as_numbers
from sdld.results.decisions import Better, Policy
from sdld.results.findings import settings_of
from sdld.results.forest_findings import ForestFindings, GroupEffect
from sdld.results.intervals import Interval, above_zero
from sdld.results.new_people import NewPeople
from sdld.results.policy import checked_policy, included_policy, policy_frame
from sdld.results.prediction import predict_people, prediction_table
from sdld.results.reportable import Savable
from sdld.results.suppression import suppressed
from sdld.sentences import and_list
from sdld.storage.writing import write_files
from sdld.tree.prespecified.reading import given_tree
from sdld.tree.tree import Tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sdld.report.document import Document

Subgroups = Tree | str | Iterable[str]


@dataclass(frozen=True, eq=False)
class OwnPeople:
    """What is never saved: the study, its out-of-bag departures, and the held-out rows' scores and departures.

    Those are of the `second` forest, and `rules` values its rule for any direction and threshold.
    """

    study: EncodedStudy
    departures: Floats
    errors: Floats
    held_out: tuple[PersonScores, Floats] | None = None
    second: Model | None = None
    rules: Callable[[Better, float], Policy] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Forest(Savable):
    """A forest that predicts each person's treatment effect, together with the checks of those predictions.

    With ``contrast="ratio"``, the effects and their intervals are risk ratios, and std_error is the standard error
    of their logarithm.

    Examples
    --------
    >>> import sdld
    >>> forest = sdld.forest(sdld.datasets.simulate_paper(4000).study(), n_trees=80)
    >>> bool(forest.calibration["p_value"] < 0.001)
    True
    >>> bool(forest.captured_by("X2 < 0.5")["share"] > 0.9)
    True
    """

    internal: ForestFindings
    _own: OwnPeople | None = None

    def predict(self, frame: Any = None, *, raw: bool | None = None) -> pd.DataFrame:
        """Return each person's predicted effect, in the columns estimate, std_error, ci_low and ci_high.

        The 95% confidence intervals are pointwise. If you pass no table, you get out-of-bag predictions for the
        study's own people, each from the trees that left that person out. Always use that form for them. If you
        pass them in a table, they are treated as new people, and their own outcomes influence their predictions.

        Columns are matched by name. A person gets no prediction if they have a label, or a missing value, that
        fewer than five people in the study had, or if they belong to a group whose effect the forest predicts
        badly. You then get a warning, and a column `note` says why. `raw` is as for `Result.predict`.
        """
        findings = self.internal
        if frame is not None:
            return predict_people(findings, as_frame(frame), raw)
        if raw:
            raise DataError(naming("`raw=True` describes a table of new people. Give one, or leave it out."))
        people = self._people("Out-of-bag predictions", "Give a table of people to predict for")
        columns = people.study.cohort.by_model
        codes = [coding.codes_of(columns[coding.name]) for coding in findings.model.codings]
        own = NewPeople(pd.DataFrame(index=people.study.index))
        return prediction_table(findings, people.departures, people.errors, codes, own)

    @property
    def overall(self) -> pd.DataFrame:
        """The average treatment effect in the whole study, in the form of `Effect.to_frame`."""
        return self.internal.overall.to_frame()

    @property
    def importance(self) -> pd.Series:
        """The permutation importance of each covariate, largest first.

        It is roughly the variance of the effect that the forest no longer predicts without that covariate. For a
        covariate that does not matter it is near 0, and can be negative. With a ratio, it approximates the variance
        of the log ratio, but understates it when the ratios differ many times over.
        """
        found = pd.Series(self.internal.importance, name="importance").rename_axis("covariate")
        return found.sort_values(ascending=False, kind="stable")

    def effect_along(self, covariate: str) -> pd.DataFrame:
        """Group people by the values of a covariate, and compare each group's predicted and estimated effects.

        Each row gives a group's size n, its mean out-of-bag prediction, and its effect as estimated by TMLE. Other
        covariates are not held fixed.
        """
        return _group_table(self.internal.groups_along(covariate), covariate)

    @property
    def calibration(self) -> pd.Series:
        """The calibration slope, from a regression of the held-out people's doubly robust scores on their predictions.

        A slope of 1 is ideal, and a slope of 0 means that the predictions are uninformative. The p-value is
        one-sided, and tests whether the forest predicts any heterogeneity.
        """
        return pd.Series(self.internal.require_held_out().calibration._asdict(), name="calibration")

    @property
    def quantiles(self) -> pd.DataFrame:
        """A table like that of `effect_along`, for each quintile of the held-out people's predictions, lowest first."""
        table = _group_table(self.internal.require_held_out().quantiles, "quantile")
        return table.set_axis(table.index.astype(int))

    @property
    def rate(self) -> pd.DataFrame:
        """The rank-weighted average treatment effects, AUTOC and QINI, on the held-out rows.

        Their p-values are one-sided.
        """
        rate = self.internal.require_held_out().rate
        return pd.DataFrame(list(rate.values()), index=list(rate))

    @property
    def toc(self) -> pd.DataFrame:
        """The targeting operator characteristic (TOC) curve on the held-out rows.

        For each share, it compares the effect in that share of people with the largest predictions with the effect
        in all the held-out people.
        """
        table = pd.DataFrame(list(self.internal.require_held_out().toc), index=pd.Index(SHARES, name="share"))
        return table.drop(columns="p_value")

    def captured_by(self, subgroups: Subgroups) -> pd.Series:
        """Check whether some subgroups capture the effect modification that the forest finds.

        Give the subgroups as a `Tree` or as rules, as for `evaluate`. `share` is the proportion of the variance of
        the out-of-bag predictions that lies between the subgroups. The other entries are like those of
        `calibration`, but within the subgroups, so a small p_value is evidence of heterogeneity that they miss.
        """
        people = self._people("Comparisons with a tree", "Grow it again from the study")
        cohort = people.study.cohort
        leaf = np.zeros(len(cohort), dtype=np.intp)
        reached = given_tree(people.study, subgroups).route(cohort.covariates, np.arange(len(cohort)))
        for number, (_, rows) in enumerate(reached):
            leaf[rows] = number
        weights = np.ones(len(cohort)) if cohort.weights is None else cohort.weights
        weights = weights if cohort.members is None else weights * cohort.members
        within = Interval()
        if people.held_out is not None:
            scores, departures = people.held_out
            slope, error = calibration_slope(scores, departures, leaf[scores.rows])
            within = above_zero(slope, error, self.internal.require_held_out().units)
        share = explained_share(people.departures, leaf, weights)
        return pd.Series({"share": share, **within._asdict()}, name="captured").rename({"estimate": "slope"})

    def policy(self, better: Better, threshold: float = 0) -> pd.DataFrame:
        """Estimate the mean outcome if only those were treated whose predicted benefit exceeds a threshold.

        The arguments and the table are as for `Result.policy`. The predictions are those of the second forest, and
        the rule is valued on the held-out rows, which that forest never saw. A forest that was loaded or suppressed
        has the rules for a threshold of 0 and the one that was included, and refuses others.
        """
        return policy_frame(self.internal, self._policy(better, threshold))

    def including(self, policy: pd.DataFrame) -> Forest:
        """Return this forest with a table that its `policy` gave, for its summary, report, tables and saved file."""
        found = included_policy(self.internal, policy, self._policy)
        return replace(self, internal=replace(self.internal, policy=found))

    def _policy(self, better: Better, threshold: float) -> Policy:
        findings = self.internal
        threshold = checked_policy(better, threshold, findings.estimand.contrast, findings.estimand.has_risks)
        if findings.held_out is None:
            raise DataError(
                naming("No rows were held out to value this forest's rule. Give `estimation` a share.")
            )
        kept = [each for each in (findings.policy, *findings.policies) if each]
        for each in kept:
            if (each.better, each.threshold) == (better, threshold):
                return each
        if self._own and self._own.rules and findings.min_cell is None:
            return self._own.rules(better, threshold)
        has = (
            and_list(dict.fromkeys(f"{each.better} with {each.threshold:g}" for each in kept))
            if kept
            else "none"
        )
        raise DataError(
            "A rule is valued on the held-out people, whom a saved or suppressed forest does not hold. Of the "
            f"directions and thresholds, this one has {has}. Grow it again, and include the rule before you save or "
            "suppress it."
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The regimes, the options, and the tuning parameters that the forest chose."""
        common = settings_of(self.internal)
        del common["estimator"], common["bootstrap"]
        return common | self.internal.tuned

    def summary(self, subgroups: Subgroups | None = None, *, details: bool = False) -> str:
        """Return the finding, its table and any cautions, as for a result. `subgroups` add the check `captured_by`."""
        from sdld.report.render.text import as_text

        return as_text(self._compared(None, subgroups), details)

    def plot(self, kind: str = "importance", covariate: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Plot the "importance", the "quantiles", the "toc" curve, or the effect "along" a covariate.

        For "along", the default covariate is the most important one.
        """
        from sdld.report.plots import OF_A_FOREST, plot

        if covariate is not None and kind != "along":
            raise DataError(f"A covariate goes only with the kind 'along', and not with {kind!r}.")
        options = {"covariate": covariate} if kind == "along" else {}
        return plot(OF_A_FOREST, kind, self.internal, ax, **options)

    def report(
        self, path: str | PathLike[str], subgroups: Subgroups | None = None, *, min_cell: int | None = None
    ) -> None:
        """Write a self-contained HTML report. `subgroups` are as for `summary`, and `min_cell` as for `suppressed`."""
        from sdld.report.render.html import as_page

        write_files({Path(path): as_page(self._compared(min_cell, subgroups).page())})

    def _compared(self, min_cell: int | None, subgroups: Subgroups | None) -> Document:
        from sdld.report.documents.forest import forest_document

        captured = None if subgroups is None else self.captured_by(subgroups)
        return forest_document(suppressed(self.internal, min_cell), captured)

    def _people(self, what: str, remedy: str) -> OwnPeople:
        if self._own is None:
            raise DataError(f"{what} need the study's people, whom a saved forest does not hold. {remedy}.")
        return self._own


def _group_table(groups: Sequence[GroupEffect], name: str) -> pd.DataFrame:
    names = ["n", "predicted", *Interval._fields, "note"]
    rows = [
        dict(zip(names, (each.n, each.predicted, *each.effect, str(each.flag)), strict=True))
        for each in groups
    ]
    index = pd.Index([each.name for each in groups], name=name)
    return pd.DataFrame(map(as_numbers, rows), index, None if rows else names)
