r"""Compare the person-trials of `prepare(trials=)` with those of TrialEmulation or pySEQTarget.

The file has a row for each person and period. The peer is your own installation, and runs in a process of its own:

    python -m validation.peer_trials pySEQTarget SEQdata.rda --program other-venv/bin/python \
        --columns ID time eligible tx_init outcome

Without a file, it compares them on simulated records, and `--record` stores the peer's answers for the tests.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import sdld

FIXTURES = Path(__file__).parent / "recorded" / "trials"
COLUMNS = ["id", "period", "eligible", "treatment", "outcome"]

# Each reads the records from its first argument, and writes its intention-to-treat expansion to the second.
_TRIAL_EMULATION = """
files <- commandArgs(TRUE)
rows <- TrialEmulation::data_preparation(read.csv(files[1]), estimand_type = "ITT", quiet = TRUE)$data
write.csv(with(rows, data.frame(id, trial = trial_period, followup = followup_time, treatment, outcome)), files[2])
cat(format(packageVersion("TrialEmulation")))
"""
# It wants each person's periods to count from 0, so they are moved there and back.
_PYSEQTARGET = """
import sys, importlib.metadata, polars as pl
from pySEQTarget import SEQopts, SEQuential
data = pl.read_csv(sys.argv[1]).with_columns(first=pl.col("period").min().over("id"))
moved = data.with_columns(time=pl.col("period") - pl.col("first")).drop("period", "first")
options = SEQopts(expand_only=True, seed=1)
rows = SEQuential(moved, "id", "time", "eligible", "treatment", "outcome", parameters=options).expand()
rows = rows.join(data.select("id", "first").unique(), on="id")
rows.select("id", pl.col("trial") + pl.col("first"), "followup", "treatment", "outcome").write_csv(sys.argv[2])
print(importlib.metadata.version("pySEQTarget"), end="")
"""
PEERS = {
    "TrialEmulation": ("Rscript", "-e", _TRIAL_EMULATION),
    "pySEQTarget": (sys.executable, "-c", _PYSEQTARGET),
}


def simulate(people: int = 40, seed: int = 0) -> pd.DataFrame:
    """Return records of people who come late, leave early, start and stop treatment, and are eligible at times."""
    random, rows = np.random.default_rng(seed), []
    for person in range(1, people + 1):
        treated = False
        for period in range(random.choice([0, 0, 1, 3]), random.choice([6, 9, 12, 12])):
            eligible = not treated and random.random() < 0.8
            treated ^= random.random() < 0.25
            rows.append((person, period, eligible, treated, event := random.random() < 0.06))
            if event:
                break
    return pd.DataFrame(rows, columns=COLUMNS).astype(int)


def by_peer(records: pd.DataFrame, peer: str, program: str | None, periods: int) -> tuple[pd.DataFrame, str]:
    """Return the peer's person-trials over their first `periods`, and its version."""
    usual, *arguments = PEERS[peer]
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("records.csv", "trials.csv")]
        records.to_csv(files[0], index=False)
        command = [program or usual, *arguments, *files]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        rows = pd.read_csv(files[1])
    trials = rows[rows["followup"] < periods].sort_values("followup").groupby(["id", "trial"])
    found = trials.agg(treated=("treatment", "first"), time=("followup", "size"), event=("outcome", "max"))
    return found.astype(int), printed.split()[-1]


def by_sdld(records: pd.DataFrame, periods: int) -> pd.DataFrame:
    """Return the same from `prepare`. With `washout=0`, eligibility alone decides who enters."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdld.DataWarning)
        study = sdld.prepare(
            records,
            person="id",
            time="period",
            duration=1,
            treatment="treatment",
            outcome="outcome",
            where="eligible == 1",
            time_zero=0,
            periods=periods,
            trials=int(records["period"].max()) + 1,
            washout=0,
        )
    ends = (
        study.follow_up.query("status != 'excluded'").astype({"trial": int}).set_index("trial", append=True)
    )
    treated = study.frame.astype({"trial": int}).set_index(["id", "trial"])["treatment_0"]
    return pd.DataFrame(
        {"treated": treated, "time": ends["time"], "event": ends["status"] == "event"}
    ).astype(int)


def differences(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, int]:
    """Count the person-trials that only one side has, and the shared ones that differ in each column."""
    shared = ours.index.intersection(theirs.index)
    counts = {"only in sdld": len(ours) - len(shared), "only in the peer": len(theirs) - len(shared)}
    return counts | (ours.loc[shared] != theirs.loc[shared]).sum().to_dict()


def main() -> int:
    """Print the comparison, and return 1 if anything differs."""
    parser = argparse.ArgumentParser(
        prog="python -m validation.peer_trials",
        description=__doc__,
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("file", nargs="?", help="any file that sdld.read_table reads")
    parser.add_argument("--program", help="the Rscript or the Python that has the peer")
    parser.add_argument(
        "--columns", nargs=5, default=COLUMNS, help=f"the file's names for {', '.join(COLUMNS)}"
    )
    parser.add_argument("--periods", type=int, default=6, help="the length of each trial")
    parser.add_argument(
        "--record", action="store_true", help="store the simulated records and the peer's answers"
    )
    given = parser.parse_args()
    if given.record and given.file:
        parser.error("only the simulated records can be recorded")
    records = simulate() if given.file is None else sdld.read_table(given.file)[given.columns]
    records = records.set_axis(COLUMNS, axis="columns").sort_values(["id", "period"]).convert_dtypes()
    theirs, version = by_peer(records, given.peer, given.program, given.periods)
    if given.record:
        records.to_csv(FIXTURES / "records.csv", index=False, lineterminator="\n")
        theirs.to_csv(FIXTURES / f"{given.peer}.csv", lineterminator="\n")
    counts = differences(by_sdld(records, given.periods), theirs)
    print(
        f"{given.peer} {version}: {len(theirs):,} person-trials of {theirs.index.get_level_values('id').nunique():,} "
        f"people, {theirs['treated'].sum():,} treated at the start, with {theirs['time'].sum():,} periods and "
        f"{theirs['event'].sum():,} events.\nDifferences: {counts}"
    )
    return int(any(counts.values()))


if __name__ == "__main__":
    sys.exit(main())
