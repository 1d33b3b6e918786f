"""What results say in words, whatever the medium."""

from __future__ import annotations

from collections.abc import Sequence

from sdld.data.rare import FEWEST
from sdld.inference.bootstrap import PERCENTILE_DRAWS, too_few_draws
from sdld.privacy.counts import BASE, limit_for, may_be_some
from sdld.report.estimands import population, short_names
from sdld.report.labels import decimals, split_variables
from sdld.report.layout import and_list, count, interval, number
from sdld.results.comparisons import leaf_contrasts
from sdld.results.contents import TreeFindings
from sdld.results.diagnostics import Positivity
from sdld.results.estimand import Estimand
from sdld.results.evidence import LEVEL, unconfirmed, uneven_subgroups, why_unconfirmed
from sdld.results.partition import PARTS
from sdld.tree.limits import MIN_CLUSTERS, Limits
from sdld.tree.tree import Stop

MORE_DRAWS = " Use 1,000 or more for publication."
_NO_PROOF = "That does not show that everyone responds alike."


def design(estimand: Estimand) -> str:
    """Say who was analysed, and how."""
    clusters = "" if estimand.clusters is None else f" in {estimand.clusters:,} clusters"
    options = [
        f"{name} {value}" if not isinstance(value, bool | dict) else name
        for name, value in estimand.options.items()
        if value
        and name not in ("g_bounds", "folds", "interactions", "repeats")
        and (name, value) != ("variance", "ic")
    ]
    if any(value for name, value in estimand.options.items() if name.endswith("learner")):
        options.append(f"{estimand.options['folds']} cross-fitted folds")
        options += [f"{cross_fitted_models(estimand)} elsewhere"] * (estimand.method == "crossfit")
    elif estimand.method == "crossfit":
        options.append(f"{cross_fitted_models(estimand)}, {cross_fitting(estimand)}")
    return (
        f"{population(estimand)}{clusters}{', weighted' if estimand.weighted else ''}; "
        f"treatment {', '.join(estimand.treatment)}; estimated by {estimand.estimator}"
        f"{' with ' + and_list(options) if options else ''}."
    )


def cross_fitted_models(estimand: Estimand) -> str:
    """Name the default models of the method "crossfit"."""
    return "penalised additive models" + " with interactions as needed" * bool(
        estimand.options.get("interactions")
    )


def cross_fitting(estimand: Estimand) -> str:
    """Say how they were cross-fitted."""
    repeats = estimand.options.get("repeats", 1)
    return f"cross-fitted in {estimand.options['folds']} folds" + f" and averaged over {repeats} repeats" * (
        repeats > 1
    )


def followers(estimand: Estimand) -> str:
    """Say whom a table's pairs of followers count."""
    return f"Followers ({' / '.join(short_names(estimand))}) kept to a regime until their final outcome was known."


def adjustment(estimand: Estimand) -> str:
    """Show the time order, which decides what each model adjusts for."""
    return f"Each column's model draws on those before it: {', '.join(estimand.time_order)}."


def conclusion(contents: TreeFindings) -> str:
    """Say what was found, and if nothing, whether it could have been."""
    root = contents.initial_tree
    settings = contents.settings
    if splits := contents.selected_tree.internal_nodes():
        tree = "The given tree" if settings.selection == "none" else "The selected tree"
        return f"{tree} has {len(splits) + 1} subgroups, defined by {split_variables(contents)}."
    if settings.selection == "none":
        return "The given tree has no splits."
    if root.stop == "alpha":
        return f"No split was significant at alpha {settings.alpha:g}. {_NO_PROOF}"
    if root.stop is not None:
        return (
            f"No split was allowed, so no subgroups were formed: among the "
            f"{root.n:,} building rows, {_why_not_grown(root.stop, settings.limits)}."
        )
    grown = count(len(contents.validation_statistics), "split")
    if isinstance(statistic := contents.validation_statistics[root.number], str):
        return (
            f"No subgroups are reported: the building rows gave {grown}, but the first could not be checked, "
            f"since among the validation rows {_why_not_checked(statistic, settings.limits)}."
        )
    return (
        f"No subgroups were confirmed: the building rows gave {grown}, and the validation rows rejected "
        f"{'it' if len(contents.validation_statistics) == 1 else 'them'}. {_NO_PROOF}"
    )


