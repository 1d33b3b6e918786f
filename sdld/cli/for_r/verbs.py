"""Each function of the R package, as a call of the public function that it stands for."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sdld
from sdld import defaults
from sdld.cli.for_r.kept import reopened, stability_as_json, study_as_json
from sdld.cli.for_r.objects import Call
from sdld.cli.inputs import chosen_estimator, read_saved
from sdld.cli.options import PolicyOptions, PrivacyOptions
from sdld.cli.outputs import RDS_FILE, check_folder, result_files, write_result
from sdld.data.vocabulary import carried_labels
from sdld.engines.databases import connect
from sdld.errors import DataError
from sdld.report.documents.forest import forest_document
from sdld.report.render.r_lists import contents, plain, properties, with_terms
from sdld.report.render.text import paragraph
from sdld.results.saved import as_json
from sdld.results.suppression import suppressed
from sdld.storage.paths import user_path
from sdld.storage.writing import write_files

Answer = dict[str, Any]
_OF_THE_QUESTION = ("study", "treated", "control", "contrast", "population", "method", "estimator")
_OF_THE_RUN = ("bootstrap", "seed", "n_jobs", "progress")
_DOTS_PER_INCH = 200


def answer(request: Call, folder: Path) -> Answer:
    """Do what R asks. A picture is left in the folder."""
    with ExitStack() as stack:
        databases = cache(lambda address: stack.enter_context(connect(address)))
        makers = _MAKERS | {"table": partial(_table, databases)}
        arguments = _made(request.arguments, makers)
        if request.name == "plot":
            return _plot(folder / "pixels", **arguments)
        return VERBS[request.name](**arguments)


def _made(value: Any, makers: dict[str, Callable[..., Any]]) -> Any:
    """Make the studies, sources, regimes and estimators inside a value."""
    if isinstance(value, Call):
        return makers[value.name](**_made(value.arguments, makers))
    if isinstance(value, list):
        return [_made(each, makers) for each in value]
    return {name: _made(each, makers) for name, each in value.items()} if isinstance(value, dict) else value


def _table(databases: Callable[[str], Any], **place: Any) -> Any:
    """Return a table of a database; a path, which `prepare` reads in part; or a file as some options read it."""
    if "database" in place:
        return databases(place["database"]).table(place["table"], place.get("schema"))
    path = user_path(place.pop("file"))
    return sdld.read_table(path, **place) if place else path


def _regime(labels: Any) -> Any:
    """R gives each treatment as text, and a regime that differs between people as a table."""
    if isinstance(labels, list):
        return list(map(_regime, labels))
    return int(labels) if isinstance(labels, str) and labels in ("0", "1") else labels


_MAKERS: dict[str, Callable[..., Any]] = {
    "kept": reopened,
    "study": sdld.Study,
    "source": sdld.Source,
    "regime": _regime,
    "nothing": lambda: None,
    "assigned": lambda first: sdld.assigned(first),
    "start_within": lambda first, **labels: sdld.start_within(first, **labels),
    "start_when": lambda first, **labels: sdld.start_when(first, **labels),
    "estimator": lambda kind=defaults.ESTIMATOR, **options: chosen_estimator(kind, options),
    "choice": lambda method, estimator=None: (method, estimator or sdld.TMLE()),
    "policy": lambda **stamp: _stamped(stamp),
}


def _stamped(stamp: dict[str, Any]) -> pd.DataFrame:
    """Return what `including` needs of a policy's table."""
    table = pd.DataFrame()
    table.attrs = stamp  # type: ignore[assignment]
    return table


def _of_a_study(study: sdld.Study, roles: dict[str, Any]) -> Answer:
    lines = (line if line.startswith(" ") else paragraph(line) for line in repr(study).splitlines())
    summary = "\n".join(lines).splitlines()
    kept = {"roles": roles, "summary": summary, "json": study_as_json(study, roles)}
    return {"kind": "study", **properties(study), **kept}


def _study(frame: Any, **roles: Any) -> Answer:
    return _of_a_study(sdld.Study(frame, **roles), roles)


def _prepare(visits: Any, **rules: Any) -> Answer:
    """Prepare some records, or each of their imputations."""
    first, *others = (
        sdld.prepare(each, **rules) for each in (visits if isinstance(visits, list) else [visits])
    )
    known: dict[str, Any] = {"labels": carried_labels(first.frame), "times": first.times}
    known["time_unit"] = first.internal.vocabulary.time_unit
    roles = first.roles | {name: value for name, value in known.items() if value}
    if not others:
        return _of_a_study(first, roles)
    frames = [each.frame for each in (first, *others)]
    if not all(each.follow_up.equals(first.follow_up) for each in others):
        raise DataError(
            "The imputations give different people or different follow-up. Impute only covariates, and let no "
            "eligibility criterion read an imputed value."
        )
    pooled = sdld.Study(frames, **roles).internal
    notes = tuple(dict.fromkeys([*first.internal.notes, *pooled.notes]))
    known = {name: getattr(first.internal, name) for name in ("conversions", "exact_times")}
    first.internal = replace(pooled, notes=notes, **known)
    return _of_a_study(first, roles) | {"completed": dict(enumerate(frames, 1))}


def _analysis(verb: str, min_cell: int | None = None, **arguments: Any) -> Answer:
    privacy = PrivacyOptions(min_cell=min_cell)
    return contents(privacy.applied(getattr(sdld, verb)(**arguments)))


def _estimate(min_cell: int | None = None, natural_course: bool = False, **arguments: Any) -> Answer:
    privacy = PrivacyOptions(min_cell=min_cell)
    effect = privacy.applied(sdld.estimate(**arguments))
    return contents(effect) | ({"natural_course": plain(effect.natural_course)} if natural_course else {})


