import csv
import re
import shutil
import subprocess
from xml.etree import ElementTree

import docx
import pytest

import sdld
from sdld.report.documents import document_of
from sdld.report.render.frames import named_tables
from sdld.report.render.latex import as_latex
from validation.designs import Design

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(sample, tmp_path_factory):
    folder = tmp_path_factory.mktemp("manuscript")
    sample("labelled").export(folder)
    return folder


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_every_table_and_figure_is_written(sample, folder):
    tables = list(sample("labelled").tables())
    assert tables == [
        *("protocol", "flow", "baseline_by_arm", "baseline_weighted", "baseline_by_subgroup", "subgroups"),
        *("risks", "competing_risks", "comparisons", "crude", "follow_up", "at_risk", "e_values"),
        *("sensitivity", "stability", "balance", "dropout", "division"),
    ]
    figures = [
        "tree",
        "forest",
        "trajectories",
        "means",
        "positivity",
        "curves",
        "flow",
        "sensitivity",
        "stability",
    ]
    assert {path.name for path in folder.iterdir()} == {
        *(f"table_{name}.{ending}" for name in tables for ending in ("csv", "tex")),
        *(f"figure_{name}.{ending}" for name in figures for ending in ("pdf", "svg")),
        *("tables.docx", "methods.txt"),
    }
    assert b"/FontFile2" in (folder / "figure_forest.pdf").read_bytes()
    assert "=usual $care$ 100%" in " ".join(
        ElementTree.parse(folder / "figure_curves.svg").getroot().itertext()
    )


def test_every_form_has_the_results_numbers(sample, folder):
    row = sample("labelled").subgroups.loc[2]
    assert row["estimate"] < 0
    numbers = [
        f"{row[name]:.3f}".replace("-", "\N{MINUS SIGN}") for name in ("estimate", "ci_low", "ci_high")
    ]
    expected = [numbers[0], f"{numbers[1]} to {numbers[2]}"]
    assert rows_of(folder / "table_subgroups.csv")[2][5:7] == expected
    latex = (folder / "table_subgroups.tex").read_text("utf-8")
    assert " & ".join(expected).replace("\N{MINUS SIGN}", "$-$") in latex
    tables = docx.Document(str(folder / "tables.docx")).tables
    table = next(each for each in tables if each.cell(0, 1).text == "People" and len(each.columns) == 8)
    assert [cell.text for cell in table.rows[2].cells][5:7] == expected
    assert table.cell(0, 4).text == "=usual $care$ 100%"


def test_no_cell_is_a_formula_or_a_date_to_a_spreadsheet(folder):
    cells = [cell for path in folder.glob("*.csv") for row in rows_of(path) for cell in row]
    assert "'=usual $care$ 100%" in cells
    assert [cell for cell in cells if re.match(r"[-+=@]|\d+ ?/ ?\d+$", cell)] == []


def test_labels_are_no_commands_to_latex(folder):
    assert r"\textbackslash{}age\_\{z\} (\#SD)" in (folder / "table_baseline_by_arm.tex").read_text("utf-8")
    assert "\n{[}Adults{]} & 3 & 1,600" in (folder / "table_flow.tex").read_text("utf-8")
    assert r"stroke \& \textless{}i\textgreater{}TIA" in (folder / "table_risks.tex").read_text("utf-8")


def test_a_wide_table_is_divided_and_loses_nothing(sample):
    tables = named_tables(document_of(sample("twelve leaves").internal).page())
    table = next(each for each in tables if each.name == "baseline_by_subgroup")
    latex = as_latex(table)
    assert latex.count(r"\begin{longtable}") == 3
    assert all(f"{name} " in latex for name in table.header)


def test_a_new_export_leaves_nothing_of_an_earlier_one(sample, folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    (tmp_path / "table_mine.csv").write_text("mine", "utf-8")
    sample("binary").export(tmp_path, min_cell=5)
    left = {path.name for path in tmp_path.iterdir()}
    assert "table_mine.csv" in left
    assert not left & {"table_sensitivity.csv", "table_balance.tex", "figure_curves.pdf"}
    assert "rounded to the nearest 5" in (tmp_path / "table_at_risk.tex").read_text("utf-8")


def test_every_result_has_tables(each_result):
    tables = each_result.tables()
    assert {"subgroups", "protocol", "baseline_by_arm", "at_risk"} <= set(tables)
    assert not any(re.search(r"\bnan\b", table.to_csv() + table.attrs["note"]) for table in tables.values())


def test_an_export_cites_the_published_paper_even_if_no_tree_was_grown(sample, folder):
    assert sample("labelled").settings["selection"] == "none"
    word = "\n".join(each.text for each in docx.Document(folder / "tables.docx").paragraphs)
    for text in ((folder / "methods.txt").read_text("utf-8"), word):
        assert "(Yang et al. 2024)" in text
        assert "Biostatistics 2024;25(2):323-335. doi:10.1093/biostatistics/kxad014" in text


@pytest.mark.latex
def test_latex_compiles_with_medical_labels(sample, tmp_path):
    labels = {"A0[1]": "β-blocker", "A0[0]": "placebo", "age": "TNF-α × Δ ≥ ½", "L0": "SpO₂ [10⁹/L, µg, m²]"}  # noqa: RUF001
    sdld.evaluate(Design().study(600, 0, labels=labels), "age < 50").export(tmp_path / "greek")
    sample("suppressed").export(tmp_path / "signs")
    tables = "".join(rf"\input{{{path.relative_to(tmp_path)}}}" for path in sorted(tmp_path.glob("*/*.tex")))
    start = r"\documentclass{article}\usepackage{lmodern,array,booktabs,longtable}\begin{document}"
    (tmp_path / "main.tex").write_text(start + tables + r"\end{document}", "utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "main.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout.decode("latin-1")[-2000:]
    table = (tmp_path / "greek" / "table_baseline_by_arm.tex").read_text("utf-8")
    assert all(each in table for each in (r"$\beta$", r"SpO\textsubscript{2}", r"10\textsuperscript{9}"))
