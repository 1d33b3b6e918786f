"""A result as a data custodian lets it out: no small count, and nothing from which one follows.

Counts are rounded as well as suppressed, since a result has too many overlapping totals to protect by blanking further
cells. Doing it twice changes nothing, which is how a saved result gets its `Suppressed` counts back.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from math import isnan, nan
from typing import Any, TypeVar

from sdld.data.conversion import Conversion
from sdld.data.rare import blank_alias, is_alias
from sdld.errors import DataError, whole_number
from sdld.estimands.contrasts import MEANS, ROWS
from sdld.messages import mention, naming
from sdld.privacy.counts import Tally, between, is_small, released
from sdld.privacy.kinds import Kind
from sdld.privacy.walk import Place, rewritten
from sdld.results.cautions import Status
from sdld.results.decisions import Level
from sdld.results.description import Observed, PersonTime
from sdld.results.estimand import Estimand
from sdld.results.estimates import FlaggedEffect, LeafDifference, Overall, TrajectoryPoint
from sdld.results.evidence import leaf_differences, trade_offs, uneven_nodes
from sdld.results.findings import PARTS, Findings, LandmarkFindings, TreeFindings
from sdld.results.forest_findings import ForestFindings, missed_groups
from sdld.results.intervals import Interval
from sdld.tree.splits import Grouping
from sdld.tree.tree import Node

_Found = TypeVar("_Found", bound=Findings | LandmarkFindings)

_SMALL = Status.WITHHELD.because(naming("a regime has too few followers, events or non-events to be shown"))
_ALIKE = Status.WITHHELD.because(naming("too few people set it apart from another group that is shown"))
_WITHHELD = {"flag": _SMALL, "risk_note": (), "trade_off": None, "in_brief": None}
_NUMBER = re.compile(r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?(?!\w|[.,]\d)")


def checked_min_cell(min_cell: object) -> int:
    """Return the option, or refuse it."""
    return whole_number(min_cell, mention("min_cell"), 1)


def suppressed(findings: _Found, min_cell: int | None) -> _Found:
    """Return findings in which every count is suppressed or rounded, without the estimates of small groups."""
    if min_cell is None:
        return findings
    min_cell = checked_min_cell(min_cell)
    if findings.min_cell is not None and min_cell > findings.min_cell:
        raise DataError(
            f"This result's counts are already rounded, for a limit of {findings.min_cell}, so a higher one cannot be "
            "applied to them. Use the result that has the exact counts."
        )
    hide = _Suppressor(findings, findings.min_cell or min_cell)
    if findings.min_cell is None and (reason := hide.obstacle()):
        raise DataError(reason)
    rules = {
        Kind.COUNT: hide.count,
        Kind.RUNNING_TOTAL: hide.running_total,
        Kind.ESTIMATE: hide.estimate,
        Kind.PERCENTILE: hide.percentile,
        Kind.LABEL: hide.label,
        Kind.SHARE: lambda *_: None,
        Kind.TERMS: lambda *_: (),  # They have a row for every label, in enough digits to count its people.
        Kind.UNVETTED: lambda text, _: _NUMBER.sub("[n]", text),
    }
    return rewritten(_with_verdicts(findings, hide.min_cell), rules, hide.flagged)


def _with_verdicts(found: Any, min_cell: int) -> Any:
    """Note the limit, and work out now what only exact numbers can show."""
    if found.min_cell is not None:
        return found
    if isinstance(found, LandmarkFindings):
        landmarks = (
            replace(each, result=each.result and _among_landmarks(each.result, found.estimand, min_cell))
            for each in found.landmarks
        )
        return replace(found, landmarks=tuple(landmarks), min_cell=min_cell)
    if isinstance(found, TreeFindings):
        found = replace(found, differences=leaf_differences(found))
    if isinstance(found, ForestFindings):
        missed = [group for _, group in missed_groups(found)]
        along = {
            name: tuple(each._replace(is_missed=each in missed) for each in own)
            for name, own in found.along.items()
        }
        # Two thresholds can lie a few people apart, so an included rule is the only one that is kept.
        found = replace(found, along=along, policies=() if found.policy else found.policies)
    return replace(found, min_cell=min_cell, uneven=tuple(uneven_nodes(found)), trade_offs=trade_offs(found))


def _among_landmarks(found: TreeFindings, whole: Estimand, min_cell: int) -> TreeFindings:
    """Give a landmark the study's limit. Its exact number of rows would tell how many left since the one before."""
    found = replace(
        _with_verdicts(found, min_cell), estimand=replace(found.estimand, most_rows=whole.most_rows)
    )
    parts = "".join(letter * max(found.size_of(letter), 1) for letter in PARTS if letter in found.parts)
    return replace(found, parts=parts, has_rows=False)


