"""A result as an .rds file: a plain R list, written without R."""

from __future__ import annotations

import gzip
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api import types

from sdld.data.conversion import Conversion, banded
from sdld.extras import import_extra
from sdld.privacy.counts import as_numbers
from sdld.results.evidence import cautions_of
from sdld.results.policy import policy_table
from sdld.results.subgroup_table import prespecified_frame
from sdld.tree.splits import Cut, Grouping

if TYPE_CHECKING:
    from sdld.results.estimates import Events
    from sdld.results.result import Result

_ESTIMAND = ("outcome", "outcome_type", "competing", "times", "levels", "starts", "baseline")
_NA_REAL = np.array(0x7FF00000000007A2, dtype=np.uint64).view(np.float64)


def as_rds(result: Result) -> bytes:
    """Return a result's tables and settings for R's ``readRDS``. `sdld.load` cannot read them back."""
    rdata = import_extra("rdata", "rdata>=1.1,<1.2", "formats")
    usual = rdata.conversion.to_r.DEFAULT_CLASS_MAP

    def factor(labels: pd.Categorical[Any], converter: Any) -> Any:
        """Rdata would give a missing label the code 0, which R takes for a malformed factor."""
        made = usual[pd.Categorical](labels, converter)
        made.value = np.ma.masked_equal(made.value.astype(np.int32), 0)
        return made

    parsed = rdata.conversion.convert_python_to_r_data(
        _for_r(_contents(result)), constructor_dict={**usual, pd.Categorical: factor}
    )
    return gzip.compress(rdata.unparser.unparse_data(parsed), mtime=0)


def tree_tables(result: Result) -> dict[str, pd.DataFrame]:
    """Return the selected tree as R is given it: nodes, splits and split_levels.

    `shown` is a cut as rules print it, and is missing for a 0/1 covariate and for categories. A split with
    neither a cut nor levels is on missingness.
    """
    splits = {node.number: node.split for node in result.internal.selected_tree.internal_nodes()}
    shown = [split.shown if isinstance(split, Cut) else None for split in splits.values()]
    levels = [
        (number, split.variable, level, level in split.left)
        for number, split in splits.items()
        if isinstance(split, Grouping)
        for level in split.levels
    ]
    kinds = {"node": int, "variable": object, "level": object, "left": bool}
    table = result.tree.splits.drop(columns="left_levels").reset_index()
    table.insert(3, "shown", pd.Series(shown, dtype=object))
    return {
        "nodes": result.nodes.reset_index(),
        "splits": table,
        "split_levels": pd.DataFrame(levels, columns=list(kinds)).astype(kinds),
    }


def _contents(result: Result) -> dict[str, Any]:
    from sdld.report.documents import document_of
    from sdld.report.render.text import as_text

    tables = {
        name: getattr(result, name) for name in ("pruning", "comparisons", "trajectories", "truncation")
    }
    findings = result.internal
    overall, conversions = findings.overall, findings.conversions
    return {
        "overall": None if overall.is_partial else overall.to_frame().reset_index(names="measure"),
        "events": overall.events and _event_table(overall.events),
        **({"size": pd.DataFrame([as_numbers({"n": overall.people})])} if findings.estimand.trial else {}),
        "cautions": [str(each.message) for each in cautions_of(result.internal)] or None,
        "subgroups": result.subgroups.reset_index(),
        **tree_tables(result),
        **{name: table.reset_index(drop=table.index.names == [None]) for name, table in tables.items()},
        "heterogeneity": pd.DataFrame([result.heterogeneity.to_dict()]),
        "prespecified": None if findings.prespecified is None else prespecified_frame(findings),
        "policy": findings.policy and policy_table(findings.policy).reset_index(names="measure"),
        "detectable": result.detectable,
        "partition": result.partition if result.internal.has_rows else None,
        "estimand": {name: getattr(result.internal.estimand, name) or None for name in _ESTIMAND},
        "conversions": None if conversions is None else _conversion_tables(conversions),
        "settings": result.settings,
        "summary": result.summary(details=True).splitlines(),
        "brief": as_text(document_of(result.internal), False, "summary()").splitlines(),
        "tables": result.tables(),
        "sdld_version": result.internal.sdld_version,
    }


def _conversion_tables(conversions: Sequence[Conversion]) -> dict[str, pd.DataFrame]:
    def table(rows: list[tuple[Any, ...]], *names: str, **kinds: type) -> pd.DataFrame:
        return pd.DataFrame(rows, columns=[*names, *kinds], dtype=object).astype(kinds)

    columns, recode, bands = [], [], []
    for each in conversions:
        arms = each.arms or (None, None)
        columns.append((each.column, each.variable, each.gaps, *arms, each.is_carried, each.is_lost))
        recode += [(each.column, old, new) for old, new in each.recode.items()]
        if each.cuts:
            _, names = banded(np.empty(0), each.cuts)
            bands += [(each.column, *band) for band in zip(names[1:], (-np.inf, *each.cuts), strict=True)]
    return {
        "columns": table(
            columns, "column", "variable", "gaps", "treated", "control", is_carried=bool, is_lost=bool
        ),
        "recode": table(recode, "column", "old", "new"),
        "bands": table(bands, "column", "band", cut=float),
    }


def _event_table(events: Events) -> pd.DataFrame:
    treated, control = events.by_regime
    counts = {"events": events.total, "events_treated": treated, "events_control": control}
    counts |= {} if events.competing is None else {"competing_events": events.competing}
    return pd.DataFrame([as_numbers(counts)])


def _for_r(value: Any) -> Any:
    """Use only the types that rdata writes as R users expect, whichever pandas chose."""
    if isinstance(value, pd.DataFrame):
        vectors = {str(name): _vector(column) for name, column in value.items()}
        rows = pd.RangeIndex(1, len(value) + 1)
        return pd.DataFrame({name: pd.Series(x, rows, x.dtype) for name, x in vectors.items()}, rows)
    if isinstance(value, Mapping):
        return {str(name): _for_r(item) for name, item in value.items()}
    if value is None or isinstance(value, pd.Categorical):
        return value
    return _vector(pd.Series(value if isinstance(value, list | tuple) else [value]))


def _vector(column: pd.Series) -> Any:
    if types.is_bool_dtype(column):
        return column.to_numpy(dtype=bool)
    if types.is_integer_dtype(column) and not column.hasnans and (column.abs() < 2**31).all():
        return column.to_numpy(dtype=np.int32)
    if types.infer_dtype(column) == "integer" and (column.abs() > 2**53).any():  # A seed; R would round it.
        return np.array([str(number) for number in column], dtype=object)
    if types.is_numeric_dtype(column):
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isnan(numbers), _NA_REAL, numbers)
    return np.array([None if pd.isna(text) else str(text) for text in column], dtype=object)
