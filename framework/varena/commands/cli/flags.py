"""Turns settings classes into flags, so that each option is declared once."""

import inspect
from collections.abc import Callable, Collection
from typing import Any, TypeVar, get_args

import typer

from varena.core.settings.base import Settings

Command = TypeVar("Command", bound=Callable[..., None])

REPEATABLE = {"plugin", "external", "with_"}


def flags(
    panels: dict[str, type[Settings]], without: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command's ``**options`` a flag for each field, under the panel's title in the help.

    Values arrive as text, or None if not given, for ``Settings.read`` to validate. A field whose
    ``json_schema_extra`` is ``{"flag": False}`` gets no flag; ``{"repeat": True}`` makes a list.
    """

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = {n: p for n, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}
        for title, settings in panels.items():
            for name, field in settings.model_fields.items():
                extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
                if name not in parameters and name not in without and extra.get("flag", True):
                    repeat = name in REPEATABLE or bool(extra.get("repeat"))
                    parameters[name] = _parameter(settings, name, title, repeat)
        command.__signature__ = signature.replace(parameters=list(parameters.values()))  # type: ignore[attr-defined]
        command.__annotations__ = {name: p.annotation for name, p in parameters.items()}
        return command

    return decorate


def _parameter(settings: type[Settings], name: str, panel: str, repeat: bool) -> inspect.Parameter:
    # A field that would be one of Python's keywords ends in an underscore, and its flag does not.
    flag, field = "--" + name.rstrip("_").replace("_", "-"), settings.model_fields[name]
    switch = field.annotation is bool
    number = {int, float} & {field.annotation, *get_args(field.annotation)}
    option = typer.Option(
        None,
        f"{flag}/--no-{flag[2:]}" if switch else flag,
        help=settings.meaning(name),
        metavar=None if switch else "|".join(settings.choices(name)) or ("N" if number else "TEXT"),
        show_default=False,
        rich_help_panel=panel,
    )
    annotation = bool | None if switch else list[str] | None if repeat else str | None
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=annotation
    )


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Only the flags that the user typed."""
    return {name: value for name, value in options.items() if value is not None and value != []}
