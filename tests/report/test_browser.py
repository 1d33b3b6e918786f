import shutil

import pytest

import sdld
from validation.clinical import Clinical

pytestmark = pytest.mark.browser

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# The width of A4 within the page's margins.
VIEWS = [("screen", 320), ("screen", 375), ("screen", 800), ("screen", 1280), ("print", 672)]
OVERFLOWING = """() => [document.documentElement, ...document.querySelectorAll('.scroll:not(.broad)')]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText.slice(0, 60))"""
CUT_OFF = """() => [...document.querySelectorAll('svg text')].filter(text => {
    const inner = text.getBoundingClientRect(), outer = text.ownerSVGElement.getBoundingClientRect();
    return inner.left < outer.left - 1 || inner.right > outer.right + 1
        || inner.top < outer.top - 1 || inner.bottom > outer.bottom + 1;
}).map(text => text.textContent)"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        path = shutil.which("chromium") or shutil.which("chromium-browser")
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def tab(browser):
    tab = browser.new_page()
    yield tab
    tab.close()


@pytest.fixture
def address_of(tmp_path):
    def write(result):
        result.report(tmp_path / "report.html")
        return (tmp_path / "report.html").as_uri()

    return write


def test_the_page_fits_and_asks_for_nothing(tab, address_of, each_result):
    address, requests, complaints = address_of(each_result), [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("console", lambda message: complaints.append(message.text))
    tab.goto(address)
    for media, width in VIEWS:
        tab.emulate_media(media=media)
        tab.set_viewport_size({"width": width, "height": 800})
        assert (width, tab.evaluate(OVERFLOWING), tab.evaluate(CUT_OFF)) == (width, [], [])
        assert tab.locator("#cohort svg:visible").count() == 1
        has_tree = len(each_result.subgroups) > 1
        has_forest = has_tree and each_result.settings["estimation"] != 0
        assert tab.locator("#subgroups svg:visible").count() == has_tree + has_forest
    assert (requests, complaints) == ([address], [])


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
@pytest.mark.parametrize("contrast", ["difference", "ratio"])
@pytest.mark.parametrize("analysis", ["estimate", "forest", "landmarks"])
def test_the_other_pages_fit(tab, address_of, analysis, contrast):
    study = Clinical(modifier=2.5, gaps=True).study(2000, 0)
    tab.goto(address_of(getattr(sdld, analysis)(study, contrast=contrast, method="crossfit")))
    for media, width in VIEWS:
        tab.emulate_media(media=media)
        tab.set_viewport_size({"width": width, "height": 800})
        assert (width, tab.evaluate(OVERFLOWING), tab.evaluate(CUT_OFF)) == (width, [], [])
        assert tab.locator("svg:visible").count()


def test_labels_stay_text(tab, address_of, sample):
    tab.goto(address_of(sample("hostile")))
    assert tab.locator("script, img, b, [onerror]").count() == 0
    assert "<script>alert(1)</script>" in tab.inner_text("h1")
    assert "<script>" in tab.locator("#subgroups svg").first.text_content()
    assert "<b>All</b>" in tab.inner_text("#cohort")
    assert tab.locator("#methods").is_visible()


def test_labels_stay_text_in_a_notebook(tab, sample):
    tab.set_content(sample("hostile")._repr_html_())
    assert tab.locator("script, img, [onerror]").count() == 0
    assert "<script>alert(1)</script>" in tab.inner_text(".headline")


def test_the_arms_numbers_line_up_on_a_phone(tab, address_of):
    """One arm's name is short enough to share a line, and the other's is not."""
    design = Clinical(competing=False)
    study = sdld.Study(
        design.frame(3000, 0), **design.roles, labels={"A1": {1: "levamisole with 5-FU", 0: "placebo"}}
    )
    result = sdld.evaluate(study, "female = 1", estimation="all")
    tab.set_viewport_size({"width": 375, "height": 800})
    tab.goto(address_of(result))
    boxes = (
        tab.locator(f'td[data-label="{arm}"]').first.bounding_box()
        for arm in ("Levamisole with 5-FU", "Placebo")
    )
    assert len({(box["x"], box["width"]) for box in boxes}) == 1
