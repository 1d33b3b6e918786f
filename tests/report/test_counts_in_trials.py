"""Every count in a study of sequential trials says what it is of, and privacy counts people."""

import itertools
import pickle
import re
import warnings
from html import unescape

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import sdld
from sdld.privacy.counts import Suppressed, Tally, between, least, released
from sdld.report.document import Figure
from sdld.report.plots import DRAWINGS, plot

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")
PEOPLE, TRIALS, PERIODS = 400, 24, 3
NUMBER = r"(?<![\w.,-])\d{1,3}(?:,\d{3})+(?![\d.])|(?<![\w.,-])\d+(?![\w.,])"


def stacked():
    """Simulate people who enter every trial until their event. Six at the Mill enter over a hundred in all."""
    random, months = np.random.default_rng(0), TRIALS + PERIODS
    sex, treated = random.integers(2, size=PEOPLE), random.random((PEOPLE, months)) < 0.5
    for month in range(1, months):
        treated[:, month] = np.where(random.random(PEOPLE) < 0.6, treated[:, month - 1], treated[:, month])
    ends = random.random((PEOPLE, months)) < 0.02 + 0.08 * sex[:, None] * treated
    ends[:6] = False
    event, lost = np.where(ends.any(axis=1), ends.argmax(axis=1), 99), random.integers(5, 150, PEOPLE)
    person, trial = np.nonzero(np.arange(TRIALS) <= np.minimum(event, lost)[:, None])
    frame = pd.DataFrame({"id": person, "trial": trial, "sex": sex[person]})
    frame["site"] = np.where(person < 6, "Mill", np.where(person % 3, "north", "south"))
    frame["stage"] = np.where(person < 6, 2, 1)
    frame["score"] = np.where(person % 7, random.normal(size=len(frame)), np.nan)
    frame["weight"] = 1.0 + person % 2
    for k in range(PERIODS):
        frame[f"A{k}"] = treated[person, trial + k].astype(int)
        frame[f"C{k}"] = np.where(trial + k > lost[person], "censored", "uncensored")
        frame[f"Y{k}"] = ((trial + k >= event[person]) & (event <= lost)[person]).astype(int)
    return frame


def study_of(frame, **arguments):
    roles = {role: [f"{name}{k}" for k in range(PERIODS)] for role, name in zip(ROLES, "ACY", strict=True)}
    flow = {
        "Possible entries: 24 trials, one every month": (PEOPLE * TRIALS, PEOPLE),
        "Still observed": (len(frame) + 20, PEOPLE),
        "Kept: every starter, and a random half of the others": len(frame),
    }
    roles |= {"person": "id", "trial": "trial", "weights": "weight", "times": [1, 2, 3], "flow": flow}
    return sdld.Study(frame, survival=True, missing="indicator", **roles | arguments)


ROLES = ("treatment", "censoring", "outcome")


@pytest.fixture(scope="module")
def frame():
    return stacked()


@pytest.fixture(scope="module")
def study(frame):
    return study_of(frame)


@pytest.fixture(scope="module")
def result(study):
    return sdld.evaluate(study, ["sex == 0", "sex == 1"], estimation="all")


def with_all_included(study):
    found = sdld.evaluate(study, ["sex == 0", "sex == 1"])
    further = sdld.prespecified(study, ["site"]), found.policy(better="lower"), sdld.sensitivity(study, found)
    return found.including(*further, sdld.stability(study, repeats=2, max_depth=1))


def with_a_policy(study):
    found = sdld.forest(study, n_trees=80)
    return found.including(found.policy(better="lower"))


ANALYSES = {
    "estimate": sdld.estimate,
    "among the treated": lambda study: sdld.estimate(study, population="treated"),
    "overlap": lambda study: sdld.estimate(study, population="overlap", contrast="rmst"),
    "discover": lambda study: sdld.discover(study, max_depth=1),
    "crossfit": lambda study: sdld.discover(study, max_depth=1, method="crossfit", estimation="all"),
    "evaluate": with_all_included,
    "prespecified": lambda study: sdld.prespecified(study, ["sex", "site"]),
    "forest": with_a_policy,
    "landmarks": lambda study: sdld.landmarks(study, max_depth=1, at=[0, 1]),
}


def has_many(text):
    """Tell whether some text has a whole number that is more than there are people."""
    return any(int(each.replace(",", "")) > PEOPLE for each in re.findall(NUMBER, str(text)))


def check_words(text):
    text = " ".join(text.split())
    assert not [each for each in re.findall(r"[\d,]+ (?:[a-z-]+ )?people", text) if has_many(each)]
    assert not re.findall(r"% of (?:the )?people|\bn = [\d,]+\b(?![\d,]* person-trials)|\d{3} rows\b", text)


