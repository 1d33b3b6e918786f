"""From records in any layout to a study. Visits follow Yang et al. (2022), Section 4 and Appendix D."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from sdld.data.frames import as_frame
from sdld.data.study import Names
from sdld.records.assembly import assemble
from sdld.records.options import read_rules
from sdld.records.prepared import PreparedStudy
from sdld.records.roles import check_rules
from sdld.records.sources import Source
from sdld.records.tables import Records
from sdld.runtime import defaults
from sdld.runtime.errors import DataError
from sdld.runtime.messages import naming


def prepare(
    visits: Any,
    *,
    person: str | None = None,
    time: str | None = None,
    stop: str | None = None,
    duration: str | float | None = None,
    gap: float = 0,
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
    reanchor: bool = defaults.REANCHOR,
    late_entry: str | None = None,
    event_time: str | None = None,
    event_code: object = None,
    competing_code: object = None,
    censored_code: object = None,
    competing: str | None = None,
    survival: bool | None = None,
    exact_times: bool | None = None,
    repeated_outcome: bool = defaults.REPEATED_OUTCOME,
    where: Names | None = None,
    exclude: Names = (),
    censor_before: Names = (),
    carry_forward: bool | Names = defaults.CARRY_FORWARD,
    carry_final_outcome: bool = defaults.CARRY_FINAL_OUTCOME,
    impute: bool = defaults.IMPUTE,
    missing: str | None = None,
    max_missing: float = defaults.MAX_MISSING,
    bands: Mapping[str, Sequence[float]] | None = None,
    categorical: Names = (),
    ordered: Mapping[str, Sequence[object]] | None = None,
    recode: Mapping[str, Mapping[Any, object]] | None = None,
    ties: str = defaults.TIES,
    date_order: str | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    standardize: bool = defaults.STANDARDIZE,
    labels: Mapping[str, str | Mapping[Any, str]] | None = None,
    time_unit: str | None = None,
) -> PreparedStudy:
    """Turn records into a `Study` with a row a person. The arguments given say which layout they have.

    - Without `time`, **a row a person**. Follow-up runs from time zero for `periods` windows.
    - With `time`, and `stop` or `duration`, **intervals**. A row's treatment and covariates hold from its
      start, and its outcome happens at its end. A period's treatment is the one in force when it starts.
    - With `time` alone, **visits**, by the paper's rules. A window's treatment is the last one recorded in it.
      Its covariates and outcome are the last ones up to that visit, or up to the last switch of treatment.
      The final outcome is the last one in the window after the last treatment period. People are censored
      when they have no later visit.

    Prescriptions, measurements, diagnoses and deaths in further tables can join any of these, as `sources`.

    Parameters
    ----------
    visits
        A pandas or Polars table, in any order of rows. It is never modified.
    person, time
        The columns that say who and when. Times are dates or numbers.
    stop, duration
        The column with each row's end; or its length, as a number or a column.
    gap
        The longest gap between a person's rows that is bridged. A longer one ends their follow-up.
    treatment
        A column of yes/no, or of labels. It may be missing at some visits.
    outcome
        A column of numbers or of yes/no. With `event_time`, whether the person had the event.
    window
        A window's length: days for dates, else in the unit of the times. Or a length for each period, and
        with visits one more. By default, `duration` if that is a number.
    periods
        The number of treatment periods, which start with windows 0 to ``periods - 1``.
    waves
        With a row a person, `treatment`, `outcome`, `competing` and `time_varying` can be patterns such as
        "math*". This lists what the star stands for, in time order, unless those are numbers.
    baseline, time_varying
        Covariates taken once, and in each treatment period. Window 0's values join the baseline.
    people
        A table with a row a person, for baseline covariates and other columns with one value a person.
    sources
        A `Source` for each variable from a further table. Other options can name them as if they were columns.
    observation
        The source whose records say when people are observed. They are censored when it ends.
    variable, value
        For a table with a row a measurement: the columns with its name and its value. Other options can
        then name these variables as if they were columns.
    time_zero
        By default, a person's first row, or 0 with a row a person. Or a column, or one date or number.
    time_zero_when
        A condition such as "sbp >= 140". Time zero is the first time at which it holds.
    washout
        How long before time zero people must have been observed, and without treatment.
    reanchor
        With visits, move time zero on for someone without treatment or outcome in window 0, rather than exclude them.
    late_entry : {"first_visit", "exclude"}, optional
        For people first seen after `time_zero`. "first_visit" makes that their time zero, and is the default for
        visits with a date or number. "exclude" excludes them, though with visits only if it is after window 0.
    event_time
        For a survival outcome: the time of the event, or else of the end of follow-up, on the scale of
        `time`. Outcome k is then the event by the end of window k.
    event_code, competing_code, censored_code
        If the outcome is a status with codes, the code or codes of each meaning. One code that is left over
        means censoring.
    competing
        A yes/no column or a source for a competing event, timed as the outcome is.
    survival
        Whether the outcome is an event. By default it is if there is an `event_time`, or if it is yes/no on
        intervals, or a source without values.
    exact_times
        Follow events and dropout on a grid that is fine enough to agree with Kaplan-Meier. It is the default,
        except with visits.
    repeated_outcome
        Whether the outcome is measured from baseline on. If not, only the final window's is used.
    where
        A condition or several, such as "age >= 18", that people must meet at baseline.
    exclude
        Yes/no columns. A yes in window 0, or in `people`, excludes the person.
    censor_before
        Yes/no columns such as pregnancy. A yes censors before its window, and in window 0 excludes.
    carry_forward
        Whether a window without a value takes the last earlier one; or the columns for which it does.
        A treatment or outcome that is missing and not carried forward censors the person.
    carry_final_outcome
        With visits, whether that also holds for the final outcome. Otherwise people without one are censored.
    impute
        Fill in covariates that are still missing: numbers with the window's mean, yes/no with 0, and
        labels with "missing". If not, refuse them.
    missing : {"indicator"}, optional
        Leave those gaps to the models instead, as in `Study`. Only a covariate that nobody has is then dropped.
    max_missing
        Drop a covariate that is still missing for more than this share of people in any window.
    bands
        Cut points that turn a covariate into ordered bands, the lowest of which is "missing".
    categorical, ordered
        Covariates whose numbers are category codes; and covariates with their levels, lowest first.
    recode
        Old and new values by column, as in ``{"age": {"> 89": 90}}``. None makes a value missing.
    ties : {"refuse", "first", "last"}
        Which row counts if a person has different values at the same time.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates written as text that could be read in two ways.
    weights, cluster, standardize
        As in `Study`. The first two name columns with one value a person.
    labels
        As in `Study`, by variable, source or pattern: ``{"weight": "Weight (kg)", "drug[1]": "dolutegravir"}``. Each
        window's column gets its variable's label, and labels that the tables carry serve where none is given. A value
        is named as it stands after `recode`; the label of one that `recode` replaces follows it.
    time_unit
        The unit of `window`, such as "months". With dates it is "days".

    Returns
    -------
    PreparedStudy
        A `Study` that also has the wide table, the cohort's flow and tables of what was filled in.

    Warns
    -----
    DataWarning
        If a covariate is dropped, a final outcome is carried forward, hardly anybody's outcome changes,
        events seem to be read as dropout, the windows overstate a risk or miss changes of treatment, or the
        records have gaps, late entrants or repeated events. The study's `notes` keep these.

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
    ...     bands={"viral_load": [1000, 10_000]},
    ...     carry_final_outcome=False,
    ... )
    >>> study.baseline, study.treatment, study.outcome
    (('sex', 'age', 'weight_0', 'viral_load_0'), ('dtg_0', 'dtg_1'), ('weight_1', 'weight_2'))
    """
    options = {name: given for name, given in locals().items() if name not in ("visits", "people")}
    table = as_frame(visits)
    rules = read_rules(list(table.columns), **options)
    check_rules(rules)
    if people is not None and person is None:
        raise DataError(naming("`people=` needs `person=`, the column by which the tables are matched."))
    return assemble(Records(table, people, rules), rules)
