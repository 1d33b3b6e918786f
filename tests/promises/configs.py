"""What the config files in a release's folder mean to the sdld that is importable."""

import io
import json
import shutil
import tomllib
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout

import sdld

from .interface import main, root_command

TYPED = ("visits.csv", "prepare.toml", "analysis.toml", "every-key.toml")
WRITTEN = ("cohort.csv", "study.toml")


def run(scratch, line):
    """Return what a command prints. It must succeed."""
    out, err = io.StringIO(), io.StringIO()
    with chdir(scratch), redirect_stdout(out), redirect_stderr(err), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            main(*line.split())
        except SystemExit as stop:
            if stop.code:
                raise AssertionError(f"sdld {line}: {err.getvalue()}") from None
    return out.getvalue()


def copy(names, source, target):
    for name in names:
        shutil.copyfile(source / name, target / name)


def prepare(release, scratch):
    """Write cohort.csv and study.toml."""
    copy(TYPED, release, scratch)
    run(scratch, "prepare visits.csv --config prepare.toml --out .")


def estimate(release, scratch, config):
    copy(["cohort.csv", config], release, scratch)
    return json.loads(run(scratch, f"estimate cohort.csv --config {config} --json"))


def fit(release, scratch):
    copy(["cohort.csv", "analysis.toml"], release, scratch)
    run(scratch, "fit cohort.csv --config analysis.toml")
    result = sdld.load(scratch / "results" / "result.json")
    return {
        "settings": json.loads(json.dumps(dict(result.settings))),
        "subgroups": result.subgroups.set_index("rule")[["n", "estimate"]].to_dict("index"),
    }


def missing_keys(release, interface):
    """Return the options that every-key.toml does not set."""
    keys = tomllib.loads((release / "every-key.toml").read_text("utf-8"))
    flags = {
        name.split()[3]
        for name, facts in interface.items()
        if len(name.split()) == 4 and {"takes a value", "switches on"} & set(facts)
    }
    return sorted(flags - {"--config", *(f"--{key.replace('_', '-')}" for key in keys)})


def parse(root, name, words):
    """Return the values that a command would be called with, without running it."""
    command = root.commands[name]
    files = ["file" for each in command.params if each.param_type_name == "argument"]
    parent = root.make_context("sdld", [name])
    values = command.make_context(name, [*files, *words], parent=parent).params
    return {key: value for key, value in values.items() if key != "config"}


def as_flags(release):
    """Return, for each command, the flags that every-key.toml stands for."""
    root, found = root_command(), {}
    for name, command in sorted(root.commands.items()):
        options = {each.name: each for each in command.params if each.param_type_name == "option"}
        if options.pop("config", None):
            values = parse(root, name, ["--config", str(release / "every-key.toml")])
            found[name] = [word for key, option in options.items() for word in _typed(option, values[key])]
    return found


def _typed(option, value):
    if value is None:  # The command leaves this key to the others.
        return []
    if option.is_flag:
        return option.opts[:1] if value else option.secondary_opts[:1]
    return [f"{option.opts[0]}={each}" for each in (value if option.multiple else [value])]
