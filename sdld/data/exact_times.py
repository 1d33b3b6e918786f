"""When each person's follow-up really ended, which a study's columns round to their steps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Cohort
from sdld.data.timeline import Role


@dataclass(frozen=True, eq=False)
class ExactTimes:
    """Each person's time to an event or to censoring, and the time of each outcome column on the same clock.

    That clock is the whole study's, even at a landmark, so that no subtraction can break a tie.
    """

    people: Floats
    outcomes: dict[str, float]

    @classmethod
    def of(cls, cohort: Cohort, people: Floats) -> ExactTimes | None:
        """Return a whole study's, or None unless its outcome is an event and has times."""
        if cohort.outcome_type != "survival" or cohort.times is None:
            return None
        names = (column.name for column in cohort.with_role(Role.OUTCOME))
        return cls(people, dict(zip(names, cohort.times, strict=True)))

    def among(self, rows: Ints) -> ExactTimes:
        """Return those of some people."""
        return replace(self, people=self.people[rows])

    def contradicted_by(self, cohort: Cohort) -> Mask:
        """Mark who has no time, or one that no rounding would make the step in which they leave the cohort."""
        outcomes = cohort.with_role(Role.OUTCOME)
        passed = np.searchsorted([column.position for column in outcomes], cohort.last_seen)
        events = [column.position for column in (*outcomes, *cohort.with_role(Role.COMPETING))]
        edges = np.array([0, *self.outcomes.values(), np.inf])
        earliest = edges[np.where(np.isin(cohort.last_seen, events), passed, np.maximum(passed - 1, 0))]
        return ~((self.people >= earliest) & (self.people <= edges[passed + 1]))
