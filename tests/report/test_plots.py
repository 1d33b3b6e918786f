from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import sdld
from sdld.report.plots.axes import limits_for, mark_ratios
from sdld.report.plots.lettering import width, wrap
from validation.designs import Design

SHAPES = ["one leaf", "three leaves", "twelve leaves"]


@pytest.fixture(autouse=True)
def without_a_screen():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def drawn(figure):
    """Every text that is really drawn, with its extent: ticks outside the limits exist, but are not."""
    seen, draw = {}, Text.draw

    def spy(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            seen[text] = text.get_window_extent(renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", spy)
        FigureCanvasAgg(figure).draw()
    return seen


def inside(inner, outer):
    return all(outer.padded(1).contains(*corner) for corner in inner.corners())


def assert_legible(figure):
    texts = drawn(figure)
    assert texts
    assert [text for text, box in texts.items() if not inside(box, figure.bbox)] == []
    cores = {text: box.padded(-1) for text, box in texts.items()}
    assert [(a, b) for a, b in combinations(cores, 2) if cores[a].overlaps(cores[b])] == []
    return texts


def words(texts):
    return "".join("".join(text.get_text() for text in texts).split())


def points(ax, marker):
    return [line.get_xydata() for line in ax.lines if line.get_marker() == marker]


def stability_of(names):
    rows = [(0, 1, names[0]), (0, 2, names[0]), (0, 3, names[1]), (1, 1, names[1]), (1, 2, names[0])]
    splits = pd.DataFrame(rows, columns=["repeat", "node", "variable"]).assign(cut=np.nan)
    return sdld.Stability(splits, (4, 3, 1, 1), tuple(names), 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *product(SHAPES, ["forest", "trajectories", "positivity"]),
        ("hostile", "means"),
        ("gaps", "forest"),
        ("gaps", "trajectories"),
        ("labels", "risks"),
        ("twelve leaves", "pruning"),
        *product(["three leaves", "hostile", "gaps", "labelled", "suppressed"], ["curves", "flow"]),
        *product(["labelled", "suppressed"], ["sensitivity", "stability"]),
    ],
)
def test_nothing_overlaps_or_is_cut_off(sample, name, kind):
    assert_legible(sample(name).plot(kind).figure)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "dpi"), [*zip(SHAPES, [100, 80, 100], strict=True), ("hostile", 80), ("rmst", 80), ("gaps", 80)]
)
def test_each_node_has_a_box_of_its_own_that_holds_its_text(sample, name, dpi):
    ax = sample(name).plot()
    ax.figure.set_dpi(dpi)
    *lines, _key = assert_legible(ax.figure).values()
    boxes = [patch.get_window_extent() for patch in ax.patches]
    assert len(boxes) == len(sample(name).nodes)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(any(inside(line, box) for box in boxes) for line in lines)


@pytest.mark.slow
@pytest.mark.parametrize("layout", [None, "constrained"])
def test_plots_keep_to_the_axes_they_are_given(sample, layout):
    figure = Figure((15, 13), 72, layout=layout)
    kinds = ["tree", "forest", "trajectories", "means", "pruning", "positivity"]
    for kind, ax in zip(kinds, figure.subplots(3, 2).flat, strict=True):
        assert sample("three leaves").plot(kind, ax=ax) is ax
    assert_legible(figure)
    assert pyplot.get_fignums() == []


def test_an_axes_too_small_to_read_is_pointed_out(sample):
    with pytest.warns(sdld.DataWarning, match="needs about"):
        sample("twelve leaves").plot(ax=Figure((3, 2)).add_subplot())


def test_the_tree_shows_every_nodes_share_effect_and_interval(sample):
    result = sample("bootstrap")
    shown = words(result.plot().texts)
    assert (
        "Everyonen=3,000(100%){estimate:.2f}({ci_low:.2f}to{ci_high:.2f})".format(**result.overall.loc["ATE"])
        in shown
    )
    for row in result.nodes[1:].itertuples():
        assert (
            f"n={row.n:,}of1,200({row.share:.0%}){row.estimate:.2f}({row.ci_low:.2f}to{row.ci_high:.2f})"
            in shown
        )


