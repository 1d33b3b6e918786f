"""The one seam between estimators and everything above them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Protocol

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Column
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role
from sdld.estimands.regimes import Regime

Method = Literal["paper", "crossfit"]


class NotEstimableError(Exception):
    """Some rows cannot support an estimate. The message is the reason."""

    remedy = "Choose regimes that more people follow, or fewer periods."


class LearnerError(NotEstimableError):
    """A user's learner could not be trained."""

    remedy = "Change the learner or its settings."


@dataclass(frozen=True, eq=False)
class FittedModel:
    """One regression. An aliased term's coefficient is NaN, as are all unless a GLM was fitted.

    `examine` computes the coefficients' standard errors, and whether the model separates. `residuals`
    computes the model's rows of the cohort, and their weighted residuals. `diverges` is as in `LogitFit`.
    """

    terms: tuple[str, ...]
    coefficients: Floats
    examine: Callable[[], tuple[Floats, bool]] | None = None
    residuals: Callable[[], tuple[Ints, Floats]] | None = None
    diverges: bool = False


# A model is known by its column, and by the regime it serves; None if it serves all.
ModelKey = tuple[str, int | None]


@dataclass(frozen=True, eq=False)
class Fit:
    """Each regime's mean outcome in some rows, in the outcome's own units.

    Attributes
    ----------
    means : (regimes,)
    influence : (regimes, rows)
        Scaled so that an estimate's error is about their average.
    outcome_range
        The values that the models took as 0 and 1.
    find_g
        Computes `g`, which most fits of a search never need.
    find_covariance
        Computes `covariance`; None unless a robust variance was asked for.
    find_leave_one_out
        Computes `influence` with each person's residuals as if the outcome models had left that person out.
    find_precision
        Computes weights, from some baseline columns, under which the influence values are about equally noisy.
    release
        Frees the copy of the design that those functions, and the models' own, make when they are called.
    tilt : (rows,)
        If the means are those of the treated: each person's chance to be one of them, over their share.
    is_of_same_rows
        Whether, as the start of another fit, it has that fit's own treatment and dropout models.
    """

    means: Floats
    influence: Floats
    outcome_range: tuple[float, float]
    find_g: Callable[[], Floats] | None = None
    g_bounds: tuple[float, float] = (0.0, 1.0)
    models: Mapping[ModelKey, FittedModel] = field(default_factory=dict)
    find_covariance: Callable[[], Floats] | None = None
    find_leave_one_out: Callable[[], Floats] | None = None
    release: Callable[[], None] | None = None
    find_precision: Callable[[Sequence[Column]], Floats] | None = None
    tilt: Floats | None = None
    is_of_same_rows: bool = False

    @cached_property
    def covariance(self) -> Floats | None:
        """The robust covariance of the means, NaN if it cannot be had. Read it through `reported_error`."""
        return None if self.find_covariance is None else self.find_covariance()

    @cached_property
    def g(self) -> Floats | None:
        """The unbounded chance to follow each regime and stay observed: (regimes, A and C columns, rows)."""
        return None if self.find_g is None else self.find_g()

    def tilted(self, weights: Floats) -> Floats:
        """Return the rows' weights in the population whose means these are."""
        return weights if self.tilt is None else weights * self.tilt

    def as_weighted(self, g: Floats, people: Ints) -> tuple[Floats, Floats]:
        """Return what some people's weights are 1 over, given their `g`: before it is bounded, and after."""
        if self.tilt is None or self.g is None:
            return g, g.clip(*self.g_bounds)
        chance = self.g[0, 0, people]
        return among_the_treated(g, chance, (0, 1)), among_the_treated(g, chance, self.g_bounds)

    def compact(self, robust: bool = True) -> Fit:
        """Return this fit to be kept for long: without the functions that hold all its working arrays.

        So does a robust covariance until it is computed. That is done now, or with `robust=False` never.
        """
        models = {
            key: FittedModel(each.terms, each.coefficients, diverges=each.diverges)
            for key, each in self.models.items()
        }
        covariance = self.covariance if robust else None
        find_covariance = None if covariance is None else covariance.copy
        return Fit(
            self.means,
            self.influence,
            self.outcome_range,
            None,
            self.g_bounds,
            models,
            find_covariance,
            tilt=self.tilt,
        )

    def for_same_rows(self, *others: Fit) -> Fit:
        """Return the start from which these rows are fitted for another time or target.

        The treatment and dropout models of this fit, and of any `others`, depend on neither, and are then not refitted.
        """
        models = {key: model for fit in (*others, self) for key, model in fit.models.items()}
        return replace(self, models=models, is_of_same_rows=True)

    def within(self, people: Ints | Mask, weights: Floats) -> Fit:
        """Return the fit of some of these rows had they kept its models: the means plus their mean influence.

        `weights` are those of all the fitted rows, with a mean of 1.
        """
        own = self.tilted(weights)[people]
        influence = self.influence[:, people]
        if not own.any():
            raise NotEstimableError("nobody has a positive weight")
        shift = influence.sum(axis=1) / own.sum()
        influence = (influence - shift[:, None] * own) / own.mean()
        tilt = None if self.tilt is None else self.tilt[people] * (weights[people].mean() / own.mean())
        return Fit(self.means + shift, influence, self.outcome_range, tilt=tilt)


def among_the_treated(g: Floats, chance: Floats, bounds: tuple[float, float]) -> Floats:
    """Return g over the `chance` to be one of the treated. The lower bound applies to that ratio."""
    return (g.clip(max=bounds[1]) / chance.clip(1e-12)).clip(bounds[0])


class Fitter(Protocol):
    """An estimator bound to a study and its regimes."""

    def __call__(self, rows: Ints, start: Fit | None = None, counts: Ints | None = None) -> Fit:
        """Fit on these rows alone, or raise NotEstimableError.

        With `start`, a similar fit, the answer may be off by a small part of a standard error.
        `counts` says how often a bootstrap drew each row; the influence values are then not valid.
        """


@dataclass(frozen=True, eq=False)
class Algorithm:
    """What the package knows of an estimator, beside its options.

    Attributes
    ----------
    bind
        Checks the options against a study and its regimes, and prepares all that does not depend on the
        rows. Its last argument is the seed of folds and learners.
    has_robust_variance
        Whether the variance needs g under each regime for everyone, and not for its followers alone.
    learners
        By the role of the column that a model predicts. A model without one is a GLM.
    """

    name: str
    bind: Callable[[EncodedStudy, Sequence[Regime], int], Fitter]
    method: Method = "paper"
    is_doubly_robust: bool = False
    models_outcome: bool = True
    has_robust_variance: bool = False
    learners: Mapping[Role, Any] = field(default_factory=dict)
