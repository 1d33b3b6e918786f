"""Checks that the options of `prepare` suit each other and the layout."""

from __future__ import annotations

from collections import Counter

from sdld.errors import DataError, listing, suggestion, warn
from sdld.messages import mention, naming
from sdld.records.options import PrepareOptions


def check_rules(options: PrepareOptions) -> None:
    """Refuse options that contradict each other, or that would have no effect."""
    _check_layout(options)
    _check_outcome(options)
    _check_roles(options)
    _check_references(options)


def _check_layout(options: PrepareOptions) -> None:
    given = {name for name, value in vars(options).items() if value is not None}
    needs = {"time": "person", "stop": "time", "duration": "time", "variable": "time"}
    for argument, needed in needs.items():
        if argument in given and needed not in given:
            raise DataError(mention(argument, ...) + " needs " + mention(needed, ...) + " too.")
    if options.sources and options.person is None:
        raise DataError(naming("`sources=` needs `person=`, the column by which the tables are matched."))
    if options.variable is not None and not options.by_visits:
        raise DataError(
            naming("`variable=` is for visits. Beside intervals, give a table of measurements in `sources=`.")
        )
    if options.gap and not options.has_intervals:
        remedy = "A source takes a gap of its own."
        if options.observation is not None:
            name = options.observation
            remedy = f"To join periods of observation, give the gap among the options of source {name!r}."
        raise DataError(naming("`gap=` is for rows with a `stop=` or a `duration=`. ") + remedy)
    if "baseline_at" in given and not options.by_visits:
        raise DataError(
            naming("`baseline_at=` is for visits. In other layouts the baseline is at time zero.")
        )
    if {"time_zero", "time_zero_when"} <= given:
        raise DataError(naming("Give either `time_zero=` or `time_zero_when=`."))
    if "late_entry" in given and "time_zero" not in given:
        raise DataError(
            naming("`late_entry=` is about people first seen after time zero. Give `time_zero=` too.")
        )
    if options.observation is not None and options.has_intervals:
        raise DataError(naming("The intervals show when people are observed. Leave out `observation=`."))
    if options.observation is not None and options.observation not in options.sources:
        raise DataError(
            f"observation names {options.observation!r}, "
            + naming("which is not in `sources=`. Add it there.")
        )
    if options.time is None and options.observation is None:
        source = options.sources.get(options.treatment)
        if options.washout is not None or (source and source.time and options.event_time is None):
            raise DataError(
                "Someone without records may be untreated, or may not be observed. "
                + naming(
                    "Name a source with the start and stop of each person's follow-up in `observation=`."
                )
            )


def _check_outcome(options: PrepareOptions) -> None:
    codes = [*options.event_code, *options.competing_code, *options.censored_code]
    if codes and not options.event_code:
        raise DataError(naming("Name the event's code in `event_code=` too."))
    if twice := [code for code, count in Counter(codes).items() if count > 1]:
        raise DataError(f"The code {listing(twice)} is listed twice. Give it one meaning.")
    if options.competing is not None and options.competing_code:
        raise DataError(naming("Give the competing event either in `competing=` or in `competing_code=`."))
    if (
        options.survival
        and options.by_visits
        and options.event_time is None
        and options.outcome not in options.sources
    ):
        raise DataError(
            naming(
                "An event needs its time in `event_time=`. Or if each row's outcome follows that row's treatment, "
                "give the rows' length in `duration=`."
            )
        )


def _check_roles(options: PrepareOptions) -> None:
    if (options.variable is None) != (options.value is None):
        raise DataError(naming("A table with a row a measurement needs both `variable=` and `value=`."))
    singles = (
        "person",
        "time",
        "treatment",
        "outcome",
        "stop",
        "event_time",
        "competing",
        "variable",
        "value",
        "weights",
        "cluster",
    )
    roles = [(getattr(options, role), role) for role in singles if getattr(options, role) is not None]
    roles += [(name, role) for role in ("baseline", "time_varying") for name in getattr(options, role)]
    for name, count in Counter(name for name, _ in roles).items():
        if count > 1:
            places = [role for other, role in roles if other == name]
            hint = ""
            if options.tracks_outcome and "outcome" in places:
                hint = " Earlier values of the outcome are covariates already."
            elif {"weights", "cluster"} & set(places):
                hint = " For the other, use a copy of the column."
            raise DataError(
                f"Column {name!r} is named more than once, in {' and '.join(places)}. Give it one role.{hint}"
            )


def _check_references(options: PrepareOptions) -> None:
    """Refuse an option about a column to which it would not be applied."""
    kinds = [*options.bands, *options.categorical, *options.ordered]
    if twice := [name for name, count in Counter(kinds).items() if count > 1]:
        raise DataError(
            f"Name {listing(twice)} once, "
            + naming("in only one of `bands=`, `categorical=` and `ordered=`.")
        )
    measured = [options.treatment, options.outcome, *options.time_varying]
    if unused := [name for name in options.sources if name not in [*options.variables, *options.per_person]]:
        raise DataError(f"No option names the source {listing(unused)}. Give it a role, or leave it out.")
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
                raise DataError(f"{argument} names {name!r}, which is not " + what + f". {hint}")


def warn_of_idle_options(options: PrepareOptions) -> None:
    """Point out options that change nothing, once it is known whether the outcome is an event."""
    has_indicators = options.missing == "indicator"
    observed = options.sources.get(options.observation or "")
    for argument, is_idle, reason in (
        ("reanchor", not (options.reanchor or options.by_visits), "time zero moves only with visits"),
        (
            "carry_final_outcome",
            not options.carry_final_outcome and (options.survival or not options.by_visits),
            "only a measured outcome of visits is ever carried into the final window",
        ),
        ("repeated_outcome", not options.repeated_outcome and options.survival, "the outcome is an event"),
        (
            "exact_times",
            options.exact_times is not None and not options.survival,
            "the outcome is not an event",
        ),
        ("impute", has_indicators and not options.impute, "missing values get indicators instead"),
        (
            "max_missing",
            has_indicators and options.max_missing != PrepareOptions.max_missing,
            "missing values get indicators instead",
        ),
        (
            "ties",
            options.ties != PrepareOptions.ties and not options.has_records_in_time,
            "no records have times",
        ),
    ):
        if is_idle:
            warn(mention(argument, ...) + f" has no effect here, because {reason}. Leave it out.")
    if observed is not None and observed.value is not None and options.observation not in options.variables:
        warn(
            f"The value of source {options.observation!r} has no effect: every record counts as observation. To "
            "use only some, give that source a where."
        )
