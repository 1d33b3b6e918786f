"""Write the R package's functions, and their usage and help, from Python's.

The tables of options hold Python's signatures and docstrings, and those give R's. So a new option reaches R when this
runs: `python r_reference/generate.py`. With --check it changes nothing, and exits with 1 if R is behind.
"""

from __future__ import annotations

import ast
import re
import sys
import textwrap
import tomllib
from collections.abc import Callable, Iterator
from contextlib import suppress
from inspect import Parameter, getdoc, signature
from pathlib import Path
from typing import Any, NamedTuple

import sdld
from sdld.cli.r_spelling import NAMES, r_function, r_literal
from sdld.options import TreeTable, rows

PACKAGE = Path(__file__).parent / "sdld"
# The help of the arguments that only R has, or that take R's own kinds of value.
OWN_HELP = tomllib.loads((Path(__file__).parent / "arguments.toml").read_text("utf-8"))
# What stands in R for an argument of Python's, with its default. An estimator's options are arguments of their own.
STAND_INS = {
    "visits": {"data": None},
    "frame": {"data": None},
    "treated": {"abar": "NULL"},
    "control": {"rule": "NULL"},
    "formulas": {"Qform": "NULL", "gform": "NULL"},
    "probabilities": {},
    "variance": {"variance.method": '"ic"', "gcomp": "FALSE", "iptw.only": "FALSE"},
    **{f"{model}_learner": {} for model in ("outcome", "treatment", "censoring")},
    "path": {"file": "NULL"},
}
# sdld() keeps the order and the defaults with which it was released. Later arguments follow these.
RELEASED = """
    data, Anodes, Cnodes = NULL, Lnodes = NULL, Ynodes, survivalOutcome = NULL, Qform = NULL, gform = NULL,
    abar = NULL, rule = NULL, gbounds = c(0.01, 1), Yrange = NULL, deterministic.g.function = NULL,
    stratify = FALSE, SL.library = "glm", estimate.time = FALSE, gcomp = FALSE, iptw.only = FALSE,
    variance.method = "ic", observation.weights = NULL, id = NULL, split_on = NULL, estimation = NULL,
    validation = NULL, min_split = NULL, min_leaf = NULL, min_followers = NULL, min_validation_followers = NULL,
    min_events = NULL, max_depth = NULL, search = NULL, selection = NULL, penalty = NULL, alpha = NULL,
    history = NULL, bootstrap = NULL, seed = NULL, n_jobs = NULL, out = NULL,
    command = getOption("sdld.command", "sdld"), method = NULL, competing = NULL, times = NULL, missing = NULL,
    missing_outcome = NULL, contrast = NULL, labels = NULL, time_unit = NULL, population = NULL,
    interactions = NULL, repeats = NULL, cuts = NULL, randomised = NULL, imputations = NULL, by = NULL,
    better = NULL, threshold = NULL, person = NULL, trial = NULL
"""
Defaults = dict[str, str | None]


class Verb(NamedTuple):
    """A function of the R package: Python's, the body in R, and any arguments that it adds."""

    python: Callable[..., Any]
    body: str
    added: tuple[str, ...] = ()


def _analysis(name: str, *added: str) -> Verb:
    return Verb(getattr(sdld, name), f'analyse("{name}", given())', added)


VERBS = {
    "sdld_prepare": Verb(
        sdld.prepare,
        'prepared_study(given(unevaluated = "outcome"), substitute(outcome), outcome, parent.frame())',
    ),
    "sdld_source": Verb(sdld.Source, "new_source(given())"),
    "sdld_table": Verb(sdld.read_table, "new_table(given())", ("database", "schema")),
    "sdld_study": Verb(sdld.Study, "wide_study(given())"),
    "sdld_estimate": _analysis("estimate", "natural_course", "min_cell"),
    "sdld": Verb(sdld.discover, 'discover(given(optional = c("Anodes", "Ynodes")))', ("min_cell",)),
    "sdld_evaluate": _analysis("evaluate", "min_cell"),
    "sdld_prespecified": _analysis("prespecified", "min_cell"),
    "sdld_forest": _analysis("forest", "subgroups", "better", "threshold", "min_cell"),
    "sdld_landmarks": _analysis("landmarks", "min_cell"),
    "sdld_trajectories": _analysis("trajectories"),
    "sdld_stability": _analysis("stability"),
    "sdld_sensitivity": _analysis("sensitivity"),
}


def arguments(name: str) -> Defaults:
    """Return a function's arguments in R, with their defaults as code."""
    verb = VERBS[name]
    found = dict(_in_r(verb.python))
    if "estimator" in signature(verb.python).parameters:
        found |= {("crossfit_" * (each in found)) + each: default for each, default in _in_r(sdld.TMLE)}
    found |= dict.fromkeys(verb.added, "NULL")
    if name != "sdld":
        return found
    entries = re.findall(r"([\w.]+)(?: = ((?:\(.*?\)|[^,\s])+))?", RELEASED)
    released = {argument: default or None for argument, default in entries}
    return released | {each: "NULL" for each in found if each not in (*released, "study")}


def _in_r(function: Callable[..., Any]) -> Iterator[tuple[str, str | None]]:
    for name, parameter in signature(function).parameters.items():
        if parameter.kind is Parameter.VAR_KEYWORD:
            yield from ((each, _default(option.default)) for each, option in rows(TreeTable).items())
        elif name in STAND_INS:
            yield from STAND_INS[name].items()
        elif name != "estimator":
            yield NAMES.get(name, name), _default(parameter.default)


