"""The further tables of `sdld prepare`, as a config file or --sources gives them."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from sdld.cli.config import check_path, read_toml
from sdld.cli.file_options import FileOptions
from sdld.errors import DataError, suggestion
from sdld.records import Source
from sdld.storage.paths import user_path

OF_THE_SOURCE = [option.name for option in fields(Source) if option.name != "table"]
OF_THE_FILE = [option.name for option in fields(FileOptions)]


def read_sources(texts: list[str] | None) -> dict[str, dict[str, Any]]:
    """Return each source's options. One without a file reads the first table."""
    sources = read_toml(
        "\n".join(texts or []),
        "--sources takes TOML",
        "Put single quotes inside double ones, as in --sources \"died = {file = 'deaths.csv', time = 'date'}\".",
    )
    known = ["file", *OF_THE_SOURCE, *OF_THE_FILE]
    for name, options in sources.items():
        if not isinstance(options, dict):
            raise DataError(f"Source {name!r} must be a table of options, such as file and time.")
        for key, value in options.items():
            if key not in known:
                raise DataError(f"In source {name!r}, {key!r} is no option. {suggestion(key, known)}")
            if key == "text":
                options[key] = [str(each) for each in (value if isinstance(value, list) else [value])]
            elif key in ("file", *OF_THE_FILE) and not isinstance(value, str):
                raise DataError(f"In source {name!r}, {key} must be text in quotes, not {value!r}.")
        if "file" in options:
            check_path(options["file"], f"In source {name!r}, file")
            options["file"] = user_path(options["file"])
    return sources
