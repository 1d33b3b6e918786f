"""What R is given of a result: its finished tables, its summaries, and its saved form."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from inspect import getmembers
from typing import Any

import pandas as pd

from sdld.errors import DataError
from sdld.estimands.contrasts import rows_of
from sdld.privacy.counts import as_numbers
from sdld.report.document import Document
from sdld.report.documents import document_of
from sdld.report.render.text import as_text
from sdld.results.diagnostics import Diagnostics
from sdld.results.estimates import Events
from sdld.results.evidence import cautions_of
from sdld.results.findings import Findings
from sdld.results.forest import Forest
from sdld.results.intervals import Interval
from sdld.results.landmarks import Landmarks
from sdld.results.policy import policy_table
from sdld.results.prespecified import Prespecified
from sdld.results.reportable import Reportable
from sdld.results.result import Result
from sdld.results.saved import as_json, kind_of
from sdld.results.subgroup_table import prespecified_frame
from sdld.results.tree_tables import split_tables, tree_tables
from sdld.tree.tree import Tree

_ESTIMAND = ("outcome", "outcome_type", "competing", "times", "levels", "starts", "baseline")
# It fits the models again, so R has it only on request.
_SLOW = ("natural_course",)
_BY_PERSON = ("influence", "g", "g_unbounded")


def contents(found: Reportable, document: Document | None = None) -> dict[str, Any]:
    """Return a result of any kind as a list for R. `estimates` is the table that coef, confint and tidy read."""
    findings = found._described  # noqa: SLF001
    document = document or document_of(found.internal)
    own = next((parts(found) for kind, parts in _OWN_PARTS.items() if isinstance(found, kind)), None)
    if isinstance(findings, Findings):
        own = (own or {"estimates": _of_everyone(findings)}) | _common(findings)
    return {
        "kind": kind_of(findings),
        **properties(found),
        **(own or {}),
        "summary": as_text(document, details=True).splitlines(),
        "brief": as_text(document, False, "summary()").splitlines(),
        "tables": found.tables(),
        "json": as_json(findings),
    }


def properties(owner: object) -> dict[str, Any]:
    """Return every public property, so that R gains whatever Python does. One that is refused is None."""
    members = getmembers(type(owner), lambda each: isinstance(each, property | cached_property))
    names = [name for name, _ in members if not name.startswith("_") and name not in _SLOW]
    return {name: _unless_refused(owner, name) for name in names}


def _unless_refused(owner: object, name: str) -> Any:
    if name == "overall" and isinstance(owner, Result) and owner.internal.overall.is_partial:
        return None
    try:
        value = getattr(owner, name)
        return plain(value.rename_axis("row") if name in _BY_PERSON else value)
    except DataError:
        return None


def plain(value: Any) -> Any:
    """Return a value with each table's index among its columns, as R has it."""
    if isinstance(value, Diagnostics):
        return properties(value)
    if isinstance(value, Tree):
        return {"leaves": plain(value.leaves)}
    if isinstance(value, Result):
        return contents(value)
    if isinstance(value, dict):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, pd.Series):
        value = value.to_frame() if value.index.name else pd.DataFrame([value.to_dict()])
    if not isinstance(value, pd.DataFrame):
        return value
    if isinstance(value.columns, pd.MultiIndex):
        value = value.set_axis([".".join(each) for each in value.columns], axis=1)
    if value.index.names != [None]:
        return value.reset_index(allow_duplicates=True)
    return value.reset_index(names="measure") if value.index.inferred_type == "string" else value


def with_terms(table: pd.DataFrame, terms: Iterable[str]) -> pd.DataFrame:
    """Return a table of estimates with a first column, `term`, that names its rows."""
    return table.assign(term=list(terms))[["term", *table.columns]]


def _common(findings: Findings) -> dict[str, Any]:
    overall = findings.overall
    return {
        "overall": None if overall.is_partial else plain(overall.to_frame()),
        "events": overall.events and _event_table(overall.events),
        "size": None if overall.is_partial else pd.DataFrame([as_numbers({"n": overall.people})]),
        "cautions": [str(each.message) for each in cautions_of(findings)] or None,
        "estimand": {name: getattr(findings.estimand, name) or None for name in _ESTIMAND},
        "sdld_version": findings.sdld_version,
    }


def _of_everyone(findings: Findings) -> pd.DataFrame:
    return findings.overall.to_frame().reset_index(names="term")


def _of_a_tree(result: Result) -> dict[str, Any]:
    findings = result.internal
    estimates = plain(result.subgroups)
    if (
        len(estimates) == 1 and not findings.overall.is_partial
    ):  # Its one leaf may have only some of the rows.
        effect = findings.overall.measures.get(rows_of(findings.estimand.contrast)[-1], Interval())
        everyone = {"n": findings.overall.people, **effect._asdict(), "note": str(findings.overall.flag)}
        estimates = estimates[["leaf", "rule"]].assign(**as_numbers(everyone))
    return {
        "estimates": with_terms(estimates, estimates["rule"]),
        **tree_tables(result),
        "initial_tree": split_tables(result.initial_tree) | plain(result.initial_tree),
        "diagnostics": {node: plain(result.diagnostics(node)) for node in findings.estimates},
        "prespecified": None if findings.prespecified is None else prespecified_frame(findings),
        "policy": findings.policy and plain(policy_table(findings.policy)),
        "recoded": [each.column for each in findings.conversions or () if each.recode or each.cuts] or None,
    }


def _of_a_forest(forest: Forest) -> dict[str, Any]:
    findings = forest.internal
    return {
        "estimates": _of_everyone(findings),
        "effect_along": {name: plain(forest.effect_along(name)) for name in findings.along},
        "policy": findings.policy and plain(policy_table(findings.policy)),
    }


def _of_prespecified(found: Prespecified) -> dict[str, Any]:
    table, columns = found.to_frame(), found.internal.estimand.baseline
    terms = (
        f"{name} = {level}" if name in columns else level if " " in level else f"{name}: {level}"
        for name, level in zip(table["variable"], table["level"].astype(str), strict=True)
    )
    return {"estimates": with_terms(table, terms)}


def _of_landmarks(found: Landmarks) -> dict[str, Any]:
    tables = {number: _of_a_tree(result)["estimates"] for number, result in found.results.items()}
    table = pd.concat(tables, names=["landmark", None]).reset_index("landmark")
    terms = "landmark " + table["landmark"].astype(str) + ": " + table.pop("term")
    return {"estimates": with_terms(table, terms)}


def _event_table(events: Events) -> pd.DataFrame:
    counts = {"events": events.total}
    counts |= zip(
        ("events_treated", "events_control"), events.by_regime, strict=False
    )  # An effect can have one.
    counts |= {} if events.competing is None else {"competing_events": events.competing}
    return pd.DataFrame([as_numbers(counts)])


_OWN_PARTS: dict[type, Callable[[Any], dict[str, Any]]] = {
    Result: _of_a_tree,
    Forest: _of_a_forest,
    Landmarks: _of_landmarks,
    Prespecified: _of_prespecified,
}
