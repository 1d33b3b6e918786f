"""The steps from records to a study, which are the same for every layout."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from sdld.data.vocabulary import with_labels
from sdld.messages import naming
from sdld.records import cautions, time_zero
from sdld.records.accounting import accounting_table
from sdld.records.cautions import table_notes
from sdld.records.columns import read_treatment
from sdld.records.eligibility import conditions_on_the_future, enrol
from sdld.records.endings import Endings, find_endings
from sdld.records.follow_up import FollowUp
from sdld.records.labels import cohort_labels
from sdld.records.missingness import Track, before_after_table, covariate, follow, missingness_table
from sdld.records.options import PrepareOptions
from sdld.records.outcome import Status, read_outcome
from sdld.records.prepared import PreparedStudy, with_provenance
from sdld.records.roles import warn_of_idle_options
from sdld.records.rows import changes_between_decisions
from sdld.records.series import DECIMALS, Timed
from sdld.records.steps import choose_steps
from sdld.records.tables import Records
from sdld.records.waves import Columns
from sdld.records.wide_table import WideTable
from sdld.records.windows import Variable, Windows, place_windows
from sdld.study.notes import most_missing


def assemble(records: Records, options: PrepareOptions) -> PreparedStudy:
    """Read the treatment and the outcome, place the windows, enrol people, follow them, and widen."""
    values, levels = read_treatment(
        records.values(options.treatment, "treatment", timed=options.by_visits), options
    )
    treatment = records.variable(options.treatment, values)
    outcome = read_outcome(records, options)
    options = replace(options, survival=isinstance(outcome, Status))
    warn_of_idle_options(options)

    entry = time_zero.enter(records, options)
    windows = place_windows(entry.zero, options, treatment)
    if options.reanchors:
        windows = time_zero.reanchor(
            records, windows, options, treatment, outcome if options.tracks_outcome else None
        )
    elif options.baseline_at == "first":
        assert records.visits is not None
        assert isinstance(treatment, Timed)
        windows = windows.with_baseline_at(windows.treatment_began(treatment, records.visits, entry.zero))

    outcomes = [] if isinstance(outcome, Status) else _outcome_columns(outcome, records, windows, options)
    endings = find_endings(records, windows, options, treatment, outcome, outcomes)
    baseline = {options.treatment: treatment}
    if not isinstance(outcome, Status) and outcomes[0]:
        baseline[options.outcome] = outcome
    roster = enrol(records, windows, options, entry, baseline, endings)

    grid, notes = options.edges[1:], list[str]()
    if options.survival:
        grid, notes = choose_steps(endings, roster.present, windows.carried(treatment), levels, options)
    treatments = records.columns_by_window(options.treatment)
    follow_up = FollowUp(roster, endings, grid, treatments, options, records.clock)
    exits, end = follow_up.exits(), follow_up.end

    carry = options.treatment in options.carry_forward
    track = follow(options.treatment, treatment, treatments, windows, follow_up.active[:, :-1], carry)
    tracks = [replace(track, levels=levels)]
    if not isinstance(outcome, Status):
        # Whoever lacks an outcome that may not be carried forward has been censored already.
        tracks.append(follow(options.outcome, outcome, outcomes, windows, follow_up.reached, carry=True))
        notes += _on_the_outcome(outcome, tracks[-1], records, windows, follow_up, options)
    tracks += [covariate(name, records, windows, options, follow_up.active) for name in options.covariates]
    notes += time_zero.unstated_late_entry(entry.late, follow_up.included, options)
    notes += cautions.outcomes_not_used(endings, follow_up, options)
    notes += [*follow_up.gaps(), *conditions_on_the_future(records, options), *table_notes(records, options)]
    notes += _on_the_treatment(treatment, records, windows, follow_up, endings, options)
    notes += cautions.baseline_after_treatment(tracks[0], tracks[1:], records, windows, entry.zero, options)
    notes += cautions.treated_without_a_baseline(tracks[0], windows, exits, options)
    notes += cautions.hidden_prescriptions(tracks[0], records, windows, options)
    notes += cautions.censoring_flag_as_event(options)

    table = WideTable(records, follow_up, options, tracks, roster.flow)
    anchors = {"time_zero": records.clock.show(windows.zero), "reanchored": windows.zero > entry.zero}
    people = pd.DataFrame(anchors).join(exits).assign(late_entry=entry.late)
    people["time"] = (end - options.edges[1]).round(DECIMALS)
    horizon = options.edges[-1] if options.by_visits else np.inf
    study = PreparedStudy(
        with_labels(table.frame, cohort_labels(records, options, table)),
        table.roles,
        follow_up=people.set_axis(records.ids),
        missingness=missingness_table(tracks),
        before_after=before_after_table(tracks),
        accounting=accounting_table(records.ledgers(), windows.zero, end, horizon),
        notes=[*notes, *_dropped_covariates(tracks)],
        remarks=list(_imputed_covariates(tracks)),
    )
    study.internal = with_provenance(study, options, table.columns_of)
    return study


def _outcome_columns(
    outcome: Variable, records: Records, windows: Windows, options: PrepareOptions
) -> Columns:
    """Return a measured outcome's name in each window in which it is used."""
    used = np.full(options.periods + 1, options.repeated_outcome)
    if isinstance(outcome, Timed) and records.is_at_stops(options.outcome):
        used &= not outcome.is_only_last
        used &= ~np.isnan(windows.measured(outcome)).all(axis=0)
        used[0] = False
    used[-1] = True
    names = records.columns_by_window(options.outcome, options.periods)
    return [name if is_used else None for name, is_used in zip(names, used, strict=True)]


