"""Model formulas in R's syntax, read as data: each variable is evaluated here, and never executed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Mask
from sdld.data.cohort import Cohort, Column
from sdld.data.timeline import Role
from sdld.errors import DataError
from sdld.formulas.bases import place
from sdld.formulas.expressions import basis_name, evaluate
from sdld.formulas.syntax import Call, Expression, Name, Token, pieces_of, tokens_of
from sdld.formulas.terms import expand
from sdld.formulas.variables import CONSTANTS, Values, Variables, lookup_in

if TYPE_CHECKING:
    from sdld.estimands.regimes import Regime


def split_formula(formula: str) -> tuple[str | None, str]:
    """Return the name before a formula's tilde, if any, and the text after it."""
    for token in tokens_of(formula):
        if token.is_symbol("~"):
            return formula[: token.start].strip().strip("`") or None, formula[token.end :]
    return None, formula


def columns_named(columns: Sequence[Column], formula: str, defaults: Sequence[Column]) -> list[Column]:
    """Return those of some columns that a formula reads."""
    tokens = list(tokens_of(formula))
    names = {t.text for t in tokens if t.is_name}
    has_dot = any(t.is_symbol(".") for t in tokens)
    return [column for column in columns if column.name in names or (has_dot and column in defaults)]


def observed_in(cohort: Cohort, among: Mask | bool = True) -> Values:
    """Return the values that place knots: as in ltmle, everyone's, even if they leave before the model."""

    def values(column: Column) -> Floats:
        if column.role is Role.OUTCOME:
            outcomes = [each.name for each in cohort.with_role(Role.OUTCOME)]
            return np.where(among, cohort.outcomes[outcomes.index(column.name)], np.nan)
        return np.where(among & cohort.at_risk(column.position), column.values, np.nan)

    return values


def formula_terms(
    cohort: Cohort,
    labels: pd.Index,
    column: Column,
    formula: str,
    defaults: Sequence[Column],
    regimes: Sequence[Regime],
) -> tuple[list[str], Floats]:
    """Evaluate the right-hand side of the model for a column; a dot stands for `defaults`.

    Returns the terms' names, and their values as an array of (1 + regimes, terms, people): as
    observed, then with each regime's treatments.
    """
    rows = cohort.at_risk(cohort.history_ends(column.position))
    copies = 1 + len(regimes)

    def stacked(read: Column) -> Floats:
        if read.position >= column.position:
            raise ValueError(f"{read.name!r} is not known before {column.name!r}")
        if read.role is Role.CENSORING:
            raise ValueError(
                f"{read.name!r} is a censoring column, and models are fitted on the uncensored alone"
            )
        return under_regimes(read, regimes, rows)

    names, terms = terms_of(
        cohort.columns, stacked, observed_in(cohort), labels[rows], column.name, formula, defaults, copies
    )
    values = np.zeros((copies, len(names), len(cohort)))
    values[:, :, rows] = terms.reshape(len(names), copies, -1).transpose(1, 0, 2)
    return names, values


def under_regimes(column: Column, regimes: Sequence[Regime], rows: Mask) -> Floats:
    """Return some people's values as observed and then under each regime, end to end."""
    copies = [column.values] * (1 + len(regimes))
    if column.role is Role.TREATMENT:
        copies[1:] = [regime.treatments[column.period] for regime in regimes]
    return np.concatenate([values[rows] for values in copies], dtype=np.float64)


def terms_of(
    columns: Sequence[Column],
    values: Values,
    observed: Values,
    labels: pd.Index,
    name: str,
    formula: str,
    defaults: Sequence[Column],
    copies: int = 1,
) -> tuple[list[str], Floats]:
    """Return the names of a formula's terms, and their values as (terms, rows).

    `values` gives each column for the `labels`, `copies` times over. `observed` gives the values on which
    knots and orthogonal polynomials are placed, with NaN for any that do not count. `name` is the model's.
    """
    variables = Variables(columns, values, observed, labels, copies)
    try:
        safe = variables.replace_in(formula, defaults)
        names, matrix = expand(safe, list(variables.found.values()), copies * len(labels))
    except (ValueError, RecursionError) as error:
        reason = error if isinstance(error, ValueError) else "it is nested too deeply"
        raise DataError(
            f"The formula for {name!r}, {formula.strip()!r}, cannot be used: {reason}."
        ) from error
    return names, matrix.T


def formula_in_r(cohort: Cohort, formula: str, names: Mapping[str, str], dot: str) -> str:
    """Return a formula that `formula_terms` accepted as R source, with other names and with fixed knots."""
    observed = lookup_in(cohort.columns, observed_in(cohort))

    def source(piece: Expression | Token) -> str:
        if isinstance(piece, Token):
            return f"({dot})" if piece.is_symbol(".") else piece.text
        if isinstance(piece, Name):
            return names.get(piece.text) or ("TRUE" if CONSTANTS[piece.text] else "FALSE")
        if isinstance(piece, str):
            return '"' + "".join(f"\\U{{{ord(letter):x}}}" for letter in piece) + '"'
        if not isinstance(piece, Call):
            return repr(piece).replace("inf", "Inf")
        if basis_name(piece):
            variable, basis = place(piece, observed)
            return basis.in_r(source(variable))
        arguments = [source(argument) for argument in piece.arguments]
        if piece.function == "ifelse" and evaluate(piece, observed).has_labels:
            arguments[1:] = [f"as.character({branch})" for branch in arguments[1:]]
        if piece.is_operator and len(arguments) == 1:
            return f"{piece.function} {arguments[0]}"
        if piece.is_operator:
            return f" {piece.function} ".join(arguments)
        return f"{piece.function.strip('(')}({', '.join(arguments)})"

    return " ".join(source(piece) for _, piece in pieces_of(formula))
