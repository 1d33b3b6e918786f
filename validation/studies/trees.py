"""Whether the right tree is found, on the paper's design and variations of it."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

import sdld
from sdld.results.prediction import place
from sdld.tree.tree import Node
from validation import shortcuts
from validation.studies.study import Rows, Run, given_by, mean, share, tabulates

# The authors' settings: 10,000 building and 2,000 validation rows, and their bounds and limits.
AUTHORS_ESTIMATOR = sdld.TMLE(g_bounds=(0.025, 0.975))
AUTHORS: dict[str, Any] = {
    "estimation": 0,
    "validation": 1 / 6,
    "min_split": 500,
    "min_leaf": 167,
    "min_followers": 50,
    "min_validation_followers": 10,
}
# Each design's modifier, its further modifier where X1 > 0 too, and the splits of the right tree.
DESIGNS = {
    "paper": (-2.0, 0.0, ["X2"]),
    "weak": (-0.25, 0.0, ["X2"]),
    "two levels": (-2.0, -1.0, ["X2", "X1"]),
    "no modifier": (0.0, 0.0, []),
}


def find(design: str, seed: int, **options: Any) -> tuple[Node, Node]:
    """Return the initial and the selected tree for one sample."""
    modifier, further, _ = DESIGNS[design]
    data = sdld.datasets.simulate_paper(seed=seed, modifier=modifier)
    frame = data.frame
    extra = further * ((frame["X2"] > 0.5) & (frame["X1"] > 0))  # Nothing depends on the outcomes.
    frame = frame.assign(
        Y1=frame["Y1"] + extra * frame["A0"], Y2=frame["Y2"] + extra * (frame["A0"] + frame["A1"])
    )
    return shortcuts.trees(sdld.Study(frame, **data.roles), seed, AUTHORS_ESTIMATOR, **AUTHORS, **options)


def _variables(root: Node) -> list[str]:
    return [node.split.variable for node in root.internal_nodes()]


def five_measures(seed: int) -> list[float]:
    """Return the measures of the paper's Appendix C for one sample."""
    initial, selected = find("paper", seed)
    variables, people = _variables(selected), sdld.datasets.simulate_paper(1000, seed=10**6 + seed).frame
    leaf, truth = place(selected, people)[0], (people["X2"] > 0.5).to_numpy()
    disagree = ((leaf[:, None] == leaf) != (truth[:, None] == truth)).sum() / (1000 * 999)
    noise = sum(variable != "X2" for variable in variables)
    return [variables == ["X2"], len(variables) + 1, noise, _variables(initial)[:1] == ["X2"], 1 - disagree]


@tabulates("Measure", "Published", "sdld, 1,000 runs")
def paper(run: Run) -> Rows:
    """The paper's simulation."""
    right, leaves, noise, first, similarity = run(1000, five_measures).T
    yield "Correct tree", "89.5%", share(right)
    yield "Leaves", "2.2", mean(leaves, 2)
    yield "Noise splits", "0.16", mean(noise, 2)
    yield "First split right", "100%", share(first)
    yield "Pairwise similarity", "0.98", mean(similarity)


def is_right(design: str, alpha: float | None, seed: int) -> bool:
    """Tell whether the right tree is selected: by the test at some alpha, or with None by validation."""
    options = {} if alpha is None else {"selection": "test", "alpha": alpha}
    return Counter(_variables(find(design, seed, **options)[1])) == Counter(DESIGNS[design][2])


@tabulates("Design", "Validation", "Test, alpha 0.05", "Test, alpha 0.01", cases=DESIGNS)
def selection(run: Run, design: str) -> Rows:
    """The share of right trees under each rule of selection, with the number of runs."""

    def cell(runs: int, alpha: float | None) -> str:
        right = run(runs, is_right, design, alpha)
        return f"{share(right)} ({len(right):,})"

    by_validation = given_by("paper") if design == "paper" else cell(100, None)
    yield design, by_validation, cell(100, 0.05), cell(100 if design == "two levels" else 1000, 0.01)


def right_at_defaults(design: str, seed: int) -> list[bool]:
    """Tell whether the default options, and then selection="test", give the right tree."""
    modifier, _, splits = DESIGNS[design]
    study = sdld.datasets.simulate_paper(seed=seed, modifier=modifier).study()
    found = (shortcuts.trees(study, seed, selection=each) for each in ("validation", "test"))
    return [_variables(selected) == splits for _, selected in found]


@tabulates("Design", "Runs", "Validation", "Test", cases=("paper", "weak"))
def defaults(run: Run, design: str) -> Rows:
    """The share of right trees on the paper's design at the default options."""
    right = run(200, right_at_defaults, design)
    yield design, len(right), *map(share, right.T)


def squared_error(n: int, seed: int) -> float:
    """Return the mean squared error of a default analysis's honest effects, over new people."""
    result = sdld.discover(sdld.datasets.simulate_paper(n, seed=seed).study(), seed=seed)
    new = sdld.datasets.simulate_paper(20_000, seed=10**6 + seed)
    predicted = result.predict(new.frame)["estimate"].fillna(result.nodes.loc[1, "estimate"])
    return float(np.mean((predicted - new.true_effect(new.frame)) ** 2))


@tabulates("People", "Runs", "Mean squared error", cases=(1500, 3000, 6000, 12_000, 24_000, 48_000))
def consistency(run: Run, n: int) -> Rows:
    """Theorem 1: the L2 error as the sample grows."""
    errors = run(20, squared_error, n)
    yield f"{n:,}", len(errors), mean(errors)
