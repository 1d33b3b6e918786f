"""What a study of sequential trials must say: its design, and what its counts are of."""

from __future__ import annotations

from sdld.report.formatting import count, sentences
from sdld.results.estimand import Estimand
from sdld.results.findings import Findings
from sdld.sentences import People

# How the steps of a flow begin if they describe the emulation, and are no criteria of eligibility.
_OF_THE_DESIGN = ("Possible entries", "Kept:")


def is_of_design(estimand: Estimand, step: str) -> bool:
    """Tell whether a step of the flow gives the trials' spacing, or a sampling of their entrants."""
    return bool(estimand.trial) and step.startswith(_OF_THE_DESIGN)


def design(estimand: Estimand) -> str | None:
    """Say how people entered the trials."""
    if not estimand.trial:
        return None
    return sentences(
        f"The data are those of {count(estimand.trials, 'sequential trial')}. A person could enter several, each "
        "with its own time zero and baseline, and each entry is a person-trial.",
        *(f"{step}." for step, _ in estimand.flow if is_of_design(estimand, step)),
        "Sampling weights make the person-trials stand for those from which they were drawn."
        if estimand.weighted
        else None,
    )


def analysis(estimand: Estimand) -> str | None:
    """Say how the analysis allows for the design."""
    if not estimand.trial:
        return None
    unit = "person" if estimand.clusters is None else "cluster"
    return (
        f"The trials were pooled, with the trial's number ({estimand.baseline_words.noun(estimand.trial)}) as a "
        "baseline covariate. A person's trials stayed together wherever the data were divided or resampled, and "
        f"standard errors take the {unit} as the independent unit."
    )


def events(findings: Findings) -> str | None:
    """Count the whole study's events, both ways."""
    estimand, found = findings.estimand, findings.overall.events
    if not estimand.trial or found is None:
        return None
    said = f"In all, {estimand.event} occurred in {People(found.total, 'person-trial')}"
    if found.competing is not None:
        said += f", and {estimand.competing_event} in {People(found.competing, 'person-trial')}"
    return f"{said}."


def counts(estimand: Estimand, has_groups: bool = True) -> str | None:
    """Say what the counts are of, and which numbers are weighted."""
    if not estimand.trial:
        return None
    return sentences(
        "Counts and their shares are of person-trials, unless they say people. One person's event can count in "
        "several trials.",
        "One person can be in several subgroups, as covariates change between trials."
        if has_groups
        else None,
        "Counts, their shares and event rates are not weighted. Estimates are, crude ones too."
        if estimand.weighted
        else None,
    )
