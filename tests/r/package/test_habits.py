"""R's own kinds of data, its generics and its conditions."""

import os
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import pytest

import sdld
from validation.designs import Design

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::sdld.DataWarning")]
TIMES = """
options(warn = -1)
set.seed(1); n <- 1500
d <- data.frame(id = 1:n, x = rnorm(n), A = rbinom(n, 1, 0.5))
ends <- cbind(lost = rexp(n, 0.3), moved = rexp(n, 0.1), died = rexp(n, 0.2 - 0.05 * d$A))
d$years <- apply(ends, 1, min)
d$end <- factor(colnames(ends)[apply(ends, 1, which.min)], colnames(ends))
d$status <- 1 + (d$end == "died")
prepared <- function(data, ...) sdld_prepare(data, treatment = "A", window = 1, periods = 3, ...)
risks <- function(study, abar = list(1, 0)) unname(coef(sdld_estimate(study, abar, iptw.only = TRUE)))
"""


def test_surv_gives_the_risks_of_survfit(in_r):
    code = """
    fitted <- function(formula) summary(survival::survfit(formula, d), times = 3)
    d$column <- survival::Surv(d$years, d$status)
    rows <- survival::survSplit(data = d[names(d) != "column"], cut = c(0.5, 2), end = "years", event = "status")
    states <- rows
    states$end[duplicated(states$id, fromLast = TRUE)] <- "lost"
    competing <- prepared(d, outcome = Surv(years, end), event_code = "died")
    by_rows <- prepared(states, person = "id", outcome = Surv(tstart, years, end), event_code = "died")
    single <- fitted(column ~ A); several <- fitted(survival::Surv(years, end) ~ A)
    answer(
      call = risks(prepared(d, outcome = Surv(years, status)))[1:2],
      column = risks(prepared(d, outcome = "column"))[1:2],
      rows = risks(prepared(rows, person = "id", outcome = Surv(tstart, years, status)))[1:2],
      competing = risks(competing)[c(1:2, 6:7)], names = tail(competing$outcome, 1),
      states = risks(by_rows)[c(1:2, 6:7)],
      kaplan_meier = rev(1 - single$surv), kaplan_meier_errors = rev(single$std.err),
      aalen_johansen = c(several$pstate[2:1, 3:2]), aalen_johansen_errors = c(several$std.err[2:1, 3:2])
    )
    """
    found = in_r(TIMES + code)
    assert found["call"] == found["column"]
    assert found["names"].startswith("end_")
    # The manual promises a quarter of a standard error.
    for peer, names in {"kaplan_meier": ["call", "rows"], "aalen_johansen": ["competing", "states"]}.items():
        for name in names:
            assert (abs(np.subtract(found[name], found[peer])) < np.divide(found[f"{peer}_errors"], 4)).all()


def test_surv_keeps_its_unit_and_leaves_its_columns_as_they_were(in_r):
    code = """
    d$weeks <- as.difftime(d$years / 7, units = "weeks")
    study <- prepared(d, outcome = Surv(weeks, status), where = "status == 1 | years > 1", labels = c(status = "death"))
    kept <- study$follow_up$status != "excluded"
    answer(kept = identical(kept, d$status == 1 | d$years > 1), label = study$roles$labels[[tail(study$outcome, 1)]],
           times = all.equal(study$follow_up$time[kept], pmin(d$years, 3)[kept]))
    """
    assert in_r(TIMES + code) == {"kept": True, "label": "death", "times": True}


def test_values_for_each_person_are_matched_by_identifier(in_r):
    code = """
    d$id <- sample(n) * 1e5
    d$chance <- plogis(d$x); d$A <- rbinom(n, 1, d$chance); d$Y <- d$x + rnorm(n)
    study <- sdld_prepare(d, person = "id", treatment = "A", outcome = "Y", baseline = "x")
    weighted <- function(chances) sdld_estimate(study, gform = list(A = chances), iptw.only = TRUE, gbounds = c(0, 1))
    seed <- .Random.seed
    effect <- weighted(setNames(d$chance, d$id))
    stopifnot(identical(seed, .Random.seed))
    g <- merge(effect$g, d)
    answer(
      found = coef(effect)[["treatment"]], by_hand = with(d, weighted.mean(Y, A / chance)),
      g = all.equal(g$treated.A, g$chance),
      unnamed = refusal(weighted(d$chance)), by_row = refusal(weighted(setNames(d$chance, 1:n))),
      mask = refusal(sdld(study, estimation = d$x > 0))
    )
    """
    found = in_r(TIMES + code)
    assert found["found"] == pytest.approx(found["by_hand"])
    assert found["g"] is True
    assert all("sorted by 'id'" in found[name] for name in ("unnamed", "by_row", "mask"))


