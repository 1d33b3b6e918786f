"""All that `forest` found."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from sdld.arrays import Floats
from sdld.ensemble.model import Model
from sdld.ensemble.validating import SHARES
from sdld.errors import DataError, suggestion
from sdld.estimands.contrasts import MEASURES, SCALES, Contrast
from sdld.messages import naming
from sdld.privacy.kinds import Count, Estimate, Label, Own, Public
from sdld.results.cautions import Flag
from sdld.results.decisions import Policy
from sdld.results.estimand import Estimand
from sdld.results.estimates import Events, counts_behind
from sdld.results.findings import Findings
from sdld.results.intervals import LEVEL, Interval

_MISFIT_LEVEL = 0.01  # For all groups together.
PERCENTILES = (5, 25, 50, 75, 95)


class GroupEffect(NamedTuple):
    """What the predictions imply for some people, with their mean error, beside their effect by TMLE.

    `codes` bounds those of a covariate that they have. With a competing event, `measures` has its risks, and
    `trade_off` is what `trades_events` finds. `is_missed` keeps the verdict of `missed_groups` through suppression.
    """

    name: Label[str]
    n: Count[int]
    predicted: Estimate[float]
    predicted_error: Estimate[float]
    effect: Estimate[Interval]
    flag: Flag
    codes: Public[tuple[int, int]] = (0, 0)
    followers: Count[tuple[int, ...]] = (0, 0)
    events: Events | None = None
    measures: Estimate[dict[str, Interval] | None] = None
    trade_off: Public[int | None] = None
    is_missed: bool = False

    def rests_on(self, measure: object) -> tuple[int, ...]:
        """Count the people behind a measure."""
        return counts_behind(self.followers, self.events, measure)


@dataclass(frozen=True)
class HeldOut:
    """How a second forest, grown without the estimation rows, fared on them.

    `toc` has a point for each hundredth of the people. `flag` says why the tests are not to be trusted.
    """

    people: Count[int]
    units: Count[int]
    calibration: Estimate[Interval]
    quantiles: tuple[GroupEffect, ...]
    rate: Estimate[dict[str, Interval]]
    toc: Estimate[tuple[Interval, ...]]
    flag: Flag

    def rests_on(self, point: object) -> tuple[int, ...]:
        """Count the people behind a test, or behind a point of the curve."""
        return (round(self.people * SHARES[point]) if isinstance(point, int) else self.people,)


@dataclass(frozen=True, eq=False, kw_only=True)
class ForestFindings(Findings):
    """One run of `forest`.

    Attributes
    ----------
    units
        The people with a positive weight, or their clusters.
    model
        It names only common labels, and its predictions are averages over all its trees, so it is never suppressed.
    percentiles
        The `PERCENTILES` of the out-of-bag predictions, rounded.
    along
        By covariate, the groups of its values.
    policies
        The second forest's rules that can be given without the data: at first, those for a threshold of 0.
    policy
        What `Forest.including` added.
    """

    estimation: Public[float | Literal["mask"]]
    units: Count[int]
    model: Public[Model]
    percentiles: Public[tuple[float, ...]]
    importance: Public[dict[str, float]]
    along: dict[Own[str], tuple[GroupEffect, ...]]
    held_out: HeldOut | None
    policies: tuple[Policy, ...] = ()
    policy: Policy | None = None

    @property
    def label_columns(self) -> list[str]:
        """The columns that a file of new people must give as text."""
        return [coding.name for coding in self.model.codings if coding.labels is not None]

    @property
    def leading(self) -> list[str]:
        """The covariates, with the most important first."""
        return sorted(self.importance, key=lambda name: -self.importance[name])

    @property
    def fifths(self) -> tuple[GroupEffect, ...]:
        """The held-out people, from those with the lowest predictions to those with the highest."""
        return () if self.held_out is None else self.held_out.quantiles

    @property
    def tuned(self) -> dict[str, Any]:
        """The forest's own options, and the parameters that it chose."""
        model = self.model
        return {
            "split_on": tuple(self.importance),
            "estimation": self.estimation,
            "n_trees": len(model.trees),
            "min_leaf": model.min_leaf,
            **{name: getattr(model.tuning, name) for name in ("shrinkage", "best_share", "stretch")},
        }

    def group_name(self, covariate: str, group: GroupEffect) -> str:
        """Name one of a covariate's groups in the user's words."""
        words = self.estimand.baseline_words
        is_binary = any(each.name == covariate and each.bits is not None for each in self.model.codings)
        return (words.answer if is_binary else words.value)(covariate, group.name)

    def rule_of(self, covariate: str, group: GroupEffect) -> str:
        """Name it with its covariate, as in "sex = male" or "age >= 65"."""
        name = self.group_name(covariate, group)
        is_range = any(
            each.name == covariate and each.labels is None and each.bits is None
            for each in self.model.codings
        )
        link = " = " if not is_range else " " if name[0] in "<>" else " from " if " to " in name else " = "
        return f"{self.estimand.baseline_words.noun(covariate)}{link}{name}"

    def groups_along(self, covariate: object) -> tuple[GroupEffect, ...]:
        """Return the groups of a covariate, or refuse one that the forest does not have."""
        if not isinstance(covariate, str) or covariate not in self.along:
            raise DataError(
                f"The forest has no covariate {covariate!r}. {suggestion(str(covariate), self.along)}"
            )
        return self.along[covariate]

    def require_held_out(self) -> HeldOut:
        """Return the tests, or say why there are none."""
        if self.held_out is None:
            raise DataError(naming("No rows were held out to test this forest. Give `estimation` a share."))
        return self.held_out

    @property
    def holds_up(self) -> bool:
        """Whether the held-out rows bear out that people with larger predictions have larger effects."""
        return self.held_out is not None and self.held_out.calibration.p_value <= LEVEL


def contrast_of(estimand: Estimand) -> Contrast:
    """Return the contrast that is an estimand's effect."""
    return MEASURES[SCALES[estimand.contrast][1]]


def shown_effects(estimand: Estimand, effect: float, departures: Floats) -> Floats:
    """Return effects as results show them, from departures from an overall effect."""
    values = effect + contrast_of(estimand).shift(departures)
    return np.exp(values) if estimand.is_ratio else within_limits(estimand, values)


def within_limits(estimand: Estimand, values: Floats) -> Floats:
    """Keep differences of risks between -1 and 1."""
    is_risk = estimand.has_risks and estimand.contrast == "difference"
    return values.clip(-1, 1) if is_risk else values


def missed_groups(findings: ForestFindings) -> Iterator[tuple[str, GroupEffect]]:
    """Yield the groups, with their covariates, whose own effect is far from what the forest predicts for them."""
    groups = [(name, each) for name, along in findings.along.items() for each in along]
    if findings.min_cell is not None:
        yield from ((name, each) for name, each in groups if each.is_missed)
        return
    groups = [(name, each) for name, each in groups if not each.flag]
    hurdle = -ndtri(_MISFIT_LEVEL / 2 / max(len(groups), 1))
    on_scale = np.log if findings.estimand.is_ratio else float
    for name, group in groups:
        gap = on_scale(group.effect.estimate) - on_scale(group.predicted)
        if abs(gap) > hurdle * np.hypot(group.effect.std_error, group.predicted_error):
            yield name, group
