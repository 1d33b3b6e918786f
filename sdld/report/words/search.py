"""What the search for subgroups found, and how, in words."""

from __future__ import annotations

from math import ceil, floor, isfinite

import numpy as np

from sdld.messages import as_note, joined, mention
from sdld.report.formatting import Digits, count, decimals_for, number, p_equals, sentences
from sdld.report.words import estimands, groups
from sdld.results.evidence import leaf_contrasts, unconfirmed, why_unconfirmed
from sdld.results.findings import PARTS, RowUse, TreeFindings
from sdld.results.intervals import LEVEL, Interval
from sdld.sentences import People, and_list
from sdld.tree.limits import MIN_CLUSTERS, Limits
from sdld.tree.splits import Cut, with_unit
from sdld.tree.tree import Stop

_NO_PROOF = "That does not show that everyone responds alike."


def conclusion(findings: TreeFindings) -> str:
    """Say what was found, and if nothing, whether it could have been."""
    root = findings.initial_tree
    settings = findings.settings
    if splits := findings.selected_tree.internal_nodes():
        tree = "The given tree" if findings.is_given else "The selected tree"
        found = f"{tree} has {len(splits) + 1} subgroups, defined by {groups.split_variables(findings)}."
        return sentences(found, _cut_ranges(findings))
    if findings.is_given:
        return "The given tree has no splits."
    if root.stop == "alpha":
        return f"No split was significant at alpha {settings.alpha:g}. {_NO_PROOF}"
    trial = findings.estimand.trial
    limits = " The limits count distinct people." if trial else ""
    if root.stop is not None:
        among = f"{People(root.n, 'person-trial')} for building" if trial else f"{root.n:,} building rows"
        return (
            f"No split was allowed, so no subgroups were formed: among the "
            f"{among}, {_why_not_grown(root.stop, settings.limits)}.{limits}"
        )
    grown = count(len(findings.validation_statistics), "split")
    if isinstance(stop := findings.validation_statistics[root.number], str):
        why = "has no estimate with a usable standard error"
        if stop != "not_estimable":
            why = f"lacks {_need(stop, settings.limits.for_validation(), 'min_validation_followers')}"
        return (
            f"No subgroups are reported: the building rows gave {grown}, but the first could not be checked, "
            f"since among the validation rows one side {why}."
        )
    return (
        f"No subgroups were confirmed: the building rows gave {grown}, and the validation rows rejected "
        f"{'it' if len(findings.validation_statistics) == 1 else 'them'}. {_NO_PROOF}"
    )


def _cut_ranges(findings: TreeFindings) -> str | None:
    """Give each cut point with the range of those that the data do not rule out."""
    words, said = findings.estimand.baseline_words, []
    for node in findings.selected_tree.internal_nodes():
        if isinstance(cut := node.split, Cut) and cut.shown is not None and node.cut_range is not None:
            unit = words.unit(cut.variable)
            low, high = node.cut_range
            others = "no other" if low == high else with_unit(_rounded_outwards(low, high), unit)
            where = f" in subgroup {node.number}" if node.number > 1 else ""
            said.append(f"{words.noun(cut.variable)} at {with_unit(cut.shown, unit)}{where} ({others})")
    if not said:
        return None
    cuts = "cut points" if findings.settings.cuts is None else "permitted cut points"
    return (
        f"It cuts {and_list(said)}. In brackets are the {cuts} that the data do not rule out, at 95%, if the effect "
        "changes in one step."
    )


def _rounded_outwards(low: float, high: float) -> str:
    """Write a range with two digits of its width."""
    places = decimals_for([high - low])
    ends = floor(round(low * 10**places, 3)), ceil(round(high * 10**places, 3))
    return " to ".join(np.format_float_positional(end / 10**places, places, trim="-") for end in ends)


def evidence(findings: TreeFindings) -> str:
    """Say how strongly the data show that the effect varies, and if they do not, what the search could have found."""
    return sentences(_tests(findings), _power(findings), _advice(findings))


def _advice(findings: TreeFindings) -> str | None:
    """Name the call that would serve a small study better, unless this one has shown subgroups."""
    if not findings.stronger_search or (findings.groups[1:] and not unconfirmed(findings)):
        return None
    call = joined((mention(*each) for each in findings.stronger_search.items()), " and ")
    study = "trial" if findings.estimand.is_randomised else "study"
    gain = "have more power" if findings.could_split else "allow a split"
    return as_note(
        f"A search of this {study} would {gain} with "
        + call
        + ", where everyone serves the search and the intervals allow for "
        "it. If you run that too, report both analyses."
    )


