"""The protocol of a trial or a target trial, by the headings of the TARGET statement, as far as a study defines it."""

from __future__ import annotations

from sdld.report.document import Table
from sdld.report.formatting import capital, count, heading, sentences
from sdld.report.words import estimands, methods, trials
from sdld.results.estimand import Estimand
from sdld.results.evidence import has_stated_allocation, may_be_confounded
from sdld.results.findings import Findings
from sdld.sentences import People, and_list

_NOTE = (
    "The headings are those of the TARGET statement (Cashin et al. 2025). The table has only what the analysis itself "
    "defines. The source of the data, the event that marks time zero, any earlier eligibility criteria, how each "
    "variable was measured and how missing values were handled are for the authors to add."
)
_OF_A_TRIAL = (
    "The table has only what the analysis itself defines, and is not the trial's protocol. How the allocation was "
    "generated and concealed, any strata, blinding, earlier eligibility criteria, how each variable was measured, "
    "how missing values were handled and whether this analysis was planned are for the authors to add."
)
_MOST_NAMED = 12


def protocol(findings: Findings) -> Table:
    """A row a component, with the trial that the analysis stands in for, and how the data stand in for it."""
    estimand = findings.estimand
    strategies = (f"({k}) {heading(name)}." for k, name in enumerate(estimands.regimes(estimand), 1))
    decisions = len(estimand.treatment)
    kind = "intention-to-treat" if estimands.is_intention_to_treat(estimand) else "point-treatment"
    counted, departures = "by their first treatment", "Loss to follow-up depends"
    if decisions > 1 and not estimands.is_intention_to_treat(estimand):
        kind, counted = "per-protocol", "for as long as their recorded treatment agrees with it"
        departures = "Adherence and loss to follow-up depend"
    zero = "the time zero of each trial that they enter" if estimand.trial else "time zero"
    when = "once, at time zero" if decisions == 1 else f"{decisions} times"
    assumptions, heterogeneity = methods.assumptions(estimand), methods.heterogeneity(findings)
    models = assumptions.pop("Models")
    rows = [
        ["Eligibility criteria", *_eligibility(estimand)],
        [
            "Treatment strategies",
            sentences(*strategies, *estimands.on_regimes(estimand)),
            f"The same. Treatment is decided {when}, and is recorded in {estimands.span(estimand.treatment)}.",
        ],
        [
            "Assignment procedures",
            f"People are assigned to a strategy at random at {zero}.",
            f"{capital(estimand.entrants)} count towards each strategy {counted}. Where "
            f"treatment was not randomised, adjustment for {_covariates(estimand)} stands in for that.",
        ],
        ["Follow-up", *_follow_up(estimand)],
        ["Outcomes", *_outcomes(estimand)],
        [
            "Causal contrasts",
            f"The {kind} effect: {estimands.in_words(estimand)}.",
            f"Its observational analogue{', in everyone and by what is known at time zero' if heterogeneity else ''}.",
        ],
        [
            "Identifying assumptions",
            f"{departures} only on what is recorded.",
            f"{capital(and_list(map(str.lower, assumptions)))}. {models}",
        ],
        [
            "Data analysis plan",
            "As in the emulation.",
            sentences(methods.estimation(estimand), trials.analysis(estimand), heterogeneity),
        ],
    ]
    if estimand.is_randomised:
        return _of_a_trial(estimand, {name: cells for name, *cells in rows})
    header = ["Component", "Target trial", "Emulation"]
    return Table("protocol", "The target trial and its emulation", header, rows, _NOTE, "prose")


