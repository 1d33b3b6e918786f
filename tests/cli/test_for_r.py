"""What the R package needs of Python, as far as that can be seen without R."""

import re
import warnings
from dataclasses import make_dataclass
from inspect import getmembers, isfunction, signature

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, settings

import sdld
from r_reference import generate
from sdld.cli.for_r import kept, objects, verbs
from sdld.cli.provenance import note_entry
from sdld.files.options import Options
from sdld.files.r_parsing import parse
from sdld.files.r_writing import as_rds
from sdld.options import COUNT, TreeTable
from sdld.results.prespecified import Prespecified
from validation.records.histories import histories, run_prepare

NAMESPACE = (generate.PACKAGE / "NAMESPACE").read_text("utf-8")
IN_R = {*re.findall(r"\w+", " ".join(re.findall(r"^export\((.*)\)", NAMESPACE, re.M)))}
IN_R |= set(re.findall(r"^S3method\((?:\w+::)?([\w.]+)", NAMESPACE, re.M))
RESULTS = [
    sdld.Effect,
    sdld.Result,
    sdld.Forest,
    sdld.Landmarks,
    sdld.Sensitivity,
    sdld.Stability,
    Prespecified,
]
CLASSES = [*RESULTS, sdld.PreparedStudy, sdld.Diagnostics, sdld.Tree]
# Python's public names and methods that R has under another name, or as part of what a function returns.
RENAMED = {
    "discover": "sdld",
    "read_table": "sdld_table",
    "to_frame": "as.data.frame",
    **dict.fromkeys(["TMLE", "IPW", "GComputation", "tables"], "sdld_estimate"),
    **dict.fromkeys(["diagnostics", "model_summary"], "sdld"),
    **dict.fromkeys(["captured_by", "effect_along"], "sdld_forest"),
    "landmark": "sdld_landmarks",
}
NOT_IN_R = {
    "DataError": "R has conditions of its own",
    "DataWarning": "R has conditions of its own",
    "Stack": "It takes Python's learners",
    "__version__": "packageVersion() gives it",
    "compat": "R has ltmle itself",
    "ltmle": "R has ltmle itself",
    "ltmle_msm": "R has ltmle itself",
    "r": "It runs R from Python",
    "datasets": "R has the real ones, and the vignettes simulate",
    "completed": "In R, mice gives the tables",
    "matches": "Every verb that takes a study and a fit checks this",
}


def test_the_functions_and_their_help_are_those_of_python():
    """If this fails, run python r_reference/generate.py."""
    assert not list(generate.outdated())


def test_a_new_option_of_the_tree_leaves_r_behind(monkeypatch):
    wider = make_dataclass(
        "Wider", [("twigs", int, COUNT("Twigs.", default=3))], bases=(TreeTable,), frozen=True
    )
    monkeypatch.setattr(generate, "TreeTable", wider)
    assert "twigs = 3" in generate.outdated()[generate.PACKAGE / "R" / "verbs.R"]


def test_r_has_every_function_and_method():
    methods = {name for each in CLASSES for name, _ in getmembers(each, isfunction) if name[0] != "_"}
    names = {*sdld.__all__, *methods} - {each.__name__ for each in CLASSES}
    lacking = {name for name in names if not {name, f"sdld_{name.lower()}", RENAMED.get(name)} & IN_R}
    assert lacking == set(NOT_IN_R)


def test_r_has_every_argument_of_a_method_and_of_the_estimators():
    code = "\n".join(path.read_text("utf-8") for path in generate.PACKAGE.glob("R/*.R"))
    # A forest is given its subgroups when it is grown, and summary() has the details.
    elsewhere = {"self", "ax", "analyses", "policy", "subgroups", "details", "node", "covariate", "study"}
    in_r = {"frame": "newdata", "path": "file"}
    for name, method in (
        each for kind in RESULTS for each in getmembers(kind, isfunction) if each[0][0] != "_"
    ):
        taken = " ".join(re.findall(rf"^(?:sdld_{name}|{name}\.sdld\w*) <- function\((.*)\) \{{", code, re.M))
        for argument in set(signature(method).parameters) - elsewhere:
            assert in_r.get(argument, argument) in re.findall(r"\w+", taken), f"{name}({argument})"
    options = {
        name for each in (sdld.TMLE, sdld.IPW, sdld.GComputation) for name in signature(each).parameters
    }
    passed_on = re.search(r"options <- Filter\(length, list\((.*?)\n  \)\)", code, re.S)[1]
    assert {name for name in options if f"{name} = " not in passed_on} == {
        *("outcome_learner", "treatment_learner", "censoring_learner")
    }


def test_every_argument_that_is_a_mapping_keeps_its_names():
    functions = [*(verb.python for verb in generate.VERBS.values()), sdld.TMLE]
    parameters = [each for function in functions for each in signature(function).parameters.values()]
    assert {
        each.name for each in parameters if re.search("Mapping|dict", str(each.annotation))
    } == objects.MAPPINGS


def test_the_help_speaks_of_r():
    python = r"`|\b(None(?! of)|True|False|dict|pandas|Polars|DataFrame|DataWarning|DataError)\b"
    python += r"|sdld\.[A-Z]|code\{(Result|Study)"
    pages = {page.name: page.read_text("utf-8") for page in generate.PACKAGE.glob("man/*.Rd")}
    assert {name: found[0] for name, text in pages.items() if (found := re.search(python, text))} == {}


def through_r(frame):
    parsed = parse(as_rds(frame), is_workspace=False)
    return objects._Reader(Options(keeps_zones=True), None).value(parsed.object, "")


def test_every_kind_of_column_comes_back_from_r():
    frame = pd.DataFrame(
        {
            "number": [0.1, np.nan, 1e300],
            "text": ["007", "NA", None],
            "stage": pd.Categorical(["II", None, "I"], ["II", "I", "0"], ordered=True),
            "yes": pd.array([True, None, False]),
            "day": pd.to_datetime(["1901-02-03", None, "2020-01-01"]),
            "moment": pd.to_datetime(["2020-03-29 02:30:01", None, "2020-01-01 00:00:00"], utc=True),
            "long": [2**53 + 1, 1, 2],
        },
        index=[1, 2, 3],
    )
    found = through_r(frame)
    assert found["stage"].dtype == frame["stage"].dtype
    for name, column in frame.assign(long=frame["long"].astype(str)).items():
        assert found[name].dropna().to_dict() == column.dropna().to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("trials", [False, True])
def test_any_prepared_study_is_made_again_from_what_r_keeps(trials):
    @settings(max_examples=40, suppress_health_check=list(HealthCheck))
    @given(histories(trials=trials))
    def check(history):
        with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
            warnings.simplefilter("ignore", sdld.DataWarning)
            try:
                study = run_prepare(history)
            except sdld.DataError:
                assume(False)
            patch.setattr(sdld, "prepare", lambda _: study)
            in_r = verbs.VERBS["prepare"](visits=None)
        again, first = kept.reopened("study", in_r["json"], through_r(in_r["frame"])).internal, study.internal
        assert list(map(note_entry, again.notes)) == list(map(note_entry, first.notes))
        for name in ("flow", "conversions", "vocabulary"):
            assert (getattr(again, name) or None) == (getattr(first, name) or None)
        assert again.cohort.times == first.cohort.times
        np.testing.assert_array_equal(
            *(each.exact_times and each.exact_times.people for each in (again, first))
        )

    check()
