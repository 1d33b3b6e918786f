"""Everything that a saved forest knows.

A change to any class reached from `ForestFindings` changes the format: raise `FORMAT_VERSION`, migrate older
documents in `from_saved`, and add a sample of the new version to the tests.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from math import isnan
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from sdld.arrays import Floats
from sdld.ensemble.model import Model
from sdld.estimands.contrasts import MEASURES, SCALES, Contrast
from sdld.results.estimand import Estimand
from sdld.results.estimates import Overall
from sdld.results.evidence import LEVEL
from sdld.results.intervals import Interval
from sdld.storage.json_files import as_document

FORMAT_VERSION = 3  # Versions 2 and 3 only add fields.
_MISFIT_LEVEL = 0.01  # For all groups together.
PERCENTILES = (5, 25, 50, 75, 95)


class GroupEffect(NamedTuple):
    """What the predictions imply for some people, with their mean error, beside their effect by TMLE.

    `codes` bounds those of a covariate that they have. `note` is like a node's.
    """

    name: str
    n: int
    predicted: float
    predicted_error: float
    effect: Interval
    note: str
    codes: tuple[int, int] = (0, 0)


@dataclass(frozen=True)
class HeldOut:
    """How a second forest, grown without the estimation rows, fared on them.

    `toc` has a point for each hundredth of the people. `note` says why the tests are not to be trusted.
    """

    people: int
    units: int
    calibration: Interval
    quantiles: tuple[GroupEffect, ...]
    rate: dict[str, Interval]
    toc: tuple[Interval, ...]
    note: str


@dataclass(frozen=True, eq=False)
class ForestFindings:
    """One run of `forest`.

    Attributes
    ----------
    units
        The people with a positive weight, or their clusters.
    percentiles
        The `PERCENTILES` of the out-of-bag predictions, rounded.
    along
        By covariate, the groups of its values.
    """

    sdld_version: str
    libraries: dict[str, str]
    estimand: Estimand
    fingerprint: str
    estimation: float | Literal["mask"]
    seed: int
    units: int
    overall: Overall
    model: Model
    percentiles: tuple[float, ...]
    importance: dict[str, float]
    along: dict[str, tuple[GroupEffect, ...]]
    held_out: HeldOut | None

    @property
    def holds_up(self) -> bool:
        """Whether the held-out rows bear out that people with larger predictions have larger effects."""
        return self.held_out is not None and self.held_out.calibration.p_value <= LEVEL


def as_json_document(contents: ForestFindings) -> str:
    """Return the text of a forest's file."""
    return as_document("forest", FORMAT_VERSION, asdict(contents))


def from_saved(saved: Any) -> ForestFindings:
    """Return what a file's body holds. A part that does not fit raises a built-in error."""
    from pydantic import TypeAdapter

    return TypeAdapter(ForestFindings).validate_python(saved)


def contrast_of(estimand: Estimand) -> Contrast:
    """Return the contrast that is an estimand's effect."""
    return MEASURES[SCALES[estimand.contrast][1]]


def shown_effects(estimand: Estimand, effect: float, departures: Floats) -> Floats:
    """Return effects as results show them, from departures from an overall effect."""
    values = effect + contrast_of(estimand).shift(departures)
    return np.exp(values) if estimand.is_ratio else within_limits(estimand, values)


def within_limits(estimand: Estimand, values: Floats) -> Floats:
    """Keep differences of risks between -1 and 1."""
    is_risk = estimand.outcome_type != "continuous" and estimand.contrast == "difference"
    return values.clip(-1, 1) if is_risk else values


def missed_groups(contents: ForestFindings) -> Iterator[tuple[str, GroupEffect]]:
    """Yield the groups, with their covariates, whose own effect is far from what the forest predicts for them."""
    groups = [(name, each) for name, along in contents.along.items() for each in along if not each.note]
    hurdle = -ndtri(_MISFIT_LEVEL / 2 / max(len(groups), 1))
    on_scale = np.log if contents.estimand.is_ratio else float
    for name, group in groups:
        gap = on_scale(group.effect.estimate) - on_scale(group.predicted)
        if abs(gap) > hurdle * np.hypot(group.effect.std_error, group.predicted_error):
            yield name, group


def forest_doubts(contents: ForestFindings) -> Iterator[str]:
    """Yield each reason to doubt the differences between predictions, other than the overall effect's cautions."""
    if missed := list(missed_groups(contents)):
        said = [
            f"{name}: {each.name} (predicted {each.predicted:.3g}, estimated {each.effect.estimate:.3g})"
            for name, each in missed[:3]
        ]
        yield (
            f"The forest misses the effect in {'; '.join(said)}{', and more' * (len(missed) > 3)}. It cannot set "
            f"apart fewer than about {4 * contents.model.min_leaf:,} people, so rely on the group's own estimate."
        )
    if (held_out := contents.held_out) is None:
        yield "No rows were held out, so nothing shows whether the differences between predictions are real."
        return
    if held_out.note:
        yield f"The tests on held-out rows are {held_out.note}."
    if isnan(held_out.calibration.p_value):
        yield "The forest cannot be tested on the held-out rows, so do not rely on differences between predictions."
    elif not contents.holds_up:
        yield (
            "The held-out rows do not confirm that the forest predicts who responds differently. Report the overall "
            "effect, and do not rely on differences between predictions or on the importance of covariates."
        )
