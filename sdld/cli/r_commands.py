"""The commands that involve R."""

from pathlib import Path
from typing import Annotated

import typer

import sdld
from sdld import defaults
from sdld.cli.options import Data, EstimatorOptions, FileOptions, Progress, StudyOptions, TreeOptions
from sdld.cli.registry import app, command
from sdld.cli.values import as_arguments


@command
def crosscheck(
    data: Data,
    roles: StudyOptions,
    how: EstimatorOptions,
    tree: TreeOptions,
    file: FileOptions,
    result: Annotated[
        Path | None,
        typer.Option(help="Check this result.json instead of fitting a new tree.", metavar="FILE"),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(help="The largest difference that counts as agreement.", metavar="X")
    ] = defaults.TOLERANCE,
    seed: Annotated[
        int, typer.Option(help="The random seed for dividing the rows.", metavar="N")
    ] = defaults.SEED,
    progress: Progress = None,
) -> None:
    """Recompute an analysis with R's ltmle, and compare. Exits with 1 if they disagree."""
    from sdld.cli.inputs import analysis_arguments, left_to_result, read_result
    from sdld.r.calling import versions

    found = None if result is None else read_result(result)
    arguments = analysis_arguments(data, file, roles, how, found)
    if found is None:
        if how.method != "crossfit":
            versions()  # Before a long run, say if ltmle is missing.
        found = sdld.discover(**arguments, **as_arguments(tree), seed=seed, progress=progress)
    given = left_to_result(how, arguments)
    for name in ("method", "contrast", "population"):
        if given.pop(name, None) not in (None, found.settings[name]):
            raise sdld.DataError(
                f"That result was made with --{name} {found.settings[name]}. Give the same, or none."
            )
    check = sdld.r.crosscheck(found, **given, tolerance=tolerance)
    print(check.summary())
    raise typer.Exit(0 if check.agrees else 1)


@app.command(short_help="Check R, rpy2 and ltmle, and say how to mend what is missing.")
def doctor() -> None:
    """Check R, rpy2 and ltmle, and say how to mend what is missing. Exits with 1 if something is."""
    from sdld.r.doctor import diagnose

    requirements = diagnose()
    print(f"sdld {sdld.__version__} works without R. Only sdld.r and sdld crosscheck need these:")
    for requirement in requirements:
        print(f"  {requirement.piece:<6} {requirement.state}")
        if requirement.remedy:
            print(f"         run: {requirement.remedy}")
    raise typer.Exit(int(any(requirement.remedy for requirement in requirements)))
