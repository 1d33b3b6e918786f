"""Studies of what a search can detect, its cut points, and small trials."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld
from sdld.analysis.options import TreeOptions, compare, prepare_search, resolve
from sdld.analysis.partition import divide
from sdld.results.findings import Partition
from sdld.results.prediction import place
from sdld.runtime.progress import no_progress
from sdld.tree import power
from sdld.tree.cut_ranges import with_cut_ranges
from sdld.tree.growing import grow
from sdld.tree.pruning import prune
from sdld.tree.search import Search
from sdld.tree.selection import select, validate
from validation import shortcuts
from validation.studies.study import SINGLE, Rows, Run, share, tabulates
from validation.watching import covers, watch

Modifier = Callable[[pd.DataFrame], Any]
# The covariates that have halves, and who is in the upper one.
HALVES: dict[str, Modifier] = {
    "age": lambda people: people["age"] >= 60,
    "sex": lambda people: people["sex"] == "female",
    "marker": lambda people: people["marker"] >= 1,
    "score": lambda people: people["score"] >= 0,
    "site": lambda people: people["site"].isin(["a", "c"]),
}


@dataclass(frozen=True)
class Cohort:
    """A simulated cohort, and the options of its search. Each period adds its share to the mean outcome.

    So a modifier adds exactly its own value to a person's effect, or for a ratio multiplies it.
    """

    n: int
    outcome: Literal["continuous", "skewed", "binary", "survival"] = "continuous"
    periods: int = 1
    risk: float = 0.3
    clusters: int = 0
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def is_ratio(self) -> bool:
        return self.options.get("contrast") == "ratio"

    def study(self, seed: Any, modifier: Modifier = lambda _: 0.0) -> sdld.Study:
        """Draw it. Treatment and dropout depend on a sign of illness, which treatment makes rarer."""
        random, n = np.random.default_rng(seed), self.n
        frame = pd.DataFrame(
            {
                "age": np.floor(random.normal(60, 12, n)),
                "sex": random.choice(["female", "male"], n),
                "marker": random.lognormal(size=n),
                "score": random.normal(size=n),
                "site": random.choice(list("abcd"), n),
                "smoker": random.random(n) < 0.2,
            }
        )
        own, older = np.asarray(modifier(frame), dtype=float), np.tanh((frame["age"].to_numpy() - 60) / 24)
        clinic = np.arange(n) % (self.clusters or 1)
        if self.clusters:
            own = own + random.normal(scale=0.5, size=self.clusters)[clinic]
        mean, luck, ill, treated = np.zeros(n), random.random(n), random.random(n) < 0.4, np.zeros(n)
        gone, dead = np.zeros((2, n), dtype=bool)
        for k in range(self.periods):
            frame[f"L{k}"] = np.where(gone | dead, np.nan, ill)
            treated = random.random(n) < expit(0.8 * (ill - 0.4 + older) + 1.2 * (2 * treated - 1) * (k > 0))
            frame[f"A{k}"] = np.where(gone | dead, np.nan, treated)
            leaves = random.random(n) < expit(-3 + 0.6 * ill)
            frame[f"C{k}"] = pd.Series(np.where(leaves, "censored", "uncensored")).mask(gone | dead)
            gone |= leaves & ~dead
            base = self.risk * (0.85 + 0.3 * ill + 0.2 * older)
            mean += (base * (1 + own * treated) if self.is_ratio else base + own * treated) / self.periods
            if self.outcome == "survival" or (self.outcome == "binary" and k + 1 == self.periods):
                dead |= ~gone & (luck < mean)
                frame[f"Y{k}"] = np.where(gone, np.nan, dead)
            elif k + 1 == self.periods:
                noise = random.lognormal(size=n) if self.outcome == "skewed" else random.normal(size=n)
                frame[f"Y{k}"] = np.where(gone, np.nan, mean + 0.5 * frame["score"] + noise)
            ill = random.random(n) < 0.3 + 0.4 * ill - 0.15 * treated * (not self.is_ratio)
        return sdld.Study(
            frame,
            treatment=list(frame.filter(regex=r"^A\d")),
            censoring=list(frame.filter(regex=r"^C\d")),
            outcome=list(frame.filter(regex=r"^Y\d")),
            survival=self.outcome == "survival",
            cluster=clinic if self.clusters else None,
        )

    def search(self, study: sdld.Study, seed: int, **further: Any) -> tuple[Search, Partition]:
        """Return the search of `discover`, and its rows."""
        options = self.options | further
        method, contrast = options.pop("method", "paper"), options.pop("contrast", "difference")
        comparison = compare(study, 1, 0, options.pop("estimator", None), seed, method, contrast)
        tree = TreeOptions(**options).for_method(method)
        rows = divide(comparison, tree)
        return prepare_search(comparison, rows, resolve(tree, comparison, rows), tree.search), rows


_TEST, _CROSSFIT = {"selection": "test"}, {"method": "crossfit"}
_ALL, _RATIO = {**_CROSSFIT, "estimation": "all"}, {"contrast": "ratio"}
COHORTS = {
    "Validation: continuous, 3 periods": Cohort(3000, periods=3),
    "Validation: survival, 2 periods": Cohort(4000, "survival", 2, risk=0.4),
    "Validation: binary, ratio": Cohort(5000, "binary", options=_RATIO),
    "Test: skewed, 2 periods, round cuts": Cohort(2000, "skewed", 2, options={**_TEST, "cuts": "round"}),
    "Test: survival, 3 periods, ratio": Cohort(4000, "survival", 3, options=_TEST | _RATIO),
    "Crossfit: continuous, 80 clusters": Cohort(2400, clusters=80, options=_CROSSFIT),
    "Crossfit on all rows: binary, 2 periods": Cohort(1500, "binary", 2, options=_ALL),
}


def finds_what_it_could(design: str, seed: int) -> list[float]:
    """Plant one sample's detectable difference in another. Tell whether any split is found, and the right one."""
    cohort, name = COHORTS[design], list(HALVES)[seed % len(HALVES)]
    search, rows = cohort.search(cohort.study([seed, 0]), seed)
    size = power.detectable(search, rows.building, rows.validation, TreeOptions.penalty) or np.nan
    if not np.isfinite(size):
        return [size, np.nan, np.nan]
    half = (size - 1) / (size + 1) if cohort.is_ratio else size / 2
    study = cohort.study([seed, 1], lambda people: np.where(HALVES[name](people), half, -half))
    split = shortcuts.trees(study, seed, **cohort.options)[1].split
    return [size, split is not None, split is not None and split.variable == name]


