"""The entry point, and how refusals and warnings reach the terminal."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Annotated, Any

import typer

import sdld
from sdld.cli import commands  # noqa: F401  (they register themselves)
from sdld.cli.registry import app
from sdld.cli.spelling import COMMAND
from sdld.errors import NO_MEMORY
from sdld.messages import message_of


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sdld {sdld.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Who responds differently to a treatment? Subgroup Discovery for Longitudinal Data."""


def _tell(kind: str, problem: Exception | str) -> None:
    """Print a message of the library's, with its arguments spelled as options."""
    from sdld.report.render.text import fitted_to, paragraph

    message = COMMAND.spell(message_of(problem))
    with fitted_to(sys.stderr):
        print(paragraph(f"{kind}: {message}"), file=sys.stderr)


class _Output:
    """Standard output, on which a failure to write is a refusal, whichever command or library is writing."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._stream, name)
        return _Output(found) if name == "buffer" else found

    def write(self, text: str | bytes) -> Any:
        if not text:  # Typer probes a stream with empty writes, and would swallow their failure.
            return self._stream.write(text)
        with self._refusing_failure():
            return self._stream.write(text)

    def flush(self) -> None:
        with self._refusing_failure():
            self._stream.flush()

    @contextmanager
    def _refusing_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Python flushes once more as it exits, and would report the failure again.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
            raise sdld.DataError(
                f"Cannot write to standard output: {error.strerror or error}. What was printed is incomplete. "
                "Send it to a file on a disk with room, or to a program that reads all of it."
            ) from error


def _run() -> None:
    with redirect_stdout(_Output(sys.stdout)) as output:
        try:
            app(prog_name="sdld")
        finally:
            output.flush()


def main() -> None:
    """Run the command. A refusal exits with 2, and shows no traceback."""
    if sys.stdout is None:  # The caller closed it, and so wants none of it.
        sys.stdout = open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123, SIM115
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _tell("Warning", message)
        try:
            _run()
        except KeyboardInterrupt:
            sys.exit(130)
        except MemoryError:
            _tell("Error", NO_MEMORY)
            sys.exit(2)
        except (ValueError, RuntimeError, ImportError) as error:
            from sdld.extras import MissingExtraError

            if not isinstance(error, sdld.DataError | sdld.r.RError | MissingExtraError):
                raise
            _tell("Error", error)
            sys.exit(2)
