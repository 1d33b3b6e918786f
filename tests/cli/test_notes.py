"""Notes reach an analysis through study.toml with their parts. The data are simulated."""

import json
import shutil
import tomllib
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.cli.config import as_toml
from sdld.cli.provenance import each_once, note_entry, read_note
from sdld.messages import Note, note, own_note
from sdld.sentences import ColumnName, Figure, OtherText, Part, People, Percent, RareLabel, RegimeName, Words

EARLIER = Path(__file__).parents[1] / "promises/0.1.0-b795cee/saved/claims"
PREPARE = ("prepare", "people.csv", "--treatment", "a", "--outcome", "y", "--out", ".")
OWN = "Ward 3 closed in 2019."
PARTS = (
    Words('Of "these",\n'),
    People(np.int64(3), "person"),
    Percent(np.float64(1.5), 7, 1),
    Figure(np.inf, ".2f"),
    RareLabel("Zoë"),
    ColumnName("age"),
    RegimeName("treated"),
    OtherText("12 rows"),
)


@pytest.fixture
def notes_of(run, monkeypatch):
    """Return the notes of the study that a command makes of cohort.csv and study.toml."""
    studies = []

    def stop(study, **_):
        studies.append(study)
        raise sdld.DataError("Far enough.")

    def notes_of(*options):
        monkeypatch.setattr(sdld, "discover", stop)
        assert run("fit", "cohort.csv", "--config", "study.toml", *options).err.endswith("Far enough.")
        return studies.pop().internal.notes

    return notes_of


@pytest.fixture
def people(run):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"x": random.normal(size=200), "a": [0, 1] * 100, "y": random.normal(size=200)})
    frame["gappy"] = frame["x"].where(frame.index < 100) ** 2
    frame["record"] = random.permutation(200)
    frame.to_csv("people.csv", index=False)


def add_own_note():
    with Path("study.toml").open("a", encoding="utf-8") as file:
        file.write(f'note = ["{OWN}"]\n')


@pytest.mark.parametrize("said", [Note(PARTS), Note(PARTS, PARTS[:2], is_caution=True)])
def test_every_kind_of_part_comes_back(said):
    assert set(map(type, PARTS)) == set(get_args(Part))
    entry = tomllib.loads(f"entry = {as_toml(note_entry(said), bare_keys=True)}")["entry"]
    assert read_note(json.dumps(entry)) == said


@pytest.mark.usefixtures("people")
def test_fit_gets_the_notes_of_prepare_beside_the_users_own(run, notes_of, monkeypatch):
    from sdld.cli import cohort_files

    prepared, write = [], cohort_files.write_cohort
    monkeypatch.setattr(
        cohort_files, "write_cohort", lambda *given: prepared.append(given[0]) or write(*given)
    )
    assert run(*PREPARE, "--baseline", "x,gappy").code == 0
    add_own_note()

    def meaning(said):
        typed = [part for part in (*said.finding, *said.remedy) if not isinstance(part, Words)]
        return said.message, said.is_caution, typed

    made = prepared[0].internal.notes
    assert any(each.is_caution and meaning(each)[2] for each in made)
    assert list(map(meaning, notes_of())) == list(map(meaning, [*made, own_note(OWN)]))
    assert list(map(meaning, notes_of("--note", "7"))) == list(map(meaning, [*made, own_note("7")]))


@pytest.mark.usefixtures("people")
def test_a_note_is_the_users_own_where_prepare_made_none(run, notes_of):
    assert run(*PREPARE, "--baseline", "x").code == 0
    add_own_note()
    assert notes_of() == (own_note(OWN),)


@pytest.mark.usefixtures("people")
def test_a_caution_that_the_study_makes_again_is_said_once_and_names_the_flag(run, notes_of):
    assert run(*PREPARE, "--baseline", "x,record").code == 0
    (said,) = notes_of()
    assert said.is_caution
    assert "--person" in said.message


def test_an_earlier_text_gives_way_to_the_same_note_in_parts():
    typed = note("It leaves out {n}.", n=People(3, "person"))
    assert each_once([note("It leaves out 3 people."), own_note(OWN), typed]) == (typed, own_note(OWN))


@pytest.mark.earlier_notes
@pytest.mark.parametrize("first_line", [0, 1])
def test_the_notes_of_an_earlier_prepare_are_unvetted(notes_of, first_line):
    shutil.copyfile(EARLIER / "cohort.csv", "cohort.csv")
    text = "\n".join((EARLIER / "study.toml").read_text("utf-8").splitlines()[first_line:])
    Path("study.toml").write_text(text, "utf-8")
    (ours,) = tomllib.loads(text)["note"]
    assert notes_of()[0] == Note((OtherText(ours),), is_caution=True)
    assert notes_of("--note", OWN)[0] == own_note(OWN)


@pytest.mark.usefixtures("people")
@pytest.mark.parametrize(
    "entry", ["{", "3", "{}", '{"note": [{"kind": "Crowd"}]}', '{"note": [{"kind": "People"}]}']
)
def test_a_damaged_note_is_refused(run, entry):
    done = run("estimate", *PREPARE[1:6], "--ignore", "gappy", "--prepared-note", entry)
    assert done.code == 2
    assert "--prepared-note cannot use" in done.err
