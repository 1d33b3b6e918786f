"""Results as HTML: the report pages, and the view in a notebook."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sdld.errors import DataError
from sdld.report import estimands, labels, landmarks, methods, robustness, wording
from sdld.report.forest import wording as forest_wording
from sdld.report.forest.plots import drawing
from sdld.report.layout import Table, count, printable
from sdld.report.page import conclusions, trust
from sdld.report.plots import KINDS
from sdld.report.plots.by_subgroup import draw_curves
from sdld.report.plots.flow import draw_flow
from sdld.report.plots.forest import draw_forest
from sdld.report.plots.landmarks import draw_landmarks
from sdld.report.plots.sensitivity import draw_sensitivity
from sdld.report.plots.sheet import PAPER, PHONE, Paper, Sheet
from sdld.report.plots.svg import inline_svg
from sdld.report.plots.trajectories import in_panels
from sdld.report.plots.tree import draw_tree
from sdld.report.tables import cohort, effects, exhibits
from sdld.results.forest import Forest, Subgroups
from sdld.results.forest_contents import forest_doubts
from sdld.results.landmark_contents import LandmarkFindings
from sdld.results.result import Result

_MOST_ALONG = 3
_DESCRIPTIONS = {
    "tree": "The tree of subgroups. The table of subgroups has the same numbers.",
    "forest": "Each subgroup's effect and interval. The table of subgroups has the same numbers.",
    "trajectories": "The effects over time.",
    "means": "Everyone's outcome under each regime over time.",
    "curves": "One group's outcome under each regime over time, with the numbers at risk.",
    "sensitivity": "Each group's effect and interval under every choice.",
    "flow": "The flow of people from the records to the followers of each regime.",
    "pruning": "How each pruned tree fared on the validation rows.",
    "positivity": "The followers' chances to follow their regime and stay observed.",
}


def report_page(result: Result) -> str:
    """Return one self-contained page, which leads with the finding and how far to trust it."""
    contents = result.internal
    over_time = len({point.outcome for point in contents.trajectories}) > 1
    has_subgroups = bool(labels.leaf_rules(contents))
    curves = (_picture(result, "curves", partial(draw_curves, nodes=[node])) for node in contents.groups)
    return _render(
        "report.html",
        result,
        phone_tree=_phone_tree(result),
        forest=has_subgroups and _picture(result, "forest"),
        phone_forest=has_subgroups and _picture(result, "forest", partial(draw_forest, narrow=True)),
        curves=list(filter(None, curves)) if over_time else [],
        effects=over_time and _picture(result, "trajectories"),
        panels=in_panels(contents),
        means=over_time and contents.estimand.contrast == "rmst" and _picture(result, "means"),
        choices=_picture(result, "sensitivity"),
        phone_choices=_picture(
            result, "sensitivity", lambda _, paper: draw_sensitivity(contents, paper, narrow=True)
        ),
        flow=_picture(result, "flow"),
        phone_flow=_picture(result, "flow", partial(draw_flow, across=PHONE)),
        positivity=_picture(result, "positivity"),
        pruning=_picture(result, "pruning"),
        methods=methods,
    )


def notebook_view(result: Result) -> str:
    """Return the finding, the tree and its table, with styles that touch nothing else in a notebook."""
    return _render("notebook.html", result)


def landmarks_page(contents: LandmarkFindings) -> str:
    """Return one self-contained page, with the landmarks side by side and then a section for each."""
    results = {number: Result(each) for number, each in contents.results.items()}
    description = "The effects at each landmark. The tables in the sections below have the same numbers."
    return (
        _environment()
        .get_template("landmarks.html")
        .render(
            contents=contents,
            headline=f"Subgroups at {count(len(contents.landmarks), 'landmark')}",
            overview=Table(*landmarks.overview(contents)),
            picture=inline_svg(partial(draw_landmarks, contents), description),
            phone_picture=inline_svg(partial(draw_landmarks, contents, narrow=True), description),
            sections={
                number: _finding(result) | {"phone_tree": _phone_tree(result)}
                for number, result in results.items()
            },
            words=landmarks,
            methods=methods,
        )
    )


def forest_page(forest: Forest, subgroups: Subgroups | None) -> str:
    """Return one self-contained page, which leads with whether to believe the forest."""
    contents = forest.internal.contents

    def picture(kind: str, description: str, covariate: str | None = None) -> Markup | None:
        try:
            return inline_svg(drawing(forest, kind, covariate), description)
        except DataError:  # This forest has nothing of the kind to show.
            return None

    leading = [str(name) for name in forest.importance.index[:_MOST_ALONG]]
    return (
        _environment()
        .get_template("forest.html")
        .render(
            forest=forest,
            settings=forest.settings | {"estimator_options": None} | contents.estimand.options,
            contents=contents,
            estimand=contents.estimand,
            headline=forest_wording.headline(contents),
            doubts=[*(each.message for each in contents.overall.cautions), *forest_doubts(contents)],
            captured=forest_wording.captured(forest, subgroups),
            quantiles=picture("quantiles", "The effect in each fifth. The table has the same numbers."),
            toc=picture("toc", "The effect in the people with the largest predictions, against everyone's."),
            importance=picture("importance", "Each covariate's importance. The table has the same numbers."),
            along={name: picture("along", f"The effect along {name}.", name) for name in leading},
            words=forest_wording,
            methods=methods,
        )
    )


def _render(template: str, result: Result, **more: Any) -> str:
    return _environment().get_template(template).render(**_finding(result), **more)


def _phone_tree(result: Result) -> Markup | None:
    return _picture(result, "tree", partial(draw_tree, widest=PHONE))


def _finding(result: Result) -> dict[str, Any]:
    """Return what every view of a result shows."""
    contents = result.internal
    return {
        "contents": contents,
        "estimand": contents.estimand,
        "exhibits": exhibits(contents),
        "honest": labels.is_honest(contents),
        "headline": conclusions.headline(contents),
        "statements": conclusions.statements(contents),
        "assessments": trust.assessments(contents),
        "tree": _picture(result, "tree", partial(draw_tree, widest=PAPER)),
    }


def _picture(
    result: Result, kind: str, draw: Callable[[Result, Paper], Sheet] | None = None
) -> Markup | None:
    try:
        return inline_svg(partial(draw or KINDS[kind], result), _DESCRIPTIONS[kind])
    except DataError:  # This result has nothing of the kind to show.
        return None


def _unbroken(cell: str) -> str:
    """Keep what a cell has in brackets on one line."""
    return re.sub(r"\([^()]*\d\)", lambda found: found[0].replace(" ", "\N{NO-BREAK SPACE}"), cell)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__name__),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["unbroken"] = _unbroken
    environment.globals.update(
        estimands=estimands,
        labels=labels,
        cohort=cohort,
        doubts_of=effects.doubts,
        robustness=robustness,
        wording=wording,
    )
    return environment
