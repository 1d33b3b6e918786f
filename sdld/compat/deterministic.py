"""The chances and expected outcomes that the user's deterministic g and Q functions state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Mask
from sdld.compat.functions import G_FUNCTION, Q_FUNCTION, ask
from sdld.compat.helpers import MaintainControl, MaintainTreatment
from sdld.compat.inputs import Table
from sdld.data.treatments import chance_of
from sdld.errors import DataError, some_rows, warn
from sdld.estimands.regimes import Regime
from sdld.estimators.known_chances import check_chances

_READY_MADE = {"MaintainTreatment": MaintainTreatment, "MaintainControl": MaintainControl}
_UNUSED = "{} marked nobody at any node, so it changes nothing. Note that it is given names, not numbers."


def known_chances(table: Table, regimes: Sequence[Regime]) -> dict[int, Floats]:
    """Return, by position, the chances that the g function states, for `KnownChances`."""
    function = table.call.deterministic_g_function
    function = _READY_MADE.get(function, function) if isinstance(function, str) else function
    given = {}
    for name in table.nodes.AC:
        column = table.cohort.columns[table.positions[name]]
        versions = _versions(table, regimes, column.position + 1)
        chances = np.array([ask(function, G_FUNCTION, data, name, table.nodes)[1] for data in versions])
        at_risk = table.cohort.at_risk(column.position)
        chances[0, ~at_risk] = np.nan
        check_chances(table.scaled, column, chances, G_FUNCTION)
        for regime, stated in zip(regimes, chances[1:], strict=True):
            wanted = regime.treatments[column.period] if name in table.nodes.A else np.ones(len(stated))
            if (impossible := at_risk & (chance_of(wanted, stated) == 0)).any():
                raise DataError(
                    f"{G_FUNCTION} rules out what {regime.name} prescribes at {name!r} in "
                    f"{some_rows(table.frame.index[impossible])}. Choose regimes that it allows."
                )
        if not np.isnan(chances).all():
            given[column.position] = chances
    if not given and len(table.nodes.A) > (function in _READY_MADE.values()):
        warn(_UNUSED.format(G_FUNCTION))
    return given


def known_outcomes(table: Table, regimes: Sequence[Regime], outcome: str) -> dict[int, Floats]:
    """Return, by block, the expected values of an outcome that the Q function or an event settles."""
    cohort = table.cohort
    nodes = table.nodes.until(outcome)
    known = {}
    final = table.for_functions[outcome].to_numpy()
    previous = 0
    for name in nodes.LY:
        position = table.positions[name]
        answers = [
            ask(table.call.deterministic_Q_function, Q_FUNCTION, data, name, nodes, False)
            for data in _versions(table, regimes, position)
        ]
        values = np.array([values for _, values in answers])
        stays = cohort.at_risk(position) | cohort.observed
        wrong = stays & np.isin(values[0], (0, 1)) & ~np.isnan(final) & (values[0] != final)
        _refuse(table, wrong, f"gives 0 or 1 at {name!r}, which is not the value of {outcome!r}")
        dead = _had_event(table, position)
        _refuse(table, dead & (values[0] < final), f"gives less than 1 at {name!r} after an event")
        values[:, dead] = final[dead]
        needed = [cohort.at_risk(previous) | (regime.deviates >= previous) for regime in regimes]
        lacking = cohort.observed & ~cohort.at_risk(cohort.history_ends(position)) & np.isnan(values[1:])
        _refuse(
            table,
            (lacking & needed).any(axis=0) | (stays & ~cohort.at_risk(position) & np.isnan(values[0])),
            f"ended follow-up before {name!r}, but gives no Q_value there",
        )
        known[position] = values
        previous = position
    if not any(np.isfinite(values[:, ~_had_event(table, place)]).any() for place, values in known.items()):
        if outcome == table.nodes.Y[-1]:
            warn(_UNUSED.format(Q_FUNCTION))
        return {}
    return known


def _had_event(table: Table, position: int) -> Mask:
    earlier = [name for name in table.nodes.Y if table.positions[name] < position]
    return table.for_functions[earlier].eq(1).any(axis=1).to_numpy() & bool(table.call.survivalOutcome)


def _refuse(table: Table, rows: Mask, fault: str) -> None:
    if rows.any():
        raise DataError(
            f"{Q_FUNCTION} {fault}, in {some_rows(table.frame.index[rows])}. Correct it, or the data."
        )


def _versions(table: Table, regimes: Sequence[Regime], position: int) -> list[pd.DataFrame]:
    """Return the data as observed, then with each regime's treatments before a position."""
    names = [name for name in table.nodes.A if table.positions[name] < position]
    data = table.for_functions
    return [
        data,
        *(
            data.assign(**dict(zip(names, each.prescriptions(table.cohort), strict=False)))
            for each in regimes
        ),
    ]
