"""The same subgroups, estimated under other reasonable choices."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from sdld import defaults
from sdld.analysis.population import check_among_the_treated
from sdld.analysis.reanalysis import rebuild, rows_by_node
from sdld.arrays import Ints
from sdld.data.cohort import Cohort
from sdld.errors import DataError, DataWarning, one_of, warn
from sdld.estimands.contrasts import rows_of
from sdld.estimands.regimes import RegimeLike
from sdld.estimators.comparison import Comparison
from sdld.estimators.crossfit.estimator import cross_fitted
from sdld.estimators.gcomputation import GComputation
from sdld.estimators.interface import Method, NotEstimableError
from sdld.estimators.ipw import IPW
from sdld.estimators.options import Estimator, WeightingEstimator, for_trials, recast
from sdld.estimators.tmle import TMLE
from sdld.inference.checks.cautions import causes_of_bias, causes_of_narrow_intervals
from sdld.inference.checks.diagnostics import positivity
from sdld.inference.checks.randomisation import contradicted_randomisation
from sdld.inference.fits import corrected, reportable_fit, supported_measures, why_unreliable
from sdld.inference.pooling import in_most, pooled_measure, worst
from sdld.results.cautions import SOUND, WORDINGS, Flag, Status
from sdld.results.diagnostics import poor_positivity
from sdld.results.estimates import Alternative, FlaggedEffect
from sdld.results.findings import RowUse
from sdld.results.intervals import Interval
from sdld.results.rare_labels import without_rare_labels
from sdld.results.result import Result
from sdld.results.sensitivity import AS_REPORTED, Sensitivity, flag_for
from sdld.results.suppression import suppressed
from sdld.runtime.progress import progress_bar
from sdld.runtime.threads import one_blas_thread
from sdld.study.study import Study

Choice = tuple[Method, Estimator]
_ESTIMATORS: dict[str, type[Estimator]] = {
    "TMLE": TMLE,
    "Inverse probability weighting": IPW,
    "G-computation": GComputation,
}
_LOWER_BOUNDS = (0.001, 0.05)


def sensitivity(
    study: Study,
    result: Result,
    treated: RegimeLike | None = None,
    control: RegimeLike | None = None,
    *,
    estimator: Estimator | None = None,
    choices: Mapping[str, Estimator | tuple[Method, Estimator]] | None = None,
    progress: bool | None = None,
) -> Sensitivity:
    """Estimate a result's effects again under other choices, with the same subgroups and the same people.

    Each default choice changes one thing: the other method; the other estimators, among TMLE, IPW and g-computation;
    weights capped at 1,000 and at 20, by lower bounds on g of 0.001 and 0.05;
    and, with several periods, how much history the models see. All
    of them assume no unmeasured confounding of what was not randomised, for which see `Result.e_values`.

    Parameters
    ----------
    study, result
        A result of `discover` or `evaluate`, and the study that it came from.
    treated, control, estimator
        Those of the result, needed only if it could not keep them: a function, a learner, or a value for each person.
    choices
        Your own, by name, in place of the default ones. Each is an estimator for the method "paper", or a pair of
        a method and an estimator.
    progress
        As for `discover`.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper(4000).study()
    >>> result = sdld.discover(study, max_depth=1)
    >>> found = sdld.sensitivity(study, result, choices={"Adaptive bounds": sdld.TMLE(g_bounds="adaptive")})
    >>> found.to_frame().loc[2].index.tolist()
    ['As reported', 'Adaptive bounds']
    """
    comparison = rebuild(result, study, treated, control, estimator)
    findings = result.internal
    rows = rows_by_node(findings, comparison) | {1: comparison.everyone}
    groups = {node: rows[node] for node in findings.groups}
    named = dict(_default_choices(comparison)) if choices is None else _checked(choices)
    found = []
    with one_blas_thread(), progress_bar(progress) as on_progress:
        for name, choice in named.items():
            effects = _effects(comparison, choice, groups, findings.row_use)
            found.append(without_rare_labels(Alternative(name, effects), comparison.study.cohort))
            on_progress("Estimating under other choices", len(found), len(named))
    findings = suppressed(replace(findings, sensitivity=tuple(found)), findings.min_cell)
    for each in findings.sensitivity:
        everyone = each.effects[1]
        # A default choice caps the weights on purpose, so its mark in the table is enough.
        if everyone.is_doubtful and (choices is not None or everyone.flag != flag_for(["truncation"])):
            warn(f"Under the choice {each.name!r}, the effect for everyone is {everyone.flag}.")
    return Sensitivity(findings)


def _default_choices(comparison: Comparison) -> Iterator[tuple[str, Choice]]:
    method = comparison.algorithm.method
    used = comparison.native().estimator
    kind = next(kind for kind in _ESTIMATORS.values() if isinstance(used, kind))
    # The other method takes its own models and its own bounds. IPW has no learners to pass on.
    plain = recast(recast(used, IPW), TMLE, formulas=None, g_bounds=defaults.G_BOUNDS)
    if comparison.is_cross_fitted:
        yield "Main-effects regressions", ("paper", plain)
    else:
        yield "Cross-fitted flexible models", ("crossfit", plain)
    for name, other in _ESTIMATORS.items() if comparison.cohort.members is None else ():
        if other is not kind and not comparison.is_cross_fitted:
            yield name, ("paper", recast(used, other, formulas=_formulas_for(other, used, comparison.cohort)))
        elif other is not kind:
            yield f"{name}, with main-effects regressions", ("paper", recast(plain, other))
    if isinstance(used, WeightingEstimator):
        for low in _LOWER_BOUNDS:
            if used.g_bounds != (low, 1):
                yield f"Weights capped at {1 / low:,.0f}", (method, recast(used, kind, g_bounds=(low, 1)))
    if used.history is not None:
        yield "All of the history", (method, recast(used, kind, history=None))
    elif comparison.study.periods > 1:
        yield "One period of history", (method, recast(used, kind, history=1))


def _formulas_for(kind: type[Estimator], used: Estimator, cohort: Cohort) -> dict[str, str] | None:
    """Return the user's formulas for the models that another estimator fits."""
    weighting = {name for column in cohort.intervened_on for name in (column.name, *column.model_names)}
    kept = {
        name: text
        for name, text in (used.formulas or {}).items()
        if kind is TMLE or (name in weighting) == (kind is IPW)
    }
    return kept or None


