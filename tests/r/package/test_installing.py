"""The R package as a user gets it: its check, its vignettes, its manual, and install_sdld()."""

import os
import re
import shutil
from pathlib import Path

import pytest

import sdld

pytestmark = pytest.mark.r
ROOT = Path(__file__).parents[3]


def test_r_cmd_check_as_cran_builds_the_vignettes(run, r_variables, tmp_path):
    # With no repository to ask, the check does not reach for the network.
    (tmp_path / "src" / "contrib").mkdir(parents=True)
    (tmp_path / "src" / "contrib" / "PACKAGES").touch()
    (tmp_path / "profile.R").write_text(f"options(repos = c(CRAN = '{tmp_path.as_uri()}'))\n")
    settings = {
        "PATH": os.pathsep.join([str(Path(r_variables["SDLD_UNDER_TEST"]).parent), os.environ["PATH"]]),
        "R_PROFILE_USER": str(tmp_path / "profile.R"),
        "R_USER_DATA_DIR": str(tmp_path / "user"),
        "R_RD4PDF": "times,hyper",
        **dict.fromkeys(["_R_CHECK_CRAN_INCOMING_REMOTE_", "_R_CHECK_FUTURE_FILE_TIMESTAMPS_"], "false"),
        "_R_CHECK_SYSTEM_CLOCK_": "false",
    }
    run("R", "CMD", "build", ROOT / "r_reference" / "sdld", folder=tmp_path, **settings)
    built = tmp_path / f"sdld_{sdld.__version__}.tar.gz"
    # The build has just run the vignettes.
    log = run("R", "CMD", "check", "--as-cran", "--no-vignettes", built, folder=tmp_path, **settings)
    assert "Status: OK" in log, log
    checked = tmp_path / "sdld.Rcheck"
    assert "sex = female" in (checked / "sdld-Ex.Rout").read_text("utf-8")
    first, records = (
        (checked / "sdld" / "doc" / f"{name}.html").read_text("utf-8") for name in ("sdld", "records")
    )
    assert re.search(r"Difference \(ATE\) +-0.100 ", first)
    assert "No split was significant" in first
    assert "tables.docx" in first
    assert "defined by sex" in records
    assert "#&gt; Warning" not in first + records
    assert not (tmp_path / "user").exists()


def test_the_manuals_examples_run(in_r):
    page = (ROOT / "docs" / "r-package.md").read_text(encoding="utf-8")
    _, *examples = re.findall(r"^```r\n(.*?)^```", page, re.DOTALL | re.MULTILINE)  # The first installs.
    assert in_r(f"set.seed(1)\n{''.join(examples)}answer(fit$splits$variable[1])") == ["sex"]


def test_install_sdld_from_a_git_url_with_no_command_on_the_path(in_r, run, tmp_path):
    clone = tmp_path / "clone"
    for name in ("sdld", "r_reference"):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, clone)
    git = ("git", "-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "core.hooksPath=none")
    for step in (
        ["init", "-b", "main"],
        ["add", "."],
        ["commit", "-m", "This version"],
        ["switch", "-c", "other"],
    ):
        run(*git, *step, folder=clone)
    # The other branch is as small as a package of another version can be.
    (clone / "old.py").write_text("def main():\n    print('sdld 0.0.1')\n")
    (clone / "pyproject.toml").write_text(
        '[build-system]\nrequires = ["hatchling"]\nbuild-backend = "hatchling.build"\n[project]\nname = "sdld"\n'
        'version = "0.0.1"\nscripts.sdld = "old:main"\n[tool.hatch.build]\ninclude = ["old.py"]\n'
    )
    for step in (["add", "."], ["commit", "-m", "Another version"], ["switch", "main"]):
        run(*git, *step, folder=clone)
    folders = [each for each in os.environ["PATH"].split(os.pathsep) if not shutil.which("sdld", path=each)]
    variables = {
        "PATH": os.pathsep.join(folders),
        "R_USER_DATA_DIR": str(tmp_path / "user"),
        "PIP_NO_COMPILE": "0",
    }
    prelude = """
    options(sdld.command = NULL)
    set.seed(1)
    people <- data.frame(x = rnorm(800), A = rbinom(800, 1, 0.5))
    people$Y <- 2 * people$A * (people$x > 0) + rnorm(800)
    fit <- function() sdld(people, Anodes = "A", Ynodes = "Y", n_jobs = 2, bootstrap = 40)
    """
    code = """
    before <- refusal(fit())
    stopifnot(!dir.exists("user"))
    install_sdld(given$url, extras = NULL)
    answer(before = before, other = refusal(install_sdld(given$url, ref = "other")),
           absent = refusal(install_sdld(given$url, ref = "none")))
    """
    found = in_r(prelude + code, environment=variables, url=clone.as_uri())
    assert "Run install_sdld()" in found["before"]
    assert "the Python package is version 0.0.1" in found["other"]
    assert found["absent"].startswith("pip failed, and nothing was installed")
    assert len(list((tmp_path / "user").glob("R/sdld/*/python*"))) == 1
    shutil.rmtree(clone)
    assert in_r(prelude + "answer(fit()$splits$variable[1])", environment=variables) == ["x"]
