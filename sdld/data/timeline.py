"""The role of each column, and their order in time."""

from __future__ import annotations

from collections.abc import Iterable
from enum import StrEnum
from itertools import pairwise
from typing import Any, NamedTuple

from sdld.columns.frames import as_names, require_columns
from sdld.errors import DataError, listing, repeated
from sdld.messages import naming

_MAX_PERIODS = 250
_NAME_THE_ORDER = naming(
    "Put the columns in time order, or state the order with `baseline=[...]` and "
    "`time_varying=[[...], ...]`, one list for each period after the first."
)
_MARK_THE_GAPS = "In treatment, mark a period without a column by an empty list."
_NO_PERIODS = "The table's order does not show each column's period. " + _NAME_THE_ORDER


class Role(StrEnum):
    """What a column is to the analysis."""

    COVARIATE = "covariate"
    TREATMENT = "treatment"
    CENSORING = "censoring"
    COMPETING = "competing"
    OUTCOME = "outcome"


class Timeline(NamedTuple):
    """The role of each column that takes part, in time order.

    `periods` has each named column's period from 0, if they were stated and some have no treatment column.
    """

    roles: dict[str, Role]
    periods: dict[str, int]
    is_regrouped: bool


def order_columns(
    columns: list[str],
    *,
    treatment: Any,
    censoring: Any,
    outcome: Any,
    baseline: Any,
    time_varying: Any,
    set_aside: dict[str, str],
    competing: Any = None,
    regroup: bool = False,
) -> Timeline:
    """Put the columns in time order.

    `set_aside` maps an argument such as "weights" to its column, which is no covariate unless it is
    also named as one. With `regroup`, censoring columns that all precede their outcomes are put in periods.
    """
    groups = {
        "treatment": _treatment_by_period(treatment),
        "censoring": _groups(censoring, "censoring"),
        "outcome": _groups(outcome, "outcome"),
        "baseline": [as_names(baseline, "baseline")],
        "time_varying": _groups(time_varying, "time_varying"),
    }
    named = {argument: _flat(lists) for argument, lists in groups.items()}
    competing = as_names(competing, "competing")
    _check_names(columns, named | {"competing": competing}, set_aside)
    table = columns
    columns = [name for name in table if name not in competing]
    if len(named["treatment"]) > _MAX_PERIODS:
        raise DataError(
            f"A study can have at most {_MAX_PERIODS} periods. Use longer windows, or end it earlier."
        )
    roles = {name: role for role in Role for name in named.get(role.value, [])}

    start = min(columns.index(name) for name in named["treatment"] + named["censoring"])
    free = set(columns) - {*_flat(named.values()), *set_aside.values()}
    covariates = {*named["time_varying"], *(free if time_varying is None else ())}
    early = named["baseline"] if baseline is not None else [n for n in columns[:start] if n in free]

    order = early + [name for name in columns[:start] if name in roles or name in named["time_varying"]]
    order += [name for name in columns[start:] if name in roles or name in covariates]

    periods = len(groups["treatment"])
    by_period = isinstance(time_varying, list | tuple) and any(
        isinstance(x, list | tuple) for x in time_varying
    )
    has_gaps = not all(groups["treatment"])
    if has_gaps and not by_period and (time_varying is None or named["time_varying"]):
        raise DataError("An empty entry in treatment needs the order to be stated. " + _NAME_THE_ORDER)
    is_regrouped = regroup and not by_period and not has_gaps and _dropout_is_grouped(order, named)
    if is_regrouped:
        if periods > 1 or set(order[len(early) :]) - set(roles):
            raise DataError(_NO_PERIODS + " " + _MARK_THE_GAPS)
        periods = len(groups["outcome"])
        groups["time_varying"] = [[]] * (periods - 1)
        by_period = True
    if time_varying is not None and not by_period and (has_gaps or not _in_periods(order, named)):
        if periods == 1 and _outlasts_treatment(named):
            periods = len(groups["outcome"])
        if named["time_varying"] and (periods != 2 or _among_the_last(order, named)):
            raise DataError(_NO_PERIODS)
        # With two periods, or nothing to place, one list says it all.
        groups["time_varying"] = [named["time_varying"]] * (periods - 1)
        by_period = True
    stated = {}
    if by_period:
        _refuse_baseline_outcomes(columns, start, early, named["outcome"])
        if baseline is None and (stray := [name for name in columns[start:] if name in free]):
            raise DataError(
                f"It is not clear when {listing(stray)} was measured. "
                + naming("Also give `baseline=[...]`.")
            )
        each_period = _order_by_period(groups)
        order = early + _flat(each_period)
        if len(each_period) > len(named["treatment"]):
            stated = {name: period for period, names in enumerate(each_period) for name in names}
    _check_order(order, named, roles)
    roles = {name: roles.get(name, Role.COVARIATE) for name in order}
    return Timeline(_with_competing(roles, competing, [] if by_period else table), stated, is_regrouped)


