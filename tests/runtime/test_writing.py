"""Where files are written, and what a failure leaves."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import sdld
from sdld.cli.outputs import check_folder
from sdld.runtime.checkpoint import Checkpoint
from sdld.runtime.workers import Workers
from sdld.storage.writing import write_files

posix = pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without a signal")


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr("sdld.storage.writing._SECONDS_BEFORE_RETRIES", (0, 0, 0, 0))


def contents(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir()}


def test_a_tilde_is_the_home_folder(home, result):
    result.save("~/result.json")
    assert sdld.load("~/result.json").subgroups.equals(result.subgroups)
    first = Checkpoint("~/run.json", "key")
    first.answers.append(4)
    first.save()
    assert Checkpoint("~/run.json", "key").answers == [4]
    assert sorted(contents(home)) == ["result.json", "run.json"]
    assert list(Path().iterdir()) == [Path("home")]


@pytest.mark.skipif(os.name == "nt", reason="Windows takes any word after a tilde for a user")
def test_a_name_may_start_with_a_tilde(home):
    write_files({Path("~draft.csv"): "a,b\n1,2\n"})
    assert sdld.read_table("~draft.csv").to_dict("list") == {"a": [1], "b": [2]}


def fail_moves(monkeypatch, fails, error):
    replace = Path.replace

    def failing(source, target):
        if fails(source, target):
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)


@pytest.mark.parametrize("locked", "abcd")
@pytest.mark.parametrize(
    ("error", "raised"),
    [(PermissionError(13, "Denied"), sdld.DataError), (KeyboardInterrupt, KeyboardInterrupt)],
)
def test_a_file_that_cannot_be_replaced_leaves_all_as_they_were(tmp_path, monkeypatch, locked, error, raised):
    write_files({tmp_path / name: f"old {name}" for name in "acd"})
    fail_moves(monkeypatch, lambda _, target: target.name == locked, error)
    with pytest.raises(raised) as caught:
        write_files({tmp_path / name: "new" for name in "abcd"})
    assert contents(tmp_path) == {name: f"old {name}" for name in "acd"}
    assert raised is KeyboardInterrupt or f"{locked}: Denied. Close it" in str(caught.value)


def test_success_leaves_no_copies(tmp_path):
    for text in ("old", "new"):
        write_files({tmp_path / name: text for name in "ab"})
    assert contents(tmp_path) == {"a": "new", "b": "new"}


def test_an_earlier_file_that_cannot_be_put_back_is_kept_and_named(tmp_path, monkeypatch):
    write_files({tmp_path / name: f"old {name}" for name in "ab"})
    fail_moves(monkeypatch, lambda source, target: target.name == "b" or source.suffix == ".copy", OSError())
    with pytest.warns(sdld.DataWarning, match="kept as") as caught, pytest.raises(sdld.DataError):
        write_files({tmp_path / name: "new" for name in "ab"})
    [kept] = tmp_path.glob("*.old")
    assert kept.read_text(encoding="utf-8") == "old a"
    assert kept.name in str(caught[0].message)
    monkeypatch.undo()
    with pytest.warns(sdld.DataWarning, match=f"{kept.name}. Delete them"):
        write_files({tmp_path / name: "newer" for name in "ab"})
    assert contents(tmp_path) == {"a": "newer", "b": "newer", kept.name: "old a"}


def test_a_locked_file_is_pointed_out_before_the_run(tmp_path, monkeypatch):
    def held(path, mode):
        raise PermissionError

    (tmp_path / "subgroups.csv").touch()
    check_folder(tmp_path)
    monkeypatch.setattr(Path, "open", held)
    with pytest.warns(sdld.DataWarning, match="subgroups.csv is open in another program"):
        check_folder(tmp_path)


@pytest.mark.parametrize(
    "write", [check_folder, lambda path: write_files({path: ""}), lambda path: Checkpoint(path, "")]
)
@pytest.mark.parametrize("cause", ["no drive or network share", "not ready"])
def test_a_missing_drive_is_refused(tmp_path, monkeypatch, write, cause):
    def exists(path):
        if cause == "not ready":
            raise PermissionError(13, "The device is not ready")
        return False

    with monkeypatch.context() as patch:  # pytest needs the true one to report a failure.
        patch.setattr(Path, "exists", exists)
        with pytest.raises(sdld.DataError, match=f"Cannot write .*out: .*{cause}"):
            write(tmp_path / "out")


STOPPED = """
import os, pathlib, signal, sys
from sdld.storage.writing import write_files

Path, number, step = pathlib.Path, getattr(signal, sys.argv[1]), sys.argv[2]
if number != signal.SIGKILL:
    signal.signal(number, signal.SIG_DFL)
