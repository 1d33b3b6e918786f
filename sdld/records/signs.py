"""What the cautions need to know of each person's records, noted while their batch is at hand."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sdld.arrays import Floats, Mask
from sdld.records.by_person import ByPerson
from sdld.records.endings import Endings
from sdld.records.histories import Histories
from sdld.records.series import Bounds, Timed, just_after, just_before
from sdld.records.time_zero import is_active
from sdld.records.windows import Windows


@dataclass(frozen=True, eq=False)
class Signs(ByPerson):
    """Each is left out where the design makes it impossible. Those about periods are people by periods.

    Attributes
    ----------
    is_not_as_randomised
        Whose time zero was moved, or whose treatment changed within window 0.
    changed_since_treated
        For each variable, whose baseline value is another than when the treatment of window 0 began.
    is_past_the_rows
        Which decisions no row of the first table covers.
    ends_on_another
        Which periods end under another treatment than they began with.
    is_hidden
        Which decisions count as without treatment, though some prescription covers them.
    """

    is_not_as_randomised: Mask | None = None
    changed_since_treated: dict[str, Mask] = field(default_factory=dict)
    is_past_the_rows: Mask | None = None
    ends_on_another: Mask | None = None
    is_hidden: Mask | None = None


def find_signs(batch: Histories, windows: Windows, endings: Endings, treatments: Floats) -> Signs:
    """Return the signs of some people, given their treatment in each period."""
    options, treatment, signs = batch.options, batch.treatment, Signs()
    carries_rows = set(options.carry_forward) - {options.outcome, *options.sources}
    if (
        batch.observed is not None
        and batch.stops is not None
        and options.event_time is not None
        and carries_rows
    ):
        signs = replace(signs, is_past_the_rows=~batch.observed.cover(windows.decisions)[:, :-1])
    if not isinstance(treatment, Timed):
        return signs
    if batch.treated is not None and options.treatment in options.sources:
        is_supplied = windows.carried(batch.treated)[:, :-1] == 1
        signs = replace(signs, is_hidden=is_supplied & (treatments == treatment.idle))
    if not options.by_visits:
        ends = windows.zero[:, None] + np.minimum(options.edges[2:], endings.duration[:, None])
        at_end = treatment.at(Bounds.by_person(just_before(ends)), skip_gaps=True)
        changed = {}
        if options.trials is not None:
            changed = _changed_since(batch, windows, just_after(windows.taken_up), _at_baseline(batch))
        return replace(signs, ends_on_another=at_end != treatments, changed_since_treated=changed)
    if options.randomised:
        moments = treatment.moments
        first = moments.next_marked(~np.isnan(treatment.values), windows.spans(moments)[0][:, 0])
        has_changed = np.append(treatment.values, np.nan)[first] != treatments[:, 0]
        signs = replace(signs, is_not_as_randomised=has_changed | (windows.zero > batch.entry.zero))
    if options.baseline_at is None:
        signs = replace(signs, changed_since_treated=_changed_since_treated(batch, windows, treatment))
    return signs


def _changed_since_treated(batch: Histories, windows: Windows, treatment: Timed) -> dict[str, Mask]:
    """Compare baseline values with those of when treatment began, from the stated time zero on."""
    assert batch.visits is not None
    options = batch.options
    zero = windows.zero if windows.trial else batch.entry.zero
    first = treatment.moments.first_from(is_active(treatment.values, batch.levels[options.treatment]), zero)
    began = np.fmin(windows.treatment_began(treatment, batch.visits, zero), just_after(first))
    names = [*([options.outcome] if options.tracks_outcome else []), *options.time_varying]
    variables: dict[str, Any] = {name: batch.covariates.get(name, batch.outcome) for name in names}
    changed = _changed_since(batch, windows, began, variables)
    return {name: who & ~np.isnan(windows.measured(variables[name])[:, 0]) for name, who in changed.items()}


def _at_baseline(batch: Histories) -> dict[str, Any]:
    """Return what a trial reads at its start, but for sources whose lag reaches back to the trial before."""
    options = batch.options
    read: dict[str, Any] = {
        name: variable for each in batch.criteria for name, variable in each.variables.items()
    }
    read |= batch.covariates | ({options.outcome: batch.outcome} if options.tracks_outcome else {})
    lagged = [name for name, source in options.sources.items() if (source.lag or 0) >= options.spacing]
    return {name: variable for name, variable in read.items() if name not in (options.treatment, *lagged)}


def _changed_since(
    batch: Histories, windows: Windows, bound: Floats, variables: dict[str, Any]
) -> dict[str, Mask]:
    """Mark whose baseline values were others before a bound. To grow older, or for a record to expire, is no change."""
    earlier, changed = windows.with_baseline_at(bound), {}
    for name, variable in variables.items():
        if isinstance(variable, Timed) and not variable.counts_years:
            now, before = windows.at_baseline(variable), earlier.at_baseline(variable)
            source = batch.options.sources.get(name)
            only_rises = source is not None and source.value is None and not batch.options.by_visits
            changed[name] = now > before if only_rises else ~np.isnan(now) & (now != before)
    return changed
