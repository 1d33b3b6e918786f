"""From records in any layout to a study. Visits follow Yang et al. (2022), Section 4 and Appendix D."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sdld.data.vocabulary import with_labels
from sdld.messages import Note, note
from sdld.options import PrepareTable
from sdld.records.batches import Enrolment, enrol_in_batches, measured_windows
from sdld.records.cautions import cautions_on
from sdld.records.draft import Draft
from sdld.records.fates import follow_up_table, row_table
from sdld.records.follow_up import FollowUp, choose_steps
from sdld.records.histories import Histories, read_histories
from sdld.records.labels import cohort_labels
from sdld.records.missingness import Track, before_after_table, covariate, follow, missingness_rows
from sdld.records.options import PrepareOptions
from sdld.records.outcome import Status
from sdld.records.prepared import PreparedStudy, with_provenance
from sdld.records.selection import read_first_tables
from sdld.records.series import Timed
from sdld.records.sources import Source
from sdld.records.tables import Records
from sdld.records.waves import Columns
from sdld.records.wide_table import WideTable
from sdld.runtime.progress import OnProgress, progress_bar
from sdld.study.notes import most_missing
from sdld.study.study import Names


def prepare(
    visits: Any,
    *,
    person: str | None = None,
    time: str | None = None,
    stop: str | None = None,
    duration: str | float | None = None,
    gap: float = PrepareTable.gap,
    treatment: str,
    outcome: str,
    window: float | Sequence[float] | None = None,
    periods: int | None = None,
    waves: Sequence[object] | None = None,
    baseline: Names = (),
    time_varying: Names = (),
    people: Any = None,
    sources: Mapping[str, Source] | None = None,
    observation: str | None = None,
    variable: str | None = None,
    value: str | None = None,
    time_zero: str | float | date | None = None,
    time_zero_when: str | None = None,
    washout: float | None = None,
    reanchor: bool = PrepareTable.reanchor,
    baseline_at: str | None = None,
    late_entry: str | None = None,
    event_time: str | None = None,
    event_code: object = None,
    competing_code: object = None,
    censored_code: object = None,
    competing: str | None = None,
    survival: bool | None = None,
    exact_times: bool | None = None,
    repeated_outcome: bool = PrepareTable.repeated_outcome,
    where: Names | None = None,
    exclude: Names = (),
    censor_before: Names = (),
    carry_forward: bool | Names = PrepareTable.carry_forward,
    carry_final_outcome: bool = PrepareTable.carry_final_outcome,
    impute: bool = PrepareTable.impute,
    missing: str | None = None,
    max_missing: float = PrepareTable.max_missing,
    bands: Mapping[str, Sequence[float]] | None = None,
    categorical: Names = (),
    ordered: Mapping[str, Sequence[object]] | None = None,
    recode: Mapping[str, Mapping[Any, object]] | None = None,
    ties: str = PrepareTable.ties,
    date_order: str | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    standardize: bool = PrepareTable.standardize,
    labels: Mapping[str, str | Mapping[Any, str]] | None = None,
    time_unit: str | None = None,
    randomised: bool = PrepareTable.randomised,
    trials: int | None = None,
    nonstarters: float | None = None,
    seed: int = PrepareTable.seed,
    progress: bool | None = None,
) -> PreparedStudy:
    """Turn records into a `Study` with one row for each person.

    The arguments that you give say which of three layouts the records have.

    - Without `time`, there is **one row for each person**. Follow-up runs from time zero for `periods` windows.
    - With `time`, and `stop` or `duration`, the rows are **intervals**. A row's treatment and covariates apply from
      its start, and its outcome occurs at its end. A period's treatment is the one in force when the period starts.
    - With `time` alone, the rows are **visits**, and the paper's rules apply. A window's treatment is the last one
      recorded in it. Its covariates and outcome are the last ones recorded up to that visit, or up to the last
      switch of treatment. The final outcome is the last one recorded in the window after the last treatment period.
      People are censored when they have no later visit.

    With any layout, `sources` can add prescriptions, measurements, diagnoses and deaths from other tables.

    Parameters
    ----------
    visits
        The records, with their rows in any order: a pandas or Polars table, or a path or a lazy table as in `Source`.
        It is never modified.
    person, time
        The columns that hold each row's person identifier and time. Times can be dates or numbers.
    stop, duration
        `stop` is the column that holds the end of each interval. Alternatively, `duration` gives the interval's
        length, as a number or a column.
    gap
        The longest gap between a person's rows that still counts as continuous follow-up. A longer gap ends their
        follow-up.
    treatment
        The treatment column, which holds yes/no values or labels. It may be missing at some visits.
    outcome
        The outcome column, which holds numbers or yes/no values. With `event_time`, it says whether the person had
        the event.
    window
        The length of a window, in days if the times are dates, and otherwise in the unit of the times. You can also
        give a length for each period; visits then need one more, for the final outcome. If `duration` is a number,
        that is the default.
    periods
        The number of treatment periods, which start with windows 0 to ``periods - 1``.
    waves
        If there is one row for each person, `treatment`, `outcome`, `competing` and `time_varying` can be patterns
        such as "math*". `waves` lists the values that the star stands for, in time order. You do not need it if
        they are numbers.
    baseline, time_varying
        The covariates that are taken once, and those that are taken in each treatment period. The time-varying
        covariates' values in window 0 become baseline covariates.
    people
        A second table, in any of those forms, with one row for each person. It can supply baseline covariates, and
        any other column that has a single value for each person.
    sources
        A dict with a `Source` for each variable that comes from another table. Other options can name these
        variables as if they were columns.
    observation
        The name of the source whose records say when people are under observation. They are censored when their
        observation ends.
    variable, value
        For a table with one row for each measurement, the columns that hold the measurement's name and its value.
        Other options can then name these variables as if they were columns.
    time_zero
        The start of follow-up, as a column or as one date or number for everyone. By default it is the time of a
        person's first row, or 0 if there is one row for each person.
    time_zero_when
        A condition such as "sbp >= 140". Time zero is the first time at which it holds.
    washout
        The length of time before time zero during which people must have been observed and untreated. With
        `trials`, it lets past users enter again after that long; with 0, even current users enter.
    reanchor
        With visits, if a person has no treatment or no outcome recorded in window 0, move their time zero later
        rather than exclude them. This is not done if you give `time_zero_when`, `washout` or `trials`.
    baseline_at : {"first", "last"}, optional
        With visits, which record of treatment in window 0 the baseline values go up to. The paper's rule is "last",
        which takes them after treatment has begun if it is recorded at several visits. By default that rule
        applies, with a warning where it matters. With "first", time zero never moves.
    late_entry : {"first_visit", "exclude"}, optional
        What to do with people who are first seen after `time_zero`. "first_visit" makes their first record their
        time zero, and is the default for visits when `time_zero` is a date or a number. "exclude" excludes them,
        though with visits it does so only if they are first seen after window 0.
    event_time
        For a survival outcome, the column that holds the time of the event, or the end of follow-up for people
        without one. It is on the same scale as `time`. Outcome k then says whether the event had occurred by the
        end of window k.
    event_code, competing_code, censored_code
        If the outcome is a coded status, the code or codes that mean the event, a competing event and censoring. If
        a single code is left over, it means censoring. None in a list stands for a missing code.
    competing
        A yes/no column or a source that marks a competing event. Its time is read in the same way as the outcome's.
    survival
        Whether the outcome is an event. By default it is one if you give `event_time`, if it is a yes/no column of
        intervals, or if it is a source without values.
    exact_times
        Follow events and dropout on a time grid that is fine enough to agree with the Kaplan-Meier estimate. This
        is the default, except with visits.
    repeated_outcome
        Whether the outcome is measured repeatedly from baseline on. If not, only its value in the final window is
        used.
    where
        One or more eligibility conditions, such as "age >= 18", that people must meet at baseline.
    exclude
        Yes/no columns that are exclusion criteria. A yes in window 0, or in `people`, excludes the person.
    censor_before
        Yes/no columns, such as pregnancy, that end follow-up. A person is censored before the first window with a
        yes, and is excluded if that is window 0.
    carry_forward
        Whether to carry the last observation forward into a window that has no value. You can also list the columns
        to carry forward. A person is censored if their treatment or outcome is missing and is not carried forward.
    carry_final_outcome
        With visits, whether the final outcome can also be carried forward. If not, people without a final outcome
        are censored.
    impute
        Whether to impute covariates that are still missing. Numbers get the window's mean, yes/no values get 0, and
        labels get the level "missing". Otherwise such a missing value is an error.
    missing : {"indicator"}, optional
        Leave those missing values for the models to handle instead, as in `Study`. `max_missing` then does not
        apply, and a covariate is dropped only if, in some window, it is missing for everyone still followed.
    max_missing
        Drop a covariate that is still missing for more than this share of people in any window.
    bands
        For each covariate named, the cut points that turn it into ordered bands. The lowest band is "missing".
    categorical, ordered
        `categorical` lists the covariates whose numbers are category codes. `ordered` gives the levels of each
        ordered covariate, lowest first.
    recode
        For each column named, a mapping from old values to new ones, as in ``{"age": {"> 89": 90}}``. A new value
        of None means missing, and so does an old one.
    ties : {"refuse", "combine", "first", "last"}
        What to do if a person has different values at the same time. "combine" averages numbers and joins labels, as
        in "a + b". "first" and "last" choose by the order of the rows, with a warning.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year, for dates that are written as text and could be read in two ways.
    weights, cluster, standardize, randomised
        As in `Study`. `weights` and `cluster` name columns that have a single value for each person.
    labels
        As in `Study`, but named after a variable, source or pattern:
        ``{"weight": "Weight (kg)", "drug[1]": "dolutegravir"}``. Each window's column gets its variable's label.
        Where you give none, any label that the tables carry is used. Refer to a value as it is after `recode`. If
        `recode` replaces a value that has a label, the label passes to the new value.
    time_unit
        The unit of `window`, such as "months". With dates it is "days".
    trials
        Emulate this many sequential trials, each of `periods` periods. The first starts at time zero, and another
        with each later window. Whoever is then observed, eligible, free of the event and not yet treated enters it,
        with covariates as of that start. So does someone who is on a treatment that they began since the previous
        start. The study then has a row for each person-trial, and keeps people whole.
    nonstarters, seed
        With `trials`, the share to keep of the person-trials without treatment at their start, and the random seed
        for choosing them. Those that are kept get a sampling weight, so the estimand is unchanged.
    progress
        Whether to show progress. By default it is shown on a terminal and in a notebook.

    Returns
    -------
    PreparedStudy
        A `Study` that also has the wide table, the cohort's flow, and tables of the rows that were used and
        of the values that were filled in.

    Warns
    -----
    DataWarning
        If a covariate is dropped, a final outcome is carried forward, hardly anybody's outcome changes,
        events seem to be read as dropout, the windows overstate a risk or miss changes of treatment, or the
        records have gaps, late entrants, repeated events or rows that match nobody; and if the design has a known
        trap, such as a baseline that follows the start of treatment. The study's `notes` keep these.

    Examples
    --------
    >>> import sdld
    >>> visits = sdld.datasets.simulate_clinic(1000).frame
    >>> study = sdld.prepare(
    ...     visits,
    ...     person="patient",
    ...     time="date",
    ...     treatment="dtg",
    ...     outcome="weight",
    ...     baseline=["sex", "age"],
    ...     time_varying=["viral_load"],
    ...     window=200,
    ...     periods=2,
    ...     time_zero="2016-07-01",
    ...     baseline_at="first",
    ...     bands={"viral_load": [1000, 10_000]},
    ...     carry_final_outcome=False,
    ... )
    >>> study.baseline, study.treatment, study.outcome
    (('sex', 'age', 'weight_0', 'viral_load_0'), ('dtg_0', 'dtg_1'), ('weight_1', 'weight_2'))
    """
    options = {name: given for name, given in locals().items() if name != "visits"}
    with progress_bar(progress) as on_progress:
        on_progress("Reading the records", 0, 1)
        parts, rules, columns_of = _assemble(Records(*read_first_tables(visits, options)), on_progress)
        on_progress("Checking the cohort", 0, 1)  # The working arrays are freed by now.
        study = PreparedStudy(**parts)
    study.internal = with_provenance(study, rules, columns_of)
    return study


def _assemble(
    records: Records, on_progress: OnProgress
) -> tuple[dict[str, Any], PrepareOptions, dict[str, list[str]]]:
    """Return the arguments of `PreparedStudy`, the settled options, and the columns made of each variable.

    The rules for one person are applied in batches. What follows needs the whole cohort: the steps of exact times,
    imputed means, the cautions, and the columns for censoring.
    """
    histories = read_histories(records)
    options = records.options
    outcomes = _outcome_columns(histories, records)
    enrolment = enrol_in_batches(histories, outcomes, on_progress)
    members, levels = enrolment.members, histories.levels
    flow = _flow(enrolment, records)

    on_progress("Building the cohort", 0, 1)
    grid, cautions = options.edges[1:], list[Note]()
    if options.survival:
        grid, cautions = choose_steps(members, levels[options.treatment], options)
    follow_up = FollowUp(records, members.endings, grid)
    name, active = options.treatment, follow_up.active
    treatment = follow(
        name, members, records.columns_by_window(name), active, name in options.carry_forward, levels[name]
    )
    # Whoever lacks an outcome that may not be carried forward has been censored already.
    measured = follow(options.outcome, members, outcomes, follow_up.reached, True, None) if outcomes else None
    covariates = [covariate(name, records, members, active, levels[name]) for name in options.covariates]
    cautions += cautions_on(Draft(records, histories, enrolment, follow_up, treatment, measured, covariates))

    tracks = [each for each in (treatment, measured, *covariates) if each is not None]
    parts = {
        "follow_up": follow_up_table(records, histories.entry, enrolment, follow_up),
        "missingness": pd.concat(map(missingness_rows, tracks), ignore_index=True),
        "before_after": before_after_table(tracks),
        "accounting": row_table(records, members, follow_up.end),
        "notes": cautions,
        "remarks": list(_imputed_covariates(tracks)),
    }
    table = WideTable(records, members, follow_up, tracks)
    frame = with_labels(table.frame, cohort_labels(records, table))
    return parts | {"frame": frame, "roles": table.roles | {"flow": flow}}, options, table.columns_of


def _flow(enrolment: Enrolment, records: Records) -> dict[str, Any]:
    """Return the people left after each step; with trials, the person-trials and the people."""
    options, passed = records.options, enrolment.everyone.passed
    if options.trials is None:
        return {step: left for step, (_, left) in enrolment.flow.steps("In the records", passed).items()}
    unit = options.time_unit or ("days" if records.counts_days else "")
    design = f"{options.trials:,} trials, one every {options.spacing:g} {unit}".strip()
    if options.trials == 1 or options.spacing == 1:
        design = "1 trial" if options.trials == 1 else f"{options.trials:,} trials, one each period"
    if enrolment.starts.early.any():
        design += "; a starter is on treatment then, and began within the last period"
    return enrolment.flow.steps(f"Possible entries: {design}", passed)


def _outcome_columns(histories: Histories, records: Records) -> Columns:
    """Return a measured outcome's name in each window in which it is used. An event has none."""
    options, outcome = records.options, histories.outcome
    if isinstance(outcome, Status):
        return []
    used = np.full(options.periods + 1, options.repeated_outcome)
    if options.repeated_outcome and isinstance(outcome, Timed) and histories.has_outcome_at_stops:
        used = np.zeros_like(used) if outcome.is_only_last else measured_windows(histories)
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
