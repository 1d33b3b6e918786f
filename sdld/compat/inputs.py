"""The caller's table as the engine needs it: a study whose outcomes run from 0 to 1."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sdld.arrays import Ints
from sdld.columns.frames import as_frame
from sdld.compat.arguments import Arguments
from sdld.compat.functions import cleaned
from sdld.compat.nodes import Nodes, read_nodes
from sdld.compat.spelling import LTMLE
from sdld.data.cohort import Cohort
from sdld.data.encoded import EncodedStudy
from sdld.errors import DataError, listing, some_rows, warn
from sdld.estimators.options import checked_interval
from sdld.estimators.outcome_range import check_range
from sdld.messages import spelled_by
from sdld.study.study import Study

# The engine needs a treatment. Without Anodes it gets one that everybody has, which changes no number.
PLACEHOLDER = "(no treatment)"


@dataclass(frozen=True, eq=False)
class Table:
    """A call's data.

    Attributes
    ----------
    scaled
        The study that is fitted. As in R, its outcomes are rescaled also where formulas read them.
    limits
        The values that became 0 and 1.
    plain
        The study in its own units, unless it holds values that were made up for the engine.
    """

    call: Arguments
    frame: pd.DataFrame
    nodes: Nodes
    scaled: EncodedStudy
    limits: tuple[float, float]
    plain: Study | None

    @property
    def cohort(self) -> Cohort:
        """The arrays of the study that is fitted."""
        return self.scaled.cohort

    @cached_property
    def positions(self) -> dict[str, int]:
        """Each column's position in the cohort."""
        return {column.name: column.position for column in self.cohort.columns}

    @cached_property
    def for_functions(self) -> pd.DataFrame:
        """The data as deterministic functions see them."""
        return cleaned(self.frame, self.nodes, self.call, self.limits)[0]

    @cached_property
    def study(self) -> Study:
        """The study for native analyses."""
        if not self.nodes.A:
            raise DataError("A study needs a treatment, and this call had no Anodes.")
        return self.plain or _study(self.frame, self.nodes, self.call)


def read_table(call: Arguments) -> Table:
    """Check the data and the nodes, and encode them."""
    frame = as_frame(call.data).copy()
    nodes = read_nodes(frame, call)
    stated = None if call.Yrange is None else checked_interval(call.Yrange, "Yrange")
    complete = frame
    last_seen = None
    if call.deterministic_Q_function is not None:
        complete, last_seen = _filled_after_settling(frame, nodes, call, stated)
    if not nodes.A:
        complete = complete.copy()
        complete.insert(list(frame.columns).index((nodes.C or nodes.Y[-1:])[0]), PLACEHOLDER, 1)
    study = _study(complete, nodes, call)
    check_range(study.internal.cohort, stated, "Yrange")
    limits = stated or _limits(study.internal.cohort.outcomes)
    scaled = study.internal.rescaled(*limits)
    if last_seen is not None:
        position = {column.name: column.position for column in scaled.cohort.columns}
        positions = np.array([*(position[name] for name in nodes.columns), len(position)])
        scaled = scaled.settled_at(positions[last_seen])
    _warn_of_late_censoring(frame, nodes, scaled.cohort)
    return Table(call, frame, nodes, scaled, limits, study if complete is frame else None)


class _InTableOrder(Study):
    """A study whose time order is the table's, as in R, whatever that is."""

    _regroups = False


def _study(frame: pd.DataFrame, nodes: Nodes, call: Arguments) -> Study:
    with spelled_by(LTMLE):
        study = _InTableOrder(
            frame,
            treatment=nodes.A or [PLACEHOLDER],
            censoring=nodes.C,
            outcome=nodes.Y,
            censored=0 if nodes.C else None,
            survival=call.survivalOutcome,
            weights=call.observation_weights,
            cluster=call.id,
        )
    if (levels := study.internal.treatment_levels) is not None:
        raise DataError(
            f"Anodes must be 0/1, but {listing(nodes.A)} has the values {listing(levels)}. Which of them is the "
            "treatment? Recode that as 1, or give the labels to sdld.estimate."
        )
    return study


def _warn_of_late_censoring(frame: pd.DataFrame, nodes: Nodes, cohort: Cohort) -> None:
    """R takes these people out of IPTW without making up for them, which understates the risk."""
    censored = frame[nodes.C].astype(object).isin([0, "censored"]).to_numpy(dtype=bool).any(axis=1)
    if (late := censored & cohort.observed).any():
        warn(
            f"Censoring is recorded after an event or a settled outcome in {some_rows(frame.index[late])}, and "
            "is ignored. R counts it, so its IPTW, its empirical msm.weights and its errors by the variance "
            "method 'iptw' will differ. Set those censoring values to missing, and the two agree."
        )


def _limits(outcomes: np.ndarray) -> tuple[float, float]:
    low, high = float(np.nanmin(outcomes)), float(np.nanmax(outcomes))
    if low >= 0 and high <= 1:
        return 0.0, 1.0
    if low == high:
        raise DataError(f"Every outcome is {low:g}, so there is nothing to estimate. Check Ynodes.")
    return low, high


def _filled_after_settling(
    frame: pd.DataFrame, nodes: Nodes, call: Arguments, stated: tuple[float, float] | None
) -> tuple[pd.DataFrame, Ints]:
    """Fill in what follows a settled outcome, so that `Study` accepts it. No model reads those values."""
    observed = cleaned(
        frame, nodes, replace(call, deterministic_Q_function=None, Qform=None), (0, 1), clip=False
    )[0]
    _, last_seen = cleaned(frame, nodes, call, stated or _limits(observed[nodes.Y].to_numpy()))
    lacking = frame[nodes.Y[-1]].isna().to_numpy() & (last_seen < len(nodes.columns))
    if lacking.any() and not call.survivalOutcome:
        raise DataError(
            f"deterministic_Q_function settles the outcome in {some_rows(frame.index[lacking])}, but "
            f"{nodes.Y[-1]!r} is missing there. Such people count as uncensored, so fill their outcomes in."
        )
    complete = frame.copy()
    for place, name in enumerate(nodes.columns):
        if name not in nodes.Y and (settled := last_seen < place).any():
            usable = ~settled & observed[name].notna().to_numpy()
            if name in nodes.C:
                complete[name] = observed[name].mask(settled, "uncensored")
            elif usable.any():
                complete[name] = frame[name].mask(settled, frame[name][usable].iloc[0])
    return complete, last_seen
