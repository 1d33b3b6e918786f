"""The library's arguments, spelled as those of `ltmle`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from sdld.errors import DataError
from sdld.estimators.interface import LearnerError, NotEstimableError
from sdld.messages import Argument, Spelling, message_of, naming
from sdld.runtime.threads import one_blas_thread

_NAMES = {"cluster": "id", "survival": "survivalOutcome", "weights": "observation_weights"}


def _as_ltmle_argument(argument: Argument) -> str:
    return _NAMES.get(argument.name, argument.name) + argument.in_python.removeprefix(argument.name)


LTMLE = Spelling(
    _as_ltmle_argument,
    {
        "identifier": "take it out of the data",
        "identifier or cluster": naming("take it out of the data, or pass it as `cluster=`"),
        "dropout value": "1 means uncensored in Cnodes",
        "needs weights": naming("`weights` needs it"),
    },
)


@contextmanager
def in_r_terms() -> Iterator[None]:
    """Run the engine, and name R's arguments in whatever it refuses."""
    try:
        with one_blas_thread():
            yield
    except NotEstimableError as reason:
        remedy = "Choose regimes that more people follow, or simpler models."
        raise DataError(
            f"No estimate is possible: {reason}. {reason.remedy if isinstance(reason, LearnerError) else remedy}"
        ) from None
    except DataError as error:
        error.args = (LTMLE.spell(message_of(error)),)
        raise
