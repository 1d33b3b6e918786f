"""Taking up a result's analysis again, on the data that it came from."""

from __future__ import annotations

from typing import Any

from sdld.analysis.record import Record
from sdld.data.errors import DataError
from sdld.data.regimes import RegimeLike, read_regimes
from sdld.data.study import Study, checked_study
from sdld.estimators.comparison import Comparison
from sdld.estimators.gcomputation import GComputation
from sdld.estimators.interface import Estimator
from sdld.estimators.ipw import IPW
from sdld.estimators.tmle import TMLE

# R's ltmle is taken up by the native estimator that gives its numbers.
_KINDS: dict[str, Any] = {kind._name: kind for kind in (TMLE, IPW, GComputation)} | {
    "tmle": TMLE,
    "iptw": IPW,
}


def rebuild(
    record: Record,
    study: Study,
    treated: RegimeLike | None,
    control: RegimeLike | None,
    estimator: Estimator | None,
) -> Comparison:
    """Return a result's comparison. What is None comes from the result, if it could keep that."""
    if checked_study(study)._fingerprint() != record.fingerprint:
        raise DataError("This result came from other data, or other roles or row order. Give the same study.")
    first, second = record.question.static_regimes
    treated, control = first if treated is None else treated, second if control is None else control
    if treated is None or control is None:
        raise DataError(
            "A result does not keep a regime that differs between people. Pass treated and control."
        )
    return Comparison(study, read_regimes(study, treated, control), estimator or _estimator(record))


def _estimator(record: Record) -> Estimator:
    options = dict(record.question.options)
    kind = _KINDS.get(options.pop("method", record.question.estimator))
    unkept = [
        name
        for name, value in options.items()
        if value and (name.endswith("learner") or value in ("given", "a function"))
    ]
    if unkept or kind is None:
        raise DataError(
            f"A result does not keep its {', '.join(unkept) or 'estimator'}. Pass the same estimator."
        )
    return kind(**options)
