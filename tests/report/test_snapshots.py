"""What each kind of result prints, word for word. After a change that is meant, run with SDLD_RENEW_SNAPSHOTS=1."""

import os
import re
import warnings
from functools import cache
from html.parser import HTMLParser
from pathlib import Path

import pytest

import sdld
from validation.clinical import Clinical

HERE = Path(__file__).parent
RELEASED = HERE.parent / "promises" / "0.1.0-b795cee" / "saved"
LABELS = {"Y3": "stroke", "D3": "death", "female": "female sex", "A1": {1: "warfarin", 0: "aspirin"}}


@cache
def strokes():
    design = Clinical(modifier=1.5)
    flow = {"In the registry": 4407, "Adults": 4400, "No earlier stroke": 4000}
    notes = "Simulated in 2024."
    return sdld.Study(
        design.frame(4000, 0), **design.roles, labels=LABELS, time_unit="days", flow=flow, notes=notes
    )


def weights():
    return sdld.datasets.simulate_paper(3000).study()


CASES = {
    "effect": lambda: sdld.estimate(strokes()),
    "tree": lambda: sdld.discover(strokes(), max_depth=1),
    "tree_suppressed": lambda: sdld.discover(strokes(), max_depth=1).suppressed(11),
    "tree_without_splits": lambda: sdld.discover(strokes(), max_depth=1, split_on="age"),
    "intention_to_treat": lambda: sdld.discover(weights(), [1, "natural"], [0, "natural"], max_depth=1),
    "landmarks": lambda: sdld.landmarks(weights(), max_depth=1),
    # Cross-fitted numbers vary with the processor, so these come from files.
    "saved_all_rows": lambda: sdld.load(RELEASED / "all-rows" / "result.json"),
    "saved_forest": lambda: sdld.load(RELEASED / "forest" / "forest.json"),
    "saved_suppressed": lambda: sdld.load(RELEASED / "suppressed" / "result.json"),
}


class PageText(HTMLParser):
    """A line for each block and each row of a table. A figure is its description."""

    def __init__(self):
        super().__init__()
        self.text, self.hidden = "", 0

    def handle_starttag(self, tag, attributes):
        if tag == "svg":
            self.text += f"\n[{dict(attributes)['aria-label']}]"
        self.hidden += tag in ("svg", "style", "title")
        if tag in ("td", "th"):
            self.text += " | "
        elif tag in ("p", "li", "tr", "dt", "dd", "h1", "h2", "h3", "figcaption"):
            self.text += "\n" + ("#" * int(tag[1]) + " " if tag[0] == "h" else "")

    def handle_endtag(self, tag):
        self.hidden -= tag in ("svg", "style", "title")

    def handle_data(self, data):
        self.text += "" if self.hidden else data.replace("\n", " ")


def page_text(found, folder):
    found.report(folder / "page.html")
    reader = PageText()
    reader.feed((folder / "page.html").read_text("utf-8"))
    lines = (" ".join(line.split()) for line in reader.text.splitlines())
    return "\n".join(line for line in lines if line and not line.startswith("Analysed with sdld"))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_outputs_are_as_they_were(name, tmp_path):
    with warnings.catch_warnings(record=True, action="always", category=sdld.DataWarning) as caught:
        found = CASES[name]()
    parts = {
        "warnings": "\n".join(str(each.message) for each in caught if each.category is sdld.DataWarning),
        "summary": found.summary(),
        "details": found.summary(details=True),
        "page": page_text(found, tmp_path),
    }
    text = "".join(f"===== {part}\n{content}\n" for part, content in parts.items())
    text = re.sub(r"sdld \d+\.\d+\.\d+", "sdld", text)
    path = HERE / "snapshots" / f"{name}.txt"
    if os.environ.get("SDLD_RENEW_SNAPSHOTS"):
        path.write_text(text, "utf-8")
    assert text == path.read_text("utf-8")
