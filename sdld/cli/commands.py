"""The commands. Each imports what it needs, so that --help is quick."""

# ruff: noqa: B008  (a row stands as a default)

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import sdld
from sdld import defaults
from sdld.cli.options import (
    CURVE_TIMES,
    FOLDER,
    FOLLOW_UP,
    Bootstrap,
    Data,
    EstimatorOptions,
    FileOptions,
    ForestOptions,
    PolicyOptions,
    PrivacyOptions,
    ReportOptions,
    RunOptions,
    Saved,
    StudyOptions,
    SubgroupOptions,
    SummaryOptions,
    TreeOptions,
    VisitOptions,
)
from sdld.cli.registry import app, command
from sdld.cli.spelling import COMMAND
from sdld.cli.values import as_arguments, read_times, split_list
from sdld.errors import DataError, whole_number
from sdld.messages import spelled_by
from sdld.options import COLUMN, FILE, LIST, REQUIRED, SWITCH, TEXT, as_in


@command
def demo(
    out: Path | None = FOLDER("Also write the data and results here."),
    progress: bool | None = as_in(RunOptions, "progress"),
) -> None:
    """Analyse a simulated clinic, whose true subgroups are known, from its raw visits."""
    from sdld.cli.outputs import check_folder, print_summary, write_result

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
    out: Path | None = FOLDER("Write effect.html here."),
) -> None:
    """Estimate the effect of one regime against another in the whole cohort."""
    from sdld.cli.inputs import analysis_arguments
    from sdld.cli.outputs import EFFECT_FILE, as_json, check_folder, print_summary

    check_folder(out, [data], [EFFECT_FILE])
    arguments = analysis_arguments(data, file, roles, how) | run.arguments()
    effect = shown.applied(sdld.estimate(**arguments, bootstrap=bootstrap))
    if out is not None:
        effect.report(out / EFFECT_FILE)
        print(f"Wrote {EFFECT_FILE} to {out}", file=sys.stderr)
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
    subgroups: SubgroupOptions,
    rule: PolicyOptions,
    out: Path | None = FOLDER("Write result.json, overall.csv, subgroups.csv and report.html here."),
    bootstrap: Bootstrap = defaults.BOOTSTRAP,
    follow_up: Path | None = FOLLOW_UP,
    curve_times: list[str] | None = CURVE_TIMES,
) -> None:
    """Find subgroups that respond differently, and estimate their effects honestly."""
    from sdld.cli.inputs import analysis_arguments
    from sdld.cli.outputs import RDS_FILE, check_folder, print_summary, result_files, write_result

    check_folder(out, [data], [*result_files(report.export), *([RDS_FILE] if report.rds else [])])
    if out is None and (report.export or report.rds):
        option = "--export" if report.export else "--rds"
        raise DataError(f"{option} writes files, and needs a folder for them. Give --out.")
    whole_number(bootstrap, "bootstrap", 0, defaults.MOST_DRAWS)
    if report.sensitivity and as_arguments(tree).get("estimation") == 0:
        raise DataError(
            "--sensitivity needs effects, and --estimation 0 withholds them. Leave one of them out."
        )
    rule.check(how.contrast, as_arguments(tree).get("estimation"))
    analysis = analysis_arguments(data, file, roles, how, follow_up=follow_up)
    arguments = analysis | as_arguments(tree) | run.arguments()
    times = read_times(curve_times, analysis["study"].outcome)
    tables = []
    if by := subgroups.variables(
        analysis["study"].internal.baseline
    ):  # Before the search, as it can refuse them.
        kept = run.checkpoint and run.checkpoint.with_stem(f"{run.checkpoint.stem}-prespecified")
        workers = run.arguments() | (
            {"checkpoint": kept} if bootstrap else {"checkpoint": None, "client": None}
        )
        tables.append(sdld.prespecified(**analysis, by=by, bootstrap=bootstrap, **workers))
    found: list[sdld.Stability | sdld.Sensitivity] = []
    if report.stability is not None:  # First, as it refuses some options that the search takes.
        own = dict(arguments)
        if not bootstrap:
            arguments["checkpoint"] = None
        elif run.checkpoint is not None:
            own["checkpoint"] = run.checkpoint.with_stem(f"{run.checkpoint.stem}-stability")
        found.append(sdld.stability(**own, repeats=report.stability))
    arguments["curve_times"] = times
    result = report.applied(rule.applied(sdld.discover(**arguments, bootstrap=bootstrap).including(*tables)))
    if report.sensitivity:
        same = {name: analysis[name] for name in ("study", "treated", "control", "estimator")}
        found.append(sdld.sensitivity(result=result, **same, progress=run.progress))
    result = result.including(*found)
    if out is not None:
        write_result(result, out, export=report.export, rds=report.rds)
    print_summary(
        lambda: "\n\n".join([result.summary(details=report.details), *(each.summary() for each in found)])
    )


