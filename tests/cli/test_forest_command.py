import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdld

ROLES = ["--treatment", "A", "--outcome", "Y", "--person", "id", "--categorical", "site"]


@pytest.fixture
def frame(tmp_path):
    random = np.random.default_rng(0)
    columns = {"id": [f"{k:04}" for k in range(800)], "site": random.choice(["01", "02", "1"], 800)}
    frame = pd.DataFrame(columns | {"x": random.normal(size=800).round(3), "A": random.integers(2, size=800)})
    frame["Y"] = (4 * frame["A"] * (frame["site"] == "01") + random.normal(size=800)).round(3)
    frame.to_csv(tmp_path / "data.csv", index=False)
    return frame


@pytest.mark.slow
def test_the_command_gives_the_librarys_numbers_and_predict_reads_its_file(run, frame):
    Path("study.toml").write_text('n_trees = 80\nestimation = 0.3\nseed = 3\nout = "out"\n', "utf-8")
    assert run("fit", "data.csv", *ROLES, "--config", "study.toml").code == 0
    done = run("forest", "data.csv", *ROLES, "--config", "study.toml", "--result", "out")
    assert done.code == 0, done.err
    study = sdld.Study(
        frame.astype({"site": pd.CategoricalDtype(["01", "1", "02"])}),
        treatment="A",
        outcome="Y",
        person="id",
    )
    expected = sdld.forest(study, n_trees=80, estimation=0.3, seed=3)
    assert (
        expected.summary(sdld.load("out/result.json").tree).replace("details=True", "--details") in done.out
    )
    written = pd.read_csv("out/forest_predictions.csv", dtype={"id": str})
    assert written["id"].tolist() == frame["id"].tolist()
    np.testing.assert_allclose(written["estimate"], expected.predict()["estimate"])
    predicted = pd.read_csv(io.StringIO(run("predict", "out/forest.json", "data.csv").out))
    np.testing.assert_allclose(predicted["estimate"], expected.predict(frame)["estimate"])
    assert "Is the simple rule enough?" in Path("out/forest.html").read_text("utf-8")


def test_the_papers_method_is_refused_in_the_commands_words(run, frame):
    done = run("forest", "data.csv", *ROLES, "--method", "paper")
    assert done.code == 2
    assert "--method crossfit" in done.err
