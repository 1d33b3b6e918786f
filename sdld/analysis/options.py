"""Checking the arguments of an analysis, and resolving those that depend on the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, get_args

import numpy as np

from sdld import defaults
from sdld.analysis.population import (
    among_the_treated,
    check_among_the_treated,
    in_overlap,
    restricted_to_overlap,
)
from sdld.arrays import Ints, Mask
from sdld.columns.frames import as_names
from sdld.columns.values import as_entered, label
from sdld.data.cohort import Cohort, Column, Population
from sdld.data.encoded import EncodedStudy
from sdld.errors import DataError, one_of, suggestion, warn, whole_number
from sdld.estimands.contrasts import SCALES, Scale, has_long_steps
from sdld.estimands.regimes import Regime, RegimeLike, read_regimes
from sdld.estimators.comparison import Comparison
from sdld.estimators.crossfit.estimator import CrossFittedTMLE, cross_fitted
from sdld.estimators.interface import Method
from sdld.estimators.options import Estimator, for_trials
from sdld.estimators.pooled import Pooled
from sdld.estimators.tmle import TMLE
from sdld.messages import literal, mention, naming
from sdld.options import TreeTable, is_number, rows
from sdld.results.findings import Partition, Settings
from sdld.study.imputations import refuse_imputations
from sdld.study.study import Study, checked_study
from sdld.tree.candidates import Candidates
from sdld.tree.limits import Limits, requirements, resolve_limits
from sdld.tree.search import Search, SearchMethod
from sdld.tree.thresholds import Cuts, kept_to

IGNORES_SEARCH = (
    "A {0} does not allow for the search, so it cannot serve subgroups that were found and estimated on "
    "the same rows. Leave out the {0}, or set rows aside for estimation."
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
    seed = whole_number(seed, "seed", 0)
    build = partial(_compare, treated, control, estimator, seed, method, contrast, population, members)
    if encoded.imputations is None:
        return build(encoded)
    if population == "overlap":
        why = "Imputed values draw on the outcome, which would then decide who is in the population."
        refuse_imputations(encoded, mention("population", "overlap"), why)
    return Pooled.of(encoded, build, seed)


def _compare(
    treated: RegimeLike,
    control: RegimeLike | None,
    estimator: Estimator | None,
    seed: int,
    method: Method,
    contrast: Scale,
    population: Population,
    members: Mask | None,
    encoded: EncodedStudy,
) -> Comparison:
    regimes: Sequence[Regime] = read_regimes(encoded, treated, control)
    one_of(method, "method", ("paper", "crossfit"))
    _check_contrast(contrast, encoded.cohort, len(regimes))
    estimator = TMLE() if estimator is None else estimator
    if not isinstance(estimator, Estimator):
        raise DataError(
            "estimator must be an estimator, such as sdld.TMLE(), sdld.IPW() or sdld.GComputation() "
            f"with its brackets, not {estimator!r}."
        )
    estimator = for_trials(estimator, encoded.cohort)
    one_of(population, mention("population"), get_args(Population))
    if population == "treated":
        check_among_the_treated(estimator)
        encoded = among_the_treated(encoded, regimes)
    elif population == "overlap":
        members = in_overlap(encoded, regimes, seed) if members is None else members
        encoded, regimes, estimator = restricted_to_overlap(encoded, regimes, estimator, members)
    if method == "crossfit":
        estimator = cross_fitted(estimator, encoded.cohort)
    elif isinstance(estimator, TMLE) and (estimator.repeats or 1) > 1:
        warn(
            naming(
                "Cross-fits are repeated only with `method='crossfit'`, so the number of repeats has no effect."
            )
        )
    return Comparison(encoded, regimes, estimator, seed, contrast)


def require_two_regimes(comparison: Comparison, analysis: str = "Finding subgroups") -> None:
    """Refuse a single regime, for an analysis of how an effect varies."""
    if len(comparison.regimes) != 2:
        raise DataError(f"{analysis} takes two regimes to compare. Give control.")


def _check_contrast(contrast: Scale, cohort: Cohort, regimes: int) -> None:
    one_of(contrast, mention("contrast"), tuple(SCALES))
    is_survival, has_several = cohort.outcome_type == "survival", len(cohort.outcomes) > 1
    is_landmark = is_survival and bool(cohort.earlier_steps)
    if contrast == "ratio" and cohort.outcome_type == "continuous":
        problem = "compares risks, so it needs a binary or survival outcome. Use the difference."
    elif contrast == "ratio" and regimes == 1:
        problem = naming("takes two regimes to compare. Give `control=`.")
    elif contrast != "rmst":
        return
    elif is_landmark and not has_several:
        problem = (
            "needs outcomes at several times, and only one follows this landmark. Compare the risks there."
        )
    elif is_landmark and cohort.times is None:
        problem = naming(
            "needs the time of this landmark. Give the study `times=[...]`, and an outcome column at the end of "
            "the period before the landmark."
        )
    elif not (is_survival and has_several):
        problem = naming(
            "needs a survival outcome with a column for each of several times. Pass `survival=True`."
        )
    elif cohort.times is None:
        problem = naming("needs the time of each outcome column. Give the study `times=[...]`.")
    elif cohort.has_interim_outcomes and has_long_steps(cohort.times):
        longest = np.diff(cohort.times, prepend=0).max()
        raise DataError(
            f"A restricted mean counts each event at the end of its step, and a step of {longest:g} is too "
            "coarse for that: these steps were chosen for risks. Prepare the study with ten or more periods."
        )
    else:
        return
    raise DataError(mention("contrast", contrast) + " " + problem)


@dataclass(frozen=True, kw_only=True, eq=False)
class TreeOptions(TreeTable):
    """The options of `discover` that decide the tree, and three that only the package sets."""

    # `split_on` serves several landmarks. Each takes the columns that it has, which may be none.
    at_landmark: bool = False
    # The paper's rule for small children, by which checkpoints of format 1 were begun.
    always_refit: bool = False
    # The caller asked for selection by validation, which is otherwise the method's own choice.
    chose_validation: bool = False

    def __post_init__(self) -> None:
        for name, option in _ROWS.items():
            option.checked(getattr(self, name))
        object.__setattr__(self, "cuts", _read_cuts(self.cuts))

    @property
    def estimates_on_all(self) -> bool:
        """Whether every row is an estimation row."""
        return isinstance(self.estimation, str) and self.estimation == "all"

    @property
    def has_mask(self) -> bool:
        """Whether the caller chose any rows' parts, and not just their shares."""
        return is_mask(self.estimation) or is_mask(self.validation)

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> TreeOptions:
        """Pick the options out of all of an analysis's arguments. Those that it lacks keep their defaults."""
        return cls(**{name: arguments[name] for name in _ROWS if name in arguments})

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
            return replace(self, chose_validation=self.selection == "validation")
        return replace(self, selection="test" if method == "crossfit" else "validation")

    def any_changed(self, *names: str) -> bool:
        """Tell whether any of some options differs from its default."""
        usual = TreeOptions()
        given = [getattr(self, name) for name in names]
        return any(map(is_mask, given)) or given != [getattr(usual, name) for name in names]


