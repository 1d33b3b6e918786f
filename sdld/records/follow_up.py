"""Following the cohort step by step, and how close the risks by those steps are to those by exact times."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import floor, log10
from typing import NamedTuple

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.data.rare import FEWEST
from sdld.errors import DataError, listing
from sdld.messages import Note, caution, naming
from sdld.records.batches import Members
from sdld.records.columns import Levels
from sdld.records.endings import Endings
from sdld.records.options import PrepareOptions
from sdld.records.series import DECIMALS, just_after, just_before
from sdld.records.tables import Records
from sdld.sentences import ColumnName, Figure, People, Words

_FEWEST_PEOPLE = 10
_MOST_ADDED_STEPS = 60
_PROMISED = 0.01  # The largest difference from the exact risk that passes without a warning.


class Exit(NamedTuple):
    """How follow-up ended, why, and in or before which window."""

    status: str
    reason: str | None
    window: int | None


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
    """Applies the rules for censoring to the cohort's rows, who leave for the first reason that applies.

    Masks are rows by windows. `reached` marks who is uncensored and at risk at a window's last outcome, and
    `active` who goes on to have its covariates and treatment.
    """

    def __init__(self, records: Records, endings: Endings, grid: Floats) -> None:
        self._endings = endings
        self._options = options = records.options
        self._clock = records.clock
        size = len(endings.event)
        self._present = np.ones(size, dtype=bool)
        self._exits = [Exit("complete", None, None)]
        self._exit = np.zeros(size, dtype=np.int16)
        self.reached = np.zeros((size, options.periods + 1), dtype=bool, order="F")
        self.active = np.zeros_like(self.reached)
        self.reached[:, 0] = self.active[:, 0] = True
        self.steps: list[Step] = []
        self.has_gap = np.zeros(size, dtype=bool)
        self._left = np.full(size, np.inf)
        treatments = records.columns_by_window(options.treatment)
        needed = midpoints(grid) if options.follows_exact_times else grid[1:]
        for end, time in zip(grid[1:].tolist(), needed.tolist(), strict=True):
            self.steps.append(step := self._step(end, time))
            if step.is_last:
                if step.window < options.periods and treatments[step.window]:
                    self._censor_before(np.nextafter(end, np.inf), step.window)
                self.reached[:, step.window] = step.reached
                self.active[:, step.window] = self._present
        if not self._present.any():
            follow_up = "their follow-up" if options.event_time is None else repr(options.event_time)
            raise DataError(
                f"Everyone followed into the last window has {options.outcome!r}: all the others are censored, as "
                f"{follow_up} {'ends' if options.event_time is None else 'is'} before that window ends. "
                + naming("Shorten `window=`.")
            )

    @property
    def end(self) -> Floats:
        """The exact end of each row's follow-up, since its time zero."""
        lost = self._endings.first_loss if self._options.survival else self._left
        return np.minimum(np.minimum(self._endings.event, lost), self._options.edges[-1]).round(DECIMALS)

    def exits(self) -> tuple[list[Exit], Ints]:
        """Return the ways in which follow-up ends, and each row's. Exact times decide, and not the steps."""
        exits, places, edges = list(self._exits), self._exit.astype(np.intp), self._options.edges
        if self._options.follows_exact_times:
            lost = self._endings.first_loss
            is_lost = (self._endings.event == np.inf) & (lost < edges[-1])
            for loss in reversed(self._endings.losses):
                rows = np.flatnonzero(is_lost & (loss.times == lost))
                places[rows] = len(exits) + np.searchsorted(edges, lost[rows]) - 1
                exits += [Exit("censored", loss.reason, window) for window in range(len(edges))]
        return exits, places

    def _leave(self, who: Mask, status: str, reason: str, window: int) -> Mask:
        """Record the exit of those who are still present, and return them."""
        leaving = who & self._present
        if leaving.any():
            self._exit[leaving] = len(self._exits)
            self._exits.append(Exit(status, reason, window))
            self._present = self._present & ~leaving
        return leaving

    def _step(self, end: float, needed: float) -> Step:
        options = self._options
        window = int(np.searchsorted(options.edges, end)) - 1
        entering = self._present
        self._censor_before(needed, window)
        if not (reached := self._present).any():
            start, stop = options.edges[window : window + 2]
            unit = "days" if self._clock.dates else f"units of {self._clock.name!r}"
            raise DataError(
                f"Nobody is followed through window {window}, from {start:g} to {stop:g} {unit} after time "
                f"zero ({listing(dict.fromkeys(each.reason for each in self._exits[1:]))}). "
                + naming("Use fewer `periods=` or a shorter `window=`.")
            )
        happens = self._endings.event <= end
        event = self._leave(happens & ~self._endings.is_competing, "event", options.outcome, window)
        competing = self._leave(happens, "competing", options.competing or options.outcome, window)
        if self.steps:
            event |= self.steps[-1].event
            competing |= self.steps[-1].competing
        return Step(window, end, end == options.edges[window + 1], entering, reached, event, competing)

    def _censor_before(self, time: float, window: int) -> None:
        goes_on = self._endings.event == np.inf  # An event that counts precedes every loss.
        for loss in self._endings.losses:
            lost = self._leave(goes_on & (loss.times < time), "censored", loss.reason, window)
            np.copyto(self._left, loss.times, where=lost)
            if loss.cause == "gap":
                self.has_gap |= lost


