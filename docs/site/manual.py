"""A Sphinx extension that adds the navigation, the references and forwarding, so pages can stay plain Markdown."""

import dataclasses
import inspect
import json
import posixpath
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer.main
from addresses import read_map, read_moves
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config
from sphinx.ext.napoleon.docstring import NumpyDocstring
from sphinx.util import logging
from typer.testing import CliRunner

import sdld
from sdld.cli.app import app as command_line

MODULES = (sdld, sdld.datasets, sdld.r, sdld.compat)
COMMANDS = list(typer.main.get_command(command_line).commands)
MOVES = {"index": {"": "docs/index"}} | read_moves()


def write_references(app: Sphinx) -> None:
    """Write a page for each public name and each command into docs/reference/, which Git ignores."""
    folder = Path(app.srcdir) / "docs" / "reference"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, text in (python_pages() | command_pages()).items():
        (folder / f"{name}.rst").write_text(text, "utf-8")


def python_pages() -> dict[str, str]:
    """Return the Python reference by page: its contents, and every public function and class."""
    pages = {}
    contents = heading("Python reference")
    contents += (
        "These pages are rendered from the docstrings. :doc:`../api` lists the same names by purpose.\n\n"
    )
    for module in MODULES:
        entries = {}
        for name in sorted(module.__all__, key=str.lower):
            if callable(value := getattr(module, name)):
                # Some file systems would take sdld.forest and sdld.Forest for one file.
                kind = "class" if inspect.isclass(value) else "function"
                entries[f"{module.__name__}.{name}-{kind}"] = python_page(module.__name__, name, value)
        contents += heading(module.__name__, "-") + toctree(list(entries), ":maxdepth: 1")
        pages |= entries
    return pages | {"python": contents}


def python_page(module: str, name: str, value: Any) -> str:
    """Return the page of one function or class, under its public path."""
    page = heading(f"{module}.{name}") + f".. currentmodule:: {module}\n\n"
    if not inspect.isclass(value):
        return page + f".. autofunction:: {name}\n"
    if issubclass(value, BaseException):
        return page + f".. autoexception:: {name}\n   :show-inheritance:\n"
    hidden = ["internal"]
    if dataclasses.is_dataclass(value) and not is_only_returned(value):
        hidden += inspect.signature(value).parameters  # The signature shows these already.
    options = [
        ":members:",
        ":undoc-members:",
        ":inherited-members:",
        f":exclude-members: {', '.join(hidden)}",
    ]
    return page + "\n   ".join([f".. autoclass:: {name}", *options]) + "\n"


def is_only_returned(kind: type) -> bool:
    """Tell whether users get this class from an analysis, and never construct it."""
    return any(name == "internal" or name.startswith("_") for name in inspect.signature(kind).parameters)


def command_pages() -> dict[str, str]:
    """Return the command-line reference by page, from what each command prints for --help."""
    pages = {f"sdld-{name}": heading(f"sdld {name}") + help_block(name) for name in COMMANDS}
    contents = heading("Command-line reference")
    contents += (
        "These pages show what each command prints for ``--help``. :doc:`../command-line` is the guide.\n\n"
    )
    return pages | {"commands": contents + toctree(list(pages), ":maxdepth: 1") + help_block()}


def help_block(*command: str) -> str:
    """Return a command's help as a literal block."""
    shown = CliRunner().invoke(command_line, [*command, "--help"], prog_name="sdld", catch_exceptions=False)
    return ".. code-block:: text\n\n" + "".join(f"   {line}\n" for line in shown.output.splitlines())


def heading(title: str, rule: str = "=") -> str:
    """Return a heading in reStructuredText."""
    return f"{title}\n{rule * len(title)}\n\n"


