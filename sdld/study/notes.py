"""What a study points out about data that it accepts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from sdld.columns.values import NAME_THE_PERSON, is_missing, yes_no
from sdld.data.cohort import Cohort
from sdld.data.encoded import EncodedStudy
from sdld.data.rare import FEWEST, people_by_level
from sdld.data.timeline import Role
from sdld.messages import Message, Note, caution, column_names, joined, listed, mention, naming, note
from sdld.sentences import ColumnName, People, RareLabel, Words

_MOST_COLUMNS = 8


def cautions_on(study: EncodedStudy, is_inferred: bool) -> Iterator[Note]:
    """Yield what was inferred or looks doubtful. `is_inferred` is about the value that marks dropout."""
    if is_inferred and (inferred := study.coding.value) is not None:
        yield caution(
            "In {columns}, {dropout} was read as dropout and {other} as still observed, as the missing outcomes show.",
            "Pass {argument} to confirm it.",
            columns=column_names(study.names(Role.CENSORING)),
            dropout=Words(inferred),
            other=Words(str(1 - int(inferred))),
            argument=mention("censored", int(inferred)),
        )
    yield from _on_rare_treatments(study.cohort)
    yield from _on_competing_events(study)
    yield from _on_missing_outcomes(study)
    yield from _on_covariates(study.cohort)


def _on_rare_treatments(cohort: Cohort) -> Iterator[Note]:
    """Point out treatments that so few people take that they may be slips."""
    columns = cohort.with_role(Role.TREATMENT)
    if (levels := columns[0].levels) is None:
        return
    counts = np.sum([people_by_level(cohort, [column]) for column in columns], axis=0)
    if len(rare := np.flatnonzero(counts < min(FEWEST, counts.max() / 10))):
        yield caution(
            "The treatment has labels that occur fewer than {fewest} times{how} ({labels}). Each counts as a "
            "treatment of its own.",
            "Check that none is a misspelling or a code for a missing value.",
            fewest=Words(str(FEWEST)),
            how="" if cohort.person is None else Words(", counting a person once in each period"),
            labels=listed(RareLabel(levels[code]) for code in rare),
        )


def _on_competing_events(study: EncodedStudy) -> Iterator[Note]:
    """Point out people whose two records of one period leave the result to their order."""
    cohort = study.cohort
    also_event = np.zeros(len(cohort), dtype=bool)
    also_dropout = np.zeros(len(cohort), dtype=bool)
    start = 0
    outcomes = cohort.with_role(Role.OUTCOME)
    for column, outcome in zip(cohort.with_role(Role.COMPETING), outcomes, strict=False):
        also_event |= (cohort.last_seen == column.position) & (yes_no(study.frame[outcome.name]) == 1)
        left_before = (cohort.last_seen >= start) & (cohort.last_seen < column.position)
        also_dropout |= left_before & (yes_no(study.frame[column.name]) == 1)
        start = outcome.position + 1
    if also_event.any():
        yield caution(
            "For {n} the event and the competing event fall in one period, and only the competing event counts.",
            "Where the event came first, set the competing one to 0.",
            n=People(cohort.count_people(also_event), "person"),
        )
    if also_dropout.any():
        yield caution(
            "For {n} a competing event falls in the period in which they drop out, and only the dropout counts.",
            "If they left because of that event, mark them as not censored.",
            n=People(cohort.count_people(also_dropout), "person"),
        )


def _on_missing_outcomes(study: EncodedStudy) -> Iterator[Note]:
    cohort = study.cohort
    added = [column.position for column in cohort.with_role(Role.CENSORING) if column.made_for is not None]
    final = cohort.columns[-1].name
    if added and (returned := np.isin(cohort.last_seen, added) & ~is_missing(study.frame[final])).any():
        yield caution(
            "{n} people count as dropouts from an earlier outcome that they lack, although they have {final}.",
            "To keep them, name the earlier outcomes as covariates, with `missing='indicator'`.",
            n=People(cohort.count_people(returned)),
            final=ColumnName(final),
        )


def _on_covariates(cohort: Cohort) -> Iterator[Note]:
    expected = [Role.COMPETING]
    if cohort.has_events_in_time and not cohort.with_role(Role.CENSORING):
        # Without dropout, events can follow one another with nothing between them.
        expected.append(Role.OUTCOME)
    if unused := [c.name for c in cohort.blocks[-1][:-1] if c.role not in expected and c.made_for is None]:
        yield caution(
            "No model adjusts for {names}: no treatment or censoring follows.",
            "Check that the columns are in time order.",
            names=column_names(unused),
        )
    for column in cohort.baseline:
        could_be_id = column.levels is None and len(cohort) >= 50 and not column.is_binary
        if could_be_id and not (column.values % 1).any() and len(np.unique(column.values)) == len(cohort):
            yield caution(
                "Covariate {name} is a different whole number in every row.",
                "If it identifies people, {how} so that no model or split uses it.",
                name=ColumnName(column.name),
                how=NAME_THE_PERSON,
            )


def most_missing(counts: Mapping[str, int], noun: str = "") -> Message:
    """Name the columns that lack the most values, each with its count."""
    most = sorted(filter(counts.get, counts), key=lambda name: -counts[name])
    each = [
        naming("{name} ({n})", name=ColumnName(name, is_quoted=False), n=People(counts[name], noun))
        for name in most
    ]
    shown = joined(each[:_MOST_COLUMNS], ", ")
    if others := most[_MOST_COLUMNS:]:
        return Message(shown, Words(f" and {len(others)} other columns"))
    return shown


def notes_on_gaps(study: EncodedStudy) -> Iterator[Note]:
    """Say what was done about missing values, as the user asked."""
    cohort = study.cohort
    count, noun = (cohort.count, "person-trial") if cohort.trial else (cohort.count_people, "")
    filled = {c.name: count(c.missing) for c in cohort.columns if c.missing is not None}
    if (imputations := study.imputations) is not None and imputations.given:
        yield note(
            "The {count} completed tables differ in {columns}. The results are right only if those values are "
            "missing at random, and if the imputation model had the outcome and was fitted in each arm apart.",
            count=Words(str(imputations.count)),
            columns=most_missing({name: filled.pop(name) for name in imputations.given[0].columns}, noun),
        )
    if imputations is not None and not imputations.given:
        yield note(
            "Missing values of {columns} are imputed {count} times. That assumes that they are missing at "
            "random, given the other covariates, the treatments, the dropout and the outcomes.",
            count=Words(str(imputations.count)),
            columns=most_missing(filled, noun),
        )
    elif filled:
        yield note(
            "The models fill in missing values of {columns}, and adjust for their being missing. That assumes that a "
            "value which was not recorded had no bearing on treatment or dropout.",
            columns=most_missing(filled, noun),
        )
    for column in cohort.with_role(Role.CENSORING):
        if column.made_for is not None:
            yield note(
                "In {column}, {n} people without {outcome} count as dropouts.",
                column=ColumnName(column.name, is_quoted=False),
                n=People(cohort.count_people(cohort.last_seen == column.position)),
                outcome=ColumnName(column.made_for, is_quoted=False),
            )
