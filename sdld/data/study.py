"""The public face of the data: a wide table with the role of each column."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sdld.data.arranging import read_in_time_order
from sdld.data.cohort import OutcomeType
from sdld.data.design import standardized
from sdld.data.encoded import EncodedStudy
from sdld.data.encoding import Gaps
from sdld.data.frames import as_frame, as_names
from sdld.data.landmark import checked_landmark, from_landmark
from sdld.data.notes import notes_on, remarks_on_gaps
from sdld.data.reading import read_columns, read_flow, read_times, row_labels, with_interim_outcomes
from sdld.data.timeline import Role, order_columns
from sdld.data.vocabulary import carried_labels, carried_times, read_vocabulary, with_labels
from sdld.runtime import defaults
from sdld.runtime.errors import DataError, one_of, warn
from sdld.runtime.messages import as_note, naming

Names = str | Sequence[str]


class Study:
    """A cohort with one row a person, checked and encoded once.

    Parameters
    ----------
    frame
        A pandas or Polars table with its columns in time order. It is never modified. Whatever follows
        a person's dropout or event is ignored. What is missing before it is refused, unless `missing` or
        `missing_outcome` says otherwise.
    treatment
        A column for each period: 0/1, booleans, yes/no or true/false; or labels, any number of them.
        Follow-up can go on past the last one. Where the order is stated, [] marks a period without one.
    outcome
        The outcome columns. The last is the target, and earlier ones also serve as covariates.
    censoring
        The columns that mark dropout: none, one or several a period.
    censored
        The value that marks dropout. The labels "censored" and "uncensored" need none. Without it, 0/1
        is read in the way that the missing outcomes prove, with a warning, or else refused.
    survival
        Whether an outcome of 1 is an event that ends follow-up. Required with several 0/1 outcomes.
    competing
        For each outcome column, one in which 1 is a competing event, such as death from another cause. It
        makes the outcome a survival outcome. Within a period the order is censoring, competing event, outcome.
    times
        The time of each outcome column since the start of follow-up. A table from `prepare` carries its own.
    interim
        Outcome columns that lie within a period and do not end one, if events are followed on a finer grid
        than treatment.
    missing
        "indicator" fills in missing covariates inside the models, and adds an indicator of each gap.
    missing_outcome
        "dropout" censors people at the first outcome that they lack.
    person
        A column that identifies people. It is not a covariate, and refusals name rows by it.
    weights, cluster
        Sampling weights and independent units (``id`` in ltmle): a column name, or a value a person.
    baseline
        The baseline covariates, wherever they stand. By default, all before the first treatment.
    time_varying
        The later covariates; by default, all. A list for each period after the first states the time
        order, and the table's is then ignored. One flat list picks columns and leaves them where they
        stand; it also serves for a table in another order if there are two periods. With one period and
        `baseline`, a table that cannot be used as it stands is reduced to the named columns.
    standardize
        Centre and scale continuous covariates in the models' default terms. It changes coefficients, but
        no GLM's estimates; rules and formulas stay in the original units.
    flow
        How the cohort came about, for the report: each step, and the number of people left after it.
    notes
        Remarks on the data, which summaries and the report repeat.
    labels
        The words for text, plots and tables, as in ``{"Y2": "Weight (kg)", "A0[1]": "dolutegravir"}``. A key is a
        column, or a column with one of its values; ``{"A0": {1: "dolutegravir"}}`` is the same. An arm's label serves
        every period. A unit ends a label: a common one in round brackets, or any in square ones. Columns without a
        label take that of their Stata, SAS, SPSS or R file, which `read_table` keeps in ``frame.attrs["labels"]``.
    time_unit
        The unit of `times`, such as "days" or "years".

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
        missing: Literal["refuse", "indicator"] = defaults.MISSING,
        missing_outcome: Literal["refuse", "dropout"] = defaults.MISSING,
        person: str | None = None,
        weights: str | ArrayLike | None = None,
        cluster: str | ArrayLike | None = None,
        baseline: Names | None = None,
        time_varying: Names | Sequence[Names] | None = None,
        standardize: bool = defaults.STANDARDIZE,
        flow: Mapping[str, int] | None = None,
        notes: Names = (),
        labels: Mapping[str, str | Mapping[Any, str]] | None = None,
        time_unit: str | None = None,
    ) -> None:
        table = as_frame(frame)
        table = with_labels(table, carried_labels(table))  # In the form that pandas copies quickly.
        if len(table) < 2:
            raise DataError(f"The data have {len(table)} rows. An analysis needs a row for each person.")
        if survival is not None and not isinstance(survival, bool | np.bool_):
            raise DataError(f"survival must be True or False, not {survival!r}.")
        one_of(missing, "missing", ("refuse", "indicator"))
        one_of(missing_outcome, "missing_outcome", ("refuse", "dropout"))
        if as_names(competing, "competing"):
            if survival is not None and not survival:
                raise DataError(
                    naming("`competing=` needs an outcome that is an event. Leave out `survival=False`.")
                )
            survival = True
        people = row_labels(table, person)
        given = {"person": person, "weights": weights, "cluster": cluster}
        set_aside = {argument: name for argument, name in given.items() if isinstance(name, str)}
        order = partial(
            order_columns,
            list(table.columns),
            treatment=treatment,
            censoring=censoring,
            outcome=outcome,
            baseline=baseline,
            set_aside=set_aside,
            competing=competing,
        )
        read = partial(
            read_columns,
            table,
            people,
            censored=censored,
            survival=survival,
            weights=weights,
            cluster=cluster,
            gaps=Gaps(missing == "indicator", missing_outcome == "dropout"),
        )
        study, doubts = read_in_time_order(
            order,
            read,
            time_varying,
            baseline is not None,
            bool(survival) and self._regroups,
            list(table.columns),
            set_aside,
        )
        if standardize:
            study = replace(study, cohort=standardized(study.cohort))
        if times is None:
            times, unit = carried_times(table, study.names(Role.OUTCOME))
            time_unit = unit if time_unit is None else time_unit
        if times is not None:
            cohort = replace(study.cohort, times=read_times(times, len(study.cohort.outcomes)))
            study = replace(study, cohort=cohort)
        if within := as_names(interim, "interim"):
            study = replace(study, cohort=with_interim_outcomes(study.cohort, within))
        study = replace(study, vocabulary=read_vocabulary(study.cohort, table, labels, time_unit))
        steps = read_flow(flow or {}, len(table))
        noticed = (*doubts, *notes_on(study, censored is None))
        remarks = [*([notes] if isinstance(notes, str) else map(str, notes)), *remarks_on_gaps(study.cohort)]
        self.internal = replace(
            study, flow=steps, notes=tuple(dict.fromkeys([*remarks, *map(as_note, noticed)]))
        )
        for note in noticed:
            warn(note)

    def __len__(self) -> int:
        return len(self.internal.cohort)

    def __repr__(self) -> str:
        lines = [f"Study of {len(self):,} people over {self.periods} period{'s' * (self.periods > 1)}"]
        competing = ["competing"] * bool(self.competing)
        for role in ("baseline", "treatment", "censoring", "time_varying", *competing, "outcome"):
            lines.append(f"  {role + ':':<14}{', '.join(getattr(self, role)) or 'none'}")
        lines.append(f"  {self.outcome_type} outcome, known for {self.internal.cohort.observed.sum():,}")
        return "\n".join([*lines, *self.notes])

    def landmark(self, k: int) -> Study:
        """Return the study of those still at risk before treatment `k`, counting from 0.

        Their history until then is its baseline: covariates, treatments, and outcomes that are not events. So an
        analysis of it asks who gains from treating from there on. Its regimes, its periods and its `times` all
        start at the landmark. With the same seed, `discover` gives a person the same part at every landmark.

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
        """The outcome columns; the last is the target."""
        return self.internal.names(Role.OUTCOME)

    @property
    def baseline(self) -> tuple[str, ...]:
        """The columns before any treatment or censoring, which subgroups can be made of."""
        return self.internal.baseline

    @property
    def time_varying(self) -> tuple[str, ...]:
        """The covariates after baseline."""
        return self.internal.time_varying

    @property
    def periods(self) -> int:
        """The number of periods, with or without a treatment column."""
        return self.internal.periods

    @property
    def outcome_type(self) -> OutcomeType:
        """One of "continuous", "binary" and "survival"."""
        return self.internal.cohort.outcome_type

    @property
    def notes(self) -> tuple[str, ...]:
        """The remarks given, and what was inferred or looks doubtful. Summaries repeat them."""
        return self.internal.notes


def checked_study(study: object) -> EncodedStudy:
    """Return the inside of an argument that must be a `Study`."""
    if not isinstance(study, Study):
        raise DataError(
            f"Expected an sdld.Study, not {type(study).__name__}. "
            "Make one with sdld.Study(frame, treatment=[...], outcome=[...])."
        )
    return study.internal
