"""Turning functions into commands."""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import typer

from sdld.cli.options import Config

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Register a command, with the fields of each dataclass among its parameters as options."""
    parameters = inspect.signature(function).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in parameters.items() if is_dataclass(p.annotation)}

    def run(config: Path | None, **given: Any) -> None:
        grouped = {n: kind(**{f.name: given.pop(f.name) for f in fields(kind)}) for n, kind in groups.items()}
        function(**grouped, **given)

    flat = [parameter for name, parameter in parameters.items() if name not in groups]
    flat.append(inspect.Parameter("config", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Config))
    flat += [
        parameter for kind in groups.values() for parameter in inspect.signature(kind).parameters.values()
    ]
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    app.command(function.__name__, help=function.__doc__)(run)
    return function
