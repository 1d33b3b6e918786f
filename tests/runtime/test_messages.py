"""Messages carry the arguments that they name, and each front end spells those and nothing else."""

import ast
import pickle
import re
from inspect import signature
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

import sdld
from sdld.cli.app import app
from sdld.cli.r_spelling import in_r as spelling_in_r
from sdld.cli.spelling import COMMAND
from sdld.compat.spelling import LTMLE
from sdld.messages import Argument, advice, literal, mention, message_of, naming, spelled_by

PACKAGE = Path(sdld.__file__).parent
TAKE_ARGUMENTS = (
    "Study prepare read_table discover estimate evaluate landmarks stability trajectories TMLE IPW"
)
ARGUMENTS = {name for each in TAKE_ARGUMENTS.split() for name in signature(getattr(sdld, each)).parameters}
BARE = re.compile(rf"(?<![\w-])(?:{'|'.join(ARGUMENTS)})=(?!=)")
# The readers of files give both spellings themselves, and only callers of ltmle meet compat's messages.
SOURCES = [path for path in sorted(PACKAGE.rglob("*.py")) if path.parent.name not in ("files", "compat")]
SOURCES.remove(PACKAGE / "messages.py")  # It only passes on the texts of others.
AS_IN_PYTHON = {
    # Only Python can pass something other than a study.
    "sdld.Study(frame, treatment=[...], outcome=[...])",
    # Cautions and summaries belong to a result, and read alike wherever it is opened.
    "give the estimator formulas=",
    "max_depth=0 forbids splitting",
}


def marked_texts(tree):
    """Return what goes to `naming`. A note or a caution that has values hands it its sentences."""
    calls = [(getattr(node.func, "id", None), node) for node in ast.walk(tree) if isinstance(node, ast.Call)]
    texts = [text for name, call in calls if name == "Wording" for text in call.args[1:3]]
    return texts + [
        text
        for name, call in calls
        if name == "naming" or (name in ("note", "caution") and call.keywords)
        for text in call.args
        if ast.unparse(call) != "naming(words, **values)"  # That fills in a Wording.
    ]


def unmarked_arguments(source):
    """Yield each text that names an argument without marking it."""
    tree = ast.parse(source)
    docstrings = [node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)]
    marked = marked_texts(tree)
    yield from (ast.unparse(node) for node in marked if not isinstance(node, ast.Constant))
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
            text = re.sub("`[^`]*`", "", node.value) if node in marked else node.value
            for allowed in AS_IN_PYTHON:
                text = text.replace(allowed, "")
            if BARE.search(text) or re.match("=([,.]| [a-z])", text):  # The second finds "{name}= ...".
                yield node.value


@pytest.mark.slow
def test_no_message_names_an_argument_as_bare_text():
    found = {path: list(unmarked_arguments(path.read_text(encoding="utf-8"))) for path in SOURCES}
    assert {path: texts for path, texts in found.items() if texts} == {}


@pytest.mark.parametrize(
    "source",
    [
        "warn('Pass ties=1.')",
        "warn(f'{name} needs window={length}.')",
        "warn(f'Give a value in {argument}=, please.')",
        "warn(naming('Pass `ties=1` or impute=False.'))",
        "warn(naming(f'{column} needs `ties=1`.'))",
        "caution('It has ties.', 'Pass `ties=1`.')",
        "caution('{n} have ties.', f'Pass {remedy}.', n=n)",
    ],
)
def test_the_search_for_bare_text_finds_it(source):
    assert list(unmarked_arguments(source))


@pytest.mark.slow
def test_every_marked_argument_is_an_option_of_the_command():
    options = {option.name for command in get_command(app).commands.values() for option in command.params}
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in SOURCES]
    parts = [part for tree in trees for text in marked_texts(tree) for part in naming(text.value).parts]
    names = {part.name for part in parts if isinstance(part, Argument)}
    assert "ties" in names
    functions = {name for name in names if "." in name}
    assert all(callable(attrgetter(name.removeprefix("sdld."))(sdld)) for name in functions)
    names -= functions
    of_methods = [
        name for each in (sdld.Result.predict, sdld.Result.policy) for name in signature(each).parameters
    ]
    assert names <= ARGUMENTS | {*of_methods, "details", "min_cell"}
    assert {COMMAND.spell(mention(name, ...))[2:].replace("-", "_") for name in names} <= options


@pytest.mark.parametrize(
    ("message", "in_python", "on_the_command_line", "in_ltmle", "in_r"),
    [
        (naming("`ties='last'`"), "ties='last'", "--ties last", "ties='last'", 'ties = "last"'),
        (naming("`cluster=`"), "cluster=", "--cluster", "id=", "id"),
        (naming("`baseline=[...]`"), "baseline=[...]", "--baseline", "baseline=[...]", "baseline"),
        (naming("`censored=0`"), "censored=0", "--censored 0", "censored=0", "censored = 0"),
        (mention("censored", 1), "censored=1", "--censored 1", "censored=1", "censored = 1"),
        (
            mention("window", [1, 0.5]),
            "window=[1, 0.5]",
            "--window 1,0.5",
            "window=[1, 0.5]",
            "window = c(1, 0.5)",
        ),
        (literal({"a b": [1]}), *["{'a b': [1]}"] * 3, 'list("a b" = c(1))'),
        (naming("`sdld.load`"), *["sdld.load"] * 3, "sdld_load()"),
        (mention("g_bounds"), "g_bounds", "g_bounds", "g_bounds", "gbounds"),
        (mention("max_depth", 2), "max_depth=2", "--max-depth 2", "max_depth=2", "max_depth = 2"),
        (
            naming("`survival=False`"),
            "survival=False",
            "--no-survival",
            "survivalOutcome=False",
            "survivalOutcome = FALSE",
        ),
        (
            advice("identifier", naming("use `person=`")),
            "use person=",
            "use --person",
            *["take it out of the data"] * 2,
        ),
    ],
)
def test_spellings(message, in_python, on_the_command_line, in_ltmle, in_r):
    own = "Column 'survival=True' or `cluster=`: "
    error = pickle.loads(pickle.dumps(sdld.DataError(own + message)))
    assert str(error) == own + in_python
    said = [spelling.spell(message_of(error)) for spelling in (COMMAND, LTMLE, spelling_in_r(True))]
    assert said == [own + on_the_command_line, own + in_ltmle, own + in_r]


def test_plain_text_is_never_respelled():
    assert COMMAND.spell(message_of(sdld.DataError("Pass ties='last'."))) == "Pass ties='last'."


def test_notes_are_in_the_spelling_in_force():
    frame = sdld.datasets.simulate_paper(200).frame.assign(X1=np.arange(200))

    def notes():
        with pytest.warns(sdld.DataWarning, match="different whole number") as caught:
            study = sdld.Study(
                frame, treatment=["A0", "A1"], censoring=["C0", "C1"], outcome=["Y1", "Y2"], notes="person=7"
            )
        assert study.notes == ("person=7", str(caught[0].message))
        return study.notes

    with spelled_by(COMMAND):
        assert "name it in --person so" in notes()[1]
    assert "name it in person= so" in notes()[1]
