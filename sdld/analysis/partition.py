"""Dividing people into building, validation and estimation rows."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from sdld.analysis.options import TreeOptions, is_mask
from sdld.arrays import Ints, Mask
from sdld.columns.frames import aligned_column
from sdld.data.encoded import EncodedStudy
from sdld.errors import DataError, some_rows
from sdld.estimators.comparison import Comparison
from sdld.messages import mention, naming
from sdld.results.findings import PARTS, Partition
from sdld.study.imputations import refuse_imputations


def divide(comparison: Comparison, options: TreeOptions) -> Partition:
    """Give each row its part in finding a tree and estimating its effects. Clusters stay whole.

    `estimation` is a share of all rows and `validation` a share of the rest; either may be a mask.
    With selection by tests, the validation rows are building rows too. A landmark's shares are drawn in the whole
    study, so that a person has the same part at every landmark.
    """
    study, pooled = comparison.study, options.selection == "test"
    if options.estimates_on_all:
        refuse_imputations(
            study, mention("estimation", "all"), "Intervals that allow for the search cannot be pooled."
        )
        if comparison.is_cross_fitted and pooled:
            return Partition("e" * len(study))
        raise DataError(
            naming(
                "`estimation='all'` needs intervals that allow for the search, which only `method='crossfit'` "
                "with `selection='test'` has. "
            )
            + "Otherwise the rows that suggest a subgroup exaggerate its effect, so give estimation a share. "
            "For subgroups that were fixed in advance, see evaluate."
        )
    random = np.random.default_rng(np.random.SeedSequence(comparison.seed, spawn_key=(0,)))
    given = {"estimation": options.estimation, "validation": options.validation}
    masks = {name: _mask(study, value, name) for name, value in given.items() if is_mask(value)}
    if len(masks) == 2 and (both := masks["estimation"] & masks["validation"]).any():
        raise DataError(
            f"estimation and validation share {some_rows(study.labels[both])}. Give each row one part."
        )
    origin = None if masks else study.origin
    unit = study.cohort.units if origin is None else origin.units
    place = random.permutation(unit.max() + 1)[unit]
    nobody = np.zeros(len(unit), dtype=bool)
    if "estimation" not in masks:
        count = _share(options.estimation, "estimation") * len(unit)
        masks["estimation"] = _draw(place, ~masks.get("validation", nobody), count)
    if "validation" not in masks:
        rest = ~masks["estimation"]
        masks["validation"] = _draw(place, rest, _share(options.validation, "validation") * rest.sum())
    letters = np.where(masks["estimation"], "e", np.where(masks["validation"], "v", "b"))
    parts = "".join((letters if origin is None else letters[origin.rows]).tolist())
    parts = parts.replace("v", "b") if pooled else parts
    for letter in "b" if pooled else "bv":
        if letter not in parts:
            raise DataError(
                f"No rows are left for {PARTS[letter]}, which choosing a tree needs. "
                + naming("Change `estimation=` or `validation=`")
                + ("." if study.cohort.cluster is None else "; clusters are kept whole.")
            )
    return Partition(parts, comparison.imputations)


def _draw(place: Ints, free: Mask, count: float) -> Mask:
    """Take free units in their shuffled order, until their rows come nearest to a count."""
    taken = np.concatenate([[0], np.bincount(place[free]).cumsum()])
    return free & (place < np.abs(taken - count).argmin())


def _share(value: Any, argument: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise DataError(f"{argument} must be a share, from 0 to below 1, or a boolean mask; not {value!r}.")
    return float(value)


def _mask(study: EncodedStudy, values: Any, argument: str) -> Mask:
    column = aligned_column(values, study.index if study.whole is None else study.whole.index, argument)
    if column.isna().any() or not column.isin([True, False]).all():
        raise DataError(f"A mask for {argument} must be True or False for every row.")
    mask = column.to_numpy(dtype=bool)[slice(None) if study.whole is None else study.whole.members]
    cluster = study.cohort.cluster
    if cluster is not None and (torn := np.isin(cluster, cluster[mask]) & ~mask).any():
        raise DataError(
            f"The mask for {argument} divides clusters: it leaves out {some_rows(study.labels[torn])} "
            "of clusters that it draws on. Keep each cluster in one part."
        )
    return mask
