import subprocess

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.r.calling import call
from sdld.r.conversion import as_python
from sdld.results.prediction import place

pytestmark = pytest.mark.r
LEAVES = "function(tree, people) as.numeric(names(tree)[predict(tree, people)])"
RULES = [
    "cd4 `count` <= 350 and stage <= mid and smoker = 0",
    "cd4 `count` <= 350 and stage <= mid and smoker = 1",
    "cd4 `count` <= 350 and stage = high",
    "cd4 `count` > 350 and région in {sud, NA} and insured = True",
    "cd4 `count` > 350 and région in {sud, NA} and insured = False",
    "cd4 `count` > 350 and région in {nord, île} and 1st < 0.1",
    "cd4 `count` > 350 and région in {nord, île} and 1st >= 0.1",
]


@pytest.fixture(scope="module")
def people():
    random, n = np.random.default_rng(1), 3000
    frame = pd.DataFrame(
        {
            "cd4 `count`": random.integers(340, 361, n),
            "1st": random.integers(-5, 8, n) / 10,
            "région": pd.Categorical(
                random.choice(["sud", "nord", "île", "NA"], n), ["sud", "nord", "île", "NA"]
            ),
            "stage": pd.Categorical(random.choice(["low", "mid", "high"], n), ["low", "mid", "high"], True),
            "smoker": random.integers(2, size=n),
            "insured": random.random(n) < 0.5,
            "A": random.integers(2, size=n),
        }
    )
    return frame.assign(Y=frame.A * frame.smoker + random.normal(size=n))


@pytest.fixture(scope="module")
def given(people):
    return sdld.evaluate(sdld.Study(people, treatment="A", outcome="Y"), RULES)


def test_partykit_gives_every_row_the_same_leaf(given, people):
    tree = sdld.r.to_partykit(given)
    beside = people.assign(
        **{"cd4 `count`": np.nextafter(people["cd4 `count`"], 999), "1st": np.nextafter(people["1st"], -9)}
    )
    recoded = people.iloc[:, ::-1].astype({"région": str, "stage": str, "smoker": bool, "insured": int})
    reordered = people.assign(région=people.région.cat.reorder_categories(["NA", "île", "nord", "sud"]))
    for frame in (people, beside, recoded, reordered, people[:1]):
        assert as_python(call(LEAVES, tree, frame)).tolist() == given.predict(frame)["leaf"].tolist()
    estimates = call("function(tree, people) tree$info$estimate[predict(tree, people)]", tree, people)
    assert as_python(estimates).tolist() == given.predict(people)["estimate"].tolist()


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_partykit_knows_a_rare_label_by_its_alias(people):
    frame = people.astype({"région": str})
    frame.loc[:3, "région"] = ["Réunion", "Réunion", "Corse", "Corse"]
    rules = ["région in {sud, NA, Réunion}", "région in {nord, île, Corse}"]
    result = sdld.evaluate(sdld.Study(frame, treatment="A", outcome="Y"), rules)
    assert "Corse" not in result.subgroups.to_csv()
    leaves = as_python(call(LEAVES, sdld.r.to_partykit(result), frame)).tolist()
    assert leaves == result.predict(frame)["leaf"].tolist()
    assert leaves[0] != leaves[2]


@pytest.mark.parametrize("change", [{"1st": np.nan}, {"région": "est"}, {"smoker": 2}])
def test_partykit_never_guesses_a_side(given, people, change):
    with pytest.raises(sdld.r.RError, match=f"'{next(iter(change))}' is missing, or has a value"):
        call(LEAVES, sdld.r.to_partykit(given), people.assign(**change))


