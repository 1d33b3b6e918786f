"""From the files of version 0.1.0 to today's layout.

Those are results 1 to 7, forests 1 and 2, and landmarks 1 to 3. Each of them only added fields to the one before, and
a field's default describes how an earlier result was made. They kept cautions and notes as finished sentences.
"""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

from sdld.estimands.contrasts import rows_of
from sdld.privacy.counts import limit_for

Body = dict[str, Any]

_CAUTIONS_WITH_COUNTS = ("overlap", "regime", "overfitting", "unreliable", "few events")
_REMEDY = re.compile(
    r"(?<=\.) (?=Use |Leave those |If the regime was |Check any finding |Regimes that more )"
)
_NEUTRAL = re.compile(
    r"Missing values of |The models fill in |The population is |This is landmark |The remaining notes |Simulated "
    r"|In .*(count as dropouts|in turn|does not start treatment|treated \(1\) means .*)\.$"
)


def may_cast_doubt(note: str) -> bool:
    """Tell whether an earlier release's note may be a caution. It did not say, so only known remarks are not."""
    return not _NEUTRAL.match(note)


def of_result(body: Body) -> Body:
    """Return a result's body in the latest format."""
    if "question" not in body:
        return body
    estimand = _estimand(body["question"], body.get("min_cell"))
    described = body.get("description") or {"nodes": {}, "everyone": None}
    estimates = {
        number: _estimate(each, described["nodes"].get(number)) for number, each in body["estimates"].items()
    }
    points = [_flagged(each) for each in body["trajectories"]]
    if body.get("overall"):
        overall = _overall(body["overall"], estimand, described["everyone"])
    else:
        overall = _root_as_overall(estimates["1"], points)
    alternatives = [
        each | {"effects": {node: _flagged(found) for node, found in each["effects"].items()}}
        for each in body.get("sensitivity", ())
    ]
    return body | {
        "estimand": estimand,
        "initial_tree": _branch(body["initial_tree"]),
        "validation_statistics": {number: _stop(each) for number, each in body["verdicts"].items()},
        "estimates": estimates,
        "trajectories": points,
        "overall": overall,
        "sensitivity": alternatives,
    }


def of_forest(body: Body) -> Body:
    """Return a forest's body in the latest format."""
    if "settings" in body:
        return body
    estimand = _estimand(body["estimand"], None)
    held_out = body["held_out"]
    return body | {
        "estimand": estimand,
        "settings": {"seed": body["seed"]},
        "overall": _overall(body["overall"], estimand, None),
        "along": {name: list(map(_flagged, groups)) for name, groups in body["along"].items()},
        "held_out": held_out
        and _flagged(held_out) | {"quantiles": list(map(_flagged, held_out["quantiles"]))},
    }


def of_landmarks(body: Body) -> Body:
    """Return the landmarks' body in the latest format."""
    if "min_cell" in body:
        return body
    landmarks = [
        each | {"result": each["result"] and of_result(each["result"]), "refusal": _unvetted(each["refusal"])}
        for each in body["landmarks"]
    ]
    return body | {"estimand": _estimand(body["estimand"], None), "landmarks": landmarks}


def _estimand(old: Body, min_cell: int | None) -> Body:
    options = old["options"]
    if old.get("method") == "crossfit" and "interactions" not in options:
        options = options | {"interactions": False, "repeats": 1}
    steps = [before - after for (_, before), (_, after) in pairwise(old["flow"])]
    # A small difference of two rounded counts has no bound that is both true and the usual one.
    excluded = [None if min_cell and each < limit_for(min_cell) else each for each in steps]
    notes = [{"finding": _unvetted(each), "is_caution": may_cast_doubt(each)} for each in old["notes"]]
    return old | {"options": options, "excluded": excluded, "notes": notes}


def _estimate(old: Body, observed: Body | None) -> Body:
    return _with_competing(_flagged(old), observed) | {"risk_note": _unvetted(old.get("risk_note", ""))}


def _overall(old: Body, estimand: Body, observed: Body | None) -> Body:
    return _with_competing(_flagged(old), observed) | {
        "people": estimand["people"],
        "cautions": list(map(_caution, old["cautions"])),
        "trajectories": list(map(_flagged, old.get("trajectories", ()))),
    }


def _root_as_overall(root: Body, points: list[Body]) -> Body:
    """Format 1 has the effect for everyone only from the estimation rows."""
    first, second, effect = rows_of("difference")
    means = {row: {"estimate": mean} for row, mean in zip((first, second), root["means"], strict=True)}
    return {
        "people": root["n"],
        "measures": means | {effect: root["bootstrap"] or root["wald"]},
        "followers": root["followers"],
        "flag": root["flag"],
        "cautions": [{"kind": "estimation rows", "values": {"rows": [{"count": root["n"]}]}}],
        "positivity": root["checks"]["positivity"],
        "trajectories": [each for each in points if each["node"] == 1],
    }


def _with_competing(old: Body, observed: Body | None) -> Body:
    if not old.get("events") or not observed:
        return old
    counts = [count for each in observed["regimes"] for count in each["competing"][-1:]]
    return old | {"events": old["events"] | {"competing_by_regime": counts}}


def _caution(old: Body) -> Body:
    finding, remedy = (*_REMEDY.split(old["message"], maxsplit=1), "")[:2]
    said = _unvetted(finding) if old["kind"] in _CAUTIONS_WITH_COUNTS else [{"words": finding}]
    return {"kind": old["kind"], "values": {"finding": said, "remedy": [{"words": remedy}]}}


def _flagged(old: Body) -> Body:
    status, _, reason = old.get("note", "").partition(": ")
    flag = {"status": status, "reason": _unvetted(reason)}
    return {name: value for name, value in old.items() if name != "note"} | {"flag": flag}


def _unvetted(text: str) -> list[Body]:
    return [{"text": text}] if text else []


def _branch(node: Body) -> Body:
    return node | {"stop": _stop(node["stop"]), "children": list(map(_branch, node["children"]))}


def _stop(old: Any) -> Any:
    return "not_estimable" if old == "no_error" else old
