import re

import pytest
from hypothesis import settings

import sdld
from sdld.data.encoded import EncodedStudy
from sdld.messages import Message
from sdld.sentences import OtherText, People
from validation.designs import Design

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


@pytest.fixture
def frame():
    """age, sex, site, L0, A0, C0, Y1, L1, A1, C1, Y2."""
    return Design().frame(600, seed=1)


@pytest.fixture
def study_of():
    return lambda frame, **arguments: sdld.Study(frame, **(Design().roles | {"survival": None} | arguments))


@pytest.fixture
def table_of(study_of):
    return lambda frame, **arguments: sdld.estimate(study_of(frame, **arguments)).to_frame()


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A home folder, not yet made, inside a scratch working directory."""
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture(scope="session")
def paper():
    return sdld.datasets.simulate_paper(6000, seed=3)


@pytest.fixture(scope="session")
def result(paper):
    return sdld.discover(paper.study(), max_depth=3)


@pytest.fixture(autouse=True)
def messages_keep_their_parts(monkeypatch):
    """Fail wherever an f-string takes in a message, which would leave every front end with Python's spelling."""

    def refuse(message, _):
        pytest.fail(f"Join this message with +, not in an f-string: {message!r}")

    monkeypatch.setattr(Message, "__format__", refuse)


@pytest.fixture(autouse=True)
def notes_are_vetted(request, monkeypatch):
    """Fail wherever a study gets a note that suppression could not read, or whose finding is for a programmer."""
    if request.node.get_closest_marker("earlier_notes"):
        return
    create = EncodedStudy.__init__

    def checked(study, *arguments, **keywords):
        create(study, *arguments, **keywords)
        for note in study.notes:
            for part in (*note.finding, *note.remedy):
                if isinstance(part, OtherText) or (
                    isinstance(part, People) and not isinstance(part.count, int)
                ):
                    pytest.fail(f"Give {part!r} its kind, with naming: {note}")
            if note.is_caution and re.search(r"\w=(?!=)", "".join(map(str, note.finding))):
                pytest.fail(f"Name the argument in the remedy: {note}")

    monkeypatch.setattr(EncodedStudy, "__init__", checked)
