"""Sequential regression where some expected outcomes need no model, as with ltmle's deterministic Q."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import logit

from sdld.arrays import Floats, Ints, Mask
from sdld.estimators.regression import Regression, Stated
from sdld.estimators.sample import Rows
from sdld.estimators.sequential import Expectation, OutcomeModels
from sdld.estimators.targeting import WIDEST_OFFSET, Followers, Targeting


@dataclass(frozen=True, eq=False)
class PartlyKnownOutcomes(OutcomeModels):
    """Outcome models that leave some people to `known`.

    That holds, by block, (1 + regimes, people) expected outcomes: given the observed treatments, then given
    each regime's. They are NaN where the model predicts.
    """

    known: Mapping[int, Floats]

    def is_settled(self, position: int) -> bool:
        return position not in self.known and super().is_settled(position)

    def logits(self, regression: Regression, regime: int, position: int) -> Floats:
        return self._with_known(super().logits(regression, regime, position), regime, position)

    def logits_by_fold(self, regression: Regression, regime: int, position: int) -> Floats | None:
        logits = super().logits_by_fold(regression, regime, position)
        return None if logits is None else self._with_known(logits, regime, position)

    def followers(self, each: Expectation, position: int, logits: Floats, targeting: Targeting) -> Followers:
        if position not in self.known:
            return super().followers(each, position, logits, targeting)
        rows = self.sample.following_or_settled(each.regime, position)
        group = targeting.weigh(each.regime, position, rows, logits, each.prediction)
        modelled = (group.rows < self.sample.at_risk(position)) & self.is_modelled(position, group.rows)
        return _PartlyKnownFollowers(**vars(group), modelled=modelled)

    def is_modelled(self, position: int, rows: Ints) -> Mask:
        """Mark those among some rows whose expected outcome, given their own treatments, is not known."""
        if position not in self.known:
            return np.ones(len(rows), dtype=bool)
        return np.isnan(self.known[position][0, rows])

    def _regress(self, position: int, response: Floats, regime: int | None) -> Regression:
        if position in self.known:
            needed = self.known[position][1:] if regime is None else self.known[position][1 + regime]
            if not np.isnan(needed[..., : self.count(position)]).any():  # The known values replace all.
                model = self.sample.plan.models[position]
                return Stated(self.sample, model, super()._rows(position, regime), self.outcome)
        return super()._regress(position, response, regime)

    def _rows(self, position: int, regime: int | None) -> Rows:
        rows = super()._rows(position, regime)
        if position not in self.known:
            return rows
        rows = np.arange(len(self.sample))[rows]
        return rows[self.is_modelled(position, rows)]

    def _with_known(self, logits: Floats, regime: int, position: int) -> Floats:
        """Return logits for everyone, with the known values in their places."""
        if position not in self.known:
            return logits
        known = self.known[position][1 + regime]
        everyone = np.broadcast_to(logit(self.settled_outcome), (*logits.shape[:-1], len(known))).copy()
        everyone[..., : logits.shape[-1]] = logits
        return np.where(np.isnan(known), everyone, logit(known))


@dataclass(frozen=True, eq=False)
class _PartlyKnownFollowers(Followers):
    """R fits the shift on the `modelled` alone, but applies it to all, and so all count in the score."""

    modelled: Mask
    bound = WIDEST_OFFSET  # A known value of 0 or 1 has an infinite logit.

    def for_fitting(self) -> Followers:
        return Followers(*(getattr(self, part.name)[self.modelled] for part in fields(Followers)))
