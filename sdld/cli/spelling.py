"""The library's arguments, spelled as the command's options, or as those of the R package that runs it."""

import os

from sdld.messages import Argument, Spelling
from sdld.options import TreeTable, rows

_IN_R = {
    "cluster": "id",
    "control": "abar[[2]]",
    "g_bounds": "gbounds",
    "outcome_range": "Yrange",
    "probabilities": "gform",
    "survival": "survivalOutcome",
    "treated": "abar[[1]]",
    "variance": "variance.method",
    "weights": "observation.weights",
    **{name: name for name in rows(TreeTable)},
    **{name: name for name in ("bootstrap", "history", "method", "n_jobs", "seed")},
    **{name: name for name in ("competing", "contrast", "missing", "missing_outcome", "times")},
    **{name: name for name in ("labels", "time_unit", "population", "interactions", "randomised")},
    **{name: name for name in ("imputations", "by", "better", "threshold")},
}
_FLAGS = {"labels": "label", "probabilities": "probability"}
_ESTIMATORS_IN_R = {"gcomp": "gcomp = TRUE", "ipw": "iptw.only = TRUE"}


def _as_option(argument: Argument) -> str:
    """Spell `ties='last'` as `--ties last`, and `impute=False` as `--no-impute`."""
    if argument.is_bare:
        return argument.name
    option = _FLAGS.get(argument.name, argument.name).replace("_", "-")
    match argument.value:
        case False:
            return f"--no-{option}"
        case list(values):
            return f"--{option} {','.join(map(str, values))}"
        case value:
            return f"--{option}" if value is True or value is ... else f"--{option} {value}"


def _as_r_argument(argument: Argument) -> str:
    """Spell `survival=True` as `survivalOutcome = TRUE`."""
    if argument.name == "estimator" and argument.value in _ESTIMATORS_IN_R:
        return _ESTIMATORS_IN_R[str(argument.value)]
    if argument.name not in _IN_R:
        return _as_option(argument)
    name = _IN_R[argument.name]
    match argument.value:
        case bool(switch):
            return f"{name} = {str(switch).upper()}"
        case str(word):
            return f'{name} = "{word}"'
        case value:
            return name if value is ... else f"{name} = {value}"


COMMAND = Spelling(_as_option)


def callers_spelling() -> Spelling:
    """Return the command's spelling, or the R package's if that says that it is the caller."""
    if os.environ.get("SDLD_CALLER") != "R":
        return COMMAND
    from sdld.compat.spelling import LTMLE  # The package takes ltmle's arguments, and needs its advice.

    return Spelling(_as_r_argument, LTMLE.advice)
