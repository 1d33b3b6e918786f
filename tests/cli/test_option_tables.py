"""The signatures, their docstrings and the R package agree with the tables of options."""

import re
from inspect import Parameter, getdoc, signature

import pytest

import sdld
from sdld.cli.options import EstimatorOptions, RunOptions, StudyOptions
from sdld.options import REQUIRED, ForestTable, PrepareTable, TreeTable, rows

OF_EVERY_ANALYSIS = {
    *("study", "treated", "control", "contrast", "population", "method", "estimator"),
    *("seed", "n_jobs", "client", "checkpoint", "progress"),
}
# A function, its table, the arguments that have no row in it, and the rows that are only flags.
TABLES = [
    (sdld.prepare, PrepareTable, {"visits", "date_order"}, {"people_table"}),
    (sdld.discover, TreeTable, {*OF_EVERY_ANALYSIS, "bootstrap", "curve_times"}, set()),
    (sdld.forest, ForestTable, OF_EVERY_ANALYSIS, set()),
]


@pytest.mark.parametrize(("function", "table", "without_row", "only_flags"), TABLES)
def test_a_signature_has_the_rows_of_its_table(function, table, without_row, only_flags):
    assert set(signature(function).parameters) - without_row == set(rows(table)) - only_flags


@pytest.mark.parametrize(
    ("function", "table"),
    [
        *((function, table) for function, table, *_ in TABLES),
        (sdld.evaluate, TreeTable),
        (sdld.Study, StudyOptions),
        (sdld.discover, RunOptions),
    ],
)
def test_a_signature_has_the_defaults_of_its_table(function, table):
    taken = signature(function).parameters
    shared = {name: option.default for name, option in rows(table).items() if name in taken}
    found = {
        name: {Parameter.empty: REQUIRED, (): None}.get(taken[name].default, taken[name].default)
        for name in shared
    }
    assert shared
    assert found == shared


def test_each_option_of_an_estimator_goes_by_its_name():
    analysis, estimator = signature(sdld.estimate).parameters, signature(sdld.TMLE).parameters
    for name, option in rows(EstimatorOptions).items():
        default = (analysis.get(name) or estimator[name]).default
        assert name == "estimator" or option.default in (None, default), name


@pytest.mark.parametrize("function", [function for function, *_ in TABLES])
def test_a_docstring_describes_every_argument(function):
    section = getdoc(function).split("Parameters\n----------\n")[1].split("\n\n")[0]
    heads = [line.partition(" : ")[0] for line in section.splitlines() if not line.startswith(" ")]
    assert sorted(", ".join(heads).split(", ")) == sorted(signature(function).parameters)


def test_the_choices_in_a_docstring_are_those_of_the_check():
    stated = re.findall(r"^(\w+) : \{(.*)\}", getdoc(sdld.prepare), re.MULTILINE)
    checks = {name: option.check.must_be for name, option in rows(PrepareTable).items() if option.check}
    assert {name: "one of " + words.replace('"', "'") for name, words in stated if name != "date_order"} == {
        name: words for name, words in checks.items() if words.startswith("one of")
    }


@pytest.mark.parametrize("name", ["at_landmark", "always_refit"])
def test_what_only_the_package_sets_is_no_option(name):
    with pytest.raises(sdld.DataError, match=f"stability has no option '{name}'"):
        sdld.stability(sdld.datasets.simulate_paper(100).study(), **{name: True})
