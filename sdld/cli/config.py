"""Options from a TOML file, and what typed ones do to them. This module stays free of heavy imports."""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import typer

from sdld.cli.options import EstimatorOptions, LabelEntries, StudyOptions, SubgroupOptions
from sdld.cli.values import as_entry, join_list, split_list
from sdld.errors import DataError, listing, suggestion, warn
from sdld.options import ENTRIES, PrepareTable, TreeTable, rows
from sdld.storage.paths import user_path

_REPEATABLE = {
    option.flag
    for table in (PrepareTable, StudyOptions, EstimatorOptions, SubgroupOptions, TreeTable)
    for option in rows(table).values()
    if option.kind is ENTRIES
}
PREPARED = "# Written by sdld prepare."
_NOTES_AS_TEXT = f"{__name__}.notes_as_text"
# Config files that were written before `sdld estimate` had a bootstrap mean these for the other commands.
_ONLY_AS_FLAGS = {"estimate": ("bootstrap", "checkpoint", "scheduler")}
# Keys that choose who is analysed. A command that reads people and lacks one must say so, even in a shared file.
_CHOOSING_PEOPLE = {
    "where": "It uses every row, so give it a table of only the people you mean.",
    "at": "Only sdld landmarks restricts the cohort to those at risk at a later treatment.",
}
_PATHS = ("checkpoint", "database", "out", "people", "result")
_BACKSLASHES = (
    "Within double quotes, TOML reads a backslash as an escape. Put a Windows path in single quotes, as in "
    r"'C:\data\visits.csv', or write it with forward slashes."
)


def read_config(context: typer.Context, path: Path | None) -> Path | None:
    """Make a file's options the command's defaults. One file can serve several commands."""
    if path is None:
        return None
    try:
        data = user_path(path).read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Give --config a TOML file.") from error
    except ValueError as error:
        raise DataError(f"{path} is not TOML in UTF-8: {error}. Correct it, or save it as UTF-8.") from error
    config = read_toml(text, f"{path} is not TOML", "Correct it.")

    commands = getattr(context.find_root().command, "commands", {}).values()
    options = {
        str(option.name): option
        for command in commands
        for option in command.params
        if option.param_type_name == "option" and option.name != "config"
    }
    defaults: dict[str, str | list[str]] = {}
    if labels := [config.pop(key) for key in ("label", "labels") if key in config]:
        defaults["label"] = [entry for given in labels for entry in _label_entries(given, path, options)]
    for key, value in config.items():
        name = key.replace("-", "_")
        if name not in options or name in defaults:
            problem = "is given twice." if name in options else f"is no option. {suggestion(key, options)}"
            raise DataError(f"In {path}, {key!r} {problem}")
        if name == "sources" and isinstance(value, dict):
            value = [f"{as_toml(source)} = {as_toml(options)}" for source, options in value.items()]
        if name == "cuts" and isinstance(value, dict):
            value = [f"{column}={as_toml(own).strip('[]')}" for column, own in value.items()]
        if isinstance(value, dict):
            raise DataError(f"In {path}, {key!r} must be a value or a list, not a table.")
        defaults[name] = _as_typed(value, options[name])
        if name in _PATHS:
            check_path(str(value), f"In {path}, {key}")
    skipped = _ONLY_AS_FLAGS.get(str(context.command.name), ())
    context.default_map = {name: value for name, value in defaults.items() if name not in skipped}
    context.meta[__name__] = path, defaults
    # An earlier `sdld prepare` put counts and rare labels in its `note`. A file that has lost its first line is
    # known by its flow. Today's files always have a `prepared_note`.
    is_prepared = PREPARED in text or "In the records=" in str(config.get("flow"))
    context.meta[_NOTES_AS_TEXT] = is_prepared and not {"prepared_note", "prepared-note"} & set(config)
    return path