def _checked(choices: Any) -> dict[str, Choice]:
    form = "choices maps a name to an estimator, or to a method and an estimator, as in {'IPW': sdld.IPW()}"
    if not isinstance(choices, Mapping) or not choices:
        raise DataError(f"{form}.")
    checked: dict[str, Any] = {}
    for name, given in choices.items():
        is_pair = isinstance(given, tuple) and len(given) == 2
        method, estimator = given if is_pair else (defaults.METHOD, given)
        if not isinstance(name, str) or name in ("", AS_REPORTED) or not isinstance(estimator, Estimator):
            raise DataError(f"{form}; not {name!r}: {given!r}.")
        one_of(method, "method", ("paper", "crossfit"))
        checked[name] = (method, estimator)
    return checked


def _effects(
    reported: Comparison, choice: Choice, groups: Mapping[int, Ints], row_use: RowUse
) -> dict[int, FlaggedEffect]:
    method, estimator = choice
    try:
        # The result has said what there is to say of the data.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            if reported.cohort.members is not None:
                check_among_the_treated(estimator)
            estimator = for_trials(estimator, reported.study.cohort)

            def compared(one: Comparison) -> Comparison:
                """A cross-fitted estimator keeps its predictions, so each imputation needs its own."""
                own = cross_fitted(estimator, reported.study.cohort) if method == "crossfit" else estimator
                return Comparison(one.study, one.regimes, own, one.seed, one.scale)

            comparison = reported.mapped(compared)
        effects = dict(_by_node(comparison, groups, reported))
    except DataError as error:
        reason = str(error).rstrip(".")
        return dict.fromkeys(groups, FlaggedEffect(Interval(), Status.NOT_ESTIMABLE.because(reason)))
    if row_use is RowUse.SHARED:  # Only the reported estimator's intervals can allow for its own search.
        for node in effects.keys() - {1}:
            own = effects[node]
            flag = own.flag if own.is_doubtful else SOUND
            effects[node] = FlaggedEffect(Interval(own.effect.estimate), flag)
    return effects


def _by_node(
    comparison: Comparison, nodes: Mapping[int, Ints], reported: Comparison
) -> Iterator[tuple[int, FlaggedEffect]]:
    """Yield everyone's effect first. A bias that its checks find casts doubt on every subgroup too."""
    biases: list[str] = []
    row = rows_of(comparison.scale)[-1]
    for node, rows in nodes.items():
        try:
            pairs = zip(comparison.split(rows), reported.split(rows), strict=True)
            found = [_checked_effect(*own, first if node == 1 else None) for own, (first, _) in pairs]
        except NotEstimableError as reason:
            yield node, FlaggedEffect(Interval(), Status.NOT_ESTIMABLE.because(reason))
            continue
        intervals, flags, kinds = zip(*found, strict=True)
        doubts = in_most(kinds)
        if node == 1:
            biases = [kind for kind in doubts if WORDINGS[kind].harm == "bias"]
        is_risk = comparison.study.cohort.has_risks
        effect = pooled_measure(row, intervals, is_risk).interval if intervals[1:] else intervals[0]
        yield node, FlaggedEffect(effect, worst(flags) or flag_for(list(dict.fromkeys([*biases, *doubts]))))


def _checked_effect(
    comparison: Comparison, rows: Ints, reported: Comparison | None
) -> tuple[Interval, Flag, list[str]]:
    """Return the effect in some rows, its flag, and the kinds of caution that it has.

    Only those of everyone come with the `reported` comparison, and get every check.
    """
    fit = reportable_fit(comparison, rows)
    weights = positivity(comparison, rows, fit)
    kinds = ["uneven"] if poor_positivity(weights) else []
    if reported is not None:
        # Randomisation is judged as it was reported, since a choice may lack the known probabilities.
        own = (each for each in causes_of_bias(comparison, fit) if each.kind != "randomisation")
        cautions = [
            *contradicted_randomisation(reported),
            *own,
            *causes_of_narrow_intervals(comparison, fit, weights),
        ]
        kinds = [each.kind for each in cautions]
    measures = supported_measures(comparison, rows, corrected(comparison, rows, fit)[0], ratios=True)
    return measures[rows_of(comparison.scale)[-1]], why_unreliable(comparison, rows, weights), kinds