owner = os if step == "fsync" else Path
real = getattr(owner, step)

def stopping(*arguments):
    real(*arguments)
    os.kill(os.getpid(), number)

setattr(owner, step, stopping)
write_files({Path(name): "new" for name in "abc"}, [Path("d")])
"""


def stopped(folder, name, step):
    write_files({folder / name: "old" for name in "abcd"})
    return subprocess.run([sys.executable, "-c", STOPPED, name, step], cwd=folder, check=False).returncode


@posix
@pytest.mark.parametrize(
    ("name", "step"), [("SIGTERM", "replace"), ("SIGTERM", "fsync"), ("SIGHUP", "replace")]
)
def test_a_request_to_stop_takes_effect_once_the_files_are_whole(tmp_path, name, step):
    assert stopped(tmp_path, name, step) == -getattr(signal, name)
    assert contents(tmp_path) == dict.fromkeys("abc", "new")


@posix
def test_the_next_run_removes_what_a_killed_one_left_of_the_same_files(tmp_path):
    assert stopped(tmp_path, "SIGKILL", "replace") == -signal.SIGKILL
    assert {path.suffix for path in tmp_path.glob(".*")} == {".tmp", ".copy"}
    others = {".z.0123abcd.tmp": "another file's", ".a.notes.tmp": "the user's"}
    write_files({tmp_path / name: text for name, text in others.items()})
    write_files({tmp_path / name: "newer" for name in "ab"}, [tmp_path / "c"])
    assert contents(tmp_path) == {"a": "newer", "b": "newer", "d": "old", **others}


def test_a_programs_own_handler_gets_the_signal_and_stays(tmp_path, monkeypatch):
    seen = []

    def handler(*_):
        seen.append(contents(tmp_path))

    fail_moves(
        monkeypatch, lambda _, target: target.name == "a" and signal.raise_signal(signal.SIGTERM), None
    )
    usual = signal.signal(signal.SIGTERM, handler)
    try:
        write_files({tmp_path / name: "new" for name in "ab"})
    finally:
        assert signal.signal(signal.SIGTERM, usual) is handler
    assert seen == [{"a": "new", "b": "new"}]


def test_another_thread_can_write(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(write_files, {tmp_path / "a": "new"}).result()
    assert contents(tmp_path) == {"a": "new"}


def test_a_file_that_is_held_for_a_moment_is_written(tmp_path, monkeypatch):
    held = iter([False, True, True])
    fail_moves(monkeypatch, lambda *_: next(held, False), PermissionError(13, "Denied"))
    write_files({tmp_path / name: "new" for name in "ab"})
    assert contents(tmp_path) == {"a": "new", "b": "new"}


@pytest.mark.parametrize(("failing", "saved"), [({2}, [0, 1, 4, 9]), ({2, 3}, [0, 1])])
def test_a_run_outlasts_a_checkpoint_that_cannot_be_saved(tmp_path, monkeypatch, failing, saved):
    done = [None]

    def square(number):
        done.append(number)
        return number**2

    monkeypatch.setattr("sdld.runtime.workers._SECONDS_BETWEEN_SAVES", -1)
    fail_moves(monkeypatch, lambda *_: done[-1] in failing, OSError(28, "No space"))
    with pytest.warns(sdld.DataWarning, match="checkpoint could not be saved.*No space") as caught:
        assert Workers(checkpoint=tmp_path / "run.json").run(square, 4, "key", "", lambda *_: None) == [
            0,
            1,
            4,
            9,
        ]
    assert len(caught) == 1
    done.append(None)
    assert Checkpoint(tmp_path / "run.json", "key").answers == saved


def test_an_input_is_safe_where_names_ignore_case(tmp_path):
    given, target = tmp_path / "Cohort.csv", tmp_path / "cohort.csv"
    given.touch()
    if not target.exists():
        target.touch()
        check_folder(tmp_path, [given], [target.name])
        target.unlink()
        target.hardlink_to(given)  # Both names now lead to one file, as they do on macOS.
    with pytest.raises(sdld.DataError, match="would replace .*Cohort.csv"):
        check_folder(tmp_path, [given], [target.name])


@pytest.mark.parametrize("depth", [600, 100_000])
def test_a_deeply_nested_file_is_refused(tmp_path, depth):
    start = '{"format": "sdld result", "format_version": 1, "checksum": "", "result": '
    (tmp_path / "deep.json").write_text(start + "[" * depth + "]" * depth + "}", encoding="utf-8")
    with pytest.raises(sdld.DataError, match="is damaged"):
        sdld.load(tmp_path / "deep.json")
