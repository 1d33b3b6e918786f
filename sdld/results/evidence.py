"""What the evidence bears out, and every caution that applies. Warnings, summaries and pages all ask here."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from math import isnan
from typing import Literal

import numpy as np
import pandas as pd

from sdld.data.treatments import NATURAL
from sdld.errors import listing, warn
from sdld.estimands.contrasts import ROWS
from sdld.messages import Message, joined, naming
from sdld.results.cautions import Caution, Status, uneven_remedy
from sdld.results.diagnostics import poor_positivity
from sdld.results.estimand import Estimand
from sdld.results.estimates import LeafDifference, difference_of
from sdld.results.findings import Findings, RowUse, TreeFindings
from sdld.results.forest_findings import ForestFindings, missed_groups
from sdld.results.intervals import LEVEL, Interval
from sdld.sentences import Figure, RegimeName, Words, and_list

Unconfirmed = Literal["bias", "too few", "no difference", "unreliable", "test"]
_REASONS: dict[Unconfirmed, str] = {
    "bias": "a check shows that the estimates may be biased",
    "too few": "there are too few data to compare them",
    "no difference": "their effects do not clearly differ on the estimation rows",
    "unreliable": "the only clear differences rest on unreliable estimates",
    "test": "the test for any heterogeneity does not find any",
}
_MOST_NAMED = 3


def cautions_of(findings: Findings) -> list[Caution]:
    """Return every reason to doubt some findings, the gravest first."""
    overall = findings.overall
    found = [*_trade_off(findings), *overall.cautions]
    if overall.flag.status in (Status.NOT_ESTIMABLE, Status.WITHHELD):
        found.append(Caution.of("absent", flag=overall.flag.message))
    if isinstance(findings, TreeFindings):
        found += _of_subgroups(findings)
    if isinstance(findings, ForestFindings):
        found += _of_predictions(findings)
    found += [
        Caution("data", {"finding": each.finding, "remedy": each.remedy})
        for each in findings.estimand.notes
        if each.is_caution
    ]
    return sorted(found, key=lambda each: not each.is_bias)


def warn_of(cautions: Iterable[Caution]) -> None:
    """Give a warning for each, but for those that the study gave when it was made."""
    for caution in cautions:
        if caution.kind != "data":
            warn(caution.message, caution.kind)


def leaf_differences(findings: TreeFindings) -> tuple[LeafDifference, ...]:
    """Return the difference of each pair of leaves: as it was saved, or else from their estimates."""
    saved = {(each.leaf, each.other): each.interval for each in findings.differences}
    is_ratio = findings.estimand.is_ratio
    return tuple(
        LeafDifference(*pair, saved.get(pair) or difference_of(findings.estimates, *pair, is_ratio))
        for pair in combinations(findings.groups[1:], 2)
    )


def leaf_contrasts(findings: TreeFindings) -> pd.DataFrame:
    """Return a row for each pair of leaves, with Holm's adjustment over the pairs that can be tested.

    A withheld pair counts as tested and not significant, so that suppression never strengthens a finding.
    Ratios are compared by their ratio, with the standard error of its logarithm.
    """
    is_ratio = findings.estimand.is_ratio
    rows = [
        (leaf, other, *(found.exponentiated() if is_ratio else found))
        for leaf, other, found in leaf_differences(findings)
    ]
    columns = ["leaf", "other", "ratio" if is_ratio else "difference", *Interval._fields[1:]]
    table = pd.DataFrame(rows, columns=columns).set_index(["leaf", "other"]).astype(float)
    withheld = {
        leaf for leaf in findings.groups[1:] if findings.estimates[leaf].flag.status is Status.WITHHELD
    }
    tests = table["p_value"].count() + sum(not withheld.isdisjoint(pair) for pair in table.index)
    return table.assign(p_adjusted=holm(table["p_value"], tests))


def holm(p_values: pd.Series, tests: int) -> pd.Series:
    """Adjust p-values for some number of tests, of which those without a p-value count as not significant."""
    ranked = p_values.dropna().sort_values()
    return (ranked * (tests - np.arange(len(ranked)))).cummax().clip(upper=1).reindex(p_values.index)


def may_be_confounded(estimand: Estimand) -> bool:
    """Tell whether a regime may set a treatment that was not randomised: in a trial, one after the first."""
    later = (estimand.treatment[1:] if each is None else each[1:] for each in estimand.static_regimes)
    return not estimand.is_randomised or any(set(each) - {NATURAL} for each in later)


def has_stated_allocation(estimand: Estimand) -> bool:
    """Tell whether the chances of a trial's arms may differ between people, as the user gave them or their model."""
    options = estimand.options
    formulas = (name.partition("[")[0] for name in options.get("formulas") or ())
    return bool(options.get("probabilities")) or estimand.treatment[0] in formulas


