"""What the cautions on a cohort look at."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdld.arrays import Mask
from sdld.records.batches import Enrolment, Members
from sdld.records.follow_up import FollowUp
from sdld.records.histories import Histories
from sdld.records.missingness import Track
from sdld.records.options import PrepareOptions
from sdld.records.tables import Records
from sdld.sentences import People


@dataclass(frozen=True)
class Draft:
    """What `prepare` has made of the records, just before it builds the table. An event has no `outcome` track."""

    records: Records
    histories: Histories
    enrolment: Enrolment
    follow_up: FollowUp
    treatment: Track
    outcome: Track | None
    covariates: list[Track]

    @property
    def options(self) -> PrepareOptions:
        return self.records.options

    @property
    def members(self) -> Members:
        return self.enrolment.members

    def people(self, marked: Mask | np.bool_ | bool = True, noun: str = "") -> People:
        """Count the people behind some of the cohort's rows, of which each can have several."""
        return People(self.members.count_people(np.broadcast_to(marked, len(self.members))), noun)
