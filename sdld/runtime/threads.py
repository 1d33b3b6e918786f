"""The threads of the linear algebra library."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager[Any]:
    """Keep BLAS to one thread: these products are too thin to share, and sharing changes their rounding."""
    return _thread_pools("blas").limit(limits=1, user_api="blas")


def one_openmp_thread() -> AbstractContextManager[Any]:
    """Keep scikit-learn's boosted trees to one thread, as more slow such small trees down."""
    return _thread_pools("openmp").limit(limits=1, user_api="openmp")


@cache
def _thread_pools(user_api: str) -> Any:
    if user_api == "openmp":
        import sklearn.ensemble  # noqa: F401  (a controller sees only the libraries that are loaded)
    return ThreadpoolController()
