"""The commands. Each imports what it needs when it runs, so that --help is quick."""

import inspect
import re
import sys
import warnings
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import sdld
from sdld.cli.options import Config, Data, EstimatorOptions, FileOptions, Progress, StudyOptions, TreeOptions

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _command(function: Callable[..., None]) -> Callable[..., None]:
    """Register a command, with the fields of each dataclass among its parameters as options."""
    parameters = inspect.signature(function).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in parameters.items() if is_dataclass(p.annotation)}

    def run(config: Path | None, **given: Any) -> None:
        grouped = {n: kind(**{f.name: given.pop(f.name) for f in fields(kind)}) for n, kind in groups.items()}
        function(**grouped, **given)

    flat = [parameter for name, parameter in parameters.items() if name not in groups]
    flat.append(inspect.Parameter("config", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Config))
    flat += [
        parameter for kind in groups.values() for parameter in inspect.signature(kind).parameters.values()
    ]
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    app.command(function.__name__, help=function.__doc__)(run)
    return function


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sdld {sdld.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Who responds differently to a treatment? Subgroup Discovery for Longitudinal Data."""


@_command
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


@_command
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


@_command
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


@_command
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
    frame = read_people(data, file, [person])
    require_columns(frame.columns, [] if person is None else [person], "--person")
    found = loaded.predict(frame)
    found.insert(0, person or "row", frame.index if person is None else frame[person], allow_duplicates=True)
    sys.stdout.write(as_csv(found))


def _tell(kind: str, message: object) -> None:
    """Print a message of the library's, with its arguments spelled as options."""
    from sdld.report.layout import paragraph

    text = str(message).replace("survival=True", "--survival").replace("survival=False", "--no-survival")
    text = text.replace("baseline=[...]", "--baseline").replace("time_varying=[[...], ...]", "--time-varying")
    names = "|".join(option.name for group in (StudyOptions, TreeOptions) for option in fields(group))
    text = re.sub(rf"(?<![\w'])({names})=(\d?)", lambda m: f"--{m[1].replace('_', '-')} {m[2]}".strip(), text)
    print(paragraph(f"{kind}: {text}"), file=sys.stderr)


def main() -> None:
    """Run the command. A refusal exits with 2, and shows no traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _tell("Warning", message)
        try:
            app(prog_name="sdld")
        except ValueError as error:
            if not isinstance(error, sdld.DataError):
                raise
            _tell("Error", error)
            sys.exit(2)
