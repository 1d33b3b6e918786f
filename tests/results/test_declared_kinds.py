"""A saved field declares its kind, and one walk suppresses every kind of result by it."""

import json
import re
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld.privacy.kinds import Count, Estimate, Public, Share
from sdld.results.estimates import Overall
from sdld.results.findings import Findings
from sdld.results.saved import as_json
from sdld.results.suppression import suppressed
from tests.outputs import said
from validation.clinical import Clinical

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")
NO_PEOPLE = {
    "number",
    "period",
    "periods",
    "node",
    "landmark",
    "leaf",
    "other",
    "failed_draws",
    "compared",
    "most_rows",
}
NO_PEOPLE |= {"settings", "options", "static_regimes", "min_cell", "format_version", "uneven", "trade_offs"}
NO_PEOPLE |= {"model", "codes", "trade_off", "course"}


@pytest.fixture(scope="module")
def study():
    design = Clinical(modifier=1.5)
    frame = design.frame(1203, 0)
    frame.insert(
        0, "site", np.select([frame.index < 2, frame.index < 8], ["Lighthouse", "island"], "mainland")
    )
    return sdld.Study(frame, **design.roles, flow={"In the records": 1206, "Adults": 1203})


def extended(found, **more):
    return {each.name: getattr(found, each.name) for each in fields(found)} | more


@dataclass(frozen=True, kw_only=True)
class Pregnancies:
    people: Count[int]
    share: Share[float | None]
    mean_age: Estimate[float]

    def rests_on(self, _):
        return (self.people,)


@dataclass(frozen=True, eq=False, kw_only=True)
class Declared(Findings):
    pregnancies: dict[Public[str], Pregnancies]


def test_new_fields_are_suppressed_by_their_kinds(study):
    few, many = (Pregnancies(people=n, share=n / 1203, mean_age=31.25) for n in (2, 52))
    found = Declared(**extended(sdld.estimate(study).internal, pregnancies={"few": few, "many": many}))
    few, many = suppressed(found, 11).pregnancies.values()
    assert (f"{few.people}", few.share, np.isnan(few.mean_age)) == ("<13", None, True)
    assert (many.people, many.share, many.mean_age) == (50, None, 31.25)


@pytest.mark.parametrize("kind", [int, str, float | None, tuple[int, ...], dict[str, Overall]])
def test_a_field_that_has_not_declared_itself_is_refused_even_while_it_is_empty(study, kind):
    undeclared = dataclass(frozen=True, eq=False, kw_only=True)(
        type("Undeclared", (Findings,), {"__annotations__": {"pregnancies": kind}})
    )
    with pytest.raises(TypeError, match=r"Undeclared\.pregnancies is saved, so it must declare its kind"):
        suppressed(undeclared(**extended(sdld.estimate(study).internal, pregnancies=None)), 11)


def counts_in(value):
    if isinstance(value, dict):
        value = [each for key, each in value.items() if key not in NO_PEOPLE]
    if isinstance(value, list):
        return {count for each in value for count in counts_in(each)}
    return {value} if type(value) is int else set()


ANALYSES = {
    "effect": sdld.estimate,
    "forest": lambda study: sdld.forest(
        study, n_trees=80, estimator=sdld.TMLE(interactions=False, repeats=1)
    ),
    "landmarks": lambda study: sdld.landmarks(study, max_depth=1),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ANALYSES)
def test_every_kind_of_result_can_be_suppressed(study, kind, tmp_path):
    exact = ANALYSES[kind](study)
    safe = exact.suppressed(11)
    exact.report(tmp_path / "exact.html")
    exact.report(tmp_path / "safe.html", min_cell=11)
    exact.export(tmp_path / "export", min_cell=11)
    shown = [
        (tmp_path / "safe.html").read_text("utf-8").split("<main")[1].split("Fingerprint")[0],
        said(safe),
    ]
    shown += [path.read_text("utf-8") for path in (tmp_path / "export").glob("*.csv")]
    assert "1,203" in (page := (tmp_path / "exact.html").read_text("utf-8"))
    assert not re.search("1,20[36]", " ".join(shown))
    assert "Lighthouse" not in " ".join([page, *shown])
    if kind == "effect":
        assert_frame_equal(safe.to_frame(), exact.to_frame(), check_exact=True)
        with pytest.raises(sdld.DataError, match="keeps neither its models nor its people"):
            _ = safe.influence
        return
    assert any(n % 5 for n in counts_in(json.loads(as_json(exact.internal))))
    assert [n for n in counts_in(json.loads(as_json(safe.internal))) if n % 5 or 0 < n < 13] == []
    safe.save(tmp_path / "safe.json")
    assert said(sdld.load(tmp_path / "safe.json")) == said(safe)
    if kind == "forest":
        assert np.isfinite(exact.effect_along("site").loc["island", "predicted"])
        assert safe.effect_along("site").loc["island"].drop("note").isna().all()


def test_a_limit_counts_people_and_not_their_rows():
    """The four people on the island have 24 rows."""
    random = np.random.default_rng(0)
    people = pd.DataFrame(
        {"id": range(300), "island": 1 * (np.arange(300) < 4), "age": random.normal(size=300)}
    )
    frame = pd.concat([people] * 6, ignore_index=True).assign(
        A=np.arange(1800) // 300 % 2, Y=random.normal(size=1800)
    )
    cells = {}
    for person in (None, "id"):
        table = frame if person else frame.drop(columns="id")
        study = sdld.Study(table, treatment="A", outcome="Y", person=person, cluster=frame["id"].to_numpy())
        table = sdld.estimate(study).suppressed(5).tables()["baseline_by_arm"]
        cells[person] = table.set_index("Characteristic").filter(like="Island", axis=0).iloc[0, 0]
    assert cells == {None: "10 (1.1%)", "id": "<28"}
