"""The public interface of the sdld that is importable, as facts about names, found through public names only."""

import inspect
import re
import runpy
import sys
import warnings
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from unittest.mock import patch

import typer
from sklearn.dummy import DummyRegressor

import sdld

REQUIRED = "required"
OPERATORS = ("__contains__", "__eq__", "__getitem__", "__iter__", "__len__")


def describe():
    """Return {name: facts}. An argument's name is its owner's, a space, and its own."""
    return dict(
        [*python_names(), *commands(), *r_functions(Path(sdld.__file__).parents[1] / "r_reference/sdld")]
    )


def as_text(interface):
    return "".join(f"{name}: {'; '.join(facts)}\n" for name, facts in interface.items())


def from_text(text):
    lines = (line.partition(": ") for line in text.splitlines() if not line.startswith("#"))
    return {name: facts.split("; ") for name, _, facts in lines}


def breaches(promised, current):
    """Yield each change that can break a program written against what was promised."""
    for name, facts in promised.items():
        if name not in current:
            yield f"{name} is gone"
        elif lost := [fact for fact in facts if fact not in (*current[name], REQUIRED)]:
            yield f"{name} was [{'; '.join(lost)}] and is now [{'; '.join(current[name])}]"
    for name, facts in current.items():
        if REQUIRED in facts and name not in promised and name.rpartition(" ")[0] in promised:
            yield f"{name} is new and required"


def is_public(name):
    return not name.startswith("_") and name != "internal"


def python_names():
    named = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (sdld, sdld.compat, sdld.datasets, sdld.r)
        for name in sorted(module.__all__)
    }
    classes = {value: name for name, value in named.items() if inspect.isclass(value)}
    instances, returned = examples()
    for name, value in named.items():
        if inspect.isclass(value):
            bases = [base for base in value.__mro__[1:-1] if base in classes or base.__module__ == "builtins"]
            yield name, ["class", *(f"is a {classes.get(base, base.__name__)}" for base in bases)]
            if not issubclass(value, BaseException):
                yield from constructor(name, value)
                yield from members(name, value, instances.get(value))
        elif callable(value):
            yield name, ["function"]
            yield from parameters(name, inspect.signature(value).parameters.values())
        else:
            yield name, ["module" if inspect.ismodule(value) else "value"]
    for name, value in returned.items():
        yield from members(name, type(value), value)


