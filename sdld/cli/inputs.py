"""From a file and options to the arguments of `estimate` and `discover`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pandas as pd

from sdld.cli.config import split_list
from sdld.cli.options import EstimatorOptions, FileOptions, StudyOptions, TreeOptions
from sdld.data.errors import DataError, listing, one_of, some_rows
from sdld.data.formulas import split_formula
from sdld.data.frames import require_columns
from sdld.data.reading import read_table
from sdld.data.study import Study
from sdld.data.values import is_missing, label
from sdld.estimators.gcomputation import GComputation
from sdld.estimators.interface import Estimator
from sdld.estimators.ipw import IPW
from sdld.estimators.tmle import TMLE

_ESTIMATORS: dict[str, Any] = {"tmle": TMLE, "ipw": IPW, "gcomp": GComputation}


def read_people(path: Path, file: FileOptions, text: Iterable[str | None]) -> pd.DataFrame:
    """Read a table whose rows count from 1, as in R."""
    frame = read_table(path, **asdict(file), text=[name for name in text if name is not None])
    return frame.set_axis(range(1, len(frame) + 1))


def analysis_arguments(
    path: Path, file: FileOptions, roles: StudyOptions, how: EstimatorOptions
) -> dict[str, Any]:
    """Return study, treated, control and estimator."""
    frame = read_people(path, file, [roles.person, roles.cluster])
    _make_categories(frame, roles)
    ignored = split_list(roles.ignore)
    require_columns(frame.columns, ignored, "--ignore")
    regimes = {"treated": how.treated, "control": how.control}
    arguments = {name: _regime(frame, text, f"--{name}", ignored) for name, text in regimes.items()}
    estimator = _estimator(frame, how, ignored)
    time_varying = _by_use(roles.time_varying)
    named = split_list([*roles.treatment, *(roles.baseline or []), *(roles.time_varying or [])])
    ignored = [name for name in ignored if name not in named or name in split_list(roles.ignore)]
    by_period = bool(time_varying) and isinstance(time_varying[0], list)
    study = Study(
        frame.drop(columns=ignored),
        treatment=split_list(roles.treatment),
        censoring=_by_use(roles.censoring) if by_period else split_list(roles.censoring),
        outcome=_by_use(roles.outcome) if by_period else split_list(roles.outcome),
        censored=roles.censored,
        survival=roles.survival,
        person=roles.person,
        weights=roles.weights,
        cluster=roles.cluster,
        baseline=split_list(roles.baseline) if roles.baseline else None,
        standardize=roles.standardize,
        flow=_flow(roles.flow),
        time_varying=time_varying if roles.time_varying else None,
    )
    return {"study": study, **arguments, "estimator": estimator}


def tree_arguments(tree: TreeOptions) -> dict[str, Any]:
    """Return the options of `discover` that were given."""
    given = {name: value for name, value in asdict(tree).items() if value is not None}
    given |= {
        name: int(value) for name, value in given.items() if name[:4] == "min_" and str(value).isdecimal()
    }
    return given | ({"split_on": split_list(tree.split_on)} if tree.split_on else {})


def _by_use(texts: list[str] | None) -> list[Any]:
    """Return an option's names; a list for each use if it was given several times."""
    return [split_list([text]) for text in texts] if texts and len(texts) > 1 else split_list(texts)


def _pairs(texts: list[str] | None, option: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or name in pairs:
            raise DataError(f"{option} takes each column once, as in {example}; not {text!r}.")
        pairs[name] = value
    return pairs


def _flow(texts: list[str] | None) -> dict[str, Any]:
    steps = (text.rpartition("=") for text in texts or [])
    return {step: int(count) if count.strip().isdecimal() else count for step, _, count in steps}


def _make_categories(frame: pd.DataFrame, roles: StudyOptions) -> None:
    for name in split_list(roles.categorical):
        require_columns(frame.columns, [name], "--categorical")
        frame[name] = frame[name].astype("category")
    for name, text in _pairs(roles.ordered, "--ordered", "stage=I,II,III").items():
        require_columns(frame.columns, [name], "--ordered")
        levels, labels = list(dict.fromkeys(split_list([text]))), frame[name].map(label, na_action="ignore")
        if (unlisted := ~labels.isin(levels) & ~is_missing(frame[name])).any():
            raise DataError(
                f"Column {name!r} has {listing(labels[unlisted].unique())} in "
                f"{some_rows(frame.index[unlisted])}. List every level in --ordered."
            )
        frame[name] = pd.Categorical(labels, levels, ordered=True)


def _regime(frame: pd.DataFrame, text: str, option: str, used: list[str]) -> Any:
    """Read a regime. Columns that hold one are added to `used`, as they are no covariates."""
    entries = split_list([text])
    if set(entries) <= {"0", "1"}:
        return int(entries[0]) if len(entries) == 1 else [int(entry) for entry in entries]
    columns = [entry for entry in entries if entry not in ("0", "1")]
    require_columns(frame.columns, columns, option)
    used += columns
    return pd.DataFrame(
        {k: frame[entry] if entry in columns else int(entry) for k, entry in enumerate(entries)}
    )


def _estimator(frame: pd.DataFrame, how: EstimatorOptions, used: list[str]) -> Estimator:
    one_of(how.estimator.lower(), "--estimator", tuple(_ESTIMATORS))
    kind = _ESTIMATORS[how.estimator.lower()]
    formulas = {split_formula(text)[0]: text for text in how.formula or []}
    if None in formulas or len(formulas) < len(how.formula or []):
        raise DataError("Each --formula starts with its own column and a tilde, as in 'A1 ~ age + A0'.")
    probabilities: dict[str, Any] = {}
    for name, value in _pairs(how.probability, "--probability", "A0=0.5").items():
        probabilities[name] = frame[value] if value in frame.columns else _numbers(value, "--probability")[0]
        used += [value] * (value in frame.columns)
    options = {
        "g_bounds": how.g_bounds and _numbers(how.g_bounds, "--g-bounds"),
        "outcome_range": how.outcome_range and _numbers(how.outcome_range, "--outcome-range"),
        "stratify": how.stratify,
        "formulas": formulas or None,
        "history": how.history,
        "probabilities": probabilities or None,
        "deterministic": how.deterministic,
        "variance": how.variance,
    }
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    if unused := [name for name in given if name not in {option.name for option in fields(kind)}]:
        raise DataError(f"--estimator {how.estimator} does not take {listing(unused)}. Leave that out.")
    return kind(**given)


def _numbers(text: str, option: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise DataError(f"{option} cannot use {text!r}. See --help for its form.") from None
