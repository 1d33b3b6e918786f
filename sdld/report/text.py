"""Summaries for a terminal or a notebook."""

from __future__ import annotations

from collections.abc import Iterable

from sdld.analysis.diagnostics import positivity
from sdld.analysis.effect import Effect
from sdld.analysis.intervals import Interval
from sdld.analysis.result import Result
from sdld.analysis.stability import Stability
from sdld.analysis.support import caution, poor_positivity
from sdld.report import wording
from sdld.report.layout import Text, count, decimals_for, interval, number, p_value, paragraph, table
from sdld.tree.splits import describe

_UNEVEN = (
    "Weights are very uneven (poor positivity), so these intervals tend to be too narrow. "
    "For bootstrap ones, run trajectories with a bootstrap of 1,000 draws."
)
_RATIOS = {"RR": "Risk ratio (RR)", "OR": "Odds ratio (OR)"}


def effect_summary(effect: Effect) -> Text:
    """Summarise the result of `estimate`."""
    question, frame = effect._question, effect.to_frame()
    decimals = decimals_for(frame["std_error"][:3])
    names = {"treatment": "Treated", "control": "Control", "ATE": "Difference (ATE)", **_RATIOS}
    followers = dict(zip(("treatment", "control"), effect.followers.values(), strict=False))
    rows = []
    for name in frame.index:
        row, places = Interval(*frame.loc[name]), 2 if name in _RATIOS else decimals
        rows.append(
            [
                names[name],
                f"{followers[name]:,}" if name in followers else "",
                number(row.estimate, places),
                number(row.std_error, places),
                interval(row.ci_low, row.ci_high, places),
                "" if name in followers else p_value(row.p_value),
            ]
        )
    checks = positivity(effect._comparison, effect._rows, effect._fit)
    doubt = caution(effect._comparison, effect._rows, checks)
    notes = [
        "Followers kept to the regime until their final outcome was known.",
        "The standard error of a ratio is that of its logarithm." if "RR" in frame.index else None,
        f"The intervals are {doubt}." if doubt else None,
        _UNEVEN if poor_positivity(checks) else None,
        wording.bounding(question, checks),
        wording.adjustment(question),
        *question.notes,
    ]
    opening = "Effect of" if len(question.regimes) == 2 else "One regime:"
    return _assemble(
        f"{paragraph(f'{opening} {wording.estimand(question)}.')}\n{paragraph(wording.design(question))}",
        table(["", "Followers", "Estimate", "Std. error", "95% CI", "p"], rows),
        notes=notes,
    )


def result_summary(result: Result) -> Text:
    """Summarise the result of `discover`."""
    record = result._record
    question, estimates, honest = record.question, record.estimates, "e" in record.parts
    decimals = decimals_for(estimate.effect.std_error for estimate in estimates.values())
    rows, notes = [], []
    for node, path in record.selected_tree.walk():
        estimate, effect = estimates[node.number], estimates[node.number].effect
        flag = " !" if estimate.note and honest else ""
        rows.append(
            [
                f"{'  ' * len(path)}{node.number}) {describe(path[-1:])}{flag}",
                f"{estimate.n:,} ({estimate.n / estimates[1].n:.0%})",
                "{:,} / {:,}".format(*estimate.followers),
                *(number(value, decimals) for value in (*estimate.means, effect.estimate)),
                interval(effect.ci_low, effect.ci_high, decimals),
                p_value(effect.p_value),
            ]
        )
        if flag:
            notes.append(f"Subgroup {node.number} is {estimate.note}.")
    header = ["Subgroup", "People", "Followers", "Treated", "Control", "Effect", "95% CI", "p"]
    if honest:
        unseen = (
            "" if record.settings.selection == "none" else ", which played no part in finding the subgroups"
        )
        source = (
            f"The table uses only the estimation rows{unseen}. "
            "Each p tests for no effect in its row, not for a difference between rows."
        )
    else:
        source = "Effects are withheld, as no rows were set aside for estimation. Counts are of all rows."
        header, rows = header[:3], [row[:3] for row in rows]
    return _assemble(
        paragraph(f"Subgroups in the effect of {wording.estimand(question)}.")
        + f"\n{paragraph(wording.design(question))}",
        paragraph(" ".join(filter(None, [wording.finding(record), wording.evidence(record)]))),
        table(header, rows),
        notes=[
            *notes,
            source,
            "Followers (treated / control) kept to a regime until their final outcome was known.",
            wording.intervals(record),
            wording.bounding(question, estimates[1].checks.positivity),
            wording.how_chosen(record),
            wording.adjustment(question),
            *question.notes,
        ],
    )


def stability_summary(found: Stability) -> Text:
    """Summarise the result of `stability`."""
    sizes, variables, cuts = found.sizes, found.variables, found.cuts
    spread = {
        name: f"{row['median']:.4g} ({row['q25']:.4g} to {row['q75']:.4g})" for name, row in cuts.iterrows()
    }
    return _assemble(
        f"The trees selected in {count(int(sizes['count'].sum()), 'random division')} of the rows.",
        table(
            ["Subgroups", "Trees", "Share"],
            [[str(size), f"{n:,}", f"{share:.1%}"] for size, n, share in sizes.itertuples()],
        ),
        table(
            ["Covariate", "First split", "Other splits", "Total", "Median cut (quartiles)"],
            [
                [name, *(f"{n:,}" for n in counts), spread.get(name, "")]
                for name, *counts in variables.itertuples()
            ],
        ),
        notes=[
            "The divisions share their people, so a chance pattern in this cohort can recur in many of them.",
            f"In {count(found.failed, 'further division')} no tree could be grown." if found.failed else None,
        ],
    )


def _assemble(*blocks: str, notes: Iterable[str | None]) -> Text:
    return Text("\n\n".join([*blocks, "\n".join(paragraph(note, "* ") for note in notes if note)]))