def test_the_forest_puts_each_interval_beside_its_whole_rule(sample):
    result = sample("twelve leaves")
    ax, leaves = result.plot("forest"), result.subgroups
    rows = ax.get_yticks()[1:]
    np.testing.assert_allclose(np.vstack(points(ax, "o")), np.c_[leaves["estimate"], rows])
    np.testing.assert_allclose([bar[:, 0] for bar in points(ax, "")[1:]], leaves[["ci_low", "ci_high"]])
    for label, (leaf, rule) in zip(ax.get_yticklabels()[1:], leaves["rule"].items(), strict=True):
        assert words([label]) == f"{leaf}){rule}".replace(" ", "")
    assert "unreliable" in words(ax.texts)
    assert "notestimable" in words(ax.texts)
    assert ax.get_xlim()[0] < 0 < ax.get_xlim()[1]


def test_trajectories_are_the_results(sample):
    result = sample("survival")
    everyone = sdld.trajectories(Design(outcome="survival", modifier=1.0).study(3000, 0))
    estimates = pd.concat([everyone, result.trajectories.drop(index=1)])["estimate"].unstack("outcome")
    for kind, marker, row in [
        ("trajectories", "D", (1, "ATE")),
        ("trajectories", "s", (3, "ATE")),
        ("means", "o", (1, "treatment")),
        ("means", "s", (1, "control")),
    ]:
        np.testing.assert_allclose(points(result.plot(kind), marker)[0][:, 1], estimates.loc[row])


@pytest.mark.parametrize(
    ("name", "kind", "marker", "row", "words_shown"),
    [
        ("ratio", "trajectories", "s", (3, "RR"), "Ratioofthecumulativeincidenceoftheevent"),
        ("ratio", "means", "s", (1, "control"), "event:nevertreated"),
        ("ratio", "means", "^", (1, "competing_treatment"), "competingevent:alwaystreated"),
        ("rmst", "trajectories", "s", (3, "RMST_difference"), "restrictedmeantimefreeofbothevents"),
        ("rmst", "means", "o", (1, "RMST_treatment"), "restrictedmean"),
        ("rmst", "risks", "o", (1, "treatment"), "event:alwaystreated"),
        ("rmst", "risks", "v", (1, "competing_control"), "competingevent:nevertreated"),
    ],
)
def test_a_curve_has_the_measure_that_it_is_named_for_at_its_real_times(
    sample, name, kind, marker, row, words_shown
):
    ax = sample(name).plot(kind)
    expected = sample(name).trajectories.xs(row, level=["node", "measure"])
    (curve,) = points(ax, marker)
    np.testing.assert_allclose(curve[:, 1], expected["estimate"])
    np.testing.assert_allclose(curve[:, 0], expected["time"], atol=10)
    assert ax.get_xticks().tolist() == expected["time"].tolist()
    legend = ax.get_legend()
    named = {
        line.get_marker(): text for line, text in zip(legend.get_lines(), legend.get_texts(), strict=True)
    }
    assert words_shown in words([ax._left_title, named[marker]])
    assert ax.get_yscale() == ("log" if row[1] == "RR" else "linear")


def test_ratios_have_a_log_axis_with_its_line_at_one(sample):
    result = sample("gaps")
    forest, panels = result.plot("forest"), result.plot("trajectories").child_axes
    np.testing.assert_allclose(np.vstack(points(forest, "o"))[:, 0], result.subgroups["estimate"])
    assert (forest.get_xscale(), points(forest, "None")[0][0, 0]) == ("log", 1)
    assert {(ax.get_yscale(), points(ax, "None")[0][0, 1]) for ax in panels} == {("log", 1)}
    assert len({ax.get_ylim() for ax in panels}) == 1
    assert "ageismissing" in words(forest.get_yticklabels())
    assert "minus" not in words(drawn(forest.figure))


@pytest.mark.parametrize("ratios", [[0.97, 0.99], [0.7, 1.6], [2, 2.5], [0.02, 0.3], [0, np.inf], [np.nan]])
def test_any_ratios_get_true_ticks_that_include_one(ratios):
    ax = Figure().add_subplot(xscale="log")
    mark_ratios(ax, "x", limits_for(ratios), 5)
    ticks = ax.get_xticks()
    assert 1 in ticks
    assert 2 <= len(ticks) <= 7
    np.testing.assert_allclose(
        [float(each.get_text().replace(",", "")) for each in ax.get_xticklabels()], ticks
    )


