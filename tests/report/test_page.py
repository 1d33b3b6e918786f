import re
import subprocess
import sys
from dataclasses import replace
from functools import cache
from html.parser import HTMLParser
from pathlib import Path

import pytest

import sdld
from sdld.report.documents import conclusions, trust
from sdld.report.tables import subgroups
from sdld.report.words import methods
from sdld.results.cautions import Status
from validation.outputs import report_page


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.pieces = [], [], []
        self.html = html
        self.feed(html)
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if self.lasttag != "style":
            self.pieces.append(data)


@cache
def page_of(result):
    return Page(report_page(result))


def doubts(result):
    checks = trust.checks(result.internal, *trust.of_search(result.internal))
    return " ".join(f"{each.tone}: {each.title} {each.detail}" for each in checks if each.tone != "good")


@pytest.mark.slow
def test_every_result_has_a_page_that_needs_nothing_else(each_result):
    page = page_of(each_result)
    assert "svg" in page.tags
    assert not {"script", "img", "iframe", "b"} & set(page.tags)
    assert all(value.startswith(("#", "data:")) for name, value in page.attributes if name in ("href", "src"))
    named = {
        level.capitalize() for level in each_result.internal.estimand.levels or ()
    }  # An arm can be "None".
    assert not {"nan", "None", "inf"} - named & set(page.text.replace("(", " ").split())
    assert not any("nan" in value for name, value in page.attributes if name in ("d", "transform"))


def test_the_sections_come_in_order(sample):
    assert [value for name, value in page_of(sample("three leaves")).attributes if name == "id"] == [
        *("trust", "report", "subgroups", "trajectories", "observed", "sensitivity", "cohort", "diagnostics"),
        *("protocol", "assumptions", "methods", "analyst"),
    ]


@pytest.mark.parametrize(
    ("name", "headline", "caution"),
    [
        ("tested", "The effect of treatment differs by sex", ""),
        ("one leaf", "No subgroups were confirmed, although a test suggests", "not ruled out"),
        ("no split allowed", "could not be searched for", "not ruled out"),
        ("three leaves", "It is not clear", "The subgroups were given"),
        ("twelve leaves", "It is not clear", "Subgroup 15 is not estimable"),
        ("withheld", "were not estimated", "Effects are withheld"),
        ("nothing estimable", "too few data", "caution: The effect for everyone cannot be given"),
        ("no subgroup estimable", "too few data", "Subgroup 3 is not estimable"),
        ("fixed in advance", "The effect of treatment differs by sex", ""),
        ("curved", "the estimates may be biased", "caution: The models do not fit the data"),
        ("g-computation", "differs by sex", "Overlap between the regimes was not checked"),
    ],
)
def test_the_page_claims_no_more_than_was_shown(sample, name, headline, caution):
    assert headline in conclusions.headline(sample(name).internal)
    assert caution in doubts(sample(name))


def test_folds_are_listed_only_with_a_learner(sample):
    contents = sample("tested").internal
    assert "folds" not in dict(methods.settings(contents))
    estimand = replace(contents.estimand, options=contents.estimand.options | {"outcome_learner": "Ridge()"})
    assert dict(methods.settings(replace(contents, estimand=estimand)))["folds"] == "5"


def test_an_unreliable_subgroup_confirms_nothing(sample):
    contents = sample("tested").internal
    doubted = replace(contents.estimates[3], flag=Status.UNRELIABLE.because("for some reason"))
    contents = replace(contents, estimates=contents.estimates | {3: doubted})
    assert conclusions.headline(contents).startswith("It is not clear")
    assert conclusions.cards(contents)[1].says.endswith("This is unreliable: for some reason.")
    assert subgroups.comparisons(contents).rows[0][0] == "2 minus 3 (unreliable)"


def test_the_words_follow_the_direction_of_the_comparison(paper):
    forward, backward = (sdld.discover(paper.study(), a, 1 - a, max_depth=1) for a in (1, 0))
    treated, control, effect = forward.nodes.loc[3, ["mean_treated", "mean_control", "estimate"]]
    assert effect < 0
    one, other = (conclusions.cards(each.internal)[1].says for each in (forward, backward))
    assert (
        f"{treated:.2f} if always treated, and {control:.2f} if never treated. The difference is {effect:.2f}"
        in one
    )
    assert (
        f"{control:.2f} if never treated, and {treated:.2f} if always treated. The difference is {-effect:.2f}"
        in other
    )


def test_a_risk_is_told_as_in_the_table_and_in_people(sample):
    effect, low, high = sample("survival").overall.loc["ATE", ["estimate", "ci_low", "ci_high"]]
    assert conclusions.cards(sample("survival").internal)[-1].says.endswith(
        f"{effect:.3f} (95% interval: {low:.3f} to {high:.3f}), which is {1000 * effect:.0f} more in 1,000 people."
    )


