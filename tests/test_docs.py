"""The Python examples in the manual run, and the README shows what they print."""

import json
import re
from inspect import getdoc, ismodule, signature
from pathlib import Path

import pytest

import sdld

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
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


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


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


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text("utf-8")] == []


def test_the_version_is_the_same_everywhere_and_belongs_to_no_earlier_release():
    for name in ("CITATION.cff", "r_reference/sdld/DESCRIPTION"):
        assert re.findall(r"^[Vv]ersion: (.*)", (ROOT / name).read_text("utf-8"), re.M) == [sdld.__version__]
    assert not list(ROOT.glob(f"tests/promises/{sdld.__version__}*/interface.txt"))
