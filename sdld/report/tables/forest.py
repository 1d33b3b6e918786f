"""The tables of a forest."""

from __future__ import annotations

from math import isfinite

from sdld.estimands.contrasts import MEANS, ROWS
from sdld.report.document import Table
from sdld.report.formatting import ABSENT, Digits, count, number, p_value, people_behind, sentences
from sdld.report.words import estimands, groups
from sdld.results.forest_findings import ForestFindings, GroupEffect, HeldOut
from sdld.results.intervals import Interval

_MOST_DOUBTS = 5
_MOST_COVARIATES = 10
_IMPORTANCE = (
    "Importance is about how much variance of the effect is no longer predicted when a covariate is shuffled. It is "
    "near 0 for one that does not matter. Correlated covariates share it. It does not show what causes a difference."
)


def digits(findings: ForestFindings) -> Digits:
    """Return how the effects are written."""
    return Digits.to_show([2 * findings.everyone.effect.std_error], findings.estimand.is_ratio)


def tests(findings: ForestFindings, held_out: HeldOut) -> Table:
    """A row a test."""
    rows = []
    for name, each in {"Calibration slope": held_out.calibration, **held_out.rate}.items():
        shown = Digits.to_show([each.std_error], findings.estimand.is_ratio and name in held_out.rate)
        rows.append([name, shown.number(each.estimate), shown.interval(each), p_value(each.p_value)])
    note = (
        "The calibration slope is 1 if effects differ as much as predicted, and 0 if the predictions are worthless. "
        "It is imprecise where they hardly vary. AUTOC and QINI are rank-weighted average effects: they compare "
        f"people with the largest predictions with everyone, and {findings.estimand.no_effect} means no "
        "difference. Each p is one-sided."
    )
    header = ["On held-out rows", "Estimate", "95% CI", "p"]
    return Table("calibration", "Tests of the predictions", header, rows, note)


def by_group(findings: ForestFindings, covariate: str | None) -> Table:
    """A row for each group of a covariate, or for each held-out fifth, with what was predicted and what was found."""
    estimand, shown = findings.estimand, digits(findings)
    key, first, which = "fifths", "Fifth", "fifth"
    who = f" in held-out {estimand.entrants}, from the lowest predictions to the highest"
    if covariate is not None:
        key, first, which = "", estimand.baseline_words.label(covariate), "the group"
        who = f", by {first}"
    rows, flags = [], []
    for each in findings.fifths if covariate is None else findings.along[covariate]:
        name = each.name if covariate is None else findings.group_name(covariate, each)
        cells = [
            f"{each.n:,}",
            *people_behind(each.n),
            shown.number(each.predicted),
            shown.with_interval(each.effect),
        ]
        if estimand.competing:
            cells.append(competing_risks(findings, each) or ABSENT)
        rows.append([groups.marked(name, each.flag), *cells])
        if each.flag:
            flags.append(f"The effect in {which} {name} is {estimands.for_a_reader(estimand, each.flag)}.")
    if more := flags[_MOST_DOUBTS:]:
        flags[_MOST_DOUBTS:] = [f"There are such doubts about {count(len(more), 'more group')}."]
    header = [first, *estimand.size_headings, "Predicted", f"{estimands.effect_name(estimand)} (95% CI)"]
    if estimand.competing:
        header.append(f"Risk of {estimand.competing_event} ({' vs '.join(estimands.short_names(estimand))})")
    title = f"The effect on {estimands.measure(estimand)}{who}"
    return Table(key, title, header, rows, sentences(*flags), "cards")


def competing_risks(findings: ForestFindings, group: GroupEffect) -> str | None:
    """Return a group's risks of the competing event under the two regimes, if it has them."""
    both = [(group.measures or {}).get(ROWS["competing"][mean], Interval()).estimate for mean in MEANS]
    shown = Digits.to_show([2 * findings.overall.measures["ATE"].std_error])
    return " vs ".join(map(shown.number, both)) if all(map(isfinite, both)) else None


def importance(findings: ForestFindings) -> Table:
    """A row a covariate, with the most important first."""
    decimals = Digits.to_show([max(map(abs, findings.importance.values())) / 10]).decimals
    words = findings.estimand.baseline_words
    rows = [[words.label(name), number(findings.importance[name], decimals)] for name in findings.leading]
    title = "What the predictions depend on"
    return Table(
        "importance", title, ["Covariate", "Importance"], rows, _IMPORTANCE, on_page=_MOST_COVARIATES
    )
