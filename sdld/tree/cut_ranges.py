"""The cut points that the data do not rule out: a likelihood ratio for a threshold, inverted as by Hansen (2000).

A cut's fit is the sum of squares that it explains of the node's influence values. The cut is ruled out if that falls
short of the best cut's by more than a critical value times their variance.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Column
from sdld.data.rare import FEWEST
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.estimators.variance import person_shares
from sdld.tree.search import Search
from sdld.tree.selection import SharedModels
from sdld.tree.splits import Cut
from sdld.tree.thresholds import BandedColumn
from sdld.tree.tree import Node

# The statistic's limiting distribution function is (1 - exp(-x / 2))².
_CRITICAL = -2 * np.log(1 - np.sqrt(0.95))
# A cut that the limits forbid may still be the true one, so all count that leave this many people on each side.
_OUTSIDE = 2 * FEWEST


def with_cut_ranges(search: Search, initial: Node, selected: Node, discovery: Ints) -> Node:
    """Return the initial tree with a range for each cut of the selected one, from the discovery rows."""
    tmle, columns = search.test.tmle, {column.name: column for column in search.columns}
    shared = SharedModels(search, selected, discovery, search.limits.min_validation_refit)
    ranges = {}
    for node, rows in selected.route(tmle.cohort.covariates, discovery):
        if isinstance(cut := node.split, Cut) and (fit := shared.fit(node.number, rows)) is not None:
            ends = _ends(tmle, columns[cut.variable], rows, fit)
            ranges[node.number] = (min(cut.cut, *ends), max(cut.cut, *ends)) if ends else None

    def marked(node: Node) -> Node:
        return replace(node, cut_range=ranges.get(node.number), children=tuple(map(marked, node.children)))

    return marked(initial)


def _ends(tmle: Comparison, column: Column, rows: Ints, fit: Fit) -> list[float]:
    """Return the lowest and the highest cut that are not ruled out, by the people whose value is known."""
    is_known = ~np.isnan(column.unfilled[rows])
    known = rows[is_known]
    distinct, places = column.ranked
    present, group = np.unique(places[known], return_inverse=True)
    values, people = (
        distinct[present],
        np.bincount(group, person_shares(tmle.person(known))) / tmle.imputations,
    )
    smaller = np.minimum(people.cumsum(), people.sum() - people.cumsum())[:-1]
    influence, slopes = tmle.effect_influence(fit)[is_known], tmle.effect_slopes(rows, fit)[is_known]
    factor = partial(tmle.imputation_factor, known)
    kept = not_ruled_out(group, influence, slopes, tmle.cluster(known), smaller >= _OUTSIDE, factor)
    if not len(kept):
        return []
    first, last = kept[0], kept[-1]
    if isinstance(column, BandedColumn):
        below, above = values[first], values[last + 1]
        return [column.cut(below, below + 1).cut, column.cut(above - 1, above).cut]
    # The true cut may lie anywhere in a gap. So an end passes the value beside it, unless many people share that.
    every = np.unique(column.unfilled[~np.isnan(column.unfilled)])
    low = np.searchsorted(every, values[first]) - (people[first] < FEWEST)
    high = np.searchsorted(every, values[last + 1]) - (people[last + 1] >= FEWEST)
    return [Cut.between(column, *every[place : place + 2].tolist()).cut for place in (low, high)]


def not_ruled_out(
    group: Ints,
    influence: Floats,
    slopes: Floats,
    cluster: Ints | None,
    counted: Mask,
    factor: Callable[[Floats], float] = lambda _: 1.0,
) -> Ints:
    """Return those of the `counted` cuts that fit nearly as well as the best. Cut k sends the groups up to k left.

    `factor` is a comparison's `imputation_factor`.
    """

    def on_left(values: Floats) -> Floats:
        return np.bincount(group, values).cumsum()[:-1]

    whole, left = slopes.sum(), on_left(slopes)
    cuts = np.flatnonzero(counted & (left > 0) & (left < whole * (1 - 1e-9)))
    if not len(cuts):
        return cuts
    left, centred = left[cuts], influence - slopes * influence.sum() / whole
    totals = on_left(centred)[cuts]
    explained = totals**2 * whole / (left * (whole - left))
    best = explained.argmax()
    side = np.where(group <= cuts[best], 1 / left[best], -1 / (whole - left[best]))
    residuals = centred - slopes * totals[best] * side
    # Two cuts differ only in the people between them, who may be noisier than the rest.
    squares = on_left(residuals**2)[cuts]
    between = np.abs(squares - squares[best]) / np.maximum(np.abs(left - left[best]), 1e-9)
    variance = np.maximum(between, residuals @ residuals / whole)
    errors = residuals * side
    variance *= factor(errors)
    if cluster is not None:
        variance *= max(np.square(np.bincount(cluster, errors)).sum() / (errors @ errors), 1)
    return cuts[explained[best] - explained <= _CRITICAL * variance]