def _power(findings: TreeFindings) -> str | None:
    estimand, size = findings.estimand, findings.detectable
    if findings.is_given or findings.selected_tree.children:
        return None
    if not findings.could_split:
        return "No difference of any size could have given a split."
    if size is None:
        return None
    halves = (
        f"two halves of the {estimand.entrants}"
        if findings.has_halves
        else "the two sides of its most even split"
    )
    if not isfinite(size):
        return (
            f"This search was too weak to say much: even the largest difference between {halves} that "
            "the outcome's range allows would have been found with less than 80% power."
        )
    if estimand.is_ratio:
        times = number(size, decimals_for([size - 1]))
        where = (
            f"in one half of the {estimand.entrants} as in"
            if findings.has_halves
            else "on one side of its most even split as on"
        )
        found = f"a risk ratio that is {times} times as large {where} the other"
    else:
        amount = with_unit(number(size, decimals_for([size])), estimands.unit(estimand))
        if estimand.has_risks and estimand.contrast != "rmst":
            amount += f" ({number(100 * size, decimals_for([100 * size]))} percentage points)"
        found = f"effects that differ by {amount} between {halves}"
    return (
        f"This search had 80% power to find {found}. It had less for a smaller difference, or for one in a smaller "
        "group."
    )


def _tests(findings: TreeFindings) -> str:
    said = []
    doubt = unconfirmed(findings)
    if (test := findings.heterogeneity) is not None:
        said.append(
            f"The test for any heterogeneity gives {p_equals(test.p_value)}, allowing for the search."
        )
    contrasts = leaf_contrasts(findings)["p_adjusted"].dropna()
    if findings.row_use is RowUse.SHARED and len(contrasts):
        return sentences(*said, None if doubt else _what_the_test_shows(findings))
    effects = "risk ratios" if findings.estimand.is_ratio else "effects"
    rows = "On all rows" if findings.row_use is RowUse.ALL else "On the estimation rows"
    if len(contrasts) == 1:
        verdict = "differ" if why_unconfirmed(findings) is None else "appear to differ"
        if contrasts.item() >= LEVEL:
            verdict = "do not clearly differ, so the split may be chance"
        said.append(f"{rows} the two {effects} {verdict} ({p_equals(contrasts.item())}).")
    elif len(contrasts):
        said.append(
            f"{rows} {int((contrasts < LEVEL).sum())} of {len(contrasts)} pairs of subgroups "
            "differ at the 5% level, after Holm's adjustment."
        )
    # A given tree gets no caution, and the sentence above has already said it if two effects do not differ.
    if doubt and findings.is_given and why_unconfirmed(findings) != "no difference":
        said.append(str(doubt.finding))
    return sentences(*said)


def _what_the_test_shows(findings: TreeFindings) -> str:
    """Claim what the root's test proves, and leave the size of the differences to their selective intervals."""
    is_ratio = findings.estimand.is_ratio
    shown = (
        f"So the {'risk ratio' if is_ratio else 'effect'} is not the same for everyone. The test does not prove that "
        "these are the covariates and cut points that matter."
    )
    pairs = leaf_contrasts(findings)
    if len(pairs) > 1:
        clear = int((pairs["p_adjusted"] < LEVEL).sum())
        return f"{shown} Given that the search chose them, {clear} of {len(pairs)} pairs of subgroups clearly differ."
    first, second = pairs.index[0]
    found, digits = Interval(*pairs.iloc[0, :5]), Digits(2 if is_ratio else groups.decimals(findings))
    return (
        f"{shown} Subgroup {first} {'over' if is_ratio else 'minus'} subgroup {second} is "
        f"{digits.number(found.estimate)}, with a 95% interval of {digits.interval(found)} given that the search "
        "chose them."
    )


def compared_on(findings: TreeFindings) -> str | None:
    """Say on which scale subgroups are compared, where the tables show several."""
    if not findings.everyone.events:
        return None
    scale = {
        "difference": "risk difference",
        "ratio": "risk ratio",
        "rmst": "difference in restricted mean survival time",
    }[findings.estimand.contrast]
    return f"Subgroups are compared by the {scale}. An effect can vary on one scale and not on another."


