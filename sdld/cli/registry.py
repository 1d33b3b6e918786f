"""Turning functions into commands."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperCommand, TyperOption

from sdld.cli.config import REPEATABLE, point_out_unused_keys
from sdld.cli.options import Config
from sdld.storage.paths import user_path

# Plain help, since Rich's tables cut long flags short on a terminal of 80 columns.
app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


class _Sectioned(TyperCommand):
    """A command whose help lists each option under the title that `panel` gave it, and says which repeat."""

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        for option in self.params:
            if isinstance(option, TyperOption) and option.name in REPEATABLE:
                option.help = f"{option.help} Repeatable."

    def invoke(self, ctx: Any) -> Any:
        point_out_unused_keys(ctx)
        return super().invoke(ctx)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            title = getattr(parameter, "rich_help_panel", None) or f"{parameter.param_type_name.title()}s"
            if (record := parameter.get_help_record(ctx)) is not None:
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Register a command, with the fields of each dataclass among its parameters as options."""
    parameters = inspect.signature(function).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in parameters.items() if is_dataclass(p.annotation)}

    def run(config: Path | None, **given: Any) -> None:
        given = {name: user_path(each) if isinstance(each, Path) else each for name, each in given.items()}
        grouped = {n: kind(**{f.name: given.pop(f.name) for f in fields(kind)}) for n, kind in groups.items()}
        try:
            function(**grouped, **given)
        except KeyboardInterrupt:
            kept = getattr(grouped.get("run"), "checkpoint", None)
            resume = f" The same command resumes from {kept}." if kept and kept.exists() else ""
            print(f"Interrupted.{resume}", file=sys.stderr)
            raise

    flat = [parameter for name, parameter in parameters.items() if name not in groups]
    flat.append(inspect.Parameter("config", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Config))
    flat += [
        parameter for kind in groups.values() for parameter in inspect.signature(kind).parameters.values()
    ]
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    app.command(function.__name__, cls=_Sectioned, help=function.__doc__, short_help=function.__doc__)(run)
    return function
