"""The cautions on a cohort, and the traps of design, which bias the effect without any error."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdld.data.rare import FEWEST
from sdld.formulas.conditions import Condition
from sdld.formulas.syntax import Name
from sdld.messages import Note, caution, column_names, joined, naming
from sdld.records import misreadings
from sdld.records.batches import Enrolment
from sdld.records.draft import Draft
from sdld.records.eligibility import lack_of
from sdld.records.missingness import Track
from sdld.records.series import just_after
from sdld.records.tables import Records
from sdld.records.time_zero import is_active
from sdld.sentences import ColumnName, People, Percent, Words

_TOLERATED_SHARE = 0.05


def cautions_on(draft: Draft) -> Iterator[Note]:
    """Yield each reason to doubt a cohort, or refuse one that is plainly misread."""
    if draft.outcome is not None:
        yield from _carried_final_outcomes(draft, draft.outcome)
        yield from misreadings.unchanging_outcome(draft, draft.outcome)
        yield from misreadings.events_read_as_dropout(draft, draft.outcome)
    yield from _unstated_late_entry(draft)
    yield from _outcomes_not_used(draft)
    yield from _gaps(draft)
    yield from _conditions_on_the_future(draft.records)
    yield from misreadings.misread_sources(draft.records)
    yield from misreadings.ties_settled_by_order(draft.records.ties.by_order)
    yield from misreadings.dates_beside_times_of_day(draft.records)
    yield from _carried_past_the_rows(draft)
    yield from _changes_between_decisions(draft)
    yield from _baseline_after_treatment(draft)
    yield from _treated_without_a_baseline(draft)
    yield from misreadings.hidden_prescriptions(draft)
    yield from misreadings.censoring_flag_as_event(draft.options)
    yield from _dropped_covariates(draft.covariates)
    if draft.options.randomised:
        yield from _excluded_from_a_trial(draft.enrolment)
        yield from _not_as_randomised(draft)
    if draft.options.trials is not None:
        yield from _prevalent_users(draft)
        yield from _missed_starts(draft)
        yield from _trials_cut_short(draft)


def _prevalent_users(draft: Draft) -> Iterator[Note]:
    if (prevalent := draft.enrolment.starts.prevalent).any():
        yield caution(
            "{n} people enter a trial although they were on {treatment} just before it. Unless a baseline covariate "
            "records that earlier treatment, no model adjusts for it.",
            "To compare new users with non-users, leave out `washout=`, or make it more than 0.",
            n=People.among(prevalent),
            treatment=ColumnName(draft.options.treatment),
        )


def _missed_starts(draft: Draft) -> Iterator[Note]:
    """Point out starts of treatment that fall between two trials, and that no trial counts as such."""
    starts, members = draft.enrolment.starts, draft.members
    events = members.count_people(members.is_starter & draft.follow_up.steps[-1].event)
    if (
        starts.lapsed.sum() > _TOLERATED_SHARE * starts.starter.sum()
        or starts.had_event.sum() > _TOLERATED_SHARE * events
    ):
        yield caution(
            "Of those who began treatment between two trials' starts, {lapsed} had stopped or become ineligible by the "
            "next{events}. Unlike the {total}, they never count as starting, so the effect is that in people who get "
            "through their first days on treatment, and an early harm can look like a benefit.",
            "Use a shorter `window=`, with more `trials=` and `periods=`.",
            lapsed=People.among(starts.lapsed),
            events=naming(", and {n} had an event before it", n=People.among(starts.had_event))
            if draft.options.survival
            else "",
            total=People.among(starts.starter, "starter"),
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
        n = draft.people(events)
        among = naming(", as do {n} of the {total}", n=n, total=draft.people(had_event, "event"))
        if draft.options.trials is not None:
            among = naming(
                ", as do the events of {n} of {total}", n=n, total=draft.people(had_event, "person")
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
    """Point out baseline values that have changed since treatment began: in window 0, or before a trial."""
    treated = is_active(draft.treatment.measured(0), draft.treatment.levels)
    dropped = [track.name for track in draft.covariates if track.filled is None]
    changes = draft.members.signs.changed_since_treated
    changed = {name: treated & who for name, who in changes.items() if name not in dropped}
    remedy = naming(
        "If treatment can change it so soon, use a shorter `window=`, or give its source a lag of one window."
    )
    if draft.options.by_visits:
        remedy = naming(
            "To take the baseline at the first record of treatment, pass `baseline_at='first'`; if people stop and "
            "restart within window 0, shorten that window too. To confirm the paper's rule, pass `baseline_at='last'`."
        )
    if (has_changed := np.any(list(changed.values()), axis=0)).sum() > _TOLERATED_SHARE * treated.sum():
        yield caution(
            "For {n} of the {treated} treated {when}, the baseline value of {names} is from after that treatment "
            "began. Adjusting for it removes any effect that the treatment had by then.",
            "{advice}",
            advice=remedy,
            n=draft.people(has_changed),
            when=Words("in window 0" if draft.options.by_visits else "at a trial's start"),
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
