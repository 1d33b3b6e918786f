"""A study's columns as the nodes of R's ltmle.

Columns go as the user gave them, so that R does its own cleaning and dummy coding. Only the spelling of
yes, no and dropout is translated. Names are replaced by our own, since ltmle pastes them into formulas.

ltmle has only yes/no treatments. One with labels becomes an indicator node for each label but the last, and one
that is left as observed for everyone becomes a covariate. A competing event is a covariate that ends follow-up.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.columns.values import label, yes_no
from sdld.data.cohort import Cohort, Column
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role

_LOOKUP = re.compile(r"(?<=_)\[\d+(\s+-\s+\d+\s+\*\s+v\d+_is\d+)+\]")


def alias(column: Column) -> str:
    """Return a column's name in R."""
    return f"v{column.position}_"


def intervened_on(cohort: Cohort) -> list[Column]:
    """Return the columns that are treatment or censoring nodes in R."""
    return [
        column
        for column in cohort.intervened_on
        if column.natural is None or not column.natural[cohort.at_risk(column.position)].all()
    ]


def labelled(cohort: Cohort) -> list[Column]:
    """Return the treatments that become indicator nodes."""
    return [column for column in intervened_on(cohort) if column.levels is not None]


def node_names(column: Column) -> list[str]:
    """Return the nodes of one of `intervened_on`, in the order of its `model_names`."""
    if column.levels is None:
        return [alias(column)]
    return [f"{alias(column)}is{code}" for code in range(len(column.model_names))]


def node_values(column: Column, codes: Floats) -> list[Floats]:
    """Return some treatments as the values of those nodes. NaN stays NaN."""
    if column.levels is None:
        return [codes]
    return [np.where(np.isnan(codes), np.nan, codes == code) for code in range(len(column.model_names))]


def label_from_nodes(column: Column) -> str:
    """Return R source for a treatment as a factor, which follows its indicators when ltmle sets them.

    It indexes a column whose first rows bridge.R fills with the labels, so that no label enters a formula.
    """
    names = node_names(column)
    steps = "".join(f" - {len(names) - code} * {name}" for code, name in enumerate(names))
    return f"{alias(column)}[{len(names) + 1}{steps}]"


def exits(cohort: Cohort) -> list[Column]:
    """Return the columns at which a 1 ends follow-up, other than R's own outcome nodes."""
    earlier = () if cohort.target == "outcome" else cohort.with_role(Role.OUTCOME)[:-1]
    return [*cohort.with_role(Role.COMPETING), *earlier]


def term_name(term: str, columns: Sequence[Column]) -> str:
    """Return the name that the native estimators give to one of R's coefficients."""

    def original(match: re.Match[str]) -> str:
        column = columns[int(match[1])]
        level = match[2]
        level = level.capitalize() if level == "TRUE" and level not in (column.levels or ()) else level
        return f"{column.name}[{level}]" if level in (column.levels or ()) else column.name + level

    named = re.sub(r"v(\d+)_(?:own)?([^:]*?(?=:|v\d+_|$))", original, _LOOKUP.sub("", term))
    return named.replace("(Intercept)", "Intercept")


def lay_out_nodes(study: EncodedStudy, own_units: Cohort | None) -> tuple[pd.DataFrame, dict[str, list[int]]]:
    """Return ltmle's table, and the numbers of its columns by the kind of node.

    ltmle rescales outcomes, and our formulas mean them in their own units. So earlier ones are copied from
    `own_units`, if it is given.
    """
    cohort = study.cohort
    letters = {column: "A" if column.role is Role.TREATMENT else "C" for column in intervened_on(cohort)}
    letters |= {column: "Y" for column in cohort.with_role(Role.OUTCOME) if column not in exits(cohort)}
    data: dict[str, Any] = {
        alias(column): pd.Categorical.from_codes(
            np.zeros(len(cohort), dtype=int), pd.Index(column.levels or ())
        )
        for column in labelled(cohort)
    }
    nodes: dict[str, list[int]] = {}

    def add(name: str, values: Any, letter: str | None) -> None:
        data[name] = values
        if letter is not None:
            nodes.setdefault(f"{letter}nodes", []).append(len(data))

    for column in cohort.columns:
        is_baseline = column in cohort.baseline
        is_term = column.role is Role.OUTCOME and column.terms and column is not cohort.columns[-1]
        if own_units is not None and is_term:
            add(
                f"{alias(column)}own", own_units.columns[column.position].values, None if is_baseline else "L"
            )
        if column in labelled(cohort):
            taken = as_factor(study, column).codes
            indicators = node_values(column, np.where(taken < 0, np.nan, taken))
            for name, values in zip(node_names(column), indicators, strict=True):
                add(name, values, "A")
        else:
            is_node = column.role is not Role.COVARIATE or not is_baseline
            add(alias(column), _as_given(study, column), letters.get(column, "L") if is_node else None)
    return pd.DataFrame(data), nodes


def as_factor(study: EncodedStudy, column: Column, ordered: bool = False) -> Any:
    """Return the user's labels. Those after a person left are dropped, as R would take them for levels."""
    labels = study.frame[column.name].astype(object).map(label, na_action="ignore")
    is_read = labels.isin(column.levels or ()) & study.cohort.at_risk(column.position)
    return pd.Categorical(labels.where(is_read), column.levels, ordered)


def _as_given(study: EncodedStudy, column: Column) -> Any:
    cohort = study.cohort
    is_ours = column.made_for is not None or column.missing is not None
    values = np.where(cohort.at_risk(column.position), column.values, np.nan)
    if column.role is Role.CENSORING:
        marks = 1 - values if is_ours else study.coding.marks(study.frame[column.name])
        # ltmle's IPTW would lose people who are marked as censored after their event.
        marks = np.where(np.isnan(values) & cohort.observed, np.nan, marks)
        codes = np.nan_to_num(marks, nan=-1).astype(int)
        return pd.Categorical.from_codes(codes, pd.Index(["uncensored", "censored"]))
    if column.levels is not None:
        factor = (
            pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), pd.Index(column.levels))
            if is_ours
            else as_factor(study, column)
        )
        is_boolean = set(column.levels) <= {"False", "True"}
        return pd.Series(yes_no(pd.Series(factor))).astype("boolean") if is_boolean else factor
    if is_ours:
        return values
    given = study.frame[column.name]
    bits = yes_no(given)
    if column.role is Role.TREATMENT or column in exits(cohort):
        return bits
    if column.role is Role.OUTCOME and cohort.has_events_in_time:  # R wants a value after an event.
        return cohort.outcomes[study.names(Role.OUTCOME).index(column.name)]
    numbers = pd.to_numeric(given.astype(object), errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(bits), numbers, bits)
