"""Search with fresh seeds for records on which `prepare` and the reference differ, and print the smallest."""

from __future__ import annotations

import argparse
import sys

from sdld.records import batches
from validation.records.histories import LAYOUTS
from validation.records.search import search


def main() -> int:
    """Run the search, and return 1 if it finds a difference."""
    parser = argparse.ArgumentParser(prog="python -m validation.records", description=__doc__)
    parser.add_argument("--examples", type=int, default=1000, help="the number of cohorts to draw")
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=LAYOUTS, help="the layouts to draw")
    parser.add_argument("--trials", action="store_true", help="draw sequential trials")
    parser.add_argument("--batch", type=int, default=batches.BATCH, help="the number of people in a batch")
    arguments = parser.parse_args()
    batches.BATCH = arguments.batch
    try:
        tally = search(arguments.layouts, arguments.examples, trials=arguments.trials)
    except AssertionError as difference:
        print(difference)
        return 1
    for name, count in sorted(tally.items()):
        print(f"{count:8} {name}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
