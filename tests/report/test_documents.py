"""Every kind of result has one document, from which each output follows."""

import re
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.report.render.frames import NAMES
from sdld.report.tables import subgroups
from sdld.results import cautions
from sdld.results.cautions import WORDINGS, Caution
from sdld.sentences import People
from validation.designs import Design
from validation.outputs import report_page, said

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")

ANALYSES = {
    "effect": sdld.estimate,
    "tree": lambda study: sdld.discover(study, max_depth=1),
    "landmarks": lambda study: sdld.landmarks(study, max_depth=1),
    "forest": lambda study: sdld.forest(
        study, n_trees=80, estimator=sdld.TMLE(interactions=False, repeats=1)
    ),
}


def trial(killed):
    """Treatment does nothing to stroke, and kills a share of the frail."""
    random, n = np.random.default_rng(0), 3000
    frame = pd.DataFrame(
        {"frail": random.integers(2, size=n), "age": random.normal(70, 8, n), "A": np.arange(n) % 2}
    )
    frame["death"] = 1 * (random.random(n) < 0.1 + killed * frame["frail"] * frame["A"])
    frame["stroke"] = (1 - frame["death"]) * (random.random(n) < 0.5)
    labels = {"stroke": "stroke", "death": "death"}
    return sdld.Study(frame, treatment="A", competing="death", outcome="stroke", labels=labels)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ANALYSES)
def test_no_kind_of_result_takes_a_drug_that_kills_for_a_benefit(kind):
    doubt = "the treated regime has the lower risk of stroke, but a clearly higher risk of death"
    with pytest.warns(sdld.DataWarning, match=doubt):
        found = ANALYSES[kind](trial(killed=0.45))
    for each in (found, found.suppressed(11)):
        summary = said(each, details=False)
        assert summary.index(doubt) < summary.index("---")
        assert doubt in report_page(each).partition('id="report"')[0]
        assert set(each.tables()) <= {*NAMES, *(f"landmark_0_{name}" for name in NAMES)}
    assert len(found.summary().splitlines()) <= 28
    assert doubt not in said(ANALYSES[kind](trial(killed=0)))


def outputs_of(result, folder):
    result.export(folder)
    texts = {path.name: path.read_text("utf-8") for path in folder.glob("table_subgroups.*")}
    word = docx.Document(str(folder / "tables.docx"))
    cells = (cell.text for table in word.tables for row in table.rows for cell in row.cells)
    texts |= {"word": " ".join(cells), "summary": said(result, details=False), "page": report_page(result)}
    return texts | {"frame": result.tables()["subgroups"].to_string()}


@pytest.mark.slow
def test_a_new_column_is_one_entry_and_reaches_every_output_suppressed(sample, monkeypatch, tmp_path):
    usual = subgroups.columns
    column = subgroups.Column(
        "Units", lambda row: {"units": row.estimate.units}, lambda row: f"{row.estimate.units:,} units"
    )
    monkeypatch.setattr(subgroups, "columns", lambda estimand: [column, *usual(estimand)])
    exact = sample("labelled")
    units = exact.subgroups.loc[6, "units"]
    assert units % 5
    safe = exact.suppressed(11)
    assert safe.subgroups.loc[6, "units"] == 5 * round(units / 5)
    for name, text in outputs_of(safe, tmp_path).items():
        assert (name, f"{5 * round(units / 5)} units" in text, f"{units} units" in text) == (
            name,
            True,
            False,
        )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ANALYSES)
def test_a_new_caution_is_a_wording_and_a_check_and_reaches_every_output_suppressed(kind, monkeypatch):
    wording = cautions.Wording(
        "Some people are twins.", "There are {twins} who are twins.", "Use `cluster=`."
    )
    monkeypatch.setitem(WORDINGS, "twins", wording)
    caution = Caution.of("twins", twins=People(2, "person"))
    monkeypatch.setattr("sdld.inference.overall.heavy_tails", lambda _: [caution])
    with pytest.warns(sdld.DataWarning, match=r"There are 2 people who are twins\. Use cluster=\."):
        found = ANALYSES[kind](trial(killed=0))
    assert "There are 2 people who" in said(found, details=False)
    safe = found.suppressed(11)
    assert "There are <13 people who are twins." in said(safe, details=False)
    opening, _, rest = report_page(safe).partition('id="report"')
    assert "<strong>Some people are twins.</strong>" in opening
    assert "There are &lt;13 people" in opening
    assert ("cluster=" in opening, "cluster=" in rest) == (False, True)


def test_the_manual_has_every_caution_under_its_own_words():
    page = (Path(__file__).parents[2] / "docs" / "cautions.md").read_text("utf-8")
    headings = set(re.findall(r"^### (.*)", page, re.MULTILINE))
    assert headings == {each.title.removesuffix(".") for each in WORDINGS.values()}


def test_setting_only_the_first_treatment_is_called_intention_to_treat():
    study = Design().study(800, 0)
    effect = sdld.estimate(study, [1, "natural"], [0, "natural"])
    page = report_page(effect)
    assert "The intention-to-treat effect: starting treatment minus not starting treatment" in page
    assert not re.search("per-protocol|natural", page + said(effect))
    assert "intention" not in report_page(sdld.estimate(study, [1, "natural"], 0))


def test_a_neutral_note_is_no_caution():
    effect = sdld.estimate(Design().study(800, 0, notes="From the registry."))
    assert "From the registry." in said(effect)
    assert (
        "From the registry."
        not in said(effect, details=False) + report_page(effect).partition('id="report"')[0]
    )


def test_the_methods_of_landmarks_name_every_landmark(tmp_path):
    sdld.landmarks(Design().study(600, 0), max_depth=0).export(tmp_path)
    methods = (tmp_path / "methods.txt").read_text("utf-8")
    assert re.match(
        r"We did a landmark analysis at landmarks 0 \(before A0; n = 600\) and 1 \(before A1", methods
    )


def test_rows_are_not_called_people():
    frame = Design().frame(900, 0).assign(id=np.arange(900) // 3)
    page = report_page(
        sdld.discover(sdld.Study(frame, **Design().roles, person="id", cluster="id"), max_depth=0)
    )
    assert re.search(r"least [\d,]+ rows kept to each regime", page)
    assert ">People<" not in page
    assert "900 rows of 300 people" in page