@command
def prespecified(
    data: Data,
    roles: StudyOptions,
    how: EstimatorOptions,
    subgroups: SubgroupOptions,
    run: RunOptions,
    file: FileOptions,
    shown: SummaryOptions,
    out: Path | None = FOLDER("Write prespecified.html and prespecified.csv here."),
    export: bool | None = SWITCH(
        "Also write the tables and the figures to the folder prespecified_manuscript in --out."
    ),
    bootstrap: Bootstrap = defaults.BOOTSTRAP,
    follow_up: Path | None = FOLLOW_UP,
) -> None:
    """Estimate the effect by sex, by age and so on, with a test for interaction for each variable."""
    from sdld.cli.inputs import analysis_arguments
    from sdld.cli.outputs import PRESPECIFIED_FILES, check_folder, print_summary, write_prespecified

    check_folder(out, [data], PRESPECIFIED_FILES)
    if out is None and export:
        raise DataError("--export writes files, and needs a folder for them. Give --out.")
    if not subgroups.by:
        raise DataError("Name the variables, as in --by sex --by 'age >= 65'.")
    arguments = analysis_arguments(data, file, roles, how, follow_up=follow_up) | run.arguments()
    by = subgroups.variables(arguments["study"].internal.baseline)
    found = shown.applied(sdld.prespecified(**arguments, by=by, bootstrap=bootstrap))
    if out is not None:
        write_prespecified(found, out, bool(export))
    print_summary(lambda: found.summary(details=shown.details))


@command
def trajectories(
    data: Data,
    roles: StudyOptions,
    how: EstimatorOptions,
    run: RunOptions,
    file: FileOptions,
    result: Path | None = FILE("By the subgroups in this result.json."),
    monotone: Annotated[bool, typer.Option(help="Keep risk curves from falling over time.")] = False,
    simultaneous: Annotated[
        bool, typer.Option(help="Add a 95% band that holds at all of a curve's times at once.")
    ] = False,
    bootstrap: Bootstrap = defaults.BOOTSTRAP,
    curve_times: list[str] | None = CURVE_TIMES,
) -> None:
    """Print each regime's mean and the effect at every time, as CSV."""
    from sdld.cli.inputs import analysis_arguments, left_to_result, read_result
    from sdld.cli.outputs import print_csv

    by = None if result is None else read_result(result)
    arguments = left_to_result(how, analysis_arguments(data, file, roles, how, by)) | run.arguments()
    arguments["curve_times"] = read_times(curve_times, arguments["study"].outcome)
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
    out: Path | None = FOLDER("Write the tables here, as CSV."),
) -> None:
    """Find the tree for many random divisions of the rows, and count what it splits on."""
    from sdld.cli.inputs import analysis_arguments
    from sdld.cli.outputs import check_folder, print_summary, write_folder
    from sdld.files.spreadsheets import as_csv

    check_folder(out, [data], [f"stability_{name}.csv" for name in ("sizes", "variables", "cuts", "splits")])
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
    rule: PolicyOptions,
    result: Path | None = FILE("Say whether the subgroups in this result.json are enough."),
    out: Path | None = FOLDER(
        "Write forest.json, forest.html, the importance and, without --min-cell, the predictions here."
    ),
) -> None:
    """Predict each person's effect from their baseline, by the method crossfit, and test the predictions."""
    from sdld.cli.inputs import analysis_arguments, read_result
    from sdld.cli.outputs import FOREST_FILES, check_folder, print_summary, write_forest
    from sdld.tree.prespecified.reading import given_tree

    check_folder(out, [data], FOREST_FILES)
    rule.check(how.contrast, as_arguments(trees).get("estimation"))
    tree = None if result is None else read_result(result).tree
    arguments = analysis_arguments(data, file, roles, how) | as_arguments(trees) | run.arguments()
    if tree is not None:  # One that does not fit the study is refused before the long run.
        given_tree(arguments["study"].internal, tree)
    arguments["method"] = how.method or defaults.FOREST_METHOD
    found = shown.applied(rule.applied(sdld.forest(**arguments)))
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
    at: list[str] | None = LIST(
        "The landmarks, counting the treatment columns from 0, as in 0,2. Default: all.", "NUMBERS"
    ),
    out: Path | None = FOLDER("Write landmarks.json, landmarks.html and two tables as CSV here."),
    bootstrap: Bootstrap = defaults.BOOTSTRAP,
    follow_up: Path | None = FOLLOW_UP,
    curve_times: list[str] | None = CURVE_TIMES,
) -> None:
    """Find the subgroups before each treatment, among those still at risk, from their history so far."""
    from sdld.cli.inputs import analysis_arguments
    from sdld.cli.outputs import LANDMARK_FILES, check_folder, print_summary, write_result

    check_folder(out, [data], LANDMARK_FILES)
    arguments = analysis_arguments(data, file, roles, how, follow_up=follow_up)
    arguments |= as_arguments(tree) | run.arguments()
    arguments["curve_times"] = read_times(curve_times, arguments["study"].outcome)
    # The library refuses the entries that are no numbers.
    numbers: Any = [int(text) if text.isdecimal() else text for text in split_list(at)] if at else None
    found = shown.applied(sdld.landmarks(**arguments, at=numbers, bootstrap=bootstrap))
    if out is not None:
        write_result(found, out)
    print_summary(lambda: found.summary(details=shown.details))


