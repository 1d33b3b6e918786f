"""Adding further analyses of one study to its result."""

from __future__ import annotations

from dataclasses import replace

from sdld.data.vocabulary import Vocabulary
from sdld.errors import DataError
from sdld.privacy.counts import released
from sdld.results.contents import Settings, TreeFindings
from sdld.results.estimand import Estimand
from sdld.results.sensitivity import Sensitivity
from sdld.results.stability import Source, Stability, counts_of
from sdld.results.suppression import suppressed
from sdld.tree.splits import describe

_ASKED = ("time_order", "baseline", "regimes", "contrast", "population", "method", "estimator", "options")


def including(contents: TreeFindings, analysis: object) -> TreeFindings:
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
    if analysis.internal is None or not _is_of(analysis.internal, contents):
        raise DataError(
            "That stability run is of another study, or has other regimes, another estimator or other options. "
            "Run sdld.stability with the arguments that made this result."
        )
    return replace(contents, stability=counts_of(analysis))


def _is_of(source: Source, contents: TreeFindings) -> bool:
    followers = tuple(released(count, contents.min_cell) for count in source.followers)
    return (
        source.fingerprint == contents.fingerprint
        and _asks_the_same(source.estimand, contents.estimand)
        and (contents.overall is None or followers == contents.overall.followers)
        and (contents.settings.selection == "none" or _searches_alike(source.settings, contents.settings))
    )


def _searches_alike(repeated: Settings, own: Settings) -> bool:
    """Automatic limits depend on the division of the rows, so they compare only if that is the same."""
    names = ["split_on", "search", "selection", "penalty", "alpha"]
    if not {own.estimation, own.validation} & {"all", "mask"}:
        names += ["estimation", "validation", *["limits"] * (repeated.seed == own.seed)]
    is_as_deep = repeated.limits.max_depth == own.limits.max_depth
    return is_as_deep and all(getattr(repeated, name) == getattr(own, name) for name in names)


def _identity(contents: TreeFindings) -> tuple[object, ...]:
    rules = [describe(path, Vocabulary()) for _, path in contents.selected_tree.walk()]
    # Regimes that are functions all have one description, and the effect tells them apart.
    return contents.fingerprint, contents.parts, contents.settings, rules, repr(contents.initial_tree.effect)


def _asks_the_same(first: Estimand, second: Estimand) -> bool:
    return all(getattr(first, name) == getattr(second, name) for name in _ASKED)
