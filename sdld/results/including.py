"""Adding further analyses of one study to its result."""

from __future__ import annotations

from dataclasses import replace

from sdld.data.vocabulary import Vocabulary
from sdld.results.contents import Contents
from sdld.results.estimand import Estimand
from sdld.results.sensitivity import Sensitivity
from sdld.results.stability import Stability, counts_of
from sdld.results.suppression import suppressed
from sdld.runtime.errors import DataError
from sdld.tree.splits import describe

_ASKED = ("time_order", "baseline", "regimes", "contrast", "method", "estimator", "options")


def including(contents: Contents, analysis: object) -> Contents:
    """Return a result with another analysis in it, or refuse one that is about something else."""
    if isinstance(analysis, Sensitivity):
        theirs = analysis.internal
        if _identity(theirs) != _identity(contents) or not _asks_the_same(theirs.estimand, contents.estimand):
            raise DataError(
                "That sensitivity analysis is of another result. Run sdld.sensitivity on this one."
            )
        more = replace(contents, sensitivity=theirs.sensitivity)
        return more if more.min_cell is None else suppressed(more, more.min_cell)
    if not isinstance(analysis, Stability):
        raise DataError(
            f"Expected what sdld.sensitivity or sdld.stability returned, not {type(analysis).__name__}."
        )
    source = analysis.internal
    if not (
        source
        and source.fingerprint == contents.fingerprint
        and _asks_the_same(source.estimand, contents.estimand)
    ):
        raise DataError(
            "That stability run is of another study, or has other regimes or another estimator. "
            "Run sdld.stability with the arguments that made this result."
        )
    return replace(contents, stability=counts_of(analysis))


def _identity(contents: Contents) -> tuple[object, ...]:
    rules = [describe(path, Vocabulary()) for _, path in contents.selected_tree.walk()]
    return contents.fingerprint, contents.parts, contents.settings, rules


def _asks_the_same(first: Estimand, second: Estimand) -> bool:
    return all(getattr(first, name) == getattr(second, name) for name in _ASKED)