def rests_on_randomisation(estimand: Estimand) -> bool:
    """Tell whether nothing needs adjusting for, as there is no confounding and no dropout."""
    return not (may_be_confounded(estimand) or estimand.censoring or has_stated_allocation(estimand))


def may_be_biased(findings: Findings) -> bool:
    """Tell whether a check casts doubt on every estimate."""
    return any(caution.is_bias for caution in findings.overall.cautions)


def heterogeneity_is_significant(findings: TreeFindings) -> bool | None:
    """Tell whether the root's test is significant; None if there was none."""
    return None if findings.heterogeneity is None else findings.heterogeneity.p_value <= LEVEL


def why_unconfirmed(findings: TreeFindings) -> Unconfirmed | None:
    """Return the first reason not to say that the effect differs between the leaves; None if there is none."""
    p_values = leaf_contrasts(findings)["p_adjusted"].dropna()
    clear = p_values.index[p_values < LEVEL]
    if may_be_biased(findings):
        return "bias"
    if p_values.empty:
        return "too few"
    if findings.row_use is RowUse.SHARED and heterogeneity_is_significant(findings):
        # That test is valid by itself. The leaves' differences are conditioned on it, and so only size the finding.
        clear = p_values.index
    if clear.empty:
        return "no difference"
    if all(findings.estimates[first].flag or findings.estimates[second].flag for first, second in clear):
        return "unreliable"
    return "test" if heterogeneity_is_significant(findings) is False else None


def unconfirmed(findings: TreeFindings) -> Caution | None:
    """Say so if a result has subgroups and their effects, but does not show that these differ."""
    has_effects = findings.groups[1:] and findings.row_use is not RowUse.WITHHELD
    if not has_effects or not (why := why_unconfirmed(findings)):
        return None
    if why == "no difference" and findings.row_use is RowUse.SHARED:
        why = "test"
    return Caution.of("unconfirmed", reason=Words(_REASONS[why]))


def uneven_nodes(findings: Findings) -> list[int]:
    """Return the nodes shown whose weights are very uneven."""
    if findings.uneven is not None:
        return list(findings.uneven)
    return [node for node, each in findings.shown.items() if poor_positivity(each.checks.positivity)]


def trades_events(measures: Mapping[str, Interval]) -> int | None:
    """Return the number of the regime under which the event is clearly rarer and the competing one commoner."""
    event, competing = (measures.get(ROWS[target]["ATE"], Interval()) for target in ("outcome", "competing"))
    if event.ci_high < 0 < competing.ci_low:
        return 0
    return 1 if event.ci_low > 0 > competing.ci_high else None


def trade_offs(findings: Findings) -> dict[int, int]:
    """Return that regime for everyone and for each subgroup, where there is one."""
    if findings.trade_offs is not None:
        return findings.trade_offs
    found = {node: trades_events(findings.shown[node].measures) for node in findings.groups}
    return {node: regime for node, regime in found.items() if regime is not None}


def is_refitted_in_draws(findings: Findings) -> bool:
    """Tell whether the intervals come from a bootstrap that refits the models."""
    return bool(findings.settings.bootstrap) and not findings.estimand.is_cross_fitted


def name_nodes(nodes: Sequence[int]) -> str:
    """Name some nodes after the word "for"."""
    numbers = [str(node) for node in sorted(nodes) if node > 1]
    names = ["the whole group"] if 1 in nodes else []
    if numbers:
        names.append(f"{'subgroups' if numbers[1:] else 'subgroup'} {and_list(numbers)}")
    return ", and for ".join(names)


def _trade_off(findings: Findings) -> Iterator[Caution]:
    estimand, by_node = findings.estimand, trade_offs(findings)
    said = []
    for regime, name in enumerate(("treated", "control")):
        nodes = [node for node in by_node if by_node[node] == regime]
        groups = [name_nodes(nodes)] if nodes else []
        if isinstance(findings, ForestFindings) and not groups:
            for covariate in findings.leading[:1]:
                own = (each for each in findings.along[covariate] if each.trade_off == regime)
                groups += [f"people with {findings.rule_of(covariate, each)}" for each in own]
            if fifths := [each.name for each in findings.fifths if each.trade_off == regime]:
                groups.append(f"{'fifths' if fifths[1:] else 'fifth'} {and_list(fifths)} of the predictions")
        if groups:
            said.append(
                naming(
                    "For {groups}, {regime} has the lower risk of {event}, but a clearly higher risk of {competing}.",
                    groups=Words(" and for ".join(groups)),
                    regime=RegimeName(name),
                    event=Words(estimand.event),
                    competing=Words(estimand.competing_event),
                )
            )
    if said:
        yield Caution.of("trade-off", where=joined(said))


