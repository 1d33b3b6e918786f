"""What a result's evidence bears out. Warnings, the summary and the page all take their verdict from here."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Literal

from sdld.errors import listing
from sdld.estimands.contrasts import ROWS
from sdld.results.comparisons import leaf_contrasts
from sdld.results.contents import TreeFindings
from sdld.results.diagnostics import poor_positivity
from sdld.results.estimates import UNEVEN, UNEVEN_REMEDY
from sdld.results.intervals import Interval

LEVEL = 0.05
Doubt = Literal["bias", "too few", "no difference", "unreliable", "test"]
REASONS: dict[Doubt, str] = {
    "bias": "a check shows that the estimates may be biased",
    "too few": "there are too few data to compare them",
    "no difference": "their effects do not clearly differ on the estimation rows",
    "unreliable": "the only clear differences rest on unreliable estimates",
    "test": "the test for any heterogeneity does not find any",
}


def may_be_biased(contents: TreeFindings) -> bool:
    """Tell whether a check casts doubt on every estimate."""
    return any(caution.is_bias for caution in contents.cautions)


def heterogeneity_is_significant(contents: TreeFindings) -> bool | None:
    """Tell whether the root's test is significant; None if there was none."""
    if contents.heterogeneity is None:
        return None
    return contents.heterogeneity.p_value <= LEVEL


def why_unconfirmed(contents: TreeFindings) -> Doubt | None:
    """Return the first reason not to say that the effect differs between the leaves; None if there is none."""
    p_values = leaf_contrasts(contents)["p_adjusted"].dropna()
    clear = p_values.index[p_values < LEVEL]
    if may_be_biased(contents):
        return "bias"
    if p_values.empty:
        return "too few"
    if contents.allows_for_search and heterogeneity_is_significant(contents):
        # That test is valid by itself. The leaves' differences are conditioned on it, and so only size the finding.
        clear = p_values.index
    if clear.empty:
        return "no difference"
    if all(contents.estimates[first].note or contents.estimates[second].note for first, second in clear):
        return "unreliable"
    return "test" if heterogeneity_is_significant(contents) is False else None


def unconfirmed(contents: TreeFindings) -> str | None:
    """Say so if a result has subgroups and their effects, but does not show that these differ."""
    if (
        "e" not in contents.parts
        or len(contents.estimates) == 1
        or (doubt := why_unconfirmed(contents)) is None
    ):
        return None
    if doubt == "no difference" and contents.allows_for_search:
        doubt = "test"
    return f"Subgroups are not confirmed: {REASONS[doubt]}."


def uneven_nodes(contents: TreeFindings) -> list[int]:
    """Return the nodes shown whose weights are very uneven."""
    if contents.uneven is not None:
        return list(contents.uneven)
    return [
        number for number, estimate in contents.shown.items() if poor_positivity(estimate.checks.positivity)
    ]


def trades_events(measures: Mapping[str, Interval]) -> int | None:
    """Return the number of the regime under which the event is clearly rarer and the competing one commoner."""
    event, competing = (measures.get(ROWS[target]["ATE"], Interval()) for target in ("outcome", "competing"))
    if event.ci_high < 0 < competing.ci_low:
        return 0
    return 1 if event.ci_low > 0 > competing.ci_high else None


def trade_offs(contents: TreeFindings) -> dict[int, int]:
    """Return that regime for everyone and for each subgroup, where there is one."""
    if contents.trade_offs is not None:
        return contents.trade_offs
    shown = contents.shown
    found = {node: trades_events(shown[node].measures) for node in contents.groups}
    return {node: regime for node, regime in found.items() if regime is not None}


def is_refitted_in_draws(contents: TreeFindings) -> bool:
    """Tell whether the intervals come from a bootstrap that refits the models."""
    return bool(contents.settings.bootstrap) and not contents.is_cross_fitted


def uneven_subgroups(contents: TreeFindings) -> str | None:
    """Say in which subgroups uneven weights make the intervals too narrow, unless it is said of everyone."""
    numbers = [str(number) for number in uneven_nodes(contents) if number > 1 or contents.overall is None]
    is_said = any(each.kind == "uneven" for each in contents.cautions)
    if not numbers or is_said or is_refitted_in_draws(contents) or "e" not in contents.parts:
        return None
    return (
        f"{UNEVEN} in subgroup{'s' * (len(numbers) > 1)} {', '.join(numbers)} (poor positivity), "
        f"where the intervals tend to be too narrow. {UNEVEN_REMEDY[contents.estimand.method]}"
    )


def node_doubts(contents: TreeFindings, with_root: bool = False) -> list[str]:
    """Say why each subgroup's numbers are absent or not to be trusted."""
    if "e" not in contents.parts:
        return []
    noted = {number: each.note for number, each in contents.estimates.items() if number > 1 or with_root}
    return [
        *(f"Subgroup {number} is {note}." for number, note in noted.items() if note),
        *risk_doubts(contents),
    ]


def risk_doubts(contents: TreeFindings, with_everyone: bool = False) -> list[str]:
    """Say which risks beside the subgroups' effects are not to be trusted. Everyone's are among the cautions."""
    everyone = [each.message for each in contents.cautions if each.kind == "few events" and with_everyone]
    noted = {number: each.risk_note for number, each in contents.estimates.items() if number > 1}
    return [*everyone, *(f"Subgroup {number}: {note}" for number, note in noted.items() if note)]


def thin_validation(contents: TreeFindings) -> str | None:
    """Say which splits were confirmed by a statistic that cannot be trusted."""
    if not contents.thinly_validated:
        return None
    nodes = listing(contents.thinly_validated, 12)
    return (
        f"Validation refitted the models on too few people for their terms at nodes {nodes}, "
        "which confirms false splits. Leave out min_leaf or min_validation_followers, so that small children are "
        "not refitted."
    )


def borderline_splits(contents: TreeFindings) -> str | None:
    """Say which splits only just passed their tests, where the same rows estimate their effects."""
    if not contents.borderline:
        return None
    several = len(contents.borderline) > 1
    return (
        f"The split{'s' * several} of node{'s' * several} {listing(contents.borderline, 12)} "
        f"{'are' if several else 'is'} borderline. The estimates on either side are likely to lie too far apart, "
        "since the same rows chose them. The intervals allow for that, so rely on those."
    )


def warnings_of(contents: TreeFindings) -> Iterator[str]:
    """Yield all that the summary cautions about, for those who read only the tables."""
    yield from (caution.message for caution in contents.cautions)
    doubts = " ".join(node_doubts(contents, with_root=len(contents.estimates) == 1))
    if doubts and len(contents.estimates) == 1 and contents.settings.estimation != "all":
        doubts += " That is everyone among the estimation rows alone; report the overall effect instead."
    # A given tree claims no difference.
    found = unconfirmed(contents) if contents.settings.selection != "none" else None
    yield from filter(
        None,
        [doubts, uneven_subgroups(contents), thin_validation(contents), borderline_splits(contents), found],
    )
