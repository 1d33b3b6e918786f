"""Progress on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic

# Told what is being done, how many steps of it are done, and how many there are.
OnProgress = Callable[[str, int, int], None]
_SECONDS_BETWEEN_LOG_LINES = 60
_ON_ONE_LINE = ContextVar("on one line", default=False)


def no_progress(doing: str, done: int, total: int) -> None:
    """Report to nobody."""


@contextmanager
def on_one_line(wanted: bool) -> Iterator[None]:
    """Have progress written as for a notebook, for a console that is given our standard error, as R's is."""
    token = _ON_ONE_LINE.set(wanted)
    try:
        yield
    finally:
        _ON_ONE_LINE.reset(token)


@contextmanager
def progress_bar(wanted: bool | None) -> Iterator[OnProgress]:
    """Yield a function to report to. None shows a bar only on a terminal or in a notebook."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    has_one_line = console.is_jupyter or _ON_ONE_LINE.get()
    if wanted is None:
        wanted = console.is_terminal or has_one_line
    if not wanted:
        yield no_progress
        return
    if not console.is_terminal:
        lines = _Lines(has_one_line)
        try:
            yield lines
        finally:
            lines.clear()
        return
    columns = [
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(20),
        progress.TextColumn("{task.fields[status]}"),
    ]
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        pace = _Pace()
        # Between steps, as while workers start, a full bar would look like a run that hangs.
        waiting = bar.add_task("Working", total=None, status="")
        step = bar.add_task("", visible=False, status="")

        def show(doing: str, done: int, total: int) -> None:
            status = pace.status(doing, done, total)
            bar.update(waiting, visible=done == total)
            bar.update(
                step, description=doing, completed=done, total=total, status=status, visible=done < total
            )

        yield show


class _Pace:
    """The time left in a step, from its mean pace since its first report.

    Work from a checkpoint is thus not counted as fast. Rich's own estimate looks back 30 seconds, so it has
    none for the slowest runs.
    """

    def __init__(self) -> None:
        self._doing = ""
        self._first = 0
        self._began = 0.0

    def status(self, doing: str, done: int, total: int) -> str:
        """Return a text such as "120/1,000, 3 min left"."""
        if doing != self._doing or done <= self._first:
            self._doing = doing
            self._first = done
            self._began = monotonic()
        count = f"{done:,}/{total:,}"
        spent = monotonic() - self._began
        if spent < 1 or done in (self._first, total):
            return count
        return f"{count}, {_duration(spent / (done - self._first) * (total - done))} left"


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


class _Lines:
    """Progress without a bar. A log gets a line a step and a line a minute; a notebook, one line in all."""

    def __init__(self, notebook: bool) -> None:
        self._notebook = notebook
        self._pace = _Pace()
        self._doing = ""
        self._written = 0.0

    def __call__(self, doing: str, done: int, total: int) -> None:
        line = f"{doing}: {self._pace.status(doing, done, total)}"
        pause = 1 if self._notebook else _SECONDS_BETWEEN_LOG_LINES
        if doing != self._doing or monotonic() - self._written >= pause:
            self._doing = doing
            self._written = monotonic()
            print(f"\r{line:<70}" if self._notebook else f"{line}\n", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Blank a notebook's line, which would go on promising time left."""
        if self._notebook and self._doing:
            print(f"\r{'':<70}\r", end="", file=sys.stderr, flush=True)
