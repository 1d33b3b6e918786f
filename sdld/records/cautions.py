"""Signs that records were misread, and traps of design, which bias the effect without any error."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Mask
from sdld.columns.values import label, level_numbers
from sdld.data.rare import FEWEST
from sdld.errors import DataError, listing
from sdld.messages import naming
from sdld.records.columns import MOST_CODES, Levels
from sdld.records.endings import Endings
from sdld.records.follow_up import FollowUp
from sdld.records.missingness import Track
from sdld.records.options import PrepareOptions
from sdld.records.series import Timed, just_after
from sdld.records.source_tables import NO_RECORD, SourceTable
from sdld.records.tables import Records
from sdld.records.time_zero import on_any_treatment
from sdld.records.windows import Windows

_TOLERATED_SHARE = 0.05
_CENSORING_FLAG = re.compile(r"cnsr|(?<!un)cens(?:or|ored|oring)?(?![a-z])", re.IGNORECASE)
_FEWEST_PEOPLE = 20
_GIVE_EVENT_TIMES = naming(
    "give each row's length in `duration=`, if a row's outcome follows that row's treatment. Otherwise give two "
    "columns with one value a person: in `outcome=`, 1 for those who had the event and 0 for the others; and in "
    "`event_time=`, the time of the event or else of the end of follow-up."
)


def baseline_after_treatment(
    treatment: Track,
    others: list[Track],
    records: Records,
    windows: Windows,
    zero: Floats,
    options: PrepareOptions,
) -> Iterator[str]:
    """Point out baseline values of visits that have changed since treatment began, from the stated time `zero` on."""
    if not options.by_visits or options.baseline_at is not None:
        return
    assert records.visits is not None
    assert isinstance(treatment.variable, Timed)
    first = treatment.variable.moments.first_from(
        _is_active(treatment.variable.values, treatment.levels), zero
    )
    began = np.fmin(windows.treatment_began(treatment.variable, records.visits, zero), just_after(first))
    earlier = windows.with_baseline_at(began)
    treated = treatment.at_risk[:, 0] & _is_active(treatment.measured[:, 0], treatment.levels)
    changed = {
        track.name: treated
        & ~np.isnan(now := track.measured[:, 0])
        & (earlier.at_baseline(track.variable) != now)
        for track in others
        if isinstance(track.variable, Timed) and not track.variable.counts_years and track.filled is not None
    }
    if (count := np.count_nonzero(np.any(list(changed.values()), axis=0))) > _TOLERATED_SHARE * treated.sum():
        yield (
            f"For {count:,} of the {treated.sum():,} people treated in window 0, the baseline value of "
            f"{listing(name for name, who in changed.items() if who.any())} is from after that treatment began. "
            "Adjusting for it removes any effect that the treatment had by then. "
            + naming(
                "To take the baseline at the first record of treatment, pass `baseline_at='first'`; if people stop "
                "and restart within window 0, shorten that window too. To confirm the paper's rule, pass "
                "`baseline_at='last'`."
            )
        )


def treated_without_a_baseline(
    treatment: Track, windows: Windows, exits: pd.DataFrame, options: PrepareOptions
) -> Iterator[str]:
    """Point out that an early baseline excludes the treated above all, as when a drug starts before the first visit."""
    if options.baseline_at != "first" or treatment.variable is None:
        return
    lacks = (exits["reason"] == f"{options.outcome} not recorded at baseline").to_numpy(dtype=bool)
    eligible = lacks | treatment.at_risk[:, 0]
    is_treated = _is_active(windows.measured(treatment.variable)[:, 0], treatment.levels)
    treated, others = lacks[eligible & is_treated], lacks[eligible & ~is_treated]
    if treated.sum() >= FEWEST and treated.mean() - others.sum() / max(len(others), 1) > 2 * _TOLERATED_SHARE:
        yield (
            f"{treated.sum():,} of the {len(treated):,} people treated in window 0 were excluded, as they have no "
            f"{options.outcome!r} between time zero and the start of treatment; so were {others.sum():,} of the other "
            f"{len(others):,}. " + naming("If it was measured before, give an earlier `time_zero=`.")
        )


def _is_active(codes: Floats, levels: Levels | None) -> Mask:
    if levels is None:
        return codes == 1
    return ~np.isnan(codes) & ~np.isin(
        codes, [code for code, name in enumerate(levels.names) if name.casefold() in (NO_RECORD, "0")]
    )


def hidden_prescriptions(
    treatment: Track, records: Records, windows: Windows, options: PrepareOptions
) -> Iterator[str]:
    """Point out records of treatment that count as time without any."""
    if not records.is_held(options.treatment) or options.sources[options.treatment].value is None:
        return
    source = records.source(options.treatment)
    given = source.column()[:-1]
    values = records.recoded(options.treatment, "treatment")
    idle = label(values.iloc[-1])
    is_named_so = level_numbers(given, [NO_RECORD, NO_RECORD.title(), NO_RECORD.upper()]) >= 0
    if (merged := (level_numbers(values[:-1], [idle]) == 0) & ~is_named_so).any():
        yield (
            f"In source {source.name!r}, {merged.sum():,} records have the "
            f"value {idle!r}, which is also the value while no record is in force. If they are a comparator, it is "
            "merged with time off treatment. Give each drug a label of its own, and compare those labels. If they "
            "mean no treatment, leave them out with the source's where."
        )
    elif given.nunique() > 1:
        assert isinstance(treatment.variable, Timed)
        supplied = windows.carried(on_any_treatment(records, options))[:, :-1] == 1
        if count := (supplied & (treatment.carried == treatment.variable.idle)).any(axis=1).sum():
            yield (
                f"{count:,} people count as without {source.name!r} at a decision, although an earlier record would "
                "still cover it. A record of another drug ended that one, and it does not resume. If they went on "
                "taking it, add a record from the end of the other drug."
            )


def censoring_flag_as_event(options: PrepareOptions) -> Iterator[str]:
    """Point out a status whose name says that 1 is censoring, as in CDISC's CNSR."""
    is_stated = options.event_code or options.outcome in options.recode
    has_values = options.outcome not in options.sources or options.sources[options.outcome].value is not None
    if options.survival and has_values and not is_stated and _CENSORING_FLAG.search(options.outcome):
        yield (
            f"1 in {options.outcome!r} was read as the event, but by its name it may mean censored. "
            + naming("If 0 is the event, pass `event_code=0`. To confirm that 1 is, pass `event_code=1`.")
        )


