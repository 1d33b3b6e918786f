"""Codes with value labels, from Stata and SPSS or R's haven."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sdld.columns.values import label, yes_no
from sdld.errors import listing, warn


def apply_labels(
    name: str, codes: pd.Series, labels: Mapping[Any, str], as_text: bool, ordered: bool = False
) -> pd.Series:
    """Return categories in the order of their codes, but leave 0/1 and measurements as numbers."""
    present = sorted(code for code in codes.dropna().unique().tolist() if code != "")
    used = {code: labels[code].strip() for code in present if labels.get(code, "").strip()}
    if not used or (not as_text and _is_indicator(present, used)):
        return codes
    if not as_text and len(used) < len(present) and not isinstance(present[0], str):
        warn(
            f"Column {name!r} stays numbers, as only some of its values have labels: "
            f"{listing(f'{label(code)} = {text}' for code, text in used.items())}. If one means missing, "
            "make it so in the file. To read categories, list the column in text= (--text)."
        )
        return codes
    texts = [used.get(code, label(code)) for code in present]
    counts = Counter(texts)
    levels = [
        text if counts[text] == 1 else f"{text} ({label(code)})"
        for code, text in zip(present, texts, strict=True)
    ]
    places = pd.Index(present).get_indexer(pd.Index(codes))
    return pd.Series(pd.Categorical.from_codes(places, pd.Index(levels), ordered))


def _is_indicator(present: list[Any], used: Mapping[Any, str]) -> bool:
    """Tell whether 0/1 is safe to keep: not if 0 is labelled yes, or the labels say who dropped out."""
    if not set(present) <= {0, 1}:
        return False
    texts = pd.Series(list(used.values()))
    reversed_ = (yes_no(texts) == [1 - code for code in used]).any()
    return not reversed_ and not set(texts.str.lower()) <= {"censored", "uncensored"}
