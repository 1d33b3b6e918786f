"""The tables of effects."""

from __future__ import annotations

from sdld.estimands.contrasts import ROWS, SCALES, rows_of
from sdld.report import estimands, labels, risks, wording
from sdld.report.layout import Table, p_value
from sdld.results.comparisons import leaf_contrasts
from sdld.results.contents import TreeFindings
from sdld.results.flags import Flag
from sdld.results.intervals import Interval
from sdld.tree.splits import describe

_MOST_PAIRS = 10
PROPORTIONS = "Risks are proportions: 0.01 is one percentage point."


def subgroups(contents: TreeFindings) -> Table:
    """A row for everyone, and one for each subgroup."""
    return Table(*labels.effects_table(contents, _names(contents)))


def note_on_subgroups(contents: TreeFindings) -> str:
    """Say how to read that table."""
    estimand = contents.estimand
    said = [wording.followers(estimand)]
    if labels.has_effects(contents):
        treated, control = estimands.regimes(estimand)
        effect = (
            "Risk ratio is the first over the second" if estimand.is_ratio else "Effect is their difference"
        )
        said += [
            f"The next two columns estimate {estimands.measure(estimand)} for “{treated}” and for “{control}”, "
            f"and {effect}.",
            PROPORTIONS * (estimand.outcome_type != "continuous" and estimand.contrast != "rmst"),
            "Each p tests for no effect in its row, not for a difference between rows.",
        ]
    return " ".join(filter(None, [*said, wording.source(contents)]))


def risks_of_events(contents: TreeFindings) -> dict[str, Table]:
    """By their captions, the same rows with the risks of the event, and of a competing one."""
    found = risks.tables(contents, _names(contents))
    return {caption: Table(risks.header(contents.estimand), rows) for caption, rows in found.items()}


def _names(contents: TreeFindings) -> dict[int, str]:
    return {
        node: name + " (unreliable)" * (labels.flag(contents.shown[node]) == Flag.UNRELIABLE)
        for node, name in labels.groups(contents).items()
    }


def doubts(contents: TreeFindings) -> list[str]:
    """Say why each node's numbers are absent or not to be trusted."""
    names = {
        node.number: f"Subgroup {node.number}"
        + f" ({describe(path, contents.estimand.baseline_words)})" * bool(node.children)
        for node, path in contents.selected_tree.walk()
    } | {1: "The effect for everyone"}
    return [
        f"{names[node]} is {each.note}."
        for node, each in contents.shown.items()
        if labels.has_remark(contents, node)
    ]


def comparisons(contents: TreeFindings, most: int | None = _MOST_PAIRS) -> Table:
    """The pairs of subgroups that can be compared; if there are many, the reliable ones that differ most."""
    digits = labels.digits(contents)
    sign, column = ("over", "ratio") if contents.estimand.is_ratio else ("minus", "difference")
    pairs = leaf_contrasts(contents).dropna(subset="p_adjusted")
    doubtful = [any(contents.estimates[leaf].note for leaf in pair) for pair in pairs.index]
    clearest = pairs.assign(doubtful=doubtful).sort_values(["doubtful", "p_value"])[:most].reset_index()
    rows = [
        [
            f"{pair['leaf']} {sign} {pair['other']}" + " (unreliable)" * pair["doubtful"],
            digits.number(pair[column]),
            digits.interval(Interval(ci_low=pair["ci_low"], ci_high=pair["ci_high"])),
            p_value(pair["p_adjusted"]),
        ]
        for pair in clearest.to_dict("records")
    ]
    which = f"Clearest {len(rows)} of {len(pairs)} pairs" if len(pairs) > len(rows) else "Pair"
    return Table([which, column.capitalize(), "95% CI", "Adjusted p"], rows)


def crude(contents: TreeFindings) -> Table | None:
    """Two rows a group: the comparison of the followers with no adjustment, and the reported one."""
    if contents.description is None or not any(each.crude for each in contents.description.shown.values()):
        return None
    estimand = contents.estimand
    own = ROWS[SCALES[estimand.contrast][0]]
    contrasts = {own["ATE"]: ", ".join(filter(None, ["Difference", estimands.unit(estimand)])) + " (95% CI)"}
    if estimand.outcome_type != "continuous" and estimand.contrast != "rmst":
        contrasts["RR"] = "Ratio (95% CI)"
    is_continuous = estimand.outcome_type == "continuous"
    digits = {row: labels.digits(contents, None if is_continuous else row) for row in contrasts}
    rows = []
    for node, name in _names(contents).items():
        if (observed := contents.description.shown.get(node)) is None:
            continue
        estimate = contents.shown[node]
        means = dict(zip((own["treatment"], own["control"]), map(Interval, estimate.means), strict=True))
        adjusted = estimate.measures | means | {rows_of(estimand.contrast)[-1]: estimate.effect}
        for analysis, found in {"crude": observed.crude, "adjusted": adjusted}.items():
            rows.append(
                [
                    f"{name}: {analysis}",
                    *(digits[own["ATE"]].number(found.get(row, Interval()).estimate) for row in means),
                    *(digits[row].with_interval(found.get(row, Interval())) for row in contrasts),
                ]
            )
    return Table(["Subgroup", *estimands.headings(estimand), *contrasts.values()], rows)
