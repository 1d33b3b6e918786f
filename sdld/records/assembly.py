"""The steps from records to a study, which are the same for every layout."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from sdld.data.vocabulary import with_labels
from sdld.messages import Note, note
from sdld.records import time_zero
from sdld.records.accounting import accounting_table
from sdld.records.cautions import Draft, cautions_on
from sdld.records.columns import read_treatment
from sdld.records.eligibility import enrol
from sdld.records.endings import find_endings
from sdld.records.follow_up import FollowUp
from sdld.records.labels import cohort_labels
from sdld.records.missingness import Track, before_after_table, covariate, follow, missingness_table
from sdld.records.options import PrepareOptions
from sdld.records.outcome import Status, read_outcome
from sdld.records.prepared import PreparedStudy, with_provenance
from sdld.records.roles import warn_of_idle_options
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

    grid, cautions = options.edges[1:], list[Note]()
    if options.survival:
        grid, cautions = choose_steps(endings, roster.present, windows.carried(treatment), levels, options)
    treatments = records.columns_by_window(options.treatment)
    follow_up = FollowUp(roster, endings, grid, treatments, options, records.clock)
    exits, end = follow_up.exits(), follow_up.end

    carry = options.treatment in options.carry_forward
    track = follow(options.treatment, treatment, treatments, windows, follow_up.active[:, :-1], carry)
    track = replace(track, levels=levels)
    measured = None
    if not isinstance(outcome, Status):
        # Whoever lacks an outcome that may not be carried forward has been censored already.
        measured = follow(options.outcome, outcome, outcomes, windows, follow_up.reached, carry=True)
    covariates = [covariate(name, records, windows, options, follow_up.active) for name in options.covariates]
    cautions += cautions_on(
        Draft(records, options, entry, windows, endings, roster, follow_up, track, measured, covariates)
    )

    tracks = [each for each in (track, measured, *covariates) if each is not None]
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
        notes=cautions,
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


def _imputed_covariates(tracks: list[Track]) -> Iterator[Note]:
    """Say what the cohort's table no longer shows. A factor's gaps do show, as a level."""
    imputed = {
        track.name: int(np.sum(np.isnan(track.carried) & ~np.isnan(track.filled)))
        for track in tracks
        if track.filled is not None and track.levels is None
    }
    if any(imputed.values()):
        yield note(
            "Missing values of {columns} were replaced by the mean, or by 0 in a yes/no variable. The models and the "
            "baseline table take them as observed.",
            columns=most_missing(imputed),
        )
