"""Checking the arguments of an analysis, and resolving those that depend on the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from sdld import defaults
from sdld.analysis.population import Analysed, in_population
from sdld.arrays import Ints, Mask
from sdld.columns.frames import as_names
from sdld.data.cohort import Cohort, Population
from sdld.errors import DataError, one_of, suggestion, warn, whole_number
from sdld.estimands.contrasts import SCALES, Scale, has_long_steps
from sdld.estimands.regimes import RegimeLike, read_regimes
from sdld.estimators.comparison import Comparison
from sdld.estimators.crossfit.estimator import cross_fitted
from sdld.estimators.interface import Method
from sdld.estimators.options import Estimator, check_estimator
from sdld.estimators.tmle import TMLE
from sdld.messages import mention, naming
from sdld.options import TreeTable, rows
from sdld.results.findings import Partition, Settings
from sdld.study.study import Study, checked_study
from sdld.tree.limits import Limits, resolve_limits
from sdld.tree.search import Search, SearchMethod

NO_BOOTSTRAP_OF_SEARCH = (
    "A bootstrap does not allow for the search, so it cannot serve subgroups that were found and estimated on "
    "the same rows. Leave out the bootstrap, or set rows aside for estimation."
)
_LIMITS = ("min_split", "min_leaf", "min_followers", "min_validation_followers", "min_events", "max_depth")
_ROWS = rows(TreeTable)


def compare(
    study: Study,
    treated: RegimeLike,
    control: RegimeLike | None,
    estimator: Estimator | None,
    seed: int = defaults.SEED,
    method: Method = defaults.METHOD,
    contrast: Scale = defaults.CONTRAST,
    population: Population = defaults.POPULATION,
    members: Mask | None = None,
) -> Comparison:
    """Check the arguments that every analysis takes. `members` are those of the overlap, if they are known."""
    encoded = checked_study(study)
    regimes = read_regimes(encoded, treated, control)
    seed = whole_number(seed, "seed", 0)
    one_of(method, "method", ("paper", "crossfit"))
    _check_contrast(contrast, encoded.cohort, len(regimes))
    if estimator is None:
        estimator = TMLE()
    check_estimator(estimator)
    one_of(population, mention("population"), get_args(Population))
    parts = in_population(Analysed(encoded, regimes, estimator), population, seed, members)
    if method == "crossfit":
        parts = parts._replace(estimator=cross_fitted(parts.estimator, parts.study.cohort))
    elif isinstance(estimator, TMLE) and (estimator.repeats or 1) > 1:
        warn(
            naming(
                "Cross-fits are repeated only with `method='crossfit'`, so the number of repeats has no effect."
            )
        )
    return Comparison(*parts, seed, contrast)


def require_two_regimes(comparison: Comparison, analysis: str = "Finding subgroups") -> None:
    """Refuse a single regime, for an analysis of how an effect varies."""
    if len(comparison.regimes) != 2:
        raise DataError(f"{analysis} takes two regimes to compare. Give control.")


def _check_contrast(contrast: Scale, cohort: Cohort, regimes: int) -> None:
    one_of(contrast, mention("contrast"), tuple(SCALES))
    problem = None
    if contrast == "ratio" and cohort.outcome_type == "continuous":
        problem = "compares risks, so it needs a binary or survival outcome. Use the difference."
    elif contrast == "ratio" and regimes == 1:
        problem = naming("takes two regimes to compare. Give `control=`.")
    elif contrast == "rmst" and cohort.outcome_type == "survival" and cohort.earlier_steps:
        problem = _no_restricted_mean_at_landmark(cohort)
    elif contrast == "rmst" and (cohort.outcome_type != "survival" or len(cohort.outcomes) < 2):
        problem = naming(
            "needs a survival outcome with a column for each of several times. Pass `survival=True`."
        )
    elif contrast == "rmst" and cohort.times is None:
        problem = naming("needs the time of each outcome column. Give the study `times=[...]`.")
    if problem:
        raise DataError(mention("contrast", contrast) + " " + problem)
    if contrast == "rmst" and cohort.times is not None and cohort.has_interim_outcomes:
        steps = np.diff(cohort.times, prepend=0)
        if has_long_steps(cohort.times):
            raise DataError(
                f"A restricted mean counts each event at the end of its step, and a step of {steps.max():g} is too "
                "coarse for that: these steps were chosen for risks. Prepare the study with ten or more periods."
            )


def _no_restricted_mean_at_landmark(cohort: Cohort) -> str | None:
    if len(cohort.outcomes) < 2:
        return "needs outcomes at several times, and only one follows this landmark. Compare the risks there."
    if cohort.times is None:
        return naming(
            "needs the time of this landmark. Give the study `times=[...]`, and an outcome column at the end of "
            "the period before the landmark."
        )
    return None


@dataclass(frozen=True, kw_only=True, eq=False)
class TreeOptions(TreeTable):
    """The options of `discover` that decide the tree, and two that only the package sets."""

    # `split_on` serves several landmarks. Each takes the columns that it has, which may be none.
    at_landmark: bool = False
    # The paper's rule for small children, by which checkpoints of format 1 were begun.
    always_refit: bool = False

    def __post_init__(self) -> None:
        for name, option in _ROWS.items():
            option.checked(getattr(self, name))

    @property
    def estimates_on_all(self) -> bool:
        """Whether every row is an estimation row."""
        return isinstance(self.estimation, str) and self.estimation == "all"

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> TreeOptions:
        """Pick the options out of all of an analysis's arguments."""
        return cls(**{name: arguments[name] for name in _ROWS})

    @classmethod
    def given_to(cls, analysis: str, options: Mapping[str, Any]) -> TreeOptions:
        """Return the options that an analysis took as further keywords, or refuse an unknown one."""
        for name in options:
            if name not in _ROWS:
                raise DataError(f"{analysis} has no option {name!r}. {suggestion(name, _ROWS)}")
        return cls(**options)

    def for_method(self, method: Method) -> TreeOptions:
        """Return the options with the method's own selection, unless the caller chose one."""
        if not isinstance(self.selection, defaults.ByMethod):
            return self
        return replace(self, selection="test" if method == "crossfit" else "validation")

    def any_changed(self, *names: str) -> bool:
        """Tell whether any of some options differs from its default."""
        usual = TreeOptions()
        given = [getattr(self, name) for name in names]
        return any(map(is_mask, given)) or given != [getattr(usual, name) for name in names]


