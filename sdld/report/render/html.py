"""A document as HTML: the report, and the view in a notebook."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import groupby
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sdld.errors import DataError
from sdld.report.document import Block, Figure, Page, Table
from sdld.report.formatting import printable, sentences
from sdld.report.plots import NARROW, drawing
from sdld.report.plots.svg import inline_svg


class Picture(NamedTuple):
    """A figure that has been drawn, and its narrow form for a phone."""

    title: str
    desk: Markup
    phone: Markup | None
    is_broad: bool


def as_page(page: Page) -> str:
    """Return one self-contained page."""
    return _environment().get_template("page.html").render(page=page)


def as_notebook_view(page: Page) -> str:
    """Return the finding, the first section and the checks, with styles that touch nothing else in a notebook."""
    return _environment().get_template("notebook.html").render(page=page)


def _runs(blocks: Iterable[Block]) -> Iterator[tuple[str, list[Any]]]:
    """Yield each run of blocks of one class, as a page shows them."""
    for kind, run in groupby(filter(None, map(_shown, blocks)), type):
        yield kind.__name__, list(run)


def _shown(block: Block) -> Any:
    if isinstance(block, Figure):
        return _picture(block) if block.on_page else None
    if not isinstance(block, Table) or block.on_page is None or block.on_page >= len(block.rows):
        return block
    note = sentences(f"These are the first {block.on_page} of {len(block.rows):,} rows.", block.note)
    return replace(block, rows=block.rows[: block.on_page], note=note) if block.on_page else None


def _picture(figure: Figure) -> Picture | None:
    draw, title = drawing(figure.kind, figure.findings, **figure.options), figure.title
    try:
        desk = inline_svg(draw, title or f"A plot of the {figure.kind}")
    except DataError:  # There is nothing of the kind to show.
        return None
    phone = inline_svg(partial(draw, narrow=True), title) if figure.kind in NARROW else None
    return Picture(title, desk, phone, figure.is_broad)


def _unbroken(text: str) -> str:
    """Keep a p-value, and a number's brackets, on one line."""
    return re.sub(
        r"\([-\d<][^()]*[-\d]\)|\bp [<=] ", lambda found: found[0].replace(" ", "\N{NO-BREAK SPACE}"), text
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("sdld.report.render"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: (
            printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value
        ),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(unbroken=_unbroken, runs=_runs)
    return environment