def test_imputations_of_mice_are_each_prepared(in_r, tmp_path):
    code = """
    d$x[1:300] <- NA
    imputed <- mice::mice(d[c("x", "A", "years", "status")], m = 3, maxit = 1, seed = 1, printFlag = FALSE)
    write.csv(mice::complete(imputed, "long"), "long.csv", row.names = FALSE)
    study <- prepared(imputed, outcome = Surv(years, status), baseline = "x", exact_times = FALSE)
    effect <- sdld_estimate(study)
    answer(errors = effect$overall$std_error, fmi = effect$overall$fmi, tables = length(study$completed),
           by_value = refusal(prepared(imputed, outcome = Surv(years, status), baseline = "x", where = "x > 0")))
    """
    found = in_r(TIMES + code)
    rules = {"treatment": "A", "outcome": "status", "event_time": "years", "event_code": 2, "baseline": "x"}
    tables = pd.read_csv(tmp_path / "long.csv").groupby(".imp")
    each = [
        sdld.prepare(table.reset_index(), window=1, periods=3, exact_times=False, **rules)
        for _, table in tables
    ]
    expected = sdld.estimate(sdld.Study([study.frame for study in each], **each[0].roles)).to_frame()
    np.testing.assert_allclose([found["errors"], found["fmi"]], expected[["std_error", "fmi"]].T, rtol=1e-6)
    assert found["tables"] == 3
    assert "different people" in found["by_value"]


def test_labels_factors_and_local_times(in_r):
    code = """
    set.seed(1); n <- 900
    d <- data.frame(race = sample(3, n, TRUE), A = rbinom(n, 1, 0.5), start = as.Date("2020-07-01"))
    d$Y <- 5 * d$A * (d$race == 2) + rnorm(n)
    d$race <- haven::labelled(d$race, c(north = 1, lake = 2, coast = 3), label = "Region")
    d$A <- haven::labelled(d$A, c(placebo = 0, drug = 1))
    d$stage <- ordered(sample(c("low", "high"), n, TRUE), c("low", "high"))
    d$scaled <- scale(rnorm(n))
    d$models <- rep(list(identity), n)
    d$ended <- as.POSIXct("2020-07-11 00:00")
    d$died <- rbinom(n, 1, 0.3)
    study <- sdld_prepare(tibble::as_tibble(d), treatment = "A", outcome = "Y", baseline = c("race", "stage", "scaled"))
    fit <- sdld(study, max_depth = 1)
    timed <- sdld_prepare(d, treatment = "A", outcome = "died", time_zero = "start", event_time = "ended",
                          window = 10, periods = 1)
    answer(
      printed = paste(capture.output(fit), collapse = " "),
      stage = levels(study$frame$stage), ordered = is.ordered(study$frame$stage),
      placed = all((predict(fit, d)$rule == "race = lake") == (d$race == 2)), days = unique(timed$follow_up$time),
      as_numbers = refusal(sdld(d[c("race", "A", "Y")], Anodes = "A", Ynodes = "Y"))
    )
    """
    found = in_r(code, environment={"TZ": "Pacific/Auckland"})
    assert "Region = lake" in found["printed"]
    assert "drug minus placebo" in found["printed"]
    assert (found["stage"], found["ordered"], found["placed"], found["days"]) == (
        ["missing", "low", "high"],
        True,
        True,
        10,
    )
    assert "The labelled codes in 'race' were taken for numbers" in found["as_numbers"]


