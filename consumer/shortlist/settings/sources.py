"""Fills the groups of settings from flags, variables and the config file, in that order."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from shortlist.errors import UsageError
from shortlist.settings.fields import PREFIX, PROPERTY_PREFIX, Setting, settings_of
from shortlist.suggestions import closest, did_you_mean

CONFIG_VARIABLE = f"{PREFIX}CONFIG"

# The config file's own variable, and those of the test suite, are not settings and not mistakes.
_RESERVED = re.compile(rf"{PREFIX}(CONFIG|DATA|TEST_.*)")
# Kubernetes gives a Service called shortlist-metrics the variable SHORTLIST_METRICS_PORT=tcp://...
_SERVICE_LINK = re.compile(r"(tcp|udp|sctp)://.*:\d+")
_URL_CREDENTIALS = re.compile(r"(?<=//)[^/]*@")

G = TypeVar("G", bound=BaseModel)


class _Given(NamedTuple):
    value: Any
    where: str


class Sources:
    """What the user gave, checked against the names of all groups.

    One file and one environment serve every command, so a name is unknown only if no group has it.
    """

    def __init__(
        self,
        groups: Iterable[type[BaseModel]],
        flags: Mapping[str, Any],
        environment: Mapping[str, str],
        config: Path | None = None,
    ) -> None:
        self._settings = {name: s for group in groups for name, s in settings_of(group).items()}
        self._given: dict[str, _Given] = {}
        self.warnings: list[str] = []
        if config is None and environment.get(CONFIG_VARIABLE):
            config = Path(environment[CONFIG_VARIABLE])
        if config is not None:
            self._read_file(config)
        self._read_environment(environment)
        self._read_flags(flags)

    def load(self, group: type[G]) -> G:
        """Return the group with its values, or raise a UsageError that says which one is wrong."""
        values = {name: it.value for name, it in self._given.items() if name in group.model_fields}
        try:
            return group.model_validate(values)
        except ValidationError as error:
            raise UsageError(self._explain(error.errors()[0])) from None

    def _give(self, setting: Setting, value: Any, where: str) -> None:
        if setting.kind == "properties" and setting.name in self._given:
            value = self._given[setting.name].value | value
        self._given[setting.name] = _Given(value, where)

    def _read_file(self, path: Path) -> None:
        try:
            document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise UsageError(f"cannot read the config file {path}: {error.strerror}") from None
        except ValueError as error:
            raise UsageError(f"the config file {path} is not valid TOML: {error}") from None
        by_key = {setting.key: setting for setting in self._settings.values()}
        for key, value in document.items():
            setting = _setting_for(key, by_key, str(path))
            where = f"{key} in {path}"
            self._give(setting, _from_toml(setting, value, where), where)

    def _read_environment(self, environment: Mapping[str, str]) -> None:
        by_variable = {
            setting.variable: setting
            for setting in self._settings.values()
            if setting.kind not in ("properties", "tables")
        }
        unknown = []
        for variable, text in sorted(environment.items()):
            if not variable.startswith(PREFIX) or not text:
                continue
            setting = by_variable.get(variable)
            if variable.endswith("_PORT") and _SERVICE_LINK.fullmatch(text):
                unknown.append(variable)
            elif setting:
                self._give(setting, _list_in(text) if setting.kind == "list" else text, variable)
            elif variable.startswith(PROPERTY_PREFIX):
                self._give(self._settings["properties"], {_property_of(variable): text}, variable)
            elif not _RESERVED.fullmatch(variable):
                names = (name.removeprefix(PREFIX) for name in by_variable)
                match = closest(variable.removeprefix(PREFIX), names)
                unknown.append(f"{variable} (did you mean {PREFIX}{match}?)" if match else variable)
        if unknown:
            self.warnings.append(f"ignoring variables that set nothing: {', '.join(unknown)}")

    def _read_flags(self, flags: Mapping[str, Any]) -> None:
        for name, value in flags.items():
            setting = self._settings[name]
            if setting.kind == "properties":
                value = dict(map(_split_property, value))
            self._give(setting, value, setting.flag)

    def _explain(self, error: Mapping[str, Any]) -> str:
        reason = reason_of(error)
        if not error["loc"]:
            return reason
        name, *inside = error["loc"]
        setting = self._settings[name]
        if name not in self._given:
            return f"{setting.flag}: {reason}"
        where = self._given[name].where
        if setting.table and len(inside) > 1:
            where = f"{inside[1]} in table {inside[0] + 1} of {where}"
            if error["type"] == "missing":
                return f"{where} is required"
            setting = settings_of(setting.table)[inside[1]]
        if setting.kind == "properties":
            return f"invalid Kafka property: {reason}"
        if reason.startswith(f"{setting.name} must "):
            return where + reason.removeprefix(setting.name)
        if setting.secret or isinstance(error["input"], dict | list | tuple):
            return f"invalid value for {where}: {reason}"
        value = _URL_CREDENTIALS.sub("***@", str(error["input"]))
        hint = did_you_mean(value, setting.choices)
        return f"invalid value '{value}' for {where}: {reason}{hint and '.'}{hint}"


def reason_of(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors, in the words of the other messages."""
    reason: str = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    return reason.partition(", unable to parse")[0].rstrip(".")


def _setting_for(key: str, known: Mapping[str, Setting], where: str) -> Setting:
    if key not in known:
        raise UsageError(f"unknown key '{key}' in {where}.{did_you_mean(key, known)}")
    return known[key]


def _from_toml(setting: Setting, value: Any, where: str) -> Any:
    if setting.kind == "properties":
        if not isinstance(value, dict):
            raise UsageError(f"{where} must be a table, written [{setting.key}]")
        return dict(_flatten(value))
    if setting.table:
        if not isinstance(value, list) or not all(isinstance(table, dict) for table in value):
            raise UsageError(f"{where} must be an array of tables, written [[{setting.key}]]")
        known = settings_of(setting.table)
        return [
            _table_from_toml(table, known, f"table {number} of {where}")
            for number, table in enumerate(value, 1)
        ]
    if isinstance(value, bool) and setting.kind != "switch":
        # pydantic would take `k = true` for 1.
        raise UsageError(f"invalid value for {where}: it takes a value, not true or false")
    return [value] if setting.kind == "list" and not isinstance(value, list) else value


def _table_from_toml(table: dict[str, Any], known: dict[str, Setting], where: str) -> Any:
    return {
        key: _from_toml(_setting_for(key, known, where), value, f"{key} in {where}")
        for key, value in table.items()
    }


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """TOML reads an unquoted `linger.ms` as a table in a table; librdkafka wants the dots back."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            yield prefix + key, ",".join(map(str, value))
        else:
            yield prefix + key, str(value).lower() if isinstance(value, bool) else str(value)


def _list_in(text: str) -> list[str]:
    """A variable holds several values as a JSON list or one a line, since commas occur in them."""
    try:
        values = json.loads(text)
    except ValueError:
        values = None
    if isinstance(values, list):
        return values
    return [line.strip() for line in text.splitlines() if line.strip()]


def _property_of(variable: str) -> str:
    words = variable.removeprefix(PROPERTY_PREFIX).lower().split("__")
    return "_".join(word.replace("_", ".") for word in words)


def _split_property(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        # The text is not shown: it may be a password that lost its key.
        raise UsageError("-X takes KEY=VALUE, as in -X linger.ms=20")
    return key.strip(), value
