"""The commands that analyse a cohort, or use a saved result. Each imports what it needs, so that --help is quick."""

from pathlib import Path
from typing import Annotated

import typer

import sdld
from sdld import defaults
from sdld.cli.options import (
    Bootstrap,
    Data,
    EstimatorOptions,
    FileOptions,
    FollowUp,
    ForestOptions,
    PrivacyOptions,
    Progress,
    ReportOptions,
    RunOptions,
    StudyOptions,
    SummaryOptions,
    TreeOptions,
)
from sdld.cli.registry import command
from sdld.cli.values import as_arguments


@command
def demo(
    out: Annotated[
        Path | None, typer.Option(help="Also write the data and results here.", metavar="DIR")
    ] = None,
    progress: Progress = None,
) -> None:
    """Analyse a simulated clinic, whose true subgroups are known, from its raw visits."""
    from sdld.cli.outputs import check_folder, print_summary, write_result

    if out is not None:
        check_folder(out)
    data = sdld.datasets.simulate_clinic(12_000, treated_share=0.4)
    study = data.study()
    result = sdld.discover(study, progress=progress)
    truth = data.true_effect(study.frame).groupby(study.frame["sex"], observed=True).first()
    print(
        f"Simulated data: the true effect is {truth['female']:g} kg for women and {truth['male']:g} kg for men.\n"
    )
    if out is not None:
        write_result(result, out, tables={"simulated.csv": study.frame})
    print_summary(result.summary)


@command
def estimate(
    data: Data,
    roles: StudyOptions,
    how: EstimatorOptions,
    run: RunOptions,
    file: FileOptions,
    shown: SummaryOptions,
    json: Annotated[bool, typer.Option("--json", help="Print the table as JSON, at full precision.")] = False,
    bootstrap: Bootstrap = defaults.BOOTSTRAP,
    out: Annotated[Path | None, typer.Option(help="Write effect.html here.", metavar="DIR")] = None,
) -> None:
    """Estimate the effect of one regime against another in the whole cohort."""
    from sdld.cli.inputs import analysis_arguments
    from sdld.cli.outputs import EFFECT_FILE, as_json, check_output, print_summary, write_effect

    check_output(out, data, [EFFECT_FILE], shown.min_cell)
    effect = sdld.estimate(
        **analysis_arguments(data, file, roles, how), bootstrap=bootstrap, **run.arguments()
    )
    effect = shown.applied(effect)
    if out is not None:
        write_effect(effect, out)
    if json:
        print(as_json(effect.to_frame()))
    else:
        print_summary(lambda: effect.summary(details=shown.details))


@command
def fit(
    data: Data,
    roles: StudyOptions,
    how: EstimatorOptions,
    tree: TreeOptions,
    run: RunOptions,
    file: FileOptions,
    report: ReportOptions,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Write result.json, overall.csv, subgroups.csv and report.html here.", metavar="DIR"
        ),
    ] = None,
    bootstrap: Bootstrap = defaults.BOOTSTRAP,
    follow_up: FollowUp = None,
) -> None:
    """Find subgroups that respond differently, and estimate their effects honestly."""
    from sdld.cli.inputs import analysis_arguments
    from sdld.cli.outputs import RDS_FILE, check_output, print_summary, result_files, write_result
    from sdld.errors import whole_number

    check_output(
        out, data, [*result_files(report.export), *([RDS_FILE] if report.rds else [])], report.min_cell
    )
    if out is None and (report.export or report.rds):
        option = "--export" if report.export else "--rds"
        raise sdld.DataError(f"{option} writes files, and needs a folder for them. Give --out.")
    whole_number(bootstrap, "bootstrap", 0, defaults.MOST_DRAWS)
    if report.sensitivity and as_arguments(tree).get("estimation") == 0:
        raise sdld.DataError(
            "--sensitivity needs effects, and --estimation 0 withholds them. Leave one of them out."
        )
    analysis = analysis_arguments(data, file, roles, how, follow_up=follow_up)
    arguments = analysis | as_arguments(tree) | run.arguments()
    found: list[sdld.Stability | sdld.Sensitivity] = []
    if report.stability is not None:  # First, as it refuses some options that the search takes.
        own = dict(arguments)
        if not bootstrap:
            arguments["checkpoint"] = None
        elif run.checkpoint is not None:
            own["checkpoint"] = run.checkpoint.with_stem(f"{run.checkpoint.stem}-stability")
        found.append(sdld.stability(**own, repeats=report.stability))
    result = report.applied(sdld.discover(**arguments, bootstrap=bootstrap))
    if report.sensitivity:
        same = {
            name: analysis[name] for name in ("study", "treated", "control", "estimator") if name in analysis
        }
        found.append(sdld.sensitivity(result=result, **same, progress=run.progress))
    result = result.including(*found)
    if out is not None:
        write_result(result, out, export=report.export, rds=report.rds)
    print_summary(
        lambda: "\n\n".join([result.summary(details=report.details), *(each.summary() for each in found)])
    )