def check_table(table):
    cells = table.to_numpy().ravel()
    for text in (*cells, table.attrs["title"], table.attrs["note"]):
        check_words(text)
    of_people = [table[name] for name in table if "people" in name.lower()]
    of_people += [row for row in table.to_numpy() if row[0] == "People"]
    assert not any(has_many(cell) for each in of_people for cell in each), table
    if "Person-trials" in table and any("95% CI" in name for name in table):
        assert "People" in table
    assert "of person-trials" in table.attrs["note"]


def check_frame(table):
    for name, column in table.select_dtypes("integer").items():
        if column.max() > PEOPLE and name != "seed":
            assert table[f"{name}_people"].max() <= PEOPLE


def check_figure(figure):
    plot(DRAWINGS, figure.kind, figure.findings, None, **figure.options)
    texts = [each.get_text() for each in pyplot.gcf().findobj(Text)]
    pyplot.close("all")
    check_words(" | ".join(texts))
    counts = [each for each in texts if has_many(each) and not each.startswith("Weights capped")]
    assert "person-trials" in " ".join(texts).lower() or not counts, figure.kind


@pytest.mark.slow
@pytest.mark.parametrize("analysis", ANALYSES)
def test_no_count_of_person_trials_is_worded_as_people(study, analysis, tmp_path):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", sdld.DataWarning)
        exact = ANALYSES[analysis](study)
    for text in (repr(study), *(str(each.message) for each in warned)):
        check_words(text)
    for found in (exact, exact.suppressed(11)):
        check_words(found.summary(details=True))
        assert "are of person-trials" in " ".join(found.summary().split())
        found.report(tmp_path / "report.html")
        page = re.sub(r"(?s)<(style|svg).*?</\1>", "", (tmp_path / "report.html").read_text(encoding="utf-8"))
        check_words(unescape(re.sub("<[^>]+>", " | ", page)))
        for table in found.tables().values():
            check_table(table)
    for figure in (each for each in exact._page().blocks() if isinstance(each, Figure)):
        try:
            check_figure(figure)
        except sdld.DataError:  # A page leaves out a figure that has nothing to draw.
            continue
    tables = [
        getattr(exact, name, None)
        for name in ("nodes", "subgroups", "trajectories", "truncation", "overall", "quantiles")
    ]
    if isinstance(exact, sdld.Result):
        checks = exact.diagnostics()
        tables += [exact.tree.leaves, exact.tree.splits, checks.positivity, checks.dropout]
        check_words(repr(exact.tree))
    tables.append(exact.to_frame() if hasattr(exact, "to_frame") else None)
    for table in tables:
        if isinstance(table, pd.DataFrame):
            check_frame(table)


def test_trajectories_give_the_people(study):
    check_frame(sdld.trajectories(study))


def naive_course(frame, arm):
    """Follow one row at a time. Return who is at risk after each period, who has had the event, and who followed."""
    at_risk, had, followed = [[] for _ in range(PERIODS)], [[] for _ in range(PERIODS)], []
    for row in frame.to_dict("records"):
        for k in range(PERIODS):
            if row[f"A{k}"] != arm or row[f"C{k}"] == "censored":
                break
            if row[f"Y{k}"]:
                for later in (*had[k:], followed):
                    later.append(row["id"])
                break
            at_risk[k].append(row["id"])
    return at_risk, had, followed + at_risk[-1]


def both_ways(ids):
    return len(ids), len(set(ids))


def test_the_counts_are_those_of_a_naive_count(frame, result):
    findings = result.internal
    for node, own in {1: frame, 2: frame[frame.sex == 0], 3: frame[frame.sex == 1]}.items():
        row = result.nodes.loc[node]
        assert (row.n, row.n_people) == both_ways(own.id)
        assert (row.events, row.events_people) == both_ways(own.id[own.Y2 == 1])
        for arm, name, found in zip(
            (1, 0), ("treated", "control"), findings.description.shown[node].regimes, strict=True
        ):
            at_risk, had, followed = naive_course(own, arm)
            assert (row[f"followers_{name}"], row[f"followers_{name}_people"]) == both_ways(followed)
            assert (row[f"events_{name}"], row[f"events_{name}_people"]) == both_ways(had[-1])
            assert [(n, n.people) for n in found.at_risk] == list(map(both_ways, at_risk))
            assert [(n, n.people) for n in found.events] == list(map(both_ways, had))
            steps = [
                pd.Series(later).value_counts().sub(pd.Series(before).value_counts(), fill_value=0)
                for before, later in itertools.pairwise(had)
            ]
            assert [n.latest for n in found.events[1:]] == [(each > 0).sum() for each in steps]