def test_a_saved_party_prints_plots_and_predicts_in_plain_r(given, people, tmp_path):
    alone = sdld.discover(sdld.Study(people, treatment="A", outcome="Y"), max_depth=0, estimation=0)
    saved = {"tree": sdld.r.to_partykit(given), "alone": sdld.r.to_partykit(alone), "people": people}
    call("saveRDS", saved, str(tmp_path / "saved.rds"))
    script = """
    options(warn = 2); suppressMessages(library(partykit)); x <- readRDS("saved.rds"); pdf(NULL)
    for (tree in x[1:2]) { print(tree); plot(tree); cat(names(tree)[predict(tree, x$people[1:5, ])], "\n") }
    """
    (tmp_path / "use.R").write_text(script)
    done = subprocess.run(["Rscript", "use.R"], cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert f"effect {given.subgroups['estimate'][8]:.2f}" in done.stdout
    assert " ".join(map(str, given.predict(people[:5])["leaf"])) in done.stdout
    assert all(text in done.stdout for text in ("withheld", "`count` <= 350", "1st < 0.1"))


def test_partykit_sends_missing_values_where_python_does(with_gaps, tmp_path):
    people, result = with_gaps
    tree = sdld.r.to_partykit(result)
    new = people.assign(note=people["note"].replace("seen", "unheard of"))
    call("saveRDS", {"tree": tree, "people": new}, str(tmp_path / "saved.rds"))
    script = """
    options(warn = 2); suppressMessages(library(partykit)); x <- readRDS("saved.rds"); pdf(NULL)
    plot(x$tree); shown <- capture.output(x$tree); cat(names(x$tree)[predict(x$tree, x$people)])
    """
    done = subprocess.run(["Rscript", "-"], input=script, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert list(map(int, done.stdout.split())) == result.predict(new)["leaf"].tolist(), done.stderr
    assert len(set(done.stdout.split())) == len(result.subgroups)
    for change in ({"weight": np.nan}, {"site": "elsewhere"}, {"smoker": 2}):
        with pytest.raises(sdld.r.RError, match=f"'{next(iter(change))}' is missing, or has a value"):
            call(LEAVES, tree, people.assign(**change))


def grown_in_r(people, outcome, **options):
    frame = people.drop(columns=["A", "Y"]).rename(columns={"cd4 `count`": "cd4 count"}).assign(y=outcome)
    fit = call("function(people, ...) rpart::rpart(y ~ ., people, xval = 0, ...)", frame, **options)
    return fit, frame.drop(columns="y")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("options", [{}, {"maxcompete": 0, "maxsurrogate": 0}, {"method": "class"}])
def test_rpart_and_sdld_form_the_same_groups(people, sign, options, tmp_path):
    parts = [people["cd4 `count`"] > 350, people["1st"] < 0.1, people.région.isin(["sud", "île"])]
    parts += [people.stage == "high", people.smoker == 1, people.insured]
    outcome = sign * sum(part * (1 + k / 10) for k, part in enumerate(parts))
    fit, frame = grown_in_r(
        people, outcome > outcome.median() if "method" in options else outcome, cp=0.002, **options
    )
    call("saveRDS", fit, str(tmp_path / "fit.rds"))
    tree = sdld.r.from_rpart(fit)
    assert repr(sdld.r.from_rpart(tmp_path / "fit.rds")) == repr(tree)
    assert set(tree.splits["variable"]) == set(frame.columns)

    study = sdld.Study(frame.assign(A=people.A, Y=people.Y), treatment="A", outcome="Y")
    result = sdld.evaluate(study, tree, estimator=sdld.IPW(probabilities={"A": 0.5}), estimation=0)
    assert result.subgroups["n"].tolist() == tree.leaves["n"].tolist()
    cuts = tree.splits.dropna(subset="cut").groupby("variable")["cut"].first()
    for new in (frame, frame.assign(**cuts[["cd4 count", "1st"]])):
        rows = (
            "function(fit, new) { fit$frame$yval <- seq_len(nrow(fit$frame)); predict(fit, new, 'vector') }"
        )
        pairs = set(zip(as_python(call(rows, fit, new)), result.predict(new)["leaf"], strict=True))
        assert len(pairs) == len(dict(pairs)) == len({leaf for _, leaf in pairs})


def test_a_level_that_a_node_lacked_goes_with_its_larger_child(people):
    frame = people[(people.smoker == 0) | (people.région != "île")]
    fit, _ = grown_in_r(frame, frame.smoker * (10 + 5 * (frame.région == "sud")), maxsurrogate=0)
    with pytest.warns(sdld.DataWarning, match="node 3 had 'île' in 'région'"):
        tree = sdld.r.from_rpart(fit)
    found, _ = place(tree.internal, pd.DataFrame({"smoker": 1, "région": ["île", "nord", "sud"]}))
    assert found[0] == found[1] != found[2]


def test_levels_that_an_earlier_split_took_cause_no_warning(people):
    fit, _ = grown_in_r(people, people.région.cat.codes)
    assert sorted(sdld.r.from_rpart(fit).leaves["rule"]) == sorted(
        f"région = {r}" for r in set(people.région)
    )


@pytest.mark.parametrize("options", [{"cp": 1}, {"maxdepth": 1}])
def test_the_smallest_rpart_trees(people, options, tmp_path):
    fit, _ = grown_in_r(people[["1st", "A", "Y"]], people["1st"], **options)
    call("saveRDS", fit, str(tmp_path / "fit.rds"))
    for source in (fit, str(tmp_path / "fit.rds")):
        assert len(sdld.r.from_rpart(source).leaves) == 1 + options.get("maxdepth", 0)


def test_refusals(people, tmp_path):
    call("saveRDS", people, str(tmp_path / "table.rds"))
    (tmp_path / "text.rds").write_text("no tree")
    wrong = {
        "takes what R's rpart": sdld.r.to_r(people),
        "not this NoneType": None,
        "does not hold an rpart tree": tmp_path / "table.rds",
        "cannot be read": tmp_path / "text.rds",
        "no such file": tmp_path / "absent.rds",
    }
    for message, fit in wrong.items():
        with pytest.raises(sdld.DataError, match=message):
            sdld.r.from_rpart(fit)
    with pytest.raises(sdld.DataError, match="takes what discover"):
        sdld.r.to_partykit(people)