def _read_cuts(cuts: Any) -> Cuts:
    """Return the option with each covariate's thresholds in order, or refuse its form."""
    if cuts is None:
        return None
    if isinstance(cuts, str) and cuts == "round":
        return "round"
    if not isinstance(cuts, Mapping):
        raise DataError(
            "cuts must be 'round', or thresholds by covariate such as "
            + literal({"age": [50, 65, 75]})
            + "; not "
            + literal(cuts)
            + "."
        )
    read = {}
    for name, given in cuts.items():
        numbers = list(given) if np.iterable(given) else [given]
        if not numbers or isinstance(given, bytes | Mapping) or not all(map(is_number, numbers)):
            raise DataError(f"cuts must give {name!r} one or more finite numbers, not {given!r}.")
        read[label(name)] = tuple(sorted({float(each) + 0.0 for each in numbers}))
    return read or None


def check_cuts(cuts: Cuts, columns: Sequence[Column]) -> None:
    """Refuse thresholds for what is not among the `columns` that are searched, or that could never be used."""
    searched = {column.name: column for column in columns}
    for name, thresholds in cuts.items() if isinstance(cuts, dict) else ():
        if (column := searched.get(name)) is None:
            raise DataError(
                f"cuts names {name!r}, which is not among the covariates that may define subgroups (split_on). "
                f"{suggestion(name, searched)}"
            )
        if column.levels is not None:
            raise DataError(f"cuts names {name!r}, which has labels and no cut points. Leave it out of cuts.")
        values = as_entered(column.unfilled)
        if not any((values < each).any() and (values >= each).any() for each in thresholds):
            raise DataError(
                f"None of the cuts for {name!r} has people on both sides. Give them in the units of that column."
            )


