"""Calling R functions on Python values. R's errors and warnings become Python's."""

from __future__ import annotations

import warnings
from functools import cache
from pathlib import Path
from typing import Any

from sdld.r.conversion import as_r, as_r_list
from sdld.r.session import RError, RWarning, session

_GUARD = """
function(f, arguments) {
  warnings <- character()
  keep <- function(w) { warnings <<- c(warnings, conditionMessage(w)); invokeRestart("muffleWarning") }
  outcome <- tryCatch(
    list(withCallingHandlers(do.call(f, arguments, quote = TRUE), warning = keep), character()),
    error = function(e) list(NULL, conditionMessage(e))
  )
  list(outcome[[1]], enc2utf8(outcome[[2]]), enc2utf8(unique(warnings)))
}
"""


def call(function: Any, *values: Any, **named: Any) -> Any:
    """Call an R function, or our own R source for one, on Python or R values."""
    with session():
        function = _parsed(function) if isinstance(function, str) else function
        arguments = as_r_list(
            [as_r(value) for value in (*values, *named.values())], [""] * len(values) + list(named)
        )
        value, errors, messages = _parsed(_GUARD)(function, arguments)
        errors = list(errors)
        messages = list(messages)
    for message in messages:
        warnings.warn(message, RWarning, stacklevel=2)
    if errors:
        raise RError(errors[0])
    return value


def call_in(file: str, function: str, *values: Any) -> Any:
    """Call a function of one of the R files beside this one."""
    with session():
        return call(script(Path(__file__).with_name(file))[function], *values)


@cache
def script(*paths: Path) -> Any:
    """Return one R environment with the functions of some of our R files."""
    source = "function(paths) { e <- new.env(parent = globalenv()); for (p in paths) sys.source(p, e); e }"
    return call(source, list(map(str, paths)))


def shared_script(*in_clone: str) -> Any:
    """Return the functions of some files, each from beside this one if it is there, or else from r_reference."""
    here = Path(__file__)
    places = [(here.with_name(Path(name).name), here.parents[2] / "r_reference" / name) for name in in_clone]
    return script(*(installed if installed.exists() else other for installed, other in places))


def require(package: str) -> None:
    """Say how to get an R package that is missing."""
    if not call("function(name) requireNamespace(name, quietly = TRUE)", package)[0]:
        raise RError(
            f"R lacks the {package} package. Install it with: Rscript -e 'install.packages(\"{package}\")'"
        )


def versions() -> dict[str, str]:
    """Return the versions of R and ltmle, or say how to get ltmle."""
    require("ltmle")
    found = call('function() c(as.character(getRversion()), utils::packageDescription("ltmle")$Version)')
    return dict(zip(("R", "ltmle"), found, strict=True))


@cache
def _parsed(source: str) -> Any:
    with session() as r:
        return r.evalr(source)