def reconciled(context: typer.Context, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a command's values, once those that were typed have had their effect on related ones of the config."""
    values, config = dict(given), context.default_map or {}
    sources = {name: context.get_parameter_source(name) for name in given}
    typed = {name for name, source in sources.items() if source and source.name == "COMMANDLINE"}
    if "label" in values:
        # If --label replaced the config file's labels, one new label would cost all the others.
        values["label"] = LabelEntries(config.get("label", []), values["label"] if "label" in typed else [])
    if "times" in values and "times" in config:
        if "outcome" in typed and "times" not in typed:
            values["times"] = _times_of(split_list(values["outcome"]), config)
        # The unit goes with the config file's times, as those that were typed may have another.
        if "time_unit" not in typed and ("times" in typed or values["times"] is None):
            values["time_unit"] = None
    if context.meta.get(_NOTES_AS_TEXT) and values.get("note") and "note" not in typed:
        values["prepared_note"] = [*map(json.dumps, values["note"]), *(values["prepared_note"] or [])]
        values["note"] = None
    return values


def _times_of(outcomes: list[str], config: Mapping[str, Any]) -> str | None:
    """Keep those of a config file's times that belong to the outcomes typed in place of its own."""
    times, own = split_list([config["times"]]), split_list(config.get("outcome"))
    if len(own) != len(times) or len(outcomes) == len(times):
        return config["times"]
    time_of = dict(zip(own, times, strict=True))
    return ",".join(time_of[name] for name in outcomes) if set(outcomes) <= set(time_of) else None


def read_toml(text: str, problem: str, remedy: str) -> dict[str, Any]:
    """Parse TOML, or refuse it with a `problem`, the parser's reason and a `remedy`."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise DataError(f"{problem}: its brackets are nested too deeply. {remedy}") from None
    except ValueError as error:
        is_escape = re.search("escape|hex value", str(error), re.IGNORECASE)
        raise DataError(f"{problem}: {error}. {_BACKSLASHES if is_escape else remedy}") from error


def check_path(path: str, where: str) -> None:
    """Refuse a Windows path in which TOML has read a backslash and a letter as a tab or the like."""
    if re.search("[\b\t\n\f\r]", path):
        raise DataError(f"{where} has a control character in its path. {_BACKSLASHES}")


def point_out_unused_keys(context: Any) -> None:
    """Warn of the keys in a config file that this command ignores, unless they merely serve another analysis."""
    path, given = context.meta.get(__name__, (None, {}))
    name = context.command.name
    takes = {key: {p.name for p in each.params} for key, each in context.find_root().command.commands.items()}
    unused = [key for key in given if key not in takes[name]]

    def tell(keys: list[str], remedy: str) -> None:
        if keys:
            warn(f"In {path}, sdld {name} ignores {listing(keys, len(keys))}. {remedy}")

    if "min_cell" in unused:
        unused.remove("min_cell")
        warn(f"In {path}, sdld {name} cannot apply min_cell, so its counts are exact.")
    if name == "prepare":
        tell(
            unused, "It does not pass options on to the analysis. Move them to the study.toml that it writes."
        )
        return
    takers = {key: [each for each in takes if key in takes[each]] for key in unused}
    tell(
        [key for key in unused if takers[key] == ["prepare"]],
        "Only sdld prepare applies such options. Run it with them first, and keep them in a file of its own.",
    )
    if "data" in takes[name]:
        for key, remedy in _CHOOSING_PEOPLE.items():
            tell([key] if key in unused else [], remedy)
    if name in _ONLY_AS_FLAGS and given.get("bootstrap", "0") != "0" and not context.params["bootstrap"]:
        tell(["bootstrap"], f"For bootstrap intervals, add --bootstrap {given['bootstrap']}.")


def _label_entries(given: Any, path: Path, options: Collection[str]) -> list[str]:
    """Return the entries of a list or a table. In a table, a column can have a table of its values."""
    from sdld.data.vocabulary import flat_labels

    if not isinstance(given, dict):
        return list(map(str, given if isinstance(given, list) else [given]))
    for key, value in given.items():
        if key.replace("-", "_") in options and not isinstance(value, str | dict):
            raise DataError(
                f"In {path}, {key!r} follows the table of labels, and so is in it. Move it above."
            )
    return [as_entry(key, text) for key, text in flat_labels(given).items()]


def _as_typed(value: Any, option: Any) -> str | list[str]:
    """Return a value as it would be typed, so that it passes the same checks."""
    if not option.multiple:
        return join_list(value) if isinstance(value, list) else str(value)
    if not isinstance(value, list):
        return [str(value)]
    if option.name in _REPEATABLE:
        return [json.dumps(entry, default=str) if isinstance(entry, dict) else str(entry) for entry in value]
    if any(isinstance(entry, list) for entry in value):
        return [join_list(entry if isinstance(entry, list) else [entry]) for entry in value]
    return [join_list(value)]


def as_toml(value: Any, bare_keys: bool = False) -> str:
    """Return a value, a list or a table as TOML on one line. It spells text and switches as JSON does."""
    if isinstance(value, dict):
        pairs = (f"{key if bare_keys else as_toml(key)} = {as_toml(value[key], bare_keys)}" for key in value)
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(as_toml(each, bare_keys) for each in value) + "]"
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")