@command
def predict(
    result: Saved,
    data: Data,
    file: FileOptions,
    person: str | None = COLUMN("An identifier to put first."),
    raw: bool | None = SWITCH(
        "Whether the values are as in the records, so that the recoding and bands of sdld prepare are repeated. "
        "Default: no, with a warning if they could be."
    ),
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
    result: Saved,
    shown: PrivacyOptions,
    rule: PolicyOptions,
    out: Path = FOLDER(
        "Write here. With --min-cell it must not be the result's own folder.", default=REQUIRED
    ),
) -> None:
    """Write a saved result's report, and its tables and figures for a manuscript. It needs no data."""
    from sdld.cli.inputs import read_saved
    from sdld.cli.outputs import check_folder, files_of, result_files, write_result
    from sdld.storage.paths import same_file

    rule.check(None)
    loaded = rule.applied(read_saved(result))
    names = files_of(loaded)
    source = result / names[1] if result.is_dir() else result
    saves = shown.min_cell is not None or not same_file(out / names[1], source)
    check_folder(out, [source], result_files(export=True, saves=saves, names=names))
    write_result(shown.applied(loaded), out, export=True, saves=saves)


@command
def prepare(
    rules: VisitOptions,
    file: FileOptions,
    context: typer.Context,
    visits: Annotated[
        Path | None,
        typer.Argument(
            metavar="VISITS",
            help="A file with one row for each person, interval or visit. Without it, --table names that table in "
            "--database.",
            show_default=False,
        ),
    ] = None,
    out: Path = FOLDER("The folder for cohort.csv, study.toml and the tables.", default=REQUIRED),
    database: str | None = TEXT(
        "A DuckDB file, or postgresql://user@host/name without a password.", "ADDRESS"
    ),
    schema: str | None = TEXT("The schema of the tables in that database.", "NAME"),
) -> None:
    """Turn records into a cohort for fit and estimate."""
    from sdld.cli.cohort_files import FILES, write_cohort
    from sdld.cli.outputs import check_folder
    from sdld.cli.preparation import files_of_sources, prepare_files, read_sources

    given = as_arguments(rules)
    sources = read_sources(given.pop("sources", []))
    files = files_of_sources(sources)
    check_folder(out, [visits, given.get("people"), context.params["config"], *files], FILES)
    with spelled_by(COMMAND):  # The notes go into study.toml, for other commands to repeat.
        study = prepare_files(visits, file, {"database": database, "schema": schema}, given, sources)
    write_cohort(study, out)
    print(repr(study))


@command
def crosscheck(
    data: Data,
    roles: StudyOptions,
    how: EstimatorOptions,
    tree: TreeOptions,
    file: FileOptions,
    result: Path | None = FILE("Check this result.json instead of fitting a new tree."),
    tolerance: Annotated[
        float, typer.Option(help="The largest difference that counts as agreement.", metavar="X")
    ] = defaults.TOLERANCE,
    seed: Annotated[
        int, typer.Option(help="The random seed for dividing the rows.", metavar="N")
    ] = defaults.SEED,
    progress: bool | None = as_in(RunOptions, "progress"),
) -> None:
    """Recompute an analysis in R, and compare. Exits with 1 if they disagree."""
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
            raise DataError(
                f"That result was made with --{name} {found.settings[name]}. Give the same, or none."
            )
    check = sdld.r.crosscheck(found, **given, tolerance=tolerance)
    print(check.summary())
    raise typer.Exit(0 if check.agrees else 1)


@app.command("for-r", hidden=True)
def for_r(version: str, folder: Path, interactive: bool = False) -> None:
    """Answer one call of the R package. Exits with 3 if that has another version."""
    if version != sdld.__version__:
        raise typer.Exit(3)
    from sdld.cli.for_r.answering import serve

    serve(folder, interactive)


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