def test_the_tree_shows_every_nodes_events_and_risks(sample):
    result = sample("ratio")
    for row in result.nodes.itertuples():
        assert (
            f"ratio{row.estimate:.2f}({row.ci_low:.2f}to{row.ci_high:.2f}){row.events}events"
            f"risks{row.risk_treated:.3f}vs{row.risk_control:.3f}riskdifference{row.risk_difference:.3f}"
            f"competing{row.competing_risk_treated:.3f}vs{row.competing_risk_control:.3f}"
        ) in words(result.plot().texts)


def test_panels_share_one_scale(sample):
    panels = sample("twelve leaves").plot("trajectories").child_axes
    assert len(panels) == 13
    assert len({panel.get_ylim() for panel in panels}) == 1


def test_one_outcome_column_gives_one_point(sample):
    ax = sample("binary").plot("trajectories")
    assert len(points(ax, "D")[0]) == 1
    assert_legible(ax.figure)


def test_the_pruning_path_marks_the_selected_tree(result):
    best = result.pruning.loc[result.pruning["validation_complexity"].idxmax()]
    assert points(result.plot("pruning"), "s")[0].tolist() == [
        [best["n_splits"], best["validation_complexity"]]
    ]


def test_positivity_is_the_results(sample):
    result = sample("three leaves")
    last = result.diagnostics(3).positivity.loc["control"].iloc[-1]
    shown = points(result.plot("positivity"), "s")[-1][:, 0]
    assert shown.tolist() == last[["g_5th", "g_median", "g_95th"]].tolist()


@pytest.mark.parametrize(
    ("name", "kind", "why"),
    [
        ("tested", "pie", "kind must be one of 'tree', 'forest'.*'positivity'"),
        ("tested", "risks", "the outcome is continuous"),
        ("tested", "pruning", 'selection="test"'),
        ("no split allowed", "pruning", "no splits"),
        ("withheld", "forest", "set aside for estimation"),
        ("withheld", "trajectories", "set aside for estimation"),
        ("withheld", "means", "set aside for estimation"),
        ("g-computation", "positivity", "g-computation gave no chances"),
        ("nothing estimable", "positivity", "not estimable"),
        ("nothing estimable", "trajectories", "nothing could be estimated"),
    ],
)
def test_a_refusal_says_why_and_leaves_no_empty_figure(sample, name, kind, why):
    with pytest.raises(sdld.DataError, match=why):
        sample(name).plot(kind)
    assert pyplot.get_fignums() == []


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_dollar_sign_stays_text_in_every_format(sample, tmp_path, suffix):
    ax = sample("hostile").plot("forest")
    ax.figure.savefig(tmp_path / f"forest.{suffix}")
    assert r"costin$or\$,$\frac{$" in words([ax.xaxis.label])


def test_stability_counts_a_tree_once_for_a_covariate():
    ax = stability_of([r"$\frac{$", "a_long_name_" * 9, *(f"x{k}" for k in range(30))]).plot()
    first, later = ([bar.get_width() for bar in bars][:3] for bars in ax.containers)
    assert (first, later) == ([0.25, 0.25, 0], [0.25, 0.25, 0])
    assert "2hadnosplit.Thesearethe20mostusedof32" in words(assert_legible(ax.figure))


@pytest.mark.parametrize("text", ["W" * 90, "a_b" * 40, "体重" * 30, "age >= 40 and " * 9])
def test_wrapping_loses_nothing(text):
    wrapped = wrap(text, 100)
    assert width(wrapped) <= 100
    assert "".join(wrapped.split()) == "".join(text.split())


def test_the_curves_have_each_groups_risks_over_its_numbers_at_risk(sample):
    result = sample("labelled")
    ax = result.plot("curves")
    panel = ax.child_axes[1]
    risks = result.trajectories.xs((2, "treatment"), level=(0, 2))["estimate"]
    np.testing.assert_allclose(points(panel, "o")[0][:, 1], [0, *risks])
    own = result.internal.description.nodes[2].regimes[0]
    ax.figure.canvas.draw()
    for time, count in zip([0, 90, 180, 365], [own.started, *own.at_risk], strict=True):
        middles = [
            text.get_window_extent().intervalx.mean() for text in ax.texts if text.get_text() == f"{count}"
        ]
        assert min(abs(np.array(middles) - panel.transData.transform((time, 0))[0])) < 2
