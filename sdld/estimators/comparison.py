"""A study, its regimes and an estimator, ready to be fitted on any rows."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from sdld.data.arrays import Ints
from sdld.data.errors import DataError
from sdld.data.regimes import Regime
from sdld.data.study import Study
from sdld.estimators.interface import Estimator, Fit, NotEstimableError


class Comparison:
    """All that the tree knows of estimation."""

    def __init__(self, study: Study, regimes: Sequence[Regime], estimator: Estimator) -> None:
        if not isinstance(estimator, Estimator):
            raise DataError(
                "estimator must be an estimator, such as sdld.TMLE(), sdld.IPW() or sdld.GComputation() "
                f"with its brackets, not {estimator!r}."
            )
        self.study, self.cohort, self.regimes, self.estimator = study, study._cohort, regimes, estimator
        self._fitter = estimator._bind(study, regimes)

    def followers(self, rows: Ints) -> list[int]:
        """Count each regime's followers with a known final outcome."""
        return [int(np.count_nonzero(regime.followers[rows])) for regime in self.regimes]

    def cluster(self, rows: Ints) -> Ints | None:
        """Return the rows' cluster numbers, if there are clusters."""
        return None if self.cohort.cluster is None else self.cohort.cluster[rows]

    def fit(self, rows: Ints, start: Fit | None = None, counts: Ints | None = None) -> Fit:
        """Fit on these rows alone, or raise NotEstimableError."""
        for regime, count in zip(self.regimes, self.followers(rows), strict=True):
            if not count:
                raise NotEstimableError(f"nobody with a known outcome followed the {regime.name} regime")
            if self.cohort.outcome_type == "survival":
                # Early events make followers of people who never faced the later treatments.
                last = self.cohort.blocks[-1][0]
                at_risk = rows[self.cohort.last_seen[rows] >= last.position]
                if len(at_risk) and not regime.followers[at_risk].any():
                    raise NotEstimableError(
                        f"nobody at risk at {last.name!r} followed the {regime.name} regime"
                    )
        return self._fitter(rows, start, counts)


def one_blas_thread() -> AbstractContextManager[Any]:
    """Keep BLAS to one thread: these products are too thin to share, and sharing changes their rounding."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()
