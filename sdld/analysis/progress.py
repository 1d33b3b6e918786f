"""Progress on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sdld.tree.growing import OnProgress


@contextmanager
def progress_bar(wanted: bool | None) -> Iterator[OnProgress]:
    """Yield a function to report to. None shows a bar only on a terminal or in a notebook."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if wanted is None:
        wanted = console.is_terminal or console.is_jupyter
    if not wanted:
        yield lambda *_: None
        return
    if not console.is_terminal:
        yield _Lines()
        return
    columns = [
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    ]
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=None)

        def show(doing: str, done: int, total: int) -> None:
            if done == 1 or doing != bar.tasks[0].description:
                bar.reset(task, description=doing, total=total, completed=done)
            bar.update(task, completed=done)

        yield show


class _Lines:
    """Progress where no line can be redrawn: a log gets a line a step, and a notebook one line in all."""

    def __init__(self) -> None:
        from rich.console import Console

        self._notebook, self._doing = Console().is_jupyter, ""

    def __call__(self, doing: str, done: int, total: int) -> None:
        if doing != self._doing:
            self._doing = doing
            print(f"\r{doing:<50}" if self._notebook else f"{doing}\n", end="", file=sys.stderr, flush=True)
