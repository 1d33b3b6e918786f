"""The library's arguments and functions, spelled as those of the R package."""

from __future__ import annotations

from functools import partial

from sdld.messages import Argument, Spelling

# The regimes and the estimator have the names that they have in ltmle.
NAMES = {
    "control": "abar[[2]]",
    "deterministic": "deterministic.g.function",
    "formulas": "Qform or gform",
    "g_bounds": "gbounds",
    "outcome_range": "Yrange",
    "probabilities": "gform",
    "treated": "abar[[1]]",
    "variance": "variance.method",
}
# So have the roles of the columns, if sdld() is given a table and its nodes.
_NODES = {"cluster": "id", "survival": "survivalOutcome", "weights": "observation.weights"}
_ESTIMATORS = {"gcomp": "gcomp = TRUE", "ipw": "iptw.only = TRUE"}


def r_literal(value: object) -> str:
    """Write a Python value as R code."""
    match value:
        case None:
            return "NULL"
        case bool():
            return str(value).upper()
        case str():
            return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
        case list() | tuple():
            return f"c({', '.join(map(r_literal, value))})"
        case dict():
            names = (key if str(key).isidentifier() else r_literal(str(key)) for key in value)
            entries = (
                f"{name} = {r_literal(each)}" for name, each in zip(names, value.values(), strict=True)
            )
            return f"list({', '.join(entries)})"
    return str(value)


def r_function(name: str) -> str:
    """Spell `sdld.load` as `sdld_load()`."""
    own = name.removeprefix("sdld.").lower()
    return "sdld()" if own == "discover" else f"sdld_{own}()"


def _as_argument(names: dict[str, str], argument: Argument) -> str:
    """Spell `survival=True` as `survivalOutcome = TRUE`."""
    if not argument.name:
        return r_literal(argument.value)
    if argument.name == "estimator" and str(argument.value) in _ESTIMATORS:
        return _ESTIMATORS[str(argument.value)]
    if argument.name.startswith("sdld."):
        return r_function(argument.name)
    if argument.name == "Result.including":
        return r_function("including")
    name = names.get(argument.name, argument.name)
    return name if argument.value is ... else f"{name} = {r_literal(argument.value)}"


def in_r(has_nodes: bool) -> Spelling:
    """Return the R package's spelling, for a call that names ltmle's nodes or for any other."""
    if not has_nodes:
        return Spelling(partial(_as_argument, NAMES))
    from sdld.compat.spelling import LTMLE

    return Spelling(partial(_as_argument, NAMES | _NODES), LTMLE.advice)
