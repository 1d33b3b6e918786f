"""The commands that analyse a cohort. Each imports what it needs when it runs, so that --help is quick."""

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
    Progress,
    RunOptions,
    StudyOptions,
    TreeOptions,
)
from sdld.cli.publishing import ReportOptions
from sdld.cli.registry import command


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
    json: Annotated[bool, typer.Option("--json", help="Print the table as JSON, at full precision.")] = False,
    bootstrap: Bootstrap = defaults.BOOTSTRAP,
) -> None:
    """Estimate the effect of one regime against another in the whole cohort."""
    from sdld.cli.inputs import analysis_arguments
    from sdld.cli.outputs import as_json, print_summary

    effect = sdld.estimate(
        **analysis_arguments(data, file, roles, how), bootstrap=bootstrap, **run.arguments()
    )
    if json:
        print(as_json(effect.to_frame()))
    else:
        print_summary(effect.summary)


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
            help="Write result.json, overall.csv, subgroups.csv and report.html here.",
            metavar="DIR",
        ),
    ] = None,
    bootstrap: Bootstrap = defaults.BOOTSTRAP,
    follow_up: FollowUp = None,
) -> None:
    """Find subgroups that respond differently, and estimate their effects honestly."""
    from sdld.cli.inputs import analysis_arguments, tree_arguments
    from sdld.cli.outputs import check_folder, print_summary, result_files, write_result
    from sdld.errors import whole_number
    from sdld.results.suppression import checked_min_cell

    if out is not None:
        check_folder(out, [data], result_files(report.export))
    elif report.export:
        raise sdld.DataError("--export writes files, and needs a folder for them. Give --out.")
    whole_number(bootstrap, "bootstrap", 0, defaults.MOST_DRAWS)
    if report.min_cell is not None:
        checked_min_cell(report.min_cell)
    if report.sensitivity and tree_arguments(tree).get("estimation") == 0:
        raise sdld.DataError(
            "--sensitivity needs effects, and --estimation 0 withholds them. Leave one of them out."
        )
    analysis = analysis_arguments(data, file, roles, how, follow_up=follow_up)
    arguments = analysis | tree_arguments(tree) | run.arguments()
    found: list[sdld.Stability | sdld.Sensitivity] = []
    if report.stability is not None:  # First, as it refuses some options that the search takes.
        own = dict(arguments)
        if not bootstrap:
            arguments["checkpoint"] = None
        elif run.checkpoint is not None:
            own["checkpoint"] = run.checkpoint.with_stem(f"{run.checkpoint.stem}-stability")
        found.append(sdld.stability(**own, repeats=report.stability))
    result = sdld.discover(**arguments, bootstrap=bootstrap)
    if report.min_cell is not None:
        result = result.suppressed(report.min_cell)
    if report.sensitivity:
        same = {
            name: analysis[name] for name in ("study", "treated", "control", "estimator") if name in analysis
        }
        found.append(sdld.sensitivity(result=result, **same, progress=run.progress))
    result = result.including(*found)
    if out is not None:
        write_result(result, out, export=report.export)
    print_summary(lambda: "\n\n".join(each.summary() for each in (result, *found)))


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
    from sdld.cli.inputs import analysis_arguments, tree_arguments
    from sdld.cli.outputs import check_folder, print_summary, write_folder
    from sdld.files.spreadsheets import as_csv

    if out is not None:
        check_folder(
            out, [data], [f"stability_{name}.csv" for name in ("sizes", "variables", "cuts", "splits")]
        )
    arguments = analysis_arguments(data, file, roles, how) | tree_arguments(tree) | run.arguments()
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
    result: Annotated[
        Path | None,
        typer.Option(help="Say whether the subgroups in this result.json are enough.", metavar="FILE"),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Write forest.json, forest.html, the importance, and each person's prediction here.",
            metavar="DIR",
        ),
    ] = None,
) -> None:
    """Predict each person's effect from their baseline, by the method crossfit, and test the predictions."""
    from sdld.cli.inputs import analysis_arguments, read_result, tree_arguments
    from sdld.cli.outputs import FOREST_FILES, check_folder, print_summary, write_forest
    from sdld.tree.prespecified.reading import given_tree

    if out is not None:
        check_folder(out, [data], FOREST_FILES)
    tree = None if result is None else read_result(result).tree
    arguments = analysis_arguments(data, file, roles, how) | tree_arguments(trees) | run.arguments()
    if tree is not None:  # One that does not fit the study is refused before the long run.
        given_tree(arguments["study"].internal, tree)
    arguments["method"] = how.method or defaults.FOREST_METHOD
    found = sdld.forest(**arguments)
    if out is not None:
        write_forest(found, tree, arguments["study"].internal.labels.rename(roles.person or "row"), out)
    print_summary(lambda: found.summary(tree))


@command
def landmarks(
    data: Data,
    roles: StudyOptions,
    how: EstimatorOptions,
    tree: TreeOptions,
    run: RunOptions,
    file: FileOptions,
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
    from sdld.cli.inputs import analysis_arguments, landmark_numbers, tree_arguments
    from sdld.cli.outputs import LANDMARK_FILES, check_folder, print_summary, write_landmarks

    if out is not None:
        check_folder(out, [data], LANDMARK_FILES)
    arguments = analysis_arguments(data, file, roles, how, follow_up=follow_up)
    arguments |= tree_arguments(tree) | run.arguments()
    found = sdld.landmarks(**arguments, at=landmark_numbers(at), bootstrap=bootstrap)
    if out is not None:
        write_landmarks(found, out)
    print_summary(found.summary)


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
