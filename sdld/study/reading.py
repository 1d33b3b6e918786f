"""Reading the arguments of `Study`: its columns and their order, identifiers, weights, clusters and flow."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.columns.frames import aligned_column, require_columns
from sdld.columns.values import is_missing, is_yes_no, read_numbers, refuse_rows
from sdld.data.cohort import Cohort, repeated_people
from sdld.data.dropout import DropoutCoding, infer_coding
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role, Timeline, order_columns
from sdld.errors import DataError, listing, some_rows, whole_number
from sdld.messages import Note, as_note, caution, column_names, literal, mention, naming
from sdld.privacy.counts import Tally
from sdld.study.encoding import Gaps, encode, survival_unstated

Reader = Callable[[Timeline], EncodedStudy]


def read_in_time_order(
    columns: list[str], named: dict[str, Any], time_varying: Any, read: Reader, regroup: bool
) -> tuple[EncodedStudy, list[Note]]:
    """Return the study, and any cautions about its order. `named` has the other arguments of `order_columns`."""
    order = partial(order_columns, columns, **named)
    try:
        # The table as it stands comes first, since a column between treatment and dropout is a covariate.
        return _read(order, read, time_varying, regroup)
    except DataError:
        named_only = None
        if named["baseline"] is not None and time_varying is None:
            with suppress(DataError):
                named_only = order(time_varying=[], regroup=regroup)
        if named_only is None or not _can_stand_alone(named_only.roles, columns):
            raise
    study, cautions = _read(order, read, [], regroup)
    if left_out := _passed_over(columns, named_only.roles, named["set_aside"]):
        doubt = caution(
            "No model adjusts for {names}, between the treatment and censoring columns: only the named columns were "
            "used, as the table cannot be used as it stands.",
            "To adjust for such columns, put the table in time order, fill their gaps, and leave out the columns that "
            "take no part.",
            names=column_names(left_out),
        )
        cautions.append(doubt)
    return study, cautions


def _read(
    order: Callable[..., Timeline], read: Reader, time_varying: Any, regroup: bool
) -> tuple[EncodedStudy, list[Note]]:
    """Deal grouped censoring columns out to the periods, if the data bear that out."""
    timeline = order(time_varying=time_varying, regroup=regroup)
    if not timeline.is_regrouped:
        return read(timeline), []
    by_period = None
    with suppress(DataError):
        by_period = read(timeline)
    if by_period is not None and _shows_its_periods(by_period):
        return by_period, []
    try:
        as_grouped = read(order(time_varying=time_varying))
    except DataError:
        return read(timeline), []
    has_outcome = ~is_missing(as_grouped.frame[as_grouped.names(Role.OUTCOME)[0]])
    if by_period is None and (has_outcome & ~as_grouped.cohort.observed).any():
        return read(timeline), []  # Its refusal names the real fault.
    doubt = caution(
        "The censoring columns ({names}) all stand before the first outcome, and were read as reasons for dropout "
        "before it. If there is one for each period, the estimates are wrong.",
        "In that case, put the columns in time order, or state the order with `time_varying=[[], ...]`.",
        names=column_names(as_grouped.names(Role.CENSORING)),
    )
    return as_grouped, [] if by_period is None else [doubt]


def _shows_its_periods(study: EncodedStudy) -> bool:
    """Tell whether later dropouts have the first outcome and lack the last, or every dropout is carried forward."""
    cohort = study.cohort
    dropouts = ~cohort.observed
    later = dropouts & (cohort.last_seen > cohort.with_role(Role.OUTCOME)[0].position)
    last = cohort.with_role(Role.CENSORING)[-1]
    has_earlier = last.made_for is None and (dropouts & (cohort.last_seen < last.position)).any()
    if has_earlier and (study.coding.marks(study.frame[last.name])[dropouts] == 1).all():
        return True
    return bool(is_missing(study.frame[cohort.columns[-1].name])[later].any())


def _can_stand_alone(roles: dict[str, Role], columns: list[str]) -> bool:
    """Tell whether the named columns can be analysed without the rest of a table.

    They cannot if several treatments, or outcomes out of their order, suggest covariates whose periods are unknown.
    """
    counts = Counter(roles.values())
    places = [columns.index(name) for name, role in roles.items() if role in (Role.CENSORING, Role.OUTCOME)]
    is_placed = counts[Role.OUTCOME] == 1 or places == sorted(places) or len(roles) == len(columns)
    return counts[Role.TREATMENT] == 1 and is_placed


def _passed_over(columns: list[str], roles: dict[str, Role], set_aside: dict[str, str]) -> list[str]:
    """Return the columns without a role that stand between the treatment and censoring columns."""
    places = [columns.index(name) for name, role in roles.items() if role in (Role.TREATMENT, Role.CENSORING)]
    between = columns[min(places) : max(places)]
    return [name for name in between if name not in roles and name not in set_aside.values()]


def read_columns(
    table: pd.DataFrame,
    labels: pd.Index,
    timeline: Timeline,
    censored: object,
    survival: bool | None,
    gaps: Gaps,
) -> EncodedStudy:
    """Check and encode the columns that have a role."""
    roles = timeline.roles
    frame = table[list(roles)].set_axis(labels)
    outcomes = [name for name, role in roles.items() if role is Role.OUTCOME]
    if survival is None and len(outcomes) > 1 and all(is_yes_no(frame[name]) for name in outcomes):
        raise survival_unstated(outcomes)
    if censored is None:
        coding = infer_coding(frame, roles, bool(survival))
    elif Role.CENSORING in roles.values():
        coding = DropoutCoding.stated(censored)
    else:
        raise DataError(
            naming("`censored=` was given without `censoring=`. Name the columns that mark dropout.")
        )
    cohort = replace(encode(frame, roles, coding, survival, gaps), stated_periods=timeline.periods)
    return EncodedStudy(cohort, frame, table.index, coding)


def read_times(times: Any, outcomes: int) -> tuple[float, ...]:
    """Return the time of each outcome column."""
    given = list(times) if np.ndim(times) == 1 else [times]
    if len(given) != outcomes or not all(isinstance(t, Real) and not isinstance(t, bool) for t in given):
        raise DataError(f"times needs a number for each of the {outcomes} outcome columns, not {times!r}.")
    numbers = np.array(given, dtype=float)
    if not (np.isfinite(numbers).all() and numbers[0] >= 0 and (np.diff(numbers) > 0).all()):
        raise DataError(
            f"times count from the start of follow-up, so they must rise from 0 or more; not {times!r}."
        )
    return tuple(numbers.tolist())


def with_interim_outcomes(cohort: Cohort, interim: list[str]) -> Cohort:
    """Return the cohort with a period ending at each of its other outcomes."""
    if odd := set(interim) - {column.name for column in cohort.with_role(Role.OUTCOME)[:-1]}:
        raise DataError(f"interim takes outcome columns other than the last, not {listing(sorted(odd))}.")
    periods = {}
    period = 0
    has_begun = False
    for column in cohort.columns[len(cohort.baseline) :]:
        if column.role is Role.TREATMENT and has_begun:
            raise DataError(
                f"Treatment {column.name!r} starts a period, so an outcome column that is not in interim must "
                "end the one before it."
            )
        has_begun |= column.role in (Role.TREATMENT, Role.COMPETING, Role.OUTCOME)
        # Covariates between two periods go with the earlier one.
        periods[column.name] = period - (period > 0 and not has_begun and column.role is Role.COVARIATE)
        if column.role is Role.OUTCOME and column.name not in interim:
            period += 1
            has_begun = False
    return replace(cohort, stated_periods=periods)


def row_labels(table: pd.DataFrame, person: str | None, has_clusters: bool) -> pd.Index:
    """Return the labels by which refusals name rows: the identifiers, or else the index."""
    if person is None:
        return table.index
    if not isinstance(person, str):
        raise DataError("person takes the name of the column that identifies people.")
    require_columns(table.columns, [person], "person")
    ids = table[person]
    refuse_rows(f"Identifier {person!r} is missing", is_missing(ids), table.index, "Fill it in.")
    if not has_clusters and (repeated := ids.duplicated()).any():
        raise DataError(
            f"Identifier {person!r} is repeated in {some_rows(ids[repeated])}. If people have several rows, as in "
            + naming(
                "stacked trials, give `trial=`, the column that numbers the trials; or else `cluster=`: the same "
                "column, or one that keeps each person's rows together. "
                "If the rows are different people, as in a household, use `cluster=` instead."
            )
        )
    return pd.Index(ids.to_numpy())


def with_units(
    cohort: Cohort, table: pd.DataFrame, labels: pd.Index, person: str | None, weights: Any, cluster: Any
) -> Cohort:
    """Return the cohort with each row's weight, cluster and person."""
    if weights is not None:
        cohort = replace(cohort, weights=_read_weights(_per_person(table, labels, weights, "weights")))
    if cluster is None:
        return cohort
    column = _per_person(table, labels, cluster, "cluster")
    clusters, distinct = pd.factorize(column)
    if len(distinct) < 2:
        raise DataError(f"Cluster {column.name!r} has one value. A standard error needs several clusters.")
    people = None if person is None else repeated_people(labels)
    if people is not None:
        first_rows = np.unique(people, return_index=True)[1]
        if (is_apart := clusters != clusters[first_rows[people]]).any():
            raise DataError(
                f"Identifier {person!r} is repeated in different clusters, in {some_rows(labels[is_apart])}. Each "
                "person's rows must lie within one cluster. If they are one person's, pass "
                + mention("cluster", person)
                + ". If they are different people's, give each their own identifier."
            )
    return replace(cohort, cluster=clusters, person=people)


