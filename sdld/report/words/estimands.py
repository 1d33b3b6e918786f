"""The estimand in words: the regimes, the outcome, its horizon and the scale of the effect."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import ceil
from typing import Any

from sdld.data.rare import RARE
from sdld.data.treatments import NATURAL, Treatment
from sdld.data.vocabulary import COMPETING_EVENT, is_word
from sdld.messages import Message, as_note
from sdld.report.formatting import capital, count, heading, time
from sdld.results.cautions import Flag
from sdld.results.estimand import Estimand
from sdld.results.evidence import has_stated_allocation, may_be_confounded
from sdld.sentences import ColumnName, People, RegimeName, and_list

UNNAMED = ("treated", "control")
_LONGEST_HEADING = 30
_LONGEST_WORD = 15
_MOST_RUNS = 3


def regimes(estimand: Estimand) -> tuple[str, ...]:
    """Name the regimes, so that they can be told apart."""
    names = tuple(own_name(estimand, k) or name for k, name in enumerate(estimand.regimes))
    if len(set(names)) < len(names):
        return tuple(f"{role} ({name})" for role, name in zip(UNNAMED, names, strict=True))
    return names


def arm_labels(estimand: Estimand) -> dict[str, str]:
    """Return the user's names for the treatments, but for such as "Yes", which name nothing in a sentence."""
    named = estimand.vocabulary.values.get(estimand.treatment[0], {})
    return {level: text for level, text in named.items() if is_word(text)}


def own_name(estimand: Estimand, regime: int) -> str | None:
    """Name a regime that is the same for everyone, if it changes treatment or its treatment has a label."""
    static = estimand.static_regimes[regime] or (NATURAL,)
    if estimand.is_randomised and _sets_only_the_first(estimand, static):
        plain = {"1": "treatment", "0": "control"} if estimand.levels is None else {}
        arm = (plain | arm_labels(estimand)).get(str(static[0]), str(static[0]))
        return f"assignment to {arm if is_word(arm) else f'arm {arm}'}"
    if len(set(static)) == 1:
        label = arm_labels(estimand).get(str(static[0]))
        return label and f"{label} throughout" if static[1:] else label
    if _sets_only_the_first(estimand, static):
        plain = {"1": "starting treatment", "0": "not starting treatment"} if estimand.levels is None else {}
        first = arm_labels(estimand).get(str(static[0]), str(static[0]))
        return plain.get(first, f"starting {first}")
    runs = _runs(estimand, static)
    return ", then ".join(runs) if len(runs) <= _MOST_RUNS else f"the {UNNAMED[regime]} sequence"


def _runs(estimand: Estimand, static: Sequence[Treatment]) -> list[str]:
    names = {"1": "treatment", "0": "no treatment"} if estimand.levels is None else {}
    names |= {NATURAL: "treatment as observed"} | arm_labels(estimand)
    runs = [(names.get(str(each), str(each)), len(list(run))) for each, run in groupby(static)]
    return [*(f"{name} for {n} periods" if n > 1 else name for name, n in runs[:-1]), runs[-1][0]]


def _sets_only_the_first(estimand: Estimand, static: Sequence[Treatment] | None) -> bool:
    if static is None or static[0] == NATURAL:
        return False
    return set(static[1:]) == {NATURAL} if static[1:] else estimand.is_randomised


def is_intention_to_treat(estimand: Estimand) -> bool:
    """Tell whether the regimes set only the first of several treatments, or only a trial's assignment."""
    return all(_sets_only_the_first(estimand, static) for static in estimand.static_regimes)


def is_as_randomised(estimand: Estimand) -> bool:
    """Tell whether the regimes are a trial's arms, from which nobody can depart."""
    return estimand.is_randomised and is_intention_to_treat(estimand)


def not_randomised(estimand: Estimand) -> list[str]:
    """Name what the regimes set that chance did not decide, and that must therefore be adjusted for."""
    treatment = "adherence" if estimand.is_randomised else "treatment"
    return [
        *([treatment] if may_be_confounded(estimand) else []),
        *(["dropout"] if estimand.censoring else []),
    ]


