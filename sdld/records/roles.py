"""Checks that the options of `prepare` suit each other and the layout."""

from __future__ import annotations

from collections.abc import Iterator

from sdld.errors import DataError, listing, repeated, suggestion, warn
from sdld.messages import mention, naming
from sdld.options import COLUMN, SOLE_COLUMN, rows
from sdld.records.options import PrepareOptions

NAME_THE_OBSERVATION = naming(
    "Name a source with the start and stop of each person's follow-up in `observation=`."
)


def check_rules(options: PrepareOptions) -> None:
    """Refuse options that contradict each other, or that would have no effect. The first fault is the one named."""
    for faults in (_in_layout, _in_outcome, _in_roles, _in_references):
        for fault in faults(options):
            raise DataError(fault)


def _in_layout(options: PrepareOptions) -> Iterator[str]:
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
        if options.washout is not None or (source and source.time and options.event_time is None):
            yield "Someone without records may be untreated, or may not be observed. " + NAME_THE_OBSERVATION


def _in_outcome(options: PrepareOptions) -> Iterator[str]:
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


def _in_roles(options: PrepareOptions) -> Iterator[str]:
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


def _in_references(options: PrepareOptions) -> Iterator[str]:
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
