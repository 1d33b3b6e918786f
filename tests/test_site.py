"""The site that `make docs` builds: its references, notebook, search and addresses, and what fails the build."""

import dataclasses
import inspect
import json
import re
import runpy
import shutil
import subprocess
import sys
from html import unescape
from pathlib import Path

import pytest
import typer.main

import sdld
from sdld.cli.app import app

pytestmark = pytest.mark.site

ROOT = Path(__file__).parents[1]
SITE = ROOT / "build" / "site"
REFERENCE = SITE / "docs" / "reference"
ADDRESSES = runpy.run_path(str(ROOT / "docs" / "site" / "addresses.py"))


def text_of(page):
    article = re.search(r"<article.*</article>", page.read_text("utf-8"), re.DOTALL)[0]
    return unescape(re.sub(r"<[^>]+>", "", article))


@pytest.fixture(scope="module")
def rendered():
    """The page of each name that the reference renders."""
    return {
        name: page
        for page in REFERENCE.glob("*.html")
        for name in re.findall(r'<dt class="sig sig-object py" id="([^"]+)"', page.read_text("utf-8"))
    }


def public_names():
    for module in (sdld, sdld.datasets, sdld.r, sdld.compat):
        for name in set(module.__all__) - {"__version__", "datasets", "r", "compat"}:
            yield f"{module.__name__}.{name}", getattr(module, name)


def test_every_public_name_is_rendered_with_its_docstring(rendered):
    assert [name for name, _ in public_names() if name not in rendered] == []
    for name, value in public_names():
        opening = inspect.getdoc(value).splitlines()[0].replace("`", "")
        assert opening in text_of(rendered[name]), name


def test_every_public_attribute_is_rendered(rendered):
    for name, kind in public_names():
        if inspect.isclass(kind) and not issubclass(kind, BaseException):
            fields = (
                {each.name for each in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
            )
            arguments = re.findall(
                r'"sig-param"><span class="n"><span class="pre">(\w+)', rendered[name].read_text("utf-8")
            )
            for member in {*dir(kind), *fields} - {"internal"} - (fields & set(arguments)):
                assert member.startswith("_") or f"{name}.{member}" in rendered


def test_nothing_internal_is_rendered(rendered):
    public = {name for name, _ in public_names()}
    assert [name for name in rendered if not {name, name.rpartition(".")[0]} & public] == []
    for page in set(rendered.values()):
        assert not re.search(r'"pre">(internal|_[a-z]\w*)<', page.read_text("utf-8")), page.name


def test_every_flag_of_every_command_is_rendered():
    for name, command in typer.main.get_command(app).commands.items():
        shown = text_of(REFERENCE / f"sdld-{name}.html")
        flags = [flag for each in command.params for flag in each.opts if flag.startswith("--")]
        assert f"Usage: sdld {name}" in shown
        assert [flag for flag in flags if flag not in shown] == []


def test_the_index_links_to_the_references(rendered):
    index = (SITE / "docs" / "api.html").read_text("utf-8")
    assert [name for name, _ in public_names() if f'{rendered[name].name}#{name}"' not in index] == []
    guide = (SITE / "docs" / "command-line.html").read_text("utf-8")
    assert 'href="reference/sdld-fit.html"><code' in guide


def test_the_notebook_displays_the_result_and_a_figure():
    executed = json.loads((SITE.parent / "jupyter_execute" / "docs" / "notebook.ipynb").read_text("utf-8"))
    shown = {
        "".join(cell["source"]).splitlines()[-1]: {
            kind: "".join(content)
            for output in cell["outputs"]
            for kind, content in output.get("data", {}).items()
        }
        for cell in executed["cells"]
        if cell["cell_type"] == "code"
    }
    assert "<table" in shown["result"]["text/html"]
    assert "sex = female" in shown["result"]["text/html"]
    assert "image/png" in shown['axes = result.plot("trajectories")']


def test_the_navigation_is_the_map():
    front = (SITE / "docs" / "index.html").read_text("utf-8")
    shown = re.findall(r'"caption-text">([^<]+)|"toctree-l1[^>]*><a [^>]*>([^<]+)', front)
    added = ("Overview and map", "Python reference", "Command-line reference")
    assert [unescape(part or title) for part, title in shown if title not in added] == [
        name for part, pages in ADDRESSES["read_map"]().items() for name in (part, *dict(pages))
    ]


def test_every_old_address_is_vacant_and_leads_to_one_that_exists():
    def exists(page, anchor):
        html = (SITE / f"{page}.html").read_text("utf-8")
        return "<article" in html and (not anchor or f'id="{anchor}"' in html)

    for page, moves in ADDRESSES["read_moves"]().items():
        for anchor, target in moves.items():
            assert not exists(page, anchor), (page, anchor)
            assert exists(*target.partition("#")[::2]), target


def test_no_page_loads_anything_from_the_network():
    remote = re.compile(r"""(<link[^>]+href=|\bsrc=|url\(|@import )["']?(https?:)?//""")
    files = [*SITE.rglob("*.html"), *SITE.rglob("*.css")]
    assert len(files) > 50
    assert [file.name for file in files if remote.search(file.read_text("utf-8"))] == []


@pytest.fixture(scope="module")
def tab():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        path = shutil.which("chromium") or shutil.which("chromium-browser")
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=path, args=quiet)
        yield browser.new_page(offline=True, viewport={"width": 375, "height": 800})


