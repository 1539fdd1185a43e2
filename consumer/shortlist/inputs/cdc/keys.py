"""What a record's key says about which element is meant."""

import re
from typing import Any

from shortlist.events import InvalidEvent, shown
from shortlist.inputs.cdc.connect import unwrap
from shortlist.inputs.json_text import load_json
from shortlist.inputs.mapping.fields import FieldMap
from shortlist.inputs.mapping.paths import MISSING, find

# How Kafka Connect's string converter writes a key with columns.
_STRUCT = re.compile(r"Struct\{(\w+=.*)\}", re.DOTALL)


def load_key(key: bytes) -> Any:
    """A key's columns as an object, or its one value. Text stays text: `007` is not 7."""
    try:
        text = key.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InvalidEvent(f"key: expected text or JSON, got the bytes {key[:16].hex(' ')}")
    if struct := _STRUCT.fullmatch(text):
        return dict(column.split("=", 1) for column in re.split(r",(?=\w+=)", struct[1]))
    if text.startswith(("{", '"')):
        try:
            loaded = load_json(text)
        except ValueError:
            return text
        return unwrap(loaded)
    return text


def column_in(key: Any, fields: FieldMap, field: str) -> Any:
    """The `id` or `collection` among a key's columns, or None."""
    if not isinstance(key, dict):
        return None
    path = fields.paths[field]
    value = find(key, path)
    # A key is flat, however deep the record holds the same field.
    return key.get(path.rpartition(".")[2]) if value is MISSING else value


def id_in(key: Any, fields: FieldMap) -> Any:
    """The id that a key names. A guess would delete the wrong element, so none is made."""
    if not isinstance(key, dict):
        return key
    id = column_in(key, fields, "id")
    if id is None:
        raise InvalidEvent(
            f"id: the key has no {fields.paths['id']!r}, only {shown(list(key))}. Name the key's"
            " column with --id-field, or key by the id (Debezium's message.key.columns)"
        )
    check_columns(key, fields)
    return id


def check_columns(key: dict[str, Any], fields: FieldMap) -> None:
    """Refuse a key with further columns, since rows that differ in those would become one."""
    used = ("id", fields.paths["collection"].rpartition(".")[2])
    others = [name for name in key if name not in used and not name.startswith("__dbz__")]
    if others and "id" not in fields.mapped:
        raise InvalidEvent(
            f"key: it has {shown(others[0])} beside id. Name that with --collection-field, or if"
            " id alone is unique, say so with --id-field id"
        )