def _on_the_outcome(
    outcome: Variable,
    track: Track,
    records: Records,
    windows: Windows,
    follow_up: FollowUp,
    options: PrepareOptions,
) -> Iterator[str]:
    yield from cautions.carried_final_outcomes(track)
    yield from cautions.unchanging_outcome(track)
    if isinstance(outcome, Timed) and (options.by_visits or records.is_at_stops(options.outcome)):
        yield from cautions.events_read_as_dropout(outcome, records, windows, follow_up, options)


def _on_the_treatment(
    treatment: Variable,
    records: Records,
    windows: Windows,
    follow_up: FollowUp,
    endings: Endings,
    options: PrepareOptions,
) -> Iterator[str]:
    carries_rows = any(
        name not in options.sources for name in options.carry_forward if name != options.outcome
    )
    if records.stops is not None and options.event_time is not None and carries_rows:
        assert records.observed is not None
        carried = (follow_up.active & ~records.observed.cover(windows.decisions))[:, :-1]
        if count := carried.any(axis=1).sum():
            yield (
                f"{count:,} people are followed to a decision after their rows end or break off, and keep the "
                + naming(
                    "values of their latest row. To carry nothing forward, pass `carry_forward=False`, which censors "
                    "people whose treatment is then unknown."
                )
            )
    if isinstance(treatment, Timed) and not options.by_visits:
        duration = np.minimum(endings.first_loss, endings.event)
        had_event = follow_up.steps[-1].event
        yield from changes_between_decisions(
            treatment, windows, follow_up.active, duration, had_event, options
        )


def _dropped_covariates(tracks: list[Track]) -> Iterator[str]:
    for track in tracks:
        if track.filled is None:
            window = int(track.share_missing.argmax())
            yield (
                f"Covariate {track.name!r} was dropped, and no model adjusts for it: it is missing for "
                f"{track.share_missing[window]:.1%} of people in window {window}. "
                + naming("To keep it, pass `missing='indicator'`, raise `max_missing=` or give it `bands=`.")
            )


def _imputed_covariates(tracks: list[Track]) -> Iterator[str]:
    """Say what the cohort's table no longer shows. A factor's gaps do show, as a level."""
    imputed = {
        track.name: int(np.sum(np.isnan(track.carried) & ~np.isnan(track.filled)))
        for track in tracks
        if track.filled is not None and track.levels is None
    }
    if any(imputed.values()):
        yield (
            f"Missing values of {most_missing(imputed)} were replaced by the mean, or by 0 in a yes/no variable. "
            "The models and the baseline table take them as observed."
        )
