"""Reading a table whose time order is not evident, and saying which reading was taken."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sdld.columns.values import is_missing
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role, Timeline
from sdld.errors import DataError, listing
from sdld.messages import naming


def read_in_time_order(
    order: Callable[..., Timeline],
    read: Callable[[Timeline], EncodedStudy],
    time_varying: Any,
    has_baseline: bool,
    regroup: bool,
    columns: list[str],
    set_aside: dict[str, str],
) -> tuple[EncodedStudy, list[str]]:
    """Return the study, and the doubts about its order. `order` is `order_columns`, but for its last options."""
    try:
        # The table as it stands comes first, since a column between treatment and dropout is a covariate.
        return _read(order, read, time_varying, regroup)
    except DataError:
        named_only = None
        if has_baseline and time_varying is None:
            with suppress(DataError):
                named_only = order(time_varying=[], regroup=regroup)
        if named_only is None or not _can_stand_alone(named_only.roles, columns):
            raise
    study, doubts = _read(order, read, [], regroup)
    if left_out := _passed_over(columns, named_only.roles, set_aside):
        doubts.append(
            f"No model adjusts for {listing(left_out)}, between the treatment and censoring columns: only the "
            "named columns were used, as the table cannot be used as it stands. To adjust for such columns, "
            "put the table in time order, fill their gaps, and leave out the columns that take no part."
        )
    return study, doubts


def _read(
    order: Callable[..., Timeline], read: Callable[[Timeline], EncodedStudy], time_varying: Any, regroup: bool
) -> tuple[EncodedStudy, list[str]]:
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
    if by_period is None and _dropouts_have_an_outcome(as_grouped):
        return read(timeline), []  # Its refusal names the real fault.
    doubt = (
        f"The censoring columns ({listing(as_grouped.names(Role.CENSORING))}) all stand before the first outcome, "
        "and were read as reasons for dropout before it. If there is one for each period, the estimates are wrong: "
        + naming("put the columns in time order, or state the order with `time_varying=[[], ...]`.")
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


def _dropouts_have_an_outcome(study: EncodedStudy) -> bool:
    return not is_missing(study.frame[study.names(Role.OUTCOME)[0]])[~study.cohort.observed].all()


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
