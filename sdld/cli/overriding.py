"""What a typed option does to related ones in a config file. This module stays free of heavy imports."""

from __future__ import annotations

import typer

from sdld.cli.config import split_list
from sdld.cli.label_entries import FromConfig


def after_those_of_config(context: typer.Context, entries: list[str] | None) -> list[str]:
    """Add --label to a config file's labels. If it replaced them, one new label would cost all the others."""
    in_config = (context.default_map or {}).get("label", [])
    typed = (entries or []) if _is_typed(context, "label") else []
    return [*map(FromConfig, in_config), *typed]


def of_the_outcomes_in_use(context: typer.Context, times: str | None) -> str | None:
    """Keep those of a config file's times that belong to the outcomes typed in place of its own."""
    if times is None or _is_typed(context, "times") or not _is_typed(context, "outcome"):
        return times
    stated = split_list([times])
    in_config = split_list((context.default_map or {}).get("outcome"))
    typed = split_list(context.params["outcome"])
    if len(in_config) != len(stated) or len(typed) == len(stated):
        return times
    time_of = dict(zip(in_config, stated, strict=True))
    return ",".join(time_of[name] for name in typed) if set(typed) <= set(time_of) else None


def unless_times_are_replaced(context: typer.Context, unit: str | None) -> str | None:
    """Drop a config file's time unit along with its times, as those that were typed may have another."""
    if "times" not in (context.default_map or {}) or _is_typed(context, "time_unit"):
        return unit
    return None if _is_typed(context, "times") or context.params.get("times") is None else unit


def _is_typed(context: typer.Context, option: str) -> bool:
    source = context.get_parameter_source(option)
    return source is not None and source.name == "COMMANDLINE"
