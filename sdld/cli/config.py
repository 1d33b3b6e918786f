"""Options from a TOML file, and lists as the command line spells them."""

from __future__ import annotations

import csv
import io
import json
import re
import tomllib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import typer

from sdld.cli.label_entries import config_entries
from sdld.storage.paths import user_path

# Each use of these options is one entry, commas and all. Their help calls them repeatable.
REPEATABLE = frozenset(
    {
        "bands",
        "conversion",
        "flow",
        "formula",
        "label",
        "note",
        "ordered",
        "probability",
        "recode",
        "sources",
        "where",
    }
)
# Config files that were written before `sdld estimate` had a bootstrap mean these for the other commands.
_ONLY_AS_FLAGS = {"estimate": ("bootstrap", "checkpoint", "scheduler")}
# Keys that choose who is analysed. A command that reads people and lacks one must say so, even in a shared file.
_CHOOSING_PEOPLE = {
    "where": "It uses every row, so give it a table of only the people you mean.",
    "at": "Only sdld landmarks restricts the cohort to those at risk at a later treatment.",
}
_PATHS = ("checkpoint", "out", "people", "result")
_BACKSLASHES = (
    "Within double quotes, TOML reads a backslash as an escape. Put a Windows path in single quotes, as in "
    r"'C:\data\visits.csv', or write it with forward slashes."
)


def split_list(texts: Iterable[str] | None) -> list[str]:
    """Split at commas. An entry with a comma of its own goes in double quotes, as in CSV."""
    return [item for item in split_with_gaps(texts) if item]


def split_with_gaps(texts: Iterable[str] | None) -> list[str]:
    """Like `split_list`, but keep the blank entries."""
    return [item.strip() for row in csv.reader(texts or [], skipinitialspace=True) for item in row or [""]]


def read_config(context: typer.Context, path: Path | None) -> Path | None:
    """Make a file's options the command's defaults. One file can serve several commands."""
    if path is None:
        return None
    from sdld.errors import DataError, suggestion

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
            value = [f"{_inline(source)} = {_inline(options)}" for source, options in value.items()]
        if isinstance(value, dict):
            raise DataError(f"In {path}, {key!r} must be a value or a list, not a table.")
        defaults[name] = _as_typed(value, options[name])
        if name in _PATHS:
            check_path(str(value), f"In {path}, {key}")
    skipped = _ONLY_AS_FLAGS.get(str(context.command.name), ())
    context.default_map = {name: value for name, value in defaults.items() if name not in skipped}
    context.meta[__name__] = path, defaults
    return path


def read_toml(text: str, problem: str, remedy: str) -> dict[str, Any]:
    """Parse TOML, or refuse it with a `problem`, the parser's reason and a `remedy`."""
    from sdld.errors import DataError

    try:
        return tomllib.loads(text)
    except RecursionError:
        raise DataError(f"{problem}: its brackets are nested too deeply. {remedy}") from None
    except ValueError as error:
        is_escape = re.search("escape|hex value", str(error), re.IGNORECASE)
        raise DataError(f"{problem}: {error}. {_BACKSLASHES if is_escape else remedy}") from error


def check_path(path: str, where: str) -> None:
    """Refuse a Windows path in which TOML has read a backslash and a letter as a tab or the like."""
    from sdld.errors import DataError

    if re.search("[\b\t\n\f\r]", path):
        raise DataError(f"{where} has a control character in its path. {_BACKSLASHES}")


def point_out_unused_keys(context: Any) -> None:
    """Warn of the keys in a config file that this command ignores, unless they merely serve another analysis."""
    from sdld.errors import listing, warn

    path, given = context.meta.get(__name__, (None, {}))
    name = context.command.name
    takes = {key: {p.name for p in each.params} for key, each in context.find_root().command.commands.items()}
    unused = [key for key in given if key not in takes[name]]

    def tell(keys: list[str], remedy: str) -> None:
        if keys:
            warn(f"In {path}, sdld {name} ignores {listing(keys, len(keys))}. {remedy}")

    if "min_cell" in unused:
        unused.remove("min_cell")
        warn(f"In {path}, min_cell serves only sdld fit and sdld report. This command's counts are exact.")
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
    from sdld.errors import DataError

    if isinstance(given, dict):
        for key, value in given.items():
            if key.replace("-", "_") in options and not isinstance(value, str | dict):
                raise DataError(
                    f"In {path}, {key!r} follows the table of labels, and so is in it. Move it above."
                )
    return list(config_entries(given))


def _as_typed(value: Any, option: Any) -> str | list[str]:
    """Return a value as it would be typed, so that it passes the same checks."""
    if not option.multiple:
        return _joined(value) if isinstance(value, list) else str(value)
    if not isinstance(value, list):
        return [str(value)]
    if option.name in REPEATABLE:
        return [str(entry) for entry in value]
    if any(isinstance(entry, list) for entry in value):
        return [_joined(entry if isinstance(entry, list) else [entry]) for entry in value]
    return [_joined(value)]


def _inline(value: Any) -> str:
    """Return a value or a table as TOML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(key)} = {_inline(each)}" for key, each in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False, default=str)


def _joined(values: list[Any]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(values)
    return line.getvalue()