def resolve(options: TreeOptions, comparison: Comparison, partition: Partition, draws: int = 0) -> Settings:
    """Return the options as they apply to one division of the rows."""
    require_two_regimes(comparison)
    split_on = splitting_columns(comparison, options.split_on, at_landmark=options.at_landmark)
    limits = _limits(options, comparison, partition.building)
    if draws and options.estimates_on_all and options.selection == "test":
        raise DataError(NO_BOOTSTRAP_OF_SEARCH)
    if draws and not len(partition.estimation):
        raise DataError("A bootstrap uses the estimation rows, and there are none. Give estimation a share.")
    return Settings(
        split_on=split_on,
        estimation="all" if options.estimates_on_all else _as_setting(options.estimation),
        validation=0.0 if options.estimates_on_all else _as_setting(options.validation),
        limits=limits.always_refitting() if options.always_refit else limits,
        search="influence" if comparison.algorithm.learners else options.search,
        selection=options.selection,
        penalty=float(options.penalty),
        alpha=float(options.alpha),
        bootstrap=draws,
        seed=comparison.seed,
    )


def prepare_search(
    comparison: Comparison, partition: Partition, settings: Settings, method: SearchMethod, n_jobs: int = 1
) -> Search:
    """Return the search for splits. With cross-fitted models it works on the scores of one fit."""
    if settings.search == "influence" and not comparison.is_on_scores:
        weighted_by = (
            () if settings.selection == "none" else settings.split_on
        )  # A given tree is not searched for.
        comparison = comparison.on_scores(
            partition.discovery, weighted_by, "The models cannot be fitted on the discovery rows"
        )
    return Search(
        comparison,
        [column for column in comparison.cohort.splittable if column.name in settings.split_on],
        settings.limits,
        method,
        splits_by_test=settings.selection == "test",
        alpha=settings.alpha,
        people=len(partition.discovery),
        n_jobs=n_jobs,
    )


def _limits(options: TreeOptions, comparison: Comparison, building: Ints) -> Limits:
    given = {name: getattr(options, name) for name in _LIMITS}
    limits = resolve_limits(comparison, building, **given)
    if options.selection != "test":
        return limits
    # Nothing is validated, so a limit on validation has no say in which children are refitted.
    given["min_validation_followers"] = "auto"
    plain = resolve_limits(comparison, building, **given)
    return replace(plain, min_validation_followers=limits.min_validation_followers)


def _as_setting(part: Any) -> float | Literal["mask"]:
    return "mask" if is_mask(part) else float(part)


def splitting_columns(
    comparison: Comparison, split_on: str | Sequence[str] | None, *, at_landmark: bool = False
) -> tuple[str, ...]:
    """Check the option, and return its names in the study's order."""
    baseline = comparison.study.baseline
    # Clusters that are grouped by their own effects always seem to differ, and nothing replicates that.
    clusters = comparison.cohort.cluster_column if comparison.has_interactions else None
    eligible = [name for name in baseline if name != clusters]
    names = eligible if split_on is None else as_names(split_on, "split_on")
    if at_landmark:
        return tuple(name for name in eligible if name in names)
    if clusters in names:
        warn(
            f"The column {clusters!r} names the clusters, so a split on it rests on one cluster for each label, and is "
            "often false. Split on what describes the clusters instead, such as their size or region."
        )
    for name in names:
        if name not in baseline:
            raise DataError(
                f"split_on names {name!r}, which is not a baseline column; only those can define subgroups. "
                f"{suggestion(name, baseline)}"
            )
    if not names:
        raise DataError("There is no covariate to split on. Subgroups need at least one baseline column.")
    return tuple(name for name in baseline if name in names)


def is_mask(value: object) -> bool:
    """Tell a mask from a share."""
    return hasattr(value, "__len__") and not isinstance(value, str)