def _of_a_trial(estimand: Estimand, target: dict[str, list[str]]) -> Table:
    """A trial emulates nothing, so each component has one cell, made from those of the `target` trial."""
    cells = {
        name: sentences(trial, data.removeprefix("The same. ")) for name, (trial, data) in target.items()
    }
    criteria, people = target["Eligibility criteria"]
    if estimand.flow[1:]:
        people = sentences(f"{criteria} That leaves {_left(estimand)}.", trials.design(estimand))
    counted = "People count towards a strategy by their assignment, whatever treatment they then took."
    if may_be_confounded(estimand):
        counted = "People count towards a strategy for as long as their recorded treatment agrees with it."
    allocation = ["any differences in the allocation ratio"] if has_stated_allocation(estimand) else []
    purpose = " and ".join([*allocation, *estimands.not_randomised(estimand)])
    purpose = f"allows for {purpose}" if purpose else "serves only to gain precision"
    lost = (
        "Loss to follow-up is adjusted for." if estimand.censoring else "No loss to follow-up was recorded."
    )
    cells |= {
        "Eligibility criteria": people,
        "Assignment procedures": sentences(
            f"Assignment at time zero was at random, and is recorded in {estimand.treatment[0]}. {counted}",
            f"Adjustment for {_covariates(estimand)} {purpose}."
            if estimand.baseline or estimand.time_varying
            else None,
        ),
        "Follow-up": f"{target['Follow-up'][0]} {lost}",
        "Outcomes": cells["Outcomes"].replace("The same, as recorded", "It is recorded"),
        "Causal contrasts": f"The {estimands.effect_of(estimand)}.",
        "Identifying assumptions": target["Identifying assumptions"][1],
        "Data analysis plan": target["Data analysis plan"][1],
    }
    rows = [[name, cell] for name, cell in cells.items()]
    return Table("protocol", "The trial and its analysis", ["Component", "Trial"], rows, _OF_A_TRIAL, "prose")


def _eligibility(estimand: Estimand) -> tuple[str, str]:
    steps = "; ".join(step for step, _ in estimand.flow[1:] if not trials.is_of_design(estimand, step))
    if not steps:
        everyone = f"All {estimands.population(estimand)} in the data."
        return "Not stated in the analysis.", sentences(trials.design(estimand), everyone)
    if estimand.trial:
        return (
            f"{steps}.",
            f"The same, at the start of each trial. {trials.design(estimand)} That leaves {_left(estimand)}.",
        )
    return f"{steps}.", f"The same, which leaves {_left(estimand)}."


def _left(estimand: Estimand) -> str:
    people, first = estimands.population(estimand), estimand.flow[0][1]
    return f"{people}, out of {People(first, 'person-trial')}" if estimand.trial else f"{people} of {first:,}"


def _covariates(estimand: Estimand) -> str:
    names = [estimand.baseline_words.noun(name) for name in estimand.baseline]
    said = count(len(names), "baseline covariate")
    if 0 < len(names) <= _MOST_NAMED:
        said += f" ({', '.join(names)})"
    last = max(map(estimand.time_order.index, (*estimand.treatment, *estimand.censoring)))
    used = set(estimand.time_varying) & set(estimand.time_order[:last])
    if used and estimands.not_randomised(estimand):
        said += f" and {count(len(used), 'later measurement')}"
    is_limited = estimand.options.get("formulas") or estimand.options.get("history")
    return f"{said}, as far as the models include them," if is_limited else said


def _follow_up(estimand: Estimand) -> tuple[str, str]:
    periods = count(estimand.periods or len(estimand.treatment), "period")
    length = periods if estimand.times is None else estimands.moment(estimand, estimand.times[-1])
    until = f", or until {estimand.event}" if estimand.outcome_type == "survival" else ""
    if estimand.competing:
        until += f"{' or' if until else ', or until'} {estimand.competing_event}"
    trial = f"From assignment {'for' if estimand.times is None else 'to'} {length}{until}."
    if estimand.censoring:
        return trial, "The same, or until loss to follow-up, which is adjusted for."
    return trial, "The same. No loss to follow-up was recorded."


def _outcomes(estimand: Estimand) -> tuple[str, str]:
    trial = f"{capital(estimands.in_unit(estimand, estimands.measure(estimand)))}."
    emulation = f"The same, as recorded in {estimands.span(estimand.outcome)}."
    if estimand.competing:
        trial += f" {estimands.which_risk(estimand)}"
        emulation += f" The competing event is in {estimands.span(estimand.competing)}."
    return trial, emulation
