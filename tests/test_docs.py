"""The manual's examples print what it shows, its links lead somewhere, and its map has every page."""

import json
import re
import runpy
from inspect import getdoc, ismodule, signature
from pathlib import Path

import pytest

import sdld

ROOT = Path(__file__).parents[1]
PAGES = [
    *(ROOT / name for name in ("README.md", "CONTRIBUTING.md", "r_reference/README.md")),
    *sorted(ROOT.glob("docs/**/*.md")),
]
MAP = runpy.run_path(str(ROOT / "docs" / "site" / "addresses.py"))["read_map"]()
QUICK = ("README.md", "tutorial.md")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name not in QUICK))
        for page in PAGES
        if "import sdld\n" in page.read_text("utf-8")
    ],
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    printed = capsys.readouterr().out
    assert [shown for shown in blocks(page, "text") if shown not in printed] == [], printed


def anchor(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)
    return [anchor(heading) for heading in re.findall(r"^#+ (.*)", prose, re.MULTILINE)]


def from_root(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [*PAGES, ROOT / "docs" / "notebook.ipynb"], ids=from_root)
def test_links_lead_somewhere(page):
    broken = []
    for path, section in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        if not target.exists() or (section and section not in anchors(target)):
            broken.append((path, section))
    assert broken == []


def test_the_code_names_only_pages_that_exist():
    files = [file for folder in ("sdld", "validation") for file in (ROOT / folder).rglob("*.py")]
    named = {name for file in files for name in re.findall(r"docs/[\w/-]+\.md", file.read_text("utf-8"))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    for module in (sdld, sdld.compat, sdld.datasets, sdld.r):
        names = [name for name in module.__all__ if name != "__version__"]
        names = [name for name in names if not ismodule(getattr(module, name))]
        assert [name for name in names if f"`{module.__name__}.{name}`" not in reference] == []


def test_the_docstring_of_discover_describes_every_option():
    entries = re.findall(r"^(\w+(?:, \w+)*)\n    ", getdoc(sdld.discover), re.MULTILINE)
    assert set(", ".join(entries).split(", ")) == set(signature(sdld.discover).parameters)


def test_the_notebook_is_stored_without_outputs():
    cells = json.loads((ROOT / "docs" / "notebook.ipynb").read_text("utf-8"))["cells"]
    assert [cell["id"] for cell in cells if cell.get("outputs") or cell.get("execution_count")] == []


def test_the_map_lists_every_page_once():
    listed = ["docs/index.md", *(path for pages in MAP.values() for _, path in pages)]
    assert sorted(listed) == sorted(map(from_root, [*PAGES, *ROOT.glob("docs/*.ipynb")]))


def test_the_readmes_table_agrees_with_the_map():
    section = (ROOT / "README.md").read_text("utf-8").partition("\n## Documentation\n")[2]
    rows = [
        re.findall(r"\[(.+?)\]\((.+?)\)", line) for line in section.splitlines() if line.startswith("| [")
    ]
    assert [row[0] for row in rows] == [(part, f"docs/index.md#{anchor(part)}") for part in MAP]
    for (part, _), *pages in rows:
        assert [page for page in pages if page not in MAP[part]] == []


def test_the_version_is_the_same_everywhere_and_belongs_to_no_earlier_release():
    for name in ("CITATION.cff", "r_reference/sdld/DESCRIPTION"):
        assert re.findall(r"^[Vv]ersion: (.*)", (ROOT / name).read_text("utf-8"), re.M) == [sdld.__version__]
    assert not list(ROOT.glob(f"tests/promises/{sdld.__version__}*/interface.txt"))
