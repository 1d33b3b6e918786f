"""From --treated and --control to the library's regimes."""

from __future__ import annotations

import ast
import csv
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sdld import defaults
from sdld.cli.options import EstimatorOptions
from sdld.cli.values import decoded, split_list
from sdld.columns.values import label, level_numbers, natural_order, read_numbers, yes_no
from sdld.data.treatments import NATURAL, Treatment, choices
from sdld.data.vocabulary import find_level, split_key
from sdld.errors import DataError, listing, suggestion, warn
from sdld.estimands.starting import Assigned, Start, assigned, read_start
from sdld.messages import Note, mention, note
from sdld.results.estimand import Estimand
from sdld.sentences import Words

# Means the treatment as observed even where a column is named natural.
_SURELY_NATURAL = "natural()"
_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_LAST_OPTION = re.compile(rf"(.*),\s*(treatment|before)\s*=(?!=)\s*({_QUOTED}|[^,'\"]+?)\s*", re.DOTALL)


@dataclass(frozen=True)
class Recoding:
    """Which label became 1, and which 0, in the treatment columns.

    The fingerprints of saved results depend on when labels are recoded.
    """

    columns: Sequence[str]
    treated: str
    control: str

    @property
    def note(self) -> Note:
        """What summaries say of it. The user named both labels, so neither is suppressed."""
        return note(
            "In {columns}, treated (1) means {treated} and untreated (0) means {control}.",
            columns=Words(listing(self.columns)),
            treated=Words(repr(self.treated)),
            control=Words(repr(self.control)),
        )

    @property
    def arm_labels(self) -> dict[str, str]:
        """The two labels as the names of 1 and 0, unless they only say yes for 1 and no for 0."""
        arms = {"1": self.treated, "0": self.control}
        if all(find_level(text, list(arms)) == code for code, text in arms.items()):
            return {}
        return {f"{column}[{code}]": text for column in self.columns for code, text in arms.items()}

    def relabelled(self, labels: Mapping[str, str], names: Collection[str]) -> dict[str, str]:
        """Turn the key arm[placebo] into arm[0]. A 1 or a 0 is the file's, if the file has one."""
        codes = {self.treated: "1", self.control: "0"}
        found: dict[str, str] = {}
        for key, text in labels.items():
            name, value = split_key(key, names) or (key, None)
            arm = find_level(value, list(codes)) if value is not None and name in self.columns else None
            new = f"{name}[{codes[arm]}]" if arm else key
            if found.setdefault(new, text) != text:
                raise DataError(
                    f"One arm of {name!r} has the labels {listing([found[new], text])}. Name the arms as the data "
                    f"do: {listing(f'{name}[{arm}]' for arm in codes)}."
                )
        return found

    def chances_of_treatment(self, probabilities: Mapping[str, Any]) -> dict[str, Any]:
        """Turn the known chance of either label, as in arm[placebo], into that of 1."""
        chances = dict(probabilities)
        for column in self.columns:
            names = (column, f"{column}[{self.treated}]", of_control := f"{column}[{self.control}]")
            given = [name for name in names if name in chances]
            if given in ([], [column]):
                continue
            values = [_as_numbers(chances.pop(name)) for name in given]
            first, *others = (
                1 - p if name == of_control else p for name, p in zip(given, values, strict=True)
            )
            if any(np.any(abs(first - other) > 1e-6) for other in others):
                raise DataError(
                    f"--probability has {listing(given)}, which disagree: the chances of the two labels add up "
                    "to 1. Give just one of them."
                )
            chances[column] = first
        return chances


def _as_numbers(chance: float | pd.Series) -> Any:
    if isinstance(chance, pd.Series):
        return pd.Series(read_numbers(chance, "Give probabilities between 0 and 1."), chance.index)
    return chance


def _recode(
    frame: pd.DataFrame, columns: Sequence[str], found: list[str], named: list[str]
) -> Recoding | None:
    """Recode the columns in place, if the labels `found` there are just the two that are `named`."""
    places = level_numbers(pd.Series(found, dtype=object), named).tolist()
    if sorted(places) != [0, 1]:
        return None
    for name in columns:
        frame[name] = 1 - level_numbers(frame[name], named)
    return Recoding(columns, found[places.index(0)], found[places.index(1)])


