"""A table that comes with its columns' roles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sdld.messages import own_note
from sdld.records import PreparedStudy, prepare
from sdld.study.study import Study


@dataclass(frozen=True, eq=False)
class Dataset:
    """A wide table (`frame`), the arguments that make it a `Study` (`roles`), and a `description`.

    Examples
    --------
    >>> import sdld
    >>> data = sdld.datasets.simulate_paper(500)
    >>> len(sdld.Study(data.frame.head(300), **data.roles)), len(data.study())
    (300, 500)
    """

    frame: pd.DataFrame = field(repr=False)
    roles: dict[str, Any]
    description: str

    def study(self) -> Study:
        """Return the table as a `Study`."""
        return Study(self.frame, **self.roles, notes=self.description)


@dataclass(frozen=True, eq=False)
class Simulation(Dataset):
    """Simulated data, together with the true effect of always against never being treated.

    `true_ate` is the average treatment effect in the whole population. ``true_effect(frame)`` returns the
    conditional average treatment effect, given each row's baseline covariates.
    """

    true_ate: float
    true_effect: Callable[[pd.DataFrame], pd.Series] = field(repr=False)


@dataclass(frozen=True, eq=False)
class VisitDataset(Dataset):
    """A table with one row for each visit (`frame`), the arguments for `prepare` (`roles`), and a `description`.

    Examples
    --------
    >>> import sdld
    >>> data = sdld.datasets.simulate_clinic(1000)
    >>> sdld.prepare(data.frame, **data.roles).frame.equals(data.study().frame)
    True
    """

    def study(self) -> PreparedStudy:
        """Prepare the visits, and return a study with one row for each person."""
        study = prepare(self.frame, **self.roles)
        study.internal = study.internal.with_notes([own_note(self.description)])
        return study


@dataclass(frozen=True, eq=False)
class VisitSimulation(VisitDataset, Simulation):
    """Simulated visits, together with the true effect of always against never being treated.

    `true_ate` refers to the prepared cohort. `true_effect` accepts either that cohort's rows or the visits.
    """
