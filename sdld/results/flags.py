"""The words that open an estimate's note. They are part of the saved format, and reports read them back."""

from __future__ import annotations

from enum import StrEnum


class Flag(StrEnum):
    """Why an estimate is absent, or not to be trusted."""

    UNRELIABLE = "unreliable"
    NOT_ESTIMABLE = "not estimable"
    WITHHELD = "withheld"
    # Only in a sensitivity analysis, which has no cautions of its own.
    TOO_NARROW = "less certain than its interval shows"

    def note(self, reason: object) -> str:
        """Return a note that opens with this flag."""
        return f"{self}: {reason}"


def opening(note: str) -> str:
    """Return the flag with which a note opens, or "" if the note is empty."""
    return note.partition(":")[0]