def read_regimes(
    frame: pd.DataFrame,
    treatment: list[str],
    how: EstimatorOptions,
    keep_labels: bool,
    earlier: Estimand | None,
) -> tuple[dict[str, Any], list[str], Recoding | None]:
    """Return the arguments treated and control, the columns that they were read from, and any recoding.

    If the options name a treatment's two labels, the frame is recoded in place.
    """
    cells = (label(value) for name in treatment for value in frame[name].dropna().unique())
    words = _Words(frame, list(dict.fromkeys(filter(None, cells))), keep_labels)
    given = {name: decoded(text) for name in ("treated", "control") if (text := getattr(how, name))}
    are_columns = {entry for text in given.values() for entry in _entries(text)} <= {"0", "1", *frame.columns}
    may_recode = not keep_labels if earlier is None else earlier.levels is None
    if may_recode and not (are_columns and _say_yes_or_no(words.labels)):
        named = [",".join(words.entries(text)) for text in given.values()]
        if recoding := _recode(frame, treatment, words.labels, named):
            return {"treated": 1, "control": 0}, [], recoding
        if earlier is not None and len(words.labels) == 2 and not _say_yes_or_no(words.labels):
            raise DataError(
                f"Treatment {listing(treatment)} has the labels {listing(sorted(words.labels, key=natural_order))}, "
                "but that result has 1 and 0. Name the labels in --treated and --control, as when it was made."
            )
    # The defaults go as they are: the library tells them from a stated 1 and 0.
    arguments = {"treated": defaults.TREATED, "control": defaults.CONTROL}
    return arguments | {name: words.regime(text, name) for name, text in given.items()}, words.used, None


@dataclass
class _Words:
    """What a regime's entries can name: the treatment's labels, and columns. It notes the columns `used`."""

    frame: pd.DataFrame
    labels: list[str]
    keep_labels: bool
    used: list[str] = field(default_factory=list)

    def entries(self, text: str) -> list[str]:
        """Split a list. A label is taken whole, commas and all."""
        return [text.strip()] if text.strip() in self.labels else _entries(text)

    def regime(self, text: str, argument: str) -> Any:
        """Return one regime as the library takes it."""
        entries = self.entries(text)
        is_known = set(entries) <= {*self.labels, *self.frame.columns}
        if not is_known and (start := _start(text) or _start(",".join(entries))):
            return start
        values = [self._value(entry, argument) for entry in entries]
        if any(isinstance(value, pd.Series) for value in values):
            return pd.DataFrame(dict(enumerate(values)))
        return values[0] if len(values) == 1 else values

    def _value(self, entry: str, argument: str) -> Treatment | pd.Series:
        if entry in ("0", "1"):
            return int(entry)
        # A label comes before a column of its name, unless it is only a way to write 1 or 0.
        if entry in self.labels and (self.keep_labels or not _say_yes_or_no([entry])):
            return entry
        option = mention(argument, ...)
        if entry in self.frame.columns:
            if entry == NATURAL and entry not in self.used:
                warn(
                    "In " + option + ", natural is the column of that name. To leave the treatment as "
                    f"observed, write '{_SURELY_NATURAL}'."
                )
            self.used.append(entry)
            return self.frame[entry]
        if entry in (NATURAL, _SURELY_NATURAL):
            return NATURAL
        if not np.isnan(level_numbers(pd.Series([entry]), self.labels)[0]):
            return entry
        allowed = choices(None if _say_yes_or_no(self.labels) else tuple(self.labels))
        raise DataError(
            option
            + f" names {entry!r}, which is not a treatment or a column. A regime must give {allowed}, or "
            f"'natural'. {suggestion(entry, [*self.labels, NATURAL, *self.frame.columns])}"
        )


def _say_yes_or_no(labels: Sequence[str]) -> bool:
    return not np.isnan(yes_no(pd.Series(labels, dtype=object))).any()


def _entries(text: str) -> list[str]:
    try:
        return split_list([text])
    except csv.Error:  # A condition over several lines is no list.
        return [text]


def _start(text: str) -> Start | Assigned | None:
    """Read assigned(...), start_within(...) or start_when(...). Labels, like a single condition, need no quotes."""
    if call := re.fullmatch(r"\s*assigned\s*\((.*)\)\s*", text, re.DOTALL):
        arm = call[1].strip()
        with suppress(SyntaxError, ValueError):
            arm = ast.literal_eval(arm) if re.fullmatch(_QUOTED, arm) else arm
        return assigned(arm)
    if not (call := re.fullmatch(r"\s*(start_within|start_when)\s*\((.*)\)\s*", text, re.DOTALL)):
        return None
    first, options = call[2], ""
    while last := _LAST_OPTION.fullmatch(first):
        first, name, value = last.groups()
        options += f", {name}={value if re.fullmatch(_QUOTED, value) else repr(value)}"
    first = first.strip()
    if call[1] == "start_when" and not re.fullmatch(rf"{_QUOTED}|\[.*\]", first, re.DOTALL):
        first = repr(first)
    return read_start(f"{call[1]}({first}{options})")
