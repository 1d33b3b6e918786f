"""Standard output that cannot be written."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")


def assert_refused(output, cause, *arguments, unbuffered=""):
    done = subprocess.run(
        [sys.executable, "-m", "sdld", *map(str, arguments)],
        stdout=output,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
        check=False,
    )
    assert done.returncode == 2
    assert done.stderr.startswith(f"Error: Cannot write to standard output: {cause}")
    assert "Exception" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("flag", "unbuffered"), [("--version", ""), ("--help", "1")])
def test_a_full_disk_is_a_refusal(flag, unbuffered):
    with Path("/dev/full").open("wb") as full:
        assert_refused(full, "No space", flag, unbuffered=unbuffered)


@pytest.mark.slow
def test_a_closed_pipe_is_a_refusal(tmp_path, paper, result):
    result.save(tmp_path / "result.json")
    paper.frame.to_csv(tmp_path / "people.csv", index=False)
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        assert_refused(pipe, "Broken pipe", "predict", tmp_path, tmp_path / "people.csv")
