"""What `landmarks` returns."""

from __future__ import annotations

from dataclasses import dataclass
from math import nan
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sdld.errors import DataError, some_rows, warn, warnings_from
from sdld.messages import Message, message_of
from sdld.privacy.counts import as_numbers
from sdld.results.findings import Landmark, LandmarkFindings
from sdld.results.intervals import Interval
from sdld.results.new_people import as_prepared, with_study_names
from sdld.results.reportable import Savable
from sdld.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_REASONS = 4


@dataclass(frozen=True, eq=False, repr=False)
class Landmarks(Savable):
    """The subgroups found at each landmark. See `landmarks` for an example.

    Each landmark has its own population, and the trees together are not an optimal dynamic regime. The object holds
    summaries, and no row of the data.
    """

    internal: LandmarkFindings

    @property
    def results(self) -> dict[int, Result]:
        """The `Result` of each landmark that could be analysed, by its number."""
        return {number: Result(findings) for number, findings in self.internal.results.items()}

    @property
    def overall(self) -> pd.DataFrame:
        """The effect in everyone who is at risk at a landmark, with one row for each landmark.

        The columns are treatment, time (if the study has times), n, n_subgroups, p_heterogeneity,
        followers_treated, followers_control, estimate, std_error, ci_low, ci_high, p_value and note. The note says
        why a landmark was not analysed, or why its numbers are unreliable.
        """
        rows = {each.number: as_numbers(_overall_row(each)) for each in self.internal.landmarks}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("landmark")
        counts = dict.fromkeys(["n_subgroups", "followers_treated", "followers_control"], "Int64")
        return table.astype(counts).drop(columns=["time"] if table["time"].isna().all() else [])

    @property
    def subgroups(self) -> pd.DataFrame:
        """The tables `Result.subgroups` of all the landmarks together, indexed by landmark and leaf."""
        tables = {number: result.subgroups for number, result in self.results.items()}
        return pd.concat(tables, names=["landmark"])

    def predict(self, frame: Any, *, raw: bool | None = None) -> pd.DataFrame:
        """Assign each current patient to a subgroup, at the latest landmark that their history has reached.

        The table needs the study's column names. For anything that has not happened yet, leave the value missing or
        leave the column out. The result gives each person's landmark, followed by what `Result.predict` returns at
        that landmark. A person who has had an event, has dropped out, or has a gap in their history gets no
        landmark and no estimate. You then get a warning, and `note` says why. Nobody is assigned to a subgroup from
        an earlier landmark than their own.

        `raw` is as for `Result.predict`, and applies to the covariates, treatments and outcomes of every window. A
        gap in a patient's history so far is filled from an earlier window if `prepare` did so.
        """
        course = self.internal.course
        table = with_study_names(frame, [entry.name for entry in course.entries], course.conversions, raw)
        # Each tree converts its own covariates. Until then a blank means that a window is still to come.
        decisive = [entry.name for entry in course.entries if entry.is_exit or entry.name in course.treatment]
        latest, reasons = course.locate(
            as_prepared(table, decisive, course.conversions, raw, keeps_blanks=True).table
        )
        if not raw:
            table = course.as_in_study(table)
        notes = np.array(reasons, dtype=object)
        is_at_risk = notes == ""
        results = self.results
        for number in set(latest[is_at_risk].tolist()) - set(results):
            notes[is_at_risk & (latest == number)] = f"landmark {number} was not analysed"
        placed = {}
        for number, result in results.items():
            if len(rows := np.flatnonzero((notes == "") & (latest == number))):
                with warnings_from(f"Landmark {number}"):
                    placed[number] = _predicted(result, table.iloc[rows], raw).set_axis(rows)
        if not placed:  # A prediction for nobody still has the columns.
            first = self.internal.first
            placed[0] = Result(first).predict(pd.DataFrame(columns=list(first.estimand.baseline)))
        found = pd.concat(placed.values()).reindex(range(len(table)))
        found["note"] = [why or note for why, note in zip(notes, found["note"], strict=True)]
        found.insert(0, "landmark", pd.Series(latest, dtype="Int64").where(is_at_risk))
        if (left_out := notes != "").any():
            said = list(dict.fromkeys(notes[left_out]))
            more = "; ..." if said[_MOST_REASONS:] else ""
            warn(
                f"No subgroup for {some_rows(table.index[left_out])}: {'; '.join(said[:_MOST_REASONS])}{more}."
            )
        return found.set_axis(table.index)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the effects at every landmark on one scale: for everyone at risk, and in each subgroup."""
        from sdld.report.plots import DRAWINGS, plot

        return plot(DRAWINGS, "landmarks", self.internal, ax)


def _overall_row(landmark: Landmark) -> dict[str, Any]:
    result = landmark.result
    test = None if result is None else result.heterogeneity
    treated, control = (nan, nan) if result is None else result.everyone.followers
    return {
        "treatment": landmark.treatment,
        "time": nan if landmark.time is None else landmark.time,
        "n": landmark.people,
        "n_subgroups": nan if result is None else len(result.selected_tree.internal_nodes()) + 1,
        "p_heterogeneity": nan if test is None else test.p_value,
        "followers_treated": treated,
        "followers_control": control,
        **(Interval() if result is None else result.everyone.effect)._asdict(),
        "note": f"not analysed: {Message(*landmark.refusal)!s}"
        if result is None
        else str(result.everyone.flag),
    }


def _predicted(result: Result, table: pd.DataFrame, raw: bool | None) -> pd.DataFrame:
    try:
        return result.predict(table, raw=raw)
    except DataError as error:
        landmark = result.internal.estimand.landmark
        raise DataError(
            f"Landmark {landmark} is the latest for {some_rows(table.index)}. " + message_of(error)
        ) from None