@command
def trajectories(
    data: Data,
    roles: StudyOptions,
    how: EstimatorOptions,
    run: RunOptions,
    file: FileOptions,
    result: Annotated[
        Path | None, typer.Option(help="By the subgroups in this result.json.", metavar="FILE")
    ] = None,
    monotone: Annotated[bool, typer.Option(help="Keep risk curves from falling over time.")] = False,
    simultaneous: Annotated[
        bool, typer.Option(help="Add a 95% band that holds at all of a curve's times at once.")
    ] = False,
    bootstrap: Bootstrap = defaults.BOOTSTRAP,
) -> None:
    """Print each regime's mean and the effect at every time, as CSV."""
    from sdld.cli.inputs import analysis_arguments, left_to_result, read_result
    from sdld.cli.outputs import print_csv

    by = None if result is None else read_result(result)
    arguments = left_to_result(how, analysis_arguments(data, file, roles, how, by)) | run.arguments()
    table = sdld.trajectories(
        **arguments, by=by, monotone=monotone, simultaneous=simultaneous, bootstrap=bootstrap
    )
    print_csv(table.reset_index())


@command
def stability(
    data: Data,
    roles: StudyOptions,
    how: EstimatorOptions,
    tree: TreeOptions,
    run: RunOptions,
    file: FileOptions,
    repeats: Annotated[int, typer.Option(help="The number of divisions.", metavar="N")] = defaults.REPEATS,
    out: Annotated[Path | None, typer.Option(help="Write the tables here, as CSV.", metavar="DIR")] = None,
) -> None:
    """Find the tree for many random divisions of the rows, and count what it splits on."""
    from sdld.cli.inputs import analysis_arguments
    from sdld.cli.outputs import check_folder, print_summary, write_folder
    from sdld.files.spreadsheets import as_csv

    if out is not None:
        check_folder(
            out, [data], [f"stability_{name}.csv" for name in ("sizes", "variables", "cuts", "splits")]
        )
    arguments = analysis_arguments(data, file, roles, how) | as_arguments(tree) | run.arguments()
    found = sdld.stability(**arguments, repeats=repeats)
    if out is not None:
        tables = {name: getattr(found, name).reset_index() for name in ("sizes", "variables", "cuts")}
        tables["splits"] = found.splits
        write_folder(out, {f"stability_{name}.csv": as_csv(table) for name, table in tables.items()})
    print_summary(found.summary)


