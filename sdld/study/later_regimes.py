"""What a regime of a whole study prescribes from a landmark on."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdld.data.encoded import EncodedStudy
from sdld.data.treatments import NATURAL, as_shown
from sdld.estimands.regimes import Regime, RegimeLike, Rule
from sdld.estimands.starting import Start
from sdld.study.landmark import at_risk_at


def regime_from(study: EncodedStudy, number: int, given: Any, regime: Regime) -> RegimeLike:
    """Return the argument for a landmark's study. `regime` is what the whole study made of `given`."""
    if regime.static is not None:
        return list(regime.static[number:])
    if regime.stated is not None:
        table = as_shown(np.nan_to_num(regime.stated), study.treatment_levels).astype(object)
        table[np.isnan(regime.stated)] = None
        if regime.natural is not None:
            table[regime.natural] = NATURAL
        return table[number:, at_risk_at(study, number)].T
    if isinstance(given, Start):
        return replace(given, when=given.when[number:]) if given.when[1:] else given
    return _counting_from(number, given)


def _counting_from(number: int, rule: Rule) -> Rule:
    """Return a rule that is still told the periods of the whole study."""

    def later(history: pd.DataFrame, period: int) -> Any:
        return rule(history, period + number)

    later.__name__ = getattr(rule, "__name__", "")  # Summaries call a rule by its name.
    return later
