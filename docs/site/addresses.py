"""Where the manual's pages are, from the map in docs/index.md, and where they used to be, from moved.toml."""

import posixpath
import re
import tomllib
from pathlib import Path

DOCS = Path(__file__).parents[1]


def read_map() -> dict[str, list[tuple[str, str]]]:
    """Return each part's pages, as their titles and their paths from the root of the repository."""
    parts = {}
    for section in re.split(r"^## ", (DOCS / "index.md").read_text("utf-8"), flags=re.M)[1:]:
        rows = re.findall(r"^\| \[(.+?)\]\((.+?)\)", section, re.M)
        parts[section.splitlines()[0]] = [(title, from_root(target)) for title, target in rows]
    return parts


def read_moves() -> dict[str, dict[str, str]]:
    """Return the new addresses by old page and old anchor. The anchor "" stands for the rest of the page."""
    moves: dict[str, dict[str, str]] = {}
    for old, new in tomllib.loads((DOCS / "site" / "moved.toml").read_text("utf-8")).items():
        page, _, anchor = from_root(old).partition("#")
        moves.setdefault(page, {})[anchor] = from_root(new)
    return moves


def from_root(target: str) -> str:
    """Turn a path from docs/ into one from the root of the repository."""
    return posixpath.normpath(f"docs/{target}")
