"""The options that were given for a whole study, as they apply from a landmark on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdld.analysis.options import TreeOptions, is_mask
from sdld.columns.frames import as_names
from sdld.data.encoded import EncodedStudy
from sdld.errors import DataError, suggestion
from sdld.results.findings import Partition
from sdld.study.landmark import at_risk_at, known_at


def split_on_anywhere(study: EncodedStudy, last: int, split_on: str | Sequence[str] | None) -> Sequence[str]:
    """Return the columns that may define subgroups, each of which must be known by the last landmark."""
    known = known_at(study, last)
    names = known if split_on is None else as_names(split_on, "split_on")
    for name in names:
        if name not in known:
            raise DataError(
                f"split_on names {name!r}, which is in no landmark's history up to landmark {last}; only such "
                f"columns can define subgroups. {suggestion(name, known)}"
            )
    if not names:
        raise DataError(
            "There is no covariate to split on. Subgroups need a column that precedes a landmark."
        )
    return names


def options_from(study: EncodedStudy, number: int, options: TreeOptions, whole: Partition) -> TreeOptions:
    """Return the options with masks cut down to a landmark's people. Shares already give each the same part."""
    options = replace(options, at_landmark=True)
    if (
        not number
        or options.estimates_on_all
        or not (is_mask(options.estimation) or is_mask(options.validation))
    ):
        return options
    parts = np.array(list(whole.parts))[at_risk_at(study, number)]
    return replace(options, estimation=parts == "e", validation=parts == "v")
