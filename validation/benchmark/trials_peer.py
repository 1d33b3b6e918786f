"""The per-protocol risks of pySEQTarget. This script runs in that package's own environment, without sdld.

Its arguments are a Parquet file, the periods, the share of non-starters to keep, and the most memory in GB.
"""

import json
import os
import resource
import sys
import threading
import time

import polars
from pySEQTarget import SEQopts, SEQuential


def report(**found: object) -> None:
    """Print what was found, with the peak memory in GB."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(json.dumps(found | {"peak": peak}), flush=True)


def guard(most: float) -> None:
    """End this process before it takes the machine's memory."""
    while resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9 < most:
        time.sleep(0.1)
    report()
    os._exit(0)


if __name__ == "__main__":
    path, periods, kept, most = sys.argv[1], int(sys.argv[2]), *map(float, sys.argv[3:])
    threading.Thread(target=guard, args=[most], daemon=True).start()
    rows = polars.read_parquet(path)
    sampling = {"selection_random": True, "selection_sample": kept} if kept < 1 else {}
    options = SEQopts(
        followup_max=periods - 1, weighted=True, weight_preexpansion=True, km_curves=True, **sampling
    )
    columns = (
        "id",
        "month",
        "eligible",
        "drug",
        "outcome",
        ["severity", "pulse"],
        ["age", "sex", "diabetes"],
    )
    start = time.process_time()
    trials = SEQuential(rows, *columns, method="censoring", parameters=options)
    trials.expand()
    expanded = time.process_time()
    entered = trials.DT.filter(polars.col("followup") == 0).height
    trials.fit()
    trials.survival()
    report(rows=entered, prepare=expanded - start, analysis=time.process_time() - expanded)
