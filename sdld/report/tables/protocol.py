"""The protocol of the target trial, by the headings of the TARGET statement, as far as a study defines it."""

from __future__ import annotations

from sdld.report import estimands, methods
from sdld.report.layout import Table, and_list, capital, count, heading
from sdld.results.contents import TreeFindings
from sdld.results.estimand import Estimand

NOTE = (
    "The headings are those of the TARGET statement (Cashin et al. 2025). The table has only what the analysis itself "
    "defines. The source of the data, the event that marks time zero, any earlier eligibility criteria, how each "
    "variable was measured and how missing values were handled are for the authors to add."
)
_MOST_NAMED = 12


def protocol(contents: TreeFindings) -> Table:
    """A row a component, with the trial that the analysis stands in for, and how the data stand in for it."""
    estimand = contents.estimand
    treated, control = estimands.regimes(estimand)
    rows = [
        ["Eligibility criteria", *_eligibility(estimand)],
        [
            "Treatment strategies",
            " ".join([f"(1) {heading(treated)}. (2) {heading(control)}.", *estimands.on_regimes(estimand)]),
            f"The same. Treatment is decided {_decisions(estimand)}, and is recorded in {_span(estimand.treatment)}.",
        ],
        [
            "Assignment procedures",
            "People are assigned to a strategy at random at time zero.",
            "People count towards each strategy for as long as their recorded treatment agrees with it. Where "
            f"treatment was not randomised, adjustment for {_covariates(estimand)} stands in for that.",
        ],
        ["Follow-up", *_follow_up(estimand)],
        ["Outcomes", *_outcomes(estimand)],
        [
            "Causal contrasts",
            f"The per-protocol effect: {estimands.in_words(estimand)}.",
            "Its observational analogue, in everyone and in subgroups defined at time zero.",
        ],
        [
            "Identifying assumptions",
            "Adherence and loss to follow-up depend only on what is recorded.",
            capital(and_list(name.lower() for name in methods.assumptions(estimand) if name != "Models"))
            + ". "
            + methods.assumptions(estimand)["Models"],
        ],
        [
            "Data analysis plan",
            "As in the emulation.",
            f"{methods.estimation(estimand)} {methods.search(contents)}",
        ],
    ]
    return Table(["Component", "Target trial", "Emulation"], rows)


def _eligibility(estimand: Estimand) -> tuple[str, str]:
    steps = "; ".join(step for step, _ in estimand.flow[1:])
    people = estimands.population(estimand)
    if not steps:
        return "Not stated in the analysis.", f"All {people} in the data."
    return f"{steps}.", f"The same, which leaves {people} of {estimand.flow[0][1]:,}."


def _decisions(estimand: Estimand) -> str:
    return "once, at time zero" if len(estimand.treatment) == 1 else f"{len(estimand.treatment)} times"


def _span(columns: tuple[str, ...]) -> str:
    return columns[0] if len(columns) == 1 else f"{columns[0]} to {columns[-1]}"


def _covariates(estimand: Estimand) -> str:
    names = [estimand.baseline_words.noun(name) for name in estimand.baseline]
    baseline = count(len(names), "baseline covariate") + f" ({', '.join(names)})" * (
        0 < len(names) <= _MOST_NAMED
    )
    last = max(map(estimand.time_order.index, (*estimand.treatment, *estimand.censoring)))
    used = set(estimand.time_varying) & set(estimand.time_order[:last])
    later = f" and {count(len(used), 'later measurement')}" * bool(used)
    is_limited = estimand.options.get("formulas") or estimand.options.get("history")
    return baseline + later + ", as far as the models include them," * bool(is_limited)


def _follow_up(estimand: Estimand) -> tuple[str, str]:
    periods = count(estimand.periods or len(estimand.treatment), "period")
    length = periods if estimand.times is None else estimands.moment(estimand, estimand.times[-1])
    ends = [estimands.event(estimand)] * (estimand.outcome_type == "survival")
    ends += [estimands.competing_event(estimand)] * bool(estimand.competing)
    until = f", or until {' or '.join(ends)}" * bool(ends)
    lost = (
        "The same, or until loss to follow-up, which is adjusted for."
        if estimand.censoring
        else "The same. No loss to follow-up was recorded."
    )
    return f"From assignment {'for' if estimand.times is None else 'to'} {length}{until}.", lost


def _outcomes(estimand: Estimand) -> tuple[str, str]:
    competing = ""
    if estimand.competing:
        competing = f" The competing event is in {_span(estimand.competing)}."
    measure = capital(estimands.in_unit(estimand, estimands.measure(estimand)))
    return (
        " ".join(filter(None, [f"{measure}.", methods.competing(estimand)])),
        f"The same, as recorded in {_span(estimand.outcome)}.{competing}",
    )
