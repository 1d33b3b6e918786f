"""Each verb of the R package gives Python's numbers, also after saveRDS() and in a later release."""

from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import sdld
from validation.designs import Design

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::sdld.DataWarning")]
QUIETLY = """
options(warn = -1)
numbers <- function(table) as.list(Filter(is.numeric, table))
"""
STUDY = """
study <- sdld_study(people, treatment = c("A0", "A1"), censoring = c("C0", "C1"), outcome = c("Y1", "Y2"))
"""


def assert_numbers(found, expected):
    """Compare every numeric column of Python's tables with R's."""
    assert set(found) == set(expected)
    for name, table in expected.items():
        columns = table.select_dtypes("number")
        assert columns.size, name
        for column, values in columns.items():
            in_r = pd.to_numeric(pd.Series(found[name][column]).replace("NA", None)).to_numpy(float)
            np.testing.assert_allclose(in_r, values.to_numpy(float), rtol=1e-12, err_msg=f"{name}: {column}")


@pytest.fixture(scope="module")
def wide():
    design = Design(modifier=3)
    frame = design.frame(2000, seed=5)
    return frame, sdld.Study(frame, **design.roles)


def test_the_analyses_of_effects(in_r, wide):
    frame, study = wide
    rules = ["sex = female", "sex = male"]
    weighting = sdld.IPW(g_bounds=(0.05, 1), formulas={"A1": "A0 + L1"}, variance="sandwich")
    effect = sdld.estimate(study, [1, "natural"], 0, estimator=weighting, bootstrap=50, seed=3)
    given = sdld.evaluate(study, rules, method="crossfit", estimation=frame["age"] > 40)
    code = """
    wrapped <- function(seed = 3) {
      sdld_estimate(study, list(list(1, "natural"), 0), iptw.only = TRUE, gbounds = c(0.05, 1), gform = A1 ~ A0 + L1,
                    variance.method = "sandwich", bootstrap = 50, seed = seed, n_jobs = 2, natural_course = TRUE)
    }
    effect <- wrapped()
    given <- sdld_evaluate(study, c("sex = female", "sex = male"), method = "crossfit", estimation = people$age > 40)
    planned <- sdld_prespecified(study, c("site", "age >= 50"), population = "treated")
    pdf(NULL); plot(effect); plot(planned)
    stopifnot(identical(names(coef(planned))[4:5], c("site = north", "age < 50")))
    answer(
      effect = numbers(as.data.frame(effect)), influence = numbers(effect$influence),
      balance = numbers(effect$diagnostics$balance), course = numbers(effect$natural_course),
      one = numbers(sdld_estimate(study, abar = c(0, 1))$overall),
      given = numbers(as.data.frame(given)), comparisons = numbers(given$comparisons),
      e_values = numbers(given$e_values),
      planned = numbers(as.data.frame(planned)),
      curves = numbers(sdld_trajectories(study, by = given, simultaneous = TRUE))
    )
    """
    expected = {
        "effect": effect.to_frame(),
        "influence": effect.influence,
        "balance": effect.diagnostics.balance,
        "course": effect.natural_course,
        "one": sdld.estimate(study, [0, 1], None).to_frame(),
        "given": given.subgroups,
        "comparisons": given.comparisons,
        "e_values": given.e_values,
        "planned": sdld.prespecified(study, ["site", "age >= 50"], population="treated").to_frame(),
        "curves": sdld.trajectories(study, by=given, simultaneous=True),
    }
    assert_numbers(in_r(QUIETLY + STUDY + code, people=frame), expected)


