"""Each number of a binary or survival outcome is shown under its own name, and on its own scale."""

import io
import re

import numpy as np
import pytest

import sdld
from sdld.report.documents import conclusions
from sdld.report.formatting import Digits
from sdld.report.render.text import fitted_to
from sdld.results.evidence import trades_events
from sdld.results.intervals import Interval
from validation.clinical import Clinical, one_ratio
from validation.designs import Design
from validation.outputs import report_page

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")


def flat(text):
    return " ".join(text.split())


def block(result, opening, place=0):
    """One of the tables, with any caption, that open with some words."""
    return flat(
        [each for each in result.summary(details=True).split("\n\n") if each.startswith(opening)][place]
    )


def risks_of(row, prefix=""):
    return (
        "{treated:.3f} {control:.3f} {difference:.3f} ({difference_low:.3f} to {difference_high:.3f}) "
        "{ratio:.2f} ({ratio_low:.2f} to {ratio_high:.2f})"
    ).format(**{name.removeprefix(f"{prefix}risk_"): value for name, value in row.items()})


@pytest.fixture(scope="module")
def study():
    return Clinical().study(3000, 0)


@pytest.mark.parametrize("name", ["ratio", "rmst", "labels"])
def test_every_node_has_the_risks_of_both_events_whichever_scale_was_searched(sample, name):
    result = sample(name)
    event = block(result, "The cumulative incidence of the event by time 365", -1)
    competing = block(result, "The cumulative incidence of the competing event by time 365")
    assert "Events Treated Control Difference (95% CI) Ratio (95% CI)" in event
    for row in result.nodes[1:].to_dict("records"):
        assert "{rule} {events} ({events_treated} / {events_control}) ".format(**row) + risks_of(row) in event
        assert "{rule} {competing_events} ".format(**row) + risks_of(row, "competing_") in competing


@pytest.mark.parametrize(
    ("name", "opening", "header", "cells"),
    [
        (
            "ratio",
            "The cumulative incidence of the event",
            "Risk ratio",
            "{mean_treated:.3f} {mean_control:.3f} {estimate:.2f} {ci_low:.2f}",
        ),
        (
            "rmst",
            "The restricted",
            "Effect",
            "{mean_treated:.1f} {mean_control:.1f} {estimate:.1f} {ci_low:.1f}",
        ),
    ],
)
def test_the_effect_is_on_the_scale_that_was_searched(sample, name, opening, header, cells):
    table = block(sample(name), opening)
    assert f"Treated Control {header} 95% CI" in table
    assert all(cells.format(**row) in table for row in sample(name).nodes.to_dict("records"))
    assert ("minus" in sample(name).summary(details=True)) == (name == "rmst")


def test_an_effect_has_a_table_for_each_target(study):
    effect = sdld.estimate(study, contrast="rmst")
    rows = effect.to_frame()
    for opening, name, row, places in [
        ("The restricted mean time free of both events up to time 365", "Difference", "RMST_difference", 1),
        ("The restricted mean", f"Control {effect.followers['control']:,}", "RMST_control", 1),
        ("The cumulative incidence of the event", "Difference (ATE)", "ATE", 3),
        ("The cumulative incidence of the event", "Risk ratio (RR)", "RR", 2),
        ("The cumulative incidence of the competing", "Difference", "competing_ATE", 3),
        ("The cumulative incidence of the competing", "Risk ratio", "competing_RR", 2),
    ]:
        estimate, error, low, high = (f"{value:.{places}f}" for value in rows.loc[row][:4])
        assert f"{name} {estimate} {error} {low} to {high}" in block(effect, opening)


@pytest.mark.parametrize(("treated", "regime"), [(1, "treated"), (0, "control")])
def test_preventing_an_event_by_killing_is_said_before_the_numbers(study, treated, regime):
    summary = flat(sdld.estimate(study, treated, 1 - treated).summary(details=True))
    assert summary.index(f"Caution: For the whole group, the {regime} regime has the lower") < summary.index(
        "---"
    )


