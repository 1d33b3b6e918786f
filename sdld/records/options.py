"""The options of `prepare`, checked against each other and the layout before any data are read."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from sdld.arrays import Floats
from sdld.columns.frames import as_names
from sdld.columns.values import label
from sdld.data.conversion import code_name
from sdld.data.vocabulary import checked_time_unit, flat_labels
from sdld.errors import DataError, listing, one_of, repeated, suggestion, warn, whole_number
from sdld.formulas.conditions import Condition, read_where
from sdld.messages import literal, mention, naming
from sdld.options import CODES, COLUMN, COLUMNS, SOLE_COLUMN, Option, PrepareTable, is_number, rows
from sdld.records.series import DECIMALS
from sdld.records.source_checks import misused_sources
from sdld.records.sources import Source
from sdld.records.waves import find_waves

MAX_PERIODS = 200
MAX_TRIALS = 5000
TRIAL = "trial"
_GIVE_EVENT_TIME = naming("For a time to an event, give `event_time=`.")
NAME_THE_OBSERVATION = naming(
    "Name a source with the start and stop of each person's follow-up in `observation=`."
)
# What follows a variable's name where a condition compares it with the label of a band.
_A_BAND = r"""`?\s*(?:[!=]?=|%?in%?)\s*(?:c\(|\{)?\s*['"]?(?:under [-\d]|[-+\d.e]+ (?:to under|or more))"""


@dataclass(frozen=True, kw_only=True, eq=False)
class PrepareOptions(PrepareTable):
    """The options of `prepare`, by name. Window k is from `edges[k]` to `edges[k + 1]` after time zero."""

    edges: Floats
    has_window: bool
    states_survival: bool
    date_order: str | None  # Its flag is among those for reading a file.

    @property
    def has_intervals(self) -> bool:
        return self.stop is not None or self.duration is not None

    @property
    def by_visits(self) -> bool:
        """Whether the paper's rules for visits apply. Otherwise treatment is decided at exact times."""
        return self.time is not None and not self.has_intervals

    @property
    def reanchors(self) -> bool:
        """Whether time zero may move on. One to which other options gave a meaning may not."""
        has_meaning = self.time_zero_when or self.washout or self.trials or self.baseline_at == "first"
        return self.by_visits and self.reanchor and not has_meaning

    @property
    def excludes_past_users(self) -> bool:
        """Whether any earlier treatment keeps a person out."""
        return self.trials is not None and self.washout is None

    @property
    def needs_first_use(self) -> bool:
        """Whether treatment from before the washout excludes people too."""
        return self.treatment in self.sources and self.sources[self.treatment].first_use

    @property
    def spacing(self) -> float:
        """The time from one trial's start to the next."""
        return float(self.edges[2] - self.edges[1])

    @property
    def excludes_late(self) -> bool:
        return self.late_entry == "exclude" or not (self.late_entry or self.by_visits or self.trials)

    @property
    def follows_exact_times(self) -> bool:
        """Whether events and dropout get a finer grid than treatment."""
        return bool(self.survival) and (not self.by_visits if self.exact_times is None else self.exact_times)

    @property
    def states_times(self) -> bool:
        """Whether the study is told the time of each outcome.

        Events in the windows of visits get none: times would allow a restricted mean, for which they are too coarse.
        """
        return self.follows_exact_times or (self.has_window and not (self.by_visits and self.survival))

    @property
    def covariates(self) -> list[str]:
        return self.baseline + self.time_varying

    @property
    def variables(self) -> list[str]:
        """The names of all that is read for its values, and so can be recoded."""
        conditions = [*self.where, *filter(None, [self.time_zero_when])]
        named = [self.treatment, self.outcome, *self.covariates, *self.exclude, *self.censor_before]
        named += [name for condition in conditions for name in condition.names([])]
        return [*named, *filter(None, [self.competing])]

    @property
    def per_person(self) -> list[object]:
        """What the options name that is taken as it stands, once for each person."""
        return [self.observation, self.event_time, self.time_zero, self.weights, self.cluster]

    @property
    def tracks_outcome(self) -> bool:
        """Whether the outcome is measured in every window, from baseline on."""
        return self.repeated_outcome and not self.survival

    def carries_outcome(self, window: int) -> bool:
        """Tell whether an earlier outcome may stand in for a window's own."""
        allowed = (self.carry_final_outcome and self.by_visits) or window < self.periods
        return allowed and self.tracks_outcome and self.outcome in self.carry_forward


def read_rules(columns: list[str], **given: Any) -> PrepareOptions:
    """Check the options of `prepare`, and give each one form. `columns` are those of the first table."""
    options = rows(PrepareTable)
    given |= {name: _in_one_form(option, given[name]) for name, option in options.items() if name in given}
    if given["date_order"] is not None:
        one_of(given["date_order"], "date_order", ("dmy", "mdy", "ymd"))
    given["seed"] = whole_number(given["seed"], "seed", 0)
    if given["trials"] is not None:
        given["trials"] = whole_number(given["trials"], "trials", 1, MAX_TRIALS)
    _imply_survival(given)
    if given["time"] is None:
        given["waves"], periods = find_waves(columns, given)
    elif given["waves"] is None:
        given["waves"], periods = {}, given["periods"]
    else:
        raise DataError(naming("`waves=` is for a table with a row a person, which has no `time=`."))
    when = given["time_zero_when"]
    if isinstance(carry := given["carry_forward"], bool | np.bool_):
        carry = [given["treatment"], given["outcome"], *given["time_varying"]] if carry else []
    given |= {
        "gap": given["gap"] or 0,
        "carry_forward": as_names(carry, "carry_forward"),
        "bands": _by_column(given, "bands", _cuts, [50, 200]),
        "ordered": _by_column(given, "ordered", _levels, ["I", "II"]),
        "recode": _by_column(given, "recode", _changes, {"> 89": 90}),
        "where": read_where(given["where"]),
        "time_zero_when": None if when is None else Condition.read(when, naming("`time_zero_when=`")),
        "sources": _sources(given["sources"]),
        "labels": flat_labels(given["labels"]),
        "time_unit": checked_time_unit(given["time_unit"]),
    }
    if given["window"] is None and is_number(given["duration"]):
        given["window"] = given["duration"]
    edges = _edges(given["window"], periods, given)
    given["periods"] = len(edges) - 2
    for condition in filter(None, [*given["where"], given["time_zero_when"]]):
        if banded := [
            name for name in given["bands"] if re.search(re.escape(name) + _A_BAND, condition.text)
        ]:
            raise DataError(
                f"The condition {condition.text!r} names a band of {banded[0]!r}, but conditions see the values from "
                f"before they are banded. Compare it with a number, "
                f"as in '{banded[0]} < {given['bands'][banded[0]][0]:g}'."
            )
    checked = PrepareOptions(edges=edges, has_window=given["window"] is not None, **given)
    # Options must not contradict each other, or be without effect. The first fault is the one named.
    for find_faults in (
        _layout_faults,
        _trial_faults,
        _outcome_faults,
        _role_faults,
        _reference_faults,
        misused_sources,
    ):
        if fault := next(find_faults(checked), None):
            raise DataError(fault)
    return checked


def _in_one_form(option: Option, value: Any) -> Any:
    """Check a value as far as its row allows, and make a list of one name or code."""
    if option.kind is COLUMNS:
        return as_names(value, option.name)
    if option.kind is CODES:
        codes = value if isinstance(value, set) else _as_list(value)
        return [] if value is None else sorted(map(code_name, codes))
    is_left_out = value is None and option.default is None
    if option.kind in (COLUMN, SOLE_COLUMN) and not (isinstance(value, str) or is_left_out):
        raise DataError(f"{option.name} takes the name of one column of the records, not {listing([value])}.")
    return option.checked(value)


def _imply_survival(given: dict[str, Any]) -> None:
    given["states_survival"] = given["survival"] is not None
    for name in ("event_time", "competing", "event_code", "competing_code", "exact_times"):
        if given[name]:
            if given["survival"] is not None and not given["survival"]:
                raise DataError(mention(name, ...) + naming(" is for an event. Leave out `survival=False`."))
            given["survival"] = True


def _sources(given: Any) -> dict[str, Source]:
    sources = {} if given is None else given
    if not isinstance(sources, Mapping) or not all(isinstance(each, Source) for each in sources.values()):
        raise DataError(
            "sources maps each variable's name to an sdld.Source, as in {'drug': sdld.Source(...)}."
        )
    return {str(name): source for name, source in sources.items()}


def _as_list(value: Any) -> list[Any]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | set) else [value]


def _edges(window: Any, periods: Any, given: dict[str, Any]) -> Floats:
    by_visits = given["time"] is not None and given["stop"] is None and given["duration"] is None
    sources = given["sources"].values()
    if given["time"] is not None or given["event_time"] or any(source.time for source in sources):
        for name, value in (("window", window), ("periods", periods)):
            if value is None:
                raise DataError(
                    "Records with times need "
                    + mention(name, ...)
                    + ". Follow-up is cut into that number of periods, each a window long."
                )
    elif given["time_zero"] is not None:
        raise DataError(naming("`time_zero=` needs records with times. ") + _GIVE_EVENT_TIME)
    elif not given["waves"] and periods not in (None, 1):
        raise DataError("An outcome with one value a person has one period. " + _GIVE_EVENT_TIME)
    window = 1 if window is None else window
    periods = whole_number(1 if periods is None else periods, "periods", 1)
    if periods > MAX_PERIODS:
        raise DataError(
            f"periods is {periods:,}, but at most {MAX_PERIODS} are possible. Use longer windows."
        )
    lengths = _as_list(window)
    if not all(is_number(length) and round(length, DECIMALS - 2) > 0 for length in lengths):
        raise DataError(
            naming("window must be a number above 0, in the unit of `time=` (days, for dates), ")
            + f"not {window!r}."
        )
    count = periods + by_visits
    if len(lengths) not in (1, count):
        final = " and one for the final outcome" if by_visits else ""
        raise DataError(
            f"window has {len(lengths)} lengths. Give one for all, or {count}: one for each of the {periods} "
            f"treatment periods{final}."
        )
    ends = np.cumsum(np.broadcast_to(np.array(lengths, dtype=float), count))
    return np.array([0.0, *ends] if by_visits else [-np.inf, 0.0, *ends]).round(DECIMALS)


def _by_column(given: dict[str, Any], argument: str, read: Callable[[str, Any], Any], example: object) -> Any:
    entries = {} if given[argument] is None else given[argument]
    if not isinstance(entries, Mapping):
        raise DataError(
            f"{argument} takes an entry for each column, as in " + literal({"column": example}) + "."
        )
    return {str(name): read(str(name), entry) for name, entry in entries.items()}


def _cuts(name: str, given: Any) -> Floats:
    cuts = _as_list(given)
    if not cuts or not all(map(is_number, cuts)) or (np.diff(cuts) <= 0).any():
        raise DataError(f"bands for {name!r} must be rising numbers, such as [1000, 10000], not {given!r}.")
    return np.array(cuts, dtype=float)


def _levels(name: str, given: Any) -> list[str]:
    levels = [label(level) for level in _as_list(given)]
    if len(levels) < 2 or len(set(levels)) < len(levels):
        raise DataError(f"ordered for {name!r} must list each level once, lowest first, not {given!r}.")
    return levels


def _changes(name: str, given: Any) -> dict[str, object]:
    if not isinstance(given, Mapping) or any(map(is_list_like, given.values())):
        raise DataError(
            f"recode for {name!r} must map old values to new ones, as in " + literal({"> 89": 90}) + "."
        )
    return {code_name(old): new for old, new in given.items()}


def _layout_faults(options: PrepareOptions) -> Iterator[str]:
    given = {name for name, value in vars(options).items() if value is not None}
    needs = {"time": "person", "stop": "time", "duration": "time", "variable": "time"}
    for argument, needed in needs.items():
        if argument in given and needed not in given:
            yield mention(argument, ...) + " needs " + mention(needed, ...) + " too."
    if options.person is None and (options.sources or "people" in given):
        tables = mention("sources" if options.sources else "people", ...)
        yield tables + naming(" needs `person=`, the column by which the tables are matched.")
    if options.variable is not None and not options.by_visits:
        yield naming(
            "`variable=` is for visits. Beside intervals, give a table of measurements in `sources=`."
        )
    observation = options.observation
    if options.gap and not options.has_intervals:
        remedy = "A source takes a gap of its own."
        if observation is not None:
            remedy = (
                f"To join periods of observation, give the gap among the options of source {observation!r}."
            )
        yield naming("`gap=` is for rows with a `stop=` or a `duration=`. ") + remedy
    if "baseline_at" in given and not options.by_visits:
        yield naming("`baseline_at=` is for visits. In other layouts the baseline is at time zero.")
    if {"time_zero", "time_zero_when"} <= given:
        yield naming("Give either `time_zero=` or `time_zero_when=`.")
    if "late_entry" in given and "time_zero" not in given:
        yield naming("`late_entry=` is about people first seen after time zero. Give `time_zero=` too.")
    if observation is not None and options.has_intervals:
        yield naming("The intervals show when people are observed. Leave out `observation=`.")
    if observation is not None and observation not in options.sources:
        yield f"observation names {observation!r}, " + naming("which is not in `sources=`. Add it there.")
    if options.time is None and observation is None:
        source = options.sources.get(options.treatment)
        if options.washout or (source and source.time and options.event_time is None):
            yield "Someone without records may be untreated, or may not be observed. " + NAME_THE_OBSERVATION


def _trial_faults(options: PrepareOptions) -> Iterator[str]:
    if options.trials is None:
        if options.nonstarters is not None:
            yield naming("`nonstarters=` samples person-trials. Give `trials=` too, which can be 1.")
        if options.washout == 0:
            yield naming(
                "washout must be a number above 0 (of days, for dates), not 0, unless you give `trials=`."
            )
        return
    if options.randomised:
        yield naming("`trials=` emulates trials from observed starts of treatment. Leave out `randomised=`.")
    if np.ptp(np.diff(options.edges[1 - options.by_visits :]).round(DECIMALS - 2)):
        yield naming("With `trials=`, a trial starts with each period, so `window=` must be one length.")
    if TRIAL in [*options.baseline, options.person, options.weights, options.cluster]:
        yield f"The cohort numbers its trials in a column {TRIAL!r}. Rename yours."


def _outcome_faults(options: PrepareOptions) -> Iterator[str]:
    codes = [*options.event_code, *options.competing_code, *options.censored_code]
    if codes and not options.event_code:
        yield naming("Name the event's code in `event_code=` too.")
    if twice := repeated(codes):
        yield f"The code {listing(twice)} is listed twice. Give it one meaning."
    if options.competing is not None and options.competing_code:
        yield naming("Give the competing event either in `competing=` or in `competing_code=`.")
    is_untimed = options.by_visits and options.event_time is None and options.outcome not in options.sources
    if options.survival and is_untimed:
        yield naming(
            "An event needs its time in `event_time=`. Or if each row's outcome follows that row's treatment, "
            "give the rows' length in `duration=`."
        )


def _role_faults(options: PrepareOptions) -> Iterator[str]:
    if (options.variable is None) != (options.value is None):
        yield naming("A table with a row a measurement needs both `variable=` and `value=`.")
    singles = [role for role, row in rows(PrepareOptions).items() if row.kind in (COLUMN, SOLE_COLUMN)]
    singles.remove("observation")  # It names a source, which may have another role too.
    roles = [(getattr(options, role), role) for role in singles if getattr(options, role) is not None]
    roles += [(name, role) for role in ("baseline", "time_varying") for name in getattr(options, role)]
    for name in repeated(name for name, _ in roles):
        places = [role for other, role in roles if other == name]
        hint = ""
        if options.tracks_outcome and "outcome" in places:
            hint = " Earlier values of the outcome are covariates already."
        elif {"weights", "cluster"} & set(places):
            hint = " For the other, use a copy of the column."
        yield f"Column {name!r} is named more than once, in {' and '.join(places)}. Give it one role.{hint}"


def _reference_faults(options: PrepareOptions) -> Iterator[str]:
    """Find the options about a column to which they would not be applied."""
    if twice := repeated([*options.bands, *options.categorical, *options.ordered]):
        yield f"Name {listing(twice)} once, " + naming(
            "in only one of `bands=`, `categorical=` and `ordered=`."
        )
    measured = [options.treatment, options.outcome, *options.time_varying]
    if unused := [name for name in options.sources if name not in [*options.variables, *options.per_person]]:
        yield f"No option names the source {listing(unused)}. Give it a role, or leave it out."
    a_covariate = naming("in `baseline=` or `time_varying=`")
    for argument, allowed, what in (
        ("bands", options.covariates, a_covariate),
        ("categorical", options.covariates, a_covariate),
        ("ordered", options.covariates, a_covariate),
        ("carry_forward", measured, naming("the treatment, the outcome or in `time_varying=`")),
        ("recode", options.variables, "the treatment, the outcome, a covariate or a yes/no flag"),
    ):
        for name in getattr(options, argument):
            if name not in allowed:
                hint = suggestion(name, allowed) if allowed else "Name it there too."
                yield f"{argument} names {name!r}, which is not " + what + f". {hint}"


def warn_of_idle_options(options: PrepareOptions) -> None:
    """Point out options that change nothing, once it is known whether the outcome is an event."""

    def point_out(argument: str, reason: str) -> None:
        warn(mention(argument, ...) + f" has no effect here, because {reason}. Leave it out.")

    if not (options.reanchor or options.by_visits):
        point_out("reanchor", "time zero moves only with visits")
    if not options.carry_final_outcome and (options.survival or not options.by_visits):
        point_out(
            "carry_final_outcome", "only a measured outcome of visits is ever carried into the final window"
        )
    if not options.repeated_outcome and options.survival:
        point_out("repeated_outcome", "the outcome is an event")
    if options.seed != PrepareOptions.seed and options.nonstarters is None:
        point_out("seed", "nothing is sampled")
    if options.exact_times is not None and not options.survival:
        point_out("exact_times", "the outcome is not an event")
    for argument in ("impute", "max_missing") if options.missing == "indicator" else ():
        if getattr(options, argument) != getattr(PrepareOptions, argument):
            point_out(argument, "missing values get indicators instead")
    has_times = options.time is not None or any(source.time for source in options.sources.values())
    if options.ties != PrepareOptions.ties and not has_times:
        point_out("ties", "no records have times")
    observed = options.sources.get(options.observation or "")
    if observed is not None and observed.value is not None and options.observation not in options.variables:
        warn(
            f"The value of source {options.observation!r} has no effect: every record counts as observation. To "
            "use only some, give that source a where."
        )
