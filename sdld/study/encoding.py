"""One pass over the columns in time order, which checks each among the people still at risk."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints, Mask
from sdld.columns.values import is_missing, read_covariate, read_numbers, refuse_values, yes_no
from sdld.data.cohort import Cohort, Column, OutcomeType
from sdld.data.dropout import DropoutCoding
from sdld.data.timeline import Role
from sdld.data.treatments import read_treatments
from sdld.errors import DataError, listing, some_rows
from sdld.messages import advice, naming

_STILL_AT_RISK = np.iinfo(np.intp).max
_MAX_TERMS = 5000


@dataclass(frozen=True)
class Gaps:
    """What to do with missing values among people at risk, other than to refuse them."""

    fill_covariates: bool = False
    outcome_is_dropout: bool = False
    # Values that are to be imputed need none.
    adds_indicators: bool = True


def encode(
    frame: pd.DataFrame, roles: dict[str, Role], coding: DropoutCoding, survival: bool | None, gaps: Gaps
) -> Cohort:
    """Check and encode a frame whose index holds the labels by which refusals name rows."""
    walk = _Walk(frame, roles, coding, bool(survival), gaps)
    for name in roles:
        walk.read(name)
    outcomes = walk.outcomes
    outcome_type: OutcomeType = "survival" if survival else "continuous"
    if not survival and all(np.isin(values[~np.isnan(values)], (0, 1)).all() for values in outcomes):
        outcome_type = "binary"
        if survival is None and len(outcomes) > 1:
            raise survival_unstated(name for name in roles if roles[name] is Role.OUTCOME)
    design, names, columns = _lay_out_terms(walk.with_treatments_coded(), survival=bool(survival))
    last_seen = np.minimum(walk.last_seen, len(columns))
    return Cohort(tuple(columns), design, names, outcomes, outcome_type, last_seen, competing=walk.competing)


def _closes_a_period(roles: dict[str, Role], name: str) -> bool:
    """Tell whether a censoring column belongs to the treatment before it, and not to the one after."""
    order, position = list(roles.values()), list(roles).index(name)
    before = [role for role in order[:position] if role is not Role.CENSORING]
    after = next(role for role in order[position:] if role is not Role.CENSORING)
    return Role.TREATMENT in before and (before[-1] is Role.TREATMENT or after is not Role.TREATMENT)


def survival_unstated(outcomes: Iterable[str]) -> DataError:
    """Return the refusal for several 0/1 outcomes whose meaning was not given."""
    return DataError(
        f"The outcomes {listing(outcomes)} are all 0/1. "
        + naming(
            "Pass `survival=True` if 1 marks an event that ends follow-up, such as death, or "
            "`survival=False` if they are repeated measurements."
        )
    )


class _Walk:
    """The columns read so far, with any that sdld adds, and where each person left."""

    def __init__(
        self, frame: pd.DataFrame, roles: dict[str, Role], coding: DropoutCoding, survival: bool, gaps: Gaps
    ) -> None:
        self._frame = frame
        self._roles = roles
        self._coding = coding
        self._survival = survival
        self._gaps = gaps
        self._columns: list[Column] = []
        self._treatments: list[pd.Series] = []
        self._had_event = np.zeros(len(frame), dtype=bool)
        self._had_competing = np.zeros(len(frame), dtype=bool)
        self.last_seen: Ints = np.full(len(frame), _STILL_AT_RISK)
        self._outcome_names = [name for name, role in roles.items() if role is Role.OUTCOME]
        self.outcomes: Floats = np.empty((len(self._outcome_names), len(frame)))
        self.competing = np.empty_like(self.outcomes) if Role.COMPETING in roles.values() else None
        # Those at risk, as row numbers. They are far quicker than a mask, when many have left.
        self._rows: Ints = np.arange(len(frame))
        # One block goes back to the system once the design is laid out, which many freed columns would not.
        self._spare = iter(np.zeros((len(roles), len(frame))))

    @property
    def _at_risk(self) -> Mask:
        return self.last_seen >= len(self._columns)

    def read(self, name: str) -> None:
        """Read a column among the people at risk, and note who leaves at it."""
        role = self._roles[name]
        if self._gaps.outcome_is_dropout and self._treatments:
            self._censor_missing_outcome(name)
        at_risk = self._rows
        column = self._frame[name] if len(at_risk) == len(self._frame) else self._frame[name].iloc[at_risk]
        if (missing := is_missing(column)).any():
            if role is not Role.COVARIATE or not self._gaps.fill_covariates or missing.all():
                raise self._missing(column, role, missing)
            self._fill(name, column, missing)
            return
        values = np.full(len(self._frame), np.nan)
        levels = None
        if role is Role.COVARIATE:
            values[at_risk], levels = read_covariate(column)
        elif role is Role.CENSORING:
            values[at_risk] = ~self._coding.read(column)
            self._follow_dropout(name, values)
        elif role is Role.COMPETING:
            values[at_risk] = yes_no(column)
            remedy = "Code the competing event as 1, and all else as 0."
            refuse_values(column, np.isnan(values[at_risk]), "must be 0 or 1", remedy)
            self.last_seen[values == 1] = len(self._columns)
            self._had_competing |= values == 1
        elif role is Role.OUTCOME:
            values[at_risk] = read_numbers(
                column,
                "If it is a yes/no outcome, which value is the event? Recode that as 1, and the other as 0.",
            )
            if self._survival:
                self._follow_events(name, values)
            self.outcomes[self._outcome_names.index(name)] = values
        closes = role is Role.CENSORING and _closes_a_period(self._roles, name)
        self._add(name, role, values, closes, levels=levels)
        if role is Role.TREATMENT:
            self._treatments.append(column)

    def with_treatments_coded(self) -> list[Column]:
        """Return the columns. A label has one code in every period, so treatments are coded last."""
        columns = list(self._columns)
        codes, levels = read_treatments(self._treatments)
        for column in (column for column in self._columns if column.role is Role.TREATMENT):
            values = np.zeros(len(self._frame))
            values[self.last_seen >= column.position] = codes[column.period]
            columns[column.position] = replace(column, values=values, levels=levels, ordered=False)
        return columns

    def _add(self, name: str, role: Role, values: Floats, closes_a_period: bool = False, **more: Any) -> None:
        is_own = "made_for" not in more
        if not is_own and name in self._frame:
            raise DataError(f"sdld needs the name {name!r} for a column of its own. Rename yours.")
        ordered = is_own and bool(getattr(self._frame[name].dtype, "ordered", False))
        period = len(self._treatments) - closes_a_period
        # Events are most of a study's columns, and no model takes them from here.
        is_event = role is Role.COMPETING or (role is Role.OUTCOME and self._survival)
        known: Any = np.zeros(len(values), np.int8 if is_event else np.float64)
        if role is Role.COVARIATE and more.get("levels") is None:
            known = next(self._spare, known)
        known[self._rows] = values[self._rows]
        self._columns.append(
            Column(name, role, len(self._columns), period, known, range(0), ordered=ordered, **more)
        )
        self._rows = np.flatnonzero(self._at_risk)

    def _fill(self, name: str, column: pd.Series, missing: Mask) -> None:
        """Add a covariate with its commonest or middle value in the gaps, and then their indicator."""
        seen, levels = read_covariate(column[~missing])
        typical = np.sort(seen)[len(seen) // 2] if levels is None else np.bincount(seen.astype(int)).argmax()
        lacking = np.zeros(len(self._frame), dtype=bool)
        lacking[self._at_risk] = missing
        values = np.full(len(lacking), float(typical))
        values[self._at_risk & ~lacking] = seen
        self._add(name, Role.COVARIATE, values, levels=levels, missing=lacking)
        if self._gaps.adds_indicators:
            self._add(f"missing({name})", Role.COVARIATE, lacking.astype(float), made_for=name)

    def _censor_missing_outcome(self, name: str) -> None:
        """Add a censoring column here for those without the next outcome who lack this column too."""
        lost = self._at_risk
        for later, role in dropwhile(lambda item: item[0] != name, self._roles.items()):
            if role in (Role.TREATMENT, Role.CENSORING):
                return
            if role is Role.COMPETING:
                lost &= yes_no(self._frame[later]) != 1
            if role is Role.OUTCOME:
                lost &= is_missing(self._frame[later])
                break
        lacking = self._at_risk & is_missing(self._frame[name])
        lost &= lacking
        # Where most who lack a covariate stay, its gaps are no sign of having left.
        is_gap = (
            self._roles[name] is Role.COVARIATE
            and self._gaps.fill_covariates
            and 2 * lost.sum() < lacking.sum()
        )
        if lost.any() and not is_gap:
            stays = np.where(self._at_risk, ~lost, np.nan)
            self._follow_dropout(name, stays)
            self._add(f"dropout({name})", Role.CENSORING, stays, closes_a_period=True, made_for=later)

    def _follow_dropout(self, name: str, stays: Floats) -> None:
        self.last_seen[stays == 0] = len(self._columns)
        if (stays == 0).any() and not (stays == 1).any():
            raise DataError(
                f"Everyone still at risk drops out at {name!r}, which leaves no outcome to analyse. Check that "
                + advice("dropout value", naming("`censored=` is the value that marks dropout"))
                + ", or end the study earlier."
            )

    def _follow_events(self, name: str, values: Floats) -> None:
        index = self._frame.index
        if (odd := ~np.isnan(values) & (values != 0) & (values != 1)).any():
            raise DataError(
                f"A survival outcome is 0 or 1, but {name!r} has {listing(np.unique(values[odd]))} in "
                f"{some_rows(index[odd])}. Which value is the event? Recode that as 1 and the others "
                + naming(
                    "as 0, or leave out `survival=True`. A competing event needs columns of its own, in `competing=`."
                )
            )
        self.last_seen[values == 1] = len(self._columns)
        if self._had_event.any() and (revived := self._had_event & (yes_no(self._frame[name]) == 0)).any():
            raise DataError(
                f"Survival outcome {name!r} returns to 0 after an event in "
                f"{some_rows(index[revived])}. After an event it must be 1 or missing. "
                + naming("If the outcome can come and go, pass `survival=False`.")
            )
        values[self._had_event] = 1
        values[self._had_competing] = 0
        self._had_event = values == 1
        if self.competing is not None:
            self.competing[self._outcome_names.index(name)] = np.where(
                np.isnan(values), np.nan, self._had_competing
            )

    def _missing(self, column: pd.Series, role: Role, missing: Mask) -> DataError:
        censor = "Censor those people in an earlier column, or fill the values in."
        remedy = {
            Role.COVARIATE: "Fill the values in, censor those people earlier, or leave the column out."
            + (
                ""
                if missing.all()
                else naming(" With `missing='indicator'` or `missing='impute'` sdld fills them in.")
            ),
            Role.CENSORING: "Say for each whether they were censored.",
            Role.OUTCOME: censor + naming(" To count them as dropouts, pass `missing_outcome='dropout'`."),
        }.get(role, censor)
        if missing.all() and self._columns and self._coding.value is not None:
            check = self._coding.value + naming(" is really the value that marks dropout (`censored=`)")
            remedy = "Check that " + advice("dropout value", check) + "."
        return DataError(
            f"Column {column.name!r} is missing in {some_rows(column.index[missing])}, for people who have "
            f"not dropped out{' or had the event' if self._survival else ''}. " + remedy
        )


def _lay_out_terms(columns: list[Column], survival: bool) -> tuple[Floats, tuple[str, ...], list[Column]]:
    """Return the design, its terms' names, and the columns with their places in it."""
    names = ["Intercept"]
    exits = [Role.CENSORING, Role.COMPETING, *([Role.OUTCOME] if survival else [])]
    placed = []
    for column in columns:
        start = len(names)
        if column.levels is not None:
            names += [f"{column.name}[{level}]" for level in column.levels[1:]]
        elif column.role not in exits:
            names.append(column.name)
        placed.append(replace(column, terms=range(start, len(names))))

    if len(names) > _MAX_TERMS:
        raise DataError(
            f"The columns and their categories make {len(names):,} main effects, and the limit is "
            f"{_MAX_TERMS:,}. Leave covariates out, or group their categories."
        )
    design = np.ones((len(names), len(columns[0].values)))
    for position, column in enumerate(placed):
        if column.levels is not None:
            design[column.terms] = column.values == np.arange(1, len(column.levels))[:, None]
        elif column.terms:
            design[column.terms] = column.values
            placed[position] = replace(column, values=design[column.terms.start])
    return design, tuple(names), placed


def standardized(cohort: Cohort) -> Cohort:
    """Centre and scale the main effects of covariates with more than two values."""
    design = cohort.design.copy()
    for column in cohort.with_role(Role.COVARIATE):
        known = column.values[at_risk := cohort.at_risk(column.position)]
        if column.levels is None and len(np.unique(known)) > 2:
            design[column.terms.start, at_risk] = (known - known.mean()) / known.std(ddof=1)
    return replace(cohort, design=design, is_standardized=True)