def table_notes(records: Records, options: PrepareOptions) -> Iterator[str]:
    """Point out what is doubtful in the tables themselves."""
    sources = list(map(records.source, options.sources))
    enrolled = None if options.observation is None else records.source(options.observation)
    for source in sources:
        yield from source.unmatched_rows(enrolled)
        if source is not enrolled and (count := source.ends_at_midnight(records.clock)):
            yield (
                f"In source {source.name!r}, some records end at a time of day, and {count:,} at midnight. "
                "Those were taken for dates, and cover the whole of that day. If one really ends at midnight, "
                "move its end a second earlier."
            )
    yield from records.ties.notes()
    is_in_utc = records.clock.zone is not None and records.clock.zone.utcoffset(None) == timedelta(0)
    if records.clock.dates and (is_in_utc or not options.by_visits):
        yield from _mixed_precision(records, sources, is_in_utc)


def _mixed_precision(records: Records, sources: list[SourceTable], is_in_utc: bool) -> Iterator[str]:
    """Point out dates beside times of day, where the order within a day is not known."""
    timed: dict[object, None] = {}
    dated: dict[object, None] = {}
    ends = [each.table[each.source.stop] for each in sources if each.source.stop and is_in_utc]
    for column in (*records.time_columns(), *ends):
        (timed if (np.nan_to_num(records.clock.read(column)) % 1).any() else dated)[column.name] = None
    if timed and dated and is_in_utc:
        yield (
            f"The times in {listing(timed)} are taken in UTC, but {listing(dated)} has dates, which are usually "
            "local. A time can therefore fall on the wrong day. Give the main table's times in its local zone, or "
            "use dates alone."
        )
    elif timed and dated:
        yield (
            f"The times in {listing(timed)} have a time of day, but those in {listing(dated)} do not, and count "
            "as midnight. On the day of a decision, records can therefore be in the wrong order. Use dates "
            "alone, if you have them."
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