def choose_steps(
    members: Members, levels: Levels | None, options: PrepareOptions
) -> tuple[Floats, list[Note]]:
    """Return the grid of a survival outcome, and any caution about it. `levels` are those of the treatment."""
    grid = options.edges[1:]
    groups = dict(_groups(members, levels, options))
    if not options.follows_exact_times:
        return grid, list(_overstated_risk(groups, grid, options))[:1]
    grid = _finer_grid(list(groups.values()), grid)
    errors = {name: np.abs(group.errors(grid, midpoints(grid))).max() for name, group in groups.items()}
    if errors[worst := max(errors, key=errors.__getitem__)] <= _PROMISED:
        return grid, []
    doubt = caution(
        "{group}, the unadjusted risk of {outcome} by {steps} steps is up to {error} from that by the exact times.",
        "End the study while more people are still followed.",
        group=Words(worst),
        outcome=ColumnName(options.outcome),
        steps=Words(str(len(grid) - 1)),
        error=Figure(float(errors[worst]), ".3f"),
    )
    return grid, [doubt]


def _groups(members: Members, levels: Levels | None, options: PrepareOptions) -> Iterator[tuple[str, Group]]:
    """Yield everyone, those who start on each treatment, and those people for as long as they keep to it."""
    endings, treatments = members.endings, members.readings[options.treatment].carried
    until = np.minimum(endings.first_loss, options.edges[-1])

    def group(who: Mask, until: Floats) -> Group:
        event, until, is_competing = endings.event[who], until[who], endings.is_competing[who]
        has_event = event <= until
        kinds = has_event & ~is_competing, has_event & is_competing
        return Group(np.minimum(event, until), *kinds, members.count_people(who))

    yield "In the whole cohort", group(np.ones(len(members), dtype=bool), until)
    first = treatments[:, 0]
    changes = np.where(treatments != first[:, None], options.edges[1:-1], np.inf).min(axis=1)
    for code in np.unique(first)[::-1]:
        who = first == code
        what = f"on {levels.names[int(code)]!r}" if levels else "treated" if code else "untreated"
        # A note quotes the group's label and its crude risk, which must not describe a few people.
        if members.count_people(who) >= (_FEWEST_PEOPLE if options.follows_exact_times else FEWEST):
            yield f"Among those {what} in window 0", group(who, until)
            if options.follows_exact_times and (who & (changes < until)).any():
                yield f"Among those who stay {what}", group(who, np.minimum(until, changes))


def _overstated_risk(groups: dict[str, Group], grid: Floats, options: PrepareOptions) -> Iterator[Note]:
    for name, group in groups.items():
        errors = group.errors(grid, grid[1:])[0]
        # One point, or a tenth of a small risk. Under half a standard error, coverage stays above 92%.
        if errors[-1] > max(min(_PROMISED, 0.1 * group.risk), 0.5 * group.std_error, 1e-9):
            step = np.diff(errors, prepend=0).argmax()
            at_risk, _, lost = group.counts(grid, grid[1:])
            yield caution(
                "The windows overstate the risk of {outcome}. {group}, the unadjusted risk is {by_windows} by windows "
                "and {exact} by Kaplan-Meier on the exact times. People who leave within a window are censored before "
                "it, while all its events count; in window {window}, that is {n} of the {total} at risk.",
                "To follow events and dropout on a finer grid, pass `exact_times=True`.",
                outcome=ColumnName(options.outcome),
                group=Words(name),
                by_windows=Figure(group.risk + float(errors[-1]), "#.3g"),
                exact=Figure(group.risk, "#.3g"),
                window=Words(str(step + 1)),
                n=People(int(lost[step])),
                total=People(int(at_risk[step]), "" if options.trials is None else "person-trial"),
            )


