"""Treatment regimes, however they were given, as the treatment of each person in each period."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sdld import defaults
from sdld.arrays import Floats, Ints, Mask
from sdld.columns.frames import aligned, aligned_column, in_order
from sdld.columns.values import natural_order
from sdld.data.cohort import Cohort, Column
from sdld.data.encoded import EncodedStudy, with_rows
from sdld.data.timeline import Role
from sdld.data.treatments import (
    NATURAL,
    Treatment,
    as_shown,
    choices,
    codes_of,
    describe_static,
    is_natural,
    main_effects,
)
from sdld.errors import DataError, listing, some_rows, warn
from sdld.estimands.starting import Assigned, Start
from sdld.messages import mention, naming

Rule = Callable[[pd.DataFrame, int], ArrayLike]
RegimeLike = Treatment | Sequence[Treatment] | ArrayLike | pd.DataFrame | Rule | Start | Assigned


@dataclass(frozen=True, eq=False)
class Regime:
    """What a regime prescribes, and who followed it.

    Attributes
    ----------
    name
        "treated" or "control".
    static
        The treatment in each period, if that is the same for everyone.
    treatments : (periods, people)
        Treatment codes; 0 where a person left before the prescription could matter.
    deviates : (people,)
        The position of the first treatment that departs from the regime, else the column count.
    followers : (people,)
        Who followed it until their final outcome was known, with a positive weight.
    stated : (periods, people)
        For a regime given as a table, its values also after a person left; NaN where it has none.
    natural : (periods, people)
        Where it leaves the treatment as observed, if it does so anywhere. `treatments` has the observed ones there.
    start
        The regime, if `start_within` or `start_when` made it.
    """

    name: str
    description: str
    static: tuple[Treatment, ...] | None
    treatments: Floats
    deviates: Ints
    followers: Mask
    stated: Floats | None = None
    natural: Mask | None = None
    start: Start | None = None

    @property
    def is_natural_course(self) -> bool:
        """Whether it leaves every treatment as observed."""
        return set(self.static or ()) == {NATURAL}

    def prescriptions(self, cohort: Cohort) -> Floats:
        """Return the treatments as (periods, people), also after dropout; NaN where the regime does not say."""
        if self.static is not None and self.natural is None:
            codes = codes_of(pd.Series(self.static), cohort.with_role(Role.TREATMENT)[0].levels)
            return np.broadcast_to(codes[:, None], self.treatments.shape)
        if self.stated is not None:
            return self.stated
        asked = [cohort.at_risk(cohort.history_ends(c.position)) for c in cohort.with_role(Role.TREATMENT)]
        return np.where(asked, self.treatments, np.nan)

    def shift(self, treatment: Column) -> Floats:
        """Return a treatment's main effects under the regime, minus those observed: (terms, people)."""
        prescribed = main_effects(self.treatments[treatment.period], treatment.levels)
        return prescribed - main_effects(treatment.values, treatment.levels)

    def within(self, study: EncodedStudy) -> Regime:
        """Return the regime in a study that was cut short."""
        deviates = np.minimum(self.deviates, len(study.cohort.columns))
        kept = slice(study.decisions)
        return replace(
            self,
            static=self.static and self.static[kept],
            treatments=self.treatments[kept],
            deviates=deviates,
            followers=_followers(study, deviates),
            stated=None if self.stated is None else self.stated[kept],
            natural=self.natural[kept] if self.natural is not None and self.natural[kept].any() else None,
        )


