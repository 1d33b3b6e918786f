"""A document as HTML: the report, and the view in a notebook."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sdld.errors import DataError
from sdld.report.document import Block, Figure, Page, Table
from sdld.report.formatting import printable, sentences
from sdld.report.plots import drawing
from sdld.report.plots.svg import inline_svg


class Picture(NamedTuple):
    """A figure that has been drawn, and what takes its place on a phone."""

    title: str
    desk: Markup
    phone: Markup | Table | None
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
        if not block.on_page or (desk := _svg(block, block.options)) is None:
            return None
        phone = (
            _svg(block, {**block.options, **block.on_phone}) if isinstance(block.on_phone, Mapping) else None
        )
        return Picture(
            block.title,
            desk,
            _shown(block.on_phone) if isinstance(block.on_phone, Table) else phone,
            block.is_broad,
        )
    if not isinstance(block, Table) or block.on_page is None or block.on_page >= len(block.rows):
        return block
    more = f"These are the first {block.on_page} of {len(block.rows):,} rows."
    return (
        replace(block, rows=block.rows[: block.on_page], note=sentences(more, block.note))
        if block.on_page
        else None
    )


def _svg(figure: Figure, options: Mapping[str, Any]) -> Markup | None:
    try:
        return inline_svg(
            drawing(figure.kind, figure.findings, **options), figure.title or f"A plot of the {figure.kind}"
        )
    except DataError:  # There is nothing of the kind to show.
        return None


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
