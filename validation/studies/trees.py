"""Whether the right tree is found, on the paper's design and variations of it."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

import sdld
from sdld.results.prediction import place
from sdld.tree.tree import Node
from validation import shortcuts
from validation.studies.runner import Runner, given_by, mean, share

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


def paper(run: Runner) -> pd.DataFrame:
    """The paper's simulation."""
    right, leaves, noise, first, similarity = run(1000, five_measures).T
    return pd.DataFrame(
        {
            "Measure": ["Correct tree", "Leaves", "Noise splits", "First split right", "Pairwise similarity"],
            "Published": ["89.5%", "2.2", "0.16", "100%", "0.98"],
            f"sdld, {len(right):,} runs": [
                share(right),
                mean(leaves, 2),
                mean(noise, 2),
                share(first),
                mean(similarity),
            ],
        }
    )


def is_right(design: str, alpha: float | None, seed: int) -> bool:
    """Tell whether the right tree is selected: by the test at some alpha, or with None by validation."""
    options = {} if alpha is None else {"selection": "test", "alpha": alpha}
    return Counter(_variables(find(design, seed, **options)[1])) == Counter(DESIGNS[design][2])


def selection(run: Runner) -> pd.DataFrame:
    """The share of right trees under each rule of selection, with the number of runs."""

    def cell(runs: int, design: str, alpha: float | None) -> str:
        right = run(runs, is_right, design, alpha)
        return f"{share(right)} ({len(right):,})"

    rows = []
    for design in DESIGNS:
        by_validation = given_by("paper") if design == "paper" else cell(100, design, None)
        at_one_percent = cell(100 if design == "two levels" else 1000, design, 0.01)
        rows.append((design, by_validation, cell(100, design, 0.05), at_one_percent))
    return pd.DataFrame(rows, columns=["Design", "Validation", "Test, alpha 0.05", "Test, alpha 0.01"])


def right_at_defaults(design: str, seed: int) -> list[bool]:
    """Tell whether the default options, and then selection="test", give the right tree."""
    modifier, _, splits = DESIGNS[design]
    study = sdld.datasets.simulate_paper(seed=seed, modifier=modifier).study()
    found = (shortcuts.trees(study, seed, selection=each) for each in ("validation", "test"))
    return [_variables(selected) == splits for _, selected in found]


def defaults(run: Runner) -> pd.DataFrame:
    """The share of right trees on the paper's design at the default options."""
    found = {design: run(200, right_at_defaults, design) for design in ("paper", "weak")}
    rows = [(design, len(right), *map(share, right.T)) for design, right in found.items()]
    return pd.DataFrame(rows, columns=["Design", "Runs", "Validation", "Test"])


def squared_error(n: int, seed: int) -> float:
    """Return the mean squared error of a default analysis's honest effects, over new people."""
    result = sdld.discover(sdld.datasets.simulate_paper(n, seed=seed).study(), seed=seed)
    new = sdld.datasets.simulate_paper(20_000, seed=10**6 + seed)
    predicted = result.predict(new.frame)["estimate"].fillna(result.nodes.loc[1, "estimate"])
    return float(np.mean((predicted - new.true_effect(new.frame)) ** 2))


def consistency(run: Runner) -> pd.DataFrame:
    """Theorem 1: the L2 error as the sample grows."""
    errors = {n: run(20, squared_error, n) for n in (1500, 3000, 6000, 12_000, 24_000, 48_000)}
    rows = [(f"{n:,}", len(values), mean(values)) for n, values in errors.items()]
    return pd.DataFrame(rows, columns=["People", "Runs", "Mean squared error"])
