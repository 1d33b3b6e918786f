"""Options from a TOML file, and lists as the command line spells them."""

from __future__ import annotations

import csv
import io
import json
import tomllib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import typer

from sdld.cli.label_entries import config_entries
from sdld.runtime.paths import user_path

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
    from sdld.runtime.errors import DataError, suggestion, warn

    try:
        data = user_path(path).read_bytes()
        config = tomllib.loads(
            data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Give --config a TOML file.") from error
    except ValueError as error:
        raise DataError(f"{path} is not TOML in UTF-8: {error}. Correct it, or save it as UTF-8.") from error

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
    if "min_cell" in defaults and "min_cell" not in {option.name for option in context.command.params}:
        warn(f"In {path}, min_cell serves only sdld fit and sdld report. This command's counts are exact.")
    skipped = _ONLY_AS_FLAGS.get(str(context.command.name), ())
    context.default_map = {name: value for name, value in defaults.items() if name not in skipped}
    return path


def _label_entries(given: Any, path: Path, options: Collection[str]) -> list[str]:
    from sdld.runtime.errors import DataError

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
