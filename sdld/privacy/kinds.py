"""What a saved field can declare itself to be, as in ``followers: Count[tuple[int, ...]]``.

A declaration covers all that is inside the field. Flags, `None`, enumerations and `Literal` need none, and a field
that holds records leaves it to theirs.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import Annotated, Any, TypeVar

from sdld.privacy.counts import read_counts

_T = TypeVar("_T")


class Kind(Enum):
    """The kinds of field. The aliases below say what each means."""

    COUNT = auto()
    RUNNING_TOTAL = auto()
    SHARE = auto()
    ESTIMATE = auto()
    PERCENTILE = auto()
    LABEL = auto()
    TERMS = auto()
    UNVETTED = auto()
    PUBLIC = auto()

    def __get_pydantic_core_schema__(self, source: Any, schema_of: Any) -> Any:
        """Have a saved count read with its people."""
        from pydantic_core.core_schema import no_info_wrap_validator_function as wrapped

        is_count = self in (Kind.COUNT, Kind.RUNNING_TOTAL)
        return wrapped(read_counts, schema_of(source)) if is_count else schema_of(source)


# A number of people, or of their rows or events. In a study of trials it is a `Tally`, if its people were counted.
Count = Annotated[_T, Kind.COUNT]
# Counts that add up over time, so that each step is a count too.
RunningTotal = Annotated[_T, Kind.RUNNING_TOTAL]
# A ratio of counts, or anything else from which an exact count follows. Suppression makes it None.
Share = Annotated[_T, Kind.SHARE]
# A number that is worked out from some people. The nearest record around it that has `rests_on` counts them.
Estimate = Annotated[_T, Kind.ESTIMATE]
# An estimate that can be one person's value, or nearly a ratio of counts. Suppression leaves it two digits.
Percentile = Annotated[_T, Kind.PERCENTILE]
# A category from the data, of the column that its record or its dictionary names.
Label = Annotated[_T, Kind.LABEL]
# A table with a row for each term of a model, and so for each label.
Terms = Annotated[_T, Kind.TERMS]
# Text that does not say what is in it, such as an error's message. It may hold counts and labels.
Unvetted = Annotated[_T, Kind.UNVETTED]
# The user's own text, such as a column's name.
Own = Annotated[_T, Kind.PUBLIC]
# What tells of no person: a setting, a node's number, a version, or a test's statistic.
Public = Annotated[_T, Kind.PUBLIC]
