from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import sdld
from sdld.report.plots import KINDS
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
    splits = pd.DataFrame(rows, columns=["repeat", "node", "variable"])
    return sdld.Stability(splits, (4, 3, 1, 1), tuple(names), 0)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *product(SHAPES, ["forest", "trajectories", "positivity"]),
        ("hostile", "means"),
        ("twelve leaves", "pruning"),
    ],
)
def test_nothing_overlaps_or_is_cut_off(sample, name, kind):
    assert_legible(sample(name).plot(kind).figure)


@pytest.mark.parametrize(("name", "dpi"), [*zip(SHAPES, [100, 80, 100], strict=True), ("hostile", 80)])
def test_each_node_has_a_box_of_its_own_that_holds_its_text(sample, name, dpi):
    ax = sample(name).plot()
    ax.figure.set_dpi(dpi)
    *lines, _key = assert_legible(ax.figure).values()
    boxes = [patch.get_window_extent() for patch in ax.patches]
    assert len(boxes) == len(sample(name).nodes)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(any(inside(line, box) for box in boxes) for line in lines)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_plots_keep_to_the_axes_they_are_given(sample, layout):
    figure = Figure((15, 13), 72, layout=layout)
    for kind, ax in zip(KINDS, figure.subplots(3, 2).flat, strict=True):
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
        assert f"n={row.n:,}({row.share:.0%}){row.estimate:.2f}({row.ci_low:.2f}to{row.ci_high:.2f})" in shown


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
