"""What `forest` returns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.columns.frames import as_frame
from sdld.data.encoded import EncodedStudy
from sdld.ensemble.scores import PersonScores
from sdld.ensemble.validating import SHARES, calibration_slope, explained_share
from sdld.errors import DataError, suggestion
from sdld.messages import naming
from sdld.results.forest_contents import (
    ForestFindings,
    GroupEffect,
    HeldOut,
    as_json_document,
)
from sdld.results.forest_prediction import predict_people, prediction_table
from sdld.results.intervals import Interval, above_zero
from sdld.results.new_people import Conversions, NewPeople
from sdld.storage.writing import write_files
from sdld.tree.prespecified.reading import given_tree
from sdld.tree.tree import Tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Subgroups = Tree | str | Iterable[str]


@dataclass(frozen=True, eq=False)
class OwnPeople:
    """What is never saved: the study, its out-of-bag departures, and the held-out rows' scores and departures."""

    study: EncodedStudy
    departures: Floats
    errors: Floats
    held_out: tuple[PersonScores, Floats] | None = None


class ForestInside(NamedTuple):
    """The inside of a `Forest`. One that was loaded has no `people`."""

    contents: ForestFindings
    people: OwnPeople | None = None

    @property
    def conversions(self) -> Conversions:
        """How `prepare` made the columns that a table of new people can have."""
        return self.contents.estimand.conversions

    @property
    def label_columns(self) -> list[str]:
        """The columns that a file of new people must give as text."""
        return [coding.name for coding in self.contents.model.codings if coding.labels is not None]