def toctree(pages: list[str], *options: str) -> str:
    """Return a table of contents in reStructuredText."""
    return "\n   ".join([".. toctree::", *options, "", *pages]) + "\n\n"


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Append the navigation to the front page, which is the map."""
    if page != app.config.root_doc:
        return
    for number, (part, pages) in enumerate(read_map().items()):
        entries = ["Overview and map <self>"] if number == 0 else []
        for title, path in pages:
            entries.append(f"{title} </{posixpath.splitext(path)[0]}>")
            if path == "docs/api.md":  # The map cannot link to generated pages, which a clone lacks.
                entries += ["reference/python", "reference/commands"]
        source[0] += f"\n```{{eval-rst}}\n{toctree(entries, ':hidden:', f':caption: {part}')}```\n"


def forward_old_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    """Leave a page that forwards its readers wherever one used to be."""
    for page, moves in MOVES.items():
        if page not in app.env.found_docs:
            context = {"forward_to": moves[""], "forwarding_script": forwarding_script(app, page)}
            yield page, context, "forward.html"


def forward_old_sections(app: Sphinx, page: str, template: str, context: dict[str, Any], *_: Any) -> None:
    """Forward links to the sections that have left a page which still exists."""
    if page in MOVES and page in app.env.found_docs:
        context["metatags"] += forwarding_script(app, page)


def forwarding_script(app: Sphinx, page: str) -> str:
    """Return a script that follows a page's moves. Only the browser knows which anchor was asked for."""
    addresses = {}
    for anchor, target in MOVES[page].items():
        new_page, mark, new_anchor = target.partition("#")
        address = app.builder.get_relative_uri(page, new_page) + mark + new_anchor
        addresses[f"#{anchor}" if anchor else ""] = address
    return f"""<script>{{
  const moved = {json.dumps(addresses)};
  if (location.hash in moved) location.replace(moved[location.hash]);
  else if ("" in moved) location.replace(moved[""] + location.hash);
}}</script>"""


def hide_constructor(app: Sphinx, what: str, name: str, value: Any, *_: Any) -> tuple[str, None] | None:
    """Show no arguments for a class that users never construct."""
    return ("", None) if what == "class" and is_only_returned(value) else None


def check_parameters(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Warn if a docstring describes an argument that does not exist."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", "\n".join(lines), re.M | re.S)
    if section and callable(value):
        entries = re.findall(r"^([\w*, ]+?)(?: :.*)?$", section[1], re.M)
        described = {each.strip("* ") for entry in entries if entry[0] != " " for each in entry.split(",")}
        parameters = inspect.signature(value).parameters
        if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            for unknown in sorted(described - set(parameters)):
                logging.getLogger(__name__).warning(f"{name} has no argument {unknown}, but describes one")


def convert_docstring(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Turn a NumPy docstring into reStructuredText, keeping "treated, control" as one entry.

    Every docstring is read as a function's. In a property's, Napoleon would take the words before a colon for a type.
    """
    converted = NumpyDocstring(lines, Config(napoleon_use_param=False), what="function").lines()
    lines[:] = [line.replace("** -- ", "**: ") for line in [*converted, ""]]


def link_names(app: Sphinx, document: nodes.document) -> None:
    """Link code such as `sdld.discover(study)` or `sdld fit` to its page in the references."""
    for code in list(document.findall(nodes.literal)):
        if isinstance(code.parent, nodes.reference | nodes.title | addnodes.pending_xref):
            continue
        text = code.astext()
        if app.env.docname.startswith("docs/reference/") and text.split(".")[0] in sdld.__all__:
            text = f"sdld.{text}"  # Docstrings leave the package's name out.
        if name := re.match(r"sdld(\.\w+)+", text):
            link = addnodes.pending_xref("", refdomain="py", reftype="obj", reftarget=name[0])
        elif (command := re.match(r"sdld (\w+)", text)) and command[1] in COMMANDS:
            address = app.builder.get_relative_uri(app.env.docname, f"docs/reference/sdld-{command[1]}")
            link = nodes.reference("", "", internal=True, refuri=address)
        else:
            continue
        code.replace_self(link)
        link.append(code)


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("builder-inited", write_references)
    app.connect("source-read", add_navigation)
    app.connect("html-collect-pages", forward_old_pages)
    app.connect("html-page-context", forward_old_sections)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("autodoc-process-docstring", check_parameters)
    app.connect("autodoc-process-docstring", convert_docstring)
    app.connect("doctree-read", link_names)