def _per_person(table: pd.DataFrame, labels: pd.Index, given: Any, argument: str) -> pd.Series:
    name = as_note(mention(argument))  # Values that are no column of the table go by their argument's name.
    column = table[given] if isinstance(given, str) else aligned_column(given, table.index, name)
    column = column.set_axis(labels)
    remedy = "Everyone needs a value in " + mention(argument, ...) + ", also those who drop out."
    refuse_rows(f"Column {column.name!r} is missing", is_missing(column), labels, remedy)
    return column


def _read_weights(column: pd.Series) -> Floats:
    weights = read_numbers(column, "Weights are numbers, 0 or more.").copy()
    refuse_rows(f"Weight {column.name!r} is negative", weights < 0, column.index, "Use 0 or more.")
    if not weights.any():
        raise DataError(f"Weight {column.name!r} is 0 for everyone. Give people positive weights.")
    return weights


def with_trials(cohort: Cohort, table: pd.DataFrame, labels: pd.Index, trial: str) -> Cohort:
    """Return the cohort whose rows are person-trials, which the baseline column `trial` numbers."""
    require_columns(table.columns, [trial], "trial")
    if trial not in cohort.covariates:
        raise DataError(
            f"Column {trial!r} numbers the trials, so it must be a baseline covariate. "
            + naming("Put it before the first treatment, and in `baseline=` if you give that.")
        )
    refuse_rows(f"Column {trial!r} is missing", is_missing(table[trial]), labels, "Give each row its trial.")
    is_again = pd.MultiIndex.from_arrays([labels, cohort.covariates[trial]]).duplicated()
    remedy = "A person enters a trial once. Keep one row for each person and trial."
    refuse_rows(f"Column {trial!r} has the same trial twice", is_again, labels, remedy)
    return replace(cohort, trial=trial)


def read_flow(flow: Mapping[str, Any], cohort: Cohort) -> tuple[tuple[str, int], ...]:
    """Return each step with the number of rows left after it, and with trials their people if those are given."""
    if not isinstance(flow, Mapping):
        raise DataError(
            "flow maps each step to the number of people left, as in " + literal({"Adults": 950}) + "."
        )
    steps = []
    for step, left in flow.items():
        name = f"flow for {step!r}"
        is_pair = cohort.trial is not None and isinstance(left, tuple | list) and len(left) == 2
        count = whole_number(left[0] if is_pair else left, name, 0)
        if is_pair:
            count = Tally(count, whole_number(left[1], f"The people in {name}", 0, count))
        steps.append((str(step), count))
    if steps:
        (step, stated), found = steps[-1], cohort.in_words()
        if stated != found.count or getattr(stated, "people", 0) not in (
            0,
            getattr(found.count, "people", 0),
        ):
            raise DataError(
                f"flow ends with {replace(found, count=stated)}, but the data have {found}. Add the missing step."
            )
        steps[-1] = step, cohort.count()
    return tuple(steps)