def randomisation(estimand: Estimand) -> str | None:
    """Say what a trial's randomisation covers, and what it does not."""
    if not estimand.is_randomised:
        return None
    said = f"{'The first treatment' if estimand.treatment[1:] else 'Treatment'} was assigned at random"
    if has_stated_allocation(estimand):
        said += ", and the analysis allows for any differences between people in the allocation ratio"
        if not not_randomised(estimand):
            return f"{said}."
    if not (left := not_randomised(estimand)):
        return (
            f"{said}, and no dropout was recorded, so adjusting for covariates serves only to gain precision."
        )
    return (
        f"{said}. That does not protect against bias from {' or '.join(left)}, which {'are' if left[1:] else 'is'} "
        "adjusted for by the recorded covariates."
    )


def for_a_reader(estimand: Estimand, said: Message | Flag) -> str:
    """Return a caution, a note or a flag with the user's names for its columns and regimes."""
    words = estimand.vocabulary.among(estimand.time_order)

    def worded(part: Any) -> Any:
        if isinstance(part, ColumnName) and part.column in words.columns:
            return f"“{words.noun(part.column)}”"
        if isinstance(part, RegimeName) and part.regime in UNNAMED:
            return own_name(estimand, UNNAMED.index(part.regime)) or part
        return part

    message = said.message if isinstance(said, Flag) else said
    return as_note(Message(*map(worded, message.parts)))


def headings(estimand: Estimand) -> tuple[str, ...]:
    """Head the two regimes' columns: by their treatments, if each is one that has a short name."""
    return tuple(map(heading, short_names(estimand)))


def short_names(estimand: Estimand) -> tuple[str, ...]:
    """Return the same for use inside a sentence."""
    names = []
    for static in estimand.static_regimes:
        only = (
            static[0]
            if static and (len(set(static)) == 1 or _sets_only_the_first(estimand, static))
            else None
        )
        own = "natural course" if only == NATURAL else only if isinstance(only, str) else ""
        if estimand.is_randomised and own and not is_word(own):
            own = f"arm {own}"
        names.append(arm_labels(estimand).get(str(only), own))
    fits = all(
        0 < len(name) <= _LONGEST_HEADING and max(map(len, name.split())) <= _LONGEST_WORD for name in names
    )
    return tuple(names) if fits and len(set(names)) == len(names) else UNNAMED[: len(names)]


def moment(estimand: Estimand, value: float) -> str:
    """Name a time of follow-up, as in "2 years"; or "time 2", if its unit is not known."""
    unit = estimand.vocabulary.time_unit
    if unit is None:
        return f"time {time(value)}"
    if years := _whole_years(value, unit):
        return count(years, "year")
    return f"{time(value)} {unit.removesuffix('s') if value == 1 else unit}"


def time_axis(estimand: Estimand) -> tuple[dict[str, float], str]:
    """Return each outcome column's time and their unit: in years, if the tables name them all so."""
    times = estimand.times or ()
    unit = estimand.vocabulary.time_unit
    if all(years := tuple(_whole_years(each, unit) for each in times)):
        times, unit = years, "years"
    return dict(zip(estimand.outcome, times, strict=True)), unit or "time"


def _whole_years(value: float, unit: str | None) -> int:
    """Return the years that some days make, or 0. A year of follow-up is given as 365 days or as 365.25."""
    years = round(value / 365.25)
    return years if unit == "days" and 365 * years <= value <= ceil(365.25 * years) else 0


def at_outcome(estimand: Estimand, column: str) -> str:
    """Name the time of an outcome column; or the column, if the study has no times."""
    times = estimand.times
    return column if times is None else moment(estimand, times[estimand.outcome.index(column)])


def span(columns: Sequence[str]) -> str:
    """Name some columns by their first and their last."""
    return " to ".join(dict.fromkeys([columns[0], columns[-1]]))


def unit(estimand: Estimand) -> str:
    """Return the unit of the means that the effect compares. Risks have none, and others may not be known."""
    if estimand.contrast == "rmst":
        return estimand.vocabulary.time_unit or ""
    return estimand.vocabulary.unit(estimand.outcome[-1]) if estimand.outcome_type == "continuous" else ""


def in_unit(estimand: Estimand, text: str) -> str:
    """Add that unit in brackets."""
    word = "in " if estimand.contrast == "rmst" else ""  # "Up to 2 years (days)" would read as a slip.
    return f"{text} ({word}{own})" if (own := unit(estimand)) else text


def natural_course(estimand: Estimand) -> int | None:
    """Return the number of the regime that leaves every treatment as observed, if there is one."""
    found = (k for k, static in enumerate(estimand.static_regimes) if set(static or ()) == {NATURAL})
    return next(found, None)