def read_regimes(study: EncodedStudy, treated: RegimeLike, control: RegimeLike | None) -> tuple[Regime, ...]:
    """Return the treated regime, and the control regime if there is one."""
    levels = study.treatment_levels
    if levels is not None and any(isinstance(given, defaults.Unstated) for given in (treated, control)):
        rarest = ""
        if len(levels) > 2:
            has_it = [c.values == len(levels) - 1 for c in study.cohort.with_role(Role.TREATMENT)]
            rarest = f"; the rarest is {levels[-1]!r}, in {some_rows(study.labels[np.any(has_it, axis=0)])}"
        raise DataError(
            f"Treatment {listing(study.names(Role.TREATMENT))} has the labels "
            f"({listing(sorted(levels, key=natural_order), 12)}){rarest}. Which of them is the treatment? "
            + naming("Name it in `treated=`, and the one to compare it with in `control=`.")
        )
    first = read_regime(study, treated, "treated")
    if control is None:
        return (first,)
    second = read_regime(study, control, "control")
    if all(np.array_equal(getattr(first, part), getattr(second, part)) for part in ("treatments", "natural")):
        if study.landmark and first.is_natural_course:
            raise DataError(
                "Both regimes leave every treatment from this landmark on as observed, so they do not differ. "
                "An intention-to-treat effect belongs to landmark 0 alone."
            )
        raise DataError(
            naming("`treated` and `control`")
            + f" are the same regime ({first.description}). Make them differ."
        )
    return first, second


def read_regime(study: EncodedStudy, given: Any, argument: str) -> Regime:
    """Check one regime and find its followers."""
    cohort = study.cohort
    columns = cohort.with_role(Role.TREATMENT)
    if isinstance(given, Assigned):
        given = [given.treatment, *[NATURAL] * (study.decisions - 1)]
    elif isinstance(given, Mapping) and set(given) == set(study.names(Role.TREATMENT)):
        given = [given[name] for name in study.names(Role.TREATMENT)]
    elif isinstance(given, pd.Series) and len(given) == study.decisions:
        given = in_order(given, study.names(Role.TREATMENT), argument, 0)
    start = given if isinstance(given, Start) else None
    static = table = None
    if start is None and not callable(given):
        given = _at_treatment_columns(study, given, argument)
        static = _static(given, columns, argument)
        table = None if static else _table(study, given, argument)

    treatments = np.zeros((len(columns), len(cohort)))
    natural = np.zeros(treatments.shape, dtype=bool)
    used = list(dict.fromkeys(static or ()))
    code_of = {
        each: codes_of(pd.Series([each]), study.treatment_levels)[0] for each in used if each != NATURAL
    }
    for period, column in enumerate(columns):
        needed = cohort.at_risk(cohort.history_ends(column.position))
        if static:
            natural[period] = needed & (static[period] == NATURAL)
            given_here = column.values if static[period] == NATURAL else code_of[static[period]]
            treatments[period] = np.where(needed, given_here, 0)
            continue
        if start is not None:
            values = start.prescribe(cohort, column, treatments, argument)[needed]
        elif table is not None:
            values = table.iloc[:, period][needed]
        else:
            values = apply_rule(given, study.history(column.position, needed, treatments), period, argument)
        left = is_natural(values, column.levels)
        codes = codes_of(values, column.levels)
        if (odd := np.isnan(codes) & ~left).any():
            raise DataError(
                mention(argument) + f" sets {column.name!r} to {listing(values[odd].unique())} in "
                f"{some_rows(study.labels[needed][odd])}. A regime must give {choices(column.levels)}, or "
                "'natural', for everyone still at risk."
            )
        treatments[period, needed] = np.where(left, column.values[needed], codes)
        natural[period, needed] = left

    deviates = np.full(len(cohort), len(cohort.columns), dtype=np.intp)
    for column in reversed(columns):
        departs = cohort.at_risk(column.position) & (column.values != treatments[column.period])
        deviates += departs * (column.position - deviates)
    levels = study.treatment_levels
    return Regime(
        name=argument,
        description=_describe(given, static),
        static=static,
        treatments=treatments,
        deviates=deviates,
        followers=_followers(study, deviates),
        stated=None if table is None else np.array([codes_of(values, levels) for _, values in table.items()]),
        natural=natural if natural.any() else None,
        start=start,
    )


def regime_of(regime: Regime, rows: Ints) -> Regime:
    """Return a regime as it applies to some people."""
    return with_rows(regime, rows, "treatments", "deviates", "followers", "stated", "natural")


