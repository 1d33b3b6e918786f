"""From a file and options to the arguments of `estimate` and `discover`."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import asdict, fields, replace
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdld import defaults
from sdld.arrays import Mask
from sdld.cli.labels import column_labels
from sdld.cli.options import EstimatorOptions, FileOptions, StudyOptions
from sdld.cli.provenance import each_once, read_conversions, read_note, with_exact_times
from sdld.cli.regimes import Recoding, read_regimes
from sdld.cli.values import as_arguments, by_column, read_number, split_list, split_with_gaps
from sdld.columns.escaping import other_spelling, unescaped
from sdld.columns.frames import require_columns
from sdld.columns.values import is_missing, label, level_numbers, natural_order, offending, refuse_rows
from sdld.data.vocabulary import carried_labels, with_labels
from sdld.engines.opening import File, in_either_case
from sdld.errors import DataError, listing, one_of, warn
from sdld.estimands.contrasts import SCALES
from sdld.estimators.gcomputation import GComputation
from sdld.estimators.ipw import IPW
from sdld.estimators.options import Estimator
from sdld.estimators.tmle import TMLE
from sdld.formulas.conditions import UNJUDGED, Condition, read_where
from sdld.formulas.models import split_formula
from sdld.messages import Message, mention
from sdld.options import rows
from sdld.r.estimator import Ltmle
from sdld.results.loading import KINDS, load_one_of
from sdld.results.result import Result
from sdld.study.study import Study

_ESTIMATORS: dict[str, Any] = {"tmle": TMLE, "ipw": IPW, "gcomp": GComputation, "ltmle": Ltmle}
# The other rows of `EstimatorOptions` choose the estimator, or go to it under their names.
_OF_THE_ANALYSIS = {"treated", "control", "contrast", "population", "method"}
# A label can hold an equals sign, as in dose[>=5]=0.25.
_LABELLED = r"([^=]*\[.*?\])\s*(=)(.*)"
# In a condition, a quoted label or name that is spelled with the apostrophe of a CSV file.
_WITH_APOSTROPHE = re.compile(r"""(["`]\\?|'\\)'\s*[-=+@]""")


def _read_people(path: Path, file: FileOptions, text: Iterable[str | None]) -> pd.DataFrame:
    """Read a table whose rows count from 1, as in R."""
    frame = file.read(path, _in_both_spellings(text))
    return frame.set_axis(range(1, len(frame) + 1))


def read_people_for(path: Path, file: FileOptions, person: str | None, saved: Any, raw: bool) -> pd.DataFrame:
    """Read the people to predict for. Records that are `raw` are read as `sdld prepare` reads them."""
    text = [person, *saved.internal.label_columns]
    if raw:
        named = {
            name: each
            for each in saved.internal.conversions or ()
            for name in (each.column, *in_either_case([each.variable]))
        }
        text = [name for name in text if name not in named]
        text += [name for name, each in named.items() if each.is_categorical]
        recoded = [name for name, each in named.items() if each.recode]
        reading = asdict(file) | {"text": in_either_case(split_list(file.text))}
        frame = File(path, reading, recoded, _in_both_spellings(text)).whole()
    else:
        frame = _read_people(path, file, text)
    if person is not None and person not in frame.columns:
        frame = frame.rename(columns={other_spelling(person): person})
        require_columns(frame.columns, [person], "--person")
    return frame


def _in_both_spellings(names: Iterable[str | None]) -> list[str]:
    return [each for name in names if name is not None for each in (name, other_spelling(name))]


def _respelled(frame: pd.DataFrame, respell: Callable[[str], str]) -> pd.DataFrame:
    """Return a table in which the names and the texts that start with an apostrophe are spelled anew."""

    def changes(values: Iterable[object]) -> dict[str, str]:
        return {text: respell(text) for text in values if isinstance(text, str) and text.startswith("'")}

    frame = frame.rename(columns=changes(frame.columns))
    for name, column in frame.items():
        if column.dtype.kind == "O" and (new := changes(column.dropna().unique())):
            frame[name] = column.astype(object).map(new).fillna(column).astype(object)
    return frame


def analysis_arguments(
    path: Path,
    file: FileOptions,
    roles: StudyOptions,
    how: EstimatorOptions,
    result: Result | None = None,
    *,
    follow_up: Path | None = None,
) -> dict[str, Any]:
    """Return the arguments that every analysis takes. Labels are coded as any `result` has them."""
    levels = by_column(roles.ordered, "--ordered", "stage=I,II,III")
    frame = _read_people(path, file, [roles.person, roles.cluster, *split_list(roles.categorical), *levels])
    carried = carried_labels(frame)
    tables = _completed_tables(with_labels(frame, {}), roles.completed)
    conditions = read_where(roles.where)
    (kept, flow), *others = (_eligible(each, conditions, roles) for each in tables)
    if any((own != kept).any() for own, _ in others):
        raise DataError(
            "--where reads an imputed value, so each imputation would have other people. Leave it out."
        )
    if roles.missing == "impute" and (unknown := [step for step in flow if step.startswith(UNJUDGED)]):
        warn(
            f"People who lack a value that --where needs were left out, and not imputed ({listing(unknown)}). "
            "That can bias the effect. To keep them, give the condition to --by instead."
        )
    if roles.escaped:
        tables = [_respelled(each, unescaped) for each in tables]
    if not kept.all():
        tables = [each[kept].copy() for each in tables]
    for each in tables:
        _make_categories(each, split_list(roles.categorical), levels)
    frame = tables[0]
    imputed = [
        name for name in frame.columns if not all(each[name].equals(frame[name]) for each in tables[1:])
    ]
    ignored = split_list(roles.ignore)
    require_columns(frame.columns, ignored, "--ignore")
    treatment, outcome = split_list(roles.treatment), split_list(roles.outcome)
    needed = [*treatment, *outcome, *split_list(roles.censoring), *split_list(roles.competing)]
    if clash := set(ignored) & set(needed):
        raise DataError(f"--ignore names {listing(clash)}, which the analysis needs. Take it off that list.")
    require_columns(frame.columns, treatment, "--treatment")
    earlier = None if result is None else result.internal.estimand
    regimes, borrowed, recoding = read_regimes(frame, treatment, how, roles.keep_labels, earlier)
    estimator = _estimator(frame, how, recoding, borrowed)
    # A column that holds a regime or a probability is a covariate too, unless it is appended to the table.
    require_columns(frame.columns, outcome, "--outcome")
    appended = frame.columns[max(map(list(frame.columns).index, outcome), default=0) + 1 :]
    named = split_list([*roles.treatment, *(roles.baseline or []), *(roles.time_varying or [])])
    ignored += [name for name in borrowed if name in appended and name not in named]
    notes: list[Any] = [*map(read_note, roles.prepared_note or ()), *(roles.note or ())]
    labels = column_labels(roles, list(frame.columns), ignored, recoding)
    if recoding:
        notes.append(recoding.note)
        carried = recoding.arm_labels | recoding.relabelled(carried, set(frame.columns))
    frame = with_labels(frame.drop(columns=ignored), carried)
    if varying := [name for name in borrowed if name in imputed]:
        raise DataError(
            f"A regime or a probability comes from {listing(varying)}, which differs between the imputations. "
            "Give it one value for each person."
        )
    completed = [
        frame.assign(**{name: each[name] for name in imputed if name in frame}) for each in tables[1:]
    ]
    study = _study([frame, *completed] if completed else frame, roles, notes=notes, flow=flow, labels=labels)
    later = [*study.treatment[1:], *study.censoring, *study.time_varying, *study.competing, *study.outcome]
    doubts = [doubt for condition in conditions for doubt in condition.chosen_on_the_future(later)]
    recoded = (recoding.treated, recoding.control) if recoding else ()
    study.internal = replace(
        study.internal,
        notes=each_once([*doubts, *study.internal.notes]),
        recoded=recoded,
        conversions=read_conversions(roles.conversion),
    )
    if follow_up is not None:
        beside = path.parent / follow_up
        follow_up = beside if beside.exists() else follow_up
        study.internal = with_exact_times(study.internal, follow_up, roles.person)
    for doubt in doubts:
        warn(doubt.message)
    contrast = how.contrast or defaults.CONTRAST
    one_of(contrast, mention("contrast", ...), tuple(SCALES))
    return {
        "study": study,
        **regimes,
        "contrast": contrast,
        "population": how.population or defaults.POPULATION,
        "method": how.method or defaults.METHOD,
        "estimator": estimator,
    }


def _completed_tables(frame: pd.DataFrame, column: str | None) -> list[pd.DataFrame]:
    """Take a table with all the imputations apart. Imputation 0 is the incomplete data, in mice, Stata and SPSS."""
    if column is None:
        return [frame]
    require_columns(frame.columns, [column], "--completed")
    numbers = frame.pop(column)
    refuse_rows(
        f"Column {column!r} is missing",
        is_missing(numbers),
        frame.index,
        "Give each row its imputation's number.",
    )
    tables = [
        each for number, each in frame.groupby(numbers, sort=False, observed=True) if label(number) != "0"
    ]
    if len(tables) < 2 or len({len(each) for each in tables}) > 1:
        raise DataError(
            f"--completed needs two or more imputations with the same people, but {column!r} gives "
            f"tables of {listing(map(len, tables))} rows."
        )
    return [each.set_axis(tables[0].index) for each in tables]


def _eligible(
    frame: pd.DataFrame, conditions: list[Condition], roles: StudyOptions
) -> tuple[Mask, dict[str, Any]]:
    """Mark the rows that meet the conditions, and return the flow: the steps so far, and one for each.

    A condition can spell a label as the user does or as a cohort's file does, whichever release wrote that.
    """
    flow: dict[str, Any] = {}
    for step, _, left in (text.rpartition("=") for text in roles.flow or []):
        counts = [int(n) if n.strip().isdecimal() else n for n in left.split("/")]
        flow[step] = tuple(counts) if counts[1:] else counts[0]
    kept = np.ones(len(frame), dtype=bool)

    def count() -> int | tuple[int, int]:
        if roles.trial is None or roles.person not in frame:
            return int(kept.sum())
        return int(kept.sum()), frame[roles.person][kept].nunique()

    for condition in conditions:
        flow = flow or {"In the records": count()}
        seen = frame if _WITH_APOSTROPHE.search(condition.text) else _respelled(frame, other_spelling)
        unknown, last = condition.flow_steps(condition.truth_in(seen))
        for met, step, _ in [unknown, last] if (kept & ~unknown[0]).any() else [last]:
            # A step that prepare took too keeps its count, and is listed again only if it excludes more.
            is_again = step in flow and (kept & ~met).any()
            kept &= met
            flow.setdefault(f"{step}, in the cohort" if is_again else step, count())
        if kept.sum() < 2:
            raise DataError(
                f"Only {kept.sum()} of the {len(frame):,} rows are left after {condition.text!r}."
            )
    return kept, flow


def _study(frame: pd.DataFrame | list[pd.DataFrame], roles: StudyOptions, **worked_out: Any) -> Study:
    """Make the study. A row that is named as an argument of `Study` goes to it as its kind says."""
    options, taken = rows(StudyOptions), signature(Study).parameters
    given = as_arguments({option: getattr(roles, name) for name, option in options.items() if name in taken})
    given |= {name: given.get(name) or defaults.MISSING for name in ("missing", "missing_outcome")}
    given["times"] = _numbers(roles.times, "--times") if roles.times else None
    time_varying = [split_list([text]) for text in roles.time_varying or []]
    given["treatment"] = _treatment_by_period(roles.treatment, len(time_varying) + 1)
    if len(time_varying) > 1 or (len(time_varying) == 1 and len(given["treatment"]) == 2):
        given.update(
            time_varying=time_varying, censoring=_by_use(roles.censoring), outcome=_by_use(roles.outcome)
        )
    return Study(frame, **given | worked_out)


def _treatment_by_period(texts: list[str], periods: int) -> list[Any]:
    """Return the treatment columns. A blank is a period without one only if the stated order needs more periods."""
    names = split_list(texts)
    if not 0 < len(names) < periods:
        return names
    return [name or [] for name in split_with_gaps(texts)]


def left_to_result(how: EstimatorOptions, arguments: dict[str, Any]) -> dict[str, Any]:
    """Drop the arguments that were not given, so that a saved result supplies its own."""
    given = {name for name, value in vars(how).items() if value is not None}
    if given - _OF_THE_ANALYSIS:
        given.add("estimator")
    return {name: value for name, value in arguments.items() if name in (*given, "study")}


def read_result(path: Path) -> Result:
    """Read a result from its file, or from the folder that `sdld fit` wrote."""
    return read_saved(path, ["result"])


def read_saved(path: Path, kinds: Collection[str] = KINDS) -> Any:
    """Read one of some kinds of saved file, or the one that a command wrote to a folder."""
    if not path.is_dir():
        return load_one_of(path, kinds)
    files = [path / f"{kind}.json" for kind in kinds]
    present = [file for file in files if file.exists()]
    if len(present) > 1:
        raise DataError(
            f"{path} holds {listing(file.name for file in present)}. Give the path of one of them."
        )
    return load_one_of((present or files)[0], kinds)


def _by_use(texts: list[str] | None) -> list[Any]:
    """Return an option's names; a list for each use if it was given several times."""
    return [split_list([text]) for text in texts] if texts and len(texts) > 1 else split_list(texts)


def _make_categories(frame: pd.DataFrame, unordered: list[str], ordered: dict[str, str]) -> None:
    require_columns(frame.columns, unordered, "--categorical")
    require_columns(frame.columns, ordered, "--ordered")
    for name in unordered:
        frame[name] = pd.Categorical(frame[name], sorted(frame[name].dropna().unique(), key=natural_order))
    for name, text in ordered.items():
        levels = list(dict.fromkeys(split_list([text])))
        codes = level_numbers(frame[name], levels)
        if (unlisted := np.isnan(codes) & ~is_missing(frame[name])).any():
            raise DataError(
                f"Column {name!r} has {offending(frame[name], unlisted)}. List every level in --ordered."
            )
        places = np.nan_to_num(codes, nan=-1).astype(int)
        frame[name] = pd.Categorical.from_codes(places, pd.Index(levels), ordered=True)


def _estimator(
    frame: pd.DataFrame, how: EstimatorOptions, recoding: Recoding | None, used: list[str]
) -> Estimator:
    chosen = (how.estimator or defaults.ESTIMATOR).lower()
    one_of(chosen, "--estimator", tuple(_ESTIMATORS))
    formulas = {split_formula(text)[0]: text for text in how.formulas or []}
    if None in formulas or len(formulas) < len(how.formulas or []):
        raise DataError("Each --formula starts with its own column and a tilde, as in 'A1 ~ age + A0'.")
    probabilities: dict[str, Any] = {}
    for name, value in by_column(how.probabilities, "--probability", "A0=0.5", _LABELLED).items():
        if value in frame.columns:
            probabilities[name] = frame[value]
            used.append(value)
        else:
            probabilities[name] = read_number(value, "--probability")
    if recoding is not None:
        probabilities = recoding.chances_of_treatment(probabilities)
    options = vars(how) | {"formulas": formulas or None, "probabilities": probabilities or None}
    if how.g_bounds is not None and how.g_bounds != "adaptive":
        options["g_bounds"] = _numbers(how.g_bounds, "--g-bounds")
    if how.outcome_range:
        options["outcome_range"] = _numbers(how.outcome_range, "--outcome-range")
    others = {*_OF_THE_ANALYSIS, "estimator"}
    given = {name: value for name, value in options.items() if value is not None and name not in others}
    return chosen_estimator(chosen, given)


def chosen_estimator(chosen: str, given: dict[str, Any]) -> Estimator:
    """Return the estimator of some name, or refuse an option that it lacks."""
    kind = _ESTIMATORS[chosen]
    if unused := [name for name in given if name not in {option.name for option in fields(kind)}]:
        names = [(", '" if place else "'") + mention(name) + "'" for place, name in enumerate(unused)]
        raise DataError(Message(mention("estimator", chosen), " does not take ", *names, ". Leave that out."))
    return kind(**given)


def _numbers(text: str, option: str) -> list[float]:
    return [read_number(part, option) for part in text.split(",")]
