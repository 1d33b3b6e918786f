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
from sdld.records.batches import Enrolment, Members
from sdld.records.columns import MOST_CODES
from sdld.records.eligibility import lack_of
from sdld.records.follow_up import FollowUp
from sdld.records.histories import Histories
from sdld.records.missingness import Track
from sdld.records.options import PrepareOptions
from sdld.records.series import Timed, just_after
from sdld.records.source_tables import NO_RECORD
from sdld.records.tables import Records
from sdld.records.time_zero import is_active
from sdld.records.windows import Windows, place_windows
from sdld.sentences import ColumnName, People, Percent, RareLabel, Words

_TOLERATED_SHARE = 0.05
_FEWEST_PEOPLE = 20
_CENSORING_FLAG = re.compile(r"cnsr|(?<!un)cens(?:or|ored|oring)?(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Draft:
    """What `prepare` has made of the records, just before it builds the table. An event has no `outcome` track."""

    records: Records
    histories: Histories
    enrolment: Enrolment
    follow_up: FollowUp
    treatment: Track
    outcome: Track | None
    covariates: list[Track]

    @property
    def options(self) -> PrepareOptions:
        return self.records.options

    @property
    def members(self) -> Members:
        return self.enrolment.members

    def people(self, marked: Mask | np.bool_ | bool = True, noun: str = "") -> People:
        """Count the people behind some of the cohort's rows, of which each can have several."""
        return People(self.members.count_people(np.broadcast_to(marked, len(self.members))), noun)


def cautions_on(draft: Draft) -> Iterator[Note]:
    """Yield each reason to doubt a cohort, or refuse one that is plainly misread."""
    if draft.outcome is not None:
        yield from _carried_final_outcomes(draft, draft.outcome)
        yield from _unchanging_outcome(draft, draft.outcome)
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
        yield from _excluded_from_a_trial(draft.enrolment)
        yield from _not_as_randomised(draft)
    if draft.options.trials is not None:
        yield from _prevalent_users(draft)
        yield from _trials_cut_short(draft)


def _prevalent_users(draft: Draft) -> Iterator[Note]:
    if (prevalent := draft.members.signs.is_prevalent) is not None and prevalent.any():
        yield caution(
            "{n} people enter a trial although they were on {treatment} just before it. Unless a baseline covariate "
            "records that earlier treatment, no model adjusts for it.",
            "To compare new users with non-users, leave out `washout=`, or make it more than 0.",
            n=draft.people(prevalent),
            treatment=ColumnName(draft.options.treatment),
        )


def _trials_cut_short(draft: Draft) -> Iterator[Note]:
    """Point out the last trials if the records end before they do, so that their dropout is certain."""
    trial = draft.members.trial
    last = int(trial[draft.follow_up.active[:, -1]].max())
    if (is_short := trial > last).mean() > _TOLERATED_SHARE and draft.people(is_short).count >= FEWEST:
        yield caution(
            "Nobody is followed to the end of any trial after trial {last}, although {n} enter those. Their outcomes "
            "can only be extrapolated from earlier trials.",
            "Make `trials=` at most {fewer}, or use fewer `periods=`.",
            last=Words(str(last)),
            n=draft.people(is_short, "person"),
            fewer=Words(str(last + 1)),
        )


def _excluded_from_a_trial(enrolment: Enrolment) -> Iterator[Note]:
    everyone = enrolment.everyone
    if everyone.is_unplanned.any():
        failed = np.unique(everyone.passed[everyone.is_unplanned])
        yield caution(
            "{n} of the {total} were excluded for a lack of data, or for what happened from time zero on ({reasons}). "
            "If they had been randomised, the arms that remain may not be comparable, and the analysis is at best a "
            "modified intention-to-treat one.",
            "Report them by arm; the study's follow_up table says who they are. Leave out anyone who was never "
            "randomised with `where=`.",
            n=People.among(everyone.is_unplanned),
            total=People(len(everyone.passed), "person"),
            reasons=Words(
                "; ".join(dict.fromkeys(enrolment.flow.requirements[each].reason for each in failed))
            ),
        )


def _not_as_randomised(draft: Draft) -> Iterator[Note]:
    """Point out that the rules for visits can start follow-up later, or take a later treatment for the first."""
    if (differs := draft.members.signs.is_not_as_randomised) is not None and differs.any():
        yield caution(
            "For {n} of the {total}, time zero was moved on or {treatment} changed within window 0, so their baseline "
            "is not that of their randomisation.",
            "Give the time of randomisation in `time_zero=`, with `reanchor=False`, and make window 0 short enough to "
            "hold only that visit.",
            n=draft.people(differs),
            total=draft.people(noun="person"),
            treatment=ColumnName(draft.treatment.name),
        )


def _carried_final_outcomes(draft: Draft, outcome: Track) -> Iterator[Note]:
    if (is_carried := outcome.at_risk[:, -1] & ~outcome.is_measured[:, -1]).any():
        yield caution(
            "For {n} of {total} the final {outcome} is a value carried forward from an earlier window, which hides "
            "any change since.",
            "To censor them instead, pass `carry_final_outcome=False`.",
            n=draft.people(is_carried),
            total=draft.people(outcome.at_risk[:, -1], "person"),
            outcome=ColumnName(outcome.name),
        )


def _unchanging_outcome(draft: Draft, outcome: Track) -> Iterator[Note]:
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


def _events_read_as_dropout(draft: Draft, track: Track) -> Iterator[Note]:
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


def _unstated_late_entry(draft: Draft) -> Iterator[Note]:
    """Point out late entrants, where the options do not say what was to become of them."""
    options, late = draft.options, draft.histories.entry.late
    if options.late_entry is not None:
        return
    if not options.by_visits and late.any():
        yield caution(
            "{n} people were excluded because their records start after time zero.",
            "To start them then instead, pass `late_entry='first_visit'`. To confirm the exclusion, pass "
            "`late_entry='exclude'`.",
            n=People.among(late),
        )
    elif (is_late := late[draft.members.owner]).any() and not options.reanchor:
        yield caution(
            "For {n} of the {total} in the cohort, time zero is their first visit, which is after the time zero "
            "given.",
            "To keep the given one for everyone, and exclude those first seen after window 0, pass "
            "`late_entry='exclude'`. To confirm that late entrants start at their first visit, pass "
            "`late_entry='first_visit'`.",
            n=draft.people(is_late),
            total=draft.people(noun="person"),
        )


def _outcomes_not_used(draft: Draft) -> Iterator[Note]:
    """Count the people in the cohort who have an outcome in the records that does not count."""
    options, endings, follow_up = draft.options, draft.members.endings, draft.follow_up
    if np.any(endings.has_later_rows):
        yield caution(
            "{n} people have rows after their first {event}. Follow-up ends at the first, and later ones do not "
            "count.",
            "If yes is a state that can come and go, pass `survival=False`.",
            n=draft.people(endings.has_later_rows),
            event=joined(map(ColumnName, filter(None, [options.outcome, options.competing])), " or "),
        )
    if (unobserved := endings.has_unobserved_event & ~follow_up.has_gap).any():
        yield caution(
            "For {n} an event is recorded after {end}, and they are censored at that end. If the event is what ended "
            "their records, the risk is too low.",
            "In that case, extend them to the day of the event.",
            n=draft.people(unobserved, "person"),
            end=Words(f"{options.observation!r} ends" if options.observation else "their rows end"),
        )
    has_final = endings.lacks_only_earlier | follow_up.reached[:, -1]
    if not options.by_visits and np.sum(endings.lacks_only_earlier) > 0.1 * has_final.sum():
        yield caution(
            "Of the {total} with a final {outcome}, {n} lack an earlier one and are censored there.",
            "To use only the final one, pass `repeated_outcome=False`.",
            total=draft.people(has_final, "person"),
            outcome=ColumnName(options.outcome),
            n=draft.people(endings.lacks_only_earlier),
        )


def _gaps(draft: Draft) -> Iterator[Note]:
    if draft.follow_up.has_gap.any():
        source = draft.options.observation
        place = naming("in `gap=`") if source is None else Words(f"as the gap of source {source!r}")
        yield caution(
            "{n} people were censored at a gap in their records, and what follows it was not used.",
            "To bridge short gaps, give the longest {place}.",
            n=draft.people(draft.follow_up.has_gap),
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
    is_past = draft.members.signs.is_past_the_rows
    if is_past is not None and (is_carried := (is_past & draft.follow_up.active[:, :-1]).any(axis=1)).any():
        yield caution(
            "{n} people are followed to a decision after their rows end or break off, and keep the values of their "
            "latest row.",
            "To carry nothing forward, pass `carry_forward=False`, which censors people whose treatment is then "
            "unknown.",
            n=draft.people(is_carried),
        )


def _changes_between_decisions(draft: Draft) -> Iterator[Note]:
    """Point out periods that end under another treatment than the one that they count for."""
    ends_on_another, edges = draft.members.signs.ends_on_another, draft.options.edges
    if ends_on_another is None:
        return
    duration, had_event = draft.members.endings.duration[:, None], draft.follow_up.steps[-1].event
    lasts = draft.follow_up.active[:, :-1] & (duration > just_after(edges[1:-1]))
    differs = lasts & ends_on_another
    events = (differs & (duration <= edges[2:])).any(axis=1) & had_event
    if differs.sum() > _TOLERATED_SHARE * lasts.sum() or events.sum() > _TOLERATED_SHARE * had_event.sum():
        among = naming(
            ", as do {n} of the {total}"
            if draft.options.trials is None
            else ", as do the events of {n} of {total}",
            n=draft.people(events),
            total=draft.people(had_event, "event" if draft.options.trials is None else "person"),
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
    treated = is_active(draft.treatment.measured(0), draft.treatment.levels)
    dropped = [track.name for track in draft.covariates if track.filled is None]
    changes = draft.members.signs.changed_since_treated
    changed = {name: treated & who for name, who in changes.items() if name not in dropped}
    if (has_changed := np.any(list(changed.values()), axis=0)).sum() > _TOLERATED_SHARE * treated.sum():
        yield caution(
            "For {n} of the {treated} treated in window 0, the baseline value of {names} is from after that treatment "
            "began. Adjusting for it removes any effect that the treatment had by then.",
            "To take the baseline at the first record of treatment, pass `baseline_at='first'`; if people stop and "
            "restart within window 0, shorten that window too. To confirm the paper's rule, pass "
            "`baseline_at='last'`.",
            n=draft.people(has_changed),
            treated=draft.people(treated, "person"),
            names=column_names(name for name, who in changed.items() if who.any()),
        )


def _treated_without_a_baseline(draft: Draft) -> Iterator[Note]:
    """Point out that an early baseline excludes the treated above all, as when a drug starts before the first visit."""
    everyone, reasons = draft.enrolment.everyone, [each.reason for each in draft.enrolment.flow.requirements]
    if draft.options.baseline_at != "first" or lack_of(draft.options.outcome) not in reasons:
        return
    lacks = everyone.passed == reasons.index(lack_of(draft.options.outcome))
    eligible = lacks | (everyone.passed == len(reasons))
    treated, others = lacks[eligible & everyone.is_treated], lacks[eligible & ~everyone.is_treated]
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
