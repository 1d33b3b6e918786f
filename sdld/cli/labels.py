"""From --label to the library's `labels`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence

from sdld.cli.options import StudyOptions
from sdld.cli.regimes import Recoding
from sdld.cli.values import decoded, split_entry, split_list
from sdld.data.vocabulary import find_level, flat_labels, split_key, unknown_label
from sdld.errors import DataError, suggestion, warn


def read_labels(in_config: Sequence[str], typed: Sequence[str]) -> dict[str, str]:
    """Return the labels by key. What was typed follows a config file's, and wins over them."""
    labels: dict[str, str] = {}
    seen = set()
    for place, entry in enumerate([*in_config, *typed]):
        key, text = split_entry(decoded(entry)) or ("", "")
        key = unicodedata.normalize("NFC", key.strip())  # As the names of a file's columns are.
        if not key or key in seen:
            raise DataError(
                f"--label takes each column or value once, as in 'Y2=Weight (kg)' or 'A0[1]=new drug'; not {entry!r}."
            )
        if place >= len(in_config):
            seen.add(key)
        labels.pop(key, None)
        labels[key] = text
    return flat_labels(labels)


def column_labels(
    roles: StudyOptions, columns: Sequence[str], ignored: Collection[str], recoding: Recoding | None
) -> dict[str, str]:
    """Return the labels of a cohort's columns. A variable of `sdld prepare` stands for its column in each window."""
    treatment = split_list(roles.treatment)
    names = set(columns)
    labels: dict[str, str] = {}
    in_config, typed = roles.label
    for is_shared, stated in ((True, read_labels(in_config, [])), (False, read_labels([], typed))):
        given = dict(_by_column(stated, columns, split_list(roles.outcome), is_shared))
        if recoding is not None:
            given = recoding.relabelled(given, names)
        # An arm has one name in every period, so one that is typed replaces the config file's in them all.
        arms = [arm for key in given if (arm := _arm(key, treatment))]
        labels = {
            key: text for key, text in labels.items() if not find_level(_arm(key, treatment), arms)
        } | given
    kept = names.difference(ignored)
    return {key: text for key, text in labels.items() if key not in ignored and split_key(key, kept)}


def _arm(key: str, treatment: Sequence[str]) -> str:
    return (split_key(key, treatment) or ("", ""))[1] or ""


def _by_column(
    labels: dict[str, str], columns: Sequence[str], outcome: Sequence[str], is_shared: bool
) -> Iterator[tuple[str, str]]:
    names = set(columns)
    for key, text in labels.items():
        if split_key(key, names):
            yield key, text
            continue
        variable, value = split_key(key, [key.partition("[")[0]]) or (key, None)
        windows = _windows(variable, columns)
        if value is None:
            yield from ((name, text) for name in windows)
        else:  # The codes of a status are not the values of the events that were cut from it.
            yield from ((f"{name}[{value}]", text) for name in windows if name not in outcome)
        if not windows and is_shared:
            warn(f"The label of {key!r} is not used, as there is no such column. {suggestion(key, columns)}")
        elif not windows:
            raise unknown_label(key, columns)


def _windows(variable: str, columns: Sequence[str]) -> list[str]:
    """Return the columns that `sdld prepare` makes of a variable, or that a pattern such as math* matches."""
    if variable.count("*") == 1:
        form = ".+".join(map(re.escape, variable.split("*")))
    else:
        form = re.escape(variable) + r"_\d+(\.\d+)?"
    return list(filter(re.compile(form).fullmatch, columns))