@pytest.mark.browser
@pytest.mark.parametrize("words", ["propensity", "doubly robust", "estimand"])
def test_search_works_from_a_local_file(tab, words):
    tab.goto((SITE / "search.html").as_uri() + f"?q={words}")
    tab.wait_for_selector("ul.search a[href*='glossary.html']", timeout=20_000)


@pytest.mark.browser
@pytest.mark.parametrize("page", ["index", "glossary", "notebook", "reference/sdld.prepare-function"])
def test_pages_fit_a_phone(tab, page):
    tab.goto((SITE / "docs" / f"{page}.html").as_uri())
    assert tab.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.browser
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("index.html", "docs/index.html"),
        ("docs/visits.html", "docs/preparing-rules.html"),
        ("docs/visits.html#ties", "docs/preparing-rules.html#ties"),
        ("docs/details.html#the-forest", "docs/forest.html#the-algorithm"),
        ("docs/estimators.html#formulas", "docs/nuisance-models.html#formulas"),
        ("docs/estimators.html#longitudinal-tmle", "docs/estimators.html#longitudinal-tmle"),
    ],
)
def test_old_addresses_forward(tab, old, new):
    tab.goto("about:blank")
    tab.goto(f"{SITE.as_uri()}/{old}", wait_until="commit")
    tab.wait_for_selector("article")
    assert tab.url == f"{SITE.as_uri()}/{new}"


def test_faults_fail_the_build(tmp_path):
    shutil.copytree(ROOT, tmp_path, ignore=shutil.ignore_patterns(".*", "build"), dirs_exist_ok=True)
    (tmp_path / "docs" / "stray.md").write_text(
        "# Stray\n\n[a](absent.md) [b](api.md#no-such-heading)\n", "utf-8"
    )
    for file, old, new in [
        ("docs/notebook.ipynb", "import sdld", "raise KeyError(41 + 1)"),
        ("sdld/analysis/discover.py", "    split_on\n", "    split_by\n"),
        ("sdld/analysis/evaluate.py", '"""Estimate the', '"""Estimate *the'),
    ]:
        path = tmp_path / file
        path.write_text(path.read_text("utf-8").replace(old, new, 1), "utf-8")

    # The Makefile's own flags. Run as a module, Sphinx imports the copy of sdld in the working directory.
    flags = re.search(r"sphinx-build (.*)", (ROOT / "Makefile").read_text("utf-8"))[1].split()
    build = subprocess.run(
        [sys.executable, "-m", "sphinx", "--builder", "dummy", *flags],
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
    )

    assert build.returncode == 1
    for warning in [
        r"stray\.md.*WARNING.*isn't included in any toctree",
        r"stray\.md.*WARNING.*absent",
        r"stray\.md.*WARNING.*no-such-heading",
        r"notebook\.ipynb.*WARNING: Executing notebook failed",
        r"WARNING: sdld\.discover has no argument split_by",
        r"evaluate\.py.*WARNING: Inline emphasis",
    ]:
        assert re.search(warning, build.stderr), build.stderr