class _Suppressor:
    """The rule for each kind of field."""

    def __init__(self, findings: Findings | LandmarkFindings, min_cell: int) -> None:
        self.min_cell = min_cell
        self._findings = findings
        self._most_rows = findings.estimand.most_rows
        self._is_exact = findings.min_cell is None
        self._is_cumulative = findings.estimand.outcome_type == "survival"
        self._blanks: dict[str, str] = {}
        self._times: dict[tuple[int, int, bool], set[str]] = {}

    def obstacle(self) -> str | None:
        """Say why nothing can be shown, if so. A forest's predictions would give its overall effect away."""
        found, lower = self._findings, naming("Lower `min_cell`.")
        if isinstance(found, ForestFindings) and found.description is None:
            return "This forest was saved without the counts that its effects rest on. Grow it again to suppress it."
        if isinstance(found, ForestFindings) and self._any_small(found.overall.rests_on(None)):
            return "A regime has too few followers, events or non-events for a forest to be shown. " + lower
        if self._any_small(
            [found.estimates[1].n if isinstance(found, TreeFindings) else found.estimand.people]
        ):
            return "The result has too few people to show anything. " + lower
        return None

    def count(self, value: Any, place: Place) -> Any:
        record = place.records[0]
        if isinstance(record, PersonTime) and isinstance(record.events, Tally) and type(value) is float:
            # Those who had an event are among the people behind the time.
            value = value if isnan(value) else Tally(round(value), record.events.people)
        return _each(value, lambda count, _: released(count, self.min_cell, self._most_rows))

    def running_total(self, totals: tuple[Any, ...], place: Place) -> Any:
        """Keep the last, and each earlier one from which the step to the next that is kept is not small."""
        kept: list[int | None] = []
        later = None
        for step, total in reversed(list(enumerate(totals))):
            if (
                self._is_exact
                and self._is_cumulative
                and later is not None
                and self._any_small([between(*totals[step : later + 1])])
                and not self._any_small([total])
            ):
                kept.append(None)
            else:
                kept.append(total)
                later = step
        return self.count(tuple(reversed(kept)), place)

    def estimate(self, value: Any, place: Place) -> Any:
        return _each(value, lambda number, key: nan if self._is_withheld(place, key) else number)

    def percentile(self, value: Any, place: Place) -> Any:
        return _each(self.estimate(value, place), lambda number, _: float(f"{number:.2g}"))

    def label(self, value: Any, place: Place) -> Any:
        """Leave no alias against which a guess at a rare label could be checked."""
        if isinstance(record := place.records[0], Conversion):
            return record.without_aliases().recode
        if isinstance(record, Grouping):
            blanks = self._blanks
            return tuple(
                blanks.setdefault(each, blank_alias(len(blanks))) if is_alias(each) else each
                for each in value
            )
        return value

    def flagged(self, record: Any, place: Place) -> Any:
        """Say so in a record whose estimates are withheld, and take out what was concluded from them."""
        if isinstance(record, Findings):
            shown = [node for node, each in record.shown.items() if each.flag.status is not Status.WITHHELD]
            kept = {node: each for node, each in (record.trade_offs or {}).items() if node in shown}
            return replace(record, trade_offs=kept)
        if (
            not hasattr(record, "flag")
            or record.flag.status is Status.WITHHELD
            or not self._is_withheld(place, None)
        ):
            return record
        changes: dict[str, Any] = {name: blank for name, blank in _WITHHELD.items() if hasattr(record, name)}
        if isinstance(record, Level) and not self._any_small(place.records[0].rests_on(None)[:-1]):
            changes["flag"] = _ALIKE
        return record._replace(**changes) if hasattr(record, "_replace") else replace(record, **changes)

    def _any_small(self, counts: Iterable[int]) -> bool:
        return any(is_small(count, self.min_cell, self._most_rows) for count in counts)

    def _is_withheld(self, place: Place, key: object) -> bool:
        """Ask the nearest record that knows what an estimate rests on. Only exact counts can show a small one."""
        whole: Any = next((each for each in place.records if isinstance(each, Findings)), None)
        for record in place.records:
            if isinstance(record, FlaggedEffect):  # A sensitivity analysis can be added after suppression.
                if not self._is_exact:
                    return whole.shown[place.key].flag.status is Status.WITHHELD
                return self._any_small(whole.shown[place.key].rests_on(None))
            if not self._is_exact:
                return False
            match record:
                case Node(number):
                    return number not in whole.estimates or self._any_small(
                        whole.estimates[number].rests_on(None)
                    )
                case LeafDifference(leaf, other):
                    return any(
                        self._any_small(whole.estimates[each].rests_on(None)) for each in (leaf, other)
                    )
                case TrajectoryPoint():
                    return record.outcome not in self._times_to_show(record, place.records[1], whole)
                case _ if hasattr(record, "rests_on"):
                    return self._any_small(record.rests_on(key))
        return True

    def _times_to_show(
        self, point: TrajectoryPoint, owner: Overall | TreeFindings, whole: Findings
    ) -> set[str]:
        """Return those of a point's curve. Without a description, nothing tells what they rest on."""
        is_competing = point.measure in ROWS["competing"].values()
        if (key := (id(owner), point.node, is_competing)) not in self._times:
            self._times[key] = set()
            if described := whole.description:
                observed = described.everyone if isinstance(owner, Overall) else described.nodes[point.node]
                curve = [
                    each for each in owner.trajectories if each.node == point.node and each.measure in MEANS
                ]
                self._times[key] = set(self._spaced(curve, observed, is_competing, whole.estimand.outcome))
        return self._times[key]

    def _spaced(
        self,
        curve: Sequence[TrajectoryPoint],
        observed: Observed,
        is_competing: bool,
        outcomes: Sequence[str],
    ) -> Iterable[str]:
        """Yield the times from the last, which is the estimate itself. A risk's step to the next is a count too."""
        events: list[Any] = [
            own for each in observed.regimes if (own := each.competing if is_competing else each.events)
        ]
        later = 0
        for outcome in reversed(dict.fromkeys(each.outcome for each in curve)):
            step = outcomes[-len(observed.regimes[0].at_risk) :].index(outcome)
            followers = [each.followers for each in curve if each.outcome == outcome]
            had = [own[step] for own in events]
            others = [between(own, n) for n, own in zip(followers, had, strict=False)]
            steps = [between(*own[step : later + 1]) for own in events if later and self._is_cumulative]
            if not self._any_small([*followers, *had, *others, *steps]):
                later = step
                yield outcome


def _each(value: Any, change: Callable[[Any, Any], Any], key: Any = None) -> Any:
    """Change each number in a value, given its key or its place there. An interval's numbers share one."""
    if isinstance(value, dict):
        return {name: _each(each, change, name) for name, each in value.items()}
    if isinstance(value, Interval):
        return Interval(*(change(each, key) for each in value))
    if isinstance(value, tuple):
        return tuple(_each(each, change, place) for place, each in enumerate(value))
    return None if value is None else change(value, key)
