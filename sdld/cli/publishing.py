"""The options for what is written of a result, and the command that writes it again from a saved one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from sdld.cli.options import panel
from sdld.cli.registry import command

_output = panel("Report")


@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    """What leaves the analysis."""

    min_cell: Annotated[
        int | None,
        _output(
            "Let out no count below K: suppress small counts, and round all others to the nearest 5.", "K"
        ),
    ] = None
    export: Annotated[
        bool,
        _output(
            "Write the tables (CSV, Word, LaTeX) and figures (PDF, SVG) to the folder manuscript. Default: yes.",
            None,
            "--export/--no-export",
        ),
    ] = True


@dataclass(frozen=True, kw_only=True)
class RobustnessOptions:
    """Further analyses for the report."""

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


@command
def report(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result.json, or its folder.")],
    output: OutputOptions,
    out: Annotated[
        Path,
        typer.Option(
            help="Write here. With --min-cell, a result.json without small counts too.", metavar="DIR"
        ),
    ],
) -> None:
    """Write a saved result's report, tables and figures. It needs no data."""
    from sdld.cli.inputs import read_result
    from sdld.cli.outputs import check_folder, result_files, write_result

    is_changed = output.min_cell is not None
    source = result / "result.json" if result.is_dir() else result
    check_folder(out, [source], result_files(output.export, saved=is_changed))
    loaded = read_result(result)
    shown = loaded if output.min_cell is None else loaded.suppressed(output.min_cell)
    write_result(shown, out, output.export, saved=is_changed)
