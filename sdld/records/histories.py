"""All that the rules read about each person, as numbers.

How a column is read depends on all its rows, so it is done here, once. The rules can then take people in batches.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sdld.arrays import Floats, Mask
from sdld.errors import DataError
from sdld.formulas.conditions import Condition
from sdld.formulas.expressions import Value
from sdld.messages import naming
from sdld.records.by_person import ByPerson
from sdld.records.columns import Levels, read_covariate, read_treatment
from sdld.records.options import PrepareOptions, warn_of_idle_options
from sdld.records.outcome import Status, read_outcome
from sdld.records.series import Intervals, Moments, Timed
from sdld.records.tables import Records
from sdld.records.time_zero import Entry, Washout, enter, has_fine_times, on_any_treatment
from sdld.records.windows import Variable, Windows


@dataclass(frozen=True, eq=False)
class Criterion(ByPerson):
    """A condition of `where` that is judged at baseline, with the variables that it reads and their kinds."""

    condition: Condition
    kinds: dict[str, Value]
    variables: dict[str, Variable]

    def truth(self, windows: Windows) -> Floats:
        """Return 1, 0 or NaN for each person."""
        values = {
            name: replace(kind, numbers=windows.at_baseline(self.variables[name]))
            for name, kind in self.kinds.items()
        }
        return self.condition.truth_of(values, len(windows.zero))


@dataclass(frozen=True, eq=False)
class Histories(ByPerson):
    """Some people's variables. The attributes that `Records` also has mean what they do there.

    Attributes
    ----------
    dates
        Whether times are dates.
    has_fine_times
        Whose visits have fractions of a day or of a unit, if time zero may move.
    decided
        Which periods start with a decision on treatment.
    treated
        Whether a person is on any treatment, if a rule or a caution asks.
    flags
        The variables in `exclude` and `censor_before`.
    levels
        The labels of the treatment and of each covariate, if they have any.
    """

    options: PrepareOptions
    dates: bool
    listed: Mask
    has_rows: Mask
    judged: dict[Condition, Floats]
    visits: Moments | None
    stops: Moments | None
    observed: Intervals | None
    entry: Entry
    has_fine_times: Mask | bool
    treatment: Variable
    decided: tuple[bool, ...]
    treated: Timed | None
    outcome: Variable | Status
    covariates: dict[str, Variable]
    flags: dict[str, Variable]
    criteria: list[Criterion]
    levels: dict[str, Levels | None]

    def __len__(self) -> int:
        return len(self.has_rows)

    @property
    def washout(self) -> Washout:
        assert self.treated is not None
        return Washout(self.options, self.treated, self.observed, self.visits)

    @property
    def has_outcome_at_stops(self) -> bool:
        """Whether the outcome happens at the end of each row of the first table."""
        outcome = self.outcome.event if isinstance(self.outcome, Status) else self.outcome
        return isinstance(outcome, Timed) and outcome.moments is self.stops


def read_histories(records: Records) -> Histories:
    """Read every variable that the options name. This settles whether the outcome is an event."""
    options = records.options
    column = records.values(options.treatment, "treatment", timed=options.by_visits)
    values, labels = read_treatment(column, options)
    treatment = records.variable(options.treatment, values)
    outcome = read_outcome(records)
    options = records.options = replace(options, survival=isinstance(outcome, Status))
    warn_of_idle_options(options)
    for name, variable in ((options.treatment, treatment), (options.outcome, outcome)):
        if options.trials is not None and isinstance(variable, np.ndarray):
            raise DataError(
                naming("`trials=` needs the treatment and the outcome over time, ")
                + f"but {name!r} has no times. "
                + naming(
                    "Give a row for each period or visit, with `time=`, or a table with times in `sources=`."
                )
            )
    entry = enter(records)
    flags = {name: records.flag(name, "censor_before", timed=True) for name in options.censor_before}
    treated = on_any_treatment(records) if _needs_any_treatment(records) else None
    criteria = [_criterion(each, records) for each in options.where if each not in records.judged]
    flags |= {name: records.flag(name, "exclude", timed=False) for name in options.exclude}
    covariates, levels = {}, {options.treatment: labels}
    for name in options.covariates:
        covariates[name], levels[name] = _covariate(name, records)
    return Histories(
        options,
        records.clock.dates,
        records.listed,
        records.has_rows,
        records.judged,
        records.visits,
        records.stops,
        records.observed,
        entry,
        options.reanchors and has_fine_times(records),
        treatment,
        tuple(map(bool, records.columns_by_window(options.treatment)[:-1])),
        treated,
        outcome,
        covariates,
        flags,
        criteria,
        levels,
    )


def _needs_any_treatment(records: Records) -> bool:
    options = records.options
    if options.washout or options.excludes_past_users or options.nonstarters is not None:
        return True
    has_values = records.is_held(options.treatment) and options.sources[options.treatment].value is not None
    return has_values and records.column(options.treatment, "treatment")[:-1].nunique() > 1


def _criterion(condition: Condition, records: Records) -> Criterion:
    read = {name: records.seen_by(condition, name) for name in condition.names(records.names)}
    kinds = {name: replace(value, numbers=np.empty(0)) for name, (value, _) in read.items()}
    return Criterion(condition, kinds, {name: variable for name, (_, variable) in read.items()})


def _covariate(name: str, records: Records) -> tuple[Variable, Levels | None]:
    varies = name in records.options.time_varying
    role = "time_varying" if varies else "baseline"
    column = records.values(name, role, timed=varies)
    values, levels = read_covariate(column, records.options, records.column(name, role).dtype)
    if isinstance(variable := records.variable(name, values), Timed) and variable.counts_years:
        # Years are in no column, so they get their bands as they are read.
        variable = replace(variable, cuts=tuple(records.options.bands.get(name, ())))
    return variable, levels
