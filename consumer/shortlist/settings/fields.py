"""How a field of a settings group looks from outside: its flag, variable, key and kind."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, SecretStr
from pydantic.fields import FieldInfo

from shortlist.settings.durations import WITH_UNIT, format_duration
from shortlist.settings.limits import BY_KEY

PREFIX = "SHORTLIST_"
PROPERTY_PREFIX = f"{PREFIX}X_"

Kind = Literal["value", "switch", "list", "properties", "tables"]

_PLACEHOLDERS = (
    (BY_KEY, "KEY=N"),
    (WITH_UNIT, "DURATION"),
    (Path, "PATH"),
    (float, "NUMBER"),
    (int, "N"),
)


@dataclass(frozen=True)
class Setting:
    """One field of a group."""

    name: str
    field: FieldInfo

    @cached_property
    def _parts(self) -> list[Any]:
        return [*_walk(self.field.annotation), *self.field.metadata]

    @cached_property
    def table(self) -> type[BaseModel] | None:
        """The model of each table, if this is an array of tables, which only the file can give."""
        classes = (part for part in self._parts if isinstance(part, type))
        return next((part for part in classes if issubclass(part, BaseModel)), None)

    @cached_property
    def kind(self) -> Kind:
        origins = {get_origin(part) for part in self._parts}
        if self.name == "properties":
            return "properties"
        if self.table:
            return "tables"
        if origins & {tuple, list, frozenset} or BY_KEY in self._parts:
            return "list"
        return "switch" if bool in self._parts else "value"

    @property
    def flag(self) -> str:
        return "-X" if self.kind == "properties" else "--" + self.name.replace("_", "-")

    @property
    def variable(self) -> str:
        return PREFIX + self.name.upper()

    @property
    def key(self) -> str:
        return "kafka" if self.kind == "properties" else self.name

    @property
    def secret(self) -> bool:
        return self.kind == "properties" or SecretStr in self._parts

    @property
    def choices(self) -> list[str]:
        literals = (part for part in self._parts if get_origin(part) is Literal)
        return [str(choice) for literal in literals for choice in get_args(literal)]

    @property
    def placeholder(self) -> str:
        """What stands for the value in help."""
        if self.kind == "properties":
            return "KEY=VALUE"
        if any(get_origin(part) is dict for part in self._parts):
            return "JSON"
        return next((word for part, word in _PLACEHOLDERS if part in self._parts), "TEXT")

    @property
    def default(self) -> str:
        """The default as a user would write it, or nothing if there is none to show."""
        value = self.field.default
        if self.field.default_factory or self.field.is_required() or self.secret or value is None:
            return ""
        if self.kind == "switch":
            return "on" if value else ""
        if isinstance(value, tuple | list):
            return ",".join(map(str, value))
        return format_duration(value) if WITH_UNIT in self._parts else str(value)

    @property
    def description(self) -> str:
        """The field's description, with the choices that it leaves out."""
        text = self.field.description or ""
        if all(choice in text for choice in self.choices):
            return text
        return f"{text} One of: {', '.join(self.choices)}."


def settings_of(group: type[BaseModel]) -> dict[str, Setting]:
    """Return a group's settings by name, in the order of their declaration."""
    return {name: Setting(name, field) for name, field in group.model_fields.items()}


def _walk(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _walk(argument)
