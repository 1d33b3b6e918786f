"""The notes that every kind of result has: who was analysed and how, and what was bounded or hidden."""

from __future__ import annotations

from sdld.data.rare import FEWEST
from sdld.privacy.counts import BASE, limit_for, may_be_some, row_limit
from sdld.report.formatting import count, decimals_for, number, sentences
from sdld.report.words import estimands, trials
from sdld.report.words.estimands import UNNAMED, population, short_names
from sdld.results.estimand import Estimand
from sdld.results.evidence import name_nodes
from sdld.results.findings import Findings, RowUse
from sdld.sentences import and_list

ROWS = "The counts are of rows, and not of distinct people."


def design(estimand: Estimand) -> str:
    """Say who was analysed, and in brief how."""
    clusters = "" if estimand.clusters is None else f" in {estimand.clusters:,} clusters"
    clusters += f", in {count(estimand.trials, 'sequential trial')}" if estimand.trial else ""
    how = "cross-fitted " if estimand.has_folds else ""
    pooled = f", pooled over {estimand.imputations:,} imputations" if estimand.imputations else ""
    first, *later = estimand.treatment
    treatments = ", ".join([f"{first} (randomised)" if estimand.is_randomised else first, *later])
    return (
        f"{population(estimand)}{clusters}{', weighted' if estimand.weighted else ''}; treatment "
        f"{treatments}; estimated by {how}{estimand.estimator}{pooled}."
    )


def followers(estimand: Estimand) -> str:
    """Say whom a table's pairs of followers count."""
    return f"Followers ({' / '.join(short_names(estimand))}) {followers_are(estimand, 'a')}."


def followers_are(estimand: Estimand, which: str) -> str:
    """Complete a sentence about followers."""
    return f"{'are the person-trials that ' if estimand.trial else ''}{following(estimand, which)}"


def following(estimand: Estimand, which: str) -> str:
    """Say what followers did, in "a", "the" or "each" regime."""
    if estimands.is_as_randomised(estimand):
        return f"were assigned to {'an' if which == 'a' else which} arm and have a known final outcome"
    return f"kept to {which} regime until their final outcome was known"


def adjustment(estimand: Estimand) -> str:
    """Show the time order, which decides what each model adjusts for."""
    return f"Each column's model draws on those before it: {', '.join(estimand.time_order)}."


def leave_one_out(findings: Findings) -> str | None:
    """Say where the standard errors allow for overfitting."""
    raised = {node: each.inflation for node, each in findings.shown.items() if each.inflation > 1}
    if not raised or findings.settings.bootstrap:
        return None
    return (
        f"The models have many terms for the people in {name_nodes(list(raised))}, so "
        f"standard errors there use leave-one-out residuals. That raised them by up to {max(raised.values()) - 1:.0%}."
    )


def bounding(findings: Findings) -> str | None:
    """Say how many followers had their g bounded by the last column."""
    estimand = findings.estimand
    final = {each.regime: each for each in findings.overall.positivity if may_be_some(each.followers)}
    if not any(may_be_some(each.truncated) for each in final.values()):
        return None
    maybe = "" if any(each.truncated for each in final.values()) else ", if for any"
    bounds = estimand.options["g_bounds"]
    names = dict(zip(UNNAMED, short_names(estimand), strict=False))
    shares = (
        f"{each.truncated:,} of {each.followers:,} ({names.get(name, name)})" for name, each in final.items()
    )
    # The tables' followers also count those who had an event before then.
    who = "were still at risk in" if estimand.outcome_type == "survival" else "reached"
    return (
        f"Among the {estimand.headed('followers')} who {who} the last period, the chance to follow a regime and "
        "stay observed (g) was "
        f"bounded {'adaptively' if bounds == 'adaptive' else 'to [{:g}, {:g}]'.format(*bounds)} for "
        f"{and_list(shares)}{maybe}."
    )


def crude_estimator(estimand: Estimand) -> str:
    """Name that of a survival outcome's risks, in brackets after a space."""
    name = "Aalen-Johansen" if estimand.competing else "Kaplan-Meier"
    return f" ({name})" if estimand.outcome_type == "survival" else ""


def as_observed(findings: Findings) -> str | None:
    """Set the estimate for the natural course beside the crude mean or risk."""
    estimand, overall = findings.estimand, findings.overall
    if overall.as_observed is None or (regime := estimands.natural_course(estimand)) is None:
        return None
    estimated = overall.measures[("treatment", "control")[regime]]
    places = decimals_for([estimated.std_error])
    how, gap = crude_estimator(estimand), "Nobody dropped out, so the two should agree."
    if estimand.censoring:
        how, gap = how or " among those who stayed", "Their gap is what the adjustment for dropout does."
    return (
        f"Under the natural course, {estimands.outcome(estimand)} is estimated to be "
        f"{number(estimated.estimate, places)}. As observed{how}, it is {number(overall.as_observed, places)}. {gap}"
    )


def whose_rows(findings: Findings) -> str | None:
    """Say why a table's subgroups do not add up to everyone."""
    if findings.row_use is RowUse.HELD_OUT and findings.groups[1:]:
        who = findings.estimand.entrants
        return f"Everyone is the whole cohort, and the subgroups are the {who} set aside for estimation."
    return None


def on_the_data(estimand: Estimand) -> list[str]:
    """Return the study's notes, without its cautions."""
    return [estimands.for_a_reader(estimand, each.message) for each in estimand.notes if not each.is_caution]


def suppression(findings: Findings) -> str | None:
    """Say how counts were protected, if they were."""
    if (min_cell := findings.min_cell) is None:
        return None
    limit = row_limit(min_cell, findings.estimand.most_rows)
    small = (
        f"To protect counts below {min_cell}, those below {limit} are shown as <{limit}, and all others are"
    )
    if findings.estimand.trial:
        people = limit_for(min_cell)
        small = (
            f"To protect groups of fewer than {min_cell} people, a count of people below {people} is shown as "
            f"<{people}, and that of their person-trials as “few”, which can be none. Where the people behind a count "
            f"are not known, one below {limit} is shown as <{limit}. All other counts are"
        )
    rows = f" {ROWS}" if findings.estimand.persons else ""
    return (
        f"{small} rounded to the nearest {BASE}.{rows} Shares come from the rounded counts, and totals may not add up. "
        "Estimates are withheld where they rest on such a count, and are otherwise exact, so they can still hint at "
        "one. A dash marks a number that is withheld."
    )


def on_counts(findings: Findings, has_groups: bool = True) -> str:
    """Say the same in brief, after what the counts of a study of trials are."""
    said = f"Counts are rounded to the nearest {BASE}, and small ones are suppressed."
    of_trials = trials.events(findings), trials.counts(findings.estimand, has_groups)
    return sentences(*of_trials, None if findings.min_cell is None else said)


def privacy(findings: Findings) -> str:
    """Say what a page gives away."""
    counts = "rounded" if findings.min_cell else "exact, and some may be small"
    rows = f"The page holds no row of the data, and none of its labels that fewer than {FEWEST} people have."
    return f"{rows} Its counts are {counts}."
