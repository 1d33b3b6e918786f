"""The words that the example data come with."""

import pytest

import sdld

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")


@pytest.mark.parametrize(
    ("load", "outcome", "arm", "time"),
    [
        (lambda: sdld.datasets.simulate_clinic(1000), "weight (kg)", "the new drug", (800, "days")),
        (sdld.datasets.load_nlswork, "log wage", "a union job", (5, "years")),
        (sdld.datasets.load_nlswork_visits, "log wage", "a union job", (6, "years")),
    ],
)
def test_the_outcome_the_arm_and_the_time_have_words(load, outcome, arm, time):
    study = load().study()
    words = study.internal.vocabulary
    assert (words.label(study.outcome[-1]), words.value(study.treatment[-1], 1)) == (outcome, arm)
    assert (study.times[-1], words.time_unit) == time
    assert words.label("age") == "age (years)"
