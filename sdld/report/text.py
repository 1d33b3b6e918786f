"""Summaries for a terminal or a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from sdld.data.cohort import Target
from sdld.data.vocabulary import Vocabulary
from sdld.estimands.contrasts import MEANS, MEASURES, ROWS
from sdld.inference.effect import Effect
from sdld.report import estimands, labels, risks, wording
from sdld.report.layout import Digits, Text, capital, count, number, p_value, paragraph, table
from sdld.results import evidence
from sdld.results.contents import TreeFindings
from sdld.results.estimand import Estimand
from sdld.results.estimates import Caution, Events, Overall
from sdld.results.flags import Flag
from sdld.results.result import Result
from sdld.results.stability import Stability
from sdld.results.suppression import SMALL

_NAMES = {
    "treatment": "Treated",
    "control": "Control",
    "ATE": "Difference (ATE)",
    "RR": "Risk ratio (RR)",
    "OR": "Odds ratio (OR)",
}


def effect_summary(effect: Effect) -> Text:
    """Summarise the result of `estimate`."""
    comparison, _, overall, draws = effect.internal
    estimand = Estimand.of(comparison)
    notes = [
        estimands.which_risk(estimand),
        estimands.scale(estimand),
        *estimands.on_regimes(estimand),
        risks.as_observed(estimand, overall),
        "Followers kept to the regime until their final outcome was known.",
        _events_in_words(overall.events) if overall.events else None,
        "The standard error of a ratio is that of its logarithm." if "RR" in overall.measures else None,
        *(caution.message for caution in overall.cautions if not caution.is_bias),
        wording.resampling(estimand, draws, overall.failed_draws or 0) if draws else None,
        wording.bounding(estimand, overall.positivity),
        wording.adjustment(estimand),
        *estimand.notes,
    ]
    opening = "Effect of" if len(estimand.regimes) == 2 else "One regime:"
    return assemble(
        f"{paragraph(f'{opening} {estimands.in_words(estimand)}.')}\n{paragraph(wording.design(estimand))}",
        *_cautions(
            overall.cautions, risks.trade_off(estimand, {1: evidence.trades_events(overall.measures)})
        ),
        *_effect_tables(estimand, overall),
        notes=notes,
    )


def _effect_tables(estimand: Estimand, overall: Overall) -> Iterator[str]:
    """Yield a table for each target, the effect's first. Several need captions."""
    captions: dict[Target, str] = {"time": estimands.measure(estimand)} if estimand.contrast == "rmst" else {}
    captions["outcome"] = estimands.outcome(estimand)
    if estimand.competing:
        captions["competing"] = estimands.competing_outcome(estimand)
    for target, caption in captions.items():
        found = _target_table(estimand, overall, target)
        yield _captioned(caption, found) if len(captions) > 1 else found


def _target_table(estimand: Estimand, overall: Overall, target: Target) -> str:
    found = {name: overall.measures[row] for name, row in ROWS[target].items() if row in overall.measures}
    if not found:
        return "It cannot be estimated."
    names = _NAMES | ({} if target == "outcome" else {"ATE": "Difference", "RR": "Risk ratio"})
    if len(estimand.regimes) == 2:
        names |= dict(zip(MEANS, estimands.headings(estimand), strict=True))
    if (natural := estimands.natural_course(estimand)) is not None:
        names[list(MEANS)[natural]] = "Natural course"
    counts = {"Followers": dict(zip(MEANS, overall.followers, strict=False))}
    if overall.events and target == "outcome":
        counts["Events"] = dict(zip(MEANS, overall.events.by_regime, strict=False))
    plain = Digits.to_show(row.std_error for name, row in found.items() if not MEASURES[name].is_ratio)
    rows = []
    for name, row in found.items():
        digits = Digits.to_show([row.std_error], is_ratio=True) if MEASURES[name].is_ratio else plain
        rows.append(
            [
                names[name],
                *(f"{each[name]:,}" if name in each else "" for each in counts.values()),
                digits.number(row.estimate),
                number(row.std_error, digits.decimals),
                digits.interval(row),
                "" if name in MEANS else p_value(row.p_value),
            ]
        )
    return table(
        ["", *counts, "Estimate", "Std. error", "95% CI", "p"], rows, together=4 if overall.events else 3
    )


def _events_in_words(events: Events) -> str:
    competing = "" if events.competing is None else f" and {count(events.competing, 'competing event')}"
    return (
        f"The table counts the followers' events; the whole study has {count(events.total, 'event')}{competing}. "
        + risks.NOT_A_RISK
    )


