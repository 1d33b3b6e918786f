"""The ready-made functions of R's ltmle, under their R names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sdld.columns.values import is_missing
from sdld.errors import DataError, listing


def MaintainTreatment(
    data: pd.DataFrame, current_node: str, nodes: Mapping[str, Sequence[str]]
) -> dict[str, Any] | None:
    """A `deterministic_g_function` stating that anyone treated at one treatment node is treated at the next.

    Examples
    --------
    >>> import pandas as pd
    >>> data = pd.DataFrame({"A0": [0, 1], "A1": [1, 1]})
    >>> MaintainTreatment(data, "A1", {"A": ["A0", "A1"]})["is_deterministic"].tolist()
    [False, True]
    """
    return _maintain(data, current_node, list(nodes["A"]), 1)


def MaintainControl(
    data: pd.DataFrame, current_node: str, nodes: Mapping[str, Sequence[str]]
) -> dict[str, Any] | None:
    """A `deterministic_g_function` stating that anyone untreated at one treatment node is untreated at the next.

    Examples
    --------
    >>> import pandas as pd
    >>> data = pd.DataFrame({"A0": [0, 1], "A1": [0, 1]})
    >>> MaintainControl(data, "A1", {"A": ["A0", "A1"]})["prob1"]
    0
    """
    return _maintain(data, current_node, list(nodes["A"]), 0)


def _maintain(data: pd.DataFrame, node: str, treatments: list[str], value: int) -> dict[str, Any] | None:
    if node not in treatments[1:]:
        return None
    return {"is_deterministic": data[treatments[treatments.index(node) - 1]] == value, "prob1": value}


def BinaryToCensoring(
    *, is_censored: ArrayLike | None = None, is_uncensored: ArrayLike | None = None
) -> pd.Series | pd.Categorical[str]:
    """Turn 0/1 or booleans into the labels "censored" and "uncensored". Missing values stay missing.

    Parameters
    ----------
    is_censored, is_uncensored
        Pass exactly one of these, by name, so that it is clear what 1 means. A Series keeps its index.

    Examples
    --------
    >>> list(BinaryToCensoring(is_censored=[0, 1, None]))
    ['uncensored', 'censored', nan]
    """
    if (is_censored is None) == (is_uncensored is None):
        raise DataError("BinaryToCensoring takes exactly one of is_censored= and is_uncensored=.")
    given: Any = is_uncensored if is_censored is None else is_censored
    values = pd.Series(given)
    missing = is_missing(values)
    present = values[~missing].astype(object)
    if (odd := ~(present.eq(0) | present.eq(1))).any():
        raise DataError(f"BinaryToCensoring takes 0/1 or booleans, not {listing(present[odd].unique())}.")
    codes = np.full(len(values), -1)
    codes[~missing] = present.eq(int(is_censored is None))
    labels = pd.Categorical.from_codes(codes, pd.Index(["censored", "uncensored"]))
    return pd.Series(labels, given.index, name=given.name) if isinstance(given, pd.Series) else labels
