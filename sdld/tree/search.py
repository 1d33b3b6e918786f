"""Finding a node's best split: step 3 of the paper's Algorithm 1."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from joblib import Parallel, delayed

from sdld.arrays import Floats, Ints
from sdld.data.cohort import Column
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.tree.candidates import NodeCandidates
from sdld.tree.criterion import EvaluatedSplit, evaluate_split
from sdld.tree.limits import Limits
from sdld.tree.scan import Scan
from sdld.tree.screening import Choice, around, scores, shortlist
from sdld.tree.significance import NodeTest
from sdld.tree.splits import Split
from sdld.tree.tree import Stop

SearchMethod = Literal["screen", "exhaustive"]
# Told the number of refits done in a node, and the number planned.
OnRefit = Callable[[int, int], None]
# The refits in a node: among all covariates, then around the best of those.
_WIDE = 10
_NEAR = 4
# People times terms. In a smaller node, threads spend their time waiting for the interpreter's lock.
_WORTH_THREADS = 500_000


@dataclass(frozen=True, eq=False)
class Search:
    """How every node of one tree is searched. `people` counts the building and validation rows."""

    comparison: Comparison
    columns: Sequence[Column]
    limits: Limits
    method: SearchMethod
    splits_by_test: bool
    alpha: float
    people: int
    n_jobs: int

    @cached_property
    def test(self) -> NodeTest:
        """The test of a node for any heterogeneity."""
        tmle = self.comparison.as_tmle()
        return NodeTest(tmle, self.columns, self.limits, self.alpha, self.people, self.comparison.seed)

    def best_split(
        self, columns: Sequence[Column], rows: Ints, fit: Fit, on_refit: OnRefit
    ) -> tuple[Split, EvaluatedSplit] | Stop:
        """Return the split on these columns with the largest statistic found, or why none is allowed."""
        node = NodeSearch(replace(self, columns=columns), rows, fit, on_refit)
        if node.stop is not None or not self.comparison.has_standard_errors(rows, fit):
            return node.stop or "not_estimable"
        if self.splits_by_test and self.comparison.is_cross_fitted:
            statistics = node.scan()
        else:
            statistics = node.exhaust() if self.method == "exhaustive" else node.screen()
        return node.winner(statistics) or "not_estimable"


class NodeSearch(NodeCandidates):
    """The refits in one node."""

    def __init__(self, search: Search, rows: Ints, fit: Fit, on_refit: OnRefit = lambda *_: None) -> None:
        super().__init__(search.comparison, search.columns, search.limits, rows, fit)
        self._search = search
        self._rows = rows
        self._fit = fit
        self._on_refit = on_refit

    def scan(self) -> dict[Choice, float]:
        """Return, for each covariate, the cut at which the test's own statistic is largest."""
        found = {}
        for covariate in (number for number, allowed in enumerate(self.allowed) if allowed.any()):
            scan = Scan(self, covariate, every=True)
            statistics = scan.z(scan.totals[:, None])[:, 0] ** 2
            found[covariate, int(scan.chosen[statistics.argmax()])] = float(statistics.max())
        return found

    def exhaust(self) -> dict[Choice, float]:
        """Return the exact statistic of every allowed candidate."""
        choices = [(c, int(k)) for c, allowed in enumerate(self.allowed) for k in np.flatnonzero(allowed)]
        return self._refit(choices, start=None)

    def screen(self) -> dict[Choice, float]:
        """Refit a wide choice of high scorers, then more around the one that did best."""
        waiting = [
            np.where(allowed, scores(candidates, self.influence, self.slopes), -1.0)
            for candidates, allowed in zip(self.candidates, self.allowed, strict=True)
        ]
        found: dict[Choice, float] = {}
        size = _WIDE
        while not found and (choices := shortlist(waiting, size, apart=0.03)):
            found = self._refit_once(choices, waiting)
            size *= 2  # Only if every one of them failed.
        if found:
            covariate, leader = max(found, key=found.__getitem__)
            near = [each[:0] for each in waiting]
            is_ordered = self.candidates[covariate].is_ordered
            near[covariate] = around(waiting[covariate], leader) if is_ordered else waiting[covariate]
            found |= self._refit_once(shortlist(near, _NEAR, apart=0.004), waiting)
        return found

    def winner(self, statistics: dict[Choice, float]) -> tuple[Split, EvaluatedSplit] | None:
        """Refit the best candidate from scratch, so that its statistic does not depend on the search."""
        for choice in sorted(statistics, key=lambda choice: (-statistics[choice], choice)):
            if (evaluated := self._evaluate(choice, start=None)) is not None:
                return self.candidates[choice[0]].split(choice[1]), evaluated
        return None

    def _evaluate(self, choice: Choice, start: Fit | None) -> EvaluatedSplit | None:
        left = self.candidates[choice[0]].goes_left(choice[1])
        search = self._search
        return evaluate_split(
            search.comparison, self._rows, left, search.limits.min_refit, lambda: self._fit, start
        )

    def _refit_once(self, choices: list[Choice], waiting: list[Floats]) -> dict[Choice, float]:
        for covariate, candidate in choices:
            waiting[covariate][candidate] = -1
        return self._refit(choices, start=self._fit)

    def _refit(self, choices: list[Choice], start: Fit | None) -> dict[Choice, float]:
        def statistic(choice: Choice) -> float | None:
            evaluated = self._evaluate(choice, start)
            return None if evaluated is None else evaluated.statistic

        is_large = len(self._rows) * len(self._search.comparison.cohort.design) >= _WORTH_THREADS
        parallel = Parallel(
            self._search.n_jobs if is_large else 1, backend="threading", return_as="generator"
        )
        results = parallel(map(delayed(statistic), choices))
        found = {}
        for done, (choice, value) in enumerate(zip(choices, results, strict=True), start=1):
            self._on_refit(done, len(choices))
            if value is not None:
                found[choice] = value
        return found
