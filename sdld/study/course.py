"""How far each current patient has come, read from a table with the columns that a study had."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from sdld.arrays import Ints, Mask
from sdld.columns.values import is_missing, offending, yes_no
from sdld.data.cohort import Column
from sdld.data.conversion import Conversion, saved_conversions
from sdld.data.dropout import DropoutCoding
from sdld.data.encoded import EncodedStudy
from sdld.data.rare import places_among, rare_labels
from sdld.data.timeline import Role
from sdld.errors import DataError, listing, warn
from sdld.privacy.kinds import Own, Public
from sdld.study.landmark import ends_follow_up

# What a blank in a column means for someone with later values: nothing, or that they cannot be placed.
# "if present" lets a table go without the column altogether.
Need = Literal["never", "if present", "always"]
_EXITS = {
    Role.CENSORING: "dropped out",
    Role.COMPETING: "had the competing event",
    Role.OUTCOME: "had the event",
}


@dataclass(frozen=True)
class Entry:
    """One column of the study.

    Attributes
    ----------
    landmark
        The number of treatment columns before it, and so the first landmark at which it is known.
    is_exit
        Whether people leave the risk set at it.
    has_gaps
        Whether people at risk could lack it.
    coding
        For a censoring column, its two values.
    """

    name: Own[str]
    role: Role
    landmark: Public[int]
    is_exit: bool
    has_gaps: bool
    need: Need
    coding: Public[DropoutCoding | None] = None


@dataclass(frozen=True)
class Course:
    """A study's columns in time order, without anyone's values. The rest is as in `EncodedStudy`."""

    entries: tuple[Entry, ...]
    recoded: Own[tuple[str, ...]] = ()
    conversions: tuple[Conversion, ...] | None = None

    @classmethod
    def of(cls, study: EncodedStudy) -> Course:
        """Describe a study."""
        own = [column for column in study.cohort.columns if column.made_for is None]
        conversions = saved_conversions(study.conversions, own, rare_labels(study.cohort))
        return cls(tuple(_entry(study, column) for column in own), study.recoded, conversions)

    @property
    def treatment(self) -> tuple[str, ...]:
        """The treatment column of each landmark."""
        return tuple(entry.name for entry in self.entries if entry.role is Role.TREATMENT)

    def as_in_study(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table with its treatment's two labels as 1 and 0, if the study had them so."""
        coded = {}
        for name in (name for name in self.treatment if self.recoded and name in table):
            places = places_among(table[name], self.recoded)
            # Any other value stays, for the tree to refuse if it needs it.
            coded[name] = table[name].astype(object).where(np.isnan(places), 1 - places)
        return table.assign(**coded)

    def locate(self, table: pd.DataFrame) -> tuple[Ints, list[str]]:
        """Return each row's latest landmark, and why it cannot be placed there if it cannot."""
        recorded = {
            entry.name: ~is_missing(table[entry.name]) for entry in self.entries if entry.name in table
        }
        self._check_columns(list(table.columns))
        latest = np.zeros(len(table), dtype=np.intp)
        for number in range(1, len(self.treatment)):
            latest[self._has_reached(number, recorded, len(table))] = number
        nobody = np.zeros(len(table), dtype=bool)
        reasons = np.full(len(table), "", dtype=object)
        for entry in (entry for entry in self.entries if entry.is_exit and entry.name in recorded):
            read = np.flatnonzero(recorded[entry.name] & (reasons == ""))
            leaves = _leaves(entry, table[entry.name].iloc[read])
            reasons[read[leaves]] = f"{_EXITS[entry.role]} ({entry.name})"
        for entry in self.entries:
            if entry.need == "always" or (entry.need == "if present" and entry.name in recorded):
                is_due = latest >= entry.landmark + (entry.role is Role.TREATMENT)
                lacking = is_due & ~recorded.get(entry.name, nobody) & (reasons == "")
                reasons[lacking] = f"{entry.name} is missing, though later columns are recorded"
        return latest, reasons.tolist()

    def _check_columns(self, columns: list[str]) -> None:
        """Look into absent columns, which would otherwise pass for what has not happened yet."""
        names = [entry.name for entry in self.entries]
        others = {_letters(name): name for name in columns if name not in names}
        for name in names:
            if name not in columns and (other := others.get(_letters(name))):
                raise DataError(
                    f"The new data have {other!r}, where the study has {name!r}. Give it the study's name, or "
                    "leave it out if it is something else."
                )
        if not (present := [place for place, name in enumerate(names) if name in columns]):
            raise DataError(
                f"The new data have none of the study's columns ({listing(names, 12)}). Give them those names."
            )
        censoring = (entry.name for entry in self.entries[: present[-1]] if entry.role is Role.CENSORING)
        if absent := [name for name in censoring if name not in columns]:
            warn(f"The new data lack {listing(absent)}, so nobody is taken to have dropped out there.")

    def _has_reached(self, number: int, recorded: dict[str, Mask], people: int) -> Mask:
        """Mark who has a value that is first known at a landmark.

        A 0 in an event or censoring column can mean "not so far". So those count only if nothing else has to be
        measured in between, and the treatment before them is recorded.
        """
        nobody = np.zeros(people, dtype=bool)
        between = [e for e in self.entries if e.landmark == number and e.role is not Role.TREATMENT]
        measured = [entry for entry in between if not entry.is_exit]
        exits = [entry.name for entry in between if entry.is_exit]
        signs = [self.treatment[number], *(entry.name for entry in measured)]
        reached = np.any([recorded.get(name, nobody) for name in signs], axis=0)
        if not measured or (exits and all(entry.has_gaps for entry in measured)):
            events = [entry.name for entry in between if entry.is_exit and entry.role is not Role.CENSORING]
            closing = [self.treatment[number - 1], *(events or exits)]
            reached |= np.all([recorded.get(name, nobody) for name in closing], axis=0)
        return np.asarray(reached)


def _letters(name: str) -> str:
    """Return a name without its case and its separators, but for those between two digits."""
    return re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", name.casefold())


def _entry(study: EncodedStudy, column: Column) -> Entry:
    cohort = study.cohort
    is_exit = ends_follow_up(cohort, column)
    is_censoring = column.role is Role.CENSORING
    lack_is_dropout = any(each.made_for == column.name for each in cohort.with_role(Role.CENSORING))
    need: Need = "if present" if column.role is Role.TREATMENT else "never"
    if lack_is_dropout or (is_exit and not is_censoring):
        need = "always"
    coding = None
    if is_censoring:
        coding = study.coding.as_read_in(study.frame[column.name][cohort.at_risk(column.position)])
    landmark = sum(each.position < column.position for each in cohort.with_role(Role.TREATMENT))
    return Entry(column.name, column.role, landmark, is_exit, column.missing is not None, need, coding)


def _leaves(entry: Entry, column: pd.Series) -> Mask:
    marks, meaning = yes_no(column), "1 for an event and 0"
    if (coding := entry.coding) is not None:
        marks = coding.marks(column)
        meaning = f"{coding.value or 'censored'!r} for dropout and {coding.staying or 'uncensored'!r}"
    if (odd := np.isnan(marks)).any():
        raise DataError(
            f"Column {entry.name!r} has {offending(column, odd)}. "
            f"As in the study, give {meaning} for none; or leave it blank if it is not yet known."
        )
    return np.equal(marks, 1)
