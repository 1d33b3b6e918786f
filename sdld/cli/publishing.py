"""The options for what is written of a result, and the command that writes it again from a saved one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from sdld.cli.options import panel
from sdld.cli.registry import command

_output = panel("Report")


MinCell = Annotated[
    int | None,
    _output("Let out no count below K: suppress small counts, and round all others to the nearest 5.", "K"),
]


Details = Annotated[
    bool,
    _output(
        "Also print the remedies for any cautions, the notes and further tables.",
        None,
        "--details/--no-details",
    ),
]


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    """What `sdld fit` adds to its report, and leaves out of it."""

    sensitivity: Annotated[
        bool,
        _output(
            "Also estimate the subgroups' effects by the other method, other estimators, other bounds on g and less "
            "history.",
            None,
            "--sensitivity/--no-sensitivity",
        ),
    ] = False
    stability: Annotated[
        int | None, _output("Also find the tree in N other divisions of the rows, and count its splits.", "N")
    ] = None
    min_cell: MinCell = None
    details: Details = False
    rds: Annotated[
        bool, _output("Also write result.rds, a list for R, to --out.", None, "--rds/--no-rds")
    ] = False
    export: Annotated[
        bool,
        _output(
            "Also write the tables (CSV, Word, LaTeX) and the figures (PDF, SVG) to the folder manuscript in --out.",
            None,
            "--export/--no-export",
        ),
    ] = False


@command
def report(
    result: Annotated[
        Path,
        typer.Argument(metavar="RESULT", help="A result.json, forest.json or landmarks.json, or its folder."),
    ],
    out: Annotated[
        Path,
        typer.Option(
            help="Write here. With --min-cell it must not be the result's own folder.", metavar="DIR"
        ),
    ],
    min_cell: MinCell = None,
) -> None:
    """Write a saved result's report, and its tables and figures for a manuscript. It needs no data."""
    from sdld.cli.inputs import read_saved
    from sdld.cli.outputs import check_folder, files_of, result_files, write_result
    from sdld.storage.paths import same_file

    loaded = read_saved(result)
    names = files_of(loaded)
    source = result / names[1] if result.is_dir() else result
    saves = min_cell is not None or not same_file(out / names[1], source)
    check_folder(out, [source], result_files(export=True, saves=saves, names=names))
    write_result(loaded if min_cell is None else loaded.suppressed(min_cell), out, export=True, saves=saves)
