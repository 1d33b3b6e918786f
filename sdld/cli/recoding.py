"""A treatment's two labels as 1 and 0. The fingerprints of saved results depend on when this is done."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sdld.columns.values import level_numbers, read_numbers
from sdld.data.vocabulary import find_level, split_key
from sdld.errors import DataError, listing


@dataclass(frozen=True)
class Recoding:
    """Which label became 1, and which 0, in the treatment columns."""

    columns: Sequence[str]
    treated: str
    control: str

    @property
    def note(self) -> str:
        """What summaries say of it."""
        return (
            f"In {listing(self.columns)}, treated (1) means {self.treated!r} and untreated (0) means "
            f"{self.control!r}."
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
            if value is not None and name in self.columns and (arm := find_level(value, list(codes))):
                new = f"{name}[{codes[arm]}]"
            else:
                new = key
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


def recode(
    frame: pd.DataFrame, columns: Sequence[str], found: list[str], named: list[str]
) -> Recoding | None:
    """Recode the columns in place, if the labels `found` there are just the two that are `named`."""
    places = level_numbers(pd.Series(found, dtype=object), named).tolist()
    if sorted(places) != [0, 1]:
        return None
    for name in columns:
        frame[name] = 1 - level_numbers(frame[name], named)
    return Recoding(columns, found[places.index(0)], found[places.index(1)])
