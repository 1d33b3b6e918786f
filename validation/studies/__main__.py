"""Run simulation studies and print their tables, check whether they have moved, or renew their stored results."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from joblib import Parallel, delayed

from validation.markdown import as_markdown
from validation.stored import RESULTS, ROOT, EditedResultError, Part, Stored
from validation.studies.catalogue import STUDIES
from validation.studies.moving import Verdict, check, renew
from validation.studies.runner import Runner
from validation.studies.study import Study, UnavailableError


def show(study: Study, run: Runner) -> None:
    """Print a study's table, without the rows whose data this machine lacks."""
    parts = {}
    for case in study.cases:
        try:
            parts[case] = Part(study.rows(run, case), {})
        except UnavailableError as error:
            print(f"{study.name} [{case}] was left out: {error}.", file=sys.stderr)
    table = Stored("", study.method, list(study.columns), parts, study.transposed).to_frame()
    print(f"{study.method}\n\n{as_markdown(table)}\n", flush=True)


def _check(study: Study, results: Path) -> dict[str, Verdict]:
    """A study's cases share their truths, so one process checks them all."""
    return {case: check(study, case, results / f"{study.name}.json") for case in study.cases}


def report_moves(studies: Sequence[Study], results: Path, jobs: int) -> int:
    """Say which rows have moved, and return 1 if any has."""
    checked = Parallel(jobs, batch_size=1, return_as="generator")(
        delayed(_check)(each, results) for each in studies
    )
    moved, unavailable = [], set()
    for study, verdicts in zip(studies, checked, strict=True):
        for case, verdict in verdicts.items():
            unavailable.update(verdict.unavailable)
            if verdict.reasons:
                moved.append(study.name)
                print(f"{study.name} [{case}] has moved: {verdict.reasons[0]}.", flush=True)
    cases = sum(len(study.cases) for study in studies)
    if unavailable:
        print(
            f"{len(unavailable)} sets of runs were not repeated, because the paths of their data are not set."
        )
    if not moved:
        print(f"None of {cases} cases has moved.")
        return 0
    print(f"{len(moved)} of {cases} cases have moved. If you meant that, rerun them:")
    print(f"    python -m validation.studies --store {' '.join(dict.fromkeys(moved))}")
    return 1


def store(study: Study, run: Runner, force: bool) -> int:
    """Renew a study's stored result. Return 1 if a case had to be left as it was."""
    is_incomplete = False
    for case, outcome in renew(study, run, RESULTS / f"{study.name}.json", force):
        print(f"{study.name} [{case}] {outcome}.", flush=True)
        is_incomplete |= outcome.startswith("was not rerun")
    return int(is_incomplete)


def main(words: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m validation.studies", description=__doc__)
    parser.add_argument("studies", nargs="+", choices=["all", *STUDIES])
    action = parser.add_mutually_exclusive_group()
    action.add_argument(
        "--check", action="store_true", help="repeat the first seeds, and name what has moved"
    )
    action.add_argument("--store", action="store_true", help="rerun the rows that have moved, and store them")
    action.add_argument("--scale", type=float, default=1.0, help="multiply the number of runs")
    parser.add_argument("--force", action="store_true", help="with --store, rerun every row")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster")
    parser.add_argument(
        "--checkpoints",
        type=Path,
        default=ROOT / "build" / "studies",
        metavar="DIR",
        help="keep runs here, and resume from them; by default build/studies",
    )
    given = parser.parse_args(words)
    if given.force and not given.store:
        parser.error("--force needs --store")
    studies = [STUDIES[name] for name in (STUDIES if "all" in given.studies else given.studies)]
    if given.check:
        return report_moves(studies, RESULTS, given.jobs)
    run = Runner(given.scale, given.jobs, given.scheduler, given.checkpoints)
    if given.store:
        status = max([store(study, run, given.force) for study in studies])
        print("Now write the manual's figures: python -m validation.figures")
        return status
    for study in studies:
        show(study, run)
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except EditedResultError as error:
        sys.exit(str(error))
