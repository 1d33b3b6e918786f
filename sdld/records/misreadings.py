"""Signs that records do not mean what they were taken to mean."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from sdld.arrays import Floats, Mask
from sdld.columns.values import label, level_numbers
from sdld.data.rare import FEWEST
from sdld.errors import DataError, listing
from sdld.messages import Note, caution, column_names, joined, naming
from sdld.records.columns import MOST_CODES
from sdld.records.draft import Draft
from sdld.records.missingness import Track
from sdld.records.options import PrepareOptions
from sdld.records.series import Timed
from sdld.records.source_tables import NO_RECORD
from sdld.records.tables import Records
from sdld.records.windows import Windows, place_windows
from sdld.sentences import ColumnName, People, RareLabel, Words

_FEWEST_PEOPLE = 20
_CENSORING_FLAG = re.compile(r"cnsr|(?<!un)cens(?:or|ored|oring)?(?![a-z])", re.IGNORECASE)


def unchanging_outcome(draft: Draft, outcome: Track) -> Iterator[Note]:
    """Point out a final outcome that was copied to the earlier visits, and so is its own covariate."""
    if len(used := np.flatnonzero(outcome.at_risk.any(axis=0))) < 2:
        return
    ends = np.array([outcome.measured(used[0]), outcome.measured(used[-1])])
    has_both = ~np.isnan(ends).any(axis=0)
    first, final = ends[:, has_both]
    if len(final) < _FEWEST_PEOPLE:
        return
    # Most people keep their value of a rare outcome, so changes are counted against those between strangers.
    ranked = np.sort(first)
    alike = np.searchsorted(ranked, final, side="right") - np.searchsorted(ranked, final)
    between_strangers = len(final) - alike.mean()
    share = 0.05 if len(np.unique(final)) <= MOST_CODES else 0.2  # A real state can be slow to change.
    if (first != final).sum() <= share * between_strangers:
        yield caution(
            "For {n} of {total} the final {outcome} equals their {which} value. The models adjust for that value, so "
            "little or no effect can show.",
            "If the column repeats the final outcome on every row, pass `repeated_outcome=False`. If it says whether "
            "an event ever happened, give its time in `event_time=`.",
            n=draft.people(ends[0] == ends[1]),
            total=draft.people(has_both, "person"),
            outcome=ColumnName(outcome.name),
            which=Words("first" if used[0] else "baseline"),
        )


def events_read_as_dropout(draft: Draft, track: Track) -> Iterator[Note]:
    """Point out a value of the outcome after which people are censored, or refuse it if it leaves no doubt."""
    outcome, owner = draft.histories.outcome, draft.members.owner
    if not isinstance(outcome, Timed) or not (
        draft.options.by_visits or draft.histories.has_outcome_at_stops
    ):
        return
    firsts = (
        np.diff(owner, prepend=-1) > 0
    )  # The tests need independent rows, so each person's first trial serves.
    reached = draft.follow_up.reached[firsts]
    completes = reached[:, -1]
    values = np.unique(outcome.values[~np.isnan(outcome.values)])
    if len(values) < 2 or completes.all():
        return
    # An outcome such as "ever died" is also on the rows of those whose event comes late enough to be seen.
    is_fixed = len(np.unique(outcome.moments.owner[outcome.switches])) <= 0.01 * outcome.moments.people
    share = 0.95 if len(values) == 2 and is_fixed else 0.2
    entered = np.column_stack([reached[:, 0], reached[:, :-2]])
    included = np.bincount(owner, minlength=len(draft.records)) > 0
    windows = place_windows(draft.enrolment.everyone.zero, draft.options)
    for value in values if len(values) <= MOST_CODES else values[[0, -1]]:
        has_value = windows.any(outcome.moments, outcome.values == value)[included, :-1]
        marked = (has_value & entered).any(axis=1)
        if marked.all() or not marked.any() or completes[marked].mean() > share * completes[~marked].mean():
            continue
        # Where most people are censored in the end, it says more that the records stop at once.
        visits, has_next = _early_visits(outcome, windows, included)
        chance = min(_chance_of_so_few(completes, marked), _chance_of_so_few(has_next, visits == value))
        if chance >= 1e-3:
            continue
        is_common = len(np.unique(outcome.moments.owner[outcome.values == value])) >= FEWEST
        shown = Words(label(value)) if is_common or value in (0, 1) else RareLabel(label(value))
        observed = naming(
            "Of the {marked} whose {outcome} is {value} before the final window, {lost} are censored, against "
            "{others_lost} of the other {others}.",
            marked=People.among(marked, "person"),
            outcome=ColumnName(track.name),
            value=shown,
            lost=People.among(marked & ~completes),
            others_lost=People.among(~marked & ~completes),
            others=People.among(~marked),
        )
        harm = naming(
            "If {value} marks an event that ends a person's records, those events count as dropout, and the "
            "estimates are wrong.",
            value=shown,
        )
        remedy = naming(
            "To count them as events, give each row's length in `duration=`, if a row's outcome follows that row's "
            "treatment. Otherwise give two columns with one value a person: in `outcome=`, 1 for those who had the "
            "event and 0 for the others; and in `event_time=`, the time of the event or else of the end of follow-up."
        )
        if len(values) == 2 and not completes[marked].any() and chance < 1e-6:
            see = f"See {draft.options.person} {listing(draft.records.ids[included][marked])}."
            raise DataError(joined([observed, see, harm, remedy]))
        if len(values) > 2:
            remedy += naming(" To keep it as a score instead, repeat that row in each later window.")
        yield caution(joined([observed, harm]), remedy)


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


def misread_sources(records: Records) -> Iterator[Note]:
    """Point out rows that match nobody, and ends at midnight that were taken for dates."""
    enrolled = None if (name := records.options.observation) is None else records.sources[name]
    for source in records.sources.values():
        yield from source.unmatched_rows(enrolled)
        if source is not enrolled and (count := source.ends_at_midnight(records.clock)):
            yield caution(
                "In source {source}, some records end at a time of day, and {n} at midnight. Those were taken for "
                "dates, and cover the whole of that day.",
                "If one really ends at midnight, move its end a second earlier.",
                source=Words(repr(source.name)),
                n=People(count),
            )


def ties_settled_by_order(counts: dict[str, int]) -> Iterator[Note]:
    """Point out that the cohort depends on the order of the rows."""
    if counts:
        each = (naming("{n} of {name}", n=People(n), name=ColumnName(name)) for name, n in counts.items())
        yield caution(
            "The order of the rows chose between values recorded at the same time ({counts}), so the same records in "
            "another order would give another cohort.",
            "Unless that order is their order in time, pass `ties='combine'`.",
            counts=joined(each, ", "),
        )


def dates_beside_times_of_day(records: Records) -> Iterator[Note]:
    """Point out records whose order within a day is not known."""
    clock = records.clock
    is_in_utc = clock.zone is not None and clock.zone.utcoffset(None) == timedelta(0)
    if not clock.dates or (records.options.by_visits and not is_in_utc):
        return
    timed: dict[str, None] = {}
    dated: dict[str, None] = {}
    ends = [
        each.table[each.source.stop] for each in records.sources.values() if each.source.stop and is_in_utc
    ]
    for column in (*records.time_columns(), *ends):
        (timed if (np.nan_to_num(clock.read(column)) % 1).any() else dated)[str(column.name)] = None
    if not (timed and dated):
        return
    columns = {"timed": column_names(timed), "dated": column_names(dated)}
    if is_in_utc:
        yield caution(
            "The times in {timed} are taken in UTC, but {dated} has dates, which are usually local. A time can "
            "therefore fall on the wrong day.",
            "Give the main table's times in its local zone, or use dates alone.",
            **columns,
        )
    else:
        yield caution(
            "The times in {timed} have a time of day, but those in {dated} do not, and count as midnight. On the day "
            "of a decision, records can therefore be in the wrong order.",
            "Use dates alone, if you have them.",
            **columns,
        )


def hidden_prescriptions(draft: Draft) -> Iterator[Note]:
    """Point out records of treatment that count as time without any."""
    records, treatment, name = draft.records, draft.treatment, draft.options.treatment
    if not records.is_held(name) or draft.options.sources[name].value is None:
        return
    given = records.sources[name].column()[:-1]
    values = records.recoded(name, "treatment")
    idle = label(values.iloc[-1])  # It is 0 or "none", or what the user recoded that to.
    is_named_so = level_numbers(given, [NO_RECORD, NO_RECORD.title(), NO_RECORD.upper()]) >= 0
    if (merged := (level_numbers(values[:-1], [idle]) == 0) & ~is_named_so).any():
        yield caution(
            "In source {source}, {n} records have the value {idle}, which is also the value while no record is in "
            "force. If they are a comparator, it is merged with time off treatment.",
            "Give each drug a label of its own, and compare those labels. If they mean no treatment, leave them out "
            "with the source's where.",
            source=Words(repr(name)),
            n=People.among(merged),
            idle=Words(repr(idle)),
        )
        return
    is_hidden = draft.members.signs.is_hidden
    if (
        given.nunique() > 1
        and is_hidden is not None
        and (is_hidden := is_hidden & ~np.isnan(treatment.carried)).any()
    ):
        yield caution(
            "{n} people count as without {treatment} at a decision, although an earlier record would still cover "
            "it. A record of another drug ended that one, and it does not resume.",
            "If they went on taking it, add a record from the end of the other drug.",
            n=draft.people(is_hidden.any(axis=1)),
            treatment=ColumnName(name),
        )


def censoring_flag_as_event(options: PrepareOptions) -> Iterator[Note]:
    """Point out a status whose name says that 1 is censoring, as in CDISC's CNSR."""
    is_stated = options.event_code or options.outcome in options.recode
    has_values = options.outcome not in options.sources or options.sources[options.outcome].value is not None
    if options.survival and has_values and not is_stated and _CENSORING_FLAG.search(options.outcome):
        yield caution(
            "1 in {name} was read as the event, but by its name it may mean censored.",
            "If 0 is the event, pass `event_code=0`. To confirm that 1 is, pass `event_code=1`.",
            name=Words(repr(options.outcome)),  # Its label would not show what is doubtful.
        )