@dataclass(frozen=True, eq=False, repr=False)
class Forest:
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

    internal: ForestInside

    def predict(self, frame: Any = None, *, raw: bool | None = None) -> pd.DataFrame:
        """Return each person's predicted effect, in the columns estimate, std_error, ci_low and ci_high.

        The 95% confidence intervals are pointwise. If you pass no table, you get out-of-bag predictions for the
        study's own people, each from the trees that left that person out. Always use that form for them. If you
        pass them in a table, they are treated as new people, and their own outcomes influence their predictions.

        Columns are matched by name. A person gets no prediction if they have a label, or a missing value, that
        fewer than five people in the study had, or if they belong to a group whose effect the forest predicts
        badly. You then get a warning, and a column `note` says why. `raw` is as for `Result.predict`.
        """
        contents = self.internal.contents
        if frame is not None:
            return predict_people(contents, as_frame(frame), raw)
        if raw:
            raise DataError(naming("`raw=True` describes a table of new people. Give one, or leave it out."))
        people = self._people("Out-of-bag predictions", "Give a table of people to predict for")
        columns = people.study.cohort.by_model
        codes = [coding.codes_of(columns[coding.name]) for coding in contents.model.codings]
        return prediction_table(
            contents,
            people.departures,
            people.errors,
            codes,
            NewPeople(pd.DataFrame(index=people.study.index)),
        )

    @property
    def overall(self) -> pd.DataFrame:
        """The average treatment effect in the whole study, in the form of `Effect.to_frame`."""
        return self.internal.contents.overall.to_frame()

    @property
    def importance(self) -> pd.Series:
        """The permutation importance of each covariate, largest first.

        It is roughly the variance of the effect that the forest no longer predicts without that covariate. For a
        covariate that does not matter it is near 0, and can be negative. With a ratio, it approximates the variance
        of the log ratio, but understates it when the ratios differ many times over.
        """
        found = pd.Series(self.internal.contents.importance, name="importance").rename_axis("covariate")
        return found.sort_values(ascending=False, kind="stable")

    def effect_along(self, covariate: str) -> pd.DataFrame:
        """Group people by the values of a covariate, and compare each group's predicted and estimated effects.

        Each row gives a group's size n, its mean out-of-bag prediction, and its effect as estimated by TMLE. Other
        covariates are not held fixed.
        """
        along = self.internal.contents.along
        if not isinstance(covariate, str) or covariate not in along:
            raise DataError(f"The forest has no covariate {covariate!r}. {suggestion(str(covariate), along)}")
        return _group_table(along[covariate], covariate)

    @property
    def calibration(self) -> pd.Series:
        """The calibration slope, from a regression of the held-out people's doubly robust scores on their predictions.

        A slope of 1 is ideal, and a slope of 0 means that the predictions are uninformative. The p-value is
        one-sided, and tests whether the forest predicts any heterogeneity.
        """
        return pd.Series(self._held_out.calibration._asdict(), name="calibration")

    @property
    def quantiles(self) -> pd.DataFrame:
        """A table like that of `effect_along`, for each quintile of the held-out people's predictions, lowest first."""
        table = _group_table(self._held_out.quantiles, "quantile")
        return table.set_axis(table.index.astype(int))

    @property
    def rate(self) -> pd.DataFrame:
        """The rank-weighted average treatment effects, AUTOC and QINI, on the held-out rows.

        Their p-values are one-sided.
        """
        rate = self._held_out.rate
        return pd.DataFrame(list(rate.values()), index=list(rate))

    @property
    def toc(self) -> pd.DataFrame:
        """The targeting operator characteristic (TOC) curve on the held-out rows.

        For each share, it compares the effect in that share of people with the largest predictions with the effect
        in all the held-out people.
        """
        table = pd.DataFrame(list(self._held_out.toc), index=pd.Index(SHARES, name="share"))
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
            within = above_zero(
                *calibration_slope(scores, departures, leaf[scores.rows]), self._held_out.units
            )
        share = explained_share(people.departures, leaf, weights)
        return pd.Series({"share": share, **within._asdict()}, name="captured").rename({"estimate": "slope"})

    @property
    def settings(self) -> dict[str, Any]:
        """The regimes, the options, and the tuning parameters that the forest chose."""
        contents = self.internal.contents
        estimand, model = contents.estimand, contents.model
        return {
            **dict(zip(("treated", "control"), estimand.regimes, strict=True)),
            "contrast": estimand.contrast,
            "population": estimand.population,
            "method": estimand.method,
            "estimator_options": deepcopy(estimand.options),
            "split_on": tuple(contents.importance),
            "estimation": contents.estimation,
            "n_trees": len(model.trees),
            "seed": contents.seed,
            "min_leaf": model.min_leaf,
            "shrinkage": model.tuning.shrinkage,
            "best_share": model.tuning.best_share,
            "stretch": model.tuning.stretch,
        }

    def summary(self, subgroups: Subgroups | None = None) -> str:
        """Return the findings in words and tables. If you give `subgroups`, they include the check of `captured_by`."""
        from sdld.report.forest.text import forest_summary

        return forest_summary(self, subgroups)

    def plot(self, kind: str = "importance", covariate: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Plot the "importance", the "quantiles", the "toc" curve, or the effect "along" a covariate.

        For "along", the default covariate is the most important one.
        """
        from sdld.report.forest.plots import plot_forest

        return plot_forest(self, kind, covariate, ax)

    def report(self, path: str | PathLike[str], subgroups: Subgroups | None = None) -> None:
        """Write a self-contained HTML report. If you give `subgroups`, it includes the check of `captured_by`."""
        from sdld.report.page import forest_page

        write_files({Path(path): forest_page(self, subgroups)})

    def save(self, path: str | PathLike[str]) -> None:
        """Write the forest to a JSON file, which `load` reads.

        The file holds summaries, and no row of the data. It does not hold the predictions for the study's people.
        """
        if Path(path).suffix.lower() == ".rds":
            raise DataError(
                "A forest is saved as JSON, which R cannot predict from. Give a name that ends in .json."
            )
        write_files({Path(path): as_json_document(self.internal.contents)})

    def __repr__(self) -> str:
        return self.summary()

    @property
    def _held_out(self) -> HeldOut:
        if (held_out := self.internal.contents.held_out) is None:
            raise DataError(naming("No rows were held out to test this forest. Give `estimation` a share."))
        return held_out

    def _people(self, what: str, remedy: str) -> OwnPeople:
        if self.internal.people is None:
            raise DataError(f"{what} need the study's people, whom a saved forest does not hold. {remedy}.")
        return self.internal.people


def _group_table(groups: Sequence[GroupEffect], name: str) -> pd.DataFrame:
    rows = [(each.n, each.predicted, *each.effect, each.note) for each in groups]
    index = pd.Index([each.name for each in groups], name=name)
    return pd.DataFrame(rows, index, ["n", "predicted", *Interval._fields, "note"])
