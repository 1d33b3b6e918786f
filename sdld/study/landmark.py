"""A study from a later treatment on: those still at risk, with their history until then as the baseline."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Ints, Mask
from sdld.columns.values import is_missing, natural_order
from sdld.data.cohort import Cohort, Column
from sdld.data.conversion import Conversion
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role
from sdld.data.treatments import NATURAL, as_shown
from sdld.errors import DataError, listing, whole_number
from sdld.estimands.regimes import Regime, RegimeLike, Rule
from sdld.estimands.starting import Start
from sdld.messages import Note, naming, note
from sdld.sentences import ColumnName, People, Words
from sdld.study.encoding import Gaps, encode, standardized
from sdld.study.imputations import with_given_imputations, with_own_imputations
from sdld.study.notes import cautions_on, notes_on_gaps

_OF_THE_WHOLE_STUDY = note(
    naming("The remaining notes on the data were made for the whole study, before the landmark.")
)


def checked_landmark(study: EncodedStudy, number: object) -> int:
    """Return a landmark's number, or refuse one that the study does not have."""
    checked = whole_number(number, "A landmark", 0)
    if checked >= study.decisions:
        raise DataError(
            f"There is no landmark {checked}. Landmarks count the treatment columns from 0 "
            f"({listing(study.names(Role.TREATMENT), 12)}), so the last is {study.decisions - 1}."
        )
    return checked


def at_risk_at(study: EncodedStudy, number: int) -> Mask:
    """Mark the people of a landmark. The first has everyone, even if a censoring column precedes its treatment."""
    position = study.cohort.with_role(Role.TREATMENT)[number].position
    return study.cohort.at_risk(position if number else 0)


def known_at(study: EncodedStudy, number: int) -> tuple[str, ...]:
    """Return the names of the columns that a landmark has as its baseline."""
    cohort = study.cohort
    if not number:
        return study.baseline
    earlier = cohort.columns[: cohort.with_role(Role.TREATMENT)[number].position]
    return tuple(c.name for c in earlier if c.made_for is None and not ends_follow_up(cohort, c))


def ends_follow_up(cohort: Cohort, column: Column) -> bool:
    """Tell whether people leave the risk set at a column, which is then the same for all who stay."""
    is_event = column.role is Role.OUTCOME and cohort.outcome_type == "survival"
    return is_event or column.role in (Role.CENSORING, Role.COMPETING)


def time_of(study: EncodedStudy, number: int) -> float | None:
    """Return a landmark's time: that of the outcome which ends the period before it. None if there is none."""
    cohort = study.cohort
    if cohort.times is None:
        return None
    if not number:
        return 0.0
    treatment = cohort.with_role(Role.TREATMENT)[number]
    ending = [
        time
        for column, time in zip(cohort.with_role(Role.OUTCOME), cohort.times, strict=True)
        if column.position < treatment.position
        and cohort.period_of[column.name] == cohort.period_of[treatment.name]
    ]
    return ending[-1] if ending else None


def from_landmark(study: EncodedStudy, number: int) -> EncodedStudy:
    """Return the study from a treatment on. It is encoded anew, as its own people decide its levels and fillings."""
    if not number:
        return study
    whole = study.cohort
    treatment = whole.with_role(Role.TREATMENT)[number]
    rows = np.flatnonzero(at_risk_at(study, number))
    if len(rows) < 2:
        raise DataError(
            f"Fewer than two people are still at risk before {treatment.name!r}. Choose an earlier landmark."
        )
    history = _history(study, number, rows)
    later = {c.name: c.role for c in whole.columns[treatment.position :] if c.made_for is None}
    frame = study.frame[list(later)].iloc[rows]
    frame = pd.concat([history, frame.reset_index(drop=True)], axis="columns").set_axis(frame.index)
    imputations = study.imputations
    gaps = Gaps(
        adds_indicators=imputations is None or bool(imputations.given),
        fill_covariates=any(column.missing is not None for column in whole.columns),
        outcome_is_dropout=any(column.made_for is not None for column in whole.with_role(Role.CENSORING)),
    )
    roles = dict.fromkeys(history.columns, Role.COVARIATE) | later
    cohort = encode(frame, roles, study.coding, whole.outcome_type == "survival", gaps)
    first_period = whole.period_of[treatment.name]
    cohort = replace(
        cohort,
        times=_times_since(study, number, len(cohort.outcomes)),
        stated_periods={
            name: period - first_period for name, period in whole.stated_periods.items() if name in later
        },
        earlier_steps=_steps(whole, treatment),
    )
    _check_units(whole, rows, treatment)
    cohort = standardized(cohort) if whole.is_standardized else cohort
    landmark = study.narrowed(rows, cohort, frame, _flow(whole, treatment), later=number)
    if imputations is not None and imputations.given:
        landmark = with_given_imputations(landmark, [table.iloc[rows] for table in imputations.given])
    elif imputations is not None:
        landmark = with_own_imputations(landmark, imputations.count)
    conversions = study.conversions and tuple(_with_arms(study, each) for each in study.conversions)
    return replace(landmark, conversions=conversions, notes=_notes(study, landmark))


