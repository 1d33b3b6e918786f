"""Differences between the leaves' honest effects."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from sdld.results.contents import TreeFindings
from sdld.results.estimates import NodeEstimate
from sdld.results.flags import Flag, opening
from sdld.results.intervals import Interval, symmetric


def leaf_contrasts(contents: TreeFindings) -> pd.DataFrame:
    """Return a row for each pair of leaves, with Holm's adjustment over the pairs that can be tested.

    A withheld pair counts as tested and not significant, so that suppression never strengthens a finding.
    Ratios are compared by their ratio, with the standard error of its logarithm.
    """
    is_ratio = contents.estimand.is_ratio
    leaves = [node.number for node, _ in contents.selected_tree.walk() if not node.children]
    adjusted = {(each.leaf, each.other): each.interval for each in contents.differences}
    rows = [
        (*pair, *(found.exponentiated() if is_ratio else found))
        for pair in combinations(leaves, 2)
        for found in [adjusted.get(pair) or difference_of(contents.estimates, *pair, is_ratio)]
    ]
    table = pd.DataFrame(
        rows, columns=["leaf", "other", "ratio" if is_ratio else "difference", *Interval._fields[1:]]
    )
    table = table.set_index(["leaf", "other"]).astype(float)
    ranked = table["p_value"].dropna().sort_values()
    withheld = {leaf for leaf in leaves if opening(contents.estimates[leaf].note) == Flag.WITHHELD}
    tests = len(ranked) + sum(not withheld.isdisjoint(pair) for pair in table.index)
    return table.assign(p_adjusted=(ranked * (tests - np.arange(len(ranked)))).cummax().clip(upper=1))


def difference_of(estimates: Mapping[int, NodeEstimate], first: int, second: int, is_ratio: bool) -> Interval:
    """Return one node's effect minus a later node's; for ratios, on the scale of their logarithms."""
    a, b = (estimates[k].effect.logged() if is_ratio else estimates[k].effect for k in (first, second))
    shared = estimates[first].correlations.get(second, 0) * a.std_error * b.std_error
    error = np.sqrt(max(a.std_error**2 + b.std_error**2 - 2 * shared, 0))
    return symmetric(a.estimate - b.estimate, error, min(estimates[first].units, estimates[second].units))
