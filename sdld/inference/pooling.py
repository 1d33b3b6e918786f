"""Pooling what was found in each imputation: estimates by Rubin's rules, and counts and descriptions by their mean."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from math import inf, isfinite, nan, sqrt
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import special

from sdld.estimands.contrasts import MEASURES, ROWS
from sdld.privacy.counts import Tally
from sdld.results.cautions import SOUND, Caution, Flag, Status, uneven_remedy
from sdld.results.diagnostics import DiagnosticTables, ModelTable
from sdld.results.estimates import NodeEstimate, Overall, TrajectoryPoint
from sdld.results.intervals import Interval

_Value = TypeVar("_Value")


class Combined(NamedTuple):
    """An estimate by Rubin's rules, with its fraction of missing information."""

    interval: Interval
    fmi: float = nan


def rubin(intervals: Sequence[Interval]) -> Combined:
    """Pool symmetric intervals. If they are Student's, the degrees of freedom are Barnard and Rubin's."""
    estimates, errors = np.array([each[:2] for each in intervals]).T
    count, estimate = len(intervals), float(estimates.mean())
    between = (1 + 1 / count) * float(estimates.var(ddof=1))
    total = float(np.mean(errors**2)) + between
    if not total > 0:
        return Combined(Interval(estimate))
    share, complete = between / total, float(np.median([*map(_degrees_of, intervals)]))
    observed = (complete + 1) / (complete + 3) * complete * (1 - share) if isfinite(complete) else inf
    degrees = 1 / max(share**2 / (count - 1) + 1 / observed, 1e-12)
    reach = float(special.stdtrit(degrees, 0.975)) * (error := sqrt(total))
    p_value = 2 * float(special.stdtr(degrees, -abs(estimate) / error))
    interval = Interval(estimate, error, estimate - reach, estimate + reach, p_value)
    return Combined(interval, share + 2 * (1 - share) / (degrees + 3))


def _degrees_of(interval: Interval) -> float:
    """Read the degrees of freedom off an interval's width. One side may have been clipped."""
    reach = (
        max(interval.ci_high - interval.estimate, interval.estimate - interval.ci_low) / interval.std_error
    )
    return float(special.stdtridf(0.975, reach)) if reach > special.ndtri(0.975) + 1e-3 else inf


def pooled_measure(name: str, intervals: Sequence[Interval], is_risk: bool) -> Combined:
    """Pool one of the rows of `Effect.to_frame`. A ratio is pooled as its logarithm."""
    if (contrast := MEASURES[name]).is_ratio:
        found = rubin([each.logged() for each in intervals])
        return found._replace(interval=found.interval.exponentiated())
    found = rubin(intervals)
    if not is_risk or name in ROWS["time"].values():
        return found
    return found._replace(interval=found.interval.clipped(*contrast.limits(0, 1)))


def _measures(each: Sequence[Mapping[str, Interval]], is_risk: bool) -> dict[str, Combined]:
    names = [name for name in MEASURES if any(name in own for own in each)]
    return {
        name: pooled_measure(name, [own.get(name, Interval()) for own in each], is_risk) for name in names
    }


def pooled_overall(each: Sequence[Overall], is_risk: bool) -> Overall:
    """Pool the estimates from all rows."""
    measures = _measures([own.measures for own in each], is_risk)
    kinds = {*in_most([[caution.kind for caution in own.cautions] for own in each]), "unreliable"}
    cautions = {caution.kind: caution for own in each for caution in own.cautions if caution.kind in kinds}
    if "uneven" in cautions:
        cautions["uneven"] = Caution.of("uneven", remedy=uneven_remedy(False, is_pooled=True))
    return replace(
        averaged([replace(own, measures={}, cautions=(), flag=SOUND) for own in each]),
        measures={name: found.interval for name, found in measures.items()},
        fmi={name: found.fmi for name, found in measures.items()},
        flag=worst(own.flag for own in each),
        cautions=tuple(cautions.values()),
    )


def pooled_node(each: Sequence[NodeEstimate], effect: str, is_risk: bool) -> NodeEstimate:
    """Pool a subgroup's estimates. `effect` is the row of the effect."""
    found = pooled_measure(effect, [own.wald for own in each], is_risk)
    measures = _measures([own.measures for own in each], is_risk)
    return NodeEstimate(
        **{
            name: averaged([getattr(own, name) for own in each])
            for name in ("n", "followers", "means", "events", "inflation")
        },
        flag=worst(own.flag for own in each),
        wald=found.interval,
        fmi=found.fmi,
        units=min(own.units for own in each),
        checks=pooled_checks([own.checks for own in each]),
        measures={name: own.interval for name, own in measures.items()},
        risk_note=max((own.risk_note for own in each), key=len),
    )