def _default(value: object) -> str | None:
    if value == TreeTable.penalty:
        return "stats::qchisq(0.95, 1)"
    return None if value is Parameter.empty else r_literal(value).replace("c()", "NULL").replace("1.0)", "1)")


def _call(start: str, defaults: Defaults, width: int, indent: int) -> str:
    entries = (name if code is None else f"{name} = {code}" for name, code in defaults.items())
    text = start + ", ".join(each.replace(" ", "\0") for each in entries) + ")"
    return textwrap.fill(text, width, subsequent_indent=" " * indent, break_long_words=False).replace(
        "\0", " "
    )


def _described(function: Callable[..., Any]) -> tuple[str, dict[str, str]]:
    """Return a docstring's introduction, and its text for each argument."""
    introduction, _, rest = str(getdoc(function)).partition("\n\nParameters\n----------\n")
    entries = re.findall(r"^(\S.*?)(?: : .*)?\n((?: {4}.*\n?)+)", rest.partition("\n\n")[0], re.MULTILINE)
    texts = {name: " ".join(text.split()) for names, text in entries for name in names.split(", ")}
    return introduction, texts


def _help(name: str) -> dict[str, list[str]]:
    """Return each text, with the arguments that it describes."""
    texts = _described(VERBS[name].python)[1]
    of_the_estimator = {NAMES.get(each, each): text for each, text in _described(sdld.TMLE)[1].items()}
    shared = {each for each, _ in _in_r(sdld.TMLE)} | {"abar", "rule", "crossfit_repeats"}
    grouped: dict[str, list[str]] = {}
    for argument in arguments(name):
        if argument in OWN_HELP.get(name, {}):
            text = OWN_HELP[name][argument].replace("{python}", as_rd(texts.get(argument, "")))
        elif argument in OWN_HELP["every"]:
            text = OWN_HELP["every"][argument]
        elif argument in texts:
            text = as_rd(texts[argument])
        elif argument not in shared:
            text = as_rd(texts["**options"])
        else:
            text = as_rd(of_the_estimator[argument] if name == "sdld_estimate" else "As for `estimate`.")
        grouped.setdefault(" ".join(text.split()), []).append(argument)
    return grouped


def as_rd(text: str) -> str:
    """Turn a docstring's markup and Python's values into R's."""
    for python, in_r in OWN_HELP["words"].items():
        text = re.sub(rf"(?<![\w=]){re.escape(python)}(?!\w)", in_r.replace("\\", r"\\"), text)
    text = re.sub(r"``(.+?)``|`(.+?)`", lambda found: _as_code(found[1] or found[2]), text)
    return re.sub(r"\*\*(.+?)\*\*", r"\\strong{\1}", text).replace("%", r"\%")


def _as_code(code: str) -> str:
    function = r_function(code).removesuffix("()")
    if function in VERBS and callable(getattr(sdld, code, None)):
        return rf"\code{{\link{{{function}}}}}"
    with suppress(SyntaxError, ValueError):
        call: Any = ast.parse(f"f({code})", mode="eval").body
        values = [r_literal(ast.literal_eval(each)) for each in call.args]
        values += [
            f"{NAMES.get(each.arg, each.arg)} = {r_literal(ast.literal_eval(each.value))}"
            for each in call.keywords
        ]
        code = ", ".join(values)
    return rf"\code{{{NAMES.get(code, code).removeprefix('Result.')}}}"


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 120, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _description(name: str) -> str:
    paragraphs = []
    for paragraph in _described(VERBS[name].python)[0].split("\n\n"):
        first, *items = (
            as_rd(" ".join(each.split())) for each in re.split(r"^- ", paragraph, flags=re.MULTILINE)
        )
        listed = (_wrapped(rf"\item {each}", "  ") for each in items)
        paragraphs.append("\n".join([r"\itemize{", *listed, "}"]) if items else _wrapped(first))
    return "\n\n".join(paragraphs)


def _page(name: str) -> str:
    """Return a page with its usage, its arguments and, unless it has its own, its description renewed."""
    items = (_wrapped(rf"\item{{{', '.join(names)}}}{{{text}}}", "  ") for text, names in _help(name).items())
    sections = {"usage": _call(f"{name}(", arguments(name), 90, 2), "arguments": "\n".join(items)}
    if name != "sdld_table":
        sections["description"] = _description(name)
    page = (PACKAGE / "man" / f"{name}.Rd").read_text("utf-8")
    for section, text in sections.items():
        made = f"\\{section}{{\n{text}\n}}% Generated.\n"
        page = re.sub(
            rf"^\\{section}\{{\n.*?^\}}% Generated.\n",
            lambda _, made=made: made,
            page,
            count=1,
            flags=re.M | re.S,
        )
    return page


def files() -> dict[Path, str]:
    """Return the text of every file that is generated."""
    functions = (
        f"{_call(f'{name} <- function(', arguments(name), 118, 4)} {{\n  {verb.body}\n}}\n"
        for name, verb in VERBS.items()
    )
    code = "\n".join(
        [
            "# Written by r_reference/generate.py. Change that, or the Python package, and run it again.\n",
            *functions,
        ]
    )
    return {PACKAGE / "R" / "verbs.R": code} | {PACKAGE / "man" / f"{name}.Rd": _page(name) for name in VERBS}


def outdated() -> dict[Path, str]:
    """Return those that differ from what is there."""
    return {
        path: text for path, text in files().items() if not path.exists() or path.read_text("utf-8") != text
    }


if __name__ == "__main__":
    for path, text in (changed := outdated()).items():
        print(path.relative_to(PACKAGE.parent))
        if "--check" not in sys.argv:
            path.write_text(text, "utf-8")
    sys.exit("--check" in sys.argv and bool(changed))
