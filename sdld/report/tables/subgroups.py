"""The tables of effects. The columns of the subgroups' are listed once, for data frames and for text."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import isnan, nan
from typing import Any, NamedTuple

import pandas as pd

from sdld.data.cohort import Target
from sdld.estimands.contrasts import MEANS, ROWS, SCALES, rows_of
from sdld.messages import Message
from sdld.privacy.counts import as_number, as_numbers
from sdld.report.document import Table
from sdld.report.formatting import Digits, capital, counted, number, p_value, people_behind, sentences
from sdld.report.words import estimands, groups, notes, search
from sdld.results.estimand import Estimand
from sdld.results.estimates import NodeEstimate
from sdld.results.evidence import leaf_contrasts
from sdld.results.findings import Findings, RowUse, TreeFindings
from sdld.results.intervals import Interval
from sdld.tree.splits import describe

_MOST_PAIRS = 10
_PROPORTIONS = "Risks are proportions: 0.01 is one percentage point."
EACH_P = "Each p tests for no effect in its row, not for a difference between rows."
NOT_A_RISK = "These counts are crude, so events over followers is not a regime's risk."


class Row(NamedTuple):
    """One node of some findings."""

    findings: TreeFindings
    node: int
    estimate: NodeEstimate

    def digits(self, measure: str | None = None) -> Digits:
        """Return how its table writes the effect, or another measure."""
        return groups.digits(self.findings, measure)


class Column(NamedTuple):
    """A column of the table of subgroups.

    `values` gives its columns in `Result.nodes`, and so in CSV files and in R. `cell` gives its text under the
    `heading`, in summaries, pages and manuscripts.
    """

    heading: str
    values: Callable[[Row], Mapping[str, Any]]
    cell: Callable[[Row], str]


def columns(estimand: Estimand) -> list[Column]:
    """Return those of the effect."""

    def mean(title: str, regime: int) -> Column:
        return Column(
            title,
            lambda row: {f"mean_{estimands.UNNAMED[regime]}": row.estimate.means[regime]},
            lambda row: number(row.estimate.means[regime], groups.decimals(row.findings)),
        )

    def of_effect(*names: str) -> Callable[[Row], dict[str, float]]:
        return lambda row: {name: getattr(row.estimate.effect, name) for name in names}

    def p_and_fmi(row: Row) -> dict[str, float]:
        return of_effect("p_value")(row) | ({"fmi": row.estimate.fmi} if estimand.imputations else {})

    return [
        Column(
            estimand.counted.capitalize(),
            lambda row: {
                "n": row.estimate.n,
                "share": as_number(row.estimate.n) / as_number(row.findings.estimates[1].n),
            },
            lambda row: groups.people(row.findings, row.node),
        ),
        *_of_people(estimand, "People", lambda row: row.estimate.n),
        Column(
            "Followers",
            lambda row: _by_regime("followers", row.estimate.followers),
            lambda row: _pair(row.estimate.followers),
        ),
        *map(mean, estimands.headings(estimand), range(2)),
        Column(
            estimands.in_unit(estimand, estimands.effect_name(estimand)),
            of_effect("estimate", "std_error"),
            lambda row: row.digits().number(row.estimate.effect.estimate),
        ),
        Column(
            "95% CI", of_effect("ci_low", "ci_high"), lambda row: row.digits().interval(row.estimate.effect)
        ),
        Column("p", p_and_fmi, lambda row: p_value(row.estimate.effect.p_value)),
    ]


def risk_columns(estimand: Estimand, target: Target) -> list[Column]:
    """Return those of the event's risks, or of the competing event's."""
    rows, prefix = ROWS[target], "competing_" if target == "competing" else ""

    def events(row: Row) -> dict[str, Any]:
        found = row.estimate.events
        if prefix:
            return {"competing_events": found.competing if found else nan}
        return {
            "events": found.total if found else nan,
            **_by_regime("events", found.by_regime if found else [nan] * 2),
        }

    def events_cell(row: Row) -> str:
        total, *by_regime = events(row).values()
        return f"{total:,} ({_pair(by_regime)})" if by_regime else f"{total:,}"

    def risk(title: str, name: str, measure: str) -> Column:
        def values(row: Row) -> dict[str, float]:
            found = row.estimate.measures.get(rows[measure], Interval())
            ends = {"": found.estimate}
            if measure not in MEANS:
                ends |= {"_low": found.ci_low, "_high": found.ci_high}
            return {f"{prefix}risk_{name}{end}": value for end, value in ends.items()}

        def cell(row: Row) -> str:
            found = row.estimate.measures.get(rows[measure], Interval())
            digits = row.digits(rows["RR" if measure == "RR" else "ATE"])
            return digits.number(found.estimate) if measure in MEANS else digits.with_interval(found)

        return Column(title, values, cell)

    return [
        Column(estimand.headed("Events"), events, events_cell),
        *_of_people(estimand, "People with the event", lambda row: next(iter(events(row).values()))),
        *map(risk, estimands.headings(estimand), estimands.UNNAMED, MEANS),
        risk("Difference (95% CI)", "difference", "ATE"),
        risk("Ratio (95% CI)", "ratio", "RR"),
    ]


def _of_people(estimand: Estimand, heading: str, count: Callable[[Row], int]) -> list[Column]:
    """Return the column for the people behind a count, if that is of person-trials. `as_numbers` gives its values."""
    return [Column(heading, lambda _: {}, lambda row: people_behind(count(row))[0])] if estimand.trial else []


def _by_regime(name: str, counts: Sequence[Any]) -> dict[str, Any]:
    return {f"{name}_{regime}": each for regime, each in zip(estimands.UNNAMED, counts, strict=True)}


def _pair(counts: Sequence[int]) -> str:
    return " / ".join(map(counted, counts))


def node_frame(findings: TreeFindings) -> pd.DataFrame:
    """Return `Result.nodes`."""
    estimand, words = findings.estimand, findings.estimand.baseline_words
    has_risks = any(estimate.events for estimate in findings.estimates.values())
    risks = risk_columns(estimand, "outcome") + (
        risk_columns(estimand, "competing") if estimand.competing else []
    )
    rows = {}
    for node, path in findings.selected_tree.walk():
        estimate = findings.estimates[node.number]
        row: dict[str, Any] = {"rule": describe(path)}
        for column in columns(estimand):
            row |= column.values(Row(findings, node.number, estimate))
        if findings.settings.bootstrap:
            row["failed_draws"] = estimate.failed_draws
        row["note"] = str(estimate.flag)
        if has_risks:
            for column in risks:
                row |= column.values(Row(findings, node.number, estimate))
            row["risk_note"] = str(Message(*estimate.risk_note))
        if words.columns or set(words.values) & set(estimand.baseline):
            row["description"] = describe(path, words)
        rows[node.number] = as_numbers(row)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("node")


def _cells(
    findings: TreeFindings, names: Mapping[int, str], shown: Sequence[Column]
) -> tuple[list[str], list[list[str]]]:
    estimates = findings.shown
    rows = [
        [name, *(each.cell(Row(findings, node, estimates[node])) for each in shown)]
        for node, name in names.items()
    ]
    return ["Subgroup", *(each.heading for each in shown)], rows


def effects(findings: TreeFindings, names: Mapping[int, str]) -> Table:
    """A row for each of some nodes."""
    estimand = findings.estimand
    treated, control = estimands.regimes(estimand)
    effect = "Risk ratio is the first over the second" if estimand.is_ratio else "Effect is their difference"
    note = sentences(
        notes.followers(estimand),
        f"The next two columns estimate {estimands.measure(estimand)} for “{treated}” and for “{control}”, "
        f"and {effect}.",
        _PROPORTIONS if estimand.has_risks and estimand.contrast != "rmst" else None,
        EACH_P,
        search.source(findings),
    )
    flags = [
        f"{f'Subgroup {node}' if node > 1 else 'The effect for everyone'} is {estimands.for_a_reader(estimand, flag)}."
        for node in names
        if (flag := groups.own_flag(findings, node))
    ]
    title, cells = estimands.contrast(estimand), _cells(findings, names, columns(estimand))
    return Table("subgroups", title, *cells, note, "effects", widest=8, cautions=sentences(*flags))


def risks(findings: TreeFindings, names: Mapping[int, str]) -> Iterator[Table]:
    """Yield the same rows with the risks of the event, and of a competing one. A withheld subgroup has no row."""
    estimand = findings.estimand
    kept = {node: name for node, name in names.items() if findings.shown[node].events}
    if kept:
        cells = _cells(findings, kept, risk_columns(estimand, "outcome"))
        note = sentences(_PROPORTIONS, note_on_events(estimand), search.compared_on(findings))
        yield Table("risks", capital(estimands.outcome(estimand)), *cells, note, "cards")
    if kept and estimand.competing:
        cells = _cells(findings, kept, risk_columns(estimand, "competing"))
        title = capital(estimands.competing_outcome(estimand))
        yield Table("competing_risks", title, *cells, _PROPORTIONS, "cards")


def note_on_events(estimand: Estimand) -> str:
    """Say what a table of risks counts."""
    return (
        f"Events are those observed in a row's {estimand.entrants}, whatever their treatment; in brackets, those "
        f"among the followers ({' / '.join(estimands.short_names(estimand))}). {NOT_A_RISK}"
    )


def comparisons(findings: TreeFindings) -> Table:
    """The pairs of subgroups that can be compared, with the reliable ones that differ most first."""
    digits = groups.digits(findings)
    sign, column, title = "minus", "difference", "Differences between the subgroups' effects"
    if findings.estimand.is_ratio:
        sign, column, title = "over", "ratio", "Ratios of the subgroups' risk ratios"
    pairs = leaf_contrasts(findings).dropna(subset="p_adjusted")
    doubtful = [any(findings.estimates[leaf].flag for leaf in pair) for pair in pairs.index]
    clearest = pairs.assign(doubtful=doubtful).sort_values(["doubtful", "p_value"]).reset_index()
    rows = [
        [
            f"{pair['leaf']} {sign} {pair['other']}" + (" (unreliable)" if pair["doubtful"] else ""),
            digits.number(pair[column]),
            digits.interval(Interval(ci_low=pair["ci_low"], ci_high=pair["ci_high"])),
            p_value(pair["p_adjusted"]),
        ]
        for pair in clearest.to_dict("records")
    ]
    note = "The p-values allow for the number of pairs (Holm's method). The intervals do not."
    header = ["Pair", column.capitalize(), "95% CI", "Adjusted p"]
    return Table("comparisons", title, header, rows, note, on_page=_MOST_PAIRS)


def crude(findings: Findings) -> Table | None:
    """Two rows a group: the comparison of the followers with no adjustment, and the reported one."""
    estimand, observed = findings.estimand, findings.description.shown if findings.description else {}
    is_blank = all(isnan(found.estimate) for each in observed.values() for found in each.crude.values())
    if is_blank or len(estimand.regimes) < 2:
        return None
    own = ROWS[SCALES[estimand.contrast][0]]
    contrasts = {own["ATE"]: ", ".join(filter(None, ["Difference", estimands.unit(estimand)])) + " (95% CI)"}
    if estimand.has_risks and estimand.contrast != "rmst":
        contrasts["RR"] = "Ratio (95% CI)"
    is_continuous = estimand.outcome_type == "continuous"
    digits = {row: groups.digits(findings, None if is_continuous else row) for row in contrasts}
    rows = []
    for node, name in groups.marked_names(findings).items():
        if node not in observed:
            continue
        estimate = findings.shown[node]
        means = dict(zip((own["treatment"], own["control"]), map(Interval, estimate.means), strict=True))
        adjusted = estimate.measures | means | {rows_of(estimand.contrast)[-1]: estimate.effect}
        for analysis, found in {"crude": observed[node].crude, "adjusted": adjusted}.items():
            both = (digits[own["ATE"]].number(found.get(row, Interval()).estimate) for row in means)
            compared = (digits[row].with_interval(found.get(row, Interval())) for row in contrasts)
            rows.append([f"{name}: {analysis}", *both, *compared])
    how = notes.crude_estimator(estimand)
    is_searched = findings.row_use is RowUse.SHARED and findings.groups[1:]
    whom = "people for as long as they kept to each regime"
    if estimands.is_as_randomised(estimand):
        whom = "the arms as randomised, as far as they were observed"
    note = sentences(
        f"The table compares {estimands.measure(estimand)}. Crude results{how} compare {whom}, "
        "and adjust for nothing. The gap between the two rows is what the adjustment does.",
        notes.whose_rows(findings),
        "The subgroups' crude intervals do not allow for the search." if is_searched else None,
    )
    header = ["Subgroup", *estimands.headings(estimand), *contrasts.values()]
    return Table("crude", "Crude and adjusted results", header, rows, note, "cards")