@pytest.mark.parametrize(
    ("event", "competing"),
    [(0.1, (0.02, 0.2)), (-0.1, (-0.01, 0.2)), (-0.1, (-0.2, -0.1)), (0.1, (np.nan,) * 2)],
)
def test_no_other_pattern_is_called_that(event, competing):
    measures = {
        "ATE": Interval(event, 0.02, event - 0.04, event + 0.04),
        "competing_ATE": Interval(np.mean(competing), 0.1, *competing),
    }
    assert trades_events(measures) is None


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: Clinical().study(800, 0), "Each risk is a cumulative incidence"),
        (lambda: Clinical(competing=False).study(800, 0), "the risk in a world without that event"),
        (lambda: Design(outcome="survival", dropout=None).study(800, 0), "counts as free of the event"),
    ],
)
def test_every_survival_summary_says_which_risk_it_is(make, said):
    study = make()
    for found in (sdld.estimate(study), sdld.estimate(study, 1, None), sdld.discover(study, max_depth=0)):
        assert said in flat(found.summary(details=True))


@pytest.mark.parametrize(("regimes", "row"), [(("natural", None), "treatment"), ((1, "natural"), "control")])
def test_the_natural_course_is_set_beside_what_was_observed(study, regimes, row):
    effect = sdld.estimate(study, *regimes)
    estimate, observed = effect.to_frame().loc[row, "estimate"], effect.natural_course["observed"].iloc[-1]
    summary = flat(effect.summary(details=True))
    assert f"estimated to be {estimate:.4f}. As observed (Aalen-Johansen), it is {observed:.4f}." in summary
    assert re.search(rf"Natural course [\d,]+ \d+ {estimate:.3f}"[:-1], summary)


def test_other_labels_and_starting_are_explained(sample):
    summary = flat(sample("labels").summary(details=True))
    assert 'when marker<0 & age>-9" minus the natural course' in summary
    assert "stay in the models, but do not follow" in summary
    assert "people stay on it" in summary


def test_withheld_subgroups_show_no_events_or_risks():
    result = sdld.discover(one_ratio(2000, 0, 1.5), contrast="ratio", estimation=0, penalty=0, max_depth=1)
    assert len(result.subgroups) == 2
    assert re.findall(r"Everyone|\d\) [a-z]", block(result, "The risk that Y is 1", -1)) == ["Everyone"]
    assert "nan" not in report_page(result).split()


def test_a_subgroup_without_events_has_no_ratio():
    result = sdld.evaluate(one_ratio(600, 0, 0), "female = 1", contrast="ratio", estimation="all")
    women = conclusions.cards(result.internal)[1].says
    assert re.search(r"to be 0\.0+ if treated.*There is no ratio to report", women)
    assert "unreliable" in women
    assert not re.search(r"\b(nan|inf)\b", result.summary(details=True) + report_page(result))


def test_few_competing_events_are_pointed_out(study):
    design = Clinical()
    frame = design.frame(3000, 0)
    frame = frame[(frame["D3"] != 1) | (frame.index < 40)]
    remark = "risks are unreliable"
    assert remark in flat(sdld.estimate(sdld.Study(frame, **design.roles)).summary(details=True))
    assert remark not in flat(sdld.estimate(study).summary(details=True))


def test_a_small_ratio_is_not_written_as_zero():
    assert (
        Digits(2, is_ratio=True).with_interval(Interval(0.031, 1, 0.0042, 0.23)) == "0.031 (0.0042 to 0.23)"
    )


def test_the_tables_fit_a_narrow_terminal(sample, study, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setenv("COLUMNS", "70")
    with fitted_to(terminal):
        for found in (sample("gaps"), sample("rmst"), sdld.estimate(study)):
            assert max(map(len, found.summary(details=True).splitlines())) <= 70
