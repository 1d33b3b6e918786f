"""Who is still in the study, and why and when the others left."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sdld.arrays import Mask
from sdld.errors import DataError


class Roster:
    """People leave for the first reason that applies. `flow` has the number left after each exclusion."""

    def __init__(self, people: int) -> None:
        self.present = np.ones(people, dtype=bool)
        self.flow = {"In the records": people}
        self._exits: list[tuple[str, str | None, int | None]] = [("complete", None, None)]
        self._exit = np.zeros(people, dtype=np.intp)

    def require(self, met: Mask, step: str, reason: str, is_stated: bool) -> None:
        """Exclude those who do not meet a criterion. One that the design states is a step even if all meet it."""
        if self.leave(~met, "excluded", reason, 0).any() or (is_stated and step not in self.flow):
            self.flow[step] = int(self.present.sum())
        if self.present.sum() < 2:
            steps = "; ".join(f"{name}: {left:,}" for name, left in self.flow.items())
            raise DataError(f"Too few people are left for a cohort ({steps}). Check the last of these steps.")

    def leave(self, who: Mask, status: str, reason: str, window: int) -> Mask:
        """Record the exit of those who are still present, and return them."""
        leaving = who & self.present
        if leaving.any():
            self._exit[leaving] = len(self._exits)
            self._exits.append((status, reason, window))
            self.present = self.present & ~leaving
        return leaving

    @property
    def reasons_after_baseline(self) -> list[str | None]:
        """Each reason for which someone in the cohort has left."""
        return list(dict.fromkeys(reason for _, reason, window in self._exits if window))

    def to_frame(self) -> pd.DataFrame:
        """Return how each person's follow-up ended, why, and in or before which window."""
        exits = pd.DataFrame(self._exits, columns=["status", "reason", "window"])
        return exits.astype({"window": "Int64"}).take(self._exit).reset_index(drop=True)