class Group:
    """Some people's exact times to the event, the competing event or censoring, and their risks.

    A grid is the first step's start and each step's end. Its steps exclude their start.
    """

    def __init__(self, duration: Floats, event: Mask, competing: Mask, people: int) -> None:
        self._events = [np.sort(duration.compress(kind)) for kind in (event, competing)]
        self._losses = np.sort(duration.compress(~event & ~competing))
        distinct = [each[np.diff(each, prepend=-np.inf) > 0] for each in self._events]
        self._times = np.union1d(*distinct)
        later = np.nextafter(self._times, np.inf)
        events = np.array([_from(each, self._times) - _from(each, later) for each in self._events])
        at_risk = np.sum([_from(each, self._times) for each in (*self._events, self._losses)], axis=0)
        self._risks = np.pad(_cumulative_incidence(events, at_risk), ((0, 0), (1, 0)))
        self.risk = float(self._risks[0, -1])
        greenwood = (events[0] / at_risk / np.maximum(at_risk - events[0], 1)).sum()
        self.std_error = float((1 - self.risk) * np.sqrt(greenwood))
        self._tolerance = float(np.clip(0.25 * np.sqrt(self.risk * (1 - self.risk) / people), 1e-4, 0.007))

    def counts(self, grid: Floats, needed: Floats) -> tuple[Ints, Ints, Ints]:
        """Return each step's number at risk at its start, its events of each kind, and those lost before it.

        Whoever is followed to the time `needed` for a step counts as having come through it.
        """
        later = np.array([_from(each, np.nextafter(grid, np.inf)) for each in self._events])
        staying = _from(self._losses, needed)
        entering = np.append(len(self._losses), staying[:-1])
        return later.sum(axis=0)[:-1] + entering, -np.diff(later), entering - staying

    def errors(self, grid: Floats, needed: Floats) -> Floats:
        """Return the risks by steps less the exact ones, as (event and competing event, steps)."""
        at_risk, events, lost = self.counts(grid, needed)
        exact = self._risks[:, np.searchsorted(self._times, grid[1:], "right")]
        return _cumulative_incidence(events, at_risk - lost) - exact

    def excess(self, grid: Floats) -> float:
        """Return the largest error with dropout rounded to the grid, in units of what is aimed for."""
        return float(np.abs(self.errors(grid, midpoints(grid))).max() / self._tolerance)

    def cut(self, grid: Floats) -> float | None:
        """Return the middle time of dropout in the step that errs most, among those with dropout inside."""
        low = np.searchsorted(self._losses, just_after(grid[:-1]))
        high = np.searchsorted(self._losses, just_before(grid[1:]))
        added = np.abs(np.diff(self.errors(grid, midpoints(grid)), prepend=0)).max(axis=0)
        step = np.where(high > low, added, -1).argmax()
        if high[step] <= low[step]:
            return None
        middle = float(self._losses[(low[step] + high[step] - 1) // 2])
        # Results show the grid, so take a round number, unless many leave at just that time.
        start, end = grid[step : step + 2].round(DECIMALS)
        rounded = round(middle, -floor(log10((end - start) / 20)))
        is_shared = (
            np.count_nonzero(self._losses[low[step] : high[step]] == middle) > (high - low)[step] / 10 + 1
        )
        return rounded if start < rounded < end and not is_shared else middle

    def ends_early(self, grid: Floats) -> list[float]:
        """Return the last time of dropout, if rounding it would make it seem that someone reached the end."""
        last = self._losses[-1:]
        return last[(last >= midpoints(grid)[-1]) & (last < grid[-1])].tolist()


def midpoints(grid: Floats) -> Floats:
    """Return the time from which dropout is rounded up to each step's end."""
    return (grid[:-1] + grid[1:]) / 2


def _finer_grid(groups: Sequence[Group], grid: Floats) -> Floats:
    """Add steps until every group's risks are close to its exact ones at the end of every step."""
    grid = np.union1d(grid, [time for group in groups for time in group.ends_early(grid)])
    for _ in range(_MOST_ADDED_STEPS):
        too_far = sorted((group for group in groups if group.excess(grid) > 1), key=lambda g: -g.excess(grid))
        cuts = (group.cut(grid) for group in too_far)
        if (cut := next((each for each in cuts if each is not None), None)) is None:
            break
        grid = np.union1d(grid, [cut])
    return grid


def _cumulative_incidence(events: Ints, at_risk: Ints) -> Floats:
    """Return the Aalen-Johansen estimate. Without a competing event it is Kaplan-Meier's."""
    hazards = events / np.maximum(at_risk, 1)
    free = np.append(1.0, np.cumprod(1 - hazards.sum(axis=0)))[:-1]
    return np.cumsum(free * hazards, axis=1)


def _from(ranked: Floats, times: Floats) -> Ints:
    """Count the sorted values that are at or after each time."""
    return len(ranked) - np.searchsorted(ranked, times)
