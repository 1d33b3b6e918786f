"""How strong unmeasured confounding would have to be to explain an effect away (VanderWeele and Ding 2017)."""

from __future__ import annotations

from math import exp, inf, isnan, nan, sqrt
from typing import NamedTuple

from sdld.results.evidence import may_be_confounded
from sdld.results.findings import Findings
from sdld.results.intervals import Interval

# A difference of d standard deviations is about as strong as a risk ratio of exp(0.91 d).
_LOG_RATIO_PER_DEVIATION = 0.91
_LARGEST_LOG = 300


class EValues(NamedTuple):
    """A risk ratio, its E-value, and that of the end of its interval that is nearer to no effect."""

    risk_ratio: float = nan
    e_value: float = nan
    e_value_limit: float = nan


def e_values(findings: Findings, node: int) -> EValues:
    """Return those of a leaf, or for 1 those of everyone. A randomised comparison has only its ratio."""
    ratio = _risk_ratio(findings, node)
    if not may_be_confounded(findings.estimand):
        return EValues(ratio.estimate)
    is_compatible_with_none = ratio.ci_low <= 1 <= ratio.ci_high
    nearer = 1 if is_compatible_with_none else ratio.ci_low if ratio.ci_low > 1 else ratio.ci_high
    return EValues(ratio.estimate, e_value(ratio.estimate), e_value(nearer))


def e_value(ratio: float) -> float:
    """Return the E-value of a risk ratio, or of its inverse if it is below 1."""
    if not 0 < ratio < inf:
        return nan
    strength = max(ratio, 1 / ratio)
    return strength + sqrt(strength * (strength - 1))


def _risk_ratio(findings: Findings, node: int) -> Interval:
    estimate = findings.shown[node]
    if findings.estimand.has_risks:
        return estimate.measures.get("RR", Interval())
    observed = findings.description and findings.description.shown.get(node)
    if not observed or not observed.deviation > 0:
        return Interval()
    effect = estimate.effect
    logs = (_LOG_RATIO_PER_DEVIATION * each / observed.deviation for each in (effect[0], *effect[2:4]))
    value, low, high = (nan if isnan(each) or abs(each) > _LARGEST_LOG else exp(each) for each in logs)
    return Interval(value, ci_low=low, ci_high=high)