def how_chosen(findings: TreeFindings) -> str:
    """Say how the tree came about."""
    settings, limits = findings.settings, findings.settings.limits
    if findings.row_use is RowUse.ALL:
        return ""
    counts = (f"{findings.size_of(key):,} for {part}" for key, part in PARTS.items() if key in findings.parts)
    entrants = findings.estimand.entrants
    rows = f"{'Person-trials' if findings.estimand.trial else 'Rows'}: {and_list(counts)} (seed {settings.seed})."
    if findings.row_use is RowUse.SHARED:
        rows = f"Every row served both the search and estimation (seed {settings.seed})."
    rows = sentences(rows, what_was_tried(findings))
    if findings.is_given or not (grown := len(findings.initial_tree.internal_nodes())):
        return rows
    how: str = settings.search
    if how == "influence":
        how = "from cross-fitted influence values, without refits"
    if findings.estimand.is_cross_fitted:
        how = "on doubly robust scores, weighted by their precision"
    followers = "people who followed" if findings.estimand.trial else "followers of"
    searched = (
        f"{rows} Searching {count(len(settings.split_on), 'covariate')} ({how}) gave {count(grown, 'split')}, "
        f"each child with at least {limits.min_leaf:,} people and {limits.min_followers:,} {followers} each regime."
    )
    if limits.min_refit > limits.min_leaf:
        searched += f" A child of under {limits.min_refit:,} {entrants} kept a larger node's models."
    if settings.selection == "test":
        return f"{searched} Each passed its test at alpha {settings.alpha:g}."
    unchecked = sum(isinstance(statistic, str) for statistic in findings.validation_statistics.values())
    searched += (
        f" Validation kept {len(findings.selected_tree.internal_nodes())} at a penalty of "
        f"{settings.penalty:.3g}{f', and had too little data to check {unchecked}' if unchecked else ''}."
    )
    if limits.min_validation_refit:
        fewest = f"{limits.min_validation_refit:,} {entrants}"
        searched += f" There, models were refitted only in children of {fewest} or more."
    return searched


def what_was_tried(findings: TreeFindings) -> str:
    """Say where the search could cut, if not anywhere, and whether it was the one for trials."""
    cuts, estimand, said = findings.settings.cuts, findings.estimand, []
    if isinstance(cuts, dict):
        each = (
            f"{estimand.baseline_words.noun(name)} ({', '.join(f'{cut:.15g}' for cut in own)})"
            for name, own in cuts.items()
        )
        said.append(f"Cut points were kept to given thresholds for {and_list(each)}.")
    elif cuts is not None:
        said.append("Cut points were kept to round numbers.")
    if estimand.is_randomised and estimand.is_cross_fitted and findings.heterogeneity is not None:
        said.append(
            "The test for heterogeneity looked for a trend in each ordered covariate as well as for cuts."
        )
    return sentences(*said)


def source(findings: TreeFindings) -> str:
    """Say which rows the subgroups' effects come from, if there are subgroups."""
    if len(findings.groups) == 1:
        return ""
    who, also = ("who", ", who") if findings.estimand.counted == "people" else ("that", " and")
    unseen = f"{also} played no part in finding them."
    if findings.is_given:
        unseen = ". They are honest only if the tree was made without those people."
    return {
        RowUse.ALL: "No one was held out, so the intervals hold only if the subgroups were fixed before the data were "
        "seen.",
        RowUse.SHARED: "No one was held out: the same people were used to find the subgroups and to estimate their "
        "effects. The intervals and p-values allow for the search; the estimates do not.",
        RowUse.WITHHELD: "The subgroups' effects are withheld: nobody was set aside for estimation, and the people who "
        "suggest a subgroup exaggerate its effect.",
        RowUse.HELD_OUT: f"The subgroups' counts and effects come from the {findings.size_of('e'):,} "
        f"{findings.estimand.counted} {who} were set aside for estimation{unseen}",
    }[findings.row_use]


def _why_not_grown(stop: Stop, limits: Limits) -> str:
    return {
        "max_depth": "max_depth=0 forbids splitting",
        "min_split": f"there are not the {limits.min_split:,} people that a split needs (min_split)",
        "constant": "no covariate in split_on varies",
        "not_estimable": "no cut gives both sides an estimate with a usable standard error",
    }.get(stop) or f"no cut leaves both sides {_need(stop, limits, 'min_followers')}"


def _need(stop: Stop, limits: Limits, followers_option: str) -> str:
    return {
        "min_leaf": f"{limits.min_leaf:,} people (min_leaf)",
        "min_followers": f"{limits.min_followers:,} followers of each regime ({followers_option})",
        "min_events": f"{limits.min_events} events and non-events among each regime's followers (min_events)",
        "clusters": f"followers of each regime from {MIN_CLUSTERS} clusters",
    }[stop]