def result_summary(result: Result) -> Text:
    """Summarise the result of `discover`."""
    contents = result.internal
    estimand = contents.estimand
    everyone = contents.everyone
    names = node_names(contents)
    effects = table(*labels.effects_table(contents, names))
    beside = risks.tables(contents, names)
    return assemble(
        paragraph(f"Subgroups in the effect of {estimands.in_words(estimand)}.")
        + f"\n{paragraph(wording.design(estimand))}",
        paragraph(" ".join(filter(None, [wording.conclusion(contents), wording.evidence(contents)]))),
        *_cautions(contents.cautions, risks.trade_off_in(contents)),
        _captioned(estimands.measure(estimand), effects) if estimand.contrast == "rmst" else effects,
        *(
            _captioned(caption, table(risks.header(estimand), rows, together=2))
            for caption, rows in beside.items()
        ),
        notes=[
            f"The effect for everyone is {everyone.note}."
            if labels.flag(everyone) == Flag.NOT_ESTIMABLE or everyone.note == SMALL
            else None,
            *(caution.message for caution in contents.cautions if not caution.is_bias),
            *evidence.node_doubts(contents, with_root=contents.overall is None),
            evidence.thin_validation(contents),
            evidence.borderline_splits(contents),
            estimands.which_risk(estimand),
            estimands.scale(estimand),
            wording.compared_on(contents),
            *estimands.on_regimes(estimand),
            risks.as_observed(estimand, contents.overall),
            wording.source(contents),
            "Each p tests for no effect in its row, not for a difference between rows."
            if labels.is_honest(contents)
            else None,
            wording.followers(estimand),
            risks.note_on_events(estimand) if beside else None,
            wording.intervals(contents),
            wording.leave_one_out(contents),
            wording.bounding(estimand, everyone.checks.positivity),
            wording.how_chosen(contents),
            wording.adjustment(estimand),
            *estimand.notes,
            wording.suppression(contents),
        ],
    )


def node_names(contents: TreeFindings) -> dict[int, str]:
    """Name each node by its last condition, indented by its depth, and mark those that have a note."""
    names = {}
    for node, path in contents.selected_tree.walk():
        name = (
            f"{'  ' * len(path)}{node.number}) {labels.last_condition(contents, path)}"
            if path
            else "Everyone"
        )
        names[node.number] = name + " !" * labels.has_remark(contents, node.number)
    return names


def stability_summary(found: Stability) -> Text:
    """Summarise the result of `stability`."""
    sizes = found.sizes
    variables = found.variables.query("total > 0")
    unused = len(found.variables) - len(variables)
    cuts = found.cuts
    spread = {
        name: f"{row['median']:.4g} ({row['q25']:.4g} to {row['q75']:.4g})" for name, row in cuts.iterrows()
    }
    estimand = None if found.internal is None else found.internal.estimand
    words = Vocabulary() if estimand is None else estimand.baseline_words
    header = ["Covariate", "First split", "Other splits", "Total", "Median cut (quartiles)"]
    rows = [
        [words.label(name), *(f"{n:,}" for n in counts), spread.get(name, "")]
        for name, *counts in variables.itertuples()
    ]
    opening = (
        ""
        if estimand is None
        else paragraph(f"Subgroups in the effect of {estimands.in_words(estimand)}.") + "\n"
    )
    return assemble(
        f"{opening}The trees selected in {count(int(sizes['count'].sum()), 'random division')} of the rows.",
        table(
            ["Subgroups", "Trees", "Share"],
            [[str(size), f"{n:,}", f"{share:.1%}"] for size, n, share in sizes.itertuples()],
        ),
        *[table(header, rows)] * bool(rows),
        notes=[
            f"No tree split on {'any other' if rows else 'any'} covariate." if unused else None,
            None if estimand is None else estimands.which_risk(estimand),
            "The divisions share their people, so a chance pattern in this cohort can recur in many of them.",
            f"In {count(found.failed, 'further division')} no tree could be grown." if found.failed else None,
        ],
    )


def _cautions(cautions: Iterable[Caution], trade_off: str | None) -> list[str]:
    """Return the cautions that a reader must meet before the numbers."""
    messages = [*(caution.message for caution in cautions if caution.is_bias), trade_off]
    return [paragraph(f"Caution: {message}") for message in messages if message]


def _captioned(caption: str, block: str) -> str:
    return f"{paragraph(f'{capital(caption)}:')}\n{block}"


def assemble(*blocks: str, notes: Iterable[str | None]) -> Text:
    """Join a summary's blocks, and list its notes under them."""
    return Text("\n\n".join([*blocks, "\n".join(paragraph(note, "* ") for note in notes if note)]))
