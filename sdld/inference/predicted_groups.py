"""Effects in groups of people, beside what a forest predicts for them; and its checks on held-out rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.data.rare import FEWEST
from sdld.ensemble.coding import Coding
from sdld.ensemble.scores import PersonScores, departure
from sdld.ensemble.validating import SHARES, calibration_slope, toc_curves, with_error
from sdld.estimands.contrasts import rows_of
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.inference.checks.diagnostics import positivity
from sdld.inference.descriptive.crude import count_events, count_followers, fewest_followers
from sdld.inference.fits import (
    effective_units,
    measures_of,
    supported_measures,
    why_unreliable,
    with_other_targets,
)
from sdld.messages import Message
from sdld.results.cautions import Status
from sdld.results.evidence import trades_events
from sdld.results.forest_findings import GroupEffect, HeldOut
from sdld.results.intervals import Interval, above_zero, symmetric
from sdld.sentences import Words

_QUANTILES = 5


@dataclass(frozen=True, eq=False)
class Predicted:
    """A forest's departures from its `effect`, with their errors, for the people who have the `scores`."""

    comparison: Comparison
    scores: PersonScores
    effect: float
    departures: Floats
    errors: Floats

    def in_group(self, name: str, who: Mask) -> GroupEffect:
        """Return what the predictions imply for some of these people, and their effect by TMLE."""
        comparison, rows = self.comparison, self.scores.rows[who]
        slopes, weights = self.scores.slopes[who], self.scores.weights[who]
        # By the slopes, as a group's ratio is not the mean of its people's: those at high risk count for more.
        mean = departure(self.departures[who] @ slopes, slopes.sum(), weights.sum())
        error = comparison.contrast.shift_error(mean, self.errors[who].mean())
        implied = self.effect + comparison.contrast.shift(mean) if weights.any() else np.nan
        is_ratio = comparison.contrast.is_ratio
        predicted = float(np.exp(implied) if is_ratio else implied)
        followers, events = count_followers(comparison, rows), count_events(comparison, rows)
        group = partial(
            GroupEffect,
            name,
            comparison.cohort.count(rows),
            predicted,
            float(error),
            followers=followers,
            events=events,
        )
        if fewest_followers(comparison, rows) < FEWEST:
            reason = Message(Words(f"fewer than {FEWEST} people followed one of the regimes"))
            return group(Interval(), Status.NOT_ESTIMABLE.because(reason))
        try:
            fit = comparison.fit(rows)
        except NotEstimableError as why:
            return group(Interval(), Status.NOT_ESTIMABLE.because(why))
        effect = supported_measures(comparison, rows, fit, is_ratio)[rows_of(comparison.scale)[-1]]
        found = group(effect, why_unreliable(comparison, rows, positivity(comparison, rows, fit)))
        if comparison.cohort.competing is None:
            return found
        risks = measures_of(with_other_targets(comparison, rows, fit))
        return found._replace(measures=risks, trade_off=trades_events(risks))

    def along(self, coding: Coding, codes: Ints) -> Iterator[GroupEffect]:
        """Yield the groups of a covariate's values. One that is too small to show is left out."""
        for members, name in coding.groups.items():
            who = (codes >= members.start) & (codes < members.stop)
            if self.comparison.cohort.count_people(self.scores.rows[who]) >= FEWEST:
                yield self.in_group(name, who)._replace(codes=(members.start, members.stop))


def check_held_out(predicted: Predicted, fit: Fit) -> HeldOut:
    """Compare predictions with the scores and the fit of rows that played no part in making them."""
    comparison, scores, departures = predicted.comparison, predicted.scores, predicted.departures
    rows = scores.rows
    contrast = comparison.contrast
    units = effective_units(comparison, rows, fit, contrast)
    unshifted, autoc, qini = toc_curves(scores, departures, comparison.seed)
    curves = contrast.shift(unshifted)
    # The first few people have no risk ratio, and the additive models keep the areas of earlier versions.
    if contrast.is_ratio or not comparison.has_interactions:
        autoc, qini = curves.mean(axis=1), (curves * SHARES).mean(axis=1)
    areas = {"AUTOC": autoc, "QINI": qini}
    calibration = above_zero(*calibration_slope(scores, departures), units)
    rate = {name: above_zero(*with_error(draws), units) for name, draws in areas.items()}
    is_bound = np.isnan(contrast.shift_error(unshifted[0], SHARES))
    toc = [
        Interval() if bound else symmetric(*with_error(draws), units)
        for draws, bound in zip(curves.T, is_bound, strict=True)
    ]
    if np.isnan(calibration.estimate):  # Everyone has one prediction, so the curves are rounding noise.
        rate, toc = dict.fromkeys(rate, Interval()), [Interval()] * len(toc)
    if contrast.is_ratio:
        rate = {name: each.exponentiated() for name, each in rate.items()}
        toc = [each.exponentiated() for each in toc]
    quantile = _quantile_numbers(departures, scores.weights)
    quantiles = tuple(predicted.in_group(str(each + 1), quantile == each) for each in np.unique(quantile))
    flag = why_unreliable(comparison, rows, positivity(comparison, rows, fit))
    return HeldOut(comparison.cohort.count(rows), units, calibration, quantiles, rate, tuple(toc), flag)


def _quantile_numbers(values: Floats, weights: Floats) -> Ints:
    """Return each value's fifth, from 0 for the smallest. Equal values stay together."""
    _, place = np.unique(values, return_inverse=True)
    sizes = np.bincount(place, weights)
    middles = (sizes.cumsum() - sizes / 2) / sizes.sum()
    return np.minimum((middles * _QUANTILES).astype(np.intp), _QUANTILES - 1)[place]