def horizon(estimand: Estimand, columns: tuple[str, ...] = ()) -> str:
    """Name the end of follow-up. The last of some columns, by default the outcomes, is named unless it has a label."""
    columns = columns or estimand.outcome
    is_labelled = estimand.noun(columns) is not None
    if estimand.times is None:
        return "the end of follow-up" if is_labelled else columns[-1]
    return moment(estimand, estimand.times[-1]) + ("" if is_labelled else f" ({columns[-1]})")


def outcome(estimand: Estimand) -> str:
    """Name a regime's mean or risk at the last outcome column, whatever the scale of the effect."""
    target = estimand.outcome[-1]
    noun = estimand.noun(estimand.outcome)
    is_timed = estimand.times is not None or (noun is not None and len(estimand.outcome) > 1)
    end = "the end of follow-up" if estimand.times is None else at_outcome(estimand, target)
    when = f" at {end}" if is_timed else ""
    risk = "cumulative incidence" if estimand.competing else "risk"
    return {
        "continuous": f"the mean {noun or f'of {target}'}{when}",
        "binary": f"the risk {f'of {noun}' if noun else f'that {target} is 1'}{when}",
        "survival": f"the {risk} of {estimand.event} by {horizon(estimand)}",
    }[estimand.outcome_type]


def competing_outcome(estimand: Estimand) -> str:
    """Name the risk of the competing event."""
    end = horizon(estimand, estimand.competing)
    return f"the cumulative incidence of {estimand.competing_event} by {end}"


def restricted_mean(estimand: Estimand) -> str:
    """Name the restricted mean survival time, without its horizon."""
    return f"the restricted mean {'time free of both events' if estimand.competing else 'survival time'}"


def measure(estimand: Estimand) -> str:
    """Name what the effect compares between the regimes."""
    if estimand.contrast == "rmst":
        return f"{restricted_mean(estimand)} up to {horizon(estimand)}"
    return outcome(estimand)


def effect_name(estimand: Estimand) -> str:
    """Head a column of effects."""
    return "Risk ratio" if estimand.is_ratio else "Effect"


def contrast(estimand: Estimand, of: str | None = None) -> str:
    """Say which way the regimes are compared, and in what: by default the `measure`."""
    opening = "Ratio of" if estimand.is_ratio else "Effect on"
    return f"{opening} {in_unit(estimand, of or measure(estimand))}: {_compared(estimand)}{among(estimand)}"


def since(estimand: Estimand) -> str:
    """Say when the regimes start, if that is at a later landmark."""
    return f" from {estimand.treatment[0]} on" if estimand.landmark else ""


def population(estimand: Estimand) -> str:
    """Count the people, and at a later landmark say who they are."""
    who = str(People(estimand.people, "person-trial")) if estimand.trial else f"{estimand.people:,} people"
    if estimand.persons is not None:
        who = f"{estimand.people:,} rows of {estimand.persons:,} people"
    if estimand.landmark:
        who += f" still at risk before {estimand.treatment[0]} (landmark {estimand.landmark})"
    return f"{who} who had a real chance of both regimes" if estimand.population == "overlap" else who


def among(estimand: Estimand) -> str:
    """Say whose effect it is, if it is not everyone's."""
    return {
        "everyone": "",
        "treated": ", in those who started on the treated regime",
        "overlap": ", in the overlap population",
    }[estimand.population]


def effect_of(estimand: Estimand) -> str:
    """Complete "the" with the kind of effect, the regimes, the scale and the outcome."""
    if len(estimand.regimes) == 1:
        return f"outcome of {in_words(estimand)}"
    kind = "intention-to-treat " if is_intention_to_treat(estimand) else ""
    sets_all = all(static and static[1:] and NATURAL not in static for static in estimand.static_regimes)
    return f"{'per-protocol ' if estimand.is_randomised and sets_all else kind}effect of {in_words(estimand)}"


def in_words(estimand: Estimand) -> str:
    """Name the regimes, the scale and the outcome."""
    what = measure(estimand)
    if estimand.outcome_type == "survival":
        periods = count(estimand.periods or len(estimand.treatment), "period")
        if not estimand.competing and estimand.contrast != "rmst":
            what = f"the cumulative risk of {estimand.event} by {horizon(estimand)}"
        if estimand.vocabulary.time_unit is None:
            what += f", the end of {periods}"
    what = in_unit(estimand, what)
    scale = ", as a ratio" if estimand.is_ratio else ""
    if estimand.landmark and estimand.times is not None:
        what += ", counted from the landmark"
    dropout = ", had nobody dropped out" if estimand.censoring else ""
    return f"{_compared(estimand)}{scale}, on {what}{dropout}{among(estimand)}"