def test_the_generics_read_one_table_without_python(in_r, tmp_path):
    design = Design(outcome="survival", modifier=1.5)
    study = sdld.Study(design.frame(2002, seed=5), **design.roles)
    split = sdld.evaluate(study, "sex = female", contrast="ratio")
    (whole := sdld.discover(study, max_depth=0)).save(tmp_path / "whole.rds")
    whole.suppressed(11).save(tmp_path / "hidden.rds")
    code = """
    options(sdld.command = "/no/such/sdld")
    fit <- sdld_load("python.rds"); whole <- earlier <- sdld_load("whole.rds")
    earlier$estimates <- earlier$json <- NULL
    stopifnot(sdld:::shown_nodes(sdld_load("hidden.rds"))$n[1] == 2000)
    stopifnot(identical(coef(earlier), coef(whole)))
    stopifnot(identical(confint(fit, 2), confint(fit)["sex = male", , drop = FALSE]))
    tidied <- broom::tidy(fit)
    answer(
      coef = as.list(coef(fit)), limits = c(confint(fit)), tidied = as.list(tidied[1:6]), whole = unname(coef(whole)),
      rows = as.data.frame(fit)$n, level = refusal(confint(fit, level = 0.9)), parm = refusal(confint(fit, "x")),
      earlier = refusal(sdld_report(earlier, "a.html")), lacking = class_of(sdld_report(fit, "a.html"))
    )
    """
    found, table = in_r(code, split), split.subgroups
    assert found["coef"] == pytest.approx(dict(zip(table["rule"], table["estimate"], strict=True)))
    assert found["limits"] == pytest.approx([*table["ci_low"], *table["ci_high"]])
    names = {"estimate": "estimate", "std.error": "std_error", "p.value": "p_value", "conf.low": "ci_low"}
    assert all(found["tidied"][name] == pytest.approx(table[own].tolist()) for name, own in names.items())
    assert found["rows"] == table["n"].tolist()
    assert found["whole"] == pytest.approx(whole.overall.loc["ATE", "estimate"])
    assert found["level"].startswith("level must be 0.95")
    assert found["parm"].startswith("parm has 'x'")
    assert "from an earlier release" in found["earlier"]
    assert found["lacking"] == ["sdld_not_installed", "sdld_error", "error", "condition"]


REFUSED = {
    "prepared(d, outcome = Surv(years, end))": "Name the one to study in event_code",
    "prepared(d, outcome = Surv(years, end), event_code = 'died', competing_code = 'lost')": "every other event",
    "prepared(d, outcome = Surv(years, status), event_code = 2)": "needs several kinds of event",
    "prepared(d, outcome = Surv(years, status, type = 'left'))": "only right censoring",
    "prepared(d, outcome = Surv(years, status), event_time = 'x')": "already gives what 'event_time' would",
    "prepared('d.csv', outcome = Surv(years, status))": "needs the records as a data frame",
    "prepared(d, outcome = Surv(years, as.integer(end) - 1))": "Invalid status value",
    "prepared(d, outcome = Surv(yeers, status))": "'yeers' not found",
    "prepared(d, outcome = Surv(as.difftime(years, units = 'weeks'), status), time_unit = 'weeks')": "in days",
    "prepared(d, outcome = Surv(haven::labelled_spss(round(years), na_values = 1), status))": "'Surv time' is",
    "sdld_study(transform(d[2:4], x = I(poly(x, 2))), 'A', 'years')": "more than one value a row",
    "prepared(d)": "Give the argument 'outcome'",
    "prepared(d, outcome = NULL)": "'outcome' is NULL",
    "prepared(d, outcome = 'x', where = ~ x > 0)": "where cannot be of class formula",
    "prepared(d, outcome = 'x', bands = 3)": "as in list(column = c(50, 200))",
    "prepared(d, outcome = 'x', labels = c(x = 'a', x = 'b'))": "needs a name of its own",
    "prepared(d, outcome = 'x', sources = list(sdld_source(d)))": "a name for each variable",
    "sdld_source(d, codes = 1:2)": "as in list(concept_id = c(1, 2))",
    "sdld_table(table = 'person')": "a file, or a database",
    "sdld_table(database = 'a.duckdb', table = 'b', decimal = ',')": "applies to a file",
    "sdld(cbind(d[2:3], y = survival::Surv(d$years, d$status)), Anodes = 'A', Ynodes = 'y')": "sdld_prepare()",
    "sdld(study, list(1, 0))": "leave out 'Anodes'",
    "sdld(study, missing = 'impute')": "leave out 'missing'",
    "sdld(study, gform = list(B = 0.5))": "gform has 'B'",
    "sdld(study, threshold = 1)": 'Give better = "lower"',
    "sdld_forest(d)": "study must be what sdld_prepare()",
    "sdld_sensitivity(study, study)": "result must be what sdld()",
    "sdld_report(study, 'a.html')": "x must be from one of",
    "sdld_load('given.rds')": "holds no study or result",
    "sdld_load('none.rds')": "Cannot read none.rds",
    "install_sdld()": "Say where sdld is",
    "install_sdld('sdld')": "neither a URL nor a path",
}


