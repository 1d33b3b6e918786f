"""Choosing the steps of follow-up, or saying how far whole windows overstate a risk."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdld.arrays import Floats, Mask
from sdld.data.rare import FEWEST
from sdld.messages import naming
from sdld.records.columns import Levels
from sdld.records.endings import Endings
from sdld.records.grid import PROMISED, Group, finer_grid, midpoints
from sdld.records.options import PrepareOptions

_FEWEST_PEOPLE = 10


def choose_steps(
    endings: Endings, included: Mask, treatments: Floats, levels: Levels | None, options: PrepareOptions
) -> tuple[Floats, list[str]]:
    """Return the grid of a survival outcome, and any warning about it. `treatments` is people by windows."""
    grid = options.edges[1:]
    groups = dict(_groups(endings, included, treatments[:, :-1], levels, options))
    if not options.follows_exact_times:
        return grid, list(_overstated_risk(groups, grid, options))[:1]
    grid = finer_grid(list(groups.values()), grid)
    errors = {name: np.abs(group.errors(grid, midpoints(grid))).max() for name, group in groups.items()}
    if errors[worst := max(errors, key=errors.__getitem__)] <= PROMISED:
        return grid, []
    return grid, [
        f"{worst}, the unadjusted risk of {options.outcome!r} by {len(grid) - 1} steps is up to {errors[worst]:.3f} "
        "from that by the exact times. End the study while more people are still followed."
    ]


def _groups(
    endings: Endings, included: Mask, treatments: Floats, levels: Levels | None, options: PrepareOptions
) -> Iterator[tuple[str, Group]]:
    """Yield everyone, those who start on each treatment, and those people for as long as they keep to it."""
    until = np.minimum(endings.first_loss, options.edges[-1])

    def ended_by(until: Floats) -> tuple[Floats, Mask, Mask]:
        has_event = endings.event <= until
        return (
            np.minimum(endings.event, until),
            has_event & ~endings.is_competing,
            has_event & endings.is_competing,
        )

    def group(who: Mask, ends: tuple[Floats, Mask, Mask]) -> Group:
        rows = np.flatnonzero(who)
        return Group(ends[0][rows], ends[1][rows], ends[2][rows])

    ends = ended_by(until)
    yield "In the whole cohort", group(included, ends)
    first = treatments[:, 0]
    changes = np.where(treatments != first[:, None], options.edges[1:-1], np.inf).min(axis=1)
    for code in np.unique(first[included])[::-1]:
        who = included & (first == code)
        what = f"on {levels.names[int(code)]!r}" if levels else "treated" if code else "untreated"
        # A note quotes the group's label and its crude risk, which must not describe a few people.
        if who.sum() >= (_FEWEST_PEOPLE if options.follows_exact_times else FEWEST):
            yield f"Among those {what} in window 0", group(who, ends)
            if options.follows_exact_times and (who & (changes < until)).any():
                yield f"Among those who stay {what}", group(who, ended_by(np.minimum(until, changes)))


def _overstated_risk(groups: dict[str, Group], grid: Floats, options: PrepareOptions) -> Iterator[str]:
    for name, group in groups.items():
        errors = group.errors(grid, grid[1:])[0]
        # One point, or a tenth of a small risk. Under half a standard error, coverage stays above 92%.
        if errors[-1] > max(min(PROMISED, 0.1 * group.risk), 0.5 * group.std_error, 1e-9):
            step = np.diff(errors, prepend=0).argmax()
            at_risk, _, lost = group.counts(grid, grid[1:])
            yield (
                f"The windows overstate the risk of {options.outcome!r}. {name}, the unadjusted risk is "
                f"{group.risk + errors[-1]:#.3g} by windows and {group.risk:#.3g} by Kaplan-Meier on the exact "
                f"times. People who leave within a window are censored before it, while all its events count; in "
                f"window {step + 1}, that is {lost[step]:,} of the {at_risk[step]:,} at risk. "
                + naming("To follow events and dropout on a finer grid, pass `exact_times=True`.")
            )
