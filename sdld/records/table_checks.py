"""Signs that the tables themselves were misread: rows that match nobody, ties, and dates beside times of day."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from sdld.errors import listing
from sdld.records.options import PrepareOptions
from sdld.records.source_tables import SourceTable
from sdld.records.tables import Records


def table_notes(records: Records, options: PrepareOptions) -> Iterator[str]:
    """Point out what is doubtful in the tables themselves."""
    sources = list(map(records.source, options.sources))
    enrolled = None if options.observation is None else records.source(options.observation)
    for source in sources:
        yield from source.unmatched_rows(enrolled)
        if source is not enrolled and (count := source.ends_at_midnight(records.clock)):
            yield (
                f"In source {source.name!r}, some records end at a time of day, and {count:,} at midnight. "
                "Those were taken for dates, and cover the whole of that day. If one really ends at midnight, "
                "move its end a second earlier."
            )
    yield from records.ties.notes()
    is_in_utc = records.clock.zone is not None and records.clock.zone.utcoffset(None) == timedelta(0)
    if records.clock.dates and (is_in_utc or not options.by_visits):
        yield from _mixed_precision(records, sources, is_in_utc)


def _mixed_precision(records: Records, sources: list[SourceTable], is_in_utc: bool) -> Iterator[str]:
    """Point out dates beside times of day, where the order within a day is not known."""
    timed: dict[object, None] = {}
    dated: dict[object, None] = {}
    ends = [each.table[each.source.stop] for each in sources if each.source.stop and is_in_utc]
    for column in (*records.time_columns(), *ends):
        (timed if (np.nan_to_num(records.clock.read(column)) % 1).any() else dated)[column.name] = None
    if timed and dated and is_in_utc:
        yield (
            f"The times in {listing(timed)} are taken in UTC, but {listing(dated)} has dates, which are usually "
            "local. A time can therefore fall on the wrong day. Give the main table's times in its local zone, or "
            "use dates alone."
        )
    elif timed and dated:
        yield (
            f"The times in {listing(timed)} have a time of day, but those in {listing(dated)} do not, and count "
            "as midnight. On the day of a decision, records can therefore be in the wrong order. Use dates "
            "alone, if you have them."
        )