def test_a_ratio_is_told_as_a_ratio(sample):
    result = sample("ratio")
    row, pair = result.nodes.loc[2], result.comparisons.iloc[0]
    men, women, everyone = (each.says for each in conclusions.cards(result.internal))
    assert (
        "The risk ratio is {estimate:.2f} (95% interval: {ci_low:.2f} to {ci_high:.2f}).".format(**row) in men
    )
    assert "{risk_treated:.3f} if always treated, and {risk_control:.3f} if never".format(**row) in men
    assert (
        "competing event is {competing_risk_treated:.3f} vs {competing_risk_control:.3f}".format(**row) in men
    )
    assert ["compatible with no effect" in said for said in (men, women, everyone)] == [False, False, True]
    assert ["no benefit" in said for said in (men, women)] == [True, False]
    text = page_of(result).text
    assert f"Pair Ratio 95% CI Adjusted p 2 over 3 {pair['ratio']:.2f} {pair['ci_low']:.2f} to" in text
    assert not re.search("minus (?!the second)|is their difference|in 1,000 people", text)
    assert (
        "more competing events" in trust.checks(result.internal, *trust.of_search(result.internal))[0].title
    )


def test_a_restricted_mean_is_told_in_time(sample):
    result = sample("rmst")
    said = conclusions.cards(result.internal)[1].says
    assert f"The difference is {result.nodes.loc[3, 'estimate']:.1f} (95%" in said
    assert "people" not in said
    for text in (page_of(result).text, Page(result._repr_html_()).text):
        assert "A higher value is longer survival" in text
        assert "seem to prevent the event by killing" in text
        assert "The cumulative incidence of the competing event by time 365 (D3) Subgroup Events" in text


def test_a_regimes_labels_and_condition_stay_text(sample):
    page = page_of(sample("labels"))
    assert "under a policy of starting '<script>$new$' in place of 'none' when marker<0 & age>-9" in page.text
    assert "As observed (Aalen-Johansen)" in page.text


def test_indicators_of_missing_values_are_explained(sample):
    page = page_of(sample("gaps")).text
    assert "marker_1 < 0 (or missing)" in page
    assert sample("gaps").tables()["balance"]["Covariate"].str.startswith("missing(").any()
    assert "missing(x) is 1" in page


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
def test_a_result_of_any_format_has_a_whole_page(version):
    result = sdld.load(Path(__file__).parents[1] / "results" / f"result-v{version}.json")
    text = page_of(result).text
    assert all(f"{effect:.2f}"[:-1] in text for effect in result.subgroups["estimate"])
    assert ("Ratio (95% CI)" in text) == (version >= 4)
    assert "nan" not in text.replace("(", " ").split()


def test_the_table_holds_the_reported_intervals(sample):
    result = sample("bootstrap")
    for row in result.nodes[1:].itertuples():
        numbers = f"{row.mean_treated:.2f} {row.mean_control:.2f} {row.estimate:.2f}"
        assert f"{numbers} {row.ci_low:.2f} to {row.ci_high:.2f}" in page_of(result).text
    numbers = (*result.overall["estimate"], *result.overall.loc["ATE", ["ci_low", "ci_high"]])
    assert "{:.2f} {:.2f} {:.2f} {:.2f} to {:.2f}".format(*numbers) in page_of(result).text
    assert "40 bootstrap draws" in page_of(result).text


def test_withheld_effects_appear_nowhere(sample):
    text = page_of(sample("withheld")).text
    overall = sample("withheld").overall.loc["ATE"]
    crude = sample("withheld").internal.description.everyone.crude["ATE"]
    assert set(re.findall(r"-?[\d.]+ to [\d.]*\d", text)) == {
        f"{overall['ci_low']:.2f} to {overall['ci_high']:.2f}",
        f"{crude.ci_low:.2f} to {crude.ci_high:.2f}",
    }
    assert not any(f"{effect:.2f}" in text for effect in sample("withheld").tree.leaves["build_effect"])


def test_the_flow_counts_who_was_excluded(sample):
    assert "In the records n = 3,500 Excluded: 500 Adults n = 3,000" in page_of(sample("three leaves")).text
    assert "No earlier exclusions were recorded" in page_of(sample("tested")).text


def test_labels_stay_text(sample):
    for page in (page_of(sample("hostile")), Page(sample("hostile")._repr_html_())):
        assert "<script>alert(1)</script>" in page.text
        assert "{{ 7 * 7 }}</svg>&amp;" in page.text
        assert not {"script", "img"} & set(page.tags)
        assert "\x1b" not in page.text


def test_the_notebook_view_styles_only_itself(sample):
    view = sample("tested")._repr_html_()
    rules = view.partition("*/")[2].partition("</style>")[0].split("}")[:-1]
    assert all(
        part.strip().startswith(".sdld") for rule in rules for part in rule.partition("{")[0].split(",")
    )
    assert "mathjax_ignore" in view
    assert "html" not in Page(view).tags


@pytest.mark.slow
def test_a_loaded_result_gives_the_same_page_and_leaves_matplotlib_alone(sample, tmp_path):
    sample("survival").save(tmp_path / "result.json")
    script = """
import sys, matplotlib, sdld
matplotlib.rcParams.update({"figure.facecolor": "black", "axes.facecolor": "black", "text.color": "white"})
before = list(dict.items(matplotlib.rcParams))
sdld.load("result.json").report("report.html")
assert "matplotlib.pyplot" not in sys.modules and list(dict.items(matplotlib.rcParams)) == before
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "report.html").read_text("utf-8") == page_of(sample("survival")).html
