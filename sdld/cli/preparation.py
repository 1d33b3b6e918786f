"""The command that turns records into a cohort."""

from pathlib import Path
from typing import Annotated

import typer

from sdld.cli.options import FileOptions, VisitOptions
from sdld.cli.registry import command
from sdld.cli.spelling import COMMAND
from sdld.cli.values import as_arguments
from sdld.messages import spelled_by


@command
def prepare(
    visits: Annotated[
        Path,
        typer.Argument(
            metavar="VISITS",
            help="A table with one row for each person, interval or visit.",
            show_default=False,
        ),
    ],
    rules: VisitOptions,
    file: FileOptions,
    out: Annotated[
        Path,
        typer.Option(
            help="The folder for cohort.csv, study.toml and the tables.", metavar="DIR", show_default=False
        ),
    ],
    context: typer.Context,
) -> None:
    """Turn records into a cohort for fit and estimate."""
    from sdld.cli.outputs import check_folder
    from sdld.cli.preparation_inputs import prepare_files, read_sources
    from sdld.cli.preparation_outputs import FILES, write_cohort

    given = as_arguments(rules)
    sources = read_sources(given.pop("sources", []))
    files = [options["file"] for options in sources.values() if "file" in options]
    check_folder(out, [visits, given.get("people"), context.params["config"], *files], FILES)
    with spelled_by(COMMAND):  # The notes go into study.toml, for other commands to repeat.
        study = prepare_files(visits, file, given, sources)
    write_cohort(study, out)
    print(repr(study))
