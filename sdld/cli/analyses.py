"""The commands that analyse a cohort. Each imports what it needs when it runs, so that --help is quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import sdld
from sdld.cli.options import Data, EstimatorOptions, FileOptions, Progress, StudyOptions, TreeOptions
from sdld.cli.registry import command


@command
def demo(
    out: Annotated[
        Path | None, typer.Option(help="Also write the data and results here.", metavar="DIR")
    ] = None,
    progress: Progress = None,
) -> None:
    """Analyse a simulated cohort whose true subgroups are known."""
    from sdld.cli.outputs import write_result

    data = sdld.datasets.simulate_paper()
    result = sdld.discover(data.study(), progress=progress)
    truth = data.true_effect(data.frame)
    print(data.description)
    print(f"The true effect is {truth.max():g} where X2 <= 0.5, and {truth.min():g} elsewhere.\n")
    print(result.summary())
    if out is not None:
        write_result(result, out, {"simulated.csv": data.frame})


@command
def estimate(
    data: Data,
    roles: StudyOptions,
    how: EstimatorOptions,
    file: FileOptions,
    json: Annotated[bool, typer.Option("--json", help="Print {row: {column: value}}.")] = False,
) -> None:
    """Estimate the effect of one regime against another in the whole cohort."""
    from sdld.cli.inputs import analysis_arguments
    from sdld.cli.outputs import as_json

    effect = sdld.estimate(**analysis_arguments(data, file, roles, how))
    print(as_json(effect.to_frame()) if json else effect.summary())


@command
def fit(
    data: Data,
    roles: StudyOptions,
    how: EstimatorOptions,
    tree: TreeOptions,
    file: FileOptions,
    out: Annotated[
        Path | None, typer.Option(help="For result.json and subgroups.csv.", metavar="DIR")
    ] = None,
    progress: Progress = None,
) -> None:
    """Find subgroups that respond differently, and estimate their effects honestly."""
    from sdld.cli.inputs import analysis_arguments, tree_arguments
    from sdld.cli.outputs import check_folder, write_result

    if out is not None:
        check_folder(out, data)
    result = sdld.discover(
        **analysis_arguments(data, file, roles, how), **tree_arguments(tree), progress=progress
    )
    if out is not None:
        write_result(result, out)
    print(result.summary())


@command
def predict(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result.json, or its folder.")],
    data: Data,
    file: FileOptions,
    person: Annotated[str | None, typer.Option(help="An identifier to put first.", metavar="COLUMN")] = None,
) -> None:
    """Print each person's subgroup and its effect, as CSV."""
    from sdld.cli.inputs import read_people
    from sdld.data.frames import require_columns
    from sdld.data.writing import as_csv

    loaded = sdld.load(result / "result.json" if result.is_dir() else result)
    splits = loaded.tree.splits
    frame = read_people(data, file, [person, *splits["variable"][splits["cut"].isna()]])
    require_columns(frame.columns, [] if person is None else [person], "--person")
    found = loaded.predict(frame)
    found.insert(0, person or "row", frame.index if person is None else frame[person], allow_duplicates=True)
    sys.stdout.flush()
    sys.stdout.buffer.write(as_csv(found).encode())
