"""The public face of the data: a wide table with the role of each column."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sdld import defaults
from sdld.columns.frames import as_names
from sdld.data.cohort import OutcomeType
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role
from sdld.data.vocabulary import carried_labels, carried_times, read_vocabulary, with_labels
from sdld.errors import DataError, one_of, warn, whole_number
from sdld.messages import caution, mention, naming, own_note
from sdld.options import PrepareTable
from sdld.options import rows as rows_of
from sdld.sentences import People
from sdld.study.encoding import Gaps, standardized
from sdld.study.imputations import completions, read_tables, with_given_imputations, with_own_imputations
from sdld.study.landmark import checked_landmark, from_landmark
from sdld.study.notes import cautions_on, notes_on_gaps
from sdld.study.reading import (
    read_columns,
    read_flow,
    read_in_time_order,
    read_times,
    row_labels,
    with_interim_outcomes,
    with_trials,
    with_units,
)

Names = str | Sequence[str]


class Study:
    """A cohort with one row for each person (wide format), together with the role of each column.

    The data are checked and encoded once, when you create the study.

    Parameters
    ----------
    frame
        A pandas or Polars table with its columns in time order. It is never modified. Values after a person's
        dropout or event are ignored. A missing value before then is an error, unless `missing` or `missing_outcome`
        says how to handle it. For multiple imputation of your own, as by mice, pass a list of the completed tables.
        They may differ only in covariates, and every analysis pools them.
    treatment
        The treatment column of each period. It can hold 0/1, booleans, yes/no or true/false, or any number of
        labels. Follow-up can continue after the last treatment. If `time_varying` states the time order, [] marks a
        period without a treatment column.
    outcome
        The outcome columns. The estimand refers to the last one, and the earlier ones also serve as covariates.
    censoring
        The columns that mark dropout. A period can have none, one or several.
    censored
        The value that marks dropout. You do not need it if the columns hold the labels "censored" and "uncensored".
        If you leave it out for 0/1 columns, the coding is inferred from which outcomes are missing, with a warning.
        If they do not settle it, that is an error.
    survival
        Whether an outcome of 1 is an event that ends follow-up. It is required if there are several 0/1 outcomes.
    competing
        For each outcome column, a column in which 1 marks a competing event, such as death from another cause.
        Giving these makes the outcome a survival outcome. Within a period the order is censoring, competing event,
        outcome.
    times
        The time of each outcome column since the start of follow-up. A table from `prepare` carries its own.
    interim
        The outcome columns that fall within a period rather than at its end. Use this if events are followed on a
        finer time grid than treatment.
    missing
        With "indicator", missing covariate values are filled in inside the models, which also adjust for an
        indicator of missingness. With "impute" they are imputed by chained equations, with an analysis's seed, and
        its results are pooled by Rubin's rules.
    imputations
        The number of imputations for ``missing="impute"``; by default 20.
    missing_outcome
        With "dropout", people are censored at their first missing outcome.
    person
        A column that identifies people. It is not used as a covariate, and error messages refer to rows by it.
        A person can have several rows if you also give `trial`, or a `cluster` within which each person's rows lie:
        ``person="id", cluster="id"``, or ``cluster="hospital"``. A result then names a label only
        if at least five people have it, however many rows they have. Without `person`, each row counts as a person.
    trial
        For sequential trials, the baseline column that numbers them. Each row is then a person-trial, counts say
        whether they are of person-trials or of people, and `cluster` is by default the person. It needs `person`.
    weights, cluster
        The sampling weights, and the identifiers of independent units (``id`` in ltmle). For either, pass the name
        of a column, or one value for each person.
    baseline
        The baseline covariates, wherever they are in the table. By default they are all the columns before the
        first treatment or censoring column.
    time_varying
        The covariates after baseline; by default all of them. If you give one list for each period after the first,
        the lists state the time order, and the order of the table's columns is ignored. A single flat list selects
        columns and leaves them in the table's order. With two periods, a flat list also works for a table that is
        not in time order. If there is one period and you give `baseline`, a table that cannot be used as it stands
        is reduced to the columns that you named.
    standardize
        Centre and scale the continuous covariates in the models' default terms. This changes the coefficients, but
        not the estimates based on GLMs. Rules and formulas stay in the original units.
    flow
        The cohort's selection, for the report: a mapping from each step to the number of people left after it.
        With `trial`, to the number of person-trials, or to a pair of the person-trials and the people.
    notes
        Remarks on the data, which summaries and the report repeat.
    labels
        The names to show in text, plots and tables, as in ``{"Y2": "Weight (kg)", "A0[1]": "dolutegravir"}``. A key
        is a column, or a column with one of its values, which you can also write as
        ``{"A0": {1: "dolutegravir"}}``. The label of a treatment arm applies to every period. A label can end with
        a unit: a common unit in round brackets, or any unit in square brackets. A column without a label takes the
        one from its Stata, SAS, SPSS or R file, which `read_table` keeps in ``frame.attrs["labels"]``.
    time_unit
        The unit of `times`, such as "days" or "years".
    randomised
        Whether the first treatment was assigned at random, as in a trial. Later treatments and dropout are still
        adjusted for.

    Examples
    --------
    >>> import sdld
    >>> frame = sdld.datasets.simulate_paper(1000).frame
    >>> study = sdld.Study(frame, treatment=["A0", "A1"], censoring=["C0", "C1"], outcome=["Y1", "Y2"])
    >>> study.baseline, study.time_varying, study.outcome_type
    (('X1', 'X2', 'X3', 'X4', 'X5'), ('L1a', 'L1b'), 'continuous')
    """

    internal: EncodedStudy
    # Whether censoring columns that are grouped before their survival outcomes are dealt out to the periods.
    _regroups = True

    def __init__(
        self,
        frame: Any,
        *,
        treatment: Names | Sequence[Names],
        outcome: Names | Sequence[Names],
        censoring: Names | Sequence[Names] | None = None,
        censored: object = None,
        survival: bool | None = None,
        competing: Names | None = None,
        times: Sequence[float] | None = None,
        interim: Names = (),
        missing: Literal["refuse", "indicator", "impute"] = defaults.MISSING,
        missing_outcome: Literal["refuse", "dropout"] = defaults.MISSING,
        person: str | None = None,
        weights: str | ArrayLike | None = None,
        cluster: str | ArrayLike | None = None,
        baseline: Names | None = None,
        time_varying: Names | Sequence[Names] | None = None,
        standardize: bool = defaults.STANDARDIZE,
        flow: Mapping[str, int | tuple[int, int]] | None = None,
        notes: Names = (),
        labels: Mapping[str, str | Mapping[Any, str]] | None = None,
        time_unit: str | None = None,
        randomised: bool = False,
        imputations: int | None = None,
        trial: str | None = None,
    ) -> None:
        tables = read_tables(frame)
        table = with_labels(tables[0], carried_labels(tables[0]))  # In the form that pandas copies quickly.
        if len(table) < 2:
            raise DataError(f"The data have {len(table)} rows. An analysis needs a row for each person.")
        if survival is not None and not isinstance(survival, bool | np.bool_):
            raise DataError(f"survival must be True or False, not {survival!r}.")
        one_of(missing, mention("missing", ...), ("refuse", "indicator", "impute"))
        count = _count_imputations(missing, imputations, len(tables))
        one_of(missing_outcome, mention("missing_outcome", ...), ("refuse", "dropout"))
        if as_names(competing, "competing"):
            if survival is not None and not survival:
                raise DataError(
                    naming("`competing=` needs an outcome that is an event. Leave out `survival=False`.")
                )
            survival = True
        if trial is not None and (person is None or not isinstance(trial, str)):
            raise DataError(
                naming(
                    "`trial=` names the column that numbers the trials, and needs `person=`, the identifier."
                )
            )
        cluster = person if trial is not None and cluster is None else cluster
        rows = row_labels(table, person, has_clusters=cluster is not None)
        given = {"person": person, "weights": weights, "cluster": cluster}
        set_aside = {argument: name for argument, name in given.items() if isinstance(name, str)}
        named = {
            "treatment": treatment,
            "censoring": censoring,
            "competing": competing,
            "outcome": outcome,
            "baseline": baseline,
            "set_aside": set_aside,
        }
        gaps = Gaps(missing != "refuse", missing_outcome == "dropout", adds_indicators=not count)
        read = partial(read_columns, table, rows, censored=censored, survival=survival, gaps=gaps)
        regroup = bool(survival) and self._regroups
        study, cautions = read_in_time_order(list(table.columns), named, time_varying, read, regroup)
        cohort = with_units(study.cohort, table, rows, person, weights, cluster)
        if trial is not None:
            cohort = with_trials(cohort, table, rows, trial)
        cohort = replace(cohort, is_randomised=bool(rows_of(PrepareTable)["randomised"].checked(randomised)))
        if standardize:
            cohort = standardized(cohort)
        if times is None:
            times, unit = carried_times(table, study.names(Role.OUTCOME))
            time_unit = unit if time_unit is None else time_unit
        if times is not None:
            cohort = replace(cohort, times=read_times(times, len(cohort.outcomes)))
        if within := as_names(interim, "interim"):
            cohort = with_interim_outcomes(cohort, within)
        study = replace(study, cohort=cohort, vocabulary=read_vocabulary(cohort, table, labels, time_unit))
        if count:
            study = with_own_imputations(study, count)
        elif tables[1:]:
            study = with_given_imputations(study, tables, set_aside.values())
            if study.imputations is None:
                cautions.append(
                    caution(
                        naming("The completed tables are all the same, so there is nothing to pool."),
                        naming("Check that they are those of different imputations."),
                    )
                )
        steps = read_flow(flow or {}, cohort)
        cautions += cautions_on(study, censored is None)
        stated = map(own_note, [notes] if isinstance(notes, str) else notes)
        said = dict.fromkeys([*stated, *notes_on_gaps(study), *cautions])
        self.internal = replace(study, flow=steps, notes=tuple(said))
        for each in cautions:
            warn(each.message)

    def __len__(self) -> int:
        return len(self.internal.cohort)

    def __repr__(self) -> str:
        cohort = self.internal.cohort
        size = str(cohort.in_words())
        if cohort.trial is not None:
            size += f" in {People(cohort.trials, 'trial')},"
        elif cohort.person is not None:
            size = f"{cohort.person.max() + 1:,} people in {len(self):,} rows"
        lines = [f"Study of {size} over {self.periods} {'period' if self.periods == 1 else 'periods'}"]
        roles = ["baseline", "treatment", "censoring", "time_varying", "competing", "outcome"]
        for role in (role for role in roles if role != "competing" or self.competing):
            lines.append(f"  {role + ':':<14}{', '.join(getattr(self, role)) or 'none'}")
        known = cohort.in_words(cohort.observed) if cohort.trial else f"{cohort.observed.sum():,}"
        lines.append(f"  {self.outcome_type} outcome, known for {known}")
        if cohort.trial and cohort.has_risks:
            lines.append(f"  the event occurs in {cohort.in_words(cohort.outcomes[-1] == 1)}")
        return "\n".join([*lines, *self.notes])

    def landmark(self, k: int) -> Study:
        """Return the study of the people who are still at risk just before treatment `k`, counting from 0.

        Their history until then becomes the baseline: covariates, treatments, and outcomes that are not events. An
        analysis of this study therefore asks who benefits from treatment from then on. Its regimes, periods and
        `times` all start at the landmark. With the same seed, `discover` puts a person in the same part (building,
        validation or estimation) at every landmark.

        Each landmark has its own population. Landmark 0 is the study itself.

        Examples
        --------
        >>> import sdld
        >>> later = sdld.datasets.simulate_paper(1000).study().landmark(1)
        >>> later.baseline, later.treatment
        (('X1', 'X2', 'X3', 'X4', 'X5', 'A0', 'Y1', 'L1a', 'L1b'), ('A1',))
        """
        study = Study.__new__(Study)
        study.internal = from_landmark(self.internal, checked_landmark(self.internal, k))
        return study

    def completed(self, seed: int = defaults.SEED) -> list[pd.DataFrame]:
        """Return a table for each imputation, with the columns that have a role, to check the imputed values.

        They are the tables from which an analysis with this seed estimates the effect for everyone.
        """
        if self.internal.imputations is None:
            raise DataError(
                naming("This study imputes nothing: it has no gaps, or lacks `missing='impute'`.")
            )
        studies = completions(self.internal, whole_number(seed, "seed", 0))
        return [each.frame.set_axis(each.index) for each in studies]

    @property
    def treatment(self) -> tuple[str, ...]:
        """The treatment columns."""
        return self.internal.names(Role.TREATMENT)

    @property
    def censoring(self) -> tuple[str, ...]:
        """The censoring columns."""
        return self.internal.names(Role.CENSORING)

    @property
    def competing(self) -> tuple[str, ...]:
        """The columns of the competing event."""
        return self.internal.names(Role.COMPETING)

    @property
    def times(self) -> tuple[float, ...] | None:
        """The time of each outcome column, if they were given."""
        return self.internal.cohort.times

    @property
    def outcome(self) -> tuple[str, ...]:
        """The outcome columns. The estimand refers to the last one."""
        return self.internal.names(Role.OUTCOME)

    @property
    def baseline(self) -> tuple[str, ...]:
        """The baseline covariates, which precede all treatment and censoring columns and can define subgroups."""
        return self.internal.baseline

    @property
    def time_varying(self) -> tuple[str, ...]:
        """The covariates after baseline."""
        return self.internal.time_varying

    @property
    def periods(self) -> int:
        """The number of periods, including any that have no treatment column."""
        return self.internal.periods

    @property
    def outcome_type(self) -> OutcomeType:
        """One of "continuous", "binary" and "survival"."""
        return self.internal.cohort.outcome_type

    @property
    def notes(self) -> tuple[str, ...]:
        """Your remarks on the data, and sdld's notes on what it inferred or found doubtful. Summaries repeat them."""
        return tuple(each.message for each in self.internal.notes)


def _count_imputations(missing: str, imputations: object, tables: int) -> int:
    """Return the number of imputations that sdld is to make."""
    if missing == "impute" and tables > 1:
        raise DataError(naming("The tables of a list are completed already. Leave out `missing='impute'`."))
    if missing == "impute":
        count = defaults.IMPUTATIONS if imputations is None else imputations
        return whole_number(count, "imputations", 2, defaults.MOST_IMPUTATIONS)
    if imputations is not None:
        raise DataError(naming("`imputations=` is for `missing='impute'`. Give both, or neither."))
    return 0


def checked_study(study: object) -> EncodedStudy:
    """Return the inside of an argument that must be a `Study`."""
    if not isinstance(study, Study):
        raise DataError(
            f"Expected an sdld.Study, not {type(study).__name__}. "
            "Make one with sdld.Study(frame, treatment=[...], outcome=[...])."
        )
    return study.internal
