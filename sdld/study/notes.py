"""What a study points out about data that it accepts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from sdld.columns.values import is_missing, yes_no
from sdld.data.cohort import Cohort
from sdld.data.encoded import EncodedStudy
from sdld.data.rare import FEWEST
from sdld.data.timeline import Role
from sdld.errors import listing
from sdld.messages import advice, mention, naming


def notes_on(study: EncodedStudy, is_inferred: bool) -> Iterator[str]:
    """Yield what was inferred or looks doubtful. `is_inferred` is about the value that marks dropout."""
    cohort = study.cohort
    if is_inferred and (inferred := study.coding.value) is not None:
        yield (
            f"In {listing(study.names(Role.CENSORING))}, {inferred} was read as dropout and {1 - int(inferred)} "
            "as still observed, as the missing outcomes show. Pass "
            + mention("censored", int(inferred))
            + " to confirm it."
        )
    yield from _on_rare_labels(study)
    yield from _on_competing_events(study)
    yield from _on_missing_outcomes(study)
    # Without dropout, events can follow one another with nothing between them.
    expected = [
        Role.COMPETING,
        *[Role.OUTCOME] * (cohort.has_events_in_time and not study.names(Role.CENSORING)),
    ]
    if unused := [c.name for c in cohort.blocks[-1][:-1] if c.role not in expected and c.made_for is None]:
        yield (
            f"No model adjusts for {listing(unused)}: no treatment or censoring follows. "
            "Check that the columns are in time order."
        )
    for column in cohort.baseline:
        could_be_id = column.levels is None and len(cohort) >= 50 and not column.is_binary
        if could_be_id and not (column.values % 1).any() and len(np.unique(column.values)) == len(cohort):
            yield (
                f"Covariate {column.name!r} is a different whole number in every row. "
                "If it identifies people, "
                + advice("identifier", naming("name it in `person=`"))
                + " so that no model or split uses it."
            )


def _on_rare_labels(study: EncodedStudy) -> Iterator[str]:
    """Point out treatments that so few people take that they may be slips."""
    if (levels := study.treatment_levels) is None:
        return
    cohort = study.cohort
    taken = [column.values[cohort.at_risk(column.position)] for column in cohort.with_role(Role.TREATMENT)]
    counts = np.bincount(np.concatenate(taken).astype(int), minlength=len(levels))
    if rare := np.count_nonzero(counts < min(FEWEST, counts[0] / 10)):  # The labels run from the commonest.
        yield (
            f"The treatment has labels that occur fewer than {FEWEST} times ({listing(levels[-rare:])}). Each counts "
            "as a treatment of its own, so check that none is a misspelling or a code for a missing value."
        )


def _on_competing_events(study: EncodedStudy) -> Iterator[str]:
    """Point out people whose two records of one period leave the result to their order."""
    cohort = study.cohort
    also_event = np.zeros(len(cohort), dtype=bool)
    also_dropout = np.zeros(len(cohort), dtype=bool)
    start = 0
    for column, outcome in zip(
        cohort.with_role(Role.COMPETING), cohort.with_role(Role.OUTCOME), strict=False
    ):
        also_event |= (cohort.last_seen == column.position) & (yes_no(study.frame[outcome.name]) == 1)
        left_before = (cohort.last_seen >= start) & (cohort.last_seen < column.position)
        also_dropout |= left_before & (yes_no(study.frame[column.name]) == 1)
        start = outcome.position + 1
    if also_event.any():
        yield (
            f"For {also_event.sum():,} people the event and the competing event fall in one period, and only the "
            "competing event counts. Where the event came first, set the competing one to 0."
        )
    if also_dropout.any():
        yield (
            f"For {also_dropout.sum():,} people a competing event falls in the period in which they drop out, and "
            "only the dropout counts. If they left because of that event, mark them as not censored."
        )


def _on_missing_outcomes(study: EncodedStudy) -> Iterator[str]:
    cohort = study.cohort
    added = [column.position for column in cohort.with_role(Role.CENSORING) if column.made_for is not None]
    final = cohort.columns[-1].name
    if added and (returned := np.isin(cohort.last_seen, added) & ~is_missing(study.frame[final])).any():
        yield (
            f"{returned.sum():,} people count as dropouts from an earlier outcome that they lack, although they "
            f"have {final!r}. To keep them, name the earlier outcomes as covariates, with "
            + naming("`missing='indicator'`.")
        )


def most_missing(counts: Mapping[str, int]) -> str:
    """Name the columns that lack the most values, each with its count."""
    most = sorted(filter(counts.get, counts), key=lambda name: -counts[name])
    shown = ", ".join(f"{name} ({counts[name]:,})" for name in most[:8])
    return shown + (f" and {len(most) - 8} other columns" if most[8:] else "")


def remarks_on_gaps(cohort: Cohort) -> Iterator[str]:
    """Say what was done about missing values, as the user asked."""
    filled = {c.name: int(c.missing.sum()) for c in cohort.columns if c.missing is not None}
    if filled:
        yield (
            f"The models fill in missing values of {most_missing(filled)}, and adjust for their being missing. That "
            "assumes that a value which was not recorded had no bearing on treatment or dropout."
        )
    for column in cohort.with_role(Role.CENSORING):
        if column.made_for is not None:
            count = np.count_nonzero(cohort.last_seen == column.position)
            yield f"In {column.name}, {count:,} people without {column.made_for} count as dropouts."
