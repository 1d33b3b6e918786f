"""Following the cohort, step by step."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Mask
from sdld.errors import DataError, listing
from sdld.messages import naming
from sdld.records.eligibility import Roster
from sdld.records.endings import Endings
from sdld.records.options import PrepareOptions
from sdld.records.series import DECIMALS
from sdld.records.steps import midpoints
from sdld.records.time_scale import Clock
from sdld.records.waves import Columns


@dataclass(frozen=True)
class Step:
    """A stretch of a window, up to the time `end`. A window is one step, unless exact times are followed.

    Of those who are `entering`, the `reached` are uncensored at its outcome. `event` and `competing` mark who
    has had those by its end.
    """

    window: int
    end: float
    is_last: bool
    entering: Mask
    reached: Mask
    event: Mask
    competing: Mask


class FollowUp:
    """Applies the rules for censoring to those who are in a roster.

    Masks are people by windows. `reached` marks who is uncensored and at risk at a window's last outcome, and
    `active` who goes on to have its covariates and treatment.
    """

    def __init__(
        self,
        roster: Roster,
        endings: Endings,
        grid: Floats,
        treatments: Columns,
        options: PrepareOptions,
        clock: Clock,
    ) -> None:
        self._roster = roster
        self._endings = endings
        self._options = options
        self._clock = clock
        self.included = roster.present
        self.reached = np.zeros((len(self.included), options.periods + 1), dtype=bool, order="F")
        self.active = np.zeros_like(self.reached)
        self.reached[:, 0] = self.active[:, 0] = self.included
        self.steps: list[Step] = []
        self.has_gap = np.zeros(len(self.included), dtype=bool)
        self._left = np.full(len(self.included), np.inf)
        needed = midpoints(grid) if options.follows_exact_times else grid[1:]
        for end, time in zip(grid[1:].tolist(), needed.tolist(), strict=True):
            self.steps.append(step := self._step(end, time))
            if step.is_last:
                if step.window < options.periods and treatments[step.window]:
                    self._censor_before(np.nextafter(end, np.inf), step.window)
                self.reached[:, step.window] = step.reached
                self.active[:, step.window] = roster.present
        if not roster.present.any():
            follow_up = "their follow-up" if options.event_time is None else repr(options.event_time)
            raise DataError(
                f"Everyone followed into the last window has {options.outcome!r}: all the others are censored, as "
                f"{follow_up} {'ends' if options.event_time is None else 'is'} before that window ends. "
                + naming("Shorten `window=`.")
            )

    @property
    def end(self) -> Floats:
        """The exact end of each person's follow-up, since their time zero. It is NaN outside the cohort."""
        lost = self._endings.first_loss if self._options.survival else self._left
        end = np.minimum(np.minimum(self._endings.event, lost), self._options.edges[-1])
        return np.where(self.included, end.round(DECIMALS), np.nan)

    def exits(self) -> pd.DataFrame:
        """Return how each person's follow-up ended. Exact times decide that, and not the steps that round them."""
        exits = self._roster.to_frame()
        if self._options.follows_exact_times:
            lost = self._endings.first_loss
            is_lost = self.included & (self._endings.event == np.inf) & (lost < self._options.edges[-1])
            for reason, times, _ in reversed(self._endings.losses):
                exits.loc[is_lost & (times == lost), ["status", "reason"]] = "censored", reason
            exits.loc[is_lost, "window"] = np.searchsorted(self._options.edges, lost[is_lost]) - 1
        return exits

    def _step(self, end: float, needed: float) -> Step:
        options = self._options
        roster = self._roster
        window = int(np.searchsorted(options.edges, end)) - 1
        entering = roster.present
        self._censor_before(needed, window)
        reached = self._someone_left(window)
        happens = self._endings.event <= end
        event = roster.leave(happens & ~self._endings.is_competing, "event", options.outcome, window)
        competing = roster.leave(happens, "competing", options.competing or options.outcome, window)
        if self.steps:
            event |= self.steps[-1].event
            competing |= self.steps[-1].competing
        return Step(window, end, end == options.edges[window + 1], entering, reached, event, competing)

    def _censor_before(self, time: float, window: int) -> None:
        goes_on = self._endings.event == np.inf  # An event that counts precedes every loss.
        for reason, times, cause in self._endings.losses:
            lost = self._roster.leave(goes_on & (times < time), "censored", reason, window)
            self._left[lost] = times[lost]
            if cause == "gap":
                self.has_gap |= lost

    def _someone_left(self, window: int) -> Mask:
        if not self._roster.present.any():
            start, end = self._options.edges[window : window + 2]
            unit = "days" if self._clock.dates else f"units of {self._clock.name!r}"
            raise DataError(
                f"Nobody is followed through window {window}, from {start:g} to {end:g} {unit} after time "
                f"zero ({listing(self._roster.reasons_after_baseline)}). "
                + naming("Use fewer `periods=` or a shorter `window=`.")
            )
        return self._roster.present
