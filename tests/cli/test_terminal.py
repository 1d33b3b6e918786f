"""What the commands look like to someone at a terminal of 80 columns."""

import sys

import pytest
from typer.main import get_command

import sdld
from sdld.cli.registry import app
from sdld.messages import naming

FIT = ["fit", "data.csv", "--treatment", "A0,A1", "--censoring", "C0,C1", "--outcome", "Y1,Y2"]
COMMANDS = get_command(app).commands


@pytest.fixture(autouse=True)
def narrow(monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", "80")
    sdld.datasets.simulate_paper(3000).frame.to_csv(tmp_path / "data.csv", index=False)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_every_flag_whole(run, name):
    shown = run(name, "--help").out
    options = [option for option in COMMANDS[name].params if option.param_type_name == "option"]
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert flags <= set(shown.split())
    assert max(map(len, shown.splitlines())) <= 80
    assert ("\nColumns:\n" in shown) == ("--treatment" in flags)


@pytest.mark.slow
def test_a_summary_fits_a_terminal_and_a_file_does_not_depend_on_one(run, monkeypatch):
    piped = run(*FIT).out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = run(*FIT).out
    assert max(map(len, shown.splitlines())) <= 80 < max(map(len, piped.splitlines()))
    assert {word for word in piped.split() if word.strip("-")} <= set(shown.split())


@pytest.mark.parametrize(
    ("written", "told"),
    [
        ('With `selection="test"` nothing', "With --selection test nothing"),
        ("pass `carry_final_outcome=False`.", "pass --no-carry-final-outcome."),
        ("pass `ties='first'` or `censored=1`", "pass --ties first or --censored 1"),
        ("`baseline=[...]` and `time_varying=[[...], ...]`.", "--baseline and --time-varying."),
        ("raise `max_missing=` for 'time=5'", "raise --max-missing for 'time=5'"),
    ],
)
def test_messages_spell_arguments_as_flags(run, monkeypatch, written, told):
    def refuse(**_):
        raise sdld.DataError(naming(written))

    monkeypatch.setattr(sdld, "discover", refuse)
    assert run(*FIT).err == f"Error: {told}"


@pytest.mark.parametrize(
    ("options", "advice"),
    [([], ""), (["--checkpoint", "kept.json"], " The same command resumes from kept.json.")],
)
def test_an_interrupted_run_says_whether_it_can_resume(run, monkeypatch, options, advice):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("sdld.inference.bootstrap._Draw.__call__", interrupt)
    done = run(*FIT, "--max-depth", 0, "--bootstrap", 100, *options)
    assert (done.code, done.err) == (130, f"Interrupted.{advice}")
