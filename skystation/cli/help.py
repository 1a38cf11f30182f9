"""Keeps Python's types out of ``--help``, where Typer would show ``<bool>`` or ``<list[Path]>``."""

from typing import Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup


def _argument_name(argument: Any) -> str:
    return str(argument.metavar or argument.name.upper())


def _placeholder(option: Any) -> str:
    """Name what is typed after an option that has no metavar."""
    if option.is_flag:
        return ""
    # The choices are in different places before and after Typer took in Click.
    described = getattr(option, "type_descriptor", None) or option.type
    if choices := getattr(described, "choices", None):
        return "|".join(str(getattr(choice, "value", choice)) for choice in choices)
    return str(option.name.upper())


class _PlainHelp:
    def collect_usage_pieces(self: Any, context: Any) -> list[str]:
        pieces = [self.options_metavar]
        for argument in self.params:
            if isinstance(argument, TyperArgument):
                name = _argument_name(argument)
                pieces.append(name if argument.required or name.startswith("[") else f"[{name}]")
        if isinstance(self, TyperGroup):
            pieces.append(self.subcommand_metavar)
        return pieces

    def format_help(self: Any, context: Any, formatter: Any) -> None:
        for parameter in self.get_params(context):
            if isinstance(parameter, TyperArgument):
                parameter.metavar = _argument_name(parameter)
                vars(parameter)["display_type_rich"] = lambda ctx: None  # Typer has no setting for this.
            elif parameter.metavar is None:
                parameter.metavar = _placeholder(parameter)
        super().format_help(context, formatter)  # type: ignore[misc]


class _Command(_PlainHelp, TyperCommand):
    pass


class _Group(_PlainHelp, TyperGroup):
    pass


def use_plain_help(app: typer.Typer) -> None:
    """Give this help to `app` and to every command under it."""
    app.info.cls = _Group
    for command in app.registered_commands:
        command.cls = _Command
    for group in app.registered_groups:
        if group.typer_instance:
            use_plain_help(group.typer_instance)