def _rule(arguments: dict[str, Any]) -> PolicyOptions:
    """Take the options of a treatment rule from among the arguments, and refuse them before a long run."""
    rule = PolicyOptions(better=arguments.pop("better", None), threshold=arguments.pop("threshold", None))
    estimation = arguments.get("estimation")
    rule.check(arguments.get("contrast"), None if isinstance(estimation, np.ndarray) else estimation)
    return rule


def _discover(
    by: Any = None, out: str | None = None, min_cell: int | None = None, **arguments: Any
) -> Answer:
    privacy, rule, folder = PrivacyOptions(min_cell=min_cell), _rule(arguments), out and user_path(out)
    check_folder(folder or None, [], [*result_files(export=False), RDS_FILE])
    shared = {name: arguments[name] for name in (*_OF_THE_QUESTION, *_OF_THE_RUN) if name in arguments}
    tables = [] if by is None else [sdld.prespecified(by=by, **shared)]  # First, as it can refuse them.
    result = privacy.applied(rule.applied(sdld.discover(**arguments).including(*tables)))
    if folder:
        write_result(result, folder, rds=True)
    return contents(result)


def _subgroups(given: Any) -> Any:
    return given.tree if isinstance(given, sdld.Result) else given


def _evaluate(subgroups: Any, **arguments: Any) -> Answer:
    return _analysis("evaluate", subgroups=_subgroups(subgroups), **arguments)


def _forest(subgroups: Any = None, min_cell: int | None = None, **arguments: Any) -> Answer:
    """Grow a forest, and do at once all that needs its people, whom its saved form lacks."""
    from sdld.tree.prespecified.reading import given_tree

    privacy, rule, study = PrivacyOptions(min_cell=min_cell), _rule(arguments), arguments["study"].internal
    if (subgroups := _subgroups(subgroups)) is not None:
        given_tree(study, subgroups)
    forest = privacy.applied(rule.applied(sdld.forest(**arguments)))
    if subgroups is None:
        found = contents(forest)
    else:
        captured = plain(forest.captured_by(subgroups))
        found = _contents(forest, captured) | {"captured": captured}
    return found | ({} if min_cell else {"predictions": plain(forest.predict().rename_axis("row"))})


def _contents(found: Any, captured: pd.DataFrame | None) -> Answer:
    return contents(found, None if captured is None else forest_document(found.internal, captured.iloc[0]))


def _stability(**arguments: Any) -> Answer:
    found = sdld.stability(**arguments)
    own = {"splits": found.splits, "failed": found.failed, "estimates": plain(found.variables)}
    kept = {"summary": found.summary().splitlines(), "json": stability_as_json(found)}
    return {"kind": "stability", **properties(found), **own, **kept}


def _sensitivity(**arguments: Any) -> Answer:
    found = sdld.sensitivity(**arguments)
    kept = {"summary": found.summary().splitlines(), "json": as_json(found.internal)}
    table = found.to_frame()
    terms = (f"node {node}: {choice}" for node, choice in table.index)
    return {"kind": "sensitivity", "estimates": with_terms(plain(table), terms), **kept}


def _policy(x: Any, **arguments: Any) -> Answer:
    table = x.policy(**arguments)
    estimates = table.reset_index(names="term")
    estimates.attrs = {}
    numbers = table.to_string(float_format="{:.3g}".format)
    lines = f"{paragraph(table.attrs['rule'])}\n\n{numbers}".splitlines()
    return {"kind": "policy", "estimates": estimates, **table.attrs, "summary": lines}


def _including(x: Any, analyses: list[Any], captured: pd.DataFrame | None = None) -> Answer:
    return _contents(reduce(lambda found, each: found.including(each), analyses, x), captured)


def _report(x: Any, path: str, min_cell: int | None = None, captured: pd.DataFrame | None = None) -> Answer:
    from sdld.report.render.html import as_page

    if captured is None:
        x.report(user_path(path), min_cell=min_cell)
    else:
        document = forest_document(suppressed(x.internal, min_cell), captured.iloc[0])
        write_files({user_path(path): as_page(document.page())})
    return {}


def _export(x: Any, folder: str, min_cell: int | None = None) -> Answer:
    x.export(user_path(folder), min_cell=min_cell)
    return {}


def _plot(path: Path, x: Any, **options: Any) -> Answer:
    import matplotlib as mpl
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    mpl.use("agg")
    figure = x.plot(**options).figure
    figure.set_dpi(_DOTS_PER_INCH)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    path.write_bytes(pixels)
    return {"pixels": size}


VERBS: dict[str, Callable[..., Answer]] = {
    "study": _study,
    "prepare": _prepare,
    "estimate": _estimate,
    "discover": _discover,
    "evaluate": _evaluate,
    "prespecified": partial(_analysis, "prespecified"),
    "forest": _forest,
    "landmarks": partial(_analysis, "landmarks"),
    "trajectories": lambda **arguments: {"table": plain(sdld.trajectories(**arguments))},
    "stability": _stability,
    "sensitivity": _sensitivity,
    "policy": _policy,
    "including": _including,
    "suppressed": lambda x, min_cell=defaults.MIN_CELL, captured=None: _contents(
        x.suppressed(min_cell), captured
    ),
    "predict": lambda x, frame, **arguments: {"table": x.predict(frame, **arguments)},
    "report": _report,
    "export": _export,
    "save": lambda x, path: x.save(user_path(path)) or {},
    "load": lambda path: contents(read_saved(user_path(path))),
}