def _of_subgroups(findings: TreeFindings) -> Iterator[Caution]:
    if findings.row_use is not RowUse.WITHHELD:
        yield from _of_their_effects(findings)
    if thin := findings.thinly_validated:
        yield Caution.of("thin validation", splits=Words(f"the split {_splits(findings, thin)}"))
    if borderline := findings.borderline:
        s, are, them = map(Words, ("s", "are", "them") if borderline[1:] else ("", "is", "it"))
        yield Caution.of("borderline", splits=Words(_splits(findings, borderline)), s=s, are=are, them=them)
    if not findings.is_given and (found := unconfirmed(findings)):  # A given tree claims no difference.
        yield found


def _of_their_effects(findings: TreeFindings) -> Iterator[Caution]:
    flags: dict[str, list[Message]] = {}
    risks = []
    for number, each in findings.estimates.items():
        name = Words(f"Subgroup {number}")
        is_withheld = each.flag.status is Status.WITHHELD
        if number > 1 and each.flag:
            said = naming("{name} is {flag}.", name=name, flag=each.flag.message)
            flags.setdefault("withheld" if is_withheld else "groups", []).append(said)
        if number > 1 and each.risk_note:
            risks.append(naming("{name}: {note}", name=name, note=Message(*each.risk_note)))
    yield from (Caution.of(kind, flags=joined(said)) for kind, said in flags.items())
    if risks:
        yield Caution.of("few events in subgroups", risks=joined(risks))
    diverged = [
        (number, table.model)
        for number in findings.groups[1:]
        for table in findings.estimates[number].checks.models
        if table.diverges
    ]
    if diverged and not any(each.kind == "divergence" for each in findings.overall.cautions):
        nodes, names = (list(dict.fromkeys(each)) for each in zip(*diverged, strict=True))
        yield Caution.of("divergence", names=Words(listing(names)), where=Words(f" in {name_nodes(nodes)}"))
    uneven = [number for number in uneven_nodes(findings) if number > 1]
    is_said = any(each.kind == "uneven" for each in findings.overall.cautions)
    if uneven and not is_said and not is_refitted_in_draws(findings):
        remedy = uneven_remedy(findings.estimand.is_cross_fitted, findings.estimand.imputations > 0)
        yield Caution.of("uneven subgroups", subgroups=Words(name_nodes(uneven)), remedy=remedy)


def _splits(findings: TreeFindings, numbers: Sequence[int]) -> str:
    """Name some splits by their covariates, and by the subgroups that they divide."""
    words = findings.estimand.baseline_words
    return and_list(
        f"on {words.noun(node.split.variable)}" + (f" in subgroup {node.number}" if path else "")
        for node, path in findings.initial_tree.walk()
        if node.number in numbers and node.split
    )


def _of_predictions(findings: ForestFindings) -> Iterator[Caution]:
    if missed := list(missed_groups(findings)):
        groups = [
            naming(
                "{group} (predicted {predicted}, estimated {estimated})",
                group=Words(findings.rule_of(name, each)),
                predicted=Figure(each.predicted, ".3g"),
                estimated=Figure(each.effect.estimate, ".3g"),
            )
            for name, each in missed[:_MOST_NAMED]
        ]
        listed = joined([*groups, naming("and more") if missed[_MOST_NAMED:] else ""], "; ")
        yield Caution.of("missed", groups=listed, size=Words(f"{4 * findings.model.min_leaf:,}")).of_trials(
            findings.estimand.trial
        )
    if (held_out := findings.held_out) is None:
        why = naming(
            "No rows were held out, so nothing shows whether the differences between predictions are real."
        )
        yield Caution.of("untested", why=why)
        return
    if held_out.flag:
        yield Caution.of(
            "untested", why=naming("The tests on held-out rows are {flag}.", flag=held_out.flag.message)
        )
    if isnan(held_out.calibration.p_value):
        why = naming(
            "The forest cannot be tested on the held-out rows, so do not rely on differences between predictions."
        )
        yield Caution.of("untested", why=why)
    elif not findings.holds_up:
        yield Caution("not borne out")
