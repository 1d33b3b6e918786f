"""Compare sdld with R's ltmle and the reference tree, live, and print the largest differences."""

from __future__ import annotations

import argparse
import sys

import pandas as pd
from joblib import Parallel, delayed

from sdld.r.calling import versions
from validation.markdown import as_markdown
from validation.parity.answers import live_answers
from validation.parity.cases import fixed_cases
from validation.parity.differences import differences, failures, table
from validation.parity.random_cases import CLASSES, judge
from validation.parity.recording import record, recorded
from validation.stored import store_table


def check_fixed(parallel: Parallel, rewrite: str | None) -> tuple[pd.DataFrame, list[str]]:
    """Return the table for the fixed cases, and what is out of tolerance."""
    live = dict(zip(fixed_cases(), parallel(map(delayed(live_answers), fixed_cases())), strict=True))
    if rewrite:
        record(
            {name: theirs for name, (_, theirs, _) in live.items() if rewrite == "all" or not recorded(name)}
        )
    found = {name: differences(ours, theirs) for name, (ours, theirs, _) in live.items()}
    largest = table(found)
    for name, (_, theirs, grown_on_r) in live.items():
        found[f"the recording of {name}"] = differences(recorded(name), theirs)
        if grown_on_r:
            found[f"{name} grown with Ltmle()"] = differences(
                grown_on_r, {key: theirs[key] for key in grown_on_r}
            )
    return largest, [f"{name}: {failures(each)}" for name, each in found.items() if failures(each)]


def check_random(parallel: Parallel, seeds: range) -> tuple[pd.DataFrame, list[str]]:
    """Return how the random cases fall into classes, and those that nothing explains."""
    judged = dict(zip(seeds, parallel(map(delayed(judge), seeds)), strict=True))
    rows = []
    for name, meaning in CLASSES.items():
        members = [found for kind, found in judged.values() if kind == name]
        gaps = pd.Series(
            [max(each[q][0] for q in ("mean", "effect")) for each in members if each], dtype=float
        )
        shown = [
            f"{gap:.1e}" if len(gaps) and name != "no events" else "" for gap in (gaps.median(), gaps.max())
        ]
        rows.append((name, len(members), *shown, meaning))
    columns = ["Class", "Cases", "Median difference", "Largest", "Meaning"]
    return pd.DataFrame(rows, columns=columns), [
        f"seed {seed}: {failures(found)}" for seed, (kind, found) in judged.items() if kind == "unexplained"
    ]


def main() -> int:
    """Run the suite. The status is 1 if anything is out of tolerance and unexplained."""
    parser = argparse.ArgumentParser(prog="python -m validation.parity", description=__doc__)
    parser.add_argument("--random", type=int, default=500, metavar="N", help="the number of random cases")
    parser.add_argument("--seed", type=int, default=0, help="the first of their seeds")
    parser.add_argument(
        "--record",
        nargs="?",
        const="all",
        choices=("all", "new"),
        help="record R's answers, to all cases or to new ones",
    )
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
    parser.add_argument("--store", action="store_true", help="replace the stored results")
    arguments = parser.parse_args()
    print(", ".join(f"{name} {version}" for name, version in versions().items()), end="\n\n")
    seeds = range(arguments.seed, arguments.seed + arguments.random)
    with Parallel(arguments.jobs) as parallel:
        fixed, faults = check_fixed(parallel, arguments.record)
        random, unexplained = check_random(parallel, seeds)
    faults += unexplained
    for name, method, found in (
        ("parity_fixed", f"{len(fixed_cases())} fixed cases", fixed),
        ("parity_random", f"{len(seeds)} random cases, from seed {seeds.start}", random),
    ):
        print(f"{method}\n\n{as_markdown(found)}\n")
        if arguments.store:
            store_table(name, found, f"{parser.prog} --store", method, versions())
    print("\n".join(faults) or "No difference is out of tolerance and unexplained.")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
