"""Compare sdld.ltmle and sdld.ltmle_msm with R's ltmle, live, and print the largest differences."""

from __future__ import annotations

import argparse
import sys

import pandas as pd

from sdld.r.calling import versions
from validation.calls.answers import gaps, native_answers, r_answers
from validation.calls.cases import fixed_calls
from validation.calls.matrices import record_matrices
from validation.calls.random_calls import CLASSES, judge
from validation.calls.recording import record, recorded
from validation.markdown import as_markdown
from validation.stored import store_table

Row = tuple[str, int, str]


def check_fixed(rewrite: bool) -> tuple[list[Row], list[str]]:
    """Return the largest differences of the fixed calls, and those out of tolerance."""
    calls = fixed_calls()
    live = {name: r_answers(call) for name, call in calls.items()}
    if rewrite:
        record(live, versions())
        record_matrices()
    faults, largest = [], {}
    for name, call in calls.items():
        ours = native_answers(call)
        for source, theirs in (("R", live[name]), ("the recording", recorded()["calls"][name])):
            found = gaps(ours, theirs)
            largest.setdefault(call.tolerance, []).append(max(found.values()))
            if max(found.values()) > call.tolerance:
                faults.append(f"{name} against {source}: {found}")
    names = ("Fixed, one or more for each argument", "Fixed, where R may use its minimiser")
    groups = zip(names, (largest[tolerance] for tolerance in sorted(largest)), strict=False)
    return [(name, len(each) // 2, f"{max(each):.1e}") for name, each in groups], faults


def check_random(seeds: range) -> tuple[list[Row], list[str]]:
    """Return how the random calls fall into classes, and those that nothing explains."""
    judged = pd.DataFrame(map(judge, seeds), index=seeds, columns=["kind", "gap"])
    rows = []
    for name, title in CLASSES.items():
        if len(found := judged["gap"][judged["kind"] == name]):
            rows.append((title, len(found), f"{found.max():.1e}" if found.notna().any() else ""))
    unexplained = judged["gap"][judged["kind"] == "unexplained"]
    return rows, [f"seed {seed}: {gap:.1e}" for seed, gap in unexplained.items()]


def main() -> int:
    """Run the suite. The status is 1 if anything is out of tolerance and unexplained."""
    parser = argparse.ArgumentParser(prog="python -m validation.calls", description=__doc__)
    parser.add_argument("--random", type=int, default=0, metavar="N", help="the number of random calls")
    parser.add_argument("--seed", type=int, default=0, help="the first of their seeds")
    parser.add_argument("--record", action="store_true", help="replace the recorded answers with R's")
    parser.add_argument("--store", action="store_true", help="replace the stored result")
    arguments = parser.parse_args()
    print(", ".join(f"{name} {version}" for name, version in versions().items()), end="\n\n")
    fixed, faults = check_fixed(arguments.record)
    random, unexplained = check_random(range(arguments.seed, arguments.seed + arguments.random))
    faults += unexplained
    table = pd.DataFrame(fixed + random, columns=["Calls", "Count", "Largest difference"])
    print(as_markdown(table), end="\n\n")
    if arguments.store:
        method = f"The fixed calls, and {arguments.random} random ones from seed {arguments.seed}"
        store_table("calls", table, f"{parser.prog} --random {arguments.random} --store", method, versions())
    print("\n".join(faults) or "No difference is out of tolerance and unexplained.")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
