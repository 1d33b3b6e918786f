"""Regimes that start treatment once, and then stay on it or leave it as observed."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Mask
from sdld.columns.values import label
from sdld.data.cohort import Cohort, Column
from sdld.data.timeline import Role
from sdld.data.treatments import NATURAL, Treatment, choices, codes_of
from sdld.errors import DataError, suggestion, whole_number
from sdld.formulas.conditions import Condition
from sdld.formulas.expressions import Value
from sdld.formulas.variables import CONSTANTS, lookup_in
from sdld.messages import Note, joined, mention, note
from sdld.sentences import ColumnName, Part, RegimeName, Words

_NUMBERED = r"[._ -]\d+"


@dataclass(frozen=True, repr=False)
class Start:
    """What `start_within` and `start_when` return. Its text is the call that makes it, as the command takes it.

    It is data, so that a result can keep it as that text.
    """

    within: int | None
    when: tuple[str, ...]
    treatment: str | None
    before: str | None

    def __repr__(self) -> str:
        labels = {"treatment": self.treatment, "before": self.before}
        given = [f"{name}={value!r}" for name, value in labels.items() if value is not None]
        if self.within is not None:
            return f"start_within({', '.join([str(self.within), *given])})"
        return f"start_when({', '.join([repr(list(self.when) if self.when[1:] else self.when[0]), *given])})"

    def in_words(self) -> str:
        """Describe the regime."""
        what = "treatment" if self.treatment is None else repr(self.treatment)
        if self.within is not None:
            return f"starting {what} within {self.within} {'period' if self.within == 1 else 'periods'}"
        before = "" if self.before is None else f" in place of {self.before!r}"
        return f"starting {what}{before} when {'; then when '.join(self.when)}"

    def prescribe(self, cohort: Cohort, column: Column, treatments: Floats, argument: str) -> pd.Series:
        """Return everyone's treatment in one column, given the codes of the regime's earlier `treatments`."""
        treatment = self._label("treatment", 1, column, argument)
        code = codes_of(pd.Series([treatment]), column.levels)[0]
        has_started = (treatments[: column.period] == code).any(axis=0)
        if self.within is None:
            before = self._label("before", 0, column, argument)
            if codes_of(pd.Series([before]), column.levels)[0] == code:
                raise DataError(
                    "In "
                    + mention(argument)
                    + f", treatment and before are both {treatment!r}. Make them differ."
                )
            is_due = self._holds(cohort, column, argument)[0]
        else:
            before = NATURAL
            is_due = np.full(len(cohort), column.position >= self._deadline(cohort, argument).position)
        return pd.Series(np.array([before, treatment], dtype=object)[(has_started | is_due).astype(int)])

    def readings(self, cohort: Cohort, argument: str) -> Iterator[Note]:
        """Say which columns a name in the condition stood for, and what was done where they are missing."""
        if self.within is not None:
            return
        read = [self._holds(cohort, column, argument)[1] for column in cohort.with_role(Role.TREATMENT)]
        for name in dict.fromkeys(name for each in read for name in each):
            columns = [each[name] for each in read if name in each]
            parts: dict[str, Part] = {"regime": RegimeName(argument), "name": Words(name)}
            if any(column.name != name for column in columns):
                names = joined((ColumnName(column.name, is_quoted=False) for column in columns), ", ")
                yield note("In {regime}, {name} stands for {names} in turn.", names=names, **parts)
            if any(column.missing is not None for column in columns):
                yield note("In {regime}, a missing {name} does not start treatment.", **parts)

    def _label(self, option: str, usual: int, column: Column, argument: str) -> Treatment:
        given: str | None = getattr(self, option)
        if given is None and column.levels is None:
            return usual
        if given is None or np.isnan(codes_of(pd.Series([given]), column.levels)[0]):
            raise DataError(
                "In "
                + mention(argument)
                + f", {self!r} needs its {option} argument to be {choices(column.levels)}."
            )
        return given

    def _deadline(self, cohort: Cohort, argument: str) -> Column:
        """Return the last treatment column of the grace period."""
        assert self.within is not None
        periods = cohort.period_of[cohort.columns[-1].name]
        in_time = [c for c in cohort.with_role(Role.TREATMENT) if cohort.period_of[c.name] < self.within]
        if self.within > periods:
            raise DataError(
                mention(argument)
                + f" is {self!r}, but the study has only {periods} periods. Give at most that."
            )
        return in_time[-1]

    def _holds(self, cohort: Cohort, column: Column, argument: str) -> tuple[Mask, dict[str, Column]]:
        """Mark who meets the condition before a treatment, and return the columns that its names stand for."""
        count = len(cohort.with_role(Role.TREATMENT))
        if len(self.when) not in (1, count):
            raise DataError(
                mention(argument)
                + f" has {len(self.when)} conditions. Give one, or one for each of {count} treatments."
            )
        condition = self.when[column.period % len(self.when)]
        read: dict[str, Column] = {}

        def lookup(name: str) -> Value:
            if name in CONSTANTS and name not in cohort.by_model:
                return lookup_in([], np.asarray)(name)
            found = read[name] = _latest(cohort, name, column)
            return lookup_in([found], lambda each: each.unfilled)(found.name)

        return Condition.read(condition, argument).truth(lookup, len(cohort)) == 1, read


@dataclass(frozen=True, repr=False)
class Assigned:
    """What `assigned` returns. A study reads it as a static regime, which is how results keep it."""

    treatment: str

    def __repr__(self) -> str:
        return f"assigned({self.treatment!r})"


def _latest(cohort: Cohort, name: str, treatment: Column) -> Column:
    """Return the last column before a treatment that has a name, with or without a number after it."""
    known = [c for c in cohort.columns[: treatment.position] if not c.is_intervened_on and c.made_for is None]
    # X1 is not an earlier X12, though cd4 may be an earlier cd4_1.
    joined = "" if name[-1].isdigit() and name in cohort.by_model else r"|\d+"
    found = [c for c in known if re.fullmatch(rf"{re.escape(name)}({_NUMBERED}{joined})?", c.name)]
    if not found:
        others = suggestion(name, [column.name for column in known])[:-1]
        raise ValueError(
            f"no column before {treatment.name!r} is named {name!r}, or that and a number. {others}"
        )
    for earlier, later in pairwise(found):
        between = cohort.columns[earlier.position : later.position]
        steps = {cohort.earlier_steps.get(column.name) for column in (earlier, later)}
        if len(steps) == 1 and not any(column.is_intervened_on for column in between):
            raise ValueError(
                f"{name!r} could be {earlier.name!r} or {later.name!r}, which belong to one period. Give a "
                "condition for each treatment column, with the full names"
            )
    return found[-1]


def assigned(treatment: object) -> Assigned:
    """Return the intention-to-treat regime: this first treatment, and every later one as observed.

    It is the same as ``[treatment, "natural", ...]``, whatever the number of periods. In a trial, the first
    treatment column must hold the arm to which each person was randomised, whether or not they took it.

    Parameters
    ----------
    treatment
        1, 0 or one of the treatment's labels.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper(2000).study()
    >>> print(sdld.estimate(study, treated=sdld.assigned(1), control=sdld.assigned(0)).summary())
    Intention-to-treat effect of starting treatment minus not starting treatment...
    """
    given: Any = treatment
    if not pd.api.types.is_scalar(given) or pd.isna(given) or label(given) in ("", NATURAL):
        raise DataError(f"assigned takes one treatment, which is 1, 0 or a label; not {treatment!r}.")
    return Assigned(label(given))


def start_within(periods: int, *, treatment: object = None) -> Start:
    """Return the regime that starts treatment within a grace period, and continues it from then on.

    During the grace period, people start treatment when they were observed to. Anyone who has not started by its
    last period starts in that period.

    Parameters
    ----------
    periods
        The length of the grace period, in periods. With 1, everyone is treated from the outset.
    treatment
        If the treatment has labels, the one to start.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper(2000).study()
    >>> print(sdld.estimate(study, treated=sdld.start_within(2), control=0).summary())
    Effect of starting treatment within 2 periods minus never treated...
    """
    return Start(whole_number(periods, "The periods of start_within", 1), (), _text(treatment), None)


def start_when(condition: str | Sequence[str], *, treatment: object = None, before: object = None) -> Start:
    """Return the dynamic regime that withholds treatment until a condition holds, and continues it from then on.

    Parameters
    ----------
    condition
        An expression in the syntax of formulas, such as "cd4 < 350 | aids == 1". It is never executed as code. A
        name refers to the latest earlier column with that name, with or without a number after it, so cd4 means
        first cd4_0 and then cd4_1. You can also give a list with a condition for each treatment column. A missing
        value does not start treatment.
    treatment, before
        If the treatment has labels, `treatment` is the one to start and `before` is the one to take until then.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper(2000).study()
    >>> print(sdld.estimate(study, treated=sdld.start_when(["X1 > 0", "L1a > 0"]), control=0).summary())
    Effect of "starting treatment when X1 > 0; then when L1a > 0" minus never treated...
    """
    conditions = list(condition) if isinstance(condition, list | tuple) else [condition]
    if not conditions or not all(isinstance(each, str) for each in conditions):
        raise DataError(f"start_when takes a condition as text, such as 'cd4 < 350', not {condition!r}.")
    for each in conditions:
        Condition.read(each, "start_when")
    return Start(None, tuple(str(each).strip() for each in conditions), _text(treatment), _text(before))


def read_start(text: str) -> Start | None:
    """Return the regime that a call spells; None for any other text. Only literal values are read."""
    if not (match := re.fullmatch(r"\s*start_(within|when)\s*\((.*)\)\s*", text, re.DOTALL)):
        return None
    try:
        call = ast.parse(f"f({match[2]})", mode="eval").body
        assert isinstance(call, ast.Call)
        arguments = [ast.literal_eval(argument) for argument in call.args]
        options = {str(option.arg): ast.literal_eval(option.value) for option in call.keywords}
    except (SyntaxError, ValueError, AssertionError, RecursionError):
        arguments = []
        options = {}
    known = {"treatment", "before"} if match[1] == "when" else {"treatment"}
    if len(arguments) != 1 or not set(options) <= known:
        raise DataError(f"{text!r} cannot be read. Write start_within(2), or start_when('cd4 < 350').")
    function: Callable[..., Start] = start_when if match[1] == "when" else start_within
    return function(*arguments, **options)


def _text(given: object) -> str | None:
    return None if given is None else label(given)