def test_refusals_have_a_class_and_use_rs_names(in_r):
    code = f"""
    study <- sdld_study(d[c("x", "A", "years")], treatment = "A", outcome = "years")
    said <- function(attempt) tryCatch({{ attempt; "accepted" }}, sdld_refusal = conditionMessage)
    answer({", ".join(f"said({code})" for code in REFUSED)})
    """
    found = in_r(TIMES + code)
    assert {code: said for code, said in zip(REFUSED, found, strict=True) if REFUSED[code] not in said} == {}


def test_cautions_and_progress_have_classes(in_r):
    code = """
    seen <- list()
    keep <- function(restart) function(each) { seen[[class(each)[1]]] <<- class(each); invokeRestart(restart) }
    withCallingHandlers(warning = keep("muffleWarning"), message = keep("muffleMessage"), {
      sdld(people, Anodes = c("A0", "A1"), Cnodes = c("C0", "C1"), Lnodes = c("L1a", "L1b"), Ynodes = c("Y1", "Y2"),
           Yrange = c(-5, 5), progress = TRUE, max_depth = 1)
    })
    do.call(answer, seen)
    """
    frame = sdld.datasets.simulate_paper(2000).frame
    found = in_r(code, people=frame)
    assert found["sdld_caution_uneven"] == ["sdld_caution_uneven", "sdld_caution", "warning", "condition"]
    assert {"sdld_caution_input", "sdld_progress"} <= set(found)


def test_python_gets_the_users_libraries_and_not_rs(in_r, tmp_path):
    (tmp_path / "other").write_text(
        '#!/bin/sh\n[ "$1" = --version ] && echo sdld 0.0.1 && exit\nenv > seen\nexit 2\n'
    )
    (tmp_path / "other").chmod(0o700)
    code = """
    options(sdld.command = "./other")
    answer(in_r = Sys.getenv("LD_LIBRARY_PATH"), class = class_of(sdld_load("a.json")),
           said = refusal(sdld_load("a.json")))
    """
    found = in_r(code, environment={"LD_LIBRARY_PATH": "/opt/python/lib"})
    assert found["in_r"] != "/opt/python/lib"
    assert "LD_LIBRARY_PATH=/opt/python/lib" in (tmp_path / "seen").read_text().splitlines()
    assert found["class"][0] == "sdld_version_mismatch"
    assert f"is version {sdld.__version__}, but the Python package is version 0.0.1" in found["said"]


def test_an_interrupted_run_leaves_no_process_or_data_and_resumes(in_r, r_variables, tmp_path):
    design = Design()
    frame = design.frame(600, seed=1)
    fit = 'run(max_depth = 0, bootstrap = 600, n_jobs = 2, checkpoint = "draws.json", progress = TRUE)'
    in_r("", people=frame)
    with (tmp_path / "script.R").open("a") as script:
        script.write(f'said <- tryCatch({fit}, interrupt = function(i) "interrupted")\n')
        script.write(
            "cat(said, length(list.files(tempdir())), length(ps::ps_children(ps::ps_handle(), TRUE)))"
        )
    with subprocess.Popen(
        ["Rscript", "script.R"], cwd=tmp_path, env=os.environ | r_variables, stdout=subprocess.PIPE, text=True
    ) as running:
        while running.poll() is None and not list(tmp_path.glob("draws*")):
            time.sleep(0.05)
        running.send_signal(signal.SIGINT)
        assert running.communicate(timeout=30)[0] == "interrupted 0 0"
    python = sdld.discover(sdld.Study(frame, **design.roles), max_depth=0, bootstrap=600)
    in_r(f"expect_python({fit})", python, people=frame)
