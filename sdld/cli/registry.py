"""Turning functions into commands, and the rows of tables into their flags."""

import re
import sys
from collections.abc import Callable
from dataclasses import Field, is_dataclass, replace
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from typer.core import TyperCommand

from sdld.cli.config import point_out_unused_keys, read_config, reconciled
from sdld.cli.values import Flags
from sdld.options import ENTRIES, REQUIRED, SWITCH, Option, rows
from sdld.storage.paths import user_path

# Plain help, since Rich's tables cut long flags short on a terminal of 80 columns.
app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
_Config = Annotated[
    Path | None,
    typer.Option(
        help="A TOML file of options. Options on the command line override it.",
        metavar="FILE",
        callback=read_config,
        is_eager=True,
        show_default=False,
    ),
]


class _Sectioned(TyperCommand):
    """A command whose help lists each option under its heading."""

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
    """Register a command. A parameter that is a dataclass, or the `Flags` of a table, gives a flag for each field.

    Any other has a row as its default, or declares its flag as Typer does.
    """
    parameters = signature(function).parameters
    groups = {name: each.annotation for name, each in parameters.items() if _table(each.annotation)}

    def run(context: typer.Context, config: Path | None, **given: Any) -> None:
        point_out_unused_keys(context)
        given = {name: user_path(each) if isinstance(each, Path) else each for name, each in given.items()}
        given = reconciled(context, given) | {"context": context}
        try:
            given |= {name: _gathered(group, given) for name, group in groups.items()}
            function(**{name: given[name] for name in parameters})
        except KeyboardInterrupt:
            kept = given.get("checkpoint")
            resume = f" The same command resumes from {kept}." if kept and kept.exists() else ""
            print(f"Interrupted.{resume}", file=sys.stderr)
            raise

    flat = [_declared(each) for name, each in parameters.items() if name not in (*groups, "context")]
    flat.append(Parameter("context", Parameter.KEYWORD_ONLY, annotation=typer.Context))
    flat.append(Parameter("config", Parameter.KEYWORD_ONLY, default=None, annotation=_Config))
    flat += [_flag(option) for group in groups.values() for option in rows(_table(group)).values()]
    run.__signature__ = Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    app.command(function.__name__, cls=_Sectioned, help=function.__doc__, short_help=function.__doc__)(run)
    return function


def _table(annotation: Any) -> Any:
    if get_args(annotation)[:1] == (Flags,):
        return get_args(annotation)[1]
    return annotation if is_dataclass(annotation) else None


def _gathered(group: Any, given: dict[str, Any]) -> Any:
    flags = {option: given[option.flag] for option in rows(_table(group)).values()}
    if group is not _table(group):
        return flags
    return group(**{option.name: value for option, value in flags.items()})


def _declared(parameter: Parameter) -> Parameter:
    if not isinstance(parameter.default, Field):
        return parameter
    return _flag(replace(parameter.default.metadata["option"], flag=parameter.name))


def _flag(option: Option) -> Parameter:
    flag = option.flag.replace("_", "-")
    declared = typer.Option(
        *([f"--{flag}/--no-{flag}"] if option.kind is SWITCH else []),
        help=_help(option),
        metavar=option.metavar,
        rich_help_panel=option.heading,
        show_default=False,
    )
    annotation = Annotated[option.kind.flag_type | None, declared]  # type: ignore[name-defined]
    default = Parameter.empty if option.default is REQUIRED else option.default if option.is_preset else None
    return Parameter(option.flag, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _help(option: Option) -> str:
    """Return a row's text with its default filled in."""

    def marked(value: re.Match[str]) -> str:
        is_default = value[1].split()[0] == str(option.default).lower()
        return f"{value[1]} (the default)" if is_default else value[1]

    text = option.text.replace("{default}", f"Default: {_as_typed(option.default)}.")
    text = re.sub(r"\{([\w ]+)\}", marked, text)
    return f"{text} Repeatable." if option.kind is ENTRIES else text


def _as_typed(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_as_typed, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
