"""Write the manual's tables and the README's headline figures from the stored results."""

from __future__ import annotations

import argparse
import difflib
import re
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from validation.markdown import as_markdown
from validation.stored import RESULTS, ROOT, EditedResultError, Stored

PASSAGES = Path(__file__).with_name("passages")
# A page shows a stored table, or a passage, between these two comments.
_BLOCK = re.compile(r"(<!-- figures: (\S+) -->\n).*?(<!-- end of figures -->)", re.DOTALL)
_NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e-\d+)?")


class MisplacedFiguresError(Exception):
    """The pages do not show each table and passage exactly once."""


def blocks(results: Mapping[str, Stored]) -> dict[str, str]:
    """Return the text of every table and passage, by name."""

    def numbers(name: str, column: str, where: Mapping[str, str] | None = None) -> list[float]:
        """Return the number that starts each cell of a column, in the rows that match some patterns."""
        table = results[name].to_frame()
        for title, pattern in (where or {}).items():
            table = table[table[title].str.fullmatch(pattern)]
        found = [float(match[0].replace(",", "")) for cell in table[column] if (match := _NUMBER.match(cell))]
        if not found:
            raise MisplacedFiguresError(f"The result {name} has no number under {column!r} where {where}.")
        return found

    def number(name: str, column: str, where: Mapping[str, str] | None = None) -> float:
        (only,) = numbers(name, column, where)
        return only

    templates = Environment(undefined=StrictUndefined, trim_blocks=True)
    templates.globals |= {"results": results, "numbers": numbers, "number": number}
    templates.filters["span"] = _span
    passages = {
        path.stem: templates.from_string(path.read_text("utf-8")) for path in PASSAGES.glob("*.jinja")
    }
    tables = {name: as_markdown(result.to_frame()) for name, result in results.items()}
    return tables | {name: passage.render() for name, passage in passages.items()}


def _span(values: Sequence[float], unit: str = "", decimals: int = 1) -> str:
    ends = (f"{round(end, decimals):g}{unit}" for end in (min(values), max(values)))
    return " to ".join(dict.fromkeys(ends))


def pages(root: Path, results: Path) -> dict[Path, str]:
    """Return each page as it should be."""
    texts = blocks({path.stem: Stored.load(path) for path in sorted(results.glob("*.json"))})
    now = {page: page.read_text("utf-8") for page in (root / "README.md", *sorted(root.glob("docs/**/*.md")))}
    shown = Counter(found[2] for text in now.values() for found in _BLOCK.finditer(text))
    if unknown := sorted(set(shown) - set(texts)):
        raise MisplacedFiguresError(
            f"The manual asks for {unknown[0]}, which is no stored result or passage."
        )
    if wrong := [name for name in texts if shown[name] != 1]:
        raise MisplacedFiguresError(
            f"The manual must show {wrong[0]} once, and shows it {shown[wrong[0]]} times. It goes between "
            f"<!-- figures: {wrong[0]} --> and <!-- end of figures -->."
        )
    return {
        page: _BLOCK.sub(lambda found: f"{found[1]}{texts[found[2]]}\n\n{found[3]}", text)
        for page, text in now.items()
    }


def main(words: Sequence[str] | None = None, root: Path = ROOT, results: Path = RESULTS) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m validation.figures", description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if a page differs")
    is_check = parser.parse_args(words).check
    try:
        wanted = pages(root, results)
    except (EditedResultError, MisplacedFiguresError) as error:
        print(error, file=sys.stderr)
        return 1
    stale = {page: text for page, text in wanted.items() if text != page.read_text("utf-8")}
    for page, text in stale.items():
        name = page.relative_to(root).as_posix()
        lines = (each.splitlines() for each in (page.read_text("utf-8"), text))
        print("\n".join(difflib.unified_diff(*lines, name, "from the stored results", n=0, lineterm="")))
        if not is_check:
            page.write_text(text, "utf-8", newline="\n")
    if stale and is_check:
        print("These figures are not the stored ones. Run python -m validation.figures.", file=sys.stderr)
        return 1
    print("Check that the text beside these figures still holds." if stale else "The figures are up to date.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