@tabulates(
    "Search and design",
    "People",
    "Median `detectable`",
    "Runs",
    "Subgroups found",
    "First split on the modifier",
    cases=COHORTS,
    rounding=10 * SINGLE,
)
def detectable(run: Run, design: str) -> Rows:
    """The power at the difference that a search calls detectable, in the runs where that is finite."""
    found = run(250, finds_what_it_could, design)
    size, any_split, right = found[np.isfinite(found[:, 0])].T
    yield (
        design,
        f"{COHORTS[design].n:,}",
        f"{np.median(size):.2f}",
        len(size),
        share(any_split),
        share(right),
    )


def _step(name: str, cut: float, size: float) -> tuple[str, float, Modifier]:
    return name, cut, lambda people: size * ((people[name] >= cut) - 0.5)


# A cohort, the modifier's name, its threshold and its part in the effect. A trend has none, and is best cut at 0.
THRESHOLDS = {
    "Test: a weak step": (Cohort(1500, options=_TEST), *_step("score", 0.3, 0.5)),
    "Test: a strong step": (Cohort(1500, options=_TEST), *_step("score", 0.3, 1.5)),
    "Test: whole years, skewed outcome": (Cohort(2000, "skewed", options=_TEST), *_step("age", 64.5, 1.2)),
    "Test: 80 clusters": (Cohort(2400, clusters=80, options=_TEST), *_step("score", -0.5, 0.7)),
    "Test: round cuts": (Cohort(1500, options={**_TEST, "cuts": "round"}), *_step("score", 0.5, 0.6)),
    "Validation: survival, 2 periods": (Cohort(4000, "survival", 2, 0.4), *_step("marker", 1.4, 0.3)),
    "Crossfit on all rows: ratio": (
        Cohort(2000, "binary", options=_ALL | _RATIO),
        *_step("marker", 0.7, 0.8),
    ),
    "Test: a trend, and no step": (
        Cohort(1500, options=_TEST),
        "score",
        0,
        lambda people: 0.4 * people["score"],
    ),
}


