"""Writing files so that a failure leaves the earlier ones as they were."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from sdld.data.errors import DataError


def write_files(texts: Mapping[Path, str | bytes]) -> None:
    """Write every text beside its destination, and only then move them all into place."""
    drafts: dict[Path, Path] = {}
    try:
        for path, text in texts.items():
            if path.exists() and not path.is_file():
                raise DataError(f"Cannot write {path}: it is not a regular file. Give another path.")
            target = path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            drafts[target] = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
            with drafts[target].open("xb") as file:
                if target.exists():
                    shutil.copymode(target, drafts[target])
                file.write(text.encode() if isinstance(text, str) else text)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}. Free the path, or give another.") from error
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def as_csv(table: pd.DataFrame) -> str:
    """Return a table as CSV in which no text can be taken for a formula by a spreadsheet."""
    safe = table.rename(columns=_as_text)
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, table.iloc[:, position].map(_as_text).array)
    return safe.to_csv(index=False, lineterminator="\n")


def _as_text(value: object) -> object:
    return (
        f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
    )
