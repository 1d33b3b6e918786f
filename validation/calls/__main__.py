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


def check_fixed(rewrite: bool) -> list[str]:
    """Print the largest differences of the fixed calls, and return those out of tolerance."""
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
    rows = [(f"{tolerance:g}", len(each) // 2, f"{max(each):.1e}") for tolerance, each in largest.items()]
    print(
        as_markdown(pd.DataFrame(rows, columns=["Tolerance", "Fixed calls", "Largest difference"])),
        end="\n\n",
    )
    return faults


def check_random(seeds: range) -> list[str]:
    """Print how the random calls fall into classes, and return those that nothing explains."""
    judged = pd.DataFrame(map(judge, seeds), index=seeds, columns=["kind", "gap"])
    rows = []
    for name, meaning in CLASSES.items():
        found = judged["gap"][judged["kind"] == name]
        rows.append((name, len(found), f"{found.max():.1e}" if found.notna().any() else "", meaning))
    print(
        as_markdown(pd.DataFrame(rows, columns=["Class", "Random calls", "Largest", "Meaning"])), end="\n\n"
    )
    return [f"seed {seed}: {gap:.1e}" for seed, gap in judged["gap"][judged["kind"] == "unexplained"].items()]


def main() -> int:
    """Run the suite. The status is 1 if anything is out of tolerance and unexplained."""
    parser = argparse.ArgumentParser(prog="python -m validation.calls", description=__doc__)
    parser.add_argument("--random", type=int, default=0, metavar="N", help="the number of random calls")
    parser.add_argument("--seed", type=int, default=0, help="the first of their seeds")
    parser.add_argument("--record", action="store_true", help="replace the recorded answers with R's")
    arguments = parser.parse_args()
    print(", ".join(f"{name} {version}" for name, version in versions().items()), end="\n\n")
    faults = check_fixed(arguments.record)
    if arguments.random:
        faults += check_random(range(arguments.seed, arguments.seed + arguments.random))
    print("\n".join(faults) or "No difference is out of tolerance and unexplained.")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
