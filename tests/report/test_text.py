import re

import numpy as np
import pytest

import sdld
from validation.designs import Design


def said(result):
    return " ".join(result.summary().split())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"min_followers": 400}, "400 followers of each regime (min_followers)"),
        ({"min_leaf": 900, "min_split": 10}, "900 people (min_leaf)"),
        ({"min_split": 5000}, "5,000 people that a split needs (min_split)"),
        ({"max_depth": 0}, "max_depth=0"),
        ({"split_on": "same"}, "no covariate in split_on varies"),
    ],
)
def test_the_limit_that_allowed_no_split_is_named(study_of, options, words):
    frame = Design().frame(2000, 0)
    frame.insert(0, "same", 1)
    summary = said(sdld.discover(study_of(frame), **options))
    assert "No split was allowed" in summary
    assert words in summary
    assert "rejected" not in summary


@pytest.mark.filterwarnings("ignore:Subgroup:sdld.DataWarning")
def test_too_few_clusters_are_named():
    study = Design().study(2000, 0, cluster=np.arange(2000) % 8)
    assert "followers of each regime from 5 clusters" in said(sdld.discover(study))


def test_rejected_splits_are_told_from_unchecked_ones(paper):
    assert "validation rows rejected it" in said(sdld.discover(paper.study(), max_depth=1, penalty=1e6))
    unchecked = said(sdld.discover(paper.study(), max_depth=1, min_validation_followers=999))
    assert "could not be checked" in unchecked
    assert "999 followers of each regime (min_validation_followers)" in unchecked


def test_a_survival_summary_says_what_is_subtracted_from_what_and_by_when():
    study = Design(outcome="survival").study(1500, 0)
    for result in (sdld.estimate(study, 0, 1), sdld.discover(study, 0, 1)):
        assert "never treated minus always treated, on the cumulative risk of the event by Y2" in said(result)


def test_the_table_shows_the_results_numbers(result):
    line = next(line for line in result.summary().splitlines() if line.lstrip().startswith("2)"))
    node = result.nodes.loc[2]
    assert node["rule"] in line
    assert f"{node['estimate']:.2f} {node['ci_low']:.2f} to {node['ci_high']:.2f}" in " ".join(line.split())


def test_labels_cannot_control_the_terminal():
    design = Design(modifier=1.5)
    frame = design.frame(2000, 0).replace({"female": "\x1b[2J[red]f"})
    summary = sdld.discover(sdld.Study(frame, **design.roles), max_depth=1).summary()
    assert r"sex = \x1b[2J[red]f" in summary


def test_a_stability_summary_lists_only_the_covariates_that_were_split_on():
    study = Design(modifier=2).study(3000, 0)
    found, none = (sdld.stability(study, repeats=2, max_depth=depth).summary() for depth in (1, 0))
    assert re.findall(r"^(\w+) +(\d+%) +(\d+%)", found, re.MULTILINE) == [("Sex", "100%", "100%")]
    assert "No tree split on any other covariate." in found
    assert "No tree split on any covariate." in none
    assert "First split" not in none
