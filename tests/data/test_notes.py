"""A note says what each of its parts is, so that a result can hide just its counts and its rare labels."""

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld import DataWarning
from sdld.messages import Message
from sdld.privacy.counts import released
from sdld.privacy.kinds import Kind
from sdld.privacy.walk import rewritten
from sdld.sentences import ColumnName

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")


def hidden(note):
    """Return the finding without what its kinds mark as counts under 8, or as labels."""
    rules = {Kind.COUNT: lambda count, _: released(count, 5), Kind.LABEL: lambda *_: None}
    return str(Message(*rewritten(note, rules).finding))


def people(**columns):
    random = np.random.default_rng(0)
    plain = {"x": random.normal(size=200), "a": np.arange(200) % 2, "y": random.normal(size=200)}
    return pd.DataFrame({"b": np.arange(200) // 100} | plain).assign(**columns)


def test_only_the_count_of_a_note_is_hidden():
    frame = people(b=lambda f: f["b"].mask(f.index < 3))
    (note,) = sdld.prepare(frame, treatment="a", outcome="y", baseline=["b", "x"]).internal.notes
    assert hidden(note).startswith("Missing values of b (<8) were replaced by the mean, or by 0 in a yes/no")
    assert ColumnName("b", is_quoted=False) in note.finding
    assert not note.is_caution


def test_a_warning_quotes_a_rare_label_that_its_note_can_drop():
    frame = people(a=["Lighthouse", *["old", "new"] * 99, "old"])
    with pytest.warns(DataWarning, match=r"fewer than 5 times \('Lighthouse'\).*Check that none"):
        (note,) = sdld.Study(frame, treatment="a", outcome="y").internal.notes
    assert hidden(note).endswith("fewer than 5 times (a rare label). Each counts as a treatment of its own.")
    assert note.is_caution


def test_the_argument_to_change_is_in_the_remedy():
    frame = people(x=lambda f: f["x"].mask(f.index < 120))
    (note,) = sdld.prepare(frame, treatment="a", outcome="y", baseline=["b", "x"]).internal.notes
    assert hidden(note).endswith("no model adjusts for it: it is missing for 60.0% of people in window 0.")
    assert str(Message(*note.remedy)).startswith("To keep it, pass missing='indicator'")


def test_a_regime_says_in_notes_how_it_was_read():
    frame = people().rename(columns={"x": "cd4_0"}).assign(cd4_0=lambda f: f["cd4_0"].mask(f.index < 9))
    cohort = sdld.Study(frame, treatment="a", outcome="y", missing="indicator").internal.cohort
    assert list(map(hidden, sdld.start_when("cd4 < 0").readings(cohort, "treated"))) == [
        "In the treated regime, cd4 stands for cd4_0 in turn.",
        "In the treated regime, a missing cd4 does not start treatment.",
    ]


def test_a_prepared_study_takes_the_users_text_for_its_notes():
    made = sdld.prepare(people(), treatment="a", outcome="y")
    tables = {name: getattr(made, name) for name in ("follow_up", "missingness", "before_after")}
    with pytest.warns(DataWarning, match="^Site 2 closed.$"):
        study = sdld.PreparedStudy(
            made.frame, made.roles, notes=["Site 2 closed."], remarks=["Of 2020."], **tables
        )
    assert study.notes == ("Site 2 closed.", "Of 2020.")
    assert [note.is_caution for note in study.internal.notes] == [True, False]
