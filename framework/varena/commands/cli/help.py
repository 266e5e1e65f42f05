"""The help of a command: its flags by panel, each with its whole description."""

import textwrap
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

WIDTH = 79
_MARGIN = " " * 23
_WHOLE: dict[str, Any] = {"break_on_hyphens": False, "break_long_words": False}


class _PlainHelp:
    params: Any
    help: Any
    epilog: Any

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [_argument(p) for p in self.params if p.param_type_name == "argument"]
        return [*arguments, "[FLAGS] COMMAND" if hasattr(self, "commands") else "[FLAGS]"]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        arguments = [p for p in self.params if p.param_type_name == "argument"]
        commands = getattr(self, "commands", {})
        lines = [" ".join(["Usage:", ctx.command_path, *self.collect_usage_pieces(ctx)]), ""]
        lines += textwrap.wrap(" ".join((self.help or "").split()), WIDTH)
        panels = {"Arguments": [(_argument(p), p.help) for p in arguments]}
        panels["Flags"] = [("--help", "Show this help and exit.")]
        for option in (p for p in self.params if p.param_type_name == "option"):
            panels.setdefault(option.rich_help_panel or "Flags", []).append(_flag(option))
        panels["Commands"] = [(name, command.help) for name, command in commands.items()]
        for title, entries in panels.items():
            if entries:
                lines += ["", f"{title}:", *(line for e in entries for line in _entry(*e))]
        if self.epilog:
            lines += ["", *textwrap.wrap(self.epilog, WIDTH, subsequent_indent="    ", **_WHOLE)]
        formatter.write("\n".join(lines) + "\n")


def _argument(parameter: Any) -> str:
    name = parameter.name.upper() + ("" if parameter.nargs == 1 else "...")
    return name if parameter.required else f"[{name}]"


def _flag(option: Any) -> tuple[str, str]:
    value = "" if option.is_flag else f" {option.metavar or 'TEXT'}"
    return ", ".join([*option.opts, *option.secondary_opts]) + value, option.help


def _entry(name: str, meaning: str | None) -> list[str]:
    """The meaning stands beside a short name, and below a long one."""
    text = " ".join((meaning or "").split())
    lines = [_MARGIN + line for line in textwrap.wrap(text, WIDTH - len(_MARGIN), **_WHOLE)]
    if lines and len(name) + 3 <= len(_MARGIN):
        return [f"  {name}{lines[0][len(name) + 2 :]}", *lines[1:]]
    return [f"  {name}", *lines]


class Command(_PlainHelp, TyperCommand):
    pass


class Group(_PlainHelp, TyperGroup):
    pass


def use_plain_help(app: typer.Typer) -> None:
    app.info.cls, app.rich_markup_mode = Group, None
    for command in app.registered_commands:
        command.cls = Command
    for group in app.registered_groups:
        assert group.typer_instance is not None
        use_plain_help(group.typer_instance)
