import json

import pandas as pd
import pytest

import sdld
from validation.incomplete import Incomplete

DESIGN = Incomplete()
ROLES = ["--treatment", "A0", "--censoring", "C0", "--censored", "1", "--outcome", "Y1", "--json"]


@pytest.fixture(scope="module")
def study():
    return DESIGN.study(400, 0, missing="impute", imputations=3)


@pytest.fixture
def stacked(study, run):
    """Write the imputations as mice's long format has them, with the incomplete data first."""
    tables = [DESIGN.frame(400, 0), *study.completed()]
    table = pd.concat(tables, keys=range(4), names=[".imp", ".id"]).reset_index()
    table.to_csv("long.csv", index=False)
    return table


def printed(outcome):
    assert outcome.code == 0, outcome.err
    return pd.DataFrame(json.loads(outcome.out)).T


def test_the_command_imputes_as_the_library_does(run, study):
    DESIGN.frame(400, 0).to_csv("gaps.csv", index=False)
    found = printed(run("estimate", "gaps.csv", *ROLES, "--missing", "impute", "--imputations", 3))
    pd.testing.assert_frame_equal(found, sdld.estimate(study).to_frame())


def test_the_command_takes_imputations_one_below_the_other(run, study, stacked):
    found = printed(
        run("estimate", "long.csv", *ROLES, "--completed", ".imp", "--person", ".id", "--where", "age > 45")
    )
    older = sdld.Study([table.query("age > 45") for table in study.completed()], **DESIGN.roles)
    pd.testing.assert_frame_equal(found, sdld.estimate(older).to_frame())


@pytest.mark.parametrize(
    ("rows", "more", "message"),
    [
        (slice(None), ["--where", "frailty > 0"], "--where reads an imputed value"),
        (slice(-1), [], "gives tables of 400, 400, 399 rows"),
        (slice(None), ["--treated", "stage"], "stage"),
    ],
)
def test_imputations_of_different_people_or_regimes_are_refused(run, stacked, rows, more, message):
    table = stacked[rows]
    table.assign(stage=(table["stage"] == "I") * 1).to_csv("long.csv", index=False)
    outcome = run("estimate", "long.csv", *ROLES, "--completed", ".imp", "--person", ".id", *more)
    assert outcome.code == 2
    assert message in outcome.err


def test_a_condition_on_an_incomplete_covariate_says_whom_it_leaves_out(run):
    DESIGN.frame(400, 0).to_csv("gaps.csv", index=False)
    flags = [*ROLES, "--missing", "impute", "--imputations", 2, "--where"]
    assert "left out, and not imputed" in run("estimate", "gaps.csv", *flags, "frailty > -1").err
    assert "left out, and not imputed" not in run("estimate", "gaps.csv", *flags, "age > 45").err
