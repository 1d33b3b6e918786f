"""A saved forest, its pictures and its page."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pandas.testing import assert_frame_equal, assert_series_equal

import sdld
from sdld import DataError

SAMPLE = Path(__file__).with_name("forest-v1.json")
NAME = "$x$ <b>dose</b>"


def cohort():
    random = np.random.default_rng(0)
    site = random.choice(["<i>north</i>", "south", "east"], 600).astype(object)
    site[:4] = "the rare clinic"
    stage = pd.Categorical(random.choice(["low", "high", "mid"], 600), ["low", "mid", "high"], ordered=True)
    frame = pd.DataFrame({NAME: random.normal(70, 9, 600), "site": site, "stage": stage})
    frame["A"] = random.integers(2, size=600)
    frame["Y"] = 3 * frame["A"] * (frame[NAME] > 70) + random.normal(size=600)
    return frame


@pytest.fixture(scope="module")
def forest():
    return sdld.forest(sdld.Study(cohort(), treatment="A", outcome="Y"), n_trees=80)


def test_a_loaded_forest_is_the_same(forest, tmp_path):
    forest.save(tmp_path / "forest.json")
    loaded = sdld.load(tmp_path / "forest.json")
    assert_frame_equal(loaded.predict(cohort()[4:]), forest.predict(cohort()[4:]), check_exact=True)
    for name in ("overall", "quantiles", "rate", "toc"):
        assert_frame_equal(getattr(loaded, name), getattr(forest, name), check_exact=True)
    assert_frame_equal(loaded.effect_along("site"), forest.effect_along("site"))
    assert_series_equal(loaded.importance, forest.importance)
    assert loaded.summary(details=True) == forest.summary(details=True)
    for needs_people in (loaded.predict, lambda: loaded.captured_by("site = south")):
        with pytest.raises(DataError, match="a saved forest does not hold"):
            needs_people()


def test_the_sample_of_format_1_still_predicts():
    forest = sdld.load(SAMPLE)
    new = pd.DataFrame({NAME: [55, 85], "site": "south", "stage": "mid"})
    predicted = forest.predict(new)[["estimate", "std_error"]].to_numpy()
    np.testing.assert_allclose(predicted, [[-0.146021, 0.597954], [2.770194, 0.610508]], atol=1e-6)
    assert "On held-out rows" in forest.summary(details=True)


@pytest.mark.filterwarnings("ignore:No prediction for 4 rows")
def test_the_file_and_the_page_hold_no_patients_values(forest, tmp_path):
    forest.save(tmp_path / "forest.json")
    forest.report(tmp_path / "forest.html")
    own = cohort()[[NAME, "Y"]].to_numpy().ravel()
    for file in tmp_path.iterdir():
        text = file.read_text("utf-8")
        assert "rare clinic" not in text
        numbers = np.array(re.findall(r"-?\d+\.\d{8,}", text), dtype=float)
        assert not np.isin(numbers.round(8), [*own.round(8), *forest.predict()["estimate"].round(8)]).any()
    assert json.loads((tmp_path / "forest.json").read_text("utf-8"))["format"] == "sdld forest"
    assert "doi:10.1093/biostatistics/kxad014" in (tmp_path / "forest.html").read_text("utf-8")


def test_the_page_keeps_text_as_text_and_says_whether_a_rule_is_enough(forest, tmp_path):
    forest.report(tmp_path / "forest.html", "site = south")
    page = (tmp_path / "forest.html").read_text("utf-8")
    assert "<b>" not in page
    assert "<i>" not in page
    assert ", by $x$ &lt;b&gt;dose" in page
    assert "They are not the whole story" in page
    assert (page.count("<svg"), page.count('<div class="phone"><svg')) == (14, 6)


def test_plots_show_the_tables_numbers(forest):
    bars = forest.plot().patches[-3:]
    assert [bar.get_width() for bar in bars] == forest.importance.tolist()
    for ax, table in (
        (forest.plot("quantiles"), forest.quantiles),
        (forest.plot("along"), forest.effect_along(NAME)),
    ):
        drawn = [np.asarray(line.get_xdata()).tolist() for line in ax.lines]
        assert table["predicted"].tolist() in drawn
        assert all(ends in drawn for ends in table[["ci_low", "ci_high"]].to_numpy().tolist())
    np.testing.assert_array_equal(forest.plot("toc").lines[-1].get_ydata(), forest.toc["estimate"][0.05:])
    pyplot.close("all")


def test_a_plot_says_when_it_leaves_groups_out(forest, monkeypatch):
    monkeypatch.setattr("sdld.report.plots.predictions._MOST_GROUPS", 2)
    ax, groups = forest.plot("along", "stage"), forest.effect_along("stage")
    assert "in the 2 largest of 3 groups" in " ".join(ax.get_xlabel().split())
    shown = [each.get_text().split()[1] for each in ax.get_yticklabels()]
    assert shown == groups.index.drop(groups["n"].idxmin()).tolist()
    pyplot.close("all")


def test_refusals(forest, tmp_path):
    for call, message in [
        (lambda: forest.plot("tree"), "kind"),
        (lambda: forest.plot("toc", "site"), "goes only with"),
        (lambda: forest.plot("along", "sites"), "no covariate 'sites'"),
        (lambda: forest.captured_by(3), "sdld.Tree"),
    ]:
        with pytest.raises(DataError, match=message):
            call()
    assert not pyplot.get_fignums()