def evidence(contents: TreeFindings) -> str | None:
    """Say how strongly the data show that the effect varies."""
    said = []
    if (test := contents.heterogeneity) is not None:
        said.append(f"The test for any heterogeneity gives {_p(test.p_value)}, allowing for the search.")
    contrasts = leaf_contrasts(contents)["p_adjusted"].dropna()
    if contents.allows_for_search and len(contrasts):
        return " ".join([*said, unconfirmed(contents) or _what_the_test_shows(contents)])
    effects = "risk ratios" if contents.estimand.is_ratio else "effects"
    rows = "On all rows" if contents.settings.estimation == "all" else "On the estimation rows"
    if len(contrasts) == 1:
        verdict = "differ" if why_unconfirmed(contents) is None else "appear to differ"
        if contrasts.item() >= LEVEL:
            verdict = "do not clearly differ, so the split may be chance"
        said.append(f"{rows} the two {effects} {verdict} ({_p(contrasts.item())}).")
    elif len(contrasts):
        said.append(
            f"{rows} {int((contrasts < LEVEL).sum())} of {len(contrasts)} pairs of subgroups "
            "differ at the 5% level, after Holm's adjustment."
        )
    # The sentence above has already said it if two effects do not differ.
    if (doubt := unconfirmed(contents)) and why_unconfirmed(contents) != "no difference":
        said.append(doubt)
    return " ".join(said) or None


def _what_the_test_shows(contents: TreeFindings) -> str:
    """Claim what the root's test proves, and leave the size of the differences to their selective intervals."""
    is_ratio = contents.estimand.is_ratio
    shown = (
        f"So the {'risk ratio' if is_ratio else 'effect'} is not the same for everyone. The test does not prove that "
        "these are the covariates and cut points that matter."
    )
    pairs = leaf_contrasts(contents)
    if len(pairs) > 1:
        clear = int((pairs["p_adjusted"] < LEVEL).sum())
        return f"{shown} Given that the search chose them, {clear} of {len(pairs)} pairs of subgroups clearly differ."
    first, second = pairs.index[0]
    size, _, low, high = pairs.iloc[0, :4]
    places = 2 if is_ratio else decimals(contents)
    return (
        f"{shown} Subgroup {first} {'over' if is_ratio else 'minus'} subgroup {second} is {number(size, places)}, with "
        f"a 95% interval of {interval(low, high, places)} given that the search chose them."
    )


def compared_on(contents: TreeFindings) -> str | None:
    """Say on which scale subgroups are compared, where the tables show several."""
    if not contents.everyone.events:
        return None
    scale = {
        "difference": "risk difference",
        "ratio": "risk ratio",
        "rmst": "difference in restricted mean survival time",
    }[contents.estimand.contrast]
    return f"Subgroups are compared by the {scale}. An effect can vary on one scale and not on another."


def how_chosen(contents: TreeFindings) -> str:
    """Say how the tree came about."""
    settings = contents.settings
    limits = settings.limits
    if settings.estimation == "all" and not contents.allows_for_search:
        return "No rows were set aside. The intervals hold only if the subgroups were fixed before the data were seen."
    counts = (
        f"{contents.size_of(letter):,} for {part}"
        for letter, part in PARTS.items()
        if letter in contents.parts
    )
    rows = f"Rows: {and_list(counts)} (seed {settings.seed})."
    if contents.allows_for_search:
        rows = f"Every row served both the search and estimation (seed {settings.seed})."
    if settings.selection == "none":
        return f"{rows} The estimates are honest only if the tree was made without the estimation rows."
    if not (grown := len(contents.initial_tree.internal_nodes())):
        return rows
    how: str = (
        "from cross-fitted influence values, without refits"
        if settings.search == "influence"
        else settings.search
    )
    if contents.is_cross_fitted:
        how = "on doubly robust scores, weighted by their precision"
    searched = (
        f"{rows} Searching {count(len(settings.split_on), 'covariate')} ({how}) gave {count(grown, 'split')}, "
        f"each child with at least {limits.min_leaf:,} people and {limits.min_followers:,} followers of each regime."
    )
    if limits.min_refit > limits.min_leaf:
        searched += f" A child of under {limits.min_refit:,} people kept a larger node's models."
    if settings.selection == "test":
        return f"{searched} Each passed its test at alpha {settings.alpha:g}."
    unchecked = sum(isinstance(statistic, str) for statistic in contents.validation_statistics.values())
    return (
        f"{searched} Validation kept {len(contents.selected_tree.internal_nodes())} at a penalty of "
        f"{settings.penalty:.3g}{f', and had too little data to check {unchecked}' if unchecked else ''}."
        + f" There, models were refitted only in children of {limits.min_validation_refit:,} people or more."
        * bool(limits.min_validation_refit)
    )


