"""Which value of a censoring column means that a person dropped out.

The paper writes 1 for dropout and ltmle writes 1 for still observed, so 0/1 is never taken on trust.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Mask
from sdld.columns.values import is_missing, label, offending, yes_no
from sdld.data.timeline import Role
from sdld.errors import DataError, listing
from sdld.messages import naming

_LABELS = {"censored": 1.0, "uncensored": 0.0}
_STATE_IT = naming(
    "Pass `censored=1` if 1 means dropped out, as in the paper, or `censored=0` if 1 means still observed, "
    "as in R's ltmle."
)


def _spellings(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Return each row's code, and each code's label with yes and no spelled 1 and 0."""
    is_coded = isinstance(column.dtype, pd.CategoricalDtype) and set(column.cat.categories) <= set(_LABELS)
    codes, distinct = (
        (column.cat.codes.to_numpy(), column.cat.categories) if is_coded else pd.factorize(column)
    )
    bits = yes_no(pd.Series(distinct))
    return codes, [label(v if np.isnan(b) else b).casefold() for v, b in zip(distinct, bits, strict=True)]


@dataclass(frozen=True)
class DropoutCoding:
    """The value, beside the label "censored", that marks dropout; and the one for `staying`, once it is fixed."""

    value: str | None
    staying: str | None = None

    @classmethod
    def stated(cls, censored: object) -> DropoutCoding:
        """Take the caller's word."""
        if not pd.api.types.is_scalar(censored) or is_missing(pd.Series([censored]))[0]:
            raise DataError(f"censored must be the one value that marks dropout, not {censored!r}.")
        (value,) = _spellings(pd.Series([censored]))[1]
        if value == "uncensored":
            raise DataError("censored names the value that marks dropout, which cannot be 'uncensored'.")
        return cls(value)

    def marks(self, column: pd.Series) -> Floats:
        """Return 1 for dropout, 0 for still observed, and NaN for a value that says neither."""
        codes, names = _spellings(column)
        meaning = dict(_LABELS)
        if self.value not in (None, "censored"):
            stayed = self._for_staying(codes, names) if self.staying is None else self.staying
            meaning |= {stayed: 0.0, str(self.value): 1.0}
        return np.array([*(meaning.get(name, np.nan) for name in names), np.nan])[codes]

    def as_read_in(self, column: pd.Series) -> DropoutCoding:
        """Return the coding with a column's value for staying, so that other data cannot change it."""
        if self.value in (None, "censored"):
            return self
        return DropoutCoding(self.value, self._for_staying(*_spellings(column)))

    def _for_staying(self, codes: np.ndarray, names: list[str]) -> str:
        """Return the other of 0 and 1, or else the commonest value."""
        others = [name for name in names if name and name != self.value and name not in _LABELS]
        others = [name for name in others if {name, self.value} == {"0", "1"}] or others
        return max(others, key=lambda name: np.sum(codes == names.index(name)), default="")

    def read(self, column: pd.Series) -> Mask:
        """Mark those who drop out, among people at risk."""
        marks = self.marks(column)
        if (odd := np.isnan(marks)).any():
            raise DataError(
                f"Censoring column {column.name!r} has {offending(column, odd)}. Use the labels 'censored' and "
                + naming("'uncensored', or two values and `censored=` to say which of them means dropout")
                + f"{'' if self.value is None else f' (now {self.value!r})'}."
            )
        return np.equal(marks, 1)


def infer_coding(frame: pd.DataFrame, roles: dict[str, Role], survival: bool) -> DropoutCoding:
    """Return the coding that the missing outcomes prove, or refuse to guess."""
    censoring = [name for name, role in roles.items() if role is Role.CENSORING]
    labelled = DropoutCoding(None)
    if all(set(_spellings(frame[name])[1]) <= set(_LABELS) for name in censoring):
        return labelled
    _, _, unread = _follow(frame, roles, survival, labelled)
    if not any((~np.isnan(yes_no(frame[name][rows]))).any() for name, rows in unread.items()):
        return labelled
    observed = ~is_missing(frame[list(roles)[-1]])
    proven = []
    for coding in (DropoutCoding("0"), DropoutCoding("1")):
        dropped, stayed, _ = _follow(frame, roles, survival, coding)
        if not observed[dropped].any() and observed[stayed].any():
            proven.append(coding)
    if len(proven) != 1:
        raise DataError(
            f"The censoring columns ({listing(censoring)}) are coded 0/1, and the data do not show which "
            f"value means dropout: for neither is the final outcome always missing afterwards. " + _STATE_IT
        )
    return proven[0]


def _follow(
    frame: pd.DataFrame, roles: dict[str, Role], survival: bool, coding: DropoutCoding
) -> tuple[Mask, Mask, dict[str, Mask]]:
    """Return who drops out under a coding, who passes a censoring column, and the values left unread."""
    at_risk = np.ones(len(frame), dtype=bool)
    dropped = ~at_risk
    passed = ~at_risk
    unread = {}
    for name, role in roles.items():
        if role is Role.CENSORING:
            marks = coding.marks(frame[name])
            unread[name] = at_risk & np.isnan(marks)
            dropped |= at_risk & (marks == 1)
            at_risk &= marks == 0
            passed |= at_risk
        elif role in (Role.COMPETING, Role.OUTCOME) and survival:
            at_risk &= yes_no(frame[name]) != 1
    return dropped, passed & ~dropped, unread