def _treatment_by_period(treatment: Any) -> list[list[str]]:
    """Return each period's treatment column. An empty entry is a period without one."""
    groups = _groups(treatment, "treatment")
    if any(len(group) > 1 for group in groups):
        raise DataError("treatment takes one column for each period. Several drugs go in it as labels.")
    if groups and not groups[0]:
        raise DataError("The first period needs a treatment column. What comes before it is the baseline.")
    return groups


def _outlasts_treatment(named: dict[str, list[str]]) -> bool:
    """Tell whether there are more periods of dropout and outcome than treatment columns."""
    return len(named["censoring"]) == len(named["outcome"]) > len(named["treatment"])


def _dropout_is_grouped(order: list[str], named: dict[str, list[str]]) -> bool:
    """Tell whether all those periods' censoring columns stand before the first outcome, as after a pivot."""
    first = order.index(named["outcome"][0])
    return _outlasts_treatment(named) and all(order.index(name) < first for name in named["censoring"])


def _with_competing(roles: dict[str, Role], competing: list[str], table: list[str]) -> dict[str, Role]:
    """Put each competing event just before its outcome, and before any covariates there that follow it in `table`."""
    outcomes = [name for name, role in roles.items() if role is Role.OUTCOME]
    if competing and len(competing) != len(outcomes):
        raise DataError(
            f"competing needs a column for each of the {len(outcomes)} outcome columns, but has "
            f"{len(competing)}. Give a column of zeros for a period without a competing event."
        )
    order = list(roles)
    for name, outcome in zip(competing, outcomes, strict=False):
        place = order.index(outcome)
        later = table[table.index(name) :] if table else []
        while place and roles.get(order[place - 1]) is Role.COVARIATE and order[place - 1] in later:
            place -= 1
        if not place:
            raise DataError(f"Outcome {outcome!r} stands before the first treatment. " + _NAME_THE_ORDER)
        order.insert(place, name)
    return {name: roles.get(name, Role.COMPETING) for name in order}


def _groups(names: Any, argument: str) -> list[list[str]]:
    """Return names, or lists of names, as lists."""
    if isinstance(names, list | tuple):
        return [as_names(entry, argument) for entry in names]
    return [[name] for name in as_names(names, argument)]


def _flat(groups: Iterable[list[str]]) -> list[str]:
    return [name for group in groups for name in group]


def _refuse_baseline_outcomes(columns: list[str], start: int, early: list[str], outcome: list[str]) -> None:
    """Keep a stated order from moving an outcome that the table shows to precede treatment."""
    if columns.index(outcome[0]) < start < columns.index(outcome[-1]) and set(early) <= set(columns[:start]):
        raise DataError(
            f"Outcome {outcome[0]!r} stands before the first treatment, but the stated order would put it "
            + naming(
                "after. If it was measured at baseline, name it in `baseline=[...]` and not as an outcome; "
                "otherwise move it in the table."
            )
        )