def source(contents: TreeFindings) -> str:
    """Say which rows the effects come from."""
    if contents.settings.estimation == "all":
        is_adjusted = contents.allows_for_search and len(contents.estimates) > 1
        return "Every effect comes from all of its people." + is_adjusted * (
            " The subgroups' intervals and p-values allow for the search; their estimates do not."
        )
    aside = contents.size_of("e")
    if contents.overall is None:
        if not aside:
            return "Effects are withheld, as no rows were set aside for estimation. Counts are of all rows."
        return f"This result was saved without the overall effect. Everyone here is the {aside:,} estimation rows."
    everyone = "The effect for everyone comes from all rows."
    if len(contents.estimates) == 1:
        return everyone
    if not aside:
        return f"{everyone} The subgroups' effects are withheld, as no rows were set aside for estimation."
    unseen = "" if contents.settings.selection == "none" else ", which played no part in finding them"
    return f"{everyone} The subgroups' counts and effects come from the {aside:,} estimation rows{unseen}."


def intervals(contents: TreeFindings) -> str | None:
    """Say where the intervals come from, or that better ones are to be had."""
    if draws := contents.settings.bootstrap:
        failed = max(estimate.failed_draws for estimate in contents.shown.values())
        return resampling(contents.estimand, draws, failed)
    return uneven_subgroups(contents)


def resampling(estimand: Estimand, draws: int, failed: int) -> str:
    """Describe a bootstrap in which at most so many draws failed for one estimate."""
    if draws < PERCENTILE_DRAWS:
        return too_few_draws(draws)
    outcome = f"up to {failed:,} failed for an estimate" if failed else "none failed"
    kept = ", which target the same predictions again" if estimand.method == "crossfit" else ""
    advice = MORE_DRAWS if draws < 1000 else ""
    return f"Intervals are percentiles of {draws:,} bootstrap draws{kept}; {outcome}.{advice}"


def leave_one_out(contents: TreeFindings) -> str | None:
    """Say where the standard errors allow for overfitting."""
    raised = {str(number): each.inflation for number, each in contents.shown.items() if each.inflation > 1}
    if not raised or contents.settings.bootstrap:
        return None
    return (
        f"The models have many terms for the people in subgroup{'s' * (len(raised) > 1)} {and_list(raised)}, so "
        f"standard errors there use leave-one-out residuals. That raised them by up to {max(raised.values()) - 1:.0%}."
    )


def bounding(estimand: Estimand, positivity: Sequence[Positivity]) -> str | None:
    """Say how many followers had their g bounded by the last column."""
    final = {each.regime: each for each in positivity if may_be_some(each.followers)}
    if not any(may_be_some(each.truncated) for each in final.values()):
        return None
    maybe = "" if any(each.truncated for each in final.values()) else ", if for any"
    bounds = estimand.options["g_bounds"]
    shares = (f"{each.truncated:,} of {each.followers:,} {name}" for name, each in final.items())
    return (
        "The chance to follow a regime and stay observed (g) was bounded "
        f"{'adaptively' if bounds == 'adaptive' else 'to [{:g}, {:g}]'.format(*bounds)} for "
        f"{and_list(shares)} followers at the last period{maybe}."
    )


def suppression(contents: TreeFindings) -> str | None:
    """Say how counts were protected, if they were."""
    if contents.min_cell is None:
        return None
    limit = limit_for(contents.min_cell)
    return (
        f"To protect counts below {contents.min_cell}, those below {limit} are shown as <{limit}, and all others are "
        f"rounded to the nearest {BASE}. Shares come from the rounded counts, and totals may not add up. Estimates "
        "are withheld where they rest on such a count, and are otherwise exact, so they can still hint at one."
    )


def privacy(contents: TreeFindings | None = None) -> str:
    """Say what a page gives away."""
    counts = contents and suppression(contents)
    return (
        f"The page holds no row of the data, and no label from the data that fewer than {FEWEST} people have. "
        + (counts or "Its counts are exact, and some may be small.")
    )


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def _why_not_grown(stop: Stop, limits: Limits) -> str:
    return {
        "max_depth": "max_depth=0 forbids splitting",
        "min_split": f"there are not the {limits.min_split:,} people that a split needs (min_split)",
        "constant": "no covariate in split_on varies",
        "not_estimable": "no cut gives both sides an estimate with a usable standard error",
    }.get(stop) or f"no cut leaves both sides {_need(stop, limits, 'min_followers')}"


def _why_not_checked(stop: Stop, limits: Limits) -> str:
    if stop == "not_estimable":
        return "one side has no estimate with a usable standard error"
    return f"one side lacks {_need(stop, limits.for_validation(), 'min_validation_followers')}"


def _need(stop: Stop, limits: Limits, followers_option: str) -> str:
    return {
        "min_leaf": f"{limits.min_leaf:,} people (min_leaf)",
        "min_followers": f"{limits.min_followers:,} followers of each regime ({followers_option})",
        "min_events": f"{limits.min_events} events and non-events among each regime's followers (min_events)",
        "clusters": f"followers of each regime from {MIN_CLUSTERS} clusters",
    }[stop]
