"""What results say in words, whatever the medium."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from sdld.analysis.question import Question
from sdld.analysis.record import Record
from sdld.analysis.support import Truncation
from sdld.report.layout import count
from sdld.tree.limits import MIN_CLUSTERS, Limits
from sdld.tree.tree import Stop


def and_list(names: Iterable[str]) -> str:
    """Return "a, b and c"."""
    *most, last = names
    return f"{', '.join(most)} and {last}" if most else last


def estimand(question: Question) -> str:
    """Say which regime is subtracted from which, and of what."""
    target, periods = question.outcome[-1], len(question.treatment)
    measure = {
        "continuous": f"the mean of {target}",
        "binary": f"the risk that {target} is 1",
        "survival": f"the cumulative risk of the event by {target}, the end of {count(periods, 'period')}",
    }[question.outcome_type]
    regimes = " minus ".join(question.regimes) if len(set(question.regimes)) > 1 else question.regimes[0]
    if len(question.regimes) > len(set(question.regimes)):
        regimes = f"the treated regime minus the control regime (each {regimes})"
    return f"{regimes}, on {measure}{', had nobody dropped out' if question.censoring else ''}"


def design(question: Question) -> str:
    """Say who was analysed, and how."""
    clusters = "" if question.clusters is None else f" in {question.clusters:,} clusters"
    options = [
        f"{name} {value}" if not isinstance(value, bool | dict) else name
        for name, value in question.options.items()
        if value and name not in ("g_bounds", "folds")
    ]
    if any(value for name, value in question.options.items() if name.endswith("learner")):
        options.append(f"{question.options['folds']} cross-fitted folds")
    return (
        f"{question.people:,} people{clusters}{', weighted' if question.weighted else ''}; "
        f"treatment {', '.join(question.treatment)}; estimated by {question.estimator}"
        f"{' with ' + and_list(options) if options else ''}."
    )


def adjustment(question: Question) -> str:
    """Show the time order, which decides what each model adjusts for."""
    return f"Each column's model draws on those before it: {', '.join(question.time_order)}."


def finding(record: Record) -> str:
    """Say what was found, and if nothing, whether it could have been."""
    root, limits = record.initial_tree, record.settings.limits
    if splits := record.selected_tree.internal_nodes():
        variables = dict.fromkeys(node.split.variable for node in splits if node.split is not None)
        return (
            f"The selected tree has {len(splits) + 1} subgroups, defined by {and_list(variables)}. "
            "Selection can keep a chance split, so judge the subgroups by their intervals."
        )
    if root.stop is not None:
        return (
            f"No split was allowed, so the effect was not compared between any subgroups: among the "
            f"{root.n:,} building rows, {_why_not_grown(root.stop, limits)}."
        )
    grown = count(len(record.verdicts), "split")
    if isinstance(verdict := record.verdicts[root.number], str):
        return (
            f"No subgroups are reported: the building rows gave {grown}, but the first could not be checked, "
            f"since among the validation rows {_why_not_checked(verdict, limits)}."
        )
    return (
        f"No subgroups were confirmed: the building rows gave {grown}, and the validation rows rejected "
        f"{'it' if len(record.verdicts) == 1 else 'them'}. That does not show that everyone responds alike."
    )


def how_chosen(record: Record) -> str:
    """Say how the tree came about."""
    settings, limits = record.settings, record.settings.limits
    building, validation, estimation = (record.parts.count(letter) for letter in "bve")
    unchecked = sum(isinstance(verdict, str) for verdict in record.verdicts.values())
    rows = (
        f"Rows: {building:,} for building, {validation:,} for validation and {estimation:,} for estimation "
        f"(seed {settings.seed})."
    )
    if not record.verdicts:
        return rows
    return (
        f"{rows} Searching {count(len(settings.split_on), 'covariate')} ({settings.search}) gave "
        f"{count(len(record.verdicts), 'split')}, each child with at least {limits.min_leaf:,} people and "
        f"{limits.min_followers:,} followers of each regime. Validation kept "
        f"{len(record.selected_tree.internal_nodes())} at a penalty of {settings.penalty:.3g}"
        f"{f', and had too little data to check {unchecked}' if unchecked else ''}."
    )


def bounding(question: Question, counts: Sequence[Truncation]) -> str | None:
    """Say how many followers had their g bounded by the last column."""
    final = {each.regime: each for each in counts if each.followers}
    if not any(each.truncated for each in final.values()):
        return None
    low, high = question.options["g_bounds"]
    shares = (f"{each.truncated:,} of {each.followers:,} {name}" for name, each in final.items())
    return (
        f"The chance to follow a regime and stay observed (g) was bounded to [{low:g}, {high:g}] for "
        f"{and_list(shares)} followers at the last period. A large share means poor positivity."
    )


def _why_not_grown(stop: Stop, limits: Limits) -> str:
    return {
        "max_depth": "max_depth=0 forbids splitting",
        "min_split": f"there are not the {limits.min_split:,} people that a split needs (min_split)",
        "constant": "no covariate in split_on varies",
        "no_error": "no cut gives both sides an estimate with a usable standard error",
    }.get(stop) or f"no cut leaves both sides {_need(stop, limits, 'min_followers')}"


def _why_not_checked(stop: Stop, limits: Limits) -> str:
    if stop == "no_error":
        return "one side has no estimate with a usable standard error"
    return f"one side lacks {_need(stop, limits.for_validation(), 'min_validation_followers')}"


def _need(stop: Stop, limits: Limits, followers_option: str) -> str:
    return {
        "min_leaf": f"{limits.min_leaf:,} people (min_leaf)",
        "min_followers": f"{limits.min_followers:,} followers of each regime ({followers_option})",
        "min_events": f"{limits.min_events} events and non-events among each regime's followers (min_events)",
        "clusters": f"followers of each regime from {MIN_CLUSTERS} clusters",
    }[stop]
