"""Optional dependencies."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, requirement: str, extra: str) -> ModuleType:
    """Import an optional module, or give the line that installs it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f'This needs {module}. Install it with: pip install "{requirement}" '
            f'(or, in a clone of sdld: pip install ".[{extra}]")'
        ) from error