def test_a_tree_with_its_checks_to_a_manuscript_in_a_new_session(in_r, wide, tmp_path):
    frame, study = wide
    options = {"max_depth": 2, "cuts": {"age": [50]}}
    result = sdld.discover(study, **options)
    choices = {"Tight": sdld.TMLE(g_bounds=(0.1, 1)), "Flexible": ("crossfit", sdld.TMLE(repeats=2))}
    parts = sdld.sensitivity(study, result, choices=choices), sdld.stability(study, repeats=3, **options)
    policy, planned = result.policy("higher", 0.5), sdld.prespecified(study, "sex")
    first = """
    fit <- sdld(study, abar = list(1, 0), max_depth = 2, cuts = list(age = 50))
    expect_python(fit)
    stable <- sdld_stability(study, repeats = 3, max_depth = 2, cuts = list(age = 50))
    saveRDS(list(study = study, fit = fit, stable = stable), "session.rds")
    """
    in_r(QUIETLY + STUDY + first, result, people=frame)
    second = """
    list2env(readRDS("session.rds"), globalenv())
    choices <- list(Tight = list(gbounds = c(0.1, 1)), Flexible = list(method = "crossfit", repeats = 2))
    checks <- sdld_sensitivity(study, fit, choices = choices)
    policy <- sdld_policy(fit, "higher", 0.5)
    all <- sdld_including(fit, checks, stable, policy, sdld_prespecified(study, "sex"))
    sdld_report(all, "r/report.html", min_cell = 11)
    sdld_export(all, "r")
    sdld_save(sdld_suppressed(all, 20), "r.json")
    pdf(NULL); plot(stable); plot(policy)
    answer(checks = numbers(checks$estimates), stable = numbers(stable$splits), policy = numbers(policy$estimates),
           loaded = numbers(sdld_load("r.json")$subgroups))
    """
    found = in_r(QUIETLY + second)
    whole = result.including(*parts, policy, planned)
    tables = {"checks": parts[0].to_frame(), "stable": parts[1].splits.drop(columns="seed"), "policy": policy}
    assert_numbers(found, tables | {"loaded": whole.suppressed(20).subgroups})
    whole.export(tmp_path / "python")
    written = sorted(path.name for path in (tmp_path / "python").glob("*.csv"))
    assert {"table_stability.csv", "table_sensitivity.csv", "table_policy.csv"} <= set(written)
    for name in written:
        assert (tmp_path / "r" / name).read_bytes() == (tmp_path / "python" / name).read_bytes(), name
    for name, table in whole.suppressed(20).tables().items():
        assert sdld.load(tmp_path / "r.json").tables()[name].equals(table)
    page, exact = (tmp_path / "r" / "report.html").read_text("utf-8"), f">{result.subgroups['n'].iloc[0]}<"
    assert "rounded to the nearest 5" in page
    assert exact not in page


def test_the_forest_and_the_landmarks(in_r, wide, tmp_path):
    frame, study = wide
    forest = sdld.forest(study, n_trees=80, split_on=["sex", "age"])
    landmarks = sdld.landmarks(study, at=[1], max_depth=1)
    landmarks.save(tmp_path / "landmarks.rds")
    current = frame[:40].drop(columns=["A1", "C1", "Y2"])
    code = """
    forest <- sdld_forest(study, n_trees = 80, split_on = c("sex", "age"), subgroups = "sex = male",
                          better = "higher", threshold = 1)
    hidden <- sdld_suppressed(forest)
    stopifnot(is.null(hidden$predictions), identical(hidden$captured, forest$captured))
    sdld_report(forest, "forest.html")
    png("along.png", 600, 400); plot(forest, kind = "along", covariate = "age"); dev.off()
    landmarks <- sdld_landmarks(study, at = 1, max_depth = 1)
    stopifnot(identical(coef(landmarks), coef(sdld_load("landmarks.rds"))), inherits(landmarks$results[["1"]], "sdld"))
    answer(
      own = numbers(predict(forest)), new = numbers(predict(forest, people[1:9, ])), rate = numbers(forest$rate),
      captured = numbers(forest$captured), policy = numbers(forest$policy), along = numbers(forest$effect_along$age),
      importance = numbers(forest$importance), overall = numbers(landmarks$overall),
      subgroups = numbers(landmarks$subgroups), placed = numbers(predict(landmarks, given$current))
    )
    """
    expected = {
        "own": forest.predict(),
        "new": forest.predict(frame[:9]),
        "rate": forest.rate,
        "captured": forest.captured_by("sex = male").to_frame().T,
        "policy": forest.policy("higher", 1),
        "along": forest.effect_along("age"),
        "importance": forest.importance.to_frame(),
        "overall": landmarks.overall,
        "subgroups": landmarks.subgroups,
        "placed": landmarks.predict(current),
    }
    assert_numbers(in_r(QUIETLY + STUDY + code, people=frame, current=current), expected)
    forest.including(forest.policy("higher", 1)).report(tmp_path / "python.html", "sex = male")
    assert (tmp_path / "forest.html").read_bytes() == (tmp_path / "python.html").read_bytes()
    from matplotlib.image import imread

    picture = imread(tmp_path / "along.png")[..., :3]
    assert (
        picture[..., 2] > picture[..., 0] + 0.3
    ).any()  # The blue of the estimates, with red and blue not swapped.