def pooled_points(each: Sequence[Sequence[TrajectoryPoint]], is_risk: bool) -> tuple[TrajectoryPoint, ...]:
    """Pool the effects over time."""
    return tuple(
        averaged([point._replace(interval=Interval(), flag=SOUND) for point in own])._replace(
            interval=pooled_measure(own[0].measure, [point.interval for point in own], is_risk).interval,
            flag=worst(point.flag for point in own),
        )
        for own in zip(*each, strict=True)
    )


def pooled_checks(each: Sequence[DiagnosticTables]) -> DiagnosticTables:
    """Pool the diagnostics. A model whose terms differ between the imputations is left out."""

    def model(tables: Sequence[ModelTable]) -> ModelTable:
        coefficients, errors = np.array([(own.coefficients, own.std_errors) for own in tables]).swapaxes(0, 1)
        total = np.mean(errors**2, axis=0) + (1 + 1 / len(tables)) * coefficients.var(axis=0, ddof=1)
        means, spreads = (tuple(own.tolist()) for own in (coefficients.mean(axis=0), np.sqrt(total)))
        separates, diverges = any(own.separates for own in tables), any(own.diverges for own in tables)
        return tables[0]._replace(
            separates=separates, coefficients=means, std_errors=spreads, diverges=diverges
        )

    by_model = zip(*(own.models for own in each), strict=False)
    models = tuple(model(own) for own in by_model if len({(one.model, one.terms) for one in own}) == 1)
    return replace(averaged([replace(own, models=()) for own in each]), models=models)


def in_most(kinds: Sequence[Sequence[str]]) -> list[str]:
    """Return the kinds of caution that at least half the imputations have."""
    counts = Counter(kind for own in kinds for kind in own)
    return [kind for kind, count in counts.items() if 2 * count >= len(kinds)]


def worst(flags: Iterable[Flag]) -> Flag:
    """Return the flag of a pooled estimate: that of an imputation without one, or else any."""
    return max(flags, key=lambda flag: (flag.status is Status.NOT_ESTIMABLE, bool(flag)))


def averaged(values: Sequence[_Value], is_risk: bool = False) -> _Value:
    """Return the mean of descriptive tables, number by number. Counts stay whole, and measures are pooled.

    Where the tables differ in form, as when a group is too small to describe in some, the commonest form is taken.
    """
    forms = [*map(_form, values)]
    commonest = Counter(forms).most_common(1)[0][0]
    alike: list[Any] = [each for each, form in zip(values, forms, strict=True) if form == commonest]
    first = alike[0]
    found: Any = first
    if all(each is first or each == first for each in alike):
        return found
    if isinstance(first, Tally):
        found = Tally(
            *(round(float(each)) for each in np.mean([(n, n.people, n.latest) for n in alike], axis=0))
        )
    elif isinstance(first, int | float):
        found = float(np.mean(alike)) if isinstance(first, float) else round(float(np.mean(alike)))
    elif isinstance(first, dict):
        found = {
            key: pooled_measure(key, own, is_risk).interval if key in MEASURES else averaged(own, is_risk)
            for key in first
            for own in [[each[key] for each in alike]]
        }
    else:
        parts = [averaged(own, is_risk) for own in zip(*map(_parts, alike), strict=True)]
        found = tuple(parts) if type(first) is tuple else type(first)(*parts)
    return found


def _parts(value: Any) -> Sequence[Any]:
    return [getattr(value, each.name) for each in fields(value)] if is_dataclass(value) else value


def _form(value: Any) -> object:
    """Return what must agree for two values to be averaged: their kinds, sizes and names."""
    if isinstance(value, str | bool | None):
        return value
    if isinstance(value, dict):
        return tuple(value)
    if isinstance(value, int | float):
        return float
    return tuple(each if isinstance(each, str) else _names(each) for each in _parts(value))


def _names(value: Any) -> object:
    return tuple(each for each in value if isinstance(each, str)) if isinstance(value, tuple) else None
