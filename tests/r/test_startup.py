"""What depends on the state of a fresh process."""

import os
import subprocess
import sys

import pytest


def python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, env=os.environ | environment
    )


@pytest.mark.slow
def test_importing_never_starts_r():
    code = "import sys, sdld; sdld.r.Ltmle(); sdld.discover; print([m for m in sys.modules if 'rpy2' in m])"
    assert python("-c", code).stdout == "[]\n"


@pytest.mark.slow
def test_without_r_the_native_code_works_and_the_doctor_says_what_to_install(tmp_path):
    nothing = {"R_HOME": str(tmp_path), "PATH": str(tmp_path)}
    code = """import sdld
study = sdld.datasets.simulate_paper(500).study()
print(len(sdld.estimate(study).to_frame()))
sdld.estimate(study, estimator=sdld.r.Ltmle())"""
    done = python("-c", code, **nothing)
    assert done.stdout == "3\n"
    assert "`sdld doctor` says which piece is missing" in done.stderr
    done = python("-m", "sdld", "doctor", **nothing)
    assert done.returncode == 1
    assert "not found in R_HOME" in done.stdout
    assert "install.packages" in done.stdout


@pytest.mark.r
def test_r_can_first_start_in_a_second_thread_and_no_converter_is_touched():
    code = """import sys, threading, pandas, sdld
def there_and_back(): print(sdld.r.from_r(sdld.r.to_r(pandas.DataFrame({"x": [4]})))["x"][0])
thread = threading.Thread(target=there_and_back); thread.start(); thread.join(); there_and_back()
print("rpy2.robjects" in sys.modules)"""
    done = python("-c", code)
    assert (done.returncode, done.stdout) == (0, "4\n4\nFalse\n")


@pytest.mark.r
def test_starting_r_leaves_the_library_path_of_later_workers_alone():
    code = "import os, pandas, sdld; sdld.r.to_r(pandas.DataFrame()); print(os.environ['LD_LIBRARY_PATH'])"
    assert python("-c", code, LD_LIBRARY_PATH="mine").stdout == "mine\n"


@pytest.mark.r
def test_the_doctor_survives_an_rpy2_that_crashes(tmp_path):
    (tmp_path / "rpy2.py").write_text("import os; os.abort()")
    done = python("-m", "sdld", "doctor", PYTHONPATH=str(tmp_path))
    assert done.returncode == 1
    assert "cannot start this R" in done.stdout
    assert "'rpy2-rinterface<3.6.6' " in done.stdout


@pytest.mark.r
def test_r_without_ltmle(tmp_path):
    (tmp_path / "profile").write_text(".libPaths(character(), include.site = FALSE)\n")
    bare = {"R_PROFILE_USER": str(tmp_path / "profile")}
    done = python("-m", "sdld", "doctor", **bare)
    assert "starts R" in done.stdout
    assert "not installed in R" in done.stdout
    (data := tmp_path / "data.csv").write_text("A,Y\n" + "".join(f"{k % 2},{k % 7}\n" for k in range(200)))
    done = python("-m", "sdld", "crosscheck", str(data), "--treatment", "A", "--outcome", "Y", **bare)
    assert done.returncode == 2
    assert "R lacks the ltmle package" in done.stderr