def covers_the_threshold(design: str, seed: int) -> list[float]:
    """Tell whether the first cut's range holds the truth, and its share of the people; NaN if it is on another."""
    cohort, name, truth, modifier = THRESHOLDS[design]
    study = cohort.study([seed, 2], modifier)
    search, rows = cohort.search(study, seed, max_depth=1)
    initial = grow(search, rows.building, no_progress)
    statistics = validate(search, initial, rows.validation, rows.building, no_progress)
    watch(initial.effect, initial.statistic)
    tree = select(prune(initial), statistics, TreeOptions.penalty)
    if tree.split is None or tree.split.variable != name:
        return [np.nan, np.nan]
    watch(ends := with_cut_ranges(search, tree, tree, rows.discovery).cut_range)
    values = search.comparison.cohort.covariates[name]
    return [ends[0] <= truth <= ends[1], np.mean((ends[0] <= values) & (values < ends[1]))]


@tabulates(
    "Search and design",
    "Runs with that split",
    "Coverage",
    "People in the range, median",
    cases=THRESHOLDS,
    rounding=SINGLE,
)
def cut_ranges(run: Run, design: str) -> Rows:
    """How often the range of a cut holds the true threshold, among 400 runs' first splits on the modifier."""
    found = run(400, covers_the_threshold, design)
    covered, inside = found[~np.isnan(found[:, 0])].T
    yield design, len(covered), share(covered), f"{np.median(inside):.0%}"


# What each adds to the effect. A test that knew the step or the trend would have a z of about 4.
MODIFIERS: dict[str, Modifier] = {
    "None": lambda people: 0 * people["x0"],
    "A step": lambda people: 0.75 * (people["x0"] > 0.3),
    "A trend": lambda people: 0.36 * people["x0"],
    "Both tails": lambda people: 1.2 * (people["x0"].abs() > 0.7),
}


def trial(modifier: str, n: int, seed: int) -> pd.DataFrame:
    """Draw a trial with 22 correlated numeric covariates and 8 yes/no ones, of which four predict the outcome."""
    random = np.random.default_rng([seed, 3])
    values = 0.5 * random.normal(size=(n, 1)) + np.sqrt(0.75) * random.normal(size=(n, 30))
    values[:, 14:22], values[:, 22:] = np.exp(values[:, 14:22]), values[:, 22:] > np.linspace(-0.6, 0.6, 8)
    frame = pd.DataFrame(values).add_prefix("x").assign(A=random.permutation(n) % 2)
    level = 0.3 * frame["x0"] + 0.4 * frame["x1"] + 0.3 * np.log(frame["x14"]) + 0.5 * frame["x25"]
    frame["Y"] = level + frame["A"] * (0.2 + MODIFIERS[modifier](frame)) + random.normal(size=n)
    return frame


_study = partial(sdld.Study, treatment="A", outcome="Y")
_population = cache(partial(trial, "None", 20_000, 10**6))


def splits_unannounced(modifier: str, seed: int) -> list[bool]:
    """Tell whether "crossfit" splits a trial that it takes for a cohort: at its defaults, and on all rows."""
    comparison = compare(_study(trial(modifier, 500, seed)), 1, 0, None, seed, "crossfit")
    return [shortcuts.first_test(comparison, estimation=each).p_value <= 0.05 for each in (0.4, "all")]


def splits_and_covers(modifier: str, n: int, seed: int) -> list[float]:
    """Tell whether the search for trials splits, and count its subgroups and those whose intervals cover."""
    tree, _, adjusted = shortcuts.on_all_rows(_study(trial(modifier, n, seed), randomised=True), seed)
    if not tree.children:
        return [0, 0, 0]
    people = _population()
    effects, leaves = 0.2 + MODIFIERS[modifier](people), place(tree, people)[0]
    covered = [
        covers(adjusted.estimates[leaf].effect, effects[leaves == leaf].mean()) for leaf in np.unique(leaves)
    ]
    return [1, len(covered), sum(covered)]


@tabulates(
    "Modifier",
    '"crossfit"',
    'With `estimation="all"`',
    "And `randomised=True`",
    "Its subgroups' coverage",
    cases=MODIFIERS,
    rounding=SINGLE,
)
def small_trials(run: Run, modifier: str) -> Rows:
    """How often a trial of 500 people is split, in 100 runs; as a trial in 150, or 400 with no modifier."""
    split, subgroups, covered = run(400 if modifier == "None" else 150, splits_and_covers, modifier, 500).T
    coverage = f"{covered.sum() / max(subgroups.sum(), 1):.1%} of {subgroups.sum():.0f}"
    yield modifier, *map(share, run(100, splits_unannounced, modifier).T), share(split), coverage


STUDIES = (detectable, cut_ranges, small_trials)