@command
def forest(
    data: Data,
    roles: StudyOptions,
    how: EstimatorOptions,
    trees: ForestOptions,
    run: RunOptions,
    file: FileOptions,
    shown: SummaryOptions,
    result: Annotated[
        Path | None,
        typer.Option(help="Say whether the subgroups in this result.json are enough.", metavar="FILE"),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Write forest.json, forest.html, the importance and, without --min-cell, the predictions here.",
            metavar="DIR",
        ),
    ] = None,
) -> None:
    """Predict each person's effect from their baseline, by the method crossfit, and test the predictions."""
    from sdld.cli.inputs import analysis_arguments, read_result
    from sdld.cli.outputs import FOREST_FILES, check_output, print_summary, write_forest
    from sdld.tree.prespecified.reading import given_tree

    check_output(out, data, FOREST_FILES, shown.min_cell)
    tree = None if result is None else read_result(result).tree
    arguments = analysis_arguments(data, file, roles, how) | as_arguments(trees) | run.arguments()
    if tree is not None:  # One that does not fit the study is refused before the long run.
        given_tree(arguments["study"].internal, tree)
    arguments["method"] = how.method or defaults.FOREST_METHOD
    found = sdld.forest(**arguments)
    found = shown.applied(found)
    if out is not None:
        write_forest(found, tree, arguments["study"].internal.labels.rename(roles.person or "row"), out)
    print_summary(lambda: found.summary(tree, details=shown.details))


@command
def landmarks(
    data: Data,
    roles: StudyOptions,
    how: EstimatorOptions,
    tree: TreeOptions,
    run: RunOptions,
    file: FileOptions,
    shown: SummaryOptions,
    at: Annotated[
        list[str] | None,
        typer.Option(
            help="The landmarks, counting the treatment columns from 0, as in 0,2. Default: all.",
            metavar="NUMBERS",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Write landmarks.json, landmarks.html and two tables as CSV here.", metavar="DIR"),
    ] = None,
    bootstrap: Bootstrap = defaults.BOOTSTRAP,
    follow_up: FollowUp = None,
) -> None:
    """Find the subgroups before each treatment, among those still at risk, from their history so far."""
    from sdld.cli.inputs import analysis_arguments, landmark_numbers
    from sdld.cli.outputs import LANDMARK_FILES, check_output, print_summary, write_result

    check_output(out, data, LANDMARK_FILES, shown.min_cell)
    arguments = analysis_arguments(data, file, roles, how, follow_up=follow_up)
    arguments |= as_arguments(tree) | run.arguments()
    found = sdld.landmarks(**arguments, at=landmark_numbers(at), bootstrap=bootstrap)
    found = shown.applied(found)
    if out is not None:
        write_result(found, out)
    print_summary(lambda: found.summary(details=shown.details))


@command
def predict(
    result: Annotated[
        Path,
        typer.Argument(metavar="RESULT", help="A result.json, forest.json or landmarks.json, or its folder."),
    ],
    data: Data,
    file: FileOptions,
    person: Annotated[str | None, typer.Option(help="An identifier to put first.", metavar="COLUMN")] = None,
    raw: Annotated[
        bool | None,
        typer.Option(
            "--raw/--no-raw",
            help="Whether the values are as in the records, so that the recoding and bands of sdld prepare are "
            "repeated. Default: no, with a warning if they could be.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Print each person's subgroup and its effect, or a forest's prediction, as CSV."""
    from sdld.cli.inputs import read_people_for, read_saved
    from sdld.cli.outputs import print_csv

    loaded = read_saved(result)
    frame = read_people_for(data, file, person, loaded, bool(raw))
    found = loaded.predict(frame, raw=raw)
    found.insert(0, person or "row", frame.index if person is None else frame[person], allow_duplicates=True)
    print_csv(found)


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
    shown: PrivacyOptions,
) -> None:
    """Write a saved result's report, and its tables and figures for a manuscript. It needs no data."""
    from sdld.cli.inputs import read_saved
    from sdld.cli.outputs import check_folder, files_of, result_files, write_result
    from sdld.storage.paths import same_file

    loaded = read_saved(result)
    names = files_of(loaded)
    source = result / names[1] if result.is_dir() else result
    saves = shown.min_cell is not None or not same_file(out / names[1], source)
    check_folder(out, [source], result_files(export=True, saves=saves, names=names))
    write_result(shown.applied(loaded), out, export=True, saves=saves)
