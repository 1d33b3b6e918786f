"""The embedded R: started on first use, and entered by one thread at a time.

Only rpy2's low-level interface is used, so no converter is read or changed.
"""

from __future__ import annotations

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_STARTING = threading.Lock()


class RError(RuntimeError):
    """An error that was raised in R, or a failure to reach R."""


class RWarning(UserWarning):
    """A warning raised in R."""


@contextmanager
def session() -> Iterator[Any]:
    """Hold rpy2's own lock, and yield its `rinterface`."""
    with _STARTING:
        rinterface = _start()
    with rinterface.openrlib.rlock:
        yield rinterface


@cache
def _start() -> Any:
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # rpy2 remarks on environment variables, and on threads.
            from rpy2 import rinterface

            rinterface.initr()
    except Exception as error:  # A mismatch between rpy2 and R surfaces as almost anything.
        raise RError(
            f"R cannot be started from Python ({error}). The bridge needs R and the r extra "
            '(pip install ".[r]" in a clone); `sdld doctor` says which piece is missing.'
        ) from error
    finally:
        # rpy2 puts R's folders there, which can make worker processes load another Python's library.
        os.environ.pop("LD_LIBRARY_PATH", None)
        os.environ.update({} if libraries is None else {"LD_LIBRARY_PATH": libraries})
    return rinterface