def which_risk(estimand: Estimand) -> str | None:
    """Say how a survival outcome treats competing events, which decides what its risk means."""
    if estimand.competing:
        name = estimand.noun(estimand.competing) or ", ".join(estimand.competing)
        which = "" if name == COMPETING_EVENT else f" ({name})"
        return (
            f"Each risk is a cumulative incidence: whoever has the competing event first{which} never has the event, "
            "and is not censored. A treatment can seem to prevent the event by killing, so the two risks must be read "
            "together."
        )
    if estimand.outcome_type != "survival":
        return None
    what = "survival" if estimand.contrast == "rmst" else "the risk"
    if estimand.censoring:
        return (
            "No competing event was declared. If one, such as death from another cause, was recorded as dropout, "
            f"the estimand is {what} in a world without that event."
        )
    return (
        "Neither dropout nor a competing event was declared. Anyone who had a competing event, such as death from "
        "another cause, counts as free of the event to the end."
    )


def scale(estimand: Estimand) -> str | None:
    """Say how to read an effect that is not a difference of means or risks."""
    if estimand.is_ratio:
        return f"The effect is the risk ratio, {' over '.join(short_names(estimand))}, so 1 means no effect."
    if estimand.contrast != "rmst" or estimand.times is None:
        return None
    return (
        "The restricted mean survival time (RMST) is the mean time free of "
        f"{'both events' if estimand.competing else estimand.event} up to {moment(estimand, estimand.times[-1])}, in "
        + (unit(estimand) or "the units of the study's times")
        + ". Events count at the end of their period. A higher value is longer survival."
    )


def on_regimes(estimand: Estimand) -> Iterator[str]:
    """Explain the regimes that their names do not."""
    starts = [start or "" for start in estimand.starts]
    if natural_course(estimand) is not None:
        yield "The natural course leaves everyone's treatment as it was observed."
    if estimand.treatment[1:] and any(
        _sets_only_the_first(estimand, each) for each in estimand.static_regimes
    ):
        what = "Assignment" if estimand.is_randomised else "A regime of starting"
        yield f"{what} sets only the first treatment. Later treatment stays as it was observed."
    for name, static in zip(UNNAMED, estimand.static_regimes, strict=False):
        if len(runs := _runs(estimand, static or [NATURAL])) > _MOST_RUNS:
            yield f"The {name} sequence is {', then '.join(runs)}."
    if any(start.startswith("start_within") for start in starts):
        yield (
            "Within a grace period people start treatment when they did in the data, or else at its end. Once "
            "started, they stay on it."
        )
    if any(start.startswith("start_when") for start in starts):
        yield "Treatment starts in the first period in which the condition holds. Once started, people stay on it."
    arms = arm_labels(estimand)
    if None in estimand.static_regimes and arms:
        codes = {"1": "treated (1)", "0": "untreated (0)"} if estimand.levels is None else {}
        meanings = (f"{codes.get(level, repr(level))} means {name}" for level, name in arms.items())
        yield f"{capital(and_list(meanings))}."
    if estimand.levels is not None and len(estimand.levels) > 2:
        names = (
            "some rare ones" if level == RARE else repr(arms.get(level, level)) for level in estimand.levels
        )
        others = "People on a label that a regime does not allow stay in the models, but do not follow that regime."
        if is_as_randomised(estimand):
            others = "People who were assigned to an arm that is not compared stay in the models."
        yield f"The treatment has the labels {and_list(names)}. {others} They are not dropouts."


def explained(estimand: Estimand) -> list[str]:
    """Say all that a reader needs beside the estimand's name."""
    said = randomisation(estimand), which_risk(estimand), scale(estimand), *on_regimes(estimand)
    return [each for each in said if each]


def _compared(estimand: Estimand) -> str:
    # Without quotes, "when cd4 < 350 minus never treated" reads as arithmetic in the condition.
    quoted = (
        f'"{name}"' if (start or "").startswith("start_when") else name
        for name, start in zip(regimes(estimand), estimand.starts, strict=False)
    )
    return (" relative to " if estimand.is_ratio else " minus ").join(quoted) + since(estimand)