def _among_the_last(order: list[str], named: dict[str, list[str]]) -> bool:
    """Tell whether a covariate stands between the last treatment and its censoring, where it may belong."""
    ends = [order.index(name) for name in (named["treatment"][-1], *named["censoring"][-1:])]
    return any(ends[0] < order.index(name) < ends[-1] for name in named["time_varying"])


def _in_periods(order: list[str], named: dict[str, list[str]]) -> bool:
    """Tell whether a table's order can be a time order, and is not, say, grouped by role or sorted."""
    place = {argument: [order.index(name) for name in names] for argument, names in named.items()}
    treatment, censoring, outcome = place["treatment"], place["censoring"], place["outcome"]
    first, last = min(treatment + censoring), max(treatment + censoring)
    alternate = len(censoring) != len(treatment) or all(
        max(before) < min(after) for before, after in pairwise(zip(treatment, censoring, strict=True))
    )
    return (
        alternate
        and all(places == sorted(places) for places in (treatment, censoring, outcome))
        and all(
            first < position < (last if _outlasts_treatment(named) else treatment[-1])
            for position in place["time_varying"]
        )
        and all(position < last for position in outcome[:-1])
        and outcome[-1] == len(order) - 1
    )


def _order_by_period(groups: dict[str, list[list[str]]]) -> list[list[str]]:
    """Lay out each period as treatment, censoring, outcome, then the next period's covariates."""
    treatment, censoring, outcome = groups["treatment"], groups["censoring"], groups["outcome"]
    covariates = groups["time_varying"]
    if len(treatment) == 1:  # It is given at baseline, however long people are followed.
        treatment = treatment + [[]] * len(covariates)
    periods = len(treatment)
    if len(covariates) != periods - 1:
        raise DataError(
            f"time_varying needs {periods - 1} lists, one for each period after the first, "
            f"but has {len(covariates)}. The first period's covariates are the baseline."
            + (f" {_MARK_THE_GAPS}" if len(covariates) >= periods else "")
        )
    if len(outcome) == 1:
        outcome = [[]] * (periods - 1) + outcome
    if len(censoring) <= 1 or periods == 1:
        censoring = [[]] * (periods - 1) + [_flat(censoring)]
    for argument, lists in (("censoring", censoring), ("outcome", outcome)):
        if len(lists) != periods:
            raise DataError(
                f"With time_varying given by period, {argument} needs an entry for each of the {periods} "
                f"periods, but has {len(lists)}. An entry is a name or a list of names, which may be empty."
            )
    by_period = zip(treatment, censoring, outcome, [*covariates, []], strict=True)
    return [_flat(period) for period in by_period]


def _check_names(columns: list[str], named: dict[str, list[str]], set_aside: dict[str, str]) -> None:
    for argument, name in set_aside.items():
        require_columns(columns, [name], argument)
    for argument, names in named.items():
        if not names and argument in ("treatment", "outcome"):
            raise DataError(f"Name at least one column in {argument}.")
        require_columns(columns, names, argument)
    for name in repeated(_flat(named.values())):
        places = " and ".join(argument for argument, names in named.items() if name in names)
        raise DataError(f"Column {name!r} is named more than once, in {places}. Give it one role.")


def _check_order(order: list[str], named: dict[str, list[str]], roles: dict[str, Role]) -> None:
    for argument in ("treatment", "censoring", "outcome"):
        for first, second in pairwise(named[argument]):
            if order.index(first) > order.index(second):
                raise DataError(
                    f"{argument} lists {first!r} before {second!r}, but the table has them the other way "
                    "round. " + _NAME_THE_ORDER
                )
    target = named["outcome"][-1]
    if trailing := order[order.index(target) + 1 :]:
        remedy = "" if roles.keys() & set(trailing) else " Leave out columns that take no part."
        raise DataError(
            f"The final outcome {target!r} must come last, but is followed by {listing(trailing)}. "
            + _NAME_THE_ORDER
            + remedy
        )
