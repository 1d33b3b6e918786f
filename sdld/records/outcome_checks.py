"""Signs that an outcome is not what it was read as."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdld.arrays import Floats, Mask
from sdld.columns.values import label
from sdld.errors import DataError, listing
from sdld.messages import naming
from sdld.records.columns import MOST_CODES
from sdld.records.endings import Endings
from sdld.records.filling import Track
from sdld.records.following import FollowUp
from sdld.records.options import PrepareOptions
from sdld.records.series import Timed
from sdld.records.tables import Records
from sdld.records.windows import Windows

_FEWEST_PEOPLE = 20
_GIVE_EVENT_TIMES = naming(
    "give each row's length in `duration=`, if a row's outcome follows that row's treatment. Otherwise give two "
    "columns with one value a person: in `outcome=`, 1 for those who had the event and 0 for the others; and in "
    "`event_time=`, the time of the event or else of the end of follow-up."
)


def carried_final_outcomes(track: Track) -> Iterator[str]:
    """Count the final outcomes that come from an earlier window."""
    final = track.measured[track.at_risk[:, -1], -1]
    if carried := np.isnan(final).sum():
        yield (
            f"For {carried:,} of {len(final):,} people the final {track.name!r} is a value carried "
            "forward from an earlier window, which hides any change since. To censor them instead, pass "
            + naming("`carry_final_outcome=False`.")
        )


def unchanging_outcome(track: Track) -> Iterator[str]:
    """Point out a final outcome that was copied to the earlier visits, and so is its own covariate."""
    if len(used := np.flatnonzero(track.at_risk.any(axis=0))) < 2:
        return
    ends = track.measured[:, used[[0, -1]]]
    first, final = ends[~np.isnan(ends).any(axis=1)].T
    if len(final) < _FEWEST_PEOPLE:
        return
    # Most people keep their value of a rare outcome, so changes are counted against those between strangers.
    ranked = np.sort(first)
    alike = np.searchsorted(ranked, final, side="right") - np.searchsorted(ranked, final)
    between_strangers = len(final) - alike.mean()
    share = 0.05 if len(np.unique(final)) <= MOST_CODES else 0.2  # A real state can be slow to change.
    if (changed := (first != final).sum()) <= share * between_strangers:
        yield (
            f"For {len(final) - changed:,} of {len(final):,} people the final {track.name!r} equals their "
            f"{'first' if used[0] else 'baseline'} value. The models adjust for that value, so little or no "
            "effect can show. "
            + naming(
                "If the column repeats the final outcome on every row, pass `repeated_outcome=False`. If it "
                "says whether an event ever happened, give its time in `event_time=`."
            )
        )


def outcomes_not_used(endings: Endings, follow_up: FollowUp, options: PrepareOptions) -> Iterator[str]:
    """Count the people in the cohort who have an outcome in the records that does not count."""
    included = follow_up.included
    events = " or ".join(map(repr, filter(None, [options.outcome, options.competing])))
    if count := (included & endings.has_later_rows).sum():
        yield (
            f"{count:,} people have rows after their first {events}. Follow-up ends at the first, and "
            + naming(
                "later ones do not count. If yes is a state that can come and go, pass `survival=False`."
            )
        )
    if count := (included & endings.has_unobserved_event & ~follow_up.has_gap).sum():
        observed = f"{options.observation!r} ends" if options.observation else "their rows end"
        yield (
            f"For {count:,} people an event is recorded after {observed}, and they are censored at that end. If the "
            "event is what ended their records, the risk is too low: extend them to the day of the event."
        )
    count = (included & endings.lacks_only_earlier).sum()
    if not options.by_visits and count > 0.1 * (with_final := count + follow_up.reached[:, -1].sum()):
        yield (
            f"Of the {with_final:,} people with a final {options.outcome!r}, {count:,} lack an earlier one and are "
            + naming("censored there. To use only the final one, pass `repeated_outcome=False`.")
        )


def events_read_as_dropout(
    outcome: Timed, records: Records, windows: Windows, follow_up: FollowUp, options: PrepareOptions
) -> Iterator[str]:
    """Point out a value of the outcome after which people are censored, or refuse it if it leaves no doubt."""
    completes = follow_up.reached[follow_up.included, -1]
    values = np.unique(outcome.values[~np.isnan(outcome.values)])
    if len(values) < 2 or completes.all():
        return
    # An outcome such as "ever died" is also on the rows of those whose event comes late enough to be seen.
    share = 0.95 if len(values) == 2 and _one_value_a_person(outcome) else 0.2
    entered = np.column_stack([follow_up.included, follow_up.reached[:, :-2]])
    for value in values if len(values) <= MOST_CODES else values[[0, -1]]:
        marked = (windows.any(outcome.moments, outcome.values == value)[:, :-1] & entered)[
            follow_up.included
        ].sum(axis=1) > 0
        if marked.all() or not marked.any() or completes[marked].mean() > share * completes[~marked].mean():
            continue
        # Where most people are censored in the end, it says more that the records stop at once.
        visits, has_next = _early_visits(outcome, windows, follow_up.included)
        chance = min(_chance_of_so_few(completes, marked), _chance_of_so_few(has_next, visits == value))
        if chance >= 1e-3:
            continue
        lost = records.ids[follow_up.included][marked & ~completes]
        observed = (
            f"Of the {marked.sum():,} people whose {options.outcome!r} is {label(value)} before the final window, "
            f"{len(lost):,} are censored, against {(~marked & ~completes).sum():,} of the other {(~marked).sum():,}."
        )
        remedy = (
            f"If {label(value)} marks an event that ends a person's records, those events count as dropout, "
            "and the estimates are wrong. To count them as events, " + _GIVE_EVENT_TIMES
        )
        if len(values) == 2 and len(lost) == marked.sum() and chance < 1e-6:
            raise DataError(f"{observed} See {options.person} {listing(lost)}. " + remedy)
        if len(values) > 2:
            remedy += " To keep it as a score instead, repeat that row in each later window."
        yield f"{observed} " + remedy


def _one_value_a_person(outcome: Timed) -> bool:
    """Tell whether at most 1% of people have an outcome that differs between their visits."""
    return bool(len(np.unique(outcome.moments.owner[outcome.switches])) <= 0.01 * outcome.moments.people)


def _early_visits(outcome: Timed, windows: Windows, included: Mask) -> tuple[Floats, Mask]:
    """Return the cohort's outcomes from time zero to before the final window, and which have a later one."""
    visits = np.flatnonzero(~np.isnan(outcome.values))
    owner = outcome.moments.owner[visits]
    start = windows.spans(outcome.moments)[0]
    early = included[owner] & (start[owner, 0] <= visits) & (visits < start[owner, -1])
    return outcome.values[visits[early]], np.append(np.diff(owner) == 0, False)[early]


def _chance_of_so_few(go_on: Mask, marked: Mask) -> float:
    """Return the one-sided p-value of Fisher's exact test that fewer of the marked go on."""
    from scipy.stats import hypergeom  # It is slow to import, and sound records seldom get this far.

    return float(hypergeom.cdf(go_on[marked].sum(), len(marked), go_on.sum(), marked.sum()))