def test_records_from_data_frames_a_file_and_a_database(in_r, tmp_path):
    visits = sdld.datasets.simulate_clinic(1500).frame
    visits.attrs = {}  # Its labels would reach Python alone.
    labs = visits.melt(["patient", "date"], ["viral_load", "cd4"], var_name="test").dropna()
    visits = visits.drop(columns=["viral_load", "cd4"])
    labs.to_csv(tmp_path / "labs.csv", sep=";", decimal=",", index=False)
    with duckdb.connect(tmp_path / "clinic.duckdb") as database:
        database.from_df(visits).create("visits")
        database.from_df(labs).create("labs")
    source = {"time": "date", "value": "value"}
    study = sdld.prepare(
        visits,
        **{
            "person": "patient",
            "time": "date",
            "treatment": "dtg",
            "outcome": "weight",
            "window": 200,
            "periods": 2,
        },
        baseline=["sex", "age"],
        time_varying=["load", "cd4"],
        sources={
            "load": sdld.Source(labs, codes={"test": ["viral_load"]}, **source),
            "cd4": sdld.Source(labs, where="test == 'cd4'", within=400, **source),
        },
        bands={"load": [1000]},
        recode={"sex": {"female": "F", "male": "M"}},
        time_zero="2016-07-01",
        missing="indicator",
        labels={"weight": "Weight (kg)"},
    )
    result = sdld.discover(study, max_depth=1)
    code = """
    prepared <- function(visits, labs) sdld_prepare(
      visits, person = "patient", time = "date", treatment = "dtg", outcome = "weight",
      window = as.difftime(4800, units = "hours"), periods = 2, baseline = c(first = "sex", "age"),
      time_varying = c("load", "cd4"),
      sources = list(
        load = sdld_source(labs, codes = list(test = "viral_load"), time = "date", value = "value"),
        cd4 = sdld_source(labs, where = "test == 'cd4'", within = 400, time = "date", value = "value")
      ),
      bands = list(load = 1000), recode = list(sex = c(female = "F", male = "M")), time_zero = as.Date("2016-07-01"),
      missing = "indicator", labels = c(weight = "Weight (kg)")
    )
    in_clinic <- function(name) sdld_table(database = "clinic.duckdb", table = name)
    study <- prepared(tibble::as_tibble(transform(people, date = as.Date(date))), given$labs)
    others <- list(prepared(in_clinic("visits"), in_clinic("labs")),
                   prepared(people, sdld_table("labs.csv", decimal = ",")))
    for (other in others) stopifnot(all.equal(numbers(other$frame), numbers(study$frame)))
    for (other in others) stopifnot(identical(other$flow, study$flow))
    fit <- sdld(study, abar = list(1, 0), max_depth = 1)
    python <- readRDS("python.rds")
    stopifnot(identical(fit$tables, python$tables), inherits(study$follow_up$time_zero, "Date"))
    again <- do.call(sdld_study, c(list(study$frame), study$roles))
    study$frame <- study$frame[-1, ]
    stopifnot(grepl("is not as it was", refusal(sdld_estimate(study))))
    answer(
      frame = numbers(again$frame), flow = numbers(study$flow), accounting = numbers(study$accounting),
      missingness = numbers(study$missingness), subgroups = numbers(fit$subgroups),
      again = numbers(sdld_estimate(again)$overall), raw = numbers(predict(fit, people[1:20, ], raw = TRUE))
    )
    """
    expected = {name: getattr(study, name) for name in ("frame", "flow", "accounting", "missingness")}
    expected |= {
        "subgroups": result.subgroups,
        "again": result.overall,
        "raw": result.predict(visits[:20], raw=True),
    }
    assert_numbers(in_r(QUIETLY + code, result, people=visits, labs=labs), expected)


def test_objects_that_were_saved_in_the_first_versions_of_their_formats(in_r):
    """The file has a study of 400 simulated people, and each kind of result that only R saves."""
    code = """
    list2env(readRDS(given$path), globalenv())
    sdld_report(effect, "effect.html")
    answer(
      tables = names(sdld_including(fit, planned, stable, checks, policy)$tables),
      same = all.equal(sdld_estimate(study)$tables, effect$tables), formats = substr(c(study$json, stable$json), 1, 50)
    )
    """
    found = in_r(QUIETLY + code, path=str(Path(__file__).with_name("objects-v1.rds")))
    assert {"prespecified", "stability", "sensitivity", "policy"} <= set(found["tables"])
    assert found["same"] is True
    assert all('"format_version": 1' in each for each in found["formats"])