def test_many_person_trials_of_few_people_are_hidden(frame, result):
    assert (frame.id[(frame.site == "Mill") & (frame.A0 == 1)].agg(["size", "nunique"]) >= [40, 6]).all()
    exact, safe = (
        each.tables()["baseline_by_arm"].set_index("Characteristic")["Treated"]
        for each in (result, result.suppressed(11))
    )
    assert exact["People"] == str(frame.id[frame.A0 == 1].nunique())
    assert (safe["Site: Mill"], safe["Stage"]) == ("few", "-")  # The mean of the stage would count the Mill.
    assert result.suppressed(11).tables()["flow"]["Excluded (person-trials)"].iloc[-1] == "<243"


@pytest.mark.parametrize("min_cell", [5, 11, 30, 40])
def test_a_count_is_shown_if_and_only_if_enough_people_are_behind_it(frame, result, min_cell):
    safe = result.suppressed(min_cell).internal
    verdicts = set()
    for node, own in {2: frame[frame.sex == 0], 3: frame[frame.sex == 1]}.items():
        fewest = PEOPLE
        for regime, arm in enumerate((1, 0)):
            at_risk, had, followed = naive_course(own, arm)
            found, estimate = safe.description.nodes[node].regimes[regime], safe.estimates[node]
            shown = (
                *found.at_risk,
                *found.events,
                estimate.followers[regime],
                estimate.events.by_regime[regime],
            )
            for count, ids in zip(shown, (*at_risk, *had, followed, had[-1]), strict=True):
                if isinstance(count, Suppressed):
                    assert len(set(ids)) <= min_cell + 5
                elif count is not None:
                    assert len(set(ids)) >= min_cell
                    assert count % 5 == 0
            kept = [ids for count, ids in zip(found.events, had, strict=True) if count]
            for before, later in itertools.pairwise(kept):
                step = pd.Series(later).value_counts().sub(pd.Series(before).value_counts(), fill_value=0)
                assert (step > 0).sum() >= min_cell
            fewest = min(fewest, len(set(had[-1])))
        is_withheld = np.isnan(safe.estimates[node].effect.estimate)
        assert fewest <= min_cell + 5 if is_withheld else fewest >= min_cell
        verdicts.add(is_withheld)
    assert verdicts == {5: {False}, 11: {False}, 30: {False, True}, 40: {True}}[min_cell]


def test_the_people_survive_saving_and_pickling(result, tmp_path):
    safe = result.suppressed(40)
    for each in (result, safe):
        each.save(tmp_path / "result.json")
        for again in (sdld.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(each))):
            assert again.summary(details=True) == each.summary(details=True)
            for name, table in again.suppressed(40).tables().items():
                assert table.equals(safe.tables()[name]), name
    assert set(re.findall(r'"latest": (\d+)', (tmp_path / "result.json").read_text(encoding="utf-8"))) == {
        "0"
    }


def test_counts_that_are_worked_out_claim_no_more_people_than_they_must_have():
    assert least([Tally(20, 20), Tally(90, 4)]).people == 4
    assert between(Tally(100, 30), Tally(180, 33)).people == 3
    assert between(Tally(100, 30), Tally(140, 31, latest=25), Tally(180, 33, latest=9)).people == 25
    assert f"{released(Tally(180, 33) - Tally(100, 30), 11, 24)}" == "<243"
    assert f"{released(Tally(240, 10), 11, 24)}" == "few"


def test_the_protocol_and_the_methods_describe_the_design(frame, result):
    protocol = result.tables()["protocol"].set_index("Component")
    assert protocol.loc["Eligibility criteria", "Target trial"] == "Still observed."
    for text in (" ".join(protocol["Emulation"]), result._page().methods):
        for words in ("24 sequential trials", "could enter several", "one every month", "a random half"):
            assert words in text
        for words in ("number (trial) as a baseline covariate", "stayed together", "take the person as"):
            assert words in text
    assert "are not weighted" in " ".join(result.summary().split())
    by_site = sdld.estimate(study_of(frame, cluster=frame.id // 10))._page().methods
    assert "in 40 clusters" in by_site
    assert "take the cluster as" in by_site


def test_forty_events_of_two_people_are_too_few():
    person, trial = np.divmod(np.arange(PEOPLE * 20), 20)
    had = (person < 2) | (person % 10 == 5)
    frame = pd.DataFrame({"id": person, "trial": trial, "A": 1 - (person > 1) * person % 2, "Y": had * 1})
    effect = sdld.estimate(sdld.Study(frame, treatment="A", outcome="Y", person="id", trial="trial"))
    assert "2 of the 201 people who followed the treated regime had" in str(effect.internal.overall.flag)
