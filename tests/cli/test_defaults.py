"""The command's defaults, and those that its help states, are the library's."""

import subprocess
import sys

import sdld
from sdld import defaults


def test_help_follows_the_defaults():
    code = """
import sys
from sdld import defaults
vars(defaults).update(G_BOUNDS=(0.05, 0.95))
from sdld import options
fields = options.PrepareTable.__dataclass_fields__ | options.TreeTable.__dataclass_fields__
for name, default in {"impute": False, "ties": "last", "max_depth": 3, "search": "exhaustive"}.items():
    vars(fields[name].metadata["option"]).update(default=default)
from sdld.cli.app import app
for command in ("fit", "prepare"):
    app([command, "--help"], standalone_mode=False)
assert not {"numpy", "pandas"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    printed = " ".join(done.stdout.split())
    for stated in (
        "to a leaf. Default: 3.",
        "screen refits a shortlist of splits; exhaustive (the default) refits",
        "Default: 0.05,0.95.",
        "do not refuse them. Default: no.",
        "refuse, combine, first or last (the default).",
    ):
        assert stated in printed


def test_the_estimators_have_the_variance_that_help_states():
    assert sdld.TMLE().variance == sdld.IPW().variance == defaults.VARIANCE