def _followers(study: EncodedStudy, deviates: Ints) -> Mask:
    cohort = study.cohort
    followers = (deviates == len(cohort.columns)) & cohort.observed
    return followers if cohort.weights is None else followers & (cohort.weights > 0)


def apply_rule(rule: Callable[..., Any], history: pd.DataFrame, when: int | str, argument: str) -> pd.Series:
    """Call a user's function on a history, and return its value for each person."""
    try:
        values = rule(history, when)
    except (KeyError, AttributeError) as error:
        if isinstance(error, AttributeError) and not isinstance(error.obj, pd.DataFrame):
            raise
        raise DataError(
            f"The rule in {argument} asked for {getattr(error, 'name', None) or error} when called with "
            f"{when!r}. It sees only what is known by then: {listing(history.columns, 30)}."
        ) from error
    except TypeError as error:
        if error.__traceback__ is not None and error.__traceback__.tb_next is not None:
            raise  # from inside the user's function
        raise DataError(
            f"The rule in {argument} must take two arguments: the history, and {when!r}."
        ) from error
    if np.ndim(values) == 0:
        values = np.full(len(history), np.nan if values is None else values)
    return aligned_column(values, history.index, f"the rule in {argument}")


def _shape(given: Any) -> tuple[int, ...]:
    try:
        return np.shape(given)
    except ValueError:  # ragged
        return (0,)


def _at_treatment_columns(study: EncodedStudy, given: Any, argument: str) -> Any:
    """Drop a regime's entries for the periods that have no treatment column, if it has such entries."""
    periods = study.periods
    if periods == study.decisions or _shape(given) not in ((periods,), (len(study), periods)):
        return given
    kept = [study.cohort.period_of[name] for name in study.names(Role.TREATMENT)]
    values = np.asarray(given, dtype=object)
    if any(str(value) != NATURAL for value in np.delete(values, kept, axis=-1).flat):
        warn(
            mention(argument)
            + f" sets the treatment in periods that have no treatment column. That has no effect: "
            f"the regime sets only {listing(study.names(Role.TREATMENT))}."
        )
    return given.iloc[:, kept] if isinstance(given, pd.DataFrame) else values[..., kept]


def _static(given: Any, columns: Sequence[Column], argument: str) -> tuple[Treatment, ...] | None:
    """Return the treatment in each period, if it is the same for everyone."""
    if _shape(given) not in ((), (len(columns),)):
        return None
    levels = columns[0].levels
    values = np.broadcast_to(np.asarray(given, dtype=object), len(columns)).tolist()
    static: list[Treatment] = []
    for place, (column, value) in enumerate(zip(columns, values, strict=True)):
        if place and value is values[place - 1]:
            static.append(static[-1])
            continue
        one = pd.Series([value if pd.api.types.is_scalar(value) else None])
        if is_natural(one, levels)[0]:
            static.append(NATURAL)
        elif np.isnan(code := codes_of(one, levels)).any():
            raise DataError(
                mention(argument)
                + f" sets {column.name!r} to {value!r}. A regime must give {choices(levels)}, or 'natural'."
            )
        else:
            static += as_shown(code, levels).tolist()
    return tuple(static)


def _table(study: EncodedStudy, given: Any, argument: str) -> pd.DataFrame:
    """Return a regime that has a row a person."""
    periods = study.decisions
    if _shape(given) not in ((len(study), periods), (len(study) if periods == 1 else 0,)):
        raise DataError(
            mention(argument)
            + f" must be {choices(study.treatment_levels)}, a value for each of the {periods} periods, an "
            f"array of {len(study):,} people by {periods} periods, or a function of (history, period); "
            f"it has the shape {_shape(given)}."
        )
    return in_order(aligned(given, study.index, argument), study.names(Role.TREATMENT), argument, 1)


def _describe(given: Any, static: tuple[Treatment, ...] | None) -> str:
    if isinstance(given, Start):
        return given.in_words()
    if callable(given):
        name = getattr(given, "__name__", "")
        return f"the rule {name}" if name.isidentifier() else "a rule on the history"
    return "a regime given for each person" if static is None else describe_static(static)
