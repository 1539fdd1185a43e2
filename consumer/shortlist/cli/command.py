"""Turns a function into a command, with a flag for each field of the settings that it names."""

import inspect
import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_type_hints

import click
from click.core import ParameterSource
from pydantic import BaseModel

from shortlist.cli.terminal import note
from shortlist.errors import UsageError
from shortlist.settings.catalogue import GROUPS
from shortlist.settings.fields import Setting, settings_of
from shortlist.settings.input import InputSettings, encoding_name
from shortlist.settings.rule_keys import RuleKeys
from shortlist.settings.sources import Sources

_EPILOG = (
    "Each setting is also a variable (--some-name is SHORTLIST_SOME_NAME) and a key of the"
    " --config file (some_name). A flag beats a variable, which beats the file."
)
_INSTEAD_OF_REPEATING = {
    "--collection-field": " For a name from several fields, use --view '{shop}/{category}'. For"
    " several collections, repeat --view.",
    "--vector-field": " For a vector from several fields, write --vector-field x,y,z.",
}


def command(function: Callable[..., int | None]) -> click.Command:
    """Declare a command. It returns its exit code, or None for success.

    A parameter that is annotated with a group of settings receives that group. The others are the
    command's own, declared with click's decorators beneath this one.
    """
    return click.command(function.__name__.replace("_", "-"), cls=_Command)(function)


def positive_number(text: str) -> float:
    """The type of an option. Unlike click's FloatRange, it refuses NaN."""
    if not float(text) > 0:
        raise ValueError(f"expected a number above 0, not {text}")
    return float(text)


#: For the commands that read a graph with --edges, and take no other setting of the input.
edges_encoding = click.option(
    "--encoding",
    type=encoding_name,
    metavar="NAME",
    help="The encoding of --edges, such as cp1251.  [default: UTF-8, or else Windows-1252]",
)


def _heading_of(annotation: object) -> str:
    """The heading of a group, which a base class of it shares. Anything else has none."""
    return next((heading for group, heading in GROUPS.items() if annotation in group.__mro__), "")


def _load(sources: Sources, group: type[BaseModel]) -> BaseModel:
    loaded = sources.load(group)
    if isinstance(loaded, InputSettings):
        return loaded.keeping(sources.load(RuleKeys).keys)
    return loaded


class Flag(click.Option):
    """The flag of a setting. It only collects text: the group validates all sources alike."""

    def __init__(self, setting: Setting, heading: str, *, is_setting: bool = True) -> None:
        """Unless it `is_setting`, its text goes to the command as it is, or None if not given."""
        switch, is_repeated = setting.kind == "switch", setting.kind in ("list", "properties")
        flag = f"{setting.flag}/--no-{setting.flag[2:]}" if switch else setting.flag
        default = f"  [default: {setting.default}]" if setting.default and is_setting else ""
        super().__init__(
            [setting.name, flag],
            multiple=is_repeated,
            default=() if is_repeated else None,
            metavar=None if switch else setting.placeholder,
            help=setting.description + default,
        )
        self.heading, self.is_setting = heading, is_setting


class _Command(click.Command):
    # Left-over arguments are refused in `invoke`, where they are not echoed: one may be a secret.
    allow_extra_args = True

    def __init__(self, name: str, callback: Callable[..., int | None], **details: Any) -> None:
        super().__init__(name, callback=callback, **details)
        self._function = callback
        hints = get_type_hints(callback)
        self._groups: dict[str, type[BaseModel]] = {
            name: hints[name]
            for name in inspect.signature(callback).parameters
            if _heading_of(hints[name])
        }
        if self._groups:
            self.epilog = _EPILOG
            self.params.append(
                click.Option(
                    ["--config"], type=Path, metavar="FILE", help="A TOML file of settings."
                )
            )
        self.params += [
            Flag(setting, _heading_of(group))
            for group in self._groups.values()
            for setting in settings_of(group).values()
            if setting.kind != "tables"
        ]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """A script may override a flag by giving it again, so that is no error."""
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(given).items():
            if count > 1 and isinstance(flag, click.Option) and not (flag.multiple or flag.is_flag):
                name = max(flag.opts, key=len)
                note(
                    f"warning: {name} is given {count} times, but takes one value, so only the"
                    f" last counts.{_INSTEAD_OF_REPEATING.get(name, '')}"
                )
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> int | None:
        arguments = dict(ctx.params)
        if self._groups:
            sources = self._sources(ctx, arguments)
            for warning in sources.warnings:
                note(f"warning: {warning}")
            arguments |= {name: _load(sources, group) for name, group in self._groups.items()}
        if ctx.args:
            usage = " ".join([ctx.command_path, *self.collect_usage_pieces(ctx)])
            raise UsageError(f"too many arguments. Usage: {usage}")
        return self._function(**arguments)

    def _sources(self, ctx: click.Context, arguments: dict[str, Any]) -> Sources:
        """Move the settings' flags out of the arguments."""
        names = [str(it.name) for it in self.params if isinstance(it, Flag) and it.is_setting]
        values = {name: arguments.pop(name) for name in names}
        flags = {
            name: value
            for name, value in values.items()
            if ctx.get_parameter_source(name) is ParameterSource.COMMANDLINE
        }
        return Sources(GROUPS, flags, os.environ, arguments.pop("config"))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                heading = f"{param.heading} settings" if isinstance(param, Flag) else "Options"
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)