def resolve(options: TreeOptions, comparison: Comparison, partition: Partition, draws: int = 0) -> Settings:
    """Return the options as they apply to one division of the rows."""
    require_two_regimes(comparison)
    split_on = splitting_columns(comparison, options.split_on, at_landmark=options.at_landmark)
    cuts = options.cuts
    if not options.at_landmark:
        check_cuts(cuts, [column for column in comparison.cohort.splittable if column.name in split_on])
    elif isinstance(cuts, dict):
        cuts = {name: each for name, each in cuts.items() if name in split_on} or None
    limits = _limits(options, *next(comparison.split(partition.building)))
    if draws and options.estimates_on_all and options.selection == "test":
        raise DataError(IGNORES_SEARCH.format("bootstrap"))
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
        cuts=cuts,
    )


def prepare_search(
    comparison: Comparison, partition: Partition, settings: Settings, method: SearchMethod, n_jobs: int = 1
) -> Search:
    """Return the search for splits. With cross-fitted models it works on the scores of one fit."""
    if settings.search == "influence" and not comparison.is_on_scores:
        # A given tree is not searched for.
        weighted_by = () if settings.selection == "none" else settings.split_on
        comparison = comparison.on_scores(
            partition.discovery, weighted_by, "The models cannot be fitted on the discovery rows"
        )
    return Search(
        comparison,
        [
            kept_to(each, settings.cuts)
            for each in comparison.cohort.splittable
            if each.name in settings.split_on
        ],
        settings.limits.times(comparison.imputations),
        method,
        splits_by_test=settings.selection == "test",
        alpha=settings.alpha,
        people=len(partition.discovery),
        n_jobs=n_jobs,
    )


def stronger_search(options: TreeOptions, search: Search, settings: Settings) -> dict[str, str | int] | None:
    """Return the arguments that would let every row serve the search, if that could then make a split."""
    comparison, estimator = search.comparison, search.comparison.estimator
    if not isinstance(estimator, TMLE) or estimator.variance != "ic" or options.estimates_on_all:
        return None
    if comparison.imputations > 1:
        return None
    crossfit, everyone = comparison.with_estimator(CrossFittedTMLE), comparison.everyone
    limits = _limits(options, crossfit, everyone)
    if not limits.max_depth or crossfit.people(everyone) < limits.min_split:
        return None
    needs, flat = requirements(crossfit, everyone, limits), np.ones(len(everyone))
    candidates = (Candidates(column, everyone, flat, flat) for column in search.columns)
    if not any(np.all([each.meet(need) for need in needs], axis=0).any() for each in candidates):
        return None
    arguments: dict[str, str | int] = {"method": "crossfit", "estimation": "all"}
    if options.chose_validation:
        arguments["selection"] = "test"
    return arguments | ({"bootstrap": 0} if settings.bootstrap else {})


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
    check_split_on(names, baseline, "not a baseline column", "at least one baseline column")
    return tuple(name for name in baseline if name in names)


def check_split_on(names: Sequence[str], allowed: Sequence[str], fault: str, needed: str) -> None:
    """Refuse a column that cannot define subgroups because of a `fault`, or the lack of any that can."""
    for name in names:
        if name not in allowed:
            raise DataError(
                f"split_on names {name!r}, which is {fault}; only such columns can define subgroups. "
                f"{suggestion(name, allowed)}"
            )
    if not names:
        raise DataError(f"There is no covariate to split on. Subgroups need {needed}.")


def is_mask(value: object) -> bool:
    """Tell a mask from a share."""
    return hasattr(value, "__len__") and not isinstance(value, str)
