"""The non-parametric bootstrap: resample people or clusters, and refit every model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdld import defaults
from sdld.arrays import Floats, Ints
from sdld.errors import DataError, warn, whole_number
from sdld.estimands.contrasts import MEASURES, Contrast
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import NotEstimableError
from sdld.estimators.tmle import check_learners
from sdld.inference.fits import Refit
from sdld.messages import Message
from sdld.results.cautions import SOUND, Flag, Status
from sdld.results.intervals import Interval, symmetric
from sdld.runtime.progress import OnProgress
from sdld.runtime.workers import Workers
from sdld.sentences import Words
from sdld.study.imputations import refuse_imputations

# With 39 draws the 2.5th percentile is the smallest. With fewer it lies beyond them all.
PERCENTILE_DRAWS = 39
FEWEST_DRAWS = 10


@dataclass(frozen=True, eq=False)
class _Draw:
    rows: Ints
    unit: Ints
    targets: Sequence[Refit]
    seed: int

    def __call__(self, number: int) -> list[list[float]]:
        """Return each target's means in one draw; NaN where it could not be fitted."""
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(2, number)))
        units = self.unit.max() + 1
        counts = np.zeros(len(self.targets[0].comparison.cohort), dtype=np.intp)
        counts[self.rows] = np.bincount(random.integers(units, size=units), minlength=units)[self.unit]
        means = []
        for comparison, rows, fit in self.targets:
            drawn = rows[counts[rows] > 0]
            try:
                means.append(comparison.fit(drawn, fit, counts[drawn]).means.tolist())
            except NotEstimableError:
                means.append([np.nan] * len(fit.means))
        return means


def checked_draws(bootstrap: object, comparison: Comparison, workers: Workers) -> int:
    """Return the number of draws, or refuse before the rest of an analysis has been run."""
    draws = whole_number(bootstrap, "bootstrap", 0, defaults.MOST_DRAWS)
    if draws == 1:
        raise DataError("One bootstrap draw gives no interval. Use 1,000 or more.")
    if draws:
        refuse_imputations(comparison.study, "A bootstrap", "Each draw would have to be imputed anew.")
        if not comparison.is_cross_fitted:  # Otherwise a draw only targets again.
            check_learners(comparison.estimator, weighted=True)  # Its counts are weights.
        if draws < PERCENTILE_DRAWS:
            warn(too_few_draws(draws))
    elif workers.client is not None or workers.checkpoint is not None:
        raise DataError("A client or a checkpoint serves the bootstrap. Give bootstrap a number of draws.")
    return draws


def too_few_draws(draws: int) -> str:
    """Say what stands in for percentile intervals."""
    instead = "so the intervals come from their standard deviation and Student's t"
    if draws < FEWEST_DRAWS:
        instead = "so there are no intervals"
    return f"Too few bootstrap draws: {draws} cannot give 95% percentiles, {instead}. Use 1,000 or more."


def failure_flag(failed: int, draws: int) -> Flag:
    """Flag an estimate whose draws failed too often."""
    reason = Message(Words(f"{failed:,} of {draws:,} bootstrap draws failed"))
    return Status.UNRELIABLE.because(reason) if failed > draws / 20 else SOUND


def resample(
    rows: Ints,
    estimates: Sequence[tuple[Mapping[str, Interval], Sequence[Refit]]],
    draws: int,
    seed: int,
    workers: Workers,
    on_progress: OnProgress,
) -> Iterator[tuple[dict[str, Interval], int]]:
    """Resample `rows`, and yield each estimate's measures with bootstrap intervals, and its failed draws.

    An estimate is its measures and the compact fits that they come from. One that has no fit keeps its intervals,
    and all its draws count as failed.
    """
    targets = [refit for _, refits in estimates for refit in refits]
    drawn = iter(_draw_means(rows, targets, draws, seed, workers, on_progress) if targets else ())
    for measures, refits in estimates:
        resampled = dict(measures)
        failed: list[int] = []
        for refit in refits:
            means: Floats = next(drawn)
            units = refit.comparison.units(refit.rows)
            for row, wald in refit.own(measures).items():
                resampled[row] = _interval(MEASURES[row], wald, means, units)
            failed.append(int(np.isnan(means[0]).sum()))
        yield resampled, max(failed, default=draws)


def _draw_means(
    rows: Ints, targets: Sequence[Refit], draws: int, seed: int, workers: Workers, on_progress: OnProgress
) -> Floats:
    """Return the means as (targets, regimes, draws)."""
    cluster = targets[0].comparison.cluster(rows)
    unit = np.arange(len(rows)) if cluster is None else np.unique(cluster, return_inverse=True)[1]
    # Refits need only the coefficients, so little is sent to workers.
    starts = [Refit(each, people, replace(fit, influence=np.empty(0))) for each, people, fit in targets]
    task = _Draw(rows, unit, starts, seed)
    key = ["bootstrap", seed, rows.tolist(), [each.signature(people, fit) for each, people, fit in targets]]
    return np.array(workers.run(task, draws, key, "Bootstrap", on_progress), dtype=float).transpose(1, 2, 0)


def _interval(contrast: Contrast, wald: Interval, means: Floats, units: int) -> Interval:
    """Return what replaces a contrast's interval from influence values, given (regimes, draws) means."""
    if np.isnan(wald.std_error):  # Such an estimate, as a risk of 0, varies between draws by rounding alone.
        return wald
    with np.errstate(all="ignore"):
        draws = contrast.value(means)
    if not contrast.is_ratio:
        return percentile_interval(wald.estimate, draws, units)
    ratio = percentile_interval(float(np.log(wald.estimate)), draws, units).exponentiated()
    return ratio._replace(estimate=wald.estimate)


def percentile_interval(estimate: float, draws: Floats, units: int) -> Interval:
    """Return the 2.5th and 97.5th percentiles of the draws that could be fitted.

    The standard error is their standard deviation, and the p-value is the Wald test's with that error.
    Too few draws for those percentiles give Student's interval, which allows for the error's own uncertainty.
    """
    draws = draws[np.isfinite(draws)]
    if len(draws) < FEWEST_DRAWS or not (error := float(draws.std(ddof=1))) > 1e-8 * np.abs(draws).max():
        return Interval(estimate)
    if len(draws) < PERCENTILE_DRAWS:
        return symmetric(estimate, error, min(units, len(draws)))
    low, high = np.quantile(draws, [0.025, 0.975], method="weibull").tolist()
    return symmetric(estimate, error, units)._replace(ci_low=low, ci_high=high)
