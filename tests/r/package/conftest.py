"""The R package, installed in a library of its own and run by Rscript."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sdld.r.calling import call

SOURCE = Path(__file__).parents[3] / "r_reference" / "sdld"
COMMAND = shutil.which("sdld", path=Path(sys.executable).parent)
PRELUDE = """
library(sdld)
options(sdld.command = Sys.getenv("SDLD_UNDER_TEST"), warn = 2)
given <- readRDS("given.rds")
people <- given$people
nodes <- list(Anodes = c("A0", "A1"), Cnodes = c("C0", "C1"), Lnodes = "L1", Ynodes = c("Y1", "Y2"))
expected <- "^Weights are very uneven"
muffle <- function(w) if (grepl(expected, conditionMessage(w))) invokeRestart("muffleWarning")
run <- function(..., data = people) {
  withCallingHandlers(do.call(sdld, c(list(data), modifyList(nodes, list(...), keep.null = TRUE))), warning = muffle)
}
answer <- function(...) {
  writeLines(jsonlite::toJSON(list(...), auto_unbox = TRUE, digits = NA), "answer.json", useBytes = TRUE)
}
refusal <- function(attempt) tryCatch({ attempt; "accepted" }, error = conditionMessage)
class_of <- function(attempt) tryCatch({ attempt; "accepted" }, condition = class)
# Python's own .rds file is the standard.
expect_python <- function(fit, path = "python.rds") {
  python <- readRDS(path)
  tables <- c("overall", "events", "subgroups", "nodes", "splits", "split_levels")
  for (part in c(tables, "cautions", "partition", "estimand", "settings", "summary")) {
    same <- all.equal(fit[[part]], python[[part]], tolerance = 1e-12)
    if (!isTRUE(same)) stop(part, ": ", toString(same))
  }
  stopifnot(identical(fit$splits$cut, python$splits$cut))
}
"""


def run_in(*command, folder, **environment):
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    run_in("R", "CMD", "INSTALL", "--no-byte-compile", f"--library={folder}", SOURCE, folder=folder)
    return folder


@pytest.fixture
def r_variables(library):
    libraries = os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")]))
    return {"R_LIBS": libraries, "SDLD_UNDER_TEST": COMMAND}


@pytest.fixture
def in_r(r_variables, tmp_path):
    def script(code, python=None, environment=None, **given):
        (tmp_path / "answer.json").unlink(missing_ok=True)
        call("saveRDS", given or None, str(tmp_path / "given.rds"))
        if python is not None:
            python.save(tmp_path / "python.rds")
        (tmp_path / "script.R").write_text(PRELUDE + code, encoding="utf-8")
        (temporary := tmp_path / "it's $a temp").mkdir(exist_ok=True)
        settings = r_variables | {"FOLDER": str(temporary)}
        run_in("Rscript", "script.R", folder=tmp_path, **settings | (environment or {}))
        answer = tmp_path / "answer.json"
        return json.loads(answer.read_bytes()) if answer.exists() else None

    return script


@pytest.fixture
def run():
    return run_in
