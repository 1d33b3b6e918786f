"""Signs that records were misread, and traps of design, which bias the effect without any error."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from sdld.arrays import Floats, Mask
from sdld.columns.values import label, level_numbers
from sdld.data.rare import FEWEST
from sdld.errors import DataError, listing
from sdld.formulas.conditions import Condition
from sdld.formulas.syntax import Name
from sdld.messages import Note, caution, column_names, joined, naming
from sdld.records.columns import MOST_CODES, Levels
from sdld.records.eligibility import Roster
from sdld.records.endings import Endings
from sdld.records.follow_up import FollowUp
from sdld.records.missingness import Track
from sdld.records.options import PrepareOptions
from sdld.records.series import Bounds, Timed, just_after, just_before
from sdld.records.source_tables import NO_RECORD
from sdld.records.tables import Records
from sdld.records.time_zero import Entry, on_any_treatment
from sdld.records.windows import Windows
from sdld.sentences import ColumnName, People, Percent, RareLabel, Words

_TOLERATED_SHARE = 0.05
_FEWEST_PEOPLE = 20
_CENSORING_FLAG = re.compile(r"cnsr|(?<!un)cens(?:or|ored|oring)?(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Draft:
    """What `prepare` has made of the records, just before it builds the table. An event has no `outcome` track."""

    records: Records
    options: PrepareOptions
    entry: Entry
    windows: Windows
    endings: Endings
    roster: Roster
    follow_up: FollowUp
    treatment: Track
    outcome: Track | None
    covariates: list[Track]


def cautions_on(draft: Draft) -> Iterator[Note]:
    """Yield each reason to doubt a cohort, or refuse one that is plainly misread."""
    if draft.outcome is not None:
        yield from _carried_final_outcomes(draft.outcome)
        yield from _unchanging_outcome(draft.outcome)
        yield from _events_read_as_dropout(draft, draft.outcome)
    yield from _unstated_late_entry(draft)
    yield from _outcomes_not_used(draft)
    yield from _gaps(draft)
    yield from _conditions_on_the_future(draft.records)
    yield from _misread_sources(draft.records)
    yield from _ties_settled_by_order(draft.records.ties.by_order)
    yield from _dates_beside_times_of_day(draft.records)
    yield from _carried_past_the_rows(draft)
    yield from _changes_between_decisions(draft)
    yield from _baseline_after_treatment(draft)
    yield from _treated_without_a_baseline(draft)
    yield from _hidden_prescriptions(draft)
    yield from _censoring_flag_as_event(draft.options)
    yield from _dropped_covariates(draft.covariates)
    if draft.options.randomised:
        yield from _excluded_from_a_trial(draft.roster)
        yield from _not_as_randomised(draft)


def _excluded_from_a_trial(roster: Roster) -> Iterator[Note]:
    if roster.unplanned:
        yield caution(
            "{n} of the {total} were excluded for a lack of data, or for what happened from time zero on ({reasons}). "
            "If they had been randomised, the arms that remain may not be comparable, and the analysis is at best a "
            "modified intention-to-treat one.",
            "Report them by arm; the study's follow_up table says who they are. Leave out anyone who was never "
            "randomised with `where=`.",
            n=People(sum(int(each.sum()) for each in roster.unplanned.values())),
            total=People(len(roster.present), "person"),
            reasons=Words("; ".join(roster.unplanned)),
        )


def _not_as_randomised(draft: Draft) -> Iterator[Note]:
    """Point out that the rules for visits can start follow-up later, or take a later treatment for the first."""
    variable, included = draft.treatment.variable, draft.follow_up.included
    if not draft.options.by_visits or not isinstance(variable, Timed):
        return
    moments = variable.moments
    first = moments.next_marked(~np.isnan(variable.values), draft.windows.spans(moments)[0][:, 0])
    has_changed = np.append(variable.values, np.nan)[first] != draft.treatment.measured[:, 0]
    if (differs := included & (has_changed | (draft.windows.zero > draft.entry.zero))).any():
        yield caution(
            "For {n} of the {total}, time zero was moved on or {treatment} changed within window 0, so their baseline "
            "is not that of their randomisation.",
            "Give the time of randomisation in `time_zero=`, with `reanchor=False`, and make window 0 short enough to "
            "hold only that visit.",
            n=People.among(differs),
            total=People.among(included, "person"),
            treatment=ColumnName(draft.treatment.name),
        )


def _carried_final_outcomes(outcome: Track) -> Iterator[Note]:
    final = outcome.measured[outcome.at_risk[:, -1], -1]
    if (is_carried := np.isnan(final)).any():
        yield caution(
            "For {n} of {total} the final {outcome} is a value carried forward from an earlier window, which hides "
            "any change since.",
            "To censor them instead, pass `carry_final_outcome=False`.",
            n=People.among(is_carried),
            total=People(len(final), "person"),
            outcome=ColumnName(outcome.name),
        )


def _unchanging_outcome(outcome: Track) -> Iterator[Note]:
    """Point out a final outcome that was copied to the earlier visits, and so is its own covariate."""
    if len(used := np.flatnonzero(outcome.at_risk.any(axis=0))) < 2:
        return
    ends = outcome.measured[:, used[[0, -1]]]
    first, final = ends[~np.isnan(ends).any(axis=1)].T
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
            n=People.among(first == final),
            total=People(len(final), "person"),
            outcome=ColumnName(outcome.name),
            which=Words("first" if used[0] else "baseline"),
        )


def _events_read_as_dropout(draft: Draft, track: Track) -> Iterator[Note]:
    """Point out a value of the outcome after which people are censored, or refuse it if it leaves no doubt."""
    outcome, included, reached = track.variable, draft.follow_up.included, draft.follow_up.reached
    is_on_rows = draft.options.by_visits or draft.records.is_at_stops(track.name)
    if not isinstance(outcome, Timed) or not is_on_rows:
        return
    completes = reached[included, -1]
    values = np.unique(outcome.values[~np.isnan(outcome.values)])
    if len(values) < 2 or completes.all():
        return
    # An outcome such as "ever died" is also on the rows of those whose event comes late enough to be seen.
    is_fixed = len(np.unique(outcome.moments.owner[outcome.switches])) <= 0.01 * outcome.moments.people
    share = 0.95 if len(values) == 2 and is_fixed else 0.2
    entered = np.column_stack([included, reached[:, :-2]])
    for value in values if len(values) <= MOST_CODES else values[[0, -1]]:
        has_value = draft.windows.any(outcome.moments, outcome.values == value)[:, :-1]
        marked = (has_value & entered)[included].any(axis=1)
        if marked.all() or not marked.any() or completes[marked].mean() > share * completes[~marked].mean():
            continue
        # Where most people are censored in the end, it says more that the records stop at once.
        visits, has_next = _early_visits(outcome, draft.windows, included)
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


def _unstated_late_entry(draft: Draft) -> Iterator[Note]:
    """Point out late entrants, where the options do not say what was to become of them."""
    options, late, included = draft.options, draft.entry.late, draft.follow_up.included
    if options.late_entry is not None:
        return
    if not options.by_visits and late.any():
        yield caution(
            "{n} people were excluded because their records start after time zero.",
            "To start them then instead, pass `late_entry='first_visit'`. To confirm the exclusion, pass "
            "`late_entry='exclude'`.",
            n=People.among(late),
        )
    elif late[included].any() and not options.reanchor:
        yield caution(
            "For {n} of the {total} in the cohort, time zero is their first visit, which is after the time zero "
            "given.",
            "To keep the given one for everyone, and exclude those first seen after window 0, pass "
            "`late_entry='exclude'`. To confirm that late entrants start at their first visit, pass "
            "`late_entry='first_visit'`.",
            n=People.among(late & included),
            total=People.among(included, "person"),
        )


def _outcomes_not_used(draft: Draft) -> Iterator[Note]:
    """Count the people in the cohort who have an outcome in the records that does not count."""
    options, endings, follow_up = draft.options, draft.endings, draft.follow_up
    if (goes_on := follow_up.included & endings.has_later_rows).any():
        yield caution(
            "{n} people have rows after their first {event}. Follow-up ends at the first, and later ones do not "
            "count.",
            "If yes is a state that can come and go, pass `survival=False`.",
            n=People.among(goes_on),
            event=joined(map(ColumnName, filter(None, [options.outcome, options.competing])), " or "),
        )
    if (unobserved := follow_up.included & endings.has_unobserved_event & ~follow_up.has_gap).any():
        yield caution(
            "For {n} an event is recorded after {end}, and they are censored at that end. If the event is what ended "
            "their records, the risk is too low.",
            "In that case, extend them to the day of the event.",
            n=People.among(unobserved, "person"),
            end=Words(f"{options.observation!r} ends" if options.observation else "their rows end"),
        )
    count = int((follow_up.included & endings.lacks_only_earlier).sum())
    if not options.by_visits and count > 0.1 * (with_final := count + int(follow_up.reached[:, -1].sum())):
        yield caution(
            "Of the {total} with a final {outcome}, {n} lack an earlier one and are censored there.",
            "To use only the final one, pass `repeated_outcome=False`.",
            total=People(with_final, "person"),
            outcome=ColumnName(options.outcome),
            n=People(count),
        )


def _gaps(draft: Draft) -> Iterator[Note]:
    if draft.follow_up.has_gap.any():
        source = draft.options.observation
        place = naming("in `gap=`") if source is None else Words(f"as the gap of source {source!r}")
        yield caution(
            "{n} people were censored at a gap in their records, and what follows it was not used.",
            "To bridge short gaps, give the longest {place}.",
            n=People.among(draft.follow_up.has_gap),
            place=place,
        )


def _conditions_on_the_future(records: Records) -> Iterator[Note]:
    """Point out conditions on columns whose value at baseline is one from later."""
    options = records.options
    outcomes = [name for name in (options.outcome, options.competing, options.event_time) if name is not None]
    later = [name for name in outcomes if options.event_time is not None or records.is_personal(name)]
    later = [name for name in later if name not in options.sources or records.is_personal(name)]
    later += [name for columns in options.waves.values() for name in columns[1:] if name]
    flags = [Condition(name, Name(name), "exclude") for name in options.exclude]
    for condition in (*options.where, *flags):
        yield from condition.chosen_on_the_future(later)


def _misread_sources(records: Records) -> Iterator[Note]:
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


def _ties_settled_by_order(counts: dict[str, int]) -> Iterator[Note]:
    if counts:
        each = (naming("{n} of {name}", n=People(n), name=ColumnName(name)) for name, n in counts.items())
        yield caution(
            "The order of the rows chose between values recorded at the same time ({counts}), so the same records in "
            "another order would give another cohort.",
            "Unless that order is their order in time, pass `ties='combine'`.",
            counts=joined(each, ", "),
        )


def _dates_beside_times_of_day(records: Records) -> Iterator[Note]:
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


def _carried_past_the_rows(draft: Draft) -> Iterator[Note]:
    records, options = draft.records, draft.options
    carries_rows = set(options.carry_forward) - {options.outcome, *options.sources}
    if records.stops is None or options.event_time is None or not carries_rows:
        return
    assert records.observed is not None
    is_past = draft.follow_up.active & ~records.observed.cover(draft.windows.decisions)
    if (is_carried := is_past[:, :-1].any(axis=1)).any():
        yield caution(
            "{n} people are followed to a decision after their rows end or break off, and keep the values of their "
            "latest row.",
            "To carry nothing forward, pass `carry_forward=False`, which censors people whose treatment is then "
            "unknown.",
            n=People.among(is_carried),
        )


def _changes_between_decisions(draft: Draft) -> Iterator[Note]:
    """Point out periods that end under another treatment than the one that they count for."""
    treatment, edges = draft.treatment.variable, draft.options.edges
    if not isinstance(treatment, Timed) or draft.options.by_visits:
        return
    duration = np.minimum(draft.endings.first_loss, draft.endings.event)[:, None]
    had_event = draft.follow_up.steps[-1].event
    ends = draft.windows.zero[:, None] + np.minimum(edges[2:], duration)
    at_end = treatment.at(Bounds.by_person(just_before(ends)), skip_gaps=True)
    lasts = draft.follow_up.active[:, :-1] & (duration > just_after(edges[1:-1]))
    differs = lasts & (at_end != draft.windows.carried(treatment)[:, :-1])
    events = (differs & (duration <= edges[2:])).any(axis=1) & had_event
    if differs.sum() > _TOLERATED_SHARE * lasts.sum() or events.sum() > _TOLERATED_SHARE * had_event.sum():
        among = naming(
            ", as do {n} of the {total}", n=People.among(events), total=People.among(had_event, "event")
        )
        yield caution(
            "A period counts for the treatment in force at its start, but {n} of the {total} end under "
            "another{among}. The regimes therefore set treatment only at those starts.",
            "To follow it more closely, use a shorter `window=` and more `periods=`.",
            n=People.among(differs),
            total=People.among(lasts, "period"),
            among=among if draft.options.survival else "",
        )


def _baseline_after_treatment(draft: Draft) -> Iterator[Note]:
    """Point out baseline values of visits that have changed since treatment began, from the stated time zero on."""
    if not draft.options.by_visits or draft.options.baseline_at is not None:
        return
    treatment, variable, zero = draft.treatment, draft.treatment.variable, draft.entry.zero
    assert draft.records.visits is not None
    assert isinstance(variable, Timed)
    first = variable.moments.first_from(_is_active(variable.values, treatment.levels), zero)
    began = np.fmin(draft.windows.treatment_began(variable, draft.records.visits, zero), just_after(first))
    earlier = draft.windows.with_baseline_at(began)
    treated = treatment.at_risk[:, 0] & _is_active(treatment.measured[:, 0], treatment.levels)
    changed = {}
    for track in filter(None, [draft.outcome, *draft.covariates]):
        if isinstance(track.variable, Timed) and not track.variable.counts_years and track.filled is not None:
            now = track.measured[:, 0]
            changed[track.name] = treated & ~np.isnan(now) & (earlier.at_baseline(track.variable) != now)
    if (count := int(np.any(list(changed.values()), axis=0).sum())) > _TOLERATED_SHARE * treated.sum():
        yield caution(
            "For {n} of the {treated} treated in window 0, the baseline value of {names} is from after that treatment "
            "began. Adjusting for it removes any effect that the treatment had by then.",
            "To take the baseline at the first record of treatment, pass `baseline_at='first'`; if people stop and "
            "restart within window 0, shorten that window too. To confirm the paper's rule, pass "
            "`baseline_at='last'`.",
            n=People(count),
            treated=People.among(treated, "person"),
            names=column_names(name for name, who in changed.items() if who.any()),
        )


def _treated_without_a_baseline(draft: Draft) -> Iterator[Note]:
    """Point out that an early baseline excludes the treated above all, as when a drug starts before the first visit."""
    treatment, lacks = draft.treatment, draft.roster.excluded_for_lack_of.get(draft.options.outcome)
    if draft.options.baseline_at != "first" or treatment.variable is None or lacks is None:
        return
    eligible = lacks | treatment.at_risk[:, 0]
    is_treated = _is_active(draft.windows.measured(treatment.variable)[:, 0], treatment.levels)
    treated, others = lacks[eligible & is_treated], lacks[eligible & ~is_treated]
    if treated.sum() >= FEWEST and treated.mean() - others.sum() / max(len(others), 1) > 2 * _TOLERATED_SHARE:
        yield caution(
            "{n} of the {treated} treated in window 0 were excluded, as they have no {outcome} between time zero and "
            "the start of treatment; so were {n_others} of the other {others}.",
            "If it was measured before, give an earlier `time_zero=`.",
            n=People.among(treated),
            treated=People(len(treated), "person"),
            outcome=ColumnName(draft.options.outcome),
            n_others=People.among(others),
            others=People(len(others)),
        )


def _is_active(codes: Floats, levels: Levels | None) -> Mask:
    if levels is None:
        return codes == 1
    idle = [code for code, name in enumerate(levels.names) if name.casefold() in (NO_RECORD, "0")]
    return ~np.isnan(codes) & ~np.isin(codes, idle)


def _hidden_prescriptions(draft: Draft) -> Iterator[Note]:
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
    elif given.nunique() > 1:
        assert isinstance(treatment.variable, Timed)
        supplied = draft.windows.carried(on_any_treatment(records))[:, :-1] == 1
        if (is_hidden := (supplied & (treatment.carried == treatment.variable.idle)).any(axis=1)).any():
            yield caution(
                "{n} people count as without {treatment} at a decision, although an earlier record would still cover "
                "it. A record of another drug ended that one, and it does not resume.",
                "If they went on taking it, add a record from the end of the other drug.",
                n=People.among(is_hidden),
                treatment=ColumnName(name),
            )


def _censoring_flag_as_event(options: PrepareOptions) -> Iterator[Note]:
    """Point out a status whose name says that 1 is censoring, as in CDISC's CNSR."""
    is_stated = options.event_code or options.outcome in options.recode
    has_values = options.outcome not in options.sources or options.sources[options.outcome].value is not None
    if options.survival and has_values and not is_stated and _CENSORING_FLAG.search(options.outcome):
        yield caution(
            "1 in {name} was read as the event, but by its name it may mean censored.",
            "If 0 is the event, pass `event_code=0`. To confirm that 1 is, pass `event_code=1`.",
            name=Words(repr(options.outcome)),  # Its label would not show what is doubtful.
        )


def _dropped_covariates(covariates: list[Track]) -> Iterator[Note]:
    for track in (track for track in covariates if track.filled is None):
        window = int(track.share_missing.argmax())
        values = track.carried[track.at_risk[:, window], window]
        yield caution(
            "Covariate {name} was dropped, and no model adjusts for it: it is missing for {share} of people in window "
            "{window}.",
            "To keep it, pass `missing='indicator'`, raise `max_missing=` or give it `bands=`.",
            name=ColumnName(track.name),
            share=Percent(int(np.isnan(values).sum()), len(values), decimals=1),
            window=Words(str(window)),
        )