def examples():
    """Return objects, whose classes may not show all their attributes; and those of classes without a public name."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        paper, clinic = sdld.datasets.simulate_paper(400), sdld.datasets.simulate_clinic(200)
        study = paper.study()
        result = sdld.discover(study, max_depth=0)
        objects = [paper, clinic, study, clinic.study(), sdld.estimate(study), result, result.tree]
        objects += [result.diagnostics(1), sdld.stability(study, repeats=1, max_depth=0)]
        objects += [sdld.TMLE(), sdld.IPW(), sdld.GComputation(), sdld.r.Ltmle()]
        objects += [sdld.Stack([DummyRegressor()])]
        if hasattr(sdld, "forest"):  # The first release has none of these.
            objects += [sdld.forest(study, n_trees=80), sdld.landmarks(study, max_depth=0)]
            objects += [sdld.sensitivity(study, result, choices={"IPW": sdld.IPW()})]
            objects += [sdld.Source(paper.frame, time="X1")]
        point = paper.frame[["X1", "A0", "C0", "Y1"]]
        nodes = {"Anodes": "A0", "Cnodes": "C0", "Ynodes": "Y1", "variance_method": "ic"}
        returned = {
            "sdld.ltmle(...)": sdld.ltmle(point, **nodes, abar=[1, 0]),
            "sdld.ltmle_msm(...)": sdld.ltmle_msm(
                point, **nodes, regimes=[[1], [0]], summary_measures={"dose": [1, 0]}, working_msm="Y ~ dose"
            ),
        }
    return {type(each): each for each in objects}, returned


def constructor(name, kind):
    """A constructor that needs an internal value is not for users, and is left out."""
    taken = inspect.signature(kind).parameters.values()
    if all(is_public(each.name) or each.default is not each.empty for each in taken):
        yield f"{name}()", ["constructor"]
        yield from parameters(f"{name}()", taken)


def members(owner, kind, instance):
    names = {*dir(kind if instance is None else instance)}
    names |= {field.name for field in fields(kind)} if is_dataclass(kind) else set()
    for name in sorted(filter(is_public, names)):
        member = inspect.getattr_static(kind, name, None)
        if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            taken = list(inspect.signature(getattr(kind, name)).parameters.values())
            yield f"{owner}.{name}", ["method"]
            yield from parameters(f"{owner}.{name}", taken[inspect.isfunction(member) :])
        else:
            yield f"{owner}.{name}", ["attribute"]
    for name in OPERATORS:
        if getattr(kind, name, None) is not getattr(object, name, None):
            yield f"{owner}.{name}", ["operator"]


def parameters(owner, taken):
    for position, each in enumerate(taken, 1):
        if each.kind is each.VAR_POSITIONAL:
            yield f"{owner} *", [f"from position {position}"]
        elif each.kind is each.VAR_KEYWORD:
            yield f"{owner} **", ["further keywords"]
        elif is_public(each.name):
            facts = [] if each.kind is each.KEYWORD_ONLY else [f"position {position}"]
            facts += [] if each.kind is each.POSITIONAL_ONLY else ["keyword"]
            facts += [REQUIRED if each.default is each.empty else f"default {each.default!r}"]
            yield f"{owner} {each.name}", facts


def root_command():
    """Return the command that `python -m sdld` would run."""
    with patch.object(typer.Typer, "__call__", autospec=True) as called, suppress(SystemExit):
        main()
    return typer.main.get_command(called.call_args.args[0])


def main(*words):
    with patch.object(sys, "argv", ["sdld", *words]):
        runpy.run_module("sdld", run_name="__main__")


def commands():
    root = root_command()
    for name, command in {
        "$ sdld": root,
        **{f"$ sdld {k}": v for k, v in sorted(root.commands.items())},
    }.items():
        yield name, ["command"]
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            default = REQUIRED if each.required else f"default {each.default!r}"
            if each in arguments:
                label = (each.metavar or each.name).upper()
                yield f"{name} {label}", [f"position {arguments.index(each) + 1}", default]
                continue
            facts = [
                "switches on" if each.is_flag else "takes a value",
                *["repeatable"] * each.multiple,
                default,
            ]
            yield from ((f"{name} {flag}", facts) for flag in each.opts)
            yield from ((f"{name} {flag}", ["switches off"]) for flag in each.secondary_opts)


def r_functions(package):
    namespace = (package / "NAMESPACE").read_text("utf-8")
    source = "\n".join(path.read_text("utf-8") for path in sorted(package.glob("R/*.R")))
    exported = [
        name for names in re.findall(r"^export\((.*)\)", namespace, re.M) for name in names.split(",")
    ]
    methods = [".".join(pair) for pair in re.findall(r"^S3method\((?:\w+::)?(.+), *(.+)\)", namespace, re.M)]
    for name in map(str.strip, [*exported, *methods]):
        if start := re.search(rf"^{re.escape(name)} *<- *function *\(", source, re.M):
            yield f"R {name}", ["method" if name in methods else "function"]
            for position, text in enumerate(r_arguments(source[start.end() :]), 1):
                argument, _, default = map(str.strip, text.partition("="))
                if argument == "...":
                    yield f"R {name} ...", ["further arguments"]
                else:
                    facts = [f"position {position}", f"default {default}" if default else REQUIRED]
                    yield f"R {name} {argument}", facts


def r_arguments(text):
    """Yield what stands between the outermost commas, up to the bracket that closes the list."""
    depth, argument = 0, ""
    for match in re.finditer(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|#.*|\S""", text):
        token = match[0]
        if depth == 0 and token in (",", ")"):
            if argument:
                yield argument
            if token == ")":
                return
            argument = ""
        elif not token.startswith("#"):
            depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
            argument += ", " if token == "," else token
