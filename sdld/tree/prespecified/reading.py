"""Subgroups as a user gives them: a tree, or rules."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import pandas as pd

from sdld.data.encoded import EncodedStudy
from sdld.errors import DataError
from sdld.tree.prespecified.adapting import adapted
from sdld.tree.prespecified.rules import tree_of_rules
from sdld.tree.tree import Node, Tree


def given_tree(study: EncodedStudy, subgroups: object) -> Node:
    """Return them as a tree that reads this study's columns."""
    if isinstance(subgroups, Tree):
        return adapted(subgroups.internal, study.cohort.splittable)
    rules = [subgroups] if isinstance(subgroups, str) else subgroups
    # A mapping or table would give its keys, and a set its members in an order that changes between runs.
    if isinstance(rules, Iterable) and not isinstance(rules, Mapping | pd.DataFrame | set | frozenset):
        rules = list(rules)
        if all(isinstance(rule, str) for rule in rules):
            return tree_of_rules([str(rule) for rule in rules], study.cohort.splittable, study.labels)
    raise DataError(
        f"subgroups must be an sdld.Tree or a list of rules as text, not this {type(subgroups).__name__}. "
        "Pass result.tree, sdld.r.from_rpart(fit), or rules such as ['age < 50', 'age >= 50']."
    )
