"""sdld() on a table with ltmle's nodes, against the Python result on the same data."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

import sdld
from validation.clinical import Clinical
from validation.designs import Design
from validation.incomplete import Incomplete

pytestmark = pytest.mark.r


def cohort(outcome="continuous", n=2500):
    design = Design(outcome=outcome, modifier=1.5)
    frame = design.frame(n, seed=5)
    return frame.astype({"sex": "category", "site": "category"}), design.roles


def everyone(printed):
    return [line.split() for line in printed if line.startswith("Everyone")]


@pytest.mark.parametrize("locale", ["C.UTF-8", "C"])
def test_awkward_data_give_pythons_result_and_every_method_works(in_r, locale, tmp_path):
    frame, roles = cohort()
    levels = {"north": "NA", "lake": "lac, é", "hills": '"007"', "coast": "<50"}
    frame["site"] = frame["site"].cat.reorder_categories(list(levels)).cat.rename_categories(levels)
    frame["sex"] = frame["sex"] == "female"
    frame["Y2"] += 12 * frame["A1"] * (frame["site"] == "NA") + 12 * frame["A1"] * (frame["age"] > 50)
    names = {"age": "-âge, $(echo y) \\ 'x'", "site": '1st "site"', "sex": "id", "A0": "a,0"}
    frame = frame.rename(columns=names)
    study = sdld.Study(frame, **roles | {"treatment": ["a,0", "A1"]})
    python = sdld.discover(study, max_depth=3, penalty=0, min_followers=15, seed=100_000)
    assert set(python.tree.splits["variable"]) >= {names["age"], names["site"], "id"}

    new = frame[:300].copy()
    cuts = python.tree.splits.query("variable == @names['age']")["cut"].to_numpy()
    new[names["age"]] = np.resize([*cuts, *np.nextafter(cuts, 0)], len(new))
    odd = new.astype({names["site"]: object})
    odd.loc[:20, names["age"]], odd.loc[30:50, names["site"]] = np.nan, "elsewhere"
    with pytest.warns(sdld.DataWarning):
        placed = python.predict(odd)
    code = """
    options(OutDec = ",")
    for (name in c("C0", "C1")) people[[name]] <- as.integer(people[[name]] == "uncensored")
    out <- file.path(Sys.getenv("FOLDER"), "kept")
    fit <- run(Anodes = c(5, 9), max_depth = 3, penalty = 0, min_followers = 15, seed = 1e5, out = out)
    expect_python(fit)
    stopifnot(file.exists(file.path(out, "report.html")), !length(list.files(tempdir())))
    pdf(NULL); margins <- par("mar"); plot(fit, main = "Title", las = 1); stopifnot(identical(par("mar"), margins))
    tree <- partykit::as.party(fit)
    answer(
      printed = capture.output(fit), summary = capture.output(summary(fit)),
      leaves = predict(fit, rev(given$new))$leaf, party = as.integer(names(tree)[predict(tree, given$new)]),
      notes = suppressWarnings(predict(fit, given$odd))$note, warning = refusal(predict(fit, given$odd)),
      lacking = refusal(predict(fit, people[5:6])), nobody = nrow(predict(fit, people[0, ]))
    )
    """
    if locale == "C":  # partykit needs a symbol for each name, and this locale has none for ours.
        code = code.replace("tree <- partykit::as.party(fit)", "").replace(
            "as.integer(names(tree)[predict(tree, given$new)])", "predict(fit, given$new)$leaf"
        )
    found = in_r(code, python, {"LC_ALL": locale}, people=frame, new=new, odd=odd)
    assert found["leaves"] == found["party"] == python.predict(new)["leaf"].tolist()
    assert found["notes"] == placed["note"].tolist()
    assert f"No subgroup for {placed['leaf'].isna().sum()} of the rows" in found["warning"]
    assert "which newdata lacks" in found["lacking"]
    assert found["nobody"] == 0
    assert found["printed"][-1].endswith("summary().")
    assert locale == "C" or found["printed"][:-2] == python.summary().splitlines()[:-2]
    assert locale == "C" or found["summary"] == python.summary(details=True).splitlines()


def test_survival_with_formulas_weights_and_clusters(in_r):
    frame, roles = cohort("survival")
    weights, household = 1 + np.arange(len(frame)) % 3 / 3, np.arange(len(frame)) // 2
    formulas = {"Y1": "`Y1` ~ age + A0", "Y2": "`Y2` ~ I(age^2) + A0 * A1 + L1", "A1": "`A1` ~ A0 + L1"}
    python = sdld.discover(
        sdld.Study(frame, **roles, weights=weights, cluster=household),
        [1, 1],
        [0, 1],
        estimator=sdld.TMLE(g_bounds=(0.1 / 3, 0.975), formulas=formulas),
        split_on=["sex", "L0"],
        selection="test",
        alpha=0.2,
        estimation=0.5,
        max_depth=1,
    )
    code = """
    expect_python(run(
      survivalOutcome = TRUE, abar = list(treatment = c(1, 1), control = c(0, 1)), gbounds = c(0.1 / 3, 0.975),
      Qform = c(Y1 = "Q.kplus1 ~ age + A0", Y2 = "Q.kplus1 ~ I(age^2) + A0 * A1 + L1"), gform = "A1 ~ A0 + L1",
      observation.weights = given$weights, id = paste("house", given$household), estimate.time = FALSE,
      split_on = c(2, 4), selection = "test", alpha = 0.2, estimation = 0.5, max_depth = 1
    ))
    """
    in_r(code, python, people=frame, weights=weights, household=household)


@pytest.mark.filterwarnings(
    "ignore:(At 'A1'|Subgroups):sdld.DataWarning"
)  # The chances given are not the true ones.
def test_a_rule_known_chances_and_the_bootstrap(in_r):
    frame, roles = cohort(n=1200)
    chances = np.tile([0.5, 0.9, 0.6, 0.95], (len(frame), 1)) - (frame[["age"]].to_numpy() > 50) / 10
    python = sdld.discover(
        sdld.Study(frame, **roles),
        np.column_stack([np.ones(len(frame)), frame["L1"] > 0]),
        np.zeros((len(frame), 2)),
        estimator=sdld.IPW(probabilities=chances, g_bounds="adaptive"),
        max_depth=1,
        bootstrap=100,
    )
    code = """
    expected <- "^(At 'A1'|Subgroups|Weights are very uneven)"
    rule <- list(function(row) c(1, row$L1 > 0), function(row) c(0, 0))
    expect_python(run(rule = rule, gform = given$chances, gbounds = NULL, iptw.only = TRUE,
                      max_depth = 1, bootstrap = 100))
    """
    in_r(code, python, people=frame, chances=chances)


def test_the_method_crossfit_on_all_rows(in_r):
    frame, roles = cohort(n=1500)
    python = sdld.discover(sdld.Study(frame, **roles), method="crossfit", estimation="all")
    code = """
    fit <- run(method = "crossfit", estimation = "all")
    expect_python(fit)
    answer(printed = capture.output(fit), leaves = fit$subgroups$leaf)
    """
    found = in_r(code, python, people=frame)
    assert "cross-fitted" in " ".join(found["printed"][:4])
    assert found["leaves"] == [2, 3]


def test_a_trial_with_thresholds(in_r):
    frame = Design(periods=1, dropout=None, confounding=0).frame(1500, 0)
    frame["Y1"] += 8 * frame["A0"] * (frame["age"] >= 50)
    study = sdld.Study(frame, treatment="A0", outcome="Y1", randomised=True)
    python = sdld.discover(study, method="crossfit", cuts={"age": [40, 50, 62.5]}, max_depth=1)
    code = """
    nodes <- list(Anodes = "A0", Ynodes = "Y1")
    fit <- run(method = "crossfit", randomised = TRUE, cuts = list(age = c(40, 50, 62.5)), max_depth = 1)
    expect_python(fit)
    answer(detectable = fit$detectable, low = fit$splits$cut_low, refused = refusal(run(cuts = c(40, 50))))
    """
    found = in_r(code, python, people=frame)
    assert (found["detectable"], found["low"]) == (pytest.approx(python.detectable, abs=1e-3), 50)
    assert found["refused"].startswith("cuts must be")


def test_the_overlap_population(in_r):
    frame, roles = cohort(n=1500)
    frame.insert(0, "barred", 1 * ((frame["A0"] == 0) & (frame.index % 3 == 0)))
    estimator = sdld.TMLE(interactions=False, repeats=2)
    options = {"method": "crossfit", "population": "overlap", "max_depth": 0}
    python = sdld.discover(sdld.Study(frame, **roles), estimator=estimator, **options)
    code = """
    fit <- run(method = "crossfit", population = "overlap", max_depth = 0, interactions = FALSE, repeats = 2)
    expect_python(fit)
    answer(printed = capture.output(fit), left_out = as.integer(is.na(fit$partition)))
    """
    found = in_r(code, python, people=frame)
    assert "in the overlap population" in " ".join(found["printed"][:3])
    assert everyone(found["printed"])[0][1] == f"{(frame['barred'] == 0).sum():,}"
    assert found["left_out"] == frame["barred"].tolist()


def test_a_tree_without_splits_or_effects(in_r):
    frame, roles = cohort(n=600)
    frame["A1"] = frame["A1"].mask((frame["A0"] == 1) & frame["A1"].notna(), 1)
    estimator = sdld.TMLE(
        stratify=True, outcome_range=(0, 200), deterministic="maintain_treatment", history=1
    )
    python = sdld.discover(sdld.Study(frame, **roles), estimator=estimator, max_depth=0, estimation=0)
    code = """
    fit <- run(stratify = TRUE, Yrange = c(0, 200), deterministic.g.function = "MaintainTreatment", history = 1,
               max_depth = 0, estimation = 0)
    expect_python(fit)
    pdf(NULL); plot(fit)
    answer(printed = capture.output(fit), leaves = predict(fit, people[1:2, ])$leaf)
    """
    found = in_r(code, python, people=frame)
    assert f"{python.overall.loc['ATE', 'estimate']:.2f}" in everyone(found["printed"])[0]
    assert found["leaves"] == [1, 1]


def test_the_commands_warnings_and_refusals_reach_r(in_r):
    code = """
    names(people)[2] <- " sex "
    warned <- character()
    keep <- function(w) { warned <<- c(warned, conditionMessage(w)); invokeRestart("muffleWarning") }
    fit <- withCallingHandlers(warning = keep, run(
      Yrange = c(50, 75), Qform = c(Y1 = "Q.kplus1 ~ ` sex ` + A0", L1 = "Q.kplus1 ~ 1"), split_on = " sex ",
      selection = "test"
    ))
    gap <- people; gap$age[7] <- NA
    answer(
      warned = warned, leaves = unique(predict(fit, people)$leaf), gap = refusal(run(data = gap)),
      binary = refusal(run(data = given$binary)), code = refusal(run(gform = "A0 ~ print(age)")),
      left = length(list.files(tempdir())), caller = Sys.getenv("SDLD_CALLER", "unset"),
      own = refusal(run(data = cbind(g_bounds = NA_real_, people))), bounds = refusal(run(gbounds = c(0.1, 2))),
      sites = refusal(run(data = cbind(home = paste0("s", seq_len(nrow(people))), people)))
    )
    """
    found = in_r(code, people=cohort()[0], binary=cohort("survival", 300)[0])
    assert found["warned"][0].startswith("Qform for 'L1' is not used")
    assert found["warned"][1].endswith("lie outside Yrange [50, 75] and were truncated to it.")
    assert sorted(found["leaves"]) == [2, 3]
    assert found["gap"].startswith(
        "Column 'age' is missing in 1 row (7), for people who have not dropped out."
    )
    assert "Pass survivalOutcome = TRUE if" in found["binary"]
    assert "'print' is not one of the functions" in found["code"]
    assert (found["left"], found["caller"]) == (0, "unset")
    assert found["own"].startswith("Column 'g_bounds' is missing")
    assert found["bounds"].startswith("gbounds are probabilities")
    assert "take it out of the data, or pass it as id, which does not adjust" in found["sites"]


CLINICAL = """
expected <- ""
nodes <- list(
  Anodes = paste0("A", 1:3), Cnodes = paste0("C", 1:3), Lnodes = c("marker_2", "marker_3", "D1"),
  Ynodes = paste0("Y", 1:3), competing = paste0("D", 1:3), times = c(90, 180, 365), missing = "indicator",
  max_depth = 1, penalty = 0, history = 1
)
for (name in nodes$Cnodes) people[[name]] <- 1 - people[[name]]
"""


def clinical(treated, control, **options):
    design = Clinical(drugs=True, gaps=True, modifier=-2.5)
    frame = design.frame(2500, 1).rename(columns={"noise": "natural"})
    study = sdld.Study(frame, **design.roles)
    estimator = sdld.TMLE(history=1)
    return frame, sdld.discover(
        study, treated, control, estimator=estimator, max_depth=1, penalty=0, **options
    )


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_ratios_of_cumulative_incidence_with_labels_and_gaps(in_r):
    start = sdld.start_when("marker < 0 | 'é\"' == ''", treatment="new", before="none")
    frame, python = clinical(start, "natural", contrast="ratio", split_on="female")
    code = """
    start <- start_when("marker < 0 | 'é\\"' == ''", treatment = factor("new"), before = "none")
    fit <- run(abar = list(start, "natural"), contrast = "ratio", split_on = "female")
    expect_python(fit)
    saved <- structure(readRDS("python.rds"), class = "sdld")
    stopifnot(identical(capture.output(fit), capture.output(saved)))
    pdf(NULL); plot(fit)
    tree <- partykit::as.party(fit)
    answer(
      printed = capture.output(fit), is_log = par("xlog"), leaves = predict(fit, people)$leaf,
      party = as.integer(names(tree)[predict(tree, people)]), drawn = capture.output(tree)
    )
    """
    found = in_r(CLINICAL + code, python, people=frame)
    assert len(python.subgroups) == 2
    assert found["leaves"] == found["party"] == python.predict(frame)["leaf"].tolist()
    assert found["is_log"]
    assert "risk ratio" in "".join(found["drawn"])
    assert found["printed"][0].startswith("Subgroups in the effect of \"starting 'new'")
    effects, competing = everyone(found["printed"])
    overall = python.overall["estimate"]
    assert effects[6:9] == [
        f"{overall['treatment']:.3f}",
        f"{overall['control']:.3f}",
        f"{overall['RR']:.2f}",
    ]
    assert competing[2] == f"{overall['competing_treatment']:.3f}"


def test_numbered_arms_with_known_chances_and_a_missing_outcome(in_r):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"age": random.random(800), "arm": random.integers(4, size=800)})
    frame["Y"] = (frame["arm"] + random.normal(size=800)).mask(random.random(800) < 0.2)
    study = sdld.Study(frame, treatment="arm", outcome="Y", missing_outcome="dropout")
    chances = {"arm[3]": 0.25, "arm[0]": 0.25}
    estimator = sdld.TMLE(probabilities=chances, formulas={"Y": "`Y` ~ arm"})
    python = sdld.discover(study, 3, 0, estimator=estimator, max_depth=0)
    code = """
    expect_python(sdld(
      people, Anodes = "arm", Ynodes = "Y", abar = list(3, 0), missing_outcome = "dropout", max_depth = 0,
      gform = list("arm[3]" = 0.25, "arm[0]" = 0.25), Qform = c(Y = "Q.kplus1 ~ arm")
    ))
    """
    in_r(code, python, people=frame)


def test_splits_that_learn_where_missing_values_go(in_r):
    random, n = np.random.default_rng(0), 1500
    frame = pd.DataFrame({"âge": random.random(n), "smoker": random.integers(2, size=n)})
    frame = frame.mask(random.random(frame.shape) < 0.4).assign(A=random.integers(2, size=n))
    effect = 8 * frame["âge"].isna() + 4 * (frame["smoker"] != 0)
    frame["Y"] = effect * frame["A"] + random.normal(size=n)
    python = sdld.discover(sdld.Study(frame, treatment="A", outcome="Y", missing="indicator"), max_depth=2)
    assert "âge is not missing and smoker = 1 (or missing)" in python.subgroups["rule"].tolist()
    code = """
    fit <- sdld(people, Anodes = "A", Ynodes = "Y", missing = "indicator", max_depth = 2)
    expect_python(fit)
    tree <- partykit::as.party(fit)
    answer(leaves = predict(fit, people)$leaf, party = as.integer(names(tree)[predict(tree, people)]))
    """
    found = in_r(code, python, people=frame)
    assert found["leaves"] == found["party"] == python.predict(frame)["leaf"].tolist()


def test_predict_sends_missing_values_where_python_does(in_r, with_gaps):
    people, python = with_gaps
    odd = people.astype({"site": object}).assign(weight=people["weight"].mask(people.index % 3 == 0))
    odd.loc[::7, "site"], odd.loc[::11, "smoker"], odd.loc[::13, "site"] = "elsewhere", 2, " "
    with pytest.warns(sdld.DataWarning):
        placed = python.predict(odd)
    code = """
    saveRDS(structure(readRDS("python.rds"), class = "sdld"), "fit.rds")
    fit <- readRDS("fit.rds")
    pdf(NULL); plot(fit)
    found <- suppressWarnings(predict(fit, given$odd))
    answer(
      leaves = predict(fit, people)$leaf, odd = ifelse(is.na(found$leaf), 0, found$leaf), notes = found$note,
      conditions = vapply(fit$nodes$node, sdld:::condition, "", fit)
    )
    """
    found = in_r(code, python, people=people, odd=odd)
    assert found["leaves"] == python.predict(people)["leaf"].tolist()
    assert found["odd"] == placed["leaf"].fillna(0).tolist()
    assert found["notes"] == placed["note"].tolist()
    assert {"age is missing", "age is not missing", "age < 50"} <= set(found["conditions"])
    assert "cd4 < 300 (or missing)" in found["conditions"]


def test_predict_repeats_what_prepare_did(in_r):
    random, n = np.random.default_rng(0), 1200
    table = pd.DataFrame(
        {"id": range(n), "t": 0, "A": random.integers(2, size=n), "Y": random.normal(size=n)}
    )
    table["load"] = random.choice(np.float32([5.6, 5.7, np.nan]), n).astype(float)
    table["sex"] = random.choice([1, 2, np.nan], n)
    table["site"] = random.choice(["north", "lake", "island", "?"], n)
    table["age"] = random.choice([20.25, 70.5, 1e5], n)
    recode = {"sex": {1: 0, 2: 1, None: 1}, "site": {"island": "lake", "?": None}, "age": {100_000: 30}}
    study = sdld.prepare(
        pd.concat([table, table.assign(t=1, Y=random.normal(size=n))]),
        **{"person": "id", "time": "t", "treatment": "A", "outcome": "Y", "window": 1, "periods": 1},
        **{"baseline": ["sex", "site", "age"], "time_varying": "load", "max_missing": 0.5},
        bands={"load": [5.7]},
        recode=recode,
    )
    rules = [f"sex = 0 and load_0 {each}" for each in ("<= missing", "= under 5.7", ">= 5.7 or more")]
    rules += [
        f"sex = 1 and site = {each}"
        for each in ("north", "missing", "lake and age < 50", "lake and age >= 50")
    ]
    result = sdld.evaluate(study, rules, estimation=0)
    code = """
    fit <- structure(readRDS("python.rds"), class = "sdld")
    said <- function(...) tryCatch({ predict(...); "nothing" }, condition = conditionMessage)
    prepared <- data.frame(sex = 1, site = "north", age = 20, load_0 = "missing")
    answer(leaves = predict(fit, people, raw = TRUE)$leaf, either = said(fit, prepared),
           stated = said(fit, prepared, raw = FALSE), raw = said(fit, transform(prepared, sex = 0, load_0 = 3)))
    """
    found = in_r(code, python=result, people=table)
    assert found["leaves"] == result.predict(study.frame, raw=False)["leaf"].tolist()
    assert found["stated"] == "nothing"
    assert "means one thing in the records" in found["either"]
    assert "pass raw = TRUE" in found["raw"]


def test_a_fit_from_before_scales_and_sides_still_works(in_r):
    frame, roles = cohort("survival", 1000)
    python = sdld.evaluate(sdld.Study(frame, **roles), "age < 50")
    code = """
    fit <- structure(readRDS("python.rds"), class = "sdld")
    fit$brief <- fit$events <- fit$estimand <- fit$settings$contrast <- NULL
    for (part in c("nodes", "subgroups")) fit[[part]] <- fit[[part]][!grepl("^(events|risk)", names(fit[[part]]))]
    pdf(NULL); plot(fit)
    tree <- partykit::as.party(fit)
    answer(printed = capture.output(fit), leaves = as.integer(names(tree)[predict(tree, people)]))
    """
    found = in_r(code, python, people=frame)
    assert found["printed"] == python.summary(details=True).splitlines()
    assert found["leaves"] == python.predict(frame)["leaf"].tolist()


REFUSED = {
    "run(data = as.matrix(people))": "must be a data frame",
    "run(data = cbind(day = Sys.Date(), people))": "'day' is of class Date",
    "run(data = cbind(people[1], people))": "the same name",
    "run(Anodes = c(5, 99))": "Anodes has 99",
    "run(Anodes = c(5, 8.5))": "Anodes has 8.5",
    "run(Lnodes = NULL)": "Add it to Lnodes",
    "run(Lnodes = c('L1', 'Y1'))": "more than once",
    "run(data = transform(people, C0 = as.integer(C0 == 'censored')))": "1 seems to mark dropout",
    "run(data = transform(people, C0 = C0 == 'censored'))": "0 for censored and 1 for still observed",
    "run(abar = c(1, 1))": "must be a list of two",
    "run(abar = list(c(1, 1, 1), 0))": "must be 2 numbers",
    "run(abar = list(c(1, 0.5), c(0, 0)))": "must give 0 or 1",
    "run(abar = list(c(1, NA), c(0, 0)))": 'give "natural"',
    "run(abar = list('age', 'natural'))": "abar[[1]] sets 'A0' to 'age'",
    "run(abar = start_within(2))": "must be a list of two",
    "start_when(stop('evaluated') < 350)": "as text in quotes",
    "start_within(1.5)": "whole number",
    "run(times = 1)": "one for each of Ynodes",
    "run(contrast = 'ratio')": 'contrast = "ratio" compares risks',
    "run(data = transform(people, A0 = A0 + (age > 50)))": "Name it in abar[[1]]",
    "run(abar = list(control = c(0, 0), treatment = c(1, 1)))": "Put treatment first",
    "run(abar = list(1, 0), rule = list(sum, sum))": "not both",
    "run(rule = list(function(row) 1, function(row) 0))": "for row 1",
    "run(Qform = 'Q.kplus1 ~ age')": "is named after",
    "run(gform = 'L1 ~ age')": "starts with one of Anodes",
    "run(gform = matrix(0.5, 300, 2))": "300 rows and 4 columns",
    "run(gform = array(rep(c(0.4, 0.5), each = 1200), c(300, 4, 2)))": "differs between the regimes",
    "run(observation.weights = 1)": "each of the 300 rows",
    "run(id = 'site')": "each of the 300 rows",
    "run(SL.library = 'default')": 'must be "glm"',
    "run(deterministic.g.function = identity)": "cannot call an R function",
    "run(deterministic.Q.function = identity)": "unused argument",
    "run(gcomp = TRUE, iptw.only = TRUE)": "Choose one",
    "run(gcomp = TRUE, gbounds = c(0.1, 1))": "gcomp = TRUE does not take 'gbounds'",
    "run(stratify = NA)": "TRUE or FALSE",
    "run(split_on = character())": "is empty",
    "run(estimation = NA)": "estimation is NA",
    "run(max_depth = 1.5)": "must be a whole number",
    "run(Ynodes = c(4, 7, 11))": "comes before any treatment",
    "run(command = 'no-such-sdld')": "was not found",
    "run(command = '/no/such/sdld')": "was not found",
}


def test_refusals(in_r):
    found = in_r(f"answer({', '.join(f'refusal({code})' for code in REFUSED)})", people=cohort(n=300)[0])
    assert {code: said for code, said in zip(REFUSED, found, strict=True) if REFUSED[code] not in said} == {}


def test_columns_from_haven_and_bit64_are_not_taken_at_face_value(in_r):
    code = """
    set.seed(1)
    data <- data.frame(age = runif(800, 20, 80), sex = sample(c("f", "m"), 800, TRUE), A = rbinom(800, 1, 0.5))
    data$Y <- 4 * data$A * ((data$age > 50) + (data$sex == "f")) + rnorm(800)
    fit_of <- function(data) {
      sdld(data, Anodes = "A", Ynodes = "Y", max_depth = 2, min_split = 60, min_leaf = 30, min_followers = 10)
    }
    changed <- function(name, values) replace(data, name, list(values))
    coded <- function(...) changed("age", structure(replace(data$age, 1:2, 999), ..., class = "haven_labelled_spss"))
    long <- changed("age", structure(round(data$age) * 2^-1074, class = "integer64"))
    fit <- fit_of(data)
    leaves <- function(data) suppressWarnings(predict(fit, data))$leaf
    answer(
      listed = refusal(fit_of(coded(na_values = 999))), range = refusal(fit_of(coded(na_range = c(900, Inf)))),
      unplaced = which(is.na(leaves(coded(na_values = 999)))),
      long = refusal(fit_of(long)), new_long = refusal(predict(fit, long)),
      padded = identical(leaves(changed("sex", paste0(data$sex, "\\u00a0"))), leaves(data))
    )
    """
    found = in_r(code)
    assert "'age' is missing in 2 rows" in found["listed"]
    assert "'age' is missing in 2 rows" in found["range"]
    assert found["unplaced"] == [1, 2]
    assert "library(bit64)" in found["long"]
    assert "library(bit64)" in found["new_long"]
    assert found["padded"]


def test_labels_reach_the_study(in_r, tmp_path):
    frame, _ = cohort(n=600)
    recorder = tmp_path / "recorder"
    recorder.write_text(
        f"""#!{sys.executable}
import dataclasses, json, sdld
from sdld.cli.app import main
def discover(study, fit=sdld.discover, **options):
    with open({str(tmp_path / "words.json")!r}, "w") as file:
        json.dump(dataclasses.asdict(study.internal.vocabulary), file)
    return fit(study, **options)
sdld.discover = discover
main()
""",
        "utf-8",
    )
    recorder.chmod(0o700)
    code = r"""
    names(people)[names(people) == "age"] <- 'a="b"'
    attr(people$Y1, "label") <- "Early weight"
    attr(people$Y2, "label") <- "Old"
    attr(people$site, "label") <- "R\u00e9gion"
    attr(people$A0, "labels") <- c(yes = 0, no = 1)
    labels <- c(Y2 = "Weight, \"net\" (kg)", "A1[1]" = "$(drug)", 'a="b"' = "\u00c2ge")
    fit <- run(labels = labels, times = 1:2, time_unit = "years", max_depth = 0, command = "./recorder")
    answer(refusal(run(labels = "x")), refusal(run(labels = c(Y3 = "x"))), refusal(run(time_unit = "days")))
    """
    unnamed, unknown, untimed = in_r(code, people=frame)
    assert json.loads((tmp_path / "words.json").read_bytes()) == {
        "columns": {"Y1": "Early weight", "Y2": 'Weight, "net" (kg)', "site": "Région", 'a="b"': "Âge"},
        "values": {"A0": {"1": "$(drug)"}, "A1": {"1": "$(drug)"}},
        "time_unit": "years",
    }
    assert unnamed.endswith('as in list(Y2 = "Weight (kg)").')
    assert unknown.startswith("labels names 'Y3', which is not a column")
    assert untimed.startswith("time_unit is the unit of times.")


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_assigned_is_pythons_regime(in_r):
    frame, python = clinical(["new", "natural", "natural"], ["none", "natural", "natural"])
    code = """
    expect_python(run(abar = list(assigned(factor("new")), assigned("none"))))
    trial <- run(abar = list(assigned("new"), assigned("none")), randomised = TRUE)
    answer(printed = capture.output(assigned(1)), two = refusal(assigned(1:2)), trial = capture.output(trial))
    """
    found = in_r(CLINICAL + code, python, people=frame)
    assert found["printed"] == 'assigned("1")'
    assert "effect of assignment to new" in found["trial"][0]
    assert found["two"].startswith("assigned takes one treatment")


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_imputations_of_mice_prespecified_subgroups_and_a_rule(in_r, tmp_path):
    design = Incomplete(gap=1.5)
    people = design.frame(1500, 0).query("C0 == 0").drop(columns="C0").reset_index(drop=True)
    answer = in_r(
        """
        people$stage <- factor(people$stage)
        imputed <- mice::mice(people, m = 3, method = "pmm", maxit = 2, seed = 1, printFlag = FALSE)
        write.csv(mice::complete(imputed, "long"), "long.csv", row.names = FALSE)
        call <- function(data, ...) suppressWarnings(sdld(data, Anodes = "A0", Ynodes = "Y1", max_depth = 1, ...))
        fit <- call(imputed, by = c("stage", "age >= 65"), better = "higher", threshold = 1)
        stopifnot(identical(call(mice::complete(imputed, "all"))$subgroups, fit$subgroups))
        own <- call(people, missing = "impute", imputations = 2)
        answer(
          subgroups = fit$subgroups$estimate, fmi = fit$subgroups$fmi, by = fit$prespecified$estimate,
          rule = fit$policy$estimate, own = own$overall$estimate,
          by_rule = refusal(call(imputed, rule = list(function(row) row$frailty > 0, function(row) 0))),
          fewer = refusal(call(list(people, people[-1, ])))
        )
        """,
        people=people,
    )
    roles = {"treatment": "A0", "outcome": "Y1"}
    tables = [
        each.drop(columns=[".imp", ".id"]) for _, each in pd.read_csv(tmp_path / "long.csv").groupby(".imp")
    ]
    study = sdld.Study(tables, **roles)
    result = sdld.discover(study, max_depth=1)
    expected = {
        "subgroups": result.subgroups["estimate"],
        "fmi": result.subgroups["fmi"],
        "by": sdld.prespecified(study, ["stage", "age >= 65"]).to_frame()["estimate"],
        "rule": result.policy("higher", 1)["estimate"],
        "own": sdld.estimate(sdld.Study(people, **roles, missing="impute", imputations=2)).to_frame()[
            "estimate"
        ],
    }
    assert len(result.subgroups) == 2
    for name, values in expected.items():
        np.testing.assert_allclose(answer[name], values, rtol=1e-9, err_msg=name)
    assert "rule reads an imputed value" in answer["by_rule"]
    assert "the same people" in answer["fewer"]


def test_sequential_trials_give_pythons_result_and_count_the_people(in_r):
    frame, roles = cohort()
    person, trial = np.divmod(np.arange(len(frame)), 5)
    frame.insert(0, "trial", trial)
    python = sdld.discover(
        sdld.Study(frame.assign(id=person), **roles, person="id", trial="trial"), max_depth=1
    )
    code = """
    fit <- run(person = rep(sprintf("p%d", 1:500), each = 5), trial = "trial", max_depth = 1)
    expect_python(fit)
    answer(size = sdld:::node_size(sdld:::shown_nodes(fit))[1], alone = refusal(run(trial = "trial")))
    """
    found = in_r(code, python, people=frame)
    assert found["size"] == "2500 person-trials of 500 people"
    assert "trial needs person" in found["alone"]