def _with_arms(study: EncodedStudy, conversion: Conversion) -> Conversion:
    """Earlier treatments become covariates, which are 1 and 0 if the command made them so."""
    if study.recoded and conversion.column in study.names(Role.TREATMENT):
        return replace(conversion, arms=study.recoded, gaps=None)
    return conversion


def _history(study: EncodedStudy, number: int, rows: Ints) -> pd.DataFrame:
    """Return the new baseline. Treatments and outcomes keep their meaning: yes/no is 1/0, and codes are labels."""
    history = {}
    for name in known_at(study, number):
        column = study.cohort.by_model[name]
        given = study.frame[name].iloc[rows].reset_index(drop=True)
        if column.missing is not None and is_missing(given).all():
            continue
        if column.role is not Role.COVARIATE and column.levels is None:
            given = pd.Series(column.values[rows])
        elif column.role is Role.TREATMENT and not isinstance(given.dtype, pd.CategoricalDtype):
            given = pd.Series(pd.Categorical(given, sorted(given.unique(), key=natural_order)))
        history[name] = given
    return pd.DataFrame(history)


def _check_units(whole: Cohort, rows: Ints, treatment: Column) -> None:
    everyone = f"Everyone still at risk before {treatment.name!r}"
    if whole.weights is not None and not whole.weights[rows].any():
        raise DataError(f"{everyone} has the weight 0. Choose an earlier landmark.")
    if whole.cluster is not None and len(np.unique(whole.cluster[rows])) < 2:
        raise DataError(
            f"{everyone} is in one cluster, and a standard error needs several. Choose an earlier landmark."
        )


def _times_since(study: EncodedStudy, number: int, outcomes: int) -> tuple[float, ...] | None:
    start = time_of(study, number)
    if start is None or study.cohort.times is None:
        return None
    # Rounding keeps 0.3 - 0.1 from becoming 0.19999999999999998.
    return tuple(float(f"{time - start:.12g}") for time in study.cohort.times[-outcomes:])


def _steps(whole: Cohort, treatment: Column) -> dict[str, int]:
    steps = {}
    step = 0
    for column in whole.columns[: treatment.position]:
        step = whole.earlier_steps.get(column.name, step + column.is_intervened_on)
        steps[column.name] = step
    return steps


def _flow(whole: Cohort, treatment: Column) -> Iterator[tuple[str, Mask]]:
    """Yield a step for each way in which people left before a treatment, or one that says that nobody did."""
    ways = {Role.CENSORING: "dropout", Role.COMPETING: "competing event", Role.OUTCOME: "event"}
    left = np.ones(len(whole), dtype=bool)
    for role, way in ways.items():
        exits = [column.position for column in whole.columns[: treatment.position] if column.role is role]
        if (leaving := np.isin(whole.last_seen, exits)).any():
            left = left & ~leaving
            yield f"No {way} before {treatment.name}", left
    if left.all():
        yield f"Still at risk before {treatment.name}", left


def _notes(study: EncodedStudy, landmark: EncodedStudy) -> tuple[Note, ...]:
    """Return the landmark's own notes, and then those of the study that cannot be worked out again."""
    outdated = {*_own_notes(study), _OF_THE_WHOLE_STUDY}
    kept = [each for each in study.notes if each not in outdated]
    own = tuple(_own_notes(landmark))
    return (*own, _OF_THE_WHOLE_STUDY, *kept) if kept else own


def _own_notes(study: EncodedStudy) -> Iterator[Note]:
    if study.origin is not None:
        said = naming(
            "This is landmark {number}: the {n} of the study's {total} {who} were still at risk before {treatment}. "
            "Effects hold for them, and not for everyone who began. The regimes start at {treatment}, and earlier "
            "treatments stay as they were taken.",
            number=Words(str(study.landmark)),
            n=People(study.cohort.count()),
            who=Words("that" if study.cohort.trial else "who"),
            total=People(len(study.origin.units), study.cohort.in_words().noun),
            treatment=ColumnName(study.names(Role.TREATMENT)[0], is_quoted=False),
        )
        yield note(said if study.cohort.times is None else said + naming(" Times count from the landmark."))
    yield from notes_on_gaps(study)
    yield from cautions_on(study, is_inferred=False)


def regime_from(study: EncodedStudy, number: int, given: Any, regime: Regime) -> RegimeLike:
    """Return the argument for a landmark's study. `regime` is what the whole study made of `given`."""
    if regime.static is not None:
        return list(regime.static[number:])
    if regime.stated is not None:
        table = as_shown(np.nan_to_num(regime.stated), study.treatment_levels).astype(object)
        table[np.isnan(regime.stated)] = None
        if regime.natural is not None:
            table[regime.natural] = NATURAL
        return table[number:, at_risk_at(study, number)].T
    if isinstance(given, Start):
        return replace(given, when=given.when[number:]) if given.when[1:] else given
    return _counting_from(number, given)


def _counting_from(number: int, rule: Rule) -> Rule:
    """Return a rule that is still told the periods of the whole study."""

    def later(history: pd.DataFrame, period: int) -> Any:
        return rule(history, period + number)

    later.__name__ = getattr(rule, "__name__", "")  # Summaries call a rule by its name.
    return later
